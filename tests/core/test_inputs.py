"""Arrays that break other packages: each gets a good map, or an error that names the cause."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.neighbors import kneighbors_graph

from snekhorn import CCA, SNE, TSNE, UMAP, NeighborEmbedding, Sammon, SNEkhorn, SpectralClustering, TSNEkhorn
from snekhorn.affinity import entropic, row_stochastic, sklan, symmetric_entropic
from snekhorn.estimators import METHODS
from snekhorn.metrics import trustworthiness
from snekhorn.numerics import _sums


def embed(X, method=TSNEkhorn, **options):
    return method(**{"max_iter": 250, "random_state": 0} | options).fit_transform(X)


def read_only(X):
    X = X.astype(float)
    X.flags.writeable = False
    return X


@pytest.mark.parametrize(
    "convert",
    [
        lambda X: X.astype(np.float16),
        lambda X: X.astype(np.uint8),
        np.asfortranarray,
        read_only,
        np.ndarray.tolist,
        lambda X: pd.DataFrame(X, index=["a"] * len(X)).astype("Int64"),
    ],
)
def test_any_container_gives_float64s_map(digits, convert):
    X = np.round(15 * digits[0][:100])
    np.testing.assert_array_equal(embed(convert(X)), embed(X))


def test_booleans_give_float64s_map(digits):
    X = digits[0][:100] > 8
    np.testing.assert_array_equal(embed(X), embed(X.astype(float)))


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "lil", "dok", "bsr"])
def test_sparse_formats_give_the_dense_affinity_and_start(digits, layout):
    X = np.round(digits[0][:100])
    dense, given = (TSNEkhorn(max_iter=0, random_state=0).fit(d) for d in (X, sparse.csr_matrix(X).asformat(layout)))
    np.testing.assert_allclose(given.affinity_.matrix, dense.affinity_.matrix, atol=1e-9)
    np.testing.assert_allclose(given.embedding_, dense.embedding_, atol=1e-10)


@pytest.mark.parametrize("metric", ["euclidean", "cosine", "correlation", "manhattan"])
@pytest.mark.parametrize("n_neighbors", [None, 20])
def test_sparse_input_is_never_made_dense(monkeypatch, metric, n_neighbors):
    X = sparse.random_array((120, 5000), density=0.01, format="csr", random_state=0)

    def guarded(self, *args, toarray=sparse.csr_array.toarray, **kwargs):
        assert self.shape[1] < 5000
        return toarray(self, *args, **kwargs)

    monkeypatch.setattr(sparse.csr_array, "toarray", guarded)
    model = TSNEkhorn(perplexity=5, metric=metric, n_neighbors=n_neighbors, max_iter=20).fit(X[:100])
    assert np.isfinite(model.transform(X[100:])).all()


SPOILERS = {
    "tiny": lambda X: X * 1e-12,
    "huge": lambda X: X * 1e12,
    "offset": lambda X: (X + 1e6).astype(np.float32),
    "outliers": lambda X: np.vstack([X, 1e9 * np.eye(64)[:3]]),
    "duplicates": lambda X: np.vstack([X, np.tile(X[0], (60, 1))]),
    "far_group": lambda X: np.vstack([X, X[:50] + 1e8]),
}


@pytest.mark.parametrize("kind", SPOILERS)
@pytest.mark.parametrize(
    "options", [{}, {"engine": "grid"}, {"method": TSNE}, {"method": UMAP}], ids=["exact", "grid", "tsne", "umap"]
)
def test_spoilt_data_maps_as_well_as_clean(digits, kind, options):
    X = digits[0][:200]
    clean = trustworthiness(X, embed(X, **options))
    assert trustworthiness(X, embed(SPOILERS[kind](X), **options)[:200]) > clean - 0.015


@pytest.mark.parametrize("method", METHODS.values())
@pytest.mark.parametrize("kind", [*SPOILERS, "two_rows", "one_feature", "barely_enough"])
def test_every_method_stays_finite(digits, method, kind):
    others = {"two_rows": lambda X: X[np.arange(80) % 2], "one_feature": lambda X: X[:, 20:21]}
    X = (SPOILERS | others | {"barely_enough": lambda X: X[:31]})[kind](digits[0][:80])
    Z = embed(X, method, max_iter=100)
    assert np.isfinite(Z).all()
    assert np.ptp(Z) > 0


@pytest.mark.parametrize("n_components", [1, 3, 5])
def test_any_number_of_components(digits, n_components):
    X = digits[0][:120]
    Z = embed(X, n_components=n_components)
    assert Z.shape == (120, n_components)
    assert trustworthiness(X, Z) > 0.93
    assert np.linalg.matrix_rank(embed(X[:, 20:21], n_components=n_components, max_iter=5)) == n_components


def test_precomputed_distances_map_as_well_as_features(digits):
    X = np.vstack([digits[0][:200], digits[0][:5]])
    clean = TSNEkhorn(perplexity=15, random_state=0).fit(X)
    for given in (cdist(X, X), kneighbors_graph(X, 45, mode="distance")):
        model = TSNEkhorn(perplexity=15, metric="precomputed", random_state=0).fit(given)
        assert abs(model.affinity_.matrix - clean.affinity_.matrix).sum() / len(X) < 0.15
        assert trustworthiness(X, model.embedding_) > trustworthiness(X, clean.embedding_) - 0.01


GOOD = np.random.default_rng(0).normal(size=(40, 3))


def spoilt(value):
    X = GOOD.copy()
    X[7, 2] = X[9, 0] = value
    return X


@pytest.mark.parametrize("call", [lambda X, **o: TSNEkhorn(**o).fit(X), symmetric_entropic])
@pytest.mark.parametrize(
    ("X", "options", "message"),
    [
        (spoilt(np.nan), {}, "NaN at row 7, column 2"),
        (sparse.csc_array(spoilt(-np.inf)), {}, "infinity at row 7, column 2"),
        (GOOD, {"perplexity": 40}, r"perplexity.*n_samples=40.*Try 13"),
        (GOOD, {"perplexity": [5, 50]}, "perplexity"),
        (GOOD, {"perplexity": "30"}, "perplexity"),
        (GOOD[:, 0], {}, "2-D"),
        (GOOD[:0], {}, "0 sample"),
        (np.ones((40, 3)), {}, "all rows of X are equal"),
        (GOOD * 1e200, {}, "rescale"),
        (GOOD, {"metric": "precomputed"}, "square"),
        (-cdist(GOOD, GOOD), {"metric": "precomputed"}, "Negative"),
        (np.exp(-cdist(GOOD, GOOD)), {"metric": "precomputed"}, "similarities"),
        (kneighbors_graph(GOOD, 5, mode="distance"), {"metric": "precomputed"}, "has 5 neighbours, and needs 30"),
        (GOOD, {"metric": "euclid"}, "metric must be one of"),
        (GOOD, {"n_neighbors": 10}, "n_neighbors=10"),
        (GOOD, {"device": "gpu"}, "device"),
    ],
)
def test_bad_input_names_its_cause(call, X, options, message):
    with pytest.raises(ValueError, match=message):
        call(X, **options)


@pytest.mark.parametrize(
    "option",
    [
        {"n_components": 0},
        {"init": "svd"},
        {"init": np.zeros((40, 2))},
        {"init": GOOD},
        {"exaggeration": 0},
        {"early_exaggeration": -1},
        {"optimizer": "sgd"},
        {"learning_rate": np.nan},
        {"max_iter": -1},
        {"tol": 0},
        {"engine": "fft"},
        {"n_jobs": 0},
        {"random_state": -1},
        {"self_loops": "no"},
        {"kernel": "cauchy"},
        {"divergence": "l2"},
        {"normalization": "row"},
        {"affinity": "umap"},
    ],
    ids=lambda option: next(iter(option)),
)
def test_a_bad_option_is_named(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        NeighborEmbedding(**option).fit(GOOD)


LARGE = np.arange(800_000.0).reshape(-1, 2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: symmetric_entropic(LARGE), r"400,000 points needs [\d,.]+ GB.*n_neighbors"),
        (lambda: SpectralClustering(n_neighbors=None).fit(LARGE), "GB.*n_neighbors"),
        (lambda: sklan(LARGE), "GB.*sample"),
        (lambda: TSNEkhorn(11).fit(LARGE), "11 dimensions.*n_components up to 10"),
        (lambda: SNEkhorn().fit(LARGE), "Gaussian kernel.*TSNEkhorn"),
        (lambda: SNE(engine="grid").fit(GOOD), "Gaussian kernel"),
        (lambda: NeighborEmbedding(divergence="chi2").fit(LARGE), "other than KL"),
        (lambda: Sammon().fit(LARGE), "Sammon costs"),
        (lambda: CCA(engine="exact").fit(LARGE), "GB"),
    ],
)
def test_what_cannot_fit_is_refused_before_any_work(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("n_neighbors", [None, 30])
def test_one_triangle_of_distances_is_the_whole_matrix(n_neighbors):
    D, options = cdist(GOOD, GOOD), {"metric": "precomputed", "n_neighbors": n_neighbors}
    for triangle in (np.triu(D), np.tril(D)):
        assert (
            abs(symmetric_entropic(triangle, 10, **options).matrix - symmetric_entropic(D, 10, **options).matrix).max()
            == 0
        )


def test_distances_between_many_duplicates_are_accepted():
    X = np.repeat(GOOD[:3], 20, axis=0)
    assert symmetric_entropic(cdist(X, X), 5, metric="precomputed").converged
    assert symmetric_entropic(
        kneighbors_graph(X, 30, mode="distance"), 5, metric="precomputed", n_neighbors=10
    ).converged


@pytest.mark.parametrize(
    ("X", "metric", "message"),
    [
        (kneighbors_graph(GOOD, 15), "precomputed", 'mode="distance"'),
        (kneighbors_graph(GOOD, 15, mode="distance").toarray(), "precomputed", "as a sparse matrix"),
        (entropic(GOOD, 5, self_loops=False).matrix, "precomputed", "similarities"),
        (GOOD, "jaccard", "equally far"),
        (GOOD, "hamming", "equally far"),
        (GOOD, np.dot, "must return distances"),
        (np.ma.masked_greater(GOOD, 1.5), "euclidean", "NaN at row"),
        (pd.DataFrame(GOOD).assign(day=pd.Timestamp(0)), "euclidean", "column 'day'"),
        (pd.DataFrame(GOOD).assign(name="a"), "euclidean", "column 'name'"),
    ],
)
def test_what_would_give_a_meaningless_map_is_refused(X, metric, message):
    with pytest.raises(ValueError, match=message):
        TSNEkhorn(perplexity=5, metric=metric).fit(X)


@pytest.mark.parametrize("metric", ["manhattan", "correlation", "cosine"])
def test_sparse_data_with_wide_indices_and_empty_rows_equals_dense(metric):
    X = np.vstack([GOOD, np.zeros((2, 3))])
    given = sparse.csr_array(X)
    given.indices, given.indptr = given.indices.astype(np.int64), given.indptr.astype(np.int64)
    np.testing.assert_allclose(
        entropic(given, 9, metric=metric).matrix, entropic(X, 9, metric=metric).matrix, atol=1e-6
    )
    assert given.indices.dtype == np.int64


@pytest.mark.parametrize(("method", "loss"), [(Sammon, 0.04), (CCA, 0.07)])
def test_a_missing_value_code_does_not_ruin_a_stress_map(digits, method, loss):
    X = digits[0][:120]
    clean = trustworthiness(X, embed(X, method))
    assert trustworthiness(X, embed(SPOILERS["outliers"](X * 1e-3), method)[:120]) > clean - loss


def test_an_isolated_point_and_a_huge_new_point_are_errors_not_nan():
    with pytest.raises(ValueError, match="row 7 of the affinity"):
        SNE().fit(spoilt(1e3), affinity=row_stochastic(spoilt(1e3), 1))
    with pytest.raises(ValueError, match="too large"):
        TSNEkhorn(max_iter=1, n_jobs=np.int64(1)).fit(GOOD).transform(GOOD * 1e200)


@pytest.mark.parametrize("width", [None, 3])
def test_threaded_products_are_scipys_own(monkeypatch, width):
    monkeypatch.setattr(_sums, "COMPILED_FROM", 1)
    monkeypatch.setattr(_sums, "_ENTRIES_AT_ONCE", 100)
    rng = np.random.default_rng(0)
    P = sparse.random_array((90, 70), density=0.2, format="csr", rng=rng)
    weights = sparse.random_array((4, 90), density=0.3, format="csr", rng=rng)
    vectors = rng.normal(size=70 if width is None else (70, width))
    np.testing.assert_array_equal(_sums.multiplier(P)(vectors), P @ vectors)
    np.testing.assert_allclose(_sums.summed_rows(weights, P), weights.toarray() @ P.toarray())
