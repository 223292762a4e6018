"""`python -m snekhorn.study.publish`: copy the paper study to results/published and refresh the docs' numbers."""

import argparse
import re
import shutil
import sys
from pathlib import Path

from snekhorn.runtime._files import atomic_path
from snekhorn.study.plan import FIGURES
from snekhorn.study.report.claims import BLOCKS
from snekhorn.study.store import write_text

PUBLISHED = Path("results/published")
PAGES = (Path("docs/reproduction.md"), Path("README.md"))
_STUDY = Path("results/paper")
_REQUIRED = [
    *(f"figures/{name}.png" for name in FIGURES),
    *(f"tables/{name}.csv" for name in ("table2", "table3", "defaults", "runs")),
    "provenance.json",
]
_BLOCK = re.compile(r"(<!-- begin ([\w-]+) -->\n).*?(<!-- end \2 -->)", re.DOTALL)


def copy_study(study: Path, published: Path) -> None:
    """Copy a finished study's figures, tables and provenance. Maps of users' own files stay behind."""
    missing = [name for name in _REQUIRED if not (study / name).exists()]
    if missing:
        raise FileNotFoundError(
            f"{study / missing[0]} is missing: run `snakemake --cores 2 --config study=paper` first"
        )
    for path in [*study.glob("figures/*"), *study.glob("tables/*"), *study.glob("provenance*.json")]:
        if path.name.startswith((".", "map_")) or path.suffix == ".html":
            continue
        target = published / path.relative_to(study)
        target.parent.mkdir(parents=True, exist_ok=True)
        with atomic_path(target) as partial:
            shutil.copyfile(path, partial)


def refreshed(page: str, published: Path) -> str:
    """`page` with each block between `<!-- begin NAME -->` and `<!-- end NAME -->` made anew from `published`."""
    return _BLOCK.sub(lambda match: f"{match[1]}\n{BLOCKS[match[2]](published).strip()}\n\n{match[3]}", page)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pages-only", action="store_true", help=f"copy nothing: use {PUBLISHED} as it is")
    try:
        if not parser.parse_args().pages_only:
            copy_study(_STUDY, PUBLISHED)
        for path in PAGES:
            write_text(path, refreshed(path.read_text(encoding="utf-8"), PUBLISHED))
    except OSError as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
