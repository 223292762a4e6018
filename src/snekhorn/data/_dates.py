"""Columns of text that stand for a quantity: dates, and numbers with an odd word among them."""

import re

import numpy as np

from snekhorn.data._cells import Notation, are_codes, is_missing, is_number

_CLOCK = r"(?:[T ]\d\d?:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[AaPp][Mm]|Z|UTC|[-+]\d\d:?\d\d)?)?"
_YEAR_FIRST = re.compile(r"[12]\d{3}([-/.])[01]?\d\1[0-3]?\d" + _CLOCK + r"|[12]\d{3}-(?:0\d|1[012])")
_YEAR_LAST = re.compile(r"([0-3]?\d)([-/.])([0-3]?\d)\2(?:[12]\d{3}|(?<=/)\d\d)" + _CLOCK)
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\.?"
_IN_WORDS = re.compile(rf"(?:[0-3]?\d[- ]{_MONTH}[- ]|{_MONTH} [0-3]?\d,? )[12]\d{{3}}{_CLOCK}", re.IGNORECASE)
_NEARLY_ALL = 0.9
_FEWEST_VALUES = 10  # with no more, numbers beside a word are classes, as 1, 2 and "3 or more" are


def _is_date(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in (_YEAR_FIRST, _YEAR_LAST, _IN_WORDS))


def are_dates(cells: np.ndarray) -> bool:
    """Whether nearly all of a column's filled cells are dates."""
    filled = [cell for cell in cells[:: max(1, len(cells) // 200)] if not is_missing(cell)]
    return bool(filled) and sum(map(_is_date, filled)) >= _NEARLY_ALL * len(filled)


def years_of(cells: np.ndarray) -> np.ndarray:
    """Each date as a year with a fraction, and NaN for what is none.

    In 03/04/2020 the month comes first, unless a cell of the column shows otherwise; in 03.04.2020, the day.
    """
    import pandas as pd

    codes, distinct = pd.factorize(cells)
    dates = np.array([cell if _is_date(cell) else None for cell in distinct], dtype=object)
    parts = [match for cell in distinct if (match := _YEAR_LAST.fullmatch(cell))]
    day_first = any(int(p[1]) > 12 or p[2] == "." for p in parts) and not any(int(p[3]) > 12 for p in parts)
    years, is_ambiguous = np.full(len(dates), np.nan), np.isin(distinct, [match[0] for match in parts])
    for chosen, flag in ((is_ambiguous, day_first), (~is_ambiguous, False)):
        times = pd.to_datetime(dates[chosen], errors="coerce", format="mixed", dayfirst=flag, utc=True)
        days = times.day_of_year - 1 + (times - times.normalize()).total_seconds() / 86_400
        years[chosen] = times.year + days / (365 + times.is_leap_year)
    return years[codes]


def as_quantity(cells: np.ndarray) -> np.ndarray:
    """An annotation as a plot needs it: numbers if it stands for a quantity, and otherwise as it is."""
    if cells.dtype != object:
        return cells
    if are_dates(cells):
        return years_of(cells) if len(set(cells)) > _FEWEST_VALUES else cells
    filled = [cell for cell in cells[:: max(1, len(cells) // 1000)] if not is_missing(cell)]
    numbers = list(filter(is_number, filled))
    if len(numbers) < _NEARLY_ALL * len(filled) or len(set(numbers)) <= _FEWEST_VALUES or are_codes(numbers):
        return cells
    values = max((Notation(mark).numbers(cells) for mark in ".,"), key=lambda read: np.isfinite(read).sum())
    return cells if np.nanmax(np.abs(values)) >= 2**53 else values
