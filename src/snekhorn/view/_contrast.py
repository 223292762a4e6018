"""Which features set a class apart from the other points. assets/contrast.js does the same for any two groups."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from snekhorn.metrics import aucs_of, best_first, group_rank_sums, group_sums
from snekhorn.view._coloring import Classes
from snekhorn.view._scatter import Scatter

WEAKEST = 0.05  # an AUC nearer to 0.5 than this is not worth naming
HIGHER, _LOWER = 20, 5
DESCRIBED = 200  # many classes come largest first, and the rest are pooled


class Markers(NamedTuple):
    """A group's strongest marker features, high and low: their columns, AUCs, and means in and outside it."""

    columns: np.ndarray
    aucs: np.ndarray
    inside: np.ndarray
    outside: np.ndarray

    def top(self, count: int) -> list[tuple[int, bool]]:
        """The `count` best columns, and whether the group is higher in each. Those where it is lower come last."""
        higher, lower = self.columns[self.aucs >= 0.5 + WEAKEST], self.columns[self.aucs <= 0.5 - WEAKEST][::-1]
        ranked = [(column, True) for column in higher.tolist()] + [(column, False) for column in lower.tolist()]
        return ranked[:count]


def class_markers(scatter: Scatter, classes: Classes, most: int = DESCRIBED) -> list[Markers]:
    """The markers of each class against all other points, for the first `most` classes."""
    return group_markers(scatter, classes.codes, min(most, len(classes.names)))


def group_markers(
    scatter: Scatter, groups: np.ndarray, count: int, joins: Sequence[Sequence[int]] = ()
) -> list[Markers]:
    """The markers of the first `count` groups, and then of each of their `joins`, numbered as a tree's nodes."""
    n, sizes = len(groups), np.bincount(groups[groups >= 0], minlength=count)[:count]
    sums = group_sums(scatter.features if scatter.values is None else scatter.values, groups, count)
    totals = sums.sum(axis=0)

    def markers(rank_sums: np.ndarray, own: np.ndarray, size: int) -> Markers:
        aucs = aucs_of(rank_sums, size, n)
        columns = _ends(aucs)
        inside, outside = own[columns], totals[columns] - own[columns]
        return Markers(columns, aucs[columns], inside / max(size, 1), outside / max(n - size, 1))

    parts = dict(enumerate(zip(group_rank_sums(scatter.features, groups, count), sums, sizes, strict=False)))
    found = [markers(*part) for part in parts.values()]
    for node, (first, second) in enumerate(joins, count):
        one, other = parts.pop(first), parts.pop(second)
        parts[node] = one[0] + other[0], one[1] + other[1], one[2] + other[2]
        found.append(markers(*parts[node]))
    return found


def _ends(aucs: np.ndarray) -> np.ndarray:
    if len(aucs) <= HIGHER + _LOWER:
        return best_first(aucs)
    low, high = np.partition(aucs, (_LOWER - 1, -HIGHER))[[_LOWER - 1, -HIGHER]]
    candidates = np.flatnonzero((aucs <= low) | (aucs >= high))
    ranked = candidates[best_first(aucs[candidates])]
    return np.concatenate([ranked[:HIGHER], ranked[-_LOWER:]])
