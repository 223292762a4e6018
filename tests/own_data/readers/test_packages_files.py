"""The files of Stata, SPSS, SAS, R and loompy, and the formats that are only named."""

import bz2
import gzip
import io
import pickle
import sqlite3
import tarfile
import zipfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import io as scipy_io
from scipy import sparse

import snekhorn
from snekhorn.data import Source, read_input
from snekhorn.io import read_table
from snekhorn.options import Reading

h5py, pyreadstat, rdata = map(pytest.importorskip, ["h5py", "pyreadstat", "rdata"])

STORED = Path(__file__).with_name("stored")
NUMBERS = pd.DataFrame({"ID": ["a", "b", "c", "d"], "AGE": [20.0, 31, 90, 45], "MOOD": [3.0, 1, 2, 1]})
LABELS = {"AGE": {90: "90 or more"}, "MOOD": {1: "Glum", 2: "Calm", 3: "Bright"}}


@pytest.mark.parametrize("writer", ["dta", "sav", "por", "xport"])
def test_data_sets_are_known_by_their_content(tmp_path, writer):
    getattr(pyreadstat, f"write_{writer}")(NUMBERS, tmp_path / "download")
    table = read_table(tmp_path / "download")
    assert (table.ids.tolist(), table.feature_names) == (list("abcd"), ["AGE", "MOOD"])
    assert table.values.tolist() == NUMBERS[["AGE", "MOOD"]].to_numpy().tolist()


def test_old_stata_is_read_and_text_under_its_ending_stays_text(tmp_path, read_bytes):
    NUMBERS.to_stata(tmp_path / "old.dta", write_index=False, version=114)
    assert read_table(tmp_path / "old.dta").values[:, 0].tolist() == [20, 31, 90, 45]
    assert read_bytes("x,y\n1.5,2\n3,4\n", "text.dta").values.tolist() == [[1.5, 2], [3, 4]]


@pytest.mark.parametrize("writer", ["dta", "sav"])
def test_only_a_fully_labelled_variable_is_categories(tmp_path, writer):
    getattr(pyreadstat, f"write_{writer}")(NUMBERS, path := tmp_path / f"a.{writer}", variable_value_labels=LABELS)
    table = read_table(path, categories=True)
    assert table.categories == {"MOOD": ["Glum", "Calm", "Bright"]}
    assert table.annotations["MOOD"].tolist() == ["Bright", "Glum", "Calm", "Glum"]
    assert table.values.ravel().tolist() == [20, 31, 90, 45]


def test_declared_gaps_are_gaps_and_undeclared_ones_are_warned_of(tmp_path):
    pyreadstat.write_sav(NUMBERS, tmp_path / "a.sav", missing_ranges={"AGE": [{"lo": 80, "hi": 99}]})
    pyreadstat.write_dta(NUMBERS.assign(AGE=[20, 31, "a", 45]), tmp_path / "a.dta", missing_user_values={"AGE": ["a"]})
    for name in ("a.sav", "a.dta"):
        assert read_table(tmp_path / name, missing="drop").ids.tolist() == list("abd")
    pyreadstat.write_sav(NUMBERS, tmp_path / "b.sav", variable_value_labels={"AGE": {90: "Refused"}})
    with pytest.warns(UserWarning, match="90 for 'Refused' are not declared as missing.*,90"):
        read_table(tmp_path / "b.sav")


def test_damage_is_told(tmp_path, read_bytes):
    pyreadstat.write_xport(NUMBERS, tmp_path / "a.xpt")
    with pytest.warns(UserWarning, match="last rows may be lost"):
        read_bytes((tmp_path / "a.xpt").read_bytes()[:-20], "cut.xpt")
    pyreadstat.write_sav(NUMBERS, tmp_path / "a.sav")
    with pytest.raises(ValueError, match=r"cut\.sav: .*an SPSS file"):
        read_bytes((tmp_path / "a.sav").read_bytes()[:300], "cut.sav")


@pytest.mark.parametrize("name", ["sheet.sav", "sheet.dta", "sheet.rds"])
def test_as_a_sheet(tmp_path, name):
    sheet = NUMBERS[["ID", "MOOD"]][::-1].reset_index(drop=True)
    if name.endswith("rds"):
        sheet = sheet.astype({"ID": object})  # rdata cannot write the strings of pandas 3
        rdata.write_rds(tmp_path / name, sheet.assign(MOOD=pd.Categorical(sheet.MOOD.map(LABELS["MOOD"]))))
    else:
        labels = {"MOOD": LABELS["MOOD"]}
        getattr(pyreadstat, f"write_{name[-3:]}")(sheet, tmp_path / name, variable_value_labels=labels)
    NUMBERS[["ID", "AGE"]].to_csv(tmp_path / "rows.csv", index=False)
    table = read_input(Source(tmp_path / "rows.csv"), Reading(metadata=[tmp_path / name])).table
    assert table.columns["MOOD"].tolist() == ["Bright", "Glum", "Calm", "Glum"]


