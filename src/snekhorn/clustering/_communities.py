"""Communities: Leiden's partition of the sharpened neighbour graph, less the splits that one blob would show too."""

from typing import Any

import numpy as np

from snekhorn.affinity._neighbor_graph import NeighborGraph, has_even_distances
from snekhorn.arguments._checks import check_count, check_positive
from snekhorn.clustering._count import exactly
from snekhorn.clustering._null import merged
from snekhorn.clustering._sharpen import sharpened
from snekhorn.costs import Space
from snekhorn.costs._rows import LEFT_OUT
from snekhorn.numerics._partition import Graph, leiden

RESOLUTION = 0.8  # modularity's, at resolution=1
_FINER = 8  # times the resolution, for the parts among which cuts are sought


def check_clustering(n_clusters: Any, resolution: Any, n: int) -> None:
    check_positive("resolution", resolution)
    if n_clusters is not None:
        check_count("n_clusters", n_clusters, 1, n)


def communities(
    space: Space, graph: NeighborGraph, rng: np.random.Generator, n_clusters: int | None = None, resolution: float = 1.0
) -> np.ndarray:
    """Each row's cluster, numbered by size from 0, the largest; −1 for an empty row."""
    check_clustering(n_clusters, resolution, space.n)
    rows = graph.rows
    if n_clusters is not None and n_clusters > len(rows.firsts):
        raise ValueError(
            f"n_clusters={n_clusters} cannot be met: X has {len(rows.firsts)} distinct rows that are not empty, and "
            "identical rows stay together"
        )
    plain, is_even = Graph.of(graph.P), has_even_distances(space.subset(rows.firsts[:: 1 + len(rows.firsts) // 2000]))
    # Where distances are even, rows share neighbours by a chance word or gene, and sharpening would keep just those.
    sharp, base = (plain, 2 * RESOLUTION) if is_even else (Graph.of(sharpened(graph.P)), RESOLUTION)

    def costs(nodes: np.ndarray) -> np.ndarray:
        return space.subset(rows.firsts[nodes]).costs()

    measure = None if space.is_graph else costs
    if n_clusters is None:
        pieces = leiden(sharp, base * resolution, rng)
        finer = leiden(sharp, _FINER * base * resolution, rng, rounds=1)
        labels = merged(sharp, pieces, finer, measure, rng, max(1.0, resolution))
    else:
        labels = exactly(n_clusters, sharp, plain, measure, rng)
    labels = rows.labels(labels)
    _, firsts, sizes = np.unique(labels[labels != LEFT_OUT], return_index=True, return_counts=True)
    return np.append(np.argsort(np.lexsort((firsts, -sizes))), LEFT_OUT)[labels]
