"""Eigenvectors of the random walk on a graph."""

import warnings

import numpy as np

from snekhorn.arguments import Matrix, as_dense, warn_short

_FACTORISED_UP_TO = 2500  # scikit-learn's solver factorises the Laplacian, which fills in on a large graph
_TOL, _MAX_ITER = 1e-4, 1000
_SPARE = 4  # extra vectors in the block, which speed up the last wanted one


def walk_eigenvectors(P: Matrix, count: int, *, loops: bool = False) -> np.ndarray:
    """The `count` smoothest eigenvectors under the normalised Laplacian of the symmetric P, as scikit-learn's.

    That leaves out the diagonal, unless `loops` is set.
    """
    from scipy import linalg
    from scipy.sparse.linalg import lobpcg
    from sklearn.manifold import spectral_embedding

    n = P.shape[0]
    if n <= max(_FACTORISED_UP_TO, 5 * (count + _SPARE)):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Graph is not fully connected")  # well-parted clusters are no fault
            dense = as_dense(P)
            if not loops:
                return spectral_embedding(dense, n_components=count, drop_first=False, random_state=0)
        root = np.sqrt(dense.sum(axis=1, keepdims=True) + 1e-300)
        return linalg.eigh(dense / root / root.T, subset_by_index=(n - count, n - 1))[1][:, ::-1] / root
    diagonal = 0.0 if loops else P.diagonal()[:, None]
    degrees = P.sum(axis=1)[:, None] - diagonal
    root = np.sqrt(np.where(degrees > 0, degrees, 1))

    def walk(vectors: np.ndarray) -> np.ndarray:
        scaled = vectors / root
        return (P @ scaled - diagonal * scaled) / root

    # A block method: Lanczos iterations would miss the repeated eigenvalue of a graph in several pieces.
    start = np.random.default_rng(0).normal(size=(n, count + _SPARE))
    start[:, :1] = root
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Exited|Failed|eigh failed")  # judged below, on the wanted vectors alone
        values, vectors = lobpcg(walk, start, tol=_TOL, maxiter=_MAX_ITER)
    wanted = np.argsort(-values)[:count]
    values, vectors = values[wanted], vectors[:, wanted]
    residual = np.linalg.norm(walk(vectors) - values * vectors, axis=0).max()
    if residual > 2 * _TOL:
        warn_short("the eigensolver", _MAX_ITER, residual, _TOL)
    return vectors / root
