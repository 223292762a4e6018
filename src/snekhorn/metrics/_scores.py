"""Scores of a whole map or clustering."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from snekhorn.arguments import as_dense, check_count, check_matrix, check_seed
from snekhorn.costs import Metric, Space, check_space
from snekhorn.neighbors import Index
from snekhorn.numerics import Seed
from snekhorn.runtime import compiled, limit_threads, run_rows

MARKERS_ACROSS = 80  # a picture's width, in markers of a size that can be told apart


def ari(labels: Any, predicted: Any) -> float:
    """The adjusted Rand index: 1 for equal partitions, about 0 for unrelated ones (Hubert and Arabie, 1985)."""
    # Counted here, since importing scikit-learn takes longer than mapping a small table.
    labels, predicted = np.asarray(labels), np.asarray(predicted)
    if labels.ndim != 1 or labels.shape != predicted.shape:
        raise ValueError(f"labels and predicted must be 1-D and equally long; got {labels.shape} and {predicted.shape}")
    if any(side.dtype.kind == "f" and np.isnan(side).any() for side in (labels, predicted)):
        raise ValueError("labels or predicted holds NaN; drop the rows that have no label")
    first, second = (np.unique(side, return_inverse=True)[1] for side in (labels, predicted))
    both, in_first, in_second = map(_pairs_together, (first * len(labels) + second, first, second))
    if both == in_first == in_second:
        return 1.0
    chance = in_first * in_second / (len(labels) * (len(labels) - 1) // 2)
    return (both - chance) / ((in_first + in_second) / 2 - chance)


def _pairs_together(codes: np.ndarray) -> int:
    sizes = np.unique(codes, return_counts=True)[1]
    return int((sizes * (sizes - 1) // 2).sum())


@limit_threads(None)
def silhouette(Z: Any, labels: ArrayLike, *, sample_size: int | None = None, random_state: Seed = 0) -> float:
    """scikit-learn's mean silhouette of the labels in the map, within a sample if `sample_size` is given."""
    from sklearn.metrics import silhouette_score

    Z, labels = check_matrix(Z, "Z"), np.asarray(labels)
    if labels.shape != Z.shape[:1]:
        raise ValueError(f"labels must hold one label for each of the {Z.shape[0]} rows of Z; got shape {labels.shape}")
    rows = _sample(len(labels), sample_size, random_state)
    return float(silhouette_score(Z[rows], labels[rows]))


