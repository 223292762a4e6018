import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist, pdist
from sklearn import cluster, manifold
from sklearn.datasets import load_digits
from sklearn.decomposition import PCA
from sklearn.exceptions import ConvergenceWarning
from sklearn.neighbors import KNeighborsClassifier, NearestNeighbors
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from snekhorn import CCA, TSNE, UMAP, Communities, NeighborEmbedding, Sammon, SpectralClustering, TSNEkhorn
from snekhorn.affinity import entropic, sklan, symmetric_entropic
from snekhorn.clustering._spectral import spectral_clusterings
from snekhorn.embedding import _initialization, _optimizer
from snekhorn.embedding._divergences import DIVERGENCES
from snekhorn.embedding.engines import _choice
from snekhorn.estimators import METHODS
from snekhorn.metrics import ari, r_nx, r_nx_auc, silhouette, trustworthiness
from snekhorn.numerics import _eigenvectors as _spectral


class Curvilinear(CCA):
    """scikit-learn's checks take any class named CCA for its own canonical correlation analysis."""


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.parametrize(
    "model",
    [
        *(method(perplexity=2, max_iter=5) for method in METHODS.values() if method not in (UMAP, CCA)),
        UMAP(n_neighbors=3, max_iter=5),
        Curvilinear(max_iter=5),
        TSNEkhorn(perplexity=2, max_iter=5, metric="precomputed"),
        SpectralClustering(2, perplexity=5),
        Communities(),
    ],
    ids=repr,
)
def test_scikit_learns_checks(model):
    results = check_estimator(model, on_fail=None)
    assert len(results) > 40
    assert [(r["check_name"], r["exception"]) for r in results if r["status"] == "failed"] == []


@pytest.mark.parametrize("method", METHODS.values())
@pytest.mark.parametrize("init", ["pca", "random", "spectral", "ccpca"])
def test_every_method_parts_the_clusters_from_every_start(blobs, method, init):
    assert silhouette(method(init=init, max_iter=250, random_state=0).fit_transform(blobs[0]), blobs[1]) > 0.4


@pytest.mark.parametrize("divergence", DIVERGENCES)
def test_every_divergence_gives_a_faithful_map(digits, divergence):
    X = digits[0][:100]
    model = NeighborEmbedding(divergence=divergence, perplexity=15, max_iter=200, random_state=0)
    assert trustworthiness(X, model.fit_transform(X)) > 0.95


def test_tsne_reaches_scikit_learns_loss(digits):
    X = digits[0][:200]
    assert 0.8 < TSNE(random_state=0).fit(X).loss_ / manifold.TSNE(method="exact").fit(X).kl_divergence_ < 1.08


@pytest.mark.parametrize("method", [TSNEkhorn, TSNE, UMAP])
def test_the_grid_engine_reaches_the_exact_loss(digits, method):
    X = digits[0][:400]
    grid = method(engine="grid", max_iter=300, random_state=0).fit(X)
    exact = method(engine="exact", max_iter=300, random_state=0).fit(X, affinity=grid.affinity_)
    assert grid.approximate_
    assert grid.loss_ == pytest.approx(exact.loss_, rel=0.05)
    assert trustworthiness(X, grid.embedding_) > 0.98


def test_size_chooses_the_engine_and_the_sparsity(monkeypatch, blobs):
    small = TSNEkhorn(max_iter=1).fit(blobs[0])
    monkeypatch.setattr(_choice, "GRID_FROM", 100)
    large = TSNEkhorn(max_iter=1).fit(blobs[0])
    assert (small.engine_, small.approximate_, sparse.issparse(small.affinity_.matrix)) == ("exact", False, False)
    assert (large.engine_, large.approximate_, sparse.issparse(large.affinity_.matrix)) == ("grid", True, True)
    assert [TSNEkhorn()._schedule(n).exaggeration for n in (9999, 10_000)] == [1, 1.3]
    assert TSNE()._schedule(10**6).exaggeration == 1


@pytest.mark.parametrize("method", [Sammon, CCA])
def test_stress_recovers_a_plane_in_its_own_units(method):
    X = np.random.default_rng(0).uniform(0, 50, (80, 2)) @ np.linalg.qr(np.ones((5, 2)) + np.eye(5, 2))[0].T
    np.testing.assert_allclose(pdist(method(random_state=0).fit_transform(X)), pdist(X), atol=0.3)


def test_cca_keeps_neighbours_better_than_sammon(digits):
    X = digits[0][:400]
    sammon, cca = r_nx_auc(r_nx(X, [method(random_state=0).fit_transform(X) for method in (Sammon, CCA)]))
    assert cca > sammon + 0.1


def test_the_sklan_metric_is_the_sklan_distance(blobs):
    X, options = blobs[0], {"init": blobs[0][:, :2], "max_iter": 10}
    expected = Sammon(metric="precomputed", **options).fit_transform(sklan(X, 9))
    np.testing.assert_allclose(Sammon(metric="sklan", perplexity=9, **options).fit_transform(X), expected, atol=1e-3)


def test_ccpca_is_the_pca_of_component_means():
    X = np.random.default_rng(0).normal(size=(20, 4))
    pairs = sparse.csr_array((np.ones(20), (np.arange(20), np.arange(20) ^ 1)))
    expected = PCA(2).fit_transform((X + X[np.arange(20) ^ 1]) / 2)
    np.testing.assert_allclose(_initialization.ccpca(X, pairs, 2, np.random.default_rng(0)), expected, atol=1e-9)


