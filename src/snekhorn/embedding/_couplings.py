"""Cross-entropies between the data's graph P and the map's graph Q, under each way of normalising Q.

With w = exp(−cost) and s the cost's slope, all have the gradient 4 Σ_j (P_ij − Q_ij) s_ij (z_i − z_j), so an engine's
pull and push are all that they need. Each loss is a Kullback-Leibler divergence.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from snekhorn.affinity import entr, symmetrized
from snekhorn.arguments import Matrix, warn_short
from snekhorn.embedding._kernels import Kernel, Student
from snekhorn.embedding._objective import Objective, total
from snekhorn.embedding.engines._base import Engine, Sums
from snekhorn.embedding.engines._potentials import BernoulliPotential, KernelPotential, PairPotential
from snekhorn.numerics import log, namespace, row_layout, sinkhorn, sinkhorn_step
from snekhorn.runtime import Array

MakeEngine = Callable[[Matrix, type[np.floating]], Engine]
_SINKHORN_STEPS = 300
_LARGEST_FACTOR = 2.0  # times the mean u


class Coupling(Objective):
    """KL between the affinity P and a normalised kernel. `symmetric` is (P + Pᵀ)/2, for a P that is not."""

    def __init__(self, P: Matrix, kernel: Kernel, make_engine: MakeEngine, symmetric: Matrix | None = None) -> None:
        self.P = P
        # Lighter tails underflow float32 within a few units of distance.
        dtype = np.float32 if isinstance(kernel, Student) else np.float64
        symmetric = P if symmetric is None else symmetric
        self.engine = make_engine(symmetric, dtype)
        self.potential: PairPotential = KernelPotential(kernel)
        margins = P.sum(axis=1)
        self.mass, self.margins = float(margins.sum()), self.engine.array(margins)
        self.ones = namespace(self.margins).ones_like(self.margins)
        self.curvature = 4 * self.mass / len(margins)
        if not isinstance(kernel, Student):
            # These kernels' attraction grows with distance, so a long step, or a hub's, would swing ever wider.
            self.curvature, self.max_step = self.engine.array(16 * np.maximum(symmetric.sum(axis=1), 1)), 0.5

    def entry_sum(self, function: Callable[[np.ndarray], np.ndarray]) -> float:
        values = row_layout(self.P)[0]
        return float(sum(function(part).sum() for part in np.array_split(values, 1 + len(values) // 2**16)))

    @cached_property
    def entropy(self) -> float:
        return self.entry_sum(entr)

    def sums(self, Z: Array, weights: Array, **wanted: bool) -> Sums:
        return self.engine.sums(self.potential, Z, weights, **wanted)


class DoublyStochastic(Coupling):
    """SNEkhorn: Q_ij = u_i u_j w_ij, with the row sums of P.

    The loss is least in u at the Sinkhorn fixed point, so u contributes nothing to the gradient there, and an error
    in u is of second order in the loss. One warm-started update a step is therefore enough.
    """

    def __init__(
        self, P: Matrix, kernel: Kernel, make_engine: MakeEngine, self_loops: bool, strict: bool = True
    ) -> None:
        """Unless `strict`, u is bounded, and `settle` takes one update of it and does not wait for its tolerance."""
        super().__init__(P, kernel, make_engine)
        self.strict = strict
        self.own_weight = float(self_loops)
        self.u: Array = None

    def _sums(self, Z: Array, energies: bool = False) -> tuple[Sums, Array]:
        """The sums under the present u, and w·u."""
        if self.u is None:
            self.u = self.ones
            for _ in range(5):
                self.u = sinkhorn_step(self.u, self._sums(Z)[1], self.margins)
        sums = self.sums(Z, self.u, energies=energies)
        return sums, sums.totals + self.own_weight * self.u

    def gradient(self, Z: Array, exaggeration: float = 1.0, progress: float = 1.0) -> Array:
        sums, weighted = self._sums(Z)
        gradient = (4 * exaggeration) * sums.pull - (4 * self.u) * sums.push
        self.u = sinkhorn_step(self.u, weighted, self.margins)
        if not self.strict:
            # A stray point's u would grow until its repulsion cancelled its attraction, however far it had gone.
            self.u = namespace(Z).minimum(self.u, _LARGEST_FACTOR * self.u.mean())
        return gradient

    def loss(self, Z: Array) -> float:
        sums, weighted = self._sums(Z, energies=True)
        return total(sums.energies - 2 * self.margins * log(self.u) + self.u * weighted) - self.mass - self.entropy

    def settle(self, Z: Array) -> None:
        def apply(u: Array) -> Array:
            self.u = u
            return self._sums(Z)[1]

        if not self.strict:
            self.gradient(Z)
            return
        self._sums(Z)
        self.u = balance_map(apply, self.u, self.engine, self.margins, bool(self.own_weight))


def balance_map(apply: Callable[[Array], Array], u: Array, engine: Engine, margins: Array, self_loops: bool) -> Array:
    """The Sinkhorn scaling of the map's kernel, `apply`, to the row sums `margins`, starting from u.

    It runs to the engine's precision, or to 1e-3 without self-loops, where it is slow and the loss barely gains.
    """
    tol = max(engine.precision, 0 if self_loops else 1e-3)
    u, n_iter, residual = sinkhorn(apply, u, tol, _SINKHORN_STEPS, margins)
    if residual > tol:
        warn_short("Sinkhorn's iteration on the map", n_iter, residual, tol)
    return u


class Pairwise(Coupling):
    """t-SNE and symmetric SNE (prior E): Q ∝ w over all pairs."""

    def gradient(self, Z: Array, exaggeration: float = 1.0, progress: float = 1.0) -> Array:
        sums = self.sums(Z, self.ones)
        return (4 * exaggeration) * sums.pull - (4 * self.mass / sums.totals.sum()) * sums.push

    def loss(self, Z: Array) -> float:
        sums = self.sums(Z, self.ones, energies=True)
        return total(sums.energies) + self.mass * math.log(total(sums.totals) / self.mass) - self.entropy


class Pointwise(Coupling):
    """SNE (prior D): Q_ij ∝ w_ij in each row."""

    def __init__(self, P: Matrix, kernel: Kernel, make_engine: MakeEngine) -> None:
        super().__init__(P, kernel, make_engine, symmetric=symmetrized(P))

    def gradient(self, Z: Array, exaggeration: float = 1.0, progress: float = 1.0) -> Array:
        sums = self.sums(Z, self.ones)
        scale = self.margins / (sums.totals + 1e-290)
        return (4 * exaggeration) * sums.pull - 2 * (scale * sums.push + self.sums(Z, scale, totals=False).push)

    def loss(self, Z: Array) -> float:
        sums = self.sums(Z, self.ones, energies=True)
        return total(sums.energies + self.margins * log((sums.totals + 1e-290) / self.margins)) - self.entropy


class Bernoulli(Coupling):
    """LargeVis and UMAP (prior B): each edge is present independently, with odds π·w for the edge prior π."""

    def __init__(self, P: Matrix, kernel: Kernel, make_engine: MakeEngine, prior: float) -> None:
        super().__init__(P, kernel, make_engine)
        self.prior = prior
        self.potential = BernoulliPotential(kernel, self.engine.dtype(prior))

    @cached_property
    def entropy(self) -> float:
        return self.entry_sum(lambda p: entr(p) + entr(np.maximum(1 - p, 0)))

    def gradient(self, Z: Array, exaggeration: float = 1.0, progress: float = 1.0) -> Array:
        sums = self.sums(Z, self.ones, totals=False)
        return (4 * exaggeration) * sums.pull - (4 * self.prior) * sums.push

    def loss(self, Z: Array) -> float:
        sums = self.sums(Z, self.ones, energies=True)
        return total(sums.energies + self.prior * sums.totals) - self.mass * math.log(self.prior) - self.entropy
