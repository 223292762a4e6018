"""Gaussian affinities whose bandwidth is given, or read off a neighbour's distance."""

from typing import Any

import numpy as np
from scipy import sparse

from snekhorn.affinity._result import Affinity, built_from, check_start, symmetrized, without_zeros
from snekhorn.arguments import Matrix, check_count, check_perplexity, check_positive, warn_short
from snekhorn.costs import Metric, Space, check_space
from snekhorn.neighbors import cost_matrix, resolve_n_neighbors
from snekhorn.numerics import row_layout, sinkhorn


def row_stochastic(
    X: Any,
    bandwidth: float,
    *,
    metric: Metric = "euclidean",
    n_neighbors: int | str | None = None,
    symmetrize: bool = False,
) -> Affinity:
    """exp(−C / bandwidth), with each row divided by its sum; `symmetrize` gives (P + Pᵀ)/2."""
    check_positive("bandwidth", bandwidth)
    K = _to_kernel(_costs(space := check_space(X, metric), n_neighbors), bandwidth)
    P = without_zeros(scale_in_place(K, 1 / K.sum(axis=1), np.ones(K.shape[0])))
    return Affinity(symmetrized(P) if symmetrize else P, source=space.fingerprint)


def doubly_stochastic(
    X: Any,
    bandwidth: float | None = None,
    *,
    perplexity: float | None = None,
    metric: Metric = "euclidean",
    n_neighbors: int | str | None = None,
    tol: float = 1e-6,
    max_iter: int = 1000,
    start: np.ndarray | None = None,
) -> Affinity:
    """P_ij = u_i u_j exp(−C_ij / bandwidth) with rows of sum 1: symmetric entropic optimal transport, by Sinkhorn.

    Give `perplexity` in place of `bandwidth` to match the total entropy of the symmetric entropic affinity. The
    `duals` are u.
    """
    if (bandwidth is None) == (perplexity is None):
        raise ValueError("give either bandwidth or perplexity")
    check_positive("tol", tol)
    check_count("max_iter", max_iter, 0)
    C = _costs(space := check_space(X, metric), n_neighbors, perplexity)
    (first,) = check_start(start, 1, (C.shape[0],))
    if perplexity is not None:
        bandwidth = _bandwidth_for(C, perplexity)
    result = _balance(C, check_positive("bandwidth", bandwidth), tol, max_iter, first)
    if not result.converged:
        warn_short("Sinkhorn's iteration", result.n_iter, result.residual, tol)
    return built_from(space, result)


def self_tuning(X: Any, k: int = 7, *, metric: Metric = "euclidean", n_neighbors: int | str | None = None) -> Affinity:
    """exp(−C_ij / (σ_i σ_j)), where σ_i is the distance to the k-th neighbour (Zelnik-Manor and Perona, 2004).

    The diagonal is kept. A point with k or more duplicates takes the distance to its nearest distinct neighbour.
    """
    space = check_space(X, metric)
    k = check_count("k", k, 1, space.n - 1)
    C = cost_matrix(space, resolve_n_neighbors(n_neighbors, space, k), k)
    values, starts, _ = row_layout(C)
    reach = np.array(
        [np.partition(row, k)[k] or row[row > 0].min(initial=np.inf) for row in np.split(values, starts[1:-1])]
    )
    return Affinity(without_zeros(_to_kernel(scale_in_place(C, 1 / np.sqrt(reach)), 1.0)), source=space.fingerprint)


def scale_in_place(K: Matrix, left: np.ndarray, right: np.ndarray | None = None) -> Matrix:
    """Multiply each K_ij by left_i · right_j, in place, and return K. `right` is `left` unless it is given."""
    right = left if right is None else right
    if sparse.issparse(K):
        for at in range(0, K.shape[0], 4096):  # temporaries stay in cache
            starts = K.indptr[at : at + 4097]
            edges = slice(starts[0], starts[-1])
            K.data[edges] *= np.repeat(left[at : at + 4096], np.diff(starts)) * right.take(K.indices[edges])
    else:
        for row, factor in zip(K, left, strict=True):
            row *= factor * right
    return K


def _costs(space: Space, n_neighbors: int | str | None, perplexity: float | None = None) -> Matrix:
    if perplexity is not None:
        check_perplexity(perplexity, space.n)
    return cost_matrix(space, resolve_n_neighbors(n_neighbors, space, perplexity), perplexity)


def _to_kernel(C: Matrix, bandwidth: float) -> Matrix:
    values = row_layout(C)[0]
    values /= -bandwidth
    np.exp(values, out=values)
    return C


def _balance(C: Matrix, bandwidth: float, tol: float, max_iter: int, start: np.ndarray | None = None) -> Affinity:
    K = _to_kernel(C, bandwidth)
    u, n_iter, residual = sinkhorn(K.dot, np.ones(K.shape[0]) if start is None else start, tol, max_iter)
    return Affinity(without_zeros(scale_in_place(K, u)), residual <= tol, n_iter, residual, u)


def _bandwidth_for(C: Matrix, perplexity: float) -> float:
    from scipy import optimize

    def excess(log_bandwidth: float) -> float:
        result = _balance(C.copy(), np.exp(log_bandwidth), 1e-9, 1000)
        return float(np.log(result.perplexities() / perplexity).mean())

    values = row_layout(C)[0]
    low, high = np.log(values[values > 0].min(initial=1e200)) - 7, np.log(values.max() or 1) + 20
    if not excess(low) < 0 < excess(high):
        raise ValueError(
            f"no bandwidth gives a mean perplexity of {perplexity:g}: X has too many duplicates, or too few neighbours"
        )
    return float(np.exp(optimize.brentq(excess, low, high, xtol=1e-9)))
