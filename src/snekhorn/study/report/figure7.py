"""Figure 7: t-SNE beside t-SNEkhorn, on each data set. Figure 1 is drawn alike."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from snekhorn.study import store
from snekhorn.study.methods import METHOD_TITLES
from snekhorn.study.report._formats import NOT_RUN
from snekhorn.study.report._style import COLOURS, WIDTH, Contents, Drawn, class_legend, draw_map, draw_note, new_figure


def draw(paths: list[str], contents: Contents, with_perplexities: bool = False) -> Drawn:
    """Four maps of each data set: in a row, or in a square beside the perplexities."""
    titles = contents["titles"]
    figure = new_figure(WIDTH, (5.6 if with_perplexities else 2.6) * len(titles))
    stored = map(store.load, paths)
    numbers = []
    for (dataset, title), part in zip(titles.items(), figure.subfigures(len(titles), squeeze=False).flat, strict=True):
        if dataset in contents["skipped"]:
            draw_note(part.subplots(), title, NOT_RUN)
            continue
        result = next(stored)
        part.suptitle(f"{title}, perplexity {result['perplexity']}{', approximate' * result['approximate']}")
        grid = part.subplots(2, 3) if with_perplexities else part.subplots(1, 4, squeeze=False)
        scores, panels = result["scores"], (grid[:, :2] if with_perplexities else grid).flat
        shown = "silhouette" if "silhouette" in scores else "trustworthiness"
        for index, (axes, (protocol, method)) in enumerate(zip(panels, result["panels"], strict=True)):
            heading = f"{METHOD_TITLES[method]}, protocol {protocol}\n{shown} {scores[shown][index]:.1f}"
            draw_map(axes, result["maps"][index], result["labels"], heading, len(result["class_names"]))
            numbers += [(dataset, method, protocol, metric, values[index]) for metric, values in scores.items()]
        class_legend(part, result["class_names"])
        if with_perplexities:
            grid[1, 2].sharey(grid[0, 2])
            for axes, method in zip(grid[:, 2], ("entropic", "symmetric_entropic"), strict=True):
                _draw_perplexities(axes, method, result)
                numbers.append((dataset, method, "", "lowest perplexity", result[method].min()))
                numbers.append((dataset, method, "", "highest perplexity", result[method].max()))
    return figure, pd.DataFrame(numbers, columns=["dataset", "method", "protocol", "quantity", "value"])


def _draw_perplexities(axes: Axes, method: str, result: dict[str, Any]) -> None:
    values, target = result[method], result["perplexity"]
    axes.axhline(target, color="0.6", linewidth=0.6, zorder=0)
    axes.scatter(np.arange(len(values)), values, s=4, linewidths=0, color=COLOURS[method], rasterized=True)
    title = "Entropic affinity,\nsymmetrised as in t-SNE" if method == "entropic" else "Symmetric\nentropic affinity"
    axes.set(title=title, xlabel="Point", ylabel="Perplexity", yscale="log")
    ticks = [target * factor for factor in (1 / 3, 1, 3, 10)]
    axes.set_yticks(ticks, [f"{tick:.3g}" for tick in ticks])
    axes.minorticks_off()
