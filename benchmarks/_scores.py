"""The five scores of a map, times 100. They use nothing of snekhorn's, so that they judge it as they do its peers."""

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist
from scipy.stats import spearmanr
from sklearn.metrics import silhouette_score

NAMES = ["Recall@10", "R_NX area", "Global", "kNN accuracy", "Silhouette"]


def scores(X: np.ndarray, labels: np.ndarray, maps: list[np.ndarray]) -> np.ndarray:
    """A row for each map. The first three are taken from 1,000 random points, or 200 on the largest data."""
    n = len(X)
    queries = np.random.default_rng(0).permutation(n)[: 1000 if n <= 100_000 else 200]
    lengths, drawn = np.einsum("ij,ij->i", X, X), [np.array(Z.T, np.float32, order="C") for Z in maps]
    entering, places = np.zeros((len(maps), n)), np.arange(n)
    for query in queries:
        in_data = np.empty(n, dtype=np.int32)
        in_data[_by_distance(lengths + lengths[query] - 2 * (X @ X[query]), query)] = places
        for counts, Z in zip(entering, drawn, strict=True):
            order = _by_distance(sum((along - along[query]) ** 2 for along in Z), query)
            counts += np.bincount(np.maximum(in_data[order], places), minlength=n)
    K = np.arange(1, n - 1)
    recalls = np.cumsum(entering[:, 1:-1], axis=1) / (K * len(queries))
    areas = np.average(((n - 1) * recalls - K) / (n - 1 - K), axis=1, weights=1 / K)
    others = [
        [
            spearmanr(pdist(X[queries]), pdist(Z[queries])).statistic,
            _vote_accuracy(Z, labels),
            silhouette_score(Z, labels, sample_size=min(n, 5000), random_state=0),
        ]
        for Z in maps
    ]
    return 100 * np.column_stack([recalls[:, 9], areas, others])


def _by_distance(squares: np.ndarray, own: int) -> np.ndarray:
    """The points in order, `own` first. Sorting distance and index as one integer is quicker than an argsort."""
    keys = (np.abs(squares, dtype=np.float32).view(np.int32).astype(np.int64) + 1 << 32) + np.arange(len(squares))
    keys[own] = own
    return np.sort(keys) & 0xFFFFFFFF


def _vote_accuracy(Z: np.ndarray, labels: np.ndarray) -> float:
    """How often most of a point's ten nearest on the map have its label."""
    rows = np.random.default_rng(0).permutation(len(Z))[:70_000]
    votes = np.zeros((len(rows), labels.max() + 1), dtype=np.uint8)
    np.add.at(votes, (np.arange(len(rows))[:, None], labels[KDTree(Z).query(Z[rows], 11)[1][:, 1:]]), 1)
    return float((votes.argmax(axis=1) == labels[rows]).mean())
