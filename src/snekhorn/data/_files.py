"""Planning several files together: a few rows do not show what a column is, so each follows the longest."""

import pickle
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from snekhorn.data._grid import SAMPLE_ROWS, Grid
from snekhorn.data._names import UnknownNameError
from snekhorn.data._table import Request
from snekhorn.data.infer._layouts import ONE_SAMPLE, program_layout
from snekhorn.data.infer._plan import Plan, infer
from snekhorn.data.infer._record import column_roles, decisions_of
from snekhorn.data.infer._roles import typed
from snekhorn.data.infer._shapes import are_samples, sample_column, sample_names
from snekhorn.data.parse._formats import blaming, format_of, name_of, parse, suited
from snekhorn.options import Decision, Decisions, Reading, flags_of
from snekhorn.runtime import TooLargeError

# If the files differ in these, no one set of options reads them all.
_NEED_GUESSING = ("id_column", "text_column", "layout", "transpose")


class File:
    """One input, parsed once. `name` is what an error calls it."""

    def __init__(self, name: str, part: object, request: Request) -> None:
        self.name, self.form = name, format_of(part, request)
        with blaming(name, self.form):
            self.request = suited(request, self.form)
            self.parsed = parse(part, self.form, self.request)
        self._packed = b""

    def plan(self, **options: Any) -> Plan:
        """The plan for reading it, with these options in the place of the request's."""
        self.unpack()
        with blaming(self.name, self.form):
            return infer(self.parsed, replace(self.request, **options))

    def pack(self) -> None:
        """While it waits for the other files: as Python's strings, its cells take ten times the file's size."""
        if isinstance(grid := self.parsed.body, Grid) and grid.text:
            self._packed = pickle.dumps(grid.text)
            grid.text.clear()

    def unpack(self) -> None:
        """Undo `pack`."""
        if isinstance(grid := self.parsed.body, Grid) and self._packed:
            grid.text.update(pickle.loads(self._packed))
            self._packed = b""


def plans(parts: dict[str, Any], request: Request) -> Iterator[tuple[str, File, Plan]]:
    """Each input's name, file and plan. A file's cells are let go once the next is asked for."""
    files, own, features = {}, {}, {}
    for name, part in parts.items():
        file = files[name] = File(name_of(part) if len(parts) == 1 or isinstance(part, Path) else name, part, request)
        if len(parts) == 1:
            yield name, file, _plan_alone(file)
            return
        own[name] = _attempt(file)
        features[name] = _features_of_one_sample(file)
        file.pack()
    if request.layout == ONE_SAMPLE.name or are_samples(list(features.values())):
        own.clear()
        for name, sample in zip(parts, sample_names(list(parts)), strict=True):
            plan = (file := files.pop(name)).plan(layout=ONE_SAMPLE.name)
            yield name, file, replace(plan, sample_name=sample)
        return
    readable = [name for name, plan in own.items() if isinstance(plan, Plan)]
    if (longest := max(readable, key=lambda name: files[name].parsed.n_rows, default=None)) is None:
        raise next(error for error in own.values() if isinstance(error, ValueError))
    model = own[longest]
    assert isinstance(model, Plan)
    roles = _roles_by_name(model)
    del model
    for name in parts:
        file = files.pop(name)
        file.unpack()
        yield name, file, _following(roles, file, own.pop(name))


def shared_decisions(longest: Decisions, all_files: list[Decisions]) -> Decisions:
    """The decisions that hold for all files. How each is written is left open where they differ."""
    shared, declared = dict(longest), flags_of(Reading)
    for option in dict.fromkeys(option for each in all_files for option in each):
        found = [each[option] for each in all_files if option in each]
        values, first = [decision.value for decision in found], longest.get(option, found[0])
        if option == "ignore_columns":
            first = next((decision for decision in found if decision.value), first)
            shared[option] = first._replace(
                value=list(dict.fromkeys(n for names in values for n in names or ())) or None
            )
        elif option in ("feature_columns", "category_columns"):
            common = [n for n in first.value or () if all(n in (names or ()) or names == ["*"] for names in values)]
            shared[option] = first._replace(value=common or first.value)
        elif all(value == first.value for value in values):
            shared[option] = first
        elif option == "label_column":
            shared[option] = next(decision for decision in (first, *found) if decision.value is not None)
        elif declared[option].per_file or option in _NEED_GUESSING:
            shared[option] = Decision(None, "the files differ, so it is found for each")
            if option in _NEED_GUESSING:
                shared["guess"] = Decision(True, f"the files differ in {option}")
    return shared


def _plan_alone(file: File) -> Plan:
    """A single file is one sample only if the options say so, or if its rows are a model's features."""
    fitted = set(file.request.fitted_names)
    if file.request.layout == ONE_SAMPLE.name or (fitted and are_samples([_features_of_one_sample(file), fitted])):
        return replace(file.plan(layout=ONE_SAMPLE.name), sample_name=Path(file.name).name.partition(".")[0])
    return file.plan()


def _features_of_one_sample(file: File) -> set[str] | None:
    """Some of the names in its first column, if the options and its columns allow that it is one sample."""
    grid, request = file.parsed.body, file.request
    if (
        not isinstance(grid, Grid)
        or file.parsed.form != "table"
        or request.layout
        or request.transpose
        or not request.guess
    ):
        return None
    if grid.width > 12 or program_layout(grid.names or [], request)[0] or request.text_column or request.categories:
        return None
    return None if sample_column(grid := typed(grid)) is None else set(sorted(grid.text[0])[:SAMPLE_ROWS])


def _attempt(file: File, **options: Any) -> Plan | ValueError:
    try:
        return file.plan(**options)
    except TooLargeError:
        raise
    except ValueError as error:
        return error


def _roles_by_name(plan: Plan) -> dict[str, Any]:
    """The options that would give another file this one's ids, labels, texts and categories."""
    if plan.request.schema or plan.is_transposed:
        return {}
    found = decisions_of(plan)
    names = {name for group in column_roles(plan) for name in group.names}
    roles = {option: found[option].value for option in ("id_column", "label_column", "text_column") if option in found}
    categories = [plan.grid.key(column) for column in sorted(plan.roles.categories)] if plan.grid else []
    return {option: name for option, name in roles.items() if name in names} | (
        {"category_columns": categories} if categories else {}
    )


def _following(roles: dict[str, Any], file: File, own: Plan | ValueError) -> Plan:
    """A file's plan with the `roles` of the longest, as far as it has such columns; or else its `own`."""
    lacking: dict[str, Any] = {}
    while isinstance(own, UnknownNameError):  # only some files may have the labels, or a column to ignore
        asked = replace(file.request, **lacking)
        if own.name == asked.label_column:
            lacking["label_column"] = None
        elif own.name in (asked.ignore_columns or ()):
            lacking["ignore_columns"] = [name for name in asked.ignore_columns or () if name != own.name]
        else:
            break
        own = _attempt(file, **lacking)
    has = _roles_by_name(own) if isinstance(own, Plan) else {}
    wanted = {option: value for option, value in roles.items() if has.get(option) != value and option not in lacking}
    if "category_columns" in wanted:
        wanted["category_columns"] = list(dict.fromkeys([*roles["category_columns"], *has.get("category_columns", ())]))
    while wanted:
        if isinstance(plan := _attempt(file, **lacking, **wanted), Plan):
            return plan
        absent = plan.name if isinstance(plan, UnknownNameError) else None
        fewer = {option: value for option, value in wanted.items() if value != absent}
        wanted = {} if fewer == wanted else fewer  # or it is another kind of table after all
    if isinstance(own, ValueError):
        raise own
    return own
