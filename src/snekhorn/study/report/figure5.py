"""Figure 5: both affinities and their maps, on multinomial data with a batch effect."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from snekhorn.study import store
from snekhorn.study.report._style import WIDTH, Contents, Drawn, class_legend, draw_map, new_figure
from snekhorn.study.report._summary import by_seed


def draw(paths: list[str], contents: Contents) -> Drawn:
    result = store.load(paths[0])
    figure = new_figure(WIDTH, 6.2)
    top, bottom = figure.subplots(2, 2)
    titles = {"entropic": "Entropic affinity, symmetrised", "symmetric_entropic": "Symmetric entropic affinity"}
    off_diagonal = ~np.eye(len(result["groups"]), dtype=bool)
    highest = max(np.quantile(result[f"{method}_matrix"][off_diagonal], 0.99) for method in titles)
    for axes, (method, title) in zip(top, titles.items(), strict=True):
        image = axes.imshow(result[f"{method}_matrix"], vmin=0, vmax=highest, interpolation="antialiased")
        axes.set(title=title, xlabel="Sample", ylabel="Sample")
    figure.colorbar(image, ax=top, label="Affinity", extend="max", shrink=0.9)
    for axes, (method, title) in zip(bottom, {"sne": "Symmetric SNE", "snekhorn": "SNEkhorn"}.items(), strict=True):
        draw_map(axes, result[f"{method}_map"], result["groups"], title)
        axes.set_box_aspect(1)
    return finished(figure, result, "silhouette|ari")


def finished(figure: Figure, result: dict[str, Any], shown: str) -> Drawn:
    """Figure 4 or 5 with its title and legend, and the scores whose names match `shown`."""
    shape = f"{len(result['groups']):,} × {result['n_features']:,}"
    figure.suptitle(f"Multinomial data with a batch effect ({shape}), perplexity {result['perplexity']}")
    class_legend(figure, result["group_names"])
    numbers = by_seed(result["scores"])
    return figure, numbers[numbers["quantity"].str.contains(shown)]
