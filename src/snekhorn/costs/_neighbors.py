"""Nearest neighbours: exact where that is quick, from faiss's inverted lists beyond."""

import numpy as np
from scipy import sparse
from sklearn.neighbors import NearestNeighbors
from sklearn.utils.extmath import row_norms

from snekhorn.arguments._checks import Matrix
from snekhorn.costs import _euclidean as euclidean
from snekhorn.costs._space import Space
from snekhorn.runtime._threads import thread_count

EXACT_UP_TO = 15_000
_BLOCKS_UP_TO = 200_000
_TREE_UP_TO = 6  # dimensions in which a k-d tree is quick at any size
_QUERIES_AT_ONCE = 8192  # short calls keep Ctrl-C prompt


def nearest(space: Space, k: int, queries: Space | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Indices and costs, nearest first, of each query's k neighbours in `space`.

    Without `queries`, the rows of `space` itself are the queries, and none is its own neighbour. Only that search
    is ever approximate.
    """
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
    order = np.argsort(costs, axis=1, kind="stable")
    indices, costs = np.take_along_axis(indices, order, 1), np.take_along_axis(costs, order, 1)
    if queries is not None:
        return indices, costs
    own = indices == np.arange(space.n)[:, None]
    own[~own.any(axis=1), -1] = True  # among many duplicates, a row need not find itself
    return indices[~own].reshape(-1, k), costs[~own].reshape(-1, k)


def _search_blocks(space: Space, queries: Matrix, k: int) -> tuple[np.ndarray, np.ndarray]:
    indices, costs = np.empty((queries.shape[0], k), dtype=np.int32), np.empty((queries.shape[0], k))
    for block in space.blocks(queries.shape[0]):
        C = space.costs(queries[block])
        indices[block] = np.argpartition(C, k - 1, axis=1)[:, :k]
        costs[block] = np.take_along_axis(C, indices[block], 1)
    return indices, costs


def _search_euclidean(space: Space, queries: np.ndarray, k: int, exact: bool) -> tuple[np.ndarray, np.ndarray]:
    centre = space.centre()
    points = space.points - centre
    queries = points if queries is space.points else queries - centre
    if points.shape[1] <= _TREE_UP_TO:
        indices, resolution = _search_exact(points, queries, k, "kd_tree"), 0.0
    elif exact or space.n <= EXACT_UP_TO:
        indices, resolution = _search_exact(points, queries, k, "brute"), 1e-11
    else:
        indices, resolution = search_inverted_lists(points, k), 1e-5
    short = (indices < 0).any(axis=1)

    def measure(rows: np.ndarray) -> np.ndarray:
        found = np.maximum(indices[rows], 0).ravel()
        return euclidean.listed_pairs(queries, points, np.repeat(rows, k), found).reshape(-1, k)

    costs = measure(np.arange(len(queries), dtype=np.int32))
    # Searches by inner products cannot order a tight group that lies far from the centre; a tree can.
    reach = costs.max(axis=1)
    blurred = (reach > 0) & (reach < resolution * row_norms(queries, squared=True))
    for again, algorithm in ((short & ~blurred, "brute"), (blurred, "kd_tree")):
        if again.any():
            indices[again] = _search_exact(points, queries[again], k, algorithm)
            costs[again] = measure(np.flatnonzero(again))
    return indices, space.from_euclidean(costs)


def _search_exact(points: np.ndarray, queries: np.ndarray, k: int, algorithm: str) -> np.ndarray:
    index = NearestNeighbors(n_neighbors=k, algorithm=algorithm, n_jobs=thread_count()).fit(points)
    starts = range(0, len(queries), _QUERIES_AT_ONCE)
    found = [index.kneighbors(queries[at : at + _QUERIES_AT_ONCE], return_distance=False) for at in starts]
    return np.concatenate(found, dtype=np.int32)


def search_inverted_lists(points: np.ndarray, k: int, probes: int = 16) -> np.ndarray:
    """Each centred point's approximate neighbours among the points; -1 where too few were found."""
    import faiss

    norms = row_norms(points)
    unit = np.median(norms[norms > 0])
    single = np.clip(points / unit, -1e15, 1e15).astype(np.float32)  # squares must fit float32
    n, dimension = single.shape
    n_lists = int(min(n / 128, 5 * np.sqrt(n)))
    index = faiss.IndexIVFFlat(faiss.IndexFlatL2(dimension), dimension, n_lists)
    index.cp.niter, index.cp.max_points_per_centroid, index.cp.min_points_per_centroid = 6, 32, 1
    index.nprobe = max(probes, -(-16 * k * n_lists // n))
    threads_before = faiss.omp_get_max_threads()
    faiss.omp_set_num_threads(thread_count())
    try:
        index.train(single)
        lists = index.quantizer.assign(single, 1).ravel()
        index.add_core(n, faiss.swig_ptr(single), None, faiss.swig_ptr(lists))
        indices = np.empty((n, k), dtype=np.int32)
        # Queries of one list probe much the same lists, which then stay in cache.
        for rows in np.array_split(np.argsort(lists, kind="stable"), -(-n // _QUERIES_AT_ONCE)):
            indices[rows] = index.search(single[rows], k)[1]
    finally:
        faiss.omp_set_num_threads(threads_before)
    return indices
