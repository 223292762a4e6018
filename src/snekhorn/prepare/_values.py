"""Steps that change each value and keep the columns: logarithms, arcsinh and scaling. Sparse values stay sparse."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from snekhorn.arguments import Matrix, as_dense, check_positive
from snekhorn.costs import Metric
from snekhorn.data import Table
from snekhorn.numerics import Streamed, for_row_blocks, is_sparse, moments
from snekhorn.options import Preparing
from snekhorn.prepare._step import Stage, Step, check_array

SCALED_DOWN = "scaled_down"  # among a table's feature_annotations: the features that the option `scale_down` names


@dataclass(frozen=True)
class Normalize(Step):
    """Each row is scaled to the sum `total`, and then log(1 + x) is taken."""

    total: float

    option, stage, sentence = "normalize", Stage.NORMALIZED, "library-size normalisation and log1p"

    @classmethod
    def fit(cls, table: Table, options: Preparing, metric: Metric | None) -> Self | None:
        return cls(float(np.median(_row_totals(table.values)))) if options.normalize else None

    def apply(self, table: Table) -> Table:
        X = table.values
        factors = self.total * (1 - (table.absent.share if table.absent else 0)) / _row_totals(X)
        if not sparse.issparse(X):
            scaled = X * factors[:, None]
            return with_entries(table, np.log1p(scaled, out=scaled))
        logged, counts = np.empty(X.nnz), np.diff(X.indptr)
        for_row_blocks(
            X, lambda rows, at: np.log1p(np.repeat(factors[rows], counts[rows]) * X.data[at], out=logged[at])
        )
        return with_entries(table, logged)

    def width_after(self, width: int) -> int:
        check_positive("total", self.total)
        return width


@dataclass(frozen=True)
class Arcsinh(Step):
    cofactor: float

    option, stage = "arcsinh", Stage.NORMALIZED

    @classmethod
    def fit(cls, table: Table, options: Preparing, metric: Metric | None) -> Self | None:
        return cls(float(options.arcsinh)) if options.arcsinh else None

    def apply(self, table: Table) -> Table:
        X = table.values
        return with_entries(table, np.arcsinh((X / self.cofactor).data if sparse.issparse(X) else X / self.cofactor))

    @property
    def setting(self) -> float:
        return self.cofactor

    @property
    def sentence(self) -> str:
        return f"arcsinh with cofactor {self.cofactor:g}"

    def width_after(self, width: int) -> int:
        check_positive("cofactor", self.cofactor)
        return width


@dataclass(frozen=True)
class Scale(Step):
    offset: np.ndarray | None  # sparse data are not centred
    spread: np.ndarray

    option, sentence = "scale", "columns scaled"

    @classmethod
    def fit(cls, table: Table, options: Preparing, metric: Metric | None) -> Self | None:
        if not (options.scale or options.scale_down) or table.kind == "blended":
            return None
        mean, variance = moments(table.values)
        spread = np.sqrt(variance)
        if not options.scale:
            if not (widest := spread[~table.feature_annotations[SCALED_DOWN]].max(initial=0)):
                raise ValueError("--scale-down needs another feature that varies, by which to scale")
            return cls(None, np.maximum(spread / widest, 1))
        spread[spread <= 1e-13 * np.abs(mean)] = 1  # constant but for rounding
        return cls(None if is_sparse(table.values) else mean, spread)

    def apply(self, table: Table) -> Table:
        X, factors = table.values, 1 / self.spread
        if self.offset is not None:
            return replace(table, values=(as_dense(X) - self.offset) * factors)
        return with_entries(table, X.data * factors[X.indices] if sparse.issparse(X) else X * factors)

    def width_after(self, width: int) -> int:
        check_array(self.spread, width)
        check_positive("spread", self.spread.min())
        if self.offset is not None:
            check_array(self.offset, width)
        return width


def with_entries(table: Table, entries: np.ndarray) -> Table:
    """The table with other values: for a sparse one, those of its stored entries, whose positions are shared."""
    X = table.values
    values = sparse.csr_array((entries, X.indices, X.indptr), X.shape) if sparse.issparse(X) else entries
    return replace(table, values=values)


def _row_totals(X: Matrix) -> np.ndarray:
    if (X.min() if isinstance(X, Streamed) else (X.data if sparse.issparse(X) else X).min(initial=0)) < 0:
        raise ValueError(f"normalize is for counts, but the data hold negative values, down to {X.min():g}")
    totals = np.asarray(X.sum(axis=1)).ravel()
    return np.where(totals > 0, totals, 1.0)
