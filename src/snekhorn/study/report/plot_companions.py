"""One data set's maps above their R_NX curves."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from snekhorn.metrics import r_nx_auc
from snekhorn.study import store
from snekhorn.study.protocols import INITS, PROTOCOLS
from snekhorn.study.report._style import PALETTE, WIDTH, Contents, class_legend, draw_map, new_figure

_CURVES_INCHES = 2.3
_LONGEST_LEGEND = 20


def _draw_curves(axes: Axes, curves: np.ndarray, titles: list[str]) -> None:
    for position, (curve, title) in enumerate(zip(100 * curves, titles, strict=True)):
        label = f"{title.rpartition(', ')[2]} (AUC {r_nx_auc(curve):.1f})"
        style, colour = "--" if position % 2 else "-", PALETTE[position % len(PALETTE)]
        axes.plot(np.arange(1, len(curve) + 1), curve, style, color=colour, linewidth=1.2, label=label)
    axes.set(xscale="log", xlabel="neighbourhood size K", ylabel="100 × R_NX(K)", xlim=(1, len(curve)), ylim=(0, 100))
    axes.xaxis.set_major_formatter("{x:,.0f}")  # the default needs math text, which the style turns off
    axes.xaxis.set_minor_formatter("")
    axes.grid(color="0.9")


def draw(paths: list[str], contents: Contents) -> tuple[Figure, None]:
    """Graph coupling has a row of starts and a panel of curves for each method; the others have one panel for all."""
    experiment, result = contents["experiment"], store.load(paths[0])
    titles, records = [variant.title for variant in PROTOCOLS[experiment].variants], result["records"]
    count, n = result["maps"].shape[:2]
    per_row = experiment == "graph_coupling"
    columns = len(INITS) if per_row else max(3, math.ceil(count / 2))
    rows = math.ceil(count / columns)
    heights = [0.9 * WIDTH / columns * rows + 0.3, _CURVES_INCHES + 0.6 * per_row]
    figure = new_figure(WIDTH, sum(heights) + 0.5)
    maps, curves = figure.subfigures(2, height_ratios=heights, squeeze=False).flat
    for index, (Z, record) in enumerate(zip(result["maps"], records, strict=True)):
        title = titles[index].replace(", ", "\n") + " †" * record["approximate"]
        draw_map(maps.add_subplot(rows, columns, index + 1), Z, result["labels"], title, len(result["class_names"]))
    for row, axes in enumerate(curves.subplots(1, rows if per_row else 1, squeeze=False).flat):
        shown = slice(row * columns, (row + 1) * columns) if per_row else slice(count)
        _draw_curves(axes, result["curves"][shown], titles[shown])
        if per_row:
            method = titles[row * columns].partition(", ")[0]
            axes.legend(title=method, fontsize=7, loc="lower center", bbox_to_anchor=(0.5, 1))
        else:
            axes.legend(loc="center left", bbox_to_anchor=(1.02, 0.5))
    notes = [f"{contents['title']}, n = {n:,}, perplexity {records[0]['parameter']}"]
    if len(result["class_names"]) > _LONGEST_LEGEND:
        notes.append(f"Colours and markers repeat over {len(result['class_names'])} classes")
    else:
        class_legend(maps, result["class_names"])
    if (seeds := result["n_seeds"]) > 1:
        notes.append(f"Maps: the first seed. Curves: the mean of {seeds} seeds")
    if any(record["approximate"] for record in records):
        notes.append("† approximate")
    figure.suptitle(". ".join(notes), wrap=True)
    return figure, None
