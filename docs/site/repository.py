"""What Sphinx needs to show pages that are written to be read in the repository."""

import html
import re
import shutil
from pathlib import Path
from typing import Any

import typer
from docutils import nodes
from pygments.lexers.python import PythonLexer
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

from snekhorn.cli._main import app as command

GENERATED = {"docs/commands": "docs/site/options", "docs/api": "docs/site/python"}  # each follows its page in the menu


def menu(readme: str) -> str:
    """The site's menu is the table under the README's "Manual": a part for each row."""
    parts = []
    for row in readme.partition("\n## Manual\n")[2].splitlines():
        pages = re.findall(r"\((docs/[\w-]+)\.md\)", row)
        if pages and row.startswith("|"):
            entries = "\n".join(entry for page in pages for entry in (page, GENERATED.get(page)) if entry)
            parts.append(f"\n```{{toctree}}\n:hidden:\n:caption: {row.split('|')[1].strip()}\n\n{entries}\n```\n")
    return "".join(parts)


def complete(app: Sphinx, name: str, source: list[str]) -> None:
    if name == app.config.root_doc:
        source[0] += menu(source[0])
    elif name.startswith("results/"):  # a published table has no title, and no place in the menu or the search
        source[0] = f"---\norphan: true\nno-search: true\n---\n# {Path(name).name}\n\n{source[0]}"


class Mermaid(SphinxDirective):
    has_content = True

    def run(self) -> list[nodes.Node]:
        graph = html.escape("\n".join(self.content))
        return [nodes.raw("", f'<div class="mermaid">{graph}</div>', format="html")]


def load_mermaid(app: Sphinx, name: str, template: str, context: dict[str, Any], tree: Any) -> None:
    if 'class="mermaid"' in context.get("body", ""):  # the script is large
        app.add_js_file("mermaid.tiny.js")


class CommandHelp(SphinxDirective):
    """A section for each command, with what its --help says."""

    def run(self) -> list[nodes.Node]:
        sections: list[nodes.Node] = []
        for name, one in typer.main.get_command(command).commands.items():
            context = one.context_class(one, info_name=f"snekhorn {name}")
            options = nodes.definition_list(support_smartquotes=False)  # which would turn -- into a dash
            for spelling, meaning in filter(None, (option.get_help_record(context) for option in one.params)):
                term = nodes.term("", "", nodes.literal(text=spelling))
                options += nodes.definition_list_item("", term, nodes.definition("", nodes.paragraph(text=meaning)))
            usage = nodes.literal_block(text=one.get_usage(context), language="text")
            title = nodes.title(text=f"snekhorn {name}")
            sections.append(nodes.section("", title, nodes.paragraph(text=one.help), usage, options, ids=[name]))
        return sections


def write_index(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copy(app.outdir / f"{app.config.root_doc}.html", app.outdir / "index.html")


def setup(app: Sphinx) -> None:
    app.add_lexer("snakemake", PythonLexer)
    app.add_directive("mermaid", Mermaid)
    app.add_directive("command-help", CommandHelp)
    app.connect("source-read", complete)
    app.connect("html-page-context", load_mermaid)
    app.connect("build-finished", write_index)
