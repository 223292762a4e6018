"""scanpy's graph tools on what we store."""

import os
import subprocess
import sys

import anndata
import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.metrics import adjusted_rand_score, silhouette_score
from sklearn.neighbors import kneighbors_graph

from snekhorn import embed_anndata
from snekhorn.estimators import METHODS

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::PendingDeprecationWarning")
WITH_A_GRAPH = [method for method in METHODS if method not in ("sammon", "cca")]


@pytest.fixture
def adata(flowers):
    X = flowers.select_dtypes("number").to_numpy()
    return anndata.AnnData(X, obs=flowers.set_index("plant")[["site"]].astype("category"))


def check_tools(adata, **graph):
    import scanpy as sc

    sc.tl.leiden(adata, flavor="igraph", n_iterations=2, resolution=0.3, **graph)
    assert adjusted_rand_score(adata.obs.site, adata.obs.leiden) == 1
    sc.tl.paga(adata, **graph)
    assert adata.uns["paga"]["connectivities"].max() < 0.01  # the groups do not touch
    sc.tl.diffmap(adata, n_comps=5, **graph)
    assert adata.uns["diffmap_evals"][0] == pytest.approx(1, abs=1e-4)
    assert silhouette_score(adata.obsm["X_diffmap"][:, :3], adata.obs.site) > 0.8


@pytest.mark.parametrize("method", WITH_A_GRAPH)
def test_graph_of_every_method(adata, method):
    embed_anndata(adata, method=method, max_iter=2, **({} if method == "umap" else {"perplexity": 10}))
    check_tools(adata.copy())
    check_tools(adata, neighbors_key="snekhorn")
    stored = adata.obsp["snekhorn_distances"].tocoo()
    np.testing.assert_allclose(stored.data, cdist(adata.X, adata.X)[stored.row, stored.col], rtol=1e-5)
    assert kneighbors_graph(adata.X, 14).toarray()[stored.row, stored.col].sum() == stored.nnz - 1 == 60 * 14 - 1


@pytest.mark.parametrize(
    ("line", "key"),
    [
        ("embed flowers.csv --max-iter 2", "snekhorn"),
        ("map flowers.csv", "snekhorn"),
        ("cluster flowers.csv", "snekhorn_cluster"),
        ("cluster flowers.csv -k 3", "snekhorn_cluster"),
        ("affinity flowers.csv --method entropic", "snekhorn_affinity"),
    ],
)
def test_graph_of_every_command(snekhorn, line, key):
    snekhorn(f"{line} --perplexity 10 -o out.h5ad -q")
    out = anndata.read_h5ad("out.h5ad")
    check_tools(out.copy())
    check_tools(out, neighbors_key=key)
    np.testing.assert_allclose(out.obsp[f"{key}_connectivities"].sum(axis=1), 1, atol=0.01)


@pytest.mark.parametrize("form", ["dense", "graph"])
def test_users_own_distances_are_used_and_left_alone(adata, form):
    given = cdist(adata.X, adata.X) if form == "dense" else kneighbors_graph(adata.X, 30, mode="distance")
    adata.obsp["distances"] = given.copy()
    for _ in range(2):
        embed_anndata(adata, matrix="distances", metric="precomputed", perplexity=10, max_iter=2)
    assert (sparse.csr_array(adata.obsp["distances"]) != sparse.csr_array(given)).nnz == 0
    nearest = kneighbors_graph(adata.X, 13, mode="distance")
    np.testing.assert_allclose(adata.obsp["snekhorn_distances"].multiply(nearest > 0).toarray(), nearest.toarray())


@pytest.mark.slow
def test_umap_lays_out_a_graph_in_many_pieces(tmp_path):
    """With more than four pieces, UMAP goes back to the data and the metric that the record names."""
    groups = np.arange(72) % 6
    X = np.random.default_rng(0).normal(size=(72, 60)) + 100 * np.eye(60)[groups]
    adata = anndata.AnnData(X, obsp={"mine": cdist(X, X)})
    embed_anndata(adata, perplexity=5, max_iter=50, matrix="mine", metric="precomputed", key_added="given")
    embed_anndata(adata, method="tsne", perplexity=5, max_iter=50, key_added="directed")
    embed_anndata(adata, method="rank_map", perplexity=5, key_added="rank_map")
    adata.write_h5ad(tmp_path / "in.h5ad")
    keys = ["given", "directed", "rank_map"]
    code = f"""
import scanpy as sc
adata = sc.read_h5ad("in.h5ad")
for key in {keys}:
    sc.tl.umap(adata, neighbors_key=key, key_added="by_" + key, maxiter=60)
adata.write_h5ad("out.h5ad")
"""
    # Interpreted, since compiling UMAP takes much longer than running it on 72 cells.
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, check=True)
    out = anndata.read_h5ad(tmp_path / "out.h5ad")
    assert "X_pca" not in out.obsm
    assert min(silhouette_score(out.obsm[f"by_{key}"], groups) for key in keys) > 0.3
