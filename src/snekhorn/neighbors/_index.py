"""The index: built once from some rows, and then asked for the nearest of them to any others."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from snekhorn.arguments import Matrix
from snekhorn.costs import PAIRWISE_METRICS, Metric, Space, distances_to_fitted, listed_neighbors, space_metric
from snekhorn.neighbors._lists import Cells, search_all
from snekhorn.neighbors._paths import nearest_by_paths
from snekhorn.neighbors._postings import Postings
from snekhorn.neighbors._ties import has_ties, smallest_columns, tie_order
from snekhorn.runtime import Device, check_fits, chunks, counted, thread_count

EXACT_UP_TO = 15_000
_BLOCKS_UP_TO = 200_000
_TREE_UP_TO = 6  # dimensions in which a k-d tree is quick at any size
_TREE_FROM = 2000  # points; fewer are not worth its import
_POSTINGS_FROM = 2000  # rows; fewer are not worth compiling it
_LEAST_BUDGET = 3000  # points compared with each query
_ROWS_AT_ONCE = 2**15
_BYTES_PER_EDGE = 64  # at the peak of a fit, while the graph is made symmetric
_REMEDY = "take a sample of the rows, lower the perplexity, or give the job more memory"

# From queries and k to the indices and costs of each one's k nearest, in any order.
_Search = Callable[[Matrix, int], tuple[np.ndarray, np.ndarray]]


class Neighbors(NamedTuple):
    """Each row's neighbours, nearest first, and its squared distances to them. Both have shape (n, k)."""

    indices: np.ndarray
    costs: np.ndarray


@dataclass(frozen=True, eq=False)
class Index:
    """The rows of a space, arranged for search on that space's device.

    It is exact where that is quick. What a query finds never depends on the queries that come with it, and
    ties are broken in a fixed random order.
    """

    space: Space
    _search: _Search

    @classmethod
    def build(cls, space: Space, *, exact: bool = False) -> Self:
        """The index of `space`. Beyond EXACT_UP_TO rows it may be approximate, unless `exact` is set."""
        if _compares_all_pairs(space):
            return cls(space, partial(_search_blocks, space))
        exact = exact or space.n <= EXACT_UP_TO
        if sparse.issparse(space.points):
            search: _Search = Postings(space.points, exact)
        else:
            search = _shuffled_search(space, exact) if has_ties(space) else _euclidean_search(space, exact)

        def in_costs(queries: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray]:
            indices, squares = search(queries, k)
            return indices, space.from_euclidean(squares)

        return cls(space, in_costs)

    def query(self, rows: Matrix, k: int) -> Neighbors:
        """The k nearest indexed rows to each of `rows`, which are features, or distances to all indexed rows."""
        if self.space.from_similarities:
            rows = distances_to_fitted(rows)
        if self.space.metric == "precomputed" and sparse.issparse(rows):
            return _stored_neighbors(Space(rows, "precomputed").points, k)
        if self.space.metric != "precomputed" and sparse.issparse(self.space.points) != sparse.issparse(rows):
            rows = rows.toarray() if sparse.issparse(rows) else sparse.csr_array(rows)
        return self._sorted(Space(rows, self.space.metric).points, k)

    def own_neighbors(self, k: int) -> Neighbors:
        """The k nearest others to each of the space's own rows."""
        space = self.space
        if space.is_graph:
            order = tie_order(space.n)
            indices, costs = nearest_by_paths(space.subset(order).points, k)
            places = np.argsort(order)
            return Neighbors(order[indices[places]], costs[places])
        if space.n > _BLOCKS_UP_TO and _compares_all_pairs(space):
            hint = ', or use metric="cosine"' if sparse.issparse(space.points) and not space.on_sphere else ""
            raise ValueError(
                f"neighbours in sparse data, or under metric={space.metric!r}, take n² distances, too slow beyond "
                f"{_BLOCKS_UP_TO:,} points; X has {space.n:,}. Reduce it by PCA, or give a precomputed neighbour graph"
                + hint
            )
        indices, costs = self._sorted(space.points, k + 1)
        others = indices != np.arange(space.n)[:, None]
        others[others.all(axis=1), -1] = False  # among many duplicates, a row need not find itself
        return Neighbors(indices[others].reshape(-1, k), costs[others].reshape(-1, k))

    def _sorted(self, queries: Matrix, k: int) -> Neighbors:
        indices, costs = self._search(queries, k)
        unsorted = np.flatnonzero((costs[:, 1:] < costs[:, :-1]).any(axis=1))
        order = unsorted[:, None], np.argsort(costs[unsorted], axis=1, kind="stable")
        indices[unsorted], costs[unsorted] = indices[order], costs[order]
        return Neighbors(indices, costs)


def nearest(space: Space, k: int) -> Neighbors:
    """The k nearest others to each row of `space`. It raises if their graph would not fit in memory."""
    check_fits(_BYTES_PER_EDGE * k * space.n, f"a graph of {k} neighbours for {space.n:,} points", _REMEDY)
    return Index.build(space).own_neighbors(k)


def fitted_index(rows: Matrix | None, n: int, metric: Metric, device: Device = None, *, exact: bool = False) -> Index:
    """The index of a fit's n `rows`, which are None under a pairwise metric: new rows then bring their distances."""
    if metric not in PAIRWISE_METRICS:
        return Index.build(Space(rows, space_metric(metric)).on(device), exact=exact)
    space = Space(sparse.csr_array((n, n)), "precomputed")
    space.from_similarities = metric == "similarity"
    return Index.build(space)


