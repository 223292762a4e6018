"""The sums over pairs that the symmetric entropic dual needs, compiled or on a torch device.

With G_ij = γ_i + γ_j, L_ij = (λ_i + λ_j − 2 C_ij) / G_ij, P = exp L and A = P / G. `duals` stacks γ and λ.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy import sparse

from snekhorn.arguments import Matrix
from snekhorn.numerics import exp, namespace, row_layout, segment_sums
from snekhorn.runtime import (
    Array,
    Device,
    check_dense_fits,
    compiled,
    numpy_form_of,
    row_blocks,
    run_rows,
    spans,
    to_device,
)

LOWEST, HIGHEST = -80.0, 30.0  # bounds on L: P is nothing below the first, and the step is refused at the second


class Pairs(Protocol):
    """The sums over all pairs of a cost matrix that a step on the dual needs."""

    def moments(self, duals: Array) -> Array:
        """Row sums of P, P·L, A, A·L and A·L², stacked."""

    def curvature(self, direction: Array) -> Array:
        """Minus the dual's Hessian, at the duals last given to `moments`, times `direction`."""


class CompiledPairs:
    """`Pairs` of the costs C, in numba. It keeps γ_i·A and L in float32: their Hessian is still a Gram matrix."""

    def __init__(self, C: Matrix) -> None:
        self.costs, self.starts, self.columns = row_layout(C)
        self.A, self.L = np.empty((2, len(self.costs)), dtype=np.float32)

    def _run(self, kernel: Callable[..., None], height: int, vectors: np.ndarray, *matrices: np.ndarray) -> np.ndarray:
        out = np.empty((height, vectors.shape[1]))
        run_rows(kernel, out.shape[1], 4 * len(self.A), self.starts, self.columns, *vectors, *matrices, out)
        return out

    def moments(self, duals: np.ndarray) -> np.ndarray:
        self.gamma = duals[0]
        return self._run(_moments, 5, duals, self.costs, self.A, self.L)

    def curvature(self, direction: np.ndarray) -> np.ndarray:
        return self._run(_curvature, 2, direction, self.A, self.L) / self.gamma


