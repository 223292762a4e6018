"""An .fcs file as a table of markers."""

import warnings
from collections import Counter
from pathlib import Path

import numpy as np

from snekhorn.data._table import Draft, Request, counted, listed
from snekhorn.data.read._channels import cofactor_for, is_compensated, is_mass, looks_transformed, not_markers
from snekhorn.data.read._draft import assign_roles
from snekhorn.data.read._fcs import DataSet, data_sets, read_events, spillover, to_scale
from snekhorn.data.read._grid import Grid

_BLOCK_EVENTS = 1 << 12
_WITHOUT = "--no-compensate does without it"


def read_fcs(path: Path, request: Request) -> Draft:
    with path.open("rb") as file:
        data_set, notes = _choose(list(data_sets(file)), request.matrix)
        values = read_events(file, data_set)
    detectors = [data_set.keywords.get(f"$P{channel}N", f"P{channel}") for channel in data_set.channels]
    stains = [data_set.keywords.get(f"$P{channel}S", "") for channel in data_set.channels]
    aside = not_markers(detectors, stains)
    markers = sorted(set(range(len(detectors))) - aside)
    tops, n_logarithmic = to_scale(values, data_set)
    sample = values[:: max(1, len(values) // 5000)]
    top = tops[markers].max(initial=0)
    # On a scale that ends near 1,000, an unstained sample has such small values too.
    transformed = not n_logarithmic and not 50 < top < 2000 and looks_transformed(sample[:, markers])
    mass = is_mass(detectors)
    cofactor = None if transformed else cofactor_for(sample[:, markers], mass, top)

    notes.append(f"FCS {data_set.version}, {'mass' if mass else 'flow'} cytometry")
    if n_logarithmic:
        notes.append(f"{counted(n_logarithmic, 'logarithmic channel')} made linear")
    if transformed:
        notes.append("the values look transformed already, and are left as they are")
    elif not request.compensate:
        notes.append("not compensated, as asked")
    else:
        notes += _compensate(values, data_set, detectors, stains)
    grid = Grid(_names(detectors, stains, request), values, {}, lambda row: f"event {row + 1}", notes)
    draft = assign_roles(grid, request, aside=aside)
    draft.kind, draft.cofactor = "cytometry", cofactor
    return draft


def _choose(found: list[DataSet], wanted: str | None) -> tuple[DataSet, list[str]]:
    if wanted is not None and not (wanted.isdecimal() and 1 <= int(wanted) <= len(found)):
        raise ValueError(f"it holds {counted(len(found), 'data set')}: --matrix takes the number of one, from 1")
    if wanted is None and len(found) > 1:
        warnings.warn(f"read the first of {len(found)} data sets; --matrix 2 picks the second", stacklevel=2)
    return found[int(wanted or 1) - 1], [f"data set {wanted or 1} of {len(found)}"] * (len(found) > 1)


def _names(detectors: list[str], stains: list[str], request: Request) -> list[str]:
    """A channel goes by its stain, such as CD4, unless it has none or is asked for by its detector, such as PE-A."""
    asked = {name.casefold() for name in [*request.named_columns, *request.fitted_names]}
    uses = Counter(stains)
    names = []
    for detector, stain in zip(detectors, stains, strict=True):
        if not stain or detector.casefold() in asked or detector.casefold() == "time":
            names.append(detector)
        else:
            names.append(stain if uses[stain] == 1 else f"{stain} ({detector})")
    return names


def _compensate(values: np.ndarray, data_set: DataSet, detectors: list[str], stains: list[str]) -> list[str]:
    """Take each dye's light out of the other dyes' channels, in place: the standard's e × S⁻¹."""
    if any(map(is_compensated, detectors)):
        return ["compensated already"]
    found = spillover(data_set)
    if found is None or np.array_equal(found[2], np.eye(len(found[1]))):
        return []
    keyword, names, matrix = found
    # The standard asks for the detectors' names; some programs write stains or positions.
    spellings = (detectors, stains, list(map(str, data_set.channels)))
    known = next((spelling for spelling in spellings if set(names) <= set(spelling)), None)
    if known is None:
        absent = listed(name for name in names if name not in detectors)
        warnings.warn(f"not compensated: the matrix in {keyword} is for channels that it lacks, {absent}", stacklevel=2)
        return ["not compensated"]
    if len(set(names)) < len(names) or any(known.count(name) > 1 for name in names):
        raise ValueError(f"the matrix in its keyword {keyword} has a name that two channels share; {_WITHOUT}")
    if np.allclose(np.diag(matrix), 100):  # in per cent
        matrix = matrix / 100
    if not np.linalg.cond(matrix) < 1e10:
        raise ValueError(f"the matrix in its keyword {keyword} has no inverse; {_WITHOUT}")
    columns, inverse = [known.index(name) for name in names], np.linalg.inv(matrix)
    for top in range(0, len(values), _BLOCK_EVENTS):
        block = values[top : top + _BLOCK_EVENTS]
        block[:, columns] = block[:, columns] @ inverse
    return [f"compensated with its matrix {keyword}"]
