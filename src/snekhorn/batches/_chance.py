"""Whether batches differ by more than chance: a permutation test on the rows' neighbours."""

from collections.abc import Callable

import numpy as np

from snekhorn.arguments import Matrix, as_dense
from snekhorn.batches._rows import by_batch, subsample
from snekhorn.costs import Space
from snekhorn.neighbors import nearest

_SHUFFLES, _FIRST_SHUFFLES, _FAR_BEYOND = 1999, 199, 5
_MOST_COLUMNS = 100  # more are projected at random, unless the rows are few
_SAMPLE, _LEAST_PER_BATCH, _NEIGHBORS = 3000, 8, 10
_FEW_ROWS = 20
_ALL = slice(None)


def differ(X: Matrix, codes: np.ndarray, columns: np.ndarray | slice = _ALL) -> bool:
    """Whether X's `columns` tell the batches apart better than in each of 1,999 random dealings of the same rows.

    Batches that lie apart show in a row's neighbours, which are of its own batch (Schilling, 1986). A slighter effect,
    or one on a few scattered rows, shows in that the rows of a batch lie to the same side of their neighbours. That is
    summed over the batches, for an effect on many, and taken at its largest, for an effect on one. So batches without
    any effect pass in at most 3 of 2,000 tables, unless there are too few rows to be dealt in so many ways.
    """
    rng, members = np.random.default_rng(0), by_batch(codes)
    sizes = np.array([len(rows) for rows in members])
    if len(sizes) == 1 or sizes.max() == 1:
        return False
    cap = _LEAST_PER_BATCH
    while cap < sizes.max() and np.minimum(sizes, 2 * cap).sum() <= _SAMPLE:
        cap *= 2
    sizes = np.minimum(sizes, cap)
    # Equal rows are ranked by their position, which must not tell their batch.
    order = rng.permutation(sizes.sum())
    X = X[np.concatenate([subsample(cap, rows, rng) for rows in members])[order]][:, columns]
    if X.shape[1] > _MOST_COLUMNS and X.shape[0] * X.shape[1] > _SAMPLE * _MOST_COLUMNS:
        X = X @ rng.normal(size=(X.shape[1], _MOST_COLUMNS))
    X = as_dense(X)
    dealt, starts = np.repeat(np.arange(len(sizes)), sizes), np.cumsum(sizes) - sizes
    near = nearest(Space(X, "euclidean"), int(np.clip((len(X) - 1) // 2, 1, _NEIGHBORS))).indices
    sides = np.zeros(X.shape)
    for column in near.T:
        sides += X - X[column]
    lengths = np.linalg.norm(sides, axis=1)
    sides /= np.where(lengths > 0, lengths, 1)[:, None]  # so that no outlier has more say than another row
    sides -= sides.mean(axis=0)
    squares = np.einsum("ij,ij->i", sides, sides)

    def own_neighbors(rows: np.ndarray) -> float:
        batch = np.empty_like(dealt)
        batch[rows] = dealt
        return float(np.count_nonzero(batch[near] == batch[:, None]))

    def agreement(rows: np.ndarray) -> np.ndarray:
        """For each batch, the products of its rows' sides two by two, on a scale that its size does not change."""
        sums = np.add.reduceat(sides[rows], starts)
        products = np.einsum("ij,ij->i", sums, sums) - np.add.reduceat(squares[rows], starts)
        return products[sizes > 1] / np.sqrt(sizes * (sizes - 1))[sizes > 1]

    statistics = (own_neighbors, lambda rows: agreement(rows).sum(), lambda rows: agreement(rows).max())
    return any(_beats_shuffles(statistic, np.argsort(order), rng) for statistic in statistics)


def _beats_shuffles(statistic: Callable[[np.ndarray], float], rows: np.ndarray, rng: np.random.Generator) -> bool:
    """`rows` lists the rows batch by batch. The first shuffle that does better ends the test, so a no is quick."""
    observed, found, ties = statistic(rows), [], 0
    for _ in range(_SHUFFLES):
        found.append(statistic(rng.permutation(rows)))
        ties += abs(found[-1] - observed) <= 1e-9
        # Two batches of three rows are dealt as they are once in ten times, and must still be able to differ.
        if found[-1] > observed + 1e-9 or ties > (_SHUFFLES / 5 if len(rows) <= _FEW_ROWS else 0):
            return False
        if len(found) == _FIRST_SHUFFLES and observed > max(found) + _FAR_BEYOND * np.ptp(found) > max(found):
            break  # no further shuffle will come near
    return True
