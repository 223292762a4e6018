"""Files that are read in blocks, and sketches. Here the files are small, and so are the limits."""

import sys
from pathlib import Path

import anndata
import h5py
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.preprocessing import normalize

import snekhorn.data._large_parquet  # noqa: F401  for its limits
from snekhorn import analyze, inspect, load
from snekhorn.analysis import Console, MapOptions, fit_job, gather_job, place_job
from snekhorn.fit import _sketch, sketch_rows
from snekhorn.metrics import BinnedRanks, aucs_of, group_aucs
from snekhorn.numerics import Streamed, _streamed_pca, fit_pca, in_blocks, moments

GENES = [f"G{number}" for number in range(148)] + ["MT-1", "MT-2"]


@pytest.fixture
def stream(monkeypatch):
    """Call it, and from then on every matrix that can be is streamed, in blocks of a few rows."""

    def start():
        for module in [module for name, module in sys.modules.items() if name.startswith("snekhorn.")]:
            for name, value in {"STREAMED_FROM": 4000, "BLOCK": 6000}.items():
                if name in vars(module):
                    monkeypatch.setattr(module, name, value)

    return start


@pytest.fixture
def cells():
    """Three kinds of cells from two donors, among empty droplets."""
    rng = np.random.default_rng(0)
    shares, kinds = rng.dirichlet(np.full(150, 0.5), 3), np.arange(180) % 3
    X = np.vstack(
        [rng.multinomial(rng.integers(900, 2000, 120), shares[kinds[:120]]), rng.multinomial([9] * 60, shares.mean(0))]
    )
    obs = pd.DataFrame({"cell_type": pd.Categorical(np.array(list("abc"))[kinds]), "donor": np.arange(180) % 2 * 1.0})
    data = anndata.AnnData(
        sparse.csr_matrix(X, dtype=np.float32), obs.rename(index="c{}".format), pd.DataFrame(index=GENES)
    )
    data.layers["twice"] = 2 * data.X
    return data[rng.permutation(180)].copy()


def written(data, name):
    if name == "tenx.h5":
        with h5py.File(name, "w") as file:
            parts = {
                "data": data.X.data.astype(np.int32),
                "indices": data.X.indices.astype(np.int64),
                "indptr": data.X.indptr,
            }
            names = {"barcodes": data.obs_names, "features/name": GENES, "features/id": GENES}
            names["features/feature_type"] = ["Antibody Capture"] * 3 + ["Gene Expression"] * 147
            for key, cells in (
                parts | {"shape": data.shape[::-1]} | {k: np.array(v, "S") for k, v in names.items()}
            ).items():
                file[f"matrix/{key}"] = cells
    elif name.endswith(".parquet"):
        frame = pd.DataFrame(data.X.toarray(), data.obs_names, data.var_names)
        frame.assign(cell_type=data.obs.cell_type).to_parquet(name, row_group_size=70)
    elif name.endswith(".zarr"):
        data.write_zarr(name)
    else:
        anndata.AnnData(data.X.toarray(), data.obs, data.var).write_h5ad(name) if "dense" in name else data.write_h5ad(
            name
        )
    return name


@pytest.mark.filterwarnings("ignore:Writing zarr", "ignore:.*is this the raw matrix")
@pytest.mark.parametrize(
    "name", ["cells.h5ad", "dense.h5ad", pytest.param("cells.zarr", marks=pytest.mark.slow), "tenx.h5", "cells.parquet"]
)
def test_a_streamed_file_gives_what_a_held_one_does(folder, stream, cells, name):
    held = analyze(written(cells, name), top_features=90, pca=8, output="held.h5ad")
    stream()
    streamed = analyze(name, top_features=90, pca=8, output="out.h5ad", save_model="model.npz")
    assert "read in blocks" in str(streamed) and isinstance(load("model.npz")._model.findings.rows.values, Streamed)
    np.testing.assert_allclose(streamed._model.training, held._model.training, atol=1e-8)
    same = [column for column in held.table if column not in ("dim1", "dim2", "fidelity")]
    pd.testing.assert_frame_equal(load("model.npz").table[same], held.table[same], atol=1e-3)
    ours, theirs = (each.markers.sort_values(["cluster", "feature"], ignore_index=True) for each in (streamed, held))
    pd.testing.assert_frame_equal(ours, theirs, atol=1e-6)
    assert streamed.settings == held.settings
    out, expected = anndata.read_h5ad("out.h5ad"), anndata.read_h5ad("held.h5ad")
    pd.testing.assert_frame_equal(out.to_df(), expected.to_df())
    assert list(out.obs) == list(expected.obs) and list(out.layers) == list(expected.layers)
    assert list(held.project(name).cluster[held.table.cluster >= 0]) == list(
        held.table.cluster[held.table.cluster >= 0]
    )


