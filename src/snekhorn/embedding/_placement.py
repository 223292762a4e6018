"""New points on a frozen map."""

import numpy as np

from snekhorn.affinity import TOLERANCE, fit_rows
from snekhorn.embedding._kernels import Student
from snekhorn.neighbors import Neighbors
from snekhorn.runtime import chunks

NEIGHBORS = 8
PERPLEXITY = 4.0
# On a sketch most rows are placed ones. They stay by their nearest fitted row, or would fill the gaps between kinds.
_SKETCH_PERPLEXITY = 1.2
_STEPS = 20


def place(neighbors: Neighbors, embedding: np.ndarray, of_sketch: bool = False) -> np.ndarray:
    """The places of new points on `embedding`, from their `neighbors` among its points.

    Each minimises Σ_j p_j log(1 + |z − z_j|²/s²), the attraction of t-SNE, where p is its entropic affinity to them and
    s their spacing on the map. That loss has a minimum in each cluster, so a point between two joins one. A copy of a
    training point goes where that point is.
    """
    indices, costs = neighbors.indices[:, :NEIGHBORS], neighbors.costs[:, :NEIGHBORS].copy()
    copies = costs[:, 0] == 0
    fit_rows(costs, _SKETCH_PERPLEXITY if of_sketch else PERPLEXITY, self_loops=True, tol=TOLERANCE, overwrite=True)
    placed = np.concatenate([_settle(embedding[indices[part]], costs[part]) for part in chunks(len(costs), 4096)])
    placed[copies] = embedding[indices[copies, 0]]
    return placed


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
