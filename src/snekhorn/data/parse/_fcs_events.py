"""Finding and decoding the events of an FCS data set."""

import math
import re
from typing import BinaryIO

import numpy as np

from snekhorn.data._limits import NUMBER_BYTES, TEXT_BYTES, check_dense, check_room
from snekhorn.data._names import counted, quoted
from snekhorn.data.parse._fcs import HEADER_BYTES, DataSet, Span

_BLOCK_NUMBERS = 1 << 16
_CHECKSUM_BYTES = 8  # digits, after a data set's last segment
_PADDING = b"\0 \r\n"
_MOST_PADDING = 1 << 20
_FLOAT_BITS = {"F": 32, "D": 64}


def read_events(file: BinaryIO, data_set: DataSet) -> np.ndarray:
    """The values as stored, a row for each event."""
    if data_set.keywords.get("$MODE", "L").upper() in ("C", "U"):
        raise ValueError(f"it holds histograms ($MODE {quoted(data_set.text('$MODE'))}), not a list of events")
    channels = data_set.channels
    if data_set.data_type(1) == "A" and data_set.text("$P1B") == "*":
        return _read_delimited(file, data_set)
    widths = [_width(data_set, channel) for channel in channels]
    first, n_events = _find_events(file, data_set, sum(widths))
    values = np.empty((n_events, len(channels)))
    # Channels that are stored alike, as they usually all are, are decoded together.
    groups: dict[tuple[str, int], list[int]] = {}
    for channel, width in zip(channels, widths, strict=True):
        groups.setdefault((data_set.data_type(channel), width), []).append(channel - 1)
    offsets, masks = np.cumsum([0, *widths]), np.array([_mask(data_set, channel) for channel in channels], np.uint64)
    file.seek(data_set.start + first)
    height = max(1, _BLOCK_NUMBERS // len(channels))
    for top in range(0, n_events, height):
        block = values[top : top + height]
        stored = np.frombuffer(file.read(len(block) * sum(widths)), np.uint8).reshape(len(block), -1)
        for (kind, width), columns in groups.items():
            order = range(width) if kind == "A" or width == 1 else _byte_order(data_set, width)
            cells = stored.take(offsets[columns, None] + np.array(order), axis=1)
            block[:, columns] = _decode(cells, kind, masks[columns])
    return values


def _width(data_set: DataSet, channel: int) -> int:
    """In bytes."""
    kind, keyword = data_set.data_type(channel), f"$P{channel}B"
    bits = data_set.count(keyword, _FLOAT_BITS.get(kind))
    allowed = {"A": range(1, 65), "I": range(8, 65, 8), "F": (32,), "D": (64,)}
    if kind not in allowed:
        raise ValueError(f"its keyword $DATATYPE is {quoted(kind)}, not I, F, D or A")
    if bits not in allowed[kind]:
        raise ValueError(
            f"its values of type {kind} take {bits} bits ({keyword}), which cannot be read: export it again"
        )
    return bits if kind == "A" else bits // 8


def _mask(data_set: DataSet, channel: int) -> int:
    """An integer's bits above those of its range are not part of it."""
    n_values = math.ceil(data_set.number(f"$P{channel}R", 0)) if data_set.data_type(channel) == "I" else 0
    return (1 << (min((n_values - 1).bit_length(), 64) if n_values > 1 else 64)) - 1


def _byte_order(data_set: DataSet, width: int) -> list[int]:
    """The positions of a value's bytes, from the least significant."""
    text = data_set.text("$BYTEORD")
    ranks = [int(rank) - 1 for rank in re.findall(r"[0-9]", text)]
    if ranks and sorted(ranks) == list(range(len(ranks))):
        if len(ranks) == width:
            return np.argsort(ranks).tolist()
        if width <= 2 or ranks in (sorted(ranks), sorted(ranks, reverse=True)):
            return list(range(width))[:: -1 if len(ranks) > 1 and ranks[0] > ranks[1] else 1]
    raise ValueError(f"its keyword $BYTEORD is {quoted(text)}, which is no order for values of {width} bytes")


def _decode(cells: np.ndarray, kind: str, masks: np.ndarray) -> np.ndarray:
    """From events × channels × bytes, the least significant first."""
    width = cells.shape[2]
    if kind == "A":
        return _parse_ascii(cells.view(f"S{width}")[..., 0])
    if kind != "I":
        return cells.view(f"<f{width}")[..., 0].astype(np.float64)
    padded = np.zeros((*cells.shape[:2], 8), np.uint8)
    padded[..., :width] = cells
    return padded.view("<u8")[..., 0] & masks


def _parse_ascii(cells: np.ndarray | list[bytes]) -> np.ndarray:
    try:
        return np.array(cells, dtype=np.float64)
    except ValueError:
        raise ValueError("its events are declared to be digits ($DATATYPE A), but are not") from None


def _spans(data_set: DataSet) -> list[Span]:
    """Where DATA is said to be. The header has no room for offsets past 99,999,999, and then holds zeros."""
    given = [
        span for span in dict.fromkeys((data_set.header_offsets, data_set.span("DATA"))) if span[0] >= HEADER_BYTES
    ]
    if not given:
        raise ValueError(
            "it has no events" if data_set.count("$TOT", 1) == 0 else "it does not say where its events are"
        )
    return [(first, last) for first, last in given if first <= last] or given


def _find_events(file: BinaryIO, data_set: DataSet, event_bytes: int) -> tuple[int, int]:
    """The first byte and the number of events, checked against each other."""
    spans = _spans(data_set)
    n_events = _count_events(data_set, spans, event_bytes)
    needed = n_events * event_bytes
    check_dense((n_events, len(data_set.channels)), NUMBER_BYTES + 4)
    # Many programs give the byte after the last for the last.
    exact = sorted({first for first, last in spans if last - first + 1 - needed in (0, 1)})
    starts = [first for first in exact or sorted(dict(spans)) if first + needed <= data_set.size]
    if not starts:
        raise ValueError(
            f"it is cut short: its {counted(n_events, 'event')} should end at byte "
            f"{min(exact or dict(spans)) + needed:,}, and it has {data_set.size:,}"
        )
    if not exact:
        starts = [first for first in starts if _holds_just(file, data_set, spans, first, needed)]
    if not starts:
        raise ValueError(
            f"its {counted(n_events, 'event')} ($TOT) need {needed:,} bytes, "
            f"but its offsets give them {max(spans[0][1] - spans[0][0] + 1, 0):,}: it is damaged"
        )
    return starts[0] if len(starts) == 1 else _settle(file, data_set, starts, needed), n_events


def _count_events(data_set: DataSet, spans: list[Span], event_bytes: int) -> int:
    n_events = data_set.count("$TOT", -1)  # optional in 2.0
    if n_events < 0:
        lengths = [last - first + 1 for first, last in spans if first <= last <= data_set.size]
        whole = [length for length in lengths if length % event_bytes <= 1]
        counts = {length // event_bytes for length in whole or lengths}
        if len(counts) != 1:
            raise ValueError("neither its keyword $TOT nor its offsets say how many events it has")
        n_events = counts.pop()
    if n_events == 0:
        raise ValueError("it has no events")
    return n_events


def _holds_just(file: BinaryIO, data_set: DataSet, spans: list[Span], first: int, needed: int) -> bool:
    """Whether the events start at `first`, although no offset gives their end."""
    if _overlaps(data_set, first, needed):
        return False
    if _ends_well(file, data_set, first + needed) and _starts_well(file, data_set, first):
        # Unless the offsets leave room for just a checksum, which too large a $TOT would take for events.
        return not any(last + 1 + _CHECKSUM_BYTES == first + needed for _, last in spans)
    spare = dict(spans[::-1])[first] - first + 1 - needed
    is_padding = 0 < spare < _MOST_PADDING and _is_blank(file, data_set, first + needed, first + needed + spare)
    return len(dict(spans)) == 1 and (spare == -1 or is_padding)


def _settle(file: BinaryIO, data_set: DataSet, starts: list[int], needed: int) -> int:
    """Of two starts, the one that lies in no other segment, or that leaves less of the file unexplained."""

    def fit(first: int) -> int:
        if _overlaps(data_set, first, needed):
            return -1
        # Zeros may be events or padding, so a segment that touches its neighbour counts for more.
        touches = any(last + 1 == first for _, last in data_set.segments)
        left_out = (starts[0], first) if first == starts[1] else (first + needed, starts[1] + needed)
        is_complete = _is_blank(file, data_set, *left_out, also=b"0123456789")
        return 2 * is_complete + touches + _ends_well(file, data_set, first + needed)

    early, late = map(fit, starts)
    if early == late:
        raise ValueError(f"its header and its keywords disagree on where the events start: bytes {starts}")
    return starts[late > early]


def _overlaps(data_set: DataSet, first: int, needed: int) -> bool:
    return any(first <= last and start < first + needed for start, last in data_set.segments)


def _starts_well(file: BinaryIO, data_set: DataSet, first: int) -> bool:
    before = max((last + 1 for _, last in data_set.segments if last < first), default=HEADER_BYTES)
    return _is_blank(file, data_set, before, first)


def _ends_well(file: BinaryIO, data_set: DataSet, end: int) -> bool:
    """At the next segment or data set, or at the file's end, with at most a checksum between."""
    limit = min(data_set.count("$NEXTDATA", 0) or data_set.size, data_set.size)
    if end == limit or any(start == end for start, _ in data_set.segments):
        return True
    file.seek(data_set.start + end)
    return end + _CHECKSUM_BYTES == limit and file.read(_CHECKSUM_BYTES).isdigit()


def _is_blank(file: BinaryIO, data_set: DataSet, start: int, end: int, also: bytes = b"") -> bool:
    file.seek(data_set.start + start)
    return not file.read(min(end - start, _MOST_PADDING)).translate(None, _PADDING + also)


def _read_delimited(file: BinaryIO, data_set: DataSet) -> np.ndarray:
    spans, n_channels = _spans(data_set), len(data_set.channels)
    sound = [(first, last) for first, last in spans if last <= data_set.size and not _overlaps(data_set, first, 1)]
    first, last = max(sound or spans, key=lambda span: (span[1] - span[0], span))
    if len({first for first, _ in sound}) > 1 and not _starts_well(file, data_set, first):
        raise ValueError("its header and its keywords disagree on where the events start")
    if last > data_set.size:
        raise ValueError(f"it is cut short: its events should end at byte {last:,}, and it has {data_set.size:,}")
    check_room((last - first) * TEXT_BYTES / 4, "its events")
    file.seek(data_set.start + first)
    values = _parse_ascii(file.read(max(last - first + 1, 0)).replace(b",", b" ").split())
    n_events = data_set.count("$TOT", len(values) // n_channels)
    if len(values) != n_events * n_channels:
        raise ValueError(f"it holds {len(values):,} numbers, for {n_events:,} events of {n_channels} channels")
    return values.reshape(n_events, n_channels)
