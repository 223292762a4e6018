"""The grid engine on a device: time and memory linear in n.

A 2-D map's field comes from the CPU's mesh, made fine enough to need no near pairs. Its number of nodes is fixed, and
their spacing follows the map from step to step without the host's knowing it. The field of a 3-D map, or of one that
outliers stretch too far, comes from a tree.
"""

import math

import numpy as np
import torch
from numpy.polynomial import Polynomial

from snekhorn.arguments import Matrix
from snekhorn.embedding.engines._base import Engine, Sums
from snekhorn.embedding.engines._grid import FINE_SPACING, GridEngine
from snekhorn.embedding.engines._mesh import _spline
from snekhorn.embedding.engines._potentials import PairPotential
from snekhorn.embedding.engines.device._fused import Compiler
from snekhorn.embedding.engines.device._sums import Edges, binned, picked, tile_field
from snekhorn.embedding.engines.device._tree import Tree
from snekhorn.runtime import Array, Device, spans, to_device

# Nodes a side. Few sizes, with small prime factors, since cuFFT makes a plan for each.
_SIDES = [factor << power for power in range(4, 10) for factor in (5, 6, 7, 8)]
_WIDTHS = 24, 36, 54, 80, 120, 180, 270  # nodes of the tree that are opened at each level
_TOLERANCES = {1: 0.005, 2: 0.005, 3: 0.01}  # of the tree, by dimension: on each row sum, and on the norm of the push
_SAMPLE = 256  # points at which that is measured
COMPILED_FROM = 50_000  # points at which, on a GPU, the tree's sums win back the time to compile them
MARGIN = 10  # nodes that the map leaves free: for the splines, and before the kernel's periodic wrap
_REACH = 20  # nodes over which undoing the splines' smoothing is felt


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


class Mesh:
    """A square mesh of `nodes` nodes a side, on a torch device. Its transforms are twice as long."""

    def __init__(self, nodes: int, device: Device) -> None:
        self.nodes, steps = nodes, np.arange(2 * nodes)
        self.squares = to_device(steps[: nodes + 1] ** 2, device, np.float64)
        self.mirrored = to_device(np.minimum(steps, 2 * nodes - steps), device, np.int64)
        self.patch = to_device((nodes * np.arange(4)[:, None] + np.arange(4)).reshape(16, 1), device, np.int64)

        splines = getattr(_spline, "py_func", _spline)(Polynomial([0, 1]))
        powers = np.array([[s.coef for s in splines], [np.append(s.deriv().coef, 0) for s in splines]])
        self.powers = to_device(powers.transpose(2, 0, 1)[..., None, None], device, np.float32)

        sharpening = (3 / (2 + np.cos(np.pi * steps / nodes))) ** 2
        self.sharpening = to_device(np.outer(sharpening, sharpening[: nodes + 1]), device, np.float32)
        # The same filter in space, from the kernel's table to its values between two nodes of one patch.
        taps, around = np.fft.ifft(sharpening).real, np.arange(_REACH)
        apart = np.abs(np.arange(4)[:, None] - np.arange(4)).reshape(16, 1)
        self.filter = to_device(taps[apart - around] + taps[apart + around] * (around > 0), device)

    def field(self, potential: PairPotential, Z: Array, weights: Array) -> Array:
        """The totals and the push, stacked, of the 2-D map Z."""
        nodes, size = self.nodes, (2 * self.nodes,) * 2
        Z = Z - Z.amin(1, keepdim=True)
        spacing = (Z.amax() + 1e-12) / (nodes - MARGIN)
        positions = Z / spacing
        # A map that has diverged must not index beyond the mesh: on CUDA that ends the process's use of the device.
        cells = positions.long().clamp(0, nodes - MARGIN)
        places = (self.patch + torch.add(cells[1], cells[0], alpha=nodes)).view(-1)
        within, splines = positions - cells, self.powers[3]
        for power in (2, 1, 0):
            splines = torch.addcmul(self.powers[power], splines, within)
        across, along = splines.unbind(2)  # each: (value or slope, 4 nodes, n)
        shares = ((across[0] * weights)[:, None] * along[0]).view(16, -1)
        grid = binned(shares.view(-1), places, nodes**2).view(nodes, nodes)

        squares = self.squares * spacing.double() ** 2
        table = potential.field(squares[:, None] + squares, 1.0, 1.0)[0]
        # On a map that has not yet grown, the potential is all but constant, and float32 would lose the rest.
        offset = table[-1, -1]
        table = table - offset
        kernel = table.float().index_select(1, self.mirrored).index_select(0, self.mirrored)
        waves = torch.fft.rfft2(grid, size) * (torch.fft.rfft2(kernel).real * self.sharpening)
        convolved = torch.fft.irfft2(waves, size)[:nodes, :nodes].reshape(-1)

        # Each point's own weight is taken out exactly as it came in.
        own = (self.filter @ table[:_REACH, :_REACH] @ self.filter.T).view(4, 4, 4, 4).transpose(1, 2).reshape(16, 16)
        patches = convolved.index_select(0, places).view(16, -1) - (own @ shares.double()).float()
        rows = (patches.view(4, 4, -1) * along[:, None]).sum(2)
        read = (rows[:, None] * across).sum(2).view(4, -1)  # the potential, and its slopes across and along
        totals = torch.addcmul(read[0], weights.sum() - weights, offset.float())
        return torch.cat([totals[None], read[1:3] * (-0.5 / spacing)])
