"""Charts of how the clusters fare: their sizes and stability, their survival, and their shares by condition."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from snekhorn.view._chart import colour_of, legend, new_figure, short
from snekhorn.view._style import GREY, MAP_COLOURS, PALETTE

_BANDED, _TABULATED = 3, 12  # curves, up to which they get their intervals, and their numbers at risk


def size_plot(sizes: np.ndarray, stability: np.ndarray | None, titles: Sequence[str]) -> Any:
    """Each cluster's rows, and beside them its stability if that is known."""
    titles, panels = short(titles), {"rows": sizes} | ({} if stability is None else {"stability": stability})
    figure = new_figure(3 * len(panels) + 0.07 * max(map(len, titles)) + 0.6, 0.8 + 0.24 * len(titles))
    for axes, (name, values) in zip(
        figure.subplots(1, len(panels), sharey=True, squeeze=False)[0], panels.items(), strict=True
    ):
        bars = axes.barh(range(len(titles)), values, color=list(map(colour_of, range(len(titles)))))
        axes.bar_label(bars, fmt="{:,.0f}" if name == "rows" else "{:.2f}", padding=3, fontsize=8)
        axes.set(xlabel=name, xlim=(0, 1.2 * (sizes.max() if name == "rows" else 1)), ylim=(len(titles) - 0.4, -0.6))
        axes.set_yticks(range(len(titles)), titles)
        if name == "stability":
            axes.set_xticks([0, 0.25, 0.5, 0.75, 1])
    return figure


def survival_plot(curves: Sequence[pd.DataFrame], titles: Sequence[str], time_name: str, verdict: str) -> Any:
    """Each cluster's curve has the columns time, at_risk, censored, survival, lower and upper. It may be empty."""
    from matplotlib.ticker import MaxNLocator

    drawn = [cluster for cluster, curve in enumerate(curves) if len(curve)]
    names = short([titles[cluster] for cluster in drawn])
    heights = [3.6, 0.2 * len(drawn) + 0.1] if len(drawn) <= _TABULATED else [4.5]
    figure = new_figure(6.8 + 0.12 * max(map(len, names)), sum(heights) + 0.9)
    axes, *table = figure.subplots(len(heights), height_ratios=heights, sharex=True, squeeze=False)[:, 0]
    end, lines = max(curves[cluster].time.max() for cluster in drawn) or 1, []
    ticks = [tick for tick in MaxNLocator(6).tick_values(0, end) if tick <= end]
    for place, cluster in enumerate(drawn):
        curve, colour = curves[cluster], colour_of(cluster)
        dashes = "-" if cluster < len(MAP_COLOURS) else "--"
        lines += axes.step([0, *curve.time], [1, *curve.survival], dashes, where="post", color=colour)
        censored = curve[curve.censored > 0]
        axes.plot(censored.time, censored.survival, "|", color=colour, markersize=6, rasterized=len(censored) > 2000)
        if len(drawn) <= _BANDED:
            axes.fill_between(curve.time, curve.lower, curve.upper, step="post", color=colour, alpha=0.13, linewidth=0)
        for below in table:
            for tick, count in zip(ticks, np.append(curve.at_risk, 0)[np.searchsorted(curve.time, ticks)], strict=True):
                below.text(tick, place, f"{count:,}", ha="center", va="center", fontsize=8)
    axes.set(xlim=(-0.04 * end, 1.04 * end), ylim=(0, 1.03), xticks=ticks, ylabel="share without the event")
    axes.set_xlabel(short([time_name], 60)[0])
    axes.set_title(verdict, loc="left", fontsize=9)
    axes.tick_params(labelbottom=True)
    legend(figure, lines, names, title="cluster", loc="outside right upper", ncols=1 + len(drawn) // 26)
    for below in table:
        below.set_yticks(range(len(drawn)), names, fontsize=8)
        below.set_ylim(len(drawn) - 0.5, -0.5)
        below.set_title("at risk", loc="left", fontsize=8)
        below.spines[:].set_visible(False)
        below.tick_params(length=0, labelbottom=False)
    return figure


def share_plot(
    shares: np.ndarray, conditions: np.ndarray, names: Sequence[str], donors: np.ndarray | None, titles: Sequence[str]
) -> Any:
    """A panel for each cluster, with a point for each row of `shares` above its condition. Lines join `donors`."""
    names, width = short(names, 16), max(1.9, 0.3 * len(names) + 0.6)
    across = min(len(titles), max(1, int(10 / width)))
    down, is_long = -(-len(titles) // across), sum(map(len, names)) > 16
    figure = new_figure(width * across + 0.4, down * (2.6 if is_long else 2.1))
    panels = figure.subplots(down, across, squeeze=False).ravel()
    places = conditions + np.random.default_rng(0).uniform(-0.12, 0.12, len(conditions))
    for axes, title, own in zip(panels, titles, shares.T, strict=False):
        if donors is not None:  # a gap ends each donor's line
            ends = np.flatnonzero(np.diff(donors)) + 1
            axes.plot(
                np.insert(places, ends, np.nan), np.insert(own, ends, np.nan), color=GREY, linewidth=0.7, zorder=1
            )
        colours = np.array(PALETTE)[conditions % len(PALETTE)]
        axes.scatter(places, own, 18, colours, linewidths=0, clip_on=False, zorder=3, rasterized=len(own) > 2000)
        codes = np.arange(len(names))
        axes.hlines(np.bincount(conditions, own) / np.bincount(conditions), codes - 0.3, codes + 0.3, "black", lw=1)
        axes.set(xlim=(-0.6, len(names) - 0.4), ylim=(0, 1.1 * own.max() or 1))
        axes.set_title(title, fontsize=8)
        axes.set_xticks(codes, names, **({"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if is_long else {}))
        axes.locator_params(axis="y", nbins=4, steps=[1, 2, 5, 10])
        axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:.3g}%")
        axes.tick_params(labelsize=8)
    for axes in panels[len(titles) :]:
        axes.set_axis_off()
    figure.supylabel("share of the sample's rows", fontsize=9)
    return figure
