"""The sums that the engines on a device share: over tiles of pairs, over edges, and into bins."""

import numpy as np
import torch
from scipy import sparse

from snekhorn.arguments import Matrix
from snekhorn.embedding.engines._base import Engine
from snekhorn.embedding.engines._potentials import PairPotential
from snekhorn.runtime import Array, spans, to_device

_RUN = 8  # edges of one row that are summed before they are binned


def binned(values: Array, bins: Array, n_bins: int) -> Array:
    """The sums of `values` over their last axis, by bin.

    CUDA adds them in any order, which would change a float's last digits from run to run. So they are added as
    integers, scaled to fill 61 bits.
    """
    scale = 2.0**61 / (torch.linalg.vector_norm(values, torch.inf) * values.shape[-1] + 1e-18)
    sums = values.new_zeros((*values.shape[:-1], n_bins), dtype=torch.int64)
    sums.scatter_add_(-1, bins.expand(values.shape), (values * scale).long())
    return sums.to(values.dtype) / scale


def picked(table: Array, columns: Array) -> Array:
    """`table[:, columns]`, by the quicker of torch's two ways."""
    return table.index_select(1, columns.reshape(-1)).view(len(table), *columns.shape)


def squared(offsets: Array) -> Array:
    """The sum of squares over the first axis."""
    f = offsets[0] * offsets[0]
    for axis in range(1, len(offsets)):
        f = torch.addcmul(f, offsets[axis], offsets[axis])
    return f


def offsets_between(targets: Array, sources: Array) -> list[Array]:
    """Targets (d, …, t) less sources (d, …, s), as an array for each axis: sums of one shape compile into one pass."""
    return [targets[axis].unsqueeze(-1) - sources[axis].unsqueeze(-2) for axis in range(len(targets))]


def tile_field(potential: PairPotential, targets: Array, own: Array, sources: Array, weights: Array) -> list[Array]:
    """The totals, and the push along each axis, of the sources at the targets."""
    offsets = offsets_between(targets, sources)
    value, coefficient = potential.field(squared(offsets), own.unsqueeze(-1), weights.unsqueeze(-2))
    return [value.sum(-1), *((along * coefficient).sum(-1) for along in offsets)]


class Edges:
    """A sparse P, with each row cut into runs of equal length. The last run is filled up with edges of no weight."""

    def __init__(self, P: Matrix, engine: Engine) -> None:
        P = sparse.csr_array(P)
        degrees = np.diff(P.indptr)
        runs = np.maximum(-(-degrees // _RUN), 1)
        own = np.repeat(np.arange(len(runs), dtype=np.int32), runs)
        places = np.arange(P.nnz) + np.repeat(_RUN * (np.cumsum(runs) - runs) - P.indptr[:-1], degrees)
        others, p = np.repeat(own, _RUN), np.zeros(_RUN * len(own), dtype=engine.dtype)
        others[places], p[places] = P.indices, P.data
        ends, values = others.reshape(-1, _RUN).T, p.reshape(-1, _RUN).T
        self.own = to_device(own, engine.device, np.int64)
        self.parts = [
            (self.own[part], to_device(ends[:, part], engine.device), engine.array(values[:, part]))
            for part in spans(len(own), _RUN, engine.device)
        ]

    def sums(self, potential: PairPotential, Z: Array, energies: bool) -> tuple[Array, Array]:
        """The energies, if asked for, and the pull. The potentials of sparse affinities take no weights."""
        values, pulls = [], []
        for own, others, p in self.parts:
            offsets = picked(Z, own)[:, None] - picked(Z, others)
            value, coefficient = potential.edge(p, squared(offsets), None, None)
            pulls.append((offsets * coefficient).sum(1))
            if energies:
                values.append(value.sum(0))
        n = Z.shape[1]
        return binned(torch.cat(values), self.own, n) if energies else None, binned(torch.cat(pulls, 1), self.own, n)
