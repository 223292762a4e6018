"""The compiled sums for maps of more than three dimensions.

`axes` is a tuple as long as the map has dimensions. numba knows its length when it compiles, and unrolls the loops.
"""

import numpy as np

from snekhorn.embedding.engines._potentials import PairPotential
from snekhorn.numerics import ZERO
from snekhorn.runtime import compiled

_CHUNK = 512  # sources at a time, so that both passes find them in the nearest cache


@compiled
def high_dim_field(
    start: int,
    stop: int,
    axes: tuple[int, ...],
    potential: PairPotential,
    targets: np.ndarray,
    own_weights: np.ndarray,
    sources: np.ndarray,
    weights: np.ndarray,
    same: bool,
    out: np.ndarray,
) -> None:
    """Add the totals to the first row of `out`, and the push to the others. `sources` may be longer than `weights`."""
    coefficient, others = np.empty(_CHUNK, dtype=targets.dtype), np.empty(_CHUNK, dtype=targets.dtype)
    for first in range(0, len(weights), _CHUNK):
        base, count = np.uint64(first), np.uint64(min(_CHUNK, len(weights) - first))
        for j in range(count):
            others[j] = weights[base + j]
        for i in range(start, stop):
            own, meets_itself = own_weights[i], same and first <= i < first + _CHUNK
            if meets_itself:
                others[i - first] = 0
            total = own * ZERO
            for j in range(count):
                f = own * ZERO
                for axis in range(len(axes)):
                    f += (targets[axis, i] - sources[axis, base + j]) ** 2
                value, coefficient[j] = potential.field(f, own, others[j])
                total += value
            out[0, i] += total
            for axis in range(len(axes)):
                place, push = targets[axis, i], own * ZERO
                for j in range(count):
                    push += coefficient[j] * (place - sources[axis, base + j])
                out[1 + axis, i] += push
            if meets_itself:
                others[i - first] = weights[i]


@compiled
def high_dim_edges(
    start: int,
    stop: int,
    axes: tuple[int, ...],
    potential: PairPotential,
    points: np.ndarray,
    starts: np.ndarray,
    columns: np.ndarray | None,
    values: np.ndarray,
    energies: bool | None,
    out: np.ndarray,
) -> None:
    """The energies in the first row of `out`, and the pull in the others. A row of `points` ends with its weight."""
    d = len(axes)
    gathered, coefficient = (
        np.empty((d + 1, len(points)), dtype=points.dtype),
        np.empty(len(points), dtype=points.dtype),
    )
    for i in range(np.uint64(start), np.uint64(stop)):
        p, own, first = values[starts[i] : starts[i + 1]], points[i, d], np.uint64(starts[i])
        for k in range(np.uint64(len(p))):
            j = k if columns is None else np.uint64(columns[first + k])
            for axis in range(d + 1):
                gathered[axis, k] = points[j, axis]
        energy = own * ZERO
        for k in range(len(p)):
            f = own * ZERO
            for axis in range(len(axes)):
                f += (points[i, axis] - gathered[axis, k]) ** 2
            value, coefficient[k] = potential.edge(p[k], f, own, gathered[d, k])
            if energies is not None:
                energy += value
        out[0, i] = energy
        for axis in range(len(axes)):
            place, pull = points[i, axis], own * ZERO
            for k in range(len(p)):
                pull += coefficient[k] * (place - gathered[axis, k])
            out[1 + axis, i] = pull
