"""The calls that work on an AnnData in place."""

from typing import Any

from snekhorn.analysis import CLUSTERERS, default_clusterer, fit_in_place
from snekhorn.arguments import configured
from snekhorn.estimators import METHODS
from snekhorn.options import AsAsked, batch_columns
from snekhorn.write import CLUSTER_KEY, KEY


def embed_anndata(
    adata: Any,
    *,
    method: str = "tsnekhorn",
    matrix: str | None = None,
    normalize: bool = False,
    scale: bool = False,
    pca: int | None = None,
    arcsinh: float | None = None,
    batch_column: str | list[str] | None = None,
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
    batch_column
        A column of `obs`, or a list of them, whose batches are corrected.
    key_added
        Takes the place of "snekhorn" in the keys above.
    """
    estimator, parameters = configured(METHODS, method, {**parameters, "random_state": random_state})
    asked = AsAsked(normalize, arcsinh, scale, pca, batch_column=batch_columns(batch_column) or None)
    fit_in_place(adata, method, estimator(**parameters), matrix, key_added, asked)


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
    batch_column: str | list[str] | None = None,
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
    estimator, parameters = configured(CLUSTERERS, method, given)
    asked = AsAsked(normalize, arcsinh, scale, pca, batch_column=batch_columns(batch_column) or None)
    fit_in_place(adata, method, estimator(**parameters), matrix, key_added, asked)
