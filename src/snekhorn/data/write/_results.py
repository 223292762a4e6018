"""Result tables, and the checks on a path that come before any work."""

import os
import re
import warnings
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.io import mmwrite

from snekhorn.data._table import Table, made_unique, quoted
from snekhorn.runtime._extras import require
from snekhorn.runtime._files import atomic_path

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".csv.gz", ".tsv.gz", ".xlsx", ".parquet", ".npy", ".h5ad")
MATRIX_SUFFIXES = (".npz", ".mtx", *TABLE_SUFFIXES)
_LIBRARIES = {".xlsx": "openpyxl", ".parquet": "pyarrow", ".h5ad": "anndata"}
_SHEET_ROWS = 1_048_575
_SQUARE_ROWS = {".npz": np.inf, ".mtx": np.inf, ".h5ad": np.inf, ".npy": 20_000, ".xlsx": 1_000}
_SQUARE_TABLE_ROWS = 5_000
_FORMULA = re.compile(r"[=@]|[-+].*[(|!]")
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")


def check_outputs(inputs: Sequence[Path], outputs: Sequence[tuple[Path | None, Collection[str]]]) -> None:
    """Each output, with the endings that it may have (none for any), must be writable and a file of its own."""
    taken = list(inputs)
    for path, suffixes in outputs:
        if path is None:
            continue
        if path.is_dir():
            raise ValueError(f"{path} is a folder: give a file name")
        if any(path.resolve() == other.resolve() or _same_file(path, other) for other in taken):
            raise ValueError(f"{path} would overwrite an input, or another output: give another name")
        if suffixes and not path.name.lower().endswith(tuple(suffixes)):
            raise ValueError(f"{path}: the name must end in one of {', '.join(suffixes)}")
        if not path.parent.is_dir():
            raise ValueError(f"{path}: there is no folder {path.parent}")
        if not os.access(path.parent, os.W_OK) or (path.exists() and not (path.is_file() and os.access(path, os.W_OK))):
            raise ValueError(f"{path}: no permission to write there")
        if suffixes and path.suffix.lower() in _LIBRARIES:
            require(_LIBRARIES[path.suffix.lower()], "formats", f"Writing {path.suffix}")
        taken.append(path)


def _same_file(path: Path, other: Path) -> bool:
    return path.exists() and other.exists() and path.samefile(other)


def check_output_size(path: Path | None, table: Table, *, square: bool = False) -> None:
    suffix, n_rows = path.suffix.lower() if path else ".csv", table.values.shape[0]
    if square and n_rows > (limit := _SQUARE_ROWS.get(suffix, _SQUARE_TABLE_ROWS)):
        raise ValueError(
            f"a full {suffix} matrix is limited to {limit:,} rows, not {n_rows:,}: write .npz, .mtx or .h5ad"
        )
    if suffix == ".xlsx" and n_rows > _SHEET_ROWS:
        raise ValueError(f"a sheet holds {_SHEET_ROWS:,} rows, not {n_rows:,}: write .csv or .parquet")


def coordinates(embedding: np.ndarray) -> dict[str, np.ndarray]:
    return {f"dim{index + 1}": column for index, column in enumerate(embedding.T)}


def result_frame(table: Table, results: Mapping[str, np.ndarray]) -> pd.DataFrame:
    """The ids and labels, then the results. The results keep their names if the input's clash with them."""
    kept = [(table.id_column or "id", table.ids), (table.label_column or "label", table.labels)]
    kept = [(name, cells) for name, cells in kept if cells is not None]
    names = made_unique(f"input_{name}" if name in results else name for name, _ in kept)
    return pd.DataFrame({**dict(zip(names, (cells for _, cells in kept), strict=True)), **results})


def write_results(path: Path, table: Table, results: Mapping[str, np.ndarray]) -> None:
    suffix = path.suffix.lower()
    frame = result_frame(table, results)
    with atomic_path(path) as partial, partial.open("wb") as file:
        if suffix == ".npy":
            np.save(file, np.column_stack(list(results.values())))
        elif suffix == ".parquet":
            frame.to_parquet(file, index=False)
        elif suffix == ".xlsx":
            _write_workbook(file, frame)
        else:
            _warn_of_formulas(frame)
            frame.to_csv(
                file,
                sep="," if ".csv" in path.name.lower()[-7:] else "\t",
                index=False,
                lineterminator="\n",
                compression={"method": "gzip", "mtime": 0, "filename": ""} if suffix == ".gz" else None,
            )


def write_matrix(path: Path, table: Table, matrix: Any) -> None:
    if path.suffix.lower() not in (".npz", ".mtx"):
        write_results(path, table, matrix_columns(table, matrix))
        return
    with atomic_path(path) as partial, partial.open("wb") as file:
        (sparse.save_npz if path.suffix.lower() == ".npz" else mmwrite)(file, sparse.csr_array(matrix))


def matrix_columns(table: Table, matrix: Any) -> dict[str, np.ndarray]:
    dense = matrix.toarray() if sparse.issparse(matrix) else matrix
    names = map(str, range(1, len(dense) + 1)) if table.ids is None else table.ids
    return dict(zip(made_unique(names), dense.T, strict=True))


def _warn_of_formulas(frame: pd.DataFrame) -> None:
    """Escaping would change the text for every other program, so the CSV keeps it and the user is told."""
    texts = [*frame.columns, *frame.select_dtypes(exclude="number").to_numpy().ravel()]
    if formula := next((text for text in texts if _FORMULA.match(text)), None):
        warnings.warn(
            f"a spreadsheet may take {quoted(formula)} in a text file for a formula; in an .xlsx output it stays text",
            stacklevel=2,
        )


def _write_workbook(file: Any, frame: pd.DataFrame) -> None:
    openpyxl = require("openpyxl", "formats", "Writing .xlsx")
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("snekhorn")

    def cell(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        text = openpyxl.cell.WriteOnlyCell(sheet, _NOT_IN_XML.sub("\ufffd", value))
        text.data_type = "s"  # openpyxl makes a formula of a leading =
        return text

    sheet.append([cell(name) for name in frame.columns])
    for row in frame.itertuples(index=False, name=None):
        sheet.append([cell(value) for value in row])
    book.save(file)


def new_anndata(table: Table) -> Any:
    """The table as an AnnData, for an input of another format."""
    anndata = require("anndata", "formats", "Writing .h5ad")
    values = sparse.csr_matrix(table.values) if sparse.issparse(table.values) else table.values
    adata = anndata.AnnData(values)
    if table.ids is not None:
        adata.obs_names = list(table.ids)
    if table.feature_names is not None:
        adata.var_names = table.feature_names
    if table.labels is not None:
        adata.obs[(table.label_column or "label").replace("/", "_")] = pd.Categorical(table.labels)
    return adata


def write_anndata(path: Path, adata: Any) -> None:
    anndata = require("anndata", "formats", "Writing .h5ad")
    # anndata reads such columns, but by default refuses to write them back.
    with atomic_path(path) as partial, anndata.settings.override(allow_write_nullable_strings=True):
        adata.write_h5ad(partial)
