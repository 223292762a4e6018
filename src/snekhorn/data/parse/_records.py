"""Delimited text cut into rows and cells."""

import csv
import io
import re
from collections.abc import Iterator

from snekhorn.data._grid import Row, trimmed

_LONGEST_CELL = 1 << 24
_SPACE_AFTER_QUOTE = re.compile(rb'(?<!")" +(?=[\t;,|\r\n]|$)')
# A quotation mark that may open a cell, unless the cell is plainly quoted.
_OPENING = re.compile(rb'"(?<![^\t\r\n ]")(?![^"\t\r\n]*+"[\t\r\n])')
_QUOTED = re.compile(rb'"(?:[^"]++|"")*+" *+(?![^\t\r\n])')
_CELL, _LINE = re.compile(rb"[^\t\r\n]*+"), re.compile(rb"[^\r\n]*+")
_FIRST_TAB = re.compile(rb"(?<![^\r\n])[^\t\r\n]*+\t[^\r\n]*+")


class QuoteError(ValueError):
    """A quotation mark is not closed where its cell ends."""

    pass


def without_spaces_after_quotes(data: bytes) -> bytes:
    """The text without the spaces between a closing quotation mark and a separator."""
    return _SPACE_AFTER_QUOTE.sub(b'"', data)


def with_literal_quotes(data: bytes) -> bytes:
    """Tab-separated text, in which the cells that merely start with a quotation mark are quoted properly.

    Most programs quote nothing in such text. A mark is a part of its cell if it is not closed where a cell ends, or
    if closing it would swallow the tabs of lines that are complete without it.
    """
    header = first[0] if (first := _FIRST_TAB.search(data)) else b""
    n_tabs = None if header.startswith(b'"') or not header else header.count(b"\t")
    pieces, copied, position = [], 0, 0
    while opening := _OPENING.search(data, position):
        start, position = opening.span()
        before = start
        while data[before - 1 : before] == b" ":
            before -= 1
        if before and data[before - 1] not in b"\t\r\n":
            continue
        end = _end_of(_CELL, data, start)
        if quoted := _QUOTED.match(data, start):
            position = quoted.end()
            if position <= end or any(line.count(b"\t") != n_tabs for line in _lines_around(data, start, position)):
                continue
        pieces += [data[copied:start], b'"', data[start:end].replace(b'"', b'""'), b'"']
        copied = position = end
    return b"".join([*pieces, data[copied:]]) if pieces else data


def _end_of(pattern: re.Pattern[bytes], data: bytes, start: int) -> int:
    return next(pattern.finditer(data, start)).end()


def _lines_around(data: bytes, start: int, end: int) -> list[bytes]:
    """The lines that hold a part of this span, but for empty ones."""
    first = data.rfind(b"\n", 0, start) + 1
    first = max(first, data.rfind(b"\r", first, start) + 1)
    return list(filter(None, data[first : _end_of(_LINE, data, end)].splitlines()))


def records(data: bytes, separator: str, strict: bool = True, start: int = 0) -> Iterator[tuple[int, list[str]]]:
    """Each record, empty ones too, with the line on which it starts."""
    # The csv module's limit, which is one for the whole process, is less than a long vector or a document takes.
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_CELL))
    stream = io.BytesIO(data)
    stream.seek(start)
    lines = io.TextIOWrapper(stream, encoding="utf-8", newline="")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    line = 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise QuoteError(
            f"line {line} has a quotation mark that is not closed where its cell ends ({error}); "
            "if each line is one text, give --lines"
        ) from None


def rows_of(data: bytes, separator: str, strict: bool = True) -> Iterator[Row]:
    """The rows that are not empty, trimmed."""
    n_empty = n_of_cells = 0
    for line, cells in records(data, separator, strict):
        if (row := trimmed(line, cells, (n_empty, n_of_cells))).cells:
            n_empty = n_of_cells = 0
            yield row
        else:  # a blank line is mere spacing, but a row of empty cells stands for a sample
            n_empty, n_of_cells = n_empty + 1, n_of_cells + (len(cells) > 1 and separator != " ")


def count_line_ends(data: bytes, end: int | None = None) -> int:
    """The line ends, of any kind, before the byte `end`."""
    n_feeds = data.count(b"\n", 0, end)
    return n_feeds + data.count(b"\r", 0, end) - data.count(b"\r\n", 0, end) if b"\r" in data else n_feeds
