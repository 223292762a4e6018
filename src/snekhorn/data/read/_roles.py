"""Which columns are features, which is the id and which the label."""

import re
import warnings
from dataclasses import dataclass, field, replace

import numpy as np

from snekhorn.data._table import Draft, Request, as_text, cell_text, find_name, listed, made_unique, quoted
from snekhorn.data.read._cells import BOOLEANS, INTEGER, ZERO_PADDED, is_missing, is_number, is_word
from snekhorn.data.read._layout import ID_NAME, LABEL_NAME, Grid, sampled_columns

_MEASUREMENT = re.compile(r"[^\w\s]{0,2} ?\d[\d.,' ]*(\s?[^\d\s]{1,5})?|[A-Z]{3} \d+[.,]\d+")
_INDEX_NAME = re.compile(r"|Unnamed: \d+(\.\d+)?|\.\.\.1|__index_level_\d+__")
_SUMMARY_ROW = re.compile(r"(grand |sub)?totals?|sum|mean|average|median", re.IGNORECASE)


@dataclass
class _Roles:
    id: int | None = None
    label: int | None = None
    ignored: list[int] = field(default_factory=list)

    @property
    def taken(self) -> set[int]:
        return {column for column in (self.id, self.label, *self.ignored) if column is not None}


def assign_roles(grid: Grid, request: Request, *, guess: bool = True) -> Draft:
    """`guess=False` is for an array of numbers, whose columns are features unless an option names them."""
    if len(grid.numbers) == 0:
        raise ValueError("it has no rows")
    _refuse_summary_row(grid)
    if request.transpose:
        return _transposed(grid, request, guess)
    roles = _named_roles(grid, request)
    words = _parse_numbers(grid, roles)
    schema = request.schema
    if schema and schema.feature_names and grid.names:
        # The model says which columns are features; whatever else there is cannot be mistaken for one.
        if roles.id is None and schema.id_column in grid.names:
            roles.id = grid.names.index(schema.id_column)
        if roles.label is None and schema.label_column in grid.names:
            roles.label = grid.names.index(schema.label_column)
        features = set(schema.feature_names)
        for column in [column for column in words if grid.names[column] in features]:
            grid.numbers[:, column] = grid.notation.numbers(grid.text[column])
        words = [column for column in words if grid.names[column] not in features and column not in roles.taken]
        if roles.id is None and not grid.names[0] and 0 not in roles.taken:
            roles.id = 0
        _place_text(grid, roles, [column for column in words if column != roles.id], strict=False)
    elif guess:
        _ignore_empty(grid, roles, words)
        indexes = _find_indexes(grid, roles, words)
        _place_text(grid, roles, words, strict=True)
        _place_numbers(grid, roles, indexes)
    return _draft(grid, roles)


def _title(grid: Grid, column: int) -> str:
    return quoted(grid.name(column)) if grid.name(column) else str(column + 1)


def _find_column(grid: Grid, wanted: str) -> int:
    """By name, else by position from 1."""
    width = grid.numbers.shape[1]
    if wanted not in (grid.names or ()) and wanted.isdecimal() and 1 <= int(wanted) <= width:
        return int(wanted) - 1
    if grid.names is None:
        raise ValueError(
            f"its columns have no names, so give a position from 1 to {width} in place of {quoted(wanted)}"
        )
    return find_name(wanted, grid.names, "column")


def _named_roles(grid: Grid, request: Request) -> _Roles:
    id_, label = (
        None if name is None else _find_column(grid, name) for name in (request.id_column, request.label_column)
    )
    return _Roles(id_, label, [_find_column(grid, name) for name in request.ignore_columns])


