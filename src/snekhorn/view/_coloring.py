"""What a plot is coloured by, whether classes or numbers, and how large it is."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from snekhorn.arguments import as_dense, check_count, check_positive
from snekhorn.data import cell_text, find_name
from snekhorn.fit import COLUMNS
from snekhorn.view._scatter import Scatter
from snekhorn.view._style import MAX_CLASSES

_SAMPLE = 200  # members among which a class's centre is sought
_CROWD = 50_000  # points among which it must stand out there
_AROUND = 25  # points about that centre that are looked at, or a third of the class if that is more
_MOSTLY, _BEYOND_CHANCE = 0.7, 2.9  # the share of them that must be its own; in standard errors
_FEW_VALUES = 20  # a column of whole numbers with no more than this holds classes
DPI = 200
_MOST_PANELS, _PANELS_A_ROW = 24, 3
_MAIN_PANELS = 2  # the clusters and the labels
_PANEL_INCHES, _LEAST_PANEL_INCHES = 5.75, 1.8  # with the margin
_MOST_INCHES, _MOST_PIXELS = 100, 200_000_000


@dataclass(frozen=True)
class Classes:
    """A colouring of the points by categories, in the order of the legend."""

    title: str
    codes: np.ndarray  # each point's place in `names`
    names: list[str]  # "" for the points that have none
    are_clusters: bool = False

    @cached_property
    def sizes(self) -> np.ndarray:
        """The number of points in each class."""
        return np.bincount(self.codes, minlength=len(self.names))

    def anchors(self, points: np.ndarray) -> dict[int, int]:
        """For each class in the legend, the row of `points` at which to write its name; none if it is mixed there."""
        shuffled = np.random.default_rng(0).permutation(len(points))
        places = points @ np.array([1, 1j])
        codes, crowd, anchors = self.codes[shuffled], shuffled[:_CROWD], {}
        for code, name in enumerate(self.names[:MAX_CLASSES]):
            if not name or not len(members := shuffled[codes == code][:_SAMPLE]):
                continue
            # The root draws the centre into the largest piece of a class that lies in several.
            centre = members[np.sqrt(np.abs(places[members, None] - places[members])).sum(axis=1).argmin()]
            if self.are_clusters or _gathers(codes[:_CROWD] == code, np.abs(places[crowd] - places[centre])):
                anchors[code] = int(centre)
        return anchors if len(self.names) > 1 else {}


def _gathers(is_member: np.ndarray, distances: np.ndarray) -> bool:
    """Whether most points about a centre are members of a class, and more of them than its size would explain."""
    n, size = len(is_member), int(is_member.sum())
    if not 2 < size < n:
        return False
    count, overall = min(size, max(_AROUND, size // 3)), size / n
    share = is_member[np.argpartition(distances, count - 1)[:count]].mean()
    error = np.sqrt(overall * (1 - overall) / count * (n - count) / (n - 1))  # of a sample without replacement
    return bool(share > max(_MOSTLY, (1 + overall) / 2) and share - overall > _BEYOND_CHANCE * error)


def classify(title: str, cells: np.ndarray) -> Classes:
    """The classes of a column's values. Names go 2 before 10, or the largest first if colours would run out."""
    seen: dict[str, int] = {}
    codes = np.array([seen.setdefault(cell_text(cell), len(seen)) for cell in np.asarray(cells).tolist()])
    names = list(seen)
    if len(names) > MAX_CLASSES:
        order = np.argsort(-np.bincount(codes), kind="stable")
    else:
        keys = [(not name, re.sub(r"\d+", lambda digits: digits[0].zfill(20), name.casefold())) for name in names]
        order = np.array(sorted(range(len(names)), key=keys.__getitem__))
    return Classes(title, np.argsort(order)[codes], [names[code] for code in order])


def cluster_classes(clusters: np.ndarray) -> Classes:
    """The clusters as classes. A code is the cluster's number, so new rows get the same colour; −1 comes last."""
    count = int(clusters.max()) + 1
    names = [str(cluster) for cluster in range(count)]
    if (clusters < 0).any():
        names.append("")
    return Classes("cluster", np.where(clusters < 0, count, clusters), names, are_clusters=True)


