"""Which rows are fitted, and which of them are suspect. This comes before the steps, which see only those rows."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
import pandas as pd

from snekhorn.costs import PAIRWISE_METRICS, Metric
from snekhorn.data import FILE, LIBRARY, Table, counted, data_type_of, libraries_of, listed, quoted
from snekhorn.numerics import STREAMED_FROM, Streamed
from snekhorn.options import Selecting
from snekhorn.prepare._droplets import knee_of
from snekhorn.prepare._keep import rows_to_keep
from snekhorn.prepare._quality import CellMeasures, are_cells, damaged_cells, profile_correlations, unlike_samples

NOT_KEPT, NO_COUNTS, DROPLET, UNLIKE = "not kept", "no counts", "empty droplet", "does not correlate with the rest"
_MEASURES = ("total_counts", "n_genes_by_counts", "pct_counts_mt")
_SAMPLE_COLUMNS = ("sample", "sample_id", "orig.ident", "library", "library_id", "batch", "donor", "donor_id")
_FEWEST_IN_SAMPLE = 20  # cells; smaller samples are judged together
_FEWEST_ROWS = 3


@dataclass(frozen=True)
class Selection:
    """What `--keep` and quality control made of each row of a table."""

    is_fitted: np.ndarray
    reasons: np.ndarray  # why a row is left out, or suspect; empty for the others
    lines: list[str]  # for the summary
    is_square: bool = False  # the table holds distances or similarities, so its columns go with its rows

    @classmethod
    def of(
        cls, table: Table, asked: Selecting, batch_columns: Sequence[str] = (), metric: Metric | None = None
    ) -> Self:
        """Apply `--keep`, and then the rules for the table's type of data."""
        n_rows, width = table.values.shape
        found = data_type_of(table) if width and not table.categories and metric not in PAIRWISE_METRICS else "plain"
        is_square = n_rows == width and (
            metric in PAIRWISE_METRICS or (metric is None and found in ("distances", "similarities"))
        )
        selection = cls(np.ones(n_rows, dtype=bool), np.full(n_rows, "", dtype=object), [], is_square)
        measures = CellMeasures(table)
        offered = {name: partial(getattr, measures, name) for name in _MEASURES if found == "counts"}
        for condition in asked.keep or ():
            if "pct_counts_mt" in offered and not measures.mitochondrial.any():
                del offered["pct_counts_mt"]
            selection._leave_out(~rows_to_keep(table, condition, offered), NOT_KEPT)
        if asked.keep:
            selection.lines.append(f"Kept {selection.is_fitted.sum():,} of {n_rows:,} rows: {listed(asked.keep)}")
            selection._check_enough("--keep leaves")
        of_cells = found == "counts" and are_cells(table.values)
        if of_cells:
            selection._check_cells(measures, asked.qc, batch_columns)
        elif found == "counts" and (count := selection._leave_out(measures.total_counts == 0, NO_COUNTS)):
            selection.lines.append(f"Left out {counted(count, 'row')} with no counts")
        is_assay = found not in ("vectors", "units") and not (is_square or table.categories or table.text_column)
        if asked.qc is not False and is_assay and not of_cells:
            selection._check_samples(table)
        selection._settle_flags(bool(asked.qc))
        return selection

    def fitted_rows(self, table: Table) -> Table:
        """The table without the rows that are left out."""
        rows = np.flatnonzero(self.is_fitted)
        table = table if self.is_fitted.all() else table.take(rows)
        if isinstance(X := table.values, Streamed) and (X.size < STREAMED_FROM or self.is_square):
            table = replace(table, values=X.loaded())
        if not self.is_square or self.is_fitted.all():
            return table
        names = table.feature_names and [table.feature_names[row] for row in rows]
        return replace(table, values=table.values[:, rows], feature_names=names, feature_annotations={}, imputed=None)

    def _leave_out(self, rows: np.ndarray, reason: str) -> int:
        rows = rows & self.is_fitted
        self.is_fitted[rows], self.reasons[rows] = False, reason
        return int(rows.sum())

    def _flag(self, rows: np.ndarray, reason: str) -> None:
        self.reasons[rows] = [f"{before}, {reason}" if before else reason for before in self.reasons[rows]]

    def _check_enough(self, culprit: str) -> None:
        if (count := int(self.is_fitted.sum())) < _FEWEST_ROWS <= len(self.is_fitted):
            raise ValueError(f"{culprit} {counted(count, 'row')}, and {_FEWEST_ROWS} or more are needed")

    def _check_cells(self, measures: CellMeasures, qc: bool | None, batch_columns: Sequence[str]) -> None:
        totals = measures.total_counts
        within, samples = _samples(measures.table, batch_columns)
        # On all of a sample's barcodes, so that the knee is the same whichever of them are kept.
        knees = [knee_of(measures.table.values, rows, totals[rows]) if qc is not False else 0 for rows in samples]
        is_empty = np.zeros(len(totals), dtype=bool)
        for rows, knee in zip(samples, knees, strict=True):
            is_empty[rows] = totals[rows] < knee
        if count := self._leave_out(is_empty, DROPLET):
            low, high = min(filter(None, knees)), max(knees)
            where = f"{low:,.0f}" if low == high else f"{low:,.0f} to {high:,.0f}"
            self.lines.append(
                f"Left out {counted(count, 'barcode')} as empty droplets: they lie below the knee, at {where} counts"
                f"{within} (--no-qc keeps them)"
            )
        if count := self._leave_out(totals == 0, NO_COUNTS):
            self.lines.append(f"Left out {counted(count, 'row')} with no counts")
        if qc is False:
            return
        kinds = Counter[str]()
        for rows in (rows[self.is_fitted[rows]] for rows in samples if self.is_fitted[rows].any()):
            for kind, is_damaged in damaged_cells(measures, rows).items():
                self._flag(rows[is_damaged], kind)
                kinds[kind] += int(is_damaged.sum())
        if kinds := +kinds:
            flagged, each = self._flagged.sum(), "; ".join(f"{count:,} with {kind}" for kind, count in kinds.items())
            self.lines.append(f"Flagged {counted(int(flagged), 'row')}, 3 MADs from the median{within}: {each}")

    def _check_samples(self, table: Table) -> None:
        rows = np.flatnonzero(self.is_fitted)
        is_small = len(rows) <= table.values.shape[1]  # before the copy
        if not is_small or (correlations := profile_correlations(self.fitted_rows(table).values)) is None:
            return
        if (is_unlike := unlike_samples(correlations)).any():
            self._flag(rows := rows[is_unlike], UNLIKE)
            names = [f"row {row + 1}" for row in rows] if table.ids is None else table.ids[rows]
            self.lines.append(
                f"Flagged {counted(len(rows), 'sample')} as suspect, {listed(names, 8)}: the rank correlation with the "
                f"rest is {np.median(correlations[is_unlike]):.2f}, where {np.median(correlations):.2f} is usual"
            )

    @property
    def _flagged(self) -> np.ndarray:
        return self.is_fitted & (self.reasons != "")

    def _settle_flags(self, leaves_out: bool) -> None:
        if (flagged := self._flagged).any():
            self.lines[-1] += ". They are left out" if leaves_out else " (--qc leaves them out)"
            self.is_fitted[flagged] = not leaves_out
        self._check_enough("quality control leaves")


