"""The Flow Cytometry Standard's files, versions 2.0 to 3.1 (Spidlen et al., Cytometry A 77:97, 2010).

A data set is a HEADER of offsets, a TEXT segment of keywords, and a DATA segment with a row for each event.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from snekhorn.data._table import counted, quoted
from snekhorn.data.read._limits import NUMBER_BYTES, TEXT_BYTES, check_dense, check_room

MAGIC = re.compile(rb"FCS[23]\.\d    ")
_HEADER_BYTES = 58
_BLOCK_NUMBERS = 1 << 16


@dataclass(frozen=True)
class DataSet:
    version: str
    keywords: dict[str, str]  # in capitals, and none is blank
    start: int  # in the file; its own offsets count from here
    size: int  # from its start to the file's end
    header_offsets: tuple[int, int]  # of the first and last byte of DATA

    def text(self, keyword: str) -> str:
        if keyword not in self.keywords:
            raise ValueError(f"it lacks the keyword {keyword}, which every FCS file must have")
        return self.keywords[keyword]

    def number(self, keyword: str, default: float | None = None) -> float:
        if default is not None and keyword not in self.keywords:
            return default
        return _number(self.text(keyword), keyword)

    def count(self, keyword: str, default: int | None = None) -> int:
        return int(self.number(keyword, default))

    @property
    def channels(self) -> range:
        n_channels = self.count("$PAR")
        if not 0 < n_channels <= len(self.keywords):
            raise ValueError(f"its keyword $PAR counts {counted(n_channels, 'channel')}, which it does not describe")
        return range(1, n_channels + 1)

    def data_type(self, channel: int) -> str:
        return (self.keywords.get(f"$P{channel}DATATYPE") or self.text("$DATATYPE")).upper()


def _number(text: str, keyword: str) -> float:
    try:
        if 0 <= (value := float(text.replace(",", "."))) < math.inf:
            return value
    except ValueError:
        pass
    raise ValueError(f"its keyword {keyword} is {quoted(text)}, where a number of 0 or more is needed")


def data_sets(file: BinaryIO) -> Iterator[DataSet]:
    size, start = file.seek(0, 2), 0
    while True:
        yield (data_set := _read_keywords(file, start, size - start))
        step = data_set.count("$NEXTDATA", 0)
        start += step
        file.seek(min(start, size))
        # A file cut out of a longer one may still point to its neighbour.
        if step == 0 or not MAGIC.match(file.read(10)):
            return


def _read_keywords(file: BinaryIO, start: int, size: int) -> DataSet:
    file.seek(start)
    header = file.read(_HEADER_BYTES)
    if not re.match(rb"FCS[23]\.\d", header):
        raise ValueError(f"it starts with {header[:6]!r}, where a cytometry file has FCS2.0, FCS3.0 or FCS3.1")
    fields = [header[at : at + 8].strip() or b"0" for at in range(10, 42, 8)]
    if not all(map(bytes.isdigit, fields)) or not _HEADER_BYTES - 2 <= int(fields[0]) < int(fields[1]):
        raise ValueError("its header is damaged: it does not say where the keywords are")
    first, last, data_first, data_last = map(int, fields)
    if last >= size + 1:
        raise ValueError(f"it is cut short: it has {size:,} bytes, and its keywords should end at byte {last:,}")

    def segment(first: int, last: int) -> bytes:
        check_room((last - first) * TEXT_BYTES / 4, "its keywords")
        file.seek(start + first)
        return file.read(last - first + 1)

    text = segment(first, last)
    data_set = DataSet(header[3:6].decode(), _keywords(text), start, size, (data_first, data_last))
    first, last = data_set.count("$BEGINSTEXT", 0), data_set.count("$ENDSTEXT", 0)
    # Some makers keep settings of their own there, in another form.
    if 0 < first < last < size and (supplement := segment(first, last))[:1] == text[:1]:
        data_set.keywords.update(_keywords(supplement) | data_set.keywords)
    return data_set


def _keywords(text: bytes) -> dict[str, str]:
    """The first byte is the delimiter, which is doubled inside a value. Against the standard, a value may be empty."""
    delimiter = text[:1]
    pair = re.compile(rb"([^D]*+)D((?:[^D]++|DD)*+)(?:D|$)".replace(b"D", b"\\x%02x" % text[0]))
    keywords, position = {}, 1
    while found := pair.match(text, position):
        position = found.end()
        if value := _decoded(found[2].replace(delimiter * 2, delimiter)):
            keywords[_decoded(found[1]).upper()] = value
    return keywords


def _decoded(text: bytes) -> str:
    """Version 3.1 has UTF-8; older files have ASCII in theory, and the computer's code page in practice."""
    try:
        return text.decode().strip().strip("\0")
    except UnicodeDecodeError:
        return text.decode("cp1252", errors="replace").strip()


def read_events(file: BinaryIO, data_set: DataSet) -> np.ndarray:
    """The values as stored, a row for each event."""
    if data_set.keywords.get("$MODE", "L").upper() != "L":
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
            order = range(width) if kind == "A" else _byte_order(data_set, width)
            cells = stored.take(offsets[columns, None] + np.array(order), axis=1)
            block[:, columns] = _decode(cells, kind, masks[columns])
    return values


def _width(data_set: DataSet, channel: int) -> int:
    """In bytes."""
    kind, keyword = data_set.data_type(channel), f"$P{channel}B"
    bits = data_set.count(keyword)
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


