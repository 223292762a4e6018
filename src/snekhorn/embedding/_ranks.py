"""Rank agreement: a smooth count of how many of each point's k nearest on the map are among its k nearest in the data.

Point j belongs to i's k nearest on the map to the degree m = 1 / (1 + (f / ρ)⁸), for their squared distance f. The
radius ρ of each point and size k is the one at which the memberships sum to k. The loss is

    −Σ_i Σ_k (weight_k / k) Σ_j m_ijk [j is among i's k nearest in the data].

Only the nearest on the map have any membership, so a step takes time linear in n.

The count knows no scale, and would heap a point's nearest on it. So points that lie within a marker's width h of each
other may also repel, which adds (overlap / 4) Σ_i Σ_j (1 − |z_i − z_j|² / h²)² over those pairs to the loss.
"""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from snekhorn.embedding._objective import Objective
from snekhorn.embedding.engines._near import near_on_map
from snekhorn.numerics import ONE, ZERO, exp
from snekhorn.runtime import FLAGS, Array, compiled, numpy_form_of, run_rows

SIZES = np.array([1, 3, 8, 19, 40])
WEIGHTS = np.array([0.5, 1, 1.9, 2, 2])  # a single size would gain at the others' cost
ANCHORED_WEIGHTS = np.array([0.5, 1, 3, 2, 1])  # where an anchor on each point looks after the widest size
WIDTH = 64  # the nearest on the map that are looked at
REFRESH_EVERY = 10  # steps between searches for them
FLOOR = 0.02  # added to f, in units of the local spacing squared, so that close pairs exert finite forces
NO_RANK, NO_POINT = 254, 255
_LONGEST_STEP = 1.5  # times the median spacing: an outlier that moved by its own would run off
_PARTS = 8  # each sums its forces apart, so that the result does not depend on the threads
_POWER, _LARGEST_RATIO = np.float32(8), np.float32(30)


@register_jitable(**FLAGS, forceinline=True)
def membership(ratio: Array) -> Array:
    """The membership m of a pair whose f / ρ is `ratio`. Its derivative in log f is −8 m (1 − m)."""
    square = ratio * ratio
    fourth = square * square
    return ONE / (ONE + fourth * fourth)


class Markers(NamedTuple):
    """The markers that the points will be drawn as: their width h on the map, and the weight of their overlap."""

    width: float
    overlap: float


NO_MARKERS = Markers(1.0, 0.0)


