"""The papers' experiments, as the Snakemake workflow runs them. docs/extending.md says how to add to them."""

import sys

from snekhorn.study._moved import MovedModules

sys.meta_path.append(MovedModules())
