"""The statistics of each split of the tree, from the graph and from distances alone. None has a unit."""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from snekhorn.arguments import Matrix
from snekhorn.clustering._tree import subtree_sums
from snekhorn.costs import Space
from snekhorn.neighbors import Neighbors
from snekhorn.numerics import Graph

_SAMPLE = 500  # rows of each side
_NO_CUT = 0.003  # a cut this much weaker than a random one is as good as none
_RADIUS_RANK, _DIMENSION_RANK = 30, 15  # neighbours
_CORE = 0.3  # the quantile of a side's radii that stands for its core
_UNLINKED_RISE = 0.7  # of the log radius, where no edge tells it
_REFERENCES = 80  # rows of each side, to which all others are measured
_STRAY = 20  # times a side's usual squared distance from its centre; a row beyond would drown the others
_FEWEST_ROWS = 5  # for a side to have a shape
_SIMILARITY_UNKNOWN = 0.7
_LARGEST_RATIO = 200  # the participation ratio's


class SplitStatistics(NamedTuple):
    """An entry for each join. The last three are NaN where the distances between rows were not measured."""

    cut: np.ndarray  # log of the weight between the sides, over what a random cut would have
    inner_cut: np.ndarray  # the usual `cut` within the sides
    dimension: np.ndarray  # log of the dimension of the rows' neighbourhoods
    saddle: np.ndarray  # how much thinner the rows lie where the sides meet than in the denser one's core
    rows: np.ndarray  # log of the table's number of rows
    valley: np.ndarray
    participation_ratio: np.ndarray
    covariance_similarity: np.ndarray


