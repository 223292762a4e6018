"""The sketch of a large table: the rows that are fitted, while the others are placed among them."""

import numpy as np
from scipy import sparse

from snekhorn.arguments import Matrix, check_count
from snekhorn.costs import PAIRWISE_METRICS, Metric, Space, first_copies, space_metric
from snekhorn.neighbors import Index
from snekhorn.numerics import in_blocks, is_sparse
from snekhorn.options import Decision
from snekhorn.runtime import mappable_rows

_MOST_ROWS, _USUAL_SIZE = 1_000_000, 200_000  # that are fitted whole unasked; and the sketch of more
FEWEST_ROWS = 100
_SMALLEST_UNASKED = 10_000  # rows; with memory for fewer, the job is refused
_SURVEYED = 100_000  # rows that give the regions
_ROWS_PER_REGION, _REGIONS = 150, (16, 400)  # of the sketch; and the fewest and most regions
_REMOTENESS = 3  # the power of a row's cost by which it is drawn as a seed; k-means++'s 1 misses rare kinds
_SEEDINGS, _ROUNDS = 8, 2  # of k-means
_AVERAGED = 9  # further rows in a sketch row's mean, on average and at most
_LEAST_SHARE = 0.5  # of a mean region's rows in the sketch, which the smallest get too


def sketch_size(n_rows: int, asked: int | None, metric: Metric | None) -> Decision | None:
    """How many rows to fit, and why; None for all."""
    if asked:
        check_count("--sketch", asked, FEWEST_ROWS)
        if metric in PAIRWISE_METRICS:
            raise ValueError("--sketch works on features, not on given distances or similarities")
        return Decision(asked) if asked < n_rows else None
    if asked is not None or metric in PAIRWISE_METRICS:
        return None
    room = mappable_rows(n_rows, is_sketch=True)
    if n_rows > _MOST_ROWS and room >= _USUAL_SIZE:
        return Decision(_USUAL_SIZE, f"the table has over {_MOST_ROWS:,} rows")
    if room >= _SMALLEST_UNASKED and mappable_rows(n_rows) < n_rows:
        # A round number, so that a little more or less free memory gives the same result.
        unit = 10 ** int(np.log10(room))
        return Decision(min(room // unit * unit, _USUAL_SIZE), "the graph of all rows would not fit the memory")
    return None


def sketch_rows(X: Matrix, metric: Metric, size: int, rng: np.random.Generator) -> np.ndarray:
    """`size` rows of X, rising. They are drawn evenly, but a small region gets more than its share.

    The regions are those of k-means, which starts from remote rows and so gives a rare kind a region of its own. Rows
    that are not dense points in space are drawn evenly throughout.
    """
    n_rows = X.shape[0]
    regions = np.zeros(n_rows, dtype=np.int32)
    if _are_points(X, metric):
        surveyed = Space(X[np.sort(rng.choice(n_rows, min(n_rows, _SURVEYED), replace=False))], space_metric(metric))
        centres = _centres(surveyed.points, int(np.clip(size // _ROWS_PER_REGION, *_REGIONS)), rng)
        index = Index.build(Space(centres, "euclidean"))
        found = in_blocks(X).over_blocks(lambda _, block: index.query(Space(block, surveyed.metric).points, 1).indices)
        regions = np.concatenate(list(found))[:, 0]
    sizes = np.bincount(regions)
    floors = np.minimum(sizes, _LEAST_SHARE * size / np.count_nonzero(sizes))
    low, high = 0.0, 1.0
    for _ in range(40):  # the even share at which the regions' rows add up to the size
        share = (low + high) / 2
        low, high = (share, high) if np.maximum(floors, share * sizes).sum() < size else (low, share)
    chances = np.maximum(floors, high * sizes) / np.maximum(sizes, 1)
    return np.sort(np.argpartition(rng.random(n_rows) / chances[regions], size)[:size])


def sketch_means(X: Matrix, rows: np.ndarray, metric: Metric, rng: np.random.Generator) -> np.ndarray | None:
    """For each of the sketch's `rows`, the mean of the rows that are nearest to it: one step of k-means.

    The map is drawn from these. Most of a single row's noise averages out, so it keeps kinds apart nearly as well as
    a map of all rows. None unless the rows are dense points in space.
    """
    if not _are_points(X, metric):
        return None
    space = Space(X[rows], space_metric(metric))
    index, others = Index.build(space), np.setdiff1d(np.arange(X.shape[0]), rows, assume_unique=True)
    if len(others) > _AVERAGED * len(rows):
        others = np.sort(rng.choice(others, _AVERAGED * len(rows), replace=False))

    def summed(_: slice, block: Matrix) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        points = as_compared(block, metric)
        hosts, host_of = np.unique(index.query(block, 1).indices[:, 0], return_inverse=True)
        members = sparse.csr_array((points.any(axis=1).astype(np.float64), (host_of, np.arange(len(points)))))
        return hosts, members @ points, members.sum(axis=1)

    # Copies in the sketch share their first's mean, and so its place.
    firsts = first_copies(space)
    sums, counts = space.points[:, : X.shape[1]].copy(), np.ones(len(rows))
    is_filled = sums.any(axis=1, keepdims=True)  # an empty row stays one
    for hosts, some_sums, some_counts in in_blocks(X).over_blocks(summed, others):
        np.add.at(sums, firsts[hosts], some_sums)
        np.add.at(counts, firsts[hosts], some_counts)
    return as_compared((sums / counts[:, None] * is_filled)[firsts], metric)


def as_compared(rows: np.ndarray, metric: Metric) -> np.ndarray:
    """Rows whose Euclidean distances are the metric's: of unit length, under the cosine and the correlation."""
    return np.ascontiguousarray(Space(rows, metric).points[:, : rows.shape[1]])


def _are_points(X: Matrix, metric: Metric) -> bool:
    return not is_sparse(X) and metric in ("euclidean", "cosine", "correlation")


def _centres(points: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Rough k-means, whose seeds are drawn in rounds, far from the earlier ones (Bahmani et al., 2012)."""

    def nearest(centres: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        indices, costs = Index.build(Space(centres, "euclidean")).query(points, 1)
        return indices[:, 0], costs[:, 0]

    centres = points[:0]
    costs = np.full(len(points), np.inf)
    for wanted in np.diff(np.linspace(0, count, min(count, _SEEDINGS) + 1).astype(int)):
        odds = (costs / (costs.max() or 1)) ** _REMOTENESS + 1e-300 if len(centres) else np.ones(len(points))
        seeds = points[np.argpartition(rng.exponential(size=len(points)) / odds, wanted)[:wanted]]
        centres, costs = np.vstack([centres, seeds]), np.minimum(costs, nearest(seeds)[1])
    for _ in range(_ROUNDS):
        _, regions, sizes = np.unique(nearest(centres)[0], return_inverse=True, return_counts=True)
        centres = sparse.csr_array((1 / sizes[regions], (regions, np.arange(len(points))))) @ points
    return centres
