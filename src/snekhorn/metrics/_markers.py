"""How well each feature tells a group of rows from all others. Sparse data stays sparse."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Literal

import numpy as np
from scipy import sparse

from snekhorn.arguments import Matrix
from snekhorn.metrics._binned_ranks import BinnedRanks, suits_bins
from snekhorn.numerics import STREAMED_FROM, Streamed, summed_rows
from snekhorn.runtime import chunks

_CELLS_AT_ONCE = 2**21
_UBIQUITY = 0.8  # under 1, since in deep data every gene is detected everywhere
Logarithm = Literal["log1p", "log2"] | None


def group_aucs(X: Matrix, groups: np.ndarray, count: int) -> np.ndarray:
    """Each column's AUC for each of the first `count` groups against all other rows, of shape (count, columns).

    It is Mann and Whitney's U over the number of pairs. Ties count half, and a group that has all the rows gets 0.5.
    """
    sizes = np.bincount(_pooled(groups, count), minlength=count + 1)[:count, None]
    return aucs_of(group_rank_sums(X, groups, count), sizes, X.shape[0])


def aucs_of(rank_sums: np.ndarray, sizes: np.ndarray | int, n: int) -> np.ndarray:
    """The AUCs of groups of the given sizes among n rows, from their `group_rank_sums`."""
    pairs = sizes * (n - sizes)
    return np.where(pairs > 0, (rank_sums - sizes * (sizes + 1) / 2) / np.maximum(pairs, 1), 0.5)


def group_rank_sums(X: Matrix, groups: np.ndarray, count: int) -> np.ndarray:
    """The sum of each column's ranks in each of the first `count` groups. They are exact, so groups can be added."""
    n, width = X.shape
    if isinstance(X, Streamed) and suits_bins(X):
        return BinnedRanks(X).totals(groups, count).rank_sums
    if isinstance(X, Streamed):  # a pass for as many columns as can be held
        parts = chunks(width, max(1, STREAMED_FROM * width // max(X.size, 1)))
        return np.hstack([group_rank_sums(X[:, part], groups, count) for part in parts])
    groups = _pooled(groups, count)
    sizes = np.bincount(groups, minlength=count + 1)[:, None]
    rank_sums = np.empty((count + 1, width))
    for part, values, rows, lengths in _sorted_columns(X):
        n_columns = len(lengths)
        columns, starts = np.repeat(np.arange(n_columns), lengths), np.cumsum(lengths) - lengths
        is_first = np.ones(len(values), dtype=bool)
        is_first[1:] = (values[1:] != values[:-1]) | (columns[1:] != columns[:-1])
        firsts = np.flatnonzero(is_first)
        tied = np.diff(firsts, append=len(values))
        ranks = np.repeat(firsts + (tied + 1) / 2, tied) - starts[columns]
        # The zeros that are not stored rank together, between the negative values and the positive.
        zeros = n - lengths
        ranks += zeros[columns] * (values > 0)
        zero_rank = np.bincount(columns[values < 0], minlength=n_columns) + (zeros + 1) / 2
        excess = np.bincount(groups[rows] * n_columns + columns, ranks - zero_rank[columns], (count + 1) * n_columns)
        rank_sums[:, part] = excess.reshape(count + 1, n_columns) + sizes * zero_rank
    return rank_sums[:count]


def group_sums(X: Matrix, groups: np.ndarray, count: int) -> np.ndarray:
    """Each column's sum within each of the first `count` groups, and then over all other rows."""
    n = X.shape[0]
    return summed_rows(sparse.csr_array((np.ones(n), (_pooled(groups, count), np.arange(n))), (count + 1, n)), X)


def group_means(
    X: Matrix, groups: np.ndarray, count: int, left_out: sparse.csr_array | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Each column's mean within each of the first `count` groups, and over the others of them (NaN if there are none).

    The rows of no such group do not count, nor do the cells in which `left_out` is true.
    """
    sums = group_sums(X, groups, count)[:count]
    sizes = np.bincount(_pooled(groups, count), minlength=count + 1)[:count, None]
    if left_out is not None:
        sums = sums - group_sums(left_out.multiply(X), groups, count)[:count]
        sizes = sizes - group_sums(left_out, groups, count)[:count]

    def means(sums: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        return np.where(sizes > 0, sums / np.maximum(sizes, 1), np.nan)

    return means(sums, sizes), means(sums.sum(axis=0) - sums, sizes.sum(axis=0) - sizes)


def log2_fold_changes(inside: np.ndarray, outside: np.ndarray, logarithm: Logarithm, n_rows: int) -> np.ndarray:
    """The log2 ratio of the two means, once their `logarithm` is undone. It has the sign of their difference.

    For log1p this is scanpy's, but that one count over all `n_rows` is added to both sides, which keeps it moderate.
    Without a logarithm, a mean of zero gives no ratio.
    """
    if logarithm == "log2":
        return inside - outside
    if logarithm == "log1p":
        return np.log2((np.expm1(inside) + 1 / n_rows) / (np.expm1(outside) + 1 / n_rows))
    is_positive = (inside > 0) & (outside > 0)
    return np.log2(np.divide(inside, outside, out=np.full(inside.shape, np.nan), where=is_positive))


def specific_aucs(
    aucs: np.ndarray, log2_folds: np.ndarray, detected: tuple[np.ndarray, np.ndarray] | None = None
) -> np.ndarray:
    """AUCs that are drawn towards 0.5 as far as a feature is not specific to its side.

    A ribosomal gene parts T cells from the rest better than CD3E, but every cell has much of it. So an AUC's distance
    from 0.5 is multiplied by 1 − 1/fold, and by 1 − 0.8 d, where d is the share of rows on the lower side in which the
    feature is `detected`: a pair of shares, inside and outside. Where the fold and the AUC disagree, it is 0.5.
    """
    excess = aucs - 0.5
    weights = 1 - np.exp2(-np.maximum(np.nan_to_num(log2_folds) * np.sign(excess), 0))
    if detected is not None:
        weights *= 1 - _UBIQUITY * np.nan_to_num(np.where(excess < 0, *detected))
    return 0.5 + excess * weights


def best_first(aucs: np.ndarray) -> np.ndarray:
    """The order of the columns in each group's list of markers: by falling AUC, or a score like it."""
    return np.argsort(-aucs, axis=-1, kind="stable")


def _pooled(groups: np.ndarray, count: int) -> np.ndarray:
    return np.where((groups < 0) | (groups >= count), count, groups).astype(np.int64)


def _sorted_columns(X: Matrix) -> Iterator[tuple[slice, np.ndarray, np.ndarray, np.ndarray]]:
    """Some columns at a time: their stored values, sorted within each; the rows of those; and how many each has."""
    n, width = X.shape
    if not sparse.issparse(X):
        for part in chunks(width, _CELLS_AT_ONCE // n):
            block = np.ascontiguousarray(X[:, part].T)
            rows = block.argsort(axis=1)
            values = np.take_along_axis(block, rows, 1).ravel()
            yield part, values, rows.ravel(), np.full(len(block), n)
        return
    X = sparse.csc_array(X, copy=True)
    X.eliminate_zeros()
    edges = np.unique([0, *np.searchsorted(X.indptr, np.arange(0, X.nnz, _CELLS_AT_ONCE)), width])
    for start, stop in pairwise(edges):
        ends = X.indptr[start : stop + 1]
        order = np.concatenate([low + X.data[low:high].argsort() for low, high in pairwise(ends)])
        yield slice(start, stop), X.data[order], X.indices[order], np.diff(ends)
