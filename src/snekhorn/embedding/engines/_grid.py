"""The grid engine: the field of a map in time linear in n.

The kernel is split at a radius of a few grid cells. Its smooth part goes through a mesh and an FFT, and the rest is
summed exactly over the pairs within the radius. So the accuracy hardly depends on the spacing, which is free to
balance the cost of the two parts. In more dimensions the field comes from a tree.
"""

import math
from typing import Any

import numpy as np

from snekhorn.embedding.engines._exact import N_SUMS, PUSH, TOTALS, ExactEngine, field_between, pair_sums
from snekhorn.embedding.engines._mesh import mesh_field
from snekhorn.embedding.engines._potentials import NearPart, PairPotential, SmoothPart
from snekhorn.embedding.engines._tree import Tree, tree_field
from snekhorn.runtime import compiled, run_rows

FINE_SPACING = 0.4  # resolves the Student kernel, of width 1, with no near part
RADIUS = 3.0  # in cells
MIN_NODES, MAX_NODES = 48, 2048  # a side
MAX_OUTLIERS = 512  # far points that are summed exactly, so as not to stretch the grid
_NODES_PER_POINT = 2  # a first guess, for a map that starts large
_STALE, _TREE_EVERY = 1.15, 25  # a tree is rebuilt when it has become this much looser, or after so many steps
_PAIRS_PER_NODE = 60  # near pairs that take as long as one node's share of the FFT


