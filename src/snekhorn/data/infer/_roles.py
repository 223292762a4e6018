"""The roles of a table's columns, the form of a rule that gives one, and the roles that the options give."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from fnmatch import fnmatchcase
from functools import cached_property
from typing import NamedTuple

import numpy as np

from snekhorn.data._cells import ID_NAME, LABEL_NAME, REMARK_NAME, are_codes, is_word
from snekhorn.data._grid import Grid, sampled_columns, spread
from snekhorn.data._names import UnknownNameError, find_name, listed, quoted
from snekhorn.data._table import Request
from snekhorn.options import GIVEN

_WORDS_TO_A_SLIP = 200
_FEW_NUMBERS = 0.5  # of the cells of a column named as remarks, below which they are mere remarks


class Role(StrEnum):
    """What a column is for. The last four are marks for later rules, beside which a column gets its role."""

    ID = "id"
    LABEL = "label"
    TEXT = "text"
    CATEGORY = "category"
    IGNORED = "annotation"
    FEATURE = "feature"  # by an option or a model; a column that no rule takes is a feature too
    CAPTION = "caption"  # text beside its embedding, which may give the ids too
    ASIDE = "aside"  # no feature, but perhaps the ids or the labels
    COUNTER = "counter"  # it numbers the rows
    SHOWN = "shown"  # as in a `Table`


class Verdict(NamedTuple):
    """What a rule finds: a role for some columns, with its reason; and what the summary or a warning should say."""

    role: Role | None = None
    columns: Collection[int] = ()
    reason: str = ""
    note: str = ""
    warning: str = ""


@dataclass(frozen=True)
class Roles:
    """The verdicts so far, in their order."""

    verdicts: tuple[Verdict, ...] = ()

    def after(self, verdicts: Iterable[Verdict]) -> "Roles":
        """These roles and further ones."""
        return Roles((*self.verdicts, *verdicts))

    def of(self, *roles: Role) -> set[int]:
        """The columns that have any of these roles."""
        return set().union(*(verdict.columns for verdict in self.verdicts if verdict.role in roles))

    def in_order(self, role: Role) -> list[int]:
        """The columns that have the role, as they got it."""
        return list(dict.fromkeys(c for verdict in self.verdicts if verdict.role == role for c in verdict.columns))

    @cached_property
    def id(self) -> int | None:
        return min(self.of(Role.ID), default=None)

    @cached_property
    def label(self) -> int | None:
        return min(self.of(Role.LABEL), default=None)

    @cached_property
    def text(self) -> int | None:
        return min(self.of(Role.TEXT, Role.CAPTION), default=None)

    @cached_property
    def features(self) -> set[int]:
        return self.of(Role.FEATURE)

    @cached_property
    def categories(self) -> set[int]:
        return self.of(Role.CATEGORY)

    @cached_property
    def taken(self) -> set[int]:
        """The columns that cannot be numeric features."""
        return self.of(Role.ID, Role.LABEL, Role.TEXT, Role.CATEGORY, Role.IGNORED)

    @cached_property
    def settled(self) -> set[int]:
        """The columns on which no further rule decides."""
        return self.taken | self.features

    @property
    def has_text(self) -> bool:
        """Whether a column of texts is there for its own sake, and not as the ids."""
        return self.text in self.of(Role.TEXT, Role.IGNORED)

    @property
    def has_words(self) -> bool:
        """Whether there is something to map without any number."""
        return bool(self.categories) or self.has_text

    def free_words(self, grid: Grid) -> list[int]:
        """The columns of words that have no role yet."""
        return sorted(grid.words - self.settled)

    def free_numbers(self, grid: Grid) -> list[int]:
        """The columns of numbers that have no role yet; in a wide table, those at its ends."""
        return sorted(set(sampled_columns(grid.width)) - self.settled - grid.words)


# A rule changes nothing and warns of nothing. It yields its verdicts, or raises ValueError if it dare not guess.
Rule = Callable[[Grid, Roles, Request], Iterable[Verdict]]


def apply_rules(rules: Iterable[Rule], grid: Grid, roles: Roles, request: Request) -> Roles:
    """The roles after each rule in turn, which sees the verdicts of those before it."""
    for rule in rules:
        roles = roles.after(rule(grid, roles, request))
    return roles


def typed(grid: Grid) -> Grid:
    """The grid with its columns of text sorted into `words` and numbers. The numbers are filled in, in place."""
    if grid.is_typed:
        return grid
    words = set()
    for column, cells in grid.text.items():
        if column in grid.vectors:
            continue
        if column in grid.categorical or all(map(is_word, spread(cells))) or are_codes(cells.tolist()):
            words.add(column)
            continue
        numbers = grid.numbers[:, column] = grid.notation.numbers(cells)
        if are_words(grid.name(column), cells, numbers):
            words.add(column)
    return replace(grid, words=frozenset(words), is_typed=True)


def are_words(name: str, cells: np.ndarray, numbers: np.ndarray) -> bool:
    """Whether a column that has both words and `numbers` holds words: mostly, or as its name says."""
    failed = np.isnan(numbers)
    if not (count := sum(map(is_word, cells[failed]))):
        return False
    # One fraction among words is a measurement among notes such as "below limit", unless it is a rare slip.
    n_numbers = np.count_nonzero(~failed)
    is_mostly_words = count > n_numbers * (_WORDS_TO_A_SLIP if (numbers[~failed] % 1).any() else 1)
    are_remarks = REMARK_NAME.fullmatch(name) and failed.mean() > _FEW_NUMBERS
    return bool(is_mostly_words or are_remarks or ID_NAME.fullmatch(name) or LABEL_NAME.fullmatch(name))


def find_column(grid: Grid, wanted: str) -> int:
    """The column that an option names: by its name, or else by its position from 1."""
    if wanted not in (grid.names or ()) and wanted.isdecimal() and 1 <= int(wanted) <= grid.width:
        return int(wanted) - 1
    if grid.names is None:
        raise UnknownNameError(
            f"its columns have no names, so give a position from 1 to {grid.width} in place of {quoted(wanted)}"
        )
    if grid.names.count(wanted) > 1:
        first = grid.names.index(wanted) + 1
        raise ValueError(f"more than one column is called {quoted(wanted)}: give a position, such as {first}")
    return find_name(wanted, grid.names, "column")


def find_columns(grid: Grid, wanted: Iterable[str] | None) -> tuple[set[int], set[int]]:
    """The columns that an option names, and those that it only matches, with * for any letters and ? for one."""
    named: set[int] = set()
    matched: set[int] = set()
    names = grid.names or [""] * grid.width
    for name in wanted or ():
        if name in (grid.names or ()):
            named.update(column for column, other in enumerate(names) if other == name)
        elif found := matching(names, name):
            matched.update(found)
        else:
            named.add(find_column(grid, name))
    return named, matched


def matching(names: Sequence[str], pattern: str) -> list[int]:
    """The positions of the names that fit a pattern with * or ?, in another case if need be."""
    if not set(pattern) & set("*?"):
        return []
    pattern = pattern.replace("[", "[[]")  # brackets are common in names
    exact = [at for at, name in enumerate(names) if fnmatchcase(name, pattern)]
    return exact or [at for at, name in enumerate(names) if fnmatchcase(name.casefold(), pattern.casefold())]


def named_roles(grid: Grid, request: Request) -> Roles:
    """The roles that the options give.

    A pattern of features gives way to the other options. So does any feature where nothing is guessed, so that a
    flag beside saved settings wins.
    """
    names = request.id_column, request.label_column, request.text_column
    ids, labels, texts = ([] if name is None else [find_column(grid, name)] for name in names)
    ignored = set.union(*find_columns(grid, request.ignore_columns))
    asides = {name.casefold() for name in request.aside}
    aside = {column for column, name in enumerate(grid.names or ()) if name.casefold() in asides}
    others = {*ids, *labels, *texts, *ignored}
    features, more_features = find_columns(grid, request.feature_columns)
    categories, more_categories = find_columns(grid, request.category_columns)
    if not request.guess:
        features, categories = features - others - categories, categories - others
        more_features, more_categories = more_features - aside, more_categories - aside
    categories |= more_categories - others - features
    features |= more_features - others - categories
    for text in texts:
        if text in {*labels, *ignored, *features, *categories}:
            raise ValueError(f"column {grid.title(text)} is named both as the texts and as something else")
        if text in grid.vectors or not any(map(is_word, spread(grid.cells(text)))):
            raise ValueError(f"column {grid.title(text)} holds no words, so it cannot be the --text-column")
    if both := others & (features | categories):
        raise ValueError(f"column {grid.title(min(both))} is named both as a feature and as something else")
    if both := categories & set(grid.vectors):
        raise ValueError(f"column {grid.title(min(both))} holds vectors, so it cannot be a --category-column")
    verdicts = [
        Verdict(Role.ID, ids, GIVEN),
        Verdict(Role.LABEL, labels, GIVEN),
        Verdict(Role.IGNORED, ignored, GIVEN),
        Verdict(Role.FEATURE, features, GIVEN),
        Verdict(Role.IGNORED, aside - others - features - categories, "another option uses it"),
        *(Verdict(Role.TEXT, [text], GIVEN, f"texts from column {grid.title(text)}") for text in texts),
    ]
    return Roles((*verdicts, categories_verdict(grid, categories, GIVEN)) if categories else tuple(verdicts))


def categories_verdict(grid: Grid, columns: Collection[int], reason: str, said: str = "") -> Verdict:
    """That the columns are categories. `said` ends the summary's note."""
    note = f"the categories in {listed(map(grid.key, sorted(columns)), 4)} are features{said}"
    return Verdict(Role.CATEGORY, sorted(columns), reason, note)
