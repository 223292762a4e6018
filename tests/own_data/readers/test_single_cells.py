"""Cell Ranger's files and AnnData, with scanpy as the oracle."""

import gzip

import anndata
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.io import mmwrite

from snekhorn.data._read import read_file as read
from snekhorn.data._table import Request, Schema
from snekhorn.data.parse._anndata import anndata_matrix
from snekhorn.io import read_table
from snekhorn.write._anndata import new_anndata
from snekhorn.write._scanpy import annotate

h5py, sc = pytest.importorskip("h5py"), pytest.importorskip("scanpy")

COUNTS = np.random.default_rng(0).poisson(20, (60, 6))
BARCODES = [f"AAAC{row}-1" for row in range(60)]
NAMES = ["CD3D", "CD3_ab", "LYZ", "NKG7", "CD19_ab", "ACTB"]
TYPES = ["Antibody Capture" if name.endswith("_ab") else "Gene Expression" for name in NAMES]
IDS = [f"ENSG{column}" for column in range(6)]
GENES, ANTIBODIES = [0, 2, 3, 5], [1, 4]


def write_folder(folder, counts=COUNTS, features="features.tsv.gz", lines=None, prefix=""):
    folder.mkdir()
    lines = lines or ["\t".join(fields) for fields in zip(IDS, NAMES, TYPES, strict=True)]
    opener, end = (gzip.open, ".gz") if features.endswith(".gz") else (open, "")
    with opener(folder / f"{prefix}matrix.mtx{end}", "wb") as file:
        mmwrite(file, sparse.coo_array(counts.T))
    for name, content in ((features, lines), (f"barcodes.tsv{end}", BARCODES)):
        with opener(folder / f"{prefix}{name}", "wt") as file:
            file.writelines(line + "\n" for line in content)
    return folder


def write_h5(path, group="matrix", **columns):
    counts = sparse.csc_array(COUNTS.T)
    with h5py.File(path, "w") as file:
        group = file.create_group(group)
        group.update(data=counts.data, indices=counts.indices, indptr=counts.indptr, shape=counts.shape)
        for name, cells in {"barcodes": BARCODES, **columns}.items():
            group[name] = np.array(cells, bool if isinstance(cells[0], bool) else "S")
    return path


V3 = {"name": NAMES, "id": IDS, "feature_type": TYPES, "genome": ["GRCh38"] * 6, "_all_tag_keys": ["genome"]}
PROBES = V3 | {"gene_id": IDS[::-1], "filtered_probes": [True, False] * 3}


@pytest.mark.parametrize("form", ["h5", "probes", "h5 of version 2", "folder", "folder of version 2"])
@pytest.mark.filterwarnings("ignore:Import from `scanpy.io`")  # which the pinned scanpy lacks
def test_var_is_as_scanpy_reads_it(tmp_path, form):
    if form.startswith("folder"):
        old = {"features": "genes.tsv", "lines": list(map("{}\t{}".format, IDS, NAMES))} if "2" in form else {}
        path = write_folder(tmp_path / "run", **old)
    elif "2" in form:
        path = write_h5(tmp_path / "run.h5", "GRCh38", genes=IDS, gene_names=NAMES)
    else:
        columns = PROBES if form == "probes" else V3
        path = write_h5(tmp_path / "run.h5", **{f"features/{name}": cells for name, cells in columns.items()})
    theirs, ours = (sc.read_10x_mtx if path.is_dir() else sc.read_10x_h5)(path), new_anndata(read_table(path))
    pd.testing.assert_frame_equal(ours.var, theirs.var)
    np.testing.assert_array_equal(ours.X.toarray(), theirs.X.toarray())


def test_var_follows_a_models_order_and_its_feature_type(tmp_path):
    path = write_folder(tmp_path / "run")
    for columns in ([5, 0], [4, 1]):
        table = read(path, Request(schema=Schema([NAMES[column] for column in columns], np.zeros(2), None, None)))
        assert list(table.feature_annotations["gene_ids"]) == [IDS[column] for column in columns]
        np.testing.assert_array_equal(table.values.toarray(), COUNTS[:, columns])


def cite_seq(column="feature_types", types=TYPES, counts=COUNTS):
    var = pd.DataFrame({column: types}, index=NAMES)
    adata = sc.AnnData(sparse.csr_matrix(counts), var=var, layers={"counts": COUNTS}, obsm={"X_pca": COUNTS / 2})
    adata.raw = adata.copy()
    return adata


