"""Replicates: a few rows that lie far nearer to each other than chance would put them, as repeated measurements do.

They take up each other's neighbourhoods, so that each set of them would look like a cluster.
"""

import math

import numpy as np
from scipy import sparse

from snekhorn.affinity import NeighborGraph
from snekhorn.costs import Space
from snekhorn.neighbors import Neighbors

_MOST = 12  # rows in a set
_TIGHTNESS = 0.18  # of the log gap around a set, for each of its rows: the larger, the likelier it is a cluster
_COMMON = 0.1  # of the rows: where more are in sets of one size, a tight set needs no further proof
_CHANCE = 0.002  # that a row has so near a neighbour, among evenly spread rows of the same dimension


def first_replicates(neighbors: Neighbors) -> np.ndarray:
    """For each row, the first row of its set of replicates; itself, if it has none."""
    n, k = neighbors.indices.shape
    rows, most = np.arange(n), min(_MOST, math.isqrt(n // 10), k // 3)  # in a small table, a dozen rows are a cluster
    if most < 2:
        return rows
    logs = np.log(np.maximum(neighbors.costs[:, [*range(most), k - 1]], 1e-300)) / 2
    dimension = math.log(k / most) / max(np.median(logs[:, -1] - logs[:, -2]), 1e-3)
    sizes = np.ones(n, dtype=np.int64)
    for size in range(2, most + 1):
        # Measured against the nearest other row's own surroundings too, or any remote pair would count.
        outside = np.minimum(logs[:, size - 1], logs[neighbors.indices[:, size - 1], most - 1])
        gaps = outside - logs[:, size - 2]
        is_tight, is_rare = gaps > _TIGHTNESS * size, gaps * dimension * (size - 1) > -math.log(_CHANCE)
        sizes[is_tight & (is_rare | ((is_tight & is_rare).mean() > _COMMON))] = size
    members = np.where(np.arange(1, most) < sizes[:, None], neighbors.indices[:, : most - 1], rows[:, None])
    firsts = np.minimum(rows, members.min(axis=1))
    return np.where(firsts[firsts] == firsts, firsts, rows)


def space_of_sets(space: Space, graph: NeighborGraph, firsts: np.ndarray, set_of: np.ndarray) -> Space:
    """The space with one row, `firsts`, for each set of replicates; `set_of` holds each graph node's set.

    In a graph that the user gave, an edge to any member of a set becomes one to that set.
    """
    if not space.is_graph:
        return space.subset(graph.rows.firsts[firsts])
    count, others = len(firsts), set_of[graph.neighbors.indices[firsts]]
    edges, nearest = np.unique(np.arange(count)[:, None] * count + others, return_index=True)
    (own, other), lengths = np.divmod(edges, count), np.sqrt(graph.neighbors.costs[firsts].ravel()[nearest])
    kept = own != other
    return Space(sparse.csr_array((lengths[kept], (own[kept], other[kept])), shape=(count, count)), "precomputed")
