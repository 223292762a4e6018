"""From a parsed file to the plan for reading it: which rules run, and in which order."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from snekhorn.data._cells import LABEL_NAME
from snekhorn.data._grid import NO_VECTORS, Grid, Parsed
from snekhorn.data._names import counted, listed, quoted, skipped
from snekhorn.data._table import RawTable, Request
from snekhorn.data.infer import _bookkeeping, _fitted, _ids, _transposed, _words
from snekhorn.data.infer._channels import NO_MARKER, Channel, find_panel, is_export
from snekhorn.data.infer._header import starts_with_wording
from snekhorn.data.infer._layouts import (
    CYTOMETRY,
    FEATURES_AS_ROWS,
    GEO,
    ONE_SAMPLE,
    Layout,
    given_layout,
    named_like,
    program_layout,
)
from snekhorn.data.infer._roles import (
    Role,
    Roles,
    Rule,
    Verdict,
    apply_rules,
    find_column,
    find_columns,
    named_roles,
    typed,
)
from snekhorn.data.infer._samples import SampleRoles, archive_roles, obs_roles, series_roles
from snekhorn.data.infer._shapes import (
    counted_rows,
    features_as_rows,
    long_table,
    numbers_name_features,
    one_rank,
    pivoted,
    sample_column,
)
from snekhorn.data.infer._transposed import label_row
from snekhorn.data.infer._vectors import vector_columns, vector_features
from snekhorn.options import Decision, Decisions

_MOST_WORDINGS = 2  # rows below a survey's header
_FIRST: tuple[Rule, ...] = (_ids.no_summary_row, _ids.other_vectors)
_WORDS: tuple[Rule, ...] = (_ids.no_units_in_cells, _ids.id_and_label_of_words, _ids.dates_for_labels, _ids.other_words)
_IDS_AND_LABELS: tuple[Rule, ...] = (
    _ids.row_numbers,
    _ids.numbers_before_remarks,
    *_WORDS,
    _ids.id_of_numbers,
    _ids.rising_first_column,
    _ids.label_of_numbers,
    _ids.numbers_named_as_codes,
    _ids.texts_for_ids,
)
_CONTENT: tuple[Rule, ...] = (
    _bookkeeping.export_bookkeeping,
    _bookkeeping.personal_details,
    _bookkeeping.numbers_that_identify,
    _bookkeeping.parts_of_dates,
    _words.text_as_content,
    _words.categories_as_content,
)
_TRANSPOSED: tuple[Rule, ...] = (
    _transposed.empty_samples,
    _ids.row_numbers,
    _transposed.feature_names,
    _transposed.gene_positions,
)


@dataclass(frozen=True)
class Plan:
    """All that was decided of one file. `data/apply/` carries it out."""

    parsed: Parsed
    request: Request
    grid: Grid | None = None  # the parsed one, with its types known and without the rows that hold no data
    roles: Roles = field(default_factory=Roles)
    decisions: Decisions = field(default_factory=dict)  # beside the parser's and the roles
    layout: Layout | None = None
    is_transposed: bool = False
    label_cells: Sequence[str] = ()  # where it is transposed, the row of labels
    vectors: Collection[int] = ()  # the features that hold vectors
    samples: SampleRoles | None = None
    sample_name: str = ""  # where the file is one sample


def infer(parsed: Parsed, request: Request) -> Plan:
    """Decide what the options leave open of a file. `parsed` can be interpreted again afterwards."""
    plan = Plan(parsed, request)
    body, samples = parsed.body, parsed.samples
    if isinstance(body, RawTable):
        return replace(plan, samples=samples and obs_roles(samples, request, body.id_column))
    if body.height == 0:
        raise ValueError("it has no rows")
    if samples and samples.home == "series":
        plan = _in_layout(plan, body, GEO, replace(request, id_column=None, label_column=None))
        rows = sorted(set(range(body.width)) - plan.roles.taken)
        own = samples._replace(columns={name: cells[rows] for name, cells in samples.columns.items()})
        return replace(plan, parsed=replace(parsed, samples=own), samples=series_roles(own, request))
    if samples:
        plan = replace(plan, samples=(beside := archive_roles(list(samples.columns), request)))
        request = beside.for_the_matrix(request)
    if parsed.id_column is not None and request.id_column is None and parsed.id_column not in request.named_columns:
        request = replace(request, id_column=parsed.id_column)
    if parsed.form == "table":
        return _of_table(plan, body, request)
    aside = Verdict(Role.ASIDE, parsed.aside, NO_MARKER)
    return _with_roles(plan, body, replace(request, guess=request.guess and parsed.form != "array"), aside)


def _of_table(plan: Plan, grid: Grid, request: Request) -> Plan:
    """A table's header or cells may show what it is, whichever format holds it."""
    plan, grid = _without_further_headers(plan, grid, request)
    names, layout, warning = grid.names or [], None, ""
    if request.layout is not None:
        layout = given_layout(names, request.layout)
    elif request.guess:
        layout, warning = program_layout(names, request)
    said = [Verdict(warning=warning)]
    if layout is None and (found := vector_columns(grid)) and not (request.schema and not len(request.schema.means)):
        if request.transpose and found[0] in grid.vectors:
            raise ValueError(f"column {grid.title(found[0])} holds a vector for each row, so it cannot be transposed")
        if not request.transpose:
            roles = named_roles(grid, request)
            said += vector_features(grid, roles, request)
            if (roles := roles.after(said)).features & set(found):
                return _of_vectors(plan, grid, roles, found, replace(request, schema=None))
    if request.layout is None and request.guess and not (layout or request.transpose) and is_export(names):
        layout = CYTOMETRY
    is_open = request.guess and request.layout is None and layout is None and _leaves_the_shape_open(grid, request)
    if is_open or request.pivot:
        grid = typed(grid)
        if keys := _given_pivot(grid, request.pivot) if request.pivot else long_table(grid):
            return _of_long_table(plan, grid, keys, request)
        is_turned, sign = features_as_rows(grid, bool(plan.decisions["skip_rows"].value))
        if is_turned:
            layout, sign = FEATURES_AS_ROWS, f"the columns are mapped, since {sign} (--layout plain maps the rows)"
        grid = grid.noted(sign) if sign else grid
    return _in_layout(plan, grid, layout, request) if layout else _with_roles(plan, grid, request, *said)


