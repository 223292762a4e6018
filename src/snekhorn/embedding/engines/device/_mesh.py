"""The field of a 2-D map on a device: the CPU's mesh, made fine enough to need no near pairs.

The number of nodes is fixed, and their spacing follows the map from step to step without the host's knowing it.
"""

import numpy as np
import torch
from numpy.polynomial import Polynomial

from snekhorn.embedding.engines._mesh import _spline
from snekhorn.embedding.engines._potentials import PairPotential
from snekhorn.embedding.engines.device._sums import binned
from snekhorn.numerics._math import Array
from snekhorn.runtime._device import Device, to_device

MARGIN = 10  # nodes that the map leaves free: for the splines, and before the kernel's periodic wrap
_REACH = 20  # nodes over which undoing the splines' smoothing is felt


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