class RankAgreement(Objective):
    """The loss above. `neighbors` are each point's nearest in the data, nearest first, and Z is the first map."""

    neighbors: Array
    radii: Array
    markers: Array
    n_steps = 0

    def __init__(
        self, neighbors: np.ndarray, Z: np.ndarray, weights: np.ndarray = WEIGHTS, markers: Markers = NO_MARKERS
    ) -> None:
        n, self.markers = Z.shape[1], np.array(markers, dtype=Z.dtype)
        usable = min(neighbors.shape[1], n - 2) >= SIZES
        self.sizes, self.weights = SIZES[usable].astype(Z.dtype), (weights / SIZES)[usable].astype(Z.dtype)
        self.neighbors = np.ascontiguousarray(neighbors[:, : SIZES[usable][-1]], dtype=np.uint32)
        self.mass = n * float(weights[usable].sum())
        self._search(Z)
        self.radii, self.max_step = np.empty((n, len(self.sizes)), dtype=Z.dtype), np.empty(n, dtype=Z.dtype)
        for rows in np.array_split(np.arange(n), 1 + n // 2048):
            f = sum((along[rows, None] - along[self.near[rows]]) ** 2 for along in Z)
            f = np.sort(np.where(self.ranks[rows] == NO_POINT, np.inf, f), axis=1)
            self.max_step[rows] = np.sqrt(f[:, min(9, n - 2)]) + 1e-6
            self.radii[rows] = np.sqrt(f[:, SIZES[usable] - 1] * f[:, SIZES[usable]])
        self.floor = FLOOR * self.max_step**2
        self.radii += self.floor[:, None]
        np.minimum(self.max_step, _LONGEST_STEP * np.median(self.max_step), out=self.max_step)

    def _search(self, Z: np.ndarray) -> None:
        self.near = near_on_map(Z, WIDTH)
        self.ranks = np.empty(self.near.shape, dtype=np.uint8)
        run_rows(_look_up, len(self.near), 4 * self.near.size, self.near, self.neighbors, self.ranks)

    def _sums(self, Z: np.ndarray) -> tuple[np.ndarray, float]:
        """The gradient and the agreement. The radii take one Newton step towards their values at Z."""
        (d, n), parts = Z.shape, min(_PARTS, 1 + Z.shape[1] // 512)
        points = np.zeros((n, max(d, 2)), dtype=Z.dtype)
        points[:, :d] = Z.T
        forces, agreement = np.zeros((parts, *points.shape), dtype=Z.dtype), np.zeros(parts)
        state = self.near, self.ranks, self.floor, self.sizes, self.weights, self.radii, self.markers
        # The length of a tuple is known when numba compiles, so its loops over the axes are unrolled.
        run_rows(_rank_sums, parts, 20 * self.near.size, (0,) * points.shape[1], points, *state, forces, agreement)
        return np.ascontiguousarray(forces.sum(axis=0).T[:d]), float(agreement.sum())

    def gradient(self, Z: Array, exaggeration: float = 1.0, progress: float = 1.0) -> Array:
        if self.n_steps and self.n_steps % REFRESH_EVERY == 0:
            self._search(Z)
        self.n_steps += 1
        return self._sums(Z)[0]

    def loss(self, Z: Array) -> float:
        return -self._sums(Z)[1]

    def settle(self, Z: Array) -> None:
        for _ in range(50):
            self._sums(Z)


@compiled
def _look_up(start: int, stop: int, near: np.ndarray, neighbors: np.ndarray, ranks: np.ndarray) -> None:
    rank_of = np.full(len(near), NO_RANK, dtype=np.uint8)
    for i in range(start, stop):
        for rank in range(neighbors.shape[1]):
            rank_of[neighbors[i, rank]] = rank
        rank_of[i] = NO_POINT
        for k in range(near.shape[1]):
            ranks[i, k] = rank_of[near[i, k]]
        for rank in range(neighbors.shape[1]):
            rank_of[neighbors[i, rank]] = NO_RANK
        rank_of[i] = NO_RANK


@compiled
def _rank_sums(
    start: int,
    stop: int,
    axes: tuple[int, ...],
    points: np.ndarray,
    near: np.ndarray,
    ranks: np.ndarray,
    floor: np.ndarray,
    sizes: np.ndarray,
    weights: np.ndarray,
    radii: np.ndarray,
    markers: np.ndarray,
    forces: np.ndarray,
    agreement: np.ndarray,
) -> None:
    n, width = near.shape
    buffers, offsets = np.empty((4, width), dtype=points.dtype), np.empty((len(axes), width), dtype=points.dtype)
    f, rank, slope, coefficient = buffers[0], buffers[1], buffers[2], buffers[3]
    per_area, overlap = ONE / (markers[0] * markers[0]), markers[1]
    for part in range(start, stop):
        out, total = forces[part], 0.0
        for i in range(np.uint64(n * part // len(forces)), np.uint64(n * (part + 1) // len(forces))):
            for k in range(width):
                for axis in range(len(axes)):
                    offsets[axis, k] = points[i, axis] - points[near[i, k], axis]
            for k in range(width):
                square = floor[i]
                for axis in range(len(axes)):
                    square += offsets[axis, k] ** 2
                rank[k], coefficient[k] = ranks[i, k], 0
                f[k] = square if rank[k] < np.float32(NO_POINT) else np.float32(1e20)
            for s in range(len(sizes)):
                size, inverse = sizes[s], ONE / radii[i, s]
                members = hits = mass = hit_mass = size * ZERO
                for k in range(width):
                    m = membership(min(f[k] * inverse, _LARGEST_RATIO))
                    hit = ONE if rank[k] < size else ZERO
                    slope[k] = m * (ONE - m)
                    members, hits = members + m, hits + m * hit
                    mass, hit_mass = mass + slope[k], hit_mass + slope[k] * hit
                mass += np.float32(1e-9)
                # The radius follows the map, which takes the mean hit off every pair's.
                mean_hit, weight = hit_mass / mass, (_POWER + _POWER) * weights[s]
                for k in range(width):
                    coefficient[k] += weight * slope[k] * ((ONE if rank[k] < size else ZERO) - mean_hit)
                total += weights[s] * hits
                radii[i, s] *= exp(min(np.float32(0.5), max(np.float32(-0.5), (size - members) / (_POWER * mass))))
            overlaps = floor[i] * ZERO
            for k in range(width):
                depth = max(ZERO, ONE - (f[k] - floor[i]) * per_area)
                coefficient[k] = coefficient[k] / f[k] - overlap * per_area * depth
                overlaps += depth * depth
            total -= overlap * overlaps / 4
            for axis in range(len(axes)):
                own = floor[i] * ZERO
                for k in range(width):
                    offsets[axis, k] *= coefficient[k]
                    own += offsets[axis, k]
                out[i, axis] += own
            for k in range(width):
                for axis in range(len(axes)):
                    out[near[i, k], axis] -= offsets[axis, k]
        agreement[part] = total


@numpy_form_of(_look_up)
def _look_up_in_numpy(near: np.ndarray, neighbors: np.ndarray, ranks: np.ndarray) -> None:
    rank_of, rows = np.full((len(near), len(near)), NO_RANK, dtype=np.uint8), np.arange(len(near))[:, None]
    rank_of[rows, neighbors], rank_of[rows, rows] = np.arange(neighbors.shape[1]), NO_POINT
    ranks[:] = rank_of[rows, near]


@numpy_form_of(_rank_sums)
def _rank_sums_in_numpy(
    axes: tuple[int, ...],
    points: np.ndarray,
    near: np.ndarray,
    ranks: np.ndarray,
    floor: np.ndarray,
    sizes: np.ndarray,
    weights: np.ndarray,
    radii: np.ndarray,
    markers: np.ndarray,
    forces: np.ndarray,
    agreement: np.ndarray,
) -> None:
    others = near.astype(np.intp)
    offsets = [along[:, None] - along[others] for along in np.ascontiguousarray(points.T)]
    f = np.where(ranks < NO_POINT, sum(along * along for along in offsets) + floor[:, None], np.float32(1e20))
    coefficient = np.zeros_like(f)
    for s, (size, weight) in enumerate(zip(sizes, weights, strict=True)):
        m, hit = membership(np.minimum(f / radii[:, [s]], _LARGEST_RATIO)), (ranks < int(size)).astype(f.dtype)
        slope = m - m * m
        mass = np.einsum("ij->i", slope) + np.float32(1e-9)
        coefficient += 2 * _POWER * weight * slope * (hit - (np.einsum("ij,ij->i", slope, hit) / mass)[:, None])
        agreement[0] += weight * np.einsum("ij,ij->", m, hit)
        radii[:, s] *= np.exp(np.clip((size - np.einsum("ij->i", m)) / (_POWER * mass), -0.5, 0.5))
    coefficient /= f
    width, overlap = markers
    if overlap:
        depth = np.maximum(1 - (f - floor[:, None]) / width**2, 0)
        coefficient -= overlap / width**2 * depth
        agreement[0] -= overlap / 4 * np.einsum("ij,ij->", depth, depth)
    for axis, along in enumerate(offsets):
        along *= coefficient
        forces[0, :, axis] = along.sum(axis=1) - np.bincount(others.ravel(), along.ravel(), len(points))
