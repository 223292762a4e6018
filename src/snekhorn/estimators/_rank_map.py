"""RankMap as an estimator."""

from dataclasses import fields
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from snekhorn.affinity import Affinity, Perplexity, neighbor_graph, planned_n_neighbors
from snekhorn.costs import Metric, Space
from snekhorn.embedding import MAX_ITER, Init, RankMapSettings, rank_map
from snekhorn.estimators._base import Embedder, OnNeighborGraph
from snekhorn.numerics import Seed
from snekhorn.runtime import Progress


class RankMap(OnNeighborGraph, Embedder):
    """A map that keeps each point's nearest neighbours, and the arrangement of the whole.

    It first minimises KL(P | Q) plus an anchor. P is the symmetric entropic affinity and Q the doubly stochastic
    Student kernel, both without self-loops; the anchor asks that groups of points lie as far apart, in rank, as they do
    in the data. It then spreads a crowded map over the picture, and moves each point a little, to bring its true
    neighbours nearest. Identical rows get one place.

    Parameters
    ----------
    n_components
        Dimensions of the map.
    perplexity
        Each point's effective number of neighbours; "auto" is 12, less for under 37 rows, and up to 40 where all
        distances are nearly equal, as in sparse text.
    metric
        As in `snekhorn.affinity`.
    n_neighbors
        Neighbours searched for each point; "auto" is 40, or three times the perplexity if more.
    init
        "auto" starts from the anchor's groups; else as in `TSNEkhorn`.
    exaggeration
        Factor on the attraction; more gives tighter clusters. "auto" falls from 1.8 to 1.2 at 70,000 rows, and is lower
        on noisy data, whose map it would shrink to a dot.
    anchor
        The anchor's weight, or 0 for none. "auto" falls from 0.8 to 0.2 at 70,000 rows.
    max_iter
        Steps of the layout.
    refine_iter
        Steps of the refinement, or 0 for none, which leaves curves smoother. "auto" is 85 or 100 on small data, and
        falls to 45 at 70,000 rows.
    fill
        The share of a square picture that the points should cover at least, or 0 to leave the map as it was laid out.
        "auto" rises from 0.08 to 0.2 at 5,000 rows, and up to 0.35 on noisy data. It is 0 if `exaggeration` is given,
        and for maps of other than two dimensions.
    engine, device, n_jobs, verbose, random_state
        As in `TSNEkhorn`.

    Attributes
    ----------
    embedding_
        The map, in float64.
    affinity_
        The `snekhorn.affinity.Affinity`, which a `Communities` can share.
    neighbors_
        Each row's nearest rows, as `indices`, and its squared distances to them, as `costs`.
    loss_
        The loss per point, before the spreading and the refinement.
    n_iter_, engine_, approximate_
        As in `TSNEkhorn`.
    """

    perplexity: Perplexity | str
    n_neighbors: int | str | None
    fill: float | str = 0  # for an estimator that was pickled before it had this parameter

    _own_inits = ("auto",)

    def __init__(
        self,
        n_components: int = 2,
        *,
        perplexity: Perplexity | str = "auto",
        metric: Metric = "euclidean",
        n_neighbors: int | str | None = "auto",
        init: str | ArrayLike = "auto",
        exaggeration: float | str = "auto",
        anchor: float | str = "auto",
        max_iter: int = MAX_ITER,
        refine_iter: int | str = "auto",
        fill: float | str = "auto",
        engine: str = "auto",
        device: str = "cpu",
        n_jobs: int | None = None,
        verbose: bool = False,
        random_state: Seed = None,
    ) -> None:
        self._keep(locals())

    def fit(self, X: Any, y: object = None, affinity: Affinity | None = None) -> Self:
        """Compute the map of X, as `embedding_`.

        Pass the `affinity_` of a `Communities` or `RankMap` fitted to X, to share its neighbour search and affinity.
        """
        return self._fit(X, affinity)

    def _embed(
        self, space: Space, init: Init, rng: np.random.Generator, progress: Progress, affinity: Affinity | None
    ) -> dict[str, Any]:
        settings = RankMapSettings(**{field.name: getattr(self, field.name) for field in fields(RankMapSettings)})
        if (plan := settings.plan(space.n)).device is not None:
            plan = plan.checked(space, planned_n_neighbors(space, self.perplexity, self.n_neighbors))
        graph = neighbor_graph(space, self.perplexity, self.n_neighbors, given=affinity, device=plan.device)
        return rank_map(space, graph, rng, settings, init, progress, plan) | {"affinity_": graph}