def _leaves_the_shape_open(grid: Grid, request: Request) -> bool:
    """Whether no option and no model has settled what the table's columns are."""
    names = {name.casefold() for name in grid.names or ()} - {""}
    options = (request.feature_columns, request.category_columns, request.categories, request.text_column)
    if request.transpose or any(options):
        return False
    if request.schema and (not request.fitted_names or names & set(map(str.casefold, request.fitted_names[:100]))):
        return False
    has_labels = any((name or "").casefold() in names for name in (request.label_column, *request.aside))
    # A long table's labels are a column too, so they rule out only that the features are rows.
    return not has_labels or long_table(typed(grid)) is not None


def _given_pivot(grid: Grid, pivot: str) -> tuple[int, int, int]:
    columns = [find_column(grid, name.strip()) for name in pivot.split(",")]
    if len(columns) != 3 or len(set(columns)) != 3:
        raise ValueError(f"--pivot takes the three columns of samples, features and values; got {quoted(pivot)}")
    return columns[0], columns[1], columns[2]


def _of_long_table(plan: Plan, grid: Grid, keys: tuple[int, int, int], request: Request) -> Plan:
    """From here on, the options name the columns of the wide table."""
    pivot = ",".join(str(c + 1) if "," in grid.name(c) or not grid.name(c) else grid.name(c) for c in keys)
    sample, feature, value = map(grid.title, keys)
    note = f"a long table: a row for each {sample}, with the {value} of each {feature}"
    grid, features = pivoted(
        grid.noted(note if request.pivot else f"{note} (--pivot picks others, and --layout plain maps its lines)"),
        *keys,
    )
    plan = replace(plan, decisions=plan.decisions | {"pivot": Decision(pivot, "each line holds one value of a sample")})
    named = named_roles(grid, request)
    verdicts = [] if named.id is not None else [Verdict(Role.ID, [0], "it names the long table's samples")]
    if not named.features and not request.schema:
        verdicts.append(Verdict(Role.FEATURE, set(features) - named.taken, f"it is named in column {feature}"))
    return _with_roles(plan, grid, request, *verdicts)


