"""The rules for columns that describe a record, and not its sample: an export's own, personal details, and dates."""

import re
from collections.abc import Iterator

import numpy as np

from snekhorn.data._cells import ID_NAME
from snekhorn.data._grid import SAMPLE_ROWS, Grid, sampled_columns
from snekhorn.data._names import listed
from snekhorn.data._table import Request
from snekhorn.data.infer._roles import Role, Roles, Verdict

# The patterns are for names as `_words_of` spells them; the first, without spaces, since STARTDATE shows none.
_OF_AN_EXPORT = re.compile(
    r"(start|end|recorded|submit|completion|lastmodified)(date|time)(utc)?|date(started|submitted|lastaction)|datestamp"
    r"|timestamp|duration(inseconds)?|timetaken|interviewtime|grouptime\d*|progress|finished|status|lastpage|seed"
    r"|ip(addr(ess)?)?|location(latitude|longitude|accuracy)|distributionchannel|(user|start)language"
    r"|recipient.+|external(data)?reference|collectorid|customdata(\d+)?|response(set|type)|qrecaptchascore"
    r"|.+(firstclick|lastclick|pagesubmit|clickcount)"
)
_FEWEST_OF_AN_EXPORT = 3  # since a table may well measure one status or duration
_OF_REDCAP = re.compile(r"(.+ )?complete( \d+)?|redcap .+")
_FORM_STATES = {"", "0", "1", "2", "Incomplete", "Unverified", "Complete"}
_PERSONAL = re.compile(
    r"(.+ )?((first|last|given|family|middle|full|sur|fore|f|l) ?name|name (first|last)|initials"
    r"|e ?mail( address)?|address)"
)
_CODE = re.compile(
    r"(.+ )?((tele|cell ?)?phone|tel|mobile|fax|zip|(zip|post|postal) ?code|ssn|mrn|iban|isbn"
    r"|(account|card|order|invoice|serial|customer|record|case|patient|phone|mobile) (no|nr|number))"
)
_FEWEST_CODE_DIGITS, _SERIAL_DIGITS, _FEWEST_SERIALS = 4, 8, 20  # and rows
_DATE_PARTS = {
    "year": (1900, 2100),
    "quarter": (1, 4),
    "month": (1, 12),
    "week": (1, 53),
    "day": (0, 31),
    "weekday": (0, 7),
    "hour": (0, 24),
}
_NO_DATE = re.compile(r"\b(per|a|each|every|birth|born)\b|\d")  # cups per day, a year of birth, or day 7
_FEWEST_LEFT = 2  # features
_WIDEST_EXPORT = 2000  # columns


def export_bookkeeping(grid: Grid, roles: Roles, request: Request) -> Iterator[Verdict]:
    """What a survey tool notes of each response, such as its duration or whether a form is complete, is no answer."""
    names = _free_names(grid, roles)
    found = [column for column, name in names.items() if _OF_AN_EXPORT.fullmatch(name.replace(" ", ""))]
    found = found if len(found) >= _FEWEST_OF_AN_EXPORT else []
    for column in (column for column, name in names.items() if _OF_REDCAP.fullmatch(name)):
        if "redcap" in names[column] or set(grid.cells(column)) <= _FORM_STATES:
            found.append(column)
    if found and len(found) + _FEWEST_LEFT <= grid.width - len(roles.taken):
        yield Verdict(Role.IGNORED, found, "it is the export's own bookkeeping")


def personal_details(grid: Grid, roles: Roles, request: Request) -> Iterator[Verdict]:
    """People's names and addresses are no ids where a column is named as the ids."""
    names = _free_names(grid, roles)
    found = [column for column, name in names.items() if column in grid.words and _PERSONAL.fullmatch(name)]
    if any(name.split()[-1:] == ["id"] for name in names.values()):
        yield Verdict(Role.IGNORED, found, "it holds personal details")


def numbers_that_identify(grid: Grid, roles: Roles, request: Request) -> Iterator[Verdict]:
    """Whole numbers are codes under a name such as phone or zip, or if they are long, of one length and distinct."""
    names, found = _free_names(grid, roles), []
    numeric = [column for column in names if column not in grid.words]
    for column in (column for column in numeric if not ID_NAME.fullmatch(grid.name(column))):
        first = np.abs(grid.numbers[:SAMPLE_ROWS, column])
        known = first[np.isfinite(first)]
        if not len(known) or known.min() < 10 ** (_FEWEST_CODE_DIGITS - 2) or not grid.is_whole(column):
            continue
        digits = np.floor(np.log10(known)) + 1
        is_serial = digits.min() == digits.max() >= _SERIAL_DIGITS and len(set(known)) == len(known) >= _FEWEST_SERIALS
        if is_serial or (np.median(digits) >= _FEWEST_CODE_DIGITS and _CODE.fullmatch(names[column])):
            found.append(column)
    if found and len(found) <= (grid.width - len(roles.taken)) / 3:  # else they are the table's own large numbers
        yield _left_out(grid, found, "its numbers identify, and measure nothing", "codes")


def parts_of_dates(grid: Grid, roles: Roles, request: Request) -> Iterator[Verdict]:
    """Whole numbers under a name such as year or signup_day, and in that part's range, say when and not what."""
    found = []
    for column, name in _free_names(grid, roles).items():
        part = next((word for word in name.split() if word in _DATE_PARTS), None)
        if part and column not in grid.words and not _NO_DATE.search(name) and grid.is_whole(column):
            lowest, highest = _DATE_PARTS[part]
            if not ((grid.numbers[:, column] < lowest) | (grid.numbers[:, column] > highest)).any():
                found.append(column)
    n_numeric = grid.width - len(roles.taken | grid.words)
    if found and n_numeric - len(found) >= _FEWEST_LEFT:
        yield _left_out(grid, found, "it is a part of a date", "parts of a date")


def _left_out(grid: Grid, columns: list[int], reason: str, what: str) -> Verdict:
    note = f"{listed(map(grid.key, columns))} taken for {what} (--feature-column picks the features)"
    return Verdict(Role.IGNORED, columns, reason, note)


def _free_names(grid: Grid, roles: Roles) -> dict[int, str]:
    """Of the columns that may yet be features; in a very wide table, of those at its ends."""
    columns = range(grid.width) if grid.width <= _WIDEST_EXPORT else sampled_columns(grid.width)
    taken = roles.settled | roles.of(Role.ASIDE)
    return {column: _words_of(grid.name(column)) for column in columns if column not in taken}


def _words_of(name: str) -> str:
    """A name in lower case, with spaces between its words: `start date` for StartDate and for start_date."""
    return re.sub(r"[\W_]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=IP)(?=A)", " ", name)).strip().lower()