def _compares_all_pairs(space: Space) -> bool:
    if not sparse.issparse(space.points):
        return not space.is_euclidean
    # Only on the sphere, and without negative values, are the rows that share no column with a row the farthest.
    return not (space.on_sphere and space.n >= _POSTINGS_FROM and space.points.data.min() >= 0)


def _search_blocks(space: Space, queries: Matrix, k: int) -> tuple[np.ndarray, np.ndarray]:
    indices, costs = np.empty((queries.shape[0], k), dtype=np.int32), np.empty((queries.shape[0], k))
    ranks = tie_order(space.n)
    for block in counted(space.blocks(queries.shape[0])):
        C = space.costs(queries[block])
        indices[block] = smallest_columns(C, k, ranks)
        costs[block] = np.take_along_axis(C, indices[block], 1)
    return indices, costs


def _stored_neighbors(graph: Matrix, k: int) -> Neighbors:
    """Rows with fewer than k stored distances are padded with their nearest, at a cost that takes no weight."""
    counts = np.diff(graph.indptr)
    if counts.min() == 0:
        raise ValueError(f"row {counts.argmin()} of the precomputed graph X has no neighbours")
    order = np.lexsort(
        (tie_order(graph.shape[1])[graph.indices], graph.data, np.repeat(np.arange(len(counts)), counts))
    )
    stored = np.arange(k) < counts[:, None]
    picks = order[graph.indptr[:-1, None] + np.arange(k) * stored]
    costs = graph.data[picks] ** 2
    return Neighbors(graph.indices[picks], np.where(stored, costs, 1e6 * costs.max(axis=1, keepdims=True)))


def _euclidean_search(space: Space, exact: bool) -> _Search:
    """Its costs are squared Euclidean distances between the space's `points`."""
    points = space.points
    if space.device is not None:
        from snekhorn.neighbors._device_search import DeviceSearch

        return DeviceSearch(points, space.centre(), space.device, exact)
    if points.shape[1] <= _TREE_UP_TO and space.n >= _TREE_FROM:
        find = _tree_search(points)
    elif exact:
        find = partial(search_all, points)
    else:
        return _Approximate(points, space.centre())

    def measured(queries: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray]:
        indices = find(queries, k)
        return indices, listed_neighbors(queries, points, indices)

    return measured


def _shuffled_search(space: Space, exact: bool) -> _Search:
    """The Euclidean searches give a tie to the point that they meet first, so they meet the points in a drawn order."""
    order = tie_order(space.n)
    shuffled = space.subset(order)
    search = _euclidean_search(shuffled, exact)

    def unshuffled(queries: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray]:
        if queries is not space.points:
            indices, squares = search(queries, k)
            return order[indices], squares
        (indices, squares), places = search(shuffled.points, k), np.argsort(order)
        return order[indices[places]], squares[places]

    return unshuffled


def _tree_search(points: np.ndarray) -> Callable[[np.ndarray, int], np.ndarray]:
    from scipy.spatial import KDTree

    tree = KDTree(points)

    def find(queries: np.ndarray, k: int) -> np.ndarray:
        found = np.empty((len(queries), k), dtype=np.int32)
        for part in counted(chunks(len(queries), _ROWS_AT_ONCE)):
            found[part] = tree.query(queries[part], k, workers=thread_count())[1].reshape(-1, k)
        return found

    return find


class _Approximate:
    """Cells in single precision, and in double for the few queries that need it."""

    def __init__(self, points: np.ndarray, centre: np.ndarray) -> None:
        self._points, self._centre = points, centre
        # The budget starts at all points, so that nothing changes abruptly where the exact search ends.
        self._budget = max(_LEAST_BUDGET, EXACT_UP_TO**2 // len(points))
        self._norms = self._norms_of(points)
        self._unit = np.sqrt(np.median(self._norms[self._norms > 0]))
        self._cells = Cells(self._single(points), self._budget)

    def _norms_of(self, rows: np.ndarray) -> np.ndarray:
        return listed_neighbors(rows, self._centre[None], np.zeros((len(rows), 1), dtype=np.int32))[:, 0]

    def _single(self, rows: np.ndarray) -> np.ndarray:
        single = np.empty(rows.shape, dtype=np.float32)
        for part in chunks(len(rows), _ROWS_AT_ONCE):
            single[part] = np.clip((rows[part] - self._centre) / self._unit, -1e15, 1e15)  # squares must fit float32
        return single

    def __call__(self, queries: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray]:
        points, own = self._points, queries is self._points
        indices = self._cells.search(self._cells.points if own else self._single(queries), k)
        costs = np.empty(indices.shape)
        # Cell by cell, the neighbours' rows are mostly in cache already.
        for rows in np.array_split(np.argsort(self._cells.cell_of[indices[:, 0]]), 1 + len(indices) // _ROWS_AT_ONCE):
            costs[rows] = listed_neighbors(queries[rows], points, indices[rows])
        # Single precision cannot order a tight group that lies far from the centre.
        reach = costs.max(axis=1)
        blurred = np.flatnonzero((reach > 0) & (reach < 1e-8 * (self._norms if own else self._norms_of(queries))))
        if len(blurred):
            rows = queries[blurred]
            many = own and len(blurred) > self._budget
            indices[blurred] = Cells(points, self._budget).search(rows, k) if many else search_all(points, rows, k)
            costs[blurred] = listed_neighbors(rows, points, indices[blurred])
        return indices, costs