def _spans(data_set: DataSet) -> list[tuple[int, int]]:
    """Where DATA is said to be. The header has no room for offsets past 99,999,999, and then holds zeros."""
    given = data_set.header_offsets, (data_set.count("$BEGINDATA", 0), data_set.count("$ENDDATA", 0))
    spans = [span for span in dict.fromkeys(given) if _HEADER_BYTES <= span[0] <= span[1]]
    if not spans:
        raise ValueError(
            "it has no events" if data_set.count("$TOT", 1) == 0 else "it does not say where its events are"
        )
    return spans


def _find_events(file: BinaryIO, data_set: DataSet, event_bytes: int) -> tuple[int, int]:
    """The first byte and the number of events, checked against each other."""
    spans = _spans(data_set)
    n_events = data_set.count("$TOT", (spans[0][1] - spans[0][0] + 1) // event_bytes)  # optional in 2.0
    if n_events == 0:
        raise ValueError("it has no events")
    needed = n_events * event_bytes
    # Many programs give the byte after the last for the last.
    starts = {first for first, last in spans if last - first + 1 - needed in (0, 1)}
    if len(starts) > 1:
        raise ValueError(f"its header and its keywords disagree on where the events start: bytes {sorted(starts)}")
    first, last = next((span for span in spans if span[0] in starts), spans[0])
    check_dense((n_events, len(data_set.channels)), NUMBER_BYTES + 4)
    if first + needed > data_set.size:
        raise ValueError(
            f"it is cut short: its {counted(n_events, 'event')} should end at byte {first + needed:,}, "
            f"and it has {data_set.size:,}"
        )
    if not starts:
        spare = last - first + 1 - needed
        file.seek(data_set.start + first + needed)
        is_padding = 0 < spare < 1 << 20 and not file.read(spare).strip(b"\0 ")
        if len({first for first, _ in spans}) > 1 or not (spare == -1 or is_padding):
            raise ValueError(
                f"its {counted(n_events, 'event')} ($TOT) need {needed:,} bytes, "
                f"but its offsets give them {last - first + 1:,}: it is damaged"
            )
    return first, n_events


def _read_delimited(file: BinaryIO, data_set: DataSet) -> np.ndarray:
    (first, last), n_channels = _spans(data_set)[0], len(data_set.channels)
    if last > data_set.size:
        raise ValueError(f"it is cut short: its events should end at byte {last:,}, and it has {data_set.size:,}")
    check_room((last - first) * TEXT_BYTES / 4, "its events")
    file.seek(data_set.start + first)
    values = _parse_ascii(file.read(last - first + 1).replace(b",", b" ").split())
    n_events = data_set.count("$TOT", len(values) // n_channels)
    if len(values) != n_events * n_channels:
        raise ValueError(f"it holds {len(values):,} numbers, for {n_events:,} events of {n_channels} channels")
    return values.reshape(n_events, n_channels)


def to_scale(values: np.ndarray, data_set: DataSet) -> tuple[np.ndarray, int]:
    """Undo logarithmic amplification or else gain, in place. Gives the scales' tops, and how many had the first."""
    tops, gains, n_logarithmic = np.zeros(values.shape[1]), np.ones(values.shape[1]), 0
    for column, channel in enumerate(data_set.channels):
        keyword, n_values = f"$P{channel}E", data_set.number(f"$P{channel}R", 0)
        decades, _, offset = data_set.keywords.get(keyword, "0,0").partition(",")
        n_decades = _number(decades, keyword)
        # From 3.1, floating-point values are linear whatever the keyword says.
        if n_decades and (data_set.data_type(channel) in "IA" or data_set.version < "3.1"):
            if not n_values or n_decades > 20:
                raise ValueError(f"its keywords {keyword} and $P{channel}R do not describe a logarithmic scale")
            lowest = _number(offset or "0", keyword) or 1  # the standard reads 4,0 as 4,1
            # Guava's floating-point values count decades, not steps of the range.
            in_decades = data_set.data_type(channel) in "FD" and values[:, column].max() <= n_decades < n_values
            values[:, column] = lowest * 10 ** (values[:, column] * (1 if in_decades else n_decades / n_values))
            tops[column], n_logarithmic = lowest * 10**n_decades, n_logarithmic + 1
        elif data_set.keywords.get(f"$P{channel}N", "").lower() == "time":
            gains[column] = 1 / (data_set.number("$TIMESTEP", 1) or 1)  # to seconds
        else:
            gains[column] = data_set.number(f"$P{channel}G", 1) or 1
            tops[column] = n_values / gains[column]
    values /= gains
    return tops, n_logarithmic


def spillover(data_set: DataSet) -> tuple[str, list[str], np.ndarray] | None:
    """The keyword, the channels' names, and S: row i is what a unit of channel i's dye adds to each channel.

    Before 3.1, $COMP and $DFCiTOj record what the instrument has subtracted already, and so are not such a matrix.
    """
    keyword = next((key for key in ("$SPILLOVER", "SPILL", "$SPILL", "SPILLOVER") if key in data_set.keywords), None)
    if keyword is None:
        return None
    count, *items = map(str.strip, data_set.text(keyword).rstrip(",").split(","))
    try:
        n = int(count)
        if n == 0 or len(items) == n:  # names alone: there is nothing to apply
            return None
        matrix = np.array(items[n:], dtype=np.float64).reshape(n, n)
        if n > 0 and np.isfinite(matrix).all():
            return keyword, items[:n], matrix
    except ValueError:
        pass
    raise ValueError(
        f"its keyword {keyword} is not a count, as many channels and a square matrix; --no-compensate does without it"
    )
