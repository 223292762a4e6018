"""Figure 6: ARI against perplexity, on each data set, and what Figures 3 and 8 share with it."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from snekhorn.study.methods import METHODS, Method, titles_of
from snekhorn.study.report import _summary as summary
from snekhorn.study.report._formats import NOT_RUN, methods_in
from snekhorn.study.report._style import MARKERS, WIDTH, Contents, Drawn, draw_note, new_figure

_PANELS_PER_ROW = 4
SHOWN = [*summary.CELL, "parameter", "mean", "std"]


def read_curves(paths: list[str], contents: Contents) -> pd.DataFrame:
    curves = summary.over_seeds(summary.read_scores(paths))
    known = methods_in(contents)  # a method's own grid holds no perplexities, and so has no place on the axis
    methods = {method for listed in contents["methods"].values() for method in listed if not known[method].grid}
    return curves[curves["in_grid"] & curves["method"].isin(methods)]


def draw_curves(axes: Axes, curves: pd.DataFrame, known: dict[str, Method] = METHODS) -> None:
    for index, (method, curve) in enumerate(curves.groupby("method")):
        x, mean, std, colour = curve["parameter"], curve["mean"], curve["std"].fillna(0), known[method].colour
        marker = MARKERS[index % len(MARKERS)] if len(x) < 15 else ""
        axes.plot(x, mean, marker=marker, linewidth=1, color=colour, label=titles_of(known)[method])
        axes.fill_between(x, mean - std, (mean + std).clip(upper=100), color=colour, alpha=0.2, linewidth=0)


def method_legend(figure: Figure) -> None:
    lines = {line.get_label(): line for axes in figure.axes for line in axes.lines}
    if lines:
        figure.legend(handles=list(lines.values()), loc="outside lower center", ncols=3)


def draw(paths: list[str], contents: Contents) -> Drawn:
    curves = read_curves(paths, contents)
    count = max(len(contents["titles"]), 1)
    columns, rows = min(count, _PANELS_PER_ROW), -(-count // _PANELS_PER_ROW)
    figure = new_figure(WIDTH if columns > 1 else 4.5, 2.1 * rows + 0.4)
    for index, (dataset, title) in enumerate(contents["titles"].items()):
        axes, shown = figure.add_subplot(rows, columns, index + 1), curves[curves["dataset"] == dataset]
        title += "\napproximate" * bool(shown["approximate"].any())
        if shown.empty:
            draw_note(axes, title, NOT_RUN if dataset in contents["skipped"] else "ARI needs labels")
            continue
        draw_curves(axes, shown, methods_in(contents))
        xlabel = "Perplexity" + " or neighbours" * ("self_tuning" in set(shown["method"]))
        axes.set(title=title, xlabel=xlabel, ylabel="ARI ×100")
        axes.locator_params(axis="x", nbins=4)
    method_legend(figure)
    return figure, curves[SHOWN]
