import itertools
import re

import numpy as np
import pytest
from scipy import sparse
from scipy.cluster import hierarchy
from scipy.spatial.distance import cdist

from snekhorn import Communities
from snekhorn.clustering import Tree, _split_classifier, _split_statistics
from snekhorn.clustering._linkage import Forest
from snekhorn.clustering._split_classifier import GRAPH_WEIGHTS, WEIGHTS
from snekhorn.clustering._split_statistics import weights_across
from snekhorn.clustering._tree import best_splits, level_probabilities, subtree_sums
from snekhorn.costs import check_space
from snekhorn.metrics import ari


@pytest.fixture(scope="module")
def tree():
    """Two pairs of groups, with copies and empty rows."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(500, 8)) + 9 * np.eye(8)[np.arange(500) % 4] + 14 * np.eye(8)[4 + np.arange(500) % 2]
    X[-4:], X[:2] = X[4:8], 0
    with pytest.warns(UserWarning, match="empty"):
        return Communities(metric="cosine", random_state=0).fit(X).tree_


def random_joins(rng, n_leaves):
    return hierarchy.linkage(rng.normal(size=(n_leaves, 2)), "average")[:, :2].astype(int)


def all_cuts(joins):
    """Each choice of joins to undo in which none lies under a join that is kept."""
    for undone in itertools.product([False, True], repeat=len(joins)):
        of_nodes = np.concatenate([np.zeros(len(joins) + 1, dtype=bool), undone])
        if not of_nodes[joins[~np.array(undone)]].any():
            yield np.array(undone)


def test_levels_nest_and_are_numbered_by_size(tree):
    coarser = tree.cut(1)
    for k in range(2, tree.n_leaves + 1):
        labels = tree.cut(k)
        assert labels[:2].tolist() == [-1, -1] and (labels[-4:] == labels[4:8]).all()
        assert set(labels[2:]) == set(range(k)) and (np.diff(np.bincount(labels[2:])) <= 0).all()
        assert len(set(zip(labels, coarser, strict=True))) == k + 1
        coarser = labels
    assert ari(np.arange(2, 500) % 4, tree.cut()[2:]) == ari(np.arange(2, 500) % 2, tree.cut(2)[2:]) == 1


def test_a_higher_resolution_never_gives_fewer_clusters(tree):
    counts = [tree.cut(resolution=r).max() + 1 for r in (1e-300, 0.01, 0.5, 1, 2, 5, 1e300)]
    assert counts == sorted(counts) and counts[0] == 1 and counts[3] == 4 and counts[-1] == tree.n_leaves
    with pytest.raises(ValueError, match=f"{tree.n_leaves} leaves. Fit again"):
        tree.cut(tree.n_leaves + 1)


def test_one_cluster_is_split_while_the_others_keep_their_numbers(tree):
    two = tree.cut(2)
    three = tree.split(two, 1)
    assert (three[two != 1] == two[two != 1]).all() and set(three[two == 1]) == {1, 2}
    assert ari(tree.split(three, 0), tree.cut(4)) == 1
    finer = tree.split(tree.cut(), 2, n_parts=5)
    assert set(finer[tree.cut() == 2]) == {2, 4, 5, 6, 7} and (finer == 2).sum() >= (finer == 4).sum()
    assert ari(tree.split(tree.cut(1), 0, 9), tree.cut(9)) == 1
    assert (tree.split(two, 0, 1) == two).all()


@pytest.mark.parametrize(
    ("arguments", "said"), [((2,), "no cluster 2"), ((-1,), "cluster must be"), ((0, 400), "leaves of cluster 0")]
)
def test_a_split_that_cannot_be_made_is_refused(tree, arguments, said):
    with pytest.raises(ValueError, match=said):
        tree.split(tree.cut(2), *arguments)
    with pytest.raises(ValueError, match="each of the tree's 500 rows"):
        tree.split(tree.cut(2)[1:], 0)


def test_scipy_cuts_the_linkage_as_the_tree_does(tree):
    Z = tree.linkage()
    assert hierarchy.is_valid_linkage(Z, throw=True) and hierarchy.is_monotonic(Z)
    for k in (2, 4, 30):
        assert ari(hierarchy.fcluster(Z, k, "maxclust")[tree.leaves[2:]], tree.cut(k)[2:]) == 1


def test_the_table_tells_each_levels_split(tree):
    table = tree.table()
    assert table.chosen.sum() == 3 and table.chance[:3].min() > 0.9 > 0.5 > table.chance[3]
    for row in table[:12].itertuples():
        before, after = (np.bincount(tree.cut(k)[2:]).tolist() for k in (row.n_clusters - 1, row.n_clusters))
        before.remove(row.left_rows + row.right_rows)
        assert sorted([*before, row.left_rows, row.right_rows]) == sorted(after)
        assert tree.joins[row.node - tree.n_leaves].tolist() == [row.left, row.right]


def test_the_dendrogram_shows_the_chances_and_the_cut(tree):
    ax = pytest.importorskip("matplotlib.figure").Figure().subplots()
    assert tree.plot(ax) is ax
    assert [text.get_text() for text in ax.texts] == [f"{100 * chance:.0f}" for chance in tree.chances[-11:]]
    assert [line.get_xdata()[0] for line in ax.lines if line.get_linestyle() == "--"] == [4]
    shown = np.zeros(4, dtype=int)
    for label in ax.get_yticklabels():
        _, cluster, count, _ = label.get_text().replace(":", "").split()
        shown[int(cluster)] += int(count)
    assert shown.tolist() == np.bincount(tree.cut()[2:]).tolist()


def test_a_doubtful_split_is_named_as_an_alternative():
    leaves, joins = np.arange(40) % 4, np.array([[0, 1], [2, 3], [4, 5]])
    sure, doubtful = (Tree(leaves, joins, np.array([0.001, chance, 0.999])) for chance in (0.001, 0.4))
    assert (sure.n_clusters, sure.alternatives()) == (2, []) and sure.sureness > 0.95
    assert (doubtful.n_clusters, doubtful.alternatives()) == (2, [3]) and 0.5 < doubtful.sureness < 0.7


def test_a_tree_survives_a_file_without_pickle(tree, tmp_path):
    np.savez(tmp_path / "tree.npz", **tree.to_arrays())
    again = Tree.from_arrays(np.load(tmp_path / "tree.npz", allow_pickle=False))
    assert again.table().equals(tree.table()) and (again.cut() == tree.cut()).all()


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("leaves", lambda leaves: leaves + 1),
        ("leaves", lambda leaves: leaves.clip(1)),
        ("leaves", lambda leaves: leaves.astype(float)),
        ("joins", lambda joins: joins[::-1]),
        ("joins", lambda joins: joins.clip(1)),
        ("joins", lambda joins: joins[1:]),
        ("chances", lambda chances: chances * np.nan),
        ("chances", lambda chances: chances + 1),
        ("chances", lambda chances: None),
    ],
)
def test_damaged_arrays_are_refused(tree, name, damage):
    arrays = tree.to_arrays()
    arrays[name] = damage(arrays[name])
    with pytest.raises(ValueError, match="no tree of clusters"):
        Tree.from_arrays({name: array for name, array in arrays.items() if array is not None})


@pytest.mark.parametrize("seed", range(5))
def test_the_cut_is_the_best_of_all_cuts(seed):
    rng = np.random.default_rng(seed)
    joins, chances = random_joins(rng, 9), rng.random(8)
    sizes = subtree_sums(joins, rng.integers(1, 50, 9))
    gains = sizes[joins].prod(axis=1) * (chances - 0.5)
    assert gains @ best_splits(joins, chances, sizes) == pytest.approx(max(gains @ cut for cut in all_cuts(joins)))


def test_a_levels_chance_is_that_of_its_splits_and_of_no_further_one():
    rng = np.random.default_rng(0)
    joins, chances, expected = random_joins(rng, 7), rng.random(6), []
    for k in range(1, 8):
        clusters = {12, *joins[7 - k :].ravel()} - set(range(14 - k, 13))
        expected.append(np.prod(chances[7 - k :]) * np.prod([1 - chances[c - 7] for c in clusters if c >= 7]))
    np.testing.assert_allclose(level_probabilities(joins, chances), expected / np.sum(expected))


def test_joining_is_scipys_average_linkage_and_weights_across_are_sums():
    W = np.triu(np.random.default_rng(0).random((20, 20)), 1)
    forest, links = Forest(np.arange(20)), sparse.csr_array(W + W.T)
    forest.join_linked(links, np.arange(20))
    Z = hierarchy.linkage(1 - W[np.triu_indices(20, 1)], "average")
    np.testing.assert_array_equal(np.sort(forest.joins), Z[:, :2])
    joins = np.array(forest.joins)
    np.testing.assert_allclose(weights_across(joins, links) / np.array(forest.sizes)[joins].prod(axis=1), 1 - Z[:, 2])


def test_distances_alone_give_the_sides_covariances():
    rng, scales = np.random.default_rng(0), np.array([[3, 2, 1, 1, 1, 1], [1, 2, 3, 1, 1, 1]])
    found = []
    for _ in range(20):
        X = rng.normal(size=(200, 6)) * np.repeat(scales, 100, axis=0) + 30 * (np.arange(200) < 100)[:, None]
        spaces = check_space(X, "euclidean"), check_space(cdist(X, X), "precomputed")
        first, second = (
            _split_statistics.distance_statistics(space, np.arange(100), np.arange(100, 200), 100, 100)
            for space in spaces
        )
        np.testing.assert_allclose(first, second)
        found.append(first)
    valley, log_ratio, similarity = np.mean(found, axis=0)
    a, b = scales**2
    assert valley < 0.05
    assert np.exp(log_ratio) == pytest.approx(a.sum() ** 2 / (a @ a), rel=0.3)
    assert similarity == pytest.approx(a @ b / (a @ a), abs=0.05)


def test_no_term_of_the_classifier_is_left_unexplained():
    explained = re.findall(r"^- `([a-z ×]+)`", _split_classifier.__doc__, re.M)
    assert set(explained) == {*WEIGHTS, *GRAPH_WEIGHTS}
