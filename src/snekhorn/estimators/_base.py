"""What the estimators share: scikit-learn's conventions, and the steps of a fit."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, ClusterMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from snekhorn.affinity import Affinity, NeighborGraph, check_given
from snekhorn.arguments import Matrix, check_count, check_matrix, check_seed
from snekhorn.costs import PAIRWISE_METRICS, Metric, Rows, Space, check_space, empty_new_rows, space_metric
from snekhorn.embedding import (
    NEIGHBORS,
    Init,
    Objective,
    Schedule,
    TiedCopies,
    as_embedding,
    check_init,
    optimize,
    place,
)
from snekhorn.neighbors import Neighbors, fitted_index
from snekhorn.numerics import Seed
from snekhorn.runtime import Device, Progress, limit_threads, resolve_device


class Estimator(BaseEstimator):
    metric: Metric
    n_jobs: int | None
    device: str
    random_state: Seed

    def _keep(self, arguments: dict[str, Any]) -> None:
        """Store a constructor's `locals()` unchanged, as scikit-learn requires."""
        for name in self._get_param_names():
            setattr(self, name, arguments[name])

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.pairwise = self.metric in PAIRWISE_METRICS
        tags.input_tags.positive_only = self.metric == "precomputed"
        return tags


class Clusterer(ClusterMixin, Estimator):
    """The base of the estimators whose `fit` sets `labels_`."""

    labels_: np.ndarray

    def fit_predict(self, X: Any, y: object = None, **kwargs: Any) -> np.ndarray:
        """Cluster the rows of X, and return their labels."""
        return self.fit(X, **kwargs).labels_.copy()


class OnNeighborGraph:
    """A mixin for the estimators whose `affinity_` is a `NeighborGraph`."""

    affinity_: NeighborGraph

    @property
    def neighbors_(self) -> Neighbors:
        """Each row's nearest rows, as `indices`, and its squared distances to them, as `costs`."""
        return self.affinity_.row_neighbors


def named(X: Any, checked: Matrix) -> Any:
    """What scikit-learn should take column names from: X, or its `checked` matrix if it has none or they repeat."""
    columns = list(getattr(X, "columns", ()))
    return X if columns and len(set(columns)) == len(columns) else checked


def check_new_rows(estimator: Estimator, X: Any, fitted_attribute: str) -> Matrix:
    """The new rows X as a checked matrix. It raises unless the estimator is fitted, and on the same columns."""
    check_is_fitted(estimator, fitted_attribute)
    new = check_matrix(X, min_rows=1)
    validate_data(estimator, named(X, new), reset=False, skip_check_array=True)
    return new


class Embedder(ClassNamePrefixFeaturesOutMixin, TransformerMixin, Estimator):
    """The base of the maps. It checks the input and places new rows; a subclass provides `_embed`."""

    n_components: int
    init: str | ArrayLike
    max_iter: int
    engine: str
    engine_: str
    verbose: bool

    _takes_sklan = False
    _own_inits: tuple[str, ...] = ()

    def fit(self, X: Any, y: object = None) -> Self:
        """Compute the map of X, as `embedding_`."""
        return self._fit(X, None)

    def fit_transform(self, X: Any, y: object = None, **fit_params: Any) -> np.ndarray:
        """Compute the map of X, and return it."""
        return self.fit(X, **fit_params).embedding_.copy()

    def transform(self, X: Any) -> np.ndarray:
        """Place each row of X on the frozen map, independently of the others.

        With metric="precomputed", X holds the distances from each new point to the fitted ones.
        """
        new = check_new_rows(self, X, "embedding_")
        with limit_threads(self.n_jobs):
            index = fitted_index(self._training, len(self.embedding_), self.metric, self._search_device())
            empty_new_rows(new, index.space)
            return place(index.query(new, min(NEIGHBORS, index.space.n)), self.embedding_)

    def _search_device(self) -> Device:
        """That of the fit, if this machine has it: a model may have been fitted on another."""
        with suppress(ValueError, ImportError):
            return resolve_device(self.device) if self.engine_.startswith("torch") else None
        return None

    @property
    def _n_features_out(self) -> int:
        return int(self.embedding_.shape[1])

    def _fit(self, X: Any, affinity: Affinity | None) -> Self:
        training = check_matrix(X)
        validate_data(BaseEstimator(), named(X, training), skip_check_array=True)  # bad names fail before the fit
        space = check_space(training, space_metric(self.metric) if self._takes_sklan else self.metric)
        init = check_init(self.init, space, check_count("n_components", self.n_components), self._own_inits)
        check_count("max_iter", self.max_iter, 0)
        with limit_threads(self.n_jobs), _progress(type(self).__name__, self.verbose) as progress:
            fitted = self._embed(space, init, check_seed(self.random_state), progress, affinity)
        # Only now is anything stored: an interrupted fit leaves the estimator as it was.
        validate_data(self, named(X, training), skip_check_array=True)
        self._training = None if space.metric == "precomputed" else training.copy()
        for name, value in fitted.items():
            setattr(self, name, value)
        return self

    def _embed(
        self, space: Space, init: Init, rng: np.random.Generator, progress: Progress, affinity: Affinity | None
    ) -> dict[str, Any]:
        """The fitted attributes."""
        raise NotImplementedError


