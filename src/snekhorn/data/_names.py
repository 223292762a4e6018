"""Cells and names as text: how they are spelt, found, and put into messages."""

import warnings
from collections import Counter
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from typing import Any

import numpy as np


class UnknownNameError(ValueError):
    """An option names a column, a sheet or the like that the data do not have."""

    def __init__(self, message: str, name: str = "") -> None:
        super().__init__(message)
        self.name = name


def as_text(cells: Iterable[Any]) -> np.ndarray:
    """Cells of any type as a person would have typed them."""
    return np.array([cell_text(cell) for cell in cells], dtype=object)


def cell_text(cell: Any) -> str:
    """One cell as a person would have typed it: 3 for 3.0, and nothing for a gap."""
    if isinstance(cell, str):
        return cell.strip()
    if isinstance(cell, bytes):
        return cell.decode(errors="backslashreplace")
    if isinstance(cell, float | np.floating):
        return "" if np.isnan(cell) else repr(float(cell)).removesuffix(".0")
    return "" if cell is None else str(cell)


def quoted(text: str) -> str:
    """A user's text for a message: in quotation marks, on one line, and cut at 40 letters."""
    return repr(text if len(text) <= 40 else text[:39] + "…")


def listed(names: Iterable[str], limit: int = 6) -> str:
    """The first `limit` names, quoted, and a count of the others."""
    names = list(names)
    more = f" and {len(names) - limit:,} more" if len(names) > limit else ""
    return ", ".join(map(quoted, names[:limit])) + more


def counted(count: int, noun: str) -> str:
    """A number with its noun: 1 row, or 2,000 rows."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def size_in_words(n_rows: int, n_features: int) -> str:
    """A table's size, such as 178 rows, 13 features."""
    return f"{counted(n_rows, 'row')}, {counted(n_features, 'feature')}" if n_features else counted(n_rows, "row")


def find_name(wanted: str, names: Sequence[str], what: str) -> int:
    """The position of `wanted` among `names`, in another case if need be. An error calls each name a `what`."""
    for spelling in (str, str.casefold):
        found = [index for index, name in enumerate(names) if spelling(name) == spelling(wanted.strip())]
        if len(found) > 1:
            raise ValueError(f"more than one {what} is called {quoted(wanted)}: rename one")
        if found:
            return found[0]
    close = get_close_matches(wanted, names[:2000], n=1)
    hint = f"did you mean {quoted(close[0])}?" if close else f"there are {listed(names, 10) or 'none'}"
    raise UnknownNameError(f"no {what} is called {quoted(wanted)}; {hint}", wanted)


def made_unique(names: Iterable[str]) -> list[str]:
    """The names, of which repeats get -1, -2 and so on, as in anndata."""
    unique = list(names)
    taken = set(unique)
    if len(taken) == len(unique):
        return unique
    seen: Counter[str] = Counter()
    for index, name in enumerate(unique):
        if seen[name]:
            while f"{name}-{seen[name]}" in taken:
                seen[name] += 1
            unique[index] = f"{name}-{seen[name]}"
            taken.add(unique[index])
        seen[name] += 1
    return unique


def skipped(count: int, what: str) -> list[str]:
    """The summary's note that `count` lines of some kind were skipped; no note for none."""
    return [f"{counted(count, what)} skipped"] if count else []


def warn(message: str) -> None:
    """Give the warning that a rule returned, if it returned one."""
    if message:
        warnings.warn(message, stacklevel=3)
