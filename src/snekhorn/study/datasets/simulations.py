"""The simulated data of the SNEkhorn paper."""

from collections.abc import Sequence

import numpy as np

from snekhorn.study.datasets._types import Samples

_CENTRES = ((-8, -8), (0, 8), (8, -8))
_POINTS_PER_GAUSSIAN = 30


def three_gaussians(sds: Sequence[float] = (1, 3, 2), seed: int = 0) -> Samples:
    """Figures 2 and 3: 30 points around each of (−8, −8), (0, 8) and (8, −8), with these standard deviations."""
    if len(sds) != len(_CENTRES) or min(sds) < 0:
        raise ValueError(f"sds must be three standard deviations, none negative; got {sds}")
    labels = np.repeat(np.arange(len(_CENTRES)), _POINTS_PER_GAUSSIAN)
    noise = np.random.default_rng(seed).standard_normal((len(labels), 2))
    X = np.array(_CENTRES)[labels] + np.array(sds)[labels, None] * noise
    return Samples(X, labels, tuple(f"sd {sd:g}" for sd in sds))


def heteroscedastic_multinomial(n: int = 1000, p: int = 10_000, seed: int = 0) -> Samples:
    """Figures 4 and 5: frequencies drawn from two distributions, themselves uniform on the simplex of dimension `p`.

    The labels are three batches: half the rows are 1,000 draws from the first distribution, a quarter 1,000 draws from
    the second, and a quarter 2,000 draws from the second. The true clusters are therefore `labels > 0`.
    """
    if n < 4 or p < 2:
        raise ValueError(f"the simulation needs n >= 4 and p >= 2; got n={n}, p={p}")
    rng = np.random.default_rng(seed)
    first, second = rng.dirichlet(np.ones(p), size=2)
    sizes = (n // 2, n // 4, n - n // 2 - n // 4)
    batches = zip((1000, 1000, 2000), (first, second, second), sizes, strict=True)
    X = np.concatenate([rng.multinomial(draws, weights, size) / draws for draws, weights, size in batches])
    return Samples(X, np.repeat(np.arange(3), sizes), ("p1, 1,000 draws", "p2, 1,000 draws", "p2, 2,000 draws"))
