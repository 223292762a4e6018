"""What a cytometer's channels measure, judged by their names: in an .fcs file, or in a table exported from one."""

import re
from collections.abc import Sequence

import numpy as np

from snekhorn.data._table import Draft, Request
from snekhorn.data.read._draft import assign_roles
from snekhorn.data.read._grid import Grid

# All patterns are for names as `_plain` spells them.
_SCATTER = re.compile(
    r"(v|b|r|uv|violet )?(fsc|ssc|bsc)\d*( .*)?|(fs|ss)\d*( .*)?|.*\b(forward|side) scatter\b.*|.*lightloss.*"
)
_BOOKKEEPING = re.compile(
    r"time( .*)?|hdr .*|(event|cell) ?(length|count|number|num|no|id|index)?( event length| cell length)?|events"
    r"|center|offset|width|residual|amplitude|(trigger )?pulse width|doublet|bead ?dist|bc separation dist"
    r"|mahalanobis dist|file ?(number|num|id|index)?|sample ?(number|id)?|individual|batch|population|gate"
    r"|cluster( id)?|label|(t ?sne|umap|visne|opt ?sne) ?[123xy]"
)
_METAL = r"(?:y|pd|rh|cd|in|sn|te|i|xe|cs|ba|la|ce|pr|nd|sm|eu|gd|tb|dy|ho|er|tm|yb|lu|hf|ta|w|os|ir|pt|au|pb|bi|bckg)"
_MASS_CHANNEL = re.compile(r".*\b[a-z]{1,4} ?\d{2,3} ?d[id]\b.*")
_ISOTOPE = re.compile(rf"(?:{_METAL} ?\d{{2,3}}|\d{{2,3}}{_METAL})(?: ?d[id])?")
_TAGGED = re.compile(rf"(89|[12]\d\d){_METAL} .+")
_MASS_CONTROL = re.compile(
    r".*\b(dna ?\d?|intercalator|cisplatin|viability|live|dead|(eq ?)?beads?\d?|bckg\d*"
    r"|barcode ?\d*|bc ?\d+|ir19[13](di|dd)?)\b.*"
)
_FLUORESCENCE = re.compile(
    r"(comp |fjcomp )?(fl ?\d+|fitc|pe|percp|apc|bu?v ?\d{3}|alexa ?fluor ?\d{3}|af ?\d{3}|pacific ?blue)( .*)?"
)
_ANTIGEN = re.compile(r"cd\d{1,3}[a-z]{0,2}|hla ?dr")
_PULSE = re.compile(r"(.+) (a|h|w|hlin|hlog)")

MASS_COFACTOR = 5.0
# By the top of the instrument's scale: 5 is usual for four decades, 150 for 18 bits, some thousands for 22 bits.
_FLOW_COFACTORS = ((2e3, 1.0), (2e4, 5.0), (6e5, 150.0), (2.5e6, 600.0), (np.inf, 3000.0))
_TRANSFORMED_TOP = 15  # arcsinh, logarithms and logicle all stay below


def _plain(name: str) -> str:
    """R and FlowJo turn FSC-A into FSC.A, and Comp-PE-A into "Comp-PE-A :: CD4"."""
    return re.sub(r"[\W_]+", " ", name.partition(" :: ")[0].lower()).strip()


def is_compensated(name: str) -> bool:
    return _plain(name).startswith(("comp ", "fjcomp "))


def is_mass(names: Sequence[str]) -> bool:
    plain = list(map(_plain, names))
    n_metals = sum(bool(_MASS_CHANNEL.fullmatch(name) or _TAGGED.fullmatch(name)) for name in plain)
    return n_metals >= min(3, len(names)) or bool({"event length", "cell length"} & set(plain) and "time" in plain)


