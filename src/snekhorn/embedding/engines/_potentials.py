"""Laws: what one pair of points contributes to an objective. Each is written once, for every engine.

A pair has a squared distance f, an entry p of the data's matrix, and its points' charges, `own` and `other`.
`edge` gives the part weighted by p and `field` the part between all pairs, each as a value and a stiffness: the
factor on z_i − z_j.
"""

from typing import Any, NamedTuple, Protocol

from numba import types
from numba.extending import overload_method

from snekhorn.numerics._math import ONE, ZERO, Array, below, log1p, sqrt
from snekhorn.runtime._compiled import FLAGS

Pair = tuple[Array, Array]
_TINY, _QUARTER = ONE * 1e-20, ONE / 4


class Law(Protocol):
    def __hash__(self) -> int: ...

    def edge(self, p: Array, f: Array, own: Array, other: Array) -> Pair: ...

    def field(self, f: Array, own: Array, other: Array) -> Pair: ...


class KernelLaw(NamedTuple):
    """For KL: edges pull by the kernel's cost, and charges push by its weight."""

    kernel: Any

    def edge(self, p: Array, f: Array, own: Array, other: Array) -> Pair:
        return p * self.kernel.cost(f), p * self.kernel.slope(f)

    def field(self, f: Array, own: Array, other: Array) -> Pair:
        weight = other * self.kernel.weight(f)
        return weight, weight * self.kernel.slope(f)


class BernoulliLaw(NamedTuple):
    """For independent edges of odds π·w: each pair's potential is log(1 + π w)/π."""

    kernel: Any
    prior: Any

    def edge(self, p: Array, f: Array, own: Array, other: Array) -> Pair:
        return KernelLaw(self.kernel).edge(p, f, own, other)

    def field(self, f: Array, own: Array, other: Array) -> Pair:
        weight = self.kernel.weight(f)
        odds = weight * self.prior
        return other * log1p(odds) / self.prior, other * weight * self.kernel.slope(f) / (odds + ONE)


class SmoothPart(NamedTuple):
    """A law's field at a softened distance, which is the true one from the radius on. `reach` is the radius squared."""

    law: Any
    reach: Any

    def edge(self, p: Array, f: Array, own: Array, other: Array) -> Pair:
        return ZERO, ZERO

    def field(self, f: Array, own: Array, other: Array) -> Pair:
        inside = (ONE - f * (ONE / self.reach)) * below(f, self.reach)
        cube = inside * inside * inside
        value, stiffness = self.law.field(f + cube * inside * (self.reach * _QUARTER), own, other)
        return value, stiffness * (ONE - cube)


class NearPart(NamedTuple):
    """What `SmoothPart` leaves of the field: nothing from the radius on."""

    law: Any
    reach: Any

    def edge(self, p: Array, f: Array, own: Array, other: Array) -> Pair:
        return ZERO, ZERO

    def field(self, f: Array, own: Array, other: Array) -> Pair:
        value, stiffness = self.law.field(f, own, other)
        smooth_value, smooth_stiffness = SmoothPart(self.law, self.reach).field(f, own, other)
        return value - smooth_value, stiffness - smooth_stiffness


class SammonLaw(NamedTuple):
    """(d − p)²/p for a target distance p. Pairs at distance zero are left out."""

    filler: bool = True  # numba cannot call the methods of an empty tuple

    def edge(self, p: Array, f: Array, own: Array, other: Array) -> Pair:
        d = sqrt(f + _TINY)
        stiffness = (d - p) * below(-p, ZERO) / (p * d + _TINY)
        return stiffness * (d - p) * d, stiffness

    def field(self, f: Array, own: Array, other: Array) -> Pair:
        return ZERO, ZERO


class CurvilinearLaw(NamedTuple):
    """(d − p)² within a point's radius, whose square is its charge. The field counts the points within."""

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
