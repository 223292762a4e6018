"""Checks of distances that the user computed. Most mistakes here would otherwise give a wrong map in silence."""

import numpy as np
from scipy import sparse

from snekhorn.arguments._checks import Matrix, first_entry

_WANTED = 'with metric="precomputed", X must'


def check_not_negative(X: Matrix) -> None:
    if bad := first_entry(X, lambda values: values < 0):
        raise ValueError(
            f"Negative values in data: {_WANTED} hold distances; got {X[bad]:g} at row {bad[0]}, column {bad[1]}"
        )


def check_distances(X: Matrix) -> Matrix:
    """The distances between the points to be fitted. A dense matrix with one empty triangle is completed."""
    n = X.shape[0]
    if X.shape[1] != n:
        raise ValueError(
            f"{_WANTED} be a square matrix of distances; got shape {X.shape}. "
            'For a table of features, use metric="euclidean"'
        )
    check_not_negative(X)
    if X.diagonal().min() > 0.5 * X.max() or (n > 3 and np.allclose(X.sum(axis=1), 1, atol=1e-4)):
        raise ValueError(f"{_WANTED} hold distances, which are small for near points; it looks like similarities")
    if sparse.issparse(X):
        if X.nnz and X.data.min() == X.data.max() > 0:
            raise ValueError(f'{_WANTED} hold distances; all its entries are equal. Build it with mode="distance"')
        return X
    if not any(row[:i].any() for i, row in enumerate(X)) or not any(row[i + 1 :].any() for i, row in enumerate(X)):
        return X + X.T
    # Points at distance zero are duplicates, so their rows agree.
    rows = np.arange(0, n, 1 + n // 50)
    zeros = (X[rows] == 0) & (rows[:, None] != np.arange(n))
    own, other = np.nonzero(zeros)
    own, other = rows[own[:: 1 + len(own) // 100]], other[:: 1 + len(own) // 100]
    if zeros.mean() > 0.25 and np.abs(X[own] - X[other]).sum() > 0.5 * X[own].sum():
        raise ValueError(
            f"{_WANTED} hold all distances, but {zeros.mean():.0%} are zero between points that differ. "
            "If it is a neighbour graph, give it as a sparse matrix"
        )
    return X
