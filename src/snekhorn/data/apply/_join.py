"""Several files as one table."""

import re
import warnings
from collections import Counter
from dataclasses import replace

import numpy as np
from scipy import sparse

from snekhorn.arguments import Matrix
from snekhorn.data._limits import check_room
from snekhorn.data._names import as_text, counted, listed, quoted, size_in_words
from snekhorn.data._table import FILE, Table
from snekhorn.data.infer._across_files import respellings, were_filtered_out
from snekhorn.data.infer._data_types import VARIABLE, are_whole, data_type_of, marked_variable

_ZEROS = -1  # among a file's columns, a feature that it lacks
_LEAST_SHARED = 0.5  # of the features of the narrowest file
_LISTED = 6  # names
_MOST_CHECKED, _FEWEST_ROWS = 200, 10  # features, and rows in a file on average


def joined(tables: dict[str, Table]) -> Table:
    """Several files' tables as one: the features that all have, and every other column that any has.

    Of raw counts, the genes that some files have filtered out are kept too.
    """
    tables, spelling_note = _with_one_spelling(_with_one_text_column(tables))
    _check_same_kind(tables)
    parts = list(tables.values())
    categories = _shared_categories(tables)
    names, columns, note = _shared_features(tables, bool(categories))
    sizes = [part.values.shape[0] for part in parts]
    files = np.repeat(np.array(list(tables), dtype=object), sizes)
    values = _stacked([part.values for part in parts], columns)
    absent = None
    if lacking := [part.absent for part in parts if part.absent is not None]:
        absent = lacking[0]._replace(mask=np.logical_or.reduce([each.mask for each in lacking]))
    label = next((part.label_column or "label" for part in parts if part.labels is not None), None)
    others = _joined_columns(parts)
    ids, id_note = _distinct_ids(tables)
    # Texts that served as ids are texts no more behind a file's name.
    unfit = {None, "row", *(part.text_column for part in parts if id_note)}
    notes = [size_in_words(len(files), values.shape[1] + len(categories)), note, spelling_note, id_note]
    notes.append(f"each row's file is in the column {FILE!r}")
    n_dropped, cofactors = sum(part.n_dropped for part in parts), [part.cofactor for part in parts if part.cofactor]
    return Table(
        values,
        ids,
        None if label is None else _as_names(others.pop(label)),
        names,
        "; ".join(filter(None, notes)),
        next((part.id_column for part in parts if part.id_column not in unfit), None),
        f"input_{label}" if label == FILE else label,
        n_dropped,
        {FILE: files} | {f"input_{name}" if name == FILE else name: cells for name, cells in others.items()},
        next((part.kind for part in parts if part.kind), None),
        float(np.quantile(cofactors, 0.5, method="lower")) if cofactors else None,
        _about_features(parts, columns),
        _joined_positions(parts),
        n_files=len(parts),
        absent=absent,
        text_column=next((part.text_column for part in parts if part.text_column), None),
        categories=categories,
        gap_marks=parts[0].gap_marks,
        is_reshaped=any(part.is_reshaped for part in parts),
        are_gaps_random=all(part.are_gaps_random for part in parts),
        imputed=_joined_imputed(parts, columns),
    )


def _positions(table: Table) -> np.ndarray:
    return np.arange(table.values.shape[0]) if table.kept is None else table.kept


def _joined_positions(parts: list[Table]) -> np.ndarray | None:
    """Each row's position among the rows of all files, if any were left out."""
    if all(part.kept is None for part in parts):
        return None
    ends = np.cumsum([max(part.values.shape[0] + part.n_dropped, _positions(part)[-1] + 1) for part in parts])
    return np.concatenate([_positions(part) + start for part, start in zip(parts, [0, *ends], strict=False)])


