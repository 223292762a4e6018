"""The protocol `authors`: t-SNE and t-SNEkhorn, trained as the code published with the SNEkhorn paper trains them.

Each way in which that differs from our own reading of the paper is a field of `Training`, so that the ablation can
change one at a time. The protocol reads the loss at every step and runs Sinkhorn five times on one kernel. The
estimators' engines keep no kernel, and would take three times as long, so the pairs have loops of their own here.
"""

import math
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import entr

from snekhorn.affinity import entropic, symmetric_entropic
from snekhorn.embedding import Momentum
from snekhorn.numerics import ONE, ZERO, Adam, log1p, sinkhorn_step
from snekhorn.runtime import check_dense_fits, compiled

TOLERANCE = 1e-5


class Training(NamedTuple):
    """How a map is trained. The defaults are the authors'."""

    constant: bool = True  # t-SNE's P sums to n and its Q to 1, which adds n log n to its loss
    patience: int = 1  # steps in a row on which the loss must change by less than TOLERANCE of itself
    diagonal: bool = True  # whether t-SNE's P and Q have one; t-SNEkhorn's always do
    adam: bool = True  # or else momentum with gains, as in our estimators
    rate: float = 1.0
    sinkhorn_steps: int = 5  # on t-SNEkhorn's Q, at each step of the map


def fit(X: np.ndarray, asked: Any) -> SimpleNamespace:
    """A protocol's `fit`. The options are `random_state`, `max_iter` and fields of `Training`. It is always exact."""
    check_dense_fits(len(X), 32, "the protocol `authors`", "set max_samples, or leave the protocol out")
    options, affinity = dict(asked.options), asked.affinity
    seed, max_iter = options.pop("random_state"), options.pop("max_iter")
    training, balanced = Training(**options), asked.method == "tsnekhorn"
    if not balanced:
        affinity = entropic(X, asked.parameter, symmetrize=True, self_loops=training.diagonal)
    elif affinity is None or sparse.issparse(affinity.matrix):
        affinity = symmetric_entropic(X, asked.parameter)
    start = np.random.default_rng(seed).standard_normal((len(X), 2))
    Z, steps = train(Loss(affinity.matrix, balanced, training), start, max_iter, training)
    return SimpleNamespace(embedding_=Z, n_iter_=steps, engine_="exact", affinity_=affinity)


class Loss:
    """Σ P log(P/Q), where Q_ij = u_i u_j w_ij for the Student kernel w.

    If `balanced`, u comes from Sinkhorn's iterations, started from the last call's. The gradient is then the closed
    form, which back-propagation through them nears as they converge. Otherwise u is constant, as in t-SNE.
    """

    curvature, max_step = 4.0, 5.0  # as in the estimators' objectives, for the momentum rule

    def __init__(self, P: np.ndarray, balanced: bool, training: Training) -> None:
        self.balanced, self.training = balanced, training
        pairs = P[np.triu_indices(len(P), 1)]
        self.pairs = np.where(pairs > 1e-20, pairs, 0).astype(np.float32)  # denormal numbers are slow
        self.weights = np.empty_like(self.pairs)
        self.u = np.ones(len(P), np.float32)
        self.entropy = float(entr(P).sum())

    def __call__(self, Z: np.ndarray) -> tuple[float, np.ndarray]:
        """The loss and its gradient, for a float32 map of shape (2, n)."""
        n = Z.shape[1]
        energy, weight = _weigh(Z[0], Z[1], self.pairs, self.weights)
        if self.balanced:
            for _ in range(self.training.sinkhorn_steps):
                self.u = sinkhorn_step(self.u, _kernel_times(self.weights, self.u))
            normalising = -2 * float(np.log(self.u, dtype=np.float64).sum())
        else:
            weight += n * self.training.diagonal
            self.u[:] = math.sqrt(n / weight)
            normalising = n * math.log(weight if self.training.constant else weight / n)
        return energy + normalising - self.entropy, 4 * _forces(Z[0], Z[1], self.pairs, self.weights, self.u)


def train(objective: Any, start: np.ndarray, max_iter: int, training: Training) -> tuple[np.ndarray, int]:
    """The map, and the number of steps taken."""
    Z = np.ascontiguousarray(start.T, np.float32)
    rule = Adam() if training.adam else Momentum(Z, objective)
    previous, streak, steps = math.inf, 0, 0
    while streak < training.patience and steps < max_iter:
        loss, gradient = objective(Z)
        Z = (Z + rule.step(gradient, training.rate)).astype(np.float32)
        streak = streak + 1 if abs(loss - previous) < TOLERANCE * abs(previous) else 0
        previous, steps = loss, steps + 1
    return Z.T, steps


# `pairs` and `weights` hold the entries of P and w above the diagonal, row after row.


@compiled
def _weigh(x: np.ndarray, y: np.ndarray, pairs: np.ndarray, weights: np.ndarray) -> tuple[float, float]:
    """Fill `weights`, and return −Σ P log w and Σ w off the diagonal."""
    first, energy, weight = 0, 0.0, 0.0
    for i in range(len(x)):
        later_x, later_y, p, w = x[i + 1 :], y[i + 1 :], pairs[first:], weights[first:]
        own_x, own_y, row_energy, row_weight = x[i], y[i], ZERO, ZERO
        for j in range(len(later_x)):
            dx, dy = own_x - later_x[j], own_y - later_y[j]
            f = dx * dx + dy * dy
            w[j] = value = ONE / (f + ONE)
            row_weight += value
            row_energy += p[j] * log1p(f)
        first, energy, weight = first + len(later_x), energy + float(row_energy), weight + float(row_weight)
    return 2 * energy, 2 * weight


@compiled
def _kernel_times(weights: np.ndarray, u: np.ndarray) -> np.ndarray:
    first, out = 0, u.copy()  # the diagonal is 1
    for i in range(len(u)):
        later_u, later_out, w, own, row = u[i + 1 :], out[i + 1 :], weights[first:], u[i], ZERO
        for j in range(len(later_u)):
            value = w[j]
            row += value * later_u[j]
            later_out[j] += value * own
        out[i] += row
        first += len(later_u)
    return out


@compiled
def _forces(x: np.ndarray, y: np.ndarray, pairs: np.ndarray, weights: np.ndarray, u: np.ndarray) -> np.ndarray:
    """Σ_j (P_ij − Q_ij) w_ij (z_i − z_j)."""
    first, out = 0, np.zeros((2, len(x)), np.float32)
    for i in range(len(x)):
        later_x, later_y, later_u, p, w = x[i + 1 :], y[i + 1 :], u[i + 1 :], pairs[first:], weights[first:]
        out_x, out_y = out[0, i + 1 :], out[1, i + 1 :]
        own_x, own_y, own, row_x, row_y = x[i], y[i], u[i], ZERO, ZERO
        for j in range(len(later_x)):
            stiffness = (p[j] - own * later_u[j] * w[j]) * w[j]
            force_x, force_y = stiffness * (own_x - later_x[j]), stiffness * (own_y - later_y[j])
            row_x += force_x
            row_y += force_y
            out_x[j] -= force_x
            out_y[j] -= force_y
        out[0, i] += row_x
        out[1, i] += row_y
        first += len(later_x)
    return out
