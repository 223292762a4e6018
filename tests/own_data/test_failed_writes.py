"""No fit is lost: what can stop a write is found before it, and a write that fails all the same leaves a plain file."""

import errno
import io
import os
import re
import shutil
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace

import anndata
import h5py
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from snekhorn import TSNEkhorn
from snekhorn.analysis import _outputs
from snekhorn.cli import main
from snekhorn.data._table import Table
from snekhorn.write._anndata import make_writable, write_anndata
from snekhorn.write._results import check_output_holds

EMBED = "embed flowers.csv --max-iter 10"


@pytest.fixture(autouse=True)
def spare(tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("spare")
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    monkeypatch.setattr(Path, "home", lambda: folder)
    return folder


@pytest.fixture
def no_fit(monkeypatch):
    monkeypatch.setattr(TSNEkhorn, "fit", lambda *_, **__: pytest.fail("the fit was started"))


@pytest.fixture
def cells(flowers):
    return anndata.AnnData(flowers.select_dtypes("number").to_numpy(), obs=flowers.set_index("plant")[["site"]])


def failing(error):
    def fail(*_, **__):
        raise error

    return fail


def named(message, what="results are"):
    return Path(re.search(rf"The {what} in (\S+\.(csv|npz))", message)[1])


def test_column_called_index_as_seurat_writes_it(snekhorn, cells):
    cells.var["gene"] = list("abcd")
    cells.raw = cells
    cells.write_h5ad("in.h5ad")
    with h5py.File("in.h5ad", "r+") as file:
        var = file["raw/var"]
        var.move("_index", "number")
        var.move("gene", "_index")
        var.attrs.update({"_index": "number", "column-order": ["_index"]})
    said = snekhorn("embed in.h5ad -o out.h5ad --max-iter 10")
    out = anndata.read_h5ad("out.h5ad")
    assert list(out.raw.var["index"]) == list("abcd") and out.obsm["X_snekhorn"].shape == (60, 2)
    assert "in raw.var, the column '_index' is written as 'index'" in said.err


def test_other_columns_that_anndata_will_not_write_are_mended(cells, tmp_path):
    obs = cells.obs
    obs["CD4/CD8"], obs["_index"], obs["index"], obs[7] = 1.5, "a", "b", 2
    obs["mixed"], obs["gaps"] = [1, "x", None] * 20, [None, *map(str, range(59))]
    obs["day"], obs["plant"] = pd.Timestamp("2020-01-02"), "not the index"
    cells.obsm["table"] = obs[["_index"]].copy()
    assert len(make_writable(cells)) == 6
    write_anndata(tmp_path / "out.h5ad", cells)
    out = anndata.read_h5ad(tmp_path / "out.h5ad")
    expected = {"CD4_CD8": 1.5, "index_": "a", "index": "b", "7": 2, "mixed": "x", "gaps": "0", "day": "2020-01-02"}
    assert expected.items() <= out.obs.iloc[1].to_dict().items()
    assert list(out.obs_names) == list(obs.index) and out.obs.mixed.isna().sum() == 20


@pytest.mark.parametrize("names", [{"site": "_index"}, {"site": "a/b"}])
def test_label_column_of_any_name_goes_into_a_new_anndata(snekhorn, flowers, names):
    flowers.rename(columns=names).to_csv("named.csv", index=False)
    snekhorn("embed named.csv -o out.h5ad --max-iter 10 -q")
    assert list(anndata.read_h5ad("out.h5ad").obs.iloc[:, 0]) == list(flowers.site)


def test_what_cannot_be_mended_is_refused_before_the_fit(snekhorn, cells, monkeypatch, no_fit):
    cells.write_h5ad("in.h5ad")
    cells.uns["odd"] = [{"a": 1}, 2]
    monkeypatch.setattr(_outputs, "load_anndata", lambda _: cells)
    assert "uns['odd'] cannot be written" in snekhorn("embed in.h5ad -o out.h5ad", 1).err


@pytest.mark.parametrize("option", ["-o {}.csv", "--plot {}.png", "--save-model {}"])
def test_name_that_is_too_long_is_found_before_reading(snekhorn, option):
    said = snekhorn(f"{EMBED} {option.format('x' * 300)}", 1)
    cause = "cannot write" if sys.platform == "win32" else "too long"  # Windows has other words for it
    assert cause in said.err and "Read" not in said.out + said.err


@pytest.mark.parametrize("option", ["-o map.csv", "-o map.h5ad", "-o map.npy", "--save-model model"])
def test_full_disk_is_found_before_the_fit(snekhorn, folder, monkeypatch, no_fit, option):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(total=10**9, free=500))
    assert "make room" in snekhorn(f"{EMBED} {option}", 1).err
    assert [path.name for path in folder.iterdir()] == ["flowers.csv"]


