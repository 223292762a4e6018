"""Figure 8: the maps' scores against perplexity, and under each score t-SNEkhorn's margin over t-SNE.

A column for each data set. A row has one scale, so that the data sets can be compared.
"""

import textwrap
from collections.abc import Sequence
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from snekhorn.study.methods import METHOD_TITLES
from snekhorn.study.report._curves import SHOWN, read_curves
from snekhorn.study.report._formats import METRIC_TITLES, NOT_RUN
from snekhorn.study.report._intervals import unpaired
from snekhorn.study.report._style import COLOURS, PALETTE, WIDTH, new_figure

_METRICS = ("silhouette", "trustworthiness")
_LINES: tuple[Any, ...] = ("-", (0, (2, 1)), ":", "-.")
_MARGIN_COLOURS = ("black", PALETTE[4], PALETTE[5], PALETTE[3])


def draw(paths: Sequence[str], contents: dict[str, Any]) -> tuple[Figure, pd.DataFrame]:
    curves = read_curves(paths, contents)
    return from_curves(curves, contents), curves[SHOWN]


def from_curves(curves: pd.DataFrame, contents: dict[str, Any]) -> Figure:
    titles, protocols = contents["titles"], list(reversed(contents["methods"]))
    columns = max(len(titles), 1)
    figure = new_figure(max(WIDTH, 1.1 * columns), 7)
    grid = figure.subplots(4, columns, sharex=True, sharey="row", squeeze=False)
    for (dataset, title), column in zip(titles.items(), grid.T, strict=False):
        column[0].set_title(textwrap.fill(title, 84 // columns))
        for metric, scores, margins in zip(_METRICS, column[::2], column[1::2], strict=True):
            shown = curves[(curves["dataset"] == dataset) & (curves["metric"] == metric)]
            if shown.empty:
                note = NOT_RUN if dataset in contents["skipped"] else "needs labels"
                scores.text(0.5, 0.5, note, ha="center", color="0.4", transform=scores.transAxes)
            margins.axhline(0, color="0.5", linewidth=0.6)
            for protocol, line, colour in zip(protocols, _LINES, _MARGIN_COLOURS, strict=False):
                by_method = dict(list(shown[shown["protocol"] == protocol].set_index("parameter").groupby("method")))
                for method, curve in by_method.items():
                    marker = "o" if len(curve) == 1 else ""
                    scores.plot(curve["mean"], linestyle=line, marker=marker, linewidth=1, color=COLOURS[method])
                if {"tsne", "tsnekhorn"} <= by_method.keys():
                    _draw_margin(margins, by_method, contents["n_seeds"], linestyle=line, color=colour)
    for metric, scores, margins in zip(_METRICS, grid[::2, 0], grid[1::2, 0], strict=True):
        scores.set_ylabel(f"{METRIC_TITLES[metric]} ×100")
        margins.set_ylabel("t-SNEkhorn less t-SNE,\nwith its 95% interval")
    for axes in grid.flat:
        axes.grid(axis="y", color="0.92")
        axes.set_axisbelow(True)
        axes.locator_params(axis="x", nbins=4)
    figure.align_ylabels()
    grid[-1, columns // 2].set_xlabel("Perplexity")
    handles = [Line2D([], [], color=COLOURS[name], label=METHOD_TITLES[name]) for name in curves["method"].unique()]
    handles += [
        Line2D([], [], linestyle=line, color=colour, label=f"protocol {protocol}")
        for protocol, line, colour in zip(protocols, _LINES, _MARGIN_COLOURS, strict=False)
    ]
    figure.legend(handles=handles, loc="outside lower center", ncols=5)
    return figure


def _draw_margin(axes: Axes, by_method: dict[str, pd.DataFrame], n_seeds: int, **style: Any) -> None:
    both = by_method["tsnekhorn"][["mean", "std"]].join(by_method["tsne"][["mean", "std"]], how="inner", rsuffix="_")
    margins = pd.DataFrame([unpaired(*row, n_seeds) for row in both.to_numpy()], both.index)  # type: ignore[call-arg]
    axes.plot(margins["mean"], linewidth=1, **style)
    axes.fill_between(margins.index, margins["low"], margins["high"], color=style["color"], alpha=0.25, linewidth=0)
