"""The step that corrects batches. It comes last, so markers and colours keep the uncorrected values."""

import warnings
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from snekhorn.arguments import Matrix, as_dense
from snekhorn.batches import BatchModel, fit_batches, mixing
from snekhorn.costs import Metric
from snekhorn.data import FILE, LIBRARY, Table, known_labels, libraries_of, listed, quoted
from snekhorn.options import Preparing
from snekhorn.prepare._step import Step, batch_codes, check_array

_NEARLY_ALL = 0.95
_MUCH_WORSE = 0.15


@dataclass(frozen=True)
class Batches(Step):
    column: str
    names: list[str]
    model: BatchModel
    corrected: np.ndarray  # the fitted rows, onto which new batches are corrected
    mixing: list[float]  # before and after

    option = "batch_column"

    @classmethod
    def fit(cls, table: Table, options: Preparing, metric: Metric | None) -> Self | None:
        if (column := options.batch_column) is None:
            return None
        X, (codes, names) = _dense(table.values), batch_codes(table, column)
        _warn_if_confounded(table, codes, column)
        corrected, model = fit_batches(X, codes, np.random.default_rng(0))
        before, after = mixing(X, codes), mixing(corrected, codes)
        if after < before - _MUCH_WORSE:  # equal rows, as of categories, are parted by the least shift
            warnings.warn(
                f"the batches of {quoted(column)} mix worse after the correction ({after:.2f}) than before it "
                f"({before:.2f}): leave out --batch-column",
                stacklevel=2,
            )
        return cls(column, names, model, corrected, [before, after])

    @classmethod
    def onto(cls, fitted: Matrix, column: str) -> Self:
        """For the new rows of a model that was fitted as one batch."""
        X = _dense(fitted)
        return cls(column, [], fit_batches(X, np.zeros(len(X), dtype=int), np.random.default_rng(0))[1], X, [1, 1])

    def apply(self, table: Table) -> Table:
        codes, names, known = self._batches_of(table)
        numbers = [known.get(name, self.model.n_batches + at) for at, name in enumerate(names)]
        X = as_dense(table.values)
        return replace(table, values=self.model.apply(X, np.array(numbers)[codes], self.corrected))

    def apply_to_fitted(self, table: Table) -> Table:
        return replace(table, values=self.corrected)

    def sentence_for(self, table: Table) -> str:
        """What becomes of new rows."""
        _, names, known = self._batches_of(table)
        old, new = [name for name in names if name in known], [name for name in names if name not in known]
        parts = [f"{listed(old)} corrected as in the fit"] if old else []
        if new:
            parts.append(f"{listed(new) if any(new) else 'the rows'} taken as new, and corrected onto the model")
        return f"Batches: {'; '.join(parts)}"

    def _batches_of(self, table: Table) -> tuple[np.ndarray, list[str], dict[str, int]]:
        """Without the column, each file is a batch. A file or a library is always a new one, whatever its name."""
        has_column = self.column.casefold() in map(str.casefold, table.columns)
        if has_column and self.column.casefold() != FILE:
            return *batch_codes(table, self.column), {name: code for code, name in enumerate(self.names)}
        has_libraries = self.column.casefold() == LIBRARY and libraries_of(table.ids) is not None
        return *batch_codes(table, LIBRARY if has_libraries else FILE), {}

    @property
    def setting(self) -> str:
        return self.column

    @property
    def sentence(self) -> str:
        if len(self.names) == 1:
            return f"{quoted(self.column)} gives one batch, so there is nothing to correct"
        mixed = f"mixing, from 0 to 1: {self.mixing[0]:.2f} before, {self.mixing[1]:.2f} after"
        return f"{len(self.names)} batches of {quoted(self.column)} corrected ({mixed})"

    def width_after(self, width: int) -> int:
        check_array(self.model.shifts, len(self.names), width)
        check_array(self.corrected, len(self.corrected), width)
        return width


def _dense(X: Matrix) -> np.ndarray:
    if sparse.issparse(X) and X.shape[1] > 200:
        raise ValueError(
            f"batches are corrected in a few dense columns, not in {X.shape[1]:,} sparse ones: add --pca 50"
        )
    return as_dense(X)


def _warn_if_confounded(table: Table, codes: np.ndarray, column: str) -> None:
    if table.labels is None or not (known := known_labels(table).rows).any() or codes.max() == 0:
        return
    labels = np.unique(table.labels[known], return_inverse=True)[1]
    counts = sparse.csr_array((np.ones(len(labels)), (labels, codes[known])))

    def share_in_pure(axis: int) -> float:
        sizes = counts.sum(axis=axis)
        return float(sizes[counts.max(axis=axis).toarray().ravel() >= _NEARLY_ALL * sizes].sum() / len(labels))

    # One batch may be nearly all the rows, and then holds nearly all of every label.
    is_varied = 0 < labels.max() < len(labels) / 2 and max(
        counts.sum(axis=0).max(), counts.sum(axis=1).max()
    ) < 0.9 * len(labels)
    if is_varied and max(share_in_pure(0), share_in_pure(1)) > 0.75:
        warnings.warn(
            f"the batches of {quoted(column)} are confounded with the labels, {quoted(table.label_column or 'label')}: "
            "one nearly gives the other, so correcting the batches may remove real differences between the labels",
            stacklevel=2,
        )
