"""Which features set a class apart from the other points. assets/contrast.js does the same for any two groups."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from snekhorn.metrics import (
    GroupTotals,
    aucs_of,
    best_first,
    group_rank_sums,
    group_sums,
    log2_fold_changes,
    specific_aucs,
)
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
    is_counted = scatter.logarithm == "log1p"
    rank_sums, sums, detected = _totals(scatter, groups, count)
    totals = sums.sum(axis=0), detected.sum(axis=0)

    def markers(rank_sums: np.ndarray, own: np.ndarray, own_detected: np.ndarray, size: int) -> Markers:
        (inside, outside), shares = (
            (part / max(size, 1), (total - part) / max(n - size, 1))
            for part, total in zip((own, own_detected), totals, strict=True)
        )
        scores = aucs = aucs_of(rank_sums, size, n)
        if scatter.logarithm is not None:
            folds = log2_fold_changes(inside, outside, scatter.logarithm, n)
            scores = specific_aucs(aucs, folds, shares if is_counted else None)
        columns = _ends(scores)
        return Markers(columns, aucs[columns], inside[columns], outside[columns])

    parts = dict(enumerate(zip(rank_sums, sums, detected, sizes, strict=False)))
    found = [markers(*part) for part in parts.values()]
    for node, (first, second) in enumerate(joins, count):
        one, other = parts.pop(first), parts.pop(second)
        parts[node] = one[0] + other[0], one[1] + other[1], one[2] + other[2], one[3] + other[3]
        found.append(markers(*parts[node]))
    return found


def _totals(scatter: Scatter, groups: np.ndarray, count: int) -> GroupTotals:
    """Of the first `count` groups. The sums, and the counts of what is not zero, have one more row, for all others."""
    in_own_units = scatter.values is not None and not scatter.are_counts
    if scatter.binned_ranks is not None and not in_own_units:
        return scatter.binned_ranks.totals(np.where((groups < 0) | (groups > count), count, groups), count + 1)
    sums = group_sums(scatter.values if in_own_units else scatter.features, groups, count)
    is_counted = scatter.logarithm == "log1p"
    detected = group_sums(scatter.features != 0, groups, count) if is_counted else np.zeros((count + 1, 1))
    return GroupTotals(group_rank_sums(scatter.features, groups, count), sums, detected)


def _ends(aucs: np.ndarray) -> np.ndarray:
    if len(aucs) <= HIGHER + _LOWER:
        return best_first(aucs)
    low, high = np.partition(aucs, (_LOWER - 1, -HIGHER))[[_LOWER - 1, -HIGHER]]
    candidates = np.flatnonzero((aucs <= low) | (aucs >= high))
    ranked = candidates[best_first(aucs[candidates])]
    return np.concatenate([ranked[:HIGHER], ranked[-_LOWER:]])