class GridEngine(ExactEngine):
    """Exact sums over the edges of a sparse P, and an approximate field: from a mesh in 2-D, else from a tree."""

    precision = 1e-2
    level: Any = None  # the spacing is FINE_SPACING · √2^level
    tree: Tree | None = None
    looseness, age = 0.0, 0  # the tree's when it was built, and the steps since

    def field(
        self, potential: PairPotential, Z: np.ndarray, weights: np.ndarray, totals: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        if len(Z) > 2:
            out = self._tree_field(potential, Z, weights)
        elif (far := _outliers(Z)) is None:
            out = self._split_field(potential, Z, weights, totals)
        else:
            out = np.empty((3, Z.shape[1]), dtype=Z.dtype)
            inner, outer = ((np.ascontiguousarray(Z[:, part]), weights[part]) for part in (~far, far))
            out[:, ~far] = self._split_field(potential, *inner, totals) + np.vstack(
                field_between(potential, *inner, *outer, True)
            )
            out[:, far] = sum(np.vstack(field_between(potential, *outer, *sources, True)) for sources in (inner, outer))
        return np.maximum(out[0], 1e-12), out[1:]

    def _tree_field(self, potential: PairPotential, Z: np.ndarray, weights: np.ndarray) -> np.ndarray:
        if not np.isfinite(Z.sum()):
            raise FloatingPointError
        # An old tree is as accurate as a new one, but slower.
        if self.tree is None or self.tree.looseness(Z) > _STALE * self.looseness or self.age == _TREE_EVERY:
            self.tree, self.age = Tree.of(Z), 0
            self.looseness = self.tree.looseness(Z)
        self.age += 1
        return tree_field(self.tree, potential, Z, weights)

    def _split_field(self, potential: PairPotential, Z: np.ndarray, weights: np.ndarray, totals: bool) -> np.ndarray:
        Z = Z - Z.min(axis=1, keepdims=True)
        extents = Z.max(axis=1).astype(np.float64) + 1e-12
        nodes_at_level_0 = extents.max() / FINE_SPACING
        finest = math.ceil(2 * math.log2(nodes_at_level_0 / MAX_NODES))
        coarsest = math.floor(2 * math.log2(nodes_at_level_0 / MIN_NODES))
        if self.level is None:
            self.level = max(0, round(math.log2(nodes_at_level_0**2 / (_NODES_PER_POINT * len(weights)))))
        level = min(max(self.level, finest, 0), coarsest)
        spacing = FINE_SPACING * 2 ** (level / 2)
        if level < 0:
            return mesh_field(potential, Z, weights, spacing)

        radius = Z.dtype.type(RADIUS * spacing)
        rows, columns = (int(extent / radius) + 4 for extent in extents)
        order, starts, n_pairs = _sort_into_cells(Z, 1 / radius, rows, columns)
        # A level changes this ratio fourfold. Level 0 has no near part, so the ratio is a forecast there.
        ratio = n_pairs / (_PAIRS_PER_NODE * np.prod(extents / spacing + 16))
        step = -1 if ratio > 2.5 else 1 if ratio < (0.4 if level else 0.25) else 0
        self.level = np.int64(level + step)  # so the next spacing is a NumPy double, and scales the forces as one
        if level == 0:
            return mesh_field(potential, Z, weights, spacing)

        near = NearPart(potential, radius * radius)
        sums = np.empty((N_SUMS, len(order)), dtype=Z.dtype)
        sorted_map = np.take(Z, order, axis=1)
        run_rows(
            _near_sums, len(order), 2 * n_pairs, near, sorted_map, weights[order], starts, columns, totals or None, sums
        )
        out = mesh_field(SmoothPart(*near), Z, weights, spacing)
        _add_unsorted(sums, order, out)
        out[0] -= near.field(0.0, 1.0, 1.0)[0] * weights  # each point met itself
        return out


def _outliers(Z: np.ndarray) -> np.ndarray | None:
    """Which few points stretch the map to over twice the size of the rest."""
    extent, n = np.ptp(Z, axis=1).max(), Z.shape[1]
    if not np.isfinite(extent):
        raise FloatingPointError
    sample = np.sort(Z[:, :: 1 + n // 500], axis=1)
    low, high = sample[:, sample.shape[1] // 50], sample[:, -1 - sample.shape[1] // 50]
    if extent < max(2 * (high - low).max(), MIN_NODES):
        return None
    reach = np.abs(Z - (low + high)[:, None] / 2).max(axis=0)
    rank = n - 1 - min(MAX_OUTLIERS, n // 10)
    far = reach > 2 * np.partition(reach, rank)[rank]
    return far if far.any() else None


@compiled
def _sort_into_cells(Z: np.ndarray, per_unit: float, rows: int, columns: int) -> tuple[np.ndarray, np.ndarray, int]:
    """The points by cell, where each cell starts, and the pairs in adjoining cells. The border cells stay empty."""
    n = Z.shape[1]
    cells = np.empty(n, dtype=np.uint32)
    starts = np.zeros(rows * columns + 1, dtype=np.int64)
    for i in range(n):
        cells[i] = (int(Z[0, i] * per_unit) + 1) * columns + int(Z[1, i] * per_unit) + 1
        starts[cells[i] + 1] += 1
    for cell in range(rows * columns):
        starts[cell + 1] += starts[cell]
    order, filled = np.empty(n, dtype=np.int64), starts.copy()
    for i in range(n):
        order[filled[cells[i]]] = i
        filled[cells[i]] += 1
    n_pairs = 0
    for cell in range(columns + 1, (rows - 1) * columns - 1):
        for middle in (cell - columns, cell, cell + columns):
            n_pairs += (starts[cell + 1] - starts[cell]) * (starts[middle + 2] - starts[middle - 1])
    return order, starts, n_pairs


@compiled
def _near_sums(
    start: int,
    stop: int,
    potential: PairPotential,
    Z: np.ndarray,
    weights: np.ndarray,
    starts: np.ndarray,
    columns: int,
    totals: bool | None,
    out: np.ndarray,
) -> None:
    """Run the exact kernel on each cell's points, against a copy of the nine cells around it."""
    buffers = np.empty((3, len(weights) + 8), dtype=Z.dtype)
    x, y, others = buffers[0], buffers[1], buffers[2]  # unpacking would hide from numba that they are contiguous
    for cell in range(columns + 1, len(starts) - columns - 2):
        first, last = max(start, starts[cell]), min(stop, starts[cell + 1])
        if first >= last:
            continue
        count = 0
        for middle in (cell - columns, cell, cell + columns):
            for j in range(np.uint64(starts[middle - 1]), np.uint64(starts[middle + 2])):
                x[count], y[count], others[count] = Z[0, j], Z[1, j], weights[j]
                count += 1
        while count % 8:  # whole vectors
            x[count] = y[count] = others[count] = 0
            count += 1
        pair_sums(
            first,
            last,
            potential,
            Z,
            weights,
            x[:count],
            y[:count],
            None,
            others[:count],
            None,
            None,
            None,
            totals,
            out,
        )


@compiled
def _add_unsorted(sums: np.ndarray, order: np.ndarray, out: np.ndarray) -> None:
    for k in range(len(order)):
        out[0, order[k]] += sums[TOTALS, k]
        out[1, order[k]] += sums[PUSH, k]
        out[2, order[k]] += sums[PUSH + 1, k]