@pytest.mark.parametrize(
    ("matrix", "columns"), [(None, GENES), ("raw", GENES), ("counts", GENES), ("antibody capture", ANTIBODIES)]
)
def test_an_anndata_gives_one_type_of_feature(tmp_path, matrix, columns):
    cite_seq().write_h5ad(tmp_path / "cells.h5ad")
    table = read_table(tmp_path / "cells.h5ad", matrix=matrix)
    np.testing.assert_array_equal(sparse.csr_array(table.values).toarray(), COUNTS[:, columns])
    assert table.feature_names == [NAMES[column] for column in columns]
    assert f"'{TYPES[columns[0]]}' only, without {6 - len(columns)} other features" in table.summary


def test_other_names_for_types_and_an_anndata_in_memory():
    with pytest.warns(UserWarning, match="'GEX' only, .*matrix takes 'ADT'"):
        _, names = anndata_matrix(cite_seq("feature_type", ["ADT" if "_" in n else "GEX" for n in NAMES]), "X")
    assert names == [NAMES[column] for column in GENES]
    assert anndata_matrix(cite_seq("feature_type", ["protein_coding", "lncRNA"] * 3), "X")[1] == NAMES
    assert anndata_matrix(cite_seq(), "X_pca")[0].shape == COUNTS.shape
    with pytest.warns(UserWarning, match="mixes the feature types 'Peaks', 'Antibody Capture'"):
        anndata_matrix(cite_seq(types=["Peaks", "Antibody Capture"] * 3), "X")


@pytest.mark.parametrize(("name", "prefix"), [("peaks.bed", ""), ("peaks.bed.gz", "GSM1_")])
def test_peaks_are_named_by_their_place(tmp_path, name, prefix):
    lines = ["# id=run", *(f"chr1\t{100 * peak}\t{100 * peak + 50}" for peak in range(6))]
    table = read_table(write_folder(tmp_path / "atac", features=name, lines=lines, prefix=prefix))
    np.testing.assert_array_equal(table.values.toarray(), COUNTS)
    assert table.feature_names[:2] == ["chr1:0-50", "chr1:100-150"]


@pytest.mark.parametrize(("n_cells", "ambient"), [(0, 1), (10, 2), (10, 40)])
def test_empty_droplets_that_have_a_few_counts_are_warned_of(tmp_path, n_cells, ambient):
    counts = COUNTS * 30
    counts[n_cells:] = [ambient, 0, 0, 0, 0, 0]
    cite_seq(counts=counts).write_h5ad(tmp_path / "run.h5ad")
    for path in (write_folder(tmp_path / "run", counts), tmp_path / "run.h5ad"):
        with pytest.warns(UserWarning, match=f"{60 - n_cells} of 60 barcodes have at most .* raw matrix"):
            read_table(path)


@pytest.mark.filterwarnings("error")
def test_a_matrix_is_raw_by_its_name_too(tmp_path):
    read_table(write_folder(tmp_path / "filtered_feature_bc_matrix"))
    with pytest.warns(UserWarning, match="raw matrix"):
        read_table(write_folder(tmp_path / "raw_feature_bc_matrix"))


@pytest.mark.parametrize("through_a_file", [False, True])
@pytest.mark.filterwarnings("ignore:The argument use_rep")  # the pinned scanpy has no other
def test_what_describes_old_clusters_goes_with_them(tmp_path, through_a_file):
    adata = sc.AnnData(np.log1p(COUNTS), obs={"donor": pd.Categorical(list("abc") * 20)})
    annotate(adata, {}, embedding=COUNTS[:, :2] + adata.X[:, 2:4], clusters=np.arange(60) // 20, cluster_key="ours")

    def describe(column):
        sc.tl.dendrogram(adata, column, use_rep="X")
        sc.tl.dendrogram(adata, [column, "donor"][: 1 + (column == "ours")], use_rep="X", key_added=f"{column} tree")
        sc.tl.rank_genes_groups(adata, column, key_added=f"{column} genes")
        sc.tl.embedding_density(adata, "snekhorn", groupby=column)

    describe("donor")
    kept = set(adata.uns), set(adata.obs)
    describe("ours")
    sc.tl.rank_genes_groups(adata, "ours")
    adata.uns["marker_gene_overlap"] = sc.tl.marker_gene_overlap(adata, {"T": {"0"}})
    adata.uns["paga"] = {"groups": "ours", "connectivities": sparse.eye(3, format="csr")}
    if through_a_file:
        adata.write_h5ad(tmp_path / "cells.h5ad")
        adata = anndata.read_h5ad(tmp_path / "cells.h5ad")
    annotate(adata, {}, clusters=np.arange(60) // 15, cluster_key="ours")
    assert (set(adata.uns), set(adata.obs)) == kept
