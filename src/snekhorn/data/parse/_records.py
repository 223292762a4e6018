"""Delimited text cut into rows and cells."""

import csv
import io
import re
from collections.abc import Iterator

from snekhorn.data._grid import Row, trimmed

_LONGEST_CELL = 1 << 24
_SPACE_AFTER_QUOTE = re.compile(rb'(?<!")" +(?=[\t;,|\r\n]|$)')


class QuoteError(ValueError):
    """A quotation mark is not closed where its cell ends."""

    pass


def without_spaces_after_quotes(data: bytes) -> bytes:
    """The text without the spaces between a closing quotation mark and a separator."""
    return _SPACE_AFTER_QUOTE.sub(b'"', data)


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
