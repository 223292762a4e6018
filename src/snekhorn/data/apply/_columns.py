"""From a plan to a file's values, ids, labels and annotations."""

import re
from collections.abc import Collection, Iterable

import numpy as np

from snekhorn.data._cells import BOOLEANS, INDEX_NAME, INTEGER, are_codes, is_gap, is_number, is_word
from snekhorn.data._dates import are_dates, years_of
from snekhorn.data._grid import Grid, SampleColumns, spread
from snekhorn.data._limits import check_dense
from snekhorn.data._names import as_text, counted, listed, made_unique, quoted, warn
from snekhorn.data._table import RawTable, Request
from snekhorn.data.apply._gaps import AUTO, Gaps, keep_features
from snekhorn.data.infer._channels import export_cofactor
from snekhorn.data.infer._layouts import GEO, Layout
from snekhorn.data.infer._plan import Plan
from snekhorn.data.infer._roles import Role, Roles
from snekhorn.data.infer._samples import SampleRoles
from snekhorn.data.infer._vectors import parse_vectors, vector_name

_HIGHEST_LOGARITHM = 64  # to base 2: intensities that stay below are logarithms already


def raw_table(plan: Plan) -> RawTable:
    """What the plan makes of its file. The values may be the parsed ones, which must not be used again."""
    parsed, grid = plan.parsed, plan.grid
    for verdict in plan.roles.verdicts:
        warn(verdict.warning)
    if grid is None:
        assert isinstance(parsed.body, RawTable)
        raw = parsed.body
    else:
        raw = _transposed(plan, grid) if plan.is_transposed else _upright(plan, grid)
        if (gaps := Gaps.of(plan.request)).way == AUTO:
            unused = plan.roles.taken | set(plan.vectors)
            wanted = set(plan.request.fitted_names) if grid.names and not (plan.is_transposed or plan.vectors) else ()
            used = [c for c in grid.text if c not in unused and (not wanted or grid.name(c) in wanted)]
            raw.unreadable = _first_unreadable(grid, used, gaps.marks)
        if grid.positions is not None and not plan.is_transposed:
            raw.kept = grid.positions
            if raw.ids is None and grid.index is None and getattr(parsed.body, "positions", None) is not None:
                raw.ids, raw.id_column = as_text(raw.kept + 1), "row"  # or the output could not be joined to the input
        raw.is_reshaped = plan.is_transposed or "pivot" in plan.decisions
        if plan.sample_name:
            raw.ids = as_text([plan.sample_name])
        if raw.ids is None and grid.index is not None:
            raw.ids, raw.id_column = grid.index, grid.index_name
            raw.notes.append("ids from the index")
    if parsed.form == "channels":
        raw.kind, raw.cofactor = "cytometry", parsed.cofactor
    if plan.layout and grid:
        _as_in_layout(raw, plan.layout, grid, plan.request)
    if plan.samples and parsed.samples:
        _add_sample_columns(raw, plan.samples, parsed.samples)
    return raw


def sheet_columns(grid: Grid, as_typed: bool = False) -> dict[str, np.ndarray]:
    """Every column that holds something, as an annotation."""
    names = made_unique(map(grid.key, range(grid.width)))
    if as_typed:
        return {name: as_text(grid.cells(column)) for column, name in enumerate(names)}
    columns = {name: _annotation(grid, column) for column, name in enumerate(names) if column not in grid.vectors}
    if columns.get("label") is not None:  # the names from a page stay as they were typed, also 1.50 and NA
        columns["label"] = as_text(grid.cells(names.index("label")))
    return {name: cells for name, cells in columns.items() if cells is not None}


def _upright(plan: Plan, grid: Grid) -> RawTable:
    roles = plan.roles
    raw = _of_vectors(plan, grid) if plan.vectors else _of_numbers(grid, roles)
    if roles.id is not None:
        raw.ids, raw.id_column = grid.cells(roles.id), grid.name(roles.id) or None
        raw.notes.append(f"ids from column {grid.title(roles.id)}")
    if roles.label is not None:
        raw.labels, raw.label_column = grid.cells(roles.label), grid.name(roles.label) or None
        raw.notes.append(f"labels from column {grid.title(roles.label)}")
    others = [c for c in sorted(roles.taken) if c == roles.text or c not in (roles.id, roles.label)]
    names = dict(zip(others, made_unique(map(grid.key, others)), strict=True))
    raw.notes += _notes(grid, roles)
    raw.shown = [names[column] for column in reversed(roles.in_order(Role.SHOWN)) if column in names]
    for column, name in names.items():
        numbers_rows = grid.names is not None and INDEX_NAME.fullmatch(grid.name(column))
        if column == roles.text:
            raw.annotations[name], raw.text_column = grid.cells(column).copy(), name
        elif column in roles.categories:
            raw.annotations[name], raw.categories[name] = grid.categories(column), grid.orders.get(column, [])
        elif column not in grid.vectors and not numbers_rows and (cells := _annotation(grid, column)) is not None:
            raw.annotations[name] = cells
    for column in sorted(roles.features & grid.words - roles.taken):
        if are_dates(grid.text[column]) and not plan.request.schema:
            raw.annotations[grid.key(column)] = grid.text[column].copy()
    return raw


