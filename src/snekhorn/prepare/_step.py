"""What every step of preparation can do."""

from collections.abc import Sequence
from enum import IntEnum
from typing import Any, ClassVar, Self

import numpy as np

from snekhorn.costs import Metric
from snekhorn.data import FILE, LIBRARY, Table, as_text, counted, libraries_of, quoted
from snekhorn.options import Preparing, batch_columns


class Stage(IntEnum):
    """What a step's output is good for, beside the next step."""

    COLUMNS = 0  # numbers in the file's own units, in which markers' means are given
    NORMALIZED = 1  # the same columns on the scale on which people compare them, and markers are ranked
    DISTANCES = 2  # nothing but the search for neighbours


class Step:
    """A frozen dataclass of numbers, texts and arrays, which a model file stores under the name of its `option`."""

    option: ClassVar[str]  # that asks for it, or prevents it
    stage: ClassVar[Stage] = Stage.DISTANCES

    @classmethod
    def fit(cls, table: Table, options: Preparing, metric: Metric | None) -> Self | None:
        """None if the options and the table do not call for it."""
        raise NotImplementedError

    def apply(self, table: Table) -> Table:
        """To any rows, each by itself. The table that is given stays as it is."""
        raise NotImplementedError

    def apply_to_fitted(self, table: Table) -> Table:
        return self.apply(table)

    @property
    def setting(self) -> Any:
        """The option's value that gives this step."""
        return True

    @property
    def sentence(self) -> str:
        raise NotImplementedError

    @property
    def unasked(self) -> str:
        """The sentence for a user who did not ask for the step, with the option that overrules it."""
        return self.sentence

    def width_after(self, width: int) -> int:
        """How many columns it makes of so many. Raises ValueError if its own parts do not agree with that."""
        return width


def batch_codes(table: Table, columns: str | Sequence[str]) -> tuple[np.ndarray, list[str]]:
    """Each row's batch, counted from 0, and the batches' names. Of several columns, each combination is a batch."""
    return combined([_codes_of(table, column) for column in sorted(batch_columns(columns), key=str.casefold)])


def combined(columns: list[tuple[np.ndarray, list[str]]]) -> tuple[np.ndarray, list[str]]:
    """The codes and the names of the combinations that occur, from those of each column."""
    if len(columns) == 1:
        return columns[0]
    found, codes = np.unique(np.column_stack([codes for codes, _ in columns]), axis=0, return_inverse=True)
    # Quoted, a name with a slash cannot pass for two.
    spelt = [[repr(name) if "/" in name else name for name in names] for _, names in columns]
    return codes.ravel(), ["/".join(names[code] for names, code in zip(spelt, row, strict=True)) for row in found]


def _codes_of(table: Table, column: str) -> tuple[np.ndarray, list[str]]:
    if column.casefold() == FILE and FILE not in table.columns:
        return np.zeros(table.values.shape[0], dtype=np.int64), [""]
    libraries = libraries_of(table.ids) if column.casefold() == LIBRARY and LIBRARY not in table.columns else None
    name, cells = table.column(column) if libraries is None else (LIBRARY, libraries)
    cells = cells if cells.dtype == object else as_text(cells)
    if (empty := cells == "").any():
        row = quoted(table.ids[empty.argmax()]) if table.ids is not None else empty.argmax() + 1
        raise ValueError(f"column {quoted(name)} gives no batch for {counted(int(empty.sum()), 'row')}, such as {row}")
    names: dict[str, int] = {}
    return np.array([names.setdefault(cell, len(names)) for cell in cells]), list(names)


def check_array(array: np.ndarray, *shape: int) -> None:
    if array.shape != shape or not np.isfinite(array).all():
        raise ValueError(f"an array of shape {array.shape} stands where finite numbers of shape {shape} belong")
