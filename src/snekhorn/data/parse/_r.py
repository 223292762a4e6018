"""R's data frames and matrices, in .rds and .RData files.

rdata parses the file. Its converter is not used, since one function or list column anywhere in a workspace stops it.
"""

import io
import math
import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from snekhorn.data._grid import Parsed
from snekhorn.data._limits import check_room, check_sparse
from snekhorn.data._names import as_text, find_name, listed, made_unique, quoted
from snekhorn.data._table import Request
from snekhorn.data.infer._shapes import look_like_genes
from snekhorn.data.parse._labelled import apply_labels
from snekhorn.data.parse._numpy import from_array, from_sparse
from snekhorn.data.parse._objects import parse_frame
from snekhorn.data.parse._signatures import unpacked
from snekhorn.options import Decision
from snekhorn.runtime import in_units, require

_CHUNK = 1 << 24
_BYTE_COST, _STRING_COST = 8, 400  # of memory, for an unpacked byte and for a string
_STRING_STARTS = (b"\0\x04\0\x09", b"\0\0\x80\x09")  # in ASCII and in UTF-8
_LATIN1, _UTF8 = 1 << 2, 1 << 3  # among a string's flags
_NUMBERS = ("LGL", "INT", "REAL")
_SPARSE = ("dgCMatrix", "dgRMatrix", "dgTMatrix")
_LISTS = {"list", "DGEList", "EList"}  # classes whose members are offered as tables
_BARCODE = re.compile("[ACGT]{12}")
# How to get a table out of an object `x` of each class.
_EXTRACTORS = {
    "Seurat": 'LayerData(x, layer = "counts")',
    "seurat": "x@raw.data",
    "SingleCellExperiment": "counts(x)",
    "DESeqDataSet": "counts(x)",
    "RangedSummarizedExperiment": "assay(x)",
    "SummarizedExperiment": "assay(x)",
    "ExpressionSet": "exprs(x)",
    "phyloseq": 'as(otu_table(x), "matrix")',
    "dist": "as.matrix(x)",
}


class _Object:
    """A node of rdata's tree. `encoding` is that of the strings which declare none."""

    def __init__(self, node: Any, encoding: str) -> None:
        self._node, self._encoding = node.referenced_object or node, encoding
        self.type = self._node.info.type.name

    @cached_property
    def attributes(self) -> dict[str, "_Object"]:
        return self._pairs(self._node.attributes)

    @property
    def classes(self) -> list[str]:
        return self.cells_of("class") or []

    @property
    def members(self) -> list[tuple[str, "_Object"]]:
        """The objects in a list or a workspace, with their names."""
        if self.type == "LIST":
            return list(self._pairs(self._node).items())
        names = self.cells_of("names") or [str(at + 1) for at in range(len(self._node.value))]
        return [(name, _Object(node, self._encoding)) for name, node in zip(names, self._node.value, strict=True)]

    @property
    def cells(self) -> Any:
        """A list of strings with "" for NA, or an array of numbers with NaN; None for any other type."""
        if self.type == "STR":
            return list(map(self._text, self._node.value))
        if self.type in _NUMBERS:
            values = self._node.value
            return values.astype(np.float64).filled(np.nan) if np.ma.is_masked(values) else np.asarray(values)
        return None

    @property
    def n_cells(self) -> int | None:
        """The size of a data frame or a matrix of numbers; None for any other object."""
        if "data.frame" in self.classes and self.type == "VEC":
            return sum(len(column._node.value) for _, column in self.members if column.type in (*_NUMBERS, "STR"))
        is_sparse = bool(set(self.classes) & set(_SPARSE))
        shape = self.cells_of("Dim" if is_sparse else "dim")
        is_matrix = (is_sparse or self.type in _NUMBERS) and shape is not None and len(shape) == 2
        return math.prod(map(int, shape)) if is_matrix else None

    def cells_of(self, attribute: str) -> Any:
        return self.attributes[attribute].cells if attribute in self.attributes else None

    def _pairs(self, node: Any) -> dict[str, "_Object"]:
        pairs = {}
        while node is not None and node.info.type.name == "LIST":
            symbol, (value, node) = node.tag.referenced_object or node.tag, node.value
            pairs[self._text(symbol.value)] = _Object(value, self._encoding)
        return pairs

    def _text(self, node: Any) -> str:
        encoding = "utf-8" if node.info.gp & _UTF8 else "latin-1" if node.info.gp & _LATIN1 else self._encoding
        return str((node.value or b"").decode(encoding, "backslashreplace"))


