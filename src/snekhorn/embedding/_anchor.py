"""The anchor: a term of the loss that keeps far things far, and in their right order.

The graph is cut into some dozens of groups. With d the distances between their centres on the map, s the standard
deviation of d, and r the correlation between d and the rank of the groups' distance in the data, the term is

    weight · n · (1 − r · s² / (s² + softness)).

A pair of groups counts by the product of their sizes. All points of a group feel one force, so the term moves groups
and does not bend them. It does not depend on the map's size, once that is well beyond the kernel's width, and ranks
keep a remote group from leaving the page empty. On a smaller map, as noise gives, it fades: its force goes as 1 / s,
and would tear groups out.

A small table is also refined under an anchor, in which each point is a group. That one does not fade: the refinement
knows no scale, and its steps are short.
"""

from typing import Self

import numpy as np
from scipy import sparse

from snekhorn.arguments import Matrix
from snekhorn.costs import Space
from snekhorn.embedding._objective import Objective
from snekhorn.embedding.engines._base import Engine
from snekhorn.numerics import Graph, leiden, namespace, segment_sums, sqrt
from snekhorn.runtime import Array, to_device

RESOLUTION = 20  # of the groups, which gives about a hundred
MAX_GROUPS = 256
_SMALLEST_GROUP = 3  # the anchor could carry a smaller one off, to a speck far from the map
_SAMPLE_PER_GROUP = 8
_STRONG = 1.5  # times the mean weight; weaker edges hardly change the groups, and are most of the work
_UPDATE_EVERY = 4  # steps; the centres move slowly


class Groups:
    """Each point's group, and the groups' mean distances in the data."""

    def __init__(self, labels: np.ndarray, distances: np.ndarray) -> None:
        self.labels, self.distances = labels, distances
        self.shares = np.bincount(labels) / len(labels)

    @classmethod
    def of(cls, P: Matrix, space: Space, rows: np.ndarray, rng: np.random.Generator) -> Self:
        """Leiden groups of the affinity P, whose point i is row `rows[i]` of `space`."""
        n, graph = P.shape[0], Graph.of(P)
        labels = leiden(graph.stronger_than(_STRONG * P.data.mean()), min(RESOLUTION, n / 10), rng, rounds=1)
        labels = np.argsort(np.argsort(-np.bincount(labels), kind="stable"))[labels]
        count = int(np.clip((np.bincount(labels) >= _SMALLEST_GROUP).sum(), 1, MAX_GROUPS))
        if labels.max() >= count:
            labels = _hosts(graph, labels, count, space, rows)[labels]
        if space.is_graph:
            return cls(labels, _path_lengths(graph.contracted(labels)))
        shuffled = rng.permutation(n)
        order = shuffled[np.argsort(labels[shuffled], kind="stable")]
        sample = order[np.arange(n) - np.searchsorted(labels[order], labels[order]) < _SAMPLE_PER_GROUP]
        sampled = labels[sample]
        means = sparse.csr_array((1 / np.bincount(sampled)[sampled], (sampled, np.arange(len(sample)))))
        return cls(labels, means @ (means @ np.sqrt(space.subset(rows[sample]).costs())).T)

    @classmethod
    def of_one(cls, space: Space) -> Self:
        """A group for each row of `space`."""
        return cls(np.arange(space.n), np.sqrt(space.costs()))

    def layout(self, n_components: int) -> np.ndarray:
        """Each point at its group's place under classical scaling, with a first axis of unit spread."""
        # Far outliers are drawn in, or they would be all that the first axes show.
        limit = 3 * np.quantile(self.distances, 0.9) or 1.0
        squares = np.minimum(self.distances / limit, 1) ** 2
        squares -= (squares @ self.shares)[:, None]
        squares -= self.shares @ squares
        roots = np.sqrt(self.shares)[:, None]
        values, vectors = np.linalg.eigh(-squares * roots * roots.T)
        places = (vectors / roots * np.sqrt(np.maximum(values, 0) / max(values[-1], 1e-300)))[:, ::-1][:, :n_components]
        places *= np.sign(places[np.abs(places).argmax(axis=0), range(places.shape[1])])
        return np.pad(places, ((0, 0), (0, n_components - places.shape[1])))[self.labels]


