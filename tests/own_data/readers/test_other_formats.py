import gzip
from pathlib import Path

import anndata
import h5py
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import zarr
from scipy import sparse
from scipy.io import mmwrite

from snekhorn.data.parse._anndata import load_anndata
from snekhorn.io import read_table

FEATURES = ["length", "width", "height", "mass"]
COUNTS = np.array([[0, 2, 0, 9], [1, 0, 0, 9], [0, 3, 4, 9]])
BARCODES, SYMBOLS = ["AAAC-1", "AAAG-1", "AACT-1"], ["NA", "TP53", "TP53", "CD3"]
KINDS = ["Gene Expression"] * 3 + ["Antibody Capture"]


def as_anndata(flowers):
    obs = flowers.set_index("plant")[["site"]].astype("category")
    return anndata.AnnData(flowers[FEATURES].to_numpy(), obs=obs, var=pd.DataFrame(index=FEATURES))


def with_commas(flowers, step):
    """Numbers as text with decimal commas, in every `step`th row."""
    frame = flowers.astype(object)
    frame.iloc[::step, 2:] = frame.iloc[::step, 2:].map(lambda number: str(number).replace(".", ","))
    return frame


SAVERS = {
    "plain.xlsx": lambda f, path: f.to_excel(path, index=False),
    "offset.XLSX": lambda f, path: f.to_excel(path, startrow=3, startcol=2, engine="openpyxl"),
    "plain.parquet": lambda f, path: f.to_parquet(path),
    "indexed.parquet": lambda f, path: f.set_index("plant").astype({"site": "category"}).to_parquet(path),
    "shuffled-index.parquet": lambda f, path: f.set_axis(np.arange(60) ** 2).to_parquet(path),
    "nullable.parquet": lambda f, path: f.convert_dtypes().to_parquet(path),
    "records.npy": lambda f, path: np.save(path, f.to_records(False, column_dtypes={"plant": "U4", "site": "U5"})),
    "arrays.npz": lambda f, path: np.savez(path, X=f[FEATURES], y=list(f.site), ids=list(f.plant)),
    "cells.h5ad": lambda f, path: as_anndata(f).write_h5ad(path),
    "cells.zarr": lambda f, path: as_anndata(f).write_zarr(path),
    "store-without-ending": lambda f, path: as_anndata(f).write_zarr(path),
    "parts.parquet": lambda f, path: [path.mkdir(), f[:9].to_parquet(path / "0.pq"), f[9:].to_parquet(path / "1.pq")],
    "really-text.xls": lambda f, path: f.to_csv(path, sep="\t", index=False),
    "commas.xlsx": lambda f, path: with_commas(f, 1).to_excel(path, index=False),
    "some-commas.xlsx": lambda f, path: with_commas(f, 7).to_excel(path, index=False),
    "commas.parquet": lambda f, path: with_commas(f, 1).to_parquet(path),
}


@pytest.mark.parametrize("name", SAVERS)
def test_every_format_gives_the_same_table(tmp_path, flowers, name):
    SAVERS[name](flowers, tmp_path / name)
    table = read_table(tmp_path / name)
    np.testing.assert_array_equal(table.values, flowers[FEATURES])
    assert (list(table.ids), list(table.labels)) == (list(flowers.plant), list(flowers.site))


@pytest.mark.parametrize("suffix", [".xlsx", ".parquet", ".npy", ".npz", ".h5ad", ".h5", ".mtx", ".fcs", ".zarr"])
def test_damaged_file_is_a_value_error_that_names_it(tmp_path, suffix):
    (tmp_path / f"bad{suffix}").write_text("not what its name says\n")
    with pytest.raises(ValueError, match=f"bad{suffix}: "):
        read_table(tmp_path / f"bad{suffix}")


