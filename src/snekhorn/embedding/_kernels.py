"""Kernels of the map: how the weight w = exp(−cost) of a pair falls with its squared distance f.

Named tuples, because numba can take those: one formula then serves the compiled engines, numpy and torch.
"""

from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from snekhorn.arguments import check_choice, check_positive
from snekhorn.numerics import ONE, ZERO, exp, log1p
from snekhorn.runtime import Array


@runtime_checkable
class Kernel(Protocol):
    """What a kernel of your own provides. `f` is an array of squared distances (a tensor under torch)."""

    def cost(self, f: Array) -> Array:
        """−log w, the same function for every pair."""

    def slope(self, f: Array) -> Array:
        """The derivative of the cost in f."""


class Gaussian(NamedTuple):
    """w = exp(−f), the kernel of SNE."""

    filler: bool = True  # numba cannot call the methods of an empty tuple

    def weight(self, f: Array) -> Array:
        return exp(-f)

    def cost(self, f: Array) -> Array:
        return f

    def slope(self, f: Array) -> Array:
        return f * ZERO + ONE


class Student(NamedTuple):
    """w = 1 / (1 + f), the kernel of t-SNE."""

    filler: bool = True

    def weight(self, f: Array) -> Array:
        return ONE / (f + ONE)

    def cost(self, f: Array) -> Array:
        return log1p(f)

    def slope(self, f: Array) -> Array:
        return ONE / (f + ONE)


class HeavyTailed(NamedTuple):
    """w = (1 + α f)^(−1/α): Gaussian as α nears 0, Student at 1, heavier beyond."""

    alpha: float = 1.5

    def weight(self, f: Array) -> Array:
        return exp(-self.cost(f))

    def cost(self, f: Array) -> Array:
        return log1p(f * self.alpha) / self.alpha

    def slope(self, f: Array) -> Array:
        return ONE / (f * self.alpha + ONE)


class Inhomogeneous(NamedTuple):
    """w_ij = (1 + f_ij / ν_i)^(−(ν_i + 1)/2), with fixed degrees of freedom ν: one number, or one for each point."""

    dof: Array = 2.0

    def cost(self, f: Array) -> Array:
        return (self.dof + 1) / 2 * log1p(f / self.dof)

    def slope(self, f: Array) -> Array:
        return (self.dof + 1) / 2 / (f + self.dof)


KERNELS: dict[str, Kernel] = {
    "student": Student(),
    "gaussian": Gaussian(),
    "heavy_tailed": HeavyTailed(),
    "inhomogeneous": Inhomogeneous(),
}


def check_kernel(kernel: str | Kernel, n: int) -> Kernel:
    """The kernel that a user named, or gave as an object, with its parameters checked for a map of n points."""
    if not isinstance(kernel, Kernel) or isinstance(kernel, type):
        check_choice("kernel", kernel, KERNELS)
        kernel = KERNELS[str(kernel)]
    if isinstance(kernel, HeavyTailed):
        return HeavyTailed(check_positive("alpha", kernel.alpha))
    if isinstance(kernel, Inhomogeneous):
        dof = np.asarray(kernel.dof, dtype=np.float64)
        if dof.shape not in ((), (n,)) or not ((dof > 0) & (dof < np.inf)).all():
            raise ValueError(f"dof must be one positive number, or {n} of them; got {kernel.dof!r}")
        return Inhomogeneous(dof.reshape(-1, 1))
    return kernel