def test_the_report_a_subset_and_batches_work_on_a_streamed_file(folder, stream, cells):
    held = analyze(written(cells, "cells.h5ad"), batch_column="donor")
    stream()
    streamed = analyze("cells.h5ad", batch_column="donor")
    pd.testing.assert_frame_equal(streamed.pseudobulk("donor"), held.pseudobulk("donor"))
    assert list(streamed.subset([0, 1]).table.cluster) == list(held.subset([0, 1]).table.cluster)
    streamed.write_page("map.html")
    assert (streamed.to_anndata().X != cells.X).nnz == 0
    fewer = cells[:, 5:][:, ::-1].copy()
    assert list(held.project(written(fewer, "fewer.h5ad")).cluster) == list(held.project(fewer).cluster)


def test_a_model_whose_file_has_changed_still_places_rows_and_says_what_it_lacks(folder, stream, cells):
    stream()
    table = analyze(written(cells, "cells.h5ad"), save_model="model.npz").table
    assert "values.data" not in "".join(np.load("model.npz"))
    for spoil in (lambda: written(cells[::-1].copy(), "cells.h5ad"), Path("cells.h5ad").unlink):
        spoil()
        with pytest.raises(ValueError, match=r"cells\.h5ad, which is gone or has changed"):
            _ = load("model.npz").markers
    with pytest.warns(UserWarning, match="is gone"):
        pd.testing.assert_frame_equal(load("model.npz").table, table.drop(columns="cluster_name"))
    fitted = table.cluster.to_numpy() >= 0
    assert list(load("model.npz").project(cells[fitted]).cluster) == list(table.cluster[fitted])


