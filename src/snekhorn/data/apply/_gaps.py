"""Cells that hold no number: the marks that stand for them, and what is done about them."""

import re
import warnings
from typing import NamedTuple

import numpy as np
from scipy import sparse

from snekhorn.data._cells import Notation, is_missing
from snekhorn.data._limits import check_room
from snekhorn.data._names import as_text, cell_text, counted, listed, quoted
from snekhorn.data._table import RawTable, Request

_WAYS = ("error", "drop", "impute", "nearest")
_DETECTION_LIMIT = 0.01  # the quantile of a sample's values that stands for what was not detected
_FEW_ROWS, _FEW_CELLS = 0.02, 0.1  # shares with a gap
_DONORS = 10
_CANDIDATES = 3 * _DONORS  # since some have the same gap
_MOST_ROWS = 4000  # among which donors are sought
_BLOCK_CELLS = 2_000_000
_USUAL_MARKS = [-1, -9, -32768, -999.25, -99.9, -999.9, -99.99, 999.9, 9999.9]
_USUAL_MARKS += [sign * int(digit * count) for sign in (-1, 1) for digit in "789" for count in range(2, 10)]


class Gaps(NamedTuple):
    """The option `missing`: what is done about a gap, and the further marks of one."""

    way: str
    marks: list[str]

    @classmethod
    def of(cls, request: Request) -> "Gaps":
        """Marks without a way are filled in. A model's marks hold for its new rows too."""
        parts = [part.strip() for part in str(request.missing).split(",")]
        ways, marks = [part for part in parts if part in _WAYS], [part for part in parts if part not in _WAYS]
        slips = [mark for mark in marks if re.fullmatch("[a-z]*", mark) and not (mark and is_missing(mark))]
        if len(set(ways)) > 1 or (slips and not ways):
            raise ValueError(
                "missing must be one of 'nearest', 'error', 'drop' or 'impute', or the marks of a gap, or both, "
                f"as in drop,-999,unknown; got {request.missing!r}"
            )
        return cls(ways[0] if ways else "nearest", [*marks, *(request.schema.gap_marks if request.schema else ())])


def settle_gaps(raw: RawTable, request: Request) -> None:
    """Refuse, drop or fill in the cells that hold no finite number, in place."""
    values, (way, marks) = raw.values, Gaps.of(request)
    stored = values.data if sparse.issparse(values) else values
    _clear_marks(raw, stored, marks)
    if not sparse.issparse(values) and raw.kind is None:
        _warn_of_marks(raw, request.missing)
    if np.isfinite([stored.min(initial=0), stored.max(initial=0)]).all():
        return
    check_room({"drop": 10, "nearest": 12}.get(way, 2) * stored.size, "past its gaps")
    bad = ~np.isfinite(stored)
    check_room(48 * int(np.count_nonzero(bad)) + (12 * stored.size if sparse.issparse(values) else 0), "past its gaps")
    rows, columns = (index[bad] for index in values.tocoo().coords) if sparse.issparse(values) else np.nonzero(bad)
    n_rows, width = values.shape
    imputed = sparse.csr_array((np.ones(len(rows), dtype=bool), (rows, columns)), shape=values.shape)
    if way == "error" and raw.kind == "logarithms" and not bad.all(axis=1).any():
        # A mass spectrometer misses the faint proteins.
        stored[bad], raw.imputed = np.nanquantile(values, _DETECTION_LIMIT, axis=1)[rows], imputed
        return raw.notes.append(
            f"{counted(len(rows), 'gap')} filled with the sample's {_DETECTION_LIMIT:.0%} quantile, "
            "as too faint to detect (--missing nearest or impute overrules)"
        )
    if way == "error":
        raise ValueError(
            f"{_place(raw, rows[0], columns[0])}, where a number is needed ({counted(len(rows), 'such cell')} in "
            f"all). {_remedy(rows, n_rows, width)}"
        )
    first = _place(raw, rows[0], columns[0])
    if way == "drop":
        return _drop(raw, np.setdiff1d(np.arange(n_rows), rows), first)
    n_good = n_rows - np.bincount(columns, minlength=width)
    if request.schema is None and not n_good.all():
        at = np.argmin(n_good[columns])
        raise ValueError(f"{_place(raw, rows[at], columns[at])}, and its column has no number to impute from")
    stored[bad], raw.imputed = 0, imputed
    means = request.schema.means if request.schema else values.sum(axis=0) / n_good
    stored[bad] = means[columns]
    if by_rows := way == "nearest" and not sparse.issparse(values):
        stored[bad] = _nearest_values(values, bad)
    how = "filled from the nearest rows" if by_rows else "imputed"
    raw.notes.append(f"{counted(len(rows), 'cell')} {how} (the first: {first})")


def _place(raw: RawTable, row: int, column: int) -> str:
    if raw.locate:
        return raw.locate(int(row), int(column))
    name = quoted(raw.feature_names[column]) if raw.feature_names else column + 1
    return f"row {row + 1}, column {name} holds {cell_text(raw.values[row, column]) or 'NaN'}"


