"""Cells that hold no number: the marks that stand for them, and what is done about them."""

import re
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from snekhorn.data._answers import empty_answers
from snekhorn.data._cells import Notation, is_missing
from snekhorn.data._limits import check_room
from snekhorn.data._names import as_text, cell_text, counted, listed, quoted, warn
from snekhorn.data._table import RawTable, Request

AUTO = "auto"
_MOSTLY = 0.5  # the share of gaps above which a column or a row is left out
_WAYS = (AUTO, "error", "drop", "impute", "nearest")
_DETECTION_LIMIT = 0.01  # the quantile of a sample's values that stands for what was not detected
_IN_FAINT_HALF = 0.6  # the least share of the gaps that a limit of detection puts in the fainter half of the features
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
        parts = [part.strip() for part in str(request.missing or AUTO).split(",")]
        ways, marks = [part for part in parts if part in _WAYS], [part for part in parts if part not in _WAYS]
        slips = [mark for mark in marks if re.fullmatch("[a-z]*", mark) and not (mark and is_missing(mark))]
        if len(set(ways)) > 1 or (slips and not ways):
            raise ValueError(
                "missing must be one of 'nearest', 'auto', 'error', 'drop' or 'impute', or the marks of a gap, "
                f"or both, as in drop,-999,unknown; got {request.missing!r}"
            )
        return cls(ways[0] if ways else "nearest", [*marks, *(request.schema.gap_marks if request.schema else ())])


def settle_gaps(raw: RawTable, request: Request) -> None:
    """Refuse, drop or fill in the cells that hold no finite number, in place."""
    way, marks = Gaps.of(request)
    _clear_marks(raw, _stored(raw), marks)
    if not sparse.issparse(raw.values) and raw.kind is None:
        _warn_of_marks(raw, request.missing or AUTO)
    unanswered = _unanswered(raw, marks) if way == "drop" else np.empty(0, int)
    if _is_complete(raw) and not len(unanswered):
        return
    check_room({"drop": 10, "nearest": 12, AUTO: 12}.get(way, 2) * _stored(raw).size, "past its gaps")
    if way == "drop":
        _, rows, columns = _gaps(raw)
        first = _place(raw, rows[0], columns[0]) if len(rows) else f"row {unanswered[0] + 1} lacks an answer"
        complete = np.setdiff1d(np.arange(raw.values.shape[0]), rows)
        if len(complete) == 0:
            raise ValueError(f"every row has a cell that is not a number; the first: {first}")
        answered = np.setdiff1d(complete, unanswered)
        kept = answered if len(answered) else complete  # where no row has every answer, empty ones do no harm
        if count := raw.values.shape[0] - len(kept):
            raw.notes.append(f"{counted(count, 'row')} dropped (the first: {first})")
            _keep_rows(raw, kept)
        return
    if way == AUTO:
        _leave_out_the_empty(raw, request, marks)
        if _is_complete(raw):
            return
    bad, rows, columns = _gaps(raw)
    _fill(raw, request, way, bad, rows, columns)


def _stored(raw: RawTable) -> np.ndarray:
    return raw.values.data if sparse.issparse(raw.values) else raw.values


def _is_complete(raw: RawTable) -> bool:
    return bool(np.isfinite([_stored(raw).min(initial=0), _stored(raw).max(initial=0)]).all())


