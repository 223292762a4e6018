"""Each method's mean score against the time of its fits."""

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullLocator

from snekhorn.study.report._style import WIDTH, Contents, Drawn, new_figure
from snekhorn.study.report.leaderboard._panels import blocks, filling, label, look, n_rows, panels
from snekhorn.study.report.leaderboard._standings import Standings

_COLUMNS = 4
_SHORTEST = 1e-4  # seconds; a logarithm needs more than none
_NUMBERS = ["part", "method", "metric", "mean", "seconds", "n_datasets"]


def draw(paths: list[str], contents: Contents) -> Drawn:
    standings = Standings.read(paths, contents)
    parts, numbers, is_cut = standings.parts(), [], False
    heights = [
        0.6 + 1.6 * n_rows(kind, _COLUMNS) + 0.2 * -(-len(standings.methods(kind)) // 5) for kind in standings.kinds()
    ]
    figure = new_figure(WIDTH, sum(heights) + 0.5)
    for kind, block in blocks(figure, standings, heights):
        drawn = set()
        for metric, axes in panels(block, kind, _COLUMNS, sharex=True):
            for part, datasets in parts.items():
                scored = standings.scored(metric, datasets)
                scores = scored.dropna()  # so that every mark stands for the same data sets
                is_cut |= len(scores) < len(scored)
                times = standings.matrix("seconds_told" if metric.endswith("_told") else "seconds", list(scores.index))
                for method in scores.columns if len(scores) else ():
                    mean, seconds = scores[method].mean(), np.exp(np.log(times[method].clip(_SHORTEST)).mean())
                    axes.plot(seconds, mean, markersize=5, **look(standings, kind, method) | filling(part))
                    numbers.append((part, method, metric, mean, seconds, len(scores)))
                    drawn.add(method)
            axes.margins(0.12)
            low, high = axes.get_ylim()
            if high - low < 2:  # or a hundredth of a point would fill the panel
                axes.set_ylim((low + high) / 2 - 1, (low + high) / 2 + 1)
            axes.grid(color="0.92")
            if axes.get_subplotspec().is_first_col():  # type: ignore[union-attr]
                axes.set_ylabel("Mean score ×100")
            if axes.get_subplotspec().is_last_row():  # type: ignore[union-attr]
                axes.set_xlabel("Seconds")
        times = [row[4] for row in numbers if row[1] in drawn] or [1]
        # Whole powers of ten at both ends, so that even close times have two ticks.
        axes.set(
            xscale="log", xlim=(10 ** np.floor(np.log10(min(times) / 1.2)), 10 ** np.ceil(np.log10(max(times) * 1.2)))
        )
        axes.xaxis.set(major_locator=LogLocator(numticks=4), minor_locator=NullLocator(), major_formatter="{x:g}")
        handles = []
        for method in standings.methods(kind):
            name = label(standings, method) if method in drawn else f"{label(standings, method)} (no score)"
            handles.append((Line2D([], [], linestyle="", markersize=5, **look(standings, kind, method)), name))
        block.legend(*zip(*handles, strict=True), loc="outside lower center", ncols=5, handletextpad=0, columnspacing=1)
    marks = "; ".join(f"{'hollow' if filling(part) else 'filled'}, {part}" for part in parts)
    note = f"Marks: {marks}.\nA time is the geometric mean over the data sets, of one fit."
    if is_cut:
        note += " A panel has only the data sets that all its methods finished."
    figure.supxlabel(note, size=7)
    return figure, pd.DataFrame(numbers, columns=_NUMBERS)
