"""Delimited text."""

import csv
import io
import re
import warnings
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from snekhorn.data._table import Request
from snekhorn.data.read._cells import INTEGER, ZERO_PADDED, Notation, detect_notation, is_word
from snekhorn.data.read._encoding import read_utf8
from snekhorn.data.read._layout import (
    SAMPLE_ROWS,
    Grid,
    Layout,
    Row,
    cells_at,
    find_layout,
    grid_of,
    grid_of_frame,
    numeric_columns,
    sampled_columns,
    skipped,
    trimmed,
    usual_width,
)

# The likelier a character is inside a cell, the later it is tried.
_SEPARATORS = {"\t": "tab", ";": "semicolon", ",": "comma", "|": "bar", " ": "space"}
_LARGE_BYTES = 4_000_000
_SAMPLE_BYTES = 2_000_000


def read_text(path: Path, request: Request) -> Grid:
    data, encoding = read_utf8(path, request.encoding)
    n_sampled = min(SAMPLE_ROWS, max(12, _SAMPLE_BYTES // _line_length(data), (request.header or 0) + 5))
    separator = _find_separator(data, min(n_sampled, 60))
    if separator == "," and request.decimal != "." and _may_be_one_column(data):
        if request.decimal is None:
            raise ValueError("its commas may part two columns or mark decimals: give the decimal mark with --decimal")
        separator = ";"
    sample = list(islice(_rows(data, separator), n_sampled))
    layout = find_layout(sample, request)
    columns = sampled_columns(layout.width)
    if request.decimal:
        notation = Notation(request.decimal, stated=True)
    else:
        notation = detect_notation((c for row in sample[layout.first :] for c in cells_at(row, columns)), separator)

    grid = None
    if len(data) > _LARGE_BYTES and not (request.transpose and request.label_column):
        grid = _read_large(data, separator, sample, layout, notation, request)
    grid = grid or grid_of(list(_rows(data, separator)), layout, notation)
    form = [f"{_SEPARATORS[separator]}-separated"] if layout.width > 1 else []
    form += [encoding] * (encoding != "utf-8") + ["decimal commas"] * (notation.decimal == ",")
    grid.notes = form + grid.notes
    return grid


def _line_length(data: bytes) -> int:
    head = data[:_SAMPLE_BYTES]
    return len(head) // (1 + (head.count(b"\n") or head.count(b"\r"))) + 1


def _records(data: bytes, separator: str, strict: bool = True) -> Iterator[tuple[int, list[str]]]:
    """Each record, empty ones too, with the line on which it starts."""
    lines = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    line = 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"line {line} has a quotation mark that is not closed where its cell ends ({error})") from None


def _rows(data: bytes, separator: str, strict: bool = True) -> Iterator[Row]:
    for line, cells in _records(data, separator, strict):
        row = trimmed(line, cells)
        if row.cells:
            yield row


def _find_separator(data: bytes, n_rows: int) -> str:
    """The separator that cuts the most rows into equally many cells, with a column of numbers among them."""
    if hint := re.match(rb'"?sep=([\t;|, ])"?[\r\n]', data):  # Excel's
        return hint[1].decode()
    head = data[: 2 * _SAMPLE_BYTES]
    shares = {}
    for separator in _SEPARATORS:
        if separator.encode() not in head:
            continue
        try:
            rows = list(islice(_rows(data, separator, strict=False), n_rows))
        except ValueError:  # a whole wide line as one cell is over the csv module's limit
            continue
        body = rows[len(rows) // 2 :]
        if body and usual_width(body) > 1 and numeric_columns(rows):
            shares[separator] = _regularity(rows, usual_width(body))
            if shares[separator] == 1:
                return separator
    return max(shares, key=lambda separator: shares[separator], default=",")


def _regularity(rows: list[Row], width: int) -> float:
    """R's header is one cell short, and a row that ends in empty cells is short too."""
    return float(np.mean([len(row.cells) == width or width > len(row.cells) > max(1, width / 2) for row in rows]))


def _may_be_one_column(data: bytes) -> bool:
    """One name over lines such as 1,5."""
    name, *lines = data[:4096].splitlines()[:100] or [b""]
    numbers = all(re.fullmatch(rb"-?\d+(,\d+)?", line) for line in lines)
    return b"," not in name and numbers and any(b"," in line for line in lines)


def _read_large(
    data: bytes, separator: str, sample: list[Row], layout: Layout, notation: Notation, request: Request
) -> Grid | None:
    """Parse with pandas, keeping as text what may be an id or a label. None if the rows are irregular."""
    first_line = sample[layout.first].line
    start = sum(map(len, islice(io.TextIOWrapper(io.BytesIO(data), "latin-1", newline=""), first_line - 1)))
    source = io.BytesIO(data)
    source.seek(start)
    try:
        with warnings.catch_warnings():
            # A word far down a column of numbers: the column comes as a mixture, and is read again as text.
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            frame = pd.read_csv(
                source,
                sep=separator,
                header=None,
                dtype=dict.fromkeys(_maybe_text(sample[layout.first :], layout, request), object),
                decimal=notation.decimal,
                keep_default_na=False,
                na_values=[""],
                skip_blank_lines=False,  # so that rows can be traced to lines
                skipinitialspace=True,
                low_memory=layout.width < 1000,  # chunks suit tall tables only
            )
    except pd.errors.ParserError:
        return None
    if frame.shape[1] < layout.width or frame.iloc[:, layout.width :].notna().any(axis=None):
        return None

    if frame.shape[1] > layout.width:  # trailing separators
        frame = frame.iloc[:, : layout.width]

    def place(row: int) -> str:
        return f"line {first_line - 1 + next(islice(_records(data[start:], separator, False), row, None))[0]}"

    grid = grid_of_frame(frame, layout.names, place, notation)
    if any("\n" in "".join(cells.tolist()) for cells in grid.text.values()):
        return None  # a stray quotation mark may have joined rows, which only the strict parser notices
    if "\n#" in "\n".join(["", *grid.text[0].tolist()]):
        return None  # comments
    grid.notes = layout.notes
    filled = grid.text[0] != ""
    for row in np.flatnonzero(~filled):
        filled[row] = not np.isnan(grid.numbers[row]).all() or any(cells[row] for cells in grid.text.values())
    if not filled.all():
        grid.keep_rows(filled)
        grid.notes = grid.notes + skipped(int((~np.trim_zeros(filled)).sum()), "empty row")
    return grid


def _maybe_text(body: list[Row], layout: Layout, request: Request) -> set[int]:
    fitted = [request.schema.id_column, request.schema.label_column] if request.schema else []
    named = {name.strip().casefold() for name in [*request.named_columns, *fitted] if name}
    chosen = {0} | {column for column, name in enumerate(layout.names or ()) if name.casefold() in named}
    chosen |= {int(name) - 1 for name in named if name.isdecimal() and 0 < int(name) <= layout.width}
    columns = sampled_columns(layout.width)
    for column, cells in zip(columns, zip(*(cells_at(row, columns) for row in body), strict=True), strict=True):
        long_integers = all(INTEGER.fullmatch(cell) and len(cell) > 3 for cell in cells) and len(set(cells)) == len(
            cells
        )
        if long_integers or any(is_word(cell) or ZERO_PADDED.fullmatch(cell) for cell in set(cells)):
            chosen.add(column)
    return chosen
