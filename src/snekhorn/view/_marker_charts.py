"""Charts of what the clusters are: a heat map, a dot plot, and profiles in the table's own units."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from snekhorn.view._chart import colour_of, legend, new_figure, short
from snekhorn.view._style import GREY, VALUE_SCALE

_CLIP = 2.5  # standard deviations
_ROW_INCHES, _BAR_INCHES, _KEY_LINE_INCHES = 0.15, 0.2, 0.18
_KEYS_A_ROW = 4
# Other colours than the clusters', so that a bar is not read as them. Light and dark alternate.
_BAR_COLOURS = [
    *("#BBD4E8", "#332288", "#DDCC77", "#882255", "#44AA99", "#555555", "#EE99AA", "#117733"),
    *("#AA4499", "#C8E6A0", "#994F00", "#6699CC", "#FFAA66", "#000000", "#CCBBEE", "#999933"),
]


class Bar(NamedTuple):
    """A column above a heat map: codes into `names` with −1 for a gap, or else numbers with NaN."""

    title: str
    cells: np.ndarray
    names: list[str] | None = None


def heat_map(
    scores: np.ndarray, features: Sequence[str], clusters: np.ndarray, titles: Sequence[str], bars: Sequence[Bar]
) -> Any:
    """`scores` has a row for each feature and a column for each sample, and the samples are sorted by `clusters`."""
    from matplotlib.colors import to_rgba_array

    lines = [2 if bar.names is None else len(bar.names) + 1 for bar in bars]
    key_heights = [
        _KEY_LINE_INCHES * max(lines[at : at + _KEYS_A_ROW]) + 0.2 for at in range(0, len(bars), _KEYS_A_ROW)
    ]
    heights = [*[_BAR_INCHES] * (len(bars) + 1), max(1.2, _ROW_INCHES * len(features))]
    titles = short(titles, 24)
    is_long = max(map(len, titles)) > 4
    foot = 0.5 + (0.055 * max(map(len, titles)) if is_long else 0)
    figure = new_figure(10, sum(heights) + foot + sum(key_heights))
    top, keys = figure.subfigures(2, height_ratios=[sum(heights) + foot, sum(key_heights) or 1e-3], hspace=0)
    figure.get_layout_engine().set(h_pad=0.01, hspace=0)
    *strips, axes = top.subplots(len(heights), height_ratios=heights, sharex=True)
    style = {"aspect": "auto", "interpolation": "none"}
    colours = [*map(_bar_colours, bars), to_rgba_array(list(map(colour_of, range(len(titles)))))[clusters]]
    for strip, title, cells in zip(strips, short([*(bar.title for bar in bars), "cluster"]), colours, strict=True):
        strip.imshow(cells[None], **style)
        strip.set_yticks([0], [title], fontsize=8, fontweight="bold")
    drawn = axes.imshow(scores, cmap="RdBu_r", vmin=-_CLIP, vmax=_CLIP, **style)
    axes.set_yticks(range(len(features)), short(features), fontsize=8)
    ends = np.cumsum(sizes := np.bincount(clusters, minlength=len(titles)))
    slant = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if is_long else {}
    axes.set_xticks(ends - sizes / 2 - 0.5, titles, fontsize=8, **slant)
    for each in (*strips, axes):
        each.spines[:].set_visible(False)
        each.tick_params(length=0)
        for end in ends[:-1]:
            each.axvline(end - 0.5, color="black" if each is axes else "white", linewidth=0.6)
    top.colorbar(drawn, ax=axes, label="z-score", extend="both", fraction=0.03, pad=0.015, aspect=20)
    if bars:
        _draw_keys(keys, bars, key_heights)
    return figure


def _value_scale() -> Any:
    from matplotlib.colors import LinearSegmentedColormap

    return LinearSegmentedColormap.from_list("", VALUE_SCALE).with_extremes(bad="white")


def _bar_colours(bar: Bar) -> np.ndarray:
    from matplotlib.colors import to_rgba_array

    if bar.names is not None:
        return to_rgba_array([*_BAR_COLOURS[: len(bar.names)], "white"])[bar.cells]
    low, high = _range_of(bar.cells)
    return _value_scale()((bar.cells - low) / (high - low or 1))


def _range_of(values: np.ndarray) -> np.ndarray:
    return np.nanquantile(values, [0.01, 0.99], method="nearest")


def _draw_keys(figure: Any, bars: Sequence[Bar], heights: list[float]) -> None:
    from matplotlib.patches import Patch

    slots = figure.subplots(len(heights), _KEYS_A_ROW, height_ratios=heights, squeeze=False).ravel()
    for slot in slots:
        slot.set_axis_off()
    for slot, bar in zip(slots, bars, strict=False):
        colours, names = _BAR_COLOURS, bar.names
        if names is None:
            colours, names = VALUE_SCALE[:: len(VALUE_SCALE) - 1], [f"{end:.4g}" for end in _range_of(bar.cells)]
        style = {"title_fontproperties": {"size": 8, "weight": "bold"}, "labelspacing": 0.3, "handlelength": 1}
        handles = [Patch(color=colour) for colour in colours[: len(names)]]
        legend(slot, handles, names, title=short([bar.title])[0], loc="upper left", **style)
        slot.get_legend().set_in_layout(False)


def dot_plot(means: np.ndarray, shares: np.ndarray, features: Sequence[str], titles: Sequence[str]) -> Any:
    """`means` and `shares` have a row for each cluster and a column for each feature."""
    from matplotlib.lines import Line2D

    titles, features, (height, width) = short(titles), short(features, 20), means.shape
    margins = 1.9 + 0.07 * max(map(len, titles)), 0.5 + 0.065 * max(map(len, features))
    figure = new_figure(max(3, 0.2 * width) + margins[0], max(1.7, 0.26 * height) + margins[1])
    axes, (rows, columns) = figure.subplots(), np.indices(means.shape)
    relative = means / np.maximum(np.nanmax(means, axis=0), 1e-12)
    drawn = axes.scatter(
        columns, rows, 130 * shares, relative, cmap=_value_scale(), vmin=0, vmax=1, edgecolors="#555", linewidths=0.3
    )
    axes.set(xlim=(-0.7, width - 0.3), ylim=(height - 0.4, -0.6))
    axes.set_xticks(range(width), features, rotation=90, fontsize=8)
    axes.set_yticks(range(height), titles)
    figure.colorbar(drawn, ax=axes, label="mean / highest cluster's", fraction=0.03, pad=0.015)
    marks = (0.1, 0.5, 1)
    handles = [Line2D([], [], linestyle="", marker="o", color=GREY, markersize=(130 * at) ** 0.5) for at in marks]
    legend(figure, handles, [f"{at:.0%}" for at in marks], title="detected in", loc="outside right upper")
    return figure


def profile_plot(columns: Mapping[str, np.ndarray], clusters: np.ndarray, titles: Sequence[str]) -> Any:
    """A panel for each column of numbers, with each cluster's median, quartiles, and 5th and 95th percentiles."""
    across, titles = min(4, len(columns)), short(titles)
    down = -(-len(columns) // across)
    figure = new_figure(2.1 * across + 0.07 * max(map(len, titles)) + 0.5, down * (0.7 + 0.2 * len(titles)))
    panels = figure.subplots(down, across, sharey=True, squeeze=False).ravel()
    for axes, title, values in zip(panels, short(list(columns), 26), columns.values(), strict=False):
        for cluster in np.unique(clusters[~np.isnan(values)]):
            low, first, median, third, high = np.nanquantile(values[clusters == cluster], [0.05, 0.25, 0.5, 0.75, 0.95])
            axes.hlines([cluster] * 2, [low, first], [high, third], colour_of(cluster), linewidths=[1, 6])
            axes.plot(median, cluster, "o", color="white", markeredgecolor="black", markersize=4.5)
        axes.set_title(title, fontsize=9)
        axes.locator_params(axis="x", nbins=4)
        axes.tick_params(labelsize=8)
    panels[0].set_yticks(range(len(titles)), titles)
    panels[0].set_ylim(len(titles) - 0.4, -0.6)
    for axes in panels[len(columns) :]:
        axes.set_axis_off()
    return figure
