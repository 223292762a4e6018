"""What a row's nearest rows say of it: its outlier score, its group, and the confidence in that group."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from snekhorn.affinity import NeighborGraph
from snekhorn.arguments import Matrix, as_dense
from snekhorn.costs import Metric, Space
from snekhorn.neighbors import Neighbors
from snekhorn.runtime import chunks

_WIDEST = 200  # columns, for a pooled covariance
_SAMPLE = 20_000  # rows that give the covariance
_LEAST_SHRINKAGE = 0.02
VOTERS = 15
_BEYOND = 0.05  # the share of the fitted rows that lie beyond their group's edge
_LARGEST_COST_GAP = 30  # caps the likelihoods below a copy's weight
_FENCE, _LEAST_MARGIN = 3, 1.1  # interquartile ranges, and a factor
_ROWS_AT_ONCE = 2**15


@dataclass(frozen=True)
class PooledCovariance:
    """Groups of rows as Gaussians that share one covariance, as in linear discriminant analysis."""

    centres: np.ndarray  # of the groups, whitened
    whitening: np.ndarray  # the linear map after which the rows spread alike in every direction around their centres

    @classmethod
    def of(cls, X: Matrix, groups: np.ndarray, metric: Metric) -> Self | None:
        """Fit it to X and each row's group, of which −1 is left out; None unless X is dense, Euclidean and narrow."""
        if metric != "euclidean" or not isinstance(X, np.ndarray) or X.shape[1] > _WIDEST:
            return None
        rows, width = np.flatnonzero(groups >= 0), X.shape[1]
        sizes = np.bincount(groups[rows])
        centres = sparse.csr_array((1 / sizes[groups[rows]], (groups[rows], rows)), (len(sizes), len(X))) @ X
        rows = np.random.default_rng(0).permutation(rows)[:_SAMPLE]
        offsets = X[rows] - centres[groups[rows]]
        lengths = np.linalg.norm(offsets, axis=1)
        if not (usual := np.median(lengths)) > 0:
            return None
        offsets /= np.maximum(lengths / 5, usual)[:, None]  # one far row must not set the covariance
        covariance = offsets.T @ offsets / len(rows)
        # With few rows for its width, a covariance is mostly noise.
        covariance += max(_LEAST_SHRINKAGE, width / len(rows)) * np.trace(covariance) / width * np.eye(width)
        whitening = np.linalg.inv(np.linalg.cholesky(covariance)).T / usual
        return cls(centres @ whitening, whitening)

    def costs(self, X: np.ndarray, groups: np.ndarray) -> np.ndarray:
        """Mahalanobis' squared distance from each row to the centre of each group in its row of `groups`."""
        costs = np.empty(groups.shape)
        for part in chunks(len(X), _ROWS_AT_ONCE // groups.shape[1]):
            costs[part] = (((X[part] @ self.whitening)[:, None] - self.centres[groups[part]]) ** 2).sum(axis=2)
        return costs


@dataclass(frozen=True)
class Spacing:
    """How far apart a fit's rows lie. A row's *reach* is its mean distance to its nearest others, copies aside."""

    reaches: np.ndarray  # NaN for an empty row

    @classmethod
    def of(cls, graph: NeighborGraph) -> Self:
        """The spacing of the rows whose neighbours `graph` holds."""
        return cls(_of_rows(graph, _reaches(graph.neighbors)))

    def outlier(self, neighbors: Neighbors) -> np.ndarray:
        """Each row's reach over the usual one, which lies halfway between its neighbours' and the whole fit's.

        The neighbours' alone, as in the local outlier factor (Breunig et al., 2000), would miss a few strange rows
        that lie together.
        """
        overall = float(np.nanmedian(self.reaches))
        around = np.median(np.nan_to_num(self.reaches, nan=overall)[neighbors.indices[:, :VOTERS]], axis=1)
        return _reaches(neighbors) / np.maximum((around + overall) / 2, 1e-300)

    def is_beyond(self, neighbors: Neighbors, leeway: float = 1) -> np.ndarray:
        """Which new rows lie far beyond the fitted ones: their nearest is further off than any usual row's reach.

        The fence is Tukey's for "far out", laid from the 99th percentile, so it narrows where distances concentrate.
        `leeway` multiplies it.
        """
        low, high, highest = np.nanquantile(self.reaches, [0.25, 0.75, 0.99])
        return np.sqrt(neighbors.costs[:, 0]) > leeway * max(highest + _FENCE * (high - low), _LEAST_MARGIN * highest)


class GroupDistance:
    """How far out in its group a row lies: 1 at the edge, which 95% of the fitted rows are within.

    It is built from the fitted rows with their groups and outlier scores, which gives `of_fitted`, and called with
    those of new rows. It takes both the outlier score and the Mahalanobis distance from the group's centre, since an
    unseen population often lies near some fitted rows, but off the centre.
    """

    def __init__(self, X: Matrix, metric: Metric, groups: np.ndarray, outlier: np.ndarray) -> None:
        self.covariance, kept = PooledCovariance.of(X, groups, metric), (groups >= 0) & ~np.isnan(outlier)
        distances = self._distances(X, groups, outlier)
        ordered = distances[kept][np.lexsort((distances[kept], groups[kept]))]
        sizes, overall = np.bincount(groups[kept], minlength=groups.max() + 1), np.median(distances[kept])
        own = np.where(sizes > 2, ordered[np.cumsum(sizes) - 1 - sizes // 2], overall)
        # Halfway to the whole fit's, since a small group's own spread is mostly chance.
        spreads = np.maximum(np.sqrt(own * overall), 1e-150)
        self._edges = spreads * max(np.quantile(distances[kept] / spreads[groups[kept]], 1 - _BEYOND), 1)
        self.of_fitted = distances / self._edges[groups]

    def __call__(self, X: Matrix, groups: np.ndarray, outlier: np.ndarray) -> np.ndarray:
        return self._distances(X, groups, outlier) / self._edges[groups]

    def _distances(self, X: Matrix, groups: np.ndarray, outlier: np.ndarray) -> np.ndarray:
        if self.covariance is None:
            return outlier**2
        return np.sqrt(outlier * self.covariance.costs(as_dense(X), groups[:, None])[:, 0])


def confidence(shares: np.ndarray, group_distance: np.ndarray) -> np.ndarray:
    """Each row's confidence from 0 to 1, given its group's share of the votes and its `GroupDistance`.

    A row at its group's edge has 0.75 if all its neighbours are in the group, and 0.43 if half are.
    """
    support = 3 * shares**2
    return support / (support + np.minimum(np.nan_to_num(group_distance), 1e9) ** 4 + 1e-300)


def row_scores(space: Space, graph: NeighborGraph, clusters: np.ndarray, spacing: Spacing) -> dict[str, np.ndarray]:
    """The columns `confidence` and `outlier` of the rows of `space`, given their graph and their clusters."""
    neighbors = _distinct_neighbors(graph)
    outlier = _of_rows(graph, spacing.outlier(neighbors))
    shares = _of_rows(graph, _share_of(clusters[graph.rows.firsts], neighbors, clusters), 0)
    group_distance = GroupDistance(space.points, space.metric, clusters, outlier).of_fitted
    return {"confidence": confidence(shares, group_distance), "outlier": outlier}


def _of_rows(graph: NeighborGraph, of_nodes: np.ndarray, empty: float = np.nan) -> np.ndarray:
    return np.append(of_nodes, empty)[graph.rows.node_of]


def _distinct_neighbors(graph: NeighborGraph) -> Neighbors:
    """For each of the graph's nodes, the first rows of its nearest others."""
    return Neighbors(graph.rows.firsts[graph.neighbors.indices[:, :VOTERS]], graph.neighbors.costs[:, :VOTERS])


def vote(neighbors: Neighbors, groups: np.ndarray, factors: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """For each row of `neighbors`, the group that wins a distance-weighted vote, and its share of the votes.

    `groups` holds each fitted row's group; −1 has no vote. `factors` multiply the neighbours' weights.
    """
    winners, shares = np.empty(len(neighbors.indices), dtype=np.int64), np.empty(len(neighbors.indices))
    for part in chunks(len(winners), _ROWS_AT_ONCE):
        cast, weights = _votes(Neighbors(neighbors.indices[part], neighbors.costs[part]), groups)
        if factors is not None:
            weights *= factors[part]
            weights /= np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
        totals = np.einsum("ijk,ik->ij", cast[:, :, None] == cast[:, None], weights) * (cast >= 0)
        best = np.arange(len(cast)), totals.argmax(axis=1)
        winners[part], shares[part] = cast[best], totals[best]
    return winners, shares


def label_likelihoods(
    covariance: PooledCovariance | None, X: Matrix, neighbors: Neighbors, labels: np.ndarray
) -> np.ndarray | None:
    """The relative likelihood of each row of X under each of its voters' labels, as `factors` for `vote`.

    Distances give every direction the same weight, and known labels show which directions tell them apart.
    """
    if covariance is None:
        return None
    cast = labels[neighbors.indices[:, :VOTERS]]
    costs = np.where(cast >= 0, covariance.costs(as_dense(X), cast), 1e300)
    return np.exp(-np.minimum(costs - costs.min(axis=1, keepdims=True), _LARGEST_COST_GAP) / 2)


def _share_of(own: np.ndarray, neighbors: Neighbors, groups: np.ndarray) -> np.ndarray:
    """The share of the votes that each row's `own` group gets."""
    cast, weights = _votes(neighbors, groups)
    return (weights * (cast == own[:, None])).sum(axis=1)


def _votes(neighbors: Neighbors, groups: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A vote's weight falls with the distance, to nearly nothing at the last voter's. A copy outvotes all others."""
    cast, (distances, are_real) = groups[neighbors.indices[:, :VOTERS]], _distances(neighbors)
    last = np.where(are_real, distances, 0).max(axis=1, keepdims=True)
    near = distances / np.where(last > 0, last, 1)
    weights = (1.01 - near) / (near + 1e-9) * are_real * (cast >= 0)
    return cast, weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)


def _reaches(neighbors: Neighbors) -> np.ndarray:
    distances, are_real = _distances(neighbors)
    return np.asarray(distances.mean(axis=1, where=are_real))


def _distances(neighbors: Neighbors) -> tuple[np.ndarray, np.ndarray]:
    """A row with too few given distances is padded with repeats of its nearest, which are not real."""
    indices = neighbors.indices[:, :VOTERS]
    are_real = indices != indices[:, :1]
    are_real[:, 0] = True
    return np.sqrt(neighbors.costs[:, :VOTERS]), are_real
