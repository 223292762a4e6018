"""Divergences between the data's affinity p and the map's q, entry by entry."""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from snekhorn.arguments import check_choice
from snekhorn.numerics import log, sqrt
from snekhorn.runtime import Array


@runtime_checkable
class Divergence(Protocol):
    """What a divergence of your own provides. `p` and `q` are positive arrays (tensors under torch)."""

    def value(self, p: Array, q: Array) -> Array:
        """Each entry's share of the divergence."""

    def derivative(self, p: Array, q: Array) -> Array:
        """The derivative of `value` in q."""


@dataclass(frozen=True)
class AlphaBeta:
    """Cichocki's αβ divergence, with its limits where α, β or α + β is zero. (1, 0) is KL, and (0, 1) its reverse."""

    alpha: float = 1.0
    beta: float = 0.2

    def value(self, p: Array, q: Array) -> Array:
        a, b = self.alpha, self.beta
        if a == 0 and b == 0:
            return log(p / q) ** 2 / 2
        if a == 0:
            return AlphaBeta(b, 0).value(q, p)
        if b == 0:
            return (p**a * a * log(p / q) - p**a + q**a) / a**2
        if a + b == 0:
            return ((p / q) ** a - a * log(p / q) - 1) / a**2
        return ((a * p ** (a + b) + b * q ** (a + b)) / (a + b) - p**a * q**b) / (a * b)

    def derivative(self, p: Array, q: Array) -> Array:
        a, b = self.alpha, self.beta
        return q ** (b - 1) * (log(q / p) if a == 0 else (q**a - p**a) / a)


KL, REVERSE_KL = AlphaBeta(1, 0), AlphaBeta(0, 1)


@dataclass(frozen=True)
class NeRV:
    """weight · KL(p | q) + (1 − weight) · KL(q | p)."""

    weight: float = 0.5

    def __post_init__(self) -> None:
        if not 0 <= self.weight <= 1:
            raise ValueError(f"weight must be from 0 to 1; got {self.weight!r}")

    def value(self, p: Array, q: Array) -> Array:
        return self.weight * KL.value(p, q) + (1 - self.weight) * REVERSE_KL.value(p, q)

    def derivative(self, p: Array, q: Array) -> Array:
        return self.weight * KL.derivative(p, q) + (1 - self.weight) * REVERSE_KL.derivative(p, q)


@dataclass(frozen=True)
class JensenShannon:
    """KL(p | z)/(1 − κ) + KL(q | z)/κ with z = κ p + (1 − κ) q, as in JSE."""

    kappa: float = 0.5

    def __post_init__(self) -> None:
        if not 0 < self.kappa < 1:
            raise ValueError(f"kappa must be between 0 and 1; got {self.kappa!r}")

    def value(self, p: Array, q: Array) -> Array:
        z = self.kappa * p + (1 - self.kappa) * q
        return p * log(p / z) / (1 - self.kappa) + q * log(q / z) / self.kappa

    def derivative(self, p: Array, q: Array) -> Array:
        return log(q / (self.kappa * p + (1 - self.kappa) * q)) / self.kappa


class ChiSquare:
    def value(self, p: Array, q: Array) -> Array:
        return (p - q) ** 2 / q

    def derivative(self, p: Array, q: Array) -> Array:
        return 1 - (p / q) ** 2


class Hellinger:
    def value(self, p: Array, q: Array) -> Array:
        return (sqrt(p) - sqrt(q)) ** 2

    def derivative(self, p: Array, q: Array) -> Array:
        return 1 - sqrt(p / q)


DIVERGENCES: dict[str, Divergence] = {
    "kl": KL,
    "reverse_kl": REVERSE_KL,
    "nerv": NeRV(),
    "jensen_shannon": JensenShannon(),
    "chi2": ChiSquare(),
    "hellinger": Hellinger(),
    "alpha_beta": AlphaBeta(),
}


def check_divergence(divergence: str | Divergence) -> Divergence:
    """The divergence that a user named, or gave as an object."""
    if isinstance(divergence, Divergence) and not isinstance(divergence, type):
        return divergence
    check_choice("divergence", divergence, DIVERGENCES)
    return DIVERGENCES[str(divergence)]
