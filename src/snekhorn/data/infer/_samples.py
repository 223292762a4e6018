"""The rules for ids and labels that a format keeps apart from its matrix."""

import re
from dataclasses import replace
from typing import NamedTuple

from snekhorn.data._cells import ID_NAME, LABEL_NAME
from snekhorn.data._grid import SampleColumns
from snekhorn.data._names import find_name, listed, quoted
from snekhorn.data._table import Request
from snekhorn.options import NONE_FOUND, Decision


class SampleRoles(NamedTuple):
    """Which of a file's `SampleColumns` give the ids and the labels, and which are annotations."""

    id: Decision  # its value is None where the matrix has its own ids
    label: Decision
    annotations: list[str]
    notes: list[str]

    def for_the_matrix(self, request: Request) -> Request:
        """The request without the ids and labels that are found here, and so are not among the matrix's columns."""
        request = replace(request, id_column=None) if self.id.value else request
        return replace(request, label_column=None) if self.label.value else request


def obs_roles(samples: SampleColumns, request: Request, index_name: str | None) -> SampleRoles:
    """An AnnData's labels are its one categorical column, if it has just one."""
    names, aside = list(samples.columns), {name.casefold() for name in request.aside}
    ids = Decision(None, "the ids are obs_names")
    if request.id_column not in (None, index_name):
        ids = _given(request.id_column, names, "column of obs")
    notes = ["ids from " + ("obs_names" if request.id_column is None else quoted(request.id_column))]
    classes = [name for name in samples.classes if name.casefold() not in aside]
    label = _given(request.label_column or _fitted(request, "label_column", names), names, "column of obs")
    if label.value is None and len(classes) == 1 and request.guess:
        label = Decision(classes[0], "it is the one categorical column of obs")
    if label.value is not None:
        notes.append(f"labels from {quoted(label.value)}")
    elif classes:
        notes.append(f"no labels (--label-column takes {listed(classes)})")
    taken = (ids.value or index_name, label.value)
    return SampleRoles(ids, label, [name for name in names if name not in taken], notes)


def series_roles(samples: SampleColumns, request: Request) -> SampleRoles:
    """A GEO series' labels are the first characteristic that divides its samples into groups."""
    columns, names = samples.columns, list(samples.columns)

    def given(option: str) -> Decision:
        wanted = getattr(request, option) or _fitted(request, option, names)
        return _given(wanted and re.sub(r"^!?Sample_", "", wanted), names, "characteristic")

    ids, label = given("id_column"), given("label_column")
    groupings = [name for name in samples.classes if 1 < len(set(columns[name])) <= max(2, len(columns[name]) / 2)]
    if label.value is None and groupings and request.guess:
        label = Decision(groupings[0], "it is the first characteristic that divides the samples")
    others = [name for name in names if name not in (ids.value, label.value, "geo_accession")]
    others = [name for name in others if name in samples.classes or len(set(columns[name])) > 1]
    notes = [f"ids from {quoted(ids.value or 'geo_accession')}"]
    if label.value is not None:
        notes.append(f"labels from {quoted(label.value)}")
    if request.label_column is None and others:
        notes.append(f"--label-column takes {listed(others)}")
    return SampleRoles(ids if ids.value else Decision(None, "the ids are the accessions"), label, others, notes)


def archive_roles(names: list[str], request: Request) -> SampleRoles:
    """Of the arrays beside a matrix, the only one named like ids gives them, and likewise for labels."""

    def find(wanted: str | None, usual: list[str]) -> Decision:
        if wanted is None and len(usual) == 1 and request.guess:
            return Decision(usual[0], "the array has such a name")
        return _given(None if wanted is None or wanted.isdecimal() else wanted, names, "array")

    ids = find(request.id_column, [name for name in names if ID_NAME.fullmatch(name)])
    label = find(request.label_column, [name for name in names if name == "y" or LABEL_NAME.fullmatch(name)])
    aside = {name.casefold() for name in request.aside}
    others = [name for name in names if name.casefold() in aside and name not in (ids.value, label.value)]
    roles = [*((quoted(name), name) for name in others), ("ids", ids.value), ("labels", label.value)]
    return SampleRoles(ids, label, others, [f"{role} from array {quoted(name)}" for role, name in roles if name])


def _given(wanted: str | None, names: list[str], what: str) -> Decision:
    return Decision(None, NONE_FOUND) if wanted is None else Decision(names[find_name(wanted, names, what)])


def _fitted(request: Request, role: str, names: list[str]) -> str | None:
    name = getattr(request.schema, role, None)
    return name if name in names else None
