"""Matrix Market's text, checked before scipy parses it.

scipy stops at the first letter that it does not expect, and so reads 1,5 as 1, and the integer 1e+05 too.
It crashes where such a letter ends the file.
"""

import gzip
import io
import re
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.io import mmread

from snekhorn.arguments import Matrix
from snekhorn.data._limits import check_room, check_sparse
from snekhorn.data._names import counted, quoted
from snekhorn.data.parse._encoding import read_utf8
from snekhorn.data.parse._records import count_line_ends

_HEADER = re.compile(
    rb"\s*%%?MatrixMarket\s+matrix\s+(coordinate|array)\s+(real|double|integer|unsigned-integer|pattern|complex)"
    rb"\s+(general|symmetric|skew-symmetric|hermitian)\s+"
    rb"(?:%[^\r\n]*+\s+)*+(\d+)[ \t]+(\d+)(?:[ \t]+(\d+))?[ \t]*(?:\r\n|\r|\n|$)",
    re.IGNORECASE,
)
_HEADER_BYTES = 1 << 20
_BLOCK_BYTES = 1 << 17
_PLAIN = b"0123456789 \t\n"
_VALUE = rb"[-+]?(?:(?:\d++\.?\d*+|\.\d+)(?:e[-+]?\d+)?|nan|inf(?:inity)?)"


def _match_header(text: bytes) -> re.Match[bytes]:
    if header := _HEADER.match(text, 3 if text.startswith(b"\xef\xbb\xbf") else 0):
        return header
    raise ValueError("it does not start with a line such as '%%MatrixMarket matrix coordinate real general' and a size")


def read_mtx(path: Path) -> Matrix:
    """The matrix of a Matrix Market file: sparse, unless the file lists every entry."""
    with path.open("rb") as file:
        start = (gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file).read(_HEADER_BYTES)
    layout, field, symmetry, *sizes = (part.decode().lower() for part in _match_header(start).groups(b""))
    if field == "complex":
        raise ValueError("it holds complex, not real numbers")
    if bool(sizes[2]) != (layout == "coordinate"):
        raise ValueError("its size must be given as rows and columns, and for coordinates as the number of entries too")
    shape = int(sizes[0]), int(sizes[1])
    n_stored = int(sizes[2]) * (1 if symmetry == "general" else 2) if sizes[2] else shape[0] * shape[1]
    check_sparse(shape, n_stored)
    if 0 in shape or (symmetry != "general" and shape[0] != shape[1]):
        raise ValueError(f"it is said to be {symmetry}, with {shape[0]} rows and {shape[1]} columns")

    text, _ = read_utf8(path, "utf-8" if start.isascii() else "latin-1")  # only comments go beyond ASCII
    check_room(2 * len(text), "its text")
    end = _match_header(text).end()
    n_above, body = count_line_ends(text, end), text[end:]
    del text
    n_fields = 1 if layout == "array" else 2 if field == "pattern" else 3
    n_triangle = shape[0] * (shape[0] + (-1 if symmetry == "skew-symmetric" else 1)) // 2
    n_entries = int(sizes[2]) if sizes[2] else n_stored if symmetry == "general" else n_triangle
    body = _checked(body, n_fields, n_entries, n_above)
    banner = f"%%MatrixMarket matrix {layout} {'pattern' if field == 'pattern' else 'real'} {symmetry}"
    # As many lines as the file had, so that scipy's errors name the right one.
    header = "\n".join([banner, *["%"] * (n_above - 2), " ".join(sizes), ""])
    stream = io.BytesIO(b"".join([header.encode(), body, b"\n"]))
    del body
    check_sparse(shape, n_stored)
    matrix = mmread(stream, spmatrix=False)
    if symmetry != "general" and sparse.issparse(matrix) and matrix.tocsr().nnz < matrix.nnz:
        raise ValueError(f"it is said to be {symmetry}, but has entries twice, or on both sides of the diagonal")
    return matrix


def _checked(body: bytes, n_fields: int, n_entries: int, n_above: int) -> bytes:
    if b"\r" in body:
        body = body.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    # Counts, as 10x writes them, have digits alone: if there are as many as declared, their first lines show the rest.
    n_words = _count_words(body)
    plain = not body.translate(None, _PLAIN)
    if not plain:
        body = body.lower().replace(b"d", b"e")  # Fortran's exponent
    is_regular = plain and n_words == n_fields * n_entries
    last = rb"\d++" if n_fields == 2 else _VALUE  # a pattern has places alone
    line = rb"[ \t]*+(?:" + rb"\d++[ \t]++" * (n_fields - 1) + last + rb"[ \t]*+)?"
    end = body.find(b"\n", 1 << 16) if is_regular and b"\n" in body[1 << 16 : 1 << 17] else len(body)
    good = re.compile(rb"(?:" + line + rb"(?:\n|\Z))*+").match(body, 0, end)
    if good and good.end() < end:
        bad = body[good.end() : good.end() + 100].partition(b"\n")[0].decode(errors="replace")
        number = n_above + 1 + count_line_ends(body, good.end())
        needed = "a row and a column" if n_fields == 2 else f"{n_fields} numbers with decimal points"
        raise ValueError(f"line {number} is {quoted(bad)}, where {needed} are needed")
    if n_words != n_fields * n_entries:  # scipy would first make room for all that are declared
        found = f"its size calls for {counted(n_entries, 'line')} of numbers, and it has {n_words // n_fields:,}"
        raise ValueError(f"{found}: it is cut short" if n_words < n_fields * n_entries else found)
    return body


def _count_words(body: bytes) -> int:
    letters, n_words = np.frombuffer(body, np.uint8), int(body[:1] > b" ")
    for start in range(0, len(letters), _BLOCK_BYTES):
        inked = letters[start : start + _BLOCK_BYTES + 1] > ord(" ")
        n_words += int(np.count_nonzero(inked[1:] > inked[:-1]))
    return n_words
