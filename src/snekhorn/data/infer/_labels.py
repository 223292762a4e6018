"""The rule for labels such as NA: whether they mark a row without a label, or name a class."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from snekhorn.data._cells import is_missing, key_of
from snekhorn.data._names import as_text, counted, listed
from snekhorn.data._table import Table

_WORDS = ("none", "inf", "infinity")  # gaps among numbers, but classes among words: no treatment, infected
_REGIONS = {"AF", "AN", "AS", "EU", "OC", "SA", "APAC", "APJ", "EMEA", "EUW", "LATAM", "MEA", "MENA", "ROW"}
_COUNTRY = re.compile("[A-Z]{2}")
_FEWEST_COUNTRIES = 5
# A page's names.csv has a key and the names, and then the column that an option had made the labels, if one had.
PAGES_LABEL, FORMER_LABEL = "label", "instead_of"
PAGES_UNNAMED = re.compile(r"cluster -?\d+")
_NEAREST, _GATHERED = 5, 0.7  # neighbours, and how far from chance to all of them a class's own rows must be


class KnownLabels(NamedTuple):
    """Which rows have a label, and a line on what was guessed, if anything was."""

    rows: np.ndarray
    note: str


def known_labels(table: Table, neighbors: np.ndarray | None = None) -> KnownLabels:
    """A label that is empty or a usual mark of a gap is none, unless the other labels show the mark to be a class.

    So is a mark that was typed as a name on a page. It stands in the page's column, and its rows lie together by
    `neighbors`, which has each row's nearest rows.
    """
    if (labels := table.labels) is None:
        return KnownLabels(np.zeros(table.values.shape[0], dtype=bool), "")
    counts, given = Counter(labels), set(map(key_of, table.gap_marks))
    marks = [name for name in counts if name and (is_missing(name) or (given and key_of(name) in given))]
    others = set(counts).difference(marks, [""])

    def is_class(mark: str) -> bool:
        is_typed = table.label_column == PAGES_LABEL and neighbors is not None and _gather(labels == mark, neighbors)
        return key_of(mark) not in given and bool(others) and (is_typed or _belongs_with(mark, others))

    classes = list(filter(is_class, marks))
    gaps = [mark for mark in marks if mark not in classes]
    notes = [f"{listed(classes)} taken for a class (--missing {classes[0]} makes it a gap)"] if classes else []
    if gaps:
        rows = counted(sum(counts[mark] for mark in gaps), "row")
        notes.append(f"{listed(gaps)} in {rows} taken for no label, so neither scored nor predicted (rename a class)")
    known = np.logical_and.reduce([labels != mark for mark in ("", *gaps)])
    return KnownLabels(known, f"Labels: {'; '.join(notes)}" if notes else "")


def former_label(sheets: list[dict[str, np.ndarray]]) -> str | None:
    """The column whose place the names take, if one of the sheets is a page's."""
    for sheet in filter(is_from_a_page, sheets):
        return max(as_text(sheet.get(FORMER_LABEL, np.empty(0))[:1]), default="") or PAGES_LABEL
    return None


def is_from_a_page(sheet: dict[str, np.ndarray]) -> bool:
    """Whether a sheet has the columns of a page's names.csv."""
    return list(sheet)[1:] in ([PAGES_LABEL], [PAGES_LABEL, FORMER_LABEL])


def _belongs_with(mark: str, others: set[str]) -> bool:
    """NA is North America or Namibia among such codes, Na is sodium, and - is the opposite of +."""
    if mark == "NA":
        are_countries = len(others) >= _FEWEST_COUNTRIES and all(map(_COUNTRY.fullmatch, others))
        return are_countries or 2 * len(others & _REGIONS) >= len(others)
    return mark == "Na" or mark.lower() in _WORDS or (mark == "-" and "+" in others)


def _gather(rows: np.ndarray, neighbors: np.ndarray) -> bool:
    by_chance = rows.mean()
    return bool(rows[neighbors[rows, :_NEAREST]].mean() >= by_chance + _GATHERED * (1 - by_chance))
