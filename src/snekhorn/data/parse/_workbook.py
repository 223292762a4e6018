"""Spreadsheets: .xlsx, .xls and .ods."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from snekhorn.data._grid import SAMPLE_ROWS, Parsed, sampled_columns, trimmed
from snekhorn.data._limits import TEXT_BYTES, check_room
from snekhorn.data._names import find_name, listed, quoted, warn
from snekhorn.data._table import Request
from snekhorn.data.infer._dialect import stored_notation
from snekhorn.data.infer._header import find_header
from snekhorn.data.parse._filling import grid_of, spelled_as
from snekhorn.data.parse._geo import as_series, series_of_rows
from snekhorn.options import Decision
from snekhorn.runtime import in_units, require, usable_bytes

_LOADED_CELL_BYTES = 40  # in calamine, which holds a sheet as a full rectangle and ends the process if that fails
_BYTES_PER_XML_BYTE = {"xlsx": 4, "ods": 1.5}
_BYTES_PER_XLS_BYTE = 12
_AS_CSV = "save the sheet as CSV"
_XLSX_DIMENSION = re.compile(rb'<(?:\w+:)?dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"')
_XLSX_FILLED = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>')
_ODS_REPEATS = re.compile(rb'number-(rows|columns)-repeated="(\d+)"')
_ODS_TAG = re.compile(rb"<table:(table|table-row|table-cell|covered-table-cell)(?=[ />])([^>]*)>")


def parse_workbook(path: Path, request: Request) -> Parsed:
    """The sheet that `matrix` names, else the visible sheet with the most cells."""
    calamine = require("python_calamine", "formats", "Reading a workbook")
    _check_size(path)
    with path.open("rb") as file:
        book = calamine.CalamineWorkbook.from_filelike(file)
    if request.matrix is None:
        names = [sheet.name for sheet in book.sheets_metadata if sheet.visible == calamine.SheetVisibleEnum.Visible]
    else:
        names = [book.sheet_names[find_name(request.matrix, book.sheet_names, "sheet")]]
    sheets = [sheet for sheet in map(book.get_sheet_by_name, names) if sheet.height]
    if not sheets:
        raise ValueError("it is empty")
    sheet = max(sheets, key=lambda sheet: sheet.height * sheet.width)
    decisions = {}
    if len(sheets) > 1:
        if not request.guess:
            raise ValueError(f"it has the sheets {listed(other.name for other in sheets)}: pick one with --matrix")
        others = listed(other.name for other in sheets if other is not sheet)
        decisions["matrix"] = Decision(sheet.name, "it is the largest sheet")
        warnings.warn(
            f"read the largest sheet, {quoted(sheet.name)}, and not {others}; --matrix picks another", stacklevel=2
        )
    _check_cells(sheet.height, sheet.width, TEXT_BYTES + 40)
    cells, first_line, notes = sheet.to_python(), sheet.start[0] + 1, [f"sheet {quoted(sheet.name)}"]
    del book, sheets, sheet
    columns = sampled_columns(len(cells[0]))
    sample = (row[column] for row in cells[:: 1 + len(cells) // (10 * SAMPLE_ROWS)] for column in columns)
    notation = stored_notation((cell.strip() for cell in sample if isinstance(cell, str)), request.decimal)
    notes += notation.notes
    rows = [trimmed(line, spelled_as(values, notation)) for line, values in enumerate(cells, start=first_line)]
    rows = [row for row in rows if row.cells]
    del cells

    series = series_of_rows(rows)
    rows = series[0] if series else rows
    header = find_header(rows[:SAMPLE_ROWS], replace(request, header=rows[0].line) if series else request)
    grid = grid_of(rows, header, notation)
    grid.notes = notes + grid.notes
    warn(header.warning)
    parsed = Parsed(grid, decisions | header.decisions)
    return as_series(parsed, grid, series[1]) if series else parsed


def _check_cells(height: int, width: int, cell_bytes: int) -> None:
    what = f"a sheet of {height:,} × {width:,} cells"
    check_room(height * width * cell_bytes, what, f"delete any stray cell far from the table, or {_AS_CSV}")


def _check_size(path: Path) -> None:
    """From the sizes of the packed parts, and from how far each sheet reaches."""
    if not zipfile.is_zipfile(path):
        size = path.stat().st_size
        return check_room(_BYTES_PER_XLS_BYTE * size, f"a workbook of {in_units(size)}", _AS_CSV)
    with zipfile.ZipFile(path) as archive:
        parts = [
            part
            for part in archive.infolist()
            if re.search(r"worksheets/[^/]+$|sharedStrings|^content.xml", part.filename)
        ]
        is_ods, size = "content.xml" in archive.namelist(), sum(part.file_size for part in parts)
        needed = size * _BYTES_PER_XML_BYTE["ods" if is_ods else "xlsx"]
        check_room(needed, f"a workbook that unpacks to {in_units(size)}", _AS_CSV)
        for part in parts:
            if "sharedStrings" not in part.filename:
                _check_cells(*(_ods_extent if is_ods else _xlsx_extent)(archive, part), _LOADED_CELL_BYTES)


def _pieces(archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> Iterator[bytes]:
    """XML in pieces that cut no tag."""
    rest = b""
    with archive.open(part) as file:
        while chunk := file.read(1 << 20):
            piece, mark, rest = (rest + chunk).rpartition(b">")
            yield piece + mark


def _fits(height: int, width: int) -> bool:
    return height * width * _LOADED_CELL_BYTES < usable_bytes()


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _xlsx_extent(archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> tuple[int, int]:
    """The stated extent counts empty cells that have a format, so one that is too large is checked."""
    height = width = 0
    for piece in _pieces(archive, part):
        if (stated := _XLSX_DIMENSION.search(piece, 0, 4096)) and _fits(int(stated[2]), _column_number(stated[1])):
            return int(stated[2]), _column_number(stated[1])
        if filled := _XLSX_FILLED.findall(piece):
            height = max(height, int(filled[-1][1]))
            width = max(width, *map(_column_number, {letters for letters, _ in filled}))
    return height, width


def _ods_extent(archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> tuple[int, int]:
    """Of the largest sheet. One row or cell may stand for a million, so a small file can hold a vast sheet."""
    largest = (0, 0)
    row = column = width = 0
    for piece in _pieces(archive, part):
        for tag, attributes in _ODS_TAG.findall(piece):
            repeats = _ODS_REPEATS.search(attributes) if b"-repeated" in attributes else None
            count = int(repeats[2]) if repeats else 1
            if tag == b"table":
                row = width = 0
            elif tag == b"table-row":
                row, column = row + count, 0
            else:
                column += count
                if b"value-type" in attributes:
                    width = max(width, column)
                    if row * width > largest[0] * largest[1]:
                        largest = row, width
    return largest
