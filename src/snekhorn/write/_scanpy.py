"""Results in an AnnData, where scanpy looks for them.

`obsp["KEY_connectivities"]` is the affinity without its negligible entries, made symmetric; the `affinity` command
keeps it as it is, and adds `KEY_symmetric` if need be. `obsp["KEY_distances"]` holds the distances to the 14 nearest
cells. New clusters remove what scanpy had stored about our old ones.
"""

from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from snekhorn import __version__
from snekhorn.fit import Graph

KEY = "snekhorn"
CLUSTER_KEY = "snekhorn_cluster"
_UMAP_METRICS = ("euclidean", "cosine", "correlation", "manhattan", "chebyshev", "canberra", "braycurtis")


def check_graph_kind(matrix: str | None, metric: Any) -> None:
    """Refuse to take scanpy's connectivities for anything but similarities."""
    if matrix and matrix.lower().endswith("connectivities") and metric != "similarity":
        raise ValueError(f'obsp[{matrix!r}] holds similarities: give --metric similarity (metric="similarity")')


def check_takes_results(adata: Any, key: Any) -> None:
    """Refuse what is no AnnData, or one that cannot store results under `key`."""
    if not all(hasattr(adata, part) for part in ("obs", "obsm", "obsp", "uns")):
        raise TypeError(f"adata must be an AnnData; got {type(adata).__name__}")
    if adata.isbacked and adata.is_view:
        raise ValueError(
            "adata is a view of an AnnData that is backed by its file, and nothing can be stored in such a view: "
            "call adata = adata.to_memory() first"
        )
    if not isinstance(key, str) or not key or "/" in key:
        raise ValueError(f"key_added must be a name without a slash, or an .h5ad file could not hold it; got {key!r}")


def annotate(
    adata: Any,
    parameters: dict[str, Any],
    *,
    key: str = KEY,
    embedding: np.ndarray | None = None,
    clusters: np.ndarray | None = None,
    cluster_key: str | None = None,
    columns: Mapping[str, np.ndarray] | None = None,
    graph: Graph | None = None,
    keep_directed: bool = False,
) -> None:
    """Store one fit's results under `key`, and remove what they outdate of an earlier fit's.

    `columns` are its further results for each cell.
    """
    if embedding is not None:
        adata.obsm[f"X_{key}"] = np.array(embedding)
        earlier = adata.uns.get(key)
        for name in {"fidelity", *(earlier.get("columns", ()) if isinstance(earlier, Mapping) else ())}:
            if f"{key}_{name}" in adata.obs:
                _forget_clusters(adata, f"{key}_{name}")
                del adata.obs[f"{key}_{name}"]
    if clusters is not None:
        column = cluster_key or key
        _forget_clusters(adata, column)
        adata.obs[column] = pd.Categorical(clusters).rename_categories(str)
    for name, cells in (columns or {}).items():
        is_number = cells.dtype.kind == "f"
        _forget_clusters(adata, f"{key}_{name}")
        adata.obs[f"{key}_{name}"] = cells.copy() if is_number else pd.Categorical(cells).rename_categories(str)
    params = {name: _storable(value) for name, value in parameters.items() if value is not None}
    record: dict[str, Any] = {"params": params, "version": __version__}
    if set(columns or ()) - {"fidelity"}:
        record["columns"] = list(columns or ())
    _forget_graph(adata, key)
    if graph is not None:
        params |= _scanpy_parameters(adata, params, graph, None if embedding is None else f"X_{key}")
        record |= _store_graph(adata, key, graph, params, keep_directed)
    adata.uns[key] = record


