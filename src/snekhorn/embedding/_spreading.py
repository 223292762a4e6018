"""Spreading a flat map over its picture, as a cartogram spreads crowded regions (Gastner and Newman, 2004).

The points flow with a velocity field whose divergence is log(1 + ρ), where the map's blurred density ρ is 1 if the
points fill the picture evenly. The map is scaled back to its width after each step, so crowded regions grow and empty
ones shrink, however wide they are. The field is smooth, which keeps neighbours together.
"""

import numpy as np

from snekhorn.embedding.engines._near import near_on_map
from snekhorn.metrics import MARKERS_ACROSS, room

_CELLS = 64  # across the grid on which the field is computed
_WIDTH = 0.7 * _CELLS  # of the map on it; the grid is periodic, and the margin keeps opposite edges apart
_BLUR = 3.5  # cells
_SCREENING = 1e-3  # makes the field fade over half the grid, before it reaches the map's periodic copies
_RATE = 0.12
_MOST_STEPS = 30
_BULK, _BULK_SPAN = 0.75, 0.42  # the share of the points that may not be squeezed, and of the width that they must span
_SPECK_WIDTH, _SPECK_POINTS = 3, 64  # at most: in markers, and in points
_OPENED = 0.35  # markers, times the root of its points: the root-mean-square radius that a speck is given
_ANGLES = np.radians(sorted(range(-40, 50, 5), key=abs))  # of equally good ones, the least is taken


def spread(Z: np.ndarray, fill: float, may_turn: bool = True) -> np.ndarray:
    """The map Z, of shape (2, n), with as much room as if its points lay at random in the share `fill` of a square.

    A map that has that room already, and whose bulk no remote group squeezes, is only turned.
    """
    if not (width := np.ptp(Z, axis=1).max()):
        return Z
    Z = turned(Z) if may_turn else Z
    if _has_room(Z, fill):
        return Z
    flow, points = _Flow(), Z.astype(np.float64)
    for _ in range(_MOST_STEPS):
        points = _in_square(points, _WIDTH) + _CELLS / 2
        points += _RATE * flow.velocities(points)
        if _has_room(points, fill):
            break
    return _in_square(turned(points) if may_turn else points, width).astype(Z.dtype)


def _has_room(Z: np.ndarray, fill: float) -> bool:
    """Whether `room` is as high as chance would make it in that share of the picture, and the bulk is wide enough."""
    n = Z.shape[1]
    # Few points seldom share a small spot, however they are heaped. They are drawn with larger markers, too.
    across = min(MARKERS_ACROSS, round(4 * n**0.5))
    points_a_spot = n / (fill * across**2)
    if room(Z.T, across) < -np.expm1(-points_a_spot) / points_a_spot:
        return False
    squares = ((Z - np.median(Z, axis=1, keepdims=True)) ** 2).sum(axis=0)
    bulk = Z[:, squares <= np.quantile(squares, _BULK, method="higher")]
    return bool(np.ptp(bulk, axis=1).max() >= _BULK_SPAN * np.ptp(Z, axis=1).max())


def turned(Z: np.ndarray) -> np.ndarray:
    """The map, rotated so that the smallest upright square holds it. It is drawn larger, and no distance changes."""

    def rotated(angle: float) -> np.ndarray:
        cos, sin = float(np.cos(angle)), float(np.sin(angle))
        return np.array([cos * Z[0] - sin * Z[1], sin * Z[0] + cos * Z[1]])

    return rotated(min(_ANGLES, key=lambda angle: np.ptp(rotated(angle), axis=1).max()))


def specks_opened(Z: np.ndarray, marker: float) -> np.ndarray:
    """The map, with each speck enlarged about its centre until its points can be seen, or it nears other points.

    A speck is a few points that are all close to each other, and to no other. The layout shrinks such a group to a dot,
    and the flow is too smooth to undo that. `marker` is a marker's width on the map.
    """
    near, own = near_on_map(Z, _SPECK_POINTS).astype(np.intp), np.arange(Z.shape[1])
    squares = sum((along[:, None] - along[near]) ** 2 for along in Z)
    is_close = squares < (_SPECK_WIDTH * marker) ** 2
    # A group is named after its first point, and is a speck if each of its points is close to just its others.
    group = np.minimum(np.where(is_close, near, len(own)).min(axis=1), own)
    sizes = np.bincount(group)[group]
    fits = ((group[near] == group[:, None]) == is_close).all(axis=1)
    is_speck = np.bincount(group, fits)[group] == sizes

    offsets = Z - np.array([np.bincount(group, along)[group] for along in Z]) / sizes
    radius = np.sqrt(np.bincount(group, (offsets**2).sum(axis=0))[group] / sizes)
    clearance = np.full(len(own), np.inf)
    np.minimum.at(clearance, group, np.sqrt(np.where(is_close, np.inf, squares).min(axis=1)))
    wanted = np.minimum(_OPENED * marker * np.sqrt(sizes - 1), clearance[group] / 4)
    growth = np.divide(wanted - radius, radius, out=np.zeros(len(own)), where=is_speck & (radius > 0))
    return (Z + offsets * np.maximum(growth, 0)).astype(Z.dtype)


def _in_square(Z: np.ndarray, width: float) -> np.ndarray:
    """The map, moved and scaled to fit a square of that width about the origin."""
    low, high = Z.min(axis=1, keepdims=True), Z.max(axis=1, keepdims=True)
    return (Z - (low + high) / 2) * (width / (high - low).max())


class _Flow:
    """The velocity field, by Fourier transforms on the grid."""

    def __init__(self) -> None:
        waves = 2 * np.pi * np.array(np.meshgrid(np.fft.fftfreq(_CELLS), np.fft.rfftfreq(_CELLS), indexing="ij"))
        squares = (waves**2).sum(axis=0)
        self.blur = np.exp(-squares * _BLUR**2 / 2)
        self.outflow = -1j * np.sin(waves) / (squares + _SCREENING)  # the gradient of Poisson's equation's solution

    def velocities(self, points: np.ndarray) -> np.ndarray:
        """The velocity of each of `points`, which have shape (2, n) and are measured in cells."""
        row, column = np.rint(points).astype(np.intp)
        counts = np.bincount(row * _CELLS + column, minlength=_CELLS**2).reshape(_CELLS, _CELLS)
        density = np.fft.irfft2(np.fft.rfft2(counts) * self.blur) * (_WIDTH**2 / len(row))
        field = np.fft.irfft2(np.fft.rfft2(np.log1p(density)) * self.outflow).reshape(2, -1)

        corners = points.astype(np.intp)
        (down, right), at = points - corners, corners[0] * _CELLS + corners[1]
        upper, lower = (
            field.take(left, axis=1) * (1 - right) + field.take(left + 1, axis=1) * right for left in (at, at + _CELLS)
        )
        return upper + (lower - upper) * down
