"""A sheet of further columns, joined to a table's rows by their ids or by their files."""

import re
import warnings
from collections import Counter
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import numpy as np

from snekhorn.data._cells import LABEL_NAME
from snekhorn.data._names import as_text, counted, listed, quoted
from snekhorn.data._table import FILE, Table

_NO_ENTRY = -1
_SAMPLE = 2000  # of a column's cells, to see whether it holds the ids
_GUARD = re.compile(r"\A'(?='*\s*[-+=@])")  # the page puts it before text that a spreadsheet would run


class _Match(NamedTuple):
    key_columns: list[str]
    entries: list[str]  # each entry's key
    rows: list[str]  # each row's
    noun: str


def unguarded(sheet: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """A sheet's columns without the apostrophes that the page's download puts before formulas."""
    return {
        _GUARD.sub("", name): _unguarded(cells) if cells.dtype == object else cells for name, cells in sheet.items()
    }


def _unguarded(cells: np.ndarray) -> np.ndarray:
    return np.array([_GUARD.sub("", cell) if cell[:1] == "'" else cell for cell in cells], dtype=object)


def with_metadata(
    table: Table, sheet: dict[str, np.ndarray], sheet_name: str, files: dict[str, Any], unlabelled: set[str]
) -> tuple[Table, str]:
    """The table with the sheet's columns, and a line on how they matched.

    `files` has the inputs by their names. Columns in `unlabelled` are not taken for the labels.
    """
    match = _find_match(table, sheet, sheet_name, files)
    counts = Counter(key for key in match.entries if key != "")
    if twice := [str(key) for key, count in counts.items() if count > 1]:
        raise ValueError(
            f"{sheet_name}: {listed(twice, 3)} {'is' if len(twice) == 1 else 'are'} in column "
            f"{listed(match.key_columns)} more than once; each {match.noun} may have one entry"
        )
    entry_of = {key: entry for entry, key in enumerate(match.entries) if key != ""}
    entries = np.array([entry_of.get(key, _NO_ENTRY) for key in match.rows])
    # What is mapped keeps its name, by which a model knows it. The sheet's unnamed row numbers say nothing.
    mapped = {*table.categories, table.text_column}
    added = {
        f"sheet_{name}" if name in mapped else name: np.append(
            cells, np.array(["" if cells.dtype == object else np.nan], dtype=cells.dtype)
        )[entries]
        for name, cells in sheet.items()
        if name not in match.key_columns and not (name == "column 1" and len(set(cells)) == len(cells))
    }
    notes = [f"{listed(added) or 'no column'} joined by {listed(match.key_columns)}"]
    if lacking := list(dict.fromkeys(str(key) for key in match.rows if key not in entry_of)):
        notes.append(f"no entry for {counted(len(lacking), match.noun)}: {listed(lacking, 3)}")
        warnings.warn(f"{sheet_name} has {notes[-1]}", stacklevel=2)
    present = set(match.rows)
    if spare := [str(key) for key in entry_of if key not in present]:
        notes.append(f"no {match.noun} for {len(spare):,} of its entries: {listed(spare, 3)}")

    # The sheet's columns keep their names, by which the options know them.
    own = {f"input_{name}" if name in added else name: cells for name, cells in table.columns.items()}
    label = None if table.labels is None else table.label_column or "label"
    if label is None and (label := _likely_labels(added, unlabelled, by_file=match.noun == "file")):
        notes.append(f"labels from {quoted(label)} (--label-column picks another)")
    table = replace(table, labels=None, label_column=None, annotations=own | added)
    return table if label is None else table.labelled_by(label), f"Read {sheet_name}: {'; '.join(notes)}"


def _likely_labels(columns: dict[str, np.ndarray], unlabelled: set[str], by_file: bool) -> str | None:
    names = [name for name in columns if name.casefold() not in unlabelled]
    if named := [name for name in names if LABEL_NAME.fullmatch(name)]:
        return named[0]
    classes = [n for n in names if columns[n].dtype == object and 1 < len(set(columns[n])) <= len(columns[n]) / 2]
    return classes[0] if len(classes) == 1 and not by_file else None


def _find_match(table: Table, sheet: dict[str, np.ndarray], sheet_name: str, files: dict[str, Any]) -> _Match:
    n_rows, first_file = table.values.shape[0], next(iter(files))
    row_files = list(table.annotations[FILE]) if table.n_files > 1 else [first_file] * n_rows
    file_column = next((name for name in sheet if name.casefold() in (FILE, "filename", "file_name")), None)
    entry_files = _files_meant(as_text(sheet[file_column]), files) if file_column else []
    names_files = file_column is not None and bool(set(entry_files) & set(files))
    if file_column and names_files and len(set(entry_files)) == len(entry_files):
        return _Match([file_column], entry_files, row_files, "file")

    numbers = np.arange(n_rows) if table.kept is None else table.kept
    ids = list(as_text(numbers + 1) if table.ids is None else table.ids)
    if "row" in sheet and table.id_column not in sheet and (len(set(ids)) < n_rows or "" in ids):
        return _Match(["row"], list(as_text(sheet["row"])), list(as_text(numbers + 1)), "row")  # the ids name no row
    own_ids = [name.removeprefix(f"{file}:") for name, file in zip(ids, row_files, strict=True)]
    candidates = [name for name in sheet if name != file_column or not names_files]
    if table.ids is None or table.id_column == "row":  # any column of small numbers would seem to match
        candidates = [name for name in candidates if name.casefold() == "row"]
    for keys in [ids] if own_ids == ids else [ids, own_ids]:
        if (column := _column_of(keys, sheet, candidates, table.id_column)) is None:
            continue
        entries = list(as_text(sheet[column]))
        if file_column and names_files:
            if keys is own_ids or table.n_files == 1:
                entries, keys = _within(entry_files, entries), _within(row_files, own_ids)
            return _Match([file_column, column], entries, keys, "row")
        if keys is own_ids and len(set(keys)) < len(keys):
            raise ValueError(
                f"{sheet_name}: the ids in column {quoted(column)} repeat across the files, so it needs a column "
                f"{FILE!r} too, or ids such as {quoted(ids[0])}"
            )
        return _Match([column], entries, keys, "row")
    if file_column and names_files:
        return _Match([file_column], entry_files, row_files, "file")
    wanted = "a column 'row' of the rows' numbers" if table.ids is None else f"the ids, such as {listed(ids, 2)}"
    firsts = ", ".join(f"{quoted(name)} starts with {listed(as_text(sheet[name][:1]))}" for name in list(sheet)[:3])
    raise ValueError(
        f"{sheet_name} matches no row: it needs {wanted}, or a column {FILE!r} with names such as "
        f"{quoted(first_file)}; but {firsts}"
    )


def _within(files: list[str], ids: list[str]) -> list[str]:
    return [f"{file}:{name}" for file, name in zip(files, ids, strict=True)]


def _column_of(ids: list[str], sheet: dict[str, np.ndarray], candidates: list[str], named: str | None) -> str | None:
    """The column that is named as the ids are, or else the one that holds most of them."""
    known = set(ids) - {""}
    hits = {name: len(known & set(as_text(sheet[name][:: 1 + len(sheet[name]) // _SAMPLE]))) for name in candidates}
    same_name = [name for name in candidates if named and name.casefold() == named.casefold() and hits[name]]
    best = max(same_name or candidates, key=hits.__getitem__, default=None)
    return best if best is not None and hits[best] else None


def _files_meant(entries: np.ndarray, files: dict[str, Any]) -> list[str]:
    """A sheet may give a file's path, its name without the ending, or the folder that tells it from the others."""
    meanings: dict[str, set[str]] = {}
    paths = {
        name: PurePosixPath(source.absolute().as_posix() if isinstance(source, Path) else name)
        for name, source in files.items()
    }
    for name, path in paths.items():
        stems = (path.stem, path.name.partition(".")[0], PurePosixPath(path.stem).stem)
        for spelling in (*path.parts[-4 if len(files) > 1 else -1 :], *stems, name):
            meanings.setdefault(spelling, set()).add(name)

    def meant(entry: str) -> str:
        parts = entry.replace("\\", "/").split("/")
        found = (meanings.get(spelling, ()) for spelling in (entry, *reversed(parts[-3:])))
        if entry in files or (len(parts) > 1 and parts[-1] and parts[-1] not in meanings):
            return entry
        return next((next(iter(names)) for names in found if len(names) == 1), entry)

    known = {entry: meant(entry) for entry in set(entries)}
    if len(files) == 1:  # a sheet of many files, of which only this one is read
        [(name, path)] = paths.items()
        by_path = [entry for entry in known if "/" in entry and f"/{path}".endswith("/" + entry.strip("/"))]
        by_folder = [] if name in known.values() else [entry for entry in known if entry in path.parts[-4:]]
        if len(own := by_path or by_folder) == 1:
            known = {entry: name if entry in own else entry for entry in known}
    return [known[entry] for entry in entries]
