"""AnnData, in an .h5ad file or a .zarr folder."""

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from snekhorn.data._table import Draft, Request, as_text, find_name, listed, made_unique, quoted
from snekhorn.data.read._limits import TEXT_BYTES, check_dense, check_room, check_sparse
from snekhorn.runtime._extras import require

_COLLECTIONS = ("layers", "obsm", "obsp")


@contextmanager
def _opened(path: Path) -> Iterator[tuple[Any, Any]]:
    """The anndata module, and the root of the file's groups and arrays, of which nothing is loaded yet."""
    anndata = require("anndata", "formats", "Reading AnnData")
    with warnings.catch_warnings(action="ignore"):  # about older layouts, which it converts
        if path.is_dir():
            yield anndata, require("zarr", "formats", "Reading .zarr").open(path, mode="r")
        else:
            with require("h5py", "formats", "Reading .h5ad").File(path, "r") as file:
                yield anndata, file


def _stored_bytes(element: Any) -> int:
    if not hasattr(element, "dtype"):
        return sum(_stored_bytes(element[name]) for name in element)
    is_text = element.dtype.kind in "OSUT"
    return math.prod(element.shape or ()) * (element.dtype.itemsize + is_text * TEXT_BYTES)


def load_anndata(path: Path) -> Any:
    """All of it."""
    with _opened(path) as (anndata, root):
        check_room(1.2 * _stored_bytes(root), f"all of {path.name}")
        return anndata.read_zarr(path) if path.is_dir() else anndata.read_h5ad(path)


def _find_matrix(wanted: str, has_x: bool, has_raw: bool, collections: Mapping[str, Sequence[str]]) -> tuple[str, str]:
    """The name as the file spells it, and its collection, which is "" for X and raw."""
    homes = dict.fromkeys(["X"] * has_x + ["raw"] * has_raw, "")
    for collection, names in collections.items():
        homes |= {name: collection for name in names if name is not None and name not in homes}
    name = list(homes)[find_name(wanted, list(homes), "matrix")]
    return name, homes[name]


def _with_names(values: Any, name: str, columns: Any) -> tuple[Any, list[str]]:
    if len(values.shape) != 2:
        raise ValueError(f"matrix {quoted(name)} has the shape {values.shape}, not a row of numbers for each cell")
    if columns is None:
        columns = getattr(values, "columns", [f"{name}_{index + 1}" for index in range(values.shape[1])])
    if hasattr(values, "to_memory"):  # backed by its file
        values = values.to_memory()
    return values if sparse.issparse(values) else np.asarray(values), made_unique(map(str, columns))


def anndata_matrix(adata: Any, name: str) -> tuple[Any, list[str]]:
    """X, raw, a layer or an entry of obsm or obsp, with the names of its columns."""
    collections = {collection: list(getattr(adata, collection)) for collection in _COLLECTIONS}
    name, home = _find_matrix(name, adata.X is not None, adata.raw is not None, collections)
    if not home:
        holder = adata if name == "X" else adata.raw
        return _with_names(holder.X, name, holder.var_names)
    columns = {"layers": adata.var_names, "obsp": adata.obs_names}.get(home)
    return _with_names(getattr(adata, home)[name], name, columns)


def _read_parts(path: Path, wanted: str) -> tuple[Any, list[str], Any]:
    """One matrix, its columns' names and obs: the rest of the file may be many times larger."""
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
            name, home = _find_matrix(wanted, holds("X"), holds("raw") and holds("raw/X"), collections)
            key = f"{home}/{name}" if home else {"X": "X", "raw": "raw/X"}[name]
            _check_matrix(root[key])
            obs = read("obs")
            if home in ("obsm", "obsp"):
                columns = obs.index if home == "obsp" else None
            else:
                columns = read("raw/var" if key == "raw/X" else "var").index
            return *_with_names(read(key), name, columns), obs
    adata = load_anndata(path)  # from before anndata 0.8, or from another program
    values, names = anndata_matrix(adata, wanted)
    check_room(16 * values.size, f"its matrix {quoted(wanted)}")
    return values, names, adata.obs


def _check_matrix(element: Any) -> None:
    if hasattr(element, "dtype"):
        check_dense(element.shape, element.dtype.itemsize + 8 * (element.dtype != np.float64))
    elif "shape" in element.attrs:
        check_sparse(list(element.attrs["shape"]), element["data"].shape[0])


def read_anndata(path: Path, request: Request) -> Draft:
    values, feature_names, obs = _read_parts(path, request.matrix or "X")
    if values.shape != (len(obs), len(feature_names)):
        raise ValueError(
            f"its matrix is for {values.shape[0]} cells and {values.shape[1]} features, "
            f"but it lists {len(obs)} and {len(feature_names)}"
        )
    draft = Draft(values, [f"matrix {quoted(request.matrix or 'X')}"], feature_names=feature_names)
    names = list(map(str, obs.columns))

    def column(wanted: str) -> tuple[np.ndarray, str]:
        index = find_name(wanted, names, "column of obs")
        return _as_text(obs.iloc[:, index]), names[index]

    if request.id_column is None or request.id_column == obs.index.name:
        draft.ids, draft.id_column = as_text(obs.index), obs.index.name
    else:
        draft.ids, draft.id_column = column(request.id_column)
    draft.notes.append("ids from " + ("obs_names" if request.id_column is None else quoted(request.id_column)))
    categorical = [name for name, dtype in zip(names, obs.dtypes, strict=True) if dtype.name == "category"]
    label = request.label_column
    if label is None and request.schema and request.schema.label_column in names:
        label = request.schema.label_column
    if label is None and len(categorical) == 1:
        label = categorical[0]
    if label is not None:
        draft.labels, draft.label_column = column(label)
        draft.notes.append(f"labels from {quoted(draft.label_column)}")
    elif categorical:
        draft.notes.append(f"no labels (--label-column takes {listed(categorical)})")
    check_room(8 * obs.size, "its obs")
    for name, (_, cells) in zip(names, obs.items(), strict=True):
        if name not in (draft.id_column, draft.label_column):
            is_numeric = cells.dtype.kind in "fiu"
            draft.annotations[name] = cells.to_numpy(np.float64, na_value=np.nan) if is_numeric else _as_text(cells)
    return draft


def _as_text(cells: Any) -> np.ndarray:
    if cells.dtype.name == "category":  # a gap has the code -1
        return as_text([*cells.cat.categories, ""])[cells.cat.codes.to_numpy()]
    return as_text(cells.astype(object).where(cells.notna(), ""))
