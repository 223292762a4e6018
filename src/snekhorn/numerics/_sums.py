"""Passes over the rows or columns of dense or sparse data, with no second copy of a large matrix."""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from snekhorn.arguments import Matrix
from snekhorn.numerics._streamed import Streamed
from snekhorn.runtime import chunks, compiled, run_rows

_ENTRIES_AT_ONCE = 2**20
COMPILED_FROM = 1_000_000  # stored entries; fewer are not worth compiling for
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


def multiplier(P: Matrix) -> Callable[[np.ndarray], np.ndarray]:
    """`P.dot` for an iteration, with the same result: a large CSR matrix is multiplied on several threads."""
    if not sparse.issparse(P) or P.nnz < COMPILED_FROM:
        return P.dot
    parts = []
    for rows, entries in row_blocks(P):
        # Assigned, since the constructor would copy a small slice of a large array.
        part = sparse.csr_array((rows.stop - rows.start, P.shape[1]), dtype=P.dtype)
        part.data, part.indices = P.data[entries], P.indices[entries]
        part.indptr = P.indptr[rows.start : rows.stop + 1] - entries.start
        parts.append((rows, part))

    def product(vectors: np.ndarray) -> np.ndarray:
        # One vector at a time: scipy's loop for several is slower than that, unless they are many.
        columns = np.ascontiguousarray(np.atleast_2d(vectors.T))
        out = np.empty((len(columns), P.shape[0]), dtype=np.result_type(P.dtype, vectors.dtype))

        def work(start: int, stop: int) -> None:
            for rows, part in parts[start:stop]:
                out[:, rows] = [part @ column for column in columns]

        run_rows(work, len(parts), P.nnz)
        return out[0] if vectors.ndim == 1 else np.ascontiguousarray(out.T)

    return product


def summed_rows(weights: sparse.csr_array, X: Matrix) -> np.ndarray:
    """`weights @ X` as a dense array: a few weighted sums of the rows of any kind of matrix."""
    if isinstance(X, Streamed):
        by_row = weights.tocsc()
        return X.total(lambda rows, block: summed_rows(by_row[:, rows].tocsr(), block))
    if sparse.issparse(X) and X.format == "csr" and X.dtype == np.float64 and X.nnz >= COMPILED_FROM:
        sums, (factors, ends, rows) = np.zeros((weights.shape[0], X.shape[1])), row_layout(weights.astype(np.float64))
        run_rows(_add_rows, len(sums), X.nnz, factors, ends, rows, *row_layout(X), sums)
        return sums
    product = weights @ X
    return product.toarray() if sparse.issparse(product) else product


@compiled
def _add_rows(
    start: int,
    stop: int,
    factors: np.ndarray,
    ends: np.ndarray,
    rows: np.ndarray,
    values: np.ndarray,
    starts: np.ndarray,
    columns: np.ndarray,
    sums: np.ndarray,
) -> None:
    for group in range(start, stop):
        out = sums[group]
        for member in range(ends[group], ends[group + 1]):
            row, factor = rows[member], factors[member]
            for at in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
                out[columns[at]] += factor * values[at]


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
    if X.nnz >= COMPILED_FROM:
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
