"""The rules for where the header and the data start, among the first rows of a text file or a sheet."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from snekhorn.data._cells import LABEL_NAME, is_missing, is_number, is_vector, is_word, key_of, n_words
from snekhorn.data._dates import are_dates
from snekhorn.data._grid import Grid, Row, cells_at, sampled_columns, spread, usual_width
from snekhorn.data._names import listed, made_unique, skipped
from snekhorn.data._table import Request
from snekhorn.data.infer._numeric_header import NumericRow, starts_with_row_names
from snekhorn.options import GIVEN, Decision, Decisions

_SENTENCE_WORDS = 4
_MOST_BELOW = 2  # rows of units and the like
_FEWEST_SURVEYED, _FEWEST_QUESTIONS, _MOST_ANSWERS = 12, 3, 12  # rows, columns, and distinct cells in one
_UNIT = re.compile(
    r"[(\[].+[)\]]|%|°.?|[kcdmµμnp]?(m|g|[lL]|s|M|mol|V|Hz|Pa)[²³23]?(/.+)?|min|h|days?|years?|pp[mb]|a\.u\.|units?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Header:
    """A table's names, and where its data start."""

    names: list[str] | None
    first: int  # the position of the first row of data, among the rows that are not empty
    width: int
    notes: list[str]
    decisions: Decisions  # on the options `header` and `skip_rows`
    has_prose: bool = False  # its first column holds sentences, which may well start with #
    warning: str = ""


class _Start(NamedTuple):
    """The positions of the header, if there is one, and of the row that follows it or the title."""

    header: int | None
    first: int
    reason: str
    warning: str = ""


