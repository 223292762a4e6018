import cvxpy
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.exceptions import ConvergenceWarning
from sklearn.neighbors import kneighbors_graph

from snekhorn.affinity import symmetric_entropic
from snekhorn.numerics._pca import fit_pca


def with_rows(X, rows, values):
    X = X.copy()
    X[rows] = values
    return X


KINDS = {
    "plain": lambda X: X,
    "two_distinct_rows": lambda X: X[np.arange(len(X)) % 2],
    "half_duplicates": lambda X: with_rows(X, slice(len(X) // 2), X[0]),
    "near_duplicates": lambda X: with_rows(X, slice(len(X) // 2), X[0] + 1e-9 * X[: len(X) // 2]),
    "binary": lambda X: np.c_[X > 0.5, np.arange(len(X)) % 2 == 0],
    "rounded": lambda X: np.round(2 * X).astype(np.int8),
    "constant_column": lambda X: np.c_[X, np.full(len(X), 1e9)],
    "tiny": lambda X: 1e-12 * X,
    "huge": lambda X: 1e12 * X,
    "offset_float32": lambda X: (X + 1e5).astype(np.float32),
    "heavy_tails": lambda X: X / np.roll(X, 1, axis=0),
    "lognormal": lambda X: np.exp(5 * X),
    "far_outlier": lambda X: with_rows(X, 0, 1e12),
    "far_group": lambda X: with_rows(X, slice(4), X[:4] + 1e8),
    "hubs": lambda X: with_rows(np.c_[X, 9 * np.eye(len(X))], slice(3), 0),
}


def assert_feasible(result, perplexity):
    assert result.converged
    assert abs(result.matrix - result.matrix.T).max() < 1e-14
    assert result.matrix.min() >= 0
    np.testing.assert_allclose(result.matrix.sum(axis=1), 1, atol=2e-6)
    assert result.perplexities().min() > perplexity * (1 - 3e-6)


def conic_solution(C, perplexity, support=None):
    P = cvxpy.Variable(C.shape, symmetric=True)
    constraints = [P >= 0, cvxpy.sum(P, axis=1) == 1, cvxpy.sum(cvxpy.entr(P), axis=1) >= np.log(perplexity)]
    if support is not None:
        constraints.append(cvxpy.multiply(P, ~support) == 0)
    problem = cvxpy.Problem(cvxpy.Minimize(cvxpy.sum(cvxpy.multiply(P, C))), constraints)
    problem.solve(solver="CLARABEL")
    return P.value, problem.value


@pytest.mark.parametrize("perplexity", [3, 12])
def test_matches_a_conic_solver(perplexity):
    X = np.random.default_rng(0).normal(size=(28, 3)) * np.linspace(0.5, 3, 28)[:, None]
    expected, _ = conic_solution(cdist(X, X, "sqeuclidean"), perplexity)
    np.testing.assert_allclose(symmetric_entropic(X, perplexity).matrix, expected, atol=5e-5)


def test_duplicates_and_sparse_graphs_reach_the_conic_solvers_cost():
    X = KINDS["half_duplicates"](np.random.default_rng(0).normal(size=(24, 3)))
    C = cdist(X, X, "sqeuclidean")
    assert (symmetric_entropic(X, 4).matrix * C).sum() == pytest.approx(conic_solution(C, 4)[1], rel=1e-4)
    P = symmetric_entropic(X, 4, n_neighbors=6).matrix.toarray()
    assert (P * C).sum() == pytest.approx(conic_solution(C, 4, P > 0)[1], rel=1e-4)


@pytest.mark.parametrize(
    ("name", "cost", "diagonal"),
    [("scgem", 1.21428971e5, 0.242254), ("snareseq", 1.39989170e12, 0.207917), ("coil20", 2.64323284e5, 0.134550)],
)
def test_reference_values_on_the_papers_data(paper_data, name, cost, diagonal):
    X = paper_data(name).X.astype(np.float64)
    X = fit_pca(X, 50).apply(X) if X.shape[1] > 50 else X
    result = symmetric_entropic(X, 30)
    assert (result.matrix * cdist(X, X, "sqeuclidean")).sum() == pytest.approx(cost, rel=1e-6)
    assert result.matrix.diagonal().mean() == pytest.approx(diagonal, abs=1e-6)
    assert result.n_iter <= 13


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=12, derandomize=True, deadline=None, database=None)
@given(
    seed=st.integers(0, 999),
    n=st.integers(8, 90),
    dimensions=st.sampled_from([1, 3, 20]),
    share=st.sampled_from([0, 0.03, 0.2, 0.6, 1]),
    is_sparse=st.booleans(),
)
def test_constraints_hold_on_any_kind_of_array(kind, seed, n, dimensions, share, is_sparse):
    X, perplexity = KINDS[kind](np.random.default_rng(seed).normal(size=(n, dimensions))), 2 + share * (n - 3)
    assert_feasible(
        symmetric_entropic(X, perplexity, n_neighbors=int(3 * perplexity) if is_sparse else None), perplexity
    )


@settings(max_examples=20, derandomize=True, deadline=None, database=None)
@given(seed=st.integers(0, 999), perplexity=st.floats(2, 39), power=st.integers(-12, 12))
def test_scale_and_order_do_not_matter_and_entropies_saturate(seed, perplexity, power):
    rng = np.random.default_rng(seed)
    X, order = rng.normal(size=(40, 5)), rng.permutation(40)
    result = symmetric_entropic(X, perplexity)
    moved = symmetric_entropic(X[order] * 10.0**power, perplexity).matrix
    np.testing.assert_allclose(moved, result.matrix[np.ix_(order, order)], atol=1e-5)
    assert (abs(result.perplexities() / perplexity - 1) > 1e-5).sum() <= 1


def test_all_neighbours_give_the_dense_result(blobs):
    kept = symmetric_entropic(blobs[0], 10, n_neighbors=149).matrix
    assert sparse.issparse(kept)
    np.testing.assert_allclose(kept.toarray(), symmetric_entropic(blobs[0], 10).matrix, atol=1e-6)


def test_a_graph_in_pieces_stays_in_pieces(blobs):
    X, labels = blobs
    X = X + 1e3 * labels[:, None]
    for data, metric in ((X, "euclidean"), (kneighbors_graph(X, 30, mode="distance"), "precomputed")):
        result = symmetric_entropic(data, 10, metric=metric, n_neighbors=30)
        assert_feasible(result, 10)
        assert result.matrix.toarray()[labels[:, None] != labels].max() < 1e-12


def test_stored_zero_distances_are_edges(blobs):
    X = np.repeat(blobs[0][:50], 3, axis=0)
    P = symmetric_entropic(kneighbors_graph(X, 30, mode="distance"), 10, metric="precomputed").matrix
    assert P[0, 1] == pytest.approx(P[0, 0], rel=0.05)


@pytest.mark.parametrize("seed", range(2))
def test_short_texts_that_are_near_to_very_many_do_not_stall_the_steps(seed):
    rng, n, n_topics = np.random.default_rng(seed), 3000, 30
    words = np.c_[np.arange(n) % n_topics, rng.integers(n_topics, 2000, (n, 4))]
    weights = rng.uniform(0.5, 1, words.shape)
    weights[: 5 * n_topics, 1:] *= rng.uniform(0, 0.3, (5 * n_topics, 1))  # hardly more than the topic's own word
    X = sparse.csr_array((weights.ravel(), (np.repeat(np.arange(n), 5), words.ravel())))
    result = symmetric_entropic(X, 10, metric="cosine", n_neighbors=30)
    assert_feasible(result, 10)
    assert result.n_iter < 50


def test_adam_approaches_newtons_solution(blobs):
    result = symmetric_entropic(blobs[0], 10, solver="adam", tol=1e-3)
    assert result.converged
    np.testing.assert_allclose(result.matrix, symmetric_entropic(blobs[0], 10).matrix, atol=2e-3)


@pytest.mark.parametrize("n_neighbors", [None, 30])
def test_torch_agrees_with_the_compiled_solver(digits, n_neighbors):
    torch = pytest.importorskip("torch")
    X = digits[0][:300]
    on_torch = symmetric_entropic(X, 10, n_neighbors=n_neighbors, device=torch.device("cpu"))
    assert abs(on_torch.matrix - symmetric_entropic(X, 10, n_neighbors=n_neighbors).matrix).max() < 1e-6


@pytest.mark.parametrize("perplexity", [10, [5, 40]])
def test_duals_rebuild_the_matrix_without_a_step(blobs, perplexity):
    first = symmetric_entropic(blobs[0], perplexity)
    again = symmetric_entropic(blobs[0], perplexity, start=first.duals)
    assert again.n_iter == 0
    np.testing.assert_array_equal(again.matrix, first.matrix)
    with pytest.raises(ValueError, match="start must be"):
        symmetric_entropic(blobs[0][1:], perplexity, start=first.duals)


def test_multi_scale_is_the_doubly_stochastic_mean(blobs):
    result = symmetric_entropic(blobs[0], [5, 40])
    assert_feasible(result, 5)
    np.testing.assert_allclose(2 * result.matrix, sum(symmetric_entropic(blobs[0], p).matrix for p in (5, 40)))


@pytest.mark.parametrize("options", [{"max_iter": 1}, {"solver": "adam", "max_iter": 5}, {"tol": 1e-30}])
def test_stopping_short_warns_and_stays_finite(blobs, options):
    with pytest.warns(ConvergenceWarning, match="symmetric entropic"):
        result = symmetric_entropic(blobs[0], 10, **options)
    assert not result.converged
    assert np.isfinite(result.matrix).all()
