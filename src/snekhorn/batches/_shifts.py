"""The first stage: each batch moves as a whole, by the gap between mutual neighbours (Haghverdi et al., 2018).

Only the closest pairs count. A population that one side lacks has no close partner, so it has no say. Only
where that leaves most rows far from any partner, as between species, do all pairs count.
"""

from typing import NamedTuple, Self

import numpy as np

from snekhorn.batches._rows import subsample

_NEIGHBORS, _ROUNDS = 10, 5
_CLOSEST, _FEWEST_PAIRS = 0.15, 20
MOVING_ROWS, FIXED_ROWS = 800, 1200
_FAR_BETTER = 1.5  # times the rows that find a partner, or their closeness to one
_ONE_POPULATION = 0.25  # of the variance between the populations of the fixed rows
_USUAL = 1.5  # times the widest known gap between batches


class Cloud(NamedTuple):
    """Some rows, and each one's noise: half the squared distance to a near neighbour of its own batch."""

    points: np.ndarray
    noise: np.ndarray

    @classmethod
    def of(cls, points: np.ndarray, count: int, rng: np.random.Generator) -> Self:
        """A sample of at most `count` of one batch's points."""
        points = subsample(count, points, rng)
        centred, k = points - points.mean(axis=0), min(_NEIGHBORS, len(points) // 5 + 1, len(points) - 1)
        return cls(points, np.partition(squared_distances(centred, centred), k, axis=1)[:, k] / 2)

    @property
    def variance(self) -> float:
        return float(self.points.var(axis=0).sum())

    @property
    def between(self) -> float:
        """The variance between the populations: what the noise leaves."""
        return self.variance - float(self.noise.mean())


def find_shifts(batches: list[np.ndarray], rng: np.random.Generator) -> np.ndarray:
    """The vector to add to each batch's rows, by mutual nearest neighbours (Haghverdi et al., 2018).

    The widest batch stays, as it is likeliest to hold every population, and the others join it one by one.
    """
    # A few rows may be wide by chance, and are too few to be joined.
    order = np.argsort([-rows.var(axis=0).sum() * len(rows) / (len(rows) + 30) for rows in batches], kind="stable")
    shifts, placed = np.zeros((len(batches), batches[0].shape[1])), Cloud.of(batches[order[0]], FIXED_ROWS, rng)
    n_placed, sizes = len(placed.points), np.array([len(rows) for rows in batches])
    for count, b in enumerate(order[1:], 1):
        moving = Cloud.of(batches[b], MOVING_ROWS, rng)
        known = shifts[order[:count]]
        usual = np.quantile(known, 0.5, axis=0, weights=sizes[order[:count]], method="inverted_cdf")
        shifts[b] = usual + shift_onto(moving._replace(points=moving.points + usual), placed, known - usual)
        # Each row so far has the same chance to stay in the sample.
        weights = np.repeat([n_placed / len(placed.points), 1], [len(placed.points), len(moving.points)])
        kept = np.argsort(rng.exponential(size=len(weights)) / weights)[:FIXED_ROWS]
        points, noise = np.vstack([placed.points, moving.points + shifts[b]]), np.append(placed.noise, moving.noise)
        placed, n_placed = Cloud(points[kept], noise[kept]), n_placed + len(moving.points)
    return shifts


def shift_onto(moving: Cloud, fixed: Cloud, known: np.ndarray, *, cautious: bool = True) -> np.ndarray:
    """The vector that lays `moving` onto `fixed`, or 0 without good evidence for one.

    `known` are the shifts of the batches that make up `fixed`. Without `cautious`, it is the rule of older models:
    see `BatchModel.apply`.
    """
    centre = fixed.points.mean(axis=0)
    moving, fixed = Cloud(moving.points - centre, moving.noise), Cloud(fixed.points - centre, fixed.noise)
    if len(moving.points) <= 3 * _NEIGHBORS:  # their nearest may be of another population
        moving = Cloud(moving.points, np.full(len(moving.points), np.median(fixed.noise)))
    # From afar only the facing edges are neighbours. But matching the means is wrong where the make-up differs.
    match = _settle(moving, fixed, np.zeros_like(centre))
    if _FAR_BETTER * match.partnered < 1:
        jump = _settle(moving, fixed, -moving.points.mean(axis=0))
        match = jump if jump.partnered > _FAR_BETTER * match.partnered else match
    if not cautious:
        shift = _shrunk(match.shift, match.error)
        return known.mean(axis=0) if shift.any() and _is_rash(shift, moving, fixed, known) else shift
    # Where each population has an effect of its own, the closest pairs lay one in place and leave the rest far off.
    closeness, is_rash = match.closeness(fixed), _is_rash(match.shift, match.paired, fixed, known)
    if len(moving.points) > 3 * _NEIGHBORS and (is_rash or _FAR_BETTER * closeness < 1):
        centred = _settle(moving, fixed, -moving.points.mean(axis=0), share=1, rounds=1)
        broad = _settle(moving, fixed, centred.shift, share=1)
        # Unlike populations can be settled onto each other, but do not meet when the means are merely matched.
        if broad.closeness(fixed) > _FAR_BETTER * closeness or (is_rash and centred.closeness(fixed) > closeness):
            match = broad
    shift = _shrunk(match.shift, max(match.error, match.scatter))
    return 0 * shift if any(_is_rash(shift, rows, fixed, known) for rows in (moving, match.paired)) else shift


def _shrunk(shift: np.ndarray, error: float) -> np.ndarray:
    """By James and Stein's rule, so that a few rows keep their own noise."""
    return shift * (1 - error / (shift @ shift)) if shift @ shift > error else 0 * shift


def _is_rash(shift: np.ndarray, evidence: Cloud, fixed: Cloud, known: np.ndarray) -> bool:
    """Whether the shift is too long for rows of one population, which would fit onto any, their own or not.

    They may move as far as other batches did, or by the radius of the fixed rows, which is less than most populations
    lie apart.
    """
    if evidence.between >= _ONE_POPULATION * fixed.between:
        return False
    widest = np.sqrt(squared_distances(known, known).max())
    return bool(np.linalg.norm(shift - known.mean(axis=0)) > max(_USUAL * widest, np.sqrt(fixed.variance)))


class _Match(NamedTuple):
    shift: np.ndarray
    error: float  # the squared length that noise alone would give it
    scatter: float  # the same, from how the moving rows disagree about it; infinite for one row
    excess: (
        np.ndarray
    )  # each moving row's squared distance to the nearest fixed one in the last round, less their noise
    paired: Cloud  # the moving rows that found a partner

    @property
    def partnered(self) -> float:
        """The share of the moving rows with a fixed row as near as their own neighbours."""
        return float((self.excess <= 0).mean())

    def closeness(self, fixed: Cloud) -> float:
        """Like `partnered`, but a row counts in part while its gap is small beside those between populations."""
        return float(np.exp(-np.maximum(self.excess, 0) / fixed.between).mean()) if fixed.between > 0 else 1.0


def _settle(moving: Cloud, fixed: Cloud, shift: np.ndarray, share: float = _CLOSEST, rounds: int = _ROUNDS) -> _Match:
    """From `shift` on, move by the mean gap of the closest `share` of the mutual neighbours, and find them again."""
    k_moving, k_fixed = (min(_NEIGHBORS, len(cloud.points) // 3) for cloud in (moving, fixed))
    unit = np.abs(fixed.points).max() + np.abs(moving.points).max() or 1.0  # so that single precision will do
    targets = (fixed.points / unit).astype(np.float32)
    for _ in range(rounds):
        D = squared_distances(((moving.points + shift) / unit).astype(np.float32), targets)
        i, j = np.divmod(np.flatnonzero(np.partition(D, k_fixed, axis=1)[:, [k_fixed]] >= D), D.shape[1])
        met, j_among_met = np.unique(j, return_inverse=True)
        mutual = D[i, j] <= np.partition(D.T[met], k_moving, axis=1)[j_among_met, k_moving]
        i, j = i[mutual], j[mutual]
        excess = unit**2 * D[i, j] - moving.noise[i] - fixed.noise[j]
        closest = excess <= np.quantile(excess, min(1, max(share, _FEWEST_PAIRS / len(i))))
        i, j = i[closest], j[closest]
        shift = (fixed.points[j] - moving.points[i]).mean(axis=0)
    error = sum(np.bincount(rows, minlength=len(c.noise)) ** 2 @ c.noise for rows, c in ((i, moving), (j, fixed)))
    gaps, weights = np.zeros_like(moving.points), np.bincount(i) / len(i)
    np.add.at(gaps, i, (fixed.points[j] - moving.points[i] - shift) / len(i))
    scatter = (gaps**2).sum() / (1 - weights @ weights) if weights.max() < 1 else np.inf
    nearest = D.argmin(axis=1)
    excess = unit**2 * D[np.arange(len(D)), nearest] - (moving.noise + fixed.noise[nearest])
    paired = np.union1d(i, np.flatnonzero(excess <= 0))
    return _Match(
        shift, float(error) / len(i) ** 2, scatter, excess, Cloud(moving.points[paired], moving.noise[paired])
    )


def squared_distances(A: np.ndarray, B: np.ndarray) -> np.ndarray:
    """The squared distances from A's rows to B's. They keep their digits only near the origin."""
    D = A @ (-2 * B.T)
    D += np.einsum("ij,ij->i", A, A)[:, None]
    D += np.einsum("ij,ij->i", B, B)
    return np.maximum(D, 0, out=D)
