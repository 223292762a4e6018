"""Which cells are numbers."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from snekhorn.data._table import quoted

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_DIGITS_AND_SIGNS = re.compile(r"[-+0-9.eE]*")
_SPACED_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([ '’\u00a0\u202f]\d{3})+(\.\d*)?", re.ASCII)
_COMMA_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?", re.ASCII)
_EITHER_MARK = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_SWAP_MARKS = str.maketrans(",.", ".,")
_MISSING = {"", "na", "n/a", "nan", "null", "none", "-", ".", "?", "<na>", "inf", "-inf", "+inf", "infinity"}
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/A")

BOOLEANS = {"true": 1.0, "false": 0.0}
ZERO_PADDED = re.compile(r"0\d+")
INTEGER = re.compile(r"[-+]?\d+")


@dataclass(frozen=True)
class Notation:
    """How a file spells its numbers."""

    decimal: str = "."
    stated: bool = False  # by the user, so that 1,234 is no longer ambiguous

    def number(self, cell: str) -> float:
        """The cell's value, or NaN."""
        if self.decimal == ",":
            cell = cell.translate(_SWAP_MARKS)
        if _NUMBER.fullmatch(cell):
            return float(cell)
        cell = cell.replace("−", "-")
        grouped = _COMMA_THOUSANDS.fullmatch(cell) and (self.stated or not _EITHER_MARK.fullmatch(cell))
        if grouped or _SPACED_THOUSANDS.fullmatch(cell):
            cell = re.sub(r"[^-+.\d]", "", cell)
        return float(cell) if _NUMBER.fullmatch(cell) else BOOLEANS.get(cell.lower(), math.nan)

    def numbers(self, cells: Sequence[str] | np.ndarray) -> np.ndarray:
        plain = [cell.translate(_SWAP_MARKS) for cell in cells] if self.decimal == "," else list(cells)
        # float() alone would take the id 1_1 for eleven.
        if _DIGITS_AND_SIGNS.fullmatch("".join(plain)):
            try:
                return np.array(plain, dtype=np.float64)
            except ValueError:
                pass
        return np.array([self.number(cell) for cell in cells])

    def reads(self, cell: str) -> bool:
        return not math.isnan(self.number(cell))


def is_number(cell: str) -> bool:
    """With either decimal mark."""
    return bool(_NUMBER.fullmatch(cell)) or Notation(".").reads(cell) or Notation(",").reads(cell)


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING or bool(_SPREADSHEET_ERROR.fullmatch(cell))


def is_word(cell: str) -> bool:
    return not is_missing(cell) and not is_number(cell)


def detect_notation(cells: Iterable[str], separator: str) -> Notation:
    """The decimal mark that most cells need. Refuses a file in which the mark may as well group thousands."""
    point, comma = Notation("."), Notation(",")
    votes = {".": 0, ",": 0}
    unclear, has_integers = "", False
    for cell in cells:
        if cell.isdecimal() or INTEGER.fullmatch(cell):
            has_integers = True
        elif _EITHER_MARK.fullmatch(cell):
            unclear = unclear or cell
        elif point.reads(cell) != comma.reads(cell):
            votes["." if point.reads(cell) else ","] += 1
    if any(votes.values()) or not unclear:
        return comma if votes[","] > votes["."] else point
    mark = unclear[-4]
    # With no integer beside them, the two readings differ by a common factor, which no map shows.
    if has_integers and mark != ("," if separator == ";" else "."):
        raise ValueError(
            f"in numbers such as {quoted(unclear)}, {mark!r} may mark decimals or thousands: "
            "give the decimal mark with --decimal . or --decimal ,"
        )
    return Notation(mark)