def _notes(grid: Grid, roles: Roles, with_ignored: bool = True) -> list[str]:
    notes = [verdict.note for verdict in roles.verdicts if verdict.note]
    if any(cells[0].lower() in BOOLEANS for column, cells in grid.text.items() if column not in roles.taken):
        notes.insert(0, "TRUE and FALSE read as 1 and 0")
    if with_ignored and (unused := sorted(roles.taken - roles.categories - {roles.id, roles.label, roles.text})):
        notes.append("ignored " + listed(map(grid.key, unused), 10))
    return notes


def _of_numbers(grid: Grid, roles: Roles) -> RawTable:
    features = np.setdiff1d(np.arange(grid.width), list(roles.taken))
    if len(features) == 0 and not roles.has_words:
        raise ValueError(
            "it has no column of numbers besides its ids and labels; --categories or --text-column maps its words"
        )
    _fill_in_words(grid, roles)
    adjacent = len(features) and features[-1] - features[0] + 1 == len(features)  # then a view saves a copy
    values = grid.numbers[:, features[0] : features[-1] + 1] if adjacent else grid.numbers.take(features, axis=1)
    raw = RawTable(values, list(grid.notes), locate=lambda row, feature: _locate(grid, row, int(features[feature])))
    if grid.names or not len(features):
        raw.feature_names = made_unique(grid.name(column) for column in features)
    return raw


def _fill_in_words(grid: Grid, roles: Roles) -> None:
    """A feature that was taken for words gives what numbers it has; dates give years."""
    for column in grid.words - roles.taken:
        numbers = grid.notation.numbers(cells := grid.text[column])
        grid.numbers[:, column] = years_of(cells) if np.isnan(numbers).all() and are_dates(cells) else numbers


def _of_vectors(plan: Plan, grid: Grid) -> RawTable:
    features = sorted(plan.roles.features - plan.roles.categories)
    blocks = {column: _matrix(grid, column) for column in features if column in plan.vectors}
    _fill_in_words(grid, plan.roles)
    parts = [blocks[column] if column in blocks else grid.numbers[:, [column]] for column in features]
    owners = np.repeat(features, [part.shape[1] for part in parts])

    def locate(row: int, feature: int) -> str:
        column = int(owners[feature])
        if column not in blocks or np.isnan(blocks[column][row]).all():
            return _locate(grid, row, column)
        item = feature - int(np.searchsorted(owners, column)) + 1
        return f"{grid.place(row)}, column {grid.title(column)} has a gap at item {item} of its vector"

    raw = RawTable(parts[0] if len(parts) == 1 else np.hstack(parts), list(grid.notes), kind="vectors", locate=locate)
    raw.feature_names = made_unique(
        f"{vector_name(grid, column)}_{index + 1}" if column in blocks else grid.name(column)
        for column, part in zip(features, parts, strict=True)
        for index in range(part.shape[1])
    )
    raw.notes += [f"features from the vectors in column {grid.title(column)}" for column in blocks]
    return raw


def _matrix(grid: Grid, column: int) -> np.ndarray:
    """A cell without a vector gives a row of NaN."""
    lengths, flat = parse_vectors(grid, column) if column in grid.text else grid.vectors[column]
    filled = lengths > 0
    if not filled.any():
        raise ValueError(f"column {grid.title(column)} has no numbers in its vectors")
    width = int(np.bincount(lengths[filled]).argmax())
    if len(odd := np.flatnonzero(filled & (lengths != width))):
        raise ValueError(
            f"{grid.place(int(odd[0]))}, column {grid.title(column)} holds {counted(lengths[odd[0]], 'number')}, but "
            f"other rows hold {width:,}: vectors must have one length. --ignore-column leaves the column out"
        )
    if filled.all():
        return flat.reshape(-1, width).astype(np.float64, copy=not flat.flags.writeable or flat.dtype != np.float64)
    check_dense((len(lengths), width), 8)
    matrix = np.full((len(lengths), width), np.nan)
    matrix[filled] = flat.reshape(-1, width)
    return matrix


def _transposed(plan: Plan, grid: Grid) -> RawTable:
    """The header has the ids, the id column the features' names, and a row may have had the labels."""
    roles, upright = plan.roles, _of_numbers(grid, plan.roles)
    samples, locate = sorted(set(range(grid.width)) - roles.taken), upright.locate
    assert locate is not None
    raw = RawTable(upright.values.T, upright.notes, locate=lambda row, column: locate(column, row))
    if grid.names:
        raw.ids = as_text(grid.names[column] for column in samples)
    if roles.id is not None:
        raw.feature_names = made_unique(grid.cells(roles.id))
        raw.notes.append(f"feature names from column {grid.title(roles.id)}")
    raw.notes += _notes(grid, roles, with_ignored=not (plan.layout and roles.features))
    raw.notes.append("samples as rows" if plan.layout else "transposed")
    if cells := plan.label_cells:
        raw.labels, raw.label_column = as_text(cells[column] for column in samples), cells[0] or None
        raw.notes.append(f"labels from row {quoted(cells[0])}")
    return raw


