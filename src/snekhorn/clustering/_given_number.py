"""The clusters for a number that the user gives, where the tree's own cut can be bettered.

The cut has two faults. It may spend a cluster on a few strays, since they are the clearest split of all. And between
classes that touch, it follows chance gaps in the graph, where a mixture of Gaussians draws a straight border.
"""

from contextlib import suppress
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from snekhorn.arguments import Matrix
from snekhorn.clustering._nodes import Nodes
from snekhorn.clustering._tree import Tree
from snekhorn.numerics import fit_pca, softmax

_MOST_CLUSTERS = 50  # among more, a small one is no waste, and a mixture is slow and rarely better
_STRAY_SHARE, _FEWEST_ROWS = 0.2, 15  # strays are fewer than this share of a mean cluster, and than so many rows
_PLAUSIBLE = 0.25  # the least chance of a split that takes the strays' place; in noise, few splits have as much
_COMPONENTS = 10
_FITTED_ROWS, _STARTS, _ROUNDS, _TOL = 5000, 5, 40, 1e-3
_SMOOTHING, _SMOOTHING_ROUNDS = 2, 6  # the log odds that a row gains when all its neighbours agree
_SLACK = 1.15  # the mixture did not see the graph's chance gaps, so it may cut this many times as much
_TOUCHING = 0.02  # of a random cut; clusters with a weaker one are apart, and need no other border


def better_clusters(nodes: Nodes, tree: Tree, count: int, rng: np.random.Generator) -> np.ndarray | None:
    """Each node's cluster, of `count`; None if they are the tree's own. The rows of `tree` are the nodes."""
    if not 1 < count <= _MOST_CLUSTERS or nodes.space.is_graph or (tree.chances == 1).any():
        return None
    fewest = min(_STRAY_SHARE * nodes.space.n / count, _FEWEST_ROWS)
    clusters, is_core = _without_strays(nodes, tree, count, fewest)
    if nodes.space.is_euclidean and not sparse.issparse(nodes.space.points):
        own = _Cut.of(nodes.P, clusters, count)
        for is_new, candidate in _mixtures(nodes, clusters, is_core, rng):
            cut = _Cut.of(nodes.P, candidate, count)
            is_as_good = cut.relative <= _SLACK * own.relative
            is_better = cut.modularity >= own.modularity and (is_as_good or own.relative > _TOUCHING)
            # New borders need only be about as good on the graph. Other clusters altogether must be better.
            if cut.smallest >= min(own.smallest, fewest / 3) and (is_better or (is_as_good and not is_new)):
                clusters = candidate
                break
    is_same = len(np.unique(clusters * count + tree.cut(count))) == count
    return None if is_same else clusters


class _Cut(NamedTuple):
    """How well clusters follow the graph."""

    relative: float  # the weight between them, over that between random clusters of their sizes
    modularity: float
    smallest: int  # rows

    @classmethod
    def of(cls, P: Matrix, clusters: np.ndarray, count: int) -> Self:
        weights = _weights_between(P, clusters, count)
        inside, by_chance = np.trace(weights), (weights.sum(axis=1) ** 2).sum()
        smallest = int(np.bincount(clusters, minlength=count).min())
        return cls((1 - inside) / max(1 - by_chance, 1e-12), inside - by_chance, smallest)


def _weights_between(P: Matrix, clusters: np.ndarray, count: int) -> np.ndarray:
    """The share of the graph's weight that joins each two clusters."""
    members = sparse.csr_array((np.ones(len(clusters)), (clusters, np.arange(len(clusters)))), (count, len(clusters)))
    weights = (members @ P @ members.T).toarray()
    return weights / weights.sum()


