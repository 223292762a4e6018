"""Tests of a column against the clusters, for rows that are independent of each other."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from snekhorn.report._groups import crosstab

_LEAST_EXPECTED = 5  # rows in a cell of the table, below which the chi-squared distribution is a poor guide
_DRAWS, _ENOUGH, _CELLS_AT_ONCE = 9999, 100, 2_000_000
_RANK_BINS = 100


class Tested(NamedTuple):
    """A test's name, its effect size with that size's name, and its p-value."""

    test: str
    effect: float
    measure: str
    p: float


def of_classes(clusters: np.ndarray, classes: np.ndarray) -> Tested:
    """Pearson's chi-squared test, with Cramér's V. A sparse table gets Fisher's exact test, or a permutation test."""
    table = _filled(crosstab(clusters, classes))
    expected, effect = stats.contingency.expected_freq(table), cramers_v(clusters, classes)
    if expected.min() >= _LEAST_EXPECTED:
        test, p = "chi-squared", stats.chi2_contingency(table, correction=False).pvalue
    elif table.shape == (2, 2):
        test, p = "Fisher's exact", stats.fisher_exact(table).pvalue
    else:
        test = "chi-squared by permutation"
        p = _among_tables(table, lambda tables: (tables**2 / expected).sum(axis=(-2, -1)))
    return Tested(test, effect, "Cramér's V", float(p))


def of_numbers(clusters: np.ndarray, values: np.ndarray) -> Tested:
    """The Kruskal–Wallis test, with ε². It is by permutation if a cluster is small, or nearly all values are tied."""
    sizes, ties = np.bincount(clusters), np.unique(values, return_counts=True)[1]
    effect = epsilon_squared(clusters, values)
    if sizes[sizes > 0].min() * (1 - ties.max() / len(values)) >= _LEAST_EXPECTED:
        test, p = "Kruskal-Wallis", stats.kruskal(*(values[clusters == at] for at in np.flatnonzero(sizes))).pvalue
    else:
        # As a table of clusters by ranks, a permutation costs the same for any number of rows.
        ranks = stats.rankdata(values)
        is_fine = len(ties) <= _RANK_BINS
        bins = np.unique(ranks if is_fine else ranks * _RANK_BINS // (len(ranks) + 1), return_inverse=True)[1]
        table, scores = _filled(crosstab(clusters, bins)), np.bincount(bins, ranks - ranks.mean()) / np.bincount(bins)
        test = "Kruskal-Wallis by permutation"
        p = _among_tables(table, lambda tables: ((tables @ scores) ** 2 / table.sum(axis=1)).sum(axis=-1))
    return Tested(test, effect, "epsilon squared", float(p))


def cramers_v(first: np.ndarray, second: np.ndarray) -> float:
    """From 0, if two columns of codes are unrelated, to 1, if one gives the other."""
    table = _filled(crosstab(first, second))
    return float(stats.contingency.association(table)) if min(table.shape) > 1 else np.nan


def epsilon_squared(clusters: np.ndarray, values: np.ndarray) -> float:
    """The share of the ranks' variance that lies between the clusters, H / (n − 1)."""
    ranks = stats.rankdata(values) - (len(values) + 1) / 2
    between = (np.bincount(clusters, ranks) ** 2 / np.maximum(np.bincount(clusters), 1)).sum()
    return float(between / (ranks**2).sum()) if ranks.any() else np.nan


def by_permutation(observed: float, draw: Callable[[np.random.Generator, int], np.ndarray], cost: int) -> float:
    """The share of statistics that `draw` gives which are at least the `observed` one: 0.0001 at the least.

    Drawing stops once 100 are, since p is then known well enough (Besag and Clifford, 1991). `cost` is how many
    numbers one draw takes.
    """
    rng, n_drawn, n_higher = np.random.default_rng(0), 0, 0
    while n_drawn < _DRAWS and n_higher < _ENOUGH:
        count = min(_DRAWS - n_drawn, max(200, n_drawn), 1 + _CELLS_AT_ONCE // cost)
        n_higher += int((draw(rng, count) >= observed * (1 - 1e-9)).sum())
        n_drawn += count
    return (1 + n_higher) / (1 + n_drawn)


def adjusted(p: np.ndarray) -> np.ndarray:
    """Benjamini and Hochberg's adjusted p-values. NaN stands for no test, and does not count."""
    result, is_tested = np.full(len(p), np.nan), ~np.isnan(p)
    if is_tested.any():
        result[is_tested] = stats.false_discovery_control(p[is_tested])
    return result


def _among_tables(table: np.ndarray, statistic: Callable[[np.ndarray], np.ndarray]) -> float:
    """A permutation p-value from tables with the same margins. Where no draw is as extreme, a bound may be lower."""
    tables = stats.random_table(table.sum(axis=1), table.sum(axis=0))
    p = by_permutation(
        float(statistic(table)), lambda rng, count: statistic(tables.rvs(count, random_state=rng)), table.size
    )
    return min(p, _likelihood_bound(table)) if p <= 1 / (1 + _DRAWS) else p


def _likelihood_bound(table: np.ndarray) -> float:
    """The table's best likelihood under independence, over that with a Dirichlet prior on each row's shares.

    By Markov's inequality this ratio is a p-value at any size, if a cautious one.
    """
    totals, half_width = table.sum(axis=0), table.shape[1] / 2
    cells = (special.gammaln(table + 0.5) - special.gammaln(0.5)).sum()
    rows = (special.gammaln(table.sum(axis=1) + half_width) - special.gammaln(half_width)).sum()
    return float(np.exp(min(0, totals @ np.log(totals / totals.sum()) - cells + rows)))


def _filled(table: np.ndarray) -> np.ndarray:
    return table[table.any(axis=1)][:, table.any(axis=0)]
