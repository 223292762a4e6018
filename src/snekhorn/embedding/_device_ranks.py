"""Rank agreement on a torch device. `_ranks.py` states the loss, and holds its constants."""

import numpy as np
import torch

from snekhorn.embedding import _ranks as ranks
from snekhorn.embedding._objective import total
from snekhorn.embedding._ranks import NO_MARKERS, SIZES, WEIGHTS, Markers, membership
from snekhorn.embedding.engines.device._sums import binned, picked, squared
from snekhorn.embedding.engines.device._tree import Tree
from snekhorn.runtime import Array, spans, to_device

_POWER, _LARGEST_RATIO = float(ranks._POWER), float(ranks._LARGEST_RATIO)


class DeviceRankAgreement(ranks.RankAgreement):
    """`RankAgreement` for a map Z that is a torch tensor."""

    def __init__(
        self, neighbors: np.ndarray, Z: Array, weights: np.ndarray = WEIGHTS, markers: Markers = NO_MARKERS
    ) -> None:
        n, self.markers = Z.shape[1], markers
        usable = min(neighbors.shape[1], n - 2) >= SIZES
        sizes = SIZES[usable]
        self.sizes, self.weights = (
            to_device(values[usable, None, None], Z.device).to(Z.dtype) for values in (SIZES, weights / SIZES)
        )
        self.neighbors, self.rank_of = to_device(neighbors[:, : sizes[-1]], Z.device, np.int64).sort(1)
        self.mass, self.width = n * float(weights[usable].sum()), min(ranks.WIDTH, n - 1)
        self.blocks = spans(n, self.width * len(sizes), Z.device)
        self._search(Z)
        f = squared(Z[:, :, None] - picked(Z, self.near))
        spacing = f[:, min(9, n - 2)].sqrt() + 1e-6
        self.floor = ranks.FLOOR * spacing[:, None] ** 2
        self.radii = torch.stack([(f[:, size - 1] * f[:, size]).sqrt() for size in sizes.tolist()])[..., None]
        self.radii += self.floor
        self.max_step = torch.minimum(spacing, ranks._LONGEST_STEP * spacing.median())

    def _search(self, Z: Array) -> None:
        self.near = Tree(Z).nearest(self.width)
        at = torch.searchsorted(self.neighbors, self.near).clamp(max=self.neighbors.shape[1] - 1)
        missed = self.neighbors.gather(1, at) != self.near
        self.ranks = self.rank_of.gather(1, at).to(Z.dtype).masked_fill(missed, ranks.NO_RANK)
        self.is_no_point = self.near == torch.arange(len(at), device=Z.device)[:, None]

    def _sums(self, Z: Array, scored: bool = False) -> tuple[Array, float]:
        """The gradient and, if `scored`, the agreement. The radii take one Newton step towards their values at Z."""
        forces, agreements = Z.new_empty((len(Z), *self.near.shape)), []
        for rows in self.blocks:
            offsets = Z[:, rows, None] - picked(Z, self.near[rows])
            f = (squared(offsets) + self.floor[rows]).masked_fill(self.is_no_point[rows], 1e20)
            m = membership((f / self.radii[:, rows]).clamp(max=_LARGEST_RATIO))  # (sizes, rows, near)
            hit, slope = (self.ranks[rows] < self.sizes).to(Z.dtype), torch.addcmul(m, m, m, value=-1)
            mass = slope.sum(2, keepdim=True) + 1e-9
            # The radius follows the map, which takes the mean hit off every pair's.
            mean_hit = (slope * hit).sum(2, keepdim=True) / mass
            coefficient = (slope * (hit - mean_hit) * (2 * _POWER * self.weights)).sum(0) / f
            if self.markers.overlap:
                depth = (1 - (f - self.floor[rows]) / self.markers.width**2).clamp(min=0)
                coefficient -= self.markers.overlap / self.markers.width**2 * depth
                if scored:
                    agreements.append(-self.markers.overlap / 4 * (depth * depth).sum(1))
            forces[:, rows] = offsets * coefficient
            if scored:
                agreements.append((m * hit * self.weights).sum((0, 2)))
            shortfall = (self.sizes - m.sum(2, keepdim=True)) / (_POWER * mass)
            self.radii[:, rows].mul_(shortfall.clamp(-0.5, 0.5).exp())
        gradient = forces.sum(2) - binned(forces.flatten(1), self.near.view(-1), Z.shape[1])
        return gradient, total(torch.cat(agreements)) if scored else 0.0

    def loss(self, Z: Array) -> float:
        return -self._sums(Z, scored=True)[1]
