"""Figure 5: both affinities and their maps, on multinomial data with a batch effect."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from snekhorn.study import store
from snekhorn.study.report._batches import finished
from snekhorn.study.report._style import WIDTH, draw_map, new_figure


def draw(paths: Sequence[str], contents: dict[str, Any]) -> tuple[Figure, pd.DataFrame]:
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
    return finished(figure, result, ("silhouette", "ari"))
