"""Each test against another library's, and its level where there is no effect."""

import numpy as np
import pytest
from scipy import special, stats

from snekhorn.report._proportions import moderated_variances, proportion_test, sums_of_squares
from snekhorn.report._row_tests import of_classes, of_numbers
from snekhorn.report._survival import Survival, log_rank

SHARES = np.array([0.4, 0.25, 0.15, 0.1, 0.05, 0.03, 0.015, 0.005])


def clusters_of(*sizes):
    return np.repeat(np.arange(len(sizes)), sizes)


def keeps_its_level(p, level=0.05):
    """A test that does fails this at one seed in a million."""
    return stats.binom.sf((np.array(p) <= level).sum() - 1, np.size(p), level) > 1e-6


def followed(rng, clusters):
    deaths, ends = np.ceil(rng.exponential([[10], [25]], (2, len(clusters))))
    return np.minimum(deaths, ends), deaths <= ends


def test_the_log_rank_test_is_scipys_for_two_clusters_and_statsmodels_for_more():
    survdiff = pytest.importorskip("statsmodels.duration.survfunc").survdiff
    times, events = followed(np.random.default_rng(0), clusters := clusters_of(90, 60, 50, 70))
    assert log_rank(clusters, times, events).p == pytest.approx(survdiff(times, events, clusters)[1])
    halves = [stats.CensoredData.right_censored(times[own], ~events[own]) for own in (clusters < 2, clusters >= 2)]
    assert log_rank(clusters // 2, times, events).p == pytest.approx(stats.logrank(*halves).pvalue)


@pytest.mark.filterwarnings("ignore:The confidence interval is undefined")
def test_a_curve_and_its_interval_are_scipys():
    times, events = followed(np.random.default_rng(0), clusters := clusters_of(50, 30))
    curve = Survival("", "", times, events, clusters).curve(1)
    theirs = stats.ecdf(stats.CensoredData.right_censored(times[50:], ~events[50:])).sf
    low, high = theirs.confidence_interval(method="log-log")
    np.testing.assert_allclose(
        curve[["time", "survival", "lower", "upper"]].T,
        [theirs.quantiles, theirs.probabilities, low.probabilities, high.probabilities],
    )
    assert curve.events.sum() == events[50:].sum() and curve.censored.sum() == (~events[50:]).sum()


def test_a_permutation_p_value_is_near_the_exact_one():
    clusters, values = clusters_of(3, 3, 2), np.array([1, 2, 2, 3, 2, 5, 8, 5.0])
    ranks = np.split(stats.rankdata(values), [3, 6])
    exact = stats.permutation_test(
        ranks, lambda *parts, axis: sum(part.sum(axis) ** 2 / part.shape[axis] for part in parts), alternative="greater"
    )
    assert of_numbers(clusters, values).p == pytest.approx(exact.pvalue, rel=0.3)


def test_one_stray_cluster_does_not_hold_a_plain_finding_at_the_permutations_floor():
    found = of_classes(clusters := clusters_of(100, 100, 2), clusters % 2)
    assert found.test.endswith("permutation") and 1 / special.comb(202, 100) < found.p < 1e-30


@pytest.mark.parametrize(
    ("blocks", "theirs"),
    [
        ([0] * 6, [0.0197898749, 0.933313037, 0.720087195, 0.00439767496, 0.394865856, 0.867641341]),
        ([0, 1, 2] * 2, [0.115063104, 0.950281785, 0.696432171, 0.00483679137, 0.545194159, 0.804041252]),
    ],
)
def test_the_moderated_test_is_limmas_and_ours_is_never_bolder(blocks, theirs):
    """`theirs` are from eBayes(lmFit(logits, design)) of limma 3.54.1, without and with the donors."""
    counts = np.array(
        [
            *([412, 230, 160, 95, 60, 31], [380, 290, 120, 130, 41, 12], [450, 200, 210, 70, 66, 25]),
            *([300, 260, 90, 240, 50, 40], [350, 215, 250, 190, 55, 9], [280, 270, 140, 260, 38, 22]),
        ]
    )
    design, blocks, degrees = np.eye(2)[clusters_of(3, 3)], np.array(blocks), 4 - max(blocks)
    explained, left = sums_of_squares(special.logit((counts + 0.5) / (counts + 0.5).sum(1)[:, None]), design, blocks)
    variances, pooled = moderated_variances(left / degrees, degrees)
    np.testing.assert_allclose(stats.f.sf(explained / variances, 1, pooled), theirs, rtol=1e-7)
    ours = proportion_test(counts, design, blocks)
    assert (ours > np.array(theirs) - 1e-8).all() and ours[3] < 0.02


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["sparse classes", "ties", "survival"])
def test_small_clusters_find_nothing_too_often(kind):
    """The chi-squared distribution alone finds 10%, 4% and 9% of these at the level of 1%."""
    rng, p = np.random.default_rng(0), []
    clusters = clusters_of(88, 7, 3, 2) if kind != "survival" else clusters_of(40, 20, 10, 8, 6, 5, 4, 3, 2, 2)
    for _ in range(200):
        if kind == "sparse classes":
            p.append(of_classes(clusters, rng.permutation(clusters_of(90, 5, 3, 2))).p)
        elif kind == "ties":
            p.append(of_numbers(clusters, rng.permutation(np.append(np.zeros(96), [1, 2, 3, 4]))).p)
        else:
            p.append(log_rank(clusters, *followed(rng, clusters)).p)
    assert keeps_its_level(p) and keeps_its_level(p, 0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("samples", "cells", "is_paired"),
    [((2, 2), (1000, 1000), False), ((20, 20), (100, 1000), False), ((4, 4), (500, 500), True)],
)
def test_shares_without_an_effect_are_not_found_too_often(samples, cells, is_paired):
    """With the unequal depths, the logits alone find the rarest cluster in most runs."""
    rng, conditions, p = np.random.default_rng(0), clusters_of(*samples), []
    donors = np.arange(len(conditions)) % samples[0]
    for _ in range(200):
        logs = rng.normal(0, 0.3, (len(conditions), 8)) + is_paired * rng.normal(size=(samples[0], 8))[donors]
        counts = rng.multinomial(np.array(cells)[conditions], special.softmax(np.log(SHARES) + logs, axis=1))
        p.append(proportion_test(counts, np.eye(2)[conditions], donors if is_paired else None))
    assert all(map(keeps_its_level, np.transpose(p)))
