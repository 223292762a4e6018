"""The formats, and the one way into their parsers. Each is imported when it is needed, so that a run starts at once."""

import re
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

import numpy as np

from snekhorn.data._grid import Parsed
from snekhorn.data._limits import REMEDY
from snekhorn.data._names import UnknownNameError
from snekhorn.data._table import Request
from snekhorn.data.parse._fcs import MAGIC
from snekhorn.data.parse._signatures import start_of
from snekhorn.options import Reading, flags_of
from snekhorn.runtime import TooLargeError, tightest_room


class Format(NamedTuple):
    """A kind of file or object. A reading option applies to it if it `has` what the option's `Flag` needs."""

    name: str
    module: str
    parser: str
    has: tuple[str, ...]


_MATRIX = ("columns", "axes")
_CELLS = (*_MATRIX, "cells")
_TEXT = Format("a text table", "_text", "parse_text", (*_CELLS, "header", "separator", "encoding"))
_LINES = Format("a file with a text on each line", "_documents", "parse_lines", ("lines", "encoding"))
_JSON_LINES = Format("a JSON Lines file", "_documents", "parse_json_lines", (*_CELLS, "encoding"))
_WORKBOOK = Format("a workbook", "_workbook", "parse_workbook", (*_CELLS, "parts", "header"))
_FCS = Format("an FCS file", "_cytometry", "parse_fcs", ("columns", "parts", "spillover"))
PARQUET = Format("a Parquet file", "_parquet", "parse_parquet", _CELLS)
_MATRIX_MARKET = Format("a Matrix Market file or 10x folder", "_tenx", "parse_matrix_market", (*_MATRIX, "parts"))
_ZARR = Format("an AnnData folder", "_anndata", "parse_anndata", ("parts",))
_FRAME = Format("a DataFrame", "_objects", "parse_frame", _CELLS)
_ANNDATA = Format("an AnnData", "_objects", "parse_held_anndata", ("parts",))
_ARRAY = Format("an array", "_objects", "parse_array", _MATRIX)
_NUMPY = Format("a NumPy file", "_numpy", "parse_numpy", _MATRIX)
_HDF5 = Format("an HDF5 file", "_tenx", "parse_hdf5", ("parts",))
_R = Format("an R file", "_r", "parse_r", (*_CELLS, "parts", "encoding"))
_DATA_SET = (*_CELLS, "encoding")
# Formats that are known by their first bytes, under any ending that is not in `_FORMATS`. Text may be called .dta too.
_SIGNATURES = {
    rb"<stata_dta>|[\x66-\x73][\0-\x02]\x01": Format("a Stata file", "_statistical", "parse_stata", _DATA_SET),
    rb"\$FL[23]@\(#\)": Format("an SPSS file", "_statistical", "parse_spss", _DATA_SET),
    rb".{40}ASCII SPSS PORT FILE": Format("an SPSS portable file", "_statistical", "parse_spss_portable", _CELLS),
    rb"\0{12}\xc2\xea\x81\x60": Format("a SAS file", "_statistical", "parse_sas", _DATA_SET),
    rb"HEADER RECORD\*{7}LIB": Format("a SAS transport file", "_statistical", "parse_sas_transport", _DATA_SET),
    rb"RD[ABX][23]\r?\n[ABX]\r?\n|[BX]\n(\0\0\0[\x02\x03]|[\x02\x03]\0\0\0)|A\r?\n[23]\r?\n(\d{6}\r?\n){2}": _R,
    rb"\x89HDF\r\n": _HDF5,
    rb"PAR1\x15": PARQUET,
    rb"\x93NUMPY": _NUMPY,
}
_FORMATS = {
    **dict.fromkeys((".xlsx", ".xlsm", ".xls", ".ods"), _WORKBOOK),
    **dict.fromkeys((".parquet", ".pq"), PARQUET),
    **dict.fromkeys((".fcs", ".lmd"), _FCS),
    **dict.fromkeys((".jsonl", ".ndjson"), _JSON_LINES),
    ".npy": _NUMPY,
    ".npz": Format("a NumPy archive", "_numpy", "parse_numpy", (*_MATRIX, "parts")),
    ".h5ad": Format("an AnnData file", "_anndata", "parse_anndata", ("parts",)),
    ".zarr": _ZARR,
    ".h5": _HDF5,
    ".loom": Format("a loom file", "_loom", "parse_loom", ("parts",)),
    ".mtx": _MATRIX_MARKET,
}


