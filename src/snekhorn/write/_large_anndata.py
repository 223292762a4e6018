"""The large matrices of an .h5ad output, which go from the input to it in blocks."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from snekhorn.data import root_of
from snekhorn.numerics import Streamed
from snekhorn.runtime import chunks, require

_BLOCK = 2**22  # numbers


def add_counts(path: Path, counts: Path | Streamed) -> None:
    """Give the .h5ad file at `path` the X, layers and raw of a stored AnnData, or a streamed matrix as its X."""
    with require("h5py", "formats", "Writing .h5ad").File(path, "r+") as file:
        if isinstance(counts, Streamed):
            file.pop("X", None)
            _write_blocks(file, counts)
            return
        with root_of(counts) as root:
            for key in (key for key in ("X", "layers", "raw") if key in root):
                file.pop(key, None)
                if counts.is_dir():
                    _copy_from_zarr(root[key], file, key)
                else:
                    root.copy(key, file)


def _copy_from_zarr(element: Any, group: Any, key: str) -> None:
    import anndata

    kind = element.attrs.get("encoding-type")
    if hasattr(element, "dtype") and element.dtype.kind in "fiub" and element.shape and kind != "null":
        copy = group.create_dataset(key, element.shape, element.dtype)
        for rows in chunks(element.shape[0], _BLOCK // max(1, math.prod(element.shape[1:]))):
            copy[rows] = element[rows]
    elif kind in ("csr_matrix", "csc_matrix", "dict", "raw"):
        copy = group.create_group(key)
        for name in element:
            _copy_from_zarr(element[name], copy, name)
    else:
        anndata.io.write_elem(group, key, anndata.io.read_elem(element))
        return
    copy.attrs.update(dict(element.attrs))


def _write_blocks(file: Any, X: Streamed) -> None:
    if not X.is_sparse:
        dense = file.create_dataset("X", X.shape, np.float64)
        dense.attrs.update({"encoding-type": "array", "encoding-version": "0.2.0"})
        for rows, block in X.over_blocks(lambda rows, block: (rows, block)):
            dense[rows] = block
        return
    starts = np.concatenate([[0], np.cumsum(X.row_counts(), dtype=np.int64)])
    group, index_type = file.create_group("X"), np.int32 if starts[-1] < 2**31 else np.int64
    group.attrs.update({"encoding-type": "csr_matrix", "encoding-version": "0.1.0", "shape": X.shape})
    group["indptr"] = starts.astype(index_type)
    data = group.create_dataset("data", (starts[-1],), np.float64)
    indices = group.create_dataset("indices", (starts[-1],), index_type)
    for rows, block in X.over_blocks(lambda rows, block: (rows, block)):
        entries = slice(starts[rows.start], starts[rows.stop])
        data[entries], indices[entries] = block.data, block.indices
