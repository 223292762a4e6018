import numpy as np
import pytest
from scipy.spatial.distance import cdist
from sklearn import manifold

from snekhorn import metrics

X = np.random.default_rng(0).normal(size=(70, 6))
MAPS = [X[:, :2], X[:, 1:4]]


@pytest.mark.parametrize("d", [1, 2, 3])
def test_room_counts_the_spots_of_a_square_picture_at_any_scale(d):
    Z = np.random.default_rng(0).normal(size=(500, d)) * [3, 1, 9][:d]
    shown = Z[:, :2] - Z[:, :2].min(axis=0)
    expected = len({tuple(int(80 * (x / shown.max())) for x in point) for point in shown}) / 500
    assert [metrics.room(one) for one in (Z, Z * 2.0**-90, Z.tolist())] == [expected] * 3


def test_room_runs_from_one_spot_to_a_spot_each_and_refuses_what_is_no_map():
    lattice = np.indices((10, 10)).reshape(2, -1).T
    assert (metrics.room(np.ones((50, 2))), metrics.room(lattice), metrics.room(lattice, 1)) == (0.02, 1, 0.04)
    with pytest.raises(ValueError, match="NaN"):
        metrics.room([[0, 1], [np.nan, 2]])
    with pytest.raises(ValueError, match="markers_across"):
        metrics.room(lattice, 0)


def recall(Z, k):
    data, embedded = (np.argsort(cdist(points, points), axis=1)[:, 1 : k + 1] for points in (X, Z))
    return np.mean([len(set(a) & set(b)) for a, b in zip(data, embedded, strict=True)]) / k


@pytest.mark.parametrize("metric", ["euclidean", "cosine", "manhattan"])
@pytest.mark.parametrize("k", [1, 5, 12])
def test_trustworthiness_is_scikit_learns(metric, k):
    expected = [manifold.trustworthiness(X, Z, n_neighbors=k, metric=metric) for Z in MAPS]
    np.testing.assert_allclose(metrics.trustworthiness(X, MAPS, k, metric=metric), expected)
    assert metrics.trustworthiness(cdist(X, X), MAPS[0], k, metric="precomputed") == metrics.trustworthiness(
        X, MAPS[0], k
    )


def test_recall_and_r_nx_match_a_count_of_sets():
    assert metrics.neighbor_recall(X, MAPS[0]) == pytest.approx(recall(MAPS[0], 10))
    K = np.arange(1, 69)
    expected = np.array([[(69 * recall(Z, k) - k) / (69 - k) for k in K] for Z in MAPS])
    np.testing.assert_allclose(metrics.r_nx(X, MAPS), expected, atol=1e-12)
    assert metrics.r_nx_auc(expected[0]) == pytest.approx((expected[0] / K).sum() / (1 / K).sum())
    assert metrics.r_nx_auc(metrics.r_nx(X, 3 * X)) == pytest.approx(1)


def test_a_sample_estimates_the_whole(digits):
    data, labels = digits
    Z = data[:, [21, 42, 43]]
    for score in (metrics.trustworthiness, metrics.neighbor_recall):
        assert 0 < abs(score(data, Z, sample_size=600) - score(data, Z)) < 0.02
    assert 0 < abs(metrics.silhouette(Z, labels, sample_size=600) - metrics.silhouette(Z, labels)) < 0.03


def test_mismatched_rows_are_refused():
    with pytest.raises(ValueError, match="70 rows"):
        metrics.trustworthiness(X, X[1:])
    with pytest.raises(ValueError, match="70 rows"):
        metrics.silhouette(X, [0, 1])
