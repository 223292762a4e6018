"""Growing the tree of clusters from the neighbour graph."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from snekhorn.affinity import NeighborGraph, neighbor_graph
from snekhorn.arguments import Matrix
from snekhorn.clustering._linkage import Forest, links_between
from snekhorn.clustering._replicates import first_replicates, space_of_sets
from snekhorn.clustering._shared_neighbors import flattened, snn_weighted
from snekhorn.clustering._split_classifier import split_probabilities
from snekhorn.clustering._split_statistics import LeafLinks, LocalGeometry, SplitStatistics, split_statistics
from snekhorn.clustering._tree import Tree, in_level_order, subtree_sums
from snekhorn.costs import LEFT_OUT, Rows, Space
from snekhorn.neighbors import Neighbors
from snekhorn.numerics import Graph, leiden
from snekhorn.runtime import in_numpy_if_small

_RESOLUTION, _CONCENTRATED_RESOLUTION = 0.85, 1.5  # modularity's
_MANY_ROWS = 5000
_INNER_PROBABILITY = 0.4  # the most for a split within one community, which so is never chosen unasked
_FEW_REPLICATES = 0.02  # of the rows; fewer are not worth a second graph
_SORTED_UP_TO = 10_000  # rows; more are already in an order that keeps neighbours in cache
_LEAVES = 100  # about as many as a tree has, unless more are asked for
_PRUNED_FROM = 10_000  # rows; beyond, the weaker edges cost more time than they tell


class UnscoredTree(NamedTuple):
    """A tree of clusters with the statistics of its splits, before they are given probabilities."""

    leaves: np.ndarray  # of the table's rows
    joins: np.ndarray
    statistics: SplitStatistics
    n_inner: int  # the first joins, each within one of Leiden's communities
    n_arbitrary: int  # the last joins, made without a link or a distance


@in_numpy_if_small
def grow_tree(space: Space, graph: NeighborGraph, rng: np.random.Generator, n_clusters: int | None = None) -> Tree:
    """The tree of clusters of the rows of `space`, from their neighbour graph.

    `n_clusters` only makes sure that the tree has enough leaves for that cut.
    """
    if n_clusters is not None and n_clusters > len(graph.rows.firsts):
        raise ValueError(
            f"n_clusters={n_clusters} cannot be met: X has {len(graph.rows.firsts)} distinct rows that are not empty, "
            "and identical rows stay together"
        )
    tree = grow_unscored(space, graph, rng, n_clusters or 1)
    return scored_tree(tree, split_probabilities(tree.statistics))


def scored_tree(tree: UnscoredTree, probabilities: np.ndarray) -> Tree:
    """The `Tree` whose splits have the classifier's `probabilities`, lowered within a Leiden community."""
    at = np.arange(len(probabilities))
    probabilities = np.where(at < tree.n_inner, _INNER_PROBABILITY * probabilities, probabilities)
    probabilities[at >= len(at) - tree.n_arbitrary] = 1
    sizes = subtree_sums(tree.joins, np.bincount(tree.leaves[tree.leaves != LEFT_OUT]))
    joins, probabilities = in_level_order(tree.joins, probabilities, sizes)
    return Tree(tree.leaves.astype(np.int32), joins.astype(np.int32), probabilities)


def grow_unscored(space: Space, graph: NeighborGraph, rng: np.random.Generator, n_leaves: int = 1) -> UnscoredTree:
    """Cut the graph into at least `n_leaves` leaves by Leiden, join them by average linkage, and measure each split."""
    rows, P, neighbors = _nodes(space, graph, n_leaves)
    space = rows.node_space(space)
    plain, is_concentrated = Graph.of(P), graph.is_concentrated
    # Where distances concentrate, rows share neighbours by a chance word or gene, and SNN weights would keep those.
    snn = Graph.of(flattened(P) if is_concentrated else snn_weighted(P))
    # At one resolution, more rows of the same kind fall into more communities.
    resolution = (_CONCENTRATED_RESOLUTION if is_concentrated else _RESOLUTION) * min(1, _MANY_ROWS / space.n) ** 0.1
    communities = leiden(snn, resolution, rng)
    leaves = _leaves_within(snn, communities, n_leaves, rng)
    community_of = np.empty(leaves.max() + 1, dtype=np.int64)
    community_of[leaves] = communities
    local, snn, forest = LocalGeometry.of(space, neighbors), snn.contracted(leaves), Forest(leaves)
    between = LeafLinks.of(leaves, snn, plain, local)
    forest.join_linked(snn.within(community_of).matrix(), forest.tops())
    n_inner = len(forest.joins)
    forest.join_linked(links_between(leaves, between, neighbors, local), forest.tops())
    n_arbitrary = forest.join_unlinked(space, rng)
    joins = np.array(forest.joins, dtype=np.int64).reshape(-1, 2)
    statistics = split_statistics(space, local, between, leaves, joins, n_inner, rng)
    return UnscoredTree(rows.labels(leaves), joins, statistics, n_inner, n_arbitrary)


def _nodes(space: Space, graph: NeighborGraph, at_least: int) -> tuple[Rows, Matrix, Neighbors]:
    """The graph with one node for each set of replicates, in an order that does not follow the table's."""
    rows = graph.rows
    firsts, set_of = np.unique(first_replicates(graph.neighbors), return_inverse=True)
    if at_least <= len(firsts) <= (1 - _FEW_REPLICATES) * len(set_of):
        graph = neighbor_graph(space_of_sets(space, graph, firsts, set_of))
        rows = Rows(rows.labels(graph.rows.node_of[set_of]), rows.firsts[firsts[graph.rows.firsts]])
    if len(rows.firsts) >= _SORTED_UP_TO:
        return rows, graph.P, graph.neighbors
    indices, costs = graph.neighbors
    order = np.argsort(costs.sum(axis=1), kind="stable")
    P = sparse.csr_array(graph.P[order][:, order]).sorted_indices()
    return rows.reordered(order), P, Neighbors(np.argsort(order)[indices[order]], costs[order])


def _leaves_within(graph: Graph, communities: np.ndarray, at_least: int, rng: np.random.Generator) -> np.ndarray:
    """A partition into at least so many leaves, none of which reaches across two communities."""
    n, wanted = len(communities), max(at_least, _LEAVES)
    if n <= 2 * wanted:
        return np.arange(n)
    if n > _PRUNED_FROM:
        graph = graph.stronger_than(graph.weights.mean())
    inner, resolution = graph.within(communities), wanted / 4
    leaves = leiden(inner, resolution, rng, rounds=1)
    while leaves.max() + 1 < max(at_least, _LEAVES // 3):
        resolution *= 2
        leaves = leiden(inner, resolution, rng, rounds=1) if resolution < 4 * n else np.arange(n)
    # On a graph with no structure, a higher resolution goes from a few communities straight to crumbs.
    while leaves.max() > 2 * wanted and resolution > 1:
        resolution /= 1.3
        coarser = leiden(inner.contracted(leaves), resolution, rng, rounds=1)
        if coarser.max() + 1 < at_least:
            break
        leaves = coarser[leaves]
    return leaves
