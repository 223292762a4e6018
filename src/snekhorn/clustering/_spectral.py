"""Spectral clustering with scikit-learn's defaults: the normalised Laplacian, then k-means with ten starts."""

from collections.abc import Iterable

import numpy as np
from scipy import sparse

from snekhorn.affinity import without_diagonal
from snekhorn.arguments import Matrix
from snekhorn.numerics import walk_eigenvectors
from snekhorn.runtime import limit_threads


def spectral_clusterings(
    P: Matrix, n_clusters: int, seeds: Iterable[int], firsts: np.ndarray | None = None
) -> list[np.ndarray]:
    """Spectral clusters of the affinity P: the labels for each seed of k-means, from one set of eigenvectors.

    `firsts` holds, for each row, the first of its copies; the cut is then sought among those that part no copies.
    """
    from sklearn.cluster import k_means

    n = P.shape[0]
    node_of = np.arange(n) if firsts is None else np.unique(firsts, return_inverse=True)[1]
    counts = np.bincount(node_of)
    if n_clusters > len(counts):
        raise ValueError(f"n_clusters={n_clusters} is more than the {len(counts)} distinct rows of X")
    if n_clusters == len(counts):
        return [node_of.copy() for _ in seeds]
    has_copies = len(counts) < n
    if has_copies:
        members = sparse.csr_array((np.ones(n), (node_of, np.arange(n))))
        P = members @ without_diagonal(P) @ members.T
    vectors, weights = walk_eigenvectors(P, n_clusters, loops=has_copies), counts if has_copies else None
    with limit_threads(None):
        found = (k_means(vectors, n_clusters, sample_weight=weights, random_state=seed, n_init=10) for seed in seeds)
        return [labels[node_of] for _, labels, _ in found]
