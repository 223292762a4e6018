"""The points that a tree is grown on, with their graph: all of a table's, or a resample of them."""

from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from snekhorn.affinity import NeighborGraph, neighbor_graph, scale_in_place
from snekhorn.arguments import Matrix
from snekhorn.clustering._replicates import first_replicates, space_of_sets
from snekhorn.costs import Rows, Space
from snekhorn.neighbors import Neighbors
from snekhorn.numerics import sinkhorn

_FEW_REPLICATES = 0.02  # of the rows; fewer are not worth a second graph
_SORTED_UP_TO = 10_000  # rows; more are already in an order that keeps neighbours in cache
_WIDENING = 0.55  # a resample's weights get the power share^this, which about restores their perplexity
_LOOP = 1e-6  # a resample's weight from each node to itself, for those that lose all their neighbours


class Nodes(NamedTuple):
    """One node for each distinct row, or set of replicates, in an order that does not follow the table's."""

    rows: Rows
    space: Space  # of the nodes, as are the next two
    P: Matrix
    neighbors: Neighbors
    is_concentrated: bool

    @classmethod
    def of(cls, space: Space, graph: NeighborGraph, at_least: int = 1) -> Self:
        """Those of the rows of `space`. Replicates are only joined if that leaves `at_least` so many nodes."""
        rows, is_concentrated = graph.rows, graph.is_concentrated
        firsts, set_of = np.unique(first_replicates(graph.neighbors), return_inverse=True)
        if at_least <= len(firsts) <= (1 - _FEW_REPLICATES) * len(set_of):
            graph = neighbor_graph(space_of_sets(space, graph, firsts, set_of))
            rows = Rows(rows.labels(graph.rows.node_of[set_of]), rows.firsts[firsts[graph.rows.firsts]])
        P, neighbors = graph.P, graph.neighbors
        if len(rows.firsts) < _SORTED_UP_TO:
            order = np.argsort(neighbors.costs.sum(axis=1), kind="stable")
            rows, P = rows.reordered(order), sparse.csr_array(P[order][:, order]).sorted_indices()
            neighbors = Neighbors(np.argsort(order)[neighbors.indices[order]], neighbors.costs[order])
        return cls(rows, rows.node_space(space), P, neighbors, is_concentrated)

    def resampled(self, is_kept: np.ndarray) -> Self:
        """Some of the nodes, as the rows of a table of their own. Their edges stay, so nothing is searched again."""
        kept, number, share = np.flatnonzero(is_kept), np.cumsum(is_kept) - 1, is_kept.mean()
        P = sparse.csr_array(self.P[kept][:, kept].power(share**_WIDENING) + _LOOP * sparse.eye_array(len(kept)))
        scale_in_place(P, sinkhorn(P.dot, P.sum(axis=1) ** -0.5, 1e-2, 5)[0])
        indices, costs = self.neighbors.indices[kept], self.neighbors.costs[kept]
        remains = is_kept[indices]
        width = max(1, round(indices.shape[1] * share))
        # A node with fewer neighbours left repeats its last; one with none names itself.
        ranks = np.minimum(np.arange(width), remains.sum(axis=1, keepdims=True) - 1)
        columns = np.take_along_axis(np.argsort(~remains, axis=1, kind="stable"), ranks, axis=1)
        own = np.arange(len(kept))
        nearest = np.where(ranks < 0, own[:, None], number[np.take_along_axis(indices, columns, axis=1)])
        neighbors = Neighbors(nearest, np.take_along_axis(costs, columns, axis=1))
        return type(self)(Rows(own, own), self.space.subset(kept), P, neighbors, self.is_concentrated)