def _about_features(parts: list[Table], columns: list[np.ndarray]) -> dict[str, np.ndarray]:
    """As in the first file that has each. But a gene is variable if any file marks it so, unless one has no marks."""
    about = {name: cells[columns[0]] for name, cells in parts[0].feature_annotations.items() if name != VARIABLE}
    is_open = columns[0] == _ZEROS
    for part, kept in zip(parts, columns, strict=True):
        if (new := is_open & (kept != _ZEROS)).any():
            own, is_open = part.feature_annotations, is_open & ~new
            about = {name: np.where(new, own[name][kept], cells) for name, cells in about.items() if name in own}
    flags = [marked_variable(part) for part in parts]
    marks = [own[kept] & (kept != _ZEROS) for own, kept in zip(flags, columns, strict=True) if own is not None]
    return about | {VARIABLE: np.logical_or.reduce(marks)} if len(marks) == len(parts) else about


def _joined_imputed(parts: list[Table], columns: list[np.ndarray]) -> Matrix:
    if all(part.imputed is None for part in parts):
        return None
    masks = [sparse.csr_array(p.values.shape, dtype=bool) if p.imputed is None else p.imputed for p in parts]
    return _stacked(masks, columns)


def _shared_categories(tables: dict[str, Table]) -> dict[str, list[str]]:
    """The columns that are categories in any file, and that every file has beside its numbers."""
    found = {name: order for table in tables.values() for name, order in table.categories.items()}
    found |= {name: order for table in tables.values() for name, order in table.categories.items() if order}
    if found and (others := [name for name, table in tables.items() if not table.categories]):
        raise ValueError(
            f"categories such as {listed(found, 3)} are features in some files, but not in {others[0]}: "
            "--categories or --no-categories settles it for all"
        )
    if lacking := [name for name in found if any(name not in table.annotations for table in tables.values())]:
        if len(lacking) > (1 - _LEAST_SHARED) * len(found):
            raise ValueError(f"the files share too few columns of categories: some lack {listed(lacking)}")
        warnings.warn(f"some files lack the categories in {listed(lacking)}, so they are no features", stacklevel=2)
    return {name: order for name, order in found.items() if name not in lacking}


def _with_one_text_column(tables: dict[str, Table]) -> dict[str, Table]:
    """The texts of all files, under the name that they have in the first."""
    alone = [
        name for name, table in tables.items() if table.text_column and not (table.values.shape[1] or table.categories)
    ]
    if alone and (others := [name for name in tables if name not in alone]):
        raise ValueError(
            f"{alone[0]} holds texts, but {others[0]} holds other features: they cannot be mapped together. "
            "--text-column or --feature-column says what to map in all"
        )
    name = next((table.text_column for table in tables.values() if table.text_column), "")

    def renamed(table: Table) -> Table:
        if table.text_column is None or name in table.columns:
            return table
        cells = {name if old == table.text_column else old: cells for old, cells in table.annotations.items()}
        return replace(table, annotations=cells, text_column=name)

    return {file: renamed(table) for file, table in tables.items()}


def _with_one_spelling(tables: dict[str, Table]) -> tuple[dict[str, Table], str]:
    """The tables with each feature spelt as in the first file that has it, and a note on that."""
    if not (new := respellings([table.feature_names or [] for table in tables.values()])):
        return tables, ""
    pairs = [f"{quoted(old)} as {quoted(name)}" for old, name in new.items()]
    more = f" and {len(pairs) - _LISTED:,} more" if len(pairs) > _LISTED else ""
    return {
        file: replace(table, feature_names=table.feature_names and [new.get(old, old) for old in table.feature_names])
        for file, table in tables.items()
    }, f"read {', '.join(pairs[:_LISTED])}{more}"


def _kind_of(table: Table) -> str:
    if table.categories or not table.values.shape[1]:
        return "words"
    if table.kind == "cytometry":
        return "raw cytometry" if table.cofactor else "transformed cytometry"
    found = data_type_of(table)
    kinds = {"counts": "raw counts", "cytometry": "raw cytometry", "vectors": "text vectors"}
    return kinds.get(found, found if found in ("distances", "similarities", "intensities") else "other values")


