"""A balanced k-d tree of a map on a device, for the field where no mesh fits and for each point's nearest.

It is walked for a group of points at a time, as by Barnes and Hut (1986), but the same number of nodes is opened at
every level: the most urgent ones. So all groups do the same work, in arrays whose shapes the map does not change.
"""

from collections.abc import Callable, Iterator

import torch

from snekhorn.embedding.engines._potentials import PairPotential
from snekhorn.embedding.engines._tree import LEAF_SIZE
from snekhorn.embedding.engines.device._fused import Compiler, Kernel
from snekhorn.embedding.engines.device._sums import offsets_between, picked, squared, tile_field
from snekhorn.runtime import Array, spans

Urgency = Callable[[Array, Array], Array]  # of a node, from its squared distance to the group and its squared spread

_GROUP_LEVELS = 2  # the points under a node this far above the leaves share one walk for the field
_LEAVES_PER_AXIS = 24  # searched for a point's nearest


def _closest(groups: Array, centres: Array) -> list[Array]:
    """Each centre's squared distance to the nearest point of its group."""
    return [squared(offsets_between(groups, centres)).amin(-2)]


class Tree:
    """The k-d tree of the map Z. Its leaves are equally long: spare slots hold copies of points, with no weight."""

    def __init__(self, Z: Array, compiler: Compiler | None = None) -> None:
        self.compiler, (d, n) = compiler, Z.shape
        self.depth = ((n - 1) // LEAF_SIZE).bit_length()
        size = -(-n // 2**self.depth) << self.depth
        counted = torch.arange(size, device=Z.device)
        point_of = torch.cat([counted[:n], counted[: size - n] * (n // max(size - n, 1))])
        points, order = picked(Z, point_of), counted
        for level in range(self.depth):
            points = points.view(d, 2**level, -1)
            widest = (points.amax(2, keepdim=True) - points.amin(2, keepdim=True)).argmax(0, keepdim=True)
            ranked = points.gather(0, widest.expand(points[:1].shape))[0].argsort(dim=1, stable=True)
            points, order = points.gather(2, ranked.expand(points.shape)), order.view(ranked.shape).gather(1, ranked)
        order = order.reshape(-1)
        self.points, self.point_of, self.is_spare = points.reshape(d, size), point_of[order], order >= n
        self.slot_of = torch.empty_like(order).scatter_(0, order, counted)[:n]

    def field(self, potential: PairPotential, weights: Array, width: int) -> Array:
        """The totals and the push, stacked, with `width` nodes opened at each level."""
        own = weights[self.point_of].masked_fill(self.is_spare, 0)
        weighted, level = torch.cat([self.points, own[None]]), max(self.depth - _GROUP_LEVELS, 0)
        groups, parts = weighted.view(len(weighted), 2**level, -1), []
        # The Student kernel is smooth within its own width of 1.
        for block, slots, far in self._walk(own, level, width, lambda f, spread: spread / (f + 1)):
            targets, sources = groups[:, block], torch.cat([picked(weighted, slots), *far], 2)
            parts.append(
                self._over_tiles(tile_field, (potential,), targets[:-1], targets[-1], sources[:-1], sources[-1])
            )
        out = picked(torch.cat(parts, 1).flatten(1), self.slot_of)
        out[0].sub_(weights, alpha=float(potential.field(0.0, 1.0, 1.0)[0]))  # each point met itself
        return out

    def nearest(self, count: int) -> Array:
        """Nearly each point's `count` nearest others, nearest first. A short row is filled with the point itself."""
        d, parts = len(self.points), []
        leaves, ids = self.points.view(d, 2**self.depth, -1), self.point_of.view(2**self.depth, -1, 1)
        ones, width = torch.ones_like(self.points[0]), _LEAVES_PER_AXIS * max(d, 2)
        for block, slots, _ in self._walk(ones, self.depth, width, lambda f, spread: 1.5 * spread.sqrt() - f.sqrt()):
            for part in spans(len(slots), leaves.shape[2] * slots.shape[1], ones.device):
                own, others = ids[block][part], self.point_of[slots[part]][:, None]
                f = squared(leaves[:, block][:, part, :, None] - picked(self.points, slots[part])[:, :, None])
                barred = (others == own) | self.is_spare[slots[part]][:, None]
                least, chosen = f.masked_fill(barred, torch.inf).topk(count, largest=False)
                parts.append(torch.where(least < torch.inf, others.expand(f.shape).gather(2, chosen), own))
        return torch.cat(parts).view(-1, count).index_select(0, self.slot_of)

    def _over_tiles(self, function: Kernel, constants: tuple[object, ...], *arrays: Array) -> Array:
        """The function's results, stacked. The arrays end in (groups, targets) first and in (groups, sources) last."""
        if self.compiler and (sums := self.compiler.run(function, constants, *arrays)):
            return torch.stack(sums)
        blocks = spans(arrays[0].shape[-2], arrays[0].shape[-1] * arrays[-1].shape[-1], arrays[0].device)
        parts = [torch.stack(function(*constants, *(array[..., block, :] for array in arrays))) for block in blocks]
        return torch.cat(parts, 1) if len(parts) > 1 else parts[0]

    def _moments(self, weights: Array, level: int) -> Array:
        """Each node's centre of mass, its weight, and its mean squared distance from that centre, stacked."""
        points, weights = self.points.view(len(self.points), 2**level, -1), weights.view(2**level, -1)
        total = weights.sum(1)
        centres = (points * weights).sum(2) / total
        spreads = (squared(points - centres[..., None]) * weights).sum(1) / total
        return torch.cat([centres, total[None], spreads[None]])

    def _walk(
        self, weights: Array, group_level: int, width: int, urgency: Urgency
    ) -> Iterator[tuple[slice, Array, list[Array]]]:
        """For each block of groups: the slots of the leaves it opened, and the centres and weights of closed nodes."""
        (d, size), device = self.points.shape, self.points.device
        first, weights = min(width.bit_length(), self.depth), weights + 1e-20
        tables = {level: self._moments(weights, level) for level in range(first, self.depth + 1) if 2**level > width}
        groups, counted = self.points.view(d, 2**group_level, -1), torch.arange(size, device=device)
        for block in spans(2**group_level, 8 * width, device):
            own, far = counted[block, None], []
            nodes = counted[: 2**first].expand(len(own), -1)
            for level, table in tables.items():
                moments = picked(table, nodes)
                f = self._over_tiles(_closest, (), groups[:, block], moments[:d])[0]
                rise = group_level - level
                holds_group = nodes == own >> rise if rise >= 0 else nodes >> -rise == own
                scores = urgency(f, moments[-1]).masked_fill(holds_group, torch.inf)
                ranked = scores.argsort(dim=1, descending=True, stable=True)
                far.append(moments[:-1].gather(2, ranked[:, width:].expand(d + 1, -1, -1)))
                nodes = nodes.gather(1, ranked[:, :width])
                if level < self.depth:
                    nodes = torch.add(counted[:2], nodes[..., None], alpha=2).flatten(1)
            leaf = size >> self.depth
            yield block, torch.add(counted[:leaf], nodes[..., None], alpha=leaf).flatten(1), far
