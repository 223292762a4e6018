"""Iterations that affinities and embeddings share, on numpy arrays or torch tensors."""

from collections.abc import Callable

import numpy as np

from snekhorn.numerics._math import namespace
from snekhorn.runtime import Array

Operator = Callable[[Array], Array]


def conjugate_gradients(
    apply: Operator, target: Array, precondition: Operator, max_iter: int, rtol: float | None = None
) -> Array:
    """Solve `apply(x) = target`. The residual is read from the device every fourth step, and never without `rtol`."""
    solution = namespace(target).zeros_like(target)
    residual = target
    direction = precondition(residual)
    energy = (residual * direction).sum()
    for step in range(1, max_iter + 1):
        image = apply(direction)
        length = energy / ((direction * image).sum() + 1e-300)
        solution = solution + length * direction
        residual = residual - length * image
        if rtol and step % 4 == 0 and not (residual**2).sum() > rtol**2 * (target**2).sum():
            break
        conditioned = precondition(residual)
        previous, energy = energy, (residual * conditioned).sum()
        direction = conditioned + energy / (previous + 1e-300) * direction
    return solution


def sinkhorn_step(u: Array, kernel_times_u: Array, margins: Array = 1.0) -> Array:
    """One symmetric Sinkhorn update towards `u * (K u) = margins`."""
    return namespace(u).sqrt(u * margins / kernel_times_u)


def sinkhorn(
    apply_kernel: Operator, u: Array, tol: float, max_iter: int, margins: Array = 1.0
) -> tuple[Array, int, float]:
    """Scale a symmetric kernel to the given row sums; returns u, the steps taken and the largest error."""
    n_iter = 0
    while True:
        sums = apply_kernel(u)
        residual = float(abs(u * sums - margins).max())
        if not residual > tol or n_iter == max_iter:
            return u, n_iter, residual
        u, n_iter = sinkhorn_step(u, sums, margins), n_iter + 1


class Adam:
    """The Adam optimiser of Kingma and Ba, with their decay rates."""

    def __init__(self) -> None:
        self.mean: Array = 0.0
        self.square: Array = 0.0
        self.count = 0

    def step(self, gradient: Array, rate: float) -> Array:
        """What to add to the variables, given this step's gradient."""
        self.count += 1
        self.mean = 0.9 * self.mean + 0.1 * gradient
        self.square = 0.999 * self.square + 0.001 * gradient * gradient
        spread = namespace(gradient).sqrt(self.square / (1 - 0.999**self.count))
        return -rate / (1 - 0.9**self.count) * self.mean / (spread + 1e-8)


def softmax(scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's probabilities, and the log of the sum that they were divided by."""
    top = scores.max(axis=1, keepdims=True)
    odds = np.exp(scores - top)
    totals = odds.sum(axis=1, keepdims=True)
    return odds / totals, top + np.log(totals)