@pytest.mark.parametrize("name", ["map.csv", "map.csv.gz", "map.npy", "map.parquet", "map.xlsx", "map.h5ad"])
def test_room_that_is_asked_for_is_no_more_than_the_file_takes(snekhorn, monkeypatch, name):
    asked = {}
    monkeypatch.setattr(_outputs, "check_disk_room", asked.update)
    snekhorn(f"{EMBED} -q -o {name} --save-model model")
    assert len(asked) == 2 and all(0 < size <= path.stat().st_size for path, size in asked.items())


def test_limit_on_the_size_of_files_is_found_before_the_fit(snekhorn, no_fit):
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, before[1]))
    try:
        said = snekhorn(f"{EMBED} -o map.csv", 1)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert "map.csv: cannot write: File too large" in said.err


@pytest.mark.parametrize(
    ("name", "label", "message"),
    [("a.xlsx", "x" * 40_000, "32,767 letters"), ("a.h5ad", "a\0b", "cannot hold"), ("a.csv", "\udc80", "cannot hold")],
    ids=["long", "null", "surrogate"],
)
def test_text_that_a_format_cannot_hold_is_refused(name, label, message):
    table = Table(np.eye(2), None, np.array(["fine", label], dtype=object), None, "")
    with pytest.raises(ValueError, match=message):
        check_output_holds(Path(name), table)
    check_output_holds(Path("a.npy"), table)


@pytest.mark.parametrize(
    ("writer", "options", "others"),
    [
        ("write_results", "-o map.parquet --plot map.html", ["map.html"]),
        ("write_anndata", "-o map.h5ad --save-model model", ["model"]),
        ("write_plot", "-o map.npy --plot map.png", ["map.npy"]),
        ("save_model", "-o map.npy --save-model model --plot map.html", ["map.npy", "map.html"]),
    ],
)
def test_failed_write_leaves_a_plain_file_and_the_other_outputs(snekhorn, monkeypatch, writer, options, others):
    expected = snekhorn(f"{EMBED} -q").out
    monkeypatch.setattr(_outputs, writer, failing(RuntimeError("a library's fault")))
    [error] = snekhorn(f"{EMBED} -q {options}", 1).err.splitlines()
    assert "a library's fault" in error and "was not written" in error
    assert named(error).read_text(encoding="utf-8") == expected
    assert all(Path(name).exists() for name in others)


def test_folder_that_vanishes_during_the_fit(snekhorn, monkeypatch):
    Path("out").mkdir()
    fit = TSNEkhorn.fit
    monkeypatch.setattr(TSNEkhorn, "fit", lambda *arguments: (Path("out").rmdir(), fit(*arguments))[1])
    error = snekhorn(f"{EMBED} -q -o out/map.csv --save-model out/model", 1).err
    assert f"Nor was {Path('out/model')} written" in error
    snekhorn(f"transform {named(error, 'model is')} flowers.csv -o again.csv")
    assert Path("again.csv").read_bytes() == named(error).read_bytes()


def test_affinity_is_rescued_off_a_full_disk(snekhorn, monkeypatch, spare):
    snekhorn("affinity flowers.csv -o P.npy")
    monkeypatch.setattr(_outputs, "write_matrix", failing(OSError(errno.ENOSPC, "No space left on device")))
    kept = named(snekhorn("affinity flowers.csv -o P.mtx", 1).err)
    assert kept.parent == spare
    np.testing.assert_array_equal(sparse.load_npz(kept).toarray(), np.load("P.npy"))


def test_clusters_outlive_a_failure_of_their_plots_map(snekhorn, monkeypatch):
    monkeypatch.setattr(TSNEkhorn, "fit", failing(MemoryError()))
    error = snekhorn("cluster flowers.csv -k 3 -o out.csv --plot out.png", 1).err
    assert sorted(pd.read_csv(named(error)).cluster.value_counts()) == [20, 20, 20]


@pytest.mark.parametrize("output", ["", "-o map.csv"])
def test_closed_pipe_costs_no_file(folder, monkeypatch, output):
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "w") as pipe:
        monkeypatch.setattr(sys, "stdout", pipe)
        assert main(f"{EMBED} --plot map.html {output}".split()) == 0
    assert Path("map.html").exists() and Path("map.csv").exists() == bool(output)


def test_table_on_stdout_is_utf8_whatever_the_locale(folder, monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding="ascii"))
    assert main(f"{EMBED} -q".split()) == 0
    assert "Côte".encode() in sys.stdout.buffer.getvalue()
