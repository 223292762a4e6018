"""The exact sums as one compiled pass over the pairs, which reads a dense P once and holds no other n × n array."""

import warnings
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import torch
from scipy import sparse
from torch._dynamo.exc import BackendCompilerFailed
from torch._inductor.exc import GPUTooOldForTriton, InductorError, TritonMissing
from torch.fx.experimental.proxy_tensor import make_fx

from snekhorn.arguments._checks import Matrix
from snekhorn.embedding.engines._base import Sums
from snekhorn.embedding.engines._blocks import BlockEngine
from snekhorn.embedding.engines._laws import Law
from snekhorn.embedding.engines.device._sums import Edges, squared
from snekhorn.numerics._math import Array
from snekhorn.runtime._device import Device

_CANNOT_COMPILE = BackendCompilerFailed, GPUTooOldForTriton, InductorError, TritonMissing


class FusedEngine(BlockEngine):
    """Where torch cannot compile, it warns and sums in blocks."""

    can_compile = True

    def __init__(self, P: Matrix, dtype: Any, device: Device) -> None:
        super().__init__(P, dtype, device)
        self.runs = Edges(P, self) if sparse.issparse(P) else None

    def sums(self, law: Law, Z: Array, charges: Array, *, energies: bool = False, totals: bool = True) -> Sums:
        if not self.can_compile:
            return super().sums(law, Z, charges)
        d, dense = len(Z), () if self.runs else (self.P,)
        # Tuples of equal values are equal whatever their classes, so the law alone would not do as a key.
        kernel = _compiled(law, repr(law), d, bool(dense), Z.dtype, Z.device)
        try:
            out = torch.stack(kernel(Z, charges, self.index, *dense))
        except _CANNOT_COMPILE as error:
            reason = str(error).strip().partition("\n")[0]
            warnings.warn(f'torch cannot compile here ({reason}); using the slower engine="torch"', stacklevel=2)
            self.can_compile = False
            return super().sums(law, Z, charges)
        energy, pull = self.runs.sums(law, Z, energies) if self.runs else (out[d + 1], out[d + 2 :])
        return Sums(energy, out[0], pull, out[1 : d + 1])


def pair_sums(law: Law, Z: Array, charges: Array, index: Array, P: Array = None) -> list[Array]:
    """The totals and the push along each axis; then, given P, the energies and the pull. As written, it is n × n."""
    offsets = [Z[axis].unsqueeze(1) - Z[axis] for axis in range(len(Z))]
    f = squared(offsets)
    pair = f, charges.unsqueeze(1), charges * (index.unsqueeze(1) != index)
    sums = []
    for value, stiffness in [law.field(*pair)] + ([] if P is None else [law.edge(P, *pair)]):
        sums.append(torch.zeros_like(charges) if np.isscalar(value) else value.sum(1))
        sums += [(along * stiffness).sum(1) for along in offsets]
    return sums


@lru_cache(maxsize=32)
def _compiled(law: Law, name: str, d: int, is_dense: bool, dtype: Any, device: Device) -> Callable[..., Any]:
    """One kernel for every n. The law is traced first, which turns its numpy scalars into plain constants."""
    shapes = [(d, 5), (5,), (5,), (5, 5)][: 3 + is_dense]
    examples = [torch.ones(shape, dtype=dtype, device=device) for shape in shapes]
    examples[2] = examples[2].long()
    graph = make_fx(lambda *arrays: pair_sums(law, *arrays))(*examples)
    return torch.compile(graph.forward, dynamic=True, fullgraph=True)
