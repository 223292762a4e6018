"""What a cell holds: a number, a gap, a word or a vector."""

import math
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

NUMBER = re.compile(r"[-+]?(\d++\.?\d*+|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_DIGITS_AND_SIGNS = re.compile(r"[-+0-9.eE]*")
_GAPS_TO_NAN = dict.fromkeys(("", "NA", "N/A", "#N/A", "NaN", "nan", "null", "NULL"), "nan")
_SPACED_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([ '’\u00a0\u202f]\d{3})+(\.\d*)?", re.ASCII)
_COMMA_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?", re.ASCII)
EITHER_MARK = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_SWAP_MARKS = str.maketrans(",.", ".,")
_MISSING = {"", "na", "n/a", "nan", "null", "none", "-", ".", "?", "<na>", "inf", "-inf", "+inf", "infinity"}
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/A")

# A vector as JSON, Python, NumPy, torch, R or PostgreSQL print it.
_OPENING = re.compile(r"(?:(?:np\.)?array\(|tensor\(|c(?=\())?[\[({][\[\s]*")
_CLOSING = re.compile(r"[\])}][\]\s]*+(?:,\s*\w+=.*)?[\])\s]*$", re.DOTALL)
_AROUND_ITEMS = re.compile(r"np\.\w+\(|\)(?=,|$)|\],?\s*\[|[\"']")
_ITEMS_APART = re.compile(r"\d,?[\s;|]+-?\d")
_TO_SPACES = str.maketrans(",;|", "   ")
_INTERVAL = re.compile(r"\([^,]*,[^,]*\]|\[[^,]*,[^,]*\)")
_VECTOR_HEAD = 300
_WHOLE_AS_FLOAT = re.compile(r"-?\d+\.0+")  # as pandas writes the codes of a column with a gap
_BITS = re.compile("[01]{16,}")

USUAL_GAPS = tuple(_GAPS_TO_NAN)
ELLIPSES = ("...", "…")
BOOLEANS = {"true": 1.0, "false": 0.0}
ZERO_PADDED = re.compile(r"0\d+")
INTEGER = re.compile(r"[-+]?\d+")
_UNSPACED = re.compile("[\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff]")  # Thai to Chinese
_LETTER = re.compile(r"[^\W\d_]")

# What a column's name says of its role.
ID_NAME = re.compile(
    r"(?i:#|id|ids|idx|index|row|row[._ ]?names?|samples?|names?|barcodes?|cell|gene|probe|subject|patient"
    r"|unnamed: \d+(\.\d+)?|.*[._ -]id|(sample|cell|patient|subject|user|row)id)|.*[a-z](ID|Id)"
)
LABEL_NAME = re.compile(r"labels?|class|cluster|target|group|type|category|species|cell[._ ]?type", re.IGNORECASE)
REMARK_NAME = re.compile(
    r"(.*[._ -])?(remarks?|notes?|comments?|descriptions?|memo|details|observations?|text"
    r"|bemerkung(en)?|anmerkung(en)?|kommentare?|remarques?|commentaires?|observaciones|notas|opmerking(en)?)[.:]?",
    re.IGNORECASE,
)
INDEX_NAME = re.compile(r"|Unnamed: \d+(\.\d+)?|\.\.\.1|__index_level_\d+__")  # pandas', R's and Arrow's


@dataclass(frozen=True)
class Notation:
    """How a file spells its numbers."""

    decimal: str = "."
    stated: bool = False  # by the user, so that 1,234 is no longer ambiguous

    @property
    def notes(self) -> list[str]:
        """What the summary says of it."""
        return ["decimal commas"] if self.decimal == "," else []

    def number(self, cell: str) -> float:
        """The cell's value, or NaN."""
        if self.decimal == ",":
            cell = cell.translate(_SWAP_MARKS)
        if NUMBER.fullmatch(cell):
            return float(cell)
        cell = cell.replace("−", "-")
        grouped = _COMMA_THOUSANDS.fullmatch(cell) and (self.stated or not EITHER_MARK.fullmatch(cell))
        if grouped or _SPACED_THOUSANDS.fullmatch(cell):
            cell = re.sub(r"[^-+.\d]", "", cell)
        return float(cell) if NUMBER.fullmatch(cell) else BOOLEANS.get(cell.lower(), math.nan)

    def numbers(self, cells: Sequence[str] | np.ndarray) -> np.ndarray:
        """The cells' values, with NaN for what is no number."""
        plain = [cell.translate(_SWAP_MARKS) for cell in cells] if self.decimal == "," else list(cells)
        values = _plain_numbers(plain)
        if values is None:
            values = _plain_numbers(list(map(_GAPS_TO_NAN.get, plain, plain)))
        return np.array([self.number(cell) for cell in cells]) if values is None else values

    def reads(self, cell: str) -> bool:
        """Whether the cell is a number in this notation."""
        return not math.isnan(self.number(cell))


def _plain_numbers(cells: list[str]) -> np.ndarray | None:
    # float() alone would take the id 1_1 for eleven.
    if _DIGITS_AND_SIGNS.fullmatch("".join(cells).replace("nan", "")):
        with suppress(ValueError):
            return np.fromiter(map(float, cells), np.float64, len(cells))
    return None


def is_number(cell: str) -> bool:
    """Whether the cell is a number, with either decimal mark."""
    return bool(NUMBER.fullmatch(cell)) or Notation(".").reads(cell) or Notation(",").reads(cell)


def is_missing(cell: str) -> bool:
    """Whether the cell is empty, or a usual mark of a gap such as NA."""
    return cell.lower() in _MISSING or bool(_SPREADSHEET_ERROR.fullmatch(cell))


def is_gap(cell: str) -> bool:
    """Whether a cell may be filled in unasked. Infinity is missing as a number, but is no gap."""
    return is_missing(cell) and "inf" not in cell.lower()


def is_word(cell: str) -> bool:
    """Whether the cell is neither a number nor a gap."""
    return not (NUMBER.fullmatch(cell) or is_missing(cell) or is_number(cell))


def key_of(level: str) -> str:
    """What the spellings of one category share: they may differ in case, spaces, a full stop, or Unicode's form."""
    key = "".join(unicodedata.normalize("NFKC", level).casefold().split()).removesuffix(".")
    return key.partition(".")[0] if _WHOLE_AS_FLOAT.fullmatch(key) else key


def are_codes(cells: list[str]) -> bool:
    """Whether the cells are digits that are no quantity, such as 0007."""
    lines = "\n".join(["", *cells, ""])
    return bool(re.search(rf"\n{ZERO_PADDED.pattern}\n", lines)) and "." not in lines and "," not in lines


def are_bits(cells: Sequence[str] | np.ndarray) -> bool:
    """Whether the cells are strings of 0 and 1, all of one length, as chemical fingerprints are saved."""
    filled = [cell for cell in cells if not is_missing(cell)]
    return bool(filled) and all(_BITS.fullmatch(cell) and len(cell) == len(filled[0]) for cell in filled)


def vector_items(cell: str) -> list[str]:
    """The items of a list written as text, with decimal points."""
    if opening := _OPENING.match(cell):
        closing = _CLOSING.search(cell, max(opening.end(), len(cell) - 100))
        cell = cell[opening.end() : closing.start() if closing else None]
        if any(mark in cell for mark in "(]\"'"):
            cell = _AROUND_ITEMS.sub(" ", cell)
    if "." not in cell and _ITEMS_APART.search(cell):  # as in [0,1; 0,2]
        cell = re.sub(r"(?<=\d),(?=\d)", ".", cell)
    return cell.translate(_TO_SPACES).split()


def is_cut_short(vector: str) -> bool:
    """Whether a vector's opening bracket is never closed."""
    return bool(_OPENING.match(vector)) and not _CLOSING.search(vector, max(0, len(vector) - 100))


def is_vector(cell: str) -> bool:
    """Whether the cell holds two or more numbers in brackets, or three or more fractions without."""
    if len(cell) < 5 or NUMBER.fullmatch(cell):
        return False
    bracketed = bool(_OPENING.match(cell))
    if not bracketed and cell[0] not in "-+.0123456789":
        return False
    items = vector_items(cell[:_VECTOR_HEAD])[: 6 if len(cell) > _VECTOR_HEAD else None]
    if not all(NUMBER.fullmatch(item) or is_missing(item) or item in ELLIPSES for item in items):
        return False
    if bracketed:
        return len(items) >= 2 and not _INTERVAL.fullmatch(cell)
    return len(items) >= 3 and cell.count(".") >= 2


def n_words(cell: str) -> float:
    """About how many words the cell has. In a script without spaces, a word has two characters."""
    spaced, n_unspaced = _UNSPACED.subn(" ", cell)
    return sum(bool(_LETTER.search(word)) for word in spaced.split()) + n_unspaced / 2
