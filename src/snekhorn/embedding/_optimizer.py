"""The one optimiser: every method is this loop over its own objective."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from snekhorn.arguments import warn_short
from snekhorn.embedding._objective import Objective
from snekhorn.numerics import Adam, namespace, sqrt
from snekhorn.runtime import Array, to_numpy

PATIENCE = 10  # steps in a row on which the loss must stall; under Adam a single one happens by chance
REVIEW_EVERY = 25  # steps between the times that an engine may wait for its device


@dataclass(frozen=True)
class Schedule:
    """How the optimiser runs: its steps, its update rule, and the exaggeration of the attraction."""

    max_iter: int
    rule: str = "momentum"  # or "adam", or "normalized"
    rate: float = 1.0
    early_exaggeration: float = 1.0  # over the first `early_share` of the steps, and at most 150
    exaggeration: float = 1.0
    tol: float | None = None
    cooling: bool = False  # whether the rate falls to zero over the fit
    early_share: float = 0.2

    @property
    def early_steps(self) -> int:
        steps = min(150, int(self.max_iter * self.early_share + 1e-9))
        return 0 if self.early_exaggeration == self.exaggeration else steps


class Momentum:
    """Momentum with t-SNE's gains: a coordinate speeds up while its gradient keeps its sign."""

    def __init__(self, Z: Array, objective: Objective) -> None:
        self.objective = objective
        self.velocity, self.gains = namespace(Z).zeros_like(Z), namespace(Z).ones_like(Z)

    def step(self, gradient: Array, rate: float) -> Array:
        """What to add to the map, given this step's gradient."""
        xp = namespace(gradient)
        downhill = self.velocity * gradient < 0
        # Arithmetic on the mask: `where` is several times slower on one this irregular.
        slowed = xp.clip(0.8 * self.gains, 0.01, None)
        self.gains = slowed + (self.gains + 0.2 - slowed) * downhill
        self.velocity = 0.8 * self.velocity - self.gains * gradient * (rate / self.objective.curvature)
        self.velocity /= xp.clip(sqrt((self.velocity * self.velocity).sum(axis=0)) / self.objective.max_step, 1, None)
        return self.velocity


class NormalizedMomentum:
    """Momentum, scaled so that each point moves by about `rate` times its `max_step`, however small its gradient."""

    def __init__(self, objective: Objective) -> None:
        self.objective, self.count = objective, 0
        self.mean: Array = 0.0
        self.square: Array = 0.0

    def step(self, gradient: Array, rate: float) -> Array:
        self.count += 1
        self.mean = 0.8 * self.mean + 0.2 * gradient
        self.square = 0.95 * self.square + 0.05 * (gradient * gradient).sum(axis=0)
        spread = sqrt(self.square / (1 - 0.95**self.count))
        return self.mean * (-rate * self.objective.max_step / (spread + 1e-12))


class StopRule:
    """Whether the loss changed by under `tol`, relatively, on PATIENCE steps in a row.

    After a step that fails, the loss is not looked at for a while: it is dear, and on a GPU it means waiting.
    """

    def __init__(self, tol: float, first_step: int) -> None:
        self.tol, self.resume_at = tol, first_step
        self.previous: float | None = None
        self.streak, self.change = 0, float("inf")

    def is_met(self, step: int, objective: Objective, Z: Array) -> bool:
        if step < self.resume_at:
            return False
        previous, self.previous = self.previous, objective.loss(Z)
        if previous is not None:
            self.change = abs(self.previous - previous) / max(abs(previous), 1e-300)
            self.streak += 1
            if not self.change < self.tol:
                self.previous, self.streak, self.resume_at = None, 0, step + 2 * PATIENCE
        return self.streak == PATIENCE


def descend(
    objective: Objective, Z: Array, schedule: Schedule, on_step: Callable[[int], None] = lambda done: None
) -> tuple[Array, int]:
    """The loop of `optimize`. `on_step` is told the number of steps done."""
    if schedule.rule == "momentum":
        rule: Adam | Momentum | NormalizedMomentum = Momentum(Z, objective)
    else:
        rule = Adam() if schedule.rule == "adam" else NormalizedMomentum(objective)
    stop = None if schedule.tol is None else StopRule(schedule.tol, schedule.early_steps)
    for step in range(schedule.max_iter):
        if step % REVIEW_EVERY == 0 and hasattr(objective, "engine"):
            objective.engine.review()
        exaggeration = schedule.early_exaggeration if step < schedule.early_steps else schedule.exaggeration
        gradient = objective.gradient(Z, exaggeration, (step + 1) / schedule.max_iter)
        rate = schedule.rate * (1 - step / schedule.max_iter if schedule.cooling else 1)
        Z = Z + rule.step(gradient, rate)
        on_step(step + 1)
        if stop and stop.is_met(step, objective, Z):
            return Z, step + 1
    if stop:
        warn_short("the embedding's stop rule", schedule.max_iter, max(stop.change, stop.tol), stop.tol)
    return Z, schedule.max_iter


def optimize(objective: Objective, Z: Array, schedule: Schedule, on_step: Callable[[int], None]) -> tuple[Array, int]:
    """Minimise from the map Z, of shape (n_components, n). Returns the map and the steps, or raises if it diverged."""
    with np.errstate(all="ignore"), suppress(FloatingPointError):
        Z, n_iter = descend(objective, Z, schedule, on_step)
        if namespace(Z).isfinite(Z).all():
            return Z, n_iter
    raise ValueError("the map diverged; lower learning_rate, or check the kernel, the divergence and init")


def as_embedding(Z: Array) -> np.ndarray:
    """The optimiser's map Z as users get it: a float64 numpy array with a row for each point."""
    return np.array(to_numpy(Z).T, dtype=np.float64, order="C")
