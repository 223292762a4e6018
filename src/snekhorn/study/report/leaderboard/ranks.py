"""Each method's mean rank over the data sets, with bars that overlap where a difference is within noise."""

import pandas as pd
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from snekhorn.study.report._style import WIDTH, Contents, Drawn, new_figure
from snekhorn.study.report.leaderboard._panels import blocks, filling, label, look, n_rows, panels
from snekhorn.study.report.leaderboard._standings import Standings, critical_difference, mean_ranks

_COLUMNS = 4
_NUMBERS = ["part", "method", "metric", "mean_rank", "critical_difference", "n_datasets"]


def draw(paths: list[str], contents: Contents) -> Drawn:
    standings = Standings.read(paths, contents)
    parts, numbers = standings.parts(), []
    row_height = 0.12 + 0.06 * len(parts)
    heights = [
        0.5 + n_rows(kind, _COLUMNS) * (0.5 + row_height * len(standings.methods(kind))) for kind in standings.kinds()
    ]
    figure = new_figure(WIDTH, sum(heights) + 0.6)
    for kind, block in blocks(figure, standings, heights):
        methods = standings.methods(kind)
        for metric, axes in panels(block, kind, _COLUMNS, sharey=True, sharex=True):
            ranked = set()
            for index, (part, datasets) in enumerate(parts.items()):
                scores = standings.scored(metric, datasets)
                difference = critical_difference(scores.shape[1], len(scores))
                for method, rank in mean_ranks(scores).items():
                    y = methods.index(method) + 0.36 * (index - (len(parts) - 1) / 2)
                    style = look(standings, kind, method) | filling(part)
                    style["marker"] = "o"  # the rows are named, so the marks need only tell the parts apart
                    axes.errorbar(rank, y, xerr=difference / 2, markersize=4, elinewidth=1, **style)
                    numbers.append((part, method, metric, rank, difference, len(scores)))
                    ranked.add(method)
            for method in (method for method in methods if method not in ranked):
                gap = standings.why_unscored(metric, list(contents["datasets"]), method)
                axes.text((len(methods) + 1) / 2, methods.index(method), gap, ha="center", va="center", color="0.4")
            axes.set_yticks(range(len(methods)), [label(standings, method) for method in methods])
            axes.set(xlim=(0.6, len(methods) + 0.4), ylim=(len(methods) - 0.5, -0.5), axisbelow=True)
            axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
            axes.tick_params(axis="y", length=0)
            axes.grid(axis="x", color="0.92")
            if axes.get_subplotspec().is_last_row():  # type: ignore[union-attr]
                axes.set_xlabel("Mean rank (1 is best)")
    handles = [Line2D([], [], color="0.2", marker="o", markersize=4, label=part, **filling(part)) for part in parts]
    note = "Two methods whose bars overlap are within noise (Nemenyi's test at 5%). A method's gap ranks last."
    if handles:
        figure.legend(handles=handles, loc="outside lower center", ncols=2, title=note)
    return figure, pd.DataFrame(numbers, columns=_NUMBERS)
