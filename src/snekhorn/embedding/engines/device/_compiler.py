"""Sums over pairs as kernels that torch compiles, which keep each pair's terms in registers."""

import warnings
from collections.abc import Callable
from typing import Any

import torch

from snekhorn.numerics._math import Array

Kernel = Callable[..., list[Array]]

_kernels: dict[tuple[Any, ...], Kernel] = {}


class Compiler:
    """Where torch cannot compile, it warns once, and its callers go on in blocks."""

    works = True

    def run(self, function: Kernel, constants: tuple[Any, ...], *arrays: Array) -> list[Array] | None:
        """`function(*constants, *arrays)`, or None. The first array's first axis is the map's dimensions."""
        from torch._dynamo.exc import BackendCompilerFailed, FailOnRecompileLimitHit
        from torch._inductor.exc import GPUTooOldForTriton, TritonMissing

        if not self.works:
            return None
        # Tuples of equal values are equal whatever their classes, so a law is known by its name.
        key = function, repr(constants), len(arrays), len(arrays[0]), arrays[0].dtype, arrays[0].device
        if key not in _kernels:
            _kernels[key] = _compile(function, constants, arrays)
        try:
            return _kernels[key](*(array.contiguous() for array in arrays))
        except (BackendCompilerFailed, FailOnRecompileLimitHit, GPUTooOldForTriton, TritonMissing) as error:
            reason = str(error).strip().partition("\n")[0]
            warnings.warn(f"torch cannot compile here ({reason}); the sums are taken in slower blocks", stacklevel=2)
            self.works = False
            return None


def _compile(function: Kernel, constants: tuple[Any, ...], arrays: tuple[Array, ...]) -> Kernel:
    """One kernel for all sizes. Tracing on small arrays first turns the laws' numpy scalars into plain constants."""
    from torch.fx.experimental.proxy_tensor import make_fx

    side = max(len(arrays[0]), 2)
    examples = [array.new_ones([min(length, side) for length in array.shape]) for array in arrays]
    graph = make_fx(lambda *traced: function(*constants, *traced))(*examples)
    return torch.compile(graph.forward, dynamic=True, fullgraph=True)
