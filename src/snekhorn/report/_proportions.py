"""Whether the clusters' shares differ between samples of several conditions, after propeller (Phipson et al., 2022).

propeller takes the logits of each sample's shares, fits a linear model to each cluster, and moderates the variances as
limma does (Smyth, 2004). As it stands it finds too much where one cluster varies more than the others, and where the
samples of one condition have fewer cells. So a variance is only ever moderated upwards, and a difference must also
exceed what the counting of cells explains.
"""

import numpy as np
from scipy import optimize, special, stats

_PRIOR_COUNT = 0.5
FEWEST_DEGREES = 2  # of freedom, that the model must leave


def proportion_test(counts: np.ndarray, design: np.ndarray, blocks: np.ndarray | None = None) -> np.ndarray:
    """A p-value for each cluster, or NaN for all if the samples leave fewer than two degrees of freedom.

    Parameters
    ----------
    counts
        The cells of each sample, a row, in each cluster, a column.
    design
        The tested covariates of each sample, such as indicators of its condition.
    blocks
        Each sample's donor, from 0, if samples are compared within donors.
    """
    blocks = np.zeros(len(counts), dtype=np.int64) if blocks is None else blocks
    n_tested = int(np.linalg.matrix_rank(_centred(design, blocks, np.ones(len(counts))), 1e-8))
    degrees = len(counts) - (blocks.max() + 1) - n_tested
    p, is_there = np.full(counts.shape[1], np.nan), counts.any(axis=0)
    if degrees < FEWEST_DEGREES or not n_tested or is_there.sum() < 2:
        return p
    counts = counts[:, is_there]
    padded = counts + _PRIOR_COUNT
    explained, residual = sums_of_squares(special.logit(padded / padded.sum(axis=1, keepdims=True)), design, blocks)
    moderated, pooled_degrees = moderated_variances(residual / degrees, degrees)
    by_logits = stats.f.sf(explained / n_tested / np.maximum(moderated, residual / degrees), n_tested, pooled_degrees)
    beyond = [_beyond_counting(own, counts.sum(axis=1), design, blocks, degrees) for own in counts.T]
    p[is_there] = np.maximum(by_logits, stats.chi2.sf(beyond, n_tested))
    return p


def moderated_variances(variances: np.ndarray, degrees: int) -> tuple[np.ndarray, float]:
    """Smyth's posterior variances and their degrees of freedom, with the prior fitted to the logarithms' moments."""
    variances = np.maximum(variances, 1e-5 * np.median(variances) or 1e-12)
    if len(variances) < 3:  # two shares are one number
        return variances, degrees
    logs = np.log(variances) - special.digamma(degrees / 2) + np.log(degrees / 2)
    excess, most = logs.var(ddof=1) - special.polygamma(1, degrees / 2), degrees * len(variances)
    if excess < 1e-6:
        return np.full(len(variances), variances.mean()), most
    half = optimize.brentq(lambda x: special.polygamma(1, x) - excess, 1e-4, 1e7)
    prior = np.exp(logs.mean() + special.digamma(half) - np.log(half))
    return (2 * half * prior + degrees * variances) / (2 * half + degrees), min(2 * half + degrees, most)


def sums_of_squares(
    Y: np.ndarray, design: np.ndarray, blocks: np.ndarray, weights: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """For each column of Y, what the design explains beyond the blocks' means, and what is left."""
    weights = np.ones(len(Y)) if weights is None else weights
    Y, X = (_centred(each, blocks, weights) * np.sqrt(weights)[:, None] for each in (Y, design))
    fitted = X @ np.linalg.lstsq(X, Y, rcond=1e-10)[0]
    return (fitted**2).sum(axis=0), ((Y - fitted) ** 2).sum(axis=0)


def _beyond_counting(
    cells: np.ndarray, totals: np.ndarray, design: np.ndarray, blocks: np.ndarray, degrees: int
) -> float:
    """A chi-squared statistic of one cluster's plain shares, each with its binomial variance and the samples' own."""
    shares, pooled = (cells / totals)[:, None], cells.sum() / totals.sum()
    binomial = pooled * (1 - pooled) / totals
    between = max(0, sums_of_squares(shares, design, blocks)[1][0] / degrees - binomial.mean())
    return float(sums_of_squares(shares, design, blocks, 1 / (binomial + between))[0][0])


def _centred(X: np.ndarray, blocks: np.ndarray, weights: np.ndarray) -> np.ndarray:
    sums = np.zeros((blocks.max() + 1, X.shape[1]))
    np.add.at(sums, blocks, X * weights[:, None])
    return X - (sums / np.bincount(blocks, weights)[:, None])[blocks]