def _of_one_sample(plan: Plan, grid: Grid, request: Request) -> Plan:
    grid = typed(grid)
    if not request.feature_columns and sample_column(grid) is None:
        raise ValueError("it is no file of one sample, with the features' names and then one column of values")
    chosen = [] if request.feature_columns else [sample_column(grid) or 0]
    are_features = counted_rows(grid)
    grid = grid.take(are_features).noted(*skipped(int((~are_features).sum()), "summary line"))
    grid = grid.noted(*(f"values from column {grid.title(column)}" for column in chosen))
    request = replace(
        request, transpose=True, id_column=request.id_column or grid.name(0) or "1", label_column=None, guess=False
    )
    return _with_roles(plan, grid, request, Verdict(Role.FEATURE, chosen, "it holds the sample's values"))


def _without_further_headers(plan: Plan, grid: Grid, request: Request) -> tuple[Plan, Grid]:
    by_parser = plan.parsed.decisions.get("skip_rows", Decision(0, "the data start below the header"))
    count = 0
    if request.skip_rows is None and request.guess and not (request.transpose or grid.vectors):
        while count < _MOST_WORDINGS and starts_with_wording(grid):
            count, grid = (
                count + 1,
                grid.noted(f"{grid.place(0)} skipped, as a further header").take(np.arange(grid.height) > 0),
            )
    elif request.skip_rows and not by_parser.value:
        if grid.height <= (count := request.skip_rows) or grid.vectors:
            raise ValueError(f"--skip-rows {count} needs a table of more rows, and without vectors")
        grid = grid.noted(*skipped(count, "row")).take(np.arange(grid.height) >= count)
    if count and "header" not in plan.parsed.decisions:  # for a DataFrame, whose index has those rows too
        grid = replace(grid, positions=np.arange(count, count + grid.height))
    elif count and grid.positions is not None:
        grid = replace(grid, positions=grid.positions - count)
    decision = Decision(by_parser.value + count, "they hold words that no other row has") if count else by_parser
    return replace(plan, decisions={"skip_rows": decision}), grid


def _of_vectors(plan: Plan, grid: Grid, roles: Roles, found: list[int], request: Request) -> Plan:
    """Some of the features are among the columns of vectors that were `found`. The others of those are no words."""
    vectors = roles.features & set(found)
    others = [c for c in found if c not in (roles.id, roles.label) and not LABEL_NAME.fullmatch(grid.name(c))]
    grid = typed(replace(grid, is_typed=False, vectors=dict.fromkeys([*others, *vectors], NO_VECTORS) | grid.vectors))
    roles = apply_rules(rules_for(grid, roles, request), grid, roles, request)
    return replace(plan, grid=grid, roles=roles, vectors=vectors)


