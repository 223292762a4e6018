"""The step that keeps the first principal components."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from snekhorn.costs import Metric
from snekhorn.data import Table
from snekhorn.numerics import Projection, column_means, filled_columns, fit_pca
from snekhorn.options import Preparing
from snekhorn.prepare._step import Step, check_array

_USUAL_COUNT = 50
_MANY_EMPTY = 100_000  # columns, from which their loadings of zero are not stored
_DAMPING = 0.05  # keeps a component whose features are nearly all absent from magnifying noise


@dataclass(frozen=True)
class Components(Step):
    mean: np.ndarray
    components: np.ndarray
    columns: np.ndarray | None = None  # those that the components span, if not all

    option = "pca"

    @classmethod
    def fit(cls, table: Table, options: Preparing, metric: Metric | None) -> Self | None:
        count = usual_components(metric) if options.pca is None else options.pca
        X = table.values
        if not 0 < count < X.shape[1]:
            return None
        if sparse.issparse(X) and 0 < len(columns := filled_columns(X)) <= X.shape[1] - _MANY_EMPTY:
            return cls(column_means(X), fit_pca(X[:, columns], count).components, columns)
        return cls(*fit_pca(X, count))

    def apply(self, table: Table) -> Table:
        components, columns = self.components, slice(None) if self.columns is None else self.columns
        if table.absent is not None:  # the least-squares fit to the features that are there
            present = components * ~table.absent.mask[columns]
            components = np.linalg.solve(present @ present.T + _DAMPING * np.eye(len(present)), present) * (
                1 + _DAMPING
            )
        X = table.values if self.columns is None else table.values[:, columns]
        values = Projection(self.mean[columns], components).apply(X)
        return replace(table, values=values, feature_names=None, feature_annotations={}, absent=None)

    @property
    def setting(self) -> int:
        return len(self.components)

    @property
    def sentence(self) -> str:
        return f"PCA to {self.setting} components"

    @property
    def unasked(self) -> str:
        return f"the first {self.setting} principal components are kept (--pca N sets the number, and 0 keeps all)"

    def width_after(self, width: int) -> int:
        check_array(self.mean, width)
        if self.columns is not None and not np.array_equal(self.columns, np.unique(self.columns.clip(0, width - 1))):
            raise ValueError(f"the components' columns are not among its {width:,}")
        check_array(self.components, self.setting, width if self.columns is None else len(self.columns))
        return self.setting


def usual_components(metric: Metric | None) -> int:
    """How many are kept unasked: none, unless the metric is one that PCA preserves."""
    return _USUAL_COUNT if metric in ("euclidean", "sklan") else 0
