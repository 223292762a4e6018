"""AnnData, in an .h5ad file or a .zarr folder."""

import math
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from snekhorn.data._genes import name_genes
from snekhorn.data._grid import Parsed, SampleColumns
from snekhorn.data._limits import TEXT_BYTES, check_dense, check_room, check_sparse
from snekhorn.data._names import as_text, find_name, made_unique, quoted
from snekhorn.data._table import RawTable, Request
from snekhorn.data.parse._assays import TYPES, are_genes, keep_one_type, warn_of_empty_droplets
from snekhorn.data.parse._stored import root_of, streamed_if_large
from snekhorn.numerics import STREAMED_FROM, Streamed
from snekhorn.runtime import require

_COLLECTIONS = ("layers", "obsm", "obsp")


@contextmanager
def _opened(path: Path) -> Iterator[tuple[Any, Any]]:
    """The anndata module, and the root of the file's groups and arrays, of which nothing is loaded yet."""
    anndata = require("anndata", "formats", "Reading AnnData")
    with (
        warnings.catch_warnings(action="ignore"),
        root_of(path) as root,
    ):  # it warns of older layouts, and converts them
        yield anndata, root


def _stored_bytes(element: Any) -> int:
    if not hasattr(element, "dtype"):
        return sum(_stored_bytes(element[name]) for name in element)
    is_text = element.dtype.kind in "OSUT"
    return math.prod(element.shape or ()) * (element.dtype.itemsize + (TEXT_BYTES if is_text else 0))


def load_anndata(path: Path) -> Any:
    """A stored AnnData, with all its matrices."""
    with _opened(path) as (anndata, root):
        check_room(1.2 * _stored_bytes(root), f"all of {path.name}")
        return anndata.read_zarr(path) if path.is_dir() else anndata.read_h5ad(path)


def load_without_counts(path: Path) -> Any:
    """A stored AnnData without its X, layers and raw, which can be copied from file to file; None if it is small."""
    with _opened(path) as (anndata, root):
        if "encoding-type" not in root.attrs or _stored_bytes(root) < 8 * STREAMED_FROM:
            return None
        keys = [key for key in ("obs", "var", "uns", "obsm", "varm", "obsp", "varp") if key in root]
        check_room(1.2 * sum(_stored_bytes(root[key]) for key in keys), f"the annotations of {path.name}")
        return anndata.AnnData(**{key: anndata.io.read_elem(root[key]) for key in keys})


class _Matrix(NamedTuple):
    values: Any
    name: str
    columns: Any  # their names; None if the file has none
    var: Any = None  # if the columns are its rows
    feature_type: str | None = None  # the one that was asked for


def _find_matrix(
    wanted: str, has_x: bool, has_raw: bool, collections: Mapping[str, Sequence[str]], var: Any
) -> tuple[str, str, str | None]:
    """The name as the file spells it, its collection ("" for X and raw), and the feature type if that was meant."""
    homes = {name: "" for name, is_there in (("X", has_x), ("raw", has_raw)) if is_there}
    for collection, names in collections.items():
        homes |= {name: collection for name in names if name is not None and name not in homes}
    types = _feature_types(var) if has_x else None
    choices = list(dict.fromkeys([*homes, *([] if types is None else filter(None, types))]))
    name = choices[find_name(wanted, choices, "matrix")]
    return (name, homes[name], None) if name in homes else ("X", "", name)


def _feature_types(var: Any) -> np.ndarray | None:
    """Under a name other than scanpy's, a column may hold genes' biotypes, which are all one assay."""
    for name in () if var is None else var.columns:
        if re.fullmatch(r"feature[_. ]?types?|modality", str(name), re.IGNORECASE):
            types = _as_text(var[name])
            if name == TYPES or any(map(are_genes, set(types))):
                return types
    return None


def _held_matrix(adata: Any, wanted: str) -> _Matrix:
    collections = {collection: list(getattr(adata, collection)) for collection in _COLLECTIONS}
    name, home, feature_type = _find_matrix(wanted, adata.X is not None, adata.raw is not None, collections, adata.var)
    if not home:
        holder = adata if name == "X" else adata.raw
        return _Matrix(holder.X, name, holder.var_names, holder.var, feature_type)
    columns = {"layers": adata.var_names, "obsp": adata.obs_names}.get(home)
    return _Matrix(getattr(adata, home)[name], name, columns, adata.var if home == "layers" else None)


def _stored_matrix(path: Path, wanted: str, streams: bool) -> tuple[_Matrix, Any]:
    """One matrix, and obs: the rest of the file may be many times larger."""
    with _opened(path) as (anndata, root):
        if hasattr(root, "dtype") or "obs" not in root:
            raise ValueError("it is no AnnData: it has no table of cells, obs")
        if "encoding-type" in root.attrs:

            def read(key: str) -> Any:
                check_room(1.2 * _stored_bytes(root[key]), f"its {key}")
                return anndata.io.read_elem(root[key])

            def holds(key: str) -> bool:
                return key in root and root[key].attrs.get("encoding-type") != "null"

            collections = {name: list(root[name]) for name in _COLLECTIONS if name in root}
            var = read("var") if holds("var") else None
            name, home, kind = _find_matrix(wanted, holds("X"), holds("raw") and holds("raw/X"), collections, var)
            key = f"{home}/{name}" if home else {"X": "X", "raw": "raw/X"}[name]
            element, obs = root[key], read("obs")
            values = None
            # Only rows can be read in blocks, so a matrix that is stored by columns is held.
            if streams and home != "obsp" and element.attrs.get("encoding-type") in ("array", "csr_matrix"):
                values = streamed_if_large(
                    path, key, element, element.attrs.get("shape", getattr(element, "shape", ()))
                )
            if values is None:
                _check_matrix(element)
                values = read(key)
            if home in ("obsm", "obsp"):
                return _Matrix(values, name, obs.index if home == "obsp" else None), obs
            var = read("raw/var") if key == "raw/X" else var
            return _Matrix(values, name, getattr(var, "index", None), var, kind), obs
    adata = load_anndata(path)  # from before anndata 0.8, or from another program
    matrix = _held_matrix(adata, wanted)
    check_room(16 * matrix.values.size, f"its matrix {quoted(wanted)}")
    return matrix, adata.obs