@pytest.mark.parametrize("factorised_up_to", [0, 2500])
def test_spectral_clustering_is_scikit_learns(monkeypatch, digits, factorised_up_to):
    monkeypatch.setattr(_spectral, "_FACTORISED_UP_TO", factorised_up_to)
    P = symmetric_entropic(digits[0][:300]).matrix
    expected = cluster.SpectralClustering(6, affinity="precomputed", random_state=0).fit_predict(P)
    assert ari(expected, spectral_clusterings(P, 6, [0])[0]) > 0.98


@pytest.mark.parametrize("factorised_up_to", [0, 2500])
def test_a_graph_in_pieces_clusters_into_its_pieces(monkeypatch, blobs, factorised_up_to):
    monkeypatch.setattr(_spectral, "_FACTORISED_UP_TO", factorised_up_to)
    X, labels = blobs
    model = SpectralClustering(3, perplexity=10, n_neighbors=30, random_state=0)
    assert ari(labels, model.fit_predict(X + 1e3 * labels[:, None])) == 1


def test_new_digits_land_among_their_own_kind():
    X, labels = load_digits(return_X_y=True)
    model = pickle.loads(pickle.dumps(TSNEkhorn(random_state=0).fit(X[::2])))
    placed = model.transform(X[1::2])
    assert KNeighborsClassifier(5).fit(model.embedding_, labels[::2]).score(placed, labels[1::2]) > 0.95
    np.testing.assert_allclose(model.transform(X[5:6]), placed[2:3])


def test_new_points_are_placed_alike_from_features_or_distances(blobs):
    old, new = blobs[0][:100], blobs[0][100:]
    features = TSNEkhorn(max_iter=50).fit(old)
    distances = TSNEkhorn(max_iter=0, metric="precomputed", init=features.embedding_).fit(cdist(old, old))
    graph = NearestNeighbors().fit(old).kneighbors_graph(new, 20, mode="distance")
    for given in (cdist(new, old), graph):
        np.testing.assert_allclose(distances.transform(given), features.transform(new), atol=1e-3)


def test_pipelines_keep_the_index_and_check_the_columns(blobs):
    frame = pd.DataFrame(blobs[0], index=[f"s{i}" for i in range(150)], columns=list("abcdefgh"))
    pipeline = make_pipeline(StandardScaler(), TSNEkhorn(max_iter=5)).set_output(transform="pandas")
    Z = pipeline.fit_transform(frame)
    assert (list(Z.columns), list(Z.index)) == (["tsnekhorn0", "tsnekhorn1"], list(frame.index))
    with pytest.raises(ValueError, match="feature names"):
        pipeline[-1].transform(frame.iloc[:, ::-1])


@pytest.mark.parametrize("method", [*METHODS.values(), SpectralClustering])
def test_a_fit_is_quiet_repeatable_and_touches_nothing_else(capsys, blobs, method):
    def fit(seed):
        model = method(random_state=seed) if method is SpectralClustering else method(max_iter=20, random_state=seed)
        return model.fit_predict(X) if method is SpectralClustering else model.fit_transform(X)

    X, state = blobs[0].copy(), pickle.dumps(np.random.get_state())  # noqa: NPY002
    assert fit(1).tobytes() == fit(1).tobytes() != fit(None).tobytes()
    assert (blobs[0] == X).all()
    assert pickle.dumps(np.random.get_state()) == state  # noqa: NPY002
    assert capsys.readouterr() == ("", "")


def test_a_given_affinity_is_used_and_left_alone(blobs):
    affinity = entropic(blobs[0], 30, self_loops=False)
    before = affinity.matrix.copy()
    given = TSNE(perplexity=3, max_iter=20, random_state=0).fit_transform(blobs[0], affinity=affinity)
    np.testing.assert_array_equal(given, TSNE(max_iter=20, random_state=0).fit_transform(blobs[0]))
    np.testing.assert_array_equal(affinity.matrix, before)


def test_the_stop_rule_needs_several_stalls_in_a_row():
    class Scripted:
        def loss(self, step):
            return 1 / min(max(step - step % 5, 1), 60)  # stalls four steps in five, and for good from step 60

    rule = _optimizer.StopRule(1e-5, 0)
    assert 70 <= next(step for step in range(200) if rule.is_met(step, Scripted(), step)) <= 95


def test_the_stop_rule_stops_or_warns(blobs):
    assert TSNEkhorn(optimizer="adam", tol=1e-3, max_iter=2000, random_state=0).fit(blobs[0]).n_iter_ < 2000
    with pytest.warns(ConvergenceWarning, match="stop rule"):
        TSNEkhorn(tol=1e-9, max_iter=30).fit(blobs[0])


def test_divergence_is_an_error_not_a_nan(blobs):
    with pytest.raises(ValueError, match="diverged"):
        TSNEkhorn(optimizer="adam", learning_rate=1e38, max_iter=30).fit(blobs[0])


def test_an_interrupt_keeps_the_earlier_fit_and_closes_the_bar(monkeypatch, capsys, blobs):
    model = TSNEkhorn(max_iter=5, verbose=True).fit(blobs[0])
    before = model.transform(blobs[0] + 0.1)
    assert "100%" in capsys.readouterr().err

    def interrupted(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(_optimizer, "descend", interrupted)
    with pytest.raises(KeyboardInterrupt):
        model.fit(blobs[0][:, :3])
    assert "TSNEkhorn" in capsys.readouterr().err
    np.testing.assert_array_equal(model.transform(blobs[0] + 0.1), before)
