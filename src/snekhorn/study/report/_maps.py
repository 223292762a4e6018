"""Figures 1 and 7, and the map of a user's file: t-SNE beside t-SNEkhorn."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from snekhorn.study import store
from snekhorn.study.methods import METHOD_TITLES
from snekhorn.study.report._formats import NOT_RUN
from snekhorn.study.report._style import COLOURS, class_legend, draw_map, draw_note, new_figure

_PROTOCOL_TITLES = {"paper": "the paper's protocol", "tuned": "tuned"}


def draw_rows(
    paths: Sequence[str], contents: dict[str, Any], with_perplexities: bool = False
) -> tuple[Figure, pd.DataFrame]:
    """A row of maps for each data set."""
    titles = contents["titles"]
    figure = new_figure(10, (5.4 if with_perplexities else 3.5) * len(titles))
    stored = map(store.load, paths)
    numbers = []
    for (dataset, title), part in zip(titles.items(), figure.subfigures(len(titles), squeeze=False).flat, strict=True):
        if dataset in contents["skipped"]:
            draw_note(part.subplots(), title, NOT_RUN)
            continue
        result = next(stored)
        part.suptitle(f"{title}, perplexity {result['perplexity']}{', approximate' * result['approximate']}")
        top, bottom = part.subfigures(2, height_ratios=[1.7, 1]) if with_perplexities else (part, None)
        numbers += [(dataset, *row) for row in _draw_maps(top, result)]
        if bottom is not None:
            for axes, method in zip(
                bottom.subplots(1, 2, sharey=True), ("entropic", "symmetric_entropic"), strict=True
            ):
                _draw_perplexities(axes, method, result)
                numbers.append((dataset, method, "", "lowest perplexity", result[method].min()))
                numbers.append((dataset, method, "", "highest perplexity", result[method].max()))
    return figure, pd.DataFrame(numbers, columns=["dataset", "method", "protocol", "quantity", "value"])


def _draw_maps(part: Any, result: dict[str, Any]) -> list[tuple]:
    scores = result["scores"]
    shown = "silhouette" if "silhouette" in scores else "trustworthiness"
    numbers = []
    for index, (axes, (protocol, method)) in enumerate(zip(part.subplots(1, 4), result["panels"], strict=True)):
        title = f"{METHOD_TITLES[method]}, {_PROTOCOL_TITLES[protocol]}\n{shown} {scores[shown][index]:.1f}"
        draw_map(axes, result["maps"][index], result["labels"], title)
        numbers += [(method, protocol, metric, values[index]) for metric, values in scores.items()]
    class_legend(part, result["class_names"])
    return numbers


def _draw_perplexities(axes: Axes, method: str, result: dict[str, Any]) -> None:
    values = result[method]
    axes.scatter(np.arange(len(values)), values, s=3, linewidths=0, color=COLOURS[method], rasterized=True)
    title = "Entropic affinity, symmetrised as in t-SNE" if method == "entropic" else "Symmetric entropic affinity"
    axes.set(title=title, xlabel="Point", ylabel="Perplexity")
