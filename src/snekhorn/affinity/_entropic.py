"""The entropic affinity of SNE, with a bandwidth for each row, and SKLAN, a pseudo-distance between its rows."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from snekhorn.affinity._result import (
    Affinity,
    Perplexity,
    built_from,
    check_start,
    mixture,
    symmetrized,
    verified_residual,
    without_zeros,
)
from snekhorn.arguments import Matrix, check_perplexities, check_perplexity, warn_short
from snekhorn.costs import Metric, check_space, warn_of_empty_rows
from snekhorn.neighbors import cost_matrix, resolve_n_neighbors
from snekhorn.numerics import exp, row_layout
from snekhorn.runtime import check_dense_fits, compiled, numpy_form_of, run_rows

TOLERANCE = 1e-9
_MAX_ITER = 200


def entropic(
    X: Any,
    perplexity: Perplexity = 30,
    *,
    metric: Metric = "euclidean",
    n_neighbors: int | str | None = None,
    symmetrize: bool = False,
    self_loops: bool = True,
    start: np.ndarray | None = None,
) -> Affinity:
    """P_ij ∝ exp(−C_ij / ε_i), with rows of sum 1 and the given perplexity (Hinton and Roweis, 2002).

    `symmetrize` gives (P + Pᵀ)/2, which keeps neither property. The SNEkhorn paper keeps the diagonal; classic t-SNE
    is `self_loops=False`. A row with more equally near neighbours than the perplexity is uniform on them. A list of
    perplexities gives the mean of their affinities. The `duals` are the bandwidths ε.
    """
    space = check_space(X, metric)
    scales = check_perplexities(perplexity, space.n)
    starts = check_start(start, len(scales), (space.n,))
    warn_of_empty_rows(space)
    C = cost_matrix(space, resolve_n_neighbors(n_neighbors, space, max(scales)), max(scales), mutual=False)

    def solve(scale: float, first: np.ndarray | None) -> Affinity:
        if first is None and space.device is not None:
            from snekhorn.affinity._device_bandwidths import bandwidths_on_device

            first = bandwidths_on_device(C, scale, self_loops, space.device)
        P = C if len(scales) == 1 else C.copy()
        rows = fit_rows(P, scale, self_loops, TOLERANCE, first, overwrite=True)
        n_iter, residual = int(rows["n_iter"].max()), verified_residual(float(rows["residual"].max()), P)
        if residual > TOLERANCE:
            warn_short("the entropic affinity", n_iter, residual, TOLERANCE)
        P = without_zeros(P)
        return Affinity(symmetrized(P) if symmetrize else P, residual <= TOLERANCE, n_iter, residual, rows["bandwidth"])

    return built_from(space, mixture(map(solve, scales, starts)))


def sklan(X: Any, perplexity: float = 32, *, metric: Metric = "euclidean") -> np.ndarray:
    """The n × n matrix of ½ Σ_{k ≠ i, j} (p_ik − p_jk)(log p_ik − log p_jk), after Lee et al. (2025).

    p is the entropic affinity without self-loops. Its logarithm comes straight from the costs, so the result is
    finite where p underflows. It takes one matrix product, and 24 bytes a pair.
    """
    space = check_space(X, metric)
    check_perplexity(perplexity, space.n)
    if space.is_graph:
        raise ValueError("sklan needs all distances; X is a sparse graph")
    check_dense_fits(space.n, 26, "sklan", "take a sample of the rows")
    logs = space.costs()
    rows = fit_rows(logs, perplexity, self_loops=False, tol=TOLERANCE)
    logs -= rows["nearest"][:, None]
    logs /= -rows["bandwidth"][:, None]
    logs -= rows["log_sum"][:, None]
    # With both diagonals at zero, the product below skips k = i and k = j by itself.
    np.fill_diagonal(logs, 0)
    P = np.exp(np.maximum(logs, -300))  # denormal numbers would slow the product
    P[logs < -300] = 0
    np.fill_diagonal(P, 0)
    divergence = P @ logs.T
    P *= logs
    del logs
    # KL(p_i | p_j) = Σ_k p_ik log p_ik − p_ij log p_ij − Σ_k p_ik log p_jk
    divergence += P
    divergence -= P.sum(axis=1, keepdims=True)
    np.add(divergence, divergence.T, out=P)
    P *= -0.5
    np.fill_diagonal(P, 0)
    return np.maximum(P, 0, out=P)


def fit_rows(
    C: Matrix,
    perplexity: float,
    self_loops: bool,
    tol: float,
    start: np.ndarray | None = None,
    *,
    overwrite: bool = False,
) -> dict[str, np.ndarray]:
    """Search each row's bandwidth, and turn C into the affinity if `overwrite`.

    Returns for each row its `bandwidth`, its `nearest` cost, `log_sum` = log Σ exp(−(C − nearest)/bandwidth), the
    `gap` from the nearest to the next distinct cost, the `residual` of its entropy, and `n_iter`.
    """
    values, starts, _ = row_layout(C)
    n = C.shape[0]
    if self_loops:
        skipped = np.full(n, -1)
    elif sparse.issparse(C):
        skipped = np.flatnonzero(C.indices == np.repeat(np.arange(n, dtype=np.int32), np.diff(starts))) - starts[:-1]
    else:
        skipped = np.arange(n)
    out = np.zeros((6, n))
    if start is not None:
        out[0] = start
    run_rows(_fit_rows, n, 20 * len(values), values, starts, skipped, math.log(perplexity), tol, overwrite, out)
    return dict(zip(("bandwidth", "nearest", "log_sum", "gap", "residual", "n_iter"), out, strict=True))


@compiled
def _fit_rows(
    start: int,
    stop: int,
    values: np.ndarray,
    starts: np.ndarray,
    skipped: np.ndarray,
    target: float,
    tol: float,
    overwrite: bool,
    out: np.ndarray,
) -> None:
    for i in range(start, stop):
        row = values[starts[i] : starts[i + 1]]
        costs = row.copy()
        if skipped[i] >= 0:
            costs[skipped[i]] = costs[-1]
            costs = costs[:-1]
        nearest = gap = np.inf
        for cost in costs:
            nearest = min(nearest, cost)
        ties = 0
        for j in range(len(costs)):
            costs[j] -= nearest
            ties += costs[j] == 0
            gap = min(gap, costs[j] if costs[j] > 0 else np.inf)
        if gap == np.inf or math.log(ties) >= target:  # no bandwidth brings the entropy lower than the ties'
            bandwidth, total, residual, n_iter = (gap / 700 if gap < np.inf else 1.0), float(ties), 0.0, 0
        else:
            guess = out[0, i] if out[0, i] > 0 else gap
            bandwidth, total, residual, n_iter = _search(costs, min(target, math.log(len(costs))), tol, guess)
        out[0, i], out[1, i], out[2, i] = bandwidth, nearest, math.log(total)
        out[3, i], out[4, i], out[5, i] = gap, residual, n_iter
        if overwrite:
            for j in range(len(row)):
                exponent = (nearest - row[j]) / bandwidth
                row[j] = exp(exponent) / total if exponent > -600 else 0.0
            if skipped[i] >= 0:
                row[skipped[i]] = 0


@compiled
def _search(costs: np.ndarray, target: float, tol: float, bandwidth: float) -> tuple[float, float, float, int]:
    """Newton's method on the entropy against log bandwidth, kept inside a bracket."""
    low, high, stride = -np.inf, np.inf, 1.0
    for n_iter in range(_MAX_ITER + 1):
        total = mean = square = 0.0
        for j in range(len(costs)):
            x = min(costs[j] / bandwidth, 600.0)
            weight = exp(-x)
            total += weight
            mean += weight * x
            square += weight * x * x
        mean /= total
        excess = math.log(total) + mean - target
        if abs(excess) <= tol or n_iter == _MAX_ITER:
            break
        here = math.log(bandwidth)
        if excess > 0:
            high = here
        else:
            low = here
        step = -excess / max(square / total - mean * mean, 1e-300)
        if abs(step) > stride:
            step = math.copysign(stride, step)
            stride = min(2 * stride, 32.0)
        bandwidth = math.exp(here + step if low < here + step < high else (low + high) / 2)
    return bandwidth, total, abs(excess), n_iter


