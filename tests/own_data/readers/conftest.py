import struct

import pytest

from snekhorn.data.parse import _large, _text
from snekhorn.io import read_table


@pytest.fixture
def read_bytes(tmp_path):
    def read(content, name="table.csv", **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, **options)

    return read


@pytest.fixture(params=["small", "large", "wide"])
def read(request, read_bytes, monkeypatch):
    """Read text with each parser: large files go through pandas and wide ones through NumPy, or else row by row."""
    if request.param != "small":
        monkeypatch.setattr(_text, "_LARGE_BYTES", 0)
    if request.param == "wide":
        monkeypatch.setattr(_large, "_WIDE", 0)
    return read_bytes


@pytest.fixture(scope="session")
def fcs():
    """The bytes of an FCS data set, written value by value as the standard describes them."""

    def encoded(value, kind, bits, order):
        if kind == "A":
            return f"{value} ".encode() if bits == "*" else str(value).rjust(bits, "0").encode()
        little = value.to_bytes(bits // 8, "little") if kind == "I" else struct.pack("<" + kind.lower(), value)
        if order == "3,4,1,2":
            return little[2:] + little[:2]
        return little if order.startswith("1") else little[::-1]

    def write(events, names, keywords=None, *, version="3.1", kind="F", bits=None, order="1,2,3,4", **form):
        """`form` may have delimiter, in_header (False: zeros, as in a large file), end_shift and supplement."""
        bits = bits or [64 if kind == "D" else 32] * len(names)
        data = b"".join(encoded(v, kind, b, order) for event in events for v, b in zip(event, bits, strict=True))
        pairs = {"$MODE": "L", "$DATATYPE": kind, "$BYTEORD": order, "$PAR": len(names), "$TOT": len(events)}
        for n, (name, width) in enumerate(zip(names, bits, strict=True), start=1):
            pairs |= {
                f"$P{n}N": name,
                f"$P{n}B": width,
                f"$P{n}E": "0,0",
                f"$P{n}R": 2**width if kind == "I" else 2**18,
            }
        mark = form.get("delimiter", "/")

        def segment(pairs):
            words = (
                str(word).replace(mark, mark * 2) for pair in pairs.items() if pair[1] is not None for word in pair
            )
            return (mark + mark.join(words) + mark).encode()

        supplement = segment(form["supplement"]) if "supplement" in form else b""

        def text(first):
            last = first + len(data) - 1
            offsets = {"$BEGINDATA": first, "$ENDDATA": last + form.get("end_shift", 0)}
            offsets |= {"$BEGINSTEXT": last + 1, "$ENDSTEXT": last + len(supplement)} if supplement else {}
            padded = {key: f"{offset:09}" for key, offset in offsets.items() if version != "2.0"}
            return segment(pairs | padded | (keywords or {}))

        first = 58 + len(text(0))
        span = (first, first + len(data) - 1 + form.get("end_shift", 0)) if form.get("in_header", True) else (0, 0)
        header = f"FCS{version}    " + "".join(f"{offset:8}" for offset in (58, first - 1, *span, 0, 0))
        return header.encode() + text(first) + data + supplement + b"00000000"

    return write