def test_workbook_sheets_and_cell_addresses(folder, flowers):
    with pd.ExcelWriter("book.xlsx") as writer:
        pd.DataFrame({"a": [0.5, 2], "b": [3, 4]}).to_excel(writer, sheet_name="notes", index=False)
        flowers.to_excel(writer, sheet_name="data", index=False, startrow=2)
    with pytest.warns(UserWarning, match="'data', and not 'notes'"):
        assert len(read_table("book.xlsx").values) == 60
    assert read_table("book.xlsx", matrix="notes").feature_names == ["a", "b"]
    book = openpyxl.load_workbook("book.xlsx")
    book["data"]["D9"] = "lost"
    book.save("book.xlsx")
    with pytest.raises(ValueError, match="line 9, column 'width' holds 'lost'"):
        read_table("book.xlsx", matrix="data")


@pytest.mark.parametrize("name", ["survey.xls", "survey.ods"])
def test_workbook_that_libreoffice_saved(name):
    """Version 7.4 wrote both, from a sheet with a title, dates, remarks, and formulas in `ratio`."""
    table = read_table(Path(__file__).with_name("stored") / name)
    length, width = np.array([1.5, 2.25, 3, 4.5, -1.25, 1200]), np.array([2, 4, 0.5, 1.5, 5, 8])
    np.testing.assert_array_equal(table.values.T, [length, width, length / width])
    assert (list(table.ids[:2]), list(table.labels[:2])) == (["0001", "0002"], ["Côte", "north"])
    assert (table.annotations["sown"][0], table.annotations["Remarks"][1]) == ("2024-03-01", "bent, but alive")


def test_workbook_text_that_may_be_thousands_is_not_guessed(folder):
    pd.DataFrame({"a": ["1,234", "5,678"], "b": [0.5, 2.5]}).to_excel("t.xlsx", index=False)
    with pytest.raises(ValueError, match="may mark decimals or thousands"):
        read_table("t.xlsx")
    assert read_table("t.xlsx", decimal=",").values[0].tolist() == [1.234, 0.5]
    assert read_table("t.xlsx", decimal=".").values[0].tolist() == [1234, 0.5]


def test_parquet_with_repeated_names_dates_and_records(folder):
    columns = [[0.5, 1.5], [2.5, 3.5], pd.to_datetime(["2024-03-01", "2024-03-02"]), [{"a": 1}, {"a": 2}]]
    pq.write_table(pa.table(columns, names=["x", "x", "day", "meta"]), "t.parquet")
    with pytest.warns(UserWarning, match="'meta' holds records, and is left out"):
        table = read_table("t.parquet")
    assert (table.feature_names, table.values[0].tolist()) == (["x", "x-1"], [0.5, 2.5])
    assert table.ids[0] == "2024-03-01 00:00:00"


def test_parquet_index_beside_numbered_columns(folder):
    pd.DataFrame([[0.5, 1.5], [2.5, 3.5]], index=pd.RangeIndex(7, 9, name="plot")).to_parquet("t.parquet")
    table = read_table("t.parquet")
    assert (list(table.ids), table.id_column, table.feature_names) == (["7", "8"], "plot", ["0", "1"])


def test_the_manuals_example(folder, capsys):
    page = (Path(__file__).parents[3] / "docs/formats.md").read_text()
    code, printed = (page.split(f"```{kind}\n")[1].split("```")[0] for kind in ("python", "text"))
    exec(code, {})
    assert capsys.readouterr().out == printed


def test_parquet_keeps_long_ids_and_finds_nulls(folder):
    ids = [2**60 + 1, 2**60 + 2, 2**60 + 3]
    pd.DataFrame({"id": ids, "a": pd.array([1, None, 3]), "b": pd.array([True, False, None])}).to_parquet("t.parquet")
    with pytest.raises(ValueError, match="row 2, column 'a' is empty"):
        read_table("t.parquet")
    assert list(read_table("t.parquet", missing="impute").ids) == list(map(str, ids))