def parse_r(path: Path, request: Request) -> Parsed:
    """The data frame or matrix that the option `matrix` names, or else the largest."""
    objects = dict(_objects(_loaded(path, request.encoding)))
    sizes = {name: size for name, each in objects.items() if (size := each.n_cells) is not None}
    if not sizes:
        raise ValueError(_no_table([name for each in objects.values() for name in each.classes[:1]]))
    names = list(sizes)
    name = (
        max(names, key=sizes.__getitem__)
        if request.matrix is None
        else names[find_name(request.matrix, names, "table")]
    )
    chosen = objects[name]
    parsed = {"VEC": _data_frame, "S4": _sparse_matrix}.get(chosen.type, _matrix)(chosen, request)
    if len(names) > 1:
        others = "" if request.matrix else f" (--matrix takes {listed(other for other in names if other != name)})"
        parsed.body.notes.insert(0, f"object {quoted(name)}{others}")
        parsed.decisions["matrix"] = Decision(name, "it is the largest table")
    return parsed


def _loaded(path: Path, encoding: str | None) -> _Object:
    parser = require("rdata", "formats", "Reading R's files").parser
    content, needed = io.BytesIO(), 0
    with path.open("rb") as file:
        stream = unpacked(file)
        while chunk := stream.read(_CHUNK):  # nothing states the size, so it is judged as it comes
            needed += _BYTE_COST * len(chunk) + _STRING_COST * sum(map(chunk.count, _STRING_STARTS))
            check_room(needed - content.tell(), f"the first {in_units(content.tell() + len(chunk))} of its objects")
            content.write(chunk)
    data = content.getvalue()
    try:
        with warnings.catch_warnings(action="ignore"):  # about the file's ending
            parsed = parser.parse_data(data)
    except (NotImplementedError, KeyError, RecursionError) as error:  # a type that rdata does not know
        classes = [name for name in _EXTRACTORS if len(name).to_bytes(4) + name.encode() in data and name != "dist"]
        raise ValueError(_no_table(classes)) from error
    return _Object(parsed.object, encoding or parsed.extra.encoding or "utf-8")


def _objects(holder: _Object, name: str = "") -> Iterator[tuple[str, _Object]]:
    """All objects in a workspace and in its plain lists, under names such as study$counts."""
    if holder.type == "LIST" or (holder.type == "VEC" and set(holder.classes) <= _LISTS):
        for member_name, member in holder.members:
            yield from _objects(member, f"{name}${member_name}" if name else member_name)
    else:
        yield name, holder


def _no_table(classes: list[str]) -> str:
    known = next((name for name in classes if name in _EXTRACTORS), None)
    what = (
        f"an R object of class {listed([known] if known else dict.fromkeys(classes))}" if classes else "other R objects"
    )
    extractor = _EXTRACTORS[known] if known else "as.data.frame(x)"
    return f'it holds {what}, but only data frames and matrices are read: in R, run saveRDS({extractor}, "table.rds")'


def _data_frame(table: _Object, request: Request) -> Parsed:
    columns: list[tuple[str, Any]] = []
    labels, members = {}, table.members
    for name, (_, column) in zip(made_unique(name for name, _ in members), members, strict=True):
        if (cells := _column(column)) is None:
            warnings.warn(f"column {quoted(name)} holds no numbers or words, and is left out", stacklevel=2)
        elif column.type in _NUMBERS and column.n_cells is not None:  # a matrix, as scale() leaves one
            values = _values(column)
            parts = _dimnames(column)[1] or range(1, values.shape[1] + 1)
            columns += zip([name] if len(parts) == 1 else [f"{name}.{part}" for part in parts], values.T, strict=True)
        else:
            columns.append((name, cells))
            if (codes := column.attributes.get("labels")) and (names := codes.cells_of("names")):
                labels[name] = {code: label for code, label in zip(codes.cells, names, strict=True) if pd.notna(code)}
    frame = pd.DataFrame(dict(zip(made_unique(name for name, _ in columns), (c for _, c in columns), strict=True)))
    notes = apply_labels(frame, labels)
    rows = table.cells_of("row.names")
    # R stores the automatic names 1 to n as NA and n.
    is_automatic = rows is None or (isinstance(rows, np.ndarray) and (np.isnan(rows[:1]).all() or request.as_sheet))
    parsed = _with_row_names(frame, None if is_automatic else rows, request)
    parsed.body.notes[:0] = notes
    return parsed


