"""Sums over groups of rows of a large sparse matrix, with ranks from a histogram of each column in place of a sort.

Values that share one of the 512 bins count as tied, which moves an AUC by less than 0.001.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from snekhorn.arguments import Matrix
from snekhorn.numerics import Streamed, is_sparse, row_layout, sample_of
from snekhorn.runtime import compiled, run_rows

_BINNED_FROM, _WIDEST = 2_000_000, 100_000  # stored numbers; and columns, whose bins take 200 MB
_BINS = 512
_SHIFT = 45  # a float64 without so many bits keeps its exponent and seven binary digits


class GroupTotals(NamedTuple):
    """For each group and column."""

    rank_sums: np.ndarray
    sums: np.ndarray
    detected: np.ndarray  # how many are not zero


def suits_bins(X: Matrix) -> bool:
    """Whether a matrix is large, sparse and nowhere negative."""
    if not is_sparse(X) or X.size < _BINNED_FROM or X.shape[1] > _WIDEST or X.dtype != np.float64:
        return False
    return bool(sample_of(X).data.min(initial=0) >= 0)


class BinnedRanks:
    """The rank of each bin in each column of a matrix that `suits_bins`, from one pass over it."""

    def __init__(self, X: Matrix) -> None:
        self._X, self._bin_of = X, _bins(sample_of(X).data)
        counts = np.zeros((X.shape[1], _BINS), dtype=np.float32 if X.shape[0] < 2**23 else np.float64)
        for _, block in self._blocks():
            values, _, columns = row_layout(block)
            _count(values, columns, self._bin_of, counts)
        zeros = X.shape[0] - counts.sum(axis=1, dtype=np.float64)
        self._zero_rank = (zeros + 1) / 2
        # In place, from the counts to each bin's mean rank less that of the zeros.
        for own, below in zip(np.array_split(counts, 64), np.array_split(zeros / 2, 64), strict=True):
            own[:] = own.cumsum(axis=1) - own / 2 + below[:, None]
        self._excess = counts

    def totals(self, groups: np.ndarray, count: int) -> GroupTotals:
        """Of the groups from 0 to `count` − 1, from another pass. Any other number puts a row in none."""
        found = np.zeros((count, self._X.shape[1], 3))
        for rows, block in self._blocks():
            order = np.argsort(groups[rows], kind="stable")
            edges = np.searchsorted(groups[rows][order], np.arange(count + 1))
            run_rows(_add, count, block.nnz, edges, order, *row_layout(block), self._bin_of, self._excess, found)
        sizes = np.bincount(groups[(groups >= 0) & (groups < count)], minlength=count)
        found[:, :, 0] += sizes[:, None] * self._zero_rank
        return GroupTotals(*np.moveaxis(found, 2, 0))

    def _blocks(self) -> Iterator[tuple[slice, Matrix]]:
        if isinstance(self._X, Streamed):
            return self._X.over_blocks(lambda rows, block: (rows, block))
        return iter([(slice(None), self._X)])


def _bins(values: np.ndarray) -> np.ndarray:
    """Each number's bin, by its leading bits. Half the borders are quantiles, and half are even in the logarithm."""
    keys = np.sort(np.append(values[:: 1 + len(values) // 200_000], values.max(initial=1)).view(np.int64) >> _SHIFT)
    keys, half = keys[keys > 0], np.linspace(0, 1, _BINS // 2 - 1)
    quantiles, even = keys[(half * (len(keys) - 1)).astype(int)], keys[0] + half * (keys[-1] - keys[0])
    return np.searchsorted(np.unique([*quantiles, *even.round()]), np.arange(2 ** (63 - _SHIFT))).astype(np.uint16)


@compiled
def _count(values: np.ndarray, columns: np.ndarray, bin_of: np.ndarray, counts: np.ndarray) -> None:
    bits = values.view(np.uint64)
    for at in range(len(values)):
        if values[at] > 0:
            counts[columns[at], bin_of[bits[at] >> np.uint64(_SHIFT)]] += 1


@compiled
def _add(
    start: int,
    stop: int,
    edges: np.ndarray,
    order: np.ndarray,
    values: np.ndarray,
    starts: np.ndarray,
    columns: np.ndarray,
    bin_of: np.ndarray,
    excess: np.ndarray,
    found: np.ndarray,
) -> None:
    """Group by group, so that the sums which are added to stay in cache."""
    bits = values.view(np.uint64)
    for group in range(start, stop):
        own = found[group]
        for row in order[edges[group] : edges[group + 1]]:
            for at in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
                if values[at] > 0:
                    own[columns[at], 0] += excess[columns[at], bin_of[bits[at] >> np.uint64(_SHIFT)]]
                    own[columns[at], 1] += values[at]
                    own[columns[at], 2] += 1
