"""Which features set a class apart from the other points. assets/contrast.js does the same for a selection."""

from typing import Any

import numpy as np
from scipy import sparse

from snekhorn.view._classes import Classes

WEAKEST = 0.3  # a smaller difference, in standard deviations, is not worth naming
LEAST_VARIANCE = 0.01  # as a share of the whole's, so that a feature constant on both sides has a finite score
_DESCRIBED = 200
_CELLS_AT_ONCE = 2**22


class Contrast:
    """Cohen's d, the difference of two means in pooled standard deviations, of each class against the rest."""

    def __init__(self, features: Any, classes: Classes) -> None:
        count = min(len(classes.names), _DESCRIBED)  # many classes come largest first, and the rest are pooled
        sums, squares = _moments(features, np.minimum(classes.codes, count), count + 1)
        n, sizes = len(classes.codes), classes.sizes[:count, None]
        total, total_squares = sums.sum(axis=0), squares.sum(axis=0)
        self.variances = _spread(total, total_squares, n)[1]
        with np.errstate(divide="ignore", invalid="ignore"):
            inside, variance_inside = _spread(sums[:count], squares[:count], sizes)
            outside, variance_outside = _spread(total - sums[:count], total_squares - squares[:count], n - sizes)
            pooled = np.maximum((variance_inside + variance_outside) / 2, LEAST_VARIANCE * self.variances)
            self.scores = np.nan_to_num((inside - outside) / np.sqrt(pooled), posinf=0, neginf=0)

    def top(self, code: int, count: int) -> list[tuple[int, bool]]:
        """Columns, and whether the class is higher in them. Lower counts half: it only says what a class is not."""
        if code >= len(self.scores):
            return []
        scores = self.scores[code]
        order = np.argsort(-np.maximum(scores, -scores / 2), kind="stable")
        return [(int(column), bool(scores[column] > 0)) for column in order[np.abs(scores[order]) >= WEAKEST][:count]]


def _spread(sums: np.ndarray, squares: np.ndarray, size: Any) -> tuple[np.ndarray, np.ndarray]:
    means = sums / size
    return means, np.maximum(squares / size - means**2, 0)


def _moments(features: Any, codes: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Each class's sums of values and of their squares, from an origin of no consequence."""
    is_sparse = sparse.issparse(features)
    features = sparse.csr_array(features) if is_sparse else np.asarray(features)
    n, width = features.shape
    sums, squares = np.zeros((2, count, width))
    height = max(1, _CELLS_AT_ONCE * n // max(features.nnz if is_sparse else features.size, 1))
    for start in range(0, n, height):
        block = features[start : start + height].astype(np.float64)
        if not is_sparse:
            block -= features[0]  # squares far from the origin would lose the variance
        rows = np.arange(block.shape[0])
        members = sparse.csr_array((np.ones(len(rows)), (codes[start + rows], rows)), shape=(count, len(rows)))
        for total, values in ((sums, block), (squares, block * block)):
            total += (members @ values).toarray() if is_sparse else members @ values
    return sums, squares
