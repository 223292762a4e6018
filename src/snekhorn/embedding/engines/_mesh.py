"""A smooth field of a 2-D map, as one FFT convolution.

Weights are spread with cubic B-splines, as in smooth particle-mesh Ewald. The potential is read back with the same
splines and the push with their derivatives, so it takes one forward and one inverse transform.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import fft

from snekhorn.embedding.engines._potentials import PairPotential
from snekhorn.numerics import ONE, ZERO
from snekhorn.runtime import compiled, run_rows, thread_count

_MARGIN = 8  # nodes between the map and the kernel's periodic wrap
# Plain numbers would widen the compiled arithmetic to float64.
_SIXTH, _HALF, _TWO_THIRDS, _THREE_HALVES, _TWO = np.array([1 / 6, 1 / 2, 2 / 3, 3 / 2, 2], dtype=np.float32)


def mesh_field(potential: PairPotential, Z: np.ndarray, weights: np.ndarray, spacing: float) -> np.ndarray:
    """The totals and the push, stacked, from a mesh of the given spacing. The coordinates of Z start at zero."""
    positions = Z * Z.dtype.type(1 / spacing)
    # Sizes rise in coarse steps, so that the kernel's spectrum is seldom computed anew.
    nodes = [16 * math.ceil((extent + 5) / 16) for extent in positions.max(axis=1)]
    height, width = (2 * fft.next_fast_len(count + _MARGIN // 2, real=True) for count in nodes)
    spectrum, own_kernel, offset = _spectrum(potential, spacing, height, width)
    grid = np.zeros(nodes, dtype=np.float32)
    _spread(positions, weights, grid)
    # One axis at a time, to skip the rows that are padding.
    with fft.set_workers(thread_count() if grid.size > 2**15 else 1):
        waves = fft.fft(fft.rfft(grid, width, axis=1), height, axis=0, overwrite_x=True)
        waves *= spectrum
        convolved = fft.irfft(fft.ifft(waves, axis=0, overwrite_x=True)[: nodes[0]], width, axis=1)
    out = np.empty((3, len(weights)), dtype=Z.dtype)
    run_rows(_gather, len(weights), 100 * len(weights), positions, weights, convolved, own_kernel, out)
    out[0] += offset * (weights.sum() - weights)
    out[1:] *= -0.5 / spacing  # the push is Σ coefficient·(z_i − z_j), which is −½ of the potential's gradient
    return out


@lru_cache(maxsize=4)
def _spectrum(
    potential: PairPotential, spacing: float, height: int, width: int
) -> tuple[np.ndarray, np.ndarray, float]:
    """The potential's transform with the splines' smoothing undone, its 4 × 4 nearest values, and its offset."""
    # The kernel and both sizes are even, so a cosine transform of one quadrant gives the whole spectrum.
    across, along = (spacing * np.arange(size // 2 + 1) for size in (height, width))
    table = potential.field(across[:, None] ** 2 + along**2, 1.0, 1.0)[0]
    # On a map that has not yet grown, the potential is all but constant, and float32 would lose the rest.
    offset = table.min()
    across, along = ((2 + np.cos(2 * np.pi * cycles)) / 3 for cycles in map(fft.rfftfreq, (height, width)))
    quadrant = fft.dctn(table - offset, 1) / (across[:, None] * along) ** 2
    own_kernel = fft.idct(fft.idct(quadrant, 1, axis=1)[:, :4], 1, axis=0)[:4]
    return np.vstack([quadrant, quadrant[-2:0:-1]], dtype=np.float32), own_kernel.astype(np.float32), float(offset)


@compiled
def _spline(t: float) -> tuple[float, float, float, float]:
    s = ONE - t
    inner = (_HALF * t - ONE) * t * t + _TWO_THIRDS, (_HALF * s - ONE) * s * s + _TWO_THIRDS
    return s * s * s * _SIXTH, inner[0], inner[1], t * t * t * _SIXTH


@compiled
def _spline_slopes(t: float) -> tuple[float, float, float, float]:
    s = ONE - t
    return -_HALF * s * s, (_THREE_HALVES * t - _TWO) * t, (_TWO - _THREE_HALVES * s) * s, _HALF * t * t


@compiled
def _overlaps(a: tuple[float, ...], b: tuple[float, ...]) -> tuple[float, float, float, float]:
    """Σ a_k b_l over |k − l| = 0, 1, 2, 3."""
    return (
        a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3],
        a[0] * b[1] + a[1] * (b[0] + b[2]) + a[2] * (b[1] + b[3]) + a[3] * b[2],
        a[0] * b[2] + a[1] * b[3] + a[2] * b[0] + a[3] * b[1],
        a[0] * b[3] + a[3] * b[0],
    )


@compiled
def _spread(positions: np.ndarray, weights: np.ndarray, grid: np.ndarray) -> None:
    for i in range(len(weights)):
        row, column = np.uint32(positions[0, i]), np.uint32(positions[1, i])
        across, along = _spline(positions[0, i] - np.float32(row)), _spline(positions[1, i] - np.float32(column))
        for a in range(4):
            share = weights[i] * across[a]
            for b in range(4):
                grid[row + np.uint64(a), column + np.uint64(b)] += np.float32(share * along[b])


@compiled
def _gather(
    start: int,
    stop: int,
    positions: np.ndarray,
    weights: np.ndarray,
    convolved: np.ndarray,
    own_kernel: np.ndarray,
    out: np.ndarray,
) -> None:
    """The potential and its gradient at each point, less exactly what the point's own weight adds through the grid."""
    for i in range(start, stop):
        row, column = np.uint32(positions[0, i]), np.uint32(positions[1, i])
        s, t = positions[0, i] - np.float32(row), positions[1, i] - np.float32(column)
        across, across_slopes, along, along_slopes = _spline(s), _spline_slopes(s), _spline(t), _spline_slopes(t)
        own_across, own_across_slopes = _overlaps(across, across), _overlaps(across_slopes, across)
        own_along, own_along_slopes = _overlaps(along, along), _overlaps(along_slopes, along)
        total = slope_x = slope_y = ZERO
        for a in range(4):
            value = slope = own_value = own_slope = ZERO
            for b in range(4):
                node = convolved[row + np.uint64(a), column + np.uint64(b)]
                value += node * along[b]
                slope += node * along_slopes[b]
                own_value += own_kernel[a, b] * own_along[b]
                own_slope += own_kernel[a, b] * own_along_slopes[b]
            total += value * across[a] - weights[i] * own_value * own_across[a]
            slope_x += value * across_slopes[a] - weights[i] * own_value * own_across_slopes[a]
            slope_y += slope * across[a] - weights[i] * own_slope * own_across[a]
        out[0, i], out[1, i], out[2, i] = total, slope_x, slope_y
