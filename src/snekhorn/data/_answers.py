"""What a column of categories holds: which cells are gaps, which spellings are one, and whether it lists options."""

import re
from collections.abc import Collection
from itertools import islice

import numpy as np

from snekhorn.data._cells import is_missing, key_of

_SIGNS = re.compile(r"[-+±/]*\+[-+±/]*")  # a grade such as ++, beside which - is a grade too
_GENOTYPE = re.compile(r"(?:([A-Za-z])[/|]?\1)+", re.IGNORECASE)  # in which a capital marks the dominant allele
_LIST_MARKS = ";|\n,"
_MOST_OPTIONS, _FEWEST_LISTS = 60, 6
_LONGEST_LIST = 2000  # letters


def gap_marks_in(distinct: Collection[str], marks: Collection[str] = ()) -> set[str]:
    """Those of a column's distinct cells that are gaps. `marks` are the user's own; "none" is an answer."""
    answers = {"none", "-"} if any(map(_SIGNS.fullmatch, distinct)) else {"none"}
    own = set(map(key_of, marks))
    return {cell for cell in distinct if (is_missing(cell) and key_of(cell) not in answers) or key_of(cell) in own}


def case_matters(answers: Collection[str]) -> bool:
    """Whether a column's distinct answers are genotypes such as AA, Aa and aa."""
    return all(map(_GENOTYPE.fullmatch, answers))


def is_tick_box(distinct: Collection[str]) -> bool:
    """Whether a column has one answer and empty cells, which then mean that its box was not ticked."""
    return len(distinct) == 2 and "" in distinct and not is_missing(max(distinct))


def options_in(cell: str, mark: str) -> list[str]:
    """The options that an answer lists. A mark inside brackets belongs to its option."""
    return list(filter(None, map(str.strip, re.split(rf"{re.escape(mark)}(?![^()]*\))", cell))))


def list_mark(distinct: Collection[str]) -> str | None:
    """The mark that parts the options, if a column's distinct cells are lists of a few: "tick all that apply".

    Then there are more lists than options, and the lists differ in length.
    """
    if len(distinct) < _FEWEST_LISTS or max(map(len, distinct)) > _LONGEST_LIST:
        return None
    cells = [cell for cell in islice(distinct, 2000) if not is_missing(cell)]
    for mark in (mark for mark in _LIST_MARKS if any(mark in cell for cell in cells)):
        lists = [options_in(cell, mark) for cell in cells]
        count = len({option for options in lists for option in options})
        if count < min(len(lists), _MOST_OPTIONS + 1) and len(set(map(len, lists))) > 1:
            return mark
    return None


def empty_answers(cells: np.ndarray, marks: Collection[str]) -> np.ndarray:
    """Which cells of a column of categories are gaps. An empty box, or an empty list of options, is an answer."""
    distinct = set(cells)
    gaps = gap_marks_in(distinct, marks) - ({""} if is_tick_box(distinct) or list_mark(sorted(distinct)) else set())
    return np.fromiter(map(gaps.__contains__, cells), bool, len(cells))
