"""The rules for the columns that are no features: ids, labels and annotations."""

import re
from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from snekhorn.data._cells import ID_NAME, INDEX_NAME, LABEL_NAME, REMARK_NAME, is_missing, is_number
from snekhorn.data._dates import are_dates
from snekhorn.data._grid import Grid, spread
from snekhorn.data._names import listed, quoted
from snekhorn.data._table import Request
from snekhorn.data.infer._roles import Role, Roles, Verdict

_FEWEST_COUNTED = 10  # rows, below which a column may count or rise by chance
_DISTINCT = 0.5  # the share of distinct cells above which words are ids, and not labels
_NEARLY_UNIQUE = 0.9
_SENTENCE_SPACES = 4
_FEW_CODES = 12
_MEASUREMENT = re.compile(r"[^\w\s]{0,2} ?\d[\d.,' ]*(\s?[^\d\s]{1,5})?|[A-Z]{3} \d+[.,]\d+")
_CODE_OR_RANGE = re.compile(r"\d+[A-Z]|[(\[].*, .*[)\]]")
_NEVER_MEASURED = re.compile(r"(?i:labels?|class|(.*[._ -])?id)|.*[a-z](ID|Id)")
_SUMMARY_ROW = re.compile(r"(grand |sub)?totals?|sum|mean|average|median", re.IGNORECASE)


def no_summary_row(grid: Grid, roles: Roles, request: Request) -> Iterable[Verdict]:
    """Refuse a last row such as Total, which would be mapped as a sample."""
    cells = grid.text.get(0, np.empty(0))
    if len(cells) > 3 and _SUMMARY_ROW.fullmatch(cells[-1].rstrip(":")) and cells[-1] not in cells[:-1]:
        raise ValueError(
            f"{grid.place(len(cells) - 1)}, {quoted(cells[-1])}, looks like a summary of the other rows: "
            "delete it, or rename it if it is a sample"
        )
    return ()


def other_vectors(grid: Grid, roles: Roles, request: Request) -> Iterator[Verdict]:
    """Vectors that are not the features are left out."""
    yield Verdict(Role.IGNORED, set(grid.vectors) - roles.settled, "it holds lists or records that are not mapped")


def unnamed_columns(grid: Grid, roles: Roles, request: Request) -> Iterator[Verdict]:
    """Where the options name the features, no other column is one."""
    if roles.features or (roles.has_words and not request.guess):
        yield Verdict(Role.ASIDE, set(range(grid.width)) - roles.settled, "it is not among the chosen features")


def empty_columns(grid: Grid, roles: Roles, request: Request) -> Iterator[Verdict]:
    """A column of gaps alone is left out."""
    for column in sorted(set(np.flatnonzero(np.isnan(grid.numbers[0])).tolist()) - roles.settled - grid.words):
        cells = grid.text.get(column, ())
        if np.isnan(grid.numbers[:, column]).all() and all(map(is_missing, set(cells))):
            warning = f"column {grid.title(column)} has no values, and is left out"
            yield Verdict(
                Role.IGNORED, [column], "it is empty", warning=warning if grid.name(column) or any(cells) else ""
            )


def row_numbers(grid: Grid, roles: Roles, request: Request) -> Iterator[Verdict]:
    """Whole numbers that number the rows are no features, unless nothing else would be left to map."""
    found = counting_columns(grid, roles)
    if roles.has_words or len(found) + len(roles.free_words(grid)) + len(roles.taken) < grid.width:
        yield from (Verdict(Role.COUNTER, [column], reason) for column, reason in found.items())


def counting_columns(grid: Grid, roles: Roles) -> dict[int, str]:
    """The free columns of whole numbers that number the rows, each with the sign of it."""
    found = {}
    for column in roles.free_numbers(grid):
        values, name = grid.numbers[:, column], grid.name(column)
        if grid.names is not None and INDEX_NAME.fullmatch(name) and (name or column == 0):
            found[column] = "whole numbers under no name, as an index is saved"
        elif column == 0 and grid.height >= _FEWEST_COUNTED and values[0] in (0, 1) and (np.diff(values) == 1).all():
            found[column] = "it counts the rows"
        elif ID_NAME.fullmatch(name) and len(set(grid.cells(column))) > _DISTINCT * grid.height:
            found[column] = "whole numbers that mostly differ, under an id's name"
    return {column: reason for column, reason in found.items() if grid.is_whole(column)}


def numbers_before_remarks(grid: Grid, roles: Roles, request: Request) -> Iterator[Verdict]:
    """Whole numbers under a name such as id or class are better ids or labels than remarks are."""
    words = roles.free_words(grid)
    if not any(_holds_remarks(grid, column) for column in words):
        return
    are_ids = [_is_distinct(grid, column) for column in words if not _holds_remarks(grid, column)]
    named = [column for column in roles.in_order(Role.COUNTER) if not INDEX_NAME.fullmatch(grid.name(column))]
    has_unique_text = not roles.features and any(_fitness_as_id(grid, column)[0] for column in words)
    if roles.id is None and named and not (has_unique_text or any(are_ids)):
        yield Verdict(Role.ID, named[:1], "it numbers the rows")
    if all(are_ids):
        yield from label_of_numbers(grid, roles, request)


