"""The sums over pairs that the symmetric entropic dual needs, compiled or on a torch device.

With G_ij = γ_i + γ_j, L_ij = (λ_i + λ_j − 2 C_ij) / G_ij, P = exp L and A = P / G. `duals` stacks γ and λ.
"""

from collections.abc import Iterator
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from snekhorn.arguments._checks import Matrix
from snekhorn.costs import row_layout
from snekhorn.numerics._math import Array, exp, namespace, segment_sums
from snekhorn.runtime._compiled import compiled
from snekhorn.runtime._device import Device, check_dense_fits, row_blocks, to_device
from snekhorn.runtime._threads import run_rows

LOWEST, HIGHEST = -80.0, 30.0  # bounds on L: P is nothing below the first, and the step is refused at the second


class Pairs(Protocol):
    def moments(self, duals: Array) -> Array:
        """Row sums of P, P·L, A, A·L and A·L², stacked."""

    def curvature(self, direction: Array) -> Array:
        """Minus the dual's Hessian, at the duals last given to `moments`, times `direction`."""


class CompiledPairs:
    """Keeps γ_i·A and L in float32. The Hessian that they give is still a Gram matrix, so rounding does no harm."""

    def __init__(self, C: Matrix) -> None:
        self.costs, self.starts, self.columns = row_layout(C)
        self.A, self.L = np.empty((2, len(self.costs)), dtype=np.float32)

    def _run(self, kernel: Any, height: int, vectors: np.ndarray, *matrices: np.ndarray) -> np.ndarray:
        out = np.empty((height, vectors.shape[1]))
        run_rows(kernel, out.shape[1], 4 * len(self.A), self.starts, self.columns, *vectors, *matrices, out)
        return out

    def moments(self, duals: np.ndarray) -> np.ndarray:
        self.gamma = duals[0]
        return self._run(_moments, 5, duals, self.costs, self.A, self.L)

    def curvature(self, direction: np.ndarray) -> np.ndarray:
        return self._run(_curvature, 2, direction, self.A, self.L) / self.gamma


