"""The rule for columns of batches or samples, whose numbers and dates are names and no quantities."""

import re
from collections.abc import Collection

import numpy as np

from snekhorn.data._cells import ID_NAME
from snekhorn.data._dates import as_quantity
from snekhorn.data._names import as_text

_NAME = re.compile(
    r"(.*[._ -])?(batch|run|lane|plate|well|pool|chip|slide|site|cent(er|re)|file|tube|library|(bio)?sample|specimen"
    r"|replicate|ident|donor|patient|subject|participant|individual|ind|person|mouse|animal)"
    r"[._ -]?(id|name|no\.?|nr|num|number|code|#)?",
    re.IGNORECASE,
)
_ROWS_A_CLASS = 2  # on average, at least


def holds_batches(name: str, cells: np.ndarray, given: Collection[str] = ()) -> bool:
    """Whether a column was `given` as batches or samples, or has such a name and values that repeat."""
    if name.casefold() in map(str.casefold, given):
        return True
    if not (_NAME.fullmatch(name) or ID_NAME.fullmatch(name)):
        return False
    return len(set(cells) if cells.dtype == object else np.unique(cells)) <= len(cells) / _ROWS_A_CLASS


def as_shown(name: str, cells: np.ndarray, batches: Collection[str] = ()) -> np.ndarray:
    """An annotation as a plot needs it: texts if it `holds_batches`, and numbers if it stands for a quantity."""
    if not holds_batches(name, cells, batches):
        return as_quantity(cells)
    if cells.dtype == object:
        return cells
    values, codes = np.unique(cells, return_inverse=True)
    return as_text(values)[codes]
