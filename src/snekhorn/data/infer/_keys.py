"""The rule for a sheet's key: which of its columns holds the rows' ids.

Row numbers, ages and counts often match numeric ids by chance, so a match alone does not make a column the key. Unless
--join-column names one, the first of these that fits decides:

1. A column named as the ids' own, such as `Patient ID` for `patient`.
2. The one column of distinct values that holds the ids as words, codes or long numbers, or that has exactly the ids,
   none of them 0 or 1.
3. One that holds them as small numbers under a name such as `subject`, also beside R's or pandas' row numbers.
4. With a warning, one that holds them as small numbers under another name, and is the first that could be a key. A name
   such as `age`, `count` or `rank` rules that out.

With several such columns, or only one that may match by chance, the error names the candidates.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from snekhorn.data._cells import ID_NAME, INDEX_NAME, NUMBER, ZERO_PADDED
from snekhorn.data._names import as_text, listed, quoted

_SAMPLE = 2000  # of a column's cells, by which it is judged
_SMALL = 100_000  # ages, counts and row numbers lie below this, so such numbers match by chance
_NEARLY_ALL, _MOST, _SOME = 0.9, 0.5, 0.1
_ROW_NUMBERS_NAME = re.compile(
    rf"{INDEX_NAME.pattern}|(?i:column 1|#|x|v1|n[or]?\.?|obs|idx|index|level_0|row[._ ]?(names?|id|num(ber)?)?)"
)
_KEY_NAME = re.compile(r"(participant|respondent|person|donor|customer|specimen|record|case)[._ ]?(id|no|nr|number)?")
# What a sheet says of its entries: numbers under such a name are no ids, and such words need not be its key.
_QUANTITY_NAME = re.compile(r"(.*[._ -])?(age|count|rank|order|score|total|year|day|weight|height)s?|n(um)?[._ ].*")
_PERSONS_NAME = re.compile(r"((first|last|full|sur)[._ ]?)?names?|e-?mail")
_FEWEST_ALIKE = 10  # ids, which no other numbers equal by chance


class Key(NamedTuple):
    """A sheet's column of ids, why it is that one, and a warning if there is room for doubt."""

    column: str
    reason: str
    warning: str = ""


class _Column(NamedTuple):
    name: str
    cells: list[str]  # an even sample
    hits: int  # how many of the ids are among them
    is_distinct: bool  # nearly every entry has a value of its own
    may_be_chance: bool  # its hits are small numbers, as an age, a count or a rank could give them
    counts_rows: bool  # it runs 1, 2, 3 or 0, 1, 2

    @property
    def is_index(self) -> bool:
        """Whether it holds numbers under no name, or under one such as X, as R and pandas save their row numbers."""
        return bool(_ROW_NUMBERS_NAME.fullmatch(self.name)) and all(map(NUMBER.fullmatch, self.cells))

    @property
    def describes(self) -> bool:
        """Whether its name says that it is about the entries, and nothing in it says that it is their key."""
        name = self.name.casefold()
        return self.may_be_chance and bool(_QUANTITY_NAME.fullmatch(name) or _PERSONS_NAME.fullmatch(name))

    @property
    def is_named_as_id(self) -> bool:
        is_named = ID_NAME.fullmatch(self.name) or _KEY_NAME.fullmatch(self.name.casefold())
        return bool(is_named) and not (self.is_index or self.describes)


