"""A text file's bytes, unpacked and turned into UTF-8."""

import codecs
import gzip
import io
import re
import warnings
from pathlib import Path

import psutil

from snekhorn.data._table import quoted

# UTF-32's marks begin with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_MEMORY_PER_BYTE = 4


def read_utf8(path: Path, encoding: str | None = None) -> tuple[bytes, str]:
    """The text with no byte-order mark, and the encoding that it had."""
    data = _read_bytes(path)
    encoding = _marked_encoding(data) or encoding or _guess_encoding(data)
    if encoding == "utf-8" and b"\0" in data:
        raise ValueError("it is not a text table, and its extension names no other format that snekhorn reads")
    try:
        if codecs.lookup(encoding).name != "utf-8" or not data.isascii():
            data = data.decode(encoding).lstrip("\ufeff").encode()
    except LookupError:
        raise ValueError(f"--encoding {encoding} is unknown; examples are utf-8, cp1251 and shift_jis") from None
    except UnicodeDecodeError as error:
        raise ValueError(f"line {_line_of(data, error.start)} is not {encoding}: give the right --encoding") from None
    return data.removesuffix(b"\x1a"), encoding  # DOS's end-of-file mark


def _read_bytes(path: Path) -> bytes:
    limit = psutil.virtual_memory().available // _MEMORY_PER_BYTE
    too_large = ValueError(
        f"its text is over {limit / 1e9:.2g} GB, a quarter of the free memory: save it as Parquet, .npy or .h5ad"
    )
    if path.stat().st_size > limit:
        raise too_large
    data = path.read_bytes()
    if not data.startswith(b"\x1f\x8b"):
        return data
    chunks, size = [], 0
    with gzip.open(io.BytesIO(data)) as file:
        while chunk := file.read(1 << 24):
            chunks.append(chunk)
            size += len(chunk)
            if size > limit:
                raise too_large
    return b"".join(chunks)


def _marked_encoding(data: bytes) -> str | None:
    if data.startswith(codecs.BOM_UTF8):
        return "utf-8"
    return next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)


def _guess_encoding(data: bytes) -> str:
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    if data.isascii() or b"\0" in data:
        return "utf-8"
    try:
        data.decode()
    except UnicodeDecodeError as error:
        return _legacy_encoding(data, error.start)
    return "utf-8"


def _legacy_encoding(data: bytes, position: int) -> str:
    """Western text has accents here and there. Whole words beyond ASCII are another script, in some code page."""
    line = _line_of(data, position)
    if re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]|\xc3[\x80-\xbf]", data):
        from charset_normalizer import from_bytes

        guess = from_bytes(b" ".join(re.findall(rb"[\x80-\xff][\x40-\xff]*", data[position : position + 10**6]))).best()
        hint = f", perhaps --encoding {guess.encoding}" if guess else " with --encoding"
        raise ValueError(
            f"line {line} is neither UTF-8 nor Western European: save it as UTF-8, or name its code page{hint}"
        )
    start = max(position - 20, 0)
    before = re.split(r"[,;\t\r\n\"]", data[start:position].decode("cp1252"))[-1]
    after = re.split(r"[,;\t\r\n\"]", data[position : position + 20].decode("cp1252"))[0]
    warnings.warn(
        f"the file is not UTF-8; read as cp1252, line {line} has {quoted(before + after)}. "
        "If that is garbled, give --encoding",
        stacklevel=2,
    )
    return "cp1252"


def _line_of(data: bytes, position: int) -> int:
    return data.count(b"\n", 0, position) + 1
