"""Records, as a tree of JSON and the plain arrays that it names. Unpacking builds nothing but the listed records.

A node of the tree is a plain value, a list of nodes, or an object with one of these sets of keys:

- `record`, `fields`: a record by its name, with a node for each of its keys.
- `array`, `dtype`: the archive's array of that name. It may be stored in a smaller type that loses nothing, and texts
  as JSON.
- `sparse`, `shape`, `matrix`: a matrix in CSR form, by its `data`, `indices` and `indptr`.
- `index`, `names`, `types`: a pandas index, by its levels.
- `keys`, `values`: a mapping.
- `lazy`: the node inside it.
"""

import json
from collections.abc import Mapping
from contextlib import suppress
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from snekhorn.data import as_text
from snekhorn.fit import Lazy

_SPARSE_PARTS = ("data", "indices", "indptr")
_NARROW_FROM = 10_000  # numbers; fewer are not worth it
_NARROW_TYPES = (np.uint8, np.uint16, np.float32)


class Record(NamedTuple):
    """A class that a file can hold, with the attribute that each of its keys stands for."""

    kind: Any
    attributes: dict[str, str]  # a dotted one lies in a part of the instance


def json_bytes(content: Any) -> np.ndarray:
    """JSON in UTF-8, as an array of bytes."""
    return np.frombuffer(json.dumps(content).encode(), dtype=np.uint8)


class Packer:
    """An array is named after the fields that lead to it, and one that stands twice is stored once."""

    def __init__(self, records: Mapping[str, Record]) -> None:
        self.arrays: dict[str, np.ndarray] = {}
        self._kinds = {record.kind: (name, record) for name, record in records.items()}
        self._packed: dict[int, tuple[Any, Any]] = {}  # which holds each value, so that its id stays its own

    def pack(self, value: Any, name: str) -> Any:
        if value is None or isinstance(value, str | int | float):
            return value
        if isinstance(value, np.generic):
            return value.item()
        if id(value) not in self._packed:
            self._packed[id(value)] = value, self._pack(value, name)
        return self._packed[id(value)][1]

    def _pack(self, value: Any, name: str) -> Any:
        def each(items: Mapping[str, Any]) -> dict[str, Any]:
            return {key: self.pack(item, f"{name}.{key}".lstrip(".")) for key, item in items.items()}

        if isinstance(value, Lazy):
            return {"lazy": self.pack(value.value, name)}
        if isinstance(value, np.ndarray):
            self.arrays[name] = json_bytes(value.tolist()) if value.dtype == object else _narrowed(value)
            return {"array": name, "dtype": value.dtype.str}
        if sparse.issparse(value):
            parts = each({part: getattr(value, part) for part in _SPARSE_PARTS})
            return {"sparse": parts, "shape": list(map(int, value.shape)), "matrix": sparse.isspmatrix(value)}
        if isinstance(value, pd.Index):
            levels = [value.get_level_values(level) for level in range(value.nlevels)]
            names, types = [None if n is None else str(n) for n in value.names], [str(each.dtype) for each in levels]
            return {"index": self.pack(list(map(_plain, levels)), name), "names": names, "types": types}
        if isinstance(value, list | tuple):
            return [self.pack(item, f"{name}.{at}") for at, item in enumerate(value)]
        if isinstance(value, dict):  # its keys may be users' text, which no array is named after
            return {"keys": list(value), "values": self.pack(list(value.values()), name)}
        kind, record = self._kinds[type(value)]
        return {"record": kind, "fields": each({key: attrgetter(at)(value) for key, at in record.attributes.items()})}


class Unpacker:
    """Builds again what a `Packer` took apart."""

    def __init__(self, records: Mapping[str, Record], arrays: Mapping[str, np.ndarray]) -> None:
        self._records, self._arrays = records, arrays
        self._loaded: dict[str, np.ndarray] = {}

    def unpack(self, node: Any) -> Any:
        if isinstance(node, list):
            return [self.unpack(item) for item in node]
        if not isinstance(node, dict):
            return node
        if "lazy" in node:
            return Lazy.of(self.unpack(node["lazy"]))
        if "array" in node:
            if (name := node["array"]) not in self._loaded:
                self._loaded[name] = _widened(self._arrays[name], np.dtype(node["dtype"]))
            return self._loaded[name]
        if "sparse" in node:
            stored = [self.unpack(node["sparse"][part]) for part in _SPARSE_PARTS]
            return checked_sparse(stored, node["shape"], sparse.csr_matrix if node["matrix"] else sparse.csr_array)
        if "index" in node:
            levels, names = self.unpack(node["index"]), node["names"]
            levels = list(map(_as_times, levels, node.get("types", [""] * len(levels))))
            return (
                pd.MultiIndex.from_arrays(levels, names=names) if len(names) > 1 else pd.Index(*levels, name=names[0])
            )
        if "keys" in node:
            return dict(zip(node["keys"], self.unpack(node["values"]), strict=True))
        kind, attributes = self._records[node["record"]]
        parts = {attributes[key].rpartition(".")[2]: self.unpack(item) for key, item in node["fields"].items()}
        return kind.from_arrays(parts) if hasattr(kind, "from_arrays") else kind(**parts)


def checked_sparse(parts: Any, shape: Any, form: Any = sparse.csr_array) -> Any:
    """A CSR matrix from its data, indices and row pointers, which must agree."""
    matrix = form(tuple(parts), shape=tuple(shape))
    sparse.csr_array(matrix).check_format()  # scipy trusts a matrix's indices, and crashes on a wrong one
    return matrix


def _plain(level: pd.Index) -> np.ndarray:
    cells = level.to_numpy()
    return cells if cells.dtype != object or all(isinstance(cell, str) for cell in cells) else as_text(cells)


def _as_times(cells: np.ndarray, dtype: str) -> Any:
    """Periods, and times with a zone, are stored as text. A zone that this system does not know stays so."""
    with suppress(TypeError, ValueError, LookupError):
        if dtype.startswith("period["):
            return pd.PeriodIndex(cells, dtype=dtype)
        if dtype.startswith("datetime64[") and cells.dtype == object:
            return pd.to_datetime(cells, utc=True, format="ISO8601").astype(dtype)
    return cells


def _narrowed(array: np.ndarray) -> np.ndarray:
    """In the smallest type that loses nothing: counts and pixels then take a quarter or an eighth of the room."""
    if array.dtype == np.float64 and array.size >= _NARROW_FROM:
        with np.errstate(all="ignore"):
            for kind in _NARROW_TYPES:
                head = array.ravel()[:_NARROW_FROM]
                if (head.astype(kind) == head).all() and ((narrow := array.astype(kind)) == array).all():
                    return narrow
    return array


def _widened(stored: np.ndarray, dtype: np.dtype) -> np.ndarray:
    if dtype.kind != "O":
        return stored.astype(dtype, copy=False)
    texts = json.loads(stored.tobytes())
    if not all(isinstance(text, str) for text in texts):
        raise ValueError("a column of texts holds something else")
    return np.array(texts, dtype=object)