class RowEmbedder(Embedder):
    """The base of the maps that fit every row that is not empty, each copy as a point of its own."""

    def _embed(
        self, space: Space, init: Init, rng: np.random.Generator, progress: Progress, affinity: Affinity | None
    ) -> dict[str, Any]:
        check_given(affinity, space)
        rows = Rows.of(space, merge_copies=False)
        if rows.is_trivial:
            return self._embed_rows(space, init, rng, progress, affinity)
        kept = rows.firsts
        part = None if affinity is None else Affinity(affinity.matrix[kept][:, kept])
        init = init if isinstance(init, str) else init[kept]
        fitted = self._embed_rows(space.subset(kept), init, rng, progress, part)
        fitted["embedding_"] = rows.places(fitted["embedding_"])
        if "affinity_" in fitted:
            fitted["affinity_"] = affinity or of_all_rows(fitted["affinity_"], rows, space)
        return fitted

    def _embed_rows(
        self, space: Space, init: Init, rng: np.random.Generator, progress: Progress, affinity: Affinity | None
    ) -> dict[str, Any]:
        raise NotImplementedError


def of_all_rows(affinity: Affinity, rows: Rows, space: Space) -> Affinity:
    """The affinity between the nodes of `rows`, as one between all rows of `space`."""
    if rows.is_trivial:
        return affinity
    return replace(affinity, matrix=rows.matrix(affinity.matrix), duals=None, source=space.fingerprint)


def fit_map(
    objective: Objective, start: np.ndarray, firsts: np.ndarray, schedule: Schedule, progress: Progress
) -> dict[str, Any]:
    """Optimise from `start`, and return `embedding_`, `loss_` and `n_iter_`. `firsts` is as `first_copies` gives."""
    if (firsts != np.arange(len(firsts))).any():
        objective, start = TiedCopies(objective, firsts), start[firsts]
    Z = objective.engine.array(start.T)
    Z, n_iter = optimize(objective, Z, schedule, lambda step: progress(step, schedule.max_iter))
    with np.errstate(all="ignore"):
        objective.settle(Z)
        return {"embedding_": as_embedding(Z)[firsts], "loss_": objective.loss(Z) / objective.mass, "n_iter_": n_iter}


@contextmanager
def _progress(title: str, shown: bool) -> Iterator[Progress]:
    if not shown:
        yield lambda done, total: None
        return
    from rich import progress
    from rich.console import Console

    columns = *progress.Progress.get_default_columns(), progress.TimeElapsedColumn()
    with progress.Progress(*columns, console=Console(stderr=True)) as bar:
        task = bar.add_task(f"{title}: affinity", total=None)
        yield lambda done, total: bar.update(task, description=f"{title}: map", total=total, completed=done)
