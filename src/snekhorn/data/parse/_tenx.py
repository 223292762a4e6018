"""Matrix Market files and 10x Genomics matrices."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from snekhorn.arguments import Matrix
from snekhorn.data._grid import Parsed
from snekhorn.data._limits import TEXT_BYTES, check_room, check_sparse
from snekhorn.data._names import as_text, counted, find_name, listed, made_unique
from snekhorn.data._table import RawTable, Request
from snekhorn.data.parse._anndata import parse_anndata
from snekhorn.data.parse._assays import GENES, TYPES, keep_one_type, warn_of_empty_droplets
from snekhorn.data.parse._encoding import read_utf8
from snekhorn.data.parse._loom import parse_loom
from snekhorn.data.parse._mtx import read_mtx
from snekhorn.data.parse._numpy import from_sparse
from snekhorn.data.parse._stored import streamed_if_large
from snekhorn.numerics import Streamed
from snekhorn.runtime import require

_RAW_NAME = re.compile(r"raw_(feature|gene|peak|tf|probe)_bc_matri")
_MOST_EMPTY_SAMPLES, _MOST_EMPTY_FEATURES = 10**5, 2**24  # hashed words leave most of 2²⁰ to 2²⁴ columns empty
# Cell Ranger's, its version 2's, and Cell Ranger ATAC's two.
_FEATURE_FILES = ("features.tsv", "genes.tsv", "peaks.bed", "motifs.tsv")
# The columns of `var` are named as scanpy names them.
_H5_COLUMNS = {"id": "gene_ids", "feature_type": TYPES}
_H5_PROBE_COLUMNS = {"gene_id": "gene_ids", "id": "probe_ids", "feature_type": TYPES}
# Other formats in HDF5, by a group that only they have.
_OTHER_HDF5 = {
    "cell.names": ("an h5Seurat file", 'in R, run SeuratDisk::Convert(FILE, dest = "h5ad")'),
    "mod": ("a MuData file", 'save one modality, as by mudata.read(FILE)["rna"].write_h5ad("rna.h5ad")'),
    "observation": ("a BIOM file", "run biom convert -i FILE -o table.tsv --to-tsv"),
}


def _tenx_files(path: Path) -> tuple[Path, Path, Path] | None:
    """The matrix, features and barcodes of a folder, or those beside a matrix. GEO gives all three a prefix."""
    found = [*path.glob("*matrix.mtx"), *path.glob("*matrix.mtx.gz")]
    # On other systems' disks and in archives, macOS puts a hidden ._NAME beside each file.
    matrices = sorted(file for file in found if not file.name.startswith(".")) if path.is_dir() else [path]
    prefixes = {matrix.name.rpartition("matrix.mtx")[0] for matrix in matrices}
    if len(prefixes) > 1:
        raise ValueError(f"it holds several matrices, {listed(m.name for m in matrices)}: give the path of one")
    if not matrices or "matrix.mtx" not in matrices[0].name:
        return None
    matrix, prefix = matrices[0], prefixes.pop()

    def beside(*names: str) -> Path | None:
        candidates = (matrix.with_name(f"{prefix}{name}{end}") for name in names for end in (".gz", ""))
        return next((candidate for candidate in candidates if candidate.exists()), None)

    features, barcodes = beside(*_FEATURE_FILES), beside("barcodes.tsv")
    if features and barcodes:
        return matrix, features, barcodes
    if features or barcodes or path.is_dir():
        raise ValueError(f"{prefix}{'barcodes' if features else 'features'}.tsv(.gz) is missing beside {matrix.name}")
    return None


def parse_matrix_market(path: Path, request: Request) -> Parsed:
    """A 10x folder, its matrix, or a lone Matrix Market file."""
    files = _tenx_files(path)
    if files is None:
        if path.is_dir():
            raise ValueError("it is a folder with no matrix.mtx(.gz), so not a 10x matrix")
        return Parsed(from_sparse(sparse.csr_array(_plausible(read_mtx(path), request.transpose)), request))
    counts = read_mtx(files[0]).T
    features, barcodes = (
        [line.split("\t") for line in read_utf8(file)[0].decode().splitlines() if line] for file in files[1:]
    )
    names, var = _peaks(features) if files[1].name.removesuffix(".gz").endswith(".bed") else _genes(features)
    return _parsed(files[0], counts, as_text(fields[0] for fields in barcodes), names, var, request)


def _plausible(matrix: Matrix, transpose: bool) -> Matrix:
    """Nothing else in a lone file confirms its size, and a digit too many there would take gigabytes."""
    lengths = matrix.shape[:: -1 if transpose else 1]
    for length, most in zip(lengths, (_MOST_EMPTY_SAMPLES, _MOST_EMPTY_FEATURES), strict=True):
        if length > most + 10 * matrix.size:
            raise ValueError(
                f"its size is given as {matrix.shape[0]:,} × {matrix.shape[1]:,}, "
                f"for only {counted(matrix.size, 'stored number')}: is that line damaged?"
            )
    return matrix


def _genes(lines: list[list[str]]) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """An id, a symbol and, from Cell Ranger 3, a type."""
    var = {"gene_ids": as_text(fields[0] for fields in lines)}
    if any(len(fields) > 2 for fields in lines):
        var[TYPES] = as_text(fields[2] if len(fields) > 2 else GENES for fields in lines)
    return as_text(fields[min(1, len(fields) - 1)] for fields in lines), var


def _peaks(lines: list[list[str]]) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """A peak is named as in Cell Ranger's .h5 file: chr1:9790-10676."""
    rows = [" ".join(fields).split() for fields in lines]
    rows = [row for row in rows if row and not row[0].startswith("#") and row[0] not in ("track", "browser")]
    for row in rows:
        if len(row) < 3 or not (row[1] + row[2]).isdecimal():
            raise ValueError(f"its peaks.bed has the line {listed([' '.join(row)])}, not a chromosome, start and end")
    names = as_text(f"{row[0]}:{row[1]}-{row[2]}" for row in rows)
    return names, {"gene_ids": names, TYPES: as_text(["Peaks"] * len(names))}


