"""The rules for a model's new rows, whose columns get the roles that they had in the fit."""

from collections.abc import Iterator

from snekhorn.data._grid import Grid
from snekhorn.data._names import listed, quoted
from snekhorn.data._table import Request
from snekhorn.data.infer._roles import Role, Roles, Verdict
from snekhorn.data.infer._words import longest_text

_FITTED = "as in the model"


def fitted_categories(grid: Grid, roles: Roles, request: Request) -> Iterator[Verdict]:
    """The model's columns of categories, none of which may be absent."""
    assert request.schema
    columns = _by_key(grid)
    if absent := [name for name in request.schema.categories if name not in columns]:
        raise ValueError(f"it lacks columns of categories that the model was fitted on: {listed(absent)}")
    yield Verdict(Role.CATEGORY, [columns[name] for name in request.schema.categories], _FITTED)


def fitted_text(grid: Grid, roles: Roles, request: Request) -> Iterator[Verdict]:
    """The model's column of texts: by its name, or else the one column of free text."""
    schema = request.schema
    assert schema
    if schema.text_column is None or schema.text_column == schema.id_column or roles.text is not None:
        return
    words = roles.free_words(grid)
    column = _by_key(grid).get(schema.text_column, 0 if grid.width == len(words) == 1 else None)
    if (column := longest_text(grid, words) if column is None else column) is not None:
        yield Verdict(Role.TEXT, [column], _FITTED)
    elif not (len(schema.means) or schema.categories):  # beside other features, new rows can do without
        raise ValueError(
            f"it lacks the column of texts that the model was fitted on, {quoted(schema.text_column)}: "
            "--text-column names another"
        )


def fitted_id_and_label(grid: Grid, roles: Roles, request: Request) -> Iterator[Verdict]:
    """The columns that have the names of the model's ids and labels."""
    assert request.schema
    names = grid.names or []
    for role, name in ((Role.ID, request.schema.id_column), (Role.LABEL, request.schema.label_column)):
        if not roles.of(role) and name in names and names.index(name) not in grid.vectors:
            yield Verdict(role, [names.index(name)], _FITTED)


def fitted_features(grid: Grid, roles: Roles, request: Request) -> Iterator[Verdict]:
    """The columns that have the names of the model's features, whatever they hold. An unnamed first one is the id."""
    fitted = set(request.fitted_names)
    yield Verdict(Role.FEATURE, {c for c in range(grid.width) if grid.name(c) in fitted} - roles.taken, _FITTED)
    if roles.id is None and not grid.name(0) and 0 not in roles.taken:
        yield Verdict(Role.ID, [0], "it has no name, as an index is saved")


def no_numbers(grid: Grid, roles: Roles, request: Request) -> Iterator[Verdict]:
    """For a model of texts or categories alone, no number is a feature."""
    yield Verdict(Role.ASIDE, range(grid.width), "the model has no numeric features")


def _by_key(grid: Grid) -> dict[str, int]:
    return {grid.key(column): column for column in reversed(range(grid.width))}
