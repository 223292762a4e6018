"""Figure 5's maps, of RNA mixtures: coloured by the mixture, which should show, and the amount, which should not."""

import matplotlib as mpl
import numpy as np
from matplotlib.lines import Line2D

from snekhorn.study import store
from snekhorn.study.report._style import WIDTH, Contents, Drawn, class_legend, draw_map, frame_map, new_figure, shuffled
from snekhorn.study.report._summary import by_seed

_METHODS = {"sne": "Symmetric SNE", "snekhorn": "SNEkhorn"}


def draw(paths: list[str], contents: Contents) -> Drawn:
    result = store.load(paths[0])
    spaces = {"genes": f"{result['n_genes']:,} genes", "components": "50 components"}
    amounts, ranks = np.unique(result["amounts"], return_inverse=True)
    colours, order = mpl.colormaps["viridis"](np.linspace(0.95, 0, len(amounts))), shuffled(len(ranks))
    figure = new_figure(WIDTH, 5)
    top, bottom = figure.subfigures(2, squeeze=False).flat
    panels = [(space, method) for space in spaces for method in _METHODS]
    for (space, method), above, below in zip(panels, top.subplots(1, 4), bottom.subplots(1, 4), strict=True):
        Z, title = result[f"{space}_{method}_map"], f"{_METHODS[method]}, {spaces[space]}"
        draw_map(above, Z, result["labels"], title.replace(", ", "\n"))
        below.scatter(*Z[order].T, c=colours[ranks[order]], s=9, linewidths=0)
        frame_map(below, "")
    top.suptitle(f"RNA mixtures at perplexity {result['perplexity']}, by percentages of H2228, H1975 and HCC827")
    class_legend(top, result["class_names"])
    bottom.suptitle("The same maps, by amount of RNA")
    handles = [Line2D([], [], linestyle="", marker="o", markersize=5, color=colour) for colour in colours]
    bottom.legend(handles, [f"{amount:g} pg" for amount in amounts], loc="outside lower center", ncols=len(amounts))
    return figure, by_seed(result["scores"])
