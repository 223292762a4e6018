"""The rules of quality control: which cells are damaged, and which samples are unlike all others."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from snekhorn.arguments import Matrix, as_dense
from snekhorn.data import Table
from snekhorn.numerics import Streamed

_NARROWEST, _FEWEST_CELLS = 100, 50  # features, and rows
_SPARSE, _SHALLOW = 0.5, 100_000  # a cell has this share of zeros, or fewer counts than this; a bulk sample has neither
_MADS, _MAD_TO_SD = 3, 1.4826  # scran's defaults (Lun, McCarthy and Marioni, 2016)
_MITOCHONDRIAL = re.compile(r"(.*_)?mt[-:.].+|ATMG\d{5}", re.IGNORECASE)  # with a genome's name before it, too
# Ensembl's ids of the 13 mitochondrial protein genes, for files that have no symbols.
_HUMAN = (198888, 198763, 198804, 198712, 228253, 198899, 198938, 198840, 212907, 198886, 198786, 198695, 198727)
_MOUSE = (64341, 64345, 64351, 64354, 64356, 64357, 64358, 64360, 65947, 64363, 64367, 64368, 64370)
_MITOCHONDRIAL_IDS = {f"ENSG{number:011}" for number in _HUMAN} | {f"ENSMUSG{number:011}" for number in _MOUSE}

_FEWEST_SAMPLES, _MOST_SAMPLES, _COMPARED = 6, 2000, 2000  # rows, rows and features
_SHARED_PROFILE = 0.7  # the usual row's correlation with the rest; below it, a low one is nothing special
_UNLIKE = 0.5  # of that correlation
_FAR_MADS = 5


def are_cells(counts: Matrix) -> bool:
    """Whether raw counts are of single cells, or as shallow as those, and not of bulk samples."""
    n_rows, width = counts.shape
    if width <= _NARROWEST or n_rows < _FEWEST_CELLS:
        return False
    filled = _row_counts(counts).sum()
    return bool(filled < _SPARSE * n_rows * width or counts.sum() < _SHALLOW * n_rows)


def _row_counts(X: Matrix) -> np.ndarray:
    if isinstance(X, Streamed):
        return X.row_counts()
    if not sparse.issparse(X):
        return np.count_nonzero(X, axis=1)
    return np.diff(X.indptr) if X.data.all() else np.diff((X != 0).indptr)


@dataclass(frozen=True)
class CellMeasures:
    """What scanpy's `calculate_qc_metrics` gives each cell, under its names."""

    table: Table

    @cached_property
    def total_counts(self) -> np.ndarray:
        return np.asarray(self.table.values.sum(axis=1)).ravel()

    @cached_property
    def n_genes_by_counts(self) -> np.ndarray:
        return _row_counts(self.table.values)

    @cached_property
    def mitochondrial(self) -> np.ndarray:
        """Which of the features are."""
        names = self.table.feature_names or [""] * self.table.values.shape[1]
        return np.array([bool(_MITOCHONDRIAL.fullmatch(n)) or n.split(".")[0] in _MITOCHONDRIAL_IDS for n in names])

    @cached_property
    def pct_counts_mt(self) -> np.ndarray:
        if not self.mitochondrial.any():
            return np.zeros(len(self.total_counts))
        return 100 * (self.table.values @ self.mitochondrial.astype(np.float64)) / np.maximum(self.total_counts, 1)


def damaged_cells(measures: CellMeasures, rows: np.ndarray) -> dict[str, np.ndarray]:
    """For each kind of damage, which of one sample's `rows` have it: they lie 3 MADs from the sample's median."""
    return {
        "few counts": _is_high(-np.log(measures.total_counts[rows]), _MADS),
        "few genes": _is_high(-np.log(measures.n_genes_by_counts[rows]), _MADS),
        "many mitochondrial reads": _is_high(measures.pct_counts_mt[rows], _MADS),
    }


def _is_high(values: np.ndarray, n_mads: float) -> np.ndarray:
    """Where most values are equal, there is no spread to go by, and none is high."""
    middle = np.median(values)
    spread = _MAD_TO_SD * np.median(np.abs(values - middle))
    return (values > middle + n_mads * spread) & (spread > 0)


def profile_correlations(X: Matrix) -> np.ndarray | None:
    """Each row's rank correlation with the median row; None unless the table is wide and has few rows.

    Ranks make it the same before and after normalisation. All good samples of one assay share which features are high.
    """
    n_rows, width = X.shape
    if not _FEWEST_SAMPLES <= n_rows <= min(_MOST_SAMPLES, width) or width <= _NARROWEST:
        return None
    # Evenly through the features in the order of their sums, so that the columns' order does not matter.
    sums = np.asarray(X.sum(axis=0)).ravel()
    ranks = _ranks(as_dense(X[:, np.argsort(sums, kind="stable")[:: 1 + width // _COMPARED]]))
    rows = np.vstack([ranks, np.median(ranks, axis=0)])
    rows -= rows.mean(axis=1, keepdims=True)
    rows /= np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)
    return rows[:-1] @ rows[-1]


def _ranks(X: np.ndarray) -> np.ndarray:
    """Within each row, with one rank for equal values. scipy.stats would take a second to load."""
    pairs = zip(np.sort(X, axis=1), X, strict=True)
    return np.array([rising.searchsorted(row) + rising.searchsorted(row, "right") for rising, row in pairs]) / 2


def unlike_samples(correlations: np.ndarray) -> np.ndarray:
    """Which rows have under half the usual correlation, where that is high, and lie far outside its spread."""
    usual = np.median(correlations)
    return (usual >= _SHARED_PROFILE) & (correlations < _UNLIKE * usual) & _is_high(-correlations, _FAR_MADS)
