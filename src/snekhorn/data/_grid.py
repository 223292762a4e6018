"""What a parser gives: a rectangle of cells whose columns have no roles yet, or a matrix that needs none."""

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from snekhorn.data._cells import Notation
from snekhorn.data._names import as_text, cell_text, quoted
from snekhorn.data._table import RawTable
from snekhorn.options import Decisions

SAMPLE_ROWS = 200  # by which the rules judge a long table
_FIRST_COLUMNS, _LAST_COLUMNS = 60, 10  # by which they judge a wide one


class Vectors(NamedTuple):
    """A column whose cells are lists of numbers."""

    lengths: np.ndarray  # 0 where a cell has none
    flat: np.ndarray


NO_VECTORS = Vectors(np.empty(0, np.int64), np.empty(0))  # marks a column that is no id, label or annotation


@dataclass
class Grid:
    """The cells of a table. Columns are known by their positions."""

    names: list[str] | None
    numbers: np.ndarray  # meaningless in the columns of `words` and `vectors`, and before `typed` in those of `text`
    text: dict[int, np.ndarray]
    place: Callable[[int], str]  # of a row, such as "line 7"
    notes: list[str] = field(default_factory=list)
    notation: Notation = field(default_factory=Notation)
    categorical: frozenset[int] = frozenset()  # text by declaration, whatever they hold
    orders: dict[int, list[str]] = field(default_factory=dict)  # the categories of those that are declared as ordered
    booleans: frozenset[int] = frozenset()  # stored as 1 and 0
    vectors: dict[int, Vectors] = field(default_factory=dict)
    reread: Callable[[int], list[str]] | None = None  # a row as typed, where only its numbers were kept
    words: frozenset[int] = frozenset()  # the columns of `text` that `typed` did not take for numbers
    index: np.ndarray | None = None  # a DataFrame's, which gives the ids unless a column does
    index_name: str | None = None
    positions: np.ndarray | None = None  # of its rows among the input's, if some of those were skipped
    is_typed: bool = False

    @property
    def width(self) -> int:
        return self.numbers.shape[1]

    @property
    def height(self) -> int:
        return len(self.numbers)

    def cells(self, column: int) -> np.ndarray:
        """A column as text."""
        return self.text[column] if column in self.text else as_text(self.numbers[:, column])

    def categories(self, column: int) -> np.ndarray:
        """A copy of a column as text, in which booleans are True and False."""
        if column not in self.booleans:
            return self.cells(column).copy()
        return np.array(["False", "True", ""], dtype=object)[np.nan_to_num(self.numbers[:, column], nan=2).astype(int)]

    def row(self, row: int) -> list[str]:
        """A row as text."""
        if self.reread:
            return (self.reread(row) + [""] * self.width)[: self.width]
        return [self.text[c][row] if c in self.text else cell_text(self.numbers[row, c]) for c in range(self.width)]

    def name(self, column: int) -> str:
        """A column's name in the header, which may be empty."""
        return self.names[column] if self.names else ""

    def key(self, column: int) -> str:
        """A column's name as an annotation, which is never empty."""
        return self.name(column) or f"column {column + 1}"

    def title(self, column: int) -> str:
        """A column's name in a message, or else its position."""
        return quoted(self.name(column)) if self.name(column) else str(column + 1)

    def is_whole(self, column: int) -> bool:
        """Whether a column of numbers has no fraction."""
        values = self.numbers[:, column]
        return bool((values == np.round(values))[~np.isnan(values)].all())

    def noted(self, *notes: str) -> "Grid":
        """The grid with further notes for the summary."""
        return replace(self, notes=[*self.notes, *notes])

    def take(self, kept: np.ndarray) -> "Grid":
        """The grid with those rows for which `kept` is true. They keep their places in the file."""
        place, reread, positions = self.place, self.reread, np.flatnonzero(kept)
        return replace(
            self,
            numbers=self.numbers[kept],
            text={column: cells[kept] for column, cells in self.text.items()},
            is_typed=False,
            positions=None if self.positions is None else self.positions[kept],
            index=None if self.index is None else self.index[kept],
            place=lambda row: place(int(positions[row])),
            reread=(lambda row: reread(int(positions[row]))) if reread else None,
        )


class SampleColumns(NamedTuple):
    """Columns that a format keeps apart from its matrix, with a cell for each sample."""

    home: Literal["obs", "series", "archive"]  # an AnnData's obs, GEO's descriptions, or arrays beside the matrix
    columns: dict[str, np.ndarray]
    classes: Sequence[str] = ()  # those that the format declares as categorical, or as characteristics


@dataclass
class Parsed:
    """One file, and what its format itself says of it."""

    body: Grid | RawTable  # a RawTable where all the matrix's columns are features
    decisions: Decisions = field(default_factory=dict)  # on how it is written, such as its separator
    samples: SampleColumns | None = None
    form: Literal["table", "array", "channels"] = "table"  # only a table can be in a program's layout
    id_column: str | None = None  # pandas' index, where it became a column
    aside: Collection[int] = ()  # a cytometer's channels that are no markers
    cofactor: float | None = None  # as in a `Table`

    @property
    def n_rows(self) -> int:
        return self.body.height if isinstance(self.body, Grid) else self.body.values.shape[0]


class Row(NamedTuple):
    """A row of a text file or a sheet, before the header is known."""

    line: int
    cells: list[str]  # trimmed, with no empty cell at the end
    skipped: tuple[int, int] | None = None  # of the records just above: all empty ones, and those of empty cells


def trimmed(line: int, cells: Sequence[str], skipped: tuple[int, int] | None = None) -> Row:
    """The row without spaces around its cells, and without empty cells at its end."""
    cells = list(map(str.strip, cells))
    while cells and not cells[-1]:
        cells.pop()
    return Row(line, cells, skipped)


def cells_at(row: Row, columns: Sequence[int]) -> list[str]:
    """The row's cells in these columns; those beyond its end are empty."""
    return [row.cells[column] if column < len(row.cells) else "" for column in columns]


def usual_width(rows: Sequence[Row]) -> int:
    """The most frequent number of cells in a row."""
    return Counter(len(row.cells) for row in reversed(rows)).most_common(1)[0][0]


def sampled_columns(width: int) -> list[int]:
    """The columns at both ends of a wide table, where its ids and labels are."""
    return sorted({*range(min(width, _FIRST_COLUMNS)), *range(max(width - _LAST_COLUMNS, 0), width)})


def spread(cells: np.ndarray) -> np.ndarray:
    """An even sample of a long column."""
    return cells[:: max(1, len(cells) // SAMPLE_ROWS)]
