"""Checked data together with its metric."""

import copy
from collections.abc import Callable
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from snekhorn.arguments import Matrix, check_choice, check_matrix
from snekhorn.costs import _euclidean as euclidean
from snekhorn.costs._precomputed import check_distances, distances_from, not_negative
from snekhorn.runtime import Device, chunks, limit_threads

Metric = str | Callable[..., float]  # a name, or a function of two rows

_SYNONYMS = {"l2": "euclidean", "l1": "manhattan", "cityblock": "manhattan"}
_SPARSE_METRICS = ("euclidean", "cosine", "correlation", "manhattan", "jaccard", "dice", "precomputed", "similarity")
PAIRWISE_METRICS = ("precomputed", "similarity")  # X is n × n
_DENSE_METRICS = ("chebyshev", "canberra", "braycurtis", "hamming")


class Space:
    """The rows of X, ready for measuring. A cost is a squared distance, in every metric.

    Cosine and correlation become Euclidean geometry on the unit sphere, where the fast searches apply.
    """

    from_similarities = False
    fingerprint: np.ndarray | None = None  # of the data that `check_space` was given
    device: Device = None  # where its neighbours are searched, if they are Euclidean

    def __init__(self, X: Matrix, metric: Metric) -> None:
        if not callable(metric):
            metric = _SYNONYMS.get(metric, metric) if isinstance(metric, str) else metric
            check_choice("metric", metric, _SPARSE_METRICS + (() if sparse.issparse(X) else _DENSE_METRICS))
        self.metric = metric
        self.n: int = X.shape[0]
        self.on_sphere = metric == "cosine" or (metric == "correlation" and not sparse.issparse(X))
        self.is_euclidean = self.on_sphere or metric == "euclidean"
        self.is_graph = metric == "precomputed" and sparse.issparse(X)
        if metric == "precomputed":
            X = not_negative(X)
        if (size := max(X.max(), -X.min())) > 1e100:
            raise ValueError(f"X holds {size:.1g}, too large to be squared; rescale it")
        self.points = _onto_sphere(X, centre=metric == "correlation") if self.on_sphere else X

    def subset(self, rows: np.ndarray) -> Self:
        """The space of these rows alone, in their order."""
        part = copy.copy(self)
        vars(part).pop("_centred", None)
        part.n, part.fingerprint = len(rows), None
        if self.metric != "precomputed":
            part.points = self.points[rows]
        else:
            part.points = self.points[rows][:, rows] if self.is_graph else self.points[np.ix_(rows, rows)]
        return part

    def on(self, device: Device) -> Self:
        """The same space, with its neighbours to be searched on `device`."""
        moved = copy.copy(self)
        moved.device = device
        return moved

    def centre(self) -> np.ndarray:
        """A point amid the dense rows, which outliers do not move."""
        return np.median(self.points[:: max(1, self.n // 2000)], axis=0)

    @cached_property
    def _centred(self) -> tuple[Matrix, np.ndarray]:
        centre = self.centre()
        return self.points - centre, centre

    def from_euclidean(self, squares: np.ndarray) -> np.ndarray:
        """Costs from the squared Euclidean distances between `points`, in place."""
        if self.on_sphere:
            squares *= squares
            squares /= 4
        return squares

    def costs(self, queries: Matrix | None = None) -> np.ndarray:
        """A new array of the costs from `queries`, rows of some space's `points`, to all rows here."""
        if self.is_euclidean:
            points = self.points
            if not sparse.issparse(points):
                points, centre = self._centred
                queries = None if queries is None else queries - centre
            return self.from_euclidean(euclidean.all_pairs(points if queries is None else queries, points))
        rows = self.points if queries is None else queries
        if self.metric == "precomputed":
            distances = rows.copy()
        elif self.metric == "correlation":
            distances = _sparse_correlation(rows, self.points)
        elif self.metric in ("jaccard", "dice"):
            distances = _between_sets(rows, self.points, self.metric)
        else:
            from sklearn.metrics import pairwise_distances

            with limit_threads(None):
                distances = pairwise_distances(rows, self.points, metric=self.metric)
        if not np.isfinite(distances).all():
            raise ValueError(f"metric={self.metric!r} is undefined between some rows of X, such as rows of zeros")
        if callable(self.metric) and distances.min() < -1e-12:
            raise ValueError(f"metric must return distances; {self.metric!r} gave {distances.min():g}")
        distances = np.ascontiguousarray(distances)
        distances *= distances
        if queries is None:
            if self.metric == "precomputed" or callable(self.metric) or self.metric == "correlation":
                distances += distances.T
                distances /= 2
            np.fill_diagonal(distances, 0)
        return distances

    def listed_costs(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """The costs of the pairs (rows[k], columns[k]); `rows` is sorted."""
        if self.is_euclidean:
            return self.from_euclidean(euclidean.listed_pairs(self.points, self.points, rows, columns))
        costs = np.empty(len(rows))
        for block in self.blocks(self.n):
            part = slice(*np.searchsorted(rows, [block.start, block.stop]))
            if self.metric == "manhattan" and part.stop > part.start:
                costs[part] = abs(self.points[rows[part]] - self.points[columns[part]]).sum(axis=1) ** 2
            else:
                costs[part] = self.costs(self.points[block])[rows[part] - block.start, columns[part]]
        return costs

    def blocks(self, n_queries: int) -> list[slice]:
        """Ranges of queries whose costs take about 64 MB."""
        return chunks(n_queries, 2**23 // (self.n if sparse.issparse(self.points) else max(self.points.shape)))


def space_metric(metric: Metric) -> Metric:
    """The metric of the space that `metric` is computed in: itself, or Euclidean for SKLAN."""
    return "euclidean" if metric == "sklan" else metric


def check_space(X: Any, metric: Metric) -> Space:
    """A user's X as a `Space` under `metric`. Data that cannot be fitted raises a ValueError that says why."""
    if isinstance(X, Space):
        return X
    X = check_matrix(X)
    if metric == "similarity":
        space = Space(distances_from(X), "precomputed")
        space.from_similarities, space.fingerprint = True, _fingerprint(X)
        return space
    space = Space(check_distances(X) if metric == "precomputed" else X, metric)
    space.fingerprint = _fingerprint(X)
    spread = (space.points.max(axis=0) - space.points.min(axis=0)).max()
    if spread <= (1e-14 if space.on_sphere else 0):
        raise ValueError(f"all rows of X are equal under metric={metric!r}; it needs at least two distinct rows")
    if spread < 1e-100:
        raise ValueError(f"X spans {spread:.1g}, too little to be squared; rescale it")
    if not space.is_euclidean and metric != "precomputed":
        first, second = space.costs(space.points[:2])
        if not first.any() or (space.n > 3 and np.ptp(np.concatenate([first[1:], second[2:]])) == 0):
            raise ValueError(f"all rows of X are equally far apart under metric={metric!r}; choose another metric")
    return space


def _fingerprint(X: Matrix) -> np.ndarray:
    """Each row's place along one random direction. It tells two tables apart, but not a table's types and forms."""
    return np.asarray(X @ np.random.default_rng(0).normal(size=X.shape[1]))


def _onto_sphere(X: Matrix, centre: bool) -> Matrix:
    """Unit rows. Rows with no direction get an axis of their own: at distance 1 from all others."""
    if centre:
        X = np.where(np.ptp(X, axis=1, keepdims=True) > 0, X - X.mean(axis=1, keepdims=True), 0)
    largest = abs(X).max(axis=1)
    unit = _divided(X, largest.toarray().ravel() if sparse.issparse(largest) else largest)
    norms = np.sqrt(euclidean.squared_norms(unit))
    unit, empty = _divided(unit, norms), (norms == 0).astype(np.float64)[:, None]
    return sparse.csr_array(sparse.hstack([unit, empty])) if sparse.issparse(X) else np.hstack([unit, empty])


def _divided(X: Matrix, sizes: np.ndarray) -> Matrix:
    sizes = np.where(sizes > 0, sizes, 1)
    if not sparse.issparse(X):
        return X / sizes[:, None]
    return sparse.csr_array((X.data / np.repeat(sizes, np.diff(X.indptr)), X.indices, X.indptr), shape=X.shape)


def _between_sets(A: Matrix, B: Matrix, metric: Metric) -> np.ndarray:
    """Each row is the set of its columns that are not zero."""
    A, B = (A != 0).astype(np.float64), (B != 0).astype(np.float64)
    shared, total = euclidean.inner_products(A, B), np.add.outer(A.sum(axis=1), B.sum(axis=1))
    return (total - 2 * shared) / np.maximum(total - shared if metric == "jaccard" else total, 1)


def _sparse_correlation(A: Matrix, B: Matrix) -> np.ndarray:
    def moments(X: Matrix) -> tuple[np.ndarray, np.ndarray]:
        level = X.sum(axis=1) / np.sqrt(X.shape[1])
        spread = np.sqrt(np.maximum(euclidean.squared_norms(X) - level**2, 0))
        return level, np.where(spread > 0, spread, np.inf)

    (level_a, spread_a), (level_b, spread_b) = moments(A), moments(B)
    covariance = euclidean.inner_products(A, B) - np.outer(level_a, level_b)
    distances = 1 - covariance / np.outer(spread_a, spread_b)
    distances[np.ix_(np.isinf(spread_a), np.isinf(spread_b))] = 0  # constant rows are alike, as in `_onto_sphere`
    return np.where(distances > 1e-12, distances, 0)
