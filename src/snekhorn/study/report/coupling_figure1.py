"""The graph-coupling paper's Figure 1: from a random start, t-SNE places the classes anew each time."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from snekhorn.numerics._pca import fit_pca
from snekhorn.study.report._starts import Starts
from snekhorn.study.report._style import WIDTH, class_legend, new_figure

_RUNS = {"random": "t-SNE from a random start", "random_again": "t-SNE from another"}


def draw(paths: Sequence[str], contents: dict[str, Any]) -> tuple[Figure, pd.DataFrame]:
    starts, figure = Starts(paths), new_figure(WIDTH, 5)
    grid = figure.add_gridspec(4, 3)
    for row, (variant, title) in zip((slice(2), slice(2, 4)), _RUNS.items(), strict=True):
        starts.draw_map(figure.add_subplot(grid[row, 0]), variant, title)
        starts.draw_means_of(figure.add_subplot(grid[row, 1]), variant)
    principal = fit_pca(starts.means_of_data, 2).apply(starts.means_of_data)
    starts.draw_means(figure.add_subplot(grid[1:3, 2]), principal, "PCA of the data's class means")
    class_legend(figure, starts.class_names)
    return figure, starts.numbers(list(_RUNS))
