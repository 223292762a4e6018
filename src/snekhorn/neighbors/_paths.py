"""Neighbours in a user's sparse graph of distances, which may store too few."""

import heapq
from typing import Any

import numpy as np

from snekhorn.arguments import Matrix
from snekhorn.runtime import compiled, run_rows

TINY = np.finfo(np.float64).tiny
_UNREACHED = 100.0  # times the largest cost that was found: too far to take weight


def with_zeros_kept(edges: Matrix) -> Matrix:
    """`edges`, with stored zeros overwritten by the smallest float, so that sparse arithmetic keeps them."""
    np.maximum(edges.data, TINY, out=edges.data)
    return edges


def nearest_by_paths(graph: Matrix, k: int) -> tuple[np.ndarray, np.ndarray]:
    """Each point's k neighbours and their costs: its own edges, and then the ends of the shortest paths.

    A point that reaches fewer than k others is given arbitrary ones, far away.
    """
    graph, n = with_zeros_kept(graph.copy()), graph.shape[0]
    graph = graph.maximum(graph.T).tocsr()
    indices, lengths = np.empty((n, k), dtype=np.int32), np.empty((n, k))
    arguments = graph.indptr.astype(np.int64), graph.indices.astype(np.int32, copy=False), graph.data
    run_rows(_walk, n, 100 * n * k, *arguments, indices, lengths)
    costs, unreached = np.square(lengths, out=lengths), np.isinf(lengths)
    costs[unreached] = _UNREACHED * (costs.max(where=~unreached, initial=0) or 1)
    return indices, costs


@compiled
def _walk(
    start: int,
    stop: int,
    starts: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    indices: np.ndarray,
    lengths: np.ndarray,
) -> None:
    """Dijkstra's search from each point, cut off at k. No path shortens an edge that the user gave."""
    n, k = indices.shape
    seen_from, best = np.full(n, -1), np.empty(n)  # best is -1 where a distance is final
    for i in range(start, stop):
        waiting, count = [(0.0, i)], -1
        seen_from[i], best[i] = i, -1.0
        while waiting and count < k:
            length, j = heapq.heappop(waiting)
            if length > best[j] >= 0:
                continue
            if count >= 0:
                indices[i, count], lengths[i, count] = j, length
            count += 1
            if j != i and starts[i + 1] - starts[i] > k:
                continue
            for edge in range(starts[j], starts[j + 1]):
                other: Any = np.int64(columns[edge])
                further = length + values[edge]
                if seen_from[other] != i or further < best[other]:
                    seen_from[other], best[other] = i, -1.0 if j == i else further
                    heapq.heappush(waiting, (further, other))
        other = i
        while count < k:
            other = (other + 1) % n
            if seen_from[other] != i:
                indices[i, count], lengths[i, count] = other, np.inf
                count += 1
