"""The step that keeps the first principal components."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from snekhorn.costs import Metric
from snekhorn.data import Table
from snekhorn.numerics import Projection, fit_pca
from snekhorn.options import Preparing
from snekhorn.prepare._step import Step, check_array

_USUAL_COUNT = 50
_DAMPING = 0.05  # keeps a component whose features are nearly all absent from magnifying noise


@dataclass(frozen=True)
class Components(Step):
    mean: np.ndarray
    components: np.ndarray

    option = "pca"

    @classmethod
    def fit(cls, table: Table, options: Preparing, metric: Metric | None) -> Self | None:
        count = usual_components(metric) if options.pca is None else options.pca
        return cls(*fit_pca(table.values, count)) if 0 < count < table.values.shape[1] else None

    def apply(self, table: Table) -> Table:
        components = self.components
        if table.absent is not None:  # the least-squares fit to the features that are there
            present = components * ~table.absent.mask
            components = np.linalg.solve(present @ present.T + _DAMPING * np.eye(len(present)), present) * (
                1 + _DAMPING
            )
        values = Projection(self.mean, components).apply(table.values)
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
        check_array(self.components, self.setting, width)
        return self.setting


def usual_components(metric: Metric | None) -> int:
    """How many are kept unasked: none, unless the metric is one that PCA preserves."""
    return _USUAL_COUNT if metric in ("euclidean", "sklan") else 0
