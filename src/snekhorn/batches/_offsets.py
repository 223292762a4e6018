"""The second stage, after Harmony (Korsunsky et al., 2019): take off each batch's offset near each of many centres.

A row belongs to centre k to the degree R ∝ pull[batch, k] · exp(−cost / temperature). The pulls are the scalings of an
unbalanced Sinkhorn problem, in which each centre asks for its share of every batch, but may go without. A centre that
one batch has to itself has no offset, and so a population of its own stays where it is. Each offset
is shrunk by its own error, or a batch's few rows at a centre would be drawn onto it, and each centre become a cluster.
"""

from typing import NamedTuple

import numpy as np

from snekhorn.runtime import chunks

_MAX_CENTRES, _ROWS_PER_CENTRE = 100, 10
_WIDTH = 0.3  # the temperature, over the mean cost to the nearest centre
_RIDGE = 0.3  # times the rows that a batch would have at a centre if all were mixed
_PRIOR_ROWS = 0.5  # added to the ridge, so that a stray row is not its own offset
_LIFT = 0.3  # times the rows' radius
_ROUNDS, _SINKHORN_STEPS, _DAMPING = 10, 4, 0.3
_PASSES, _ROWS_AT_ONCE = 4, 1024


class Offsets(NamedTuple):
    """Each batch's offset at each centre, and what is needed to assign rows softly to the centres."""

    origin: np.ndarray  # (d,)
    lift: np.ndarray  # a number
    centres: np.ndarray  # (centres, d + 1), on the sphere
    temperature: np.ndarray  # a number
    pulls: np.ndarray  # (batches, centres)
    vectors: np.ndarray  # (batches, centres, d)

    def remove(self, X: np.ndarray, batch: int) -> np.ndarray:
        """The rows X of one batch, each less the offsets of the centres at which it then lies."""
        corrected = np.empty_like(X)
        for part in chunks(len(X), _ROWS_AT_ONCE):
            Z = rows = X[part]
            for _ in range(_PASSES):
                cosines = _directions(Z - self.origin, self.lift) @ self.centres.T
                Z = rows - _memberships(cosines, self.temperature, self.pulls[batch]) @ self.vectors[batch]
            corrected[part] = Z
        return corrected


def fit_offsets(
    batches: list[np.ndarray], rng: np.random.Generator, *, first_stays: bool = False, cautious: bool = True
) -> Offsets:
    """Fit the offsets to each batch's shifted rows, after Harmony (Korsunsky et al., 2019).

    With `first_stays`, the first batch is a fixed reference, and a population that it lacks would be drawn onto its
    nearest. So the centres then ask for no share, and hold back a batch that outnumbers its share. Without `cautious`,
    no offset is shrunk by its error; the centres reach half as far instead, and the ridge is twice as high.
    """
    width, ridge = (_WIDTH, _RIDGE) if cautious else (_WIDTH / 2, 2 * _RIDGE)
    damping = 0.0 if first_stays else _DAMPING
    X, sizes = np.vstack(batches), np.array([len(rows) for rows in batches])
    spans = [slice(end - size, end) for end, size in zip(np.cumsum(sizes), sizes, strict=True)]
    origin = X.mean(axis=0)
    X -= origin
    lift = np.array(_LIFT * np.median(np.linalg.norm(X, axis=1)) or 1.0)
    Z, centres = X.copy(), _first_centres(_directions(X, lift), rng)
    pulls = np.ones((len(batches), len(centres)))
    for _ in range(_ROUNDS):
        U = _directions(Z, lift)
        for _ in range(_SINKHORN_STEPS):
            cosines = U @ centres.T
            temperature = np.array(max(width * (1 - cosines.max(axis=1).mean()), 1e-9))
            R = _memberships(cosines, temperature, np.repeat(pulls, sizes, axis=0))
            observed = np.stack([R[span].sum(axis=0) for span in spans])
            expected = np.outer(sizes / len(X), observed.sum(axis=0))
            pulls = pulls ** (1 - damping) * ((2 * expected + 1) / (observed + expected + 1)) ** damping
            centres = _unit(R.T @ U + 1e-9 * centres)
        ridges = ridge * (np.maximum(expected, observed) if first_stays else expected) + _PRIOR_ROWS
        sums = np.stack([R[span].T @ X[span] for span in spans])
        middles, vectors = ridge_offsets(sums, observed, ridges, first_stays)
        if cautious:
            for span, own, total in zip(spans, vectors, sums, strict=True):
                own *= reliability(X[span], R[span], total, middles)[:, None]
        for span, own in zip(spans, vectors, strict=True):
            Z[span] = X[span] - R[span] @ own
    return Offsets(origin, lift, centres, temperature, pulls, vectors)


