import tracemalloc

import anndata
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.stats import mannwhitneyu

from snekhorn import analyze
from snekhorn.metrics import _markers

GROUPS = np.arange(240) % 3


def counts(seed=0):
    rng = np.random.default_rng(seed)
    rates = np.geomspace(0.1, 20, 150) * rng.lognormal(0, 0.7, (3, 150))
    return rng.poisson(rates[GROUPS] * rng.lognormal(0, 0.8, (240, 1))).astype(float)


def scipy_aucs(X, inside):
    return mannwhitneyu(X[inside], X[~inside]).statistic / inside.sum() / (~inside).sum()


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
@pytest.mark.parametrize("seed", range(4))
def test_the_auc_is_scipys_with_ties_signs_and_left_out_rows(monkeypatch, form, seed):
    monkeypatch.setattr(_markers, "_CELLS_AT_ONCE", 150)
    rng = np.random.default_rng(seed)
    X = rng.integers(-2, 4, (70, 12)) * (rng.random((70, 12)) < np.linspace(0, 1, 12)) * rng.choice([1, 0.37], 12)
    X[:, 5], groups = 0, rng.integers(-1, 3, 70)
    stored = form(X)
    if sparse.issparse(stored):
        stored.data[0] = 0  # a zero that is stored
        X = stored.toarray()
    np.testing.assert_allclose(_markers.group_aucs(stored, groups, 3), [scipy_aucs(X, groups == g) for g in range(3)])


def test_sparse_data_is_never_made_dense():
    X = sparse.random_array((20_000, 5000), density=1e-3, format="csr", rng=0)
    tracemalloc.start()
    _markers.group_aucs(X, np.arange(20_000) % 4, 4), _markers.group_means(X, np.arange(20_000) % 4, 4)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20_000 * 5000 / 4


def test_counts_are_ranked_once_normalised_and_their_means_are_on_that_scale():
    X = counts()
    result = analyze(sparse.csr_array(X))
    assert list(result.markers) == [
        *("cluster", "feature", "auc", "mean_inside", "mean_outside", "share_inside", "share_outside"),
        "log2_fold_change",
    ]
    logged = np.log1p(X / X.sum(1, keepdims=True) * np.median(X.sum(1)))
    for cluster, markers in result.markers.groupby("cluster"):
        inside, order = (result.table.cluster == cluster).to_numpy(), markers.feature.str[8:].astype(int) - 1
        assert markers.auc.iloc[0] > 0.7 > 0.3 > markers.auc.iloc[-1] and len(markers) == 150
        np.testing.assert_allclose(markers.auc, scipy_aucs(X / X.sum(1, keepdims=True), inside)[order], atol=1e-3)
        for side, rows in (("inside", logged[inside]), ("outside", logged[~inside])):
            np.testing.assert_allclose(markers[f"mean_{side}"], rows.mean(0)[order], atol=1e-12)
            np.testing.assert_allclose(markers[f"share_{side}"], (rows != 0).mean(0)[order], atol=1e-12)


def test_a_marker_of_shallow_cells_does_not_have_the_lower_mean():
    rng = np.random.default_rng(0)
    shares = rng.gamma(2, 1, 200)
    other = shares * np.where(np.arange(200) < 20, 4, 1)
    X = np.vstack([rng.multinomial(depth, p / p.sum(), 60) for depth, p in ((1000, other), (8000, shares))])
    result = analyze(X, n_clusters=2)
    best = result.markers[result.markers.cluster == result.table.cluster[0]][:10]
    assert (best.feature.str[8:].astype(int) <= 20).all()
    assert (best.mean_inside > best.mean_outside).all() and (best.log2_fold_change > 1).all()


