"""The graph-coupling paper's Figures 1, 2 and 4, from the maps of the experiment `starts` on one data set."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy.spatial import distance, procrustes
from scipy.stats import spearmanr

from snekhorn.metrics import silhouette
from snekhorn.numerics import fit_pca
from snekhorn.study import store
from snekhorn.study.protocols import CCPCA_PERPLEXITIES
from snekhorn.study.report._style import (
    WIDTH,
    Contents,
    Drawn,
    class_legend,
    class_style,
    draw_map,
    frame_map,
    new_figure,
)
from snekhorn.study.stages._runs import subset


class _Starts:
    def __init__(self, paths: list[str]) -> None:
        """From the experiment's stored maps of one data set, and that data set."""
        shown = store.load(paths[0])
        self.maps = {record["variant"]: Z for record, Z in zip(shown["records"], shown["maps"], strict=True)}
        self.labels, self.class_names = shown["labels"], shown["class_names"]
        if self.labels is None:
            raise ValueError("the graph-coupling paper's figures need a data set with classes")
        self.means_of_data = self.means(subset(store.load(paths[1]), len(self.labels))["X"])

    def means(self, points: np.ndarray) -> np.ndarray:
        return np.array([points[self.labels == label].mean(axis=0) for label in np.unique(self.labels)])

    def draw_means(self, axes: Axes, means: np.ndarray, title: str) -> None:
        for label, point in zip(np.unique(self.labels), means, strict=True):
            axes.scatter(point[0], point[1], s=30, linewidths=0, **class_style(label, len(self.class_names)))
        axes.margins(0.12)
        frame_map(axes, title)

    def draw_with_means(self, variant: str, title: str, for_map: Axes, for_means: Axes) -> dict[str, object]:
        """Agreement is the rank correlation, ×100, of the distances between classes' means in the map and the data."""
        means = self.means(self.maps[variant])
        agreement = 100 * spearmanr(distance.pdist(means), distance.pdist(self.means_of_data))[0]
        draw_map(for_map, self.maps[variant], self.labels, title, len(self.class_names))
        self.draw_means(for_means, means, f"Class means\nagreement {agreement:.0f}")
        return {"variant": variant, "agreement": agreement}


def _random_starts(starts: _Starts) -> Drawn:
    """From a random start, t-SNE places the classes anew each time."""
    figure, numbers = new_figure(WIDTH, 5), []
    grid = figure.add_gridspec(4, 3)
    for top, variant, title in ((0, "random", "t-SNE from a random start"), (2, "random_again", "t-SNE from another")):
        panels = (figure.add_subplot(grid[top : top + 2, column]) for column in (0, 1))
        numbers.append(starts.draw_with_means(variant, title, *panels))
    principal = fit_pca(starts.means_of_data, 2).apply(starts.means_of_data)
    starts.draw_means(figure.add_subplot(grid[1:3, 2]), principal, "PCA of the data's class means")
    return figure, pd.DataFrame(numbers)


def _informed_starts(starts: _Starts) -> Drawn:
    """Three starts and t-SNE from each, above their classes' means."""
    titles = {"pca_alone": "PCA", "spectral_alone": "Laplacian\neigenmaps", "ccpca_alone": "ccPCA"}
    titles |= {"pca": "t-SNE\nfrom PCA", "spectral": "t-SNE from\neigenmaps", "ccpca": "t-SNE\nfrom ccPCA"}
    figure = new_figure(WIDTH, 3.4)
    columns = zip(titles.items(), figure.subplots(2, len(titles)).T, strict=True)
    return figure, pd.DataFrame([starts.draw_with_means(variant, title, *axes) for (variant, title), axes in columns])


def _perplexities(starts: _Starts) -> Drawn:
    """ccPCA at growing perplexities, beside PCA."""
    titles = {f"ccpca_{k}": f"ccPCA, perplexity {k}" for k in CCPCA_PERPLEXITIES} | {"pca_alone": "PCA"}
    figure, numbers = new_figure(WIDTH, 5), []
    for (variant, title), axes in zip(titles.items(), figure.subplots(2, 3).flat, strict=True):
        Z = starts.maps[variant]
        score = 100 * silhouette(Z, starts.labels, sample_size=3000)
        draw_map(axes, Z, starts.labels, f"{title}\nsilhouette {score:.1f}", len(starts.class_names))
        numbers.append((variant, score, 100 * procrustes(starts.maps["pca_alone"], Z)[2]))
    return figure, pd.DataFrame(numbers, columns=["variant", "silhouette", "disparity_from_pca"])


def draw(paths: list[str], contents: Contents) -> Drawn:
    starts = _Starts(paths)
    figure, numbers = {1: _random_starts, 2: _informed_starts, 4: _perplexities}[contents["figure"]](starts)
    class_legend(figure, starts.class_names)
    return figure, numbers
