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


def exactly(k: int, graph: Graph, wider: Graph, costs: Costs | None, rng: np.random.Generator) -> np.ndarray:
    """`wider` has the same nodes, and decides where `graph` has no link."""
    n = len(graph.degrees)
    if k == 1:
        return np.zeros(n, dtype=np.int64)
    crumb = n * min(0.005, 0.05 / k)  # smaller pieces do not count, and are joined first
    pieces = _at_least(min(math.ceil(_SURPLUS * k), n), crumb, graph, rng)
    links = graph.contracted(pieces).matrix() + 1e-3 * wider.contracted(pieces).matrix()
    edges, sizes = sparse.triu(links.astype(np.float64), 1), np.bincount(pieces).astype(np.float64)
    cluster_of = np.arange(len(sizes))
    for _ in range(len(sizes) - k):
        if not edges.nnz:
            return _join_unlinked(k, renumbered(cluster_of[pieces]), costs, rng)
        own, other = sizes[edges.row], sizes[edges.col]
        scores, has_crumb = edges.data / (own * other) ** _SIZE_POWER, np.minimum(own, other) < crumb
        best = (scores * has_crumb if has_crumb.any() else scores).argmax()
        a, b = edges.row[best], edges.col[best]
        cluster_of[cluster_of == b], sizes[a] = a, sizes[a] + sizes[b]
        edges = joined_edges(edges, a, b)[0]
    return renumbered(cluster_of[pieces])


def _at_least(count: int, crumb: float, graph: Graph, rng: np.random.Generator) -> np.ndarray:
    """Leiden's partition at about the lowest resolution that gives so many pieces larger than a crumb."""
    best, fewest = np.arange(len(graph.degrees)), math.inf
    low, high, resolution = 0.0, math.inf, count / 22
    for _ in range(_SEARCH_STEPS):
        labels = leiden(graph, resolution, rng)
        found = (np.bincount(labels) >= crumb).sum()
        # On a graph with no structure, a higher resolution goes from a few pieces straight to crumbs.
        if found < count and labels.max() < 20 * count:
            low = resolution
        else:
            high = resolution
            if (rank := found if found >= count else len(labels) + labels.max()) < fewest:
                best, fewest = labels, rank
        if fewest < 1.1 * count + 1 or high < max(1.05 * low, 0.01):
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
