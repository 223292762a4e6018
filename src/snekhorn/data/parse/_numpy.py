"""NumPy's files, and the sparse matrices that scipy saves in them."""

import math
import zipfile
from pathlib import Path
from typing import IO

import numpy as np
from scipy import sparse

from snekhorn.arguments import Matrix
from snekhorn.data._grid import Grid, Parsed, SampleColumns, Vectors
from snekhorn.data._limits import NUMBER_BYTES, TEXT_BYTES, check_dense, check_sparse
from snekhorn.data._names import as_text, find_name, listed, quoted
from snekhorn.data._table import RawTable, Request
from snekhorn.data.infer._samples import archive_roles
from snekhorn.data.parse._filling import Cells, grid_of_columns, row_place
from snekhorn.options import Decision

_Header = tuple[tuple[int, ...], bool, np.dtype]  # the shape, whether it is stored by columns, and the type
_NOT_NUMPY = "it holds pickled objects, which are unsafe to load, or is no NumPy file: save arrays of numbers or of str"


class _Archive:
    """An .npz file, whose arrays are measured before they are loaded."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self.names = [name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")]

    def shape(self, name: str) -> tuple[int, ...]:
        with self._archive.open(f"{name}.npy") as file:
            return _header(file)[0]

    def load(self, name: str, copied: bool = False) -> np.ndarray:
        with self._archive.open(f"{name}.npy") as file:
            return _load(file, copied)


def parse_numpy(path: Path, request: Request) -> Parsed:
    """An array, an archive of arrays, or a sparse matrix."""
    with path.open("rb") as file:
        if not file.peek(2).startswith(b"PK"):
            return from_array(_load(file, _makes_copy(request)))
        with zipfile.ZipFile(file) as packed:
            archive = _Archive(packed)
            if not {"format", "shape", "data"} <= set(archive.names):
                return _from_archive(archive, request)
            check_sparse(archive.load("shape").tolist(), math.prod(archive.shape("data")))
    return Parsed(from_sparse(sparse.load_npz(path), request))


def _makes_copy(request: Request) -> bool:
    return bool(request.transpose or request.named_columns or request.schema)


def _header(file: IO[bytes]) -> _Header:
    try:
        version = np.lib.format.read_magic(file)
    except ValueError:
        raise ValueError(_NOT_NUMPY) from None
    # Version 3 differs from 2 only in how the names of fields are encoded.
    read = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
    return read(file)


def _load(file: IO[bytes], copied: bool) -> np.ndarray:
    shape, by_columns, dtype = _header(file)
    if dtype.hasobject:
        raise ValueError(_NOT_NUMPY)
    fields = [dtype[name] for name in dtype.names] if dtype.names else [dtype]
    if dtype == np.float64 and not (by_columns or copied):
        extra = 0
    elif dtype.kind in "fiub":
        extra = NUMBER_BYTES if (by_columns or copied) and dtype != np.float64 else 8
    else:
        extra = sum(math.prod(f.shape) * (NUMBER_BYTES if f.base.kind in "fiub" else TEXT_BYTES) for f in fields)
    check_dense(shape, dtype.itemsize + extra)
    file.seek(0)
    return np.lib.format.read_array(file, allow_pickle=False)


def from_sparse(matrix: Matrix, request: Request) -> RawTable:
    """A sparse matrix, all of whose columns are features."""
    if request.named_columns:
        raise ValueError("a sparse matrix has no id, label or other named columns")
    return RawTable(matrix.T, ["transposed"]) if request.transpose else RawTable(matrix)


def from_array(array: np.ndarray) -> Parsed:
    """An array of numbers, or one of records, whose fields are a table's columns."""
    if array.dtype.names and array.ndim == 1:
        names = [name.strip() for name in array.dtype.names]
        columns = (_field(array[name]) for name in array.dtype.names)
        return Parsed(grid_of_columns(names, columns, len(array)))
    if array.ndim not in (1, 2) or array.dtype.kind not in "fiub" or array.size == 0:
        raise ValueError(f"it holds {array.dtype} of shape {array.shape}, not real numbers with one row per sample")
    grid = Grid(None, array.reshape(len(array), -1).astype(np.float64, copy=False), {}, row_place)
    return Parsed(grid, form="array")


def _field(cells: np.ndarray) -> Cells:
    if cells.dtype.kind not in "fiub":
        return as_text(cells).tolist()
    return cells if cells.ndim == 1 else Vectors(np.full(len(cells), math.prod(cells.shape[1:])), cells.ravel())


def _from_archive(archive: _Archive, request: Request) -> Parsed:
    """One matrix, and those arrays beside it that may have a role. The others may hold anything, and stay empty."""
    names = archive.names
    if request.matrix is not None:
        chosen = names[find_name(request.matrix, names, "array")]
    else:
        matrices = ["X"] if "X" in names else [name for name in names if len(archive.shape(name)) > 1] or names
        if len(matrices) != 1:
            raise ValueError(f"it holds the arrays {listed(matrices) or '(none)'}: pick one with --matrix")
        chosen = matrices[0]
    others = [name for name in names if name != chosen]
    roles = archive_roles(others, request)
    used = {roles.id.value, roles.label.value, *roles.annotations}
    parsed = from_array(archive.load(chosen, _makes_copy(roles.for_the_matrix(request))))
    parsed.body.notes.insert(0, f"array {quoted(chosen)}")
    parsed.decisions["matrix"] = Decision(chosen, "it is the archive's matrix")
    parsed.samples = SampleColumns(
        "archive", {name: archive.load(name) if name in used else np.empty(0) for name in others}
    )
    return parsed