def ridge_offsets(
    sums: np.ndarray, counts: np.ndarray, ridges: np.ndarray, first_stays: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Each centre's middle and v, which minimise Σ R |x − middle − v[batch]|² + Σ ridge |v|².

    `sums` and `counts` are Σ R x and Σ R, by batch and centre.
    """
    gains = 1 / (counts + ridges)
    if first_stays:
        gains[0] = 0
    influence = (1 - counts * gains)[..., None]
    middles = (influence * sums).sum(axis=0) / ((influence * counts[..., None]).sum(axis=0) + 1e-300)
    return middles, (sums - counts[..., None] * middles) * gains[..., None]


def reliability(X: np.ndarray, R: np.ndarray, sums: np.ndarray, middles: np.ndarray) -> np.ndarray:
    """At each centre, the share of one batch's squared offset that is no noise, from 0 to 1 (James and Stein, 1961).

    With r = x − middle, the squared offset is the mean of r[i] · r[j] over all pairs of rows, weighted by R. Its noise
    lies in the pairs of a row with itself, so the mean over the other pairs is free of it. A lone row has none.
    `sums` is Rᵀ X.
    """
    counts, weights = R.sum(axis=0), R * R
    squares = weights.sum(axis=0)
    all_pairs = ((sums - counts[:, None] * middles) ** 2).sum(axis=1)
    with_itself = (X * X).sum(axis=1) @ weights + ((squares[:, None] * middles - 2 * weights.T @ X) * middles).sum(
        axis=1
    )
    # With fewer than two rows' worth of weight, the other pairs are too few to be scaled up to a mean.
    others = np.maximum(counts**2 - squares, squares)
    return np.clip((all_pairs - with_itself) * counts**2 / (all_pairs * others + 1e-300), 0, 1)


def _directions(X: np.ndarray, lift: np.ndarray) -> np.ndarray:
    """Unit rows, after a constant column `lift` is added. Sequencing depth mostly scales a row, and so drops out."""
    return _unit(np.column_stack([X, np.full(len(X), lift)]))


def _unit(X: np.ndarray) -> np.ndarray:
    return X / np.linalg.norm(X, axis=1, keepdims=True)


def _memberships(cosines: np.ndarray, temperature: np.ndarray, pulls: np.ndarray) -> np.ndarray:
    """R, from the cosines between rows and centres, which are overwritten. A cost is 1 less the cosine."""
    cosines -= cosines.max(axis=1, keepdims=True)
    cosines /= temperature
    R = np.exp(np.maximum(cosines, -50, out=cosines), out=cosines)
    R *= pulls
    R /= R.sum(axis=1, keepdims=True)
    return R


def _first_centres(U: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """By k-means++, which gives a rare and remote population a centre."""
    chosen, costs = [int(rng.integers(len(U)))], np.full(len(U), np.inf)
    for _ in range(min(_MAX_CENTRES, len(U) // _ROWS_PER_CENTRE) - 1):
        costs = np.minimum(costs, 1 - U @ U[chosen[-1]])
        chosen.append(int(np.argmax(costs / rng.exponential(size=len(U)))))
    return U[chosen]
