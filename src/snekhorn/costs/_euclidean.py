"""Squared Euclidean distances that keep their digits, however far the points lie from the origin."""

import numpy as np
from scipy import sparse

from snekhorn.arguments import Matrix, as_dense
from snekhorn.numerics import row_blocks
from snekhorn.runtime import chunks, compiled, numpy_form_of, run_rows

_CANCELLED = 1e-6  # a cost this far below |x|² + |y|² has lost too many digits


def squared_norms(X: Matrix) -> np.ndarray:
    """The squared length of each row of a dense or sparse X."""
    if not sparse.issparse(X):
        return np.einsum("ij,ij->i", X, X)
    norms = np.zeros(X.shape[0])
    for rows, entries in row_blocks(X):
        filled = rows.start + np.flatnonzero(np.diff(X.indptr[rows.start : rows.stop + 1]))
        norms[filled] = np.add.reduceat(X.data[entries] ** 2, X.indptr[filled] - entries.start)
    return norms


def inner_products(A: Matrix, B: Matrix) -> np.ndarray:
    """A Bᵀ as a dense array, for dense or sparse A and B."""
    return as_dense(A @ B.T)


def all_pairs(A: Matrix, B: Matrix) -> np.ndarray:
    """The squared distances from A's rows to B's. Those that cancel in the product are redone, so copies give 0."""
    C = np.ascontiguousarray(inner_products(A, B))
    doubtful = np.empty(C.shape, dtype=np.bool_)
    run_rows(_assemble, len(C), C.size, C, squared_norms(A), squared_norms(B), doubtful)
    for start in range(0, len(C), 1024):
        rows, columns = np.divmod(np.flatnonzero(doubtful[start : start + 1024]), C.shape[1])
        C[rows + start, columns] = listed_pairs(A, B, rows + start, columns)
    return C


def listed_pairs(A: Matrix, B: Matrix, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """|A[rows[k]] − B[columns[k]]|² for each k, from differences."""
    costs = np.empty(len(rows))
    if not sparse.issparse(A):
        pairs = rows.astype(np.int32, copy=False), columns.astype(np.int32, copy=False)
        run_rows(_differences, len(rows), len(rows) * A.shape[1], A, B, *pairs, costs)
        return costs
    for part in chunks(len(rows), 2**22 * A.shape[0] // max(A.nnz, 1)):
        costs[part] = squared_norms(A[rows[part]] - B[columns[part]])
    return costs


def listed_neighbors(A: np.ndarray, B: np.ndarray, indices: np.ndarray) -> np.ndarray:
    """|A[i] − B[indices[i, k]]|² for each i and k."""
    rows = np.repeat(np.arange(len(A), dtype=np.int32), indices.shape[1])
    return listed_pairs(A, B, rows, indices.ravel()).reshape(indices.shape)


@compiled
def _assemble(start: int, stop: int, C: np.ndarray, left: np.ndarray, right: np.ndarray, doubtful: np.ndarray) -> None:
    for i in range(start, stop):
        for j in range(len(right)):
            size = left[i] + right[j]
            C[i, j] = size - 2 * C[i, j]
            doubtful[i, j] = C[i, j] <= _CANCELLED * size


@compiled
def _differences(
    start: int, stop: int, A: np.ndarray, B: np.ndarray, rows: np.ndarray, columns: np.ndarray, costs: np.ndarray
) -> None:
    for k in range(start, stop):
        a, b = A[rows[k]], B[columns[k]]
        total = 0.0
        for axis in range(len(a)):
            total += (a[axis] - b[axis]) ** 2
        costs[k] = total


@numpy_form_of(_assemble)
def _assemble_in_numpy(C: np.ndarray, left: np.ndarray, right: np.ndarray, doubtful: np.ndarray) -> None:
    sizes = left[:, None] + right
    C[:] = sizes - 2 * C
    doubtful[:] = _CANCELLED * sizes >= C


@numpy_form_of(_differences)
def _differences_in_numpy(
    A: np.ndarray, B: np.ndarray, rows: np.ndarray, columns: np.ndarray, costs: np.ndarray
) -> None:
    for part in np.array_split(np.arange(len(rows)), 1 + len(rows) * A.shape[1] // 2**18):
        costs[part] = squared_norms(A[rows[part]] - B[columns[part]])
