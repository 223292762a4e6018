"""What a cytometer's channels measure: as an .fcs file declares it, and otherwise judged by their names."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from snekhorn.data._names import counted

# All patterns are for names as `_plain` spells them.
_SCATTER = re.compile(
    r"(v|b|r|uv|violet )?(fsc|ssc|bsc)\d*( .*)?|(fs|ss)\d*(lin|log| .*)?|.*\b(forward|side) scatter\b.*|.*lightloss.*"
)
_IDLE = re.compile(r"(unused|not used|empty|blank|height|width|area|(computed )?time)( ?\d+)?( [ahw]| lin| log)?")
_BOOKKEEPING = re.compile(
    r"time( .*|stamp)?|.* time|hdr .*|t[lm]sw|events"
    r"|(event|cell) ?(length|count|number|num|no|id|index|info|label)? ?\d?( event length| cell length)?"
    r"|center|offset|residual|amplitude|(trigger )?pulse (width|height|area)|ratio ?\d?|doublet|bead ?dist"
    r"|bc separation dist|mahalanobis dist|file ?(number|num|id|index)?|sample ?(number|id)?|individual|batch"
    r"|population|gates?|cluster( id)?|label|(t ?sne|umap|visne|opt ?sne) ?[123xy]"
    # A sorter's records.
    r"|saturated(channels\d?)?|sorted|row|column|protocol|regions\d|indexsort|phaseoffset|platelocation[xy]"
    r"|deltatime\d|dropid|spectral(eventwidth|unmixingflags)|eventwidthindrops|waveformpresent"
)
_IMAGE_FEATURE = re.compile(
    r"(size|eccentricity|diffusivity|correlation|delta com|center of mass|(max|total) intensity"
    r"|(radial|long axis|short axis) moment) .+"
)
# A laser and a detector's number: Cytek's V7-A, BD's V7 (515)-A, Sony's 405CH7-A.
_SPECTRAL_DETECTOR = re.compile(r"(?:img)?(d?uv|v|b|yg|r|ir|x?\d{3} ?ch) ?(\d\d?)(?: \d{3})?(?: [ahwt])?")
_SPECTRAL_ARRAY = 8  # detectors behind one laser; conventional instruments with such names have fewer
_METAL = r"(?:y|pd|rh|cd|in|sn|te|i|xe|cs|ba|la|ce|pr|nd|sm|eu|gd|tb|dy|ho|er|tm|yb|lu|hf|ta|w|os|ir|pt|au|pb|bi|bckg)"
_MASS_CHANNEL = re.compile(r".*\b[a-z]{1,4} ?\d{2,3} ?d[id]\b.*")
_ISOTOPE = re.compile(rf"(?:{_METAL} ?\d{{2,3}}|\d{{2,3}}{_METAL})(?: ?d[id])?")
_TAGGED = re.compile(rf"(89|[12]\d\d){_METAL} .+")
_MASS_CONTROL = re.compile(
    r".*(intercalator|cisplatin|cispt|viability|live ?dead|environ|background|barcod|bead|iridium).*"
    r"|.*(?<![a-z])(dna(?! pk) ?\d?|live|dead|l d|eq\w*|bc?kg\d*|bc ?\d+|ir19[13](di|dd)?)\b.*"
)
_FLUORESCENCE = re.compile(
    r"(comp |fjcomp )?(fl ?\d+|fitc|pe|percp|apc|bu?v ?\d{3}|alexa ?fluor ?\d{3}|af ?\d{3}|pacific ?blue)( .*)?"
)
_ANTIGEN = re.compile(r"cd\d{1,3}[a-z]{0,2}|hla ?dr")
_PULSE = re.compile(r"(.+) (a|h|w|hlin|hlog)")
# What of a pulse was read, and how it was amplified: FL1-A, FL1 INT LOG, FL 1 Log Comp, GRN-HLin.
_READING = re.compile(
    r"(?P<before>(?:fj)?comp )?(?P<stem>.+?)(?: (?P<scale>lin|log))??"
    r"(?: (?P<pulse>[ahwt]|area|int|height|peak|width|tof|[ah]lin|[ah]log))?"
    r"(?:(?: |(?<=\d))(?P<scale_after>lin|log))?(?P<after> comp)?"
)
_PULSE_LETTERS = {"area": "a", "int": "a", "height": "h", "peak": "h", "width": "w", "tof": "w"}

NO_MARKER = "the channel measures no marker: time, scatter, a control or a second reading"
MASS_COFACTOR = 5.0
# By the top of the instrument's scale: 5 is usual for four decades, 150 for 18 bits, some thousands for 22 bits.
_FLOW_COFACTORS = ((2e3, 1.0), (2e4, 5.0), (6e5, 150.0), (2.5e6, 600.0), (np.inf, 3000.0))
_TRANSFORMED_TOP = 15  # arcsinh, logarithms and logicle all stay below


class Channel(NamedTuple):
    """One of a cytometer's measurements."""

    detector: str
    stain: str = ""
    # What the file declares, if anything.
    kind: Literal["", "raw", "unmixed", "mass", "other"] = ""
    pulse: str = ""  # "area", "height" or "width"
    source: str = ""  # the detector's own name, which its readings share