def _in_layout(plan: Plan, grid: Grid, layout: Layout, request: Request) -> Plan:
    """A layout's record stands in for the options that were not given."""
    names, plan = grid.names or [], replace(plan, layout=layout)
    if layout is CYTOMETRY:
        panel = find_panel([Channel(name, name.partition(" :: ")[2]) for name in names])
        aside = Verdict(Role.ASIDE, panel.aside, NO_MARKER, warning="" if request.feature_columns else panel.warning)
        return _with_roles(
            plan, grid.noted(layout.title, *([] if request.feature_columns else panel.notes)), request, aside
        )
    grid, reason = replace(grid, notes=[layout.title, *grid.notes]), f"as in any {layout.title}"
    if layout is ONE_SAMPLE:
        return _of_one_sample(plan, grid, request)
    if layout is FEATURES_AS_ROWS and 0 in grid.text and (kept := one_rank(grid.text[0])) is not None:
        grid = grid.take(kept).noted(f"of its ranks only one, with {counted(int(kept.sum()), 'row')}")
    if request.id_column is None and layout.ids:
        column = next(column for pattern in layout.ids for column in named_like(names, pattern))
        request = replace(request, id_column=names[column] or str(column + 1))
    about = named_like(names, layout.about)
    if not layout.ids and request.id_column is None:  # the first column of words will name the features
        with_types = typed(grid)
        about = sorted(set(about) - with_types.words)
        if not with_types.words and numbers_name_features(with_types):
            request = replace(request, id_column=names[0])
    if not layout.samples_are_columns:
        return _with_roles(plan, grid, request, Verdict(Role.ASIDE, about, reason))
    if flags := named_like(names, layout.flags):
        flagged = np.logical_or.reduce([grid.cells(column) == "+" for column in flags])
        note = f"left out {counted(int(flagged.sum()), 'row')} marked in {listed(names[c] for c in flags)}"
        grid = grid.take(~flagged).noted(*[note] if flagged.any() else [])
    samples = next(filter(None, (named_like(names, pattern) for pattern in layout.samples)), None)
    if request.feature_columns:
        verdict = Verdict()
    elif samples:
        example = listed((names[column] for column in samples), 1)
        grid = grid.noted(f"samples from {example} (--transpose with --feature-column 'PATTERN*' picks others)")
        verdict = Verdict(Role.FEATURE, set(samples) - set.union(*find_columns(grid, request.ignore_columns)), reason)
    else:  # a sample may have the name of such a column, which then comes first
        verdict = Verdict(Role.IGNORED, {names.index(names[c]) for c in about if names[c] != request.id_column}, reason)
    return _with_roles(plan, grid, replace(request, transpose=True), verdict)


def _with_roles(plan: Plan, grid: Grid, request: Request, *verdicts: Verdict) -> Plan:
    """`verdicts` come before the rules'."""
    request = _with_former_label(grid, request)
    if request.transpose:
        if request.text_column or request.categories or request.category_columns:
            raise ValueError("its columns are samples, so they cannot be texts or categories")
        plan = replace(plan, is_transposed=True)
        if (row := label_row(grid, request)) is not None:
            names = list(grid.cells(0 if request.id_column is None else find_column(grid, request.id_column)))
            label = Decision(
                names[row] if names[row] and names.count(names[row]) == 1 else str(row + 1), "a row of words"
            )
            plan = replace(plan, label_cells=grid.row(row), decisions=plan.decisions | {"label_column": label})
            grid, request = grid.take(np.arange(grid.height) != row), replace(request, label_column=None)
    if grid.height == 0:
        raise ValueError("it has no rows of numbers besides its labels" if plan.label_cells else "it has no rows")
    roles, grid = named_roles(grid, request).after(verdicts), typed(grid)
    return replace(plan, grid=grid, roles=apply_rules(rules_for(grid, roles, request), grid, roles, request))


def _with_former_label(grid: Grid, request: Request) -> Request:
    """Beside a page's names, a table is read with the labels that it had before, so that its features stay the same."""
    if request.former_label is None or request.label_column is not None:
        return request
    labelled = replace(request, label_column=request.former_label)
    try:
        label_row(grid, labelled) if request.transpose else named_roles(grid, labelled)
    except ValueError:  # it has no such column, or an option has another use for it
        return request
    return labelled


def rules_for(grid: Grid, roles: Roles, request: Request) -> list[Rule]:
    """The rules that complete `roles`, which the options gave, in their order."""
    schema, rules = request.schema, list(_FIRST)
    if request.transpose:
        return [*rules, *(_TRANSPOSED if request.guess else ()), _ids.unnamed_columns, _ids.columns_set_aside]
    rules += [_fitted.fitted_categories, _fitted.fitted_text] if schema else [_words.named_features_of_words]
    if schema and not len(schema.means):
        rules += [_fitted.no_numbers, _fitted.fitted_id_and_label]
    elif request.fitted_names and grid.names and not roles.features:
        # The model says which columns are features; whatever else there is cannot be mistaken for one.
        return [*rules, _fitted.fitted_id_and_label, _fitted.fitted_features, *_WORDS]
    rules.append(_ids.unnamed_columns)
    if request.guess:
        rules += [_ids.empty_columns, *(() if schema else _CONTENT), *_IDS_AND_LABELS]
    return [*rules, _ids.columns_set_aside]
