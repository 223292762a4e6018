"""Whether the clusters would come again: the tree is grown anew on resamples of the rows (Hennig, 2007).

Resamples keep the table's preparation and its graph's edges. On the small sets of benchmarks/clusters.py, that agreed
with fitting each resample anew at a correlation of 0.9. Halves of a large table rate a cluster somewhat lower than two
thirds do.
"""

from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from snekhorn.affinity import NeighborGraph
from snekhorn.clustering._communities import tree_of
from snekhorn.clustering._given_number import better_clusters
from snekhorn.clustering._nodes import Nodes
from snekhorn.clustering._tree import Tree, clusters_at, conceded, tops_at, was_conceded
from snekhorn.costs import Space
from snekhorn.runtime import in_numpy_if_small, thread_count

DISSOLVED, STABLE = 0.5, 0.75  # Hennig's marks for a cluster's mean overlap
# From so many nodes: each shuffle is dealt into so many folds, each left out in turn; and there are so many shuffles.
_SCHEMES = ((20_000, 2, 1), (6000, 2, 2), (2000, 3, 2), (0, 3, 3))
_FEWEST_NODES = 9  # fewer leave a resample no graph
_THREADS_FROM, _MOST_THREADS = 2000, 4  # nodes; a smaller tree's time goes to Python, which runs one thread at a time
_FINEST, _ROWS_IN_CLUSTER = 30, 6  # levels up to so many clusters, of so many rows on average, are on offer
_ALIKE = 0.8  # the ARI from which two levels are not both offered
_SIMPLICITY = 0.06  # of the ARI with the resamples, which a level with e times as many clusters must gain
_LEAST_AGREEMENT = 0.3  # the ARI with the resamples, below which a level is not worth offering


@dataclass(frozen=True)
class Stability:
    """What resampling says of a tree. An overlap is a Jaccard index: 1 for the same rows, and 0 for none shared."""

    of_clusters: np.ndarray  # each one's mean overlap with the most similar cluster of a resample; NaN if not known
    levels: list[int]  # numbers of clusters: the chosen one, and up to two stable ones that differ from it
    of_levels: np.ndarray  # the same mean for each of those, over its rows
    n_resamples: int

    def renumbered(self, before: np.ndarray, after: np.ndarray) -> "Stability":
        """For the same clusters under other numbers, which are given for each row."""
        was = np.empty(len(self.of_clusters), dtype=np.int64)
        was[after[before >= 0]] = before[before >= 0]
        return replace(self, of_clusters=self.of_clusters[was])


class _Resample(NamedTuple):
    is_kept: np.ndarray  # for each node
    tree: Tree
    clusters: np.ndarray  # chosen as the table's were


@in_numpy_if_small
def stability_of(
    space: Space,
    graph: NeighborGraph,
    tree: Tree,
    rng: np.random.Generator,
    n_clusters: int | None = None,
    resolution: float | None = None,
) -> Stability:
    """That of the clusters which `tree.cut(n_clusters, resolution)` gives the rows of `space`.

    If the tree was `conceded`, so are those of the resamples.
    """
    nodes, count = Nodes.of(space, graph, n_clusters or 1), tree.level(n_clusters, resolution)
    leaves = tree.leaves[nodes.rows.firsts]
    if len(leaves) < _FEWEST_NODES:
        levels = [count, 2] if count == 1 < tree.n_leaves else [count]
        return Stability(np.full(count, np.nan), levels, np.full(len(levels), np.nan), 0)
    resamples = _resamples(nodes, rng, n_clusters, resolution, was_conceded(tree))
    clusters = clusters_at(tree, count)[nodes.rows.firsts]
    overlaps = np.array([_overlaps(clusters[each.is_kept], each.clusters, count) for each in resamples])
    # Each node is in some resample. In the others, its cluster may have no row, and they say nothing of it.
    of_clusters = np.nansum(overlaps, axis=0) / np.maximum(np.isfinite(overlaps).sum(axis=0), 1)
    others = _other_levels(tree, leaves, count, resamples)
    chosen = np.average(of_clusters, weights=np.bincount(clusters, minlength=count))
    return Stability(of_clusters, [count, *others], np.array([chosen, *others.values()]), len(resamples))


def _resamples(
    nodes: Nodes, rng: np.random.Generator, n_clusters: int | None, resolution: float | None, is_conceded: bool
) -> list[_Resample]:
    """Two thirds of the nodes, as many as a bootstrap holds; or halves of a large table, which cost far less."""
    n = nodes.space.n
    _, n_folds, n_shuffles = next(scheme for scheme in _SCHEMES if n >= scheme[0])
    folds = [rng.permutation(n) % n_folds for _ in range(n_shuffles)]
    masks = [fold != left_out for fold in folds for left_out in range(n_folds)]

    def resample(is_kept: np.ndarray, rng: np.random.Generator) -> _Resample:
        some = nodes.resampled(is_kept)
        count = min(n_clusters or 1, some.space.n)
        tree = tree_of(some, rng, count)
        tree = conceded(tree, count) if is_conceded else tree
        clusters = better_clusters(some, tree, count, rng)
        if clusters is None:
            clusters = clusters_at(tree, count if n_clusters else tree.level(None, resolution))
        return _Resample(is_kept, tree, clusters)

    seeds = [np.random.default_rng(seed) for seed in rng.integers(2**32, size=len(masks))]
    if n < _THREADS_FROM:
        return list(map(resample, masks, seeds))
    with ThreadPoolExecutor(min(thread_count(), _MOST_THREADS)) as pool:
        # In the caller's context, which holds the limit on threads.
        contexts = [copy_context() for _ in masks]
        return list(pool.map(lambda context, *task: context.run(resample, *task), contexts, masks, seeds))