def _spread(cells: np.ndarray) -> np.ndarray:
    return cells[:: max(1, len(cells) // 200)]


def _parse_numbers(grid: Grid, roles: _Roles) -> list[int]:
    """Fill in the numbers of the columns that hold numbers, and return the others."""
    words, taken = [], roles.taken
    for column, cells in grid.text.items():
        if column in taken:
            continue
        if column in grid.categorical or all(map(is_word, _spread(cells))) or _are_codes(cells.tolist()):
            words.append(column)
            continue
        numbers = grid.numbers[:, column] = grid.notation.numbers(cells)
        failed = np.isnan(numbers)
        n_words = sum(map(is_word, cells[failed]))
        # One fraction among words is a measurement among notes such as "below limit".
        mostly_words = n_words > np.count_nonzero(~failed) and not (numbers[~failed] % 1).any()
        named_as_text = n_words > 0 and (
            ID_NAME.fullmatch(grid.name(column)) or LABEL_NAME.fullmatch(grid.name(column))
        )
        if mostly_words or named_as_text:
            words.append(column)
    return words


def _are_codes(cells: list[str]) -> bool:
    """Digits that are not a quantity, such as 0007."""
    lines = "\n".join(["", *cells, ""])
    return bool(re.search(rf"\n{ZERO_PADDED.pattern}\n", lines)) and "." not in lines and "," not in lines


def _ignore_empty(grid: Grid, roles: _Roles, words: list[int]) -> None:
    empty = {int(column) for column in np.flatnonzero(np.isnan(grid.numbers[0]))} - roles.taken - set(words)
    for column in sorted(empty):
        if np.isnan(grid.numbers[:, column]).all() and all(map(is_missing, grid.text.get(column, ()))):
            roles.ignored.append(column)
            if grid.name(column) or any(grid.text.get(column, ())):
                warnings.warn(f"column {_title(grid, column)} has no values, and is left out", stacklevel=2)


def _is_whole(grid: Grid, column: int) -> bool:
    values = grid.numbers[:, column]
    return bool((values == np.round(values))[~np.isnan(values)].all())


def _find_indexes(grid: Grid, roles: _Roles, words: list[int]) -> list[int]:
    """Columns of whole numbers that number the rows."""
    n_rows, width = grid.numbers.shape
    found = []
    for column in sorted(set(sampled_columns(width)) - roles.taken - set(words)):
        values, name = grid.numbers[:, column], grid.name(column)
        unnamed = grid.names is not None and _INDEX_NAME.fullmatch(name) and (name or column == 0)
        counter = column == 0 and n_rows >= 10 and values[0] in (0, 1) and (np.diff(values) == 1).all()
        named = ID_NAME.fullmatch(name) and len(set(grid.cells(column))) > n_rows / 2
        if (unnamed or named or counter) and _is_whole(grid, column):
            found.append(column)
    return found if len(found) + len(words) + len(roles.taken) < width else []


def _place_text(grid: Grid, roles: _Roles, words: list[int], *, strict: bool) -> None:
    """A lone column of mostly distinct texts is the id; a lone column of repeated ones, the label."""
    ids: list[int] = []
    labels: list[int] = []
    for column in words:
        cells, name = grid.text[column], grid.name(column)
        known = ID_NAME.fullmatch(name) or LABEL_NAME.fullmatch(name) or column in grid.categorical
        if strict and not known and (odd := _measurement(cells)) is not None:
            raise ValueError(
                f"{grid.place(odd)}, column {_title(grid, column)} holds {quoted(cells[odd])}, "
                "which is not a plain number. Mend the column, "
                "or name it with --id-column, --label-column or --ignore-column"
            )
        distinct = len(set(cells))
        is_id = distinct > len(cells) / 2 and not LABEL_NAME.fullmatch(name)
        (ids if is_id else labels).append(column)
    if roles.id is None and len(ids) == 2 and roles.label is None and not labels:
        # A small table, in which labels have had little room to repeat.
        repeating = [column for column in ids if len(set(grid.text[column])) < 0.9 * len(grid.numbers)]
        if len(repeating) == 1:
            ids.remove(repeating[0])
            labels = repeating
    if roles.id is None and len(ids) == 1:
        roles.id = ids.pop()
    if roles.label is None and len(labels) == 1:
        roles.label = labels.pop()
    left = sorted(ids + labels)
    unclear = [column for column in left if not (grid.names and _INDEX_NAME.fullmatch(grid.name(column)))]
    if strict and unclear:
        titles = ", ".join(_title(grid, column) for column in unclear[:6]) + (" and more" if len(unclear) > 6 else "")
        subject = f"column {titles} holds" if len(unclear) == 1 else f"columns {titles} hold"
        raise ValueError(
            f"{subject} text, such as {quoted(max(grid.text[unclear[0]][:3], key=len))}. "
            "Name each text column with --id-column, --label-column or --ignore-column"
        )
    roles.ignored += left


def _measurement(cells: np.ndarray) -> int | None:
    """The first row of a column that looks like 12 kg or 5%: a feature, which must not pass for an id or a label."""

    def looks_measured(cell: str) -> bool:
        return bool(_MEASUREMENT.fullmatch(cell)) and not is_number(cell) and not re.fullmatch(r"\d+[A-Z]", cell)

    if np.mean([looks_measured(cell) for cell in _spread(cells)]) < 0.5:
        return None
    return next(row for row, cell in enumerate(cells) if looks_measured(cell))


def _place_numbers(grid: Grid, roles: _Roles, indexes: list[int]) -> None:
    """Whole numbers that their name or their order shows to be ids or labels."""
    indexes = sorted(indexes, key=lambda column: bool(_INDEX_NAME.fullmatch(grid.name(column))))
    if roles.id is None and indexes:
        roles.id = indexes.pop(0)
    roles.ignored += indexes
    first = grid.numbers[:, 0]
    if 0 not in roles.taken and len(first) >= 10 and (np.diff(first) > 0).all() and _is_whole(grid, 0):
        warnings.warn(
            f"column {_title(grid, 0)} rises like an id, but is used as a feature; see --id-column", stacklevel=2
        )
    for column in sorted(set(sampled_columns(grid.numbers.shape[1])) - roles.taken):
        name = grid.name(column)
        if (LABEL_NAME.fullmatch(name) or ID_NAME.fullmatch(name)) and _is_whole(grid, column):
            if roles.label is None and LABEL_NAME.fullmatch(name):
                roles.label = column
            else:
                warnings.warn(
                    f"column {quoted(name)} is used as a feature; --ignore-column leaves it out", stacklevel=2
                )


def _refuse_summary_row(grid: Grid) -> None:
    cells = grid.text.get(0, np.empty(0))
    if len(cells) > 3 and _SUMMARY_ROW.fullmatch(cells[-1].rstrip(":")) and cells[-1] not in cells[:-1]:
        raise ValueError(
            f"{grid.place(len(cells) - 1)}, {quoted(cells[-1])}, looks like a summary of the other rows: "
            "delete it, or rename it if it is a sample"
        )


def _draft(grid: Grid, roles: _Roles) -> Draft:
    features = np.setdiff1d(np.arange(grid.numbers.shape[1]), list(roles.taken))
    if len(features) == 0:
        raise ValueError("it has no column of numbers besides its ids and labels")

    def locate(row: int, feature: int) -> str:
        column = int(features[feature])
        cell = grid.text[column][row] if column in grid.text else cell_text(grid.numbers[row, column])
        content = f"holds {quoted(cell)}" if cell else "is empty"
        hint = " (if that is a number, give the decimal mark with --decimal)" if is_number(cell) else ""
        if row == 0 and is_word(cell):
            hint = " (if this is the header, give its line with --header)"
        return f"{grid.place(row)}, column {_title(grid, column)} {content}{hint}"

    adjacent = features[-1] - features[0] + 1 == len(features)  # then a view saves a copy
    values = grid.numbers[:, features[0] : features[-1] + 1] if adjacent else grid.numbers[:, features]
    draft = Draft(values, list(grid.notes), locate=locate)
    if grid.names:
        draft.feature_names = made_unique(grid.names[column] for column in features)
    if roles.id is not None:
        draft.ids, draft.id_column = grid.cells(roles.id), grid.name(roles.id) or None
        draft.notes.append(f"ids from column {_title(grid, roles.id)}")
    if roles.label is not None:
        draft.labels, draft.label_column = grid.cells(roles.label), grid.name(roles.label) or None
        draft.notes.append(f"labels from column {_title(grid, roles.label)}")
    if any(cells[0].lower() in BOOLEANS for column, cells in grid.text.items() if column not in roles.taken):
        draft.notes.append("TRUE and FALSE read as 1 and 0")
    if roles.ignored:
        draft.notes.append("ignored " + listed(grid.name(c) or f"column {c + 1}" for c in sorted(set(roles.ignored))))
    return draft


def _transposed(grid: Grid, request: Request, guess: bool) -> Draft:
    """Features are rows: the header has the ids, the id column the features' names, and a row may have labels."""
    label_row = _find_label_row(grid, request)
    label_cells: list[str] = []
    if label_row is not None:
        label_cells = [grid.cells(column)[label_row] for column in range(grid.numbers.shape[1])]
        grid.keep_rows(np.arange(len(grid.numbers)) != label_row)
    roles = _named_roles(grid, replace(request, label_column=None))
    words = _parse_numbers(grid, roles)
    annotations = []
    if guess:
        _ignore_empty(grid, roles, words)
        annotations = words + _find_indexes(grid, roles, words)
    if roles.id is None and annotations:
        roles.id = annotations.pop(0)
    roles.ignored += annotations
    upright = _draft(grid, roles)
    samples = sorted(set(range(grid.numbers.shape[1])) - roles.taken)
    locate = upright.locate
    assert locate is not None
    notes = [note.replace("ids from", "feature names from") for note in upright.notes]
    draft = Draft(upright.values.T, [*notes, "transposed"], locate=lambda row, column: locate(column, row))
    if grid.names:
        draft.ids = as_text(grid.names[column] for column in samples)
    if upright.ids is not None:
        draft.feature_names = made_unique(upright.ids)
    if label_cells:
        draft.labels, draft.label_column = as_text(label_cells[column] for column in samples), label_cells[0] or None
        draft.notes.append(f"labels from row {quoted(label_cells[0])}")
    return draft


def _find_label_row(grid: Grid, request: Request) -> int | None:
    if request.label_column is not None:
        names = list(grid.cells(0 if request.id_column is None else _find_column(grid, request.id_column)))
        if request.label_column not in names and INTEGER.fullmatch(request.label_column):
            names = [str(row + 1) for row in range(len(names))]
        return find_name(request.label_column, names, "row")
    if len(grid.text) == grid.numbers.shape[1]:
        for row in (0, len(grid.numbers) - 1):
            cells = [column[row] for column in grid.text.values()][1:]
            if not any(map(is_number, cells)) and sum(map(is_word, cells)) > len(cells) / 2:
                return row
    return None
