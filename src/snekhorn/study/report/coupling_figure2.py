"""The graph-coupling paper's Figure 2: three starts and t-SNE from each, above their classes' means."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from snekhorn.study.report._starts import Starts
from snekhorn.study.report._style import WIDTH, class_legend, new_figure

_PANELS = {
    "pca_alone": "PCA",
    "spectral_alone": "Laplacian\neigenmaps",
    "ccpca_alone": "ccPCA",
    "pca": "t-SNE\nfrom PCA",
    "spectral": "t-SNE from\neigenmaps",
    "ccpca": "t-SNE\nfrom ccPCA",
}


def draw(paths: Sequence[str], contents: dict[str, Any]) -> tuple[Figure, pd.DataFrame]:
    starts, figure = Starts(paths), new_figure(WIDTH, 3.4)
    for (variant, title), (above, below) in zip(_PANELS.items(), figure.subplots(2, len(_PANELS)).T, strict=True):
        starts.draw_map(above, variant, title)
        starts.draw_means_of(below, variant)
    class_legend(figure, starts.class_names)
    return figure, starts.numbers(list(_PANELS))
