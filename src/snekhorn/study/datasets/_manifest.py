"""The public suite, as the rows of suite.csv declare it.

Spaces part the items of a list. The columns are:

- `name`, `title`, `family`: the set's name in the config, its name in tables, and its kind of data.
- `chosen_on`: "yes" if the defaults of our methods were chosen with it in view.
- `rows`, `classes`: what a copy must hold.
- `format`: one of `FORMATS` in suite.py, such as tsv, arff or rdatasets.
- `label`, `ignore`: the column of classes, and the columns that are no features.
- `options`: options for reading, such as missing=nearest.
- `credit`, `licence`: who made and labelled the data, and what its source says of a licence.
- `repository`, `commit`, `paths`, `sha256`: where its files are on GitHub, and their digests.
"""

import csv
from dataclasses import dataclass, field
from pathlib import Path

from snekhorn.study.datasets._catalogue import GITHUB
from snekhorn.study.datasets._types import Source


@dataclass(frozen=True)
class SuiteSet:
    """One row of the manifest. Editing a field with `compare=False` refits nothing."""

    title: str = field(compare=False)
    family: str = field(compare=False)
    chosen_on: bool = field(compare=False)  # the defaults of our methods were chosen with it in view
    credit: str = field(compare=False)
    licence: str = field(compare=False)
    shape: tuple[int, int]  # its rows and classes, which a copy must have
    format: str  # a key of `suite.FORMATS`
    label: str  # the column of classes, in the formats that have named columns
    ignore: tuple[str, ...]  # the columns that are no features
    options: tuple[str, ...]  # for reading, each as `name=value`
    files: tuple[Source, ...]


def _declared(row: dict[str, str]) -> SuiteSet:
    repository, commit = row["repository"], row["commit"]
    files = tuple(
        Source(f"suite/{repository}/{path}", f"{GITHUB}/{repository}/{commit}/{path}", digest)
        for path, digest in zip(row["paths"].split(), row["sha256"].split(), strict=True)
    )
    shown = (row["title"], row["family"], row["chosen_on"] == "yes", row["credit"], row["licence"])
    ignore, options = (tuple(row[column].split()) for column in ("ignore", "options"))
    return SuiteSet(
        *shown, (int(row["rows"]), int(row["classes"])), row["format"], row["label"], ignore, options, files
    )


with Path(__file__).with_name("suite.csv").open(encoding="utf-8", newline="") as _file:
    SUITE = {row["name"]: _declared(row) for row in csv.DictReader(_file)}