def sample_columns(table: Table, batch_columns: Sequence[str]) -> dict[str, np.ndarray]:
    """The columns that say which rows were measured together: the batches, or else the files, or the libraries."""
    columns = {name.casefold(): (name, cells) for name, cells in table.columns.items()}
    if given := [columns[name.casefold()] for name in batch_columns if name.casefold() in columns]:
        return dict(given)
    if table.n_files > 1 and FILE in table.columns:
        return {FILE: table.columns[FILE]}
    libraries = libraries_of(table.ids)
    return {} if libraries is None or (libraries == libraries[0]).all() else {LIBRARY: libraries}


def _samples(table: Table, batch_columns: Sequence[str]) -> tuple[str, list[np.ndarray]]:
    """How the samples are known, as a phrase for the summary; and the rows of each."""
    named = {
        name: cells for each in _SAMPLE_COLUMNS for name, cells in table.columns.items() if name.casefold() == each
    }
    columns = sample_columns(table, batch_columns) or dict(list(named.items())[:1])
    codes = np.zeros(table.values.shape[0], dtype=np.int64)
    for cells in columns.values():
        codes = pd.factorize(codes * (len(cells) + 1) + pd.factorize(cells)[0] + 1)[0]
    codes = np.where(np.bincount(codes)[codes] >= _FEWEST_IN_SAMPLE, codes + 1, 0)
    samples = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    samples = [rows for rows in samples if len(rows)]
    return f" within each {' and '.join(map(quoted, columns))}" if len(samples) > 1 else "", samples