def _check_same_kind(tables: dict[str, Table]) -> None:
    """A data type may hang on a threshold, so two files differ only if the values or the formats themselves show it."""
    kinds = {name: _kind_of(table) for name, table in tables.items()}
    for name, kind in kinds.items():
        if kind in ("distances", "similarities") and len(tables) > 1:
            raise ValueError(f"{name} holds {kind} between its own rows, so it cannot be joined to other files")
    examples = {(kind, tables[name].kind): name for name, kind in reversed(kinds.items())}
    for (kind, stated), name in examples.items():
        for (other_kind, other_stated), other in examples.items():
            values = tables[other].values
            if kind != other_kind and (
                (stated and other_stated)
                or (kind == "raw counts" and other_kind != "intensities" and not are_whole(values))
                or (kind in ("raw cytometry", "intensities") and values.max() < tables[name].values.max() / 50)
            ):
                raise ValueError(
                    f"{name} holds {kind}, but {other} holds {other_kind}: they are of different kinds, and cannot be "
                    "mapped together. Give all files in one form; in an AnnData, --matrix picks a layer"
                )


def _shared_features(tables: dict[str, Table], has_others: bool) -> tuple[list[str] | None, list[np.ndarray], str]:
    """Their names, their columns in each table, and a note on the matching."""
    widths = {name: table.values.shape[1] for name, table in tables.items()}
    narrowest, widest = min(widths, key=widths.__getitem__), max(widths, key=widths.__getitem__)
    if not widths[widest]:
        return [], [np.arange(0)] * len(tables), ""
    named = {name: table.feature_names for name, table in tables.items() if table.feature_names is not None}
    if len(named) < len(tables):
        if widths[narrowest] != widths[widest]:
            raise ValueError(
                f"{narrowest} has {counted(widths[narrowest], 'feature')} and {widest} has {widths[widest]:,}, and "
                "not every file has names by which to match them"
            )
        if len(set(map(tuple, named.values()))) > 1:
            raise ValueError(f"{listed(named)} name their features differently, and the other files have no names")
        columns = [np.arange(widths[widest])] * len(tables)
        return next(iter(named.values()), None), columns, "features matched by position, for lack of names"
    having = Counter(feature for features in named.values() for feature in features)
    shared = [feature for feature in next(iter(named.values())) if having[feature] == len(tables)]
    is_fcs = all(table.kind == "cytometry" for table in tables.values())
    hint = ". To match channels by their detectors, name all with --feature-column, such as PE-A" if is_fcs else ""
    if len(shared) < _LEAST_SHARED * widths[narrowest] or (widths[widest] and not (shared or has_others)):
        odd = min(named, key=lambda name: np.mean([having[feature] for feature in named[name]] or 0))
        other = min((name for name in named if name != odd), key=lambda name: len({*named[name]} & {*named[odd]}))
        raise ValueError(
            f"the files share too few features, {len(shared):,} of the {widths[narrowest]:,} in {narrowest}: "
            f"{odd} has {listed(named[odd], 3)}, and {other} has {listed(named[other], 3)}. They must share half{hint}"
        )
    note = "features matched by name"
    if lacking := [feature for feature, count in having.items() if count < len(tables)]:
        if all(_others_have_zeros(table, set(lacking)) for table in tables.values()):
            shared = list(having)
            note += f", with zeros for {len(lacking):,} that some files seem to have filtered out: {listed(lacking, 3)}"
        else:
            note += f", without {len(lacking):,} that some files lack: {listed(lacking, 3)}"
            first = next(name for name in named if lacking[0] not in named[name])
            warnings.warn(
                f"left out {len(lacking):,} of the {len(having):,} features, which not every file has: "
                f"{listed(lacking)} ({first} lacks the first). Groups that differ only in those will merge{hint}",
                stacklevel=2,
            )
    places = ({feature: at for at, feature in enumerate(features)} for features in named.values())
    return shared, [np.array([place.get(feature, _ZEROS) for feature in shared], dtype=int) for place in places], note


def _others_have_zeros(table: Table, lacking: set[str]) -> bool:
    """Whether the table has raw counts, and zeros can stand in for its genes that other files are `lacking`."""
    lacked = np.array([name in lacking for name in table.feature_names or ()], dtype=bool)
    return _kind_of(table) == "raw counts" and were_filtered_out(table.values, lacked)


