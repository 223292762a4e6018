"""Results in an AnnData, where scanpy looks for them."""

from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from snekhorn import __version__
from snekhorn.arguments._methods import configured
from snekhorn.data._preprocess import preprocessing_for
from snekhorn.data.read._single_cell import anndata_matrix
from snekhorn.runtime._threads import limit_threads

KEY = "snekhorn"
_LOST_PER_ROW = 1e-4


def embed_anndata(
    adata: Any,
    *,
    method: str = "tsnekhorn",
    matrix: str | None = None,
    normalize: bool = False,
    scale: bool = False,
    pca: int | None = None,
    key_added: str = KEY,
    random_state: Any = 0,
    **parameters: Any,
) -> None:
    """Map the cells of `adata`, in place.

    Writes the map to `obsm["X_snekhorn"]`, the parameters to `uns["snekhorn"]["params"]` and the affinity to
    `obsp["snekhorn_connectivities"]`, for `sc.pl.embedding(adata, "snekhorn")` and
    `sc.tl.leiden(adata, neighbors_key="snekhorn")`. If `adata` has no neighbour graph, the affinity becomes its
    default one too. Sammon and CCA have no affinity.

    Parameters
    ----------
    method
        A name from `snekhorn.estimators.METHODS`. Further keywords, such as `perplexity`, go to its estimator.
    matrix
        "X", "raw", a layer, or a key of `obsm` or `obsp`. By default `obsm["X_pca"]` where there is one and neither
        `normalize` nor `scale` is asked for, else X.
    normalize, scale, pca
        Normalise counts and take logarithms; scale columns to unit variance; reduce to this many components
        (0 for none; by default 50, for Euclidean distances). `adata.X` is left as it is.
    key_added
        Takes the place of "snekhorn" in the keys above.
    """
    from snekhorn.estimators import METHODS

    estimator, parameters = configured(METHODS, method, {**parameters, "random_state": random_state})
    model = estimator(**parameters)
    matrix = matrix or ("X_pca" if "X_pca" in adata.obsm and not (normalize or scale) else "X")
    X, _ = anndata_matrix(adata, matrix)
    with limit_threads(model.n_jobs):
        steps = preprocessing_for(X, model.metric, normalize=normalize, scale=scale, pca=pca)
        embedding = model.fit_transform(steps.apply(X))
    used = {"method": method, "matrix": matrix, **steps.settings(), **model.get_params()}
    affinity = getattr(model, "affinity_", None)
    annotate(adata, used, key=key_added, embedding=embedding, affinity=affinity and affinity.matrix)


def annotate(
    adata: Any, parameters: dict[str, Any], *, key: str = KEY, embedding: Any = None, affinity: Any = None
) -> None:
    if embedding is not None:
        adata.obsm[f"X_{key}"] = np.asarray(embedding)
    params = {name: _storable(value) for name, value in parameters.items() if value is not None}
    record = {"params": params, "version": __version__}
    graph_key = f"{key}_connectivities"
    ours = adata.uns.get("neighbors", {}).get("made_by") == key
    if affinity is None:
        adata.obsp.pop(graph_key, None)  # an earlier call's, which the new parameters do not describe
        if ours:
            del adata.uns["neighbors"]
            adata.obsp.pop("connectivities", None)
    else:
        adata.obsp[graph_key] = _graph(affinity)
        record |= {"connectivities_key": graph_key, "distances_key": f"{key}_distances"}  # scanpy reads both
        if ours or ("neighbors" not in adata.uns and "connectivities" not in adata.obsp):
            adata.obsp["connectivities"] = adata.obsp[graph_key].copy()
            keys = {"connectivities_key": "connectivities", "distances_key": "distances", "made_by": key}
            adata.uns["neighbors"] = {"params": dict(params), **keys}
    adata.uns[key] = record


def _graph(affinity: Any) -> sparse.csr_matrix:
    """scanpy wants a sparse matrix, and a dense affinity is mostly negligible entries."""
    if not sparse.issparse(affinity):
        floor = _LOST_PER_ROW * affinity.sum() / affinity.size
        kept = affinity >= floor
        return sparse.csr_matrix((affinity[kept], np.nonzero(kept)), shape=affinity.shape)
    return sparse.csr_matrix(affinity)


def _storable(value: Any) -> Any:
    if isinstance(value, str | Real | np.ndarray):
        return value
    return np.asarray(value) if isinstance(value, list | tuple) else repr(value)
