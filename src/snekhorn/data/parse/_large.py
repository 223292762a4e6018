"""Text too large to keep every cell as a string: only the columns that may be ids or labels are kept so."""

import io
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice, pairwise

import numpy as np

from snekhorn.data._cells import (
    BOOLEANS,
    ID_NAME,
    INTEGER,
    LABEL_NAME,
    REMARK_NAME,
    USUAL_GAPS,
    ZERO_PADDED,
    Notation,
    are_bits,
    is_missing,
    is_word,
)
from snekhorn.data._grid import Grid, Row, cells_at, sampled_columns
from snekhorn.data._limits import NUMBER_BYTES, TEXT_BYTES, check_room, numbers_of
from snekhorn.data._table import Request
from snekhorn.data.infer._header import Header
from snekhorn.data.parse._filling import Body
from snekhorn.data.parse._records import count_line_ends, records, rows_of

_WIDE = 1000  # columns, beyond which pandas spends more on each column than on its cells
_PANDAS_CELLS = 1_000_000
_PANDAS_CELL_BYTES = 64
_BATCH_CELLS = 20_000
# pandas crashes on these. A search that starts with one letter is much faster than one with a choice.
_VAST_EXPONENTS = [re.compile(letter + rb"[-+]?\d{9}") for letter in (b"e", b"E")]


@dataclass(frozen=True)
class _Source:
    data: bytes
    separator: str
    header: Header
    notation: Notation
    first_line: int
    n_lines: int  # from the first row of data to the last

    def start_of(self, line: int) -> int:
        return sum(map(len, islice(io.TextIOWrapper(io.BytesIO(self.data), "latin-1", newline=""), line - 1)))

    def record(self, line: int) -> list[str]:
        _, cells = next(records(self.data, self.separator, strict=False, start=self.start_of(line)))
        return list(map(str.strip, cells))

    def grid(self, numbers: np.ndarray, text: dict[int, np.ndarray], lines: Sequence[int], notes: list[str]) -> Grid:
        grid = Grid(self.header.names, numbers, text, lambda row: f"line {lines[row]}", notes, self.notation)
        grid.reread = lambda row: self.record(lines[row])
        return grid


def parse_large(
    data: bytes, separator: str, sample: list[Row], header: Header, notation: Notation, request: Request
) -> Grid:
    """The grid of a long text, whose first rows are `sample`, by the fastest parser that suits it."""
    body, tail = sample[header.first :], data[-4096:]
    n_lines = count_line_ends(data, len(data) - len(tail) + len(tail.rstrip(b"\r\n"))) + 2 - body[0].line
    source = _Source(data, separator, header, notation, body[0].line, n_lines)
    text = sorted(_maybe_text(body, header, request))
    _check_room(source, text, body)
    suits_pandas = header.width <= _WIDE and not any(pattern.search(data) for pattern in _VAST_EXPONENTS)
    grid = (_with_pandas if suits_pandas else _with_numpy)(source, text)
    if grid is None:
        grid, late = _row_by_row(source, text, (request.missing or "auto").startswith("auto"))
        if late:
            del grid
            _check_room(source, text + late, body)
            grid, _ = _row_by_row(source, sorted(text + late))
    return grid


def _check_room(source: _Source, text: list[int], body: Sequence[Row]) -> None:
    cells = [cell for row in body for cell in cells_at(row, text)]
    n_rows = source.n_lines * len(body) // (len(body) + sum(cell.count("\n") for cell in cells))
    per_row = NUMBER_BYTES * source.header.width + TEXT_BYTES * len(text) + sum(map(len, cells)) / len(body)
    chunk = _PANDAS_CELL_BYTES * min(n_rows * source.header.width, _PANDAS_CELLS)
    check_room(n_rows * per_row + chunk, numbers_of((n_rows, source.header.width)))


def _maybe_text(body: list[Row], header: Header, request: Request) -> set[int]:
    roles = [request.id_column, request.label_column, request.text_column]
    roles += [*(request.ignore_columns or ()), *(request.category_columns or ())]
    if schema := request.schema:
        roles += [schema.id_column, schema.label_column, schema.text_column, *schema.categories]
    named = {name.strip().casefold() for name in roles if name}
    chosen = {0} | {column for column, name in enumerate(header.names or ()) if name.casefold() in named}
    chosen |= {int(name) - 1 for name in named if name.isdecimal() and 0 < int(name) <= header.width}
    columns = sampled_columns(header.width)
    for column, cells in zip(columns, zip(*(cells_at(row, columns) for row in body), strict=True), strict=True):
        distinct, name = set(cells), header.names[column] if header.names else ""
        long_integers = len(distinct) == len(cells) and all(INTEGER.fullmatch(c) and len(c) > 3 for c in cells)
        spelled = any(is_word(cell) or ZERO_PADDED.fullmatch(cell) or cell.lower() in BOOLEANS for cell in distinct)
        if long_integers or spelled or are_bits(cells) or all(map(is_missing, distinct)) or _is_text_name(name):
            chosen.add(column)
    return chosen


def _is_text_name(name: str) -> bool:
    return any(pattern.fullmatch(name) for pattern in (ID_NAME, LABEL_NAME, REMARK_NAME))


