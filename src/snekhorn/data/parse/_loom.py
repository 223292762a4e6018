"""Loom: an HDF5 file with a dense matrix of genes by cells, and attributes for each gene and cell."""

import html
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from snekhorn.arguments import Matrix
from snekhorn.data._grid import Parsed
from snekhorn.data._limits import TEXT_BYTES, check_dense, check_room, check_sparse
from snekhorn.data._names import as_text, find_name
from snekhorn.data._table import Request
from snekhorn.data.parse._anndata import annotated_cells
from snekhorn.runtime import require

# The format fixes no names. These are loompy's, anndata's, Seurat's and the Human Cell Atlas's, the best first.
_GENE_NAMES = ("gene", "var_names", "gene[_ ]?(name|symbol)s?", "accession", "(gene|ensembl)[_ ]?ids?")
_CELL_NAMES = ("cell[_ ]?ids?", "obs_names", "cell[_ ]?names?", "barcodes?")
_NUMBERS_AT_ONCE = 1 << 22
_CHUNK_WIDTH = 64  # loompy packs blocks of so many cells


def parse_loom(path: Path, request: Request) -> Parsed:
    """The main matrix or a layer, with a row for each cell."""
    with require("h5py", "formats", "Reading .loom").File(path, "r") as file:
        if getattr(file.get("matrix"), "ndim", None) != 2:
            raise ValueError("it is no loom file: it has no matrix")
        matrices = {"matrix": file["matrix"], **file.get("layers", {})}
        name = list(matrices)[find_name(request.matrix or "matrix", list(matrices), "matrix")]
        n_genes, n_cells = matrices[name].shape
        var = _attributes(file.get("row_attrs", {}), n_genes, _GENE_NAMES)
        obs = _attributes(file.get("col_attrs", {}), n_cells, _CELL_NAMES)
        raw, samples = annotated_cells(_by_cell(matrices[name]), name, obs, var, request)
    if request.matrix is None and len(matrices) > 1:
        raw.notes[0] += f" (--matrix takes the layers {', '.join(map(repr, list(matrices)[1:]))})"
    return Parsed(raw, samples=samples)


def _attributes(group: Any, length: int, index_names: tuple[str, ...]) -> pd.DataFrame:
    """Those with one value for each gene or cell. Words that repeat are categories, as anndata would store them."""
    stored = {name: cells for name, cells in group.items() if getattr(cells, "shape", None) == (length,)}
    check_room(TEXT_BYTES * length * len(stored), "its attributes")
    columns = {name: cells[()] for name, cells in stored.items() if cells.dtype.kind in "fiub"}
    # Before version 3, all but ASCII is stored as XML's character references.
    words = {name: as_text(map(html.unescape, as_text(c[()]))) for name, c in stored.items() if c.dtype.kind in "SO"}
    frame = pd.DataFrame(columns | words, index=range(length))
    named = (name for pattern in index_names for name in frame if re.fullmatch(pattern, name, re.IGNORECASE))
    if (index := next(named, None)) is not None:
        frame = frame.set_index(index)
    return frame.astype({name: "category" for name in words if name != index and frame[name].nunique() <= length / 2})


def _by_cell(stored: Any) -> Matrix:
    """Sparse if the first cells are mostly zeros: counts would take many times the memory as they are stored."""
    n_genes, n_cells = stored.shape
    step = _CHUNK_WIDTH * max(1, _NUMBERS_AT_ONCE // (_CHUNK_WIDTH * max(n_genes, 1)))
    check_dense((n_genes, min(step, n_cells)), 24)
    first = stored[:, :step].astype(np.float64)
    if not first.size or (density := np.count_nonzero(first) / first.size) > 0.5:
        check_dense(stored.shape, stored.dtype.itemsize + 8)
        return stored[()].T
    check_sparse((n_cells, n_genes), int(density * n_genes * n_cells))
    rest = (stored[:, start : start + step].astype(np.float64) for start in range(step, n_cells, step))
    return sparse.vstack([sparse.csr_array(first.T), *(sparse.csr_array(block.T) for block in rest)], format="csr")
