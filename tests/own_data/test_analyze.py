"""`snekhorn.analyze`, and its result."""

import copy
import html
import inspect
import pickle
import re
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import pytest
import typer
from scipy import sparse

from snekhorn import Analysis, analyze, load
from snekhorn.cli._main import app
from snekhorn.fit import _map
from snekhorn.prepare import _choices, _values

FOUND = ["dim1", "dim2", "cluster", "fidelity"]


def written(path):
    return pd.read_csv(path, dtype={"plant": str, "id": str}, keep_default_na=False, float_precision="round_trip")


@pytest.fixture
def X(flowers):
    return flowers.select_dtypes("number").to_numpy()


def test_every_flag_of_map_is_a_keyword():
    flags = {option.name for option in typer.main.get_command(app).commands["map"].params}
    assert flags - set(inspect.signature(analyze).parameters) == {"file", "files", "seed"} & flags


def test_every_kind_of_input_gives_what_the_command_gives_and_is_left_alone(snekhorn, flowers, X):
    snekhorn("map flowers.csv -o map.csv --details --seed 4 -k 4 --scale")
    expected = written("map.csv")
    for data in ("flowers.csv", Path("flowers.csv"), flowers, X, X.tolist(), anndata.AnnData(X.copy())):
        before = pickle.dumps(data)
        table = analyze(data, random_state=4, n_clusters=4, scale=True).table
        assert pickle.dumps(data) == before
        np.testing.assert_array_equal(table[FOUND], expected[FOUND])
    pd.testing.assert_frame_equal(analyze(flowers, seed=4, k=4, scale=True).table, expected, check_dtype=False)
    sparse.save_npz("sparse.npz", sparse.csr_array(X))
    snekhorn("map sparse.npz -o map.csv --details")
    np.testing.assert_array_equal(analyze(sparse.coo_matrix(X)).table[FOUND], written("map.csv")[FOUND])


def test_gaps_are_filled_in_a_copy_and_later_changes_do_not_reach_the_result(X):
    for data in (X.copy(), sparse.csr_array(X), anndata.AnnData(X.copy())):
        values = data.X if hasattr(data, "X") else data
        values[3, 1] = np.nan
        result = analyze(data, missing="impute")
        assert np.isnan(values[3, 1])
        values *= 0
        assert result.markers.mean_inside.max() > 7


@pytest.mark.parametrize(
    "index",
    [
        pd.Index(np.arange(60)[::-1] * 3),
        pd.Index([f"p{row % 50}" for row in range(60)], name="pot"),
        pd.date_range("2020-01-01", periods=60, name="day"),
        pd.MultiIndex.from_product([["a", "b"], range(30)], names=["bed", "place"]),
    ],
    ids=["numbers", "repeats", "dates", "levels"],
)
def test_the_index_is_kept_through_dropped_rows_saving_and_projecting(folder, flowers, index):
    frame = flowers.drop(columns="plant").set_axis(index)
    frame.iloc[7, 2] = np.nan
    result = analyze(frame, missing="drop")
    result.save("model.npz")
    for table in (result.table, load("model.npz").table):
        pd.testing.assert_index_equal(table.index, index.delete(7))
        assert not set(table) & set(index.names) and list(table.site) == list(frame.site.iloc[np.arange(60) != 7])
    pd.testing.assert_index_equal(result.project(frame[10:20]).index, index[10:20])


def test_a_frame_with_genes_as_rows_and_one_with_vectors(flowers, X):
    expected = analyze(X).table[FOUND]
    turned = analyze(flowers.drop(columns="site").set_index("plant").T, transpose=True)
    np.testing.assert_array_equal(turned.table[FOUND], expected)
    assert list(turned.table["id"]) == list(flowers.plant) and "width" in set(turned.markers.feature)
    np.testing.assert_array_equal(analyze(pd.DataFrame({"embedding": list(X)})).table[FOUND], expected)


def test_details_add_the_other_columns_after_the_released_ones(snekhorn, flowers):
    others = {"cluster": "old", "plot": np.arange(60) % 7, "tag": 2**60 + np.arange(60), "age": [""] + ["3"] * 59}
    flowers.assign(**others).to_csv("more.csv", index=False)
    line = "map more.csv --label-column site " + " ".join(f"--ignore-column {name}" for name in others)
    assert snekhorn(line).out.startswith("plant,site,dim1,dim2,cluster,fidelity\n")
    header, first, second, *_ = snekhorn(f"{line} --details").out.splitlines()
    assert header.startswith("plant,site,dim1,dim2,cluster,fidelity,") and header.endswith(
        ",input_cluster,plot,tag,age"
    )
    assert first.endswith(f",old,0,{2**60},") and second.endswith(f",old,1,{2**60 + 1},3")
    snekhorn(f"{line} --details -o more.xlsx")
    assert pd.read_excel("more.xlsx", engine="openpyxl").age.isna().tolist() == [True] + [False] * 59


