"""The look that all figures share."""

import textwrap
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.markers import MarkerStyle

from snekhorn.study.methods import METHODS
from snekhorn.study.report._formats import Contents
from snekhorn.view import MARKERS, MAX_CLASSES, PALETTE, save_figure, shortened

__all__ = ["MARKERS", "PALETTE", "Contents", "save_figure", "shortened"]  # handed on

Drawn = tuple[Figure, pd.DataFrame]  # a figure, and the numbers that it shows
COLOURS = {name: method.colour for name, method in METHODS.items()}
WIDTH = 7.2  # inches: a journal's two columns, and about what a page of the manual shows
_MANY_COLOURS = [mpl.colormaps["tab20"](2 * index % 20 + index // 10) for index in range(20)]  # ten dark, ten light

mpl.rcParams.update(
    {
        "font.size": 8,
        "axes.titlesize": 8,
        "figure.titlesize": 9,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.prop_cycle": mpl.cycler(color=PALETTE),  # type: ignore[attr-defined]
        "legend.frameon": False,
        "lines.markersize": 3,
        "pdf.fonttype": 42,
        "savefig.dpi": 150,
        "text.parse_math": False,  # a $ in a user's label is a dollar sign
    }
)


class _Layout(ConstrainedLayoutEngine):
    """Each pass of the layout reshapes a map's frame and widens its limits, so they are drawn in again at the end."""

    def execute(self, fig: Figure) -> None:
        super().execute(fig)
        for axes in fig.axes:
            if axes.get_adjustable() == "datalim":
                axes.autoscale_view()


def new_figure(width: float, height: float) -> Figure:
    """An empty figure, sized in inches."""
    return Figure(figsize=(width, height), layout=_Layout())


def save_marked(figure: Figure, paths: list[str], notice: str) -> None:
    """The notice stands in a band above the figure, and the page grows to hold it, so that it covers nothing."""
    if notice:
        lines, band = textwrap.fill(notice, int(14 * figure.get_figwidth())), {"color": "#FFE9A8", "pad": 3}
        figure.text(0.5, 1 + 0.1 / figure.get_figheight(), lines, ha="center", va="bottom", weight="bold", bbox=band)
    with mpl.rc_context({"savefig.bbox": "tight" if notice else None}):
        save_figure(figure, paths)


def class_style(label: int, n_classes: int) -> dict[str, Any]:
    """Up to twenty classes have a colour each. The marker changes every ten."""
    colours: Any = PALETTE if n_classes <= len(PALETTE) else _MANY_COLOURS
    return {"color": colours[label % len(colours)], "marker": MARKERS[label // 10]}


def draw_map(
    axes: Axes, Z: np.ndarray, labels: np.ndarray | None, title: str, n_classes: int = 0, shrink: float = 1
) -> None:
    """Scatter a map in a random order, so that no class hides the rest.

    `labels` are class numbers from 0. `shrink` scales the dots' areas, for a small panel.
    """
    classes = np.zeros(len(Z), int) if labels is None else labels % MAX_CLASSES
    count = max(n_classes, classes.max() + 1)
    styles = [class_style(label, count) for label in range(classes.max() + 1)]
    order = shuffled(len(Z))
    colours = mpl.colors.to_rgba_array([style["color"] for style in styles])[classes[order]]
    size = shrink * float(np.clip(250 / np.sqrt(len(Z)) if len(Z) < 2000 else 10_000 / len(Z), 0.3, 12))
    points = axes.scatter(Z[order, 0], Z[order, 1], s=size, c=colours, linewidths=0, rasterized=len(Z) > 2000)
    if count > 10:
        markers = [MarkerStyle(style["marker"]) for style in styles]
        shapes = [marker.get_path().transformed(marker.get_transform()) for marker in markers]
        points.set_paths([shapes[label] for label in classes[order]])
    frame_map(axes, title)


def shuffled(n: int) -> np.ndarray:
    return np.random.default_rng(0).permutation(n)


def frame_map(axes: Axes, title: str) -> None:
    """A map's axes have no meaning, but one scale."""
    axes.set(title=title, xticks=[], yticks=[])
    axes.set_aspect("equal", adjustable="datalim")
    axes.spines[:].set(visible=True, color="0.8")


def draw_note(axes: Axes, title: str, note: str) -> None:
    """A panel that says why it is empty."""
    axes.text(0.5, 0.5, note, ha="center", va="center", color="0.4", transform=axes.transAxes)
    axes.set(title=title, xticks=[], yticks=[])


def class_legend(figure: Any, names: list[str], columns: int = 10) -> None:
    """A legend under `figure` for the classes of `draw_map`."""
    if not names:
        return
    shown = [shortened(name, 28) for name in names[:MAX_CLASSES]]
    handles = [Line2D([], [], linestyle="", markersize=5, **class_style(i, len(names))) for i in range(len(shown))]
    fitting = int(figure.bbox.width / figure.dpi / (0.45 + 0.065 * max(map(len, shown))))
    title = f"first {MAX_CLASSES} of {len(names)} classes; the styles then repeat" if len(names) > MAX_CLASSES else None
    layout = {"ncols": max(1, min(columns, fitting)), "handletextpad": 0, "columnspacing": 0.8}
    figure.legend(handles, shown, loc="outside lower center", title=title, **layout)
