"""Joining the leaves into one tree, by average linkage on the graph."""

import heapq

import numpy as np
from scipy import sparse

from snekhorn.arguments import Matrix
from snekhorn.clustering._split_statistics import LeafLinks, LocalGeometry
from snekhorn.costs import Space
from snekhorn.neighbors import Neighbors
from snekhorn.numerics import Graph

_MOST_UNLINKED = 4000  # parts whose distances are measured
_NEAREST_PARTS = 20
_PLAIN_SHARE = 0.1
_UNIFORM_NEIGHBORS = 30  # neighbours
_UNIFORM_FROM = 7  # dimensions
_REMOTE = 3  # times the radius of another leaf's neighbourhoods


class Forest:
    """Trees that are joined step by step, from each row's leaf. Nodes are numbered as in a scipy linkage."""

    def __init__(self, leaves: np.ndarray) -> None:
        self.leaves = leaves
        self.sizes: list[int] = np.bincount(leaves).tolist()
        self.joins: list[tuple[int, int]] = []

    def tops(self) -> np.ndarray:
        """The root above each leaf."""
        tops = np.arange(len(self.sizes))
        n_leaves = len(tops) - len(self.joins)
        for node, (a, b) in reversed(list(enumerate(self.joins, n_leaves))):
            tops[a] = tops[b] = tops[node]
        return tops[:n_leaves]

    def join(self, a: int, b: int) -> int:
        """Join the roots a and b, and return the new node."""
        self.joins.append((a, b))
        self.sizes.append(self.sizes[a] + self.sizes[b])
        return len(self.sizes) - 1

    def join_linked(self, links: Matrix, nodes: np.ndarray) -> None:
        """Join the two roots with the most weight for each pair of their rows, until no two are linked.

        `links` is symmetric, and `nodes` names the root of each of its rows.
        """
        edges, sizes = sparse.coo_array(links), self.sizes
        near: dict[int, dict[int, float]] = {node: {} for node in nodes.tolist()}
        for a, b, weight in zip(nodes[edges.row].tolist(), nodes[edges.col].tolist(), edges.data.tolist(), strict=True):
            if a < b and weight > 0:
                near[a][b] = near[b][a] = near[a].get(b, 0) + weight
        waiting = [(-w / (sizes[a] * sizes[b]), a, b) for a in near for b, w in near[a].items() if a < b]
        heapq.heapify(waiting)
        while waiting:
            _, a, b = heapq.heappop(waiting)
            if a not in near or b not in near:
                continue
            node = self.join(a, b)
            joined = near.setdefault(node, {})
            for child in (a, b):
                for other, weight in near.pop(child).items():
                    if other not in (a, b):
                        del near[other][child]
                        joined[other] = near[other][node] = joined.get(other, 0) + weight
            for other, weight in joined.items():
                heapq.heappush(waiting, (-weight / (sizes[node] * sizes[other]), other, node))

    def join_within(self, clusters: np.ndarray, links: Matrix, space: Space, rng: np.random.Generator) -> None:
        """Make one tree of each of the rows' `clusters`: by the `links` between the leaves, and then by distance."""
        for cluster in range(clusters.max() + 1):
            rows = np.flatnonzero(clusters == cluster)
            own = np.unique(self.leaves[rows])
            self.join_linked(links[own][:, own], self.tops()[own])
            while len(roots := np.unique(tops := self.tops()[self.leaves[rows]])) > 1:
                self.join_linked(_closeness(space.subset(rows), np.searchsorted(roots, tops), rng), roots)

    def join_unlinked(self, space: Space, rng: np.random.Generator) -> int:
        """Join what remains by distance, and return how many joins had to be made without knowing one."""
        while True:
            roots, part_of = np.unique(self.tops(), return_inverse=True)
            if len(roots) == 1 or space.is_graph or len(roots) > _MOST_UNLINKED:
                break
            self.join_linked(_closeness(space, part_of[self.leaves], rng), roots)
        waiting = sorted((self.sizes[root], root) for root in roots.tolist())
        while len(waiting) > 1:
            node = self.join(heapq.heappop(waiting)[1], heapq.heappop(waiting)[1])
            heapq.heappush(waiting, (self.sizes[node], node))
        return len(roots) - 1


def _closeness(space: Space, parts: np.ndarray, rng: np.random.Generator) -> Matrix:
    """Links from each part to its nearest, which for each pair of rows weigh one over the parts' mean cost."""
    sizes = np.bincount(parts)
    count, each = len(sizes), max(1, min(16, 1000 // len(sizes)))
    picks = (np.cumsum(sizes) - sizes)[:, None] + rng.integers(sizes[:, None], size=(count, each))
    costs = space.subset(np.argsort(parts, kind="stable")[picks.ravel()]).costs()
    means = costs.reshape(count, each, count, each).mean(axis=(1, 3))
    means = means / (means.max() or 1) + 1e-100
    np.fill_diagonal(means, np.inf)
    nearest = np.argsort(means, axis=1, kind="stable")[:, :_NEAREST_PARTS]
    a, b = np.repeat(np.arange(count), nearest.shape[1]), nearest.ravel()
    links = sparse.csr_array((sizes[a] / means[a, b] * sizes[b], (a, b)), shape=means.shape)
    return links.maximum(links.T)


def links_between(leaves: np.ndarray, between: LeafLinks, neighbors: Neighbors, local: LocalGeometry) -> Matrix:
    """The weights between the leaves that decide the order of the joins: mostly the shared-neighbour graph's.

    In many dimensions it is much by chance which neighbours are the very nearest, so the further ones count too. In a
    few they would reach across narrow gaps.
    """
    uniform_share = 1 - 1 / (1 + (np.median(local.dimensions) / _UNIFORM_FROM) ** 4)
    edges = sparse.coo_array(
        between.snn + _PLAIN_SHARE * between.plain + uniform_share * _uniform_links(leaves, neighbors)
    )
    # A few remote rows link strongly to the nearest leaf, for want of others, and would be buried in it.
    radii = np.bincount(leaves, local.radii) / np.bincount(leaves)
    excess = (np.abs(radii[edges.row] - radii[edges.col]) - np.log(_REMOTE)).clip(0, 10)
    return sparse.csr_array((edges.data * np.exp(-6 * excess), edges.coords), shape=edges.shape)


def _uniform_links(leaves: np.ndarray, neighbors: Neighbors) -> Matrix:
    """Each row's weight of 1, spread evenly over its neighbours."""
    n = len(leaves)
    k = min(_UNIFORM_NEIGHBORS, neighbors.indices.shape[1], max(1, n // 4))
    columns, weights = neighbors.indices[:, :k].astype(np.uint32).ravel(), np.full(n * k, 0.5 / k, dtype=np.float32)
    starts = np.arange(0, n * k + 1, k, dtype=np.int64)
    one_way = Graph(starts, columns, weights, np.ones(n)).contracted(leaves).matrix()
    return one_way + one_way.T
