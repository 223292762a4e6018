"""Delimited text: its separator, its layout, and which parser suits it."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path

from snekhorn.arguments import check_choice
from snekhorn.data._cells import Notation, is_vector
from snekhorn.data._grid import SAMPLE_ROWS, Grid, Parsed, Row, cells_at, sampled_columns
from snekhorn.data._limits import check_room
from snekhorn.data._names import quoted, warn
from snekhorn.data._table import Request
from snekhorn.data.infer._dialect import SEPARATORS, detect_notation, find_separator, may_be_one_column
from snekhorn.data.infer._header import find_header
from snekhorn.data.parse._encoding import encoding_decision, encoding_notes, read_utf8
from snekhorn.data.parse._filling import grid_of
from snekhorn.data.parse._geo import as_series, series_of_text
from snekhorn.data.parse._large import parse_large
from snekhorn.data.parse._records import QuoteError, records, rows_of, with_literal_quotes, without_spaces_after_quotes
from snekhorn.data.parse._word_vectors import word_vectors
from snekhorn.options import Decision, Decisions
from snekhorn.runtime import in_units

_LARGE_BYTES = 4_000_000
_SAMPLE_BYTES = 2_000_000
_SAMPLE_COST = 40  # bytes of memory for a byte of text that is cut into short strings
_LONE_VECTOR = re.compile(r"\s*[\[({][^\])}]*+[\])}]?\s*")
_SPLIT_VECTOR = re.compile(r"([\[({]\0?-?\d[-+\d.eE]*+),?\0(?:[-+\d.eE,]++\0)*+[-+\d.eE]*[\])}]")  # NUL joins cells
_MARKUP = re.compile(rb'\s*(?:(\[\s*)?\{\s*"|<(?:\?xml|!doctype|html|table|head|meta)\b)', re.IGNORECASE)


def parse_text(path: Path, request: Request) -> Parsed:
    """A table of delimited text, a GEO series matrix, or words' vectors."""
    data, encoding = read_utf8(path, request.encoding)
    if _MARKUP.match(data):
        raise ValueError("it holds JSON, XML or a web page, not a text table: save its table as CSV, Parquet or .jsonl")
    if vectors := word_vectors(data, request):
        vectors.notes += encoding_notes(encoding)
        return Parsed(vectors, {"encoding": encoding_decision(encoding)})
    descriptions = None
    if series := series_of_text(data):
        data, header, descriptions = series
        request = replace(request, header=header, id_column=None, label_column=None)
        del series
    notes = []
    if b'"' in data and _is_tab_separated(data, request) and (mended := with_literal_quotes(data)) is not data:
        data, notes = mended, ["quotation marks that enclose no cell read as text"]
    try:
        grid, decisions = _grid(data, encoding, request)
    except QuoteError:
        grid, decisions = _grid(without_spaces_after_quotes(data), encoding, request)  # as typed by hand: "a" , "b"
    grid.notes += notes
    if grid.names is None and ".eigenvec" in path.suffixes and grid.width > 2:  # PLINK 1 writes no header
        grid.names = ["FID", "IID", *(f"PC{number}" for number in range(1, grid.width - 1))]
    parsed = Parsed(grid, {"encoding": encoding_decision(encoding), **decisions})
    return parsed if descriptions is None else as_series(parsed, grid, descriptions)


def _grid(data: bytes, encoding: str, request: Request) -> tuple[Grid, Decisions]:
    """The rules see the first rows, and then all are parsed."""
    line_length = _line_length(data)
    n_above = (request.header or 0) + (request.skip_rows or 0)
    n_sampled = min(SAMPLE_ROWS, max(12, _SAMPLE_BYTES // line_length, n_above + 5))
    check_room(_SAMPLE_COST * min(len(data), n_sampled * line_length), f"lines of {in_units(line_length)}")
    decision = _separator(data, min(n_sampled, 60), request)
    separator = SEPARATORS[decision.value]
    sample = list(islice(rows_of(data, separator), n_sampled))
    _refuse_split_vectors(sample[-2:])
    header = find_header(sample, request)
    columns = sampled_columns(header.width)
    if request.decimal:
        notation = Notation(request.decimal, stated=True)
    else:
        notation = detect_notation((c for row in sample[header.first :] for c in cells_at(row, columns)), separator)

    if len(data) > _LARGE_BYTES:
        grid = parse_large(data, separator, sample, header, notation, request)
    else:
        check_room(_SAMPLE_COST * len(data), f"{in_units(len(data))} of text")
        grid = grid_of(list(rows_of(data, separator)), header, notation)
    form = [f"{decision.value}-separated"] if header.width > 1 else []
    grid.notes = [*form, *encoding_notes(encoding), *notation.notes, *grid.notes]
    warn(header.warning)
    return grid, {"separator": decision, **header.decisions}


def _is_tab_separated(data: bytes, request: Request) -> bool:
    """Judged without the quotation marks, of which one may hide all that follows it."""
    if request.separator is not None:
        return request.separator in ("tab", "\t")
    lines = [line for line in data[:_SAMPLE_BYTES].splitlines()[:60] if line.strip() and not line.startswith(b"#")]
    if sum(b"\t" in line for line in lines) <= len(lines) / 2:
        return False
    sample = b"\n".join(lines).decode(errors="replace").replace('"', "").encode()
    return bool(find_separator(_cuts(sample, len(lines))).value == "tab")


def _line_length(data: bytes) -> int:
    for size in (_SAMPLE_BYTES, len(data)):
        if n_lines := data.count(b"\n", 0, size) or data.count(b"\r", 0, size):
            return min(size, len(data)) // n_lines + 1
    return len(data) + 1


def _refuse_split_vectors(rows: list[Row]) -> None:
    for row in rows:
        if split := _SPLIT_VECTOR.search("\0".join(row.cells)):
            start = quoted(split[1].replace("\0", ""))
            raise ValueError(
                f"on line {row.line}, the separator cuts up the vector that starts with {start}: "
                "put quotation marks around each vector"
            )


def _separator(data: bytes, n_rows: int, request: Request) -> Decision:
    names = {mark: name for name, mark in SEPARATORS.items()}
    if request.separator is not None:
        check_choice("separator", name := names.get(request.separator, request.separator), SEPARATORS)
        return Decision(name)
    lines = data[: _SAMPLE_BYTES // 8].decode(errors="replace").splitlines()[1:4]
    if hint := re.match(rb'"?sep=([\t;|, ])"?[\r\n]', data):  # Excel's
        return Decision(names[hint[1].decode()], "the first line says so")
    if lines and all(_LONE_VECTOR.fullmatch(line) and is_vector(line.strip()) for line in lines):
        return Decision("tab", "each line is one vector")
    found = find_separator(_cuts(data, n_rows))
    if found.value == "comma" and request.decimal != "." and may_be_one_column(data):
        if request.decimal is None:
            raise ValueError("its commas may part two columns or mark decimals: give the decimal mark with --decimal")
        return Decision("semicolon", "the table has one column")
    return found


def _cuts(data: bytes, n_rows: int) -> Iterator[tuple[str, list[Row]]]:
    """The first rows, as each separator that occurs would cut them."""
    for name, mark in SEPARATORS.items():
        if data.find(mark.encode(), 0, 2 * _SAMPLE_BYTES) >= 0:
            with suppress(QuoteError):  # a cell over the csv module's limit
                filled = (record for record in records(data, mark, strict=False) if any(map(str.strip, record[1])))
                yield name, [Row(*record) for record in islice(filled, n_rows)]
