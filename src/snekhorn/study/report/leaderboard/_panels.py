"""What the leaderboard's figures of scores share: a panel for each score, and a look for each method and part."""

from collections.abc import Iterator
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from snekhorn.study.report._style import PALETTE, shortened
from snekhorn.study.report.leaderboard._standings import SCORES, Standings

_MARKERS = "os^DvPX<>p"


def blocks(figure: Figure, standings: Standings, heights: list[float]) -> Iterator[tuple[str, SubFigure]]:
    """A part of the figure for maps and one for clusters, as far as the leaderboard has each."""
    parts = figure.subfigures(len(heights), squeeze=False, height_ratios=heights).flat
    for kind, part in zip(standings.kinds(), parts, strict=True):
        part.suptitle(kind.capitalize(), x=0.01, ha="left", weight="bold")
        yield kind, part


def n_rows(kind: str, columns: int) -> int:
    """The rows of panels that a kind's scores take."""
    return -(-len(SCORES[kind]) // columns)


def panels(part: SubFigure, kind: str, columns: int, **options: Any) -> Iterator[tuple[str, Axes]]:
    """Each score of a kind, with the titled axes for it."""
    grid, count = part.subplots(n_rows(kind, columns), columns, squeeze=False, **options).ravel(), len(SCORES[kind])
    for spare in range(count, len(grid)):
        grid[spare].remove()
        grid[spare - columns].tick_params(labelbottom=True)
    for (metric, title), axes in zip(SCORES[kind].items(), grid[:count], strict=True):
        axes.set_title(title)
        yield metric, axes


def label(standings: Standings, method: str) -> str:
    return shortened(standings.title(method), 24)


def look(standings: Standings, kind: str, method: str) -> dict[str, Any]:
    """A method's colour and marker, which follow its place in the config's list."""
    place = standings.methods(kind).index(method)
    return {"color": PALETTE[place % len(PALETTE)], "marker": _MARKERS[place % len(_MARKERS)]}


def filling(part: str) -> dict[str, Any]:
    """The data sets on which our defaults were chosen have hollow marks."""
    return {"markerfacecolor": "white"} if part.endswith("(§)") else {}
