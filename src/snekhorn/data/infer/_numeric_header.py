"""The rules for a header whose names are numbers: pandas' 0, 1, 2, or years, or wavelengths."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from snekhorn.data._cells import ID_NAME, INTEGER, LABEL_NAME, Notation, is_number, is_vector, is_word
from snekhorn.data._grid import Row, cells_at, sampled_columns

_FRACTIONAL_ROWS = 0.9  # the share of the rows below that must have a fraction, for a whole row to stand out
_LONG_COUNT, _LONG_RUN = 5, 10  # names that count up, or merely rise, beyond what a sample would by chance
_ORDERED_ROWS = 0.02  # the share of the rows below that may rise or fall too
_CHANCE, _FEWEST_BELOW = 1e-5, 10  # of a row of whole numbers, and the rows to estimate it from


@dataclass(frozen=True)
class NumericRow:
    """A table's first row of numbers. Each method in `SIGNS` is one reason to take it for the header."""

    row: Row
    below: Sequence[Row]
    numeric: list[int]  # the columns of numbers
    width: int
    named: Collection[str] = ()  # columns, by the options

    SIGNS: ClassVar[dict[str, str]] = {
        "has_empty_corner": "its first cell is empty, above the rows' names",
        "names_vectors": "it has a number above a column of vectors",
        "names_a_role": "it names a column of ids or labels",
        "is_one_short": "it is one cell short, as R writes it above the rows' names",
        "numbers_the_columns": "it counts the columns",
        "is_whole_above_fractions": "it has whole numbers, and the rows below have fractions",
        "is_ordered_alone": "its numbers are in order, and those of the other rows are not",
    }

    def reason_to_be_header(self) -> str:
        """The first sign that it shows, or nothing if it is a sample."""
        if not self._may_be_header:
            return ""
        return next((reason for sign, reason in self.SIGNS.items() if getattr(self, sign)()), "")

    def doubt(self) -> str:
        """A warning for a row that is taken for a sample, although it counts a few columns."""
        if self._may_be_header and self._counts_up and len(self._names) > 1:
            return f"line {self.row.line} is read as a sample; if it is the header, give --header {self.row.line}"
        return ""

    def has_empty_corner(self) -> bool:
        return not self.row.cells[0] and starts_with_row_names(self.below)

    def names_vectors(self) -> bool:
        under = zip(cells_at(self.row, self.numeric), cells_at(self.below[0], self.numeric), strict=True)
        return any(is_number(name) and is_vector(cell) for name, cell in under)

    def names_a_role(self) -> bool:
        columns = sampled_columns(self.width)
        words = set(filter(is_word, cells_at(self.row, columns)))
        words -= {cell for other in self.below for cell in cells_at(other, columns)}
        return any(word in self.named or ID_NAME.fullmatch(word) or LABEL_NAME.fullmatch(word) for word in words)

    def is_one_short(self) -> bool:
        return len(self.row.cells) == self.width - 1 and _is_ordered(self._names) and starts_with_row_names(self.below)

    def numbers_the_columns(self) -> bool:
        count = len(self._names)
        return self._counts_up and (
            count >= _LONG_COUNT or (self._has_fractions_below and (count > 2 or self._names[0] == 0))
        )

    def is_whole_above_fractions(self) -> bool:
        names = self._names
        if not (self._is_whole and self._has_fractions_below and len(set(names)) == len(names) >= 3):
            return False
        by_chance = np.mean(self._numbers_below % 1 == 0) ** len(names)
        return bool(len(set(np.diff(names))) == 1 or (by_chance < _CHANCE and len(self.below) >= _FEWEST_BELOW))

    def is_ordered_alone(self) -> bool:
        if len(self._names) < _LONG_RUN or not _is_ordered(self._names):
            return False
        return bool(np.mean(list(map(_is_ordered, self._numbers_below))) < _ORDERED_ROWS)

    @property
    def _may_be_header(self) -> bool:
        return bool(self.below) and not any(map(is_vector, cells_at(self.row, self.numeric)))

    @cached_property
    def _names(self) -> np.ndarray:
        numbers = self._numbers(self.row)
        return numbers[~np.isnan(numbers)]

    @cached_property
    def _numbers_below(self) -> np.ndarray:
        return np.array([self._numbers(other) for other in self.below])

    @property
    def _is_whole(self) -> bool:
        return all(INTEGER.fullmatch(cell) for cell in cells_at(self.row, self.numeric) if is_number(cell))

    @property
    def _counts_up(self) -> bool:
        names = self._names
        return self._is_whole and len(names) > 0 and names[0] in (0, 1) and bool((np.diff(names) == 1).all())

    @property
    def _has_fractions_below(self) -> bool:
        return bool((self._numbers_below % 1 > 0).any(axis=1).mean() > _FRACTIONAL_ROWS)

    def _numbers(self, row: Row) -> np.ndarray:
        return Notation().numbers([cell.replace(",", ".") for cell in cells_at(row, self.numeric)])


def _is_ordered(values: np.ndarray) -> bool:
    return bool((np.diff(values) > 0).all() or (np.diff(values) < 0).all())


def starts_with_row_names(rows: Sequence[Row]) -> bool:
    """Whether the rows' first cells all differ, and none is a fraction."""
    names = [row.cells[0] for row in rows]
    return len(set(names)) == len(names) and all(INTEGER.fullmatch(name) or not is_number(name) for name in names)
