"""Result tables and matrices, in each format."""

import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from snekhorn.arguments import as_dense
from snekhorn.data import FILE, Table, atomic_path, made_unique, quoted
from snekhorn.runtime import require

FRAME_SUFFIXES = (".csv", ".tsv", ".txt", ".csv.gz", ".tsv.gz", ".xlsx", ".parquet")
TABLE_SUFFIXES = (*FRAME_SUFFIXES, ".npy", ".h5ad")
MATRIX_SUFFIXES = (".npz", ".mtx", *TABLE_SUFFIXES)
SHEET_ROWS = 1_048_575
_CELL_LETTERS = 32_767
_SQUARE_ROWS = {".npz": np.inf, ".mtx": np.inf, ".h5ad": np.inf, ".npy": 20_000, ".xlsx": 1_000}
_SQUARE_TABLE_ROWS = 5_000
_FORMULA = re.compile(r"[=@]|[-+].*[(|!]")
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_NOT_IN_UTF8 = re.compile(r"[\ud800-\udfff]")
_NOT_IN_HDF5 = re.compile(r"[\x00\ud800-\udfff]")


def check_output_holds(path: Path | None, table: Table, *, square: bool = False, details: bool = False) -> None:
    """The format must have room for the table's rows, and for their texts."""
    suffix, n_rows = path.suffix.lower() if path else ".csv", table.values.shape[0]
    if square and n_rows > (limit := _SQUARE_ROWS.get(suffix, _SQUARE_TABLE_ROWS)):
        raise ValueError(
            f"a full {suffix} matrix is limited to {limit:,} rows, not {n_rows:,}: write .npz, .mtx or .h5ad"
        )
    if suffix == ".xlsx" and n_rows > SHEET_ROWS:
        raise ValueError(f"a sheet holds {SHEET_ROWS:,} rows, not {n_rows:,}: write .csv or .parquet")
    if suffix in (".npy", ".npz", ".mtx"):
        return
    others = [cells for cells in table.annotations.values() if details and cells.dtype == object]
    for cells in (table.ids, table.labels, [table.id_column or "", table.label_column or ""], *others):
        if cells is None:
            continue
        if suffix == ".xlsx" and len(longest := max(cells, key=len)) > _CELL_LETTERS:
            raise ValueError(
                f"a sheet's cell holds {_CELL_LETTERS:,} letters, and {quoted(longest)} has {len(longest):,}: "
                "write .csv or .parquet"
            )
        unwritable = _NOT_IN_HDF5 if suffix == ".h5ad" else _NOT_IN_UTF8
        if unwritable.search("".join(cells)):
            text = next(filter(unwritable.search, cells))
            raise ValueError(f"{quoted(text)} has a character that {suffix} cannot hold: correct it, or write .npy")


def least_bytes(path: Path, table: Table, n_coordinates: int, n_others: int) -> int:
    """A size that the output will not stay under. Coordinates have all their digits; other numbers may be short."""
    suffix, n_rows = path.suffix.lower(), table.values.shape[0]
    if suffix == ".npy":
        return 8 * n_rows * (n_coordinates + n_others)
    if suffix not in (".csv", ".tsv", ".txt"):
        return 4 * n_rows * n_coordinates  # even when compressed
    texts = sum(len(cells) + sum(map(len, cells)) for cells in (table.ids, table.labels) if cells is not None)
    return texts + n_rows * (16 * n_coordinates + 2 * n_others)


def stored_bytes(matrix: Any) -> int:
    """The bytes that a matrix takes in a file; 0 for anything else."""
    if sparse.issparse(matrix):
        return int(matrix.data.nbytes + 4 * matrix.nnz)
    return matrix.nbytes if isinstance(matrix, np.ndarray) else 0


def coordinates(embedding: np.ndarray) -> dict[str, np.ndarray]:
    """A map as the columns dim1, dim2 and so on."""
    return {f"dim{index + 1}": column for index, column in enumerate(embedding.T)}


