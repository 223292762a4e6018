"""Exactly as many clusters as were asked for: cut the graph into more, and join the best linked."""

import math

import numpy as np
from scipy import sparse

from snekhorn.clustering._null import Costs, joined_edges
from snekhorn.numerics._partition import Graph, leiden, renumbered

_SURPLUS = 1.5  # pieces for each cluster
_SIZE_POWER = 1.5  # above 1, small pieces are joined first, and strays do not use up the count
_SEARCH_STEPS = 12
_MOST_UNLINKED = 4000


def exactly(k: int, graph: Graph, costs: Costs | None, rng: np.random.Generator) -> np.ndarray:
    n = len(graph.degrees)
    if k == 1:
        return np.zeros(n, dtype=np.int64)
    pieces = _at_least(min(math.ceil(_SURPLUS * k), n), graph, rng)
    between = graph.contracted(pieces)
    edges, sizes = sparse.triu(between.matrix().astype(np.float64), 1), between.degrees.copy()
    cluster_of = np.arange(len(sizes))
    for _ in range(len(sizes) - k):
        if not edges.nnz:
            return _join_unlinked(k, renumbered(cluster_of[pieces]), costs, rng)
        best = (edges.data / (sizes[edges.row] * sizes[edges.col]) ** _SIZE_POWER).argmax()
        a, b = edges.row[best], edges.col[best]
        cluster_of[cluster_of == b], sizes[a] = a, sizes[a] + sizes[b]
        edges = joined_edges(edges, a, b)[0]
    return renumbered(cluster_of[pieces])


def _at_least(count: int, graph: Graph, rng: np.random.Generator) -> np.ndarray:
    """Leiden's partition at about the lowest resolution that gives so many pieces."""
    best, low, high, resolution = np.arange(len(graph.degrees)), 0.0, math.inf, count / 22
    for _ in range(_SEARCH_STEPS):
        labels = leiden(graph, resolution, rng)
        if labels.max() + 1 < count:
            low = resolution
        else:
            best, high = min(labels, best, key=np.max), resolution
        if best.max() < 1.1 * count or high < max(1.05 * low, 0.01):
            break
        resolution = 3 * low if high == math.inf else math.sqrt(max(low, high / 9) * high)
    return best


def _join_unlinked(k: int, labels: np.ndarray, costs: Costs | None, rng: np.random.Generator) -> np.ndarray:
    """By the average distance, where the graph no longer tells which clusters are near."""
    from scipy.cluster.hierarchy import cut_tree, linkage

    count = labels.max() + 1
    if costs is None or count > _MOST_UNLINKED:
        raise ValueError(
            f"n_clusters={k} cannot be met: the neighbour graph falls into {count:,} parts with no link between them. "
            "Ask for at least that many, or for no number; or give more neighbours"
        )
    each = max(1, min(16, _MOST_UNLINKED // count))
    sizes = np.bincount(labels)
    picks = (np.cumsum(sizes) - sizes)[:, None] + rng.integers(sizes[:, None], size=(count, each))
    distances = np.sqrt(costs(np.argsort(labels, kind="stable")[picks.ravel()]))
    means = distances.reshape(count, each, count, each).mean(axis=(1, 3))
    return cut_tree(linkage(means[np.triu_indices(count, 1)], "average"), k).ravel()[labels]