def _picked(matrix: Matrix, columns: np.ndarray) -> Matrix:
    width = matrix.shape[1]
    if np.array_equal(columns, range(width)):
        return matrix
    if sparse.issparse(matrix):  # one more column, an empty one, takes no copy
        return sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), (matrix.shape[0], width + 1))[:, columns]
    picked = matrix[:, columns]
    picked[:, columns == _ZEROS] = 0
    return picked


def _stacked(matrices: list[Matrix], columns: list[np.ndarray]) -> Matrix:
    is_sparse = any(map(sparse.issparse, matrices))
    sizes = (matrix.size if sparse.issparse(matrix) else len(matrix) * len(columns[0]) for matrix in matrices)
    check_room((24 if is_sparse else 8) * sum(sizes), "the files as one table")
    picked = map(_picked, matrices, columns)
    if not is_sparse:
        return np.ascontiguousarray(np.vstack(list(picked)))
    stacked = sparse.csr_array(sparse.vstack([sparse.csr_array(matrix) for matrix in picked], format="csr"))
    stacked.sort_indices()
    return stacked


def _joined_columns(parts: list[Table]) -> dict[str, np.ndarray]:
    """A column may be the labels of one file, and only an annotation of the next."""
    owned = [part.columns for part in parts]
    found = {}
    for name in dict.fromkeys(name for columns in owned for name in columns):
        cells = [own.get(name, np.full(part.values.shape[0], np.nan)) for own, part in zip(owned, parts, strict=True)]
        is_text = any(column.dtype == object for column in cells)
        found[name] = np.concatenate([_as_names(column) for column in cells] if is_text else cells)
    return found


def _as_names(cells: np.ndarray) -> np.ndarray:
    return cells if cells.dtype == object else as_text(cells)


def _distinct_ids(tables: dict[str, Table]) -> tuple[np.ndarray, str]:
    own = [as_text(_positions(table) + 1) if table.ids is None else table.ids for table in tables.values()]
    have_ids = all(table.ids is not None for table in tables.values())
    if have_ids and sum(len(set(ids)) for ids in own) == len({name for ids in own for name in ids}):
        return np.concatenate(own), ""
    ids = np.concatenate([f"{name}:" + cells for name, cells in zip(tables, own, strict=True)])
    cause = "repeat across the files" if have_ids else "are the rows' numbers where a file has none"
    return ids, f"ids {cause}, so each starts with its file's name, as in {quoted(ids[0])}"


def warn_of_files_numbers(table: Table) -> None:
    """Warn of a feature that has one value in each file, such as its batch's number: it parts the files by itself."""
    values, names = table.values, table.feature_names
    if table.n_files < 2 or not names or len(names) > _MOST_CHECKED or sparse.issparse(values):
        return
    files = table.annotations[FILE]
    changes, within = values[1:] != values[:-1], files[1:] == files[:-1]
    fixed = np.flatnonzero(changes.any(axis=0) & ~changes[within].any(axis=0))
    if len(fixed) and within.sum() >= _FEWEST_ROWS * table.n_files:
        warnings.warn(
            f"each file has one value in {listed(names[column] for column in fixed)}, which as a feature keeps the "
            "files apart: --ignore-column leaves it out",
            stacklevel=2,
        )


def warn_of_own_components(matrix: str | None, table: Table) -> None:
    """Warn of joining files by components that each may have computed by itself."""
    if table.n_files > 1 and matrix and re.search("pca|umap|tsne|lsi", matrix, re.IGNORECASE):
        warnings.warn(
            f"if each file's {matrix} was computed by itself, their columns are not comparable: map X",
            stacklevel=2,
        )


def respelt(table: Table, longest: Table) -> Table:
    """The table with its columns spelt as in the `longest` file: `Batch` in one is `batch` in another."""
    spellings = {name.casefold(): name for name in longest.columns if name not in table.columns}
    own = (name for name in table.columns if name not in (*longest.columns, *table.categories, table.text_column))
    new = {name: spellings.pop(name.casefold(), name) for name in own}
    annotations = {new.get(name, name): cells for name, cells in table.annotations.items()}
    return replace(table, annotations=annotations, label_column=new.get(table.label_column or "", table.label_column))
