"""The other affinities, and the costs under them, against their definitions."""

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist, squareform
from scipy.special import log_softmax, softmax
from sklearn.decomposition import PCA
from sklearn.exceptions import ConvergenceWarning
from sklearn.manifold._t_sne import _joint_probabilities

from snekhorn import affinity
from snekhorn.costs import check_space
from snekhorn.neighbors import _index as neighbors
from snekhorn.neighbors import nearest
from snekhorn.numerics import _pca
from snekhorn.numerics._pca import fit_pca
from snekhorn.runtime._threads import limit_threads

X = np.random.default_rng(0).normal(size=(60, 9))
C = cdist(X, X, "sqeuclidean")


def test_entropic_rows_are_softmaxes_of_the_asked_perplexity():
    result = affinity.entropic(X, 12)
    np.testing.assert_allclose(result.matrix, softmax(-C / result.duals[:, None], axis=1), atol=1e-12)
    np.testing.assert_allclose(result.perplexities(), 12, rtol=1e-8)
    assert affinity.entropic(X, 12, start=result.duals).n_iter == 0


@pytest.mark.parametrize("n_neighbors", [None, 59])
def test_classic_entropic_affinity_is_scikit_learns(n_neighbors):
    P = affinity.entropic(X, 12, symmetrize=True, self_loops=False, n_neighbors=n_neighbors).matrix
    assert abs(P - 60 * squareform(_joint_probabilities(C.astype(np.float32), 12, 0))).max() < 1e-5


@pytest.mark.parametrize("self_loops", [True, False])
def test_entropic_handles_duplicates_and_the_largest_perplexity(self_loops):
    P = affinity.entropic(np.repeat(X[:3], 20, axis=0), 5, self_loops=self_loops).matrix
    np.testing.assert_allclose(P[0, 1:20], 1 / (19 + self_loops))
    np.testing.assert_allclose(affinity.entropic(X, 59, self_loops=self_loops).perplexities(), 59, rtol=1e-8)


def test_row_stochastic_and_self_tuning_match_their_definitions():
    rows = softmax(-C / 3, axis=1)
    np.testing.assert_allclose(affinity.row_stochastic(X, 3).matrix, rows)
    np.testing.assert_allclose(affinity.row_stochastic(X, 3, symmetrize=True).matrix, (rows + rows.T) / 2)
    sigma = np.sqrt(np.sort(C, axis=1)[:, 7])
    np.testing.assert_allclose(affinity.self_tuning(X).matrix, np.exp(-C / np.outer(sigma, sigma)))
    assert np.isfinite(affinity.self_tuning(np.repeat(X[:3], 20, axis=0)).matrix).all()


def test_doubly_stochastic_matches_alternating_normalisation():
    K = np.exp(-C / 5)
    for _ in range(500):
        K = (K / K.sum(axis=1, keepdims=True)).T
    np.testing.assert_allclose(affinity.doubly_stochastic(X, 5).matrix, K, atol=1e-6)
    assert np.log(affinity.doubly_stochastic(X, perplexity=7).perplexities()).mean() == pytest.approx(np.log(7))
    with pytest.warns(ConvergenceWarning):
        assert not affinity.doubly_stochastic(X, 5, max_iter=1).converged


def test_fuzzy_union_matches_a_root_finder():
    from scipy.optimize import brentq

    P = np.zeros_like(C)
    for i, row in enumerate(np.sqrt(C)):
        near = np.argsort(row)[1:10]
        gaps = row[near] - row[near[0]]
        sigma = brentq(lambda s, gaps=gaps: np.exp(-gaps / s).sum() - np.log2(10), 1e-6, 100)
        P[i, near] = np.exp(-gaps / sigma)
    np.testing.assert_allclose(affinity.fuzzy_union(X, 10).matrix.toarray(), P + P.T - P * P.T, atol=1e-6)


@pytest.mark.parametrize("prior", "BDE")
def test_sampled_graphs_average_to_the_affinity(prior):
    given, rng = affinity.entropic(X[:8], 4, self_loops=False), np.random.default_rng(0)
    draws = np.array([affinity.sample_graph(given, prior, rng).toarray() for _ in range(800)])
    assert abs(draws.mean(axis=0) - given.matrix).max() < 0.08
    assert {"B": draws.max() == 1, "D": (draws.sum(axis=2) == 1).all(), "E": (draws.sum(axis=(1, 2)) == 8).all()}[prior]


