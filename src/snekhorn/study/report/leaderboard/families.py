"""Each method's mean score in each family of data sets."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize

from snekhorn.study.report._style import WIDTH, Contents, Drawn, new_figure, shortened
from snekhorn.study.report.leaderboard._panels import blocks, label, n_rows, panels
from snekhorn.study.report.leaderboard._standings import Standings

_BEHIND = 20  # the palest colour is for this many points behind the best, or more
_SHADES = ScalarMappable(Normalize(-_BEHIND, 0), LinearSegmentedColormap.from_list("behind", ["#FFFFFF", "#6BB1DC"]))
_Groups = dict[tuple[bool, str], list[str]]  # data sets, by whether our defaults were chosen on them and by family


def draw(paths: list[str], contents: Contents) -> Drawn:
    standings, numbers = Standings.read(paths, contents), []
    groups: _Groups = {}
    for key in (key for keys in standings.parts().values() for key in keys):
        groups.setdefault((contents["datasets"][key]["chosen_on"], contents["datasets"][key]["family"]), []).append(key)
    groups = dict(sorted(groups.items()))
    names = [
        f"{shortened(family, 16)}{' §' if chosen else ''} ({len(keys)})" for (chosen, family), keys in groups.items()
    ]
    label_height = 0.2 + 0.045 * max(map(len, names), default=0)
    heights = [
        0.25 + label_height + n_rows(kind, 2) * (0.28 + 0.15 * len(standings.methods(kind)))
        for kind in standings.kinds()
    ]
    figure = new_figure(max(WIDTH, 1.3 + 0.42 * len(groups)), sum(heights) + 0.6)
    for kind, block in blocks(figure, standings, heights):
        methods = standings.methods(kind)
        for metric, axes in panels(block, kind, 2, sharex=True, sharey=True):
            for column, ((chosen, family), keys) in enumerate(groups.items()):
                scores = standings.scored(metric, keys).reindex(columns=methods)
                _draw_column(axes, column, scores)
                numbers += [
                    (family, chosen, method, metric, scores[method].mean(), scores[method].count())
                    for method in methods
                ]
            if 0 < (n_fair := sum(not chosen for chosen, _ in groups)) < len(groups):
                axes.axvline(n_fair - 0.5, color="0.2", linewidth=0.8)
            axes.set_xticks(range(len(names)), names, rotation=45, ha="right", rotation_mode="anchor", size=7)
            axes.set_yticks(range(len(methods)), [label(standings, method) for method in methods], size=7)
            axes.set(xlim=(-0.5, max(len(groups), 1) - 0.5), ylim=(len(methods) - 0.5, -0.5))
            axes.tick_params(length=0)
            axes.spines[:].set(visible=True, color="0.8")
    note = (
        f"Mean scores ×100 over each family's data sets (their number). A column's best is bold, and the blue fades to "
        f"white {_BEHIND} points behind it.\n* Over only the data sets that the method finished. – No score."
    )
    if any(chosen for chosen, _ in groups):
        note += " § Our defaults were chosen on these data sets."
    figure.supxlabel(note, size=7)
    return figure, pd.DataFrame(numbers, columns=["family", "chosen_on", "method", "metric", "mean", "n_datasets"])


def _draw_column(axes: Axes, column: int, scores: pd.DataFrame) -> None:
    """One family, from its data sets' scores. A mean over fewer data sets is no rival, and gets no colour."""
    best = scores.dropna(axis=1).mean().max()
    for row, (_, values) in enumerate(scores.items()):
        mean, is_whole = values.mean(), values.notna().all()
        text = "–" if np.isnan(mean) else f"{mean:z.0f}" if is_whole else f"{mean:z.0f}*"
        if is_whole and not np.isnan(mean):
            axes.bar(column, 1, 1, row - 0.5, color=_SHADES.to_rgba(mean - best), linewidth=0)
        weight = "bold" if is_whole and mean > best - 1e-6 else "normal"
        axes.text(column, row, text, ha="center", va="center_baseline", size=6.5, weight=weight)
