"""Element-wise functions that mean the same on numpy arrays, torch tensors and scalars inside numba.

A formula written with them serves every engine. numba's own exp and log call libm one value at a time, which keeps
a loop from being vectorised, so the compiled versions here are polynomials.
"""

import math
import sys
from collections.abc import Callable
from types import ModuleType
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic, overload

from snekhorn.runtime import FLAGS, Array

Seed = int | np.random.Generator | np.random.RandomState | None

# A plain 1.0 would widen compiled float32 arithmetic to float64.
ZERO, ONE = np.float32(0), np.float32(1)

# Not "reassoc": it would undo the range reduction in exp.
_ORDERED = {**FLAGS, "fastmath": {"contract"}, "forceinline": True}


def namespace(array: Array) -> ModuleType:
    """The module, numpy or torch, that `array` belongs to."""
    return sys.modules["torch"] if type(array).__module__.startswith("torch") else np


def exp(x: Array) -> Array:
    return namespace(x).exp(x)


def log(x: Array) -> Array:
    return namespace(x).log(x)


def log1p(x: Array) -> Array:
    return namespace(x).log1p(x)


def sqrt(x: Array) -> Array:
    return namespace(x).sqrt(x)


def below(x: Array, limit: Array) -> Array:
    """1 where x < limit and 0 elsewhere, in the precision of x."""
    return (x < limit) * namespace(x).ones_like(x)


def segment_sums(values: Array, row_ends: Array) -> Array:
    """Sums over the rows of a CSR layout that has no empty row; `row_ends` is its indptr."""
    if namespace(values) is np:
        return np.add.reduceat(values, row_ends[:-1])
    return namespace(values).segment_reduce(values, "sum", offsets=row_ends, unsafe=True)


@intrinsic
def _reinterpret(context: Any, value: Any) -> Any:
    """The same bits, as a float if they were an integer and the other way round."""
    swap = {types.float32: types.int32, types.float64: types.int64}
    result = (swap | {integer: real for real, integer in swap.items()})[value]

    def generate(target: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], target.get_value_type(result))

    return result(value), generate


def _layout(real_type: Any) -> tuple[Any, Any, int, int]:
    """Float type, integer type, mantissa bits and exponent bias."""
    return (np.float32, np.int32, 23, 127) if real_type == types.float32 else (np.float64, np.int64, 52, 1023)


@overload(exp, jit_options=_ORDERED, strict=False)
def _compiled_exp(x: Any) -> Callable[..., Any]:
    real, integer, bits, bias = _layout(x)
    taylor = tuple(real(1 / math.factorial(k)) for k in range(6 if bits == 23 else 12, -1, -1))
    limit = real(80 if bits == 23 else 600)  # leaves room for sums and reciprocals
    rounder = real(1.5 * 2**bits + bias)  # adding it leaves the rounded exponent in the low bits
    ln2, per_ln2 = real(math.log(2)), real(1 / math.log(2))

    def vectorisable(x):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
        x = -limit if x < -limit else x
        x = limit if x > limit else x
        shifted = x * per_ln2 + rounder
        rest = x - (shifted - rounder) * ln2
        total = taylor[0]
        for k in range(1, len(taylor)):
            total = total * rest + taylor[k]
        return total * _reinterpret(integer(_reinterpret(shifted) << bits))

    return vectorisable


@overload(log, jit_options=_ORDERED, strict=False)
def _compiled_log(x: Any) -> Callable[..., Any]:
    real, integer, bits, _ = _layout(x)
    odd = tuple(real(2 / k) for k in range(7 if bits == 23 else 19, 0, -2))
    root_half = real(math.sqrt(0.5)).view(integer)
    ln2 = real(math.log(2))

    def vectorisable(x):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
        raw = _reinterpret(x)
        power = integer(integer(raw - root_half) >> bits)
        mantissa = _reinterpret(integer(raw - (power << bits)))  # in [sqrt(1/2), sqrt(2))
        ratio = (mantissa - ONE) / (mantissa + ONE)
        total = odd[0]
        for k in range(1, len(odd)):
            total = total * (ratio * ratio) + odd[k]
        return total * ratio + real(np.int32(power)) * ln2

    return vectorisable


@overload(log1p, jit_options=_ORDERED, strict=False)
def _compiled_log1p(x: Any) -> Callable[..., Any]:
    # The second term gives back what rounding 1 + x lost.
    return lambda x: log(ONE + x) + (x - ((ONE + x) - ONE)) * (x < ONE)


@overload(sqrt, jit_options=_ORDERED, strict=False)
def _compiled_sqrt(x: Any) -> Callable[..., Any]:
    return lambda x: math.sqrt(x)


@overload(below, jit_options=_ORDERED, strict=False)
def _compiled_below(x: Any, limit: Any) -> Callable[..., Any]:
    return lambda x, limit: ONE if x < limit else ZERO
