"""Leiden's communities (Traag, Waltman and van Eck, 2019), from igraph: the usual way to cluster single cells."""

import random
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from snekhorn.affinity import fuzzy_union
from snekhorn.runtime import require

_RESOLUTIONS = (1e-3, 1e2)
_HALVINGS = 14


@dataclass
class Leiden:
    """Modularity on UMAP's graph, as in scanpy: at resolution 1, or the one whose count is nearest `n_clusters`."""

    n_clusters: int | None = None
    n_neighbors: int = 15  # of the graph
    random_state: int = 0

    def fit_predict(self, X: np.ndarray, affinity: Any = None) -> np.ndarray:
        igraph = require("igraph", "test", "The method `leiden`")  # under the GPL, so no extra for users brings it
        if affinity is None:
            affinity = fuzzy_union(X, min(self.n_neighbors, len(X) - 2))
        edges = sparse.triu(affinity.matrix, 1).tocoo()
        graph = igraph.Graph(len(X), np.column_stack([edges.row, edges.col]))

        def partition(resolution: float) -> Any:
            random.seed(self.random_state)  # igraph draws from Python's generator
            return graph.community_leiden("modularity", edges.data.tolist(), resolution, n_iterations=-1)

        if (wanted := self.n_clusters) is None:
            return np.array(partition(1.0).membership)
        (low, high), found = _RESOLUTIONS, []
        for _ in range(_HALVINGS):
            resolution = (low * high) ** 0.5
            found.append(parts := partition(resolution))
            if len(parts) == wanted:
                break
            low, high = (resolution, high) if len(parts) < wanted else (low, resolution)
        return np.array(min(found, key=lambda parts: abs(len(parts) - wanted)).membership)