def test_gaps_are_filled_and_damage_is_refused_in_a_large_file_too(folder, stream, cells):
    stream()
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(90, 50))).add_prefix("x")
    table.iloc[50, 2] = np.nan
    table.to_parquet("gap.parquet")
    anndata.AnnData(table.rename(index=str)).write_h5ad("gap.h5ad")
    assert all("1 cell filled" in str(inspect(name)) for name in ("gap.parquet", "gap.h5ad"))
    with h5py.File(written(cells, "cells.h5ad"), "r+") as file:
        file["X/indices"][5000] = 150
    with pytest.raises(ValueError, match=r"cells\.h5ad: .*< 150"):
        inspect("cells.h5ad")


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
@pytest.mark.parametrize("widest", [10, 1000])
def test_sums_and_components_by_blocks_are_those_of_the_whole(monkeypatch, stream, form, widest):
    stream()
    monkeypatch.setattr(_streamed_pca, "_WIDEST_GRAM", widest)
    rng = np.random.default_rng(0)
    whole = rng.poisson(rng.lognormal(-1, 1, (5, 400))[rng.integers(5, size=150)]) + (1e5 if form is np.array else 0.0)
    rows, columns = np.flatnonzero(rng.random(150) < 0.8), rng.permutation(400)[:300]
    X, expected = in_blocks(form(whole)).take(rows).take_columns(columns), whole[rows][:, columns]
    np.testing.assert_allclose(moments(X), [expected.mean(0), expected.var(0)], atol=1e-9)
    np.testing.assert_allclose(sparse.csr_array(X[[7, 2, 7]]).toarray(), expected[[7, 2, 7]])
    axes = np.linalg.svd(expected - expected.mean(0))[2][:4]
    np.testing.assert_allclose(np.abs(fit_pca(X, 4).components @ axes.T), np.eye(4), atol=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_binned_ranks_give_the_aucs_within_a_thousandth(seed):
    rng, groups = np.random.default_rng(seed), np.arange(1500) % 4 - 1
    depths = rng.lognormal(0, 0.6, (1500, 1))
    X = sparse.csr_array(np.log1p(rng.poisson(depths * rng.lognormal(0, 2, (4, 40))[groups]) / depths))
    found = BinnedRanks(X).totals(groups, 3)
    np.testing.assert_allclose(aucs_of(found.rank_sums, 375, 1500), group_aucs(X, groups, 3), atol=1e-3)
    np.testing.assert_allclose(found.sums[1], X[groups == 1].sum(axis=0))
    np.testing.assert_allclose(found.detected[1], (X[groups == 1] > 0).sum(axis=0))


def kinds_of(rng, sizes):
    kinds = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    return 12 * np.eye(10)[kinds] + rng.normal(size=(len(kinds), 10)), kinds


@pytest.mark.parametrize("seed", range(3))
def test_a_sketch_keeps_a_rare_kind_and_the_others_shares(seed):
    X, kinds = kinds_of(rng := np.random.default_rng(seed), [12_000, 8000, 40])
    rows = sketch_rows(X, "euclidean", 2000, rng)
    counts = np.bincount(kinds[rows])
    assert len(set(rows)) == 2000 and counts[2] >= 25 and 1.3 < counts[0] / counts[1] < 1.7


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
def test_a_sketchs_means_are_those_of_each_rows_nearest_and_copies_share_one(metric):
    rng, rows = np.random.default_rng(0), np.arange(0, 600, 5)
    X = rng.normal(size=(600, 8)) + 1
    X[5], X[10], X[11] = X[0], 0, 0
    means = _sketch.sketch_means(X, rows, metric, rng)
    points = normalize(X) if metric == "cosine" else X
    counted = np.delete(points, [5, 10, 11], axis=0)
    hosts = cdist(counted, points[rows]).argmin(axis=1)
    expected = np.array([counted[hosts == at].mean(axis=0) for at in [0, 0, *range(3, len(rows))]])
    expected = normalize(expected) if metric == "cosine" else expected
    np.testing.assert_allclose(np.delete(means, 2, axis=0), expected, atol=1e-12)
    assert not means[2].any() and _sketch.sketch_means(sparse.csr_array(X), rows, metric, rng) is None


def test_a_sketched_table_has_all_its_rows_in_every_result(folder):
    X, kinds = kinds_of(np.random.default_rng(0), [900, 880, 20])
    table = pd.DataFrame(X).add_prefix("x").assign(label=np.array(list("abc"))[kinds])
    result = analyze(table, sketch=290, save_model="model.npz", output="out.h5ad", plot="map.html")
    found, again = result.table, load("model.npz")
    assert "Sketch: 290 of the 1,800 rows" in str(result) and result.settings["sketch"] == 290
    assert list(found.cluster) == list(kinds) == list(result.tree.cut(3)) and found.notna().all().all()
    assert list(result.stability["size"]) == [900, 880, 20] == list(result.composition("label").sum(axis=1))
    pd.testing.assert_frame_equal(again.table, found)
    placed = again.project(table[:200])
    assert list(placed.predicted_label) == list(table.label[:200]) and np.allclose(
        placed.dim1, found.dim1[:200], atol=1e-4
    )
    assert len(again.subset([2]).table) == 20 and not anndata.read_h5ad("out.h5ad").obsp
    for wrong, cause in [({"sketch": 20}, "--sketch"), ({"sketch": 100, "n_clusters": 101}, "-k")]:
        with pytest.raises(ValueError, match=cause):
            analyze(table, **wrong)


@pytest.mark.parametrize(
    ("n_rows", "room", "asked", "size"),
    [(10**6, 10**7, None, None), (10**6 + 1, 10**7, None, 200_000), (10**6, 87_654, None, 80_000), (10**7, 1, 0, None)],
)
def test_a_sketch_is_taken_unasked_only_of_too_many_rows(monkeypatch, n_rows, room, asked, size):
    monkeypatch.setattr(_sketch, "mappable_rows", lambda n_rows, is_sketch=False: room)
    found = _sketch.sketch_size(n_rows, asked, None)
    assert (found and found.value) == size


@pytest.mark.parametrize("sketch", [100, 1000])
def test_separate_jobs_give_the_single_processes_table(folder, stream, cells, sketch):
    stream()
    options = {"sketch": sketch, "details": True, "pca": 0}
    analyze(written(cells, "cells.h5ad"), output="one.csv", **options)
    asked = MapOptions.of(Path("cells.h5ad"), options | {"output": "many.csv"}, Console(), "the test")
    fit_job(asked, Path("fit"), 3)
    for number in range(3):
        place_job(Path("fit"), number, Path(f"placed{number}"))
    gather_job(
        MapOptions.of(Path("cells.h5ad"), options | {"output": "many.csv"}, Console(), ""),
        Path("fit"),
        sorted(Path().glob("placed*")),
    )
    assert Path("many.csv").read_bytes() == Path("one.csv").read_bytes()
