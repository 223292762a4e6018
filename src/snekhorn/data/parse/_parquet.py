"""Parquet: one file, or a folder of parts as Spark and Dask write it."""

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from snekhorn.data._grid import NO_VECTORS, Parsed, Vectors
from snekhorn.data._limits import TEXT_BYTES, check_room
from snekhorn.data._names import cell_text, counted, quoted
from snekhorn.data._table import Request
from snekhorn.data.parse._filling import Cells, grid_of_columns
from snekhorn.runtime import require

_NUMBER_BYTES = 40  # mostly Arrow's buffers while it decodes
_BASE_BYTES = 30_000_000
_CHUNK_BYTES = 1500  # Arrow's bookkeeping for a column in a group of rows


def parse_parquet(path: Path, request: Request) -> Parsed:
    """All columns, with pandas' index first."""
    pool = require("pyarrow", "formats", "Reading Parquet").default_memory_pool()
    import pyarrow.parquet as pq

    parts = parts_of(path)
    _check_size([pq.read_metadata(part) for part in parts])
    if path.is_dir():
        table = pq.read_table(path, use_threads=False)
    else:
        # Threads would each reserve memory that a ulimit counts. Unlike read_table, this takes repeated names.
        with pq.ParquetFile(path, pre_buffer=False) as file:
            table = file.read(use_threads=False)
    pool.release_unused()  # Arrow keeps what it has freed, where NumPy cannot use it
    parsed = parsed_table(table, request)
    del table
    pool.release_unused()
    return parsed


def parsed_table(table: Any, request: Request) -> Parsed:
    """The cells of an Arrow table."""
    names, columns, index_name = _with_index_first(table)
    as_text = {name.strip().casefold() for name in (request.id_column or index_name, request.label_column) if name}
    cells = (_cells(name, column, name.casefold() in as_text) for name, column in zip(names, columns, strict=True))
    grid = grid_of_columns(names, cells, table.num_rows, request.decimal)
    grid.categorical = frozenset(index for index, column in enumerate(columns) if hasattr(column.type, "index_type"))
    grid.booleans = frozenset(index for index, column in enumerate(columns) if str(column.type) == "bool")
    ordered = [index for index in grid.categorical if columns[index].type.ordered and columns[index].num_chunks]
    grid.orders = {index: list(map(cell_text, columns[index].chunk(0).dictionary.to_pylist())) for index in ordered}
    return Parsed(grid, id_column=index_name)


def parts_of(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    parts = [part for part in sorted(path.rglob("*")) if part.is_file() and part.name[0] not in "._"]
    if not parts:
        raise ValueError("it is a folder with no Parquet file in it")
    return parts


def _check_size(footers: list[Any]) -> None:
    """From the footers, which count each column's values, those inside lists too."""
    needed, n_values = _BASE_BYTES, 0
    for footer in footers:
        for group in map(footer.row_group, range(footer.num_row_groups)):
            for chunk in map(group.column, range(group.num_columns)):
                n_values += chunk.num_values
                needed += _CHUNK_BYTES + _NUMBER_BYTES * chunk.num_values
                if "BYTE_ARRAY" in chunk.physical_type:
                    needed += TEXT_BYTES * chunk.num_values + 2 * chunk.total_uncompressed_size
    n_rows = sum(footer.num_rows for footer in footers)
    check_room(needed, f"its {counted(n_values, 'value')} in {counted(n_rows, 'row')}")


def _with_index_first(table: Any) -> tuple[list[str], list[Any], str | None]:
    """The names, the columns, and the name of pandas' index if that is one named column."""
    import pyarrow as pa

    names, columns = list(table.column_names), list(table.columns)
    levels = (table.schema.pandas_metadata or {}).get("index_columns", [])
    front_names, front = [], []
    for level in levels:
        if isinstance(level, str) and level in names:
            front.append(columns.pop(names.index(level)))
            names.remove(level)
            front_names.append("" if level.startswith("__index_level_") else level)
        elif isinstance(level, dict) and level.get("name") is not None:  # a range, of which only the ends are stored
            ends = level["start"], level["stop"], level["step"]
            if len(range(*ends)) == table.num_rows:
                front.append(pa.chunked_array([np.arange(*ends)]))
                front_names.append(str(level["name"]))
    index_name = front_names[0] if len(front_names) == 1 and front_names[0] else None
    return [name.strip() for name in front_names + names], front + columns, index_name


def _cells(name: str, column: Any, as_text: bool) -> Cells:
    import pyarrow as pa

    if isinstance(column.type, pa.BaseExtensionType):  # such as a tensor of a fixed shape
        column = pa.chunked_array([chunk.storage for chunk in column.chunks], column.type.storage_type)
    kind = column.type
    if pa.types.is_integer(kind) and column.null_count:
        numbers = column.to_numpy()
        return column.to_pylist() if (np.abs(numbers) >= 2**53).any() else numbers
    if is_numeric(kind):
        return column.cast(pa.int8()).to_numpy() if pa.types.is_boolean(kind) else column.to_numpy()
    if pa.types.is_nested(kind) and not as_text:
        return _nested(name, column)
    if pa.types.is_temporal(kind):
        return column.to_pandas().to_numpy(dtype=object, na_value="").tolist()
    cells = column.cast(kind.value_type).to_pylist() if pa.types.is_dictionary(kind) else column.to_pylist()
    if not as_text and any(isinstance(cell, bytes) and re.search(rb"[\0-\x08]", cell) for cell in cells[:100]):
        return _left_out(name, "bytes")
    return cells


def is_numeric(kind: Any) -> bool:
    import pyarrow as pa

    return bool(pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_boolean(kind))


def _nested(name: str, column: Any) -> Cells:
    import pyarrow as pa
    import pyarrow.compute as pc

    items, lengths = column, None
    while hasattr(items.type, "value_type") and not pa.types.is_map(items.type) and pa.types.is_nested(items.type):
        inner = pc.list_value_length(items).fill_null(0).to_numpy()
        # A matrix in each cell is read row after row.
        lengths = inner if lengths is None else np.diff(np.append(0, inner.cumsum())[np.append(0, lengths.cumsum())])
        items = pc.list_flatten(items)
    if lengths is not None and (is_numeric(items.type) or pa.types.is_decimal(items.type)):
        return Vectors(lengths, items.cast(pa.float64(), safe=False).to_numpy())
    if lengths is not None and not pa.types.is_nested(items.type):
        return [", ".join(map(str, cell or ())) for cell in column.to_pylist()]
    return _left_out(name, "records")


def _left_out(name: str, what: str) -> Vectors:
    warnings.warn(
        f"column {quoted(name)} holds {what}, and is left out; vectors must be lists of numbers", stacklevel=2
    )
    return NO_VECTORS
