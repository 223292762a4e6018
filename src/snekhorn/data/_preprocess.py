"""What is done to the features before any distance is taken, kept so that new rows get the same."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils.sparsefuncs import mean_variance_axis

from snekhorn.arguments._checks import check_matrix
from snekhorn.numerics._pca import Projection, fit_pca

DEFAULT_PCA = 50


@dataclass(frozen=True)
class Preprocessing:
    """Fitted steps, in the order in which they apply. None skips a step."""

    total: float | None = None  # each row is scaled to this sum, then log(1 + x) is taken
    offset: np.ndarray | None = None
    spread: np.ndarray | None = None
    projection: Projection | None = None

    def apply(self, X: Any) -> Any:
        X = check_matrix(X, min_rows=1)
        if self.total is not None:
            X = _scaled(X, (self.total / _row_totals(X))[:, None])
            X = X.log1p() if sparse.issparse(X) else np.log1p(X)
        if self.offset is not None:
            X = (X.toarray() if sparse.issparse(X) else X) - self.offset
        if self.spread is not None:
            X = _scaled(X, 1 / self.spread[None, :])
        return X if self.projection is None else self.projection.apply(X)

    def settings(self) -> dict[str, Any]:
        """The arguments of `fit_preprocessing` that give these steps."""
        pca = 0 if self.projection is None else len(self.projection.components)
        return {"normalize": self.total is not None, "scale": self.spread is not None, "pca": pca}


def fit_preprocessing(
    X: Any, *, normalize: bool = False, scale: bool = False, pca: int | None = DEFAULT_PCA
) -> Preprocessing:
    """Fit count normalisation, scaling and, where X has more than `pca` columns, PCA. Sparse X stays sparse."""
    if pca is not None and pca < 0:
        raise ValueError(f"pca must be a number of components, or 0 for no PCA; got {pca}")
    X = check_matrix(X)
    steps = Preprocessing()
    if normalize:
        steps = replace(steps, total=float(np.median(_row_totals(X))))
        X = steps.apply(X)
    if scale:
        if sparse.issparse(X):
            mean, variance = mean_variance_axis(sparse.csr_matrix(X), axis=0)
        else:
            mean, variance = X.mean(axis=0), X.var(axis=0)
        spread = np.sqrt(variance)
        spread[spread <= 1e-13 * np.abs(mean)] = 1  # constant but for rounding
        scaling = Preprocessing(offset=None if sparse.issparse(X) else mean, spread=spread)
        steps = replace(scaling, total=steps.total)
        X = scaling.apply(X)
    if pca and X.shape[1] > pca:
        steps = replace(steps, projection=fit_pca(X, pca))
    return steps


def preprocessing_for(X: Any, metric: str, *, normalize: bool, scale: bool, pca: int | None) -> Preprocessing:
    """Fit the steps for a user's data. With `pca=None`, PCA is used only for the metrics that it preserves."""
    if metric == "precomputed":
        if normalize or scale or pca:
            raise ValueError("normalize, scale and pca work on features, not on precomputed distances")
        return Preprocessing()
    X = check_matrix(X)
    if not normalize and _looks_like_counts(X):
        warnings.warn(
            "the values look like raw counts, whose distances mostly reflect each row's total: "
            "--normalize (normalize=True) evens the totals and takes logarithms",
            stacklevel=3,
        )
    if pca is None:
        pca = DEFAULT_PCA if metric in ("euclidean", "sklan") else 0
    return fit_preprocessing(X, normalize=normalize, scale=scale, pca=pca)


def _looks_like_counts(X: Any) -> bool:
    """Whole, non-negative and with a tail. Pixels and ratings are whole too, but pile up at their maximum."""
    values = X.data if sparse.issparse(X) else X
    if X.shape[1] < 10 or values.size == 0 or values.min() < 0 or (values[:1000] % 1).any():
        return False
    largest = values.max()
    return bool(largest > 2 and np.count_nonzero(values == largest) <= max(3, 0.001 * np.count_nonzero(values)))


def _scaled(X: Any, factors: np.ndarray) -> Any:
    return sparse.csr_array(X.multiply(factors)) if sparse.issparse(X) else X * factors


def _row_totals(X: Any) -> np.ndarray:
    if X.min() < 0:
        raise ValueError(f"normalize is for counts, but the data hold negative values, down to {X.min():g}")
    totals = np.asarray(X.sum(axis=1)).ravel()
    return np.where(totals > 0, totals, 1.0)
