"""Our methods and their peers, each at its defaults but where its name says otherwise."""

from typing import Any

import numpy as np
from scipy import sparse

import snekhorn


def rank_map(X: np.ndarray, seed: int, threads: int, n_components: int = 2) -> np.ndarray:
    return snekhorn.RankMap(n_components, n_jobs=threads, random_state=seed).fit_transform(X)


def tsnekhorn(X: np.ndarray, seed: int, threads: int) -> np.ndarray:
    return snekhorn.TSNEkhorn(n_jobs=threads, random_state=seed).fit_transform(X)


def open_tsne(X: np.ndarray, seed: int, threads: int) -> np.ndarray:
    import openTSNE

    return np.array(openTSNE.TSNE(n_jobs=threads, random_state=seed).fit(X))


def umap_learn(X: np.ndarray, seed: int, threads: int, n_components: int = 2) -> np.ndarray:
    """Its quick layout. A seed would hold it to one thread."""
    import umap

    return umap.UMAP(n_components=n_components, compatibility_layout=False, n_jobs=threads).fit_transform(X)


def intelex(X: np.ndarray, seed: int, threads: int) -> np.ndarray:
    from sklearnex.manifold import TSNE

    return TSNE(n_jobs=threads, random_state=seed).fit_transform(X)


def pacmap(X: np.ndarray, seed: int, threads: int) -> np.ndarray:
    from pacmap import PaCMAP

    return PaCMAP().fit_transform(X)


def communities(X: np.ndarray, seed: int, threads: int) -> np.ndarray:
    return snekhorn.Communities(n_jobs=threads, random_state=seed).fit_predict(X)


def leiden(X: np.ndarray, seed: int, threads: int, k: int | None = None) -> np.ndarray:
    """scanpy's `neighbors` and `leiden`, in its quicker flavour. With k, the resolution is searched to give k."""
    import scanpy as sc

    # pynndescent returns a sparse array, and scanpy asks it for a method of the sparse matrices.
    sparse.csr_array.getnnz = lambda graph, axis: np.diff(graph.indptr)
    sc.settings.n_jobs = threads
    cells = sc.AnnData(X.astype(np.float32))
    sc.pp.neighbors(cells, use_rep="X", random_state=seed)
    tried, low, high = [], 1e-3, 1e3
    for _ in range(1 if k is None else 14):
        resolution = np.sqrt(low * high)
        sc.tl.leiden(cells, resolution, flavor="igraph", n_iterations=2, random_state=seed)
        tried.append(cells.obs["leiden"].cat.codes.to_numpy())
        if k in (None, count := tried[-1].max() + 1):
            return tried[-1]
        low, high = (resolution, high) if count < k else (low, resolution)
    return min(tried, key=lambda labels: abs(labels.max() + 1 - k))


def k_means(X: np.ndarray, seed: int, threads: int, k: int) -> np.ndarray:
    from sklearn.cluster import KMeans

    return KMeans(k, n_init=10, random_state=seed).fit_predict(X)


MAPS: dict[str, Any] = {
    "RankMap": rank_map,
    "RankMap, 3-D": lambda X, seed, threads: rank_map(X, seed, threads, 3),
    "RankMap, 5-D": lambda X, seed, threads: rank_map(X, seed, threads, 5),
    "t-SNEkhorn": tsnekhorn,
    "umap-learn": umap_learn,
    "umap-learn, 5-D": lambda X, seed, threads: umap_learn(X, seed, threads, 5),
    "PaCMAP": pacmap,
    "scikit-learn-intelex": intelex,
    "openTSNE": open_tsne,
}
CLUSTERS: dict[str, Any] = {"Communities": communities, "Leiden": leiden}
