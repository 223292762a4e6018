"""An .h5ad output: the input's AnnData or a new one, made fit to write before any result is computed."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
from scipy import sparse

from snekhorn.data import Table, atomic_path, quoted
from snekhorn.numerics import Streamed
from snekhorn.runtime import require
from snekhorn.write._large_anndata import add_counts
from snekhorn.write._results import stored_bytes

_MAPPINGS = ("layers", "obsm", "varm", "obsp", "varp")


def new_anndata(table: Table) -> Any:
    """The table as an AnnData, for an input of another format. Values that are streamed are left to `write_anndata`."""
    anndata = require("anndata", "formats", "Writing .h5ad")
    values = sparse.csr_matrix(table.values) if sparse.issparse(table.values) else table.values
    adata = anndata.AnnData(shape=values.shape) if isinstance(values, Streamed) else anndata.AnnData(values)
    if table.ids is not None:
        adata.obs_names = list(table.ids)
    if table.feature_names is not None:
        adata.var_names = table.feature_names
    for name, cells in table.feature_annotations.items():
        adata.var[name] = cells
    for name, cells in table.annotations.items():
        adata.obs[name] = cells
    if table.labels is not None:
        adata.obs[table.label_column or "label"] = pd.Categorical(table.labels)
    return adata


def add_columns(adata: Any, table: Table) -> None:
    """Those that the table got from a sheet. A column of `obs` that one displaced is renamed as in the table."""
    for name in table.columns:
        if name in adata.obs and f"input_{name}" in table.columns and f"input_{name}" not in adata.obs:
            adata.obs[f"input_{name}"] = adata.obs.pop(name)
    for name, cells in table.columns.items():
        if name not in adata.obs:
            adata.obs[name] = cells


def make_writable(adata: Any) -> list[str]:
    """Mend what anndata reads but refuses to write, and say how. Raise ValueError for what remains."""
    frames = {"obs": adata.obs, "var": adata.var} | ({} if adata.raw is None else {"raw.var": adata.raw.var})
    parts = {f"{group}[{key!r}]": part for group in _MAPPINGS for key, part in getattr(adata, group).items()}
    frames |= {name: part for name, part in parts.items() if isinstance(part, pd.DataFrame)}
    changes = [f"in {name}, {change}" for name, frame in frames.items() for change in _mend(frame)]
    # Numbers can always be written, so of matrices a row is enough.
    trials = {name: part[:1] for name, part in parts.items() if getattr(part, "dtype", None) == "O"}
    with _writing() as anndata, warnings.catch_warnings(action="ignore"):
        adata.strings_to_categoricals()
        for name, part in (trials | frames | {f"uns[{key!r}]": {key: adata.uns[key]} for key in adata.uns}).items():
            try:
                with require("h5py", "formats", "Writing .h5ad").File(io.BytesIO(), "w") as file:
                    anndata.io.write_elem(file, "part", part)
            except Exception as error:  # anndata and h5py have many kinds
                raise ValueError(
                    f"the input's {name} cannot be written to an .h5ad file ({error}): remove it, or write .csv"
                ) from error
    return changes


def _mend(frame: pd.DataFrame) -> Iterator[str]:
    names = list(map(str, frame.columns))
    for position, name in enumerate(names):
        # "_index" is anndata's own, and a slash or a dot is a path in HDF5.
        wanted = {"_index": "index", "": "unnamed", ".": "unnamed"}.get(name, name.replace("/", "_"))
        if wanted != name or name in names[:position]:
            while wanted in names:
                wanted += "_"
            names[position] = wanted
            yield f"the column {quoted(name)} is written as {quoted(wanted)}"
    frame.columns = pd.Index(names)
    for name in names:
        cells = frame[name]
        if cells.dtype == object and not all(isinstance(cell, str) for cell in cells):
            frame[name] = pd.Categorical(cells.map(str, na_action="ignore").astype(object))
            if pd.api.types.infer_dtype(cells) not in ("string", "empty"):
                yield f"the column {quoted(name)} is written as text"
        elif cells.dtype.kind in "mM":
            frame[name] = cells.astype(str)
            yield f"the column {quoted(name)} is written as text"
    index = frame.index
    if index.name in names and list(frame[index.name]) != list(index):
        yield f"the index loses its name, {quoted(str(index.name))}, which a column has too"
        index.name = None
    elif index.name in names:
        frame[index.name] = index  # anndata compares their types too


def anndata_bytes(adata: Any, counts: Path | Streamed | None = None) -> int:
    """The size of its matrices, which the file will not stay under. `counts` is as in `write_anndata`."""
    matrices = [adata.X, getattr(adata.raw, "X", None)]
    matrices += [part for group in _MAPPINGS for key, part in getattr(adata, group).items() if key is not None]
    outside = 8 * counts.size if isinstance(counts, Streamed) else counts.stat().st_size if counts else 0
    return sum(map(stored_bytes, matrices)) + outside


def write_anndata(path: Path, adata: Any, counts: Path | Streamed | None = None) -> None:
    """Write an .h5ad file, whole or not at all.

    For an `adata` without a matrix, `counts` is the stored AnnData whose X, layers and raw it gets, or its streamed X.
    """
    with atomic_path(path) as partial, _writing():
        adata.write_h5ad(partial, convert_strings_to_categoricals=False)
        if counts is not None:
            add_counts(partial, counts)


@contextmanager
def _writing() -> Iterator[Any]:
    anndata = require("anndata", "formats", "Writing .h5ad")
    # anndata reads such columns, but by default refuses to write them back.
    with anndata.settings.override(allow_write_nullable_strings=True):
        yield anndata