def _without_strays(nodes: Nodes, tree: Tree, count: int, fewest: float) -> tuple[np.ndarray, np.ndarray]:
    """The clusters, and which nodes are no strays.

    The tree is cut further until it has `count` large clusters, and each small one joins that with which it has most
    links. If no plausible split gives so many, the strays are the best cluster there is, and stay one.
    """
    # Copies count here: many equal rows are one node, and no strays.
    weights = nodes.rows.counts
    for level in range(count, min(2 * count + 3, tree.n_leaves) + 1):
        clusters = tree.cut(level)
        sizes = np.bincount(clusters, weights)
        large = np.argsort(-sizes, kind="stable")[:count]
        if sizes[large[-1]] >= fewest:
            if level > count and tree.chances[1 - level] < _PLAUSIBLE:
                break
            links = _weights_between(nodes.P, clusters, level)[:, large] / sizes[large]
            links[large, np.arange(count)] = np.inf
            return links.argmax(axis=1)[clusters], np.isin(clusters, large)
    return tree.cut(count), np.ones(nodes.space.n, dtype=bool)


def _mixtures(
    nodes: Nodes, clusters: np.ndarray, is_core: np.ndarray, rng: np.random.Generator
) -> list[tuple[bool, np.ndarray]]:
    """The clusters of Gaussians with one covariance, each with whether its start is new.

    The last starts from `clusters`. Before it stands one that starts from k-means, if that fits better.
    """
    from scipy.cluster.vq import ClusterError, kmeans2

    count, X = int(clusters.max()) + 1, nodes.space.points
    rows = np.sort(rng.permutation(np.flatnonzero(is_core))[:_FITTED_ROWS])
    Z = fit_pca(X[rows], _COMPONENTS).apply(X)
    Z /= np.abs(Z[rows]).max() or 1
    starts = []
    for _ in range(_STARTS):
        with suppress(ClusterError), np.errstate(invalid="ignore"):
            centres, labels = kmeans2(Z[rows], count, minit="++", missing="raise", seed=rng)
            starts.append((((Z[rows] - centres[labels]) ** 2).sum(), labels))
    fits = [_Mixture.fitted(Z[rows], clusters[rows], count)]
    if starts:
        other = _Mixture.fitted(Z[rows], min(starts, key=lambda start: start[0])[1], count)
        fits = [other, *fits] if other.likelihood > fits[0].likelihood else fits
    return [(fit is not fits[-1], _smoothed(fit.scores(Z), nodes.P)) for fit in fits]


class _Mixture(NamedTuple):
    """Gaussians with one covariance, whose log odds are linear."""

    slopes: np.ndarray
    intercepts: np.ndarray
    likelihood: float  # its log, for each row and but for a constant

    @classmethod
    def fitted(cls, Z: np.ndarray, start: np.ndarray, count: int) -> Self:
        """By expectation maximisation, from the clusters `start`."""
        members, second_moments, last = np.eye(count)[start], Z.T @ Z / len(Z), -np.inf
        ridge = (1e-3 * Z.var(axis=0).mean() + 1e-12) * np.eye(Z.shape[1])
        for _ in range(_ROUNDS):
            shares = members.mean(axis=0) + 1e-12
            means = members.T @ Z / (len(Z) * shares[:, None])
            precision = np.linalg.inv(second_moments - means.T * shares @ means + ridge)
            slopes = means @ precision
            intercepts = np.log(shares) - (slopes * means).sum(axis=1) / 2
            members, log_totals = softmax(Z @ slopes.T + intercepts)
            likelihood = log_totals.mean() + (np.linalg.slogdet(precision)[1] - (precision * second_moments).sum()) / 2
            if likelihood - last < _TOL:
                break
            last = likelihood
        return cls(slopes, intercepts, likelihood)

    def scores(self, Z: np.ndarray) -> np.ndarray:
        """Each row's log odds of the clusters."""
        return Z @ self.slopes.T + self.intercepts


def _smoothed(scores: np.ndarray, P: Matrix) -> np.ndarray:
    """Each row's best cluster, where a doubtful row follows its neighbours (Ambroise, Dang and Govaert, 1997)."""
    members = softmax(scores)[0]
    for _ in range(_SMOOTHING_ROUNDS):
        members = softmax(scores + _SMOOTHING * (P @ members))[0]
    return members.argmax(axis=1)
