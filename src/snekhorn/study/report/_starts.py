"""What the graph-coupling paper's figures share: the maps of the experiment `starts`, and their classes' means."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy.spatial.distance import pdist
from scipy.stats import spearmanr

from snekhorn.study import store
from snekhorn.study.report._style import class_style, draw_map, frame_map
from snekhorn.study.stages._runs import subset


class Starts:
    def __init__(self, paths: Sequence[str]) -> None:
        """From the experiment's stored maps of one data set, and that data set."""
        shown = store.load(paths[0])
        self.maps = {record["variant"]: Z for record, Z in zip(shown["records"], shown["maps"], strict=True)}
        self.labels, self.class_names = shown["labels"], shown["class_names"]
        if self.labels is None:
            raise ValueError("the graph-coupling paper's figures need a data set with classes")
        self.classes = np.unique(self.labels)
        self.means_of_data = self.means(subset(store.load(paths[1]), len(self.labels))["X"])

    def means(self, points: np.ndarray) -> np.ndarray:
        return np.array([points[self.labels == label].mean(axis=0) for label in self.classes])

    def agreement(self, variant: str) -> float:
        """The rank correlation, ×100, of the distances between classes' means in a map and in the data."""
        return 100 * spearmanr(pdist(self.means(self.maps[variant])), pdist(self.means_of_data))[0]

    def numbers(self, variants: Sequence[str]) -> pd.DataFrame:
        return pd.DataFrame({"variant": variants, "agreement": map(self.agreement, variants)})

    def draw_map(self, axes: Axes, variant: str, title: str) -> None:
        draw_map(axes, self.maps[variant], self.labels, title, len(self.class_names))

    def draw_means(self, axes: Axes, means: np.ndarray, title: str) -> None:
        for label, point in zip(self.classes, means, strict=True):
            axes.scatter(point[0], point[1], s=30, linewidths=0, **class_style(label, len(self.class_names)))
        axes.margins(0.12)
        frame_map(axes, title)

    def draw_means_of(self, axes: Axes, variant: str) -> None:
        self.draw_means(axes, self.means(self.maps[variant]), f"Class means\nagreement {self.agreement(variant):.0f}")
