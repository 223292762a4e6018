"""The scores of a map. Those that need neighbours use none of our searches, so that they judge all maps alike."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist
from scipy.stats import spearmanr
from sklearn.metrics import silhouette_score

from snekhorn.metrics import room

_NEIGHBORS = 10
_MOST_VOTERS, _MOST_IN_SILHOUETTE = 70_000, 5000


def structure_scores(X: np.ndarray, maps: Sequence[np.ndarray]) -> dict[str, np.ndarray]:
    """How much of the data `X` each map keeps, ×100, as seen from 1,000 random points, or 200 beyond 100,000 rows.

    `recall` is the share of a point's ten nearest neighbours that the map keeps. `auc` is the area under that share for
    every number of neighbours, rescaled so that chance is 0, on a logarithmic axis (Lee et al., 2015). `global` is the
    rank correlation of the distances between those points.
    """
    n = len(X)
    queries = np.random.default_rng(0).permutation(n)[: 1000 if n <= 100_000 else 200]
    # Distances are sorted in single precision, which a far offset or an extreme scale would spoil.
    X, drawn = _standardised(X), [np.array(_standardised(Z).T, np.float32, order="C") for Z in maps]
    lengths, entering, places = np.einsum("ij,ij->i", X, X), np.zeros((len(maps), n)), np.arange(n)
    for query in queries:
        in_data = np.empty(n, dtype=np.int32)
        in_data[_by_distance(lengths + lengths[query] - 2 * (X @ X[query]), query)] = places
        for counts, Z in zip(entering, drawn, strict=True):
            order = _by_distance(((Z - Z[:, query, None]) ** 2).sum(axis=0), query)
            counts += np.bincount(np.maximum(in_data[order], places), minlength=n)
    K = np.arange(1, n - 1)
    recalls = np.cumsum(entering[:, 1:-1], axis=1) / (K * len(queries))
    areas = np.average(((n - 1) * recalls - K) / (n - 1 - K), axis=1, weights=1 / K)
    distances = pdist(X[queries])
    agreements = np.array([_rank_correlation(distances, pdist(Z[queries])) for Z in maps])
    return {"recall": 100 * recalls[:, _NEIGHBORS - 1], "auc": 100 * areas, "global": 100 * agreements}


def class_scores(labels: np.ndarray, maps: Sequence[np.ndarray]) -> dict[str, np.ndarray]:
    """How well each map parts the classes, ×100. `labels` are numbers from 0.

    `knn_accuracy` is how often most of a point's ten nearest on the map have its class.
    """
    size = min(len(labels), _MOST_IN_SILHOUETTE)
    silhouettes = [silhouette_score(_standardised(Z), labels, sample_size=size, random_state=0) for Z in maps]
    accuracies = [_vote_accuracy(Z, labels) for Z in maps]
    return {"knn_accuracy": 100 * np.array(accuracies), "silhouette": 100 * np.array(silhouettes)}


def picture_scores(maps: Sequence[np.ndarray]) -> dict[str, np.ndarray]:
    """`room`: of 100 points, how many have a spot to themselves in a picture of each map."""
    return {"room": 100 * np.array([room(Z) for Z in maps])}


def _standardised(points: np.ndarray) -> np.ndarray:
    centred = points - points.mean(axis=0)
    return centred / (np.abs(centred).max() or 1)


def _by_distance(squares: np.ndarray, own: int) -> np.ndarray:
    """The points in order, `own` first. Sorting distance and index as one integer is quicker than an argsort."""
    keys = (np.abs(squares, dtype=np.float32).view(np.int32).astype(np.int64) + 1 << 32) + np.arange(len(squares))
    keys[own] = own
    return np.sort(keys) & 0xFFFFFFFF


def _rank_correlation(one: np.ndarray, other: np.ndarray) -> float:
    return spearmanr(one, other).statistic if np.ptp(one) and np.ptp(other) else 0.0


def _vote_accuracy(Z: np.ndarray, labels: np.ndarray) -> float:
    order = np.random.default_rng(0).permutation(len(Z))  # or rows that share a spot would find their file's neighbours
    Z, labels, rows = Z[order], labels[order], np.arange(min(len(Z), _MOST_VOTERS))
    found = KDTree(Z).query(Z[rows], min(_NEIGHBORS + 1, len(Z)))[1]
    # Among equal points, a point's own place need not be the first.
    others = np.take_along_axis(found, np.argsort(found == rows[:, None], axis=1, kind="stable"), axis=1)[:, :-1]
    votes = np.zeros((len(rows), labels.max() + 1), dtype=np.uint8)
    np.add.at(votes, (rows[:, None], labels[others]), 1)
    return float((votes.argmax(axis=1) == labels[rows]).mean())
