"""The rules for words that make the map: a column of free text, or columns of categories."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from snekhorn.data._answers import is_tick_box, list_mark
from snekhorn.data._cells import (
    BOOLEANS,
    ID_NAME,
    LABEL_NAME,
    REMARK_NAME,
    is_missing,
    is_number,
    is_vector,
    is_word,
    key_of,
    n_words,
)
from snekhorn.data._dates import are_dates
from snekhorn.data._grid import SAMPLE_ROWS, Grid, spread
from snekhorn.data._names import listed
from snekhorn.data._table import Request
from snekhorn.data.infer._ids import counting_columns, first_measurement
from snekhorn.data.infer._roles import Role, Roles, Verdict, categories_verdict

_CONTENT_NAME = re.compile(
    r"(.*[._ -])?(texte?s?|texto|title|headline|abstract|body|content|document|doc|review|message|tweet|post"
    r"|question|sentence|summary|prompt|query|caption|article|lyrics|transcript)",
    re.IGNORECASE,
)
_PLAINLY_LABELS = re.compile(r"labels?|class|target", re.IGNORECASE)
_BATCH_NAME = re.compile(
    r"(batch|site|cent(er|re)|plate|well|run|lane|donor|operator|instrument|file|source)([._ -]?(name|no|number))?",
    re.IGNORECASE,
)
VECTOR_STEM = re.compile(r"emb|vec|latent", re.IGNORECASE)
NARROWEST_EMBEDDING = 32  # columns, unless their name says that they are one
_EITHER_SIGN = 0.2, 0.8  # the share of an embedding's entries that are negative
# A column of free text has at least so many words a cell, and this share of distinct cells: named as content, or not.
_NAMED_TEXT, _UNNAMED_TEXT = (2, 0.25), (4, 0.5)
_FEWEST_FILLED = 10  # cells of a column that may be texts, although many repeat
# What the other columns may weigh beside a text that is the content, by its name: a remark's, none, or a content's.
_ROOM = {"remark": 2, "other": 4, "content": 8}
_MEASURED, _COUNTED, _WORDED = 4, 1, 0.5  # the weights of a column of fractions, of whole numbers and of categories
_FEW_CATEGORIES, _MOST_CATEGORIES = 12, 100  # in one column
_FEWEST_ALONE, _FEWEST_BESIDE_NUMBERS = 2, 3  # columns of categories


def named_features_of_words(grid: Grid, roles: Roles, request: Request) -> Iterator[Verdict]:
    """Features that an option names are categories if they hold words, but not dates or measurements with a unit."""
    worded = [c for c in sorted(roles.features - roles.categories) if c in grid.text and c not in grid.vectors]
    if dates := [column for column in worded if are_dates(grid.text[column])]:
        yield Verdict(note=f"the dates in {listed(map(grid.key, dates))} are read as years")
    chosen = []
    for column in sorted(set(worded) - set(dates)):
        cells = grid.text[column]
        is_worded = sum(map(is_word, spread(cells))) > sum(map(is_number, spread(cells)))
        if column in grid.categorical or (
            is_worded and (first_measurement(cells) is None or len(set(cells)) <= _FEW_CATEGORIES)
        ):
            chosen.append(column)
    if chosen and request.guess:
        yield categories_verdict(grid, chosen, "it is named as a feature, and holds words")
    elif words := [column for column in chosen if not any(map(is_number, spread(grid.text[column])))]:
        raise ValueError(
            f"column {grid.title(words[0])} is named as a feature, but holds words: "
            "name it with --category-column (category_columns) or --ignore-column (ignore_columns)"
        )


def text_as_content(grid: Grid, roles: Roles, request: Request) -> Iterator[Verdict]:
    """Free text is mapped if little else describes the rows. Beside its embedding, it names the clusters."""
    text = longest_text(grid, roles.free_words(grid)) if roles.text is None else roles.text
    has_other_features = roles.categories or (roles.features and not roles.features & set(grid.vectors))
    if request.categories or (roles.text is None and has_other_features):
        return
    if text is None:
        text, is_content = _repeated_text(grid, roles)
        if text is None:
            return
        if not is_content:
            yield _hint(grid, text)
            return
    numeric = _numeric(grid, roles)
    embedding = roles.features or embedding_columns(grid, numeric)
    if roles.text is None:
        if embedding and not roles.features and _kind_of_name(grid.name(text)) == "remark":
            embedding = numeric  # remarks say too little of a table to take features out of it
        note = f"texts from column {grid.title(text)} (--text-column picks another, and "
        if embedding:
            yield Verdict(
                Role.CAPTION, [text], "free text beside an embedding", f"{note}--ignore-column leaves them out)"
            )
        elif _outweighs(grid, text, numeric, _categorical(grid, roles)):
            reason = "free text, with little else beside it"
            yield Verdict(Role.TEXT, [text], reason, f"{note}--feature-column maps other columns)")
        else:
            yield _hint(grid, text)
            return
    if roles.has_words or not embedding:
        yield from _label_by_name(grid, roles)
    others = set(range(grid.width)) - roles.settled - set(embedding) - grid.words
    yield Verdict(Role.ASIDE, others, "the embedding is mapped" if embedding else "the texts are mapped")


def categories_as_content(grid: Grid, roles: Roles, request: Request) -> Iterator[Verdict]:
    """Columns of categories are features if they are most of the table; unasked, never one named like a batch."""
    asked = request.categories
    if roles.features or asked is False or (roles.text is not None and not asked):
        return
    label = list(_label_by_name(grid, roles))
    if roles.categories and not asked:  # an option has named them
        yield from label
        return
    labelled = roles.after(label)
    worded = [c for c in _categorical(grid, labelled) if asked or not _BATCH_NAME.fullmatch(grid.name(c))]
    numeric = _numeric(grid, roles)
    boxes = _boxes_of_numbers(grid, numeric)
    graded = [column for column in numeric if column in boxes or _mixes_numbers_and_words(grid, column)]
    count = sum(_n_questions(grid.text[column]) for column in worded) + len(boxes)
    n_numeric = len(numeric) - len(graded)
    if not asked and (count <= n_numeric or count < (_FEWEST_BESIDE_NUMBERS if n_numeric else _FEWEST_ALONE)):
        if count > (1 if labelled.label is None else 0):  # one of them will be the labels
            yield Verdict(note="columns of categories are not features (--categories makes them so)")
    elif chosen := {*worded, *graded, *(column for column in numeric if _is_yes_or_no(grid, column))}:
        yield from label
        said = "" if asked else ", since they are most of the table (--no-categories overrules)"
        reason = "few distinct values, " + ("and categories are asked for" if asked else "as in most of the columns")
        yield categories_verdict(grid, chosen, reason, said)
    else:
        yield Verdict(note="it has no column of categories")


def longest_text(grid: Grid, words: Sequence[int]) -> int | None:
    """Of the columns `words`, that with the most text, if it is mostly filled with sentences that seldom repeat."""
    lengths = {}
    for column in words:
        name, cells = grid.name(column), spread(grid.text[column])
        filled = [cell for cell in cells if not is_missing(cell)]
        if ID_NAME.fullmatch(name) or LABEL_NAME.fullmatch(name) or len(filled) <= len(cells) / 2:
            continue
        fewest_words, distinct = _NAMED_TEXT if _CONTENT_NAME.fullmatch(name) else _UNNAMED_TEXT
        length = np.mean([n_words(cell[:2000]) for cell in filled])
        if (
            len(set(filled)) > distinct * len(filled)
            and length >= fewest_words
            and not (is_vector(filled[0]) or _lists_options(grid, column))
        ):
            lengths[column] = _kind_of_name(name) != "remark", length
    return max(lengths, key=lengths.__getitem__, default=None)


def _repeated_text(grid: Grid, roles: Roles) -> tuple[int | None, bool]:
    """A column of sentences that often repeat or are mostly blank, and whether it is the table's content.

    They may as well be the names of classes, so it is only if nothing else could make a map.
    """
    found = {}
    for column in roles.free_words(grid):
        name, cells = grid.name(column), spread(grid.text[column])
        filled = [cell for cell in cells if not is_missing(cell)]
        if ID_NAME.fullmatch(name) or LABEL_NAME.fullmatch(name) or len(filled) < _FEWEST_FILLED:
            continue
        is_named, count = _kind_of_name(name) != "other", len(set(filled))
        length = np.mean([n_words(cell[:2000]) for cell in filled])
        is_long = length >= (_NAMED_TEXT if is_named else _UNNAMED_TEXT)[0]
        is_varied = count > (2 if is_named else _FEW_CATEGORIES)
        if is_long and is_varied and not (is_vector(filled[0]) or _lists_options(grid, column) or are_dates(cells)):
            found[column] = count > _FEW_CATEGORIES and len(filled) > len(cells) / 2, is_named, length
    if (text := max(found, key=found.__getitem__, default=None)) is None:
        return None, False
    others = [c for c in _categorical(grid, roles) if c != text and not LABEL_NAME.fullmatch(grid.name(c))]
    return text, found[text][0] and not roles.features and len(others) + len(_numeric(grid, roles)) <= 1


def _hint(grid: Grid, text: int) -> Verdict:
    return Verdict(note=f"--text-column would map the texts in column {grid.title(text)}")


def embedding_columns(grid: Grid, numeric: Sequence[int]) -> list[int]:
    """Of the `numeric` columns, numbered ones of either sign, such as e0 to e383, if they are most of them."""
    by_stem = defaultdict(list)
    for column in numeric:
        stem = grid.name(column).rstrip("0123456789")
        if grid.names is None or stem != grid.name(column):
            by_stem[stem].append(column)
    stem, columns = max(by_stem.items(), key=lambda item: len(item[1]), default=("", []))
    if len(columns) < (2 if VECTOR_STEM.search(stem) else NARROWEST_EMBEDDING) or len(columns) < len(numeric) / 2:
        return []
    return columns if _EITHER_SIGN[0] < (grid.numbers[:SAMPLE_ROWS, columns] < 0).mean() < _EITHER_SIGN[1] else []


def _kind_of_name(name: str) -> str:
    return "content" if _CONTENT_NAME.fullmatch(name) else "remark" if REMARK_NAME.fullmatch(name) else "other"


def _outweighs(grid: Grid, text: int, numeric: Sequence[int], worded: Sequence[int]) -> bool:
    """A year, a rating or a source may go with a text. Measurements, or many answers, are content of their own."""
    if len(numeric) > _ROOM["content"]:
        return False
    weight = _WORDED * sum(not LABEL_NAME.fullmatch(grid.name(column)) for column in worded)
    if len(numeric) > 1:  # one number makes no map
        weight += sum(_COUNTED if grid.is_whole(column) else _MEASURED for column in numeric)
    return weight < _ROOM[_kind_of_name(grid.name(text))]


def _numeric(grid: Grid, roles: Roles) -> list[int]:
    """The columns of numbers that would be features."""
    labels = {c for c in roles.free_numbers(grid) if LABEL_NAME.fullmatch(grid.name(c)) and grid.is_whole(c)}
    others = {*roles.of(Role.ASIDE), *counting_columns(grid, roles), *roles.settled, *grid.words, *labels}
    return [column for column in range(grid.width) if column not in others]


def _categorical(grid: Grid, roles: Roles) -> list[int]:
    return [column for column in roles.free_words(grid) if holds_categories(grid, column)]


def holds_categories(grid: Grid, column: int) -> bool:
    """Whether a column has words that repeat, and that are no ids, dates or remarks."""
    name, cells = grid.name(column), grid.text[column]
    if column in grid.categorical and not ID_NAME.fullmatch(name) and len(set(cells)) <= _FEW_CATEGORIES:
        return True
    if _lists_options(grid, column):
        return True
    if len(distinct := set(cells)) > 10 * _MOST_CATEGORIES:
        return False
    count, n_filled = len({key_of(cell) for cell in distinct if not is_missing(cell)}), int((cells != "").sum())
    most = min(_MOST_CATEGORIES, max(n_filled / 2, min(n_filled - 1, 5)))
    is_other = REMARK_NAME.fullmatch(name) or (ID_NAME.fullmatch(name) and count > _FEW_CATEGORIES)
    return 0 < count <= most and not (is_other or are_dates(cells))


def _lists_options(grid: Grid, column: int) -> bool:
    cells = spread(grid.text[column])
    return not is_vector(cells[0]) and list_mark(sorted(set(cells))) is not None


def _n_questions(cells: np.ndarray) -> int:
    """For how many columns of categories one column counts: a list of options for several, and a constant for none."""
    distinct = sorted(set(spread(cells)))
    return _FEWEST_BESIDE_NUMBERS if list_mark(distinct) else int(len(distinct) > 1)


def _boxes_of_numbers(grid: Grid, numeric: list[int]) -> list[int]:
    """Tick boxes that hold a number if they are ticked, if there are enough of them to be no chance."""
    first = grid.numbers[:SAMPLE_ROWS, numeric]
    has_one_value = np.isnan(first).any(axis=0) & (np.fmin.reduce(first, axis=0) == np.fmax.reduce(first, axis=0))
    boxes = [numeric[at] for at in np.flatnonzero(has_one_value) if is_tick_box(set(grid.cells(numeric[at])))]
    return boxes if len(boxes) >= _FEWEST_BESIDE_NUMBERS else []


def _mixes_numbers_and_words(grid: Grid, column: int) -> bool:
    """As 0, 1, 2 and "3 or more" do."""
    if column not in grid.text or len(distinct := set(grid.text[column])) > _FEW_CATEGORIES:
        return False
    return any(map(is_word, distinct)) and len(distinct) <= grid.height / 2


def _is_yes_or_no(grid: Grid, column: int) -> bool:
    cells = spread(grid.text[column]) if column in grid.text else ()
    return column in grid.booleans or any(cell.lower() in BOOLEANS for cell in cells)


def _label_by_name(grid: Grid, roles: Roles) -> Iterator[Verdict]:
    """Among many columns of words, only a name tells the labels."""
    free = [c for c in range(grid.width) if LABEL_NAME.fullmatch(grid.name(c)) and c not in roles.settled]
    free = [column for column in free if column in grid.words or grid.is_whole(column)]
    if roles.label is None and free:
        label = min(free, key=lambda column: not _PLAINLY_LABELS.fullmatch(grid.name(column)))
        yield Verdict(Role.LABEL, [label], "it has a label's name")
