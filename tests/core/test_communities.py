import itertools

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.datasets import make_circles, make_moons
from sklearn.neighbors import kneighbors_graph

from snekhorn import Communities
from snekhorn.clustering._shared_neighbors import snn_weighted
from snekhorn.metrics import ari
from snekhorn.numerics._partition import Graph, leiden


def cluster(X, *arguments, **options):
    return Communities(*arguments, **{"random_state": 0} | options).fit_predict(X)


def modularity(W, labels):
    return ((W - np.outer(W.sum(0), W.sum(0)) / W.sum()) * (labels[:, None] == labels)).sum() / W.sum()


@pytest.mark.parametrize("seed", range(3))
def test_leiden_is_as_good_as_igraphs_and_its_communities_are_connected(seed):
    igraph = pytest.importorskip("igraph")
    G = kneighbors_graph(np.random.default_rng(seed).normal(size=(400, 4)), 6)
    G = sparse.csr_array(G + G.T)
    ours = leiden(Graph.of(G), 1.0, np.random.default_rng(seed))
    peer = igraph.Graph.Weighted_Adjacency(G.toarray(), "undirected").community_leiden("modularity", "weight")
    assert modularity(G.toarray(), ours) > modularity(G.toarray(), np.array(peer.membership)) - 0.015
    assert {sparse.csgraph.connected_components(G[ours == c][:, ours == c])[0] for c in set(ours)} == {1}


def test_sharpening_is_its_formula(blobs):
    P = Communities().fit(blobs[0] / [8, 8, 8, 1, 1, 1, 1, 1]).affinity_.matrix
    expected, u = P.toarray() * (P + P @ P).toarray(), np.ones(150)
    for _ in range(100):
        u = np.sqrt(u / (expected @ u))
    assert np.abs(snn_weighted(P) - u[:, None] * expected * u).sum(axis=1).mean() < 0.08


