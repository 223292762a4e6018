"""What every engine provides."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from snekhorn.embedding.engines._potentials import PairPotential
from snekhorn.runtime import Array, Device, to_device


class Sums(NamedTuple):
    """For each point, sums over all other points. Maps and forces have shape (n_components, n)."""

    energies: Array  # of the edges' values
    totals: Array  # of the field's values
    pull: Array  # the attraction: of the edges' coefficient times z_i − z_j
    push: Array  # the repulsion: of the field's coefficient times z_i − z_j


class Engine(ABC):
    """Holds the data's symmetric matrix P, dense or sparse, in the precision and on the device of the map."""

    device: Device = None
    dtype: type[np.floating]

    @property
    def precision(self) -> float:
        """How closely a row sum can be brought to its target."""
        return 1e-4 if self.dtype == np.float32 else 1e-9

    def array(self, values: np.ndarray) -> Array:
        """`values` in the engine's precision, on its device."""
        return to_device(values, self.device, self.dtype)

    def review(self) -> None:  # noqa: B027
        """Allow the next `sums` to wait for the device, so as to suit the engine's resolution to the map."""

    @abstractmethod
    def sums(
        self, potential: PairPotential, Z: Array, weights: Array, *, energies: bool = False, totals: bool = True
    ) -> Sums:
        """Sum `potential` over all pairs of the map Z, whose points have `weights`. Unwanted sums may be skipped."""
