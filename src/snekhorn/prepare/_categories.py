"""The step from columns of categories to a column of 1 and 0 for each level."""

import warnings
from collections import Counter
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from snekhorn.costs import Metric
from snekhorn.data import (
    Table,
    as_text,
    case_matters,
    counted,
    gap_marks_in,
    is_tick_box,
    key_of,
    list_mark,
    listed,
    made_unique,
    options_in,
    quoted,
    warn,
)
from snekhorn.options import Preparing
from snekhorn.prepare._scales import ranks_of
from snekhorn.prepare._step import Stage, Step
from snekhorn.runtime import check_fits

_MOST_IN_ONE, _MOST_IN_ALL = 1000, 10_000
# Among a table's feature_annotations: the number of a level's column, and its rank. Both are NaN for a number.
COLUMN, RANK = "category", "place"
UNTICKED = "not ticked"
_FEWER = "--ignore-column leaves a column out, and --text-column maps free text"


@dataclass(frozen=True)
class Options(Step):
    """A column whose cells list several options becomes a tick box for each option."""

    columns: list[str]
    marks: list[str]  # that part each column's options
    options: list[list[str]]

    option, stage = "options", Stage.COLUMNS

    @classmethod
    def fit(cls, table: Table, options: Preparing, metric: Metric | None) -> Self | None:
        distinct = {name: sorted(set(_cells(table, name))) for name in table.categories}
        marks = {name: mark for name, cells in distinct.items() if (mark := list_mark(cells))}
        found = [{each for cell in distinct[name] for each in options_in(cell, mark)} for name, mark in marks.items()]
        found = [each - gap_marks_in(each, table.gap_marks) for each in found]
        return cls(list(marks), list(marks.values()), list(map(sorted, found))) if marks else None

    def apply(self, table: Table) -> Table:
        boxes = {}
        for name, mark, options in zip(self.columns, self.marks, self.options, strict=True):
            distinct, codes = np.unique(_cells(table, name), return_inverse=True)
            ticked = [options_in(cell, mark) for cell in distinct]
            for option in options:
                boxes[f"{name}: {option}"] = as_text("ticked" if option in each else "" for each in ticked)[codes]
        others = {name: order for name, order in table.categories.items() if name not in self.columns}
        return replace(table, annotations=table.annotations | boxes, categories=others | {name: [] for name in boxes})

    @property
    def sentence(self) -> str:
        return f"each of the {sum(map(len, self.options)):,} options listed in {listed(self.columns, 3)} is a feature"