@pytest.mark.parametrize("form", ["counts", "dense counts", "log1p"])
def test_a_t_cell_is_named_for_cd3e_and_not_for_ribosomes(form):
    rng, is_t = np.random.default_rng(0), np.arange(200) < 100
    rates = np.tile(np.append([1.2, *[40] * 10], np.geomspace(0.05, 20, 189)), (200, 1))
    rates[~is_t, 0], rates[~is_t, 1:11] = 0.02, 18
    X = rng.poisson(rates).astype(float)
    X = np.log1p(X / X.sum(1, keepdims=True) * 1000) if form == "log1p" else X
    cells = anndata.AnnData(X if form == "dense counts" else sparse.csr_matrix(X))
    cells.var_names = ["CD3E", *(f"RPL{n}" for n in range(10)), *(f"gene{n}" for n in range(189))]
    result = analyze(cells, n_clusters=2)
    markers = result.markers[result.markers.cluster == result.table.cluster.iloc[0]]
    assert markers.feature[markers.auc.idxmax()].startswith("RPL") and markers.feature.iloc[0] == "CD3E"
    assert result.table.cluster_name.iloc[0].startswith("CD3E")


def test_the_fold_change_of_counts_is_scanpys():
    scanpy = pytest.importorskip("scanpy")
    result, cells = analyze(counts()), anndata.AnnData(counts())
    cells.obs["cluster"] = pd.Categorical(result.table.cluster.astype(str))
    cells.X = np.log1p(cells.X / cells.X.sum(1, keepdims=True) * np.median(cells.X.sum(1)))
    scanpy.tl.rank_genes_groups(cells, "cluster", method="t-test")
    theirs = scanpy.get.rank_genes_groups_df(cells, "0").set_index("names").logfoldchanges
    ours = result.markers.query("cluster == 0 and mean_inside > 0.5 and mean_outside > 0.5")
    names = (ours.feature.str[8:].astype(int) - 1).astype(str)
    assert len(ours) > 50
    np.testing.assert_allclose(ours.log2_fold_change, theirs[names], atol=0.02)


def test_a_plain_table_keeps_its_units_and_gets_a_ratio_only_above_zero(flowers):
    frame = flowers.assign(length=flowers.length + 10)
    result = analyze(frame, scale=True)
    inside, markers = result.table.cluster == 0, result.markers.query("cluster == 0").set_index("feature")
    assert markers.auc.is_monotonic_decreasing and markers.log2_fold_change.drop("length").isna().all()
    means = frame.length[inside].mean(), frame.length[~inside].mean()
    assert markers.mean_inside["length"] == pytest.approx(means[0])
    assert markers.log2_fold_change["length"] == pytest.approx(np.log2(means[0] / means[1]))


def test_components_are_described_by_their_genes():
    cells = anndata.AnnData(sparse.csr_matrix(counts()), obsm={"X_pca": np.log1p(counts()[:, -20:])})
    cells.var_names = [f"gene{index}" for index in range(150)]
    assert set(analyze(cells, matrix="X_pca").markers.feature) == set(cells.var_names)


@pytest.mark.parametrize("name", ["m.csv", "m.tsv.gz", "m.xlsx", "m.parquet"])
def test_the_command_writes_them_in_every_table_format(snekhorn, name):
    snekhorn(f"map flowers.csv -q --scale --markers {name}")
    readers = {
        "m.xlsx": lambda path: pd.read_excel(path, engine="openpyxl"),
        "m.parquet": pd.read_parquet,
        "m.tsv.gz": pd.read_table,
    }
    written = readers.get(name, pd.read_csv)(name)
    pd.testing.assert_frame_equal(written, analyze("flowers.csv", scale=True).markers, check_dtype=False)
    assert written.groupby("cluster").mean_inside.first().between(7, 9).all()


def test_distances_have_none_and_say_so_before_the_fit(snekhorn):
    np.save("d.npy", abs(np.subtract.outer(*[np.arange(20.0) ** 2] * 2)))
    assert "--markers needs features" in snekhorn("map d.npy --markers m.csv", status=1).err
    with pytest.raises(ValueError, match="made from distances"):
        _ = analyze("d.npy").markers
