"""New points on a frozen map."""

from typing import Any

import numpy as np
from scipy import sparse

from snekhorn.affinity._entropic import TOLERANCE, fit_rows
from snekhorn.arguments._checks import Matrix
from snekhorn.costs import Space, nearest
from snekhorn.costs._similarity import distances_to_fitted
from snekhorn.costs._space import PAIRWISE_METRICS
from snekhorn.embedding._kernels import Student

NEIGHBORS = 8
PERPLEXITY = 4.0
_STEPS = 20


def space_metric(metric: Any) -> Any:
    """SKLAN is built on Euclidean neighbourhoods."""
    return "euclidean" if metric == "sklan" else metric


def place(X_new: Matrix, X_train: Matrix | None, embedding: np.ndarray, metric: Any) -> np.ndarray:
    """Put each new point where its nearest training points gather on the map.

    It minimises Σ_j p_j log(1 + |z − z_j|²/s²), the attraction of t-SNE, where p is its entropic affinity to them and
    s their spacing on the map. That loss has a minimum in each cluster, so a point between two joins one. A copy of a
    training point goes where that point is.
    """
    indices, costs = _neighbors(X_new, X_train, space_metric(metric), min(NEIGHBORS, len(embedding)))
    copies = costs[:, 0] == 0
    fit_rows(costs, PERPLEXITY, self_loops=True, tol=TOLERANCE, overwrite=True)
    placed = np.concatenate(
        [_settle(embedding[indices[at : at + 4096]], costs[at : at + 4096]) for at in range(0, len(costs), 4096)]
    )
    placed[copies] = embedding[indices[copies, 0]]
    return placed


def _neighbors(X_new: Matrix, X_train: Matrix | None, metric: Any, k: int) -> tuple[np.ndarray, np.ndarray]:
    if metric in PAIRWISE_METRICS:
        queries = Space(distances_to_fitted(X_new) if metric == "similarity" else X_new, "precomputed")
        return _stored_neighbors(queries.points, k) if queries.is_graph else nearest(queries, k, queries)
    if sparse.issparse(X_train) != sparse.issparse(X_new):
        X_new = sparse.csr_array(X_new) if sparse.issparse(X_train) else X_new.toarray()
    return nearest(Space(X_train, metric), k, Space(X_new, metric))


def _stored_neighbors(graph: Matrix, k: int) -> tuple[np.ndarray, np.ndarray]:
    """Rows with fewer than k stored distances are padded with their nearest, at a cost that takes no weight."""
    counts = np.diff(graph.indptr)
    if counts.min() == 0:
        raise ValueError(f"row {counts.argmin()} of the precomputed graph X has no neighbours")
    order = np.lexsort((graph.data, np.repeat(np.arange(len(counts)), counts)))
    stored = np.arange(k) < counts[:, None]
    picks = order[graph.indptr[:-1, None] + np.arange(k) * stored]
    costs = graph.data[picks] ** 2
    return graph.indices[picks], np.where(stored, costs, 1e6 * costs.max(axis=1, keepdims=True))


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
