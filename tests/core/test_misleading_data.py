"""Data that would give a wrong result in silence: copies, empty rows, even distances, similarities."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.metrics.pairwise import cosine_similarity
from sklearn.neighbors import kneighbors_graph
from sklearn.preprocessing import normalize

from snekhorn import CCA, SNE, UMAP, Communities, RankMap, SpectralClustering, TSNEkhorn
from snekhorn.affinity import _pairs, _symmetric_entropic, entropic, symmetric_entropic
from snekhorn.costs import check_space
from snekhorn.metrics import ari, silhouette
from snekhorn.runtime import _memory


@pytest.fixture
def copies():
    rng = np.random.default_rng(0)
    groups = np.arange(300) % 3
    X = rng.normal(size=(300, 6)) + 12 * np.eye(6)[groups]
    X[100:200], groups[100:200] = X[0], 0
    order = rng.permutation(300)
    return X[order], groups[order], (X[order] == X[0]).all(axis=1)


def titles(n, words=3000):
    """Short texts on ten topics, as unit rows: most pairs share no word."""
    rng, topics = np.random.default_rng(0), np.arange(n) % 10
    columns = np.column_stack([topics[:, None] * 12 + rng.integers(12, size=(n, 2)), rng.integers(120, words, (n, 6))])
    counts = sparse.csr_array((np.ones(8 * n), (np.repeat(np.arange(n), 8), columns.ravel())), shape=(n, words))
    return normalize(counts), topics


@pytest.mark.parametrize(
    "model",
    [RankMap(), TSNEkhorn(n_neighbors=40), TSNEkhorn(engine="grid"), TSNEkhorn(), SNE(), UMAP(), CCA()],
    ids=repr,
)
def test_copies_have_one_place(copies, model):
    X, groups, same = copies
    Z = model.set_params(max_iter=200, random_state=0).fit_transform(X)
    assert not np.ptp(Z[same], axis=0).any()
    assert silhouette(Z[~same], groups[~same]) > 0.5


@pytest.mark.parametrize(
    "model", [SpectralClustering(8, n_neighbors=40), SpectralClustering(8), Communities(8)], ids=repr
)
@pytest.mark.parametrize("form", ["dense", "sparse", "distances"])
def test_copies_have_one_cluster(copies, model, form):
    X, _, same = copies
    given = {"dense": X, "sparse": sparse.csr_array(X), "distances": cdist(X, X)}[form]
    labels = model.set_params(metric="precomputed" if form == "distances" else "euclidean").fit_predict(given)
    assert len(set(labels[same])) == 1
    assert len(set(labels)) == 8


def test_copies_stay_in_their_group_unless_they_lie_apart(copies):
    X, groups, same = copies
    model = Communities(random_state=0).fit(X)
    assert ari(groups, model.labels_) == 1
    np.testing.assert_allclose(model.neighbors_.costs, np.sort(cdist(X, X, "sqeuclidean"), axis=1)[:, 1:41])
    X[same] -= 40
    assert ari(np.where(same, 3, groups), Communities(random_state=0).fit_predict(X)) == 1
    Z = RankMap(random_state=0).fit_transform(X)
    assert cdist(Z[same], Z[~same]).min() > 0.1 * np.ptp(Z)


@pytest.mark.parametrize("metric", ["cosine", "correlation", "jaccard", "euclidean"])
@pytest.mark.parametrize(
    "model", [RankMap(max_iter=30), TSNEkhorn(max_iter=30), Communities(), SpectralClustering(3)], ids=repr
)
def test_empty_rows_are_counted_and_change_nothing(model, metric):
    X = titles(100, words=300)[0]
    model = model.set_params(metric=metric, random_state=0)
    fit = model.fit_predict if hasattr(model, "fit_predict") else model.fit_transform
    clean = fit(X)
    with pytest.warns(UserWarning, match="5 of the 105 rows of X are empty"):
        found = fit(sparse.vstack([X[:40], sparse.csr_array((5, 300)), X[40:]]))
    np.testing.assert_array_equal(np.delete(found, range(40, 45), axis=0), clean)
    assert (found[40:45] < clean.min(axis=0)).all()
    assert model.affinity_.matrix.shape == (105, 105)


@pytest.mark.parametrize("form", ["distances", "similarities", "graph"])
def test_rows_that_a_given_matrix_links_to_nothing_are_empty(blobs, form):
    S = cosine_similarity(np.vstack([blobs[0].clip(0), np.zeros((2, 8))]))
    given = {"distances": 1 - S, "similarities": S, "graph": sparse.csr_array(S * (S > 0.9))}[form]
    with pytest.warns(UserWarning, match="2 of the 152 rows of X are empty"):
        labels = Communities(3, metric="precomputed" if form == "distances" else "similarity").fit_predict(given)
    assert ari([*blobs[1], 3, 3], labels) == 1
    assert (labels[150:] == -1).all()


def test_sparse_text_is_clustered_and_the_dense_affinity_warns(digits):
    X, topics = titles(900)
    assert ari(topics, Communities(10, metric="cosine", random_state=0).fit_predict(X)) > 0.6
    with pytest.warns(UserWarning, match="nearly equal.*n_neighbors=30"):
        symmetric_entropic(X, 10, metric="cosine")
    with warnings.catch_warnings(action="error"):
        symmetric_entropic(digits[0][:900], 10)


def test_similarities_given_as_distances_are_noticed(digits):
    X = digits[0][:300]
    graph = kneighbors_graph(X, 20, mode="distance")
    weights = graph.copy()
    weights.data = 1 / weights.data
    for S in (cosine_similarity(X), np.exp(-cdist(X, X, "sqeuclidean") / 500)):
        np.fill_diagonal(S, 0)
        with pytest.warns(UserWarning, match='metric="similarity"'):
            check_space(S, "precomputed")
    with pytest.warns(UserWarning, match='metric="similarity"'):
        check_space(weights, "precomputed")
    noise = np.random.default_rng(0).normal(size=(300, 200))
    with warnings.catch_warnings(action="error"):
        for D in (cdist(X, X), cdist(X, X, "sqeuclidean"), cdist(X, X, "cosine"), cdist(noise, noise), graph):
            check_space(D, "precomputed")


def test_a_gaussian_kernel_as_similarities_gives_the_features_affinity(blobs):
    S = np.exp(-cdist(blobs[0], blobs[0], "sqeuclidean") / 7)
    expected = symmetric_entropic(blobs[0]).matrix
    np.testing.assert_allclose(symmetric_entropic(S, metric="similarity").matrix, expected, atol=1e-6)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_rounding_below_zero_is_zero(blobs, dtype):
    D = 1 - cosine_similarity(blobs[0].astype(dtype))
    assert D.min() < 0
    model = TSNEkhorn(metric="precomputed", max_iter=5).fit(D)
    np.testing.assert_allclose(model.affinity_.matrix, symmetric_entropic(blobs[0], metric="cosine").matrix, atol=1e-3)
    assert np.isfinite(model.transform(D)).all()
    assert D.min() < 0


def test_convergence_is_confirmed_from_the_matrix(monkeypatch, blobs):
    wrong = lambda C, duals: 1.5 * _pairs.overwrite_with_affinity(C, duals)  # noqa: E731
    monkeypatch.setattr(_symmetric_entropic, "overwrite_with_affinity", wrong)
    with pytest.warns(match="short of its tolerance"):
        result = symmetric_entropic(blobs[0])
    assert not result.converged
    assert result.residual == pytest.approx(0.5, abs=1e-3)


def test_changing_a_result_leaves_the_model_alone(blobs):
    model, clusterer = RankMap(max_iter=5), Communities()
    Z, labels = model.fit_transform(blobs[0]), clusterer.fit_predict(blobs[0])
    Z *= 2
    labels += 1
    np.testing.assert_array_equal(model.transform(blobs[0]), Z / 2)
    assert clusterer.labels_.min() == 0


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_matrices_tensors_and_repeated_names_are_read(blobs):
    torch = pytest.importorskip("torch")
    X = np.round(blobs[0] * 4)
    tensor, expected = torch.tensor(X), RankMap(max_iter=5, random_state=0).fit_transform(X)
    named = pd.DataFrame(X, columns=list("aabbccdd"))
    for given in (np.matrix(X), tensor.bfloat16(), tensor.clone().requires_grad_(), named):
        model = RankMap(max_iter=5, random_state=0)
        np.testing.assert_array_equal(model.fit_transform(given), expected)
        np.testing.assert_array_equal(model.transform(given), expected)
        assert Communities().fit(given).n_clusters_ == 3
    np.testing.assert_allclose(entropic(tensor.to_sparse()).matrix, entropic(X).matrix, atol=1e-9)


@pytest.mark.parametrize("metric", ["jaccard", "dice"])
def test_set_metrics_are_scipys_dense_or_sparse(digits, metric):
    X = digits[0][:50] > 8
    for given in (X, sparse.csr_array(X)):
        np.testing.assert_allclose(check_space(given, metric).costs(), cdist(X, X, metric) ** 2)


@pytest.mark.parametrize("model", [RankMap(), Communities(), TSNEkhorn(), SpectralClustering()], ids=repr)
def test_a_graph_that_cannot_fit_is_refused_before_the_search(monkeypatch, model):
    room = _memory.tightest_room()
    monkeypatch.setattr(_memory, "tightest_room", lambda: room._replace(n_bytes=10**7))
    with pytest.raises(MemoryError, match=r"neighbours for 20,000 points needs .*sample"):
        model.fit(np.random.default_rng(0).normal(size=(20_000, 3)))
