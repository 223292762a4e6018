"""Closed-form gradients and losses against torch's autograd through each definition."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform

from snekhorn.affinity import entropic, fuzzy_union, symmetric_entropic
from snekhorn.embedding import AlphaBeta, HeavyTailed, Inhomogeneous, JensenShannon, NeRV
from snekhorn.embedding._couplings import Bernoulli
from snekhorn.embedding._general import FLOOR
from snekhorn.embedding._kernels import Student
from snekhorn.embedding._recipe import Recipe
from snekhorn.embedding._stress import CurvilinearStress, SammonStress
from snekhorn.embedding.engines._choice import Plan

torch = pytest.importorskip("torch")

N = 14
RNG = np.random.default_rng(1)
X, MAP, DOF = RNG.normal(size=(N, 4)), RNG.normal(size=(2, N)), RNG.uniform(1, 4, N)
APART = 1 - torch.eye(N, dtype=torch.float64)
PLANS = {"numba": Plan("exact", None, False), "numpy": Plan("exact", None, True)}
PLANS["torch"] = Plan("torch", torch.device("cpu"), True)


class Quartic:
    def cost(self, f):
        return f * f / 8

    def slope(self, f):
        return f / 4


class Squares:
    def value(self, p, q):
        return (p - q) ** 2

    def derivative(self, p, q):
        return 2 * (q - p)


def kl(p, q):
    return p * (p / q).log()


def alpha_beta(a, b):
    return lambda p, q: (-(p**a) * q**b + a / (a + b) * p ** (a + b) + b / (a + b) * q ** (a + b)) / (a * b)


NU = torch.tensor(DOF)[:, None]
KERNELS = {
    "gaussian": ("gaussian", lambda f: (-f).exp()),
    "student": ("student", lambda f: 1 / (1 + f)),
    "heavy_tailed": (HeavyTailed(0.7), lambda f: (1 + 0.7 * f) ** (-1 / 0.7)),
    "one_dof": (Inhomogeneous(3), lambda f: (1 + f / 3) ** -2),
    "inhomogeneous": (Inhomogeneous(DOF), lambda f: (1 + f / NU) ** (-(NU + 1) / 2)),
    "own": (Quartic(), lambda f: (-f * f / 8).exp()),
}
DIVERGENCES = {
    "kl": ("kl", kl),
    "reverse_kl": ("reverse_kl", lambda p, q: kl(q, p)),
    "nerv": (NeRV(0.3), lambda p, q: 0.3 * kl(p, q) + 0.7 * kl(q, p)),
    "js": (JensenShannon(0.3), lambda p, q: kl(p, 0.3 * p + 0.7 * q) / 0.7 + kl(q, 0.3 * p + 0.7 * q) / 0.3),
    "chi2": ("chi2", lambda p, q: (p - q) ** 2 / q),
    "hellinger": ("hellinger", lambda p, q: (p.sqrt() - q.sqrt()) ** 2),
    "alpha_beta": (AlphaBeta(0.8, 0.4), alpha_beta(0.8, 0.4)),
    "own": (Squares(), lambda p, q: (p - q) ** 2),
}


def autograd(loss_of_squares):
    Z = torch.tensor(MAP, requires_grad=True)
    loss = loss_of_squares(((Z[:, :, None] - Z[:, None]) ** 2).sum(0))
    loss.backward()
    return loss.item(), Z.grad.numpy()


def normalised(w, normalization, margins=None):
    if normalization == "pointwise":
        return w * APART / (w * APART).sum(1, keepdim=True)
    if normalization == "pairwise":
        return N * w * APART / (w * APART).sum()
    u = torch.ones(N, dtype=torch.float64)
    for _ in range(50 if margins is None else 200):
        u = (u * (1 if margins is None else margins) / (w @ u)).sqrt()
    return w * u * u[:, None]


def check(objective, expected, tol):
    Z = objective.engine.array(MAP)
    objective.settle(Z)
    assert objective.loss(Z) == pytest.approx(expected[0], rel=tol)
    assert np.abs(np.asarray(objective.gradient(Z)) - expected[1]).max() < tol * np.abs(expected[1]).max()


def check_recipe(kernel, normalization, divergence, plan):
    if normalization == "doubly_stochastic":
        P = symmetric_entropic(X, 5, tol=1e-11).matrix
    else:
        P = entropic(X, 5, self_loops=False, symmetrize=normalization == "pairwise").matrix
    recipe = Recipe.of(N, "symmetric_entropic", KERNELS[kernel][0], normalization, DIVERGENCES[divergence][0], True)
    objective, floor = recipe.objective(P, PLANS[plan]), 1e-300 if recipe.is_compiled else FLOOR

    def loss(f):
        Q = normalised(KERNELS[kernel][1](f), normalization)
        return DIVERGENCES[divergence][1](torch.tensor(P) + floor, Q + floor).sum()

    check(objective, autograd(loss), 5e-4 if objective.engine.dtype == np.float32 else 1e-6)


NORMALIZATIONS = ["pointwise", "pairwise", "doubly_stochastic"]


@pytest.mark.parametrize("divergence", DIVERGENCES)
@pytest.mark.parametrize("normalization", NORMALIZATIONS)
@pytest.mark.parametrize("kernel", KERNELS)
def test_every_combination_matches_autograd_or_is_refused(kernel, normalization, divergence):
    if (kernel, normalization) == ("inhomogeneous", "doubly_stochastic"):
        with pytest.raises(ValueError, match="asymmetric"):
            check_recipe(kernel, normalization, divergence, "numba")
    else:
        check_recipe(kernel, normalization, divergence, "numba")


@pytest.mark.parametrize("plan", ["numpy", "torch"])
@pytest.mark.parametrize("divergence", ["kl", "js"])
@pytest.mark.parametrize("normalization", NORMALIZATIONS)
@pytest.mark.parametrize("kernel", ["gaussian", "student", "heavy_tailed", "one_dof"])
def test_block_engines_match_autograd(kernel, normalization, divergence, plan):
    check_recipe(kernel, normalization, divergence, plan)


@pytest.mark.parametrize("divergence", ["kl", "hellinger"])
def test_without_self_loops_matches_autograd(divergence):
    recipe = Recipe.of(N, "symmetric_entropic", "student", "doubly_stochastic", divergence, False)
    objective = recipe.objective(symmetric_entropic(X, 5).matrix, PLANS["numba"])
    P = torch.tensor(objective.P if recipe.is_compiled else objective.engine.P)
    assert P.diagonal().max() <= FLOOR
    assert (P.sum(1) - 1).abs().max() < 0.011

    def loss(f):
        Q = normalised(APART / (1 + f), "doubly_stochastic", P.sum(1))
        return DIVERGENCES[divergence][1](P + FLOOR, Q + FLOOR).sum()

    check(objective, autograd(loss), 5e-3)


@pytest.mark.parametrize(("alpha", "beta"), [(0.7, 0), (0, 0.7), (0, 0), (0.6, -0.6)])
def test_alpha_beta_limits_continue_the_formula(alpha, beta):
    p, q = np.array([0.2, 0.5]), np.array([0.4, 0.1])
    divergence = AlphaBeta(alpha, beta)
    np.testing.assert_allclose(divergence.value(p, q), alpha_beta(alpha + 1e-4, beta + 2e-4)(p, q), rtol=2e-3)
    slope = (divergence.value(p, q + 1e-6) - divergence.value(p, q - 1e-6)) / 2e-6
    np.testing.assert_allclose(divergence.derivative(p, q), slope, rtol=1e-6)


@pytest.mark.parametrize("plan", PLANS)
@pytest.mark.parametrize("prior", [1.0, 1e-3])
def test_bernoulli_coupling_matches_autograd(prior, plan):
    P = fuzzy_union(X, 5).matrix
    p = torch.tensor(P.toarray()).clamp(1e-300, 1 - 1e-15)

    def loss(f):
        q = prior / (1 + f + prior)
        return ((kl(p, q) + kl(1 - p, 1 - q)) * APART).sum()

    check(Bernoulli(P, Student(), PLANS[plan].build, prior), autograd(loss), 1e-5)


@pytest.mark.parametrize("plan", PLANS)
def test_stresses_match_autograd(plan):
    distances = squareform(pdist(X))
    target, radii = torch.tensor(distances) + 1 - APART, torch.tensor(DOF / 2)

    def errors(f):
        return APART * ((f + 1 - APART).sqrt() - target) ** 2

    check(SammonStress(distances, PLANS[plan].build), autograd(lambda f: (errors(f) / target).sum()), 1e-5)
    curvilinear = CurvilinearStress(distances, PLANS[plan].build)
    curvilinear.weights = curvilinear.engine.array(radii.numpy() ** 2)
    check(curvilinear, autograd(lambda f: (errors(f) * (f < radii[:, None] ** 2)).sum()), 1e-5)


def test_snekhorn_gradient_matches_finite_differences():
    recipe = Recipe.of(N, "symmetric_entropic", "gaussian", "doubly_stochastic", "kl", True)
    objective, direction = recipe.objective(symmetric_entropic(X, 5).matrix, PLANS["numba"]), MAP[::-1].copy()

    def loss(Z):
        objective.settle(Z)
        return objective.loss(Z)

    slope = (loss(MAP + 1e-5 * direction) - loss(MAP - 1e-5 * direction)) / 2e-5
    objective.settle(MAP)
    assert (objective.gradient(MAP) * direction).sum() == pytest.approx(slope, rel=1e-6)