@dataclass(frozen=True)
class Categories(Step):
    """The indicators follow the numbers. An empty cell has 0 in all of its column's."""

    columns: list[str]
    categories: list[list[str]]
    ranks: np.ndarray  # of all categories

    option, stage = "categories", Stage.COLUMNS

    @classmethod
    def fit(cls, table: Table, options: Preparing, metric: Metric | None) -> Self | None:
        if not table.categories:
            return None
        spelt = {name: _categories_of(table, name) for name in table.categories}
        found = {name: categories for name, (categories, _) in spelt.items()}
        if merged := [spelling for _, spellings in spelt.values() for spelling in spellings]:
            warn(
                f"answers that differ only in case, spaces or a full stop are one: read {listed(dict.fromkeys(merged))}"
            )
        for name, categories in found.items():
            if len(categories) > _MOST_IN_ONE:
                raise ValueError(
                    f"column {quoted(name)} has {len(categories):,} levels, and may have {_MOST_IN_ONE:,}: {_FEWER}"
                )
        if (count := sum(map(len, found.values()))) > _MOST_IN_ALL:
            raise ValueError(f"the categories have {count:,} levels, and may have {_MOST_IN_ALL:,}: {_FEWER}")
        if not table.values.shape[1] and all(len(categories) < 2 for categories in found.values()):
            raise ValueError(f"the rows do not differ in {listed(found)}, so there is nothing to map")
        of_columns = [ranks_of(categories, table.categories[name]) for name, categories in found.items()]
        orders = [np.argsort(ranks, kind="stable") for ranks in of_columns]
        ordered = [[categories[at] for at in order] for categories, order in zip(found.values(), orders, strict=True)]
        return cls(list(found), ordered, np.concatenate([np.sort(ranks) for ranks in of_columns]))

    def apply(self, table: Table) -> Table:
        (n_rows, start), names = table.values.shape, table.feature_names
        names = list(names or (f"feature {column + 1}" for column in range(start)))
        width = start + len(self.ranks)
        check_fits(8 * n_rows * width, f"coding {width:,} features of {n_rows:,} rows", f"use fewer rows; {_FEWER}")
        values, owners, unseen = np.zeros((n_rows, width)), [np.nan] * start, Counter[str]()
        values[:, :start] = table.values
        for number, (name, categories) in enumerate(zip(self.columns, self.categories, strict=True)):
            cells, known = _cells(table, name), {key_of(level): at for at, level in enumerate(categories)}
            counts = Counter(cells)
            exact = {category: at for at, category in enumerate(categories)}
            exact |= {"": exact[UNTICKED]} if UNTICKED in exact else {}
            code_of = {cell: exact.get(cell, known.get(key_of(cell), -1)) for cell in counts}
            marks = gap_marks_in(counts, table.gap_marks)
            codes = np.fromiter(map(code_of.__getitem__, cells), np.int64, n_rows)
            values[codes >= 0, len(names) + codes[codes >= 0]] = 1
            unseen.update({f"{name} = {c}": n for c, n in counts.items() if code_of[c] < 0 and c not in marks})
            names += [f"{name} = {level}" for level in categories]
            owners += [number] * len(categories)
        if unseen:
            warnings.warn(
                f"the model has not seen {listed(unseen)}, so {counted(unseen.total(), 'cell')} will count as empty",
                stacklevel=2,
            )
        if (gaps := table.imputed) is not None:
            table = replace(table, imputed=sparse.csr_array((gaps.data, gaps.indices, gaps.indptr), values.shape))
        about = {COLUMN: np.array(owners, dtype=np.float64), RANK: np.append(np.full(start, np.nan), self.ranks)}
        return replace(table, values=values, feature_names=made_unique(names), feature_annotations=about, absent=None)

    @property
    def sentence(self) -> str:
        of_columns = np.split(self.ranks, np.cumsum(list(map(len, self.categories)))[:-1])
        ordered = [name for name, ranks in zip(self.columns, of_columns, strict=True) if np.isfinite(ranks).any()]
        said = f"{counted(len(self.columns), 'column')} of categories, with {len(self.ranks):,} levels in all"
        if not ordered:
            return said
        first = self.columns.index(ordered[0])
        scale = [
            level for level, rank in zip(self.categories[first], of_columns[first], strict=True) if np.isfinite(rank)
        ]
        return f"{said}; ordered in {listed(ordered, 3)}, as from {quoted(scale[0])} to {quoted(scale[-1])}"

    def width_after(self, width: int) -> int:
        if len(self.columns) != len(self.categories) or self.ranks.shape != (sum(map(len, self.categories)),):
            raise ValueError("the categories' columns and levels do not agree")
        return width + len(self.ranks)


def _cells(table: Table, name: str) -> np.ndarray:
    cells = table.columns[name]
    return cells if cells.dtype == object else as_text(cells)


def _categories_of(table: Table, name: str) -> tuple[list[str], list[str]]:
    """A column's categories, each in its most frequent spelling; and the other spellings, for a message."""
    counts = Counter(_cells(table, name))
    answers = sorted(set(counts) - gap_marks_in(counts, table.gap_marks), key=lambda cell: (-counts[cell], cell))
    if answers and is_tick_box(counts):
        return [UNTICKED, *answers], []
    key = str if case_matters(answers) else key_of
    spellings: dict[str, str] = {}
    merged = [f"{cell} as {first}" for cell in answers if (first := spellings.setdefault(key(cell), cell)) != cell]
    return [spellings[key] for key in sorted(spellings)], merged