def test_a_saved_or_pickled_analysis_is_whole(snekhorn, flowers):
    result = analyze(flowers.assign(note="é <b>"), label_column="site", arcsinh=2, scale=True, pca=3)
    result.save("model.npz")
    assert all(array.dtype != object for array in np.load("model.npz", allow_pickle=False).values())
    for again in (load("model.npz"), pickle.loads(pickle.dumps(result)), copy.deepcopy(result)):
        assert isinstance(again, Analysis) and repr(again) == repr(result)
        assert again._repr_html_() == result._repr_html_()
        for part in (
            lambda a: a.table,
            lambda a: a.markers,
            lambda a: a.project(flowers[:9]),
            lambda a: a.to_anndata().obs,
        ):
            pd.testing.assert_frame_equal(part(again), part(result))
    snekhorn("transform model.npz flowers.csv -o placed.csv --details")
    pd.testing.assert_frame_equal(written("placed.csv"), result.project("flowers.csv"), check_dtype=False)


def test_outputs_are_keywords_too_and_nothing_is_printed(snekhorn, flowers, capsys):
    snekhorn("map flowers.csv -o a.csv --plot a.html --plot a.png --markers am.csv")
    result = analyze("flowers.csv", output="b.csv", plot=["b.html", Path("b.png")], markers="bm.csv")
    result.write_page("c.html")
    assert capsys.readouterr() == ("", "")
    for first, second in (("a.csv", "b.csv"), ("a.html", "b.html"), ("a.html", "c.html"), ("am.csv", "bm.csv")):
        assert Path(first).read_bytes() == Path(second).read_bytes()
    assert Path("a.png").exists() and "labels from column 'site'" in str(result) and "Chose: " in str(result)
    assert [axes.get_title() for axes in result.plot()] == ["cluster", "site"]


def test_results_go_into_an_anndata_of_the_same_cells(snekhorn, flowers, X):
    cells = anndata.AnnData(X, obs=flowers[["plant"]].set_index("plant"))
    result = analyze(cells, output="out.h5ad", details=True)
    assert not cells.obsm and result.to_anndata(cells) is cells
    from_file = anndata.read_h5ad("out.h5ad")
    pd.testing.assert_frame_equal(cells.obs, from_file.obs, check_index_type=False, check_categorical=False)
    np.testing.assert_array_equal(cells.obsm["X_snekhorn"], result.table[["dim1", "dim2"]])
    assert (cells.obsp["snekhorn_connectivities"] != from_file.obsp["snekhorn_connectivities"]).nnz == 0
    for other, message in ((cells[::-1].copy(), "in their order"), (cells[:9].copy(), "has 9 cells")):
        with pytest.raises(ValueError, match=message):
            result.to_anndata(other)


def test_in_a_notebook_the_page_is_in_a_frame_with_no_origin(folder, flowers):
    result = analyze(flowers.rename(columns={"site": '"></iframe><script>'}))
    result.write_page("page.html")
    before, sandbox, page = re.fullmatch(
        r'<pre>([^<]*)</pre><iframe [^>]*sandbox="([^"]*)"[^>]* srcdoc="([^"<]*)"></iframe>', result._repr_html_()
    ).groups()
    assert html.unescape(before) == str(result) and html.unescape(page) == Path("page.html").read_text("utf-8")
    assert set(sandbox.split()) == {"allow-scripts", "allow-downloads"}


def test_nothing_is_computed_twice(folder, monkeypatch):
    calls = []
    for owner, name in ((_values.Normalize, "apply"), (_choices, "data_type_of"), (_map, "neighbor_graph")):
        inner = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *a, f=inner, name=name, **k: calls.append(name) or f(*a, **k))
    counts = np.random.default_rng(0).poisson(np.geomspace(0.1, 50, 120), (50, 120))
    analyze(counts, output="map.h5ad", plot=["map.html"], markers="markers.csv", save_model="model.npz")
    assert sorted(calls) == ["apply", "data_type_of", "neighbor_graph"]


@pytest.mark.parametrize(
    ("data", "options", "error", "message"),
    [
        ("flowers.csv", {"n_cluster": 3}, TypeError, "did you mean 'n_clusters'"),
        ("flowers.csv", {"scale": "no"}, ValueError, "scale must be True or False"),
        ("flowers.csv", {"pca": 2.5}, ValueError, "pca must be an integer"),
        ("flowers.csv", {"plot": True}, TypeError, "plot must be a path"),
        (7, {}, ValueError, "must be a path, a DataFrame"),
        (np.ones((5, 2, 2)), {}, ValueError, "the array: it holds float64 of shape"),
        (np.eye(5), {"header": 2}, ValueError, "header does not apply to an array"),
        (pd.DataFrame({"a": [1.5, None, 2], "b": 1}), {"missing": "error"}, ValueError, "row 2, column 'a' is empty"),
    ],
)
def test_bad_calls_name_their_cause(folder, data, options, error, message):
    with pytest.raises(error, match=message):
        analyze(data, **options)


@pytest.mark.parametrize(
    "line", ["-o a.csv -o b.csv", "-k 2 --n-clusters 3", "--scale --no-scale", "--seed=1 --seed=2"]
)
def test_an_option_that_would_be_lost_is_refused(snekhorn, line):
    assert re.search("is given 2 times|contradict", snekhorn(f"map flowers.csv {line}", status=2).err)


def test_memory_that_runs_out_in_the_fit_is_explained(snekhorn, monkeypatch):
    monkeypatch.setattr(_map, "neighbor_graph", lambda *_, **__: np.empty(2**55))
    said = snekhorn("map flowers.csv", status=1).err
    assert re.search(r"finding neighbours needs another [\d,.]+ GB of memory, and .* is free .*; take a sample", said)