def _gaps(raw: RawTable) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Which of the stored values are not finite, and their rows and columns."""
    values, bad = raw.values, ~np.isfinite(_stored(raw))
    check_room(48 * int(np.count_nonzero(bad)) + (12 * bad.size if sparse.issparse(values) else 0), "past its gaps")
    rows, columns = (index[bad] for index in values.tocoo().coords) if sparse.issparse(values) else np.nonzero(bad)
    return bad, rows, columns


def _unanswered(raw: RawTable, marks: list[str]) -> np.ndarray:
    """The rows with a gap in a column of categories."""
    found = [empty_answers(raw.annotations[name], marks) for name in raw.categories]
    return np.flatnonzero(np.any(found, axis=0)) if found else np.empty(0, int)


def _leave_out_the_empty(raw: RawTable, request: Request, marks: list[str]) -> None:
    """Refuse a cell that is no gap either. Then leave out the columns, and the rows, that are mostly gaps."""
    bad, rows, columns = _gaps(raw)
    infinite = np.flatnonzero(np.isinf(_stored(raw)[bad]))
    if raw.unreadable or len(infinite):
        where = raw.unreadable or _place(raw, rows[infinite[0]], columns[infinite[0]])
        raise ValueError(
            f"{where}, where a number is needed. Mend the cell; or --missing nearest fills in all such cells from "
            "the most similar rows, and --missing drop leaves out their rows"
        )
    n_rows, width = raw.values.shape
    # A mass spectrometer misses the faint proteins, so there only a run with no value at all is empty.
    most = 1 - 1e-9 if raw.kind == "logarithms" else _MOSTLY
    is_empty = np.bincount(columns, minlength=width) > most * n_rows
    # Without names, a model could not tell which of a new file's columns to leave out.
    if raw.feature_names and request.schema is None and is_empty.any() and (raw.categories or not is_empty.all()):
        names = [raw.feature_names[column] for column in np.flatnonzero(is_empty)]
        _say_left_out(raw, "feature", names)
        keep_features(raw, np.flatnonzero(~is_empty))
        rows = rows[~is_empty[columns]]
    answers = [empty_answers(raw.annotations[name], marks) for name in raw.categories]
    n_gaps = np.bincount(rows, minlength=n_rows) + np.sum(answers, axis=0)
    # An empty answer needs no filling, so it alone leaves no row out.
    is_empty = (n_gaps > most * (raw.values.shape[1] + len(answers))) & np.isin(np.arange(n_rows), rows)
    if is_empty.any() and not is_empty.all():
        numbers = 1 + (np.arange(n_rows) if raw.kept is None else raw.kept)
        _say_left_out(raw, "row", as_text(numbers[is_empty]) if raw.ids is None else raw.ids[is_empty])
        _keep_rows(raw, np.flatnonzero(~is_empty))


def _say_left_out(raw: RawTable, noun: str, names: Sequence[str] | np.ndarray) -> None:
    raw.notes.append(f"left out {counted(len(names), f'mostly empty {noun}')}: {listed(names)}")
    warn(f"{raw.notes[-1]} (--missing nearest fills them in)")


def _fill(raw: RawTable, request: Request, way: str, bad: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> None:
    values, stored, (n_rows, width) = raw.values, _stored(raw), raw.values.shape
    imputed = sparse.csr_array((np.ones(len(rows), dtype=bool), (rows, columns)), shape=values.shape)
    at = int(np.argmax(np.bincount(rows)[rows] == width))  # an empty row is the one to blame, if there is one
    raw.are_gaps_random = raw.kind == "logarithms" and way == AUTO and _are_random(raw, request, columns)
    if raw.kind == "logarithms" and way in ("error", AUTO) and not (raw.are_gaps_random or bad.all(axis=1).any()):
        stored[bad], raw.imputed = np.nanquantile(values, _DETECTION_LIMIT, axis=1)[rows], imputed
        return raw.notes.append(
            f"{counted(len(rows), 'gap')} filled with the sample's {_DETECTION_LIMIT:.0%} quantile, "
            "as too faint to detect (--missing nearest or impute overrules)"
        )
    if way == "error":
        at = at if raw.kind == "logarithms" else 0
        raise ValueError(
            f"{_place(raw, rows[at], columns[at])}, where a number is needed ({counted(len(rows), 'such cell')} in "
            f"all). {_remedy(rows, n_rows, width)}"
        )
    first, n_good = _place(raw, rows[0], columns[0]), n_rows - np.bincount(columns, minlength=width)
    if request.schema is None and not n_good.all():
        at = int(np.argmin(n_good[columns]))
        raise ValueError(f"{_place(raw, rows[at], columns[at])}, and its column has no number to impute from")
    stored[bad], raw.imputed = 0, imputed
    means = request.schema.means if request.schema else values.sum(axis=0) / n_good
    stored[bad] = means[columns]
    if by_rows := way != "impute" and not sparse.issparse(values):
        stored[bad] = _nearest_values(values, bad)
    how = "filled from the nearest rows" if by_rows else "imputed"
    raw.notes.append(f"{counted(len(rows), 'cell')} {how} (the first: {first})")
    if way == AUTO:
        warn(f"{counted(len(rows), 'empty cell')} of {n_rows * width:,} {how}; --missing error refuses such a file")


def _are_random(raw: RawTable, request: Request, columns: np.ndarray) -> bool:
    """Whether the gaps, in `columns`, strike strong features too often to come from a limit of detection."""
    if request.schema:  # so that a row's place does not depend on the rows that come with it
        return request.schema.are_gaps_random
    levels = np.nanmean(raw.values, axis=0)
    return bool(np.mean(levels[columns] <= np.nanmedian(levels)) < _IN_FAINT_HALF)


def keep_features(raw: RawTable, kept: np.ndarray) -> None:
    """Leave out all features but those at these positions, in place."""
    locate, names = raw.locate, raw.feature_names
    raw.values = raw.values[:, kept] if sparse.issparse(raw.values) else raw.values.take(kept, axis=1)
    raw.feature_names = names and [names[column] for column in kept]
    raw.feature_annotations = {name: cells[kept] for name, cells in raw.feature_annotations.items()}
    raw.locate = (lambda row, column: locate(row, int(kept[column]))) if locate else None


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


def _keep_rows(raw: RawTable, kept: np.ndarray) -> None:
    locate, positions = raw.locate, np.arange(raw.values.shape[0]) if raw.kept is None else raw.kept
    if raw.ids is None:  # or the output could not be joined to the input
        raw.ids, raw.id_column = as_text(positions + 1), "row"
    raw.values, raw.ids, raw.kept = raw.values[kept], raw.ids[kept], positions[kept]
    raw.labels = None if raw.labels is None else raw.labels[kept]
    raw.annotations = {name: cells[kept] for name, cells in raw.annotations.items()}
    raw.locate = (lambda row, column: locate(int(kept[row]), column)) if locate else None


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
        option = ",".join(found if missing in ("error", AUTO) else [missing, *found])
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
        costs = costs.round(6)  # or the order of the columns would break ties, by the rounding of the sums
        near = np.argpartition(costs, n_near - 1, axis=1)[:, :n_near]
        near = pool[np.take_along_axis(near, np.take_along_axis(costs, near, 1).argsort(axis=1), 1)]
        at, columns = np.nonzero(gaps[rows])
        gives = ~gaps[near[at], columns[:, None]] & (known.sum(axis=1) > 0)[at, None]
        gives &= gives.cumsum(axis=1) <= n_donors
        sums, counts = (values[near[at], columns[:, None]] * gives).sum(axis=1), gives.sum(axis=1)
        found.append(np.where(counts > 0, sums / np.maximum(counts, 1), values[rows[at], columns]))
    return np.concatenate(found)