class LocalGeometry(NamedTuple):
    """The intrinsic dimension and the radius of each row's neighbourhood."""

    dimensions: np.ndarray  # after Levina and Bickel (2004)
    radii: np.ndarray  # their logs

    @classmethod
    def of(cls, space: Space, neighbors: Neighbors) -> Self:
        """Estimate both from the costs to each row's nearest neighbours."""
        nearest, outer = (neighbors.costs[:, :k] for k in (_DIMENSION_RANK, min(_RADIUS_RANK, 1 + space.n // 4)))
        logs, radii = (np.log(np.maximum(_as_squares(space, costs), 1e-300)) / 2 for costs in (nearest, outer[:, -1]))
        return cls(1 / (logs[:, -1] - logs.mean(axis=1)).clip(0.01, 3), radii)


class LeafLinks(NamedTuple):
    """Sums over the edges between each two leaves."""

    snn: Matrix  # of the shared-neighbour weights
    plain: Matrix  # of the plain graph's
    radii: Matrix  # of those, times the log radii of the edges' ends

    @classmethod
    def of(cls, leaves: np.ndarray, snn: Graph, plain: Graph, local: LocalGeometry) -> Self:
        """Sum the `plain` graph's edges by each row's leaf. `snn` is contracted to the leaves already."""
        lowest = local.radii.min() - 1  # contraction needs weights above zero
        weighted = plain._replace(weights=plain.weights * (local.radii - lowest).astype(np.float32)[plain.columns])
        sums, weights = (graph.contracted(leaves).matrix().astype(np.float64) for graph in (weighted, plain))
        return cls(snn.matrix(), weights, (sums + sums.T) / 2 + lowest * weights)


def split_statistics(
    space: Space,
    local: LocalGeometry,
    between: LeafLinks,
    leaves: np.ndarray,
    joins: np.ndarray,
    n_inner: int,
    rng: np.random.Generator,
) -> SplitStatistics:
    """The statistics of each of `joins`, given each row's leaf and the links `between` the leaves.

    The first `n_inner` joins get no distance statistics, and none does if the space is a graph.
    """
    (dimensions, radii), sizes = local, subtree_sums(joins, np.bincount(leaves))
    harmonic = 1 / (1 / sizes[joins]).sum(axis=1)
    cut = np.log(weights_across(joins, between.snn) / harmonic + _NO_CUT)
    dimension, core, sides = np.empty(len(joins)), np.empty(len(joins)), np.full((len(joins), 3), np.nan)
    for at, (a, b, both) in enumerate(_samples(leaves, joins, rng)):
        dimension[at] = _quantile(dimensions[both], 0.5)
        core[at] = min(_quantile(radii[a], _CORE), _quantile(radii[b], _CORE))
        if at >= n_inner and not space.is_graph:
            sides[at] = distance_statistics(space, a, b, *sizes[joins[at]].tolist())
    weights = weights_across(joins, between.plain)
    border = weights_across(joins, between.radii) / np.where(weights > 0, weights, np.nan)
    rise = np.nan_to_num((border - core).clip(-1, 2), nan=_UNLINKED_RISE)
    rows = np.full(len(joins), np.log(len(leaves)))
    return SplitStatistics(
        cut, _mean_below(joins, cut, harmonic**2), np.log(dimension), np.arcsinh(rise * dimension), rows, *sides.T
    )


def _quantile(values: np.ndarray, share: float) -> float:
    return float(np.sort(values)[int(share * len(values))])  # numpy's own takes ten times as long on so few


def _samples(leaves: np.ndarray, joins: np.ndarray, rng: np.random.Generator) -> Iterator[list[np.ndarray]]:
    """For each join, random rows of its two sides and of both: the first in one shuffled order."""
    shuffled = rng.permutation(len(leaves))
    members = np.split(np.argsort(leaves[shuffled], kind="stable"), np.cumsum(np.bincount(leaves))[:-1])
    firsts = [places[:_SAMPLE] for places in members]
    for a, b in joins.tolist():
        firsts.append(np.sort(np.concatenate([firsts[a], firsts[b]]))[:_SAMPLE])
        yield [shuffled[firsts[node]] for node in (a, b, -1)]


def _mean_below(joins: np.ndarray, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """For each join, the weighted mean of the values of the joins under it; 0 if there are none."""
    sums = np.zeros((2 * len(joins) + 1, 2))
    for node, ((a, b), value, weight) in enumerate(zip(joins.tolist(), values, weights, strict=True), len(joins) + 1):
        sums[node] = sums[a] + sums[b] + (value * weight, weight)
    under = sums[joins].sum(axis=1)
    return under[:, 0] / (under[:, 1] + 1)


def weights_across(joins: np.ndarray, links: Matrix) -> np.ndarray:
    """For each join, the weight between its two sides, from the symmetric `links` between the leaves."""
    n_leaves, edges = len(joins) + 1, sparse.triu(links, 1)
    parents = np.full(2 * n_leaves - 1, 2 * n_leaves - 2)
    parents[joins] = n_leaves + np.arange(len(joins))[:, None]
    a, b, weights, across = edges.row, edges.col, edges.data, np.zeros(len(parents))
    while len(a):  # the lower end of each edge climbs, until the two meet
        a, b = parents[np.minimum(a, b)], np.maximum(a, b)
        met = a == b
        np.add.at(across, a[met], weights[met])
        a, b, weights = a[~met], b[~met], weights[~met]
    return across[n_leaves:]


class DistanceStatistics(NamedTuple):
    valley: float  # the lowest density between the centres, as a share of the lower peak's
    participation_ratio: float  # the log of the number of directions in which a side varies
    covariance_similarity: float  # from 0 to 1, how far both vary in the same directions


def distance_statistics(space: Space, a: np.ndarray, b: np.ndarray, n_a: int, n_b: int) -> DistanceStatistics:
    """Compare a split's two sides, of `n_a` and `n_b` rows, by the distances among their samples `a` and `b`."""
    from_a, from_b = _squares(space, a, b)
    m = min(len(a), _REFERENCES)
    in_a, in_b = _inliers(from_a[:, :m]), _inliers(from_b[:, m:])
    references_a, references_b = np.flatnonzero(in_a[:m]), m + np.flatnonzero(in_b[:_REFERENCES])
    (aa, ab), (ba, bb) = ((C[:, references_a], C[:, references_b]) for C in (from_a[in_a], from_b[in_b]))
    places = _own_means(aa) - ab.mean(axis=1), ba.mean(axis=1) - _own_means(bb)
    aa, ab, bb = aa[: len(references_a)], ab[: len(references_a)], bb[: len(references_b)]
    ratio = (n_a * _log_participation_ratio(aa) + n_b * _log_participation_ratio(bb)) / (n_a + n_b)
    return DistanceStatistics(_valley(*places, n_a, n_b), ratio, _covariance_similarity(aa, ab, bb))


def _squares(space: Space, a: np.ndarray, b: np.ndarray) -> list[np.ndarray]:
    """From the rows of each side to the first of both, in units of their median."""
    rows, references = np.concatenate([a, b]), np.concatenate([a[:_REFERENCES], b[:_REFERENCES]])
    if space.metric == "precomputed":
        C = space.points[np.ix_(rows, references)].astype(np.float64) ** 2
    else:
        C = _as_squares(space, space.subset(references).costs(space.points[rows]))
    C[rows[:, None] == references] = 0
    return np.split(C / (np.median(C[len(a), : min(len(a), _REFERENCES)]) or 1), [len(a)])


def _as_squares(space: Space, costs: np.ndarray) -> np.ndarray:
    """Costs as squared lengths. A cosine or correlation distance is one already: half the chord's."""
    return 2 * np.sqrt(costs) if space.metric in ("cosine", "correlation") else costs


def _inliers(C: np.ndarray) -> np.ndarray:
    """Which rows are no strays, from their squares to their own side."""
    means = C.mean(axis=1)
    means -= 0.9 * means.min()
    return means <= _STRAY * np.sort(means)[len(means) // 2]


def _own_means(C: np.ndarray) -> np.ndarray:
    """Each row's mean without its distance to itself, by which any split in many dimensions would show a gap."""
    return C.sum(axis=1) / np.maximum(C.shape[1] - (np.arange(len(C)) < C.shape[1]), 1)


def _valley(a: np.ndarray, b: np.ndarray, n_a: int, n_b: int) -> float:
    """The lowest density between the sides over the lower peak, from the rows' places on the axis through both."""
    if (gap := b.mean() - a.mean()) <= 0:
        return 1.0
    width, steps = 0.35 * min(n_a * n_b / (n_a + n_b), 300) ** -0.2, np.linspace(0, 1, 11)[:, None]
    places = (np.concatenate([a, b]) - a.mean()) / gap
    counts = np.repeat([n_a / len(a), n_b / len(b)], [len(a), len(b)])
    density = np.exp(-0.5 * ((places - steps) / width) ** 2) @ counts + 0.5
    peaks = np.minimum(np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1])
    return float((density / peaks).min())


def _centred(C: np.ndarray) -> np.ndarray:
    """−2 times the inner products about the centres."""
    return C - C.mean(axis=0) - C.mean(axis=1, keepdims=True) + C.mean()


def _log_participation_ratio(C: np.ndarray) -> float:
    """The participation ratio (tr Σ)² / tr Σ² of the covariance Σ."""
    G, m = _centred(C), len(C)
    products = ((G**2).sum() - (G.diagonal() ** 2).sum()) * m / max(m - 1, 1)
    return float(np.log(np.clip((G.trace() ** 2 + 1e-100) / (max(products, 0) + 1e-100), 1, _LARGEST_RATIO)))


def _covariance_similarity(aa: np.ndarray, ab: np.ndarray, bb: np.ndarray) -> float:
    """The cosine between the two covariances, tr Σ_a Σ_b / √(tr Σ_a² tr Σ_b²)."""
    if min(ab.shape) < _FEWEST_ROWS:
        return _SIMILARITY_UNKNOWN
    shared = (_centred(ab) ** 2).sum() / ((len(aa) - 1) * (len(bb) - 1))
    return float(min(1, (shared + 1e-100) / (np.sqrt(_trace_of_square(aa) * _trace_of_square(bb)) + 1e-100)))


def _trace_of_square(C: np.ndarray) -> float:
    """4 tr Σ², without bias."""
    m, sums = len(C), C.sum(axis=0)
    G = C - (sums + sums[:, None]) / (m - 2) + sums.sum() / ((m - 1) * (m - 2))
    np.fill_diagonal(G, 0)
    return float((G**2).sum() / (m * (m - 3)))
