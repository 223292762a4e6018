"""Filling a grid, from rows of text or from typed columns."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np

from snekhorn.data._cells import Notation
from snekhorn.data._grid import SAMPLE_ROWS, Grid, Row, Vectors
from snekhorn.data._limits import NUMBER_BYTES, check_dense
from snekhorn.data._names import cell_text, skipped
from snekhorn.data.infer._dialect import stored_notation
from snekhorn.data.infer._header import Header, is_comment

Cells = Vectors | np.ndarray | list[Any]  # a column of vectors, of numbers, or of anything


def row_place(row: int) -> str:
    """A row's place in a file that has no lines."""
    return f"row {row + 1}"


class Body:
    """The cells of each row of data, as many as the table is wide. `rows` are all the non-empty rows."""

    def __init__(self, rows: Iterable[Row], header: Header) -> None:
        self.rows, self.header = rows, header
        self.lines: list[int] = []
        self.notes: list[str] = []  # known at the end
        self._skips: dict[int, int] = {}  # rows of empty cells, by the row that follows them

    @property
    def positions(self) -> np.ndarray | None:
        """At the end, each row's position among all rows, those of empty cells included; None if there are none."""
        if not self._skips:
            return None
        return np.cumsum([1 + self._skips.get(row, 0) for row in range(len(self.lines))]) - 1

    def __iter__(self) -> Iterator[list[str]]:
        width, n_comments, n_empty, before = self.header.width, 0, 0, None
        for row in islice(self.rows, self.header.first, None):
            n_above = row.line - before.line - 1 if before else 0  # in a sheet, whose rows are its lines
            n_blank, n_of_cells = row.skipped or (n_above, n_above)
            n_empty += n_blank if before else n_of_cells
            if n_of_cells:
                self._skips[len(self.lines)] = self._skips.get(len(self.lines), 0) + n_of_cells
            before = row
            if len(row.cells) < max(width, 2) and is_comment(row) and not (self.header.has_prose and width < 3):
                n_comments += 1
                continue
            if row.cells == ["```"]:  # the end of a block that was copied from Markdown
                continue
            if len(row.cells) > width:
                whose = "the other rows have" if self.header.names is None else "the header has"
                hint = "; if each line is one text, give --lines" if self.header.has_prose else ""
                raise ValueError(f"line {row.line} has {len(row.cells)} cells, but {whose} {width}{hint}")
            self.lines.append(row.line)
            yield row.cells + [""] * (width - len(row.cells))
        self.notes = self.header.notes + skipped(n_comments, "comment line") + skipped(n_empty, "empty row")


def grid_of(rows: Sequence[Row], header: Header, notation: Notation) -> Grid:
    """A grid that holds every cell below the header as text."""
    check_dense((len(rows), header.width), NUMBER_BYTES + 8)
    body = Body(rows, header)
    cells = np.empty((len(rows), header.width), dtype=object)
    for index, row in enumerate(body):
        cells[index] = row
    lines, notes = body.lines, body.notes
    text = dict(enumerate(cells[: len(lines)].T))
    numbers = np.full((len(lines), header.width), np.nan)
    return Grid(
        header.names, numbers, text, lambda row: f"line {lines[row]}", notes, notation, positions=body.positions
    )


def grid_of_columns(names: list[str], columns: Iterable[Cells], n_rows: int, decimal: str | None = None) -> Grid:
    """A grid of typed columns, of which those of numbers stay numbers."""
    grid = Grid(names, np.empty((n_rows, len(names)), order="F"), {}, row_place)
    others = {}
    for column, cells in enumerate(columns):
        grid.numbers[:, column] = cells if isinstance(cells, np.ndarray) else np.nan
        if isinstance(cells, Vectors):
            grid.vectors[column] = cells
        elif isinstance(cells, list):
            others[column] = cells
        elif cells.dtype.kind in "iu" and n_rows and np.abs(grid.numbers[:, column]).max() >= 2**53:
            others[column] = cells.tolist()  # long ids, which a float would round
    texts = (cell.strip() for cells in others.values() for cell in cells[:SAMPLE_ROWS] if isinstance(cell, str))
    grid.notation = stored_notation(texts, decimal)
    grid.notes = grid.notation.notes
    grid.text = {column: np.array(spelled_as(cells, grid.notation), dtype=object) for column, cells in others.items()}
    return grid


def spelled_as(cells: Sequence[Any], notation: Notation) -> list[str]:
    """Cells as text, with those that were stored as numbers spelled in the same notation as the rest."""
    if set(map(type, cells)) == {str}:
        return list(map(str.strip, cells))
    return [cell.strip() if isinstance(cell, str) else cell_text(cell).replace(".", notation.decimal) for cell in cells]
