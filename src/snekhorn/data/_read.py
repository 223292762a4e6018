"""The way from a source to a table: parse each file once, infer what its columns are, apply that, and join."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from snekhorn.data._files import File, plans, shared_decisions
from snekhorn.data._genes import named_alike
from snekhorn.data._grid import Grid
from snekhorn.data._names import as_text, quoted, warn
from snekhorn.data._source import Source
from snekhorn.data._table import FILE, Request, Schema, Table
from snekhorn.data.apply._columns import raw_table, sheet_columns
from snekhorn.data.apply._finish import finish
from snekhorn.data.apply._gaps import AUTO, Gaps
from snekhorn.data.apply._join import joined, respelt, warn_of_files_numbers, warn_of_own_components
from snekhorn.data.apply._sheets import named_keys, unguarded, with_metadata
from snekhorn.data.infer._across_files import respellings
from snekhorn.data.infer._data_types import cytometer_clock
from snekhorn.data.infer._labels import PAGES_LABEL, former_label
from snekhorn.data.infer._record import ColumnRole, column_roles, decisions_of
from snekhorn.data.parse._formats import PARQUET, blaming, format_of, name_of, suited
from snekhorn.numerics import Streamed
from snekhorn.options import Decision, Decisions, Reading

_LISTED_FILES = 12


@dataclass(frozen=True)
class Input:
    """A table, with what was decided in reading it."""

    table: Table
    decisions: Decisions
    columns: list[ColumnRole]


def read_input(
    source: Source,
    reading: Reading,
    *,
    schema: Schema | None = None,
    aside: Sequence[str] = (),
    say: Callable[[str], None] = lambda line: None,
    streams: bool = False,
) -> Input:
    """All the source's files as one table, with its sheets' columns.

    `schema`, `aside` and `streams` are as in a `Request`. `say` gets the summary's line on each file and sheet.
    """
    if isinstance(table := source.data, Table):  # some rows of a model, to be analysed again
        say(f"Took {table.summary}")
        return Input(table, {}, [])
    sheets = [(name_of(sheet), read_sheet(sheet)) for sheet in reading.metadata or ()]
    in_sheets = {name.casefold() for _, sheet in sheets for name in sheet}
    label, text = ((name or "").casefold() for name in (reading.label_column, reading.text_column))
    label_comes_later, text_comes_later = (
        label in in_sheets or (label == FILE and bool(source.several)),
        text in in_sheets,
    )
    request = Request(**vars(reading), schema=schema, aside=aside, streams=streams and not source.several)
    # A file's own column of such a name must not become a feature in its place.
    if label_comes_later:
        former = former_label([sheet for _, sheet in sheets]) if label == PAGES_LABEL else None
        aside_too = [label, *filter(None, [former])]
        request = replace(request, label_column=None, former_label=former, aside=[*request.aside, *aside_too])
    if text_comes_later:
        request = replace(request, text_column=None, aside=[*request.aside, text])
    if not (schema or request.named_columns or request.transpose) and request.categories is None and request.guess:
        request = replace(request, text_column=source.text_column)
    found = _read_files(source, request, say)
    table, decisions, columns = found.table, dict(found.decisions), list(found.columns)
    warn_of_own_components(reading.matrix, table)
    if schema is None and not reading.feature_columns:
        warn_of_files_numbers(table)
    if reading.join_columns and not sheets:
        warn("--join-column names a column of a sheet, and no sheet is given: add --metadata")
    keys: list[Decision] = []
    for (name, sheet), named in zip(sheets, named_keys([s for _, s in sheets], reading, table.id_column), strict=True):
        unlabelled = in_sheets if label or not reading.guess else {text, *map(str.casefold, aside)}
        before, (table, key, line) = table, with_metadata(table, sheet, name, source.parts, unlabelled, named)
        keys += [key] if len(named) < 2 else map(Decision, named)
        columns.append(
            ColumnRole([column for column in sheet if column in table.columns], "annotation", f"from {name}")
        )
        if before.labels is None and table.labels is not None:
            decisions["label_column"] = Decision(table.label_column, f"it holds the classes in {name}")
        say(line)
    if keys:
        reasons = "; ".join(dict.fromkeys(key.reason for key in keys))
        decisions["join_columns"] = Decision([key.value for key in keys], reasons)
    if not text and (table.text_column or "").casefold() in in_sheets - {""}:  # the option would name the sheet's
        decisions |= {"text_column": Decision(None, ""), "guess": Decision(True, "a sheet has the texts' name too")}
    if text_comes_later:
        name, cells = table.column(text)
        table = replace(table, annotations=table.annotations | {name: as_text(cells)}, text_column=name)
    if label_comes_later:
        table, decisions = table.labelled_by(label), _with_later_label(decisions, reading.label_column)
    if reading.show_columns:
        table = replace(table, shown=[table.column(name)[0] for name in reading.show_columns])
    elif shown := [name for name in table.shown if name in table.annotations]:
        decisions["show_columns"] = Decision(shown, "written in the place of ids or labels")
    return Input(table, _with_given(decisions, reading), columns)


def read_file(part: object, request: Request) -> Table:
    """One path, DataFrame, AnnData, array or sparse matrix as a table. Data in memory are left as they are."""
    return _read_files(Source(part), request, lambda line: None).table


def read_sheet(part: object, as_typed: bool = False) -> dict[str, np.ndarray]:
    """The columns of a path or a DataFrame. With `as_typed`, all are texts, so that 3.10 is not 3.1."""
    file = File(name_of(part), part, Request(as_sheet=True))
    with blaming(file.name, file.form):
        if not (isinstance(file.parsed.body, Grid) and file.parsed.form == "table" and file.parsed.samples is None):
            raise ValueError(f"a sheet must be a text table, a workbook or a Parquet file, not {file.form.name}")
        return unguarded(sheet_columns(file.parsed.body, as_typed))


def _read_files(source: Source, request: Request, say: Callable[[str], None]) -> Input:
    Gaps.of(request)  # a wrong option is refused before a long read
    if request.decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ','; got {request.decimal!r}")
    if found := _large_parquet(source, request):
        say(f"Read {source.name}: {found.table.summary}")
        return found
    inputs = {}
    for name, file, plan in plans(source.parts, request):
        with blaming(file.name, file.form):
            decisions, columns = decisions_of(plan), column_roles(plan)
            table = finish(raw_table(plan), plan.request)
        if request.label_column is not None and plan.request.label_column is None:
            warn(f"{name} has no column {quoted(request.label_column)}, so its rows have no labels")
            table = replace(table, labels=None, label_column=None, annotations=table.columns)
        inputs[name] = Input(table, decisions, columns)
        del file, plan
    longest = max(inputs.values(), key=lambda each: each.table.values.shape[0])
    if len(inputs) == 1:
        say(f"Read {source.name}: {longest.table.summary}")
        return longest
    table = joined(named_alike({name: respelt(each.table, longest.table) for name, each in inputs.items()}))
    decisions = shared_decisions(longest.decisions, [each.decisions for each in inputs.values()])
    listed = decisions.get("feature_columns", Decision(None)).value
    if listed not in (None, ["*"]) and respellings([each.table.feature_names or [] for each in inputs.values()]):
        reason = "the files spell their features differently"  # so no list of names fits all
        decisions |= {"feature_columns": Decision(request.feature_columns, reason), "guess": Decision(True, reason)}
    for name in list(inputs)[:_LISTED_FILES]:
        say(f"Read {name}: {inputs[name].table.summary}")
    say(f"Joined {source.name}: {table.summary}")
    return Input(table, decisions, longest.columns)


def _large_parquet(source: Source, request: Request) -> Input | None:
    if not (request.streams and isinstance(path := source.data, Path) and (form := format_of(path)) is PARQUET):
        return None
    from snekhorn.data._large_parquet import read_in_blocks

    with blaming(name_of(path), form):
        found = read_in_blocks(path, suited(request, form))
    return found and Input(found[1], decisions_of(found[0]), column_roles(found[0]))


def _with_later_label(decisions: Decisions, label: str | None) -> Decisions:
    """Labels from a sheet or from the files' names make an annotation of those that the file itself has."""
    own, ignored = (decisions.get(option, Decision(None, "")) for option in ("label_column", "ignore_columns"))
    if own.value is not None and ignored.value:
        decisions = decisions | {"ignore_columns": ignored._replace(value=[*ignored.value, own.value])}
    elif own.value is not None and "feature_columns" in decisions:
        decisions = decisions | {"ignore_columns": Decision([own.value], "other labels are given")}
    return decisions | {"label_column": Decision(label)}


