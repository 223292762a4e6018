"""Any kernel, normalisation and divergence, by the chain rule on dense matrices.

With G = ∂loss/∂Q, every normalisation gives ∂loss/∂cost_ij = −Q_ij (G_ij − a_i). The multiplier a is the mean of G
under Q: over the row (point-wise) or over all pairs (pair-wise). For the doubly stochastic one, differentiating
Q·1 = r gives (diag(r) + Q) a = (G∘Q)·1 + (G∘Q)ᵀ·1.
"""

import numpy as np

from snekhorn.arguments import Matrix, as_dense
from snekhorn.embedding._couplings import balance_map
from snekhorn.embedding._divergences import Divergence
from snekhorn.embedding._kernels import Inhomogeneous, Kernel, Student
from snekhorn.embedding._objective import Objective
from snekhorn.embedding.engines._blocks import BlockEngine
from snekhorn.numerics import conjugate_gradients, exp, namespace, sinkhorn_step
from snekhorn.runtime import Array, Device

BYTES_PER_PAIR = 48
FLOOR = 1e-12  # added to P and Q, since most divergences are infinite at zero
_SINKHORN_STEPS, _CG_STEPS = 2, 10  # a step; fixed counts, so that nothing is read back from the device


class General(Objective):
    """The divergence between the affinity P and the map's normalised kernel, both held as dense matrices."""

    engine: BlockEngine

    def __init__(
        self, P: Matrix, kernel: Kernel, normalization: str, divergence: Divergence, self_loops: bool, device: Device
    ) -> None:
        P = as_dense(P)
        self.engine = BlockEngine(P + FLOOR, np.float64, device)
        self.normalization, self.divergence, self.self_loops = normalization, divergence, self_loops
        self.margins, self.mass = self.engine.array(P.sum(axis=1)), float(P.sum())
        self.u = self.margins / len(P) ** 0.5
        self.xp = namespace(self.u)
        self.Q, self.GQ, self.slopes = (self.xp.empty_like(self.engine.P) for _ in range(3))
        self.blocks = [(rows, kernel) for rows in self.engine.blocks]
        if isinstance(kernel, Inhomogeneous):
            dof = self.engine.array(np.broadcast_to(kernel.dof, (len(P), 1)))
            self.blocks = [(rows, Inhomogeneous(dof[rows])) for rows in self.engine.blocks]
        if not isinstance(kernel, Student):
            self.max_step = 0.5  # a longer one can take Q below FLOOR, where nothing pulls it back

    def _fill_weights(self, Z: Array) -> None:
        """Put w in `Q`, up to a factor that the normalisation cancels, and the cost's slope in `slopes`."""
        lowest = self.xp.zeros_like(self.u)
        for rows, kernel in self.blocks:
            f = self.engine.squared_distances(Z, rows)
            self.slopes[rows] = kernel.slope(f)
            if isinstance(kernel, Student):  # cannot underflow, so the logarithms are spared
                self.Q[rows] = kernel.weight(f) if self.self_loops else kernel.weight(f) * self.engine.apart(rows)
                continue
            cost = kernel.cost(f)
            if not self.self_loops:
                cost = self.xp.where(self.engine.apart(rows), cost, np.inf)
            if self.normalization != "doubly_stochastic":  # saves each row's largest weights from underflow
                lowest[rows] = self.xp.amin(cost, axis=1)
            self.Q[rows] = exp(self.xp.clip(lowest[rows, None] - cost, -300, None))
        if self.normalization == "pairwise":
            self.Q *= exp(self.xp.clip(lowest.min() - lowest, -300, None))[:, None]

    def _fill_affinity(self, Z: Array) -> None:
        self._fill_weights(Z)
        if self.normalization == "pointwise":
            self.Q *= (self.margins / self.Q.sum(axis=1))[:, None]
        elif self.normalization == "pairwise":
            self.Q *= self.mass / self.Q.sum()
        else:
            for _ in range(_SINKHORN_STEPS):
                self.u = sinkhorn_step(self.u, self.Q @ self.u, self.margins)
            self.Q *= self.u
            self.Q *= self.u[:, None]

    def _multipliers(self) -> Array:
        by_row = self.GQ.sum(axis=1)
        if self.normalization == "pointwise":
            return by_row / self.margins
        if self.normalization == "pairwise":
            return self.xp.ones_like(by_row) * (by_row.sum() / self.mass)
        sums, target = self.Q.sum(axis=1), by_row + self.GQ.sum(axis=0)
        return conjugate_gradients(lambda a: sums * a + self.Q @ a, target, lambda residual: residual, _CG_STEPS)

    def gradient(self, Z: Array, exaggeration: float = 1.0, progress: float = 1.0) -> Array:
        P, Q = self.engine.P, self.Q
        self._fill_affinity(Z)
        for rows in self.engine.blocks:
            self.GQ[rows] = self.divergence.derivative(P[rows], Q[rows] + FLOOR) * Q[rows]
        multipliers = self._multipliers()
        gradient, sizes = self.xp.zeros_like(Z), self.xp.zeros_like(self.u)
        for rows in self.engine.blocks:
            by_cost = Q[rows] * multipliers[rows, None] - self.GQ[rows]
            if exaggeration != 1:
                by_cost += (exaggeration - 1) * P[rows]  # KL's attraction, which is what exaggeration multiplies there
            coefficient = by_cost * self.slopes[rows]
            self.engine.add_forces(gradient, coefficient, Z, rows)
            sizes[rows] = abs(coefficient).sum(axis=1)
        self.curvature = 4 + 4 * sizes  # divergences such as χ² are far stiffer than KL while the map is poor
        return 2 * gradient

    def loss(self, Z: Array) -> float:
        self._fill_affinity(Z)
        shares = (self.divergence.value(self.engine.P[rows], self.Q[rows] + FLOOR).sum() for rows in self.engine.blocks)
        return float(sum(shares))

    def settle(self, Z: Array) -> None:
        if self.normalization == "doubly_stochastic":
            self._fill_weights(Z)
            self.u = balance_map(lambda u: self.Q @ u, self.u, self.engine, self.margins, self.self_loops)
