"""One way in for every format."""

from collections.abc import Callable, Sequence
from dataclasses import fields
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import sparse

from snekhorn.data._table import Draft, Request, Schema, Table, as_text, cell_text, counted, listed, quoted
from snekhorn.data.read._binary import read_numpy, read_parquet, read_workbook
from snekhorn.data.read._roles import assign_roles
from snekhorn.data.read._single_cell import read_anndata, read_matrix_market, read_tenx_h5
from snekhorn.data.read._text import read_text


class _Format(NamedTuple):
    name: str
    read: Callable[[Path, Request], Draft]
    lacks: tuple[str, ...]  # options that mean nothing for it


_SPELLING = ("header", "decimal", "encoding")
_TEXT = _Format("a text table", lambda path, request: assign_roles(read_text(path, request), request), ("matrix",))
_MATRIX_MARKET = _Format("a Matrix Market file or 10x folder", read_matrix_market, _SPELLING)
_FORMATS = {
    **dict.fromkeys((".xlsx", ".xlsm", ".xls", ".ods"), _Format("a workbook", read_workbook, ("encoding",))),
    **dict.fromkeys((".parquet", ".pq"), _Format("a Parquet file", read_parquet, (*_SPELLING, "matrix"))),
    ".npy": _Format("a NumPy file", read_numpy, (*_SPELLING, "matrix")),
    ".npz": _Format("a NumPy archive", read_numpy, _SPELLING),
    ".h5ad": _Format("an AnnData file", read_anndata, (*_SPELLING, "transpose", "ignore_columns")),
    ".h5": _Format("a 10x HDF5 file", read_tenx_h5, (*_SPELLING, "transpose", "ignore_columns")),
    ".mtx": _MATRIX_MARKET,
}