def _features(matrix: _Matrix, n_cells: int, fitted_names: Sequence[str] = (), by_symbol: bool = False) -> RawTable:
    values, name, columns, var, feature_type = matrix
    if len(values.shape) != 2:
        raise ValueError(f"matrix {quoted(name)} has the shape {values.shape}, not a row of numbers for each cell")
    if columns is None:
        columns = getattr(values, "columns", [f"{name}_{index + 1}" for index in range(values.shape[1])])
    if values.shape != (n_cells, len(columns)):
        raise ValueError(
            f"its matrix is for {values.shape[0]} cells and {values.shape[1]} features, "
            f"but it lists {n_cells} and {len(columns)}"
        )
    if hasattr(values, "to_memory"):  # backed by its file
        values = values.to_memory()
    values = values if sparse.issparse(values) or isinstance(values, Streamed) else np.asarray(values)
    raw = RawTable(values, [f"matrix {quoted(name)}"], feature_names=made_unique(map(str, columns)))
    if var is not None and by_symbol:
        name_genes(raw, var)
    if var is not None and "highly_variable" in var and var["highly_variable"].dtype.kind == "b":
        raw.feature_annotations["highly_variable"] = var["highly_variable"].to_numpy(bool, na_value=False, copy=True)
    if (types := _feature_types(var)) is not None:
        if hasattr(values, "check_format"):  # scipy trusts a matrix's indices, and crashes on a wrong one
            values.check_format()
        if sparse.issparse(values) and values.dtype.kind in "fiu" and not np.mod(values.data[:10_000], 1).any():
            warn_of_empty_droplets(np.asarray(values.sum(axis=1)).ravel())
        keep_one_type(raw, types, feature_type, fitted_names)
    return raw


def anndata_matrix(adata: Any, name: str) -> tuple[Any, list[str]]:
    """X, raw, a layer, an entry of obsm or obsp, or X's features of one type, with the names of its columns."""
    matrix = _held_matrix(adata, name)
    raw = _features(matrix, adata.n_obs)
    if matrix.feature_type is None and raw.values.shape != matrix.values.shape:
        warnings.warn(raw.notes[-1].replace("--matrix", "matrix"), stacklevel=2)
    return raw.values, raw.feature_names or []


def _check_matrix(element: Any) -> None:
    if hasattr(element, "dtype"):
        check_dense(element.shape, 8 if element.dtype == np.float64 else element.dtype.itemsize + 8)
    elif "shape" in element.attrs:
        check_sparse(list(element.attrs["shape"]), element["data"].shape[0])


def parse_anndata(path: Path, request: Request) -> Parsed:
    """One matrix of a stored AnnData, and its obs."""
    raw, samples = _cells(*_stored_matrix(path, request.matrix or "X", request.streams), request)
    return Parsed(raw, samples=samples)


def held_cells(adata: Any, request: Request) -> tuple[RawTable, SampleColumns]:
    """One matrix of an AnnData in memory, whose values may be its own, and a copy of its obs."""
    return _cells(_held_matrix(adata, request.matrix or "X"), adata.obs, request)


def annotated_cells(values: Any, name: str, obs: Any, var: Any, request: Request) -> tuple[RawTable, SampleColumns]:
    """A matrix of cells by features from another format, with DataFrames about both as an AnnData has them."""
    return _cells(_Matrix(values, name, var.index, var), obs, request)


def _cells(matrix: _Matrix, obs: Any, request: Request) -> tuple[RawTable, SampleColumns]:
    raw = _features(matrix, len(obs), request.fitted_names, by_symbol=True)
    raw.ids, raw.id_column = as_text(obs.index), obs.index.name
    check_room(8 * obs.size, "its obs")
    columns = {str(name): _column(cells) for name, cells in obs.items()}
    categorical = [str(name) for name, dtype in obs.dtypes.items() if dtype.name == "category"]
    return raw, SampleColumns("obs", columns, categorical)


def _column(cells: Any) -> np.ndarray:
    if cells.dtype.kind not in "fiu":
        return _as_text(cells)
    numbers = cells.to_numpy(np.float64, na_value=np.nan, copy=True)
    are_long_ids = cells.dtype.kind != "f" and (np.abs(numbers) >= 2**53).any()  # which a float would round
    return _as_text(cells) if are_long_ids else numbers


def _as_text(cells: Any) -> np.ndarray:
    if cells.dtype.name == "category":  # a gap has the code -1
        return as_text([*cells.cat.categories, ""])[cells.cat.codes.to_numpy()]
    return as_text(cells.astype(object).where(cells.notna(), ""))