@pytest.mark.parametrize(
    ("n", "d", "seed"), [*itertools.product([200], [2, 50], range(4)), (2000, 2, 0), (1000, 50, 0)]
)
def test_one_blob_is_one_cluster_and_a_remote_hundredth_is_found(n, d, seed):
    X = np.random.default_rng(seed).normal(size=(n, d))
    assert not cluster(X).any()
    X[: n // 100, 0] += 20
    np.testing.assert_array_equal(cluster(X), np.arange(n) < n // 100)


@pytest.mark.slow
@pytest.mark.parametrize("d", [2, 50])
def test_a_large_blob_is_one_cluster_beside_a_remote_hundredth(d):
    X = np.random.default_rng(0).normal(size=(20_200, d))
    X[:200, 0] += 15
    np.testing.assert_array_equal(cluster(X), np.arange(len(X)) < 200)


def test_the_digits_are_found_and_numbered_by_size(digits):
    model = Communities(random_state=0).fit(digits[0])
    assert ari(digits[1], model.labels_) > 0.82
    assert (np.diff(np.bincount(model.labels_)) <= 0).all()
    counts = [Communities(resolution=r).fit(digits[0], affinity=model.affinity_).n_clusters_ for r in (0.1, 4)]
    assert counts[0] < model.n_clusters_ < counts[1]


def grouped(rng, n=600, d=10, k=5):
    groups = rng.permutation(n) % k
    angles = 2 * np.pi * np.arange(k) / k
    centres = 7 * (np.column_stack([np.cos(angles), np.sin(angles)]) if d == 2 else np.eye(d)[:k])
    return rng.normal(size=(n, d)) + centres[groups], groups


@pytest.fixture(params=["digits", "plane", "groups", "blob"])
def table(request, digits):
    rng = np.random.default_rng(0)
    tables = {"digits": digits[0][:900], "plane": grouped(rng, d=2)[0], "groups": grouped(rng)[0]}
    return (tables | {"blob": rng.normal(size=(400, 5))})[request.param]


def test_shuffling_the_rows_leaves_the_clusters(table):
    order = np.random.default_rng(1).permutation(len(table))
    assert ari(cluster(table)[order], cluster(table[order])) > 0.95


@pytest.mark.parametrize(("times", "share"), [(2, 1), (5, 1), (2, 0.1)])
def test_repeating_rows_with_a_little_noise_leaves_the_clusters(table, times, share):
    rng, n = np.random.default_rng(1), len(table)
    spacing = np.median(np.sort(cdist(table, table), axis=1)[:, 1])
    rows = np.concatenate([np.arange(n), np.repeat(np.arange(int(share * n)), times - 1)])
    repeated = table[rows] + rng.normal(size=table[rows].shape) * 0.1 * spacing / np.sqrt(table.shape[1])
    assert ari(cluster(table)[rows], cluster(repeated)) > 0.88


@pytest.mark.parametrize("far", [10, 1e6])
def test_one_far_row_leaves_the_clusters(table, far):
    stray = table[0] + far * np.ptp(table) * np.eye(table.shape[1])[1]
    found = cluster(np.vstack([table, stray]))
    assert ari(cluster(table), found[:-1]) > 0.88
    assert found[-1] in found[:-1]


@pytest.mark.parametrize("form", ["sparse", "distances", "graph", "cosine", "manhattan"])
def test_replicates_are_noticed_in_every_form(form):
    rng = np.random.default_rng(0)
    X, groups = grouped(rng, 300)
    X = np.repeat(X, 2, axis=0) + rng.normal(0, 0.05, (600, 10))
    given = {"sparse": sparse.csr_array(X), "distances": cdist(X, X), "graph": kneighbors_graph(X, 40, mode="distance")}
    metric = {"sparse": "euclidean", "distances": "precomputed", "graph": "precomputed"}.get(form, form)
    assert ari(np.repeat(groups, 2), cluster(given.get(form, X), metric=metric)) > 0.9


def test_as_many_clusters_as_replicates_can_still_be_asked_for():
    rng = np.random.default_rng(0)
    X = np.repeat(rng.normal(size=(150, 8)), 2, axis=0) + rng.normal(0, 0.01, (300, 8))
    assert ari(np.arange(300) // 2, cluster(X, 150)) == 1
    assert set(cluster(X, 299)) == set(range(299))


def test_tables_without_groups_stay_whole():
    rng = np.random.default_rng(0)
    draws = [rng.normal, rng.random, lambda size: rng.standard_t(5, size)]
    shapes = itertools.product(draws, [50, 200, 800], [2, 5, 15, 50])
    split = [cluster(draw(size=(n, d)) * np.arange(1, d + 1) ** -rng.uniform(0, 0.6)).any() for draw, n, d in shapes]
    assert sum(split) <= 2


def test_rings_and_crescents_are_not_cut_into_arcs():
    for X, groups in (
        make_moons(600, noise=0.06, random_state=0),
        make_circles(800, noise=0.05, factor=0.5, random_state=0),
    ):
        assert ari(groups, cluster(X)) > 0.95


def test_a_network_without_weights_has_its_blocks():
    rng, blocks = np.random.default_rng(0), np.arange(600) % 4
    edges = np.triu(rng.random((600, 600)) < np.where(blocks[:, None] == blocks, 0.1, 0.004), 1)
    assert ari(blocks, cluster(sparse.csr_array(1.0 * (edges | edges.T)), metric="similarity")) > 0.9


def test_a_high_resolution_cuts_even_a_blob():
    assert cluster(np.random.default_rng(0).normal(size=(500, 2)), resolution=5).max() > 5


@pytest.mark.parametrize("k", [1, 2, 3, 7, 60, 149, 150])
def test_exactly_the_number_asked_for(blobs, k):
    labels = cluster(blobs[0], k)
    assert set(labels) == set(range(k))
    assert k != 3 or ari(blobs[1], labels) == 1


def test_unlinked_groups_are_joined_by_distance_or_warned_of():
    groups = np.arange(400) // 100
    X = np.random.default_rng(0).normal(size=(400, 2)) + np.array([0, 1000, 100, 1100])[groups, None]
    assert ari(groups % 2, cluster(X, 2)) == 1
    with pytest.warns(UserWarning, match="4 parts with no link"):
        cluster(kneighbors_graph(X, 50, mode="distance"), 2, metric="precomputed")
    with pytest.raises(ValueError, match="3 distinct rows"):
        cluster(X[np.arange(30) % 3], 4)


def test_distances_and_similarities_give_the_features_clusters(blobs):
    X, labels = blobs
    D = cdist(X, X)
    kernel = np.exp(-(D**2) / 10)
    assert ari(labels, cluster(D, metric="precomputed")) == 1
    for S in (kernel, kernel - np.eye(150), np.triu(kernel), np.corrcoef(X), kneighbors_graph(X, 10)):
        assert ari(labels, cluster(S, 3, metric="similarity")) > 0.95


@pytest.mark.parametrize("n", [2, 3, 5, 12])
def test_a_few_rows(n):
    X = np.random.default_rng(0).normal(size=(n, 3))
    assert cluster(X).min() == 0
    assert set(cluster(X, 2)) == {0, 1}


@pytest.mark.parametrize("option", [{"n_clusters": 0}, {"n_clusters": 151}, {"resolution": 0}, {"resolution": "1"}])
def test_a_bad_option_is_named(blobs, option):
    with pytest.raises(ValueError, match=next(iter(option))):
        Communities(**option).fit(blobs[0])