def test_array_columns_are_features_unless_named(folder):
    array = np.column_stack([np.arange(12), np.arange(12) / 5, np.arange(12) % 2]).astype(np.float32)
    np.save("a.npy", array)
    np.testing.assert_array_equal(read_table("a.npy").values, array)
    np.testing.assert_array_equal(read_table("a.npy", transpose=True).values, array.T)
    table = read_table("a.npy", label_column=3)
    assert (table.values.shape, list(table.labels[:2])) == ((12, 2), ["0", "1"])


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.array([{}, {}]), "pickled"),
        (np.zeros((2, 2, 2)), "one row per sample"),
        (np.ones((3, 2), complex), "real numbers"),
        (np.array([[1, np.nan], [2, np.nan]]), "row 1, column 2"),
    ],
)
def test_unusable_array_is_refused(folder, array, message):
    np.save("a.npy", array)
    with pytest.raises(ValueError, match=message):
        read_table("a.npy")


def test_archive_of_several_matrices_needs_a_choice(folder):
    np.savez("a.npz", train=np.eye(3), test=np.eye(2))
    with pytest.raises(ValueError, match="'train', 'test': pick one"):
        read_table("a.npz")
    assert read_table("a.npz", matrix="test").values.shape == (2, 2)


def test_sparse_file_stays_sparse_through_imputation(folder):
    sparse.save_npz("a.npz", sparse.csc_matrix([[0, 6], [1, np.nan], [2, 0]]))
    with pytest.raises(ValueError, match="row 2, column 2 holds NaN"):
        read_table("a.npz")
    assert read_table("a.npz", missing="impute").values.toarray().tolist() == [[0, 6], [1, 3], [2, 0]]


def test_sparse_file_with_a_wrong_index_is_refused(folder):
    np.savez("a.npz", format="csc", shape=(2, 2), data=[1.0, 2.0], indices=[0, 10**8], indptr=[0, 1, 2])
    with pytest.raises(ValueError, match="indices must be < 2"):
        read_table("a.npz")


@pytest.mark.parametrize(
    "text",
    [
        "coordinate integer general\n2 2 3\n1 2 3\n2 1 3\n2 2 1e+05\n",  # as R prints 100000
        "coordinate real symmetric\r% a comment\r2 2 2\r2 1 3\r2 2 1.0D+05",
        "array real general\n2 2\n0\n3\n3\n100000\n",
    ],
)
def test_matrix_market_keeps_each_number_whole(read_bytes, text):
    table = read_bytes(f"%%MatrixMarket matrix {text}".encode("utf-8-sig"), "m.mtx")
    assert table.values.toarray().tolist() == [[0, 3], [3, 100000]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("real general\n2 2 2\n1 1 1\n2 2 1,5\n", "line 4 is '2 2 1,5'"),
        ("real general\n2 2 1\n1 1 1x", "line 3 is '1 1 1x'"),
        ("pattern general\n2 2 1\n1 1 5\n", "line 3 is '1 1 5', where a row and a column"),
        ("real symmetric\n2 2 2\n1 2 1\n2 1 1\n", "both sides of the diagonal"),
        ("real general\n2 2 2\n1 1 1\n", "cut short"),
        ("real general\n2 21\n1 1 1\n", "the number of entries too"),
    ],
)
def test_matrix_market_that_would_be_misread_is_refused(read_bytes, text, message):
    with pytest.raises(ValueError, match=message):
        read_bytes(f"%%MatrixMarket matrix coordinate {text}", "m.mtx")


def test_option_of_another_format_is_an_error(folder):
    with pytest.raises(ValueError, match="matrix does not apply to a text table"):
        read_table("flowers.csv", matrix="X")


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("name", "zarr_version"), [("a.h5ad", 2), ("a.zarr", 2), ("a.zarr", 3)])
def test_anndata_matrices_and_unlabelled_cells(folder, flowers, name, zarr_version):
    adata = as_anndata(flowers)
    adata.raw = adata
    adata = adata[:, :3].copy()
    adata.layers["counts"], adata.obsm["X_pca"] = sparse.csc_matrix(np.eye(60, 3)), np.ones((60, 2))
    adata.obs.loc["0001", "site"] = np.nan
    adata.obs["age"] = pd.array([None, *range(59)])
    if name == "a.zarr":
        adata.strings_to_categoricals()
        anndata.io.write_elem(zarr.open_group(name, mode="w", zarr_format=zarr_version), "/", adata)
    else:
        adata.write_h5ad(name)
    assert read_table(name, matrix="counts").values.nnz == 3
    assert read_table(name, matrix="raw").feature_names == FEATURES
    table = read_table(name, matrix="X_pca")
    assert (table.values.shape, list(table.labels[:3])) == ((60, 2), ["NA", "", "north"])
    np.testing.assert_array_equal(table.annotations["age"][:3], [np.nan, 0, 1])
    with pytest.raises(ValueError, match="no matrix is called 'umap'; there are 'X', 'raw', 'counts', 'X_pca'"):
        read_table(name, matrix="umap")
    assert load_anndata(Path(name)).layers["counts"].shape == (60, 3)