def format_suffix(path: Path) -> str:
    """The ending that tells a file's format, in lower case and without .gz."""
    if path.is_dir() and any((path / name).exists() for name in (".zgroup", "zarr.json")):
        return ".zarr"
    return Path(path.name.lower().removesuffix(".gz")).suffix


def format_of(source: object, request: Request | None = None) -> Format:
    """The format of a path, or of data in memory. `request` may ask for a text to be read line by line."""
    if not isinstance(source, Path):
        return _ANNDATA if hasattr(source, "obs_names") else _FRAME if hasattr(source, "iloc") else _ARRAY
    source.stat()  # the same error for a missing file, whatever its format
    form = _FORMATS.get(suffix := format_suffix(source), _TEXT)
    if source.is_dir():
        return form if form in (_ZARR, PARQUET) else _MATRIX_MARKET
    if form in (_TEXT, _WORKBOOK) and source.is_file():  # not a pipe, which can be read only once
        start, content = start_of(source)
        if MAGIC.match(start):  # old instruments number their files: data.001
            return _FCS
        if known := [each for mark, each in _SIGNATURES.items() if re.match(mark, content, re.DOTALL)]:
            return known[0]
        if not start.startswith((b"PK", b"\xd0\xcf", b"\x1f\x8b")):
            form = _TEXT  # many programs call their tab-separated text .xls
    if form is _TEXT and request:
        is_like_the_fitted = request.schema and request.schema.lines and suffix not in (".csv", ".tsv", ".xls")
        return _LINES if request.lines or is_like_the_fitted else form
    return form


def name_of(source: object) -> str:
    """What a message calls a path, or data in memory."""
    return str(source) if isinstance(source, Path) else "the " + format_of(source).name.partition(" ")[2]


def suited(request: Request, form: Format) -> Request:
    """The request, once each option is known to apply to the format.

    Saved settings say how one file was written, and the next may have another format: those options are dropped.
    """
    for name, declared in flags_of(Reading).items():
        value, default = getattr(request, name), getattr(Reading, name)
        if not declared.needs or declared.needs in form.has or value in (default, []):
            continue
        # Compensation is the default wherever there is any, so asking for it asks for nothing.
        if not ((declared.per_file and not request.guess) or (name == "compensate" and value)):
            raise ValueError(f"the option {name} does not apply to {form.name}")
        request = replace(request, **{name: default})
    return request


def parse(source: object, form: Format, request: Request) -> Parsed:
    """The cells of a file, or a copy of those in a DataFrame, an AnnData, an array or a sparse matrix."""
    is_packed = isinstance(source, Path) and source.suffix.lower() == ".gz"
    if is_packed and form not in (_TEXT, _LINES, _JSON_LINES, _MATRIX_MARKET, _R):
        raise ValueError("only text may be gzipped: unpack it first")
    return getattr(import_module(f"{__package__}.{form.module}"), form.parser)(source, request)


@contextmanager
def blaming(name: str, form: Format) -> Iterator[None]:
    """Whatever goes wrong with a file inside this block becomes a ValueError that starts with its name."""
    try:
        with np.errstate(all="ignore"):  # what is not finite is reported later, with its place
            yield
    except TooLargeError as error:
        raise TooLargeError(f"{name}: {error}") from None
    except MemoryError as error:
        traceback.clear_frames(error.__traceback__)  # which frees the parser's arrays
        room = tightest_room()
        raise TooLargeError(f"{name}: reading it needs more memory than there is: {room}; {REMEDY}") from None
    except (ImportError, PermissionError, Warning):
        raise
    except UnknownNameError as error:
        raise UnknownNameError(f"{name}: {error}", error.name) from error
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from error
    except BaseException as error:  # each format's library has its own errors for a damaged file
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":  # as Rust raises them
            raise
        raise ValueError(f"{name}: it cannot be read as {form.name} ({type(error).__name__}: {error})") from error
