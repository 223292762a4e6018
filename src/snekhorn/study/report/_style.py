"""The look that all figures share."""

from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from snekhorn.study.methods import METHODS
from snekhorn.view._style import MARKERS, MAX_CLASSES, PALETTE, class_style, save_figure, shortened

__all__ = ["COLOURS", "MARKERS", "PALETTE", "class_legend", "draw_map", "draw_note", "new_figure", "save_figure"]

COLOURS = {name: method.colour for name, method in METHODS.items()}

mpl.rcParams.update(
    {
        "font.size": 9,
        "axes.titlesize": 9,
        "figure.titlesize": 10,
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


def new_figure(width: float, height: float) -> Figure:
    """An empty figure, sized in inches."""
    return Figure(figsize=(width, height), layout="constrained")


def draw_map(axes: Axes, Z: np.ndarray, labels: np.ndarray | None, title: str) -> None:
    """Scatter a map, whose axes have no meaning. `labels` are class numbers from 0."""
    size = float(np.clip(6000 / len(Z), 0.5, 14))
    classes = np.zeros(len(Z), int) if labels is None else labels % MAX_CLASSES
    for label in np.unique(classes):
        x, y = Z[classes == label].T
        axes.scatter(x, y, s=size, linewidths=0, rasterized=len(Z) > 2000, **class_style(label))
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
    handles = [Line2D([], [], linestyle="", markersize=5, **class_style(label)) for label in range(len(shown))]
    fitting = int(figure.bbox.width / figure.dpi / (0.5 + 0.075 * max(map(len, shown))))
    title = f"first {MAX_CLASSES} of {len(names)} classes; the styles then repeat" if len(names) > MAX_CLASSES else None
    figure.legend(
        handles,
        shown,
        loc="outside lower center",
        ncols=max(1, min(columns, fitting)),
        title=title,
        handletextpad=0,
        columnspacing=0.8,
    )
