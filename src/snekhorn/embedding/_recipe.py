"""A method as four parts, and the quickest objective that computes it."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from snekhorn.affinity import as_symmetric, scale_in_place, without_diagonal
from snekhorn.arguments import Matrix, check_choice, check_flag, warn_short
from snekhorn.embedding._couplings import DoublyStochastic, Pairwise, Pointwise
from snekhorn.embedding._divergences import KL, Divergence, check_divergence
from snekhorn.embedding._general import BYTES_PER_PAIR, General
from snekhorn.embedding._kernels import Gaussian, HeavyTailed, Inhomogeneous, Kernel, Student, check_kernel
from snekhorn.embedding._objective import Objective
from snekhorn.embedding.engines._choice import Plan, plan_engine
from snekhorn.neighbors import locality_order
from snekhorn.numerics import sinkhorn
from snekhorn.runtime import check_dense_fits

# On large data t-SNEkhorn's own objective presses the clusters together. This parts them at next to no loss of
# neighbours; docs/performance.md has the measurements.
LARGE_FROM, LARGE_EXAGGERATION = 10_000, 1.3
NEGLIGIBLE = 0.02  # of the mean stored weight
_BALANCE_TOL = 1e-2  # loose, since Q is given whatever row sums result


@dataclass(frozen=True)
class Recipe:
    """A neighbour embedding as its parts: the data's affinity, and the map's kernel, normalisation and divergence."""

    affinity: str
    kernel: Kernel
    normalization: str
    divergence: Divergence
    self_loops: bool

    @classmethod
    def of(
        cls,
        n: int,
        affinity: str,
        kernel: str | Kernel,
        normalization: str,
        divergence: str | Divergence,
        self_loops: bool = False,
    ) -> Self:
        """The recipe of these parts, as users give them, checked for n points."""
        check_choice("affinity", affinity, ("symmetric_entropic", "entropic"))
        check_choice("normalization", normalization, ("doubly_stochastic", "pairwise", "pointwise"))
        kernel, balanced = check_kernel(kernel, n), normalization == "doubly_stochastic"
        if balanced and isinstance(kernel, Inhomogeneous) and np.ptp(kernel.dof) > 0:
            raise ValueError(
                "degrees of freedom that differ by point make the kernel asymmetric, and the doubly stochastic "
                'normalization needs a symmetric one; use normalization="pairwise" or "pointwise"'
            )
        loops = check_flag("self_loops", self_loops) and balanced and affinity == "symmetric_entropic"
        return cls(affinity, kernel, normalization, check_divergence(divergence), loops)

    @property
    def is_compiled(self) -> bool:
        return self.divergence == KL and type(self.kernel) in (Student, Gaussian, HeavyTailed)

    def plan(self, engine: str, device: str, n: int, n_components: int) -> Plan:
        """The engine that will fit n points. What would not fit in time or memory raises a ValueError."""
        no_grid = None
        if self.divergence != KL:
            no_grid = "a divergence other than KL"
        elif not isinstance(self.kernel, Student):
            no_grid = f"the {type(self.kernel).__name__} kernel"
        plan = plan_engine(engine, device, n, n_components, no_grid, self.is_compiled)
        if not self.is_compiled:
            check_dense_fits(n, BYTES_PER_PAIR, str(no_grid), "take a sample of the rows", plan.device)
        return plan

    def default_exaggeration(self, n: int) -> float:
        """What exaggeration="auto" means for n points."""
        is_tsnekhorn = self.self_loops and self.divergence == KL and isinstance(self.kernel, Student)
        return LARGE_EXAGGERATION if is_tsnekhorn and n >= LARGE_FROM else 1.0

    def objective(self, P: Matrix, plan: Plan) -> Objective:
        """The quickest objective that computes this recipe on the affinity P."""
        if self.normalization != "pointwise":
            P = as_symmetric(P)
        if not self.self_loops:
            P = without_diagonal(P)
            if self.normalization != "pairwise" and not (sums := P.sum(axis=1)).all():
                raise ValueError(f"row {sums.argmin()} of the affinity has no neighbour; use a wider bandwidth")
            if self.normalization == "doubly_stochastic":
                P = rebalanced(P)
        if not self.is_compiled:
            return General(P, self.kernel, self.normalization, self.divergence, self.self_loops, plan.device)
        if self.normalization == "doubly_stochastic":
            return DoublyStochastic(P, self.kernel, plan.build, self.self_loops)
        coupling = Pairwise if self.normalization == "pairwise" else Pointwise
        return coupling(P, self.kernel, plan.build)


def compact(P: Matrix) -> tuple[Matrix, np.ndarray]:
    """P without its negligible edges, in an order that keeps neighbours in cache; and that order."""
    P = sparse.csr_array(P, copy=True)
    P.data[P.data < NEGLIGIBLE * P.data.mean()] = 0
    P.eliminate_zeros()
    order = locality_order(P)
    P = P[order]
    P.indices = np.argsort(order).astype(P.indices.dtype)[P.indices]
    P.has_sorted_indices = False
    return P, order


def rebalanced(P: Matrix) -> Matrix:
    """The symmetric P, scaled back to rows of sum 1."""
    u, n_iter, residual = sinkhorn(P.dot, np.ones(P.shape[0]), _BALANCE_TOL, 500)
    if residual > _BALANCE_TOL:
        warn_short("Sinkhorn's iteration on the affinity", n_iter, residual, _BALANCE_TOL)
    return P if n_iter == 0 else scale_in_place(P.copy(), u)
