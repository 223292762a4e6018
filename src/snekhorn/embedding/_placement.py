"""New points on a frozen map."""

import numpy as np

from snekhorn.affinity import TOLERANCE, fit_rows
from snekhorn.embedding._kernels import Student
from snekhorn.neighbors import Neighbors
from snekhorn.runtime import chunks

NEIGHBORS = 8
PERPLEXITY = 4.0
_REACH = 0.3  # of a point's distance to its 15th nearest on the map: a disc in which about one other lies
_STEPS = 20


def place(neighbors: Neighbors, embedding: np.ndarray) -> np.ndarray:
    """The places of new points on `embedding`, from their `neighbors` among its points.

    Each minimises Σ_j p_j log(1 + |z − z_j|²/s²), the attraction of t-SNE, where p is its entropic affinity to them and
    s their spacing on the map. That loss has a minimum in each cluster, so a point between two joins one. A copy of a
    training point goes where that point is.
    """
    indices, costs = neighbors.indices[:, :NEIGHBORS], neighbors.costs[:, :NEIGHBORS].copy()
    copies = costs[:, 0] == 0
    fit_rows(costs, PERPLEXITY, self_loops=True, tol=TOLERANCE, overwrite=True)
    placed = np.concatenate([_settle(embedding[indices[part]], costs[part]) for part in chunks(len(costs), 4096)])
    placed[copies] = embedding[indices[copies, 0]]
    return placed


def place_beside(neighbors: Neighbors, embedding: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """The places of new points on the flat map of a sketch, whose points have the `radii` of their neighbourhoods.

    They far outnumber those, and `place` would fill the gaps between kinds with them. So each stands by its nearest,
    a short step towards its next neighbours. Rows that share those then lie together.
    """
    nearest = neighbors.indices[:, 0]
    towards = embedding[neighbors.indices[:, 1:NEIGHBORS]] - embedding[nearest, None]
    towards /= np.maximum(np.linalg.norm(towards, axis=2, keepdims=True), 1e-300)
    weights = 1 / np.arange(1, towards.shape[1] + 1)
    # A stray point's own neighbourhood is wide, and its rows must not be strewn over the map.
    lengths = _REACH * np.minimum(radii[nearest], 2 * np.median(radii[:: 1 + len(radii) // 1000]))
    steps = (towards * (weights / weights.sum())[:, None]).sum(axis=1) * lengths[:, None]
    return embedding[nearest] + steps * (neighbors.costs[:, :1] > 0)


def _settle(anchors: np.ndarray, p: np.ndarray) -> np.ndarray:
    """`anchors` has shape (points, neighbours, dimensions). No step, a weighted mean, raises the loss."""
    kernel = Student()
    gaps = ((anchors[:, :, None] - anchors[:, None]) ** 2).sum(axis=3)
    spacing = np.median(np.partition(gaps, 1, axis=2)[:, :, 1], axis=1)[:, None] * 4 + 1e-300
    best = (p[:, None] * kernel.cost(gaps / spacing[:, None])).sum(axis=2).argmin(axis=1)
    Z = anchors[np.arange(len(p)), best]
    for _ in range(_STEPS):
        weights = p * kernel.slope(((Z[:, None] - anchors) ** 2).sum(axis=2) / spacing)
        Z = (weights[:, :, None] * anchors).sum(axis=1) / weights.sum(axis=1, keepdims=True)
    return Z