def parse_hdf5(path: Path, request: Request) -> Parsed:
    """Cell Ranger's .h5 file, or an AnnData or a loom file under another ending than its own."""
    h5py = require("h5py", "formats", "Reading .h5")
    with h5py.File(path, "r") as file:
        for key, (name, remedy) in _OTHER_HDF5.items():
            if key in file and "X" not in file:
                raise ValueError(f"it is {name}: {remedy}")
        if "row_attrs" in file and "col_attrs" in file:
            return parse_loom(path, request)
        if "obs" in file and "var" in file:
            return parse_anndata(path, request)
        groups = [name for name in file if isinstance(file[name], h5py.Group) and "barcodes" in file[name]]
        if not groups:
            raise ValueError(
                "it is an HDF5 file, but not a 10x feature-barcode matrix, an AnnData or a loom file: "
                "save its table as CSV, Parquet or .npy"
            )
        if "matrix" in groups:
            group = _measured(file["matrix"])
            names, var = as_text(group["features/name"][()]), _h5_var(group["features"])
        else:  # Cell Ranger 2 has a group per genome
            if request.matrix is None and len(groups) > 1:
                raise ValueError(f"it holds the genomes {listed(groups)}: pick one with --matrix")
            group = _measured(file[groups[find_name(request.matrix or groups[0], groups, "genome")]])
            names, request = as_text(group["gene_names"][()]), Request(streams=request.streams)
            var = {"gene_ids": as_text(group["genes"][()])} if "genes" in group else {}
        # Features by barcodes in compressed columns is barcodes by features in compressed rows.
        shape = tuple(group["shape"][()][::-1].tolist())
        counts = streamed_if_large(path, group.name, group, shape) if request.streams else None
        if counts is None:
            check_sparse(shape, group["data"].size)
            counts = sparse.csr_array(tuple(group[name][()] for name in ("data", "indices", "indptr")), shape=shape)
        return _parsed(path, counts, as_text(group["barcodes"][()]), names, var, request)


def _h5_var(features: Any) -> dict[str, np.ndarray]:
    renamed = _H5_PROBE_COLUMNS if "gene_id" in features else _H5_COLUMNS
    var = {}
    for name in dict.fromkeys([*renamed, *features]):
        column = features.get(name)
        if name not in ("name", "_all_tag_keys") and getattr(column, "shape", None) == features["name"].shape:
            check_room(TEXT_BYTES * column.size, f"its features' {name}")
            var[renamed.get(name, name)] = column[()] if column.dtype.kind == "b" else as_text(column[()])
    return var


def _measured(group: Any) -> Any:
    check_room(2 * TEXT_BYTES * group["barcodes"].size, f"its {counted(group['barcodes'].size, 'barcode')}")
    return group


def _parsed(
    path: Path, counts: Matrix, barcodes: np.ndarray, names: np.ndarray, var: dict[str, np.ndarray], request: Request
) -> Parsed:
    if request.named_columns or request.transpose:
        raise ValueError("a 10x matrix is read as one row per barcode, and has no id, label or other named columns")
    if counts.shape != (len(barcodes), len(names)):
        raise ValueError(
            f"its matrix is for {counts.shape[0]} barcodes and {counts.shape[1]} features, "
            f"but it lists {len(barcodes)} and {len(names)}"
        )
    if not isinstance(counts, Streamed):
        counts = sparse.csr_array(counts)
        counts.check_format()
    raw = RawTable(counts, ["10x matrix", "ids from barcodes"], barcodes, id_column="barcode", kind="counts")
    raw.feature_names, raw.feature_annotations = made_unique(names), var
    keep_one_type(raw, var.get(TYPES, as_text([GENES] * len(names))), request.matrix, request.fitted_names)
    # A cell may well have just a few counts of one type, such as guides, so it is judged by all of them.
    if isinstance(raw.values, Streamed):
        totals = raw.values.sum(axis=1)  # all of them would take another pass over the file
    else:
        totals = np.where(np.diff(raw.values.indptr) == 0, 0, counts.sum(axis=1))
    name = path.name if path.suffix == ".h5" else path.parent.name + path.name
    warn_of_empty_droplets(totals, bool(_RAW_NAME.search(name)))
    return Parsed(raw)