class TorchPairs:
    """`Pairs` of the costs C, on a torch device. It keeps A and L if C is sparse, and else forms them again."""

    def __init__(self, C: Matrix, device: Device) -> None:
        n = C.shape[0]
        self.is_sparse = sparse.issparse(C)
        if self.is_sparse:
            self.parts = []
            for rows in spans(n, 2 * C.nnz // n, device):
                ends = C.indptr[rows.start : rows.stop + 1]
                own, edges = np.repeat(np.arange(rows.start, rows.stop), np.diff(ends)), slice(ends[0], ends[-1])
                indices = [to_device(index, device, np.int32) for index in (own, C.indices[edges], ends - ends[0])]
                self.parts.append((to_device(C.data[edges], device), *indices))
        else:
            check_dense_fits(n, 10, f"a dense affinity on {device}", 'n_neighbors="auto" makes it sparse', device)
            costs = to_device(C, device)
            self.parts = [(costs[rows], (rows, None), slice(None), None) for rows in row_blocks(n, n, device)]

    def _paired(self, vector: Array, part: tuple[Array, ...]) -> Array:
        """v_i + v_j over a block."""
        _, own, other, _ = part
        if self.is_sparse:
            return vector.index_select(0, own) + vector.index_select(0, other)
        return vector[own] + vector[other]

    def _row_sums(self, part: tuple[Array, ...], *terms: Array) -> Array:
        sums = [segment_sums(term, part[3]) if self.is_sparse else term.sum(axis=1) for term in terms]
        return namespace(terms[0]).stack(sums)

    def _entries(self, part: tuple[Array, ...]) -> tuple[Array, Array, Array]:
        """P, A and L over a block."""
        G, lambdas = (self._paired(vector, part) for vector in self.duals)
        L = (lambdas.sub_(part[0], alpha=2) / G).clamp(LOWEST, HIGHEST)
        P = L.exp().masked_fill_(L <= LOWEST, 0)
        return P, P / G, L

    def moments(self, duals: Array) -> Array:
        self.duals, sums = duals, []
        self.kept: list[tuple[Array, Array]] = []
        for part in self.parts:
            P, A, L = self._entries(part)
            sums.append(self._row_sums(part, P, P * L, A, (AL := A * L), AL * L))
            if self.is_sparse:
                self.kept.append((A, L))
        return namespace(duals).concatenate(sums, axis=1)

    def curvature(self, direction: Array) -> Array:
        sums = []
        for number, part in enumerate(self.parts):
            A, L = self.kept[number] if self.is_sparse else self._entries(part)[1:]
            along_gamma, along_lambda = (self._paired(vector, part) for vector in direction)
            change = A * along_lambda.addcmul_(L, along_gamma, value=-1)
            sums.append(self._row_sums(part, change * L, change))
        out = namespace(direction).concatenate(sums, axis=1)
        out[0].neg_()
        return out


def overwrite_with_affinity(C: Matrix, duals: np.ndarray) -> Matrix:
    """Turn the costs C into the affinity P that `duals` define, in place, and return it."""
    values, starts, columns = row_layout(C)
    run_rows(_affinity, C.shape[0], 4 * len(values), starts, columns, *duals, values)
    return C


@compiled
def _along_row(vector: np.ndarray, columns: np.ndarray | None, begin: int, end: int, buffer: np.ndarray) -> np.ndarray:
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
    columns: np.ndarray | None,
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
    columns: np.ndarray | None,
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
    start: int,
    stop: int,
    starts: np.ndarray,
    columns: np.ndarray | None,
    gamma: np.ndarray,
    lam: np.ndarray,
    values: np.ndarray,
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


def _paired(vector: np.ndarray, starts: np.ndarray, columns: np.ndarray | None) -> np.ndarray:
    """v_i + v_j for each entry."""
    return np.repeat(vector, np.diff(starts)) + (np.tile(vector, len(vector)) if columns is None else vector[columns])


def _log_affinity(
    starts: np.ndarray, columns: np.ndarray | None, gamma: np.ndarray, lam: np.ndarray, costs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """L and G."""
    G = _paired(gamma, starts, columns)
    return np.clip((_paired(lam, starts, columns) - 2 * costs) / G, LOWEST, HIGHEST), G


@numpy_form_of(_moments)
def _moments_in_numpy(
    starts: np.ndarray,
    columns: np.ndarray | None,
    gamma: np.ndarray,
    lam: np.ndarray,
    costs: np.ndarray,
    A: np.ndarray,
    L: np.ndarray,
    out: np.ndarray,
) -> None:
    log_p, G = _log_affinity(starts, columns, gamma, lam, costs)
    p = np.exp(log_p) * (log_p > LOWEST)
    a = p / G
    A[:], L[:] = a * np.repeat(gamma, np.diff(starts)), log_p
    out[:] = [segment_sums(term, starts) for term in (p, p * log_p, a, a * log_p, a * log_p**2)]


@numpy_form_of(_curvature)
def _curvature_in_numpy(
    starts: np.ndarray,
    columns: np.ndarray | None,
    along_gamma: np.ndarray,
    along_lambda: np.ndarray,
    A: np.ndarray,
    L: np.ndarray,
    out: np.ndarray,
) -> None:
    change = A * (_paired(along_lambda, starts, columns) - L * _paired(along_gamma, starts, columns))
    out[:] = -segment_sums(change * L, starts), segment_sums(change, starts)


@numpy_form_of(_affinity)
def _affinity_in_numpy(
    starts: np.ndarray, columns: np.ndarray | None, gamma: np.ndarray, lam: np.ndarray, values: np.ndarray
) -> None:
    log_p = _log_affinity(starts, columns, gamma, lam, values)[0]
    values[:] = np.exp(log_p) * (log_p > LOWEST)
