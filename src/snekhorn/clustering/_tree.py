"""The tree of clusters as users hold it, and the choice of its levels from the probabilities of its splits."""

import heapq
import warnings
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from snekhorn.arguments import check_count, check_positive
from snekhorn.costs import LEFT_OUT

_RESOLUTION_POWER = 3  # resolution=2 multiplies each split's odds by 8
_ALSO_FITS = 0.1  # the least chance of an alternative, as a share of the chosen level's
_CONCEDED = 0.501  # the chance of a split that `conceded` asks for: just enough to be taken
_SIZE_WEIGHT = (
    0.4  # of a split's log size beside its log probability, so that a few strays do not use up a given number
)


class Tree:
    """Nested clusters of a table's rows, with the chance that each split is real.

    Nodes are numbered as in a scipy linkage: the L leaves from 0, and join j makes node L + j. The level of k clusters
    is what remains when the last k − 1 joins are undone.

    Attributes
    ----------
    leaves
        Each row's leaf; −1 for an empty row. The rows of a leaf are never parted.
    joins
        The two nodes of each join, of shape (L − 1, 2).
    chances
        For each join, the chance that its two sides are different groups. It is exactly 1 where nothing is known of how
        far apart they are, as between the unlinked parts of a given graph.
    """

    def __init__(self, leaves: np.ndarray, joins: np.ndarray, chances: np.ndarray) -> None:
        self.leaves, self.joins, self.chances = leaves, joins, chances

    def __repr__(self) -> str:
        return f"Tree({len(self.leaves):,} rows, {self.n_leaves:,} leaves, n_clusters={self.n_clusters})"

    @property
    def n_leaves(self) -> int:
        """The most clusters that a cut can give."""
        return len(self.joins) + 1

    @cached_property
    def n_clusters(self) -> int:
        """The number of clusters that the tree chooses."""
        return self.level()

    @cached_property
    def sizes(self) -> np.ndarray:
        """The number of rows under each node."""
        return subtree_sums(self.joins, np.bincount(self.leaves[self.leaves != LEFT_OUT]))

    @property
    def sureness(self) -> float:
        """From 0 to 1: the chosen number's share of the chances of all levels."""
        return float(level_probabilities(self.joins, self.chances)[self.n_clusters - 1])

    def alternatives(self) -> list[int]:
        """Up to two other numbers of clusters that also fit, the better first."""
        chances = level_probabilities(self.joins, self.chances)
        least = _ALSO_FITS * chances[self.n_clusters - 1]
        ranked = np.argsort(-chances, kind="stable")[:3].tolist()
        return [at + 1 for at in ranked if at + 1 != self.n_clusters and chances[at] >= least][:2]

    def level(self, n_clusters: int | None = None, resolution: float | None = None) -> int:
        """The number of clusters that `cut` gives."""
        if resolution is not None:
            check_positive("resolution", resolution)
        if n_clusters is None:
            threshold = 1 / (1 + min(resolution or 1.0, 1e50) ** _RESOLUTION_POWER)
            return 1 + int(best_splits(self.joins, self.chances, self.sizes, threshold).sum())
        if check_count("n_clusters", n_clusters) > self.n_leaves:
            raise ValueError(
                f"n_clusters={n_clusters} is more than this tree's {self.n_leaves:,} leaves. Fit again with "
                f"n_clusters={n_clusters}, which grows as many if X has as many distinct rows"
            )
        return int(n_clusters)

    def cut(self, n_clusters: int | None = None, resolution: float | None = None) -> np.ndarray:
        """Each row's cluster, numbered by size from 0, the largest; −1 for an empty row.

        `n_clusters` gives exactly so many. Without it, a `resolution` above 1 gives finer clusters than the tree would
        choose, and one below 1 coarser. Any two cuts nest.
        """
        count = self.level(n_clusters, resolution)
        if count > 1 and (self.chances[: self.n_leaves - count] == 1).any():
            warnings.warn(
                f"the neighbour graph falls into {(self.chances == 1).sum() + 1:,} parts with no link between them, so "
                f"which of them share one of {count} clusters is arbitrary. Ask for no number, or give more neighbours",
                stacklevel=2,
            )
        return clusters_at(self, count)

    def split(self, labels: ArrayLike, cluster: int, n_parts: int = 2) -> np.ndarray:
        """`labels`, from `cut` or `split`, with one cluster cut further.

        Its largest part keeps its number, and the other parts get the next unused numbers. No other cluster changes.
        """
        labels = np.array(labels)
        if labels.shape != self.leaves.shape or labels.dtype.kind not in "iu":
            raise ValueError(
                f"labels must hold a whole number for each of the tree's {len(self.leaves):,} rows, as cut() gives; "
                f"got {labels.dtype} of shape {labels.shape}"
            )
        labels, n_parts = labels.astype(np.int64), check_count("n_parts", n_parts)
        rows = np.flatnonzero((labels == check_count("cluster", cluster, 0)) & (self.leaves != LEFT_OUT))
        if not len(rows):
            raise ValueError(f"labels has no cluster {cluster}; its highest is {labels.max()}")
        counts = subtree_sums(self.joins, np.bincount(self.leaves[rows], minlength=self.n_leaves))
        parting = np.flatnonzero(counts[self.joins].all(axis=1))
        if n_parts > len(parting) + 1:
            raise ValueError(
                f"n_parts={n_parts} is more than the {len(parting) + 1} leaves of cluster {cluster}. "
                "To cut it finer, cluster its rows alone"
            )
        is_undone = np.arange(len(self.joins)) >= np.append(parting, len(self.joins))[-n_parts]
        parts = _by_size(self._tops(is_undone)[self.leaves[rows]])
        labels[rows] = np.where(parts == 0, cluster, labels.max() + parts)
        return labels

    def linkage(self) -> np.ndarray:
        """A scipy linkage of the leaves, whose heights are the joins' ranks from 1.

        `fcluster(tree.linkage(), k, "maxclust")[tree.leaves]` groups the rows that are not empty as `cut(k)` does.
        """
        counts = subtree_sums(self.joins, np.ones(self.n_leaves))[self.n_leaves :]
        return np.column_stack([self.joins, np.arange(1, self.n_leaves), counts]).astype(np.float64)

    def table(self) -> Any:
        """A pandas DataFrame with a row for each split, from the root down.

        `n_clusters` is the level that the split makes. It parts `node` into the nodes `left` and `right`, of
        `left_rows` and `right_rows` rows. `chance` is its chance of being real, and `chosen` whether `cut()` makes it.
        """
        import pandas as pd

        levels, (left, right) = np.arange(2, self.n_leaves + 1), self.joins[::-1].T
        nodes = {"node": 2 * self.n_leaves - levels, "left": left, "right": right}
        sizes = {"left_rows": self.sizes[left], "right_rows": self.sizes[right]}
        verdicts = {"chance": self.chances[::-1], "chosen": levels <= self.n_clusters}
        return pd.DataFrame({"n_clusters": levels} | nodes | sizes | verdicts)

    def plot(self, ax: Any = None, *, n_clusters: int | None = None, resolution: float | None = None) -> Any:
        """Draw the top of the tree, with each split's chance and the cut, and return the matplotlib axes."""
        from snekhorn.view import draw_dendrogram

        return draw_dendrogram(self, self.level(n_clusters, resolution), ax)

    def to_arrays(self) -> dict[str, np.ndarray]:
        """The whole tree as plain arrays, for `numpy.savez`."""
        return {"leaves": self.leaves.copy(), "joins": self.joins.copy(), "chances": self.chances.copy()}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, ArrayLike]) -> Self:
        """The tree that `to_arrays` gave. Arrays that make no tree are refused."""
        if missing := [name for name in ("leaves", "joins", "chances") if name not in arrays]:
            raise ValueError(f"these arrays are no tree of clusters: {missing[0]!r} is missing")
        leaves, joins, chances = (np.asarray(arrays[name]) for name in ("leaves", "joins", "chances"))
        if fault := _fault(leaves, joins, chances):
            raise ValueError(f"these arrays are no tree of clusters: {fault}")
        return cls(leaves.astype(np.int32), joins.astype(np.int32), chances.astype(np.float64))

    def _tops(self, is_undone: np.ndarray) -> np.ndarray:
        """For each node, the highest node above it that joins which are not undone lead to."""
        tops, kept = np.arange(len(self.sizes)), np.flatnonzero(~is_undone)
        tops[self.joins[kept]] = self.n_leaves + kept[:, None]
        while ((higher := tops[tops]) != tops).any():
            tops = higher
        return tops


