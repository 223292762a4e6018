"""The order of the rows must leave no trace. Each table here is noise, so a row's third of the file means nothing."""

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from snekhorn import RankMap
from snekhorn.affinity import fuzzy_union, symmetric_entropic
from snekhorn.costs import check_space
from snekhorn.neighbors import Index, _index, nearest

N = 600
THIRD = np.arange(N) * 3 // N


def bits(rng):
    X = np.zeros((N, 800))
    X[np.arange(N)[:, None], rng.integers(800, size=(N, 3))] = 1
    return X


def network(rng):
    edges = sparse.csr_array((np.ones(3 * N), (np.tile(np.arange(N), 3), rng.integers(N, size=3 * N))))
    return ((edges + edges.T + sparse.eye_array(N)) > 0).astype(float)


def islands(rng):
    """No row reaches as many others as it needs."""
    island = rng.permutation(N) // 10
    return sparse.csr_array((island[:, None] == island) * 1.0)


TABLES = {
    "jaccard": (bits, "jaccard"),
    "cosine": (bits, "cosine"),
    "sparse cosine": (lambda rng: sparse.csr_array(bits(rng)), "cosine"),
    "euclidean": (bits, "euclidean"),
    "manhattan": (bits, "manhattan"),
    "chebyshev": (lambda rng: rng.integers(3, size=(N, 12)), "chebyshev"),
    "given distances": (lambda rng: cdist(*[bits(rng)] * 2, "cityblock"), "precomputed"),
    "network": (network, "similarity"),
    "islands": (islands, "similarity"),
}


def from_own_third(indices):
    return (THIRD[indices] == THIRD[:, None]).mean()


def weight_in_own_third(P):
    P = sparse.coo_array(P)
    apart = P.row != P.col
    return np.average((THIRD[P.row] == THIRD[P.col])[apart], weights=P.data[apart])


@pytest.mark.parametrize("kind", TABLES)
def test_neighbours_and_the_map_do_not_follow_the_file(kind):
    draw, metric = TABLES[kind]
    model = RankMap(metric=metric, random_state=0).fit(draw(np.random.default_rng(0)))
    assert model.affinity_.converged
    assert np.bincount(THIRD[model.neighbors_.indices].ravel()).max() < 0.5 * model.neighbors_.indices.size
    assert weight_in_own_third(model.affinity_.matrix) == pytest.approx(1 / 3, abs=0.04)
    on_map = KDTree(model.embedding_).query(model.embedding_, 11)[1][:, 1:]
    assert from_own_third(on_map) == pytest.approx(1 / 3, abs=0.05)


@pytest.mark.parametrize("metric", ["jaccard", "euclidean"])
def test_nor_do_the_papers_sparse_affinities(metric):
    X = bits(np.random.default_rng(1))
    affinity = symmetric_entropic(X, 10, metric=metric, n_neighbors=30)
    assert affinity.converged
    for P in (affinity.matrix, fuzzy_union(X, metric=metric).matrix):
        assert weight_in_own_third(P) == pytest.approx(1 / 3, abs=0.04)


def test_nor_does_the_graph_of_noise_without_ties():
    P = RankMap(max_iter=0).fit(np.random.default_rng(0).normal(size=(N, 2000))).affinity_.matrix.tocoo()
    assert np.average(abs(P.row - P.col) <= 6, weights=P.data) < 1.5 * 12 / N


@pytest.mark.parametrize("search", ["scan", "tree", "cells", "blocks"])
def test_each_search_settles_ties_at_random_and_still_finds_the_nearest(monkeypatch, search):
    monkeypatch.setattr(_index, "_TREE_FROM", 0 if search == "tree" else 10**6)
    monkeypatch.setattr(_index, "EXACT_UP_TO", 0 if search == "cells" else 10**6)
    X, new = np.random.default_rng(0).integers(2, size=(2, N, 6)).astype(float)
    metric = "cityblock" if search == "blocks" else "euclidean"
    index = Index.build(check_space(X, metric))
    for rows, found, skipped in ((X, index.own_neighbors(15), 1), (new, index.query(new, 15), 0)):
        costs = cdist(rows, X, metric) ** 2
        np.testing.assert_allclose(np.take_along_axis(costs, found.indices, 1), found.costs)
        assert np.isclose(found.costs, np.sort(costs)[:, skipped : 15 + skipped]).mean() > 0.97
        np.testing.assert_allclose(np.bincount(THIRD[found.indices].ravel()) / found.indices.size, 1 / 3, atol=0.05)
    np.testing.assert_array_equal(index.query(new[7:9], 15).indices, found.indices[7:9])


def test_no_row_becomes_everyones_neighbour_where_most_pairs_are_equally_far():
    found = nearest(check_space(bits(np.random.default_rng(0)), "jaccard"), 40).indices
    assert np.bincount(found.ravel()).max() < 80
