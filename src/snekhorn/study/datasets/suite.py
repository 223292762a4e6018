"""The formats in which the suite's data sets are published. Each gives a table as its owner would hold it."""

import csv
import io
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from string import ascii_lowercase

import numpy as np
import pandas as pd

from snekhorn.study.datasets._genomics import logged_microarray
from snekhorn.study.datasets._manifest import SuiteSet

LABEL = "label"


def read_suite_set(row: SuiteSet, paths: Sequence[str | Path]) -> pd.DataFrame:
    """The table in the files `paths`, one for each of `row.files`, with its classes as text in the column `label`.

    A copy that cannot be read, or has other numbers of rows or classes than the manifest, raises a ValueError.
    """
    try:
        table = FORMATS[row.format]([Path(path) for path in paths], row.label or LABEL)
        labels = table.pop(row.label or LABEL).astype(str)
        table = table.drop(columns=list(row.ignore)).rename(columns=str).assign(label=labels)
        if (found := (len(table), labels[labels != ""].nunique())) != row.shape:
            raise ValueError(
                f"it holds {found[0]:,} rows in {found[1]} classes; expected {row.shape[0]:,} in {row.shape[1]}"
            )
    except (ImportError, MemoryError):
        raise
    except Exception as error:  # each parser has its own exceptions for a damaged file
        raise ValueError(f"{', '.join(map(str, paths))} is not a usable copy of {row.title}: {error}") from error
    return table.reset_index(drop=True)


def _rdatasets(paths: list[Path], label: str) -> pd.DataFrame:
    """CSV whose first column names the rows."""
    return pd.read_csv(paths[0], index_col=0)


def _tsv(paths: list[Path], label: str) -> pd.DataFrame:
    """The rows of several files, one after another."""
    return pd.concat([pd.read_csv(path, sep="\t") for path in paths], ignore_index=True)


def _tsv_per_class(paths: list[Path], label: str) -> pd.DataFrame:
    """Each file holds one class, and is named after it."""
    return pd.concat([_tsv([path], label).assign(**{label: path.name.partition(".")[0]}) for path in paths])


def _coded_tsv(paths: list[Path], label: str) -> pd.DataFrame:
    """Every number is the code of a category, and is turned into a letter so that nothing measures with it."""
    return _tsv(paths, label).map(ascii_lowercase.__getitem__)


def _arff(paths: list[Path], label: str) -> pd.DataFrame:
    """Weka's format. scipy's reader keeps the quotes and spaces around some of these files' categories."""
    head, rows = re.split(r"(?im)^@data\s*$", re.sub(r"(?m)^%.*\n?", "", paths[0].read_text(encoding="utf-8")))
    declared = re.findall(r"(?im)^@attribute\s+('[^']+'|\S+)\s+(.)", head)
    kinds = {name.strip("'"): str if start == "{" else float for name, start in declared}
    options = {"quotechar": "'", "na_values": "?", "keep_default_na": False, "skipinitialspace": True}
    return pd.read_csv(io.StringIO(rows), names=list(kinds), dtype=kinds, **options)


def _rdata(paths: list[Path], label: str) -> pd.DataFrame:
    """A list of `x` and `y`, as in the R package datamicroarray."""
    return _labelled(*logged_microarray(paths[0]))


def _genes_by_samples(paths: list[Path], label: str) -> pd.DataFrame:
    """A line of samples' names, a line of their classes, and then a line for each gene, perhaps after its name."""
    with paths[0].open(encoding="utf-8", newline="") as file:
        _, classes, *genes = filter(None, csv.reader(file, delimiter="\t"))
    first = 0 if classes[0] else 1
    return _labelled(np.array([gene[first:] for gene in genes], float).T, np.array(classes[first:]))


def _taxa_and_sheet(paths: list[Path], label: str) -> pd.DataFrame:
    """Counts with a column for each sample, and a sheet of samples. Only those in both are kept."""
    counts, sheet = (pd.read_csv(path, sep="\t", index_col=0, low_memory=False) for path in paths)
    samples = [name for name in counts if name in sheet.index]
    table = _labelled(counts[samples].to_numpy(float).T, sheet.loc[samples, label].to_numpy())
    return table.rename(columns={LABEL: label})


def _points_and_labels(paths: list[Path], label: str) -> pd.DataFrame:
    """A file of coordinates and one of class numbers, as in Gagolewski's benchmarks. Noise, 0, has no label."""
    classes = np.loadtxt(paths[1], int)
    return _labelled(np.loadtxt(paths[0]), np.where(classes > 0, classes.astype(str), ""))


def _lines(path: Path, columns: list[str]) -> pd.DataFrame:
    lines = path.read_text(encoding="utf-8").split("\n")
    return pd.DataFrame([line.strip("\r").split("\t", 1) for line in lines if line.strip()], columns=columns)


def _labelled(X: np.ndarray | None, classes: np.ndarray | None) -> pd.DataFrame:
    return pd.DataFrame(X).add_prefix("x").assign(label=classes)


# Each takes the files and the name of the column of classes, which the table that it returns must have.
FORMATS: dict[str, Callable[[list[Path], str], pd.DataFrame]] = {
    "rdatasets": _rdatasets,
    "tsv": _tsv,
    "tsv_per_class": _tsv_per_class,
    "coded_tsv": _coded_tsv,
    "arff": _arff,
    "rdata": _rdata,
    "genes_by_samples": _genes_by_samples,
    "taxa_and_sheet": _taxa_and_sheet,
    "points_and_labels": _points_and_labels,
    "label_tab_text": lambda paths, label: _lines(paths[0], [label, "text"]),
    "text_tab_label": lambda paths, label: _lines(paths[0], ["text", label]),
}