def tops_at(tree: Tree, count: int) -> np.ndarray:
    """For each node, the node above it that is a cluster at the level of `count`."""
    return tree._tops(np.arange(len(tree.joins)) >= tree.n_leaves - count)


def clusters_at(tree: Tree, count: int) -> np.ndarray:
    """What `Tree.cut` gives, without its checks and warnings."""
    labels, kept = np.full(len(tree.leaves), LEFT_OUT), tree.leaves != LEFT_OUT
    labels[kept] = _by_size(tops_at(tree, count)[tree.leaves[kept]])
    return labels


def conceded(tree: Tree, n_clusters: int | None = None) -> Tree:
    """The tree for rows that are known to have groups: to split most of them is at least as likely right as wrong.

    Its level of `n_clusters` stays as it is.
    """
    is_large = tree.sizes[tree.n_leaves :] > tree.sizes[-1] / 2
    joins, chances = in_level_order(
        tree.joins, np.maximum(tree.chances, _CONCEDED * is_large), tree.sizes, (n_clusters or 1) - 1
    )
    return Tree(tree.leaves, joins.astype(np.int32), chances)


def was_conceded(tree: Tree) -> bool:
    """Whether `conceded` raised any of the tree's chances. A saved tree so needs no flag of its own."""
    return bool((tree.chances == _CONCEDED).any())


