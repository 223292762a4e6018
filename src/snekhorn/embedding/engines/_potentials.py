"""Pair potentials: what one pair of points contributes to an objective. Each is written once, for every engine.

A pair has a squared distance f, an entry p of the data's matrix, and its points' weights, `own` and `other`.
`edge` gives the part weighted by p and `field` the part between all pairs, each as a value and a gradient
coefficient: the factor on z_i − z_j.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np
from numba import types
from numba.extending import overload_method

from snekhorn.numerics import ONE, ZERO, below, log1p, sqrt
from snekhorn.runtime import FLAGS, Array

Pair = tuple[Array, Array]
_TINY, _QUARTER = ONE * 1e-20, ONE / 4


class PairPotential(Protocol):
    """What an engine sums. Both methods return a value and a gradient coefficient for each pair."""

    def __hash__(self) -> int: ...

    def edge(self, p: Array, f: Array, own: Array, other: Array) -> Pair: ...

    def field(self, f: Array, own: Array, other: Array) -> Pair: ...


class KernelPotential(NamedTuple):
    """For KL: edges attract by the kernel's cost, and all pairs repel by the kernel, times the other's weight."""

    kernel: Any

    def edge(self, p: Array, f: Array, own: Array, other: Array) -> Pair:
        return p * self.kernel.cost(f), p * self.kernel.slope(f)

    def field(self, f: Array, own: Array, other: Array) -> Pair:
        weight = other * self.kernel.weight(f)
        return weight, weight * self.kernel.slope(f)


class BernoulliPotential(NamedTuple):
    """For independent edges of odds π·w: each pair's potential is log(1 + π w)/π."""

    kernel: Any
    prior: np.floating

    def edge(self, p: Array, f: Array, own: Array, other: Array) -> Pair:
        return KernelPotential(self.kernel).edge(p, f, own, other)

    def field(self, f: Array, own: Array, other: Array) -> Pair:
        weight = self.kernel.weight(f)
        odds = weight * self.prior
        return other * log1p(odds) / self.prior, other * weight * self.kernel.slope(f) / (odds + ONE)


class SmoothPart(NamedTuple):
    """A potential's field at a softened distance, which is the true one beyond a radius. `reach` is its square."""

    potential: PairPotential
    reach: np.floating

    def edge(self, p: Array, f: Array, own: Array, other: Array) -> Pair:
        return ZERO, ZERO

    def field(self, f: Array, own: Array, other: Array) -> Pair:
        inside = (ONE - f * (ONE / self.reach)) * below(f, self.reach)
        cube = inside * inside * inside
        value, coefficient = self.potential.field(f + cube * inside * (self.reach * _QUARTER), own, other)
        return value, coefficient * (ONE - cube)


class NearPart(NamedTuple):
    """What `SmoothPart` leaves of the field: nothing from the radius on."""

    potential: PairPotential
    reach: np.floating

    def edge(self, p: Array, f: Array, own: Array, other: Array) -> Pair:
        return ZERO, ZERO

    def field(self, f: Array, own: Array, other: Array) -> Pair:
        value, coefficient = self.potential.field(f, own, other)
        smooth_value, smooth_coefficient = SmoothPart(self.potential, self.reach).field(f, own, other)
        return value - smooth_value, coefficient - smooth_coefficient


class SammonPotential(NamedTuple):
    """(d − p)²/p for a target distance p. Pairs at distance zero are left out."""

    filler: bool = True  # numba cannot call the methods of an empty tuple

    def edge(self, p: Array, f: Array, own: Array, other: Array) -> Pair:
        d = sqrt(f + _TINY)
        coefficient = (d - p) * below(-p, ZERO) / (p * d + _TINY)
        return coefficient * (d - p) * d, coefficient

    def field(self, f: Array, own: Array, other: Array) -> Pair:
        return ZERO, ZERO


class CurvilinearPotential(NamedTuple):
    """(d − p)² within a point's radius, whose square is its weight. The field counts the points within."""

    filler: bool = True

    def edge(self, p: Array, f: Array, own: Array, other: Array) -> Pair:
        d = sqrt(f + _TINY)
        error = (d - p) * (below(f, own) + below(f, other)) / (ONE + ONE)
        return error * (d - p), error / d

    def field(self, f: Array, own: Array, other: Array) -> Pair:
        return below(f, own), ZERO


# Let compiled code call these methods on any named tuple that defines them.
for _name, _finder in {
    "edge": lambda self, p, f, own, other: getattr(self.instance_class, "edge", None),
    "field": lambda self, f, own, other: getattr(self.instance_class, "field", None),
    "weight": lambda self, f: getattr(self.instance_class, "weight", None),
    "cost": lambda self, f: getattr(self.instance_class, "cost", None),
    "slope": lambda self, f: getattr(self.instance_class, "slope", None),
}.items():
    overload_method(types.BaseNamedTuple, _name, jit_options={**FLAGS, "forceinline": True}, strict=False)(_finder)
