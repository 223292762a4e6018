"""Spectral clustering with scikit-learn's defaults: the normalised Laplacian, then k-means with ten starts."""

from collections.abc import Iterable

import numpy as np
from sklearn.cluster import k_means

from snekhorn.arguments._checks import Matrix
from snekhorn.numerics._eigenvectors import walk_eigenvectors


def spectral_clusterings(P: Matrix, n_clusters: int, seeds: Iterable[int]) -> list[np.ndarray]:
    """The labels for each seed of k-means. The eigenvectors are computed once."""
    if n_clusters == P.shape[0]:
        return [np.arange(n_clusters) for _ in seeds]
    vectors = walk_eigenvectors(P, n_clusters)
    return [k_means(vectors, n_clusters, random_state=seed, n_init=10)[1] for seed in seeds]
