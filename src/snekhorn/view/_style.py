"""The colours and markers of classes, and saving a figure."""

import io
import os
import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from snekhorn.data import atomic_path

# Okabe and Ito's colour-blind-safe palette.
PALETTE = ["#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#000000"]
MARKERS = ["o", "^", "s", "D", "v", "P"]  # tell apart the classes beyond the last colour
MAX_CLASSES = 42  # a longer legend could not be read

# For users' maps, whose dots are too small for markers to help. After six of PALETTE come colours picked to lie
# far from each other, and from grey, in the Oklab colour space.
MAP_COLOURS = [
    *PALETTE[:6],
    *("#870078", "#69C300", "#694B00", "#964BE1", "#B4002D", "#FF96FF", "#4B2DB4", "#87781E"),
    *("#007800", "#A587FF", "#C32D96", "#00F0FF", "#875A78", "#E1E178", "#69FF78"),
]
GREY = "#C4C4C4"
# From low to high. Both run from dark to light or back, so they read without colour vision too.
VALUE_SCALE = ["#DEDCE6", "#F3B562", "#E4613C", "#A42A6C", "#35106B"]
FIDELITY_SCALE = ["#5C0023", "#C2262E", "#EE8A3C", "#B9BFB4", "#A5D2F0"]
_UNPRINTABLE = re.compile("[\\x00-\\x1f\\ud800-\\udfff\\ufffe\\uffff]")  # an SVG may not hold these
_LINEAGE = re.compile(r"[kd]__[^;|]*([;|] ?[a-z]__[^;|]*)+")  # as QIIME and MetaPhlAn name a taxon


def shortened(text: str, length: int) -> str:
    """The text on one printable line of at most `length` letters, ending in "…" if it was cut."""
    text = _UNPRINTABLE.sub("\ufffd", " ".join(text.split()))
    return text if len(text) <= length else text[: length - 1] + "…"


def _lowest_taxon(name: str) -> str:
    """Of a lineage, the lowest rank that has a name, and a species with its genus. Any other name stays as it is."""
    if not _LINEAGE.fullmatch(name):
        return name
    taxa = dict(re.findall(r"([a-z])__([^;|]+)", name))
    if "s" in taxa and not taxa["s"].startswith(taxa.get("g", "")):
        taxa["s"] = f"{taxa['g']} {taxa['s']}"
    return next(reversed(taxa.values()), name)


def told_apart(names: list[str], length: int) -> list[str]:
    """The names, cut to about `length` letters. Those that would look alike show the part in which they differ."""
    whole = [shortened(name, len(name) + 1) for name in names]
    taxa = list(map(_lowest_taxon, whole))
    uses = Counter(taxa)
    whole = [taxon if uses[taxon] == 1 else name for taxon, name in zip(taxa, whole, strict=True)]
    short = [shortened(name, length) for name in whole]
    for start, count in Counter(short).items():
        if count > 1 and start.endswith("…"):
            alike = [at for at, name in enumerate(short) if name == start]
            shared, head = len(os.path.commonprefix([whole[at] for at in alike])), length // 3  # noqa: RUF071
            rests = [whole[at][max(head, min(shared - 3, len(whole[at]) - (length - head - 1))) :] for at in alike]
            for at, rest in zip(alike, told_apart(rests, max(12, length - head)), strict=True):
                short[at] = f"{whole[at][:head]}…{rest}"
    return short


def save_figure(figure: Any, paths: Iterable[str | Path]) -> None:
    """Write each .pdf, .svg or .png, with no date, so that redrawing gives the same bytes."""
    for path in map(Path, paths):
        # Drawn in memory: matplotlib's PDF writer turns a full disk into an AttributeError.
        kind, drawn = path.suffix.lower().removeprefix("."), io.BytesIO()
        figure.savefig(drawn, format=kind, metadata={"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(kind))
        with atomic_path(path) as partial:
            partial.write_bytes(drawn.getvalue())
