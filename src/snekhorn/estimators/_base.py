"""What the estimators share: scikit-learn's conventions, and the course of a fit."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from snekhorn.arguments._checks import check_count, check_matrix, check_seed
from snekhorn.costs import Space, check_space
from snekhorn.embedding._objective import Objective
from snekhorn.embedding._optimizer import Schedule, descend
from snekhorn.embedding._starts import check_init
from snekhorn.estimators._placement import place, space_metric
from snekhorn.runtime._device import to_numpy
from snekhorn.runtime._threads import limit_threads


class Estimator(BaseEstimator):
    metric: Any
    n_jobs: int | None
    device: Any
    random_state: Any

    def _keep(self, arguments: dict[str, Any]) -> None:
        """Store a constructor's `locals()` unchanged, as scikit-learn requires."""
        for name in self._get_param_names():
            setattr(self, name, arguments[name])

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.pairwise = tags.input_tags.positive_only = self.metric == "precomputed"
        return tags


class Embedder(ClassNamePrefixFeaturesOutMixin, TransformerMixin, Estimator):
    n_components: int
    init: Any
    max_iter: int
    engine: str
    verbose: bool

    _takes_sklan = False

    def fit(self, X: Any, y: Any = None) -> Self:
        """Compute the map of X, as `embedding_`."""
        return self._fit(X)

    def fit_transform(self, X: Any, y: Any = None, **fit_params: Any) -> np.ndarray:
        """Compute the map of X, and return it."""
        return self.fit(X, **fit_params).embedding_

    def transform(self, X: Any) -> np.ndarray:
        """Place each row of X on the frozen map, independently of the others.

        With metric="precomputed", X holds the distances from each new point to the fitted ones.
        """
        check_is_fitted(self, "embedding_")
        new = check_matrix(X, min_rows=1)
        validate_data(self, X, reset=False, skip_check_array=True)
        with limit_threads(self.n_jobs):
            return place(new, self._training, self.embedding_, self.metric)

    @property
    def _n_features_out(self) -> int:
        return int(self.embedding_.shape[1])

    def _fit(self, X: Any, **given: Any) -> Self:
        training = check_matrix(X)
        validate_data(BaseEstimator(), X, skip_check_array=True)  # bad column names fail now, not after the fit
        space = check_space(training, space_metric(self.metric) if self._takes_sklan else self.metric)
        init = check_init(self.init, space, check_count("n_components", self.n_components))
        check_count("max_iter", self.max_iter, 0)
        with limit_threads(self.n_jobs), _progress(type(self).__name__, self.max_iter, self.verbose) as advance:
            fitted = self._embed(space, init, check_seed(self.random_state), advance, **given)
        # Only now is anything stored: an interrupted fit leaves the estimator as it was.
        validate_data(self, X, skip_check_array=True)
        self._training = None if space.metric == "precomputed" else training.copy()
        for name, value in fitted.items():
            setattr(self, name, value)
        return self

    def _embed(
        self, space: Space, init: Any, rng: np.random.Generator, advance: Callable[[], None], **given: Any
    ) -> dict[str, Any]:
        """The fitted attributes."""
        raise NotImplementedError


def optimize(
    objective: Objective, start: np.ndarray, schedule: Schedule, advance: Callable[[], None]
) -> dict[str, Any]:
    """The map, the loss per unit of the objective's mass, and the steps taken."""
    diverged = ValueError("the map diverged; lower learning_rate, or check the kernel, the divergence and init")
    with np.errstate(all="ignore"):
        try:
            Z, n_iter = descend(objective, objective.engine.array(start.T), schedule, advance)
        except FloatingPointError:
            raise diverged from None
        embedding = np.array(to_numpy(Z).T, dtype=np.float64, order="C")
        if not np.isfinite(embedding).all():
            raise diverged
        objective.settle(Z)
        return {"embedding_": embedding, "loss_": objective.loss(Z) / objective.mass, "n_iter_": n_iter}


@contextmanager
def _progress(title: str, steps: int, shown: bool) -> Iterator[Callable[[], None]]:
    if not shown:
        yield lambda: None
        return
    from rich.console import Console
    from rich.progress import Progress, TimeElapsedColumn

    with Progress(*Progress.get_default_columns(), TimeElapsedColumn(), console=Console(stderr=True)) as bar:
        task = bar.add_task(f"{title}: affinity", total=None)
        yield lambda: bar.update(task, description=f"{title}: map", total=steps, advance=1)