def _column(column: _Object) -> Any:
    cells, classes = column.cells, column.classes
    if column.type not in _NUMBERS:
        return cells
    if "factor" in classes:
        levels = column.cells_of("levels")
        words = np.array([None, *levels], dtype=object)[np.nan_to_num(cells).astype(np.intp)]
        return pd.Categorical(words, list(dict.fromkeys(levels)), ordered="ordered" in classes)
    if "Date" in classes or "POSIXct" in classes:
        unit = "D" if "Date" in classes else "s"
        times = np.where(np.isfinite(cells), np.floor(cells), np.nan).astype(f"datetime64[{unit}]")
        return ["" if time == "NaT" else time.replace("T", " ") for time in times.astype(str).tolist()]
    if "integer64" in classes:  # whole numbers in the bits of doubles, with the lowest as NA
        return pd.arrays.IntegerArray(whole := cells.view(np.int64), whole == np.iinfo(np.int64).min)
    if (gaps := column.cells_of("na_values")) is not None:  # SPSS's marks, as haven keeps them
        cells = np.where(np.isin(cells, gaps), np.nan, cells)
    if (ends := column.cells_of("na_range")) is not None:
        cells = np.where((ends[0] <= cells) & (cells <= ends[1]), np.nan, cells)
    return pd.array(cells, dtype="boolean") if column.type == "LGL" else cells


def _with_row_names(frame: pd.DataFrame, rows: Any, request: Request) -> Parsed:
    """The rows' names become a first column without a name, as write.csv has them."""
    if rows is not None:
        frame = pd.concat([pd.Series(rows, name=""), frame], axis=1)
    return parse_frame(frame, request)


def _values(matrix: _Object) -> np.ndarray:
    return np.reshape(matrix.cells, matrix.cells_of("dim"), order="F")


def _dimnames(matrix: _Object) -> list[Any]:
    names = matrix.attributes.get("dimnames") or matrix.attributes.get("Dimnames")
    return [axis.cells for _, axis in names.members] if names else [None, None]


def _matrix(matrix: _Object, request: Request) -> Parsed:
    values, (rows, columns) = _values(matrix), _dimnames(matrix)
    if rows is None and columns is None:
        return from_array(values)
    names = columns or [f"V{column + 1}" for column in range(values.shape[1])]
    return _with_row_names(pd.DataFrame(values, columns=names), rows, request)


def _sparse_matrix(matrix: _Object, request: Request) -> Parsed:
    shape, data, i, j, starts = map(matrix.cells_of, ("Dim", "x", "i", "j", "p"))
    check_sparse(shape := tuple(map(int, shape)), len(data))
    if starts is None:
        values = sparse.csr_array((data, (i, j)), shape)
    else:
        values = sparse.csc_array((data, i, starts), shape) if j is None else sparse.csr_array((data, j, starts), shape)
    (rows, columns), decisions = _dimnames(matrix), {}
    has_cells_as_columns = look_like_genes(rows) or (columns and all(map(_BARCODE.search, columns[:100])))
    if has_cells_as_columns and request.guess and request.layout is None and not request.transpose:
        request = replace(request, transpose=True)
        decisions["transpose"] = Decision(True, "its rows are genes, or its columns barcodes")
    raw = from_sparse(values, request)
    if decisions:
        raw.notes = ["transposed, since its rows seem to be genes (--layout plain keeps them as rows)"]
    ids, names = (columns, rows) if request.transpose else (rows, columns)
    raw.ids, raw.feature_names = ids and as_text(ids), names and made_unique(names)
    return Parsed(raw, decisions)
