"""An objective over the maps in which identical rows have one place."""

import numpy as np

from snekhorn.embedding._objective import Objective
from snekhorn.numerics._math import Array, namespace, segment_sums
from snekhorn.runtime._device import to_device


class Tied(Objective):
    """Copies get their mean gradient and one step size, so those that start together stay together."""

    def __init__(self, objective: Objective, firsts: np.ndarray) -> None:
        """`firsts` holds, for each point, the first of its copies."""
        self.objective, self.engine, self.mass = objective, objective.engine, objective.mass
        copies = np.flatnonzero(np.bincount(firsts)[firsts] > 1)
        copies = copies[np.argsort(firsts[copies], kind="stable")]
        _, groups, sizes = np.unique(firsts[copies], return_inverse=True, return_counts=True)
        indices = copies, groups, np.concatenate([[0], np.cumsum(sizes)])
        self.copies, self.groups, self.ends = (to_device(index, self.engine.device, np.int64) for index in indices)
        self.sizes = self.engine.array(sizes)

    def _shared(self, values: Array) -> Array:
        if getattr(values, "ndim", 0) == 0:
            return values
        values = values + 0
        values[self.copies] = (segment_sums(values[self.copies], self.ends) / self.sizes)[self.groups]
        return values

    def gradient(self, Z: Array, exaggeration: float = 1.0, progress: float = 1.0) -> Array:
        gradient = self.objective.gradient(Z, exaggeration, progress)
        self.curvature, self.max_step = self._shared(self.objective.curvature), self._shared(self.objective.max_step)
        return namespace(Z).stack([self._shared(along) for along in gradient])

    def loss(self, Z: Array) -> float:
        return self.objective.loss(Z)

    def settle(self, Z: Array) -> None:
        self.objective.settle(Z)
