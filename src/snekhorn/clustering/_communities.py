"""Growing the tree of clusters from the neighbour graph."""

from typing import NamedTuple

import numpy as np

from snekhorn.affinity import NeighborGraph
from snekhorn.clustering._given_number import better_clusters
from snekhorn.clustering._linkage import Forest, links_between
from snekhorn.clustering._nodes import Nodes
from snekhorn.clustering._shared_neighbors import flattened, snn_weighted
from snekhorn.clustering._split_classifier import split_probabilities
from snekhorn.clustering._split_statistics import LeafLinks, LocalGeometry, SplitStatistics, split_statistics
from snekhorn.clustering._tree import Tree, in_level_order, subtree_sums
from snekhorn.costs import LEFT_OUT, Space
from snekhorn.numerics import Graph, leiden
from snekhorn.runtime import in_numpy_if_small

_RESOLUTION, _CONCENTRATED_RESOLUTION = 0.85, 1.5  # modularity's
_MANY_ROWS = 5000
_INNER_PROBABILITY = 0.4  # the most for a split within one community, which so is never chosen unasked
_LEAVES = 100  # about as many as a tree has, unless more are asked for
_PRUNED_FROM = 10_000  # rows; beyond, the weaker edges cost more time than they tell


class UnscoredTree(NamedTuple):
    """A tree of clusters with the statistics of its splits, before they are given probabilities."""

    leaves: np.ndarray  # of the table's rows
    joins: np.ndarray
    statistics: SplitStatistics
    n_inner: int  # the first joins, each within one of Leiden's communities
    n_arbitrary: int  # the last joins, made without a link or a distance
    n_given: int = 0  # the last joins, between clusters that were given


@in_numpy_if_small
def grow_tree(space: Space, graph: NeighborGraph, rng: np.random.Generator, n_clusters: int | None = None) -> Tree:
    """The tree of clusters of the rows of `space`, from their neighbour graph.

    With `n_clusters`, the tree has enough leaves for that cut, and is grown around the best clusters of that number.
    """
    if n_clusters is not None and n_clusters > len(graph.rows.firsts):
        raise ValueError(
            f"n_clusters={n_clusters} cannot be met: X has {len(graph.rows.firsts)} distinct rows that are not empty, "
            "and identical rows stay together"
        )
    nodes = Nodes.of(space, graph, count := n_clusters or 1)
    tree = tree_of(nodes, rng, count)
    of_nodes = Tree(tree.leaves[nodes.rows.firsts], tree.joins, tree.chances)
    clusters = better_clusters(nodes, of_nodes, count, rng)
    return tree if clusters is None else tree_of(nodes, rng, count, clusters)


def tree_of(nodes: Nodes, rng: np.random.Generator, n_leaves: int = 1, given: np.ndarray | None = None) -> Tree:
    """The tree of `grow_unscored`, with each split's chance."""
    tree = grow_unscored(nodes, rng, n_leaves, given)
    return scored_tree(tree, split_probabilities(tree.statistics))


def scored_tree(tree: UnscoredTree, probabilities: np.ndarray) -> Tree:
    """The `Tree` whose splits have the classifier's `probabilities`, lowered within a Leiden community."""
    at = np.arange(len(probabilities))
    probabilities = np.where(at < tree.n_inner, _INNER_PROBABILITY * probabilities, probabilities)
    probabilities[at >= len(at) - tree.n_arbitrary] = 1
    sizes = subtree_sums(tree.joins, np.bincount(tree.leaves[tree.leaves != LEFT_OUT]))
    joins, probabilities = in_level_order(tree.joins, probabilities, sizes, tree.n_given)
    return Tree(tree.leaves.astype(np.int32), joins.astype(np.int32), probabilities)


def grow_unscored(
    nodes: Nodes, rng: np.random.Generator, n_leaves: int = 1, given: np.ndarray | None = None
) -> UnscoredTree:
    """Cut the graph into at least `n_leaves` leaves by Leiden, join them by average linkage, and measure each split.

    If each node's cluster is `given`, those clusters are each joined whole before any two of them are.
    """
    rows, space, P, neighbors, is_concentrated = nodes
    # Where distances concentrate, rows share neighbours by a chance word or gene, and SNN weights would keep those.
    snn = Graph.of(flattened(P) if is_concentrated else snn_weighted(P))
    # At one resolution, more rows of the same kind fall into more communities.
    resolution = (_CONCENTRATED_RESOLUTION if is_concentrated else _RESOLUTION) * min(1, _MANY_ROWS / space.n) ** 0.1
    communities = leiden(snn if given is None else snn.within(given), resolution, rng)
    leaves = _leaves_within(snn, communities, n_leaves, rng)
    community_of = np.empty(leaves.max() + 1, dtype=np.int64)
    community_of[leaves] = communities
    local, snn, forest = LocalGeometry.of(space, neighbors), snn.contracted(leaves), Forest(leaves)
    between = LeafLinks.of(leaves, snn, Graph.of(P), local)
    forest.join_linked(snn.within(community_of).matrix(), forest.tops())
    n_inner = len(forest.joins)
    links = links_between(leaves, between, neighbors, local)
    if given is not None:
        forest.join_within(given, links, space, rng)
    n_given = 0 if given is None else int(given.max())
    forest.join_linked(links, forest.tops())
    n_arbitrary = forest.join_unlinked(space, rng)
    joins = np.array(forest.joins, dtype=np.int64).reshape(-1, 2)
    statistics = split_statistics(space, local, between, leaves, joins, n_inner, rng)
    return UnscoredTree(rows.labels(leaves), joins, statistics, n_inner, n_arbitrary, n_given)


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
