import warnings

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import pdist
from sklearn.datasets import load_digits
from sklearn.decomposition import PCA
from sklearn.preprocessing import StandardScaler

from snekhorn.arguments._checks import check_matrix
from snekhorn.data._table import bare_table
from snekhorn.options._declared import AsAsked
from snekhorn.prepare import prepare

COUNTS = np.random.default_rng(0).poisson(np.outer(np.linspace(0.2, 3, 40), np.geomspace(0.1, 30, 70)))


def prepared(X, metric="euclidean", **options):
    return prepare(bare_table(X), AsAsked(**options), metric)


def applied(fitted, X):
    return fitted.steps.apply(bare_table(check_matrix(X, min_rows=1))).values


@pytest.mark.parametrize("form", [np.array, sparse.csc_matrix])
def test_steps_agree_with_scikit_learn(form):
    totals = COUNTS.sum(axis=1, keepdims=True)
    logged = np.log1p(COUNTS / totals * np.median(totals))
    expected = PCA(5, svd_solver="full").fit_transform(StandardScaler().fit_transform(logged))
    steps = prepared(form(COUNTS), normalize=True, scale=True, pca=5)
    np.testing.assert_allclose(pdist(steps.X), pdist(expected), rtol=1e-7)
    np.testing.assert_allclose(applied(steps, COUNTS[:1]), steps.X[:1], atol=1e-9)


def test_sparse_stays_sparse_without_pca():
    X = sparse.csr_array(COUNTS)
    assert prepared(X, normalize=True, scale=True, pca=0).X.nnz == X.nnz


def test_constant_column_and_empty_row_stay_finite():
    X = np.array([[0.1, 1], [0.1, 2], [0.1, 4]])
    np.testing.assert_allclose(prepared(X, scale=True).X[:, 0], 0, atol=1e-15)
    assert applied(prepared(X, normalize=True), np.zeros((1, 2))).tolist() == [[0, 0]]


def test_normalising_what_is_not_counts_is_refused():
    with pytest.raises(ValueError, match="negative values"):
        prepared(-COUNTS, normalize=True)


@pytest.mark.parametrize(("metric", "n_columns"), [("euclidean", 50), ("manhattan", 70)])
def test_default_pca_is_only_for_a_metric_that_it_preserves(metric, n_columns):
    X = np.random.default_rng(0).normal(size=(80, 70))
    assert prepared(X, metric, normalize=False, scale=False, pca=None).X.shape == (80, n_columns)


def test_counts_get_a_warning_and_pixels_do_not():
    with pytest.warns(UserWarning, match="raw counts.*--normalize"):
        prepared(sparse.csr_array(COUNTS), "euclidean", normalize=False, scale=False, pca=0)
    with warnings.catch_warnings(action="error"):
        prepared(COUNTS, "euclidean", normalize=True, scale=False, pca=0)
        prepared(load_digits().data, "euclidean", normalize=False, scale=False, pca=0)


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_arcsinh_comes_before_scaling(form):
    X = COUNTS - 1.0
    expected = StandardScaler().fit_transform(np.log(X / 5 + np.sqrt((X / 5) ** 2 + 1)))
    done = prepared(form(X), arcsinh=5, scale=True, pca=0).X
    np.testing.assert_allclose(pdist(sparse.csr_array(done).toarray()), pdist(expected))


@pytest.mark.parametrize("arcsinh", [-1, np.nan, np.inf, True, "5"])
def test_bad_cofactor_is_refused(arcsinh):
    with pytest.raises(ValueError, match="must be a cofactor"):
        prepared(COUNTS, arcsinh=arcsinh)


def test_cytometry_gets_a_hint_until_arcsinh_is_given():
    rng = np.random.default_rng(0)
    X = rng.normal(0, 40, (500, 6)) + (rng.random((500, 6)) < 0.3) * rng.lognormal(8, 0.6, (500, 6))
    with pytest.warns(UserWarning, match="raw cytometry.*--arcsinh 150"):
        prepared(X, "euclidean", normalize=False, scale=False, pca=0)
    with warnings.catch_warnings(action="error"):
        for cofactor in (0, 150):
            prepared(X, "euclidean", normalize=False, scale=False, pca=0, arcsinh=cofactor)
