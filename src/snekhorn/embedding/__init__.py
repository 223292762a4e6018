"""Kernels and divergences with parameters, for `NeighborEmbedding`, and the protocols for writing your own."""

from typing import TYPE_CHECKING

from snekhorn._exports import lazy_exports
from snekhorn.embedding._divergences import AlphaBeta, Divergence, JensenShannon, NeRV
from snekhorn.embedding._kernels import HeavyTailed, Inhomogeneous, Kernel

__all__ = ["AlphaBeta", "Divergence", "HeavyTailed", "Inhomogeneous", "JensenShannon", "Kernel", "NeRV"]


# For snekhorn's other packages, and not public.
if TYPE_CHECKING:
    from snekhorn.embedding._couplings import Bernoulli
    from snekhorn.embedding._initialization import Init, check_init, initial_map
    from snekhorn.embedding._kernels import Student
    from snekhorn.embedding._objective import Objective, TiedCopies
    from snekhorn.embedding._optimizer import Momentum, Schedule, as_embedding, optimize
    from snekhorn.embedding._placement import NEIGHBORS, place, place_beside
    from snekhorn.embedding._rank_map import MAX_ITER, RankMapSettings, rank_map
    from snekhorn.embedding._ranks import RankAgreement
    from snekhorn.embedding._recipe import Recipe, compact
    from snekhorn.embedding._stress import CurvilinearStress, SammonStress, capped_distances
    from snekhorn.embedding.engines._choice import ON_CPU, Plan, plan_engine
    from snekhorn.embedding.engines._potentials import KernelPotential
else:
    __getattr__ = lazy_exports(__name__)