def read_table(
    path: str | Path,
    *,
    id_column: str | int | None = None,
    label_column: str | int | None = None,
    ignore_columns: Sequence[str | int] = (),
    transpose: bool = False,
    missing: str = "error",
    matrix: str | None = None,
    header: int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Table:
    """Read samples from a text table, workbook, Parquet, NumPy, Matrix Market, AnnData or 10x file, or a 10x folder.

    Parameters
    ----------
    id_column, label_column, ignore_columns
        Columns that are not features, by name or by position from 1. Ids and labels are found unasked where
        that is plain, and `Table.summary` says so.
    transpose
        The file has one row per feature. `label_column` then names a row.
    missing
        For a cell that is not a finite number: "error", "drop" its row, or "impute" its column's mean.
    matrix
        Which part of the file: a sheet, an array of an archive, an AnnData matrix, a 10x feature type.
    header, decimal, encoding
        The header's line (0 for none), the decimal mark and the text's encoding, where detection needs help.

    Raises
    ------
    ValueError
        With the file's name and, for a bad cell, its line and column.
    """
    id_name, label_name = (None if column is None else str(column) for column in (id_column, label_column))
    ignored = [ignore_columns] if isinstance(ignore_columns, str) else list(map(str, ignore_columns))
    return read(
        Path(path), Request(id_name, label_name, ignored, transpose, missing, matrix, header, decimal, encoding)
    )


def format_suffix(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix


def read(path: Path, request: Request) -> Table:
    if request.missing not in ("error", "drop", "impute"):
        raise ValueError(f"missing must be 'error', 'drop' or 'impute'; got {request.missing!r}")
    if request.decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ','; got {request.decimal!r}")
    path.stat()  # the same error for a missing file, whatever its format
    form = _MATRIX_MARKET if path.is_dir() else _FORMATS.get(format_suffix(path), _TEXT)
    try:
        for option in fields(request):
            value = getattr(request, option.name)
            if option.name in form.lacks and value != option.default and value != []:
                raise ValueError(f"the option {option.name} does not apply to {form.name}")
        if path.suffix.lower() == ".gz" and form not in (_TEXT, _MATRIX_MARKET):
            raise ValueError("only text may be gzipped: unpack it first")
        return _finish(form.read(path, request), request)
    except (ImportError, MemoryError, PermissionError, Warning):
        raise
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error
    except Exception as error:  # each format's library has its own errors for a damaged file
        raise ValueError(f"{path}: it cannot be read as {form.name} ({type(error).__name__}: {error})") from error


def _finish(draft: Draft, request: Request) -> Table:
    if 0 in draft.values.shape:
        raise ValueError(f"it has {draft.values.shape[0]} rows and {draft.values.shape[1]} features")
    if draft.values.dtype.kind not in "fiub":
        raise ValueError(f"it holds {draft.values.dtype}, not real numbers")
    if request.schema is not None:
        _match(draft, request.schema)
    if sparse.issparse(draft.values):
        draft.values = sparse.csr_array(draft.values, dtype=np.float64)
        draft.values.sum_duplicates()
    else:
        draft.values = np.ascontiguousarray(draft.values, dtype=np.float64)
    n_read = draft.values.shape[0]
    _settle_missing(draft, request)
    n_rows, n_features = draft.values.shape
    summary = "; ".join([f"{counted(n_rows, 'row')}, {counted(n_features, 'feature')}", *draft.notes])
    return Table(
        draft.values,
        draft.ids,
        draft.labels,
        draft.feature_names,
        summary,
        draft.id_column,
        draft.label_column,
        n_read - n_rows,
    )


def _match(draft: Draft, schema: Schema) -> None:
    """Put the features in the model's order."""
    n_found, n_wanted = draft.values.shape[1], len(schema.means)
    if schema.feature_names is None or draft.feature_names is None:
        if n_found != n_wanted:
            raise ValueError(f"it has {counted(n_found, 'feature')}, but the model was fitted on {n_wanted}")
        draft.notes.append("columns matched by position, for lack of names")
        return
    positions = {name: index for index, name in enumerate(draft.feature_names)}
    if absent := [name for name in schema.feature_names if name not in positions]:
        raise ValueError(f"it lacks {counted(len(absent), 'column')} that the model was fitted on: {listed(absent)}")
    order = [positions[name] for name in schema.feature_names]
    unused = n_found - n_wanted
    draft.notes.append("columns matched by name" + (f", {unused:,} not used" if unused else ""))
    draft.values, draft.feature_names = draft.values[:, order], schema.feature_names
    if locate := draft.locate:
        draft.locate = lambda row, column: locate(row, order[column])


def _settle_missing(draft: Draft, request: Request) -> None:
    values = draft.values
    stored = values.data if sparse.issparse(values) else values
    bad = ~np.isfinite(stored)
    if not bad.any():
        return
    rows, columns = (index[bad] for index in values.tocoo().coords) if sparse.issparse(values) else np.nonzero(bad)
    n_rows = values.shape[0]

    def locate(index: int) -> str:
        row, column = int(rows[index]), int(columns[index])
        if draft.locate:
            return draft.locate(row, column)
        name = quoted(draft.feature_names[column]) if draft.feature_names else column + 1
        return f"row {row + 1}, column {name} holds {cell_text(values[row, column]) or 'NaN'}"

    if request.missing == "error":
        raise ValueError(
            f"{locate(0)}, where a number is needed ({counted(len(rows), 'such cell')} in all). "
            "--missing drop leaves out such rows; --missing impute fills in the column's mean"
        )
    if request.missing == "drop":
        kept = np.setdiff1d(np.arange(n_rows), rows)
        if len(kept) == 0:
            raise ValueError(f"every row has a cell that is not a number; the first: {locate(0)}")
        draft.notes.append(f"{counted(n_rows - len(kept), 'row')} dropped (the first: {locate(0)})")
        if draft.ids is None:  # or the output could not be joined to the input
            draft.ids, draft.id_column = as_text(range(1, n_rows + 1)), "row"
        draft.values, draft.ids = values[kept], draft.ids[kept]
        draft.labels = None if draft.labels is None else draft.labels[kept]
        return
    note = f"{counted(len(rows), 'cell')} imputed (the first: {locate(0)})"
    n_good = n_rows - np.bincount(columns, minlength=values.shape[1])
    if request.schema is None and not n_good.all():
        raise ValueError(f"{locate(int(np.argmin(n_good[columns])))}, and its column has no number to impute from")
    stored[bad] = 0
    stored[bad] = (request.schema.means if request.schema else values.sum(axis=0) / n_good)[columns]
    draft.notes.append(note)
