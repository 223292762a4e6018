"""The step that keeps the most variable features."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from snekhorn.arguments import Matrix
from snekhorn.batches import differ
from snekhorn.costs import Metric
from snekhorn.data import MOST_ABSENT, VARIABLE, Table, marked_variable
from snekhorn.numerics import moments, summed_rows
from snekhorn.options import Preparing
from snekhorn.prepare._step import Step, batch_codes

_FEWEST, _MOST = 1000, 4000  # features of raw counts that are kept unasked
_BINS, _LEAST_IN_BIN = 50, 30


@dataclass(frozen=True)
class TopFeatures(Step):
    columns: np.ndarray
    width: int
    how: str  # they were picked

    option = "top_features"

    @classmethod
    def fit(cls, table: Table, options: Preparing, metric: Metric | None) -> Self | None:
        width, count = table.values.shape[1], options.top_features
        if count is None and (flags := marked_variable(table)) is not None:
            return cls(np.flatnonzero(flags), width, f"that the AnnData marks as {VARIABLE}")
        if not count or count >= width:
            return None

        def most_variable(batches: np.ndarray | None = None) -> np.ndarray:
            return np.sort(np.argsort(-variability(table.values, batches), kind="stable")[:count])

        columns, how = most_variable(), "that vary most for their mean"
        if options.batch_column:
            # Batches without an effect would only add their noise to the choice.
            batches = batch_codes(table, options.batch_column)[0]
            if differ(table.values, batches, columns):
                return cls(most_variable(batches), width, f"{how} within the batches")
        return cls(columns, width, how)

    def apply(self, table: Table) -> Table:
        X, names, absent = table.values, table.feature_names, table.absent
        if absent is not None:
            absent = absent._replace(mask=absent.mask[self.columns], means=absent.means[self.columns])
            if absent.share > MOST_ABSENT:
                raise ValueError(
                    f"the new rows lack {absent.mask.sum():,} of the {len(self.columns):,} variable features that "
                    f"the map was made from: {absent.share:.0%} of their values, where the limit is {MOST_ABSENT:.0%}"
                )
        values = X[:, self.columns] if sparse.issparse(X) else X.take(self.columns, axis=1)
        kept = names and [names[column] for column in self.columns]
        table = replace(table, imputed=table.imputed_in(self.columns))
        about = {name: cells[self.columns] for name, cells in table.feature_annotations.items()}
        return replace(table, values=values, feature_names=kept, feature_annotations=about, absent=absent)

    @property
    def setting(self) -> int:
        return len(self.columns)

    @property
    def sentence(self) -> str:
        return f"the {self.setting:,} of {self.width:,} features {self.how} are kept"

    @property
    def unasked(self) -> str:
        return f"{self.sentence} (--top-features N sets the number, and 0 keeps all)"

    def width_after(self, width: int) -> int:
        is_rising = self.columns.ndim == 1 and self.columns.dtype.kind == "i" and (np.diff(self.columns) > 0).all()
        if not (is_rising and width == self.width and self.columns[0] >= 0 and self.columns[-1] < width):
            raise ValueError(f"the chosen features are not among its {width:,}")
        return self.setting


def usual_count(n_rows: int) -> int:
    """How many variable features to keep: about as many as there are rows, or the components are mostly noise."""
    return min(max(round(n_rows, -3), _FEWEST), _MOST)


def variability(X: Matrix, batches: np.ndarray | None = None) -> np.ndarray:
    """The logarithm of each column's variance within the batches, over that of columns with a like mean."""
    mean, variance = moments(X)
    rounding = 1e-12 * variance + (1e-13 * mean) ** 2
    if batches is not None:
        sizes = np.bincount(batches)
        means = summed_rows(sparse.csr_array((1 / sizes[batches], (batches, np.arange(len(batches))))), X)
        variance = variance - sizes / len(batches) @ (means - mean) ** 2
    scores, varying = np.full(len(mean), -np.inf), np.flatnonzero(variance > rounding)
    if not len(varying):
        return scores
    level, spread = mean[varying], np.log(variance[varying])
    if level.min() > 0:  # as for counts, whose variance rises with their mean
        level = np.log(level)
        spread -= level
    bins = np.array_split(np.argsort(level, kind="stable"), np.clip(len(level) // _LEAST_IN_BIN, 1, _BINS))
    levels, spreads = (np.array([np.median(values[members]) for members in bins]) for values in (level, spread))
    scores[varying] = spread - np.interp(level, levels, spreads)
    return scores
