"""The steps of a neighbour embedding: affinity, initialisation, objective, descent."""

from typing import Any, Self

import numpy as np
from scipy import sparse

from snekhorn.affinity import Affinity, Perplexity, entropic, symmetric_entropic
from snekhorn.arguments import Matrix, check_choice, check_perplexities, check_positive, is_auto
from snekhorn.costs import Space, first_copies
from snekhorn.embedding import Init, Objective, Plan, Recipe, Schedule, compact, initial_map, plan_engine
from snekhorn.estimators._base import RowEmbedder, fit_map
from snekhorn.neighbors import resolve_n_neighbors, usual_n_neighbors
from snekhorn.runtime import Progress

START_SPREAD = 1e-4
ADAM_RATE = 0.5


class NeighborMethod(RowEmbedder):
    """The base of the neighbour embeddings. A subclass provides `_affinity` and `_objective`."""

    perplexity: Perplexity
    n_neighbors: int | str | None
    early_exaggeration: float | str
    exaggeration: float | str
    optimizer: str
    learning_rate: float | str
    tol: float | None

    _truncates = True  # whether a sparse affinity stands in for a dense one

    def fit(self, X: Any, y: object = None, affinity: Affinity | None = None) -> Self:
        """Compute the map of X, as `embedding_`. Pass the `affinity_` of an earlier fit to X to save computing it."""
        return self._fit(X, affinity)

    def _affinity(self, space: Space, plan: Plan) -> Affinity:
        raise NotImplementedError

    def _objective(self, P: Matrix, plan: Plan) -> Objective:
        raise NotImplementedError

    def _plan(self, n: int) -> Plan:
        return plan_engine(self.engine, self.device, n, self.n_components, None, True)

    def _default_exaggeration(self, n: int) -> float:
        return 1.0

    def _n_neighbors(self, space: Space, plan: Plan) -> int | None:
        largest = max(check_perplexities(self.perplexity, space.n))
        wanted = usual_n_neighbors(largest) if plan.is_grid and is_auto(self.n_neighbors) else self.n_neighbors
        return resolve_n_neighbors(wanted, space, largest)

    def _entropic(self, space: Space, plan: Plan) -> Affinity:
        return entropic(space, self.perplexity, n_neighbors=self._n_neighbors(space, plan), self_loops=False)

    def _schedule(self, n: int) -> Schedule:
        def setting(name: str, default: float) -> float:
            value = getattr(self, name)
            return default if is_auto(value) else check_positive(name, value)

        check_choice("optimizer", self.optimizer, ("momentum", "adam"))
        lasting = setting("exaggeration", self._default_exaggeration(n))
        return Schedule(
            self.max_iter,
            self.optimizer,
            setting("learning_rate", ADAM_RATE if self.optimizer == "adam" else 1.0),
            setting("early_exaggeration", max(4.0, lasting)),
            lasting,
            None if self.tol is None else check_positive("tol", self.tol),
        )

    def _check_neighborhood(self, space: Space) -> None:
        """Beside a given affinity these parameters are unused, and may exceed its size, but they must make sense."""
        if (perplexity := getattr(self, "perplexity", None)) is not None:
            for scale in perplexity if np.ndim(perplexity) == 1 else [perplexity]:
                check_positive("perplexity", scale)
        resolve_n_neighbors(self.n_neighbors, space)

    def _embed_rows(
        self, space: Space, init: Init, rng: np.random.Generator, progress: Progress, affinity: Affinity | None
    ) -> dict[str, Any]:
        schedule, plan = self._schedule(space.n), self._plan(space.n)
        if plan.device is not None:
            plan = plan.checked(space, _row_length(affinity.matrix) if affinity else self._n_neighbors(space, plan))
        if affinity is not None:
            self._check_neighborhood(space)
        affinity = affinity or self._affinity(space.on(plan.device), plan)
        P = affinity.matrix
        if isinstance(init, str):
            init = START_SPREAD * initial_map(init, space, lambda: affinity.matrix, self.n_components, rng)
        order = np.arange(space.n)
        if plan.is_grid:
            P, order = compact(P)
        place = np.argsort(order)
        fitted = fit_map(self._objective(P, plan), init[order], place[first_copies(space)[order]], schedule, progress)
        fitted["embedding_"] = fitted["embedding_"][place]
        approximate = plan.is_grid or (sparse.issparse(affinity.matrix) and self._truncates)
        return fitted | {"affinity_": affinity, "engine_": plan.name, "approximate_": approximate}


def _row_length(P: Matrix) -> int | None:
    """The neighbours that each point was given, if P is sparse: making it symmetric up to doubles them."""
    return 1 + P.nnz // (2 * P.shape[0]) if sparse.issparse(P) else None


class NormalizedMethod(NeighborMethod):
    """The base of the neighbour embeddings that a `Recipe` describes. A subclass provides `_recipe`."""

    self_loops: bool

    def _recipe(self, n: int) -> Recipe:
        raise NotImplementedError

    def _plan(self, n: int) -> Plan:
        return self._recipe(n).plan(self.engine, self.device, n, self.n_components)

    def _default_exaggeration(self, n: int) -> float:
        return self._recipe(n).default_exaggeration(n)

    def _affinity(self, space: Space, plan: Plan) -> Affinity:
        if self._recipe(space.n).affinity == "entropic":
            return self._entropic(space, plan)
        device = "cpu" if plan.device is None else plan.device
        return symmetric_entropic(space, self.perplexity, n_neighbors=self._n_neighbors(space, plan), device=device)

    def _objective(self, P: Matrix, plan: Plan) -> Objective:
        return self._recipe(P.shape[0]).objective(P, plan)
