"""Files with a document on each line: plain text, or a JSON object."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from snekhorn.data._grid import Parsed, Vectors
from snekhorn.data._limits import NUMBER_BYTES, TEXT_BYTES, check_dense, check_room
from snekhorn.data._names import as_text, quoted, skipped
from snekhorn.data._table import RawTable, Request
from snekhorn.data.parse._encoding import encoding_decision, encoding_notes, read_utf8
from snekhorn.data.parse._filling import Cells, grid_of_columns
from snekhorn.data.parse._records import count_line_ends
from snekhorn.options import Decisions
from snekhorn.runtime import in_units

_TEXT_COST = 5  # bytes of memory for a byte of text: the lines, and their decoded letters


def _filled_lines(path: Path, request: Request) -> tuple[dict[int, str], list[str], Decisions]:
    """The lines by their numbers, with notes and decisions on the reading."""
    data, encoding = read_utf8(path, request.encoding)
    check_room(_TEXT_COST * len(data) + 2 * TEXT_BYTES * count_line_ends(data), f"{in_units(len(data))} of text")
    numbered = enumerate((line.decode().strip() for line in data.splitlines()), start=1)
    lines = {number: line for number, line in numbered if line}
    if not lines:
        raise ValueError("it is empty")
    notes = encoding_notes(encoding) + skipped(max(lines) - len(lines), "empty line")
    return lines, notes, {"encoding": encoding_decision(encoding)}


def parse_lines(path: Path, request: Request) -> Parsed:
    """A text on each line."""
    if request.id_column or request.label_column:
        raise ValueError("with --lines it has no column of ids or labels: --metadata joins some")
    lines, notes, decisions = _filled_lines(path, request)
    name = (request.schema and request.schema.text_column) or "text"
    raw = RawTable(np.empty((len(lines), 0)), ["a text on each line", *notes], feature_names=[], text_column=name)
    raw.annotations[name] = as_text(lines.values())
    if max(lines) > len(lines):  # or the output could not be joined to the input
        raw.ids, raw.id_column = as_text(lines), "line"
    return Parsed(raw, decisions)


def parse_json_lines(path: Path, request: Request) -> Parsed:
    """A JSON object on each line, whose keys are the columns."""
    lines, notes, decisions = _filled_lines(path, request)
    numbers = list(lines)
    records = [_record(number, lines.pop(number)) for number in numbers]
    names = list(dict.fromkeys(name for record in records for name in record))
    check_dense((len(records), len(names)), NUMBER_BYTES + 8)
    columns = (_column([record.get(name) for record in records]) for name in names)
    grid = grid_of_columns([name.strip() for name in names], columns, len(records), request.decimal)
    grid.place, grid.notes = lambda row: f"line {numbers[row]}", ["JSON lines", *notes, *grid.notes]
    return Parsed(grid, decisions)


def _record(number: int, line: str) -> dict[str, Any]:
    try:
        content = json.loads(line, strict=False)
    except json.JSONDecodeError as error:
        raise ValueError(
            f"line {number} is not JSON, at character {error.colno} ({error.msg}): each line must hold one whole object"
        ) from None
    if isinstance(content, dict):
        return _flattened(content)
    if isinstance(content, str):
        return {"text": _cell(content)}
    if isinstance(vector := _cell(content), np.ndarray):
        return {"vector": vector}
    raise ValueError(f"line {number} holds {quoted(line)}, where an object, a text or a list of numbers is needed")


def _flattened(content: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """An object inside another gives columns such as `author.name`."""
    cells: dict[str, Any] = {}
    for key, value in content.items():
        cells |= _flattened(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: _cell(value)}
    return cells


def _cell(value: Any) -> Any:
    if isinstance(value, str):  # JSON can spell half of a character, which no file could be written with
        return value if value.isascii() else value.encode(errors="replace").decode()
    if not isinstance(value, list):
        return value
    if not value:
        return None
    if set(map(type, value)) <= {int, float, type(None)}:
        return np.array(value, dtype=np.float64)
    items = (item if isinstance(item, str) else json.dumps(item, ensure_ascii=False) for item in value)
    return _cell("; ".join(items))


def _column(cells: list[Any]) -> Cells:
    kinds = set(map(type, cells)) - {type(None)}
    if np.ndarray in kinds and str not in kinds:
        vectors = [np.empty(0) if cell is None else np.ravel(cell) for cell in cells]
        return Vectors(np.array(list(map(len, vectors))), np.concatenate(vectors))
    if kinds <= {int, float} and not any(isinstance(cell, int) and abs(cell) >= 2**53 for cell in cells):
        return np.array(cells, dtype=np.float64)
    return [cell.tolist() if isinstance(cell, np.ndarray) else cell for cell in cells]