def _as_in_layout(raw: RawTable, layout: Layout, grid: Grid, request: Request) -> None:
    """What a program's table says of its samples' names, and of its values."""
    if layout.samples_are_columns and raw.ids is not None:
        raw.id_column = "geo_accession" if layout is GEO else "sample"
        for pattern in layout.samples:
            if all(parts := [re.fullmatch(pattern, name, re.IGNORECASE) for name in raw.ids]):
                raw.ids = as_text(part[1] for part in parts if part)
                break
    values = raw.values
    if layout.values == "channels":
        raw.cofactor = export_cofactor(values, grid.names or [])
    elif layout.values == "counts":  # the same columns often hold TPM or logarithms that were worked out from them
        head = values[:, :1000]
        raw.kind = None if (head < 0).any() or (np.floor(head) < head).any() else "counts"
    elif layout.values == "abundances" and np.nanmin(values, initial=0) >= 0:
        raw.kind = (
            "counts" if np.nanmax(values, initial=0) >= _HIGHEST_LOGARITHM or not (values % 1 > 0).any() else None
        )
    elif layout.values == "probes" and (n_empty := _drop_empty_features(raw, request)):
        warn(f"left out {counted(n_empty, 'probe')} with no value in any sample")
    elif (
        layout.values == "intensities"
        and np.nanmin(values, initial=0) >= 0
        and np.nanmax(values, initial=0) >= _HIGHEST_LOGARITHM
    ):
        raw.values, raw.kind = np.log2(np.where(values > 0, values, np.nan)), "logarithms"
        raw.notes.append("logarithms to base 2, with 0 as a gap")
        if n_empty := _drop_empty_features(raw, request):
            raw.notes.append(f"left out {counted(n_empty, 'protein')} with no value in any sample")


def _drop_empty_features(raw: RawTable, request: Request) -> int:
    """Those with no value in any row, unless a model needs them. Returns their number."""
    if request.schema or not np.isnan(raw.values[0]).any():
        return 0
    is_empty = np.isnan(raw.values).all(axis=0)
    keep_features(raw, np.flatnonzero(~is_empty))
    return int(is_empty.sum())


def _first_unreadable(grid: Grid, columns: Iterable[int], marks: Collection[str]) -> str:
    """The first cell of these columns that is neither a number nor a usual mark of a gap, for a message."""
    found = []
    for column in set(columns) & set(grid.text):
        cells, gaps = grid.text[column], np.flatnonzero(np.isnan(grid.numbers[:, column]))
        odd = {cell for cell in set(cells[gaps]) if not is_gap(cell) and cell not in marks}
        found += [(next(int(row) for row in gaps if cells[row] in odd), column)] if odd else []
    return _locate(grid, *min(found)) if found else ""


def _add_sample_columns(raw: RawTable, roles: SampleRoles, samples: SampleColumns) -> None:
    n_rows = raw.values.shape[0]

    def cells(name: str, are_names: bool = True) -> np.ndarray:
        if (column := samples.columns[name]).shape != (n_rows,):
            raise ValueError(f"array {quoted(name)} has shape {column.shape}, for {n_rows} rows")
        return as_text(column) if are_names and column.dtype != object else column

    raw.annotations |= {name: cells(name, are_names=samples.home == "archive") for name in roles.annotations}
    if roles.id.value is not None:
        raw.ids, raw.id_column = cells(roles.id.value), roles.id.value
    if roles.label.value is not None:
        raw.labels, raw.label_column = cells(roles.label.value), roles.label.value
    raw.notes += roles.notes


def _locate(grid: Grid, row: int, column: int) -> str:
    """A bad cell's place and content, for a message."""
    cell = grid.text[column][row] if column in grid.text else grid.row(row)[column]
    content = f"holds {quoted(cell)}" if cell else "is empty"
    if row == 0 and is_word(cell) and (grid.names is None or not any(map(is_number, grid.row(0)))):
        content += " (if this is the header, give its line with --header)"
    elif is_number(cell) and not grid.notation.reads(cell):
        content += " (if that is a number, give the decimal mark with --decimal)"
    return f"{grid.place(row)}, column {grid.title(column)} {content}"


def _annotation(grid: Grid, column: int) -> np.ndarray | None:
    """Numbers where all its cells are, else text. None if it is empty."""
    cells = grid.text.get(column)
    if cells is None:
        numbers = grid.numbers[:, column].copy()
    elif column in grid.categorical or any(map(is_word, spread(cells))) or are_codes(cells.tolist()):
        return cells.copy()
    else:
        numbers = grid.notation.numbers(cells)
        is_long_id = (np.abs(numbers) >= 2**53).any() and all(map(INTEGER.fullmatch, filter(None, cells)))
        if is_long_id or any(map(is_word, set(cells[np.isnan(numbers)]))):
            return cells.copy()
    return None if np.isnan(numbers).all() else numbers