def holds_numbers(cells: np.ndarray) -> bool:
    """Whether a column is better coloured as numbers than as classes."""
    if cells.dtype.kind not in "iuf":
        return False
    known = cells[~np.isnan(cells)]
    return bool((known != np.rint(known)).any()) or len(np.unique(known)) > _FEW_VALUES


def main_classes(scatter: Scatter) -> list[Classes]:
    """The clusters and the labels, whichever there are."""
    found = [] if scatter.clusters is None else [cluster_classes(scatter.clusters)]
    if scatter.labels is not None:
        found.append(classify(scatter.label_title, scatter.labels))
    return found


def one_class(scatter: Scatter) -> Classes:
    """All points as one class, for a plot with nothing to colour by."""
    name = "points" if scatter.background is None else "new points"
    return Classes("", np.zeros(len(scatter.embedding), int), [name])


@dataclass(frozen=True)
class PlotOptions:
    """A user's choice of what a plot is coloured by, and of its size. What cannot be drawn raises a ValueError."""

    colors: Sequence[str] = ()  # none leaves the choice to the plot
    width: float | None = None  # in inches
    dpi: int | None = None

    def __post_init__(self) -> None:
        if len(self.colors) > _MOST_PANELS:
            raise ValueError(f"a plot takes at most {_MOST_PANELS} colours, not {len(self.colors):,}")
        count = len(self.colors) or _MAIN_PANELS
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
        """The width in inches of a picture with so many panels."""
        return self.width or _PANEL_INCHES * panels_a_row(n_panels) + 0.35


def panels_a_row(count: int) -> int:
    """How many of `count` panels stand side by side."""
    return 2 if count == 4 else min(count, _PANELS_A_ROW)


class Numbers(NamedTuple):
    """A colouring of the points by a number each."""

    title: str
    values: np.ndarray
    meaning: str = ""
    is_share: bool = False  # from 0 to 1, where the low values are the doubtful ones


def score_numbers(scatter: Scatter, name: str) -> Numbers:
    """The colouring by one of the scores in `scatter.numbers`, such as "fidelity"."""
    declared = next(column for column in COLUMNS if column.name == name)
    return Numbers(name, np.asarray(scatter.numbers[name], dtype=np.float64), declared.meaning, declared.is_share)


def find_coloring(scatter: Scatter, wanted: str) -> str | int:
    """What a user's name means, in any case: the title of a result or a column, or else the number of a feature."""
    titles = [] if scatter.clusters is None else ["cluster"]
    if scatter.labels is not None:
        titles.append(scatter.label_title)
    titles += [*scatter.numbers, *scatter.other_columns]
    features = [] if scatter.features is None else list(map(scatter.feature_name, range(scatter.features.shape[1])))
    names = titles + features
    if wanted not in names and scatter.feature_ids is not None and wanted in scatter.feature_ids:
        return list(scatter.feature_ids).index(wanted)
    at = names.index(wanted) if wanted in names else find_name(wanted, names, "result, column or feature to colour by")
    return titles[at] if at < len(titles) else at - len(titles)


def coloring(scatter: Scatter, wanted: str) -> Classes | Numbers:
    """The colouring by the result, column or feature that a user named."""
    found = find_coloring(scatter, wanted)
    if isinstance(found, int):
        return Numbers(scatter.feature_name(found), as_dense(scatter.features[:, [found]]).ravel(), scatter.scale)
    if found == "cluster" and scatter.clusters is not None:
        return cluster_classes(scatter.clusters)
    if found in scatter.numbers:
        return score_numbers(scatter, found)
    if found == scatter.label_title and scatter.labels is not None:
        return classify(found, scatter.labels)
    cells = scatter.other_columns[found]
    return Numbers(found, cells.astype(np.float64)) if holds_numbers(cells) else classify(found, cells)
