"""Nearest neighbours: exact where that is quick, approximate beyond."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from snekhorn.arguments._checks import Matrix
from snekhorn.costs import _euclidean as euclidean
from snekhorn.costs._lists import search_all, search_cells
from snekhorn.costs._paths import nearest_by_paths
from snekhorn.costs._space import Space
from snekhorn.runtime._memory import check_fits
from snekhorn.runtime._threads import thread_count

EXACT_UP_TO = 15_000
_BLOCKS_UP_TO = 200_000
_TREE_UP_TO = 6  # dimensions in which a k-d tree is quick at any size
_TREE_FROM = 2000  # points; fewer are not worth its import
_LEAST_BUDGET = 3000  # points compared with each query
_ROWS_AT_ONCE = 2**15
_BYTES_PER_EDGE = 64  # at the peak of a fit, while the graph is made symmetric
_REMEDY = "take a sample of the rows, lower the perplexity, or give the job more memory"


class Neighbors(NamedTuple):
    """Each row's neighbours, nearest first, and its squared distances to them. Both have shape (n, k)."""

    indices: np.ndarray
    costs: np.ndarray


def nearest(space: Space, k: int, queries: Space | None = None) -> Neighbors:
    """Each query's k neighbours in `space`.

    Without `queries`, the rows of `space` itself are the queries, and none is its own neighbour. Only that search
    is ever approximate.
    """
    if queries is None:
        check_fits(_BYTES_PER_EDGE * k * space.n, f"a graph of {k} neighbours for {space.n:,} points", _REMEDY)
    if space.is_graph:
        return Neighbors(*nearest_by_paths(space.points, k))
    points = (space if queries is None else queries).points
    width = k + (queries is None)
    if space.is_euclidean and not sparse.issparse(points):
        indices, costs = _search_euclidean(space, points, width, exact=queries is not None)
    elif queries is None and space.n > _BLOCKS_UP_TO:
        raise ValueError(
            f"neighbours in sparse data, or under metric={space.metric!r}, take n² distances, too slow beyond "
            f"{_BLOCKS_UP_TO:,} points; X has {space.n:,}. Reduce it by PCA, or give a precomputed neighbour graph"
        )
    else:
        indices, costs = _search_blocks(space, points, width)
    unsorted = np.flatnonzero((costs[:, 1:] < costs[:, :-1]).any(axis=1))
    order = unsorted[:, None], np.argsort(costs[unsorted], axis=1, kind="stable")
    indices[unsorted], costs[unsorted] = indices[order], costs[order]
    if queries is not None:
        return Neighbors(indices, costs)
    others = indices != np.arange(space.n)[:, None]
    others[others.all(axis=1), -1] = False  # among many duplicates, a row need not find itself
    return Neighbors(indices[others].reshape(-1, k), costs[others].reshape(-1, k))


def _search_blocks(space: Space, queries: Matrix, k: int) -> tuple[np.ndarray, np.ndarray]:
    indices, costs = np.empty((queries.shape[0], k), dtype=np.int32), np.empty((queries.shape[0], k))
    for block in space.blocks(queries.shape[0]):
        C = space.costs(queries[block])
        indices[block] = np.argpartition(C, k - 1, axis=1)[:, :k]
        costs[block] = np.take_along_axis(C, indices[block], 1)
    return indices, costs


def _search_euclidean(space: Space, queries: np.ndarray, k: int, exact: bool) -> tuple[np.ndarray, np.ndarray]:
    points = space.points
    if space.device is not None and not exact:
        from snekhorn.costs._device_search import search_on_device

        indices, costs = search_on_device(points - space.centre(), k, space.device, space.n <= EXACT_UP_TO)
        return indices, space.from_euclidean(costs)
    if points.shape[1] <= _TREE_UP_TO and space.n >= _TREE_FROM:
        indices = _search_tree(points, queries, k)
    elif exact or space.n <= EXACT_UP_TO:
        indices = search_all(points, queries, k)
    else:
        indices, costs = _search_approximate(points, space.centre(), k)
        return indices, space.from_euclidean(costs)
    return indices, space.from_euclidean(euclidean.listed_neighbors(queries, points, indices))


def _search_tree(points: np.ndarray, queries: np.ndarray, k: int) -> np.ndarray:
    from scipy.spatial import KDTree

    tree, found = KDTree(points), np.empty((len(queries), k), dtype=np.int32)
    for at in range(0, len(queries), _ROWS_AT_ONCE):
        part = slice(at, at + _ROWS_AT_ONCE)
        found[part] = tree.query(queries[part], k, workers=thread_count())[1].reshape(-1, k)
    return found


def _search_approximate(points: np.ndarray, centre: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray]:
    # The budget starts at all points, so that nothing changes abruptly where the exact search ends.
    budget = max(_LEAST_BUDGET, EXACT_UP_TO**2 // len(points))
    norms = euclidean.listed_neighbors(points, centre[None], np.zeros((len(points), 1), dtype=np.int32))[:, 0]
    unit, single = np.sqrt(np.median(norms[norms > 0])), np.empty(points.shape, dtype=np.float32)
    for at in range(0, len(points), _ROWS_AT_ONCE):
        part = slice(at, at + _ROWS_AT_ONCE)
        single[part] = np.clip((points[part] - centre) / unit, -1e15, 1e15)  # squares must fit float32
    indices = search_cells(single, single, k, budget)
    del single
    costs = euclidean.listed_neighbors(points, points, indices)
    # Single precision cannot order a tight group that lies far from the centre.
    reach = costs.max(axis=1)
    blurred = np.flatnonzero((reach > 0) & (reach < 1e-8 * norms))
    if len(blurred):
        queries = points[blurred]
        indices[blurred] = (
            search_cells(points, queries, k, budget) if len(blurred) > budget else search_all(points, queries, k)
        )
        costs[blurred] = euclidean.listed_neighbors(queries, points, indices[blurred])
    return indices, costs
