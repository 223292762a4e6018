import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.metrics.pairwise import cosine_distances
from sklearn.neighbors import kneighbors_graph

from snekhorn.costs import check_space
from snekhorn.neighbors import Index, _index, _lists, _postings, cost_matrix, nearest
from snekhorn.numerics import _sums


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(("n", "d", "k"), [(1, 3, 1), (7, 1, 7), (130, 17, 5), (700, 50, 41)])
def test_the_exact_search_is_scipys(dtype, n, d, k):
    points, queries = np.split(np.random.default_rng(n).normal(size=(n + 523, d)).astype(dtype), [n])
    D = cdist(queries, points)
    np.testing.assert_allclose(np.take_along_axis(D, _lists.search_all(points, queries, k), 1), np.sort(D)[:, :k], 1e-5)


@pytest.mark.parametrize("kind", ["noise", "copies", "far_groups", "many_centres"])
def test_the_approximate_search_keeps_its_recall_on_hard_data(monkeypatch, kind):
    X = np.random.default_rng(0).normal(size=(3000, 30 if kind == "noise" else 8))
    if kind == "copies":
        X[:1400] = X[0]
    elif kind == "far_groups":
        X += 1e9 * (np.arange(3000) % 3)[:, None]
    elif kind == "many_centres":
        monkeypatch.setattr(_lists, "LIST_SIZE", 8)
        monkeypatch.setattr(_lists, "_EXACT_CENTRES", 200)
    reach = nearest(check_space(X, "euclidean"), 10).costs[:, -1:]
    monkeypatch.setattr(_index, "EXACT_UP_TO", 2999)
    found = nearest(check_space(X, "euclidean"), 10)
    assert (found.costs <= reach).mean() > 0.95
    assert (np.diff(np.sort(np.column_stack([range(3000), found.indices]))) > 0).all()


def test_a_thin_graph_is_filled_by_shortest_paths():
    X = np.random.default_rng(0).normal(size=(200, 2))
    X[:6] += 100
    graph = kneighbors_graph(X, 4, mode="distance")
    paths, found = sparse.csgraph.shortest_path(graph, directed=False), nearest(check_space(graph, "precomputed"), 20)
    np.testing.assert_allclose(found.costs[6:], np.sort(paths)[6:, 1:21] ** 2)
    assert (found.costs[:6, 5:] > found.costs[6:].max()).all()
    assert (np.diff(np.sort(np.column_stack([range(200), found.indices]))) > 0).all()


@pytest.mark.parametrize("metric", ["euclidean", "cosine", "manhattan"])
@pytest.mark.parametrize("approximate", [False, True])
def test_an_index_finds_the_neighbours_of_new_rows_each_by_itself(monkeypatch, metric, approximate):
    X, new = np.split(np.random.default_rng(0).normal(size=(3200, 8)), [3000])
    monkeypatch.setattr(_index, "EXACT_UP_TO", 2999 if approximate else 3000)
    index = Index.build(check_space(X, metric))
    found, D = index.query(new, 10), cdist(new, X, metric.replace("manhattan", "cityblock"))
    np.testing.assert_allclose(found.costs, np.take_along_axis(D, found.indices, 1) ** 2, 1e-6)
    assert (found.costs <= 1.000001 * np.sort(D)[:, 9:10] ** 2).mean() > (0.93 if approximate else 0.9999)
    np.testing.assert_array_equal(index.query(sparse.csr_array(new[7:8]), 10).indices, found.indices[7:8])


def word_counts(n, seed=0):
    rng = np.random.default_rng(seed)
    words = np.minimum(rng.zipf(1.2, (n, 6)), 3000) + 3000 * (np.arange(n) % 3)[:, None]
    X = sparse.csr_array((np.ones(6 * n), (np.repeat(range(n), 6), words.ravel())), (n, 9001))
    return sparse.csr_array(X / (1.0 + np.bincount(X.indices, minlength=9001)) ** 0.3)


@pytest.mark.parametrize("approximate", [False, True])
def test_sparse_rows_find_scikit_learns_cosine_neighbours(monkeypatch, approximate):
    X, new = word_counts(2500), sparse.vstack([word_counts(50, 1), sparse.csr_array((1, 9001))], "csr")
    monkeypatch.setattr(_index, "EXACT_UP_TO", 2499 if approximate else 2500)
    monkeypatch.setattr(_postings, "_SHORTEST_HEAD", 16)
    index = Index.build(check_space(X, "cosine"))
    for found, D, own in (
        (index.own_neighbors(20), cosine_distances(X), 1),
        (index.query(new, 20), cosine_distances(new, X), 0),
    ):
        np.testing.assert_allclose(np.sqrt(found.costs), np.take_along_axis(D, found.indices, 1), atol=1e-9)
        assert (np.sqrt(found.costs) <= np.sort(D)[:, [19 + own]] + 1e-9).mean() > (0.92 if approximate else 0.99999)
        assert (np.diff(np.sort(found.indices)) > 0).all()
    np.testing.assert_array_equal(index.query(new[[7]], 20).indices, found.indices[[7]])


def test_ties_between_sparse_rows_leave_no_trace_of_their_order():
    X = sparse.csr_array(np.random.default_rng(0).random((2400, 3000)) < 0.001, dtype=float)
    found = nearest(check_space(X[X.sum(axis=1) > 0], "cosine"), 30).indices
    thirds = np.arange(len(found)) * 3 // len(found)
    assert np.abs(np.bincount(thirds[found].ravel()) / found.size - 1 / 3).max() < 0.02
    assert abs((thirds[found] == thirds[:, None]).mean() - 1 / 3) < 0.02 and np.bincount(found.ravel()).max() < 90


@pytest.mark.parametrize("seed", range(3))
def test_a_graph_joined_in_blocks_has_each_edge_both_ways_and_keeps_zero_costs(monkeypatch, seed):
    monkeypatch.setattr(_sums, "_ENTRIES_AT_ONCE", 100)
    X = np.random.default_rng(seed).normal(size=(120, 3))
    X[:3] = X[0]
    found = nearest(space := check_space(X, "euclidean"), 6)
    wanted = np.eye(120, dtype=bool)
    np.put_along_axis(wanted, found.indices, True, axis=1)
    for mutual in (False, True):
        C = cost_matrix(space, 6, mutual=mutual).tocoo()
        np.testing.assert_array_equal(C.coords, np.nonzero(wanted | (wanted.T & mutual)))
        np.testing.assert_allclose(C.data, cdist(X, X, "sqeuclidean")[C.coords], rtol=1e-12)