@limit_threads(None)
def trustworthiness(
    X: Any,
    Z: Any,
    n_neighbors: int = 5,
    *,
    metric: Metric = "euclidean",
    sample_size: int | None = None,
    random_state: Seed = 0,
) -> Any:
    """1 less a penalty for each neighbour in the map that ranks beyond `n_neighbors` in the data, as scikit-learn's."""
    comparison = _Comparison(X, Z, metric, sample_size, random_state)
    n, k = comparison.data.n, check_count("n_neighbors", n_neighbors, 1, (comparison.data.n - 1) // 2)
    excess = np.maximum(comparison.ranks_of_map_neighbors(k) - k, 0).mean(axis=(1, 2))
    return comparison.shaped(1 - 2 * excess / (2 * n - 3 * k - 1))


@limit_threads(None)
def neighbor_recall(
    X: Any,
    Z: Any,
    n_neighbors: int = 10,
    *,
    metric: Metric = "euclidean",
    sample_size: int | None = None,
    random_state: Seed = 0,
) -> Any:
    """The share of each point's nearest neighbours in the data that are among its nearest in the map."""
    comparison = _Comparison(X, Z, metric, sample_size, random_state)
    k = check_count("n_neighbors", n_neighbors, 1, comparison.data.n - 1)
    return comparison.shaped((comparison.ranks_of_map_neighbors(k) <= k).mean(axis=(1, 2)))


@limit_threads(None)
def r_nx(
    X: Any, Z: Any, *, metric: Metric = "euclidean", sample_size: int | None = None, random_state: Seed = 0
) -> Any:
    """R_NX(K) = ((n − 1) Q(K) − K) / (n − 1 − K) for K = 1 … n − 2, where Q(K) is the recall of K neighbours.

    A random map scores 0 and a perfect one 1 (Lee et al., 2015).
    """
    comparison = _Comparison(X, Z, metric, sample_size, random_state)
    n = check_count("the number of rows", comparison.data.n, 3)
    counts = np.zeros((len(comparison.maps), n))
    for rows in comparison.blocks():
        in_data = _ranks(_costs_from(comparison.data, rows))
        for count, embedded in zip(counts, comparison.maps, strict=True):
            # A pair counts as kept from the K at which it is a neighbour on both sides.
            count += np.bincount(np.maximum(in_data, _ranks(_costs_from(embedded, rows))).ravel(), minlength=n)
    K = np.arange(1, n - 1)
    recall = np.cumsum(counts[:, 1:-1], axis=1) / (K * len(comparison.rows))
    return comparison.shaped(((n - 1) * recall - K) / (n - 1 - K))


def r_nx_auc(curve: ArrayLike) -> Any:
    """The area under an `r_nx` curve, or under each of several, with K on a logarithmic axis."""
    curve = np.asarray(curve)
    return np.average(curve, axis=-1, weights=1 / np.arange(1, curve.shape[-1] + 1))


def room(Z: Any, markers_across: int = MARKERS_ACROSS) -> float:
    """How many spots the points of a map take up, as a share of the points: 1 if no point hides another.

    The map's first two dimensions are fitted into a square picture, which is cut into `markers_across` spots each way.
    A map whose points are heaped in a few specks scores near 0. So does any map of far more points than there are
    spots, so compare only maps of equally many points. Random places score well: read it beside the other scores.
    """
    across = check_count("markers_across", markers_across)
    points = np.array(as_dense(check_matrix(Z, "Z", min_rows=1))[:, :2].T, dtype=np.float64, order="C")
    points -= points.min(axis=1, keepdims=True)
    spots = (points / (points.max() or 1) * across).astype(np.int64)
    codes = np.sort(spots[0] * (across + 1) + spots[-1])
    return (1 + int(np.count_nonzero(np.diff(codes)))) / len(codes)


class _Comparison:
    def __init__(self, X: Any, Z: Any, metric: Metric, sample_size: int | None, random_state: Seed) -> None:
        self.data = check_space(X, metric)
        if self.data.is_graph:
            raise ValueError("scores need features or all distances; X is a sparse graph")
        self.several = isinstance(Z, list | tuple) and len(Z) > 0 and np.ndim(Z[0]) == 2
        self.maps = [Space(check_matrix(one, "Z"), "euclidean") for one in (Z if self.several else [Z])]
        if any(embedded.n != self.data.n for embedded in self.maps):
            raise ValueError(f"Z must have a row for each of the {self.data.n} rows of X")
        self.rows = _sample(self.data.n, sample_size, random_state)

    def shaped(self, scores: np.ndarray) -> Any:
        return scores if self.several else scores[0]

    def blocks(self) -> Iterator[np.ndarray]:
        return (self.rows[block] for block in self.data.blocks(len(self.rows)))

    def ranks_of_map_neighbors(self, k: int) -> np.ndarray:
        """Of shape (maps, rows, k): where each of a point's k neighbours in a map ranks in the data, from 1."""
        neighbors = np.concatenate([self._map_neighbors(embedded, k) for embedded in self.maps], axis=1)
        ranks = np.empty(neighbors.shape, dtype=np.int64)
        for block in self.data.blocks(len(self.rows)):
            C = _costs_from(self.data, self.rows[block])
            run_rows(_count_nearer, len(C), C.size * neighbors.shape[1], C, neighbors[block], ranks[block])
        return ranks.reshape(len(self.rows), len(self.maps), k).transpose(1, 0, 2)

    def _map_neighbors(self, embedded: Space, k: int) -> np.ndarray:
        found = Index.build(embedded, exact=True).query(embedded.points[self.rows], k + 1).indices
        return np.take_along_axis(found, np.argsort(found == self.rows[:, None], axis=1, kind="stable")[:, :k], 1)


def _sample(n: int, size: int | None, random_state: Seed) -> np.ndarray:
    if size is None or check_count("sample_size", size) >= n:
        return np.arange(n)
    return np.sort(check_seed(random_state).choice(n, size, replace=False))


def _costs_from(space: Space, rows: np.ndarray) -> np.ndarray:
    """Costs in which each point is strictly nearest to itself."""
    C = space.costs(space.points[rows])
    C[np.arange(len(rows)), rows] = -1
    return C


def _ranks(C: np.ndarray) -> np.ndarray:
    ranks = np.empty(C.shape, dtype=np.int32)
    np.put_along_axis(ranks, np.argsort(C, axis=1), np.arange(C.shape[1], dtype=np.int32), axis=1)
    return ranks


@compiled
def _count_nearer(start: int, stop: int, C: np.ndarray, neighbors: np.ndarray, ranks: np.ndarray) -> None:
    """Ties go to the lower index."""
    for i in range(start, stop):
        for slot in range(neighbors.shape[1]):
            j = neighbors[i, slot]
            before, after, cost = C[i, :j], C[i, j:], C[i, j]
            count = 0
            for k in range(len(before)):
                count += before[k] <= cost
            for k in range(len(after)):
                count += after[k] < cost
            ranks[i, slot] = count
