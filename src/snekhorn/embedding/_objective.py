"""What the optimiser needs of an objective, and a wrapper that keeps identical rows together."""

from abc import ABC, abstractmethod

import numpy as np

from snekhorn.embedding.engines._base import Engine
from snekhorn.numerics import namespace, segment_sums
from snekhorn.runtime import Array, to_device


class Objective(ABC):
    """A loss of the map Z, of shape (n_components, n), summed over the points."""

    engine: Engine
    mass: float  # what the reported loss is divided by
    # The loss's curvature at each point, roughly. The momentum rule divides by it, so that rate 1 suits any objective.
    curvature: Array = 4.0
    max_step: Array = 5.0  # how far the momentum rule may move each point at once

    @abstractmethod
    def gradient(self, Z: Array, exaggeration: float = 1.0, progress: float = 1.0) -> Array:
        """The gradient, with the attraction multiplied by `exaggeration`. `progress` rises to 1 over the fit."""

    @abstractmethod
    def loss(self, Z: Array) -> float:
        """The loss; reading it waits for the device."""

    def settle(self, Z: Array) -> None:  # noqa: B027
        """Converge whatever trails the map from step to step, so that `gradient` and `loss` are exact at Z."""


def total(values: Array) -> float:
    """The sum of a numpy array or torch tensor in float64, read back from the device."""
    return float(values.astype("float64").sum() if hasattr(values, "astype") else values.double().sum())


class TiedCopies(Objective):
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
        values = values + 0  # a copy, in numpy and torch alike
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
