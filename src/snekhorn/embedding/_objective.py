"""What the optimiser needs of an objective."""

from abc import ABC, abstractmethod

from snekhorn.embedding.engines._base import Engine
from snekhorn.numerics._math import Array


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
    """A sum in float64, read back from the device."""
    return float(values.astype("float64").sum() if hasattr(values, "astype") else values.double().sum())
