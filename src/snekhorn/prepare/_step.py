"""What every step of preparation can do."""

from enum import IntEnum
from typing import Any, ClassVar, Self

import numpy as np

from snekhorn.costs import Metric
from snekhorn.data import FILE, LIBRARY, Table, as_text, counted, libraries_of, quoted
from snekhorn.options import Preparing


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


def batch_codes(table: Table, column: str) -> tuple[np.ndarray, list[str]]:
    """Each row's batch, counted from 0, and the batches' names."""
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