@numpy_form_of(_fit_rows)
def _fit_rows_in_numpy(
    values: np.ndarray,
    starts: np.ndarray,
    skipped: np.ndarray,
    target: float,
    tol: float,
    overwrite: bool,
    out: np.ndarray,
) -> None:
    """By bisection of the logarithm of the bandwidth, in all rows at once."""
    rows, costs = np.repeat(np.arange(len(skipped)), np.diff(starts)), values.copy()
    costs[(starts[:-1] + skipped)[skipped >= 0]] = np.inf
    nearest = np.minimum.reduceat(costs, starts[:-1])
    costs -= nearest[rows]
    gap, ties = np.minimum.reduceat(np.where(costs > 0, costs, np.inf), starts[:-1]), np.bincount(rows, costs == 0)
    is_stuck = np.isinf(gap) | (np.log(ties) >= target)
    targets = np.minimum(target, np.log(np.diff(starts) - (skipped >= 0)))
    low = np.log(np.where(np.isinf(gap), 1, gap / 700))
    farthest = np.maximum.reduceat(np.nan_to_num(costs, posinf=0), starts[:-1])
    high = np.where(is_stuck, low, np.log(farthest + 1e-300) + 20)
    for n_iter in range(_MAX_ITER + 1):
        middle = (low + high) / 2
        x = np.minimum(costs / np.exp(middle)[rows], 600)
        weights = np.exp(-x) * (x < 600)
        total = np.bincount(rows, weights)
        excess = np.where(is_stuck, 0, np.log(total) + np.bincount(rows, weights * x) / total - targets)
        out[:] = np.exp(middle), nearest, np.log(total), gap, np.abs(excess), np.full(len(gap), n_iter)
        if np.abs(excess).max() <= tol:
            break
        low, high = np.where(excess > tol, low, middle), np.where(excess < -tol, high, middle)
    if overwrite:
        values[:] = weights / total[rows]
