"""RankMap's maps fill their picture."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist

from snekhorn import RankMap
from snekhorn.embedding import _spreading
from snekhorn.embedding._spreading import specks_opened, spread, turned
from snekhorn.metrics import neighbor_recall, room, silhouette


def islands(rng, sizes, width, d=2):
    """Groups on a circle of radius 1, and their labels."""
    labels, angles = np.repeat(range(len(sizes)), sizes), 2 * np.pi * np.arange(len(sizes)) / len(sizes)
    X = width * rng.normal(size=(len(labels), d))
    X[:, :2] += np.column_stack([np.cos(angles), np.sin(angles)])[labels]
    return X, labels


def test_the_flow_is_that_of_its_sources_by_direct_sums():
    points = 32 + np.random.default_rng(0).normal(size=(2, 300)) * [[5], [2]]
    cells = np.indices((64, 64)).reshape(2, -1).T
    blurred = np.exp(-cdist(cells, np.rint(points.T), "sqeuclidean") / (2 * _spreading._BLUR**2)).sum(axis=1)
    sources = np.log1p(blurred / blurred.sum() * _spreading._WIDTH**2)
    offsets = points.T[:, None] - cells
    expected = (offsets * (sources / (2 * np.pi * ((offsets**2).sum(axis=2) + 0.1)))[:, :, None]).sum(axis=1)
    found = _spreading._Flow().velocities(points).T
    # The grid's field is screened, and so a little weaker than in the open plane.
    assert np.corrcoef(found.ravel(), expected.ravel())[0, 1] > 0.99
    assert 0.75 < np.linalg.norm(found) / np.linalg.norm(expected) < 1


@pytest.mark.parametrize("seed", range(3))
def test_islands_grow_as_far_as_asked_and_keep_their_neighbours_and_gaps(seed):
    Z, labels = islands(np.random.default_rng(seed), [300, 200, 100, 50], 0.02)
    some, more = (spread(Z.T, fill).T for fill in (0.05, 0.15))
    assert room(Z) < 0.2 < 0.42 < room(some) < room(more) - 0.1
    assert neighbor_recall(Z, more) > 0.85 and silhouette(more, labels) > 0.6


def test_a_map_with_room_is_only_turned_to_fit_its_square():
    Z = np.random.default_rng(0).uniform(size=(2, 400)) * [[1], [0.3]]
    np.testing.assert_allclose(pdist(spread(Z, 0.1).T), pdist(Z.T))
    assert np.ptp(turned(Z), axis=1).max() < 0.95 * np.ptp(Z, axis=1).max()
    np.testing.assert_array_equal(spread(Z, 0.1, may_turn=False), Z)
    np.testing.assert_array_equal(spread(np.ones((2, 9)), 0.1), 1)


def test_a_speck_is_enlarged_whole_and_nothing_else_moves():
    rng = np.random.default_rng(0)
    speck, copies, rest = 1e-3 * rng.normal(size=(20, 2)) + 60, np.full((3, 2), 40.0), 20 * rng.uniform(size=(400, 2))
    Z = specks_opened(np.vstack([speck, copies, rest]).T.astype(np.float32, order="C"), 1.0).T
    assert np.corrcoef(pdist(Z[:20]), pdist(speck))[0, 1] > 0.999 and np.median(pdist(Z[:20])) > 1
    np.testing.assert_allclose(Z[20:], np.vstack([copies, rest]), rtol=1e-6)


@pytest.mark.parametrize("seed", range(2))
def test_a_remote_group_does_not_squeeze_the_rest_into_a_corner(seed):
    X, labels = islands(np.random.default_rng(seed), [300, 20], 0.01, d=10)
    Z = RankMap(random_state=seed).fit_transform(X)
    assert np.ptp(Z[:300], axis=0).max() > 0.45 * np.ptp(Z, axis=0).max()
    assert room(Z) > 0.7 and silhouette(Z, labels) > 0.5


def test_spreading_gives_room_and_keeps_neighbours_and_the_placing_of_new_rows():
    X, labels = islands(np.random.default_rng(0), [120] * 5, 0.08, d=10)
    old, new = X[::2], X[1::2]
    model, heaped = RankMap(random_state=0).fit(old), RankMap(fill=0, random_state=0).fit_transform(old)
    assert room(model.embedding_) > max(0.7, room(heaped) + 0.15)
    assert neighbor_recall(old, model.embedding_) > neighbor_recall(old, heaped) - 0.03
    nearest = cdist(model.transform(new), model.embedding_).argmin(axis=1)
    np.testing.assert_array_equal(labels[::2][nearest], labels[1::2])


@pytest.mark.parametrize("options", [{"exaggeration": 3}, {"n_components": 3}, {"max_iter": 0}], ids=str)
def test_spreading_does_not_undo_what_the_user_asked_for(blobs, options):
    X, options = blobs[0][::3], {"max_iter": 30, "refine_iter": 5, "random_state": 0} | options
    np.testing.assert_array_equal(RankMap(**options).fit_transform(X), RankMap(fill=0, **options).fit_transform(X))


@pytest.mark.parametrize(
    "options",
    [{"fill": -1}, {"fill": 20}, {"fill": "all"}, {"fill": np.nan}, {"fill": 0.2, "n_components": 3}],
    ids=str,
)
def test_a_fill_that_cannot_be_had_is_named(blobs, options):
    with pytest.raises((ValueError, TypeError), match="fill"):
        RankMap(**options).fit(blobs[0])