def no_units_in_cells(grid: Grid, roles: Roles, request: Request) -> Iterable[Verdict]:
    """Refuse a column such as 12 kg or 5%: it is a feature, which must not pass for the ids or the labels."""
    for column in roles.free_words(grid) if _features_are_guessed(grid, roles, request) else ():
        cells, name = grid.text[column], grid.name(column)
        is_named = any(pattern.fullmatch(name) for pattern in (ID_NAME, LABEL_NAME, REMARK_NAME))
        is_named |= len(set(cells)) <= min(_FEW_CODES, grid.height / 4)  # as 1st and 2nd, or 4WD, are classes
        if is_named or column in grid.categorical or are_dates(cells) or (odd := first_measurement(cells)) is None:
            continue
        raise ValueError(
            f"{grid.place(odd)}, column {grid.title(column)} holds {quoted(cells[odd])}, "
            "which is not a plain number. Mend the column, "
            "or name it with --id-column, --label-column or --ignore-column"
        )
    return ()


def id_and_label_of_words(grid: Grid, roles: Roles, request: Request) -> Iterator[Verdict]:
    """Words that mostly differ are the ids, and words that repeat are the labels. Remarks are a last resort."""
    words = roles.free_words(grid)
    ids = [column for column in words if column == roles.text or _is_distinct(grid, column)]
    labels = [] if roles.categories else [c for c in words if c not in ids and not are_dates(grid.text[c])]
    remarks = {column for column in words if _holds_remarks(grid, column)}
    # A column with gaps, under a name such as Notes, is not even a last resort.
    never = {c for c in remarks if REMARK_NAME.fullmatch(grid.name(c)) and (grid.text[c] == "").any()}
    ids, labels = (sorted(set(group) - remarks or set(group) - never) for group in (ids, labels))
    if roles.id is None and len(ids) == 2 and roles.label is None and set(labels) <= remarks:
        # A small table, in which labels have had little room to repeat.
        repeating = [column for column in ids if len(set(grid.text[column])) < _NEARLY_UNIQUE * grid.height]
        if len(repeating) == 1:
            ids, labels = [column for column in ids if column not in repeating], repeating
    if roles.id is None and ids:
        yield Verdict(Role.ID, [max(ids, key=partial(_fitness_as_id, grid))], "words or codes that mostly differ")
    if roles.label is not None or not labels:
        return
    labels = [column for column in labels if LABEL_NAME.fullmatch(grid.name(column))] or labels
    labels = [column for column in labels if len(set(grid.text[column])) > 1] or labels[:1]
    if all(np.array_equal(grid.text[column], grid.text[labels[0]]) for column in labels[1:]):
        is_named = LABEL_NAME.fullmatch(grid.name(labels[0]))
        yield Verdict(Role.LABEL, labels[:1], "words under a label's name" if is_named else "words that repeat")
    elif _features_are_guessed(grid, roles, request) and not set(labels) <= remarks:
        yield Verdict(note=f"no labels (--label-column takes one of {listed(map(grid.key, labels))})")


def dates_for_labels(grid: Grid, roles: Roles, request: Request) -> Iterator[Verdict]:
    """In a table without labels, dates that repeat are written where the labels would be."""
    if roles.label is None and not roles.categories:
        dates = [c for c in roles.free_words(grid) if not _is_distinct(grid, c) and are_dates(grid.text[c])]
        yield Verdict(Role.SHOWN, dates[:1], "dates that repeat stand in for the labels")


def other_words(grid: Grid, roles: Roles, request: Request) -> Iterator[Verdict]:
    """The words that got no role are annotations."""
    for column in roles.free_words(grid):
        cells, are_remarks = grid.text[column], _holds_remarks(grid, column)
        warning = ""
        if _features_are_guessed(grid, roles, request) and not are_remarks and any(map(is_number, spread(cells))):
            warning = f"column {grid.title(column)} has more text than numbers, and is left out"
        reason = "it holds remarks" if are_remarks else "words that are neither the ids nor the labels"
        yield Verdict(Role.IGNORED, [column], "it holds dates" if are_dates(cells) else reason, warning=warning)


def id_of_numbers(grid: Grid, roles: Roles, request: Request) -> Iterator[Verdict]:
    """Without other ids, row numbers are the ids; best those with a name. The others are left out."""
    found = [verdict for verdict in roles.verdicts if verdict.role == Role.COUNTER and roles.id not in verdict.columns]
    found.sort(key=lambda verdict: bool(INDEX_NAME.fullmatch(grid.name(min(verdict.columns)))))
    for at, verdict in enumerate(found):
        yield verdict._replace(role=Role.ID if at == 0 and roles.id is None else Role.IGNORED)


