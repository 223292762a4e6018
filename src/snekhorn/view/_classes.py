"""Points sorted into classes: their order in a legend, and where their names go on the map."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from snekhorn.data._names import cell_text
from snekhorn.view._scatter import Scatter
from snekhorn.view._style import MAX_CLASSES

_SAMPLE = 200  # members among which a class's centre is sought
_CROWD = 50_000  # points among which it must stand out there
_FEW_VALUES = 20  # a column of whole numbers with no more than this holds classes


@dataclass(frozen=True)
class Classes:
    title: str
    codes: np.ndarray  # each point's place in `names`
    names: list[str]  # "" for the points that have none
    are_clusters: bool = False

    @cached_property
    def sizes(self) -> np.ndarray:
        return np.bincount(self.codes, minlength=len(self.names))

    def anchors(self, points: np.ndarray) -> dict[int, int]:
        """For each class that a legend names, a row amid it. A label that is mixed with others there gets none."""
        shuffled = np.random.default_rng(0).permutation(len(points))
        places = points @ np.array([1, 1j])
        codes, crowd, anchors = self.codes[shuffled], shuffled[:_CROWD], {}
        for code, name in enumerate(self.names[:MAX_CLASSES]):
            if not name or not len(members := shuffled[codes == code][:_SAMPLE]):
                continue
            # The root draws the centre into the largest piece of a class that lies in several.
            centre = members[np.sqrt(np.abs(places[members, None] - places[members])).sum(axis=1).argmin()]
            count = min(15, len(members))
            around = crowd[np.argpartition(np.abs(places[crowd] - places[centre]), count - 1)[:count]]
            if self.are_clusters or (count > 2 and np.mean(self.codes[around] == code) > 0.7):
                anchors[code] = int(centre)
        return anchors if len(self.names) > 1 else {}


def classify(title: str, cells: np.ndarray) -> Classes:
    """Names go 2 before 10, or the largest first if colours would run out."""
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
    """A cluster's code is its number, so that it has the same colour among new rows. Empty rows come last."""
    count = int(clusters.max()) + 1
    names = [*map(str, range(count)), *[""] * bool((clusters < 0).any())]
    return Classes("cluster", np.where(clusters < 0, count, clusters), names, are_clusters=True)


def holds_numbers(cells: np.ndarray) -> bool:
    """Rather than classes."""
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
    name = "points" if scatter.background is None else "new points"
    return Classes("", np.zeros(len(scatter.embedding), int), [name])
