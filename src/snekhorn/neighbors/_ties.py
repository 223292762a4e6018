"""Equal distances. Files are often sorted, so ties that went to the earlier row would draw their order on the map.

Ties are broken at random instead. The seeds are fixed, so the same data always finds the same neighbours.
"""

import zlib

import numpy as np

from snekhorn.costs import Space

_EQUAL = 1e-12  # relatively: what rounding leaves of a tie
_COMMON = 0.01  # of the steps from one neighbour to the next
_SAMPLE, _NEAREST = 256, 16


def tie_order(n: int) -> np.ndarray:
    """A fixed random permutation of n rows, by which ties are broken."""
    return np.random.default_rng(n).permutation(n).astype(np.int32)


def are_tied(costs: np.ndarray) -> bool:
    """Whether equal values are common within the rows of `costs`, each of which is sorted."""
    equal = np.diff(costs, axis=1) <= _EQUAL * costs[:, 1:]
    return bool(equal.sum() > _COMMON * equal.size)


def has_ties(space: Space) -> bool:
    """Whether equal distances to near neighbours are common in `space`, by a sample of its rows."""
    sample = space.subset(tie_order(space.n)[:_SAMPLE])
    return are_tied(np.sort(sample.costs(), axis=1)[:, 1 : _NEAREST + 1])


def smallest_columns(C: np.ndarray, k: int, ranks: np.ndarray) -> np.ndarray:
    """The columns of each row's k least costs, in the order of their `ranks`.

    Each row breaks the ties for its last places by itself. Where most pairs are equally far apart, one order for all
    would make a few columns the neighbours of all.
    """
    found = np.argpartition(C, k - 1, axis=1)[:, :k]
    last = np.take_along_axis(C, found[:, -1:], axis=1)
    within = last * (1 + _EQUAL) >= C
    for i in np.flatnonzero(np.count_nonzero(within, axis=1) > k):
        sure = found[i, C[i, found[i]] < last[i] * (1 - _EQUAL)]
        within[i, sure] = False
        rng = np.random.default_rng(zlib.crc32(C[i].astype(np.float32).tobytes()))
        found[i] = np.concatenate([sure, rng.choice(np.flatnonzero(within[i]), k - len(sure), replace=False)])
    return np.take_along_axis(found, ranks[found].argsort(axis=1), axis=1)
