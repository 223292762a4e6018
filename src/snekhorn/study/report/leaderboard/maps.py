"""The maps side by side: a row for each data set that is shown, and a column for each method."""

import textwrap
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from snekhorn.study import store
from snekhorn.study.report._style import WIDTH, Contents, Drawn, class_style, draw_map, draw_note, new_figure, shortened
from snekhorn.study.report.leaderboard._standings import Standings
from snekhorn.study.stages.leaderboard_fit import load_fits

_MOST_NAMED = 10  # classes in a row's legend
_SCORED = {"recall": "recall", "knn_accuracy": "kNN", "room": "room"}
_NUMBERS = ["dataset", "method", "metric", "mean"]


def draw(paths: list[str], contents: Contents) -> Drawn:
    standings = Standings.read(paths, contents)
    methods, (samples, maps) = standings.methods("maps"), _stored(paths)
    shown = [key for key in contents["shown"] if "X" in samples[key]]  # the table says why a file was not read
    if not (methods and shown):
        figure = new_figure(5, 1.5)
        draw_note(figure.subplots(), "", "This leaderboard has no maps to show.")
        return figure, pd.DataFrame(columns=_NUMBERS)
    side = float(np.clip((WIDTH - 1.6) / len(methods), 1.1, 1.7))
    figure = new_figure(max(side * len(methods) + 1.6, 4.5), (side + 0.25) * len(shown) + 0.6)
    widths = [side] * len(methods) + [1.15]
    grid = figure.subplots(len(shown), len(widths), squeeze=False, width_ratios=widths)
    cells, numbers = standings.cells.set_index(["dataset", "method", "metric"]), []
    for key, row in zip(shown, grid, strict=True):
        dataset, names = contents["datasets"][key], samples[key]["class_names"]
        for method, axes in zip(methods, row, strict=False):
            title = textwrap.fill(shortened(standings.title(method), 36), 18) if key == shown[0] else ""
            if (key, method) not in maps:
                draw_note(axes, title, cells["gap"][key, method, "recall"])
                axes.spines[:].set(visible=True, color="0.8")
                continue
            draw_map(axes, maps[key, method], samples[key]["labels"], title, len(names), shrink=side / 3.5)
            means = {metric: cells["mean"][key, method, metric] for metric in _SCORED}
            scores = [f"{_SCORED[metric]} {mean:.0f}" for metric, mean in means.items() if not np.isnan(mean)]
            axes.set_xlabel(textwrap.fill(", ".join(scores), 19), size=7, labelpad=2)
            numbers += [(dataset["name"], method, metric, mean) for metric, mean in means.items()]
        title = textwrap.fill(shortened(contents["titles"][key], 36), int(14 * side)) + (
            " §" if dataset["chosen_on"] else ""
        )
        row[0].set_ylabel(title)
        _name_classes(row[-1], names)
    note = "The first seed's maps, above their Recall@10, kNN accuracy and room ×100 as means over the seeds."
    if any(contents["datasets"][key]["chosen_on"] for key in shown):
        note += "\n§ Our defaults were chosen on this data set."
    figure.supxlabel(note, size=7)
    return figure, pd.DataFrame(numbers, columns=_NUMBERS)


def _stored(paths: list[str]) -> tuple[dict[str, dict[str, Any]], dict[tuple[str, str], np.ndarray]]:
    """The samples by data set, and the first seed's map by data set and method."""
    samples, maps = {}, {}  # type: ignore[var-annotated]
    for path in map(Path, paths):
        if path.suffix == ".npz" and path.parents[1].name == "fits":
            for record, Z in load_fits(str(path))[1]:
                if Z is not None:
                    maps.setdefault((record["dataset"], path.parent.name), Z)
        elif path.suffix == ".npz":
            samples[path.stem] = store.load(path)
    return samples, maps


def _name_classes(axes: Axes, names: list[str]) -> None:
    axes.set_axis_off()
    if len(names) > _MOST_NAMED:
        axes.text(0.05, 0.5, f"{len(names)} classes, by\ncolour and shape", va="center", size=7, color="0.3")
    elif names:
        handles = [Line2D([], [], linestyle="", **class_style(label, len(names))) for label in range(len(names))]
        layout = {"handletextpad": 0, "labelspacing": 0.15, "borderpad": 0, "borderaxespad": 0, "handlelength": 1.5}
        legend = axes.legend(handles, [shortened(name, 22) for name in names], loc="center left", fontsize=6, **layout)
        legend.set_in_layout(False)  # its column is as wide as the longest name may be
