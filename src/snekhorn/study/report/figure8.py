"""Figure 8: the maps' scores against perplexity, and under each score t-SNEkhorn's margin over t-SNE.

A column for each data set. A row has one scale, so that the data sets can be compared.
"""

import textwrap
from typing import Any

from matplotlib.lines import Line2D

from snekhorn.study.methods import titles_of
from snekhorn.study.report._formats import MAP_METRICS, METRIC_TITLES, NOT_RUN, methods_in
from snekhorn.study.report._intervals import between
from snekhorn.study.report._style import PALETTE, WIDTH, Contents, Drawn, new_figure
from snekhorn.study.report.figure6 import SHOWN, read_curves

_LINES: tuple[Any, ...] = ("-", (0, (2, 1)), ":", "-.")
_MARGIN_COLOURS = ("black", PALETTE[4], PALETTE[5], PALETTE[3])


def draw(paths: list[str], contents: Contents) -> Drawn:
    curves, known = read_curves(paths, contents), methods_in(contents)
    titles, styles = contents["titles"], list(zip(reversed(contents["methods"]), _LINES, _MARGIN_COLOURS, strict=False))
    columns = max(len(titles), 1)
    figure = new_figure(max(WIDTH, 1.1 * columns), 7)
    grid = figure.subplots(4, columns, sharex=True, sharey="row", squeeze=False, subplot_kw={"axisbelow": True})
    for (dataset, title), column in zip(titles.items(), grid.T, strict=False):
        column[0].set_title(textwrap.fill(title, 84 // columns))
        for metric, scores, margins in zip(MAP_METRICS, column[::2], column[1::2], strict=True):
            shown = curves[(curves["dataset"] == dataset) & (curves["metric"] == metric)]
            if shown.empty:
                note = NOT_RUN if dataset in contents["skipped"] else "needs labels"
                scores.text(0.5, 0.5, note, ha="center", color="0.4", transform=scores.transAxes)
            margins.axhline(0, color="0.5", linewidth=0.6)
            for protocol, line, colour in styles:
                by_method = dict(list(shown[shown["protocol"] == protocol].set_index("parameter").groupby("method")))
                for method, curve in by_method.items():
                    marker = "o" if len(curve) == 1 else ""
                    scores.plot(curve["mean"], linestyle=line, marker=marker, linewidth=1, color=known[method].colour)
                if {"tsne", "tsnekhorn"} <= by_method.keys():
                    leads = between(by_method["tsnekhorn"], by_method["tsne"], contents["n_seeds"])
                    mean, low, high, _ = zip(*leads.values(), strict=True)
                    margins.plot(list(leads), mean, linewidth=1, linestyle=line, color=colour)
                    margins.fill_between(list(leads), low, high, color=colour, alpha=0.25, linewidth=0)
    for metric, scores, margins in zip(MAP_METRICS, grid[::2, 0], grid[1::2, 0], strict=True):
        scores.set_ylabel(f"{METRIC_TITLES[metric]} ×100")
        margins.set_ylabel("t-SNEkhorn less t-SNE,\nwith its 95% interval")
    for axes in grid.flat:
        axes.grid(axis="y", color="0.92")
        axes.locator_params(axis="x", nbins=4)
    figure.align_ylabels()
    grid[-1, columns // 2].set_xlabel("Perplexity")
    names = titles_of(known)
    handles = [Line2D([], [], color=known[name].colour, label=names[name]) for name in curves["method"].unique()]
    handles += [Line2D([], [], linestyle=line, color=colour, label=f"protocol {name}") for name, line, colour in styles]
    figure.legend(handles=handles, loc="outside lower center", ncols=5)
    return figure, curves[SHOWN]