def _with_given(decisions: Decisions, reading: Reading) -> Decisions:
    """All reading options that matter, in their order. The lists of columns hold what `categories` has settled."""
    found = {
        "missing": Decision(AUTO, "gaps are filled, and what is mostly empty is left out"),
        "guess": Decision(False, "nothing is left to guess"),
    }
    found |= decisions
    for name, value in vars(reading).items():
        is_settled = name in ("categories", "guess") or (name.endswith("_columns") and name in decisions)
        is_settled |= name == "compensate" and value is True  # which asks for no more than the default
        if value not in (getattr(Reading, name), []) and not is_settled:
            found[name] = Decision(value)
    return {
        name: found[name]
        for name in vars(reading)
        if name in found and (found[name].value is not None or found[name].reason)
    }


def without_clock(found: Input, say: Callable[[str], None], takes_arcsinh: bool) -> Input:
    """The input without a feature that its values show to be a cytometer's clock."""
    table, names = found.table, found.table.feature_names or []
    if (column := cytometer_clock(table, takes_arcsinh)) is None:
        return found
    name, kept = names[column], np.delete(np.arange(len(names)), column)
    say(f"Left out {quoted(name)}, taken for a cytometer's clock (--feature-column picks the features)")
    X = table.values
    table = replace(
        table,
        values=X.take_columns(kept) if isinstance(X, Streamed) else X.take(kept, axis=1),
        imputed=table.imputed_in(kept),
        feature_names=[names[at] for at in kept],
        annotations={**table.annotations, name: X[:, [column]].ravel()},
        feature_annotations={key: cells[kept] for key, cells in table.feature_annotations.items()},
    )
    reason, decisions = "a cytometer's clock", dict(found.decisions)
    if features := decisions.get("feature_columns"):
        ignored = decisions.get("ignore_columns", Decision([], reason))
        decisions["feature_columns"] = features._replace(value=[other for other in features.value if other != name])
        decisions["ignore_columns"] = ignored._replace(value=[*ignored.value, name])
    else:  # no option leaves out a feature of this format
        decisions["guess"] = Decision(True, f"{quoted(name)} is left out by a guess, as {reason}")
    columns = [group._replace(names=[other for other in group.names if other != name]) for group in found.columns]
    return Input(table, decisions, [*columns, ColumnRole([name], "annotation", reason)])
