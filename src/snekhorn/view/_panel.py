"""One drawing of the map in matplotlib axes, with its legend under it."""

import textwrap
from typing import Any

import numpy as np

from snekhorn.metrics import room
from snekhorn.view._coloring import Classes, Numbers
from snekhorn.view._contrast import class_markers
from snekhorn.view._name_places import NamePlaces
from snekhorn.view._scatter import Scatter, plane
from snekhorn.view._style import (
    FIDELITY_SCALE,
    GREY,
    MAP_COLOURS,
    MARKERS,
    MAX_CLASSES,
    VALUE_SCALE,
    shortened,
    told_apart,
)

UNDER_PANEL = 0.3  # inches, down to the legend
_RASTERIZED = 5000  # points
_FRAME = 1.08  # times the map's width
_CLEAR = 0.7  # the `room` that the markers should have, at their own width
_RIMMED = 1000  # new points, up to which each gets a dark rim
_LONGEST_NAME = 150  # letters; more is a text, and no name
_LETTERS_ON_MAP, _LINES_ON_MAP = 22, 3
_CLUSTERS_IN_WORDS = 15  # of more, only the numbers are written on the map
_INK = "#222222"
# The ends of a colour bar that get an arrow, by whether there are values below it and above it.
_ARROWS = {(False, False): "neither", (True, False): "min", (False, True): "max", (True, True): "both"}


def marker_style(points: np.ndarray, span: float, side: float) -> tuple[float, float]:
    """The markers' width in typographic points, and their opacity, where `span` on the map is `side` inches.

    They are the widest that leave most points a spot to themselves, within limits that follow the number of points.
    Those that still overlap are translucent, so that a crowd shows as one. Copies overlap at any size, and count once.
    """
    usual = float(np.sqrt(np.clip(25_000 / len(points), 1, 30)))
    widths = np.geomspace(min(1.6 * usual, 7), max(0.6 * usual, 1), 7) * (side / 5.4) ** 0.75
    extent, distinct = 72 * side * np.ptp(points, axis=0).max() / span, room(points, 10**6)
    for width in widths:
        if (clear := room(points, max(1, round(extent / width))) / distinct) >= _CLEAR:
            break
    return float(width), float(np.clip(0.3 + 0.8 * clear, 0.4, 1))


