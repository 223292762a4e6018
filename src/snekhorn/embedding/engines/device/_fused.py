"""The exact sums as one compiled pass over the pairs, which reads a dense P once and holds no other n × n array."""

from typing import Any

import numpy as np
import torch
from scipy import sparse

from snekhorn.arguments._checks import Matrix
from snekhorn.embedding.engines._base import Sums
from snekhorn.embedding.engines._blocks import BlockEngine
from snekhorn.embedding.engines._laws import Law
from snekhorn.embedding.engines.device._compiler import Compiler
from snekhorn.embedding.engines.device._sums import Edges, offsets_between, squared
from snekhorn.numerics._math import Array
from snekhorn.runtime._device import Device


class FusedEngine(BlockEngine):
    def __init__(self, P: Matrix, dtype: Any, device: Device) -> None:
        super().__init__(P, dtype, device)
        self.runs, self.compiler = Edges(P, self) if sparse.issparse(P) else None, Compiler()

    def sums(self, law: Law, Z: Array, charges: Array, *, energies: bool = False, totals: bool = True) -> Sums:
        sums = self.compiler.run(_pair_sums, (law,), Z, charges, self.index, *(() if self.runs else (self.P,)))
        if sums is None:
            return super().sums(law, Z, charges)
        out, d = torch.stack(sums), len(Z)
        energy, pull = self.runs.sums(law, Z, energies) if self.runs else (out[d + 1], out[d + 2 :])
        return Sums(energy, out[0], pull, out[1 : d + 1])


def _pair_sums(law: Law, Z: Array, charges: Array, index: Array, P: Array = None) -> list[Array]:
    """The totals and the push along each axis; then, given P, the energies and the pull. As written, it is n × n."""
    offsets = offsets_between(Z, Z)
    pair = squared(offsets), charges.unsqueeze(1), charges * (index.unsqueeze(1) != index)
    sums = []
    for value, stiffness in [law.field(*pair)] + ([] if P is None else [law.edge(P, *pair)]):
        sums.append(torch.zeros_like(charges) if np.isscalar(value) else value.sum(1))
        sums += [(along * stiffness).sum(1) for along in offsets]
    return sums
