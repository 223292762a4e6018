"""Multidimensional scaling by stress, on ordinary distances or on SKLAN."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from snekhorn.affinity import Affinity, entropic, sklan
from snekhorn.arguments import Matrix
from snekhorn.costs import Metric, Space, first_copies
from snekhorn.embedding import (
    CurvilinearStress,
    Init,
    SammonStress,
    Schedule,
    capped_distances,
    initial_map,
    plan_engine,
)
from snekhorn.estimators._base import RowEmbedder, fit_map
from snekhorn.numerics import Seed
from snekhorn.runtime import Progress, check_dense_fits


class _Scaling(RowEmbedder):
    perplexity: float

    _takes_sklan = True
    _stress: type[SammonStress | CurvilinearStress]

    def __init__(
        self,
        n_components: int = 2,
        *,
        perplexity: float = 32,
        metric: Metric = "euclidean",
        init: str | ArrayLike = "pca",
        max_iter: int = 750,
        engine: str = "auto",
        device: str = "cpu",
        n_jobs: int | None = None,
        verbose: bool = False,
        random_state: Seed = None,
    ) -> None:
        self._keep(locals())

    def _embed_rows(
        self, space: Space, init: Init, rng: np.random.Generator, progress: Progress, affinity: Affinity | None
    ) -> dict[str, Any]:
        name = type(self).__name__
        plan = plan_engine(self.engine, self.device, space.n, self.n_components, name, True).checked(space, None)
        if space.is_graph:
            raise ValueError(f"{name} needs all distances; X is a sparse graph")
        check_dense_fits(space.n, 16, name, "take a sample of the rows")
        if self.metric == "sklan":
            distances = sklan(space, self.perplexity)
        else:
            distances = capped_distances(space.costs(), self._stress.DISTANCE_CAP)
        unit = distances.mean() or 1.0
        distances /= unit

        def graph() -> Matrix:
            return entropic(space, self.perplexity, n_neighbors="auto", self_loops=False).matrix

        start = initial_map(init, space, graph, self.n_components, rng) / 2 if isinstance(init, str) else init / unit
        schedule = Schedule(self.max_iter, cooling=True)
        fitted = fit_map(self._stress(distances, plan.build), start, first_copies(space), schedule, progress)
        fitted["embedding_"] *= unit
        return fitted | {"engine_": plan.name, "approximate_": False}


class Sammon(_Scaling):
    """Sammon's mapping (1969): minimise Σ (δ_ij − d_ij)² / δ_ij between the data's distances δ and the map's d.

    `metric="sklan"` takes δ from `snekhorn.affinity.sklan` at `perplexity`, which otherwise serves only the "spectral"
    and "ccpca" starts. Other parameters as in `TSNEkhorn`.

    SKLAN grows like a squared distance, so on data with one long axis the least stress lies on a line. `CCA` suffers
    less, and so does `metric="precomputed"` on the square root of SKLAN.
    """

    _stress = SammonStress


class CCA(_Scaling):
    """Curvilinear component analysis (Demartines and Hérault, 1997): Σ (δ_ij − d_ij)² over pairs near in the map.

    Each point's radius shrinks over the fit, from all points to its two nearest. Parameters as in `Sammon`.
    """

    _stress = CurvilinearStress
