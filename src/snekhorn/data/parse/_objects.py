"""Data that is in memory already. It is read as the file that it would be saved to, and nothing of it is shared."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from snekhorn.arguments import from_tensor
from snekhorn.data._grid import Parsed, Vectors
from snekhorn.data._limits import NUMBER_BYTES, check_dense
from snekhorn.data._names import as_text, cell_text, made_unique
from snekhorn.data._table import Request
from snekhorn.data.parse._anndata import held_cells
from snekhorn.data.parse._filling import Cells, grid_of_columns
from snekhorn.data.parse._numpy import from_array, from_sparse


def parse_array(data: Any, request: Request) -> Parsed:
    """An array, a tensor or a sparse matrix, or whatever NumPy makes an array of."""
    if type(data).__module__.startswith("torch"):
        data = from_tensor(data.detach().cpu())
    if sparse.issparse(data):
        return Parsed(from_sparse(data.copy(), request))
    array = np.array(data.astype(np.float64).filled(np.nan) if np.ma.is_masked(data) else data)
    if array.ndim == 0:
        raise ValueError(
            f"data must be a path, a DataFrame, an AnnData, an array or a sparse matrix; got {type(data).__name__}"
        )
    return from_array(array)


def parse_held_anndata(adata: Any, request: Request) -> Parsed:
    """A copy of one matrix of an AnnData, and of its obs."""
    raw, samples = held_cells(adata, request)
    raw.values = raw.values.copy() if sparse.issparse(raw.values) else np.array(raw.values)
    return Parsed(raw, samples=samples)


def parse_frame(frame: pd.DataFrame | pd.Series, request: Request) -> Parsed:
    """A DataFrame. Its index is a column if an option names it, and else stands by to give the ids."""
    frame = frame.to_frame() if frame.ndim == 1 else frame
    names, index_name = list(map(_joined, frame.columns)), " ".join(str(n) for n in frame.index.names if n is not None)
    only_counts = frame.index.name is None and frame.index.equals(pd.RangeIndex(len(frame)))
    is_named = index_name in request.named_columns and index_name not in names
    index = as_text(map(_joined, frame.index)) if is_named or not only_counts else None
    if names and all(isinstance(kind, pd.SparseDtype) and kind.fill_value == 0 for kind in frame.dtypes):
        raw = from_sparse(frame.sparse.to_coo(), request)
        if request.transpose:
            return Parsed(replace(raw, ids=as_text(names), feature_names=made_unique(map(_joined, frame.index))))
        if index is not None:
            raw = replace(raw, notes=["ids from the index"], ids=index, id_column=index_name or None)
        return Parsed(replace(raw, feature_names=made_unique(names)))
    check_dense(frame.shape, NUMBER_BYTES)
    columns, id_column = [column for _, column in frame.items()], None
    if index is not None and (is_named or request.as_sheet or request.transpose):
        id_column = None if is_named else "1" if index_name in names else index_name
        names, columns, index = [index_name, *names], [pd.Series(index), *columns], None
    grid = grid_of_columns(names, map(_cells, columns), len(frame), request.decimal)
    grid.categorical = frozenset(at for at, column in enumerate(columns) if column.dtype.name == "category")
    grid.booleans = frozenset(at for at, column in enumerate(columns) if column.dtype.kind == "b")
    grid.orders = {at: list(as_text(columns[at].cat.categories)) for at in grid.categorical if columns[at].cat.ordered}
    grid.index, grid.index_name = index, index_name or None
    return Parsed(grid, id_column=id_column)


def _joined(name: object) -> str:
    return " ".join(map(cell_text, name)) if isinstance(name, tuple) else cell_text(name)


def _cells(column: pd.Series) -> Cells:
    kind = column.dtype.kind
    if kind in "fb" or (kind in "iu" and not (column.dropna().astype(np.float64).abs() >= 2**53).any()):
        return column.to_numpy(np.float64, na_value=np.nan)
    if kind == "c":
        raise ValueError(f"column {column.name!r} holds complex numbers")
    cells = column.astype(object).where(column.notna(), "").tolist()
    if kind != "O":
        return cells
    lists = [np.ravel(cell) if isinstance(cell, list | tuple | np.ndarray) else None for cell in cells]
    filled = [items for items in lists if items is not None]
    if filled and all(items.dtype.kind in "fiub" for items in filled):
        lengths = np.array([0 if items is None else len(items) for items in lists])
        return Vectors(lengths, np.concatenate(filled, dtype=np.float64))
    return cells