class Panel(NamedTuple):
    """What is to be mapped of the channels, which are given by their positions."""

    aside: set[int]
    mass: bool
    spectral_detectors: set[int]  # each of which sees many dyes
    unmixed: bool

    @property
    def notes(self) -> list[str]:
        """What the summary says of a spectral cytometer's channels."""
        if self.unmixed:
            return ["spectral, the unmixed markers alone"]
        return ["raw spectral detectors, not unmixed"] if self.spectral_detectors else []

    @property
    def warning(self) -> str:
        """For detectors that would be mapped in the place of markers."""
        if self.unmixed or not self.spectral_detectors:
            return ""
        return (
            f"these are a spectral cytometer's {counted(len(self.spectral_detectors - self.aside), 'raw detector')}, "
            "not markers: to map the markers, unmix the file in the instrument's software"
        )


def _plain(name: str) -> str:
    """R and FlowJo turn FSC-A into FSC.A, and Comp-PE-A into "Comp-PE-A :: CD4"."""
    return re.sub(r"[\W_]+", " ", name.partition(" :: ")[0].lower()).strip()


def is_compensated(name: str) -> bool:
    """Whether a channel's name says that it is compensated."""
    return _plain(name).startswith(("comp ", "fjcomp ")) or _plain(name).endswith(" comp")


def is_mass(names: Sequence[str]) -> bool:
    """Whether the channels are named as a mass cytometer's are."""
    plain = list(map(_plain, names))
    n_metals = sum(bool(_MASS_CHANNEL.fullmatch(name) or _TAGGED.fullmatch(name)) for name in plain)
    return n_metals >= min(3, len(names)) or bool({"event length", "cell length"} & set(plain) and "time" in plain)


def is_export(names: Sequence[str]) -> bool:
    """Whether a table's header names a cytometer's channels. Time or SSC alone is found in other tables too."""
    if len(names) > 1000:
        return False
    plain = list(map(_plain, names))
    scatter = [name for name in plain if _SCATTER.fullmatch(name) and re.match(r"[fs]sc|[fs]s (int|lin|log)", name)]
    if {name[0] for name in scatter} == {"f", "s"} or any(_PULSE.fullmatch(name) for name in scatter):
        return True
    channels = (_MASS_CHANNEL, _TAGGED, _FLUORESCENCE, _ANTIGEN)
    n_channels = sum(any(pattern.fullmatch(name) for pattern in channels) for name in plain)
    return n_channels >= max(3, len(names) / 3) and ("time" in plain or is_mass(names))


