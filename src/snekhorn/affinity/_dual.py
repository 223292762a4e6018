"""Maximising the dual of the symmetric entropic affinity, on numpy arrays or torch tensors.

The dual is q = h Σγ + Σλ − Σ_i γ_i (P·1)_i with h = log ξ + 1. Its gradient is h − H(P_i) in γ and 1 − P·1 in λ.
"""

import math

from snekhorn.affinity._pairs import HIGHEST, LOWEST, Pairs
from snekhorn.numerics import Adam, conjugate_gradients, namespace
from snekhorn.runtime import Array

_SHRINK = 5.0  # the most that γ may fall in one step
_DAMPING = 0.1
_MAX_CG_STEPS = 200
_MAX_BLIND_STEPS = 8
_STALLED = 4  # halvings of one step
_ADAM_RATE = 0.01
_ADAM_CHECK_EVERY = 10


class Point:
    """The dual and its derivatives at `duals`, which stacks γ and λ."""

    def __init__(self, pairs: Pairs, duals: Array, h: float, floor: Array) -> None:
        xp = namespace(duals)
        self.duals = duals
        self.moments = pairs.moments(duals)
        self.sums, entropy = self.moments[0], self.moments[0] - self.moments[1]
        # 2/G, averaged over the row. It is 1/γ_i among equals, but a hub of tiny γ_i lives on its neighbours' scale.
        self.sharpness = (2 * self.moments[2] + 1e-30 / duals[0]) / (self.sums + 1e-30)
        self.terms = duals[0] * (h - self.sums) + duals[1]
        # The constraint is H ≥ h: a row may keep entropy to spare once its γ is as good as zero.
        self.free = ~((duals[0] <= floor) & (entropy > h))
        self.gradient = xp.stack([(h - entropy) * self.free, 1 - self.sums])

    def residual(self) -> float:
        return float(abs(self.gradient).max())


def newton(pairs: Pairs, duals: Array, h: float, floor: Array, tol: float, max_iter: int) -> tuple[Array, int, float]:
    """Maximise the dual from `duals`, keeping γ ≥ `floor`. Returns the duals, the steps taken and the residual.

    It takes damped Newton steps, each solved by conjugate gradients.
    """
    point = Point(pairs, duals, h, floor)
    n_iter = blind_steps = 0
    best, least, ceiling = duals, point.residual(), math.inf
    while (residual := point.residual()) > tol and n_iter < max_iter and blind_steps < _MAX_BLIND_STEPS:
        direction = _feasible_direction(pairs, point, floor, min(0.1, max(residual, 0.1 * tol / residual)))
        for halvings in range(30):
            if halvings == _STALLED:
                # P_ii = exp(λ_i / γ_i), so the solution has λ ≤ 0. A hub of tiny γ meets that bound as a wall,
                # which would cut short the steps of all other points, for one hub after another.
                ceiling = 0.0
            trial = Point(pairs, _advance(point, direction * 0.5**halvings, floor, ceiling), h, floor)
            if _is_better(trial, point):
                break
        else:  # where the γ span many orders of magnitude, progress can be invisible to both tests
            trial = Point(pairs, _advance(point, direction / 2, floor, ceiling), h, floor)
            blind_steps += 1
        point, n_iter = trial, n_iter + 1
        if point.residual() < least:
            best, least = point.duals, point.residual()
    return best, n_iter, least


def _feasible_direction(pairs: Pairs, point: Point, floor: Array, rtol: float) -> Array:
    """A step through the floor would be cut short, and the rest might no longer ascend: hold such γ still."""
    free = point.free
    while True:
        direction = _newton_direction(pairs, point, free, rtol)
        blocked = free & (point.duals[0] <= floor) & (direction[0] < 0)
        if not blocked.any():
            return direction
        free = free & ~blocked


def _newton_direction(pairs: Pairs, point: Point, free: Array, rtol: float) -> Array:
    xp = namespace(point.duals)
    gamma, lam = point.duals
    # Without damping, rows that hold almost all their mass in one entry make the Hessian singular.
    damping = (_DAMPING * xp.clip(xp.maximum(*abs(point.gradient)), None, 1.0) + 1e-12) * point.sharpness
    # Each point's own 2×2 block; the diagonal entry of P counts twice in it.
    own_l = xp.clip(lam / gamma, LOWEST, HIGHEST)
    own_a = xp.exp(own_l) / (2 * gamma)
    for_lambda = point.moments[2] + own_a + damping
    mixed = -(point.moments[3] + own_a * own_l) * free
    for_gamma = point.moments[4] + own_a * own_l**2 + damping
    slope = mixed / for_lambda
    pivot = xp.maximum(for_gamma - slope * mixed, damping)
    mask = xp.stack([free, xp.ones_like(free)])

    def precondition(residual: Array) -> Array:
        along_gamma = (residual[0] - slope * residual[1]) / pivot
        return xp.stack([along_gamma, residual[1] / for_lambda - slope * along_gamma])

    def curvature(direction: Array) -> Array:
        return (pairs.curvature(direction) + damping * direction) * mask

    return conjugate_gradients(curvature, point.gradient * mask, precondition, _MAX_CG_STEPS, rtol)


def _advance(point: Point, step: Array, floor: Array, ceiling: float) -> Array:
    xp = namespace(step)
    gamma, lam = point.duals
    new_gamma = xp.maximum(gamma + step[0], xp.maximum(gamma / _SHRINK, floor))
    # Where γ is clipped, λ's step no longer fits it. Keep instead the change that the step meant for the row's log P.
    level = point.moments[3] / (point.moments[2] + 1e-300)
    own_share = xp.clip(gamma * point.sharpness, None, 1.0)
    fitted = level * (new_gamma - gamma) + (step[1] - level * step[0]) * (1 + own_share * (new_gamma / gamma - 1))
    new_lam = lam + xp.where(new_gamma > gamma + step[0], fitted, step[1])
    return xp.stack([new_gamma, xp.clip(new_lam, None, ceiling)])


def _is_better(trial: Point, point: Point) -> bool:
    xp = namespace(point.duals)
    # q weighs each point by its γ, so it cannot see rows of small γ overflow, nor gains below its rounding.
    sane = (trial.sums < xp.clip(2 * point.sums, 20.0, None)).all()
    gain = (trial.terms - point.terms).sum()
    noise = 1e-13 * abs(point.duals).sum()
    closer = (trial.gradient**2).sum() < (point.gradient**2).sum()
    return bool(sane & ((gain > noise) | (closer & (gain > -noise))))


def adam(pairs: Pairs, duals: Array, h: float, floor: Array, tol: float, max_iter: int) -> tuple[Array, int, float]:
    """As `newton`, by the ascent of Van Assel et al. (2023) in √γ and λ, each in units of its point's first γ."""
    xp = namespace(duals)
    unit = duals[0]
    variables, rule = xp.stack([xp.ones_like(unit), duals[1] / unit]), Adam()
    best = point = Point(pairs, duals, h, floor)
    for n_iter in range(max_iter):
        if n_iter % _ADAM_CHECK_EVERY == 0:
            best = min(best, point, key=Point.residual)
            if best.residual() <= tol:
                return best.duals, n_iter, best.residual()
        gradient = xp.stack([2 * variables[0] * point.gradient[0], point.gradient[1]])
        variables = variables + rule.step(-gradient, _ADAM_RATE)
        point = Point(pairs, xp.stack([xp.maximum(variables[0] ** 2 * unit, floor), variables[1] * unit]), h, floor)
    best = min(best, point, key=Point.residual)
    return best.duals, max_iter, best.residual()