class Panel:
    """One drawing of `scatter` in matplotlib axes."""

    def __init__(self, axes: Any, scatter: Scatter) -> None:
        self.axes, self.scatter, self.points = axes, scatter, plane(scatter.embedding)
        under = np.empty((0, 2)) if scatter.background is None else plane(scatter.background)
        everything = np.vstack([self.points, under])
        self.side, self.height = map(float, axes.bbox.size / axes.figure.dpi)  # in inches
        # Painted in random order, each class shows in proportion to its share of a crowded spot.
        self.order = np.random.default_rng(0).permutation(len(self.points))
        low, high = everything.min(axis=0), everything.max(axis=0)
        self.span = _FRAME * ((high - low).max() or 1)
        self.corner = (low + high - self.span) / 2
        xlim, ylim = self.corner[:, None] + np.array([0, self.span])
        vertical = "dim2" if scatter.embedding.shape[1] > 1 else "random spread"
        axes.set(xlim=xlim, ylim=ylim, xlabel="dim1", ylabel=vertical, xticks=[], yticks=[])
        axes.spines[:].set_color(GREY)
        self.square = min(self.side, self.height)  # the map keeps its proportions in a user's axes
        self.marker, opacity = marker_style(self.points, self.span, self.square)
        self.dots: dict[str, Any] = {"linewidths": 0, "rasterized": len(everything) > _RASTERIZED}
        if len(under):
            width, faint = marker_style(under, self.span, self.square)
            axes.scatter(*under.T, s=(0.7 * width) ** 2, color=GREY, alpha=faint, **self.dots)
            if len(self.points) <= _RIMMED:
                # New points lie on their fitted neighbours, and may be as grey as those.
                self.marker, opacity = max(self.marker, width), 1
                self.dots = {"linewidths": self.marker / 9, "edgecolors": _INK}
        self.dots |= {"s": self.marker**2, "alpha": opacity}

    def show(self, colors: Classes | Numbers) -> float:
        """Draw the points in these colours, with a legend under them. Returns the legend's height in inches."""
        self.axes.set_title(textwrap.fill(shortened(colors.title, 22 * int(self.side)), int(12 * self.side)))
        return self._show_classes(colors) if isinstance(colors, Classes) else self._show_numbers(colors)

    def _show_classes(self, classes: Classes) -> float:
        from matplotlib.colors import to_rgba_array
        from matplotlib.markers import MarkerStyle

        named = classes.names[:MAX_CLASSES]
        styles = [
            (MAP_COLOURS[code % len(MAP_COLOURS)], MARKERS[code // len(MAP_COLOURS)]) if name else (GREY, "o")
            for code, name in enumerate(named)
        ] + [(GREY, "o")]
        colours, markers = zip(*styles, strict=True)
        codes = np.minimum(classes.codes, len(named))
        order = self.order[np.argsort((np.array(colours) != GREY)[codes[self.order]], kind="stable")]  # grey lies under
        drawn = self.axes.scatter(*self.points[order].T, c=to_rgba_array(colours)[codes[order]], **self.dots)
        if len(set(markers)) > 1:
            paths = [style.get_path().transformed(style.get_transform()) for style in map(MarkerStyle, markers)]
            drawn.set_paths([paths[code] for code in codes[order]])
        self._name_on_map(classes)

        described = zip(self._descriptions(classes), styles, classes.sizes, strict=False)
        entries = [(text, style) for text, style, size in described if size]
        if rest := len(classes.names) - len(named):
            entries.append((f"{rest:,} smaller classes ({classes.sizes[len(named) :].sum():,})", (GREY, "o")))
        if self.scatter.background is not None:
            entries.append((f"fitted points ({len(self.scatter.background):,})", (GREY, ".")))
        return self._legend(entries) if classes.title or len(entries) > 1 else 0

    def _show_numbers(self, numbers: Numbers) -> float:
        """As on the page, the scale leaves out the outer 1% at each end, and high values lie over low ones."""
        from matplotlib.colors import LinearSegmentedColormap

        values, is_known = numbers.values, np.isfinite(numbers.values)
        order, known = self.order[is_known[self.order]], values[is_known] if is_known.any() else np.zeros(1)
        low, high = 0, 1
        if not numbers.is_share:
            order, ordered = order[np.argsort(values[order], kind="stable")], np.sort(known)
            low, high = ordered[[len(known) // 100, -1 - len(known) // 100]]
            low, high = (low, high) if high > low else ordered[[0, -1]]
        scale = LinearSegmentedColormap.from_list("", FIDELITY_SCALE if numbers.is_share else VALUE_SCALE)
        if not is_known.all():
            self.axes.scatter(*self.points[~is_known].T, c=GREY, marker="^", **self.dots)
        drawn = self.axes.scatter(*self.points[order].T, c=values[order], cmap=scale, vmin=low, vmax=high, **self.dots)
        gaps = "" if is_known.all() else f"grey triangles: no value ({(~is_known).sum():,})"
        lines = textwrap.wrap("; ".join(filter(None, [numbers.meaning, gaps])), int(15 * self.side))
        bar = self.axes.inset_axes((0.1, -(UNDER_PANEL + 0.2) / self.height, 0.8, 0.13 / self.height))
        beyond = _ARROWS[known.min() < low, known.max() > high]
        self.axes.figure.colorbar(drawn, cax=bar, orientation="horizontal", extend=beyond)
        bar.set_xlabel("\n".join(lines), fontsize=8)
        return 0.5 + 0.15 * len(lines)

    def _descriptions(self, classes: Classes) -> list[str]:
        """Each named class with its size, and a cluster with its name or its top features too."""
        scatter, blank = self.scatter, "(no cluster)" if classes.are_clusters else "(no label)"
        names = told_apart([name or blank for name in classes.names[:MAX_CLASSES]], _LONGEST_NAME)
        texts = [f"{name} ({size:,})" for name, size in zip(names, classes.sizes, strict=False)]
        numbered = [code for code, name in enumerate(classes.names[:MAX_CLASSES]) if name and classes.are_clusters]
        if numbered and scatter.cluster_names is not None:
            for code in numbered:
                texts[code] += f" {shortened(scatter.cluster_names[code], _LONGEST_NAME)}"
        elif numbered and scatter.features is not None:
            tops = [group.top(2 if self.side > 2.8 else 1) for group in class_markers(scatter, classes, len(numbered))]
            columns = list({column: None for top in tops for column, _ in top})
            short = dict(zip(columns, told_apart(list(map(scatter.feature_name, columns)), _LONGEST_NAME), strict=True))
            for code, top in enumerate(tops):
                texts[code] += "".join(f" {'↑' if higher else '↓'}{short[column]}" for column, higher in top)
        return texts

    def _name_on_map(self, classes: Classes) -> None:
        """The largest classes go first. A name that is very long, or finds no place, is left to the legend."""
        scale = 72 * self.square / self.span
        places = NamePlaces((self.points - self.corner) * scale, classes.codes, 72 * self.square, self.marker)
        plate = {"boxstyle": "round,pad=0.15", "facecolor": "white", "alpha": 0.7, "linewidth": 0}
        style = {"ha": "center", "va": "center", "fontsize": 8, "fontweight": "bold", "bbox": plate}
        anchors = classes.anchors(self.points)
        for code in sorted(anchors, key=lambda code: -classes.sizes[code]):
            for name in self._names_for_map(classes, code):
                text = self.axes.text(0, 0, name, **style)
                size = text.get_window_extent().size * 72 / self.axes.figure.dpi + 3
                if (place := places.take(anchors[code], size)) is None:
                    text.remove()
                    continue
                text.set_position(centre := self.corner + place.centre / scale)
                if place.line_to is not None:
                    line = {"arrowstyle": "-", "color": _INK, "linewidth": 0.5, "patchA": text.get_bbox_patch()}
                    self.axes.annotate("", self.points[place.line_to], centre, arrowprops=line | {"shrinkB": 0})
                break

    def _names_for_map(self, classes: Classes, code: int) -> list[str]:
        """What to write at a class, whole, in the order of preference: a named cluster falls back on its number."""
        names, in_words = [classes.names[code]], self.scatter.cluster_names
        if classes.are_clusters and in_words is not None and len(classes.names) <= _CLUSTERS_IN_WORDS:
            names.insert(0, f"{code} {in_words[code]}")
        wrapped = (textwrap.wrap(shortened(name, _LONGEST_NAME), _LETTERS_ON_MAP) for name in names)
        return ["\n".join(lines) for lines in wrapped if len(lines) <= _LINES_ON_MAP]

    def _legend(self, entries: list[tuple[str, tuple[str, str]]]) -> float:
        """As many columns as fit under the panel. Where even one is too wide, its lines are broken."""
        from matplotlib.lines import Line2D

        handles = [Line2D([], [], linestyle="", color=colour, marker=marker) for _, (colour, marker) in entries]
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, -UNDER_PANEL / self.height), "borderaxespad": 0}
        style = {"frameon": False, "fontsize": 8, "handletextpad": 0.1, "columnspacing": 0.8}
        longest = max(len(text) for text, _ in entries)
        layouts = [(n_columns, longest) for n_columns in range(min(5, len(entries)), 0, -1)]
        layouts += [(1, max(8, int(per_inch * self.side))) for per_inch in (15, 12, 9, 7)]
        for n_columns, letters in layouts:
            legend = self.axes.legend(handles, ["-"] * len(entries), ncols=n_columns, **place, **style)
            for slot, (text, _) in zip(legend.get_texts(), entries, strict=True):
                slot.set_text(textwrap.fill(text, letters))  # legend() drops a name that starts with an underscore
            width, height = legend.get_window_extent().size / self.axes.figure.dpi
            if width <= self.side + UNDER_PANEL / 2:
                break
        return float(height)
