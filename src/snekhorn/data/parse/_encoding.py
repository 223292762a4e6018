"""A text file's bytes, unpacked and turned into UTF-8."""

import codecs
import gzip
import io
import re
import warnings
from pathlib import Path

from snekhorn.data._limits import NUMBER_BYTES, check_room
from snekhorn.data._names import quoted
from snekhorn.data.parse._signatures import refuse_known_format
from snekhorn.options import Decision
from snekhorn.runtime import in_units, usable_bytes

# UTF-32's marks begin with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CHUNK = 1 << 24
_SAMPLE = 1 << 15
_TELLING_BYTES = 1 << 26  # of unpacked text, after which the rest is taken to pack as well as the start
_NUMBER_START = re.compile(rb'[\t\r\n;,| ]"?[-+.]?\d')


def read_utf8(path: Path, encoding: str | None = None) -> tuple[bytes, str]:
    """The text with no byte-order mark, and the encoding that it had."""
    data = _read_bytes(path)
    encoding = _marked_encoding(data) or encoding or _guess_encoding(data)
    if encoding == "utf-8" and b"\0" in data:
        raise ValueError(
            f"it is not a text table, for line {_line_of(data, data.index(0))} has a NUL byte, "
            "and its extension names no other format that snekhorn reads"
        )
    try:
        if codecs.lookup(encoding).name != "utf-8" or _first_not_utf8(data) is not None:
            check_room(4 * len(data), f"its {in_units(len(data))} of {encoding} text", "save it as UTF-8")
            data = data.decode(encoding).encode()
    except LookupError:
        raise ValueError(f"--encoding {encoding} is unknown; examples are utf-8, cp1251 and shift_jis") from None
    except UnicodeDecodeError as error:
        raise ValueError(f"line {_line_of(data, error.start)} is not {encoding}: give the right --encoding") from None
    while data.startswith(codecs.BOM_UTF8):
        data = data.removeprefix(codecs.BOM_UTF8)
    return data.removesuffix(b"\x1a"), encoding  # DOS's end-of-file mark


def _read_bytes(path: Path) -> bytes:
    """Text has no header to give its size, so the whole is judged by the part read so far."""
    size, text, n_numbers = path.stat().st_size if path.is_file() else 0, io.BytesIO(), 0.0
    with path.open("rb") as file:
        packed = file.peek(2).startswith(b"\x1f\x8b")
        stream = gzip.GzipFile(fileobj=file) if packed else file
        while chunk := stream.read(_CHUNK):
            if not text.tell():
                refuse_known_format(chunk)
            sample = chunk[-_SAMPLE:]
            n_numbers += len(_NUMBER_START.findall(sample.replace(b"\0", b""))) * len(chunk) / len(sample)
            held, seen = text.tell(), text.tell() + len(chunk)
            needed = seen + NUMBER_BYTES * n_numbers
            if not packed or seen >= _TELLING_BYTES or needed - held > usable_bytes():
                scale = max(1, size / file.tell()) if size else 1  # a pipe has no size
                what = f"about {in_units(seen * scale)} of text"
                check_room(needed * scale - held, what, "save it as float64 .npy, which takes the least")
            text.write(chunk)
    return text.getvalue()


def _marked_encoding(data: bytes) -> str | None:
    if data.startswith(codecs.BOM_UTF8):
        return "utf-8"
    return next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)


def _guess_encoding(data: bytes) -> str:
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    position = None if b"\0" in data else _first_not_utf8(data)
    return "utf-8" if position is None else _legacy_encoding(data, position)


def _first_not_utf8(data: bytes) -> int | None:
    """By pieces, since decoded text takes up to four bytes a character."""
    start = len(data) if data.isascii() else 0
    while start < len(data):
        try:
            start += codecs.utf_8_decode(data[start : start + _CHUNK], "strict", start + _CHUNK >= len(data))[1]
        except UnicodeDecodeError as error:
            return start + error.start
    return None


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


def encoding_notes(encoding: str) -> list[str]:
    """What the summary says of an encoding."""
    return [] if encoding == "utf-8" else [encoding]


def encoding_decision(encoding: str) -> Decision:
    """For the encoding that `read_utf8` found."""
    return Decision(
        encoding, "the bytes are valid UTF-8" if encoding == "utf-8" else "the bytes are no UTF-8, and fit this"
    )
