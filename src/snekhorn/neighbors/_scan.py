"""The inner loop of the neighbour search: queries against lists of points, four queries and one vector at a time.

It sums squared differences, not inner products, so it keeps its digits far from the origin. It calls neither BLAS nor
OpenMP, so it survives `fork` and gives the same bytes on any number of threads.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from snekhorn.runtime import chunks, compiled, run_rows

_TILE_BYTES = 64  # of each coordinate: with four queries, the sums fill half of AVX2's registers
_QUERIES = 4
_QUERIES_AT_ONCE = 512  # whose heaps stay in cache
_PAIRS_AT_ONCE = 2**28  # short calls keep Ctrl-C prompt


class Lists:
    """Points grouped into lists, each stored as tiles of shape (dimensions, width)."""

    def __init__(self, points: np.ndarray, list_of: np.ndarray, n_lists: int) -> None:
        width = _TILE_BYTES // points.itemsize
        self.sizes = np.bincount(list_of, minlength=n_lists)
        self.starts = np.concatenate([[0], np.cumsum(-(-self.sizes // width))])
        self.tiles = np.full((self.starts[-1], points.shape[1], width), np.inf, dtype=points.dtype)
        self.ids = np.full((self.starts[-1], width), -1, dtype=np.int32)
        _fill(points, list_of, self.starts[:-1] * width, self.tiles, self.ids)

    def search(self, queries: np.ndarray, probes: np.ndarray, k: int) -> np.ndarray:
        """Each query's k nearest points, nearest first, among the lists in its row of `probes`; -1 if too few.

        Queries should come in an order in which neighbours probe the same lists, and each its likeliest list first.
        """
        found = np.full((len(queries), k), -1, dtype=np.int32)
        per_query = int(probes.shape[1] * self.sizes.mean()) + 1
        for part in chunks(len(queries), max(4 * _QUERIES_AT_ONCE, min(_PAIRS_AT_ONCE // per_query, 2**16))):
            arguments = queries[part], np.ascontiguousarray(probes[part]), self.tiles, self.ids, self.starts
            run_rows(_search, len(found[part]), 8 * len(found[part]) * per_query, *arguments, found[part])
        return found


@intrinsic
def _trailing_zeros(context: Any, word: Any) -> Any:
    return word(word), lambda target, builder, signature, arguments: builder.cttz(arguments[0], ir.IntType(1)(0))


@intrinsic
def _compare(context: Any, queries: Any, rows: Any, limits: Any, tiles: Any, tile: Any, out: Any) -> Any:
    """Write the costs from four queries to one tile into `out`; return a bit for each that is below its limit.

    numba would keep these sums in memory, which is three times slower than naming the vectors.
    """
    width = _TILE_BYTES * 8 // tiles.dtype.bitwidth

    def generate(target: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        queries, rows, limits, tiles, out = (
            target.make_array(signature.args[at])(target, builder, arguments[at]) for at in (0, 1, 2, 3, 5)
        )
        vector, word = ir.VectorType(tiles.data.type.pointee, width), ir.IntType(64)
        dimensions, fast = builder.extract_value(tiles.shape, 1), ("contract",)

        def item(array: Any, at: int) -> Any:
            return builder.load(builder.gep(array.data, [word(at)]))

        def vector_at(array: Any, at: Any) -> Any:
            return builder.bitcast(builder.gep(array.data, [builder.mul(at, word(width))]), vector.as_pointer())

        def repeated(value: Any) -> Any:
            first = builder.insert_element(vector(ir.Undefined), value, word(0))
            return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), width)(None))

        origins = [builder.gep(queries.data, [builder.mul(item(rows, q), dimensions)]) for q in range(_QUERIES)]
        sums = [cgutils.alloca_once_value(builder, vector(None)) for _ in origins]
        with cgutils.for_range(builder, dimensions) as axis:
            at = builder.add(builder.mul(arguments[4], dimensions), axis.index)
            coordinates = builder.load(vector_at(tiles, at), align=4)
            for origin, total in zip(origins, sums, strict=True):
                gap = builder.fsub(coordinates, repeated(builder.load(builder.gep(origin, [axis.index]))))
                builder.store(builder.fadd(builder.load(total), builder.fmul(gap, gap, flags=fast), flags=fast), total)
        hits = word(0)
        for q, costs in enumerate(map(builder.load, sums)):
            builder.store(costs, vector_at(out, word(q)), align=4)
            bits = builder.bitcast(builder.fcmp_ordered("<", costs, repeated(item(limits, q))), ir.IntType(width))
            hits = builder.or_(hits, builder.shl(builder.zext(bits, word), word(q * width)))
        return hits

    return types.int64(queries, rows, limits, tiles, types.int64, out), generate


@compiled
def _fill(points: np.ndarray, list_of: np.ndarray, free: np.ndarray, tiles: np.ndarray, ids: np.ndarray) -> None:
    for i in range(len(points)):
        tile, lane = divmod(free[list_of[i]], ids.shape[1])
        free[list_of[i]] += 1
        ids[tile, lane] = i
        for axis in range(points.shape[1]):
            tiles[tile, axis, lane] = points[i, axis]


@compiled
def sift(costs: np.ndarray, found: np.ndarray, row: int, size: int, cost: float, index: int) -> None:
    """Replace the top of the max-heap in `costs[row, :size]` by `cost`, and keep `found` in step with `index`."""
    heap, at, child = np.uint64(row), np.uint64(0), 1
    while child < size:
        child += costs[heap, np.uint64(min(child + 1, size - 1))] > costs[heap, np.uint64(child)]
        larger = np.uint64(child)
        if costs[heap, larger] <= cost:
            break
        costs[heap, at], found[heap, at] = costs[heap, larger], found[heap, larger]
        at, child = larger, 2 * child + 1
    costs[heap, at], found[heap, at] = cost, index


@compiled
def _by_list(probes: np.ndarray, n_lists: int) -> tuple[np.ndarray, np.ndarray]:
    """The queries that probe each list, and where each list's end."""
    ends = np.zeros(n_lists + 1, dtype=np.int64)
    for row in range(len(probes)):
        for k in range(probes.shape[1]):
            ends[probes[row, k] + 1] += probes[row, k] >= 0
    for k in range(n_lists):
        ends[k + 1] += ends[k]
    visitors = np.empty(ends[-1], dtype=np.int64)
    for row in range(len(probes)):
        for k in range(probes.shape[1]):
            if probes[row, k] >= 0:
                visitors[ends[probes[row, k]]] = row
                ends[probes[row, k]] += 1
    return visitors, ends