def result_columns(table: Table, results: Mapping[str, np.ndarray], details: bool = False) -> dict[str, Any]:
    """The ids and labels, the results, and with `details` the input's other columns.

    The results keep their names if the input's clash with them.
    """
    given = [(table.id_column or "id", table.ids), (table.label_column or "label", table.labels)]
    given.insert(1, (FILE, table.annotations[FILE] if table.n_files > 1 and FILE in table.annotations else None))
    first = [(name, cells) for name, cells in given if cells is not None]
    others = {
        name: cells for name, cells in table.annotations.items() if details and (name != FILE or table.n_files == 1)
    }
    at = int(table.ids is not None)
    shown = {name: table.annotations[name] for name in table.shown if name in table.annotations}
    first[at:at] = [(name, others.pop(name, cells)) for name, cells in shown.items()]
    if table.text_column and table.text_column == table.id_column and table.ids is not None:
        others.pop(table.text_column, None)
    kept = first + [(name, _whole_if_so(cells)) for name, cells in others.items()]
    names = made_unique(f"input_{name}" if name in results else name for name, _ in kept)
    columns = list(zip(names, (cells for _, cells in kept), strict=True))
    return dict([*columns[: len(first)], *results.items(), *columns[len(first) :]])


def _whole_if_so(cells: np.ndarray) -> Any:
    """The readers hold every number as a float, but a 3 must not be written as 3.0."""
    if cells.dtype.kind != "f":
        return cells
    known = cells[~np.isnan(cells)]
    if not ((np.abs(known) < 2**53).all() and (known == np.rint(known)).all()):
        return cells
    return cells.astype(np.int64) if len(known) == len(cells) else pd.array(cells, dtype="Int64")


def write_results(path: Path, table: Table, results: Mapping[str, np.ndarray], details: bool = False) -> None:
    """Write the table's rows with their results, in the format of the path's ending."""
    if path.suffix.lower() != ".npy":
        write_frame(path, pd.DataFrame(result_columns(table, results, details)))
        return
    with atomic_path(path) as partial, partial.open("wb") as file:
        np.save(file, np.column_stack([cells for cells in results.values() if cells.dtype.kind in "fiu"]))


def write_frame(path: Path, frame: pd.DataFrame) -> None:
    """Write a DataFrame as text, a workbook or Parquet, by the path's ending."""
    suffix = path.suffix.lower()
    with atomic_path(path) as partial, partial.open("wb") as file:
        if suffix == ".parquet":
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
    """Write a square matrix between the table's rows."""
    if path.suffix.lower() not in (".npz", ".mtx"):
        write_results(path, table, matrix_columns(table, matrix))
        return
    from scipy.io import mmwrite

    with atomic_path(path) as partial, partial.open("wb") as file:
        (sparse.save_npz if path.suffix.lower() == ".npz" else mmwrite)(file, sparse.csr_array(matrix))


def matrix_columns(table: Table, matrix: Any) -> dict[str, np.ndarray]:
    """A square matrix as columns that are named after the table's rows."""
    dense = as_dense(matrix)
    names = map(str, range(1, len(dense) + 1)) if table.ids is None else table.ids
    return dict(zip(made_unique(names), dense.T, strict=True))


def _warn_of_formulas(frame: pd.DataFrame) -> None:
    """Escaping would change the text for every other program, so the CSV keeps it and the user is told."""
    texts = [*frame.columns, *frame.select_dtypes(exclude="number").to_numpy().ravel()]
    if formula := next((text for text in texts if isinstance(text, str) and _FORMULA.match(text)), None):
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
            return None if pd.isna(value) else value
        text = openpyxl.cell.WriteOnlyCell(sheet, _NOT_IN_XML.sub("\ufffd", value))
        text.data_type = "s"  # openpyxl makes a formula of a leading =
        return text

    sheet.append([cell(name) for name in frame.columns])
    for row in frame.itertuples(index=False, name=None):
        sheet.append([cell(value) for value in row])
    book.save(file)
