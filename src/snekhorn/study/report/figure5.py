"""Figure 5: both affinities and their maps, on multinomial data with a batch effect."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from snekhorn.study import store
from snekhorn.study.report._batches import finished
from snekhorn.study.report._style import draw_map, new_figure


def draw(paths: Sequence[str], contents: dict[str, Any]) -> tuple[Figure, pd.DataFrame]:
    result = store.load(paths[0])
    figure = new_figure(7.5, 6.2)
    top, bottom = figure.subplots(2, 2)
    titles = {"entropic": "Entropic affinity, symmetrised", "symmetric_entropic": "Symmetric entropic affinity"}
    for axes, (method, title) in zip(top, titles.items(), strict=True):
        P = result[f"{method}_matrix"]
        off_diagonal = P[~np.eye(len(P), dtype=bool)]
        image = axes.imshow(
            P, vmin=0, vmax=np.quantile(off_diagonal, 0.99), cmap="viridis", interpolation="antialiased"
        )
        axes.set(title=title, xlabel="Sample", ylabel="Sample")
        figure.colorbar(image, ax=axes, label="Affinity", extend="max", shrink=0.8)
    for axes, (method, title) in zip(bottom, {"sne": "Symmetric SNE", "snekhorn": "SNEkhorn"}.items(), strict=True):
        draw_map(axes, result[f"{method}_map"], result["groups"], title)
    return finished(figure, result, result["scores"])
