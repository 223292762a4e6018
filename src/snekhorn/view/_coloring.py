"""What a plot is coloured by, and how large it is."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from snekhorn.arguments._checks import as_dense, check_count, check_positive
from snekhorn.data._names import find_name
from snekhorn.view._classes import Classes, classify, cluster_classes, holds_numbers
from snekhorn.view._scatter import Scatter

DPI = 200
_MOST_PANELS, _PANELS_A_ROW = 24, 3
_PANEL_INCHES, _LEAST_PANEL_INCHES = 5.75, 1.8  # with the margin
_MOST_INCHES, _MOST_PIXELS = 100, 200_000_000


@dataclass(frozen=True)
class Look:
    colors: Sequence[str] = ()  # none leaves the choice to the plot
    width: float | None = None  # in inches
    dpi: int | None = None

    def __post_init__(self) -> None:
        if len(self.colors) > _MOST_PANELS:
            raise ValueError(f"a plot takes at most {_MOST_PANELS} colours, not {len(self.colors):,}")
        count = len(self.colors) or _PANELS_A_ROW
        least = _LEAST_PANEL_INCHES * panels_a_row(count)
        if self.width is not None and not least <= check_positive("the plot's width", self.width) <= _MOST_INCHES:
            raise ValueError(
                f"the plot's width is in inches, from {_LEAST_PANEL_INCHES} for each panel of a row ({least:g} here; "
                f"--color picks the panels) to {_MOST_INCHES}; got {self.width:g}"
            )
        dots = self.width_of(count) * (DPI if self.dpi is None else check_count("dpi", self.dpi, 20))
        if (pixels := count * (dots / panels_a_row(count)) ** 2) > _MOST_PIXELS:
            raise ValueError(
                f"a picture is limited to {_MOST_PIXELS:,} pixels, and this has {pixels:,.0f}: lower its width or dpi"
            )

    def width_of(self, n_panels: int) -> float:
        return self.width or _PANEL_INCHES * panels_a_row(n_panels) + 0.35


def panels_a_row(count: int) -> int:
    return 2 if count == 4 else min(count, _PANELS_A_ROW)


class Numbers(NamedTuple):
    title: str
    values: np.ndarray
    meaning: str = ""
    is_share: bool = False  # from 0 to 1, where the low values are the doubtful ones


MEANINGS = {
    "fidelity": "0: its neighbours in the data lie far away; 1: they lie around it",
    "confidence": "0: unlike the rest of its cluster, or between two; 1: well within it",
    "label_confidence": "0: its predicted label is a guess; 1: it is well supported",
    "outlier": "its distance from its nearest rows, as a multiple of the usual one",
}


def score_numbers(scatter: Scatter, name: str) -> Numbers:
    return Numbers(name, np.asarray(scatter.numbers[name], dtype=np.float64), MEANINGS[name], name != "outlier")


def find_coloring(scatter: Scatter, wanted: str) -> str | int:
    """The title of a result or a column, or else the number of a feature. Another case will do."""
    titles = ["cluster"] * (scatter.clusters is not None) + [scatter.label_title] * (scatter.labels is not None)
    titles += [*scatter.numbers, *scatter.other_columns]
    features = [] if scatter.features is None else list(map(scatter.feature_name, range(scatter.features.shape[1])))
    names = titles + features
    at = names.index(wanted) if wanted in names else find_name(wanted, names, "result, column or feature to colour by")
    return titles[at] if at < len(titles) else at - len(titles)


def coloring(scatter: Scatter, wanted: str) -> Classes | Numbers:
    found = find_coloring(scatter, wanted)
    if isinstance(found, int):
        column = scatter.features[:, [found]]
        levels = as_dense(column).ravel()
        return Numbers(scatter.feature_name(found), levels, scatter.scale)
    if found == "cluster" and scatter.clusters is not None:
        return cluster_classes(scatter.clusters)
    if found in scatter.numbers:
        return score_numbers(scatter, found)
    if found == scatter.label_title and scatter.labels is not None:
        return classify(found, scatter.labels)
    cells = scatter.other_columns[found]
    return Numbers(found, cells.astype(np.float64)) if holds_numbers(cells) else classify(found, cells)
