"""Fitting the weights of the chance that a split is real, on trees whose rows have known classes.

A logistic regression predicts the share of the pairs across a split that are of different classes. From there the
weights climb the ARI itself, of a cut that is made smooth, while the regression's loss keeps them a chance.
"""

from typing import NamedTuple

import numba
import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from snekhorn.clustering._communities import UnscoredTree
from snekhorn.clustering._split_classifier import terms
from snekhorn.clustering._tree import subtree_sums

_REGRESSION = 0.15  # the weight of the regression's loss, beside the ARI
_SOFTNESS = 0.15  # of the smooth cut, in chances


class Example(NamedTuple):
    """The joins between one tree's pieces."""

    grown: UnscoredTree
    children: np.ndarray  # as numbers among these joins; negative for a piece
    pairs: np.ndarray  # of labelled rows, across each join
    same: np.ndarray  # those of them that are of one class
    all_pairs: float
    all_same: float

    @classmethod
    def of(cls, grown: UnscoredTree, labels: np.ndarray) -> "Example":
        known, n_leaves = (labels >= 0) & (grown.leaves >= 0), len(grown.joins) + 1
        counts = np.zeros((n_leaves, labels.max() + 1))
        np.add.at(counts, (grown.leaves[known], labels[known]), 1)
        counts, joins = subtree_sums(grown.joins, counts), grown.joins[grown.n_inner :]
        (a, b), classes = counts[joins.T], counts[-1]
        totals = classes.sum() * (classes.sum() - 1) / 2, classes @ (classes - 1) / 2
        return cls(grown, joins - n_leaves - grown.n_inner, a.sum(1) * b.sum(1) + 1e-3, (a * b).sum(1), *totals)

    def importance(self) -> np.ndarray:
        """Of each join: the pairs at stake. In a set with no groups, any split spoils the result."""
        return (self.pairs / self.all_same).clip(0.05 * (self.all_same == self.all_pairs), 0.5)


def fit(examples: list[Example], shares: list[float], names: list[str]) -> dict[str, float]:
    """The weights of the named terms. Each example counts by its share, and the shares sum to about 100."""
    examples, shares = zip(
        *[(e, share) for e, share in zip(examples, shares, strict=True) if len(e.pairs)], strict=True
    )
    X = np.vstack([terms(e.grown.statistics, names)[e.grown.n_inner :] for e in examples])
    differ = np.concatenate([1 - e.same / e.pairs for e in examples])
    counted = _REGRESSION * np.concatenate([share * e.importance() for e, share in zip(examples, shares, strict=True)])
    ends = np.cumsum([len(e.pairs) for e in examples])
    whitening = np.linalg.inv(np.linalg.cholesky((X.T * counted) @ X + 1e-9 * np.eye(len(names)))).T
    X = X @ whitening

    def loss(weights: np.ndarray, with_ari: bool) -> tuple[float, np.ndarray]:
        odds = X @ weights
        chances = expit(odds)
        value, slopes = counted @ (np.logaddexp(0, odds) - differ * odds), counted * (chances - differ)
        for example, share, end in zip(examples, shares, ends, strict=True) if with_ari else ():
            own = slice(end - len(example.pairs), end)
            ari, gradient = smooth_ari(chances[own], *example[1:])
            value -= share * ari
            slopes[own] -= share * gradient
        return value, X.T @ slopes

    weights = np.zeros(len(names))
    for with_ari in (False, True):
        weights = minimize(loss, weights, (with_ari,), "L-BFGS-B", jac=True, options={"ftol": 1e-6}).x
    return dict(zip(names, (whitening @ weights).round(2).tolist(), strict=True))


@numba.njit
def smooth_ari(
    chances: np.ndarray, children: np.ndarray, pairs: np.ndarray, same: np.ndarray, all_pairs: float, all_same: float
) -> tuple[float, np.ndarray]:
    """The ARI of `best_splits`, with each of its choices made soft, and the gradient by the chances' log odds."""
    n = len(chances)
    gains, splits, reached = pairs * (chances - 0.5), np.zeros(n), np.ones(n)
    for j in range(n):
        for child in children[j]:
            if child >= 0:
                gains[j] += gains[child] * splits[child]
        splits[j] = (1 + np.tanh(gains[j] / (2 * _SOFTNESS * pairs[j]))) / 2
    for j in range(n - 1, -1, -1):
        for child in children[j]:
            if child >= 0:
                reached[child] = reached[j] * splits[j]
    undone, base = reached * splits, all_same / all_pairs
    if base == 1:
        ari, by_undone = 1 - undone[-1], -1.0 * (np.arange(n) == n - 1)
    else:
        together, right = all_pairs - (undone * pairs).sum(), all_same - (undone * same).sum()
        most = (all_same + together) / 2 - base * together
        ari = (right - base * together) / most
        by_undone = (pairs * (base + ari * (0.5 - base)) - same) / most
    for j in range(n):
        for child in children[j]:
            if child >= 0:
                by_undone[j] += by_undone[child] * splits[child]
    by_splits, by_gains = by_undone * reached, np.zeros(n)
    for j in range(n - 1, -1, -1):
        by_gains[j] += by_splits[j] * splits[j] * (1 - splits[j]) / (_SOFTNESS * pairs[j])
        for child in children[j]:
            if child >= 0:
                by_gains[child] += by_gains[j] * splits[child]
                by_splits[child] += by_gains[j] * gains[child]
    return ari, by_gains * pairs * chances * (1 - chances)
