"""Stress functions of multidimensional scaling: the map's distances d are matched to the data's, δ."""

import numpy as np

from snekhorn.embedding._couplings import MakeEngine
from snekhorn.embedding._objective import Objective, total
from snekhorn.embedding.engines._potentials import CurvilinearPotential, PairPotential, SammonPotential
from snekhorn.numerics import namespace
from snekhorn.runtime import Array


def capped_distances(C: np.ndarray, cap: float) -> np.ndarray:
    """Distances from the costs C, in place, and at most `cap` times their median."""
    distances = np.sqrt(C, out=C)
    sample = distances[:: 1 + len(C) // 100]
    return np.minimum(distances, cap * np.median(sample[sample > 0]), out=distances)


class Stress(Objective):
    potential: PairPotential

    def __init__(self, distances: np.ndarray, make_engine: MakeEngine) -> None:
        self.engine = make_engine(distances, np.float32)
        self.weights = self.engine.array(np.ones(len(distances)))

    def loss(self, Z: Array) -> float:
        return total(self.engine.sums(self.potential, Z, self.weights, energies=True).energies)


class SammonStress(Stress):
    """Σ (δ_ij − d_ij)² / δ_ij (Sammon, 1969), for a dense matrix of the data's distances δ."""

    potential = SammonPotential()
    DISTANCE_CAP = 1e4  # a farther outlier would leave the rest no digits in float32

    def __init__(self, distances: np.ndarray, make_engine: MakeEngine) -> None:
        super().__init__(distances, make_engine)
        self.mass = float(distances.sum())
        self.curvature = self.engine.array(np.array([4 * (1 / row[row > 1e-20]).sum() + 4 for row in distances]))

    def gradient(self, Z: Array, exaggeration: float = 1.0, progress: float = 1.0) -> Array:
        return 4 * self.engine.sums(self.potential, Z, self.weights, totals=False).pull


class CurvilinearStress(Stress):
    """Σ (δ_ij − d_ij)² over d_ij < λ_i. Each radius λ_i holds K points, and K falls geometrically from n.

    The weights are the squared radii. Rather than sorting, each step corrects them by the count that they gave.
    """

    potential = CurvilinearPotential()
    DISTANCE_CAP = 10  # a farther outlier would scatter the rest on its way out
    LAST_NEIGHBORHOOD = 2
    STEP_PER_RADIUS = 0.05

    def __init__(self, distances: np.ndarray, make_engine: MakeEngine) -> None:
        super().__init__(distances, make_engine)
        self.mass = float(len(distances))
        self.weights = self.engine.array(distances.max(axis=1) ** 2)

    def gradient(self, Z: Array, exaggeration: float = 1.0, progress: float = 1.0) -> Array:
        sums = self.engine.sums(self.potential, Z, self.weights)
        n = Z.shape[1]
        wanted = min(n, 1 + (n - 1) * (self.LAST_NEIGHBORHOOD / (n - 1)) ** progress)  # the count includes the point
        self.weights = self.weights * (wanted / sums.totals) ** 0.5 + 1e-18
        self.curvature = 4 * namespace(Z).clip(sums.totals, wanted, None)
        # A point that overshoots its own neighbourhood feels no force that would bring it back.
        self.max_step = self.STEP_PER_RADIUS * self.weights**0.5
        return 4 * sums.pull
