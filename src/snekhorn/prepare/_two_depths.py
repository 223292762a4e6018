"""Counts that were measured at two very different depths, whose later components are the shallow rows' noise."""

import numpy as np

from snekhorn.arguments import Matrix, as_dense
from snekhorn.data import bare_table
from snekhorn.numerics import fit_pca, moments
from snekhorn.prepare._values import Normalize

_DEEPER, _SMALLEST_SHARE = 2.5, 0.1  # times as many counts; and of the rows, in either group
_BIMODAL = 0.85  # of the log totals' variance lies between the groups; evenly spread ones give 0.75
_SAMPLED_ROWS, _SAMPLED_GENES = 1000, 2000
_ABOVE_NOISE = 1.5  # times the mean variance of the later half of the components
_MOSTLY_NOISE = 0.7  # of the components' variance
_FEWEST = 10


def components_above_noise(counts: Matrix, usual: int) -> int | None:
    """How many components to keep in the place of the `usual` number; None if that serves.

    In components of noise, the deep rows lie at the centre of the shallow ones. They are then the nearest rows of
    all, and the graph shows nothing else.
    """
    totals = np.asarray(counts.sum(axis=1)).ravel()
    if min(counts.shape) <= usual or not _has_two_depths(np.sort(np.log(totals[totals > 0]))):
        return None
    rows = np.argsort(totals, kind="stable")[:: 1 + len(totals) // _SAMPLED_ROWS]
    X = Normalize(float(np.median(totals))).apply(bare_table(counts[rows])).values
    X = as_dense(X[:, np.argsort(-moments(X)[1], kind="stable")[:_SAMPLED_GENES]])
    variances = fit_pca(X, usual).apply(X).var(axis=0)
    noise = _ABOVE_NOISE * variances[usual // 2 :].mean()
    is_mostly_noise = np.minimum(variances, noise).sum() >= _MOSTLY_NOISE * variances.sum()
    return max(_FEWEST, int((variances > noise).sum())) if is_mostly_noise else None


def _has_two_depths(logs: np.ndarray) -> bool:
    """By the best cut of the rising log totals into two groups (Otsu, 1979)."""
    n, sums = len(logs), np.cumsum(logs)
    below = np.arange(max(1, int(_SMALLEST_SHARE * n)), n - int(_SMALLEST_SHARE * n))
    if not len(below):
        return False
    gaps = (sums[-1] - sums[below - 1]) / (n - below) - sums[below - 1] / below
    between = gaps**2 * below * (n - below) / n**2
    return bool(gaps[between.argmax()] >= np.log(_DEEPER) and between.max() >= _BIMODAL * logs.var())
