import anndata
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.metrics import adjusted_rand_score

from snekhorn import TSNEkhorn, embed_anndata


@pytest.fixture
def adata(flowers):
    X = flowers.select_dtypes("number").to_numpy(copy=True)
    adata = anndata.AnnData(X, obs=flowers.set_index("plant")[["site"]].astype("category"), uns={"note": "mine"})
    adata.layers["doubled"], adata.obsm["X_other"], adata.obsp["mine"] = 2 * X, X[:, :2], sparse.eye(60, format="csr")
    adata.raw = adata
    return adata


def test_one_call_writes_map_parameters_and_affinity(adata):
    before = adata.X.copy()
    embed_anndata(adata, perplexity=10, max_iter=30)
    model = TSNEkhorn(perplexity=10, max_iter=30, random_state=0).fit(before)
    np.testing.assert_array_equal(adata.obsm["X_snekhorn"], model.embedding_)
    np.testing.assert_array_equal(adata.X, before)
    assert {"method": "tsnekhorn", "perplexity": 10, "matrix": "X"}.items() <= adata.uns["snekhorn"]["params"].items()
    assert np.abs(adata.obsp["snekhorn_connectivities"].toarray() - model.affinity_.matrix).sum(axis=1).max() < 1e-4


def test_default_graph_is_ours_only_where_there_was_none(adata):
    theirs = adata.copy()
    theirs.obsp["connectivities"] = sparse.eye(60, format="csr")
    for perplexity in (5, 20):
        embed_anndata(adata, perplexity=perplexity, max_iter=5)
        assert (adata.obsp["connectivities"] != adata.obsp["snekhorn_connectivities"]).nnz == 0
    embed_anndata(theirs, max_iter=5)
    assert theirs.obsp["connectivities"].nnz == 60


def test_pca_is_the_default_matrix_and_keys_can_be_chosen(adata, tmp_path):
    adata.obsm["X_pca"] = adata.X[:, :3]
    embed_anndata(adata, method="sammon", key_added="flat", max_iter=5)
    embed_anndata(adata, matrix="doubled", perplexity=[5, 10], max_iter=5)
    adata.write_h5ad(tmp_path / "cells.h5ad")
    saved = anndata.read_h5ad(tmp_path / "cells.h5ad")
    assert [saved.uns[key]["params"]["matrix"] for key in ("flat", "snekhorn")] == ["X_pca", "doubled"]
    assert "X_flat" in saved.obsm and "flat_connectivities" not in saved.obsp
    with pytest.raises(ValueError, match="umap has no perplexity"):
        embed_anndata(adata, method="umap", perplexity=5)


def test_h5ad_output_keeps_all_that_the_input_held(snekhorn, adata):
    adata.write_h5ad("in.h5ad")
    snekhorn("embed in.h5ad -o mapped.h5ad --max-iter 30")
    snekhorn("cluster mapped.h5ad -k 3 -o out.h5ad --perplexity 10")
    out = anndata.read_h5ad("out.h5ad")
    for part in (lambda a: a.X, lambda a: a.raw.X, lambda a: a.layers["doubled"], lambda a: a.obsm["X_other"]):
        np.testing.assert_array_equal(part(out), part(adata))
    pd.testing.assert_series_equal(out.obs.site, adata.obs.site)
    assert (out.uns["note"], out.obsp["mine"].nnz, out.obsm["X_snekhorn"].shape) == ("mine", 60, (60, 2))
    assert out.uns["snekhorn"]["params"]["max_iter"] == 30
    assert adjusted_rand_score(out.obs.site, out.obs.snekhorn_cluster) == 1


def test_affinity_added_to_a_map_leaves_its_record(snekhorn, flowers):
    snekhorn("embed flowers.csv -o mapped.h5ad --max-iter 30")
    snekhorn("affinity mapped.h5ad -o out.h5ad --perplexity 5")
    out = anndata.read_h5ad("out.h5ad")
    assert (list(out.obs_names), list(out.obs.site)) == (list(flowers.plant), list(flowers.site))
    assert [out.uns[key]["params"]["perplexity"] for key in ("snekhorn", "snekhorn_affinity")] == [30, 5]
    assert out.obsp["snekhorn_affinity_connectivities"].nnz < out.obsp["snekhorn_connectivities"].nnz


def test_dropped_cells_cannot_go_into_a_copy_of_the_input(snekhorn, adata):
    adata.X[3, 1] = np.nan
    adata.write_h5ad("in.h5ad")
    assert "keeps every cell" in snekhorn("embed in.h5ad -o out.h5ad --missing drop", status=1).err