@pytest.mark.parametrize("gap", [0, 1e3])
def test_sklan_matches_its_definition_even_where_affinities_underflow(gap):
    data = X[:30] + gap * (np.arange(30) % 2)[:, None]
    result = affinity.entropic(data, 5, self_loops=False)
    assert ((result.matrix == 0).sum() > 30) == (gap > 0)
    logs = log_softmax(-cdist(data, data, "sqeuclidean") / result.duals[:, None] - np.diag([np.inf] * 30), axis=1)
    expected = np.zeros((30, 30))
    for i, j in np.argwhere(~np.eye(30, dtype=bool)):
        a, b = np.delete(logs[[i, j]], [i, j], axis=1)
        expected[i, j] = ((np.exp(a) - np.exp(b)) * (a - b)).sum() / 2
    np.testing.assert_allclose(affinity.sklan(data, 5), expected, rtol=1e-6)


@pytest.mark.parametrize("as_sparse", [False, True])
@pytest.mark.parametrize("metric", ["euclidean", "cosine", "correlation", "cityblock"])
def test_costs_and_neighbours_match_scipy(metric, as_sparse):
    data = X * (X > -0.6)
    expected, space = (
        cdist(data, data, metric) ** 2,
        check_space(sparse.csc_matrix(data) if as_sparse else data, metric),
    )
    np.testing.assert_allclose(space.costs(), expected, atol=1e-12)
    np.testing.assert_allclose(nearest(space, 5)[1], np.sort(expected, axis=1)[:, 1:6], atol=1e-12)
    rows, columns = np.array([0, 0, 7]), np.array([3, 9, 2])
    np.testing.assert_allclose(space.listed_costs(rows, columns), expected[rows, columns])


def test_far_groups_keep_their_digits_and_their_neighbours():
    data = X + 1e10 * (np.arange(60) % 3)[:, None]
    expected, space = cdist(data, data, "sqeuclidean"), check_space(data, "euclidean")
    np.testing.assert_allclose(space.costs(), expected, rtol=1e-4)
    np.testing.assert_array_equal(nearest(space, 5)[0], np.argsort(expected, axis=1)[:, 1:6])


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_approximate_search_finds_the_neighbours_at_any_scale(monkeypatch, scale):
    rng = np.random.default_rng(0)
    data = scale * (rng.normal(size=(5000, 4)) @ rng.normal(size=(4, 12)) + 1e4)
    data[0] *= 1e9
    exact = nearest(check_space(data, "euclidean"), 10)[0]
    monkeypatch.setattr(neighbors, "EXACT_UP_TO", 0)
    found = nearest(check_space(data, "euclidean"), 10)[0]
    assert (found[:, :, None] == exact[:, None]).any(axis=2).mean() > 0.98


@pytest.mark.parametrize("shape", [(300, 120), (120, 300), (20, 6)])
@pytest.mark.parametrize("as_sparse", [False, True])
def test_pca_matches_scikit_learn(shape, as_sparse):
    data = np.random.default_rng(0).poisson(0.5, shape) * np.linspace(1, 3, shape[1])
    given = sparse.csr_array(data) if as_sparse else data
    np.testing.assert_allclose(fit_pca(given, 4).apply(given), PCA(4, svd_solver="full").fit_transform(data), atol=1e-6)


def test_the_compiled_pca_of_a_large_sparse_table_matches_scikit_learn_on_any_number_of_threads():
    data = np.random.default_rng(0).poisson(0.5, (9000, 300)) * np.linspace(1, 3, 300)
    data[:, 0] += 1e4
    given, found = sparse.csr_array(data), []
    assert given.nnz > _pca.COMPILED_FROM
    for n_jobs in (1, 2):
        with limit_threads(n_jobs):
            found.append(fit_pca(given, 4).apply(given))
    np.testing.assert_allclose(found[0], PCA(4, svd_solver="full").fit_transform(data), atol=1e-6)
    np.testing.assert_allclose(*found, atol=1e-9)
