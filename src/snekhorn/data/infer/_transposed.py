"""The rules for a table whose columns are the samples, and whose rows are the features."""

import re
from collections.abc import Iterator

import numpy as np

from snekhorn.data._cells import INTEGER, is_number, is_word
from snekhorn.data._grid import Grid
from snekhorn.data._names import find_name
from snekhorn.data._table import Request
from snekhorn.data.infer._ids import empty_columns
from snekhorn.data.infer._roles import Role, Roles, Verdict, find_column

_CHROMOSOME = re.compile(r"#?(chr|chrom|chromosome|seqnames?)", re.IGNORECASE)
_POSITION = re.compile(r"(chrom)?[._ ]?(start|end|stop|strand|width|pos|position)", re.IGNORECASE)
_GENE_LENGTH = re.compile(r"((gene|transcript|effective|exon)[._ ]?)?length", re.IGNORECASE)
_LEADING_COLUMNS = 12  # among which those stand


def label_row(grid: Grid, request: Request) -> int | None:
    """The row of the samples' labels: the one that the option names, or a first or last row of words."""
    if request.label_column is not None:
        names = list(grid.cells(0 if request.id_column is None else find_column(grid, request.id_column)))
        if request.label_column not in names and INTEGER.fullmatch(request.label_column):
            names = [str(row + 1) for row in range(len(names))]
        return find_name(request.label_column, names, "row")
    numeric = np.setdiff1d(np.arange(grid.width), list(grid.text))
    for row in (0, grid.height - 1) if request.guess else ():
        if np.isnan(grid.numbers[row, numeric]).all():
            cells = grid.row(row)[1:]
            if not any(map(is_number, cells)) and sum(map(is_word, cells)) > len(cells) / 2:
                return row
    return None


def empty_samples(grid: Grid, roles: Roles, request: Request) -> Iterator[Verdict]:
    """A column of gaps alone is no sample, unless the options choose the samples."""
    if not roles.features:
        yield from empty_columns(grid, roles, request)


def feature_names(grid: Grid, roles: Roles, request: Request) -> Iterator[Verdict]:
    """The first column that is no sample names the features, and the other such columns are left out."""
    others = [*roles.free_words(grid), *roles.in_order(Role.COUNTER)]
    if roles.id is None and others:
        yield Verdict(Role.ID, [others.pop(0)], "it is the first column that is no sample")
    yield Verdict(Role.IGNORED, others, "words or row numbers, which are no sample")


def gene_positions(grid: Grid, roles: Roles, request: Request) -> Iterator[Verdict]:
    """Where a gene lies and how long it is are numbers, but no samples."""
    names = (grid.names or [])[:_LEADING_COLUMNS]
    patterns = [_GENE_LENGTH, _CHROMOSOME, _POSITION] if any(map(_CHROMOSOME.fullmatch, names)) else [_GENE_LENGTH]
    found = {names.index(name) for name in names if any(pattern.fullmatch(name) for pattern in patterns)}
    yield Verdict(Role.IGNORED, found - roles.settled, "it gives the genes' place or length")