def _remedy(rows: np.ndarray, n_rows: int, width: int) -> str:
    if (count := len(np.unique(rows))) <= _FEW_ROWS * n_rows:
        return f"Add --missing drop to leave out {counted(count, 'row')} of {n_rows:,}"
    if len(rows) <= _FEW_CELLS * n_rows * width and n_rows >= 20:
        return "Add --missing nearest to fill them in from the most similar rows"
    return (
        "--missing drop leaves out such rows; --missing nearest fills them in from the most similar rows, "
        "and --missing impute with the column's mean"
    )


def _drop(raw: RawTable, kept: np.ndarray, first: str) -> None:
    n_rows = raw.values.shape[0]
    if len(kept) == 0:
        raise ValueError(f"every row has a cell that is not a number; the first: {first}")
    raw.notes.append(f"{counted(n_rows - len(kept), 'row')} dropped (the first: {first})")
    if raw.ids is None:  # or the output could not be joined to the input
        raw.ids, raw.id_column = as_text(range(1, n_rows + 1)), "row"
    raw.values, raw.ids, raw.kept = raw.values[kept], raw.ids[kept], kept
    raw.labels = None if raw.labels is None else raw.labels[kept]
    raw.annotations = {name: cells[kept] for name, cells in raw.annotations.items()}


def _clear_marks(raw: RawTable, stored: np.ndarray, marks: list[str]) -> None:
    numbers = Notation().numbers(marks)
    if not len(numbers := numbers[np.isfinite(numbers)]):
        return
    if 0 in numbers and sparse.issparse(raw.values):
        raise ValueError("0 cannot mark the gaps of a sparse matrix")
    numbers = np.append(numbers, numbers.astype(np.float32))  # as a file of single precision holds them
    for cells in (stored, *(cells for cells in raw.annotations.values() if cells.dtype.kind == "f")):
        cells[np.isin(cells, numbers)] = np.nan
    raw.notes.append(f"{listed(marks)} read as a gap")


def _warn_of_marks(raw: RawTable, missing: str) -> None:
    """A usual mark that ends a column's range, further from the other values than they are from each other."""
    values = raw.values
    found: dict[str, list[tuple[int, int]]] = {}
    for reduce in (np.fmin.reduce, np.fmax.reduce):
        ends = reduce(values, axis=0)
        for column in np.flatnonzero(np.isin(ends, _USUAL_MARKS)):
            cells, mark = values[:, column], ends[column]
            rest = cells[(cells != mark) & np.isfinite(cells)]
            if len(rest) < 10 or np.ptp(rest) == 0:
                continue
            is_far = np.abs(rest - mark).min() > np.ptp(rest) * (2 if abs(mark) < 999 else 1)
            if is_far or (mark <= -99 and rest.min() >= 0):
                found.setdefault(cell_text(mark), []).append((int(column), int((cells == mark).sum())))
    found = {mark: places for mark, places in found.items() if sum(count for _, count in places) > 1 or "999" in mark}
    if found:
        places = [place for each in found.values() for place in each]
        names = [raw.feature_names[column] if raw.feature_names else str(column + 1) for column, _ in places]
        option = ",".join(found if missing == "error" else [missing, *found])
        warnings.warn(
            f"{' and '.join(found)} in {counted(sum(count for _, count in places), 'cell')} of {listed(names, 3)} "
            f"lies far from the other values, and likely marks a gap: if so, give --missing {option}",
            stacklevel=2,
        )


def _nearest_values(values: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """What belongs in `values[gaps]`, from the rows most alike in their other columns (Troyanskaya et al., 2001).

    The gaps hold the columns' means, and keep them where no row can give more.
    """
    n, width = values.shape
    pool = np.arange(n) if n <= _MOST_ROWS else np.sort(np.random.default_rng(0).choice(n, _MOST_ROWS, replace=False))
    centre, spread = values[pool].mean(axis=0), values[pool].std(axis=0)
    spread[spread == 0] = 1
    has = (~gaps[pool]).astype(np.float64)
    donors = (values[pool] - centre) / spread * has
    # Where a donor has a gap, its unknown value is expected to add the column's variance to the distance.
    squares = donors**2 + 1 - has
    n_near, needy, found = min(_CANDIDATES, len(pool)), np.flatnonzero(gaps.any(axis=1)), []
    n_donors = int(np.clip(np.sqrt(n) / 2 + 1, 1, _DONORS))
    for rows in np.array_split(needy, min(len(needy), 1 + len(needy) * max(len(pool), n_near * width) // _BLOCK_CELLS)):
        known = (~gaps[rows]).astype(np.float64)
        costs = known @ squares.T - 2 * ((values[rows] - centre) / spread * known) @ donors.T
        near = np.argpartition(costs, n_near - 1, axis=1)[:, :n_near]
        near = pool[np.take_along_axis(near, np.take_along_axis(costs, near, 1).argsort(axis=1), 1)]
        at, columns = np.nonzero(gaps[rows])
        gives = ~gaps[near[at], columns[:, None]] & (known.sum(axis=1) > 0)[at, None]
        gives &= gives.cumsum(axis=1) <= n_donors
        sums, counts = (values[near[at], columns[:, None]] * gives).sum(axis=1), gives.sum(axis=1)
        found.append(np.where(counts > 0, sums / np.maximum(counts, 1), values[rows[at], columns]))
    return np.concatenate(found)
