"""Each point's nearest on the map, unordered, from its k-d tree."""

import numpy as np

from snekhorn.embedding.engines._tree import LEAF_SIZE, Tree, boxes, span
from snekhorn.runtime import compiled, is_small, run_rows

_GROUP_LEVELS = 1  # the points under a node this far above the leaves share their candidates
SLACK = 8  # a row may hold this many fewer than it has room for; the exact cut would cost twice the time


def near_on_map(Z: np.ndarray, width: int) -> np.ndarray:
    """For each point of the map Z, nearly `width` of its nearest others, unordered, padded with the point itself."""
    n = Z.shape[1]
    if is_small():
        squares = sum((along[:, None] - along) ** 2 for along in Z) + np.diag(np.full(n, np.inf, dtype=Z.dtype))
        found = np.argpartition(squares, min(width, n) - 1, axis=1)[:, :width]
        return np.hstack([found, np.repeat(np.arange(n)[:, None], width - found.shape[1], axis=1)]).astype(np.uint32)
    tree = Tree.of(Z)
    points = np.take(Z, tree.order, axis=1)
    near = np.empty((n, width), dtype=np.uint32)
    level = max(tree.depth - _GROUP_LEVELS, 0)
    # The level whose nodes hold well over `width` points.
    home = max(min(level, tree.depth - (4 * width // LEAF_SIZE - 1).bit_length()), 0)
    run_rows(_select, 2**level, 1000 * n, level, home, tree.depth, points, tree.order, boxes(points, tree.depth), near)
    return near


@compiled
def _distances(points: np.ndarray, first: int, count: int, to: np.ndarray, i: int, out: np.ndarray) -> None:
    for k in range(count):
        out[k] = 0
    for axis in range(len(points)):
        own = to[axis, i]
        for k in range(np.uint64(count)):
            out[k] += (points[axis, np.uint64(first) + k] - own) ** 2


@compiled
def _cut(squares: np.ndarray, count: int, fewest: int, most: int, guess: float) -> np.float32:
    """A limit that from `fewest` to `most` of the squares do not exceed; more, if they tie."""
    low, high, limit = np.float32(0), np.float32(np.inf), np.float32(guess)
    for step in range(60):
        within = np.int32(0)
        for k in range(count):
            within = np.int32(within + np.int32(squares[k] <= limit))
        if fewest <= within <= most:
            return limit
        low, high = (limit, high) if within < fewest else (low, limit)
        if step < 2:  # as on an even plane
            limit *= np.float32((fewest + most) / (2 * max(int(within), 1)))
        if step >= 2 or not low < limit < high:
            limit = np.float32(low * 4 + 1e-20 if high == np.inf else (high / 4 if low == 0 else (low + high) / 2))
    return high


@compiled
def _select(
    start: int,
    stop: int,
    level: int,
    home: int,
    depth: int,
    points: np.ndarray,
    order: np.ndarray,
    bounds: np.ndarray,
    near: np.ndarray,
) -> None:
    (d, n), width = points.shape, near.shape[1]
    most = min(width + 1, n)  # with the point itself
    fewest = most if most == n else most - SLACK
    candidates, ids = np.empty((d, n), dtype=points.dtype), np.empty(n, dtype=np.uint32)
    squares, chosen = np.empty(n, dtype=points.dtype), np.empty(n + 1, dtype=np.uint32)
    waiting = np.empty(2 * depth + 2, dtype=np.int64)
    for group in range((1 << level) + start, (1 << level) + stop):
        first, last = span(group, level, n)
        # No point's radius exceeds the one that it has among the points under `home`.
        low, high = span(group >> (level - home), home, n)
        reach, limit = np.float32(0), np.float32(1)
        for i in range(first, last):
            _distances(points, low, high - low, points, i, squares)
            limit = _cut(squares, high - low, most, most + 2 * SLACK, limit)
            reach = max(reach, limit)
        waiting[0], size, count = 1, 1, np.int64(0)
        while size:
            size -= 1
            node, gap = waiting[size], np.float32(0)
            for axis in range(d):
                before = bounds[group, 0, axis] - bounds[node, 1, axis]
                gap += max(before, bounds[node, 0, axis] - bounds[group, 1, axis], np.float32(0)) ** 2
            if gap > reach * np.float32(1.0001):
                continue
            if node < 1 << depth:
                waiting[size], waiting[size + 1], size = 2 * node, 2 * node + 1, size + 2
                continue
            low, high = span(node, depth, n)
            for j in range(low, high):
                for axis in range(d):
                    candidates[axis, count] = points[axis, j]
                ids[count], count = order[j], count + 1
        for i in range(first, last):
            # numba would compile each function again for a literal 0.
            _distances(candidates, np.int64(0), count, points, i, squares)
            limit = _cut(squares, count, fewest, most, min(limit, reach))
            if limit > reach:  # beyond it, the candidates are incomplete
                limit = reach
            own, found = np.uint32(order[i]), np.uint64(0)
            for k in range(count):
                chosen[found] = ids[k]
                found += np.uint64((squares[k] <= limit) & (ids[k] != own))
            for k in range(width):
                near[own, k] = chosen[k] if k < np.int64(found) else own