def _hosts(graph: Graph, labels: np.ndarray, count: int, space: Space, rows: np.ndarray) -> np.ndarray:
    """For each group, the one of the first `count` that it joins: the best linked, or else the nearest."""
    links = graph.contracted(labels).matrix()[:, :count]
    hosts, unlinked = links.argmax(axis=1), np.flatnonzero(links.sum(axis=1) == 0)
    if space.is_graph:
        hosts[unlinked] = unlinked % count
    elif len(unlinked):
        firsts = rows[np.unique(labels, return_index=True)[1]]
        for part in np.array_split(unlinked, 1 + len(unlinked) // 1024):
            C = space.subset(np.concatenate([firsts[:count], firsts[part]])).costs()
            hosts[part] = C[count:, :count].argmin(axis=1)
    hosts[:count] = np.arange(count)
    return hosts


def _path_lengths(groups: Graph) -> np.ndarray:
    """Distances for data that is only a graph: a link is the longer, the less weight it carries."""
    links = groups.matrix().toarray() / np.sqrt(np.outer(groups.degrees, groups.degrees))
    with np.errstate(divide="ignore"):
        lengths = 1 - np.log(np.minimum(links, 1))
    np.fill_diagonal(lengths, 0)
    for via in range(len(lengths)):
        lengths = np.minimum(lengths, lengths[:, [via]] + lengths[via])
    return np.minimum(lengths, 1.5 * lengths[np.isfinite(lengths)].max() + 1)


class Anchor:
    """The anchor's term for `groups`, with its arrays on the engine's device. The module gives the formula."""

    def __init__(self, groups: Groups, engine: Engine, softness: float) -> None:
        self.softness = softness
        weights = np.outer(groups.shares, groups.shares)
        np.fill_diagonal(weights, 0)
        weights /= weights.sum()
        # Equal distances get one rank, the middle of their share.
        tied = np.unique(np.maximum(groups.distances, groups.distances.T), return_inverse=True)[1].ravel()
        shares = np.bincount(tied, weights.ravel())
        ranks = (np.cumsum(shares) - shares / 2 - 0.5)[tied].reshape(weights.shape)
        self.weights = engine.array(weights)
        self.targets = engine.array(ranks / (np.sqrt((weights * ranks**2).sum()) + 1e-9))
        sizes = np.bincount(groups.labels)
        self.sizes, self.shares = engine.array(sizes), engine.array(groups.shares)
        indices = groups.labels, np.argsort(groups.labels, kind="stable"), np.concatenate([[0], np.cumsum(sizes)])
        self.labels, self.order, self.ends = (to_device(index, engine.device, np.int64) for index in indices)

    def at(self, Z: Array) -> tuple[Array, Array]:
        """The term, per point and unit of weight, and the gradient of n times that."""
        xp, W = namespace(Z), self.weights
        centres = xp.stack([segment_sums(along[self.order], self.ends) for along in Z]) / self.sizes
        offsets = centres[:, :, None] - centres[:, None, :]
        d = sqrt((offsets * offsets).sum(axis=0) + 1e-20)
        deviations = d - (W * d).sum()
        variance = (W * deviations * deviations).sum() + 1e-20
        spread, fade = sqrt(variance), variance / (variance + self.softness)
        r = (W * d * self.targets).sum() / spread
        slopes = W * fade / spread * (r * (2 * fade - 1) * deviations / spread - self.targets)
        return 1 - r * fade, (2 * (offsets * (slopes / d)).sum(axis=2) / self.shares)[:, self.labels]


class Anchored(Objective):
    """An objective that is a sum over the points, plus `weight` times the anchor."""

    def __init__(self, objective: Objective, anchor: Anchor, weight: float) -> None:
        self.objective, self.anchor, self.weight = objective, anchor, weight
        self.mass, self.curvature, self.max_step = objective.mass, objective.curvature, objective.max_step
        if hasattr(objective, "engine"):
            self.engine = objective.engine
        self.n_steps = 0

    def gradient(self, Z: Array, exaggeration: float = 1.0, progress: float = 1.0) -> Array:
        if self.n_steps % _UPDATE_EVERY == 0:
            self.forces = self.weight * self.anchor.at(Z)[1]
        self.n_steps += 1
        return self.objective.gradient(Z, exaggeration, progress) + self.forces

    def loss(self, Z: Array) -> float:
        return self.objective.loss(Z) + self.weight * Z.shape[1] * float(self.anchor.at(Z)[0])

    def settle(self, Z: Array) -> None:
        self.n_steps = 0
        self.objective.settle(Z)