def write_tenx_folder(folder, version, prefix=""):
    folder.mkdir()
    opener, end = (gzip.open, ".gz") if version == 3 else (open, "")
    features = [
        [f"ENSG{i}", symbol, kind][:version] for i, (symbol, kind) in enumerate(zip(SYMBOLS, KINDS, strict=True))
    ]
    with opener(folder / f"{prefix}matrix.mtx{end}", "wb") as file:
        mmwrite(file, sparse.coo_array(COUNTS.T))
    with opener(folder / f"{prefix}{'features' if version == 3 else 'genes'}.tsv{end}", "wt") as file:
        file.writelines("\t".join(fields) + "\n" for fields in features)
    with opener(folder / f"{prefix}barcodes.tsv{end}", "wt") as file:
        file.writelines(barcode + "\n" for barcode in BARCODES)


def write_tenx_h5(path, version):
    counts = sparse.csc_array(COUNTS.T)
    with h5py.File(path, "w") as file:
        group = file.create_group("matrix" if version == 3 else "GRCh38")
        group.update(data=counts.data, indices=counts.indices, indptr=counts.indptr, shape=counts.shape)
        group["barcodes"] = np.array(BARCODES, "S")
        group["features/name" if version == 3 else "gene_names"] = np.array(SYMBOLS, "S")
        if version == 3:
            group["features/feature_type"] = np.array(KINDS, "S")


@pytest.mark.parametrize("form", ["folder", "prefixed", "h5"])
@pytest.mark.parametrize(("version", "n_genes"), [(2, 4), (3, 3)])
def test_tenx_gives_cells_by_genes(tmp_path, form, version, n_genes):
    path = tmp_path / ("run.h5" if form == "h5" else "run")
    if form == "h5":
        write_tenx_h5(path, version)
    else:
        write_tenx_folder(path, version, "GSM1_" * (form == "prefixed"))
    table = read_table(path)
    np.testing.assert_array_equal(table.values.toarray(), COUNTS[:, :n_genes])
    assert (list(table.ids), table.feature_names[:3]) == (BARCODES, ["NA", "TP53", "TP53-1"])
    if version == 3:
        assert read_table(path, matrix="Antibody Capture").feature_names == ["CD3"]


def test_incomplete_tenx_folder_is_refused(tmp_path):
    write_tenx_folder(tmp_path / "run", 2)
    (tmp_path / "run/barcodes.tsv").write_text("AAAC-1\n")
    with pytest.raises(ValueError, match="3 barcodes and 4 features, but it lists 1 and 4"):
        read_table(tmp_path / "run")
    (tmp_path / "run/barcodes.tsv").unlink()
    with pytest.raises(ValueError, match=r"barcodes.tsv\(.gz\) is missing"):
        read_table(tmp_path / "run")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:no counts in")
@pytest.mark.parametrize(("suffix", "reader"), [("", "read_10x_mtx"), (".h5", "read_10x_h5")])
def test_real_tenx_matrix_agrees_with_scanpy(shared_file, suffix, reader):
    import scanpy

    path = shared_file(f"samples/filtered_feature_bc_matrix{suffix}")
    table, expected = read_table(path), getattr(scanpy, reader)(path)
    expected.var_names_make_unique()
    np.testing.assert_array_equal(table.values.toarray(), expected.X.toarray())
    assert (list(table.ids), table.feature_names) == (list(expected.obs_names), list(expected.var_names))