def _by_size(groups: np.ndarray) -> np.ndarray:
    """The groups numbered from 0, the largest; of two of a size, the one whose row comes first."""
    sizes = np.bincount(groups)
    firsts = np.full(len(sizes), len(groups))
    np.minimum.at(firsts, groups, np.arange(len(groups)))
    return np.argsort(np.lexsort((firsts, -sizes)))[groups]


def _fault(leaves: np.ndarray, joins: np.ndarray, chances: np.ndarray) -> str | None:
    if leaves.dtype.kind not in "iu" or joins.dtype.kind not in "iu" or chances.dtype.kind != "f":
        return "'leaves' and 'joins' must hold whole numbers, and 'chances' fractions"
    if leaves.ndim != 1 or chances.ndim != 1 or joins.shape != (len(chances), 2):
        return f"the shapes {leaves.shape}, {joins.shape} and {chances.shape} are not (rows,), (joins, 2) and (joins,)"
    n_leaves = len(joins) + 1
    if not np.array_equal(np.unique(leaves[leaves != LEFT_OUT]), np.arange(n_leaves)):
        return f"'leaves' must hold each number from 0 to {n_leaves - 1}, and no other but -1"
    is_each_once = np.array_equal(np.sort(joins, axis=None), np.arange(2 * len(joins)))
    if not is_each_once or (joins >= n_leaves + np.arange(len(joins))[:, None]).any():
        return "'joins' must join each node once, and only after it has been made"
    if not ((chances >= 0) & (chances <= 1)).all():
        return "'chances' must lie between 0 and 1"
    return None


def subtree_sums(joins: np.ndarray, of_leaves: np.ndarray) -> np.ndarray:
    """For each node of the tree that `joins` make, leaves first, the sum of `of_leaves` over its leaves."""
    sums = list(of_leaves)
    for a, b in joins.tolist():
        sums.append(sums[a] + sums[b])
    return np.array(sums)


def best_splits(joins: np.ndarray, probabilities: np.ndarray, sizes: np.ndarray, threshold: float = 0.5) -> np.ndarray:
    """A mask of the joins to undo, which maximises Σ (probability − threshold) over the pairs of rows parted."""
    n_leaves, pairs = len(joins) + 1, joins.tolist()
    own = sizes[joins].astype(np.float64).prod(axis=1) * (probabilities - threshold)
    gains = [0.0] * n_leaves
    for (a, b), gain in zip(pairs, own.tolist(), strict=True):
        gains.append(max(0.0, gain + gains[a] + gains[b]))
    is_split = np.array(gains) > 0
    for node in range(len(gains) - 1, n_leaves - 1, -1):
        if not is_split[node]:
            is_split[pairs[node - n_leaves]] = False
    return is_split[n_leaves:]


def in_level_order(
    joins: np.ndarray, probabilities: np.ndarray, sizes: np.ndarray, n_given: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """The joins and their probabilities, renumbered so that undoing the last k − 1 gives the level of k clusters.

    The last `n_given` joins are undone first, and then the best splits. Among each of those, and among the rest, the
    likely and large come first.
    """
    n_leaves, is_best = len(joins) + 1, best_splits(joins, probabilities, sizes)
    merits = np.log(probabilities) - _SIZE_WEIGHT * np.log((1 / sizes[joins]).sum(axis=1))
    waiting, undone = [(False, False, 0.0, len(joins) - 1)] if len(joins) else [], []
    while waiting:
        undone.append(heapq.heappop(waiting)[-1])
        for join in (joins[undone[-1]] - n_leaves).tolist():
            if join >= 0:
                heapq.heappush(waiting, (join < len(joins) - n_given, not is_best[join], -merits[join], join))
    order = np.array(undone[::-1], dtype=np.int64)
    return np.concatenate([np.arange(n_leaves), n_leaves + np.argsort(order)])[joins[order]], probabilities[order]


def level_probabilities(joins: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """For 1, 2, … clusters, the probability that the level's splits are all real and that no further one is."""
    clipped = np.clip(probabilities, 1e-12, 1 - 1e-12)
    odds = np.log(clipped / (1 - clipped))
    whole = np.concatenate([np.zeros(len(joins) + 1), -np.logaddexp(0, odds)])
    logs = np.append(0, np.cumsum((odds + whole[joins].sum(axis=1))[::-1]))
    shares = np.exp(logs - logs.max())
    return shares / shares.sum()