def test_the_largest_table_of_a_workspace_with_its_types():
    with pytest.warns(UserWarning, match="'lists' holds no numbers or words"):
        table = read_table(STORED / "workspace.RData", missing="drop", category_columns=["size"], label_column="mood")
    assert "object 'survey' (--matrix takes 'study$levels', 'counts')" in table.summary
    assert (table.ids.tolist(), table.feature_names) == (list("acdé"), ["height", "owns", "scaled"])
    assert table.values.tolist() == [[1.5, 1, -2], [3, 0, 0], [4, 1, 1], [5, 1, 2]]
    assert table.labels.tolist() == ["Glum", "Bright", "", "Glum"]
    assert table.annotations["day"].tolist() == ["2020-01-01", "2020-01-03", "2020-01-04", ""]
    assert table.categories == {"size": ["wee", "big"]}


def test_matrices_of_r():
    path = STORED / "workspace.RData"
    dense = read_table(path, matrix="study$levels")
    assert (dense.ids.tolist(), dense.feature_names) == (["s1", "s2", "s3"], ["x", "y"])
    assert dense.values.tolist() == [[1, 4], [2, 5], [3, 6]]
    for options in ({}, {"settings": snekhorn.inspect(path, matrix="counts")}):
        assert snekhorn.inspect(path, matrix="counts", **options).columns.column.tolist() == ["CD4", "LYZ", "CD14"]
    assert read_table(path, matrix="counts").values.toarray().tolist() == [[0, 0, 9], [7, 0, 0]]
    assert read_table(path, matrix="counts", layout="plain").ids.tolist() == ["CD4", "LYZ", "CD14"]


@pytest.mark.parametrize("name", ["cells.loom", "cells.h5"])
def test_loom(tmp_path, name):
    counts = np.array([[0, 0, 0, 5], [1, 0, 0, 0], [0, 2, 3, 0]])
    with h5py.File(tmp_path / name, "w") as file:
        file["matrix"], file["layers/spliced"] = counts, counts + 1
        file["row_attrs/var_names"] = np.array([f"ENSG{number:011}" for number in range(3)], "S")
        file["row_attrs/feature_name"] = ["CD4", "LYZ", "CD14"]
        file["col_attrs/CellID"], file["col_attrs/tSNE"] = np.array(list("abcd"), "S"), np.zeros((4, 2))
        file["col_attrs/kind"] = np.array(["&#945;", "b", "b", "&#945;"], "S")
    table = read_table(tmp_path / name)
    assert table.values.toarray().tolist() == counts.T.tolist()
    assert (table.ids.tolist(), table.labels.tolist()) == (list("abcd"), list("αbbα"))
    assert table.feature_names == ["CD4", "LYZ", "CD14"]
    assert read_table(tmp_path / name, matrix="spliced").values.tolist() == (counts.T + 1).tolist()


def test_other_formats_are_named(tmp_path, read_bytes):
    NUMBERS.to_feather(tmp_path / "Feather")
    scipy_io.savemat(tmp_path / "MATLAB", {"x": np.eye(2)}, appendmat=False)
    with closing(sqlite3.connect(tmp_path / "SQLite")) as database:
        NUMBERS.to_sql("t", database)
    with zipfile.ZipFile(tmp_path / "zip", "w") as archive:
        archive.writestr("a.csv", "x\n1\n")
    with tarfile.open(tmp_path / "tar", "w:gz") as archive:
        archive.addfile(tarfile.TarInfo("a.csv"), io.BytesIO())
    with h5py.File(tmp_path / "h5Seurat", "w") as file:
        file["cell.names"] = ["a"]
    contents = {path.name: path.read_bytes() for path in tmp_path.iterdir()} | {
        "pickle": pickle.dumps(NUMBERS),
        "PDF": b"%PDF-1.7\n1 0 obj\n",
        "BAM": gzip.compress(b"BAM\x01\0\0\0\0"),
        "bzip2": bz2.compress(b"x,y\n1,2\n"),
        "word2vec": b"1 4\nthe " + np.arange(4, dtype="<f4").tobytes(),
        "Seurat.*LayerData": (STORED / "seurat.rds").read_bytes(),
    }
    for name, content in contents.items():
        with pytest.raises(ValueError, match=f"data.bin: it (is|holds) .*{name}"):
            read_bytes(content, "data.bin")


@pytest.mark.parametrize("first", ["PAR1", "ORC", "BAM", "CDF", "BZh", "GIF89a", "PK", "X", "FEA1", "RDX2"])
def test_no_header_is_taken_for_a_signature(read_bytes, first):
    assert read_bytes(f"{first}\ty\n1.5\t2\n3\t4\n").feature_names == [first, "y"]


def test_hidden_files_of_macos_in_a_10x_folder(tmp_path):
    scipy_io.mmwrite(tmp_path / "matrix.mtx", sparse.coo_array([[1, 0], [2, 3]]))
    (tmp_path / "features.tsv").write_text("g1\tCD4\ng2\tLYZ\n")
    (tmp_path / "barcodes.tsv").write_text("a\nb\n")
    for path in list(tmp_path.iterdir()):
        path.with_name(f"._{path.name}").write_bytes(b"\0\x05\x16\x07\0\x02\0\0Mac OS X")
    assert read_table(tmp_path).values.toarray().tolist() == [[1, 2], [0, 3]]
