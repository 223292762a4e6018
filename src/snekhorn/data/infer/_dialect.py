"""The rules for how a text is written: its decimal mark, and what parts its cells."""

import re
from collections.abc import Iterable

import numpy as np

from snekhorn.data._cells import EITHER_MARK, INTEGER, NUMBER, Notation, is_word, n_words
from snekhorn.data._grid import Row, trimmed, usual_width
from snekhorn.data._names import quoted
from snekhorn.data.infer._header import numeric_columns
from snekhorn.options import Decision

# The likelier a character is inside a cell, the later it is tried.
SEPARATORS = {"tab": "\t", "semicolon": ";", "comma": ",", "bar": "|", "space": " "}
_NUMBERS_LEAD = 0.1  # how much less regular a cut may be than another, and still win for giving a column of numbers
_SENTENCE_WORDS = 4
_WHOLE_SENTENCES = 0.2  # of the rows, above which the separator is mere punctuation
_RAGGED_ROWS, _WORDED_CELLS = 0.1, 0.6  # shares, above which spaces part words and not columns


def stored_notation(texts: Iterable[str], decimal: str | None) -> Notation:
    """The notation of the text cells in a file that also stores numbers as such. `decimal` is the option."""
    return Notation(decimal, stated=True) if decimal else detect_notation(["0", *texts], ",")


def detect_notation(cells: Iterable[str], separator: str) -> Notation:
    """The decimal mark that most cells need. Refuses a file in which the mark may as well group thousands."""
    point, comma = Notation("."), Notation(",")
    votes = {".": 0, ",": 0}
    unclear, has_integers = "", False
    for cell in cells:
        if cell.isdecimal() or INTEGER.fullmatch(cell):
            has_integers = True
        elif EITHER_MARK.fullmatch(cell):
            unclear = unclear or cell
        elif "." in cell and NUMBER.fullmatch(cell):
            votes["."] += 1
        elif ("." in cell or "," in cell) and point.reads(cell) != comma.reads(cell):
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


def find_separator(cuts: Iterable[tuple[str, list[Row]]]) -> Decision:
    """The separator that cuts the most rows into equally many cells; best with a column of numbers among them.

    `cuts` has the names of the separators that occur in the text, each with the first rows as it cuts them.
    """
    with_numbers, of_words, lone = {}, {}, "comma"  # `lone` is for a table of one column
    for separator, untrimmed in cuts:
        rows = [trimmed(*row) for row in untrimmed]
        body = rows[len(rows) // 2 :]
        if body and (_are_sentences(rows) if separator == "space" else _is_one_column_of_prose(untrimmed)):
            lone = "tab" if separator == "comma" else lone
            continue
        if not body or usual_width(untrimmed[len(rows) // 2 :]) == 1:
            continue
        share = max(_regularity(rows), _regularity(untrimmed))  # a last column may be mostly empty
        if usual_width(body) == 1 or not numeric_columns(rows):
            of_words[separator] = share
        elif share == 1 and not (separator == "space" and 1 in of_words.values()):
            return Decision(separator, "it cuts every row into equally many cells")
        else:
            with_numbers[separator] = share
    lead = _NUMBERS_LEAD if with_numbers.keys() - {"space"} else 0
    words_win = max(of_words.values(), default=0) >= max(with_numbers.values(), default=0) + lead
    if shares := of_words if words_win else with_numbers:
        return Decision(max(shares, key=shares.__getitem__), "it cuts the most rows into equally many cells")
    return Decision(lone, "the table has one column")


def _is_one_column_of_prose(rows: list[Row]) -> bool:
    """The first row has no separator in it, and many later ones are whole sentences."""
    whole = [len(row.cells) == 1 and n_words(row.cells[0][:500]) >= _SENTENCE_WORDS for row in rows[len(rows) // 2 :]]
    return len(rows[0].cells) == 1 and bool(np.mean(whole) > _WHOLE_SENTENCES)


def _are_sentences(rows: list[Row]) -> bool:
    """Rows that spaces cut into words: into no fixed number of them, or below a header of one word."""
    body = rows[len(rows) // 2 :]
    is_ragged = np.mean([len(row.cells) for row in body] != np.array(usual_width(body))) > _RAGGED_ROWS
    is_ragged |= len(rows[0].cells) == 1
    return bool(is_ragged and np.mean([is_word(cell) for row in body for cell in row.cells[:20]]) > _WORDED_CELLS)


def _regularity(rows: list[Row]) -> float:
    """R's header is one cell short, and a row that ends in empty cells is short too."""
    width = usual_width(rows[len(rows) // 2 :])
    return float(np.mean([len(row.cells) == width or width > len(row.cells) > max(1, width / 2) for row in rows]))


def may_be_one_column(data: bytes) -> bool:
    """Whether a text has one name over lines such as 1,5, whose commas may as well be decimal marks."""
    name, *lines = data[:4096].splitlines()[:100] or [b""]
    numbers = all(re.fullmatch(rb"-?\d+(,\d+)?", line) for line in lines)
    return b"," not in name and numbers and any(b"," in line for line in lines)
