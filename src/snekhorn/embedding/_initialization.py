"""Initialisation: the map that the optimiser starts from."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from snekhorn.affinity import as_symmetric, graph_sampler
from snekhorn.arguments import Matrix, check_choice, check_matrix
from snekhorn.costs import Space, squared_norms
from snekhorn.numerics import fit_pca, top_eigenvectors, walk_eigenvectors

Init = str | np.ndarray  # the name of a method, or the map itself

CCPCA_DRAWS = 100
_JITTER = 0.01  # of the spread: parts duplicates, fills spare dimensions, and makes seeds differ


def check_init(init: str | ArrayLike, space: Space, n_components: int, others: tuple[str, ...] = ()) -> Init:
    """A user's `init`, checked: the name of a method or one of `others`, or a map with a row for each point."""
    if isinstance(init, str):
        check_choice("init", init, (*others, "pca", "random", "spectral", "ccpca"))
        if init == "ccpca" and space.is_graph:
            raise ValueError('init="ccpca" needs features or all distances; with a sparse graph use "spectral"')
        return init
    Z = check_matrix(init, "init")
    if Z.shape != (space.n, n_components) or sparse.issparse(Z):
        raise ValueError(f"init must be a dense array of shape {(space.n, n_components)}; got {Z.shape}")
    if not np.ptp(Z, axis=0).all():
        raise ValueError("a column of init is constant, and no force would spread it; add a little noise")
    return Z


def initial_map(
    init: str, space: Space, affinity: Callable[[], Matrix], n_components: int, rng: np.random.Generator
) -> np.ndarray:
    """A map of `space` by the method `init`, of shape (n, n_components), whose first axis has unit spread."""
    noise = rng.normal(size=(space.n, n_components))
    if init == "random":
        return noise
    if init == "spectral" or space.is_graph:
        layout = laplacian_eigenmap(affinity(), n_components)
    elif init == "pca":
        layout = _principal(_features(space, n_components), n_components)
    else:
        layout = ccpca(_features(space, 50), affinity(), n_components, rng)
    noise *= _JITTER
    noise[:, : layout.shape[1]] += (layout - layout.mean(axis=0)) / (layout[:, 0].std() or 1)
    return noise


def ccpca(X: Matrix, P: Matrix, n_components: int, rng: np.random.Generator) -> np.ndarray:
    """PCA of the data averaged over the connected components of graphs drawn from P under prior D.

    Algorithm 1 of Van Assel et al. (2022). Sparse data is first reduced to 50 components, since means are dense.
    """
    from scipy.sparse.csgraph import connected_components

    if sparse.issparse(X):
        X = _principal(X, 50)
    draw, n = graph_sampler(P, "D"), len(X)
    smoothed = np.zeros_like(X)
    for _ in range(CCPCA_DRAWS):
        count, labels = connected_components(draw(rng), directed=False)
        members = sparse.csr_array((1 / np.bincount(labels)[labels], (labels, np.arange(n))), shape=(count, n))
        smoothed += (members @ X)[labels]
    return _principal(smoothed / CCPCA_DRAWS, n_components)


def laplacian_eigenmap(P: Matrix, n_components: int) -> np.ndarray:
    """The smoothest eigenvectors of the walk on P, less the constant. Each connected component becomes one point."""
    vectors = walk_eigenvectors(as_symmetric(P), min(n_components + 1, P.shape[0] - 1))
    return _principal(vectors, n_components)


def _features(space: Space, count: int) -> Matrix:
    """Coordinates with the far outliers drawn in: left alone, they would be all that PCA sees."""
    if space.metric == "precomputed":
        return _classical_scaling(space.costs(), count)
    X = space.points if sparse.issparse(space.points) else space.points - space.centre()
    norms = np.sqrt(squared_norms(X))
    limit = 3 * np.quantile(norms[norms > 0], 0.9)
    return sparse.diags_array(limit / np.maximum(norms, limit)) @ X


def _classical_scaling(C: np.ndarray, count: int) -> np.ndarray:
    typical = np.median(C[:, :: 1 + len(C) // 200], axis=1)
    np.minimum(C, 36 * np.quantile(typical, 0.9) or np.inf, out=C)
    C /= -2 * C.max()
    C -= C.mean(axis=0)
    C -= C.mean(axis=1, keepdims=True)
    values, vectors = top_eigenvectors(C, min(count, len(C)))
    return vectors * np.sqrt(np.maximum(values, 0))


def _principal(X: Matrix, n_components: int) -> np.ndarray:
    return fit_pca(X, n_components).apply(X)
