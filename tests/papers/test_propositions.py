"""The papers' theorems, each against a general solver of the problem that it is about."""

import cvxpy
import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from scipy.stats import wishart

from snekhorn.affinity import entropic, symmetric_entropic
from snekhorn.embedding._initialization import ccpca
from snekhorn.numerics._pca import fit_pca

CASES = pytest.mark.parametrize(("seed", "perplexity"), [(0, 5), (1, 4), (2, 7)])
N = 10


def points(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(N, 3)) * rng.uniform(0.5, 1.5, (N, 1))
    return X, cdist(X, X, "sqeuclidean")


def least_in_h(objective, perplexity, symmetric=False):
    """The minimiser over the paper's set H: rows of sum 1, and of at least this perplexity. Also its multipliers."""
    P = cvxpy.Variable((N, N), symmetric=symmetric)
    entropies = cvxpy.sum(cvxpy.entr(P), axis=1) >= np.log(perplexity)
    cvxpy.Problem(cvxpy.Minimize(objective(P)), [P >= 0, cvxpy.sum(P, axis=1) == 1, entropies]).solve("CLARABEL")
    return P.value, entropies.dual_value


def transport(C):
    return lambda P: cvxpy.sum(cvxpy.multiply(P, C))


def divergence_from_kernel(C, sigma):
    """KL(P | exp(−C/σ)), but for a constant."""
    return lambda P: transport(C / sigma)(P) - cvxpy.sum(cvxpy.entr(P))


@CASES
def test_proposition_1_the_entropic_affinity_is_a_transport_plan_and_its_bandwidths_the_multipliers(seed, perplexity):
    X, C = points(seed)
    affinity = entropic(X, perplexity)
    plan, multipliers = least_in_h(transport(C), perplexity)
    np.testing.assert_allclose(affinity.matrix, plan, atol=2e-4)
    np.testing.assert_allclose(affinity.duals, multipliers, rtol=5e-3)


@CASES
def test_propositions_4_and_5_the_symmetric_plan_is_saturated_and_follows_from_its_multipliers(seed, perplexity):
    X, C = points(seed)
    affinity = symmetric_entropic(X, perplexity)
    plan, multipliers = least_in_h(transport(C), perplexity, symmetric=True)
    gamma, lam = affinity.duals
    assert np.isclose(affinity.perplexities(), perplexity, rtol=1e-4).sum() >= N - 1
    np.testing.assert_allclose(gamma, multipliers, atol=5e-3 * gamma.max())
    np.testing.assert_allclose(np.exp((lam + lam[:, None] - 2 * C) / (gamma + gamma[:, None])), plan, atol=2e-4)


@CASES
@pytest.mark.parametrize("affinity", [entropic, symmetric_entropic], ids=["lemma_8", "lemma_9"])
def test_each_affinity_is_the_projection_of_a_narrow_gaussian_kernel_and_not_of_a_wide_one(affinity, seed, perplexity):
    X, C = points(seed)
    result, symmetric = affinity(X, perplexity), affinity is symmetric_entropic
    bandwidths = np.atleast_2d(result.duals)[0]
    assert bandwidths.min() > 1e-3  # Lemma 9 supposes that all are positive

    def distance_to_projection(sigma):
        return np.abs(least_in_h(divergence_from_kernel(C, sigma), perplexity, symmetric)[0] - result.matrix).max()

    assert distance_to_projection(0.3 * bandwidths.min()) < 5e-4
    assert distance_to_projection(bandwidths.min()) < 5e-4
    assert distance_to_projection(2 * bandwidths.max()) > 1e-2


@pytest.mark.parametrize(("seed", "q"), [(0, 1), (1, 2)])
def test_theorem_2_coupling_wishart_precisions_gives_pca(seed, q):
    rng, n, p, freedom = np.random.default_rng(seed), 5, 3, 8
    X = rng.normal(size=(n, p)) * [3, 2, 1]
    X -= X.mean(axis=0)
    # What depends on Z in the log-density is linear in the precision, so its expectation is its value at the mean.
    expected = wishart(freedom + p, np.linalg.inv(np.eye(n) + X @ X.T)).mean()

    def cross_entropy(flat):
        Z = flat.reshape(n, q)
        return -wishart.logpdf(expected, freedom + p, np.linalg.inv(np.eye(n) + Z @ Z.T))

    Z, principal = minimize(cross_entropy, rng.normal(size=n * q)).x.reshape(n, q), fit_pca(X, q).apply(X)
    np.testing.assert_allclose(Z @ Z.T, principal @ principal.T, atol=1e-2)


def test_corollary_1_ccpca_is_pca_of_the_components_means():
    sizes, rng = [2, 3, 3, 2, 3], np.random.default_rng(0)  # any graph drawn within so few points is connected
    X, labels = rng.normal(size=(sum(sizes), 4)), np.repeat(range(len(sizes)), sizes)
    P = block_diag(*((1 - np.eye(size)) / (size - 1) for size in sizes))
    means = np.array([X[labels == label].mean(axis=0) for label in labels])
    left, values, _ = np.linalg.svd(means - means.mean(axis=0))
    np.testing.assert_allclose(np.abs(ccpca(X, P, 2, rng)), np.abs(left[:, :2] * values[:2]), atol=1e-10)