@compiled
def _search(
    start: int,
    stop: int,
    queries: np.ndarray,
    probes: np.ndarray,
    tiles: np.ndarray,
    ids: np.ndarray,
    starts: np.ndarray,
    out: np.ndarray,
) -> None:
    k, width = out.shape[1], ids.shape[1]
    shift = _trailing_zeros(width)
    rows, limits = np.empty(_QUERIES, dtype=np.int64), np.empty(_QUERIES, dtype=tiles.dtype)
    compared = np.empty(_QUERIES * width, dtype=tiles.dtype)
    for first in range(start, stop, _QUERIES_AT_ONCE):
        part = slice(first, min(first + _QUERIES_AT_ONCE, stop))
        some, found = queries[part], out[part]
        costs = np.empty(found.shape, dtype=tiles.dtype)
        for row in range(len(found)):  # np.full takes longer to compile
            for at in range(k):
                costs[row, at] = np.inf
        # The likeliest lists first: they tighten the limits, and the others then seldom touch a heap.
        for low, high in ((0, 1), (1, 4), (4, probes.shape[1])):
            visitors, ends = _by_list(probes[part, low:high], len(starts) - 1)
            for chosen in range(len(starts) - 1):
                for at in range(ends[chosen - 1] if chosen else 0, ends[chosen], _QUERIES):
                    for q in range(_QUERIES):
                        rows[q] = visitors[min(at + q, ends[chosen] - 1)]
                        limits[q] = costs[rows[q], 0] if at + q < ends[chosen] else 0
                    for tile in range(starts[chosen], starts[chosen + 1]):
                        hits = _compare(some, rows, limits, tiles, tile, compared)
                        while hits:
                            bit = _trailing_zeros(hits)
                            hits &= hits - 1
                            q = bit >> shift
                            if compared[bit] < limits[q]:
                                sift(costs, found, rows[q], k, compared[bit], ids[tile, bit & (width - 1)])
                                limits[q] = costs[rows[q], 0]
                        if limits[0] + limits[1] + limits[2] + limits[3] == 0:  # among copies, none can be nearer
                            break
        for row in range(len(found)):
            for size in range(k - 1, 0, -1):
                farthest = found[row, 0]
                sift(costs, found, row, size, costs[row, size], found[row, size])
                found[row, size] = farthest
