"""The manual as a site: `make docs`. Its source is the repository, so that the pages' links work in both."""

import sys
from pathlib import Path

import snekhorn

sys.path.insert(0, str(Path(__file__).parent))

project = html_title = "snekhorn"
release = snekhorn.__version__
root_doc = "README"
include_patterns = ["README.md", "docs/**", "results/published/tables/*.md"]
exclude_patterns = [".*", "build", "data", "node_modules"]  # which are large, and would be searched
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "repository"]

myst_heading_anchors = 4  # as GitHub makes them
myst_enable_extensions = ["html_image"]
myst_fence_as_directive = ["mermaid"]
smartquotes_action = "D"  # dashes alone: quotes are mostly those of Python's strings

default_role = "py:obj"  # a `name` in a docstring links to its entry, if it has one
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_param = napoleon_attr_annotations = False
napoleon_custom_sections = [("Attributes", "params_style")]
strip_signature_backslash = True  # which keeps the _ at the end of `embedding_`
add_module_names = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_theme_options = {"top_of_page_buttons": []}
html_copy_source = html_show_copyright = False
html_static_path = ["site.css", "../../node_modules/@mermaid-js/tiny/dist/mermaid.tiny.js"]
html_css_files = ["site.css"]
