"""Readers of microarrays and single-cell counts, each with the preprocessing that is usual for its kind."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from snekhorn.runtime import require
from snekhorn.study.datasets._types import Part

N_GENES = 2000
_CELL_LINES = ("H2228", "H1975", "HCC827")


def log_intensities(X: np.ndarray) -> np.ndarray:
    """Scale each array to the same 2%-trimmed mean, as Affymetrix's MAS5 does, and take log₂ above a floor of 1."""
    from scipy.stats import trim_mean

    levels = trim_mean(X, 0.02, axis=1)[:, None]
    return np.log2(np.maximum(X * (np.median(levels) / levels), 1))


def log_counts(counts: Any) -> np.ndarray:
    """Scale each cell to the median total, take log(1 + x), and keep the N_GENES genes that then vary most."""
    from scipy import sparse

    X = sparse.csr_array(counts, dtype=np.float64)
    totals = X.sum(axis=1)
    if not (X.min() >= 0 and totals.all()):
        raise ValueError("it holds a negative or missing count, or a cell without any count")
    X = (sparse.diags_array(np.median(totals) / totals) @ X).log1p()
    variances = X.power(2).mean(axis=0) - X.mean(axis=0) ** 2
    return X[:, np.sort(np.argsort(-variances, kind="stable")[:N_GENES])].toarray()


def _r_object(path: Path, *names: str) -> list[Any]:
    """Elements of the one list that an .RData file holds."""
    rdata = require("rdata", "workflow", "Reading .RData files")
    with warnings.catch_warnings(action="ignore"):  # about each R class that has no Python counterpart
        (content,) = rdata.read_rda(path, default_encoding="latin1").values()
    if missing := [name for name in names if name not in content]:
        raise ValueError(f"its list has no element {missing[0]!r}")
    return [content[name] for name in names]


def logged_microarray(path: Path) -> Part:
    X, classes = _r_object(path, "x", "y")
    return Part(np.asarray(X, float), np.asarray(classes, str))


def microarray(path: Path) -> Part:
    X, classes = logged_microarray(path)
    assert X is not None
    return Part(log_intensities(X), classes)


def pbmc(path: Path) -> Part:
    from scipy import sparse

    counts, cells = _r_object(path, "counts", "samples")
    matrix = sparse.csc_array((counts.x, counts.i, counts.p), shape=counts.Dim)
    return Part(log_counts(matrix), np.asarray(cells["celltype"], str))


def worm(path: Path) -> Part:
    with require("h5py", "workflow", "Reading HDF5 files").File(path) as file:
        return Part(log_counts(file["X"][:]), file["Y"][:].astype(int))


def mixology_counts(path: Path) -> Part:
    """Genes are rows. The ERCC spike-ins go: they are added in equal amounts, and so would give the batch away."""
    table = _mixology_table(path)
    return Part(log_counts(table[~table.index.astype(str).str.startswith("ERCC")].to_numpy(float).T))


def cell_lines(path: Path) -> Part:
    """Each cell's line, told by its genotype and so independently of its counts."""
    return Part(classes=_mixology_table(path, "cell_line_demuxlet")["cell_line_demuxlet"].to_numpy(str))


def mixtures(path: Path) -> Part:
    """Each sample's percentages of three lines' RNA. The column `mix` would not do: its 1 and 2 are one mixture."""
    columns = [f"{line}_prop" for line in _CELL_LINES]
    shares = _mixology_table(path, *columns)[columns].to_numpy(float)
    return Part(classes=np.array([":".join(f"{100 * share:.0f}" for share in row) for row in shares]))


def rna_amounts(path: str | Path) -> np.ndarray:
    """The picograms of RNA in each of the mixtures' samples."""
    return _mixology_table(Path(path), "mRNA_amount")["mRNA_amount"].to_numpy(float)


def _mixology_table(path: Path, *columns: str) -> Any:
    import pandas as pd

    with path.open("rb") as file:  # some browsers unpack a download and keep its name
        packed = file.read(2) == b"\x1f\x8b"
    table = pd.read_csv(path, index_col=0, compression="gzip" if packed else None)
    for name in columns:
        if name not in table or table[name].isna().any():
            raise ValueError(f"its column {name!r} is absent, or has an empty cell")
    return table
