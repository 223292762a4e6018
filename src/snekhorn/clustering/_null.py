"""Undoing the splits that one blob would show as well. Testing splits against a null follows Grabski et al. (2023).

Modularity cuts any large group into pieces. Two pieces are candidates for joining while the cut between them is not
much weaker than the best cut within the larger, as in Chameleon (Karypis et al., 1999). First, candidates are joined
where no valley of density lies between them, which mends trails and sheets. Then the rest are joined into trees, and
a tree becomes one cluster if its points are Gaussian along every axis that parts its pieces, as in G-means (Hamerly
and Elkan, 2003).
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from snekhorn.numerics._partition import Graph, renumbered

GATE = 0.3  # the least ratio of the cuts at which two pieces are candidates
TRAIL_GATE = 0.5  # the same, for joining them without a test of the whole
FLAT = 3.25  # standard deviations between the pieces, at most: the halves of a Gaussian have 2.6
VALLEY = 0.7  # the share of the lower peak's density below which there is a valley
TELLING = 0.6  # the least share of the variance on an axis, for no valley along it to mean anything
APART = 6.0  # standard deviations between two pieces, beyond which they are never joined
FEWEST = 40  # points on each side; with fewer, finding no valley proves nothing
CRUMB = 4  # a piece of at most this many points is a cluster only if it lies apart
_FEWEST_GAUSSIAN = 300  # points; a smaller tree is tested only if it stands alone
_ISOLATED = 0.01  # of a tree's weight, at most, then goes to the rest
_SURE = 1.0  # the ratio that suffices where there is only a graph, and no distances to test
_MOST_PARTS = 500  # of the finer partition in which cuts are sought
_SAMPLE = 600  # points; more would refuse every real group for being not quite Gaussian
_CRITICAL = 1.3  # Anderson and Darling's statistic at a level of 0.002, for one axis

Costs = Callable[[np.ndarray], np.ndarray]  # the squared distances among some nodes


@dataclass(frozen=True)
class _Tree:
    pieces: list[int]
    nodes: np.ndarray  # in a random order, so that the first are a sample
    branches: list[list[int]]  # the pieces under each

    def joined(self, other: "_Tree", rng: np.random.Generator) -> "_Tree":
        branches = [*self.branches, *other.branches, self.pieces, other.pieces]
        return _Tree(self.pieces + other.pieces, rng.permutation(np.concatenate([self.nodes, other.nodes])), branches)


class _Axis(NamedTuple):
    """What shows on the axis through the centres of two trees."""

    is_apart: bool
    is_unbroken: bool


def merged(
    graph: Graph,
    pieces: np.ndarray,
    finer: np.ndarray,
    costs: Costs | None,
    rng: np.random.Generator,
    strictness: float,
) -> np.ndarray:
    """The clusters that remain of `pieces`. `finer` is any finer partition; `strictness` multiplies the gate."""
    cuts, cluster_of = _Cuts(graph, pieces, finer), np.arange(pieces.max() + 1)
    members = np.split(np.argsort(pieces, kind="stable"), np.cumsum(np.bincount(pieces))[:-1])
    trees = [_Tree([piece], rng.permutation(nodes), []) for piece, nodes in enumerate(members)]
    for a, b, _ in cuts.candidates(strictness * (_SURE if costs is None else TRAIL_GATE)):
        if costs is None or _axis(costs, trees[a].nodes, trees[b].nodes).is_unbroken:
            trees[a] = trees[a].joined(trees[b], rng)
            cluster_of[trees[a].pieces] = a
            cuts.join(a, b, trees[a].pieces)
    if costs is None:
        return renumbered(cluster_of[pieces])
    for a, b, cut in cuts.candidates(strictness * GATE):
        if not _axis(costs, trees[a].nodes, trees[b].nodes).is_apart:
            trees[a] = tree = trees[a].joined(trees[b], rng)
            if cuts.join(a, b, tree.pieces) < _ISOLATED or len(tree.nodes) >= _FEWEST_GAUSSIAN:
                sample = tree.nodes[:_SAMPLE]
                # The nearer a cut is to a random one, the more the pieces are fitted to noise, which then seems real.
                if _departure(costs(sample), pieces[sample], tree.branches) < 1 + 3 * cut:
                    cluster_of[tree.pieces] = a
    return renumbered(cluster_of[pieces])


class _Cuts:
    """The weights between and within the trees, each of which goes by the number of its first piece."""

    def __init__(self, graph: Graph, pieces: np.ndarray, finer: np.ndarray) -> None:
        parts = np.unique(pieces * len(pieces) + finer, return_inverse=True)[1]
        small = np.bincount(parts)[parts] * _MOST_PARTS < len(parts)
        parts = np.unique(np.where(small, -1 - 4 * pieces - finer % 4, parts), return_inverse=True)[1]
        self.piece_of = np.empty(parts.max() + 1, dtype=np.int64)
        self.piece_of[parts] = pieces
        between_parts = graph.contracted(parts)
        self.parts = between_parts.matrix().astype(np.float64)
        links = between_parts.contracted(self.piece_of).matrix().astype(np.float64)
        self.inner, self.edges, self.within = links.diagonal(), sparse.triu(links, 1), np.ones(links.shape[0])
        for piece in np.union1d(self.edges.row, self.edges.col):
            self.within[piece] = self._best_cut_of([piece])

    def _best_cut_of(self, pieces: list[int]) -> float:
        own = np.flatnonzero(np.isin(self.piece_of, pieces))
        return _best_cut(self.parts[own][:, own].toarray())

    def candidates(self, gate: float) -> Iterator[tuple[int, int, float]]:
        """Pairs of trees and their normalised cut, by its ratio to the best cut within the larger, down to the gate.

        The caller may join each. A pair that it does not join comes again only once one of the two has grown by half.
        """
        refused: dict[tuple[int, int], np.ndarray] = {}
        while True:
            edges, inner = self.edges, self.inner
            a, b, cuts = edges.row, edges.col, edges.data
            normalised = cuts / (inner[a] + cuts + 1e-30) + cuts / (inner[b] + cuts + 1e-30)
            ratios = normalised / self.within[np.where(inner[a] > inner[b], a, b)]
            for at in np.argsort(-ratios, kind="stable")[: (ratios >= gate).sum()]:
                pair, sizes = (a[at], b[at]), inner[[a[at], b[at]]]
                if pair not in refused or (sizes > 1.5 * refused[pair]).any():
                    yield *pair, normalised[at]
                    if self.edges is not edges:
                        break
                    refused[pair] = sizes
            else:
                return

    def join(self, a: int, b: int, pieces: list[int]) -> float:
        """Returns the new tree's weight to the rest, as a share of that within it."""
        self.edges, cut = joined_edges(self.edges, a, b)
        self.inner[a] += self.inner[b] + 2 * cut
        self.within[a] = self._best_cut_of(pieces)
        return float(self.edges.data[(self.edges.row == a) | (self.edges.col == a)].sum() / self.inner[a])


