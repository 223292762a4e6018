"""GEO's series matrices, which describe their samples above a table with a row for each gene."""

import re
from collections.abc import Sequence

import numpy as np

from snekhorn.data._grid import Grid, Parsed, Row, SampleColumns, trimmed
from snekhorn.data._names import as_text, counted
from snekhorn.data.parse._records import count_line_ends, rows_of

_BEGIN, _END = "!series_matrix_table_begin", "!series_matrix_table_end"
_SERIES_START = re.compile(rb'(?:^|[\r\n]) *"?!(?:Series_|Sample_|series_matrix_table_begin)')
_LINE_END = re.compile(rb"\r\n|\r|\n|$")
_NO_VALUES = (
    "this GEO series matrix describes its samples but holds no values, as is usual for sequencing: "
    "the counts are among the series' supplementary files"
)
_CUT_SHORT = f"this GEO series matrix has no line {_END}, so it is cut short: download it again"


def series_of_text(data: bytes) -> tuple[bytes, int, list[Row]] | None:
    """A series matrix's table, on the lines where it was; its header's line; and the rows that describe it."""
    if not _SERIES_START.search(data[:4096]):
        return None
    begin, end = data.find(_BEGIN.encode()), data.rfind(_END.encode())
    if not 0 <= begin < end:
        raise ValueError(_CUT_SHORT)
    start = next(_LINE_END.finditer(data, begin)).end()
    stop = max(data.rfind(b"\n", 0, end), data.rfind(b"\r", 0, end), start)
    header = re.compile(rb"[^\s,;]").search(data, start, stop)
    header_end = next(_LINE_END.finditer(data, header.start())).end() if header else stop
    if header is None or not re.compile(rb"\d").search(data, header_end, stop):
        raise ValueError(_NO_VALUES)
    # GEO parts cells by tabs and leaves the quotation marks in them as they are; a spreadsheet may have saved it since.
    mark = re.compile(rb"[\t;,|]").search(data, header.start(), header_end)
    separator = mark[0].decode() if mark else "\t"
    if separator == "\t":
        lines = (line.decode().split("\t") for line in data[:begin].splitlines())
        rows = [trimmed(0, [cell.strip().removeprefix('"').removesuffix('"') for cell in line]) for line in lines]
    else:
        rows = list(rows_of(data[:begin], separator, strict=False))
    table = b"".join([b"\n" * count_line_ends(data, start), memoryview(data)[start:stop]])
    return table, count_line_ends(data, header.start()) + 1, [row for row in rows if row.cells]


def series_of_rows(rows: list[Row]) -> tuple[list[Row], list[Row]] | None:
    """The same parts of a series matrix that was saved as a workbook."""
    firsts = [row.cells[0] for row in rows]
    if _BEGIN not in firsts:
        return None
    begin = firsts.index(_BEGIN)
    if _END not in firsts[begin:]:
        raise ValueError(_CUT_SHORT)
    table = rows[begin + 1 : firsts.index(_END, begin)]
    if len(table) < 2:
        raise ValueError(_NO_VALUES)
    return table, rows[:begin]


def as_series(parsed: Parsed, grid: Grid, descriptions: Sequence[Row]) -> Parsed:
    """A series' table, with a cell of each description for each of its columns."""
    accessions = (grid.names or [])[1:]
    if "ID_REF" in accessions:
        raise ValueError("this GEO series matrix has its columns in another order: ID_REF must come first")
    grid.names = ["ID_REF", *accessions]
    characteristics, others = _describe_samples(descriptions, accessions)
    columns = characteristics | {name: cells for name, cells in others.items() if name not in characteristics}
    decisions = {name: decision for name, decision in parsed.decisions.items() if name != "header"}
    return Parsed(grid, decisions, SampleColumns("series", columns, list(characteristics)))


def _describe_samples(
    rows: Sequence[Row], accessions: list[str]
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """The samples' characteristics, and their other attributes."""
    rows = [row for row in rows if row.cells[0].startswith("!Sample_")]
    described = next((row.cells[1:] for row in rows if row.cells[0] == "!Sample_geo_accession"), accessions)
    if not set(accessions) <= set(described):  # the table's columns were renamed
        if len(described) != len(accessions):
            raise ValueError(f"it describes {counted(len(described), 'sample')}, but its table has {len(accessions)}")
        described = accessions
    characteristics: dict[str, dict[str, str]] = {}
    others: dict[str, dict[str, str]] = {}
    spellings: dict[str, str] = {}
    for row in rows:
        attribute = row.cells[0].removeprefix("!Sample_")
        for accession, cell in zip(described, row.cells[1:], strict=False):
            name, value, group = attribute, cell, others
            # Each cell names its own characteristic: where a sample lacks one, its later ones move up a row.
            if attribute.startswith("characteristics") and ":" in cell:
                name, _, value = map(str.strip, cell.partition(": " if ": " in cell else ":"))
                name = f"{name} (ch2)" if attribute.endswith("ch2") else name
                name, group = spellings.setdefault(name.casefold(), name), characteristics
            elif attribute.startswith("characteristics"):
                group = characteristics
            if value:
                cells = group.setdefault(name, {})
                cells[accession] = f"{cells[accession]}; {value}" if accession in cells else value

    def aligned(group: dict[str, dict[str, str]]) -> dict[str, np.ndarray]:
        return {
            name: as_text(cells.get(accession, "") for accession in ["", *accessions]) for name, cells in group.items()
        }

    return aligned(characteristics), aligned(others)
