"""Sheets that are given after the fit: their columns join a model's rows, and shape nothing."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from snekhorn.data import FILE, Table, as_text, find_name, listed, quoted, read_sheet, warn, with_metadata
from snekhorn.fit import Findings


def paths_in(*given: Any) -> list[Path]:
    """The files among some sheets, or lists of them."""
    parts = (part for each in given for part in (each if isinstance(each, list | tuple) else [each]))
    return [Path(part) for part in parts if isinstance(part, str | os.PathLike)]


def sheet_of(given: Any, as_typed: bool = False) -> tuple[str, dict[str, np.ndarray]]:
    """What messages call a path, a DataFrame, a Series or a dict of columns, and its columns."""
    if isinstance(given, str | os.PathLike):
        return str(given), read_sheet(Path(given), as_typed)
    if not isinstance(given, pd.DataFrame | pd.Series | Mapping):
        raise TypeError(f"a sheet must be a path or a DataFrame; got {type(given).__name__}")
    return "the DataFrame", read_sheet(pd.DataFrame(given), as_typed)


def with_sheets(findings: Findings, sheets: Any, join_column: str | None = None) -> tuple[Table, list[str]]:
    """The model's rows with the sheets' columns, and a line on how each was joined, by `join_column` if it has that."""
    rows, lines = findings.rows, []
    sheets = [] if sheets is None else sheets if isinstance(sheets, list | tuple) else [sheets]
    read = list(map(sheet_of, sheets))
    if join_column is not None:
        find_name(join_column, list({column: None for _, sheet in read for column in sheet}), "column of a sheet")
    for given, (name, sheet) in zip(sheets, read, strict=True):
        keys = [column for column in sheet if column.casefold() == (join_column or "").casefold()][:1]
        added, line = joined_columns(replace(findings, rows=rows), name, sheet, getattr(given, "index", None), keys)
        # A sheet that the fit had too brings nothing new, and one that differs from it must not hide it.
        own, taken = rows.columns, {*rows.categories, rows.text_column, rows.label_column or "label"}
        new = {
            key: cells
            for key, cells in added.items()
            if key not in own or not np.array_equal(as_text(own[key]), as_text(cells))
        }
        annotations = {
            f"input_{key}" if key in new and key not in taken else key: cells for key, cells in rows.annotations.items()
        }
        annotations |= {f"sheet_{key}" if key in own and key in taken else key: cells for key, cells in new.items()}
        rows = replace(rows, annotations=annotations)
        lines.append(line)
    return rows, lines


def joined_columns(
    findings: Findings, name: str, sheet: dict[str, np.ndarray], index: object = None, keys: Sequence[str] = ()
) -> tuple[dict[str, np.ndarray], str]:
    """A sheet's columns with a cell for each row, and a line on how they matched.

    The rows are matched as `map --metadata` matches them. Failing that, a column of samples that both have will do, or
    the `index` of a DataFrame that has just the analysed one's.
    """
    rows = findings.rows
    files = {FILE: rows.annotations[FILE]} if rows.n_files > 1 else {}
    bare = replace(rows, labels=None, label_column=None, annotations=files, categories={}, text_column=None)
    sources = dict.fromkeys(files.get(FILE, [findings.title]))
    try:
        table, _, line = with_metadata(bare, sheet, name, sources, set(map(str.casefold, sheet)), list(keys))
    except ValueError:
        if found := _by_sample(rows, name, sheet, keys) or (not keys and _by_index(findings, name, sheet, index)):
            return found
        raise
    line += "" if findings.left_out is None else " (rows that were left out are not joined)"
    return {key: cells for key, cells in table.annotations.items() if key in sheet}, line


def _by_sample(
    rows: Table, name: str, sheet: dict[str, np.ndarray], keys: Sequence[str]
) -> tuple[dict[str, np.ndarray], str] | None:
    """By the first of the table's columns whose values the sheet lists once each, such as the donors."""
    own = {key.casefold(): cells for key, cells in rows.columns.items()}
    for key in keys or sheet:
        entries = pd.Index(as_text(sheet[key]))
        if key.casefold() not in own or not entries[entries != ""].is_unique:
            continue
        samples = as_text(own[key.casefold()])
        entry_of = {entry: at for at, entry in enumerate(entries) if entry}
        if (at := np.array([entry_of.get(sample, -1) for sample in samples])).max() < 0:
            continue
        if lacking := list(dict.fromkeys(samples[(at < 0) & (samples != "")])):
            warn(f"{name} has no entry for {listed(lacking, 3)} of {quoted(key)}")
        added = {other: _taken(column, at) for other, column in sheet.items() if other != key}
        return added, f"Read {name}: {listed(added) or 'no column'} joined by {quoted(key)}"
    return None


def _by_index(
    findings: Findings, name: str, sheet: dict[str, np.ndarray], index: object
) -> tuple[dict[str, np.ndarray], str] | None:
    rows, own = findings.rows, findings.index
    if own is None and rows.ids is None:
        own = pd.Index(np.arange(findings.n_rows) if rows.kept is None else rows.kept)
    if own is None or not isinstance(index, pd.Index) or not index.is_unique or (rows.id_column or "") in sheet:
        return None
    is_whole = len(index) == len(own) or rows.kept is not None
    if not is_whole or len(next(iter(sheet.values()), ())) != len(index) or (at := index.get_indexer(own)).min() < 0:
        return None
    added = {key: cells[at] for key, cells in sheet.items() if not np.array_equal(as_text(cells), as_text(index))}
    return added, f"Read {name}: {listed(added) or 'no column'} joined by its index"


def _taken(cells: np.ndarray, entries: np.ndarray) -> np.ndarray:
    return np.append(cells, np.array(["" if cells.dtype == object else np.nan], dtype=cells.dtype))[entries]
