"""The step that corrects batches. It comes last, so markers and colours keep the uncorrected values."""

import warnings
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from scipy import sparse

from snekhorn.arguments import Matrix, as_dense
from snekhorn.batches import MAX_BATCHES, MAX_FEATURES, POORLY_MIXED, BatchModel, differ, fit_batches, mixing
from snekhorn.costs import Metric
from snekhorn.data import FILE, LIBRARY, Table, known_labels, libraries_of, listed, quoted
from snekhorn.options import Preparing, batch_columns, batch_setting
from snekhorn.prepare._step import Step, batch_codes, check_array, combined

_NEARLY_ALL = 0.95
_MUCH_WORSE = 0.15
_MOST_SPARSE = 200  # columns


@dataclass(frozen=True)
class Batches(Step):
    """Several columns are corrected one by one, in `by_column`. This step's own batches are then their combinations."""

    column: str | list[str]
    names: list[str]
    model: BatchModel
    corrected: np.ndarray  # the fitted rows, onto which new batches are corrected
    mixing: list[float]  # before and after; 1 where the batches are alike
    by_column: list["Batches"] = field(default_factory=list)  # which keep no rows
    cautious: bool = False  # with new batches, as in `BatchModel.apply`; the older model files lack it

    option = "batch_column"

    @classmethod
    def fit(cls, table: Table, options: Preparing, metric: Metric | None) -> Self | None:
        columns = batch_columns(options.batch_column)
        return replace(cls._fit_columns(table, columns), cautious=True) if columns else None

    @classmethod
    def _fit_columns(cls, table: Table, columns: list[str]) -> Self:
        if _is_too_wide(table.values) and not any(differ(table.values, batch_codes(table, c)[0]) for c in columns):
            names = batch_codes(table, columns)[1]
            return cls(
                batch_setting(columns), names, BatchModel.without_effect(len(names), 0), np.empty((0, 0)), [1, 1]
            )
        X = given = _dense(table.values)
        if len(columns) == 1:
            step = cls._fit(table, X, columns[0])
            return step._scored(table, given, step.corrected)
        counts = {column: len(batch_codes(table, column)[1]) for column in columns}
        by_column: list[Batches] = []
        # The largest batches go first: a chemistry's effect is known from all its donors, however few rows each has.
        for column in sorted(columns, key=lambda column: (counts[column], column.casefold())):
            step = cls._fit(table, X, column)
            X = step.corrected
            by_column.append(replace(step, corrected=X[:0].copy()))
        names = batch_codes(table, columns)[1]
        are_crossed = max(counts.values()) < len(names) <= min(MAX_BATCHES, len(X) - 1)
        if are_crossed and sum(step.model.moves_rows for step in by_column) > 1:
            whole = cls._fit(table, X, columns)
        else:
            whole = cls(columns, names, BatchModel.without_effect(len(names), X.shape[1]), X, [1, 1])
        by_column = [step._scored(table, given, whole.corrected) for step in by_column]
        return replace(whole._scored(table, given, whole.corrected), by_column=by_column)

    @classmethod
    def _fit(cls, table: Table, X: np.ndarray, column: str | list[str]) -> Self:
        codes, names = batch_codes(table, column)
        corrected, model = fit_batches(X, codes, np.random.default_rng(0))
        return cls(column, names, model, corrected, [1, 1])

    def _scored(self, table: Table, given: np.ndarray, corrected: np.ndarray) -> Self:
        """With its mixing before and after all corrections, if it moves rows. Warns where that may have done harm."""
        if not self.model.moves_rows:
            return self
        codes, title = batch_codes(table, self.column)[0], _title(self.column)
        _warn_if_confounded(table, codes, title)
        before, after = mixing(given, codes), mixing(corrected, codes)
        if after < before - _MUCH_WORSE:  # equal rows, as of categories, are parted by the least shift
            warnings.warn(
                f"the batches of {title} mix worse after the correction ({after:.2f}) than before it "
                f"({before:.2f}): leave out --batch-column",
                stacklevel=2,
            )
        return replace(self, mixing=[before, after])

    @classmethod
    def onto(cls, fitted: Matrix, column: str | list[str], *, cautious: bool) -> Self:
        """For the new rows of a model that was fitted as one batch."""
        X = _dense(fitted)
        model = fit_batches(X, np.zeros(len(X), dtype=int), np.random.default_rng(0))[1]
        return cls(column, [], model, X, [1, 1], cautious=cautious)

    @property
    def _moves_rows(self) -> bool:
        return any(step.model.moves_rows for step in (self, *self.by_column))

    @property
    def _is_idle(self) -> bool:
        """The rows were too wide to be corrected, and had no need of it."""
        return not self.corrected.shape[1]

    def apply(self, table: Table) -> Table:
        if self._is_idle:
            return table
        X, asked = as_dense(table.values), [column.casefold() for column in batch_columns(self.column)]
        # A column's offsets hold only for rows that the columns before it have brought into place.
        rows, X = np.arange(len(X)), X.astype(np.float64, copy=bool(self.by_column))
        for step in self.by_column:
            if str(step.column).casefold() not in asked:
                break
            numbers = step._numbers(table)
            rows = rows[numbers[rows] < step.model.n_batches]
            X[rows] = step.model.apply(X[rows], numbers[rows], step.corrected)
        return replace(table, values=self.model.apply(X, self._numbers(table), self.corrected, cautious=self.cautious))

    def apply_to_fitted(self, table: Table) -> Table:
        return replace(table, values=self.corrected) if self._moves_rows else table

    def sentence_for(self, table: Table) -> str:
        """What becomes of new rows."""
        _, names, known = self._batches_of(table)
        old, new = [name for name in names if name in known], [name for name in names if name not in known]
        verb = "corrected" if self._moves_rows else "left uncorrected,"
        parts = [f"{listed(old)} {verb} as in the fit"] if old else []
        if new and self._is_idle:
            parts.append("new ones are not corrected, which takes a model with --pca 50")
        elif new:
            only = " where they differ from it by more than chance" if self.cautious else ""
            parts.append(f"{listed(new) if any(new) else 'the rows'} taken as new, and corrected onto the model{only}")
        return f"Batches: {'; '.join(parts)}"

    def _numbers(self, table: Table) -> np.ndarray:
        """Each row's batch as the model counts them, which is beyond its own for a new one."""
        codes, names, known = self._batches_of(table)
        return np.array([known.get(name, self.model.n_batches + at) for at, name in enumerate(names)])[codes]

    def _batches_of(self, table: Table) -> tuple[np.ndarray, list[str], dict[str, int]]:
        """Without a column, each file is a batch. A file or a library is always a new one, whatever its name."""
        found, are_known = [], True
        for column in sorted(batch_columns(self.column), key=str.casefold):
            if column.casefold() in map(str.casefold, table.columns) and column.casefold() != FILE:
                found.append(batch_codes(table, column))
            else:
                has_libraries = column.casefold() == LIBRARY and libraries_of(table.ids) is not None
                found.append(batch_codes(table, LIBRARY if has_libraries else FILE))
                are_known = False
        named = [part for part in found if any(part[1])] or found[:1]  # a lone file has no name
        return *combined(named), {name: code for code, name in enumerate(self.names)} if are_known else {}

    @property
    def setting(self) -> str | list[str]:
        return batch_setting(self.column)

    @property
    def sentence(self) -> str:
        if not self.by_column:
            return self._outcome
        return "; ".join(step._outcome for step in (*self.by_column, *([self] if self.model.moves_rows else [])))

    @property
    def _outcome(self) -> str:
        if len(self.names) == 1:
            return f"{_title(self.column)} gives one batch, so there is nothing to correct"
        batches, (before, after) = f"{len(self.names)} batches of {_title(self.column)}", self.mixing
        if not self.model.moves_rows:
            return f"the {batches} differ no more than by chance, so they are left as they are"
        said = f"{batches} corrected (mixing, from 0 to 1: {before:.2f} before, {after:.2f} after)"
        if after < POORLY_MIXED:
            said += ", but they still mix poorly: if they share no population, unlike ones may now lie on each other"
        return said

    def width_after(self, width: int) -> int:
        check_array(self.model.shifts, len(self.names), 0 if self._is_idle else width)
        check_array(self.corrected, len(self.corrected), self.model.shifts.shape[1])
        for step in self.by_column:
            step.width_after(width)
        return width


def _title(columns: str | list[str]) -> str:
    return " with ".join(map(quoted, batch_columns(columns)))


def _is_too_wide(X: Matrix) -> bool:
    return X.shape[1] > (_MOST_SPARSE if sparse.issparse(X) else MAX_FEATURES)


def _dense(X: Matrix) -> np.ndarray:
    if sparse.issparse(X) and _is_too_wide(X):
        raise ValueError(
            f"batches are corrected in a few dense columns, not in {X.shape[1]:,} sparse ones: add --pca 50"
        )
    return as_dense(X)


def _warn_if_confounded(table: Table, codes: np.ndarray, title: str) -> None:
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
            f"the batches of {title} are confounded with the labels, {quoted(table.label_column or 'label')}: "
            "one nearly gives the other, so correcting the batches may remove real differences between the labels",
            stacklevel=2,
        )
