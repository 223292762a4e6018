"""Matrix Market files and 10x Genomics matrices."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from snekhorn.data._table import Draft, Request, as_text, counted, find_name, listed, made_unique, quoted
from snekhorn.data.read._encoding import read_utf8
from snekhorn.data.read._limits import TEXT_BYTES, check_room, check_sparse
from snekhorn.data.read._mtx import read_mtx
from snekhorn.data.read._numpy import from_sparse
from snekhorn.data.read._single_cell import read_anndata
from snekhorn.runtime._extras import require

_GENES = "Gene Expression"


def tenx_files(path: Path) -> tuple[Path, Path, Path] | None:
    """The matrix, features and barcodes of a folder, or those beside a matrix. GEO gives all three a prefix."""
    matrices = sorted([*path.glob("*matrix.mtx"), *path.glob("*matrix.mtx.gz")]) if path.is_dir() else [path]
    prefixes = {matrix.name.rpartition("matrix.mtx")[0] for matrix in matrices}
    if len(prefixes) > 1:
        raise ValueError(f"it holds several matrices, {listed(m.name for m in matrices)}: give the path of one")
    if not matrices or "matrix.mtx" not in matrices[0].name:
        return None
    matrix, prefix = matrices[0], prefixes.pop()

    def beside(*stems: str) -> Path | None:
        candidates = (matrix.with_name(f"{prefix}{stem}.tsv{end}") for stem in stems for end in (".gz", ""))
        return next((candidate for candidate in candidates if candidate.exists()), None)

    features, barcodes = beside("features", "genes"), beside("barcodes")
    if features and barcodes:
        return matrix, features, barcodes
    if features or barcodes or path.is_dir():
        raise ValueError(f"{prefix}{'barcodes' if features else 'features'}.tsv(.gz) is missing beside {matrix.name}")
    return None


def read_matrix_market(path: Path, request: Request) -> Draft:
    """A 10x folder, its matrix, or a lone Matrix Market file."""
    files = tenx_files(path)
    if files is None:
        if path.is_dir():
            raise ValueError("it is a folder with no matrix.mtx(.gz), so not a 10x matrix")
        return from_sparse(sparse.csr_array(read_mtx(path)), request)
    counts = read_mtx(files[0]).T
    features, barcodes = (
        [line.split("\t") for line in read_utf8(file)[0].decode().splitlines() if line] for file in files[1:]
    )
    symbols = [fields[min(1, len(fields) - 1)] for fields in features]
    # Cell Ranger 2 has no third column.
    kinds = [fields[2] if len(fields) > 2 else _GENES for fields in features]
    return _tenx_draft(counts, [fields[0] for fields in barcodes], symbols, kinds, request)


def read_tenx_h5(path: Path, request: Request) -> Draft:
    h5py = require("h5py", "formats", "Reading .h5")
    with h5py.File(path, "r") as file:
        if "obs" in file and "var" in file:
            return read_anndata(path, request)
        groups = [name for name in file if isinstance(file[name], h5py.Group) and "barcodes" in file[name]]
        if not groups:
            raise ValueError("it is an HDF5 file, but not a 10x feature-barcode matrix")
        if "matrix" in groups:
            group = _measured(file["matrix"])
            symbols, kinds = as_text(group["features/name"][()]), as_text(group["features/feature_type"][()])
        else:  # Cell Ranger 2 has a group per genome
            if request.matrix is None and len(groups) > 1:
                raise ValueError(f"it holds the genomes {listed(groups)}: pick one with --matrix")
            group = _measured(file[groups[find_name(request.matrix or groups[0], groups, "genome")]])
            symbols = as_text(group["gene_names"][()])
            kinds, request = as_text([_GENES] * len(symbols)), Request()
        # Features by barcodes in compressed columns is barcodes by features in compressed rows.
        parts = tuple(group[name][()] for name in ("data", "indices", "indptr"))
        counts = sparse.csr_array(parts, shape=tuple(group["shape"][()][::-1]))
        return _tenx_draft(counts, list(as_text(group["barcodes"][()])), list(symbols), list(kinds), request)


def _measured(group: Any) -> Any:
    n_features, n_barcodes = group["shape"][:2].tolist()
    check_sparse((n_barcodes, n_features), group["data"].size)
    check_room(2 * TEXT_BYTES * group["barcodes"].size, f"its {counted(group['barcodes'].size, 'barcode')}")
    return group


def _tenx_draft(counts: Any, barcodes: list[str], symbols: list[str], kinds: list[str], request: Request) -> Draft:
    if request.named_columns or request.transpose:
        raise ValueError("a 10x matrix is read as one row per barcode, and has no id, label or other named columns")
    if counts.shape != (len(barcodes), len(symbols)):
        raise ValueError(
            f"its matrix is for {counts.shape[0]} barcodes and {counts.shape[1]} features, "
            f"but it lists {len(barcodes)} and {len(symbols)}"
        )
    counts = sparse.csr_array(counts)
    counts.check_format()
    notes, names = ["10x matrix", "ids from barcodes"], made_unique(symbols)
    present = list(dict.fromkeys(kinds))
    if request.matrix is not None or (_GENES in present and len(present) > 1):
        kind = present[find_name(request.matrix or _GENES, present, "feature type")]
        kept = np.flatnonzero(np.array(kinds) == kind)
        notes.append(f"{quoted(kind)} only, without {counted(len(kinds) - len(kept), 'other feature')}")
        counts, names = counts[:, kept], [names[index] for index in kept]
    if n_empty := int((np.diff(counts.indptr) == 0).sum()):
        warnings.warn(
            f"no counts in {counted(n_empty, 'barcode')}: is this the raw matrix, not the filtered?", stacklevel=2
        )
    return Draft(counts, notes, ids=as_text(barcodes), feature_names=names, id_column="barcode", kind="counts")
