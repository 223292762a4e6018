"""The exact engine: one fused, vectorised pass over all pairs. `_high_dim` has it for over three dimensions."""

import numpy as np
from scipy import sparse

from snekhorn.arguments import Matrix
from snekhorn.embedding.engines._base import Engine, Sums
from snekhorn.embedding.engines._high_dim import high_dim_edges, high_dim_field
from snekhorn.embedding.engines._potentials import PairPotential
from snekhorn.numerics import ZERO, row_layout
from snekhorn.runtime import compiled, run_rows

MAX_FUSED, MAX_COMPONENTS = 3, 10  # dimensions
ENERGIES, TOTALS, PULL, PUSH, N_SUMS = 0, 1, 2, 5, 8  # rows of the kernels' output


class ExactEngine(Engine):
    """The exact sums in numba, in time n² a step."""

    def __init__(self, P: Matrix, dtype: type[np.floating]) -> None:
        self.dtype = dtype
        self.dense = None if sparse.issparse(P) else _flushed(P, dtype)
        if self.dense is None:
            values, starts, columns = row_layout(P)
            self.edges = starts, columns, _flushed(values, dtype)

    def sums(
        self,
        potential: PairPotential,
        Z: np.ndarray,
        weights: np.ndarray,
        *,
        energies: bool = False,
        totals: bool = True,
    ) -> Sums:
        d, n = Z.shape
        if d > MAX_FUSED:
            return self._high_dim_sums(potential, Z, weights, energies)
        if d == 1:
            Z = np.vstack([Z, np.zeros_like(Z)])
        out = np.zeros((N_SUMS, n), dtype=self.dtype)
        if self.dense is not None:
            _run_pairs(potential, Z, weights, Z, weights, self.dense, energies, totals, out)
        else:
            arguments = potential, *_axes(Z), weights, *self.edges, energies or None, out
            run_rows(_edge_sums, n, 8 * len(self.edges[2]), *arguments)
            out[TOTALS], out[PUSH : PUSH + len(Z)] = self.field(potential, Z, weights, totals)
        return Sums(out[ENERGIES], out[TOTALS], out[PULL : PULL + d], out[PUSH : PUSH + d])

    def _high_dim_sums(self, potential: PairPotential, Z: np.ndarray, weights: np.ndarray, energies: bool) -> Sums:
        if self.dense is not None:
            values, starts, columns = row_layout(self.dense)
        else:
            starts, columns, values = self.edges
        out, points = np.empty((1 + len(Z), len(weights)), dtype=self.dtype), np.column_stack([*Z, weights])
        arguments = (0,) * len(Z), potential, points, starts, columns, values, energies or None, out
        run_rows(high_dim_edges, len(weights), 8 * len(values), *arguments)
        totals, push = self.field(potential, Z, weights, True)
        return Sums(out[0], totals, out[1:], push)

    def field(
        self, potential: PairPotential, Z: np.ndarray, weights: np.ndarray, totals: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """The field's totals and push, when the edges are summed apart."""
        return field_between(potential, Z, weights, Z, weights, totals)


def field_between(
    potential: PairPotential,
    targets: np.ndarray,
    own: np.ndarray,
    sources: np.ndarray,
    weights: np.ndarray,
    totals: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """The totals and the push of the sources at the targets. If both are one array, no point acts on itself."""
    d, n = targets.shape
    if d > MAX_FUSED:
        out = np.zeros((1 + d, n), dtype=targets.dtype)
        arguments = (0,) * d, potential, targets, own, sources, weights, targets is sources, out
        run_rows(high_dim_field, n, 2 * n * len(weights), *arguments)
        return out[0], out[1:]
    out = np.zeros((N_SUMS, n), dtype=targets.dtype)
    _run_pairs(potential, targets, own, sources, weights, None, False, totals, out)
    return out[TOTALS], out[PUSH : PUSH + len(targets)]


def _flushed(values: np.ndarray, dtype: type[np.floating]) -> np.ndarray:
    """A copy without entries so small that their products are denormal, which are slow on many processors."""
    values = values.astype(dtype)
    for part in np.array_split(values.reshape(-1), 1 + values.size // 2**16):
        part *= part > 1e-20
    return values


def _axes(Z: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    return Z[0], Z[1], Z[2] if len(Z) == 3 else None


def _run_pairs(
    potential: PairPotential,
    targets: np.ndarray,
    own: np.ndarray,
    sources: np.ndarray,
    weights: np.ndarray,
    P: np.ndarray | None,
    energies: bool,
    totals: bool,
    out: np.ndarray,
) -> None:
    # None in place of False: numba then compiles the branch away.
    switches = (targets is sources) or None, energies or None, totals or None
    n = targets.shape[1]
    run_rows(pair_sums, n, n * sources.shape[1], potential, targets, own, *_axes(sources), weights, P, *switches, out)


@compiled
def pair_sums(
    start: int,
    stop: int,
    potential: PairPotential,
    targets: np.ndarray,
    own_weights: np.ndarray,
    x: np.ndarray,
    y: np.ndarray,
    z: np.ndarray | None,
    weights: np.ndarray,
    P: np.ndarray | None,
    same: bool | None,
    energies: bool | None,
    totals: bool | None,
    out: np.ndarray,
) -> None:
    """Write into `out` the sums at the targets `start` to `stop`, from the sources at x, y and z."""
    others = weights
    if same is not None:
        others = weights.copy()
    for i in range(start, stop):
        if same is not None:
            others[i] = 0  # cheaper than a test in the inner loop
        own, own_x, own_y, own_z = own_weights[i], targets[0, i], targets[1, i], targets[-1, i]
        energy = total = pull_x = pull_y = pull_z = push_x = push_y = push_z = dz = own * ZERO
        for j in range(len(x)):
            dx, dy = own_x - x[j], own_y - y[j]
            f = dx * dx + dy * dy
            if z is not None:
                dz = own_z - z[j]
                f += dz * dz
            value, coefficient = potential.field(f, own, others[j])
            if totals is not None:
                total += value
            push_x += coefficient * dx
            push_y += coefficient * dy
            if z is not None:
                push_z += coefficient * dz
            if P is not None:
                value, coefficient = potential.edge(P[i, j], f, own, others[j])
                if energies is not None:
                    energy += value
                pull_x += coefficient * dx
                pull_y += coefficient * dy
                if z is not None:
                    pull_z += coefficient * dz
        if same is not None:
            others[i] = weights[i]
        out[ENERGIES, i], out[TOTALS, i] = energy, total
        out[PULL, i], out[PULL + 1, i], out[PULL + 2, i] = pull_x, pull_y, pull_z
        out[PUSH, i], out[PUSH + 1, i], out[PUSH + 2, i] = push_x, push_y, push_z


@compiled
def _edge_sums(
    start: int,
    stop: int,
    potential: PairPotential,
    x: np.ndarray,
    y: np.ndarray,
    z: np.ndarray | None,
    weights: np.ndarray,
    starts: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    energies: bool | None,
    out: np.ndarray,
) -> None:
    for i in range(start, stop):
        row, p = columns[starts[i] : starts[i + 1]], values[starts[i] : starts[i + 1]]
        own, own_x, own_y = weights[i], x[i], y[i]
        energy = pull_x = pull_y = pull_z = dz = own * ZERO
        for k in range(len(row)):
            j = row[k]
            dx, dy = own_x - x[j], own_y - y[j]
            f = dx * dx + dy * dy
            if z is not None:
                dz = z[i] - z[j]
                f += dz * dz
            value, coefficient = potential.edge(p[k], f, own, weights[j])
            if energies is not None:
                energy += value
            pull_x += coefficient * dx
            pull_y += coefficient * dy
            if z is not None:
                pull_z += coefficient * dz
        out[ENERGIES, i], out[PULL, i], out[PULL + 1, i], out[PULL + 2, i] = energy, pull_x, pull_y, pull_z
