"""Distances or similarities that the user computed. Most mistakes in them would give a wrong map in silence.

A similarity s becomes the cost log(top / s), which undoes a Gaussian kernel, or top − s where some are negative, as
cosines and correlations may be. In a sparse matrix, what is not stored is not an edge.
"""

import warnings

import numpy as np
from scipy import sparse

from snekhorn.arguments import Matrix, first_entry

_WANTED = 'with metric="precomputed", X must'
_SIMILARITIES = 'For similarities, give metric="similarity"'
_ROUNDING = 1e-5  # of the largest distance: enough for `1 - cosine` in single precision


def not_negative(X: Matrix) -> Matrix:
    """The distances X, with rounding noise below zero set to zero. A truly negative one raises a ValueError."""
    if X.min() >= 0:
        return X
    if bad := first_entry(X, lambda values: values < -_ROUNDING * max(X.max(), 0)):
        raise ValueError(
            f"Negative values in data: {_WANTED} hold distances; got {X[bad]:g} at row {bad[0]}, column {bad[1]}. "
            f"{_SIMILARITIES}"
        )
    X = X.copy()
    values = X.data if sparse.issparse(X) else X
    np.maximum(values, 0, out=values)
    return X


def check_distances(X: Matrix) -> Matrix:
    """X, if it is a square matrix of distances, and else a ValueError. An empty triangle is filled from the other."""
    n = X.shape[0]
    if X.shape[1] != n:
        raise ValueError(
            f"{_WANTED} be a square matrix of distances; got shape {X.shape}. "
            'For a table of features, use metric="euclidean"'
        )
    X = not_negative(X)
    if X.diagonal().min() > 0.5 * X.max() or (n > 3 and np.allclose(X.sum(axis=1), 1, atol=1e-4)):
        raise ValueError(
            f"{_WANTED} hold distances, which are small for near points; it looks like similarities. {_SIMILARITIES}"
        )
    if sparse.issparse(X):
        if X.nnz and X.data.min() == X.data.max() > 0:
            raise ValueError(
                f'{_WANTED} hold distances; all its entries are equal. Build it with mode="distance", '
                'or give metric="similarity"'
            )
        _warn_if_similarities(X)
        return X
    if not any(row[:i].any() for i, row in enumerate(X)) or not any(row[i + 1 :].any() for i, row in enumerate(X)):
        X = X + X.T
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
    _warn_if_similarities(X)
    return X


def _warn_if_similarities(X: Matrix) -> None:
    """A point's row resembles that of its nearest point, not that of its farthest."""
    votes = []
    for i in range(0, X.shape[0], 1 + X.shape[0] // 64):
        columns, values = _row(X, i)
        if len(values) > 5 and np.ptp(values) > 0:
            low, high = (_resemblance(X, i, columns[at]) for at in (values.argmin(), values.argmax()))
            votes.append(high - low)
    if len(votes) > 5 and np.median(votes) > 0.05 and np.mean(np.array(votes) > 0) > 0.7:
        warnings.warn(
            f"{_WANTED} hold distances, but the rows that are most alike have the largest entries between them: it "
            f"looks like similarities. {_SIMILARITIES}",
            stacklevel=4,
        )


def _row(X: Matrix, i: int) -> tuple[np.ndarray, np.ndarray]:
    """The columns and values of a row, off the diagonal."""
    stored = slice(*X.indptr[i : i + 2]) if sparse.issparse(X) else None
    columns, values = (X.indices[stored], X.data[stored]) if stored else (np.arange(len(X)), X[i])
    return columns[columns != i], values[columns != i]


def _resemblance(X: Matrix, i: int, j: int) -> float:
    (own, first), (other, second) = _row(X, i), _row(X, j)
    if sparse.issparse(X):
        return float(np.isin(own, other).mean())
    first, second = first[own != j], second[other != i]
    first, second = first - first.mean(), second - second.mean()
    return float(first @ second / (np.linalg.norm(first) * np.linalg.norm(second) or 1))


def distances_from(S: Matrix) -> Matrix:
    """The square matrix of similarities S as distances, dense or sparse as S is."""
    n = S.shape[0]
    if S.shape[1] != n:
        raise ValueError(f'with metric="similarity", X must be a square matrix of similarities; got shape {S.shape}')
    own = S.diagonal()
    if sparse.issparse(S):
        D = sparse.csr_array(S - sparse.diags_array(own))
        D.eliminate_zeros()
        values = D.data
    else:
        is_triangle = not np.tril(S, -1).any() or not np.triu(S, 1).any()
        values = D = (S + S.T) / (1 if is_triangle else 2)
        np.fill_diagonal(D, D[0, 1])
    if not values.size or (not sparse.issparse(S) and np.ptp(values) == 0):
        raise ValueError(
            'with metric="similarity", X must say which rows are alike, but all its entries off the diagonal are equal'
        )
    highest = values.max()
    values[...] = _similarity_costs(values, max(highest, own.max()))
    # The top is then a pair of points that are not copies, or an edge of an unweighted network with loops.
    if own.max() < highest * (1 - 1e-6) or not values.any():
        values += np.median(values.ravel()[:: 1 + values.size // 10**6]) / 10 or 1
    np.sqrt(values, out=values)
    if not sparse.issparse(S):
        np.fill_diagonal(D, 0)
    return D


def distances_to_fitted(S: Matrix) -> Matrix:
    """New points' similarities to the fitted ones as distances, row by row. A similarity of 1 marks a copy."""
    D = S.copy()
    if sparse.issparse(D):
        D.eliminate_zeros()
    for row in np.split(D.data, D.indptr[1:-1]) if sparse.issparse(D) else D:
        top = row.max(initial=-np.inf)
        costs = _similarity_costs(row, top) if len(row) else row
        row[:] = np.sqrt(costs if abs(top - 1) < 1e-6 else costs + 1e-9 * (costs.max(initial=0) or 1))
    return D


def _similarity_costs(values: np.ndarray, top: float) -> np.ndarray:
    if values.min() < 0 or top == 0:
        return top - values
    least = values.min(where=values > 0, initial=top)
    return np.maximum(np.log(top) - np.log(np.maximum(values, max(least / 10, 1e-300))), 0)
