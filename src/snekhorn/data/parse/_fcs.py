"""The Flow Cytometry Standard's files, versions 2.0 to 3.2 (Spidlen et al., Cytometry A 77:97, 2010; 99:100, 2021).

A data set is a HEADER of offsets, a TEXT segment of keywords, and a DATA segment with a row for each event.
"""

import math
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import BinaryIO

from snekhorn.data._limits import TEXT_BYTES, check_room
from snekhorn.data._names import counted, quoted
from snekhorn.runtime import TooLargeError

MAGIC = re.compile(rb"FCS[23]\.\d    ")
HEADER_BYTES = 58

Span = tuple[int, int]  # a segment's first and last byte


@dataclass(frozen=True)
class DataSet:
    version: str
    keywords: dict[str, str]  # in capitals, and none is blank
    start: int  # in the file; its own offsets count from here
    size: int  # from its start to the file's end
    header_offsets: Span  # of DATA
    segments: list[Span]  # the others, as far as they are known
    unreadable: dict[str, str] = field(default_factory=dict)  # the keywords that were done without

    def text(self, keyword: str) -> str:
        if keyword not in self.keywords:
            raise ValueError(f"it lacks the keyword {keyword}, without which it cannot be read")
        return self.keywords[keyword]

    def number(self, keyword: str, default: float | None = None) -> float:
        """With a default, a keyword that is no number counts as absent."""
        if default is not None and keyword not in self.keywords:
            return default
        text = self.text(keyword)
        if (value := as_number(text)) is not None:
            return value
        if default is None:
            raise ValueError(f"its keyword {keyword} is {quoted(text)}, where a number of 0 or more is needed")
        self.unreadable[keyword] = text
        return default

    def count(self, keyword: str, default: int | None = None) -> int:
        return int(self.number(keyword, default))

    def span(self, segment: str) -> Span:
        return self.count(f"$BEGIN{segment}", 0), self.count(f"$END{segment}", 0)

    @property
    def channels(self) -> range:
        n_channels = self.count("$PAR")
        if not 0 < n_channels <= len(self.keywords):
            raise ValueError(f"its keyword $PAR counts {counted(n_channels, 'channel')}, which it does not describe")
        return range(1, n_channels + 1)

    def of_channels(self, suffix: str) -> list[str]:
        return [self.keywords.get(f"$P{channel}{suffix}", "") for channel in self.channels]

    def data_type(self, channel: int) -> str:
        return (self.keywords.get(f"$P{channel}DATATYPE") or self.text("$DATATYPE")).upper()


def as_number(text: str) -> float | None:
    """None unless it is finite, and 0 or more."""
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        return None
    return value if 0 <= value < math.inf else None


def data_sets(file: BinaryIO) -> Iterator[DataSet]:
    size = file.seek(0, 2)
    data_set = _read_keywords(file, 0, size)
    while True:
        yield data_set
        step = data_set.count("$NEXTDATA", 0)
        start = data_set.start + step
        file.seek(min(start, size))
        # A file cut out of a longer one may still point to its neighbour.
        if step == 0 or not MAGIC.match(file.read(10)):
            return
        try:
            data_set = _read_keywords(file, start, size - start)
        except TooLargeError:
            raise
        except ValueError as error:
            warnings.warn(f"the data set at byte {start:,} is left out: {error}", stacklevel=2)
            return


def _read_keywords(file: BinaryIO, start: int, size: int) -> DataSet:
    file.seek(start)
    header = file.read(HEADER_BYTES)
    if not re.match(rb"FCS[23]\.\d", header):
        raise ValueError(f"it starts with {header[:6]!r}, where a cytometry file has one of FCS2.0 to FCS3.2")
    fields = (header[at : at + 8].strip() for at in range(10, HEADER_BYTES, 8))
    first, last, data_first, data_last, *analysis = (int(digits) if digits.isdigit() else 0 for digits in fields)
    if not HEADER_BYTES - 2 <= first < last:
        raise ValueError("its header is damaged: it does not say where the keywords are")
    if last >= size + 1:
        raise ValueError(f"it is cut short: it has {size:,} bytes, and its keywords should end at byte {last:,}")

    def segment(first: int, last: int) -> bytes:
        check_room((last - first) * TEXT_BYTES / 4, "its keywords")
        file.seek(start + first)
        return file.read(last - first + 1)

    text = segment(first, last)
    # Many programs give the byte after the last for the last.
    segments = [(first, last - (text[-2:-1] == text[:1] != text[-1:]))]
    data_set = DataSet(header[3:6].decode(), _keywords(text), start, size, (data_first, data_last), segments)
    first, last = data_set.span("STEXT")
    # Some makers keep settings of their own there, in another form.
    if 0 < first < last < size and (supplement := segment(first, last))[:1] == text[:1]:
        data_set.keywords.update(_keywords(supplement) | data_set.keywords)
    others = (first, last), (analysis[0], analysis[1]), data_set.span("ANALYSIS")
    segments += [(first, last) for first, last in others if HEADER_BYTES <= first < last <= size]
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