class TorchPairs:
    """Keeps only the costs on the device, and forms A and L again in row blocks."""

    def __init__(self, C: Matrix, device: Device) -> None:
        n = C.shape[0]
        self.is_sparse = sparse.issparse(C)
        if self.is_sparse:
            self.parts = []
            for rows in row_blocks(n, C.nnz // n, device):
                part = C[rows]
                own = np.repeat(np.arange(rows.start, rows.stop), np.diff(part.indptr))
                indices = [to_device(index, device, np.int64) for index in (own, part.indices, part.indptr)]
                self.parts.append((to_device(part.data, device), *indices))
        else:
            check_dense_fits(n, 10, f"a dense affinity on {device}", 'n_neighbors="auto" makes it sparse', device)
            costs = to_device(C, device)
            self.parts = [(costs[rows], (rows, None), slice(None), None) for rows in row_blocks(n, n, device)]

    def _blocks(self, *vectors: Array) -> Iterator[tuple[Any, ...]]:
        """For each block: its row sum, P, A, L, and v_i + v_j of each vector."""
        xp = namespace(self.duals)
        for costs, own, other, ends in self.parts:
            G, lambdas, *sums = (vector[own] + vector[other] for vector in (*self.duals, *vectors))
            L = xp.clip((lambdas - 2 * costs) / G, LOWEST, HIGHEST)
            P = xp.exp(L) * (L > LOWEST)

            def row_sum(terms: Array, ends: Array = ends) -> Array:
                return segment_sums(terms, ends) if self.is_sparse else terms.sum(axis=1)

            yield row_sum, P, P / G, L, *sums

    def moments(self, duals: Array) -> Array:
        self.duals, xp = duals, namespace(duals)
        parts = [
            xp.stack([row_sum(P), row_sum(P * L), row_sum(A), row_sum(A * L), row_sum(A * L * L)])
            for row_sum, P, A, L in self._blocks()
        ]
        return xp.concatenate(parts, axis=1)

    def curvature(self, direction: Array) -> Array:
        xp, parts = namespace(direction), []
        for row_sum, _, A, L, along_gamma, along_lambda in self._blocks(*direction):
            change = A * (along_lambda - L * along_gamma)
            parts.append(xp.stack([-row_sum(change * L), row_sum(change)]))
        return xp.concatenate(parts, axis=1)


def overwrite_with_affinity(C: Matrix, duals: np.ndarray) -> Matrix:
    """Turn C into P, in place."""
    values, starts, columns = row_layout(C)
    run_rows(_affinity, C.shape[0], 4 * len(values), starts, columns, *duals, values)
    return C


@compiled
def _along_row(vector: np.ndarray, columns: Any, begin: int, end: int, buffer: np.ndarray) -> np.ndarray:
    """The entries of `vector` that one row meets. Gathering them first lets the arithmetic be vectorised."""
    if columns is None:
        return vector
    row = columns[begin:end]
    for k in range(len(row)):
        buffer[k] = vector[row[k]]
    return buffer


@compiled
def _moments(
    start: int,
    stop: int,
    starts: np.ndarray,
    columns: Any,
    gamma: np.ndarray,
    lam: np.ndarray,
    costs: np.ndarray,
    A: np.ndarray,
    L: np.ndarray,
    out: np.ndarray,
) -> None:
    first, second = np.empty_like(gamma), np.empty_like(gamma)
    for i in range(start, stop):
        begin, end = starts[i], starts[i + 1]
        gammas, lams = _along_row(gamma, columns, begin, end, first), _along_row(lam, columns, begin, end, second)
        cost_row, a_row, l_row = costs[begin:end], A[begin:end], L[begin:end]
        own_gamma, own_lam = gamma[i], lam[i]
        p0 = p1 = a0 = a1 = a2 = 0.0
        for k in range(len(cost_row)):
            inverse = 1 / (own_gamma + gammas[k])
            log_p = (own_lam + lams[k] - 2 * cost_row[k]) * inverse
            log_p = LOWEST if log_p < LOWEST else log_p
            log_p = HIGHEST if log_p > HIGHEST else log_p
            p = exp(log_p) * (log_p > LOWEST)
            a = p * inverse
            a_row[k], l_row[k] = a * own_gamma, log_p  # times γ_i, to fit float32 at any scale
            p0 += p
            p1 += p * log_p
            a0 += a
            a1 += a * log_p
            a2 += a * log_p * log_p
        out[0, i], out[1, i], out[2, i], out[3, i], out[4, i] = p0, p1, a0, a1, a2


@compiled
def _curvature(
    start: int,
    stop: int,
    starts: np.ndarray,
    columns: Any,
    along_gamma: np.ndarray,
    along_lambda: np.ndarray,
    A: np.ndarray,
    L: np.ndarray,
    out: np.ndarray,
) -> None:
    first, second = np.empty_like(along_gamma), np.empty_like(along_gamma)
    for i in range(start, stop):
        begin, end = starts[i], starts[i + 1]
        gammas = _along_row(along_gamma, columns, begin, end, first)
        lams = _along_row(along_lambda, columns, begin, end, second)
        a_row, l_row = A[begin:end], L[begin:end]
        own_gamma, own_lam = along_gamma[i], along_lambda[i]
        for_gamma = for_lambda = 0.0
        for k in range(len(a_row)):
            change = a_row[k] * (own_lam + lams[k] - l_row[k] * (own_gamma + gammas[k]))
            for_gamma -= change * l_row[k]
            for_lambda += change
        out[0, i], out[1, i] = for_gamma, for_lambda


@compiled
def _affinity(
    start: int, stop: int, starts: np.ndarray, columns: Any, gamma: np.ndarray, lam: np.ndarray, values: np.ndarray
) -> None:
    first, second = np.empty_like(gamma), np.empty_like(gamma)
    for i in range(start, stop):
        begin, end = starts[i], starts[i + 1]
        gammas, lams = _along_row(gamma, columns, begin, end, first), _along_row(lam, columns, begin, end, second)
        row = values[begin:end]
        for k in range(len(row)):  # a loop of its own, or reordered sums would make P_ij and P_ji differ
            first[k], second[k] = gamma[i] + gammas[k], lam[i] + lams[k]
        for k in range(len(row)):
            log_p = (second[k] - 2 * row[k]) / first[k]
            row[k] = exp(log_p if log_p < HIGHEST else HIGHEST) * (log_p > LOWEST)
