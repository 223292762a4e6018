"""Rows by batch, and samples of them."""

import numpy as np

_OUTLYING = 10.0  # times the radius that holds nine rows in ten


def by_batch(codes: np.ndarray) -> list[np.ndarray]:
    """The row numbers of each batch that occurs in `codes`, in the codes' order."""
    order = np.argsort(codes, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)


def subsample(count: int, rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """At most `count` of `rows`, drawn without replacement, in their order."""
    return rows if len(rows) <= count else rows[np.sort(rng.choice(len(rows), count, replace=False))]


def without_outliers(points: np.ndarray) -> np.ndarray:
    """The points without the far outliers, one of which would outweigh all others in a mean."""
    radii = np.linalg.norm(points - np.median(points, axis=0), axis=1)
    return points[radii <= (_OUTLYING * np.quantile(radii, 0.9, method="lower") or np.inf)]
