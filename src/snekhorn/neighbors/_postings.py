"""Neighbours among sparse rows of length 1, such as TF-IDF's, through a list of the rows that have each column.

A query meets only the rows that share a column with it. In large data it reads only the head of each list, where the
column weighs most, and measures the best of what it met.
"""

import numpy as np
from scipy import sparse

from snekhorn.arguments import Matrix
from snekhorn.neighbors._lists import WANTED_RECALL
from snekhorn.neighbors._scan import sift
from snekhorn.neighbors._ties import tie_order
from snekhorn.runtime import chunks, compiled, counted, run_rows

_SHORTEST_HEAD, _TRIAL_QUERIES = 512, 128
_SURPLUS = 3  # candidates for each neighbour, where the scores are partial
_MOST_STEPS = 1e11  # entries read in all
_ROWS_AT_ONCE = 2**14  # short calls keep Ctrl-C prompt


class Postings:
    """An inverted index of sparse unit rows. Called with queries and k, it gives indices and squared distances."""

    def __init__(self, points: Matrix, exact: bool) -> None:
        self._points, self._exact = points, exact
        order = tie_order(points.shape[0])
        columns = sparse.csc_array(points[order])
        self._lengths = np.diff(columns.indptr)
        heaviest = np.lexsort((-columns.data, np.repeat(np.arange(points.shape[1]), self._lengths)))
        self._lists = columns.indptr.astype(np.int64), order[columns.indices[heaviest]], columns.data[heaviest]
        self._heads: dict[int, int] = {}

    def __call__(self, queries: Matrix, k: int) -> tuple[np.ndarray, np.ndarray]:
        if k not in self._heads:
            self._heads[k] = self._trial(k)
        head = self._heads[k]
        if (steps := np.minimum(self._lengths, head)[queries.indices].sum()) > _MOST_STEPS:
            raise ValueError(
                f"these {queries.shape[0]:,} sparse rows share so many columns that the search would take "
                f"{steps:.0g} steps. Reduce them by PCA (--pca 50), or take a sample"
            )
        parts = [self._search(queries[part], k, head) for part in counted(chunks(queries.shape[0], _ROWS_AT_ONCE))]
        indices, costs = zip(*parts, strict=True)
        return np.concatenate(indices), np.concatenate(costs)

    def _trial(self, k: int) -> int:
        """How much of each list gives `WANTED_RECALL`, for a few of the rows themselves."""
        longest, head = int(self._lengths.max()), _SHORTEST_HEAD
        if self._exact:
            return longest
        trial = self._points[tie_order(self._points.shape[0])[:_TRIAL_QUERIES]]
        reach = self._search(trial, k, longest)[1].max(axis=1, keepdims=True) * (1 + 1e-9)
        while head < longest and (self._search(trial, k, head)[1] <= reach).mean() < WANTED_RECALL:
            head *= 2
        return min(head, longest)

    def _search(self, queries: Matrix, k: int, head: int) -> tuple[np.ndarray, np.ndarray]:
        n, count = self._points.shape[0], queries.shape[0]
        width = k if head >= self._lengths.max() else min(_SURPLUS * k, n)
        found, costs = np.empty((count, width), dtype=np.int32), np.empty((count, width))
        work = int(np.minimum(self._lengths, head)[queries.indices].sum()) + 50 * found.size
        run_rows(_search, count, work, _parts(queries), _parts(self._points), self._lists, head, found, costs)
        if width == k:
            return found, costs
        best = np.argsort(costs, axis=1, kind="stable")[:, :k]
        return np.take_along_axis(found, best, 1), np.take_along_axis(costs, best, 1)


def _parts(X: Matrix) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    return X.indptr.astype(np.int64, copy=False), X.indices.astype(np.int32, copy=False), X.data


@compiled
def _mixed(key: np.uint64) -> np.uint64:
    key = (key ^ (key >> np.uint64(31))) * np.uint64(0x9E3779B97F4A7C15)
    return key ^ (key >> np.uint64(29))


@compiled
def _search(
    start: int, stop: int, queries: tuple, points: tuple, lists: tuple, head: int, found: np.ndarray, costs: np.ndarray
) -> None:
    n, width = len(points[0]) - 1, found.shape[1]
    scores, met, own = np.zeros(n), np.empty(n + 1, dtype=np.int32), np.zeros(len(lists[0]))
    for i in range(start, stop):
        key, n_met, length = np.uint64(1), 0, 0.0
        for at in range(queries[0][i], queries[0][i + 1]):
            column, value = queries[1][at], queries[2][at]
            own[column], length = value, length + value * value
            key = _mixed(key + np.uint64(column) + (np.uint64(value * 2**20) << np.uint64(32)))
            for entry in range(lists[0][column], min(lists[0][column] + head, lists[0][column + 1])):
                j = lists[1][entry]
                met[n_met] = j
                n_met += scores[j] == 0
                scores[j] += value * lists[2][entry] + 1e-300
        # Each query has its own random numbers: for the rows that fill its last places, and to break ties.
        drawn = key
        while n_met < width:
            drawn = _mixed(drawn + np.uint64(1))
            stranger = np.int64(drawn % np.uint64(n))
            if scores[stranger] == 0:
                met[n_met], scores[stranger] = stranger, 1e-300
                n_met += 1
        for place in range(width):
            costs[i, place] = np.inf
        for j in met[:n_met]:
            if -scores[j] < costs[i, 0]:
                jitter = 1e-11 * (_mixed(_mixed(key + np.uint64(j))) >> np.uint64(40)) / 2**24
                if jitter - scores[j] < costs[i, 0]:
                    sift(costs, found, i, width, jitter - scores[j], j)
            scores[j] = 0
        for place in range(width):
            cost, shared = 0.0, 0.0
            for at in range(points[0][found[i, place]], points[0][found[i, place] + 1]):
                value = own[points[1][at]]
                cost, shared = cost + (value - points[2][at]) ** 2, shared + value * value
            costs[i, place] = cost + (length - shared if length - shared > 1e-14 else 0.0)
        for at in range(queries[0][i], queries[0][i + 1]):
            own[queries[1][at]] = 0