def joined_edges(edges: sparse.coo_array, a: int, b: int) -> tuple[sparse.coo_array, float]:
    """The upper triangle of a graph once node b has become part of node a, and the weight that was between them."""
    ends = np.sort([np.where(end == b, a, end) for end in (edges.row, edges.col)], axis=0)
    links = sparse.csr_array((edges.data, ends), shape=edges.shape)
    return sparse.triu(links, 1), links[a, a]


def _best_cut(W: np.ndarray) -> float:
    """The least normalised cut of a small graph into fair shares, along its Fiedler vector. A random cut's is 1."""
    if len(W) < 2:
        return 1.0
    degrees = W.sum(axis=1) + 1e-12
    roots = np.sqrt(degrees)
    order = np.argsort(np.linalg.eigh(W / roots / roots[:, None])[1][:, -2] / roots)
    volumes = np.cumsum(degrees[order])[:-1]
    rest = degrees.sum() - volumes
    cuts = (volumes - W[np.ix_(order, order)].cumsum(axis=0).cumsum(axis=1).diagonal()[:-1]) * (1 / volumes + 1 / rest)
    fair = np.minimum(volumes, rest) > degrees.sum() / 5
    return max(float(cuts[fair].min() if fair.any() else cuts.min()), 1e-9)


def _projections(C: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """For each side, the points' places on the axis from its centre to the others'.

    That is the difference of their mean costs to both. A point's own cost is left out, or in many dimensions any
    split would seem to have a gap.
    """

    def mean_costs(members: np.ndarray) -> np.ndarray:
        return (members @ C) / np.maximum(members.sum(axis=1, keepdims=True) - members, 1)

    return mean_costs(sides.astype(np.float64)) - mean_costs(1.0 - sides)


def _axis(costs: Costs, own: np.ndarray, others: np.ndarray) -> _Axis:
    fewest, count = min(len(own), len(others)), min(len(own), _SAMPLE // 3)
    if fewest == 1:
        return _Axis(False, True)
    C = costs(np.concatenate([own[:count], others[: _SAMPLE // 3]]))
    places = _projections(C, np.arange(len(C))[None] < count)[0]
    first, second = np.split(places, [count])
    gap = second.mean() - first.mean()  # twice the squared distance between the centres
    spread = math.sqrt((first.var() + second.var()) / 2)
    is_apart = gap > APART * (1 + 1 / fewest) * spread  # a few points may be close by chance
    if fewest < FEWEST or places.var() < TELLING * gap * C.mean() or not 0 < gap < FLAT * spread:
        return _Axis(is_apart, fewest <= CRUMB and not is_apart)
    weights = np.repeat([len(own) / len(first), len(others) / len(second)], [len(first), len(second)])
    density = np.exp(-0.5 * (((places - first.mean()) / gap - np.linspace(0, 1, 11)[:, None]) / 0.1) ** 2) @ weights
    peaks = np.minimum(np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1])
    return _Axis(is_apart, (density > VALLEY * peaks).all())


def _departure(C: np.ndarray, pieces: np.ndarray, branches: list[list[int]]) -> float:
    """Anderson and Darling's statistic over its critical value, on the worst axis that parts a branch off."""
    sides = np.array([np.isin(pieces, branch) for branch in branches])
    sides = sides[sides.any(axis=1) & ~sides.all(axis=1)]  # a sample may miss a branch
    axes, m = _projections(C, sides), len(C)
    # A branch in the middle of the rest gives no axis: its centre is no further from theirs than a random subset's.
    axes = axes[np.mean(axes, axis=1, where=sides) < np.mean(axes, axis=1, where=~sides)]
    if not len(axes):
        return math.inf
    scores = np.sort(axes - axes.mean(axis=1, keepdims=True), axis=1) / (axes.std(axis=1, keepdims=True) + 1e-300)
    grid = np.linspace(-8, 8, 641)  # a table, since importing scipy's takes longer than a small fit
    log_cdf = np.log([math.erfc(-score / math.sqrt(2)) / 2 for score in grid])
    terms = np.interp(scores, grid, log_cdf) + np.interp(-scores[:, ::-1], grid, log_cdf)
    statistics = -m - terms @ (2 * np.arange(m) + 1) / m
    return float(statistics.max() / (_CRITICAL + math.log(len(axes) / 2) / 8))  # the level is shared among the axes
