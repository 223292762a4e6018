"""An .fcs file as a table of markers."""

import re
import warnings
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from snekhorn.data._grid import Grid, Parsed
from snekhorn.data._names import counted, listed, warn
from snekhorn.data._table import Request
from snekhorn.data.infer._channels import Channel, cofactor_for, find_panel, is_compensated, looks_transformed
from snekhorn.data.parse._fcs import DataSet, data_sets
from snekhorn.data.parse._fcs_events import read_events
from snekhorn.data.parse._fcs_scale import spillover, to_scale
from snekhorn.options import Decision

_BLOCK_EVENTS = 1 << 12
_WITHOUT = "--no-compensate does without it"
_BD_UNMIXED = "BDSPECTRAL UNMIXED"
_SPECTRAL_INSTRUMENT = re.compile(r"aurora|northern ?lights|\bnl-|spectroflo|id7000|sa3800|sp6800|facsdiscover", re.I)
# FCS 3.2's values of $PnTYPE, which Cytek writes in earlier versions too.
_KINDS: dict[str, Any] = {
    "rawfluorescence": "raw",
    "unmixedfluorescence": "unmixed",
    "mass": "mass",
    **dict.fromkeys(("forwardscatter", "sidescatter", "time", "electronicvolume", "classification", "index"), "other"),
}


def parse_fcs(path: Path, request: Request) -> Parsed:
    """One data set's events, on a linear scale and compensated."""
    with path.open("rb") as file:
        data_set, notes = _choose(list(data_sets(file)), request)
        values = read_events(file, data_set)
    channels = _channels(data_set)
    detectors, stains = [channel.detector for channel in channels], [channel.stain for channel in channels]
    instrument = " ".join(data_set.keywords.get(keyword, "") for keyword in ("$CYT", "CREATOR"))
    panel = find_panel(channels, _BD_UNMIXED in data_set.keywords or bool(_SPECTRAL_INSTRUMENT.search(instrument)))
    markers = sorted(set(range(len(channels))) - panel.aside)
    tops, n_logarithmic, n_stale = to_scale(values, data_set)
    sample = values[:: max(1, len(values) // 5000), markers]
    top = tops[markers].max(initial=0)
    # On a scale that ends near 1,000, an unstained sample has such small values too.
    transformed = not n_logarithmic and not 50 < top < 2000 and looks_transformed(sample)
    transformed &= request.guess or not request.compensate
    cofactor = None if transformed else cofactor_for(sample, panel.mass, top)

    notes.append(f"FCS {data_set.version}, {'mass' if panel.mass else 'flow'} cytometry")
    if not request.feature_columns:
        notes += panel.notes
        warn(panel.warning)
    if n_logarithmic:
        notes.append(f"{counted(n_logarithmic, 'logarithmic channel')} made linear")
    if n_stale:
        notes.append(f"{counted(n_stale, 'channel')} left linear, as the values show, although $PnE says logarithmic")
    if transformed:
        notes.append("the values look transformed already, and are left as they are")
    elif request.compensate is False:
        notes.append("not compensated, as asked")
    # A matrix of spectral detectors is a placeholder, or BD's table of the dyes' spectra.
    elif panel.unmixed or not panel.spectral_detectors:
        dyes = {name for column in markers for name in (detectors[column], stains[column], str(column + 1))}
        notes += _compensate(values, data_set, detectors, stains, dyes if panel.unmixed else None)
    if data_set.unreadable:
        notes.append(f"did without the unreadable keywords {listed(data_set.unreadable)}")
    grid = Grid(_names(detectors, stains, request), values, {}, lambda row: f"event {row + 1}", notes)
    reason = "the values look transformed already" if transformed else "by the file's spillover matrix, if it has one"
    decisions = {"compensate": Decision(not transformed, reason)}
    return Parsed(grid, decisions, form="channels", aside=panel.aside, cofactor=cofactor)


def _channels(data_set: DataSet) -> list[Channel]:
    unmixed = {name.strip() for name in data_set.keywords.get(_BD_UNMIXED, "").split(",")} - {""}
    described = zip(*map(data_set.of_channels, ("N", "S", "ANALYTE", "TYPE", "FEATURE", "DET")), strict=True)
    channels = []
    for number, (name, stain, analyte, declared, feature, source) in enumerate(described, start=1):
        kind, pulse = _KINDS.get(re.sub(r"[\W_]", "", declared).lower(), ""), feature.lower()
        if pulse not in ("", "area", "height", "width"):  # a measure of an image, such as its eccentricity
            kind, pulse = "other", ""
        elif {name, name.removesuffix("-A")} & unmixed:
            kind = "unmixed"
        channels.append(Channel(name or f"P{number}", stain or analyte, kind, pulse, source))
    return channels


def _choose(found: list[DataSet], request: Request) -> tuple[DataSet, list[str]]:
    wanted = request.matrix
    if wanted is not None and not (wanted.isdecimal() and 1 <= int(wanted) <= len(found)):
        raise ValueError(f"it holds {counted(len(found), 'data set')}: --matrix takes the number of one, from 1")
    if wanted is None and len(found) > 1:
        warnings.warn(f"read the first of {len(found)} data sets; --matrix 2 picks the second", stacklevel=2)
    return found[int(wanted or 1) - 1], [f"data set {wanted or 1} of {len(found)}"] if len(found) > 1 else []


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


def _compensate(
    values: np.ndarray, data_set: DataSet, detectors: list[str], stains: list[str], unmixed: set[str] | None
) -> list[str]:
    """Take each dye's light out of the other dyes' channels, in place: the standard's e × S⁻¹."""
    if any(map(is_compensated, detectors)):
        return ["compensated already"]
    found = spillover(data_set)
    if found is None or np.allclose(found[2], np.eye(len(found[1])), rtol=0, atol=1e-5):
        return []
    keyword, names, matrix = found
    if unmixed is not None and unmixed.isdisjoint(names):
        return []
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
