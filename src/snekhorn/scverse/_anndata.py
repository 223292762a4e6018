"""The calls that work on an AnnData in place."""

from typing import Any

from snekhorn.arguments._methods import configured
from snekhorn.data._preprocess import preprocessing_for
from snekhorn.data.read._single_cell import anndata_matrix
from snekhorn.runtime._threads import limit_threads
from snekhorn.scverse._annotate import CLUSTER_KEY, KEY, Graph, annotate, check_graph_kind, fitted_graph


def embed_anndata(
    adata: Any,
    *,
    method: str = "tsnekhorn",
    matrix: str | None = None,
    normalize: bool = False,
    scale: bool = False,
    pca: int | None = None,
    arcsinh: float | None = None,
    key_added: str = KEY,
    random_state: Any = 0,
    **parameters: Any,
) -> None:
    """Map the cells of `adata`, in place.

    Writes the map to `obsm["X_snekhorn"]`, the parameters to `uns["snekhorn"]["params"]`, and a graph to
    `obsp["snekhorn_connectivities"]` and `obsp["snekhorn_distances"]`, for `sc.pl.embedding(adata, "snekhorn")` and
    tools such as `sc.tl.leiden(adata, neighbors_key="snekhorn")`. If `adata` has no neighbour graph, this one becomes
    its default too. Sammon and CCA have no graph.

    Parameters
    ----------
    method
        A name from `snekhorn.estimators.METHODS`. Further keywords, such as `perplexity`, go to its estimator.
    matrix
        "X", "raw", a layer, or a key of `obsm` or `obsp`. By default `obsm["X_pca"]` where there is one and none of
        `normalize`, `arcsinh` and `scale` is asked for, else X.
    normalize, scale, pca
        Normalise counts and take logarithms; scale columns to unit variance; reduce to this many components
        (0 for none; by default 50, for Euclidean distances). `adata.X` is left as it is.
    arcsinh
        For cytometry, a cofactor: each value x first becomes arcsinh(x / cofactor).
    key_added
        Takes the place of "snekhorn" in the keys above.
    """
    from snekhorn.estimators import METHODS

    estimator, parameters = configured(METHODS, method, {**parameters, "random_state": random_state})
    model = estimator(**parameters)
    used, graph = _fit(adata, model, matrix, key_added, normalize=normalize, scale=scale, pca=pca, arcsinh=arcsinh)
    annotate(adata, {"method": method, **used}, key=key_added, embedding=model.embedding_, graph=graph)


def cluster_anndata(
    adata: Any,
    n_clusters: int | None = None,
    *,
    method: str | None = None,
    matrix: str | None = None,
    normalize: bool = False,
    scale: bool = False,
    pca: int | None = None,
    arcsinh: float | None = None,
    key_added: str = CLUSTER_KEY,
    random_state: Any = 0,
    **parameters: Any,
) -> None:
    """Cluster the cells of `adata`, in place, as `obs["snekhorn_cluster"]`.

    As in `snekhorn cluster`, `method` is "communities" or "spectral", and by default "spectral" only if `n_clusters`
    is given. Further keywords, such as `resolution`, go to the estimator. The other arguments, the graph and the
    record of the parameters are as in `embed_anndata`.
    """
    method = method or default_clusterer(n_clusters)
    if method == "spectral" and n_clusters is None:
        raise ValueError('method="spectral" needs n_clusters; method="communities" finds the number')
    given = {**parameters, "n_clusters": n_clusters, "random_state": random_state}
    estimator, parameters = configured(clusterers(), method, given)
    model = estimator(**parameters)
    used, graph = _fit(adata, model, matrix, key_added, normalize=normalize, scale=scale, pca=pca, arcsinh=arcsinh)
    annotate(adata, {"method": method, **used}, key=key_added, clusters=model.labels_, graph=graph)


def clusterers() -> dict[str, Any]:
    from snekhorn.estimators import Communities, SpectralClustering

    return {"communities": Communities, "spectral": SpectralClustering}


def default_clusterer(n_clusters: int | None) -> str:
    return "communities" if n_clusters is None else "spectral"


def _fit(adata: Any, model: Any, matrix: str | None, key: str, **steps: Any) -> tuple[dict[str, Any], Graph | None]:
    """Fit `model` to a matrix of `adata`, and return the settings that were used, and its graph."""
    _check_takes_results(adata, key)
    wants_features = steps["normalize"] or steps["scale"] or steps["arcsinh"]
    matrix = matrix or ("X_pca" if "X_pca" in adata.obsm and not wants_features else "X")
    check_graph_kind(matrix, model.metric)
    X, _ = anndata_matrix(adata, matrix)
    with limit_threads(model.n_jobs):
        fitted = preprocessing_for(X, model.metric, **steps)
        X = fitted.apply(X)
        graph = fitted_graph(model.fit(X), X)
    return {"matrix": matrix, **fitted.settings(), **model.get_params()}, graph


def _check_takes_results(adata: Any, key: Any) -> None:
    if not all(hasattr(adata, part) for part in ("obs", "obsm", "obsp", "uns")):
        raise TypeError(f"adata must be an AnnData; got {type(adata).__name__}")
    if adata.isbacked and adata.is_view:
        raise ValueError(
            "adata is a view of an AnnData that is backed by its file, and nothing can be stored in such a view: "
            "call adata = adata.to_memory() first"
        )
    if not isinstance(key, str) or not key or "/" in key:
        raise ValueError(f"key_added must be a name without a slash, or an .h5ad file could not hold it; got {key!r}")
