"""A map as a picture, or as one self-contained page."""

import base64
import json
import re
import warnings
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from snekhorn.runtime._files import atomic_path
from snekhorn.view._style import CLASS_COLOURS, MAX_CLASSES, class_style, save_figure, shortened

PLOT_SUFFIXES = (".png", ".pdf", ".html")
_PAGE_POINTS = 1_000_000
_GREY = "#BBBBBB"
_PLAIN_TEXT = {"text.parse_math": False, "text.usetex": False, "pdf.fonttype": 42, "savefig.dpi": 200, "font.size": 9}


@dataclass(frozen=True)
class Scatter:
    embedding: np.ndarray
    title: str
    ids: np.ndarray | None = None
    labels: np.ndarray | None = None
    label_name: str | None = None
    background: np.ndarray | None = None  # the fitted map, under new points
    clusters: np.ndarray | None = None
    fidelity: np.ndarray | None = None
    neighbors: np.ndarray | None = None
    columns: dict[str, np.ndarray] | None = None
    features: Any = None
    feature_names: list[str] | None = None


def check_plot_size(path: Path | None, n_points: int) -> None:
    if path and path.suffix.lower() == ".html" and n_points > _PAGE_POINTS:
        raise ValueError(f"a page is limited to {_PAGE_POINTS:,} points, not {n_points:,}: plot a .png")


def write_plot(path: Path, scatter: Scatter) -> None:
    (_write_page if path.suffix.lower() == ".html" else _write_picture)(path, scatter)


def _plane(embedding: np.ndarray) -> np.ndarray:
    """The first two dimensions. A line is spread at random across its width, to show its density."""
    if embedding.shape[1] > 1:
        return embedding[:, :2]
    spread = np.random.default_rng(0).uniform(0, np.ptp(embedding) / 4, len(embedding))
    return np.column_stack([embedding[:, 0], spread])


def _classes(scatter: Scatter) -> tuple[np.ndarray, list[str]]:
    """Each point's class, and the classes' names: 2 before 10, or the largest first if styles would run out."""
    if scatter.labels is None:
        return np.zeros(len(scatter.embedding), int), ["points" if scatter.background is None else "new points"]
    codes, names = pd.factorize(scatter.labels)
    if len(names) > MAX_CLASSES:
        order = np.argsort(-np.bincount(codes), kind="stable")
    else:
        keys = [re.sub(r"\d+", lambda digits: digits[0].zfill(20), name.casefold()) for name in names]
        order = np.argsort(keys, kind="stable")
    return np.argsort(order)[codes], [name or "(no label)" for name in names[order]]


def _write_picture(path: Path, scatter: Scatter) -> None:
    import matplotlib as mpl
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

    points, (codes, names) = _plane(scatter.embedding), _classes(scatter)
    layers = [(name, points[codes == code], class_style(code)) for code, name in enumerate(names[:MAX_CLASSES])]
    grey = {"color": _GREY, "marker": "o"}
    if len(names) > MAX_CLASSES:
        layers.append((f"{len(names) - MAX_CLASSES:,} smaller classes", points[codes >= MAX_CLASSES], grey))
    if scatter.background is not None:
        layers.append(("fitted points", _plane(scatter.background), {**grey, "marker": "."}))
    n_points = sum(len(layer) for _, layer, _ in layers)
    texts = [f"{shortened(name, 32)} ({len(layer):,})" for name, layer, _ in layers]
    has_legend = scatter.labels is not None or scatter.background is not None
    n_columns = 1 + (len(layers) > 25)

    with mpl.rc_context(_PLAIN_TEXT), warnings.catch_warnings(record=True) as caught:  # type: ignore[arg-type]
        warnings.simplefilter("always")
        legend_width = has_legend * n_columns * (0.5 + 0.075 * max(map(len, texts)))
        figure = Figure(figsize=(6.2 + legend_width, 6), layout="constrained")
        axes = figure.subplots()
        size = float(np.clip(25_000 / n_points, 0.5, 30))
        # Large classes go under small ones, and grey under all.
        for _, layer, style in sorted(layers, key=lambda layer: (layer[2]["color"] != _GREY, -len(layer[1]))):
            axes.scatter(layer[:, 0], layer[:, 1], s=size, linewidths=0, rasterized=n_points > 5000, **style)
        vertical = "dim2" if scatter.embedding.shape[1] > 1 else "random spread"
        axes.set(title=shortened(scatter.title, 70), xlabel="dim1", ylabel=vertical, xticks=[], yticks=[])
        (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
        reach = np.array([-0.5, 0.5]) * max(right - left, top - bottom)
        axes.set(xlim=(left + right) / 2 + reach, ylim=(bottom + top) / 2 + reach, aspect="equal")
        if has_legend:
            handles = [Line2D([], [], linestyle="", markersize=6, **style) for _, _, style in layers]
            title = shortened(scatter.label_name or "", 24)
            legend = figure.legend(
                handles, ["-"] * len(texts), loc="outside right center", ncols=n_columns, title=title, frameon=False
            )
            for entry, text in zip(legend.get_texts(), texts, strict=True):
                entry.set_text(text)  # legend() drops a name that starts with an underscore
        save_figure(figure, [path])
    if any("Glyph" in str(warning.message) for warning in caught):
        warnings.warn(
            f"the font of {path.name} lacks some letters of the labels; an .html plot shows them", stacklevel=2
        )


def _write_page(path: Path, scatter: Scatter) -> None:
    def packed(array: np.ndarray, dtype: str) -> str:
        return base64.b64encode(np.ascontiguousarray(array, dtype=dtype).tobytes()).decode()

    codes, names = _classes(scatter)
    points = _plane(scatter.embedding)
    colours = [CLASS_COLOURS[code % len(CLASS_COLOURS)] for code in range(len(names))]
    if scatter.background is not None:
        points = np.vstack([points, _plane(scatter.background)])
        codes = np.append(codes, np.full(len(scatter.background), len(names)))
        names, colours = [*names, "fitted points"], [*colours, _GREY]
    data = {
        "title": scatter.title,
        "labelName": scatter.label_name or "",
        "points": packed(points, "<f4"),
        "codes": packed(codes, "<u4"),
        "nOwn": len(scatter.embedding),
        "ids": None if scatter.ids is None else list(scatter.ids),
        "names": names,
        "colours": colours,
        "paletteSize": len(CLASS_COLOURS),
    }
    # With no "<" in it, no label can end the script element.
    payload = json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")
    template = files("snekhorn.view").joinpath("_page.html").read_text(encoding="utf-8")
    with atomic_path(path) as partial:
        partial.write_text(template.replace("__DATA__", payload), encoding="utf-8")