def _forget_clusters(adata: Any, column: str) -> None:
    """Remove scanpy's accounts of the clusters in `column`: colours, dendrograms, marker genes, PAGA and densities."""
    for name, record in list(adata.uns.items()):
        if name in (column, f"{column}_colors", f"{column}_sizes", f"dendrogram_{column}"):
            del adata.uns[name]
        elif column in _groupings(record):  # under any name, since most tools take `key_added`
            del adata.uns[name]
            if "covariate" in record and (density := name.removesuffix("_params")) in adata.obs:
                del adata.obs[density]
    # The table of `sc.tl.marker_gene_overlap` records no grouping. It comes from the marker genes, and goes with them.
    if "rank_genes_groups" not in adata.uns and column in adata.obs:
        overlap = adata.uns.get("marker_gene_overlap")
        if isinstance(overlap, pd.DataFrame) and set(overlap.columns) == set(adata.obs[column]):
            del adata.uns["marker_gene_overlap"]


def _groupings(record: Any) -> list[Any]:
    """The columns of obs by which one of scanpy's tools says that it grouped the cells."""
    if not isinstance(record, Mapping):
        return []
    params = record.get("params")
    named = [
        record.get("groupby"),
        record.get("covariate"),
        record.get("groups") if "connectivities" in record else None,
    ]
    named.append(params.get("groupby") if isinstance(params, Mapping) else None)
    lists = (names if isinstance(names, list | tuple | np.ndarray) else [names] for names in named)
    return [name for names in lists for name in names if isinstance(name, str)]


def _forget_graph(adata: Any, key: str) -> None:
    names = [f"{key}_{part}" for part in ("connectivities", "distances", "symmetric")]
    default = adata.uns.get("neighbors")
    if hasattr(default, "get") and default.get("made_by") == key:
        names += ["connectivities", "distances"] if default.get("made_distances") else ["connectivities"]
        del adata.uns["neighbors"]
    for name in names:
        adata.obsp.pop(name, None)


def _store_graph(adata: Any, key: str, graph: Graph, params: dict[str, Any], keep_directed: bool) -> dict[str, str]:
    """scanpy's tools take a graph to be symmetric, and give wrong results in silence for one that is not."""
    keys = {"connectivities_key": f"{key}_connectivities", "distances_key": f"{key}_distances"}
    weights = graph.affinity
    if abs(weights - weights.T).max() > 1e-6 * weights.max():
        if keep_directed:
            adata.obsp[f"{key}_connectivities"], keys["connectivities_key"] = weights, f"{key}_symmetric"
        weights = sparse.csr_matrix((weights + weights.T) / 2)
    adata.obsp[keys["connectivities_key"]], adata.obsp[keys["distances_key"]] = weights, graph.distances
    if "neighbors" not in adata.uns and "connectivities" not in adata.obsp:
        adata.obsp["connectivities"] = weights.copy()
        if made_distances := "distances" not in adata.obsp:
            adata.obsp["distances"] = graph.distances.copy()
        adata.uns["neighbors"] = {
            "params": dict(params),
            "connectivities_key": "connectivities",
            "distances_key": "distances",
            "made_by": key,
            "made_distances": made_distances,
        }
    return keys


def _scanpy_parameters(adata: Any, params: dict[str, Any], graph: Graph, map_key: str | None) -> dict[str, Any]:
    """What scanpy reads of a graph's record. `sc.tl.umap` arranges a graph's pieces by `metric` on `use_rep`."""
    needed: dict[str, Any] = {"method": params.get("method", KEY)}
    if not isinstance(params.get("n_neighbors"), Integral):
        needed["n_neighbors"] = int(np.diff(graph.distances.indptr).max()) + 1
    # Without it, scanpy would add a PCA of X to the object.
    needed["use_rep"] = params["matrix"] if params["matrix"] in adata.obsm else map_key or "X"
    if params.get("metric", "euclidean") not in _UMAP_METRICS:
        needed |= {"metric": "euclidean", "fitted_metric": params["metric"]}
    return needed


def _storable(value: Any) -> Any:
    if isinstance(value, str | Real | np.ndarray):
        return value
    return np.asarray(value) if isinstance(value, list | tuple) else repr(value)