def rising_first_column(grid: Grid, roles: Roles, request: Request) -> Iterator[Verdict]:
    """Warn of a first feature of whole numbers that only rise: it may be an id, but also a year."""
    is_feature = 0 not in roles.settled | roles.of(Role.ASIDE)
    if is_feature and grid.height >= _FEWEST_COUNTED and (np.diff(grid.numbers[:, 0]) > 0).all() and grid.is_whole(0):
        yield Verdict(warning=f"column {grid.title(0)} rises like an id, but is used as a feature; see --id-column")


def label_of_numbers(grid: Grid, roles: Roles, request: Request) -> Iterator[Verdict]:
    """Without other labels, whole numbers under a name such as class are the labels."""
    if roles.label is None:
        named = [c for c in roles.free_numbers(grid) if LABEL_NAME.fullmatch(grid.name(c)) and grid.is_whole(c)]
        yield Verdict(Role.LABEL, named[:1], "whole numbers under a label's name")


def numbers_named_as_codes(grid: Grid, roles: Roles, request: Request) -> Iterator[Verdict]:
    """Whole numbers under a name such as site_id are left out. Under one such as type, they get a warning."""
    n_left = grid.width - len(roles.taken)
    for column in roles.free_numbers(grid):
        name = grid.name(column)
        if not ((LABEL_NAME.fullmatch(name) or ID_NAME.fullmatch(name)) and grid.is_whole(column)):
            continue
        if _NEVER_MEASURED.fullmatch(name) and n_left > 1:
            n_left -= 1
            yield Verdict(Role.IGNORED, [column], "whole numbers under a name that no measurement has")
        elif column not in roles.of(Role.ASIDE):
            yield Verdict(warning=f"column {quoted(name)} is used as a feature; --ignore-column leaves it out")


def texts_for_ids(grid: Grid, roles: Roles, request: Request) -> Iterator[Verdict]:
    """Texts that displace columns of numbers, in a table without ids, are written where the ids would be."""
    is_guessed = roles.has_text and not (request.schema or request.text_column)
    if is_guessed and roles.text is not None and roles.id is None and roles.of(Role.ASIDE) - roles.settled:
        yield Verdict(Role.SHOWN, [roles.text], "the texts stand in for the ids")


def columns_set_aside(grid: Grid, roles: Roles, request: Request) -> Iterator[Verdict]:
    """What was set aside, and became neither the ids nor the labels, is left out."""
    # A model without names was fitted on all columns if it has as many features.
    has_as_many = request.schema and len(request.schema.means) == grid.width - len(roles.taken)
    if roles.features or roles.has_words or not has_as_many:
        for verdict in roles.verdicts:
            if verdict.role == Role.ASIDE:
                yield Verdict(Role.IGNORED, set(verdict.columns) - roles.settled, verdict.reason)


def _features_are_guessed(grid: Grid, roles: Roles, request: Request) -> bool:
    """Then a column of words may be a feature that was misread."""
    return not (roles.features or roles.has_text or (request.fitted_names and grid.names))


def _is_distinct(grid: Grid, column: int) -> bool:
    return len(set(grid.text[column])) > _DISTINCT * grid.height and not LABEL_NAME.fullmatch(grid.name(column))


def _holds_remarks(grid: Grid, column: int) -> bool:
    """By its name, or because it is mostly empty or holds sentences."""
    name, cells = grid.name(column), spread(grid.text[column])
    if ID_NAME.fullmatch(name) or LABEL_NAME.fullmatch(name):
        return False
    filled = [cell for cell in cells if cell not in ("", "-")]
    in_sentences = sum(cell.count(" ") for cell in filled) >= _SENTENCE_SPACES * len(filled)
    return bool(REMARK_NAME.fullmatch(name)) or len(filled) <= len(cells) / 2 or in_sentences


def _fitness_as_id(grid: Grid, column: int) -> tuple[bool, bool, bool]:
    name, cells = grid.name(column), grid.text[column]
    return len(set(cells)) == len(cells), bool(ID_NAME.fullmatch(name)), not INDEX_NAME.fullmatch(name)


def first_measurement(cells: np.ndarray) -> int | None:
    """The first row that looks like 12 kg or 5%, if most of the column's do."""

    def looks_measured(cell: str) -> bool:
        return bool(_MEASUREMENT.fullmatch(cell)) and not is_number(cell) and not _CODE_OR_RANGE.fullmatch(cell)

    if np.mean([looks_measured(cell) for cell in spread(cells)]) < 0.5:
        return None
    return next(row for row, cell in enumerate(cells) if looks_measured(cell))
