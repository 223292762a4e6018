"""Copy finished studies to results/published and refresh the docs' numbers, as `snakemake published` does for all."""

import argparse
import re
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from snekhorn.data import atomic_path
from snekhorn.study.report import _joined, claims
from snekhorn.study.report._formats import write_table
from snekhorn.study.report._published import Published, provenance_file
from snekhorn.study.store import STUDIES, SUITE_STUDY, read_json, write_csv, write_text

PUBLISHED = Path("results/published")
PAGES = (Path("docs/reproduction.md"), Path("docs/performance.md"), Path("README.md"))
_BLOCK = re.compile(r"(<!-- begin ([\w-]+) -->\n).*?(<!-- end \2 -->)", re.DOTALL)


def copy_study(study: Path, published: Path, only: Sequence[str] = ()) -> None:
    """Copy a finished study's figures, tables and provenance. Its cells of the joined tables replace those there.

    `only` names the figures and experiments to take from a study that is not finished. Maps of users' files stay.
    """
    files = [*study.glob("figures/*"), *study.glob("tables/*"), *study.glob("provenance*.json")]
    files = [path for path in files if not path.name.startswith((".", "map_")) and path.suffix != ".html"]
    if study.name == SUITE_STUDY:
        if not (study / "tables/leaderboard.csv").exists():
            raise FileNotFoundError(
                f"{study} is not finished: run `snakemake --cores 2 --config study={study.name}` first"
            )
        only = ["leaderboard"]
    if only:
        files = [path for name in only for path in _files_of(name, files, study)]
    else:
        _check_finished(study, published)
    for path in files:
        is_record = path.stem == "provenance"
        _copy(path, provenance_file(published, study.name) if is_record else published / path.relative_to(study))


def _copy(path: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    if path.stem not in _joined.JOINED or not target.exists():
        with atomic_path(target) as partial:
            shutil.copyfile(path, partial)
    elif path.suffix == ".csv":
        old, new = (pd.read_csv(file, dtype={"parameter": str}) for file in (target, path))
        write_csv(target, _joined.with_cells(old, new))


def _files_of(name: str, files: Sequence[Path], study: Path) -> list[Path]:
    found = [path for path in files if re.fullmatch(rf"(provenance_)?{re.escape(name)}(_\w+)?", path.stem)]
    if not found or name in _joined.JOINED:
        raise ValueError(f"--only takes a figure or an experiment that {study} holds; got {name!r}")
    return found


def _check_finished(study: Path, published: Path) -> None:
    figures = [f"figures/figure{number}.png" for number in range(1, 9)] * (study.name == "paper")
    for name in [*figures, *(f"tables/{name}.csv" for name in _joined.JOINED), "provenance.json"]:
        if not (study / name).exists():
            command = f"snakemake --cores 2 --config study={study.name}"
            raise FileNotFoundError(f"{study / name} is missing: run `{command}` first")
    seeds = read_json(study / "provenance.json")["config"]["studies"][study.name]["seeds"]
    if study.name != "paper" and len(seeds) != (wanted := Published(published).n_seeds):
        raise ValueError(f"{study} has {len(seeds)} seeds, but the intervals of the published tables take {wanted}")


def derive_tables(published: Path) -> None:
    """Write the joined tables as Markdown and LaTeX, and the tables of claims, from the published CSV files."""
    numbers, folder = Published(published), published / "tables"
    for name in _joined.JOINED:
        write_table([folder / f"{name}.md", folder / f"{name}.tex"], *_joined.table(name, numbers))
    for name, table in claims.tables(numbers).items():
        write_table([folder / f"{name}.{suffix}" for suffix in ("csv", "md", "tex")], *table)


def refreshed(page: str, published: Path) -> str:
    """`page` with each block between `<!-- begin NAME -->` and `<!-- end NAME -->` made anew from `published`."""
    return _BLOCK.sub(lambda match: f"{match[1]}\n{claims.BLOCKS[match[2]](published).strip()}\n\n{match[3]}", page)


def _derive_all(pages: Sequence[str | Path]) -> None:
    derive_tables(PUBLISHED)
    for path in map(Path, pages):
        write_text(path, refreshed(path.read_text(encoding="utf-8"), PUBLISHED))


def run(job: Any) -> None:
    """The rule `publish`. Snakemake has removed its outputs, so the joined tables start from nothing."""
    for path, target in job.params.copies.items():
        _copy(Path(path), Path(target))
    _derive_all(job.input.pages)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    known = [*STUDIES, SUITE_STUDY]
    parser.add_argument("studies", nargs="*", default=["paper"], help=f"among {', '.join(known)}; by default paper")
    parser.add_argument("--only", nargs="+", default=(), metavar="NAME", help="copy just these figures or experiments")
    parser.add_argument("--pages-only", action="store_true", help=f"copy nothing: use {PUBLISHED} as it is")
    arguments = parser.parse_args()
    if strangers := set(arguments.studies) - set(known):
        parser.error(f"the study {min(strangers)!r} is not published; choose from {', '.join(known)}")
    try:
        for study in () if arguments.pages_only else arguments.studies:
            copy_study(Path("results", study), PUBLISHED, arguments.only)
        _derive_all(PAGES)
    except (OSError, ValueError) as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