def test_transform_reads_the_layer_that_was_fitted(snekhorn, adata):
    adata.write_h5ad("in.h5ad")
    snekhorn("embed in.h5ad --matrix doubled --save-model model --max-iter 30 -q")
    assert "matrix 'doubled'" in snekhorn("transform model in.h5ad -o out.h5ad").out
    assert anndata.read_h5ad("out.h5ad").obsm["X_snekhorn"].shape == (60, 2)


def check_with_scanpy(adata, labels, **graph):
    import matplotlib.pyplot as plt
    import scanpy as sc

    sc.tl.leiden(adata, flavor="igraph", n_iterations=2, resolution=0.5, **graph)
    axes = sc.pl.embedding(adata, "snekhorn", color="leiden", show=False)
    np.testing.assert_allclose(axes.collections[0].get_offsets(), adata.obsm["X_snekhorn"])
    plt.close(axes.figure)
    return adjusted_rand_score(adata.obs[labels], adata.obs.leiden)


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_scanpy_clusters_and_draws_the_result(adata):
    embed_anndata(adata, perplexity=15)
    assert check_with_scanpy(adata, "site") == 1


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::PendingDeprecationWarning")
def test_real_cells_by_call_and_by_command(snekhorn, shared_file, folder):
    path = shared_file("samples/10x_pbmc68k_reduced.h5ad")
    adata = anndata.read_h5ad(path)
    (folder / "pbmc.h5ad").write_bytes(path.read_bytes())
    snekhorn("embed pbmc.h5ad -o out.h5ad --matrix X_pca --label-column bulk_labels")
    out = anndata.read_h5ad("out.h5ad")
    pd.testing.assert_frame_equal(out.obs, adata.obs)
    assert set(adata.uns) < set(out.uns) and (out.obsp["connectivities"] != adata.obsp["connectivities"]).nnz == 0
    embed_anndata(adata)
    np.testing.assert_array_equal(out.obsm["X_snekhorn"], adata.obsm["X_snekhorn"])
    assert check_with_scanpy(adata, "bulk_labels", neighbors_key="snekhorn") > 0.35


def test_a_graph_of_similarities_is_refused_and_a_stale_one_removed(adata):
    embed_anndata(adata, max_iter=5, n_neighbors=None)
    with pytest.raises(ValueError, match="holds similarities"):
        embed_anndata(adata, matrix="connectivities", metric="precomputed")
    embed_anndata(adata, method="sammon", max_iter=5)
    assert "neighbors" not in adata.uns and list(adata.obsp) == ["mine"]


def test_backed_object_works_and_its_view_is_refused_before_the_fit(adata, tmp_path, monkeypatch):
    adata.write_h5ad(tmp_path / "cells.h5ad")
    backed = anndata.read_h5ad(tmp_path / "cells.h5ad", backed="r")
    for cells in (adata, backed):
        embed_anndata(cells, max_iter=5)
    np.testing.assert_array_equal(backed.obsm["X_snekhorn"], adata.obsm["X_snekhorn"])
    monkeypatch.setattr(TSNEkhorn, "fit", lambda *_: pytest.fail("the fit was started"))
    with pytest.raises(ValueError, match=r"view .* adata.to_memory\(\)"):
        embed_anndata(backed[:40])
    with pytest.raises(ValueError, match="without a slash"):
        embed_anndata(adata, key_added="a/b")
    backed.file.close()


@pytest.mark.filterwarnings("ignore::anndata.ImplicitModificationWarning")
def test_view_in_memory_gets_the_results_and_its_parent_none(adata):
    view = adata[:40]
    embed_anndata(view, max_iter=5)
    assert view.obsm["X_snekhorn"].shape == (40, 2) and view.obsp["snekhorn_distances"].nnz == 40 * 14
    assert "X_snekhorn" not in adata.obsm and "snekhorn" not in adata.uns


def test_arcsinh_starts_from_x_and_is_recorded(adata):
    adata.obsm["X_pca"] = adata.X[:, :2]
    embed_anndata(adata, arcsinh=5, max_iter=10)
    expected = TSNEkhorn(max_iter=10, random_state=0).fit_transform(np.arcsinh(adata.X / 5))
    np.testing.assert_array_equal(adata.obsm["X_snekhorn"], expected)
    assert adata.uns["snekhorn"]["params"]["arcsinh"] == 5
