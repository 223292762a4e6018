"""Passes over the rows or columns of dense or sparse data, with no second copy of a large matrix."""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from snekhorn.arguments import Matrix
from snekhorn.numerics._streamed import Streamed
from snekhorn.runtime import chunks, compiled, run_rows

_ENTRIES_AT_ONCE = 2**20
_COMPILED_FROM = 1_000_000  # stored entries; fewer are not worth compiling for
T = TypeVar("T")


def row_blocks(X: Matrix) -> Iterator[tuple[slice, slice]]:
    """For each block of rows of the CSR matrix X, the slice of its rows and that of its stored entries."""
    for rows in chunks(X.shape[0], _ENTRIES_AT_ONCE * X.shape[0] // max(X.nnz, 1)):
        yield rows, slice(X.indptr[rows.start], X.indptr[rows.stop])


def for_row_blocks(X: Matrix, function: Callable[[slice, slice], T]) -> list[T]:
    """The results of `function(rows, entries)` for each of X's `row_blocks`, computed on several threads."""
    blocks = list(row_blocks(X))
    results: list[Any] = [None] * len(blocks)

    def work(start: int, stop: int) -> None:
        results[start:stop] = [function(*block) for block in blocks[start:stop]]

    run_rows(work, len(blocks), X.nnz)
    return results


def column_means(X: Matrix) -> np.ndarray:
    """The mean of each column of a dense or sparse X."""
    return X.mean(axis=0) if isinstance(X, np.ndarray) else X.sum(axis=0) / X.shape[0]


def filled_columns(X: Matrix) -> np.ndarray:
    """The columns in which the CSR matrix X stores a value, in their order."""
    is_filled = np.zeros(X.shape[1], dtype=bool)
    is_filled[X.indices] = True
    return np.flatnonzero(is_filled)


def moments(X: Matrix) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the variance of each column of a dense or sparse X."""
    if isinstance(X, Streamed):
        count, mean, squares = 0, np.zeros(X.shape[1]), np.zeros(X.shape[1])
        for size, (own_mean, own_variance) in X.over_blocks(lambda _, block: (block.shape[0], moments(block))):
            # Chan, Golub and LeVeque (1979).
            shift, count = own_mean - mean, count + size
            squares += size * own_variance + shift**2 * size * (1 - size / count)
            mean += shift * size / count
        return mean, squares / count
    if not sparse.issparse(X):
        return X.mean(axis=0), X.var(axis=0)
    X = sparse.csr_array(X)
    (n_rows, width), mean = X.shape, column_means(X)
    stored, counts = np.zeros((2, width))
    if X.nnz >= _COMPILED_FROM:
        values, _, columns = row_layout(X)
        _add_squares(values, columns, mean, stored, counts)
    else:
        stored += np.bincount(X.indices, (X.data - mean[X.indices]) ** 2, width)
        counts += np.bincount(X.indices, minlength=width)
    return mean, (stored + (n_rows - counts) * mean**2) / n_rows


@compiled
def _add_squares(
    values: np.ndarray, columns: np.ndarray, mean: np.ndarray, squares: np.ndarray, counts: np.ndarray
) -> None:
    for at in range(len(values)):
        squares[columns[at]] += (values[at] - mean[columns[at]]) ** 2
        counts[columns[at]] += 1


def row_layout(C: Matrix) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """C as compiled loops take it: its values, where each row starts, and its columns, or None if it is dense."""
    if sparse.issparse(C):
        return C.data, C.indptr.astype(np.int64), C.indices.astype(np.int32, copy=False).view(np.uint32)
    return C.reshape(-1), np.arange(0, C.size + 1, C.shape[1]), None
