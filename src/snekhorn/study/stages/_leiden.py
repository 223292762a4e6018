"""Leiden's communities (Traag, Waltman and van Eck, 2019), from igraph: the usual way to cluster single cells."""

import random
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from snekhorn.runtime import require

_RESOLUTIONS = (1e-3, 1e2)
_HALVINGS = 14


@dataclass
class Leiden:
    """Modularity on UMAP's graph, as in scanpy. The resolution is searched for the count nearest `n_clusters`."""

    n_clusters: int
    n_neighbors: int = 15  # of the graph that is given
    random_state: int = 0

    def fit_predict(self, X: np.ndarray, affinity: Any) -> np.ndarray:
        igraph = require("igraph", "test", "The method `leiden`")  # under the GPL, so no extra for users brings it
        edges = sparse.triu(affinity.matrix, 1).tocoo()
        graph = igraph.Graph(len(X), np.column_stack([edges.row, edges.col]))
        (low, high), found = _RESOLUTIONS, []
        for _ in range(_HALVINGS):
            resolution = (low * high) ** 0.5
            random.seed(self.random_state)  # igraph draws from Python's generator
            parts = graph.community_leiden("modularity", edges.data.tolist(), resolution, n_iterations=-1)
            found.append(parts)
            if len(parts) == self.n_clusters:
                break
            low, high = (resolution, high) if len(parts) < self.n_clusters else (low, resolution)
        return np.array(min(found, key=lambda parts: abs(len(parts) - self.n_clusters)).membership)
