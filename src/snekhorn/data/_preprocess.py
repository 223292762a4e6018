"""What is done to the features before any distance is taken, kept so that new rows get the same."""

import warnings
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from snekhorn.arguments._checks import check_matrix
from snekhorn.costs._euclidean import squared_norms
from snekhorn.costs._space import PAIRWISE_METRICS
from snekhorn.data._looks import looks_like_counts, looks_like_cytometry, suited_cofactor
from snekhorn.numerics._pca import Projection, fit_pca

DEFAULT_PCA = 50


@dataclass(frozen=True)
class Preprocessing:
    """Fitted steps: `total` or `cofactor`, then scaling, then the projection. None skips a step."""

    total: float | None = None  # each row is scaled to this sum, then log(1 + x) is taken
    offset: np.ndarray | None = None
    spread: np.ndarray | None = None
    projection: Projection | None = None
    cofactor: float | None = None  # x becomes arcsinh(x / cofactor)

    def levels(self, X: Any) -> Any:
        """The features after the first step alone: the scale on which people read counts and cytometry."""
        X = check_matrix(X, min_rows=1)
        if self.total is not None:
            X = _scaled(X, (self.total / _row_totals(X))[:, None])
            return X.log1p() if sparse.issparse(X) else np.log1p(X)
        if self.cofactor is not None:
            return (X / self.cofactor).arcsinh() if sparse.issparse(X) else np.arcsinh(X / self.cofactor)
        return X

    def apply(self, X: Any) -> Any:
        X = self.levels(X)
        if self.offset is not None:
            X = (X.toarray() if sparse.issparse(X) else X) - self.offset
        if self.spread is not None:
            X = _scaled(X, 1 / self.spread[None, :])
        return X if self.projection is None else self.projection.apply(X)

    def settings(self) -> dict[str, Any]:
        """The arguments of `fit_preprocessing` that give these steps."""
        pca = 0 if self.projection is None else len(self.projection.components)
        arcsinh = {} if self.cofactor is None else {"arcsinh": self.cofactor}
        return {"normalize": self.total is not None, **arcsinh, "scale": self.spread is not None, "pca": pca}


def check_steps(metric: Any, *, normalize: Any, scale: Any, pca: int | None, arcsinh: float | None = None) -> None:
    """The faults that show without the data."""
    if pca is not None and pca < 0:
        raise ValueError(f"pca must be a number of components, or 0 for no PCA; got {pca}")
    if arcsinh is not None and (arcsinh is True or not isinstance(arcsinh, Real) or not 0 <= arcsinh < np.inf):
        raise ValueError(
            "arcsinh must be a cofactor, such as 5 for mass cytometry or 150 for fluorescence, or 0 for none; "
            f"got {arcsinh!r}"
        )
    if normalize and arcsinh:
        raise ValueError("normalize is for counts and arcsinh for cytometry, and each takes a logarithm: give one")
    if metric in PAIRWISE_METRICS and (normalize or arcsinh or scale or pca):
        given = "precomputed distances" if metric == "precomputed" else "similarities"
        raise ValueError(f"normalize, arcsinh, scale and pca work on features, not on {given}")


def fit_preprocessing(
    X: Any, *, normalize: bool = False, scale: bool = False, pca: int | None = DEFAULT_PCA, arcsinh: float | None = None
) -> Preprocessing:
    """Fit count normalisation or arcsinh, scaling and, where X has more than `pca` columns, PCA.

    Sparse X stays sparse.
    """
    check_steps(None, normalize=normalize, scale=scale, pca=pca, arcsinh=arcsinh)
    X = check_matrix(X)
    total = float(np.median(_row_totals(X))) if normalize else None
    steps = Preprocessing(total, cofactor=float(arcsinh) if arcsinh else None)
    X = steps.levels(X)
    if scale:
        mean, variance = _moments(X)
        spread = np.sqrt(variance)
        spread[spread <= 1e-13 * np.abs(mean)] = 1  # constant but for rounding
        scaling = Preprocessing(offset=None if sparse.issparse(X) else mean, spread=spread)
        steps = replace(steps, offset=scaling.offset, spread=spread)
        X = scaling.apply(X)
    if pca and X.shape[1] > pca:
        steps = replace(steps, projection=fit_pca(X, pca))
    return steps


def preprocessing_for(
    X: Any,
    metric: Any,
    *,
    normalize: bool,
    scale: bool,
    pca: int | None,
    arcsinh: float | None = None,
    hints: bool = True,
) -> Preprocessing:
    """Fit the steps for a user's data. With `pca=None`, PCA is used only for the metrics that it preserves."""
    check_steps(metric, normalize=normalize, scale=scale, pca=pca, arcsinh=arcsinh)
    if metric in PAIRWISE_METRICS:
        return Preprocessing()
    X = check_matrix(X)
    if hints and not normalize and arcsinh is None:
        _hint(X)
    if pca is None:
        pca = DEFAULT_PCA if metric in ("euclidean", "sklan") else 0
    steps = fit_preprocessing(X, normalize=normalize, scale=scale, pca=pca, arcsinh=arcsinh)
    if steps.projection is not None or steps.offset is not None:
        _warn_of_hidden_empty_rows(X)
    return steps


def _warn_of_hidden_empty_rows(X: Any) -> None:
    """Among rows of one length, as TF-IDF's, a row of zeros is near to all. After centring, no fit can tell it."""
    lengths = squared_norms(X)
    others = lengths[lengths > 0]
    if 0.5 * len(lengths) < len(others) < len(lengths) and np.ptp(others) < 1e-5 * others[0]:
        warnings.warn(
            f"{len(lengths) - len(others):,} of the {len(lengths):,} rows are empty, and after PCA or scaling they are "
            'near to all others: --metric cosine (metric="cosine") without these steps leaves them out',
            stacklevel=4,
        )


def cytometry_hint(cofactor: float) -> str:
    return (
        "the values look like raw cytometry, whose distances mostly reflect the brightest channels: "
        f"--arcsinh {cofactor:g} (arcsinh={cofactor:g}) evens them out"
    )


def _hint(X: Any) -> None:
    if looks_like_cytometry(X):
        hint = cytometry_hint(suited_cofactor(X))
    elif looks_like_counts(X):
        hint = (
            "the values look like raw counts, whose distances mostly reflect each row's total: "
            "--normalize (normalize=True) evens the totals and takes logarithms"
        )
    else:
        return
    warnings.warn(hint, stacklevel=4)


def _moments(X: Any) -> tuple[np.ndarray, np.ndarray]:
    """Each column's mean and variance."""
    if not sparse.issparse(X):
        return X.mean(axis=0), X.var(axis=0)
    n_rows, n_columns = X.shape
    mean = X.sum(axis=0) / n_rows
    stored = np.bincount(X.indices, (X.data - mean[X.indices]) ** 2, n_columns)
    return mean, (stored + (n_rows - np.bincount(X.indices, minlength=n_columns)) * mean**2) / n_rows


def _scaled(X: Any, factors: np.ndarray) -> Any:
    return sparse.csr_array(X.multiply(factors)) if sparse.issparse(X) else X * factors


def _row_totals(X: Any) -> np.ndarray:
    if X.min() < 0:
        raise ValueError(f"normalize is for counts, but the data hold negative values, down to {X.min():g}")
    totals = np.asarray(X.sum(axis=1)).ravel()
    return np.where(totals > 0, totals, 1.0)