def _crossed(a: np.ndarray, b: np.ndarray, shape: tuple[int, int]) -> sparse.csr_array:
    """How many rows have each pair of labels."""
    return sparse.csr_array((np.ones(len(a)), (a, b)), shape)


def _overlaps(clusters: np.ndarray, others: np.ndarray, count: int) -> np.ndarray:
    """Each cluster's Jaccard index with the most similar of the others; NaN for one that has no row here."""
    shared = _crossed(clusters, others, (count, others.max() + 1)).tocoo()
    sizes, best = np.bincount(clusters, minlength=count), np.zeros(count)
    np.maximum.at(best, shared.row, shared.data / (sizes[shared.row] + np.bincount(others)[shared.col] - shared.data))
    return np.where(sizes > 0, best, np.nan)


def _other_levels(tree: Tree, leaves: np.ndarray, chosen: int, resamples: list[_Resample]) -> dict[int, float]:
    """The two most stable levels that differ from the `chosen` one and from each other, with their mean overlaps."""
    finest = min(max(2, min(_FINEST, len(leaves) // _ROWS_IN_CLUSTER)), tree.n_leaves)
    counts, own = np.arange(1, finest + 1), _Levels.of(tree, finest)
    agreement, overlap = np.zeros(finest), np.zeros(finest)
    for is_kept, other, _ in resamples:
        theirs = _Levels.of(other, min(finest, other.n_leaves))
        indices, overlaps = own.compared(leaves[is_kept], theirs, other.leaves)
        # A level may come again with a cluster more or fewer.
        is_near = np.abs(np.arange(1, indices.shape[1] + 1) - counts[:, None]) <= 1 + (counts[:, None] - 1) // 4
        best = np.where(is_near, indices, -1).argmax(axis=1)
        agreement += indices[counts - 1, best] / len(resamples)
        overlap += overlaps[counts - 1, best] / len(resamples)
    likeness = own.compared(leaves, _Levels.of(tree, max(finest, chosen)), leaves)[0]
    # Where nothing links some parts, no level with fewer clusters than those has a meaning.
    is_open = counts >= max(2, (tree.chances == 1).sum() + 1)
    found, last = dict[int, float](), chosen
    while len(found) < 2:
        is_open &= (likeness[:, last - 1] < _ALIKE) & (counts != last)
        last = int(np.where(is_open, agreement - _SIMPLICITY * np.log(counts), -np.inf).argmax()) + 1
        is_the_only_split = chosen == 1 and not found
        if not is_open.any() or (agreement[last - 1] < _LEAST_AGREEMENT and not is_the_only_split):
            break
        found[last] = float(overlap[last - 1])
    return found


class _Levels(NamedTuple):
    """The coarsest levels of a tree, as sets of its highest nodes. Two trees' can so be compared all at once."""

    members: sparse.csr_array  # for each of those nodes, the leaves under it
    nodes: np.ndarray  # for each level, which of the nodes are its clusters

    @classmethod
    def of(cls, tree: Tree, finest: int) -> "_Levels":
        joins, n_leaves = tree.joins, tree.n_leaves
        tops = tops_at(tree, finest)[:n_leaves]
        undone = joins[n_leaves - finest :]
        place = {node: at for at, node in enumerate([*undone.ravel().tolist(), 2 * n_leaves - 2])}
        members = np.zeros((len(place), n_leaves), dtype=bool)
        members[[place[top] for top in tops.tolist()], np.arange(n_leaves)] = True
        nodes = np.zeros((finest, len(place)))
        nodes[-1] = members.any(axis=1)
        for at, (a, b) in enumerate(undone.tolist()):
            joined, level = place[2 * n_leaves - finest + at], finest - 2 - at
            members[joined] = members[place[a]] | members[place[b]]
            nodes[level] = nodes[level + 1]
            nodes[level, [place[a], place[b], joined]] = 0, 0, 1
        return cls(sparse.csr_array(members, dtype=np.float64), nodes)

    def compared(self, leaves: np.ndarray, other: "_Levels", other_leaves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each level here and each of the `other`: their ARI, and the mean overlap of a row's cluster here."""
        crossed = _crossed(leaves, other_leaves, (self.members.shape[1], other.members.shape[1]))
        shared = (self.members @ crossed @ other.members.T).toarray()
        own, theirs, n = shared[:, -1], shared[-1], shared[-1, -1]  # the last node is the root
        together = self.nodes @ (shared * (shared - 1)) @ other.nodes.T
        here, there = (self.nodes @ (own * (own - 1)))[:, None], other.nodes @ (theirs * (theirs - 1))
        by_chance = here * there / (n * (n - 1))
        indices = (together - by_chance) / np.maximum((here + there) / 2 - by_chance, 1e-9)
        jaccards = shared / np.maximum(own[:, None] + theirs - shared, 1)
        best = np.column_stack([jaccards[:, level > 0].max(axis=1) for level in other.nodes])
        return indices, self.nodes * own @ best / n
