"""How well batches mix, measured without labels."""

import numpy as np

from snekhorn.arguments import Matrix
from snekhorn.batches._rows import by_batch, subsample
from snekhorn.costs import Space
from snekhorn.neighbors import nearest

POORLY_MIXED = 0.6  # real studies score at most 0.5 before correction
_SAMPLE, _MOST_BATCHES, _NEIGHBORS = 4000, 40, 5


def mixing(X: Matrix, codes: np.ndarray) -> float:
    """The share of the neighbours in X that come from another batch, over the share that chance would give.

    `codes` holds each row's batch. The result is 0 where the batches lie apart, and 1 where they cannot be told apart,
    or there is but one. Batches of different populations stay below 1 however well they are corrected. It is taken from
    a fixed sample.
    """
    rng, members = np.random.default_rng(0), by_batch(codes)
    if len(members) == 1:
        return 1.0
    drawn = subsample(_MOST_BATCHES, np.arange(len(members)), rng)
    samples = [subsample(_SAMPLE // len(drawn), members[b], rng) for b in drawn]
    rows, sizes = np.concatenate(samples), np.array([len(sample) for sample in samples])
    # A neighbourhood that is larger than a batch would have to reach into another.
    k = int(np.clip(np.median(sizes) // 3, 1, _NEIGHBORS))
    found = rows[nearest(Space(X[rows], "euclidean"), k).indices]
    by_chance = sizes @ (len(rows) - sizes) / (len(rows) * (len(rows) - 1))
    return min(1.0, float((codes[found] != codes[rows, None]).mean() / by_chance))
