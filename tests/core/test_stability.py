"""Resampling, the levels on offer, and the clusters of a given number."""

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

from snekhorn import Communities, analyze
from snekhorn.affinity import neighbor_graph
from snekhorn.clustering import grow_tree, stability_of
from snekhorn.clustering._stability import _Levels, _overlaps
from snekhorn.costs import check_space

SEEDS = range(3)


def blobs(rng, centres, each, width=5):
    kinds = np.repeat(np.arange(len(centres)), each)
    return np.pad(np.array(centres, dtype=float), ((0, 0), (0, width - 2)))[kinds] + rng.normal(
        size=(len(kinds), width)
    ), kinds


def checked(X, seed, n_clusters=None):
    space, rng = check_space(X, "euclidean"), np.random.default_rng(seed)
    graph = neighbor_graph(space)
    tree = grow_tree(space, graph, rng, n_clusters)
    return tree, stability_of(space, graph, tree, rng, n_clusters)


def jaccards(ours, theirs):
    pairs = [[(ours == a, theirs == b) for b in set(theirs)] for a in range(ours.max() + 1)]
    return np.array([max((a & b).sum() / (a | b).sum() for a, b in row) for row in pairs])


def test_levels_are_compared_as_sklearn_and_sets_would():
    rng = np.random.default_rng(0)
    first, second = (
        Communities(random_state=0).fit(rng.normal(size=(80, 2)) + np.arange(80)[:, None] / 9).tree_ for _ in range(2)
    )
    indices, overlaps = _Levels.of(first, 7).compared(first.leaves, _Levels.of(second, 5), second.leaves)
    for a, b in np.ndindex(6, 5):
        ours, theirs = first.cut(a + 2), second.cut(b + 1)
        assert indices[a + 1, b] == pytest.approx(adjusted_rand_score(ours, theirs), abs=1e-9)
        assert overlaps[a + 1, b] == pytest.approx(jaccards(ours, theirs)[ours].mean())
        np.testing.assert_allclose(_overlaps(ours, theirs, a + 2), jaccards(ours, theirs))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_real_cluster_comes_again_and_slices_of_a_blob_do_not(seed):
    X, kinds = blobs(np.random.default_rng(seed), [[0, 0], [30, 0]], [200, 20], width=10)
    tree, found = checked(X, seed, 5)
    is_real = np.arange(5) == tree.cut(5)[kinds == 1][0]
    assert found.of_clusters[is_real] > 0.95 and found.of_clusters[~is_real].mean() < 0.65


def test_stability_is_that_of_fitting_resamples_from_nothing():
    rng = np.random.default_rng(0)
    X = blobs(rng, [[0, 0], [3, 0], [20, 0], [20, 8], [40, 0]], 40)[0]
    tree, found = checked(X, 0, 7)
    draws = [rng.permutation(200)[:133] for _ in range(9)]
    refits = [jaccards(tree.cut(7)[rows], Communities(7, random_state=0).fit_predict(X[rows])) for rows in draws]
    assert np.abs(found.of_clusters - np.mean(refits, axis=0)).mean() < 0.1


@pytest.mark.parametrize("seed", SEEDS)
def test_both_levels_of_nested_groups_are_on_offer_and_all_differ(seed):
    X = blobs(np.random.default_rng(seed), [[x, y] for x in (0, 60) for y in (0, 9, 18)], 30)[0]
    tree, found = checked(X, seed)
    assert found.levels[0] == tree.n_clusters and {2, 6} <= set(found.levels) and len(found.levels) <= 3
    cuts = [tree.cut(level) for level in found.levels]
    assert all(adjusted_rand_score(a, b) < 0.8 for at, a in enumerate(cuts) for b in cuts[:at])


def test_one_cluster_comes_with_a_split_and_a_given_number_with_a_caution():
    X = np.random.default_rng(0).normal(size=(150, 8))
    whole, sliced = analyze(X), analyze(X, n_clusters=3)
    assert whole.levels[0] == 1 and f"The best split on offer: -k {whole.levels[1]}" in str(whole)
    assert all(whole.table[f"level_{level}"].nunique() == level for level in whole.levels[1:])
    assert (
        "the tree finds no groups" in str(sliced)
        and list(sliced.stability["size"]) == sorted(sliced.table.cluster.value_counts())[::-1]
    )


@pytest.mark.parametrize("n_rows", [3, 8, 9, 13])
def test_tiny_tables_are_resampled_or_say_that_they_are_not(n_rows):
    result = analyze(np.random.default_rng(0).normal(size=(n_rows, 3)), n_clusters=3)
    assert result.stability.stability.isna().all() == (n_rows < 9) == ("too few distinct rows" in str(result))


@pytest.mark.parametrize("seed", SEEDS)
def test_two_clusters_are_not_spent_on_a_few_strays(seed):
    X, kinds = blobs(np.random.default_rng(seed), [[0, 0], [6, 0], [3, 40]], [100, 100, 5])
    assert adjusted_rand_score(kinds[:200], Communities(2, random_state=seed).fit_predict(X)[:200]) > 0.9
    assert adjusted_rand_score(kinds, Communities(3, random_state=seed).fit_predict(X)) > 0.9


def test_a_small_group_stays_a_cluster_if_there_is_no_other():
    X, kinds = blobs(np.random.default_rng(0), [[0, 0], [30, 0]], [250, 8], width=10)
    assert adjusted_rand_score(kinds, Communities(2, random_state=0).fit_predict(X)) == 1


def test_the_border_between_touching_classes_is_nearly_the_best():
    losses = []
    for seed in range(5):
        X, kinds = blobs(np.random.default_rng(seed), [[0, 0], [3.5, 0]], 140)
        fitted = Communities(2, random_state=seed).fit(X)
        assert (fitted.tree_.cut(2) == fitted.labels_).all()
        losses.append(adjusted_rand_score(kinds, X[:, 0] > 1.75) - adjusted_rand_score(kinds, fitted.labels_))
    assert np.mean(losses) < 0.03


def test_rings_keep_their_borders():
    rng, kinds = np.random.default_rng(0), np.arange(300) % 2
    points = (1 + 2 * kinds) * np.exp(1j * np.linspace(0, 2 * np.pi, 300))
    X = np.column_stack([points.real, points.imag]) + rng.normal(0, 0.08, (300, 2))
    assert adjusted_rand_score(kinds, Communities(2, random_state=0).fit_predict(X)) == 1