def _with_pandas(source: _Source, text: list[int]) -> Grid | None:
    """The fastest way, for a row on each line and plain numbers. None for anything else."""
    import pandas as pd

    width, first_line = source.header.width, source.first_line
    stream = io.BytesIO(source.data)
    stream.seek(source.start_of(first_line))
    # One column more than the first row has, for pandas cuts a long line without a word where it starts a chunk.
    n_columns = max(width, len(source.record(first_line))) + 1
    numeric = sorted(set(range(width)) - set(text))
    numbers = np.empty((source.n_lines, width))
    cells: dict[int, list[str]] = {column: [] for column in text}
    try:
        with warnings.catch_warnings(action="error", category=pd.errors.ParserWarning):
            chunks = pd.read_csv(
                stream,
                sep=source.separator,
                header=None,
                names=range(n_columns),
                index_col=False,
                dtype=dict.fromkeys(numeric, np.float64),
                converters=dict.fromkeys([*text, *range(width, n_columns)], str.strip),
                decimal=source.notation.decimal,
                keep_default_na=False,
                na_values=list(USUAL_GAPS),
                skipinitialspace=True,
                skip_blank_lines=False,
                nrows=source.n_lines,
                chunksize=_PANDAS_CELLS // n_columns,
                low_memory=False,
            )
            for chunk in chunks:
                if any(any(chunk[column].tolist()) for column in range(width, n_columns)):
                    return None
                start = len(cells[0])
                numbers[start : start + len(chunk), numeric] = chunk[numeric].to_numpy()
                for column in text:
                    cells[column] += chunk[column].tolist()
    except (ValueError, pd.errors.ParserWarning):
        return None
    return _if_regular(source, numbers, cells)


def _with_numpy(source: _Source, text: list[int]) -> Grid | None:
    """The same for a wide table without gaps."""
    if source.notation.decimal == "," or source.separator == " ":
        return None
    edges = sorted({0, source.header.width, *text, *(column + 1 for column in text)})
    runs = [(str(start), object if start in text else np.float64, (stop - start,)) for start, stop in pairwise(edges)]
    lines = islice(io.TextIOWrapper(io.BytesIO(source.data), "utf-8"), source.first_line - 1, None)
    try:
        rows = np.loadtxt(lines, np.dtype(runs), None, source.separator, quotechar='"', ndmin=1)
    except ValueError:
        return None
    cells = {column: list(map(str.strip, rows[str(column)][:, 0])) for column in text}
    if any('"' in cell for column in cells.values() for cell in column):  # after a space, it opens no quotation here
        return None
    numbers = np.empty((len(rows), source.header.width))
    for start, stop in pairwise(edges):
        numbers[:, start:stop] = np.nan if start in text else rows[str(start)]
    return _if_regular(source, numbers, cells)


def _if_regular(source: _Source, numbers: np.ndarray, cells: dict[int, list[str]]) -> Grid | None:
    """None if there are comments, empty rows or cells of several lines, which only the strict parser sorts out."""
    if len(cells[0]) != source.n_lines or "\n#" in "\n".join(["", *cells[0]]):
        return None
    numbers[:, list(cells)] = np.nan
    text = {column: np.array(column_cells, dtype=object) for column, column_cells in cells.items()}
    empty = np.flatnonzero(np.logical_and.reduce([column == "" for column in text.values()]))
    if np.isnan(numbers[empty]).all(axis=1).any():
        return None
    return source.grid(numbers, text, range(source.first_line, source.first_line + source.n_lines), source.header.notes)


def _row_by_row(source: _Source, text: list[int], keeps_odd: bool = False) -> tuple[Grid, list[int]]:
    """The grid, and the columns that turned out to be text as well; with `keeps_odd`, all with an unreadable cell."""
    width = source.header.width
    numbers = np.empty((source.n_lines, width))
    cells: dict[int, list[str]] = {column: [] for column in text}
    n_words = np.zeros(width, dtype=np.int64)
    body = Body(rows_of(source.data, source.separator), source.header)
    rows, n_rows = iter(body), 0
    while flat := list(chain.from_iterable(islice(rows, max(1, _BATCH_CELLS // width)))):
        height = len(flat) // width
        for column in text:
            cells[column] += flat[column::width]
            flat[column::width] = ["0"] * height
        values = source.notation.numbers(flat)
        numbers[n_rows : n_rows + height] = values.reshape(height, width)
        n_rows += height
        odd = np.flatnonzero(np.isnan(values)).tolist()
        if words := {
            cell for cell in {flat[index] for index in odd} if is_word(cell) or (keeps_odd and not is_missing(cell))
        }:
            np.add.at(n_words, [index % width for index in odd if flat[index] in words], 1)
    numbers = numbers[:n_rows]
    numbers[:, text] = np.nan
    names = source.header.names or [""] * width
    late = [
        column
        for column in np.flatnonzero(n_words).tolist()
        if keeps_odd or n_words[column] > np.isfinite(numbers[:, column]).sum() or _is_text_name(names[column])
    ]
    columns = {column: np.array(cells[column], dtype=object) for column in text}
    return replace(source.grid(numbers, columns, body.lines, body.notes), positions=body.positions), late