def is_export(names: Sequence[str]) -> bool:
    """A column called Time is not enough, nor is one called SSC: both are found in other tables."""
    if len(names) > 1000:
        return False
    plain = list(map(_plain, names))
    scatter = [name for name in plain if _SCATTER.fullmatch(name) and re.match(r"[fs]sc|[fs]s (int|lin|log)", name)]
    if {name[0] for name in scatter} == {"f", "s"} or any(_PULSE.fullmatch(name) for name in scatter):
        return True
    channels = (_MASS_CHANNEL, _TAGGED, _FLUORESCENCE, _ANTIGEN)
    n_channels = sum(any(pattern.fullmatch(name) for pattern in channels) for name in plain)
    return n_channels >= max(3, len(names) / 3) and ("time" in plain or is_mass(names))


def not_markers(detectors: Sequence[str], stains: Sequence[str]) -> set[int]:
    """Time and other bookkeeping, scatter, second readings of one detector, and a mass cytometer's controls."""
    plain, plain_stains = list(map(_plain, detectors)), list(map(_plain, stains))
    present, columns = set(plain), range(len(plain))
    bookkeeping = {column for column in columns if _BOOKKEEPING.fullmatch(plain[column])}
    aside = bookkeeping | {column for column in columns if _SCATTER.fullmatch(plain[column])}
    # A pulse has an area, a height and a width. An analogue instrument measures heights, and one area for doublets.
    ends = [name[-2:] for name in plain if name.startswith("fl")]
    readings = ["h", "a"] if ends.count(" h") > ends.count(" a") else ["a", "h"]
    readings += ["hlin", "hlog", "w"]
    for column, name in enumerate(plain):
        better = {f"comp {name}", f"fjcomp {name}"}
        if pulse := _PULSE.fullmatch(name):
            stems = (pulse[1], f"comp {pulse[1]}", f"fjcomp {pulse[1]}")
            better |= {f"{stem} {other}" for stem in stems for other in readings[: readings.index(pulse[2])]}
        if better & present:
            aside.add(column)
    if is_mass(detectors):
        aside |= {c for c in columns if _MASS_CONTROL.fullmatch(plain[c]) or _MASS_CONTROL.fullmatch(plain_stains[c])}
        rest = [column for column in columns if column not in aside]
        # A channel named after its metal alone had no antibody, if others are named after theirs. CD103 is no cadmium.
        described = {column: plain_stains[column] or plain[column] for column in rest}
        bare = {c for c, name in described.items() if _ISOTOPE.fullmatch(name) and not _ANTIGEN.fullmatch(name)}
        aside |= bare if len(bare) < 0.8 * len(rest) else set()
    return aside if len(aside) < len(plain) else bookkeeping


def looks_transformed(values: np.ndarray) -> bool:
    finite = values[np.isfinite(values)]
    return len(values) >= 100 and np.abs(finite).max(initial=0) < _TRANSFORMED_TOP and bool((finite % 1).any())


def cofactor_for(values: np.ndarray, mass: bool, declared_top: float = 0) -> float:
    """The c of arcsinh(value / c), which is about linear below c, where the noise is, and logarithmic above."""
    if mass:
        return MASS_COFACTOR
    finite = values[np.isfinite(values)]
    top = np.quantile(finite, 0.9999) if len(finite) else 0
    if top / 2 <= declared_top <= 2**24:
        top = declared_top
    elif len(finite) and np.quantile(finite, 0.001) < -30:  # a dim sample on a wide scale
        top = max(top, 2**18)
    return next(cofactor for limit, cofactor in _FLOW_COFACTORS if top <= limit)


def export_draft(grid: Grid, request: Request) -> Draft:
    """The channels get the roles that they have in an .fcs file. What was done to their values is not known."""
    names = grid.names or []
    grid.notes.append("a cytometer's channels")
    draft = assign_roles(grid, request, aside=not_markers(names, [name.partition(" :: ")[2] for name in names]))
    sample = draft.values[:: max(1, len(draft.values) // 5000)]
    finite = sample[np.isfinite(sample)]
    # FlowJo also exports "channel values": the transformed axis, in 1,024 steps.
    binned = (
        not is_mass(names) and finite.min(initial=0) >= 0 and finite.max(initial=0) < 1024 and not (finite % 1).any()
    )
    if not binned and np.abs(finite).max(initial=0) >= _TRANSFORMED_TOP:
        draft.cofactor = cofactor_for(sample, is_mass(names))
    return draft
