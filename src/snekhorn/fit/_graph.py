"""A fit's neighbour graph, in the form that scanpy's tools take."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from snekhorn.arguments import Matrix
from snekhorn.costs import Metric, Space, check_space
from snekhorn.neighbors import Neighbors, nearest

_LOST_PER_ROW = 1e-4
_NEIGHBORS = 14  # scanpy's 15, which count the cell itself


@dataclass(frozen=True)
class Graph:
    """The weights of the edges, and the distances to the nearest rows."""

    affinity: sparse.csr_matrix
    distances: sparse.csr_matrix  # to each cell's nearest neighbours


def fitted_graph(model: Any, X: Matrix) -> Graph | None:
    """The graph of an estimator that was fitted to `X`; None if it has no affinity."""
    if not hasattr(model, "affinity_"):
        return None
    return graph_of(model.affinity_.matrix, X, model.metric, getattr(model, "neighbors_", None))


def graph_of(affinity: Matrix, X: Matrix | Space, metric: Metric, neighbors: Neighbors | None = None) -> Graph:
    """The graph of the rows `X`. `neighbors` is the fit's own search, where it kept one."""
    space = check_space(X, "euclidean" if metric == "sklan" else metric)
    if neighbors is not None:
        indices, costs = neighbors.indices[:, :_NEIGHBORS], neighbors.costs[:, :_NEIGHBORS]
    else:
        indices, costs = nearest(space, min(_NEIGHBORS, space.n - 1))
    n, k = indices.shape
    distances = sparse.csr_matrix((np.sqrt(costs).ravel(), indices.flatten(), np.arange(0, n * k + 1, k)), (n, n))
    if not space.is_graph:
        _bridge(distances, space)
    return Graph(_sparse(affinity), distances)


def _bridge(distances: sparse.csr_matrix, space: Space) -> None:
    """`sc.tl.paga` crashes if no edge joins two clusters. So in a graph of pieces, one edge is moved to span a gap."""
    from scipy.sparse.csgraph import connected_components

    n_pieces, pieces = connected_components(distances, directed=False)
    if n_pieces == 1:
        return
    end = 0
    for _ in range(3):  # back and forth, to where the gap is narrow
        start = end
        costs = np.where(pieces == pieces[start], np.inf, space.costs(space.points[start : start + 1])[0])
        end = int(costs.argmin())
    farthest = distances.indptr[start + 1] - 1
    distances.indices[farthest], distances.data[farthest] = end, np.sqrt(costs[end])


def _sparse(affinity: Matrix) -> sparse.csr_matrix:
    """scanpy wants a sparse matrix, and a dense affinity is mostly negligible entries."""
    if not sparse.issparse(affinity):
        floor = _LOST_PER_ROW * affinity.sum() / affinity.size
        kept = affinity >= floor
        return sparse.csr_matrix((affinity[kept], np.nonzero(kept)), shape=affinity.shape)
    return sparse.csr_matrix(affinity)
