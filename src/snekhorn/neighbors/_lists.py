"""Euclidean neighbours: among all points, or among those in the few k-means cells nearest to each query."""

import numpy as np
from scipy import sparse

from snekhorn.costs import all_pairs
from snekhorn.neighbors._scan import Lists
from snekhorn.runtime import counted, is_small, steps_go_to

LIST_SIZE = 128
WANTED_RECALL = 0.97
_ROUNDS, _SAMPLE_PER_LIST = 2, 24  # of k-means
_TRIAL_QUERIES = 128
_EXACT_CENTRES = 2000


def search_all(points: np.ndarray, queries: np.ndarray, k: int) -> np.ndarray:
    """The indices of each query's k nearest points, nearest first, by comparing all pairs."""
    if is_small():
        centre = np.median(points, axis=0)
        return np.argsort(all_pairs(queries - centre, points - centre), axis=1, kind="stable")[:, :k].astype(np.int32)
    n_lists = -(-len(points) // LIST_SIZE)
    lists = Lists(points, np.arange(len(points)) // LIST_SIZE, n_lists)
    return lists.search(queries, np.broadcast_to(np.arange(n_lists, dtype=np.int32), (len(queries), n_lists)), k)


class Cells:
    """An inverted-file index: points in k-means cells, of which a query searches about `budget` points at most."""

    def __init__(self, points: np.ndarray, budget: int) -> None:
        self.points, self._budget = points, budget
        self._centres = _k_means(points, len(points) // LIST_SIZE)
        self.cell_of = _nearest_centres(self._centres, points, 1)[:, 0]
        self._lists = Lists(points, self.cell_of, len(self._centres))
        self._n_probes: dict[int, int] = {}

    def _trial(self, k: int) -> int:
        """How many cells give `WANTED_RECALL`, for a few of the points themselves."""
        trial = self.points[np.random.default_rng(0).integers(len(self.points), size=_TRIAL_QUERIES)]
        most = min(len(self._centres), max(self._budget, 16 * k) // LIST_SIZE)
        wanted = self.cell_of[search_all(self.points, trial, k)]
        recalls = np.cumsum((wanted[:, :, None] == search_all(self._centres, trial, most)[:, None]).mean(axis=(0, 1)))
        return min(most, max(int(np.searchsorted(recalls, WANTED_RECALL)) + 1, 4))

    def search(self, queries: np.ndarray, k: int) -> np.ndarray:
        """The indices of nearly each query's k nearest points, nearest first."""
        if k not in self._n_probes:
            self._n_probes[k] = self._trial(k)
        found = np.empty((len(queries), k), dtype=np.int32)
        probes = _nearest_centres(self._centres, queries, self._n_probes[k])
        order = np.argsort(probes[:, 0], kind="stable")
        for rows in counted(np.array_split(order, 1 + len(order) // 2**16)):
            found[rows] = self._lists.search(queries[rows], probes[rows], k)
        if (short := found[:, -1] < 0).any():
            found[short] = search_all(self.points, queries[short], k)
        return found


def _nearest_centres(centres: np.ndarray, queries: np.ndarray, k: int) -> np.ndarray:
    if len(centres) <= _EXACT_CENTRES:
        return search_all(centres, queries, k)
    with steps_go_to(None):
        return Cells(centres, _EXACT_CENTRES).search(queries, k)


def _k_means(points: np.ndarray, count: int) -> np.ndarray:
    """Rough centres, from a sample."""
    sample = points[np.random.default_rng(0).permutation(len(points))[: _SAMPLE_PER_LIST * count]]
    centres = sample[:count]
    for _ in range(_ROUNDS):
        used, cells, sizes = np.unique(_nearest_centres(centres, sample, 1), return_inverse=True, return_counts=True)
        cells = cells.ravel()
        members = sparse.csr_array((1 / sizes[cells], (cells, np.arange(len(sample)))), (len(used), len(sample)))
        centres = (members @ sample).astype(points.dtype)
    return centres
