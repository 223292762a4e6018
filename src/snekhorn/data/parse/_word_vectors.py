"""The text format of word2vec, fastText and GloVe: on each line a word and its numbers, with no quoting or comments."""

import io
import re
import warnings
from itertools import islice

import numpy as np

from snekhorn.data._cells import is_number
from snekhorn.data._limits import NUMBER_BYTES, TEXT_BYTES, check_room, numbers_of
from snekhorn.data._names import as_text, quoted
from snekhorn.data._table import RawTable, Request

_SHAPE = re.compile(rb"(\d{1,12}) (\d{1,6}) *\r?\n")
_FIRST_WORD = re.compile(rb"\S+[ \t]-?\d\S* -?\d")
_SAMPLED_LINES = 50
_FEWEST_NUMBERS = 5  # in a line, where no first line gives the shape


def word_vectors(data: bytes, request: Request) -> RawTable | None:
    """The vectors, with the words as ids. None if the text is something else, or if an option treats it as a table."""
    as_table = (request.header, request.skip_rows, request.separator, request.decimal, request.layout)
    if request.transpose or request.as_sheet or set(request.named_columns) - {request.id_column} or any(as_table):
        return None
    if b"\n" not in data:
        data = data.replace(b"\r", b"\n")
    shape, stream = _SHAPE.match(data), io.BytesIO(data)
    stream.seek(start := shape.end() if shape else 0)
    if request.id_column not in (None, "1") or not _FIRST_WORD.match(data, start):
        return None
    sample = [fields for line in islice(stream, _SAMPLED_LINES) if (fields := line.split())]
    width = len(sample[0]) - 1
    if not (width == int(shape[2]) if shape else _are_vectors(sample, width)):
        return None
    n_lines = data.count(b"\n", start) + 1
    check_room(n_lines * (NUMBER_BYTES * width + TEXT_BYTES), numbers_of((n_lines, width)))
    values, words = np.empty((n_lines, width)), list[bytes]()
    stream.seek(start)
    for number, line in enumerate(stream, start=2 if shape else 1):
        if line.isspace():
            continue
        if (entry := _entry(line, width)) is None:
            if not shape:
                return None  # a table after all, whose parser knows gaps and comments
            shown = quoted(line.decode(errors="replace"))
            raise ValueError(f"line {number} is not a word and the {width:,} numbers that line 1 announces: {shown}")
        values[len(words)] = entry[1]
        words.append(entry[0])
    if shape and len(words) != int(shape[1]):
        warnings.warn(f"line 1 announces {int(shape[1]):,} vectors, but {len(words):,} follow", stacklevel=2)
    notes = ["space-separated vectors", "ids from the first word of each line"]
    # Without the shape, it may as well be a table of measurements: the values decide.
    return RawTable(values[: len(words)], notes, as_text(words), kind="vectors" if shape else None)


def _are_vectors(lines: list[list[bytes]], width: int) -> bool:
    """Distinct words, each before fractions of either sign."""
    words, first = [fields[0].decode(errors="replace") for fields in lines], b" ".join([b"", *lines[0][1:]])
    are_words = len(set(words)) == len(words) > 2 * sum(map(is_number, words))
    has_signs = any(field.startswith(b"-") for fields in lines for field in fields[1:])
    return width >= _FEWEST_NUMBERS and are_words and has_signs and first.count(b".") > width / 2


def _entry(line: bytes, width: int) -> tuple[bytes, list[float]] | None:
    """A word and its vector. A few of GloVe's words have spaces in them."""
    word, *fields = line.rsplit(None, width)
    has_more = any(is_number(part.decode()) for part in word.split()[1:][-1:])
    try:
        return (word, list(map(float, fields))) if len(fields) == width and not has_more else None
    except ValueError:
        return None
