"""Exact, deterministic principal components of dense or sparse data."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from snekhorn.arguments import Matrix
from snekhorn.numerics._streamed import Streamed
from snekhorn.numerics._streamed_pca import covariance_of, krylov_axes
from snekhorn.numerics._sums import COMPILED_FROM, column_means
from snekhorn.runtime import compiled, run_rows

_LARGEST_GRAM = 1500  # beyond this side, Lanczos iterations beat a full eigendecomposition
_PARTS = 8  # each sums its rows apart, so that the result does not depend on the threads


class Projection(NamedTuple):
    """A fitted PCA."""

    mean: np.ndarray  # (n_features,)
    components: np.ndarray  # (n_components, n_features)

    def apply(self, X: Matrix) -> np.ndarray:
        """The principal components' scores of the rows of a dense or sparse X."""
        if sparse.issparse(X):
            return np.asarray(X @ self.components.T) - self.mean @ self.components.T
        return (np.asarray(X, dtype=np.float64) - self.mean) @ self.components.T


def top_eigenvectors(matrix: Matrix, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The largest eigenvalues of a symmetric matrix or operator, falling, and their eigenvectors as columns."""
    from scipy import linalg

    size = matrix.shape[0]
    if size <= 100 or count > size // 20:
        dense = matrix if isinstance(matrix, np.ndarray) else matrix @ np.eye(size)
        values, vectors = linalg.eigh(dense, subset_by_index=(size - count, size - 1))
    else:
        from scipy.sparse.linalg import eigsh

        values, vectors = eigsh(matrix, count, which="LA", v0=np.random.default_rng(0).normal(size=size), tol=1e-10)
    order = np.argsort(-values, kind="stable")
    return values[order], vectors[:, order]


def fit_pca(X: Matrix, n_components: int) -> Projection:
    """The exact PCA of X, with at most min(X.shape) components. Each one's largest loading is positive."""
    if isinstance(X, Streamed):
        return _streamed_pca(X, min(n_components, *X.shape))
    X = sparse.csr_array(X, dtype=np.float64) if sparse.issparse(X) else np.asarray(X, dtype=np.float64)
    mean = column_means(X)
    # Sparse data is centred inside the products, to stay sparse.
    data, offset = (X, mean) if sparse.issparse(X) else (X - mean, np.zeros_like(mean))
    unit = max(data.max(), -data.min()) or 1.0

    def forward(vectors: np.ndarray) -> np.ndarray:
        return (data @ vectors - offset @ vectors) / unit

    def backward(vectors: np.ndarray) -> np.ndarray:
        return (data.T @ vectors - np.multiply.outer(offset, vectors.sum(axis=0))) / unit

    wide, side = X.shape[1] > X.shape[0], min(X.shape)
    if side <= _LARGEST_GRAM and not sparse.issparse(X):
        gram = (data @ data.T if wide else data.T @ data) / unit**2
    else:
        from scipy.sparse.linalg import LinearOperator

        inner, outer = (backward, forward) if wide else (forward, backward)
        is_large = sparse.issparse(X) and not wide and X.nnz >= COMPILED_FROM
        product = _fused_gram(X, mean, unit) if is_large else lambda vector: outer(inner(vector))
        gram = LinearOperator((side, side), matvec=product, dtype=np.float64)
    _, vectors = top_eigenvectors(gram, min(n_components, side))
    # QR, not a division by the singular values, which may be zero.
    return _signed(mean, np.linalg.qr(backward(vectors))[0].T if wide else vectors.T)


def _streamed_pca(X: Streamed, count: int) -> Projection:
    if (found := covariance_of(X)) is None:
        return _signed(mean := column_means(X), krylov_axes(X, mean, count).T)
    return _signed(found[0], top_eigenvectors(found[1], count)[1].T)


def _signed(mean: np.ndarray, components: np.ndarray) -> Projection:
    signs = np.sign(components[np.arange(len(components)), np.abs(components).argmax(axis=1)])
    return Projection(mean, np.ascontiguousarray(components * signs[:, None]))


def _fused_gram(X: Matrix, mean: np.ndarray, unit: float) -> Callable[[np.ndarray], np.ndarray]:
    """The centred columns' Gram matrix times a vector, in one threaded pass over the rows."""
    columns = X.indices.astype(np.uint16 if X.shape[1] <= 2**16 else np.uint32)

    def product(vector: np.ndarray) -> np.ndarray:
        scaled, sums = np.ravel(vector) / unit, np.zeros((_PARTS, len(mean) + 1))
        run_rows(_gram_sums, _PARTS, X.nnz, X.indptr, columns, X.data, scaled, (mean * scaled).sum(), sums)
        total = sums.sum(axis=0)
        return (total[:-1] - total[-1] * mean) / unit

    return product


@compiled
def _gram_sums(
    start: int,
    stop: int,
    starts: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    vector: np.ndarray,
    offset: float,
    sums: np.ndarray,
) -> None:
    """Each part's rows, weighted by their scores and summed; the sum of the scores comes last."""
    n = len(starts) - 1
    for part in range(start, stop):
        out = sums[part]
        for i in range(n * part // len(sums), n * (part + 1) // len(sums)):
            row, weights = columns[starts[i] : starts[i + 1]], values[starts[i] : starts[i + 1]]
            score = -offset
            for k in range(len(row)):
                score += weights[k] * vector[row[k]]
            for k in range(len(row)):
                out[row[k]] += score * weights[k]
            out[-1] += score
