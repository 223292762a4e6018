"""Communities as an estimator."""

from typing import Any, Self

import numpy as np
from sklearn.utils.validation import validate_data

from snekhorn.affinity import Affinity, Perplexity, neighbor_graph
from snekhorn.arguments import check_count, check_matrix, check_positive, check_seed
from snekhorn.clustering import VOTERS, grow_tree, vote
from snekhorn.costs import LEFT_OUT, Metric, check_space, empty_new_rows
from snekhorn.estimators._base import Clusterer, OnNeighborGraph, check_new_rows, named
from snekhorn.neighbors import fitted_index
from snekhorn.numerics import Seed
from snekhorn.runtime import limit_threads, resolve_device


class Communities(OnNeighborGraph, Clusterer):
    """Clusters of the symmetric entropic affinity, found without being told how many.

    Small communities of the affinity are joined into one tree. Each split gets a chance of being real, and the tree
    is cut where those chances say. Clusters are numbered by size from 0, the largest. Identical rows share a cluster,
    and empty rows get −1.

    Parameters
    ----------
    n_clusters
        Exactly how many clusters to give, up to the number of distinct rows; None finds the number.
    resolution
        Above 1 gives finer clusters; below 1, coarser. Unused with `n_clusters`.
    perplexity, metric, n_neighbors
        As in `RankMap`.
    device
        Where the affinity is solved; the graph is cut on the CPU.
    n_jobs
        Threads; None is all cores.
    random_state
        Seed of the order in which points are visited.

    Attributes
    ----------
    labels_, n_clusters_
        Each row's cluster, and the number of clusters.
    tree_
        The `snekhorn.clustering.Tree`, whose `cut` gives any other level without fitting again.
    affinity_, neighbors_
        As in `RankMap`.
    """

    n_clusters: int | None
    resolution: float
    perplexity: Perplexity | str
    n_neighbors: int | str | None

    def __init__(
        self,
        n_clusters: int | None = None,
        resolution: float = 1.0,
        *,
        perplexity: Perplexity | str = "auto",
        metric: Metric = "euclidean",
        n_neighbors: int | str | None = "auto",
        device: str = "cpu",
        n_jobs: int | None = None,
        random_state: Seed = None,
    ) -> None:
        self._keep(locals())

    def fit(self, X: Any, y: object = None, affinity: Affinity | None = None) -> Self:
        """Cluster the rows of X, as `labels_`.

        Pass the `affinity_` of a `RankMap` or `Communities` fitted to X, to share its neighbour search and affinity.
        """
        checked = check_matrix(X)
        space = check_space(checked, self.metric)
        rng, device = check_seed(self.random_state), resolve_device(self.device)
        check_positive("resolution", self.resolution)
        if self.n_clusters is not None:
            check_count("n_clusters", self.n_clusters, 1, space.n)
        with limit_threads(self.n_jobs):
            graph = neighbor_graph(space, self.perplexity, self.n_neighbors, given=affinity, device=device)
            tree = grow_tree(space, graph, rng, self.n_clusters)
        labels = tree.cut(self.n_clusters, self.resolution)
        validate_data(self, named(X, checked), skip_check_array=True)
        self.affinity_, self.tree_, self.labels_, self.n_clusters_ = graph, tree, labels, int(labels.max()) + 1
        self._training = None if space.metric == "precomputed" else checked.copy()
        return self

    def predict(self, X: Any) -> np.ndarray:
        """The cluster of each new row, by a vote of its nearest fitted rows; −1 for an empty row.

        With metric="precomputed", X holds the distances from each new row to the fitted ones.
        """
        new = check_new_rows(self, X, "labels_")
        with limit_threads(self.n_jobs):
            index = fitted_index(self._training, len(self.labels_), self.metric)
            labels = vote(index.query(new, min(VOTERS, len(self.labels_))), self.labels_)[0]
        return np.where(empty_new_rows(new, index.space), LEFT_OUT, labels)
