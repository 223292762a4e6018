"""Figure 2: the doubly stochastic and the symmetric entropic graph, and their Laplacians' spectra."""

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection

from snekhorn.study import store
from snekhorn.study.methods import METHOD_TITLES
from snekhorn.study.report._style import COLOURS, MARKERS, WIDTH, Contents, Drawn, frame_map, new_figure
from snekhorn.study.report._summary import by_seed

_METHODS = ("doubly_stochastic", "symmetric_entropic")
_N_EIGENVALUES = 12
_FAINTEST_EDGE = 1e-3


def draw(paths: list[str], contents: Contents) -> Drawn:
    result = store.load(paths[0])
    X = result["X"]
    figure = new_figure(WIDTH, 3.1)
    figure.suptitle(f"Three Gaussians, perplexity {result['perplexity']}")
    left, right = figure.subfigures(1, 2, width_ratios=[1.9, 1], squeeze=False).flat
    graphs, spectrum = left.subplots(1, 2), right.subplots()
    highest = max(result[f"{method}_perplexities"].max() for method in _METHODS)
    numbers = []
    for axes, method, marker in zip(graphs, _METHODS, MARKERS, strict=False):
        P, perplexities = result[f"{method}_matrix"], result[f"{method}_perplexities"]
        i, j = np.nonzero(np.triu(P, 1) > _FAINTEST_EDGE)
        edges = np.stack([X[i], X[j]], axis=1)
        axes.add_collection(LineCollection(list(edges), colors="0.3", linewidths=4 * P[i, j], zorder=0))
        points = axes.scatter(*X.T, c=perplexities, vmin=1, vmax=highest, s=16, edgecolors="white", linewidths=0.3)
        frame_map(axes, title := METHOD_TITLES[method])
        eigenvalues = np.maximum(result[f"{method}_eigenvalues"][:_N_EIGENVALUES], 0)
        ranks = np.arange(1, len(eigenvalues) + 1)
        spectrum.plot(ranks, eigenvalues, marker=marker, markersize=4, color=COLOURS[method], label=title)
        numbers.append((method, "lowest perplexity", perplexities.min()))
        numbers.append((method, "highest perplexity", perplexities.max()))
        numbers += [(method, f"eigenvalue {rank}", round(value, 10)) for rank, value in enumerate(eigenvalues, 1)]
    left.colorbar(points, ax=graphs, label="Perplexity of the point", location="bottom", shrink=0.6, aspect=30)
    spectrum.set(title="The Laplacian's spectrum", xlabel="Rank, from the smallest", ylabel="Eigenvalue")
    spectrum.set_xticks(ranks[::2])
    spectrum.legend(loc="upper left")
    spectrum.set_ylim(top=1.3 * spectrum.get_ylim()[1])  # room for the legend
    frame = pd.DataFrame(numbers, columns=["method", "quantity", "value"])
    if "scores" not in result:  # format 1 holds one draw
        return figure, frame
    counts = by_seed(result["scores"]).rename(columns={"quantity": "method"}).assign(quantity="vanishing eigenvalues")
    return figure, pd.concat([frame, counts])
