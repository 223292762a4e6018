"""Figures 3, 6 and 8: a score against a parameter, as mean ± sd over seeds."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from snekhorn.study.methods import METHOD_TITLES
from snekhorn.study.report import _summary as summary
from snekhorn.study.report._formats import METRIC_TITLES, NOT_RUN
from snekhorn.study.report._style import COLOURS, MARKERS, draw_note

SHOWN = [*summary.CELL, "parameter", "mean", "std"]


def read_curves(paths: Sequence[str], contents: dict[str, Any]) -> pd.DataFrame:
    curves = summary.over_seeds(summary.read_scores(paths))
    methods = {method for listed in contents["methods"].values() for method in listed}
    return curves[curves["in_grid"] & curves["method"].isin(methods)]


def draw_panel(axes: Axes, curves: pd.DataFrame, dataset: str, metric: str, contents: dict[str, Any]) -> None:
    curves = curves[(curves["dataset"] == dataset) & (curves["metric"] == metric)]
    title = contents["titles"][dataset] + "\napproximate" * bool(curves["approximate"].any())
    if curves.empty:
        draw_note(axes, title, NOT_RUN if dataset in contents["skipped"] else f"{METRIC_TITLES[metric]} needs labels")
        return
    draw_curves(axes, curves)
    counts_neighbors = curves["method"].isin(["umap", "self_tuning"]).any()
    axes.set(title=title, xlabel="Perplexity" + " or neighbours" * bool(counts_neighbors))
    axes.locator_params(axis="x", nbins=4)
    axes.set_ylabel(f"{METRIC_TITLES[metric]} ×100")


def draw_curves(axes: Axes, curves: pd.DataFrame) -> None:
    for index, (method, curve) in enumerate(curves.groupby("method")):
        x, mean, std, colour = curve["parameter"], curve["mean"], curve["std"].fillna(0), COLOURS[method]
        axes.plot(
            x,
            mean,
            marker=MARKERS[index % len(MARKERS)] if len(x) < 15 else "",
            linewidth=1,
            color=colour,
            label=METHOD_TITLES[method],
        )
        axes.fill_between(x, mean - std, (mean + std).clip(upper=100), color=colour, alpha=0.2, linewidth=0)


def method_legend(figure: Figure) -> None:
    lines = {line.get_label(): line for axes in figure.axes for line in axes.lines}
    if lines:
        figure.legend(handles=list(lines.values()), loc="outside lower center", ncols=3)