def find_header(rows: Sequence[Row], request: Request) -> Header:
    """Find the header and the first row of data among a table's first rows, of which none is empty."""
    if not rows:
        raise ValueError("it is empty")
    numeric = numeric_columns(rows)
    if not numeric and len(rows) == 1 and not (request.as_sheet or request.schema):
        raise ValueError("it has no rows of numbers")
    width = usual_width(rows[len(rows) // 2 :])
    header, first, reason, warning = _find_start(rows, numeric, width, request)
    if request.skip_rows is not None and header is None:
        first = request.skip_rows
    if first + (0 if header is None else request.skip_rows or 0) >= len(rows):
        raise ValueError("it has no rows below its header")

    notes = skipped(first if header is None else header, "title line")
    has_prose = bool(np.median([n_words(row.cells[0][:500]) for row in rows[first:]]) >= _SENTENCE_WORDS)
    if header is None:
        # Rows may end in empty cells, but one stray long row is a fault of that row.
        width = max(width, len(rows[first].cells))
        decisions = {"header": Decision(0, reason), "skip_rows": Decision(first, "the data start below so many rows")}
        return Header(None, first, width, [*notes, "no header"], decisions, has_prose, warning)
    names = list(rows[header].cells)
    if names[0] == "#" and len(names) > width:  # numpy.savetxt
        del names[0]
    names[0] = names[0].removeprefix("# ")
    if len(names) == width - 1 and starts_with_row_names(rows[first:]):  # R's write.table
        names.insert(0, "")
    decisions = {"header": Decision(rows[header].line, reason)}
    found = Header(names, first, len(names), [*notes, f"header on line {rows[header].line}"], decisions, has_prose)
    # Where the samples are columns, the row below the header may hold their labels.
    is_plain = request.transpose or not numeric or numeric[-1] >= len(names)
    return found if is_plain and not request.skip_rows else _with_further_rows(found, rows, header, numeric, request)


def _find_start(rows: Sequence[Row], numeric: list[int], width: int, request: Request) -> _Start:
    if request.header == 0:
        return _Start(None, 0, GIVEN)
    if request.header is not None:
        header = next((index for index, row in enumerate(rows) if row.line == request.header), None)
        if header is None:
            raise ValueError(f"--header {request.header}: that line is empty, or not among the first {len(rows)}")
        return _Start(header, header + 1, GIVEN)
    if start := header_below_comments(rows, numeric, width):
        return start
    if numeric and not request.as_sheet:
        return header_above_numbers(rows, numeric, width, request)
    return header_of_words(rows, width, request)


def header_below_comments(rows: Sequence[Row], numeric: list[int], width: int) -> _Start | None:
    """Below lines that all start with #, whatever they hold, the header is a full row of names above numbers."""
    at = next((index for index, row in enumerate(rows) if not row.cells[0].startswith("#")), 0)
    if at > 1 and numeric and len(rows[at].cells) >= width and all(map(_is_name, cells_at(rows[at], numeric))):
        return _Start(at, at + 1, "it is the row of names below the lines with #")
    return None


def header_of_words(rows: Sequence[Row], width: int, request: Request) -> _Start:
    """Without numbers, the header is the first row that is as wide as the table, unless that row is like the rest."""
    spanning = (index for index, row in enumerate(rows) if len(row.cells) >= max(min(2, width), width - 1))
    first = next((index for index in spanning if not rows[index].cells[0].startswith("# ")), 0)
    if not request.as_sheet and _is_like_the_rest(rows[first:], request):
        return _Start(None, first, "the first row is like the others")
    return _Start(first, first + 1, "it is the first row that is as wide as the table")


def _is_like_the_rest(rows: Sequence[Row], request: Request) -> bool:
    """Whether the first row of words is data: most of its cells recur below, or it is one sentence among others."""
    first, *below = (cells_at(row, sampled_columns(len(rows[0].cells))) for row in rows)
    if {*request.named_columns, request.schema and request.schema.text_column} & set(first):
        return False
    recurs = [name in {cells[at] for cells in below} for at, name in enumerate(first)]
    is_sentence = [n_words(name) >= _SENTENCE_WORDS and name[-1] not in "?:" for name in first]
    return bool(np.mean(recurs) > 0.5 or (len(first) <= 2 and any(is_sentence)))


def header_above_numbers(rows: Sequence[Row], numeric: list[int], width: int, request: Request) -> _Start:
    """The header is a row of names above the `numeric` columns' first numbers, or that row of numbers itself."""

    def share(row: Row, test: Callable[[str], bool]) -> float:
        return sum(map(test, cells_at(row, numeric))) / len(numeric)

    with_numbers = (i for i, row in enumerate(rows) if share(row, _is_value) > 0.5 and not is_comment(row))
    first = next(with_numbers, len(rows) - 1)
    above = rows[:first]
    for index, row in enumerate(above):
        spans = len(row.cells) >= width or len(row.cells) == width - 1 >= 3
        if width > 1 and spans and all(row.cells[1:]) and share(row, _is_name) > 0 and not is_comment(row):
            return _Start(index, index + 1, "it is the first full row of names above the numbers")
    if above and not above[-1].cells[0] and len(above[-1].cells) == width and starts_with_row_names(rows[first:]):
        return _Start(first - 1, first, "its first cell is empty, above the rows' names")
    candidate = NumericRow(rows[first], rows[first + 1 :], numeric, width, request.named_columns)
    if reason := candidate.reason_to_be_header():
        return _Start(first, first + 1, reason)
    warning = candidate.doubt()
    for index, row in reversed(list(enumerate(above))):
        fits = width - 1 <= len(row.cells) <= width + 1 and len(row.cells) >= min(2, width)
        is_mere_comment = is_comment(row) and not 0 <= len(row.cells) - width <= (row.cells[0] == "#")
        if share(row, _is_name) > (0 if fits else 0.5) and not is_mere_comment:
            return _Start(index, index + 1, "it is the nearest row of names above the numbers", warning)
    # With no header above it, a row with numbers in it is data with gaps, not a title.
    gappy = (i for i, row in enumerate(above) if not is_comment(row) and _has_data(row, numeric))
    return _Start(None, next(gappy, first), "no row above the numbers names them", warning)


def _with_further_rows(found: Header, rows: Sequence[Row], header: int, numeric: list[int], request: Request) -> Header:
    """A header may go on with units below the names, or start with groups of columns above them."""
    names, columns, first = found.names or [], range(found.width), found.first
    below = [cells_at(row, columns) for row in rows[first : first + max(20, request.skip_rows or 0)]]
    others = [c for c in sampled_columns(usual_width(rows[first:])) if c not in numeric and c < found.width]
    count = request.skip_rows
    if count is None:
        count = rows_of_units(names, below, numeric, others) if request.guess else 0
    if count:
        joined = [" ".join(filter(None, parts)) for parts in zip(names, *below[:count], strict=True)]
        if _tells_apart(joined, names, request) and not request.transpose:
            names, fate = joined, "read as a part of the header"
        else:
            fate = f"skipped, as units or a further header: {listed(filter(None, below[0]), 3)}"
        lines = " and ".join(str(row.line) for row in rows[first : first + count])
        notes = [*found.notes, f"{'lines' if count > 1 else 'line'} {lines} {fate}"]
        decisions = found.decisions | {"skip_rows": Decision(count, "words such as units stand above the numbers")}
        return replace(found, names=names, first=first + count, notes=notes, decisions=decisions)
    # Saved settings give the names' line, and call the columns by their joined names.
    if header and (request.header is None or not request.guess) and rows[header - 1].line == rows[header].line - 1:
        joined = _with_groups(names, cells_at(rows[header - 1], columns))
        if _tells_apart(joined, names, request):
            note = f"header on lines {rows[header - 1].line} and {rows[header].line}"
            return replace(found, names=joined, notes=[*skipped(header - 1, "title line"), note])
    return found


def rows_of_units(names: list[str], rows: Sequence[list[str]], numeric: Sequence[int], others: Sequence[int]) -> int:
    """How many of the first `rows` still belong to the header. `others` are the columns that are not `numeric`."""
    count = 0
    while count < min(_MOST_BELOW, len(rows) - 3):
        row = rows[count]
        names_the_index = count > 0 and not names[0] and not any(row[1:])  # as pandas writes it
        if not (names_the_index or _holds_units(row, rows[count + 1 :], numeric, others)):
            break
        count += 1
    return count


def _holds_units(row: list[str], below: Sequence[list[str]], numeric: Sequence[int], others: Sequence[int]) -> bool:
    """Words above the numbers, and no id or label beside them, which a sample that failed would have."""
    if others and set(row) == {"", "-"}:  # no column has a unit
        return not any(row[column] for column in others)
    words = {row[column] for column in numeric if is_word(row[column])}
    if not (len(words) > 1 or any(map(_UNIT.fullmatch, words))):
        return False
    if any(is_number(row[column]) or is_vector(row[column]) for column in numeric):
        return False
    if words & {cells[column] for cells in below[_MOST_BELOW:] for column in numeric}:
        return False
    return all(is_missing(row[column]) or _UNIT.fullmatch(row[column]) for column in others)


def _with_groups(names: list[str], above: list[str]) -> list[str]:
    """A merged cell has its text in its first column."""
    groups: Iterable[str] = accumulate(above, lambda left, cell: cell or left)
    return [f"{group} {name}".strip() if name else own for group, own, name in zip(groups, above, names, strict=True)]


def _tells_apart(joined: list[str], names: list[str], request: Request) -> bool:
    """Whether the names repeat and the joined ones do not, and no option or model knows them by the one row."""
    are_wanted = {*request.named_columns, *request.fitted_names} & set(made_unique(names)) - set(joined)
    return _repeat(names) and not _repeat(joined) and not are_wanted


def _repeat(names: list[str]) -> bool:
    filled = list(filter(None, names))
    return len(set(filled)) < len(filled)


def starts_with_wording(grid: Grid) -> bool:
    """Whether the first row is a further header, such as a survey's wording: words where the rows below have others.

    That shows in columns of numbers, of dates and of a few answers, and the row must fit hardly any of those.
    """
    if not grid.names or grid.height < _FEWEST_SURVEYED:
        return False
    columns = [grid.text[column] for column in sampled_columns(grid.width) if column in grid.text]
    if any(is_number(cells[0]) for cells in columns) or (columns and LABEL_NAME.fullmatch(columns[0][0])):
        return False
    above_values, above_answers, n_fitting = [], [], 0
    for cells in (cells for cells in columns if is_word(cells[0])):
        below = spread(cells[2:])
        if not any(map(is_word, below)) or (are_dates(below) and not are_dates(cells[:1])):
            above_values.append(cells[0])
        elif len(set(below)) <= min(_MOST_ANSWERS, len(below) / 2):
            if key_of(cells[0]) in map(key_of, set(cells[1:])):
                n_fitting += 1
            else:
                above_answers.append(cells[0])
    # A sample that failed has an id, and a word or two for all its cells. A header has no id, or repeats the names.
    is_header = len(set(above_values)) >= _FEWEST_QUESTIONS or (columns and not columns[0][0])
    n_wordings = len(above_answers) + (len(above_values) if is_header else 0)
    return n_wordings >= _FEWEST_QUESTIONS and n_fitting <= n_wordings // 5  # a column such as a wave, added later


def numeric_columns(rows: Sequence[Row]) -> list[int]:
    """The columns that mostly hold numbers or vectors in the later rows, which are past any title."""
    body = rows[len(rows) // 2 :][-30:]
    columns = sampled_columns(usual_width(body))
    by_column = zip(*(cells_at(row, columns) for row in body), strict=True)
    return [
        column
        for column, cells in zip(columns, by_column, strict=True)
        if sum(map(_is_value, cells)) >= max(1, sum(map(_is_name, cells)))
    ]


def is_comment(row: Row) -> bool:
    """Whether the row starts with #, and is no sample whose id does."""
    return row.cells[0].startswith("#") and sum(map(_is_value, row.cells[1:9])) * 2 <= len(row.cells[1:9])


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_vector(cell)


def _is_name(cell: str) -> bool:
    return is_word(cell) and not is_vector(cell)


def _has_data(row: Row, numeric: list[int]) -> bool:
    return any(cell and (_is_value(cell) or is_missing(cell)) for cell in cells_at(row, numeric))
