"""What a stretch of torch code would ask of a GPU: operations, bytes moved, and reads back to the host."""

import math
import weakref
from collections.abc import Callable
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np
import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

SECONDS_PER_OPERATION, SECONDS_PER_READ, SHARE_OF_PEAK = 10e-6, 50e-6, 0.6
BANDWIDTHS = {"A100": 1555e9, "T4": 320e9}  # bytes a second, at the peak
ARITHMETIC = {"A100": 19.5e12 / 2, "T4": 8.1e12 / 2}  # float32 instructions a second, at the peak

_FREE = {"empty", "empty_like", "new_empty", "_unsafe_view", "lift_fresh"}
_READS = {"_local_scalar_dense", "nonzero", "bincount"}
_LOOKUPS = {"index", "index_select", "gather"}  # they touch as much of their table as they return
_UPDATES = {"index_put_"}  # and this, as much as it is given
_PASSES = {"sort": 4, "topk": 4, "median": 4, "_fft_r2c": 2, "_fft_c2r": 3}  # several kernels, each over all the data


@dataclass
class Traffic:
    operations: float = 0
    n_bytes: float = 0
    reads: float = 0
    instructions: float = 0  # in compiled kernels; elsewhere the memory is the limit

    def __add__(self, other: "Traffic") -> "Traffic":
        return Traffic(*np.add(astuple(self), astuple(other)))

    def __mul__(self, factor: float) -> "Traffic":
        return Traffic(*np.multiply(astuple(self), factor))

    def seconds(self, gpu: str) -> float:
        """An estimate, in which launching and moving bytes do not overlap."""
        moving = (self.n_bytes / BANDWIDTHS[gpu] + self.instructions / ARITHMETIC[gpu]) / SHARE_OF_PEAK
        return self.operations * SECONDS_PER_OPERATION + self.reads * SECONDS_PER_READ + moving


class Counter(TorchDispatchMode):
    """Every operation reads its inputs and writes its outputs in full: no cache is assumed. Views cost nothing.

    A meta tensor has no values, so a read of one is answered with 0. `peak` is the most that new arrays held at once.
    """

    def __init__(self) -> None:
        super().__init__()
        self.traffic, self.held, self.peak, self.is_fusing = Traffic(), 0, 0, False

    def run(self, function: Callable[..., Any], constants: tuple[Any, ...], *arrays: Any) -> Any:
        """Stands in for the engines' compiler: one operation, which moves only its inputs and its results."""
        arrays, self.is_fusing = tuple(array.contiguous() for array in arrays), True
        results, self.is_fusing = function(*constants, *arrays), False
        self.traffic += Traffic(1, sum(map(_size, (*arrays, *results))))
        return results

    def __torch_dispatch__(self, function: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        name = function.overloadpacket.__name__
        self.traffic.reads += name in _READS
        if name == "_local_scalar_dense" and args[0].is_meta:
            return 0.0
        result = function(*args, **(kwargs or {}))
        inputs, outputs = ([t for t in tree_leaves(x) if isinstance(t, torch.Tensor)] for x in (args, result))
        if function.is_view:
            return result
        if self.is_fusing:
            self.traffic.instructions += 2 * max(tensor.numel() for tensor in inputs + outputs)
            return result
        for output in outputs if not function._schema.is_mutable and name != "_unsafe_view" else ():
            storage = output.untyped_storage()
            self._hold(storage.nbytes())
            weakref.finalize(storage, self._hold, -storage.nbytes())
        if name not in _FREE:
            touched = inputs + outputs
            if name in _LOOKUPS or name in _UPDATES:
                touched = inputs[1:] + (2 * outputs if name in _LOOKUPS else inputs[-1:])
            passes = _PASSES.get(name, 1)
            self.traffic += Traffic(passes, passes * sum(map(_size, touched)))
        return result

    def _hold(self, n_bytes: int) -> None:
        self.held += n_bytes
        self.peak = max(self.peak, self.held)


def _size(tensor: torch.Tensor) -> int:
    lengths = (length for length, stride in zip(tensor.shape, tensor.stride(), strict=True) if stride)
    return math.prod(lengths) * tensor.element_size()
