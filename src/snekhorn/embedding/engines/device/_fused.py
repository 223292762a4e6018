"""Sums over pairs as kernels that torch compiles, which keep each pair's terms in registers."""

import warnings
from collections.abc import Callable

import numpy as np
import torch
from scipy import sparse

from snekhorn.arguments import Matrix
from snekhorn.embedding.engines._base import Sums
from snekhorn.embedding.engines._blocks import BlockEngine
from snekhorn.embedding.engines._potentials import PairPotential
from snekhorn.embedding.engines.device._sums import Edges, offsets_between, squared
from snekhorn.runtime import Array, Device

Kernel = Callable[..., list[Array]]

_kernels: dict[tuple[object, ...], Kernel] = {}


class Compiler:
    """Runs functions through torch.compile. Where that fails, it warns once, and its callers go on in blocks."""

    works = True

    def run(self, function: Kernel, constants: tuple[object, ...], *arrays: Array) -> list[Array] | None:
        """`function(*constants, *arrays)`, or None if it cannot be compiled. `arrays[0]` has a row a dimension."""
        from torch._dynamo.exc import BackendCompilerFailed, FailOnRecompileLimitHit
        from torch._inductor.exc import GPUTooOldForTriton, TritonMissing

        if not self.works:
            return None
        # Tuples of equal values are equal whatever their classes, so a potential is known by its name.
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


def _compile(function: Kernel, constants: tuple[object, ...], arrays: tuple[Array, ...]) -> Kernel:
    """One kernel for all sizes. Tracing on small arrays first turns a potential's numpy scalars into constants."""
    from torch.fx.experimental.proxy_tensor import make_fx

    side = max(len(arrays[0]), 2)
    examples = [array.new_ones([min(length, side) for length in array.shape]) for array in arrays]
    graph = make_fx(lambda *traced: function(*constants, *traced))(*examples)
    return torch.compile(graph.forward, dynamic=True, fullgraph=True)


class FusedEngine(BlockEngine):
    """The exact sums as one compiled pass, which reads a dense P once and holds no other n × n array."""

    def __init__(self, P: Matrix, dtype: type[np.floating], device: Device) -> None:
        super().__init__(P, dtype, device)
        self.runs, self.compiler = Edges(P, self) if sparse.issparse(P) else None, Compiler()

    def sums(
        self, potential: PairPotential, Z: Array, weights: Array, *, energies: bool = False, totals: bool = True
    ) -> Sums:
        sums = self.compiler.run(_pair_sums, (potential,), Z, weights, self.index, *(() if self.runs else (self.P,)))
        if sums is None:
            return super().sums(potential, Z, weights)
        out, d = torch.stack(sums), len(Z)
        energy, pull = self.runs.sums(potential, Z, energies) if self.runs else (out[d + 1], out[d + 2 :])
        return Sums(energy, out[0], pull, out[1 : d + 1])


def _pair_sums(potential: PairPotential, Z: Array, weights: Array, index: Array, P: Array = None) -> list[Array]:
    """The totals and the push along each axis; then, given P, the energies and the pull. As written, it is n × n."""
    offsets = offsets_between(Z, Z)
    pair = squared(offsets), weights.unsqueeze(1), weights * (index.unsqueeze(1) != index)
    sums = []
    for value, coefficient in [potential.field(*pair)] + ([] if P is None else [potential.edge(P, *pair)]):
        sums.append(torch.zeros_like(weights) if np.isscalar(value) else value.sum(1))
        sums += [(along * coefficient).sum(1) for along in offsets]
    return sums
