"""Workbooks, Parquet and NumPy files."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from snekhorn.data._table import Draft, Request, as_text, find_name, listed, quoted
from snekhorn.data.read._cells import Notation
from snekhorn.data.read._layout import (
    ID_NAME,
    LABEL_NAME,
    SAMPLE_ROWS,
    Grid,
    find_layout,
    grid_of,
    grid_of_frame,
    trimmed,
    typed,
)
from snekhorn.data.read._roles import assign_roles
from snekhorn.runtime._extras import require


def read_workbook(path: Path, request: Request) -> Draft:
    """The sheet that `matrix` names, else the visible sheet with the most cells."""
    calamine = require("python_calamine", "formats", "Reading a workbook")
    with path.open("rb") as file:
        book = calamine.CalamineWorkbook.from_filelike(file)
    if request.matrix is None:
        names = [sheet.name for sheet in book.sheets_metadata if sheet.visible == calamine.SheetVisibleEnum.Visible]
    else:
        names = [book.sheet_names[find_name(request.matrix, book.sheet_names, "sheet")]]
    sheets = [sheet for sheet in map(book.get_sheet_by_name, names) if sheet.height]
    if not sheets:
        raise ValueError("it is empty")
    sheet = max(sheets, key=lambda sheet: sheet.height * sheet.width)
    if len(sheets) > 1:
        others = listed(other.name for other in sheets if other is not sheet)
        warnings.warn(
            f"read the largest sheet, {quoted(sheet.name)}, and not {others}; --matrix picks another", stacklevel=2
        )
    notation = Notation(request.decimal or ".", stated=request.decimal is not None)
    cells = enumerate(sheet.to_python(), start=sheet.start[0] + 1)
    rows = [row for row in (trimmed(line, typed(values, notation)) for line, values in cells) if row.cells]
    grid = grid_of(rows, find_layout(rows[:SAMPLE_ROWS], request), notation)
    grid.notes.insert(0, f"sheet {quoted(sheet.name)}")
    return assign_roles(grid, request)


def read_parquet(path: Path, request: Request) -> Draft:
    require("pyarrow", "formats", "Reading Parquet")
    frame = pd.read_parquet(path)
    if not isinstance(frame.index, pd.RangeIndex) or frame.index.name is not None:
        if frame.index.nlevels == 1 and frame.index.name is not None and request.id_column is None:
            request = replace(request, id_column=str(frame.index.name))
        frame = frame.reset_index(names=[name or "" for name in frame.index.names], allow_duplicates=True)
    return _from_frame(frame, request)


def _from_frame(frame: pd.DataFrame, request: Request) -> Draft:
    names = [str(name).strip() for name in frame.columns]
    grid = grid_of_frame(frame, names, _row_place, Notation())
    grid.categorical = frozenset(i for i, dtype in enumerate(frame.dtypes) if isinstance(dtype, pd.CategoricalDtype))
    for column in np.flatnonzero((np.abs(grid.numbers) > 2**53).any(axis=0)):  # long ids, which a float would round
        grid.text[int(column)] = as_text(frame.iloc[:, column].to_numpy(dtype=object, na_value=""))
    return assign_roles(grid, request)


def _row_place(row: int) -> str:
    return f"row {row + 1}"


def read_numpy(path: Path, request: Request) -> Draft:
    try:
        loaded = np.load(path, allow_pickle=False)
        if isinstance(loaded, np.ndarray):
            return _from_array(loaded, request)
        with loaded:
            if {"format", "shape", "data"} <= set(loaded):
                return from_sparse(sparse.load_npz(path), request)
            return _from_archive(loaded, request)
    except ValueError as error:
        if "allow_pickle" not in str(error):
            raise
        raise ValueError(
            "it holds pickled objects, which are unsafe to load, or is no NumPy file: save arrays of numbers or of str"
        ) from None


def from_sparse(matrix: Any, request: Request) -> Draft:
    if request.named_columns:
        raise ValueError("a sparse matrix has no id, label or other named columns")
    return Draft(matrix.T if request.transpose else matrix, ["transposed"] * request.transpose)


def _from_array(array: np.ndarray, request: Request) -> Draft:
    if array.dtype.names:
        return _from_frame(pd.DataFrame(array), request)
    if array.ndim not in (1, 2) or array.dtype.kind not in "fiub" or array.size == 0:
        raise ValueError(f"it holds {array.dtype} of shape {array.shape}, not real numbers with one row per sample")
    grid = Grid(None, array.reshape(len(array), -1).astype(np.float64, copy=False), {}, _row_place)
    return assign_roles(grid, request, guess=False)


def _from_archive(archive: Any, request: Request) -> Draft:
    """One matrix, and perhaps vectors of ids and labels beside it."""
    names = list(archive)
    if request.matrix is not None:
        chosen = names[find_name(request.matrix, names, "array")]
    else:
        matrices = ["X"] if "X" in names else [name for name in names if archive[name].ndim > 1] or names
        if len(matrices) != 1:
            raise ValueError(f"it holds the arrays {listed(matrices) or '(none)'}: pick one with --matrix")
        chosen = matrices[0]

    def vector(wanted: str | None, usual: list[str]) -> str | None:
        if wanted is not None:
            return None if wanted.isdecimal() else names[find_name(wanted, names, "array")]
        return usual[0] if len(usual) == 1 else None

    others = [name for name in names if name != chosen]
    id_name = vector(request.id_column, [name for name in others if ID_NAME.fullmatch(name)])
    label_name = vector(request.label_column, [name for name in others if name == "y" or LABEL_NAME.fullmatch(name)])
    columns = replace(
        request,
        id_column=None if id_name else request.id_column,
        label_column=None if label_name else request.label_column,
    )
    draft = _from_array(archive[chosen], columns)
    draft.notes.insert(0, f"array {quoted(chosen)}")

    def per_row(name: str, role: str) -> np.ndarray:
        if archive[name].shape != (len(draft.values),):
            raise ValueError(f"array {quoted(name)} has shape {archive[name].shape}, for {len(draft.values)} rows")
        draft.notes.append(f"{role} from array {quoted(name)}")
        return as_text(archive[name])

    if id_name:
        draft.ids, draft.id_column = per_row(id_name, "ids"), id_name
    if label_name:
        draft.labels, draft.label_column = per_row(label_name, "labels"), label_name
    return draft
