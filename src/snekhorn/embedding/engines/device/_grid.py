"""The grid engine on a device: time and memory linear in n.

A 2-D map's field comes from a mesh. That of a 3-D map, or of one that outliers stretch too far, comes from a tree.
"""

import math

import numpy as np
import torch

from snekhorn.arguments._checks import Matrix
from snekhorn.embedding.engines._base import Engine, Sums
from snekhorn.embedding.engines._grid import FINE_SPACING, GridEngine
from snekhorn.embedding.engines._potentials import PairPotential
from snekhorn.embedding.engines.device._fused import Compiler
from snekhorn.embedding.engines.device._mesh import MARGIN, Mesh
from snekhorn.embedding.engines.device._sums import Edges, picked, tile_field
from snekhorn.embedding.engines.device._tree import Tree
from snekhorn.numerics._math import Array
from snekhorn.runtime._device import Device, spans

# Nodes a side. Few sizes, with small prime factors, since cuFFT makes a plan for each.
_SIDES = [factor << power for power in range(4, 10) for factor in (5, 6, 7, 8)]
_WIDTHS = 24, 36, 54, 80, 120, 180, 270  # nodes of the tree that are opened at each level
_TOLERANCES = {1: 0.005, 2: 0.005, 3: 0.01}  # of the tree, by dimension: on each row sum, and on the norm of the push
_SAMPLE = 256  # points at which that is measured
COMPILED_FROM = 50_000  # points at which, on a GPU, the tree's sums win back the time to compile them


class DeviceGridEngine(Engine):
    """`GridEngine` on a torch device, for a sparse P. It adapts its resolution only after a `review`."""

    precision = GridEngine.precision

    def __init__(self, P: Matrix, dtype: type[np.floating], device: Device) -> None:
        self.dtype, self.device, self.n = dtype, device, P.shape[0]
        self.edges = Edges(P, self)
        self.mesh: Mesh | None = None
        self.effort = 1  # the tree's, as a place in _WIDTHS
        self.compiler = Compiler() if device.type == "cuda" and self.n >= COMPILED_FROM else None
        self.is_due = True

    def review(self) -> None:
        self.is_due = True

    def sums(
        self, potential: PairPotential, Z: Array, weights: Array, *, energies: bool = False, totals: bool = True
    ) -> Sums:
        if self.is_due and not Z.is_meta:  # a meta tensor has no values to look at
            self._adapt(potential, Z, weights)
        self.is_due = False
        if self.mesh:
            field = self.mesh.field(potential, Z, weights)
        else:
            field = Tree(Z, self.compiler).field(potential, weights, _WIDTHS[self.effort])
        energy, pull = self.edges.sums(potential, Z, energies)
        return Sums(energy, field[0].clamp(min=1e-12), pull, field[1:])

    def fit_mesh(self, extent: float) -> None:
        """Take a mesh that leaves a map of this extent room to grow, or none if the tree would do as well."""
        # While the map is small it grows fast, so the mesh starts at a size that goes with n.
        wanted = max((1.1 * extent + 5) / FINE_SPACING + MARGIN, math.sqrt(self.n))
        side = next((side for side in _SIDES if wanted <= side <= max(512, 8 * math.sqrt(self.n))), None)
        if self.mesh is None or side != self.mesh.nodes:
            self.mesh = None if side is None else Mesh(side, self.device)

    def _adapt(self, potential: PairPotential, Z: Array, weights: Array) -> None:
        extent = float((Z.amax(1) - Z.amin(1)).amax())
        if not math.isfinite(extent):
            raise FloatingPointError
        if len(Z) == 2:
            self.fit_mesh(extent)
        if self.mesh:
            return
        sample = torch.arange(0, self.n, 1 + self.n // _SAMPLE, device=Z.device)
        tree, exact = Tree(Z, self.compiler), _exact_field(potential, Z, weights, sample)
        for effort in range(max(self.effort - 1, 0), len(_WIDTHS)):
            self.effort = effort
            errors = picked(tree.field(potential, weights, _WIDTHS[effort]), sample) - exact
            of_totals, of_push = (errors[0].abs() / (exact[0] + 1e-4)).amax(), errors[1:].norm() / exact[1:].norm()
            if not float(torch.maximum(of_totals, of_push)) > _TOLERANCES[len(Z)]:
                break


def _exact_field(potential: PairPotential, Z: Array, weights: Array, sample: Array) -> Array:
    everyone, parts = torch.arange(len(weights), device=Z.device), []
    for part in spans(len(sample), len(weights), Z.device):
        own = sample[part, None]
        sums = tile_field(potential, picked(Z, own), weights[own], Z[:, None], weights * (everyone != own))
        parts.append(torch.stack(sums))
    return torch.cat(parts, 1)[..., 0]