def find_panel(channels: Sequence[Channel], spectral_instrument: bool = False) -> Panel:
    """Set aside bookkeeping, scatter, image features, second readings, controls, and raw light beside unmixed."""
    names, stains = [_plain(channel.detector) for channel in channels], [_plain(channel.stain) for channel in channels]
    by_name = {name: channel.kind for name, channel in zip(names, channels, strict=True)}
    # A compensated copy is of its original's kind.
    kinds = [
        channel.kind or by_name.get(name.partition("comp ")[2], "")
        for name, channel in zip(names, channels, strict=True)
    ]
    columns = set(range(len(channels)))
    bookkeeping = {
        c for c in columns if not kinds[c] and (_IDLE.fullmatch(names[c]) or _BOOKKEEPING.fullmatch(names[c]))
    }
    aside = bookkeeping | {c for c in columns if kinds[c] == "other" or _IDLE.fullmatch(stains[c])}
    aside |= {
        c for c in columns if not kinds[c] and (_SCATTER.fullmatch(names[c]) or _IMAGE_FEATURE.fullmatch(names[c]))
    }
    mass = "mass" in kinds or is_mass([channel.detector for channel in channels])
    rest = columns - aside
    detectors = set() if mass else _spectral_detectors(names, kinds, rest, spectral_instrument)
    unmixed = {c for c in rest if kinds[c] == "unmixed"}
    if detectors and not unmixed:  # dyes beside the detectors, in a file that does not say what they are
        unmixed = {c for c in rest - detectors if not kinds[c] and (stains[c] or names[c].endswith(" a"))}
    if unmixed:
        detectors, rest = detectors | {c for c in columns if kinds[c] == "raw"}, unmixed
    rest = rest - _second_readings(channels, rest)
    if mass:
        rest -= {c for c in rest if _MASS_CONTROL.fullmatch(names[c]) or _MASS_CONTROL.fullmatch(stains[c])}
        # A channel named after its metal alone had no antibody, if others are named after theirs. CD103 is no cadmium.
        described = {c: stains[c] or names[c] for c in rest}
        bare = {c for c, name in described.items() if _ISOTOPE.fullmatch(name) and not _ANTIGEN.fullmatch(name)}
        rest -= bare if len(bare) < 0.8 * len(rest) else set()
    if not rest:  # scatter is all that there is
        rest = {c for c in columns if not (_IDLE.fullmatch(names[c]) or _BOOKKEEPING.fullmatch(names[c]))}
    return Panel(columns - rest, mass, detectors, bool(unmixed))


def _spectral_detectors(names: list[str], kinds: Sequence[str], columns: set[int], instrument: bool) -> set[int]:
    """A conventional cytometer's fluorescence is declared raw too, so that alone does not tell."""
    found = {c: match for c in columns if kinds[c] in ("", "raw") and (match := _SPECTRAL_DETECTOR.fullmatch(names[c]))}
    # Without a pulse's letter, R1 to R8 may be the regions of a gating.
    per_laser = Counter(laser for laser, _ in {match.groups() for match in found.values() if match[0][-1].isalpha()})
    raw = {c for c in columns if kinds[c] == "raw"}
    if max(per_laser.values(), default=0) >= _SPECTRAL_ARRAY or (instrument and (raw or len(found) > 2)):
        return raw | set(found)
    return set()


def _second_readings(channels: Sequence[Channel], columns: set[int]) -> set[int]:
    """A detector's best reading is kept: logarithmic, then the area, then compensated. A width is no amount."""
    readings = {}
    for column in columns:
        channel = channels[column]
        if parts := _READING.fullmatch(_plain(channel.detector)):
            pulse = channel.pulse or parts["pulse"] or ""
            stem = channel.source if channel.source and channel.pulse and channel.kind != "unmixed" else parts["stem"]
            scale, raw = parts["scale"] or parts["scale_after"], not (parts["before"] or parts["after"])
            readings[column] = _plain(stem), _PULSE_LETTERS.get(pulse, pulse), scale, raw
    # An analogue instrument measures heights, and one area for doublets.
    counts = Counter(pulse for stem, pulse, *_ in readings.values() if stem.startswith("fl"))
    order = [*("ha" if counts["h"] > counts["a"] else "ah"), "hlin", "hlog", "alin", "alog", "t", "w"]
    ranks = {
        column: (pulse in ("t", "w"), ["log", None, "lin"].index(scale), order.index(pulse) if pulse else 0, raw)
        for column, (_, pulse, scale, raw) in readings.items()
    }
    best = {readings[column][0]: ranks[column] for column in sorted(ranks, key=ranks.__getitem__, reverse=True)}
    return {column for column, (stem, pulse, *_) in readings.items() if pulse == "w" or ranks[column] > best[stem]}


def looks_transformed(values: np.ndarray) -> bool:
    """Whether the events' values are small fractions, as after an arcsinh or a logarithm."""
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


def export_cofactor(values: np.ndarray, names: Sequence[str]) -> float | None:
    """For channels that were exported as a table; None if their values are small or binned, and so transformed."""
    sample = values[:: max(1, len(values) // 5000)]
    finite = sample[np.isfinite(sample)]
    # FlowJo also exports "channel values": the transformed axis, in 1,024 steps.
    binned = (
        not is_mass(names) and finite.min(initial=0) >= 0 and finite.max(initial=0) < 1024 and not (finite % 1).any()
    )
    if binned or np.abs(finite).max(initial=0) < _TRANSFORMED_TOP:
        return None
    return cofactor_for(sample, is_mass(names))
