"""A plan as decisions under the options' names, which give the same table again without any guess."""

from collections import Counter
from typing import NamedTuple

from snekhorn.data._grid import Grid
from snekhorn.data._table import RawTable
from snekhorn.data.infer._layouts import GEO, PLAIN
from snekhorn.data.infer._plan import Plan
from snekhorn.data.infer._roles import Role, Verdict
from snekhorn.options import GIVEN, NONE_FOUND, Decision, Decisions

_MOST_LISTED = 100  # features; of more, as of genes, the next file may well have others
_MOST_NUMBERED = 100_000  # columns without names; listing millions of hashed ones takes longer than the fit
_FEATURE = Verdict(Role.FEATURE, (), "it holds numbers")
_BY_FORMAT = "the format says so"


class ColumnRole(NamedTuple):
    """Columns that have one role for one reason."""

    names: list[str]
    role: str
    reason: str


def column_roles(plan: Plan) -> list[ColumnRole]:
    """What became of each column of a file. Where the samples are columns, those are called samples."""
    grid, groups = plan.grid, []
    if grid is not None:
        renamed = {Role.FEATURE: "sample", Role.ID: "feature names"} if plan.is_transposed else {}
        for verdict in _final_verdicts(plan, grid):
            role = (
                "text" if verdict.role == Role.CAPTION else renamed.get(verdict.role or Role.FEATURE, str(verdict.role))
            )
            groups.append(ColumnRole([grid.key(c) for c in verdict.columns], role, _reason(plan, verdict)))
    elif isinstance(raw := plan.parsed.body, RawTable):
        names, width = raw.feature_names, raw.values.shape[1]
        if not names and width > _MOST_NUMBERED:
            names = [f"columns 1 to {width:,}"]
        names = names or [f"column {column + 1}" for column in range(width)]
        groups = [
            ColumnRole(names, "feature", _BY_FORMAT),
            ColumnRole([raw.text_column] if raw.text_column else [], "text", GIVEN),
        ]
    if samples := plan.samples:
        named = (("id", samples.id), ("label", samples.label))
        groups += [ColumnRole([found.value], role, found.reason) for role, found in named if found.value]
        groups.append(ColumnRole(samples.annotations, "annotation", "it stands beside the matrix"))
    return [group for group in groups if group.names]


def decisions_of(plan: Plan) -> Decisions:
    """The reading options that settle all that the plan decided, but for those that were given as they are."""
    found, grid = plan.parsed.decisions | plan.decisions, plan.grid
    if grid is not None:
        if plan.parsed.form == "table":
            found["decimal"] = Decision(grid.notation.decimal, "the numbers fit it")
        if plan.parsed.form == "table" and plan.layout is not GEO:
            name, title = (plan.layout.name, plan.layout.title) if plan.layout else (PLAIN, "no known program's table")
            found["layout"] = Decision(name, f"it is like any {title}" if plan.layout else f"it is {title}")
        if plan.layout is not GEO:
            found = _of_columns(plan, grid) | found
    if samples := plan.samples:
        named = {"id_column": samples.id, "label_column": samples.label}
        found |= {option: decision for option, decision in named.items() if decision.value or option not in found}
    return found


def _of_columns(plan: Plan, grid: Grid) -> Decisions:
    roles, verdicts = plan.roles, _final_verdicts(plan, grid)

    def single(column: int | None) -> Decision:
        if column is None:
            return Decision(None, NONE_FOUND)
        return Decision(_references(grid, [column])[0], next(_reason(plan, v) for v in verdicts if column in v.columns))

    def several(role: Role) -> Decision:
        own = [verdict for verdict in verdicts if verdict.role == role]
        columns = sorted(column for verdict in own for column in verdict.columns)
        return Decision(_references(grid, columns), "; ".join(dict.fromkeys(_reason(plan, verdict) for verdict in own)))

    found = {"id_column": single(roles.id), "label_column": single(roles.label)}
    if roles.id is None and grid.index is not None:
        found["id_column"] = Decision(None, "the ids are the DataFrame's index")
    features, categories, ignored = several(Role.FEATURE), several(Role.CATEGORY), several(Role.IGNORED)
    if plan.is_transposed:  # the next file has other samples
        found["transpose"] = Decision(True, "in this layout the samples are columns")
        return found if roles.features else found | {"ignore_columns": ignored}
    is_wide = max(len(features.value), len(categories.value)) > _MOST_LISTED
    if is_wide and plan.request.feature_columns and not categories.value:  # what was given is shorter
        features, ignored = Decision(plan.request.feature_columns), Decision(plan.request.ignore_columns)
    elif is_wide and len(features.value) >= len(categories.value):
        features = Decision(["*"], f"all other columns, here {len(features.value):,}")
    elif is_wide:
        categories = Decision(["*"], f"all other columns, here {len(categories.value):,}")
    lists = {"feature_columns": features, "category_columns": categories, "ignore_columns": ignored}
    found |= {} if roles.text is None else {"text_column": single(roles.text)}
    return found | {option: decision if decision.value else Decision(None, "") for option, decision in lists.items()}


def _final_verdicts(plan: Plan, grid: Grid) -> list[Verdict]:
    """For each column, the one verdict that says what it is in the end."""
    left, final = set(range(grid.width)), []
    for role in (Role.ID, Role.LABEL, Role.TEXT, Role.CAPTION, Role.CATEGORY, Role.IGNORED, Role.FEATURE):
        for verdict in plan.roles.verdicts:
            if verdict.role == role and (columns := sorted(left.intersection(verdict.columns))):
                final.append(verdict._replace(columns=columns))
                left.difference_update(columns)
    return [*final, _FEATURE._replace(columns=sorted(left))] if left else final


def _reason(plan: Plan, verdict: Verdict) -> str:
    """A layout or an index gives the ids as an option would."""
    is_implied = verdict.role == Role.ID and verdict.reason == GIVEN and plan.request.id_column is None
    return _BY_FORMAT if is_implied else verdict.reason


def _references(grid: Grid, columns: list[int]) -> list[str]:
    """How an option names each column: by its name, or by its position if that name is empty or not its alone."""
    uses = Counter(grid.names or ())
    return [
        name if uses[name := grid.name(column)] == 1 and (name or str(column + 1) in uses) else str(column + 1)
        for column in columns
    ]
