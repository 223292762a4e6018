from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.datasets import load_digits, make_blobs
from sklearn.metrics import adjusted_rand_score, roc_auc_score
from sklearn.neighbors import NearestNeighbors, kneighbors_graph

from snekhorn import RankMap
from snekhorn.metrics import ari, point_fidelity

X = np.random.default_rng(0).normal(size=(300, 6))
Z = X[:, :2]


def by_definition(D, Z, k=15):
    d = cdist(Z, Z)
    R, r = np.sort(D)[:, k], np.sort(d)[:, k]
    return [
        np.mean([min(1, r[i] / d[i, j], r[j] / d[i, j] * max(1, D[i, j] / R[j])) for j in np.argsort(D[i])[1 : k + 1]])
        for i in range(len(D))
    ]


@pytest.mark.parametrize("metric", ["euclidean", "cosine", "correlation", "cityblock", "chebyshev"])
def test_fidelity_follows_its_definition(metric):
    np.testing.assert_allclose(point_fidelity(X, Z, metric=metric), by_definition(cdist(X, X, metric), Z))


@pytest.mark.parametrize(("n", "k"), [(12, 3), (40, 5), (160, 8)])
def test_a_small_table_uses_fewer_neighbours(n, k):
    np.testing.assert_allclose(point_fidelity(X[:n], Z[:n]), by_definition(cdist(X[:n], X[:n]), Z[:n], k))


@pytest.mark.parametrize(
    ("data", "metric"),
    [
        (sparse.csr_array(X), "euclidean"),
        (cdist(X, X), "precomputed"),
        (kneighbors_graph(X, 20, mode="distance"), "precomputed"),
    ],
)
def test_every_form_of_the_data_gives_the_same(data, metric):
    np.testing.assert_allclose(point_fidelity(data, Z, metric=metric), point_fidelity(X, Z))


def test_a_graph_with_few_neighbours_is_followed_along_its_paths():
    found = point_fidelity(kneighbors_graph(X, 9, mode="distance"), Z, metric="precomputed")
    assert np.corrcoef(found, point_fidelity(X, Z))[0, 1] > 0.7


def test_a_small_piece_of_a_graph_is_judged_by_its_own_members():
    points = np.vstack([Z, 50 + Z[:4]])
    graph = kneighbors_graph(points, 3, mode="distance")
    np.testing.assert_allclose(point_fidelity(graph, points, metric="precomputed")[-4:], 1)


def test_similarities_are_taken_too():
    assert point_fidelity(np.exp(-cdist(Z, Z)), Z, metric="similarity").mean() > 0.97


def test_a_given_search_is_used_if_it_is_wide_enough():
    def search(points, k):
        distances, indices = NearestNeighbors(n_neighbors=k).fit(points).kneighbors()
        return SimpleNamespace(indices=indices, costs=distances**2)

    np.testing.assert_allclose(point_fidelity(X, Z, neighbors=search(Z, 30)), 1)
    np.testing.assert_allclose(point_fidelity(X, Z, neighbors=search(Z, 5)), point_fidelity(X, Z))
    for wrong in (search(X[:50], 30), search(X, 30).indices):
        with pytest.raises(ValueError, match="neighbors_ of a model fitted on X"):
            point_fidelity(X, Z, neighbors=wrong)


@pytest.mark.parametrize("n", [2, 3, 5, 17, 300])
@pytest.mark.parametrize("scale", [1e-200, 3, 1e200])
def test_a_turned_and_scaled_copy_is_perfect(n, scale):
    np.testing.assert_allclose(point_fidelity(Z[:n], scale * (Z[:n] @ [[0.6, 0.8], [-0.8, 0.6]] + 5)), np.ones(n))


def test_duplicates_may_lie_in_any_order_but_not_apart():
    groups = np.arange(600) % 3
    spread = 100 * Z[groups] + np.random.default_rng(0).uniform(size=(600, 2))
    assert point_fidelity(X[groups], Z[groups]).min() == 1
    spread[0] = spread[1] + 0.01
    fidelity = point_fidelity(X[groups], spread)
    assert fidelity[0] < 0.05 and np.median(fidelity) > 0.98


def test_a_collapsed_map_is_no_better_than_a_random_one():
    rng = np.random.default_rng(0)
    data = rng.normal(size=(1000, 5))
    assert point_fidelity(data, np.zeros((1000, 2))).mean() < 0.2
    assert point_fidelity(data, rng.normal(size=(1000, 2))).mean() < 0.2


def test_a_point_stranded_in_empty_space_is_found_and_a_true_outlier_forgiven():
    stranded = np.vstack([[100, 100], Z[1:]])
    assert point_fidelity(Z, stranded)[0] < 0.05
    assert point_fidelity(stranded, stranded)[0] == pytest.approx(1)


@pytest.mark.parametrize("share", [0.02, 0.25])
def test_points_moved_into_a_wrong_cluster_are_found(share):
    data, labels = make_blobs(600, 10, centers=6, random_state=0)
    rng = np.random.default_rng(0)
    embedding, moved = data @ rng.normal(size=(10, 2)), rng.random(600) < share
    embedding[moved] = embedding[[rng.choice(np.flatnonzero(labels != label)) for label in labels[moved]]]
    assert roc_auc_score(moved, -point_fidelity(data, embedding)) > 0.95


@pytest.mark.slow
def test_low_fidelity_goes_with_a_wrong_label_next_door():
    data, labels = load_digits(return_X_y=True)
    model = RankMap(random_state=0).fit(data)
    embedding = model.embedding_
    wrong = labels[NearestNeighbors(n_neighbors=1).fit(embedding).kneighbors()[1][:, 0]] != labels
    assert roc_auc_score(wrong, -point_fidelity(data, embedding, neighbors=model.neighbors_)) > 0.7


def test_a_map_of_other_rows_is_refused():
    with pytest.raises(ValueError, match="a row for each of the 300 rows of X; got 299"):
        point_fidelity(X, Z[1:])


@pytest.mark.parametrize(("n", "kinds"), [(1, 1), (2, 2), (9, 1), (30, 4), (30, 500), (100_000, 2)])
def test_ari_is_scikit_learns(n, kinds):
    first, second = np.random.default_rng(n).integers(kinds, size=(2, n))
    for other in (second, np.where(second % 2, first, 0), np.arange(n), first):
        assert ari(first.astype(str), other) == pytest.approx(adjusted_rand_score(first, other), abs=1e-12)
