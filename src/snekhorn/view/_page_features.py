"""The features that a page holds, and how exactly. assets/features.js reads them back."""

import json
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise, zip_longest
from typing import NamedTuple

import numpy as np
from scipy import sparse

from snekhorn.arguments import Matrix, as_dense
from snekhorn.numerics import Streamed, in_blocks, is_sparse, moments, row_layout
from snekhorn.runtime import chunks, compiled, run_rows, thread_count
from snekhorn.view._contrast import Markers
from snekhorn.view._packing import Packed, pack_array, pack_numbers, pack_texts
from snekhorn.view._scatter import Scatter

# What holds the features' size down.
_FEATURE_BYTES = 20_000_000
_FEATURE_CELLS = 100_000_000  # a byte or two each in the browser's memory
_EXACT_CELLS, _FEW_ROWS = 250_000, 500  # beyond both, a value takes one byte
_TAIL = 1000  # one value in so many, at each end, stays exact even then

_CELLS_A_BLOCK = 2**20  # the page unpacks a whole block to colour by one feature
_CODES = 256


def pack_features(
    scatter: Scatter, asked: list[int], main: list[Markers], further: list[Markers]
) -> tuple[Packed, dict[int, int]]:
    """The features that fit in the page, packed, and the place of each column among the packed `names`.

    Those `asked` for go first, then the markers of the `main` and the `further` groups, then the most varied. The
    markers that do not fit are still named.
    """
    n, (means, variances) = len(scatter.embedding), moments(scatter.features)
    variances[variances <= (1e-13 * means) ** 2] = 0  # constant but for rounding
    varied = np.argsort(-variances, kind="stable")[: np.count_nonzero(variances)].tolist()
    columns = list(dict.fromkeys(asked + _in_turn(main, 10) + _in_turn(further, 3) + varied))[: _FEATURE_CELLS // n]
    blocks: list[Packed] = []
    size, factors = 0, _row_factors(scatter)
    for block in _blocks(scatter, np.array(columns, int), factors):
        size += len(json.dumps(block))
        if size > _FEATURE_BYTES and sum(block["count"] for block in blocks) >= len(asked):
            break
        blocks.append(block)
    kept = columns[: sum(block["count"] for block in blocks)]
    named = list(dict.fromkeys(kept + [column for group in main + further for column in group.columns.tolist()]))
    content = {
        "names": pack_texts([scatter.feature_name(column) for column in named]),
        "columns": pack_array(np.array(named), "u4"),
        "shares": [place for place, column in enumerate(named) if column >= len(variances) - scatter.n_shares],
        "blocks": blocks,
        "factors": pack_array(factors, "f4") if any(block.get("isNormalized") for block in blocks) else None,
        "scale": scatter.scale,
        "areCounts": scatter.are_counts,
        "total": len(variances),
        "constant": len(variances) - len(varied),
        "imputed": None,
    }
    if scatter.imputed is not None:
        rows, places = sparse.csc_array(scatter.imputed)[:, kept].nonzero()
        content["imputed"] = pack_array(np.sort(places.astype(np.int64) * n + rows), "u4")
    return content, {column: place for place, column in enumerate(named)}


def _in_turn(groups: list[Markers], count: int) -> list[int]:
    return [entry[0] for rank in zip_longest(*(group.top(count) for group in groups)) for entry in rank if entry]


def _row_factors(scatter: Scatter) -> np.ndarray:
    """Each row's library-size factor, if its `values` are counts and its `features` log1p of the products."""
    if scatter.values is None:
        return np.ones(len(scatter.embedding))
    totals = scatter.values.sum(axis=1)
    with np.errstate(all="ignore"):
        if scatter.are_counts:  # every row is scaled to one total, which the fullest tells
            return np.where(totals > 0, np.expm1(scatter.features[[totals.argmax()]]).sum() / totals, 0)
        sums = in_blocks(scatter.features).over_blocks(lambda _, block: np.expm1(block).sum(axis=1))
        return np.nan_to_num(np.concatenate(list(sums)) / totals, posinf=0, neginf=0)


def _are_normalized(normalized: np.ndarray, values: np.ndarray, factors: np.ndarray) -> bool:
    columns, rows = np.nonzero((values != 0) | (normalized != 0))
    scaled = values[columns, rows] * factors[rows]
    return bool((scaled > 0).all() and np.allclose(np.log1p(scaled), normalized[columns, rows], rtol=1e-7, atol=0))


def _blocks(scatter: Scatter, columns: np.ndarray, factors: np.ndarray) -> Iterator[Packed]:
    """A block has `values` in the file's units, and the normalised ones, as `levels`, if they differ.

    Normalised counts would take twice the room of the counts, so the page computes them from the rows' `factors`.
    """
    n = len(scatter.embedding)
    width, is_small = max(1, _CELLS_A_BLOCK // n), n * len(columns) <= _EXACT_CELLS
    if scatter.are_counts and is_sparse(scatter.values) and not (is_small or n <= _FEW_ROWS):
        yield from _blocks_of_counts(scatter.values, columns, width)
        return
    own = None if scatter.values is None else _dense_parts(scatter.values, columns, width)
    for normalized in _dense_parts(scatter.features, columns, width):
        values = normalized if own is None else next(own)
        block: Packed = {"count": len(normalized)}
        if is_small or n <= _FEW_ROWS:
            block["values"] = {"plain": pack_numbers(values, may_round=not is_small)}
            block["levels"] = None if own is None else {"plain": pack_numbers(normalized, may_round=True)}
        else:
            block["values"] = _packed(coded := list(map(_coded, values)))
            block["isNormalized"] = own is not None and _are_normalized(normalized, values, factors)
            is_implied = own is None or block["isNormalized"]
            block["levels"] = None if is_implied else _coded_normalized(normalized, values, coded)
        yield block


def _blocks_of_counts(counts: Matrix, columns: np.ndarray, width: int) -> Iterator[Packed]:
    """The same for sparse counts, nearly all of which are their own codes. One pass writes those."""
    n, place_of = counts.shape[0], np.full(counts.shape[1], -1, dtype=np.int32)
    place_of[columns] = np.arange(len(columns))
    codes, needs_table = np.zeros((len(columns), n), dtype=np.uint8), np.zeros(len(columns), dtype=bool)
    blocks = counts.over_blocks(lambda *both: both) if isinstance(counts, Streamed) else [(slice(0, n), counts)]
    for rows, block in blocks:
        run_rows(_write_codes, block.shape[0], block.nnz, *row_layout(block), rows.start, place_of, codes, needs_table)
    none = np.zeros(0, dtype=np.int64)
    coded = [_Coded(own, np.arange(_CODES, dtype=np.float64), none, none * 1.0, False) for own in codes]
    if len(places := np.flatnonzero(needs_table)):
        others = sparse.csc_array(counts[:, columns[places]])
        for place, (low, high) in zip(places, pairwise(others.indptr), strict=True):
            own, filled = _coded(others.data[low:high]), others.indices[low:high]
            codes[place, filled] = own.codes
            coded[place] = own._replace(codes=codes[place], far=filled[own.far])

    def packed(part: slice) -> Packed:
        return {"count": len(coded[part]), "values": _packed(coded[part]), "isNormalized": True, "levels": None}

    parts = chunks(len(columns), width)
    with ThreadPoolExecutor(n_threads := thread_count()) as pool:
        for turn in chunks(len(parts), 4 * n_threads):  # a few at a time, since the page may be full before the last
            yield from pool.map(packed, parts[turn])


@compiled
def _write_codes(
    start: int,
    stop: int,
    values: np.ndarray,
    starts: np.ndarray,
    columns: np.ndarray,
    first_row: int,
    place_of: np.ndarray,
    codes: np.ndarray,
    needs_table: np.ndarray,
) -> None:
    """Write each whole number that fits a byte into `codes`, and mark the columns that have any other."""
    for row in range(start, stop):
        for at in range(starts[row], starts[row + 1]):
            place, value = place_of[columns[at]], values[at]
            if place >= 0 and 0 <= value < _CODES and value == int(value):
                codes[place, first_row + row] = int(value)
            elif place >= 0:
                needs_table[place] = True


def _dense_parts(matrix: Matrix, columns: np.ndarray, width: int) -> Iterator[np.ndarray]:
    """Those columns as rows, a few at a time."""
    if isinstance(matrix, Streamed):
        matrix, columns = matrix[:, columns], np.arange(len(columns))
    if sparse.issparse(matrix):
        matrix, columns = sparse.csr_array(matrix)[:, columns].tocsc(), np.arange(len(columns))
    for start in range(0, len(columns), width):
        part = matrix[:, columns[start : start + width]].T
        yield np.array(as_dense(part), dtype=np.float64, order="C")


class _Coded(NamedTuple):
    """A row's value is `table[codes[row]]`, but for the `far` rows, which keep their own. Code 0 stands for 0."""

    codes: np.ndarray
    table: np.ndarray
    far: np.ndarray
    far_values: np.ndarray
    is_rounded: bool


def _coded(column: np.ndarray) -> _Coded:
    """With too many distinct values, a code stands for a range's mean. Half the ranges are even, half quantiles."""
    rows = np.flatnonzero(column != 0)
    values, codes = column[rows], np.zeros(len(column), np.uint8)
    ordered = np.sort(values)
    starts = ordered[np.diff(ordered, prepend=-np.inf) > 0]
    if len(starts) < _CODES:
        codes[rows] = np.searchsorted(starts, values, side="right")
        table = np.zeros(_CODES)
        table[1 : len(starts) + 1] = starts
        return _Coded(codes, table, rows[:0], values[:0], False)
    tail = max(3, len(values) // _TAIL)
    low, high = ordered[tail], ordered[-1 - tail]
    quantiles = ordered[np.linspace(tail, len(values) - 1 - tail, 125).astype(int)]
    ends = [ordered[0], np.nextafter(high, np.inf)]
    starts = np.unique([*ends, *quantiles, *np.linspace(low, high, 127, endpoint=False), 0])
    codes[rows] = np.searchsorted(starts, values, side="right")
    far = rows[(values < low) | (values > high)]
    return _Coded(codes, _means(codes, column), far, column[far], True)


def _means(codes: np.ndarray, column: np.ndarray) -> np.ndarray:
    return np.bincount(codes, column, _CODES) / np.maximum(np.bincount(codes, minlength=_CODES), 1)


def _coded_normalized(normalized: np.ndarray, values: np.ndarray, coded: list[_Coded]) -> Packed:
    """Normalised values that rise with the raw ones, as an arcsinh does, need only a table for the same codes."""
    sample = slice(None, None, 1 + normalized.shape[1] // 2000)
    for own, given in zip(normalized, values, strict=True):
        own, given = own[given != 0][sample], given[given != 0][sample]
        order = np.argsort(given)
        if len(own) < 100 or (np.sign(np.diff(own[order])) != np.sign(np.diff(given[order]))).any():
            return _packed(list(map(_coded, normalized)), may_round=True)
    shared = [
        part._replace(table=_means(part.codes, own), far_values=own[part.far])
        for part, own in zip(coded, normalized, strict=True)
    ]
    return _packed(shared, may_round=True) | {"codes": None}


def _packed(coded: list[_Coded], may_round: bool = False) -> Packed:
    n, codes = len(coded[0].codes), np.concatenate([part.codes for part in coded])
    return {
        "codes": pack_array(codes, "u1", is_mostly_zero=bool(np.count_nonzero(codes) < len(codes) / 2)),
        "tables": pack_numbers(np.concatenate([part.table for part in coded]), may_round),
        "far": pack_array(np.concatenate([slot * n + part.far for slot, part in enumerate(coded)]), "u4"),
        "farValues": pack_numbers(np.concatenate([part.far_values for part in coded]), may_round),
        "rounded": [int(part.is_rounded) for part in coded],
    }
