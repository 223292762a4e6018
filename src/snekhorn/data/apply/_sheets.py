"""A sheet of further columns, joined to a table's rows by their ids or by their files.

If the input has a column of the same name, that becomes `input_NAME`; if that is a feature, the sheet's becomes
`sheet_NAME`. A key that stands twice is an error.
"""

import re
import warnings
from collections import Counter
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import numpy as np

from snekhorn.data._cells import LABEL_NAME
from snekhorn.data._names import as_text, counted, find_name, listed, quoted
from snekhorn.data._table import FILE, Table
from snekhorn.data.infer._keys import Key, leaves_only_rows, sheet_key
from snekhorn.options import Decision, Reading

_NO_ENTRY = -1
_ROW, _FILE_NAMES = "row", (FILE, "filename", "file_name")
_GUARD = re.compile(r"\A'(?='*\s*[-+=@])")  # the page puts it before text that a spreadsheet would run


class _Match(NamedTuple):
    key_columns: list[str]
    entries: list[str]  # each entry's key
    rows: list[str]  # each row's
    noun: str
    reason: str
    warning: str = ""


def unguarded(sheet: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """A sheet's columns without the apostrophes that the page's download puts before formulas."""
    return {
        _GUARD.sub("", name): _unguarded(cells) if cells.dtype == object else cells for name, cells in sheet.items()
    }


def _unguarded(cells: np.ndarray) -> np.ndarray:
    return np.array([_GUARD.sub("", cell) if cell[:1] == "'" else cell for cell in cells], dtype=object)


def named_keys(sheets: list[dict[str, np.ndarray]], reading: Reading, id_column: str | None) -> list[list[str]]:
    """Each sheet's columns that `join_columns` names: one for each sheet in turn, or else all that the sheet has."""
    wanted = [name.strip().casefold() for name in reading.join_columns or ()]
    spellings = [{name.casefold(): name for name in reversed(sheet)} for sheet in sheets]
    if len(wanted) == len(sheets) and all(name in own for name, own in zip(wanted, spellings, strict=True)):
        return [[own[name]] for name, own in zip(wanted, spellings, strict=True)]
    found = [[own[name] for name in dict.fromkeys(wanted) if name in own] for own in spellings]
    if wanted and not reading.guess:  # saved settings beside another sheet, such as a page's names
        usual = ((id_column or "id").casefold(), _ROW, *_FILE_NAMES)
        found = [keys or [own[n] for n in usual if n in own][:1] for keys, own in zip(found, spellings, strict=True)]
    if sheets and (reading.guess or not all(found)):
        for name in reading.join_columns or ():
            find_name(name, list(dict.fromkeys(column for sheet in sheets for column in sheet)), "column of a sheet")
    return found


def with_metadata(
    table: Table,
    sheet: dict[str, np.ndarray],
    sheet_name: str,
    files: dict[str, Any],
    unlabelled: set[str],
    named: list[str],
) -> tuple[Table, Decision, str]:
    """The table with the sheet's columns, the column that was its key, and a line on how they matched.

    `files` has the inputs by their names. Columns in `unlabelled` are not taken for the labels. `named` are those that
    were given as the key.
    """
    try:
        match = _find_match(table, sheet, files, named)
    except ValueError as error:
        raise ValueError(f"{sheet_name}: {error}") from None
    counts = Counter(key for key in match.entries if key != "")
    if twice := [str(key) for key, count in counts.items() if count > 1]:
        raise ValueError(
            f"{sheet_name}: {listed(twice, 3)} {'is' if len(twice) == 1 else 'are'} in column "
            f"{listed(match.key_columns)} more than once; each {match.noun} may have one entry"
        )
    if match.warning:
        warnings.warn(f"{sheet_name} is joined by {listed(match.key_columns)}, {match.warning}", stacklevel=2)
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
    if not named and match.noun == _ROW:
        notes[0] += " (--join-column picks another)"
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
    key = Decision(match.key_columns[-1]) if named else Decision(match.key_columns[-1], match.reason)
    return table if label is None else table.labelled_by(label), key, f"Read {sheet_name}: {'; '.join(notes)}"


def _likely_labels(columns: dict[str, np.ndarray], unlabelled: set[str], by_file: bool) -> str | None:
    names = [name for name in columns if name.casefold() not in unlabelled]
    if named := [name for name in names if LABEL_NAME.fullmatch(name)]:
        return named[0]
    classes = [n for n in names if columns[n].dtype == object and 1 < len(set(columns[n])) <= len(columns[n]) / 2]
    return classes[0] if len(classes) == 1 and not by_file else None


def _find_match(table: Table, sheet: dict[str, np.ndarray], files: dict[str, Any], named: list[str]) -> _Match:
    """By the `named` columns if there are any; else by the files, by the rows' numbers or by their ids."""
    n_rows, first_file = table.values.shape[0], next(iter(files))
    row_files = list(table.annotations[FILE]) if table.n_files > 1 else [first_file] * n_rows
    numbers = np.arange(1, n_rows + 1) if table.kept is None else table.kept + 1
    ids = list(as_text(numbers) if table.ids is None else table.ids)
    own_ids = [name.removeprefix(f"{file}:") for name, file in zip(ids, row_files, strict=True)]

    file_columns = [name for name in sheet if name.casefold() in _FILE_NAMES]
    file_columns += [name for name in named if {*ids, *own_ids}.isdisjoint(as_text(sheet[name]))]
    meant = ((name, _files_meant(as_text(sheet[name]), files)) for name in file_columns)
    file_column, entry_files = next((found for found in meant if not files.keys().isdisjoint(found[1])), ("", []))
    by_file = _Match([file_column], entry_files, row_files, "file", "it names the files")
    if len(given := [name for name in named if name != file_column]) > 1:
        raise ValueError(f"--join-column names {listed(given)}, but only one column can hold the ids")
    if file_column and not given and (named or len(set(entry_files)) == len(entry_files)):
        return by_file

    columns = {name: sheet[name] for name in given or sheet if name != file_column}
    row_column = next((name for name in columns if name.casefold() == _ROW), None)
    if table.ids is None or table.id_column == _ROW:  # any column of small numbers would seem to match
        given, columns = given or ([row_column] if row_column else []), {}
    elif row_column and (table.id_column or "").casefold() != _ROW and not (file_column and table.n_files > 1):
        del columns[row_column]
        ids_name_rows = len(set(ids)) == n_rows and "" not in ids
        if (
            given
            or not (ids_name_rows or table.id_column in sheet)
            or leaves_only_rows(columns, own_ids + ids, table.id_column)
        ):
            entries = list(as_text(sheet[row_column]))
            return _Match([row_column], entries, list(as_text(numbers)), _ROW, "it numbers the rows")

    for keys in [ids] if own_ids == ids else [ids, own_ids]:
        id_name = table.id_column or _ROW  # files without ids have their rows' numbers
        key = Key(given[0], "it numbers the rows") if given else sheet_key(columns, keys, id_name, entry_files)
        if key is None or set(keys).isdisjoint(entries := list(as_text(sheet[key.column]))):
            continue
        if file_column and (keys is own_ids or table.n_files == 1):
            entries, keys = _within(entry_files, entries), _within(row_files, own_ids)
        elif keys is own_ids and len(set(keys)) < len(keys):
            raise ValueError(
                f"the ids in column {quoted(key.column)} repeat across the files, so it needs a column "
                f"{FILE!r} too, or ids such as {quoted(ids[0])}"
            )
        return _Match([*filter(None, [file_column]), key.column], entries, keys, _ROW, key.reason, key.warning)
    if file_column and not named:
        return by_file
    wanted = "a column 'row' of the rows' numbers" if table.ids is None else f"the ids, such as {listed(ids, 2)}"
    shown = named or list(sheet)[:3]
    firsts = ", ".join(f"{quoted(name)} starts with {listed(as_text(sheet[name][:1]))}" for name in shown)
    unused = None if given else row_column
    hint = f". If {quoted(unused)} holds the rows' positions, name it with --join-column" if unused else ""
    raise ValueError(
        f"it matches no row: it needs {wanted}, or a column {FILE!r} with names such as "
        f"{quoted(first_file)}; but {firsts}{hint}"
    )


def _within(files: list[str], ids: list[str]) -> list[str]:
    return [f"{file}:{name}" for file, name in zip(files, ids, strict=True)]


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
