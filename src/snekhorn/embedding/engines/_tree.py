"""A balanced k-d tree of a map, and from it the field of a map of three dimensions or more.

Node 1 is the root, node v has the children 2v and 2v + 1, and each level cuts the points into equal runs. Such a map
fills little of its box, so a tree is quicker there than a mesh.
"""

from typing import NamedTuple, Self

import numpy as np

from snekhorn.embedding.engines._exact import MAX_FUSED, N_SUMS, PUSH, TOTALS, pair_sums
from snekhorn.embedding.engines._high_dim import high_dim_field
from snekhorn.embedding.engines._potentials import PairPotential
from snekhorn.runtime import compiled, run_rows

LEAF_SIZE = 8  # at most
_GROUP_LEVELS = 3  # the points under a node this far above the leaves share one walk of the tree
_OPENING = 0.22  # a node acts as one point if its spread is below this share of its distance
_HIGH_DIM_OPENING = 0.33  # beyond three dimensions, where far more nodes lie at each distance


class Tree(NamedTuple):
    """A balanced k-d tree of a map, as the order of its points."""

    order: np.ndarray  # of the points, leaf by leaf
    depth: int

    @classmethod
    def of(cls, Z: np.ndarray) -> Self:
        """The tree of the map Z, of shape (n_components, n)."""
        n = Z.shape[1]
        depth, order, points = ((n - 1) // LEAF_SIZE).bit_length(), np.arange(n), Z.copy()
        for level in range(depth):
            run_rows(_split, 2**level, 10 * n, level, points, order)
        return cls(order, depth)

    def looseness(self, Z: np.ndarray) -> float:
        """How far apart the points of a leaf have come to lie, against the size of the map."""
        stride = 1 + len(self.order) // 1024
        own, following = Z[:, self.order[:-1:stride]], Z[:, self.order[1::stride]]
        return float(np.abs(own - following).mean() / (own.std(axis=1).mean() + 1e-30))


def tree_field(tree: Tree, potential: PairPotential, Z: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The totals and the push, stacked, after Barnes and Hut (1986). The tree may be that of an earlier step."""
    points, ordered = np.take(Z, tree.order, axis=1), weights[tree.order]
    level = max(tree.depth - _GROUP_LEVELS, 0)
    (d, n), axes = Z.shape, (0,) * len(Z)
    bounds, moments = boxes(points, tree.depth), _moments(axes, points, ordered, tree.depth)
    # A stray point hardly adds to its node's spread, but may lie next to the target.
    sides = bounds[:, 1] - bounds[:, 0]
    np.maximum(moments[:, -1], np.einsum("ij,ij->i", sides, sides) / 24, out=moments[:, -1])
    if d > MAX_FUSED:
        opening, sums, rows = _HIGH_DIM_OPENING, np.zeros((1 + d, n), dtype=Z.dtype), list(range(1 + d))
    else:
        opening, sums, rows = _OPENING, np.empty((N_SUMS, n), dtype=Z.dtype), [TOTALS, *range(PUSH, PUSH + d)]
    run_rows(_walk, 2**level, 1000 * n, axes, level, opening, potential, points, ordered, bounds, moments, sums)
    out = np.empty((1 + d, n), dtype=Z.dtype)
    for along, row in zip(out, rows, strict=True):
        along[tree.order] = sums[row]
    out[0] -= potential.field(0.0, 1.0, 1.0)[0] * weights  # each point met itself
    return out


@compiled
def span(node: int, level: int, n: int) -> tuple[int, int]:
    """The first and the end position, among n ordered points, of those under `node` at `level`."""
    place = node - (1 << level)
    return (n * place) >> level, (n * (place + 1)) >> level


@compiled
def boxes(points: np.ndarray, depth: int) -> np.ndarray:
    """Each node's lowest and highest coordinates, of shape (nodes, 2, dimensions)."""
    out = np.zeros((2 << depth, 2, len(points)), dtype=points.dtype)
    for node in range(len(out) - 1, 0, -1):
        for axis in range(len(points)):
            if node < 1 << depth:
                low = min(out[2 * node, 0, axis], out[2 * node + 1, 0, axis])
                high = max(out[2 * node, 1, axis], out[2 * node + 1, 1, axis])
            else:
                first, last = span(node, depth, points.shape[1])
                low = high = points[axis, first]
                for i in range(first + 1, last):
                    low, high = min(low, points[axis, i]), max(high, points[axis, i])
            out[node, 0, axis], out[node, 1, axis] = low, high
    return out


@compiled
def _split(start: int, stop: int, level: int, points: np.ndarray, order: np.ndarray) -> None:
    """Part each node's points at their median along its longest side, by Hoare's selection."""
    for node in range((1 << level) + start, (1 << level) + stop):
        low, high = span(node, level, len(order))
        middle = span(2 * node, level + 1, len(order))[1]
        widest, width = 0, -1.0
        for axis in range(len(points)):
            least = most = points[axis, low]
            for i in range(low, high, 1 + (high - low) // 64):
                least, most = min(least, points[axis, i]), max(most, points[axis, i])
            if most - least > width:
                widest, width = axis, most - least
        high -= 1
        while low < high:
            pivot, i, j = points[widest, middle], low, high
            while i <= j:
                while points[widest, i] < pivot:
                    i += 1
                while points[widest, j] > pivot:
                    j -= 1
                if i <= j:
                    order[i], order[j] = order[j], order[i]
                    for axis in range(len(points)):
                        points[axis, i], points[axis, j] = points[axis, j], points[axis, i]
                    i, j = i + 1, j - 1
            low, high = (i if j < middle else low), (j if middle < i else high)


@compiled
def _moments(axes: tuple[int, ...], points: np.ndarray, weights: np.ndarray, depth: int) -> np.ndarray:
    """Each node's centre of mass, its weight, and its mean squared distance from that centre."""
    d = len(axes)
    out, centre = np.zeros((2 << depth, d + 2), dtype=points.dtype), np.empty(d)
    for node in range(len(out) - 1, 0, -1):
        is_leaf = node >= 1 << depth
        first, last = span(node, depth, len(weights)) if is_leaf else (2 * node, 2 * node + 2)
        total = square = 0.0
        for axis in range(d):
            centre[axis] = 0
        for k in range(first, last):
            weight = np.float64(weights[k] if is_leaf else out[k, d]) + 1e-30
            for axis in range(d):
                place = points[axis, k] if is_leaf else out[k, axis]
                centre[axis] += weight * place
                square += weight * place * place
            total, square = total + weight, square + (0.0 if is_leaf else weight * out[k, d + 1])
        square /= total
        for axis in range(d):
            out[node, axis] = centre[axis] / total
            square -= (centre[axis] / total) ** 2
        out[node, d], out[node, d + 1] = total, max(square, 0)
    return out


@compiled
def _gather(
    axes: tuple[int, ...],
    group: int,
    level: int,
    opening: float,
    points: np.ndarray,
    weights: np.ndarray,
    bounds: np.ndarray,
    moments: np.ndarray,
    waiting: np.ndarray,
    sources: np.ndarray,
) -> int:
    """Fill `sources` with the near points and far nodes that act on a group, weights last; returns their number."""
    d, n, first_leaf = len(axes), len(weights), len(moments) // 2
    depth = int(np.log2(first_leaf) + 0.5)
    first, last = span(group, level, n)
    for j in range(first, last):
        for axis in range(d):
            sources[axis, j - first] = points[axis, j]
        sources[d, j - first] = weights[j]
    for up in range(level):  # all other points lie under the siblings of the group's ancestors
        waiting[up] = (group >> up) ^ 1
    taken, added, count = np.uint64(0), np.uint64(level), np.uint64(last - first)
    while taken < added:
        node = waiting[taken]
        taken += np.uint64(1)
        gap = np.float32(0.25)  # the Student kernel is smooth within its own width
        for axis in range(d):
            along = max(bounds[group, 0, axis] - moments[node, axis], moments[node, axis] - bounds[group, 1, axis])
            gap += max(along, np.float32(0)) ** 2
        is_far = moments[node, d + 1] < np.float32(opening**2) * gap
        if is_far or node < first_leaf:  # both outcomes are written, as a branch could not be predicted
            for axis in range(d + 1):
                sources[axis, count] = moments[node, axis]
            waiting[added], waiting[added + np.uint64(1)] = 2 * node, 2 * node + 1
            count, added = count + np.uint64(is_far), added + np.uint64(2 - 2 * is_far)
        else:
            low, high = span(node, depth, n)
            for j in range(np.uint64(low), np.uint64(high)):
                for axis in range(d):
                    sources[axis, count] = points[axis, j]
                sources[d, count] = weights[j]
                count += np.uint64(1)
    size = np.int64(count)
    while size % 8:  # whole vectors
        for axis in range(d + 1):
            sources[axis, size] = 0
        size += 1
    return int(size)


@compiled
def _walk(
    start: int,
    stop: int,
    axes: tuple[int, ...],
    level: int,
    opening: float,
    potential: PairPotential,
    points: np.ndarray,
    weights: np.ndarray,
    bounds: np.ndarray,
    moments: np.ndarray,
    out: np.ndarray,
) -> None:
    """Run the exact kernel on each group's points, against the near points and the far nodes."""
    sources, waiting = np.empty((len(axes) + 1, len(weights) + 8), points.dtype), np.empty(len(moments) + 2, np.uint32)
    for group in range((1 << level) + start, (1 << level) + stop):
        first, last = span(group, level, len(weights))
        size = _gather(axes, group, level, opening, points, weights, bounds, moments, waiting, sources)
        others = sources[-1, :size]
        if len(axes) > MAX_FUSED:
            high_dim_field(first, last, axes, potential, points, weights, sources, others, False, out)
        else:
            x, y, z = sources[0, :size], sources[1, :size], sources[2, :size]
            pair_sums(first, last, potential, points, weights, x, y, z, others, None, None, None, True, out)
