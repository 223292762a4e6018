"""One data set's maps beside their R_NX curves."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from snekhorn.metrics import r_nx_auc
from snekhorn.study import store
from snekhorn.study.protocols import INITS, PROTOCOLS
from snekhorn.study.report._style import PALETTE, class_legend, draw_map, new_figure

_PANEL_INCHES = 2.1
_CURVES_WIDTH = 1.8  # in panels
_LONGEST_LEGEND = 20
_LINE_STYLES = ("-", "--")


def _draw_curves(axes: Axes, result: dict[str, Any], variants: range) -> None:
    for position, variant in enumerate(variants):
        curve = 100 * result["curves"][variant]
        auc = r_nx_auc(curve)
        label = f"{result['titles'][variant].rpartition(', ')[2]} (AUC {auc:.1f})"
        style = _LINE_STYLES[position % len(_LINE_STYLES)]
        axes.plot(
            np.arange(1, len(curve) + 1),
            curve,
            style,
            color=PALETTE[position % len(PALETTE)],
            linewidth=1.2,
            label=label,
        )
    axes.set(xscale="log", xlabel="neighbourhood size K", ylabel="100 × R_NX(K)", xlim=(1, len(curve)), ylim=(0, 100))
    axes.xaxis.set_major_formatter("{x:,.0f}")  # the default needs math text, which the style turns off
    axes.xaxis.set_minor_formatter("")
    axes.grid(color="0.9")


def draw(paths: Sequence[str], contents: dict[str, Any]) -> tuple[Figure, None]:
    """Graph coupling has a row of starts and a panel of curves per method; the others have one panel for all."""
    experiment, result = contents["experiment"], store.load(paths[0])
    result["titles"], records = [variant.title for variant in PROTOCOLS[experiment].variants], result["records"]
    count, n = result["maps"].shape[:2]
    per_row = experiment == "graph_coupling"
    columns = len(INITS) if per_row else math.ceil(count / 2)
    rows = math.ceil(count / columns)
    figure = new_figure(_PANEL_INCHES * (columns + _CURVES_WIDTH), _PANEL_INCHES * rows + 1)
    grid = figure.add_gridspec(rows, columns + 1, width_ratios=[1] * columns + [_CURVES_WIDTH])
    for index, (Z, record) in enumerate(zip(result["maps"], records, strict=True)):
        title = result["titles"][index].replace(", ", "\n") + " †" * record["approximate"]
        draw_map(figure.add_subplot(grid[divmod(index, columns)]), Z, result["labels"], title)
    for row in range(rows if per_row else 1):
        axes = figure.add_subplot(grid[row, -1] if per_row else grid[:, -1])
        _draw_curves(axes, result, range(row * columns, (row + 1) * columns) if per_row else range(count))
        if per_row:  # a low panel has no room inside
            axes.legend(fontsize=7, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
        else:
            axes.legend(fontsize=7)
    notes = [f"{contents['title']}, n = {n:,}, perplexity {records[0]['parameter']}"]
    if len(result["class_names"]) > _LONGEST_LEGEND:
        notes.append(f"Colours and markers repeat over {len(result['class_names'])} classes")
    else:
        class_legend(figure, result["class_names"])
    if (seeds := result["n_seeds"]) > 1:
        notes.append(f"Maps: the first seed. Curves: the mean of {seeds} seeds")
    if any(record["approximate"] for record in records):
        notes.append("† approximate")
    figure.suptitle(". ".join(notes))
    return figure, None
