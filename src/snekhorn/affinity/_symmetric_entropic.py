"""The symmetric entropic affinity."""

import math
import warnings
from typing import Any

import numpy as np
from scipy import sparse

from snekhorn.affinity import _dual
from snekhorn.affinity._entropic import fit_rows
from snekhorn.affinity._pairs import CompiledPairs, TorchPairs, overwrite_with_affinity
from snekhorn.affinity._result import (
    Affinity,
    Perplexity,
    built_from,
    check_start,
    mixture,
    verified_residual,
    without_zeros,
)
from snekhorn.arguments import Matrix, check_choice, check_count, check_perplexities, check_positive, warn_short
from snekhorn.costs import Metric, check_space, warn_of_empty_rows
from snekhorn.neighbors import cost_matrix, resolve_n_neighbors, usual_n_neighbors
from snekhorn.runtime import Device, limit_threads, resolve_device, to_device, to_numpy

_SOLVERS = {"newton": (_dual.newton, 300), "adam": (_dual.adam, 10_000)}


def symmetric_entropic(
    X: Any,
    perplexity: Perplexity = 30,
    *,
    metric: Metric = "euclidean",
    n_neighbors: int | str | None = None,
    tol: float = 1e-6,
    solver: str = "newton",
    max_iter: int | None = None,
    device: str | Device = "cpu",
    start: np.ndarray | None = None,
) -> Affinity:
    """Minimise ⟨P, C⟩ over symmetric P ≥ 0 whose rows sum to 1 and have at least the given perplexity.

    This is problem (SEA) of Van Assel, Vayer, Flamary and Courty (2023). Its solution is
    P_ij = exp((λ_i + λ_j − 2 C_ij) / (γ_i + γ_j)), and the `duals` stack γ and λ. Rows meet the perplexity exactly,
    but for at most one among distinct points, and for duplicates, which may exceed it.

    `tol` bounds the error of each row's sum and entropy. `solver` is "newton", or "adam" for the paper's ascent,
    which is far slower. A list of perplexities gives the mean of their affinities: a multi-scale affinity, still
    symmetric and doubly stochastic. `device` is "cpu", "cuda", "cuda:N" or "auto".
    """
    space = check_space(X, metric)
    scales = check_perplexities(perplexity, space.n)
    check_choice("solver", solver, _SOLVERS)
    check_positive("tol", tol)
    if max_iter is not None:
        check_count("max_iter", max_iter, 0)
    starts = check_start(start, len(scales), (2, space.n))
    place = resolve_device(device)
    warn_of_empty_rows(space)
    with limit_threads(None):
        C = cost_matrix(space, resolve_n_neighbors(n_neighbors, space, max(scales)), max(scales), with_ring=True)
        result = solve_costs(C, scales, tol, solver, max_iter, place, starts)
    if not sparse.issparse(C):
        _warn_if_smeared(result.matrix, max(scales))
    return built_from(space, result)


def solve_costs(
    C: Matrix,
    scales: list[float],
    tol: float,
    solver: str = "newton",
    max_iter: int | None = None,
    device: Device = None,
    starts: list[np.ndarray | None] | None = None,
) -> Affinity:
    """The symmetric entropic affinity of the costs C, averaged over the perplexities `scales`. C is overwritten."""
    limit = _SOLVERS[solver][1] if max_iter is None else max_iter

    def solve(scale: float, first: np.ndarray | None) -> Affinity:
        duals, n_iter, residual = _solve(C, scale, first, solver, tol, limit, device)
        P = without_zeros(overwrite_with_affinity(C if len(scales) == 1 else C.copy(), duals))
        residual = verified_residual(residual, P, scale)
        if not residual <= tol:
            warn_short("the symmetric entropic affinity", n_iter, residual, tol)
        return Affinity(P, residual <= tol, n_iter, residual, duals)

    return mixture(map(solve, scales, starts or [None] * len(scales)))


def _warn_if_smeared(P: np.ndarray, perplexity: float) -> None:
    """Where all distances are nearly equal, the dense solution is a heavy self-loop and an even haze."""
    k, rows = usual_n_neighbors(perplexity), np.arange(0, len(P), 1 + len(P) // 100)
    own, beyond = P[rows, rows], np.sort(P[rows], axis=1)[:, : -k - 1].sum(axis=1)
    if len(P) > 3 * k and np.median(own) > 0.4 and np.median(beyond / (1 - own + 1e-12)) > 0.6:
        warnings.warn(
            f"the distances in X are nearly equal, as in sparse text, so the dense affinity puts {np.median(own):.0%} "
            "of a typical row on the point itself and smears most of the rest over all others; maps and clusters of it "
            f"say little. Give n_neighbors={k} (--n-neighbors {k}), or use RankMap and Communities",
            stacklevel=3,
        )


def _solve(
    C: Matrix, perplexity: float, start: np.ndarray | None, solver: str, tol: float, max_iter: int, device: Device
) -> tuple[np.ndarray, int, float]:
    guess = _first_guess(C, perplexity)
    pairs = CompiledPairs(C) if device is None else TorchPairs(C, device)
    first, floor = to_device(guess if start is None else start, device), to_device(1e-6 * guess[0], device)
    duals, n_iter, residual = _SOLVERS[solver][0](pairs, first, math.log(perplexity) + 1, floor, tol, max_iter)
    return to_numpy(duals), n_iter, residual


def _first_guess(C: Matrix, perplexity: float) -> np.ndarray:
    """The duals of a rough entropic affinity. All steps are relative to them, so the data's scale is irrelevant."""
    rows = fit_rows(C, perplexity, self_loops=True, tol=0.05)
    distinct = np.isfinite(rows["gap"])
    # Duplicates would start at zero, from where γ could not grow.
    gamma = np.maximum(rows["bandwidth"], rows["gap"] / 30)
    gamma[~distinct] = np.median(gamma[distinct]) if distinct.any() else 1.0
    return np.stack([gamma, -gamma * rows["log_sum"]])