def sheet_key(
    sheet: dict[str, np.ndarray], ids: Sequence[str], id_name: str | None, files: Sequence[str] = ()
) -> Key | None:
    """The column that holds the `ids`; None if no column has any. Raises ValueError if that is not clear.

    It is the column with the ids' own name, `id_name`. Without one, it must be the only column that could be the key,
    and if it matches by small numbers, or in few cells, it must look like the sheet's ids too. Where the sheet names
    each entry's file in `files`, an id may stand once for each.
    """
    known = set(ids) - {""}
    columns = [_judged(name, cells, known, files) for name, cells in sheet.items()]
    if not (matching := [column for column in columns if column.hits]):
        return None
    ids_are_index = id_name is None or bool(_ROW_NUMBERS_NAME.fullmatch(id_name))
    ids_count_rows = _count_rows(ids[:_SAMPLE], 1)
    candidates = _candidates(columns, index_stays=ids_are_index and ids_count_rows)
    namesakes = [column for column in columns if id_name and _stem(column.name) == _stem(id_name)]
    namesakes = [column for column in namesakes if column.name == id_name] or namesakes
    if len(namesakes) == 1 and (key := namesakes[0]).hits:
        rivals = [column for column in candidates if column.cells != key.cells and not column.is_index]
        if all(key.hits >= _MOST * rival.hits for rival in rivals):
            others = listed(rival.name for rival in rivals if rival.is_named_as_id and key.counts_rows)
            doubt = f"which may only number its entries: if the ids are in {others}, give --join-column"
            return Key(key.name, "it has the name of the ids' column", doubt if others else "")
        candidates = [key, *rivals]
    if candidates and all(column.cells == candidates[0].cells for column in candidates):
        key = max(candidates, key=lambda column: column.is_named_as_id)
        others_ids = [c for c in columns if c.is_named_as_id and c.is_distinct and c.cells != key.cells]
        share = key.hits / min(len(known), len(set(key.cells) - {""}))
        is_first = not others_ids and (key.is_index or key is _first_key(columns))
        if not key.may_be_chance and (share >= _MOST or key.is_named_as_id or is_first):
            return Key(key.name, "no other column holds the ids")
        if key.is_named_as_id and all(column.counts_rows for column in namesakes):
            return Key(key.name, "no other column holds the ids, and it has an id's name")
        if key.is_index and key.counts_rows:  # these say nothing of an entry, unless the ids are such numbers too
            is_believed = share == 1 and (ids_are_index or (ids_count_rows and is_first and not _first_key(columns)))
        else:
            is_believed = share >= _MOST and (is_first or (key.is_index and ids_are_index))
        if is_believed:
            doubt = "whose numbers may match the ids by chance: --join-column confirms the key, or names another"
            return Key(key.name, "no other column could hold the ids", doubt)
    names = [column.name for column in candidates or matching]
    raise ValueError(
        f"it is not clear which column holds the ids, such as {listed(ids[:2])}: {listed(names)} "
        f"{'each match some' if len(names) > 1 else 'matches some, but may do so by chance'}. "
        f"Name the right one with --join-column, as in --join-column {quoted(names[0])}"
    )


def leaves_only_rows(sheet: dict[str, np.ndarray], ids: Sequence[str], id_name: str | None) -> bool:
    """Whether none of these columns is meant for the `ids`, so that a column `row` beside them is the key."""
    known = set(ids) - {""}
    columns = [_judged(name, cells, known, ()) for name, cells in sheet.items()]
    are_meant = (
        (c.is_distinct and not c.is_index and (c.hits or c.is_named_as_id)) or not c.may_be_chance for c in columns
    )
    return id_name not in sheet and not any(are_meant)


def _candidates(columns: list[_Column], index_stays: bool) -> list[_Column]:
    """The columns that could be the key. Row numbers give way to a column with an id's name."""
    best, first = max(column.hits for column in columns), _first_key(columns)

    def could_be_key(column: _Column) -> bool:
        if column.is_distinct and not column.describes:
            return column.hits >= best * (_SOME if column.is_named_as_id or column is first else _MOST)
        # Beside `visit_id`, a `patient_id` that repeats may be the one that is meant.
        return column.is_named_as_id and column.may_be_chance and column.hits >= best * _MOST

    found = list(filter(could_be_key, columns)) or [c for c in columns if c.hits and not c.may_be_chance]
    named = max((column.hits for column in found if column.is_named_as_id), default=0)
    return [c for c in found if not (c.is_index and named and (c.hits < named or (c.counts_rows and not index_stays)))]


def _first_key(columns: list[_Column]) -> _Column | None:
    """The first column of distinct words or whole numbers, row numbers aside: there a sheet usually has its ids."""

    def is_measured(column: _Column) -> bool:
        return any("." in cell and NUMBER.fullmatch(cell) for cell in column.cells)

    return next((c for c in columns if c.is_distinct and not (c.is_index or c.describes or is_measured(c))), None)


def _judged(name: str, column: np.ndarray, ids: set[str], files: Sequence[str]) -> _Column:
    step = 1 + len(column) // _SAMPLE
    cells = list(as_text(column[::step]))
    hits, limit = ids.intersection(cells), max(_SMALL, 2 * len(column))
    entries = {entry for entry in zip(cells, files[::step] or [""] * len(cells), strict=True) if entry[0]}
    are_small = all(NUMBER.fullmatch(hit) and not ZERO_PADDED.fullmatch(hit) and float(hit) < limit for hit in hits)
    # Only row numbers and ranks, which start at 0 or 1, would give all the ids and no other number.
    are_the_ids = _FEWEST_ALIKE <= len(hits) == len(ids) == len(cells) and hits.isdisjoint(("0", "1"))
    may_be_chance = are_small and not are_the_ids
    return _Column(
        name, cells, len(hits), len(entries) >= _NEARLY_ALL * len(cells), may_be_chance, _count_rows(cells, step)
    )


def _count_rows(cells: Sequence[str], step: int) -> bool:
    return any(all(cell == str(start + at * step) for at, cell in enumerate(cells)) for start in (0, 1))


def _stem(name: str) -> str:
    """What `patient`, `Patient ID` and `patient_id` share."""
    plain = re.sub(r"[\W_]", "", name.casefold())
    return plain.removesuffix("id") or plain or name
