"""The rule for a column whose cells are vectors, which is how text embeddings are saved."""

import re
from collections.abc import Iterator

import numpy as np

from snekhorn.data._cells import (
    ELLIPSES,
    ID_NAME,
    LABEL_NAME,
    Notation,
    are_bits,
    is_cut_short,
    is_missing,
    is_number,
    is_vector,
    vector_items,
)
from snekhorn.data._grid import Grid, Vectors, spread
from snekhorn.data._limits import NUMBER_BYTES, check_dense
from snekhorn.data._names import quoted
from snekhorn.data._table import Request
from snekhorn.data.infer._roles import Role, Roles, Verdict

_VECTOR_NAME = re.compile(r"emb|vec|feature|latent|encoding|representation|fingerprint|ecfp|maccs", re.IGNORECASE)
_ONE_LENGTH = 0.9  # the share of the vectors that must be of one length, if they hold whole numbers


def vector_features(grid: Grid, roles: Roles, request: Request) -> Iterator[Verdict]:
    """The features are a column of vectors, unless those are a mere detail of each row, such as two coordinates."""
    free = [column for column in vector_columns(grid) if column not in roles.taken]
    if roles.features or not free:
        return
    if request.fitted_names and grid.names:
        fitted = set(request.fitted_names)
        if found := [column for column in free if f"{vector_name(grid, column)}_1" in fitted]:
            yield Verdict(
                Role.FEATURE, [*found, *(c for c, name in enumerate(grid.names) if name in fitted)], "as in the model"
            )
        return
    if not request.guess:
        return
    width, whole = {}, {}
    for column in free:
        vectors = parse_vectors(grid, column, sampled=True) if column in grid.text else grid.vectors[column]
        lengths, head = vectors.lengths[vectors.lengths > 0], vectors.flat[:100_000]
        whole[column] = not (head[np.isfinite(head)] % 1).any()
        ragged = len(lengths) == 0 or np.bincount(lengths).max() < _ONE_LENGTH * len(lengths)
        is_text = ID_NAME.fullmatch(grid.name(column)) or LABEL_NAME.fullmatch(grid.name(column))
        if not is_text and not (ragged and whole[column] and not _VECTOR_NAME.search(grid.name(column))):  # token ids
            width[column] = int(lengths.max(initial=0))
    named = [column for column in width if _VECTOR_NAME.search(grid.name(column))]
    likely = named or [column for column in width if not whole[column]] or list(width)
    others = set(range(grid.width)) - roles.taken - set(free)
    n_numeric = sum(column not in grid.text or any(map(is_number, grid.text[column][:5])) for column in others)
    if likely and not named and max(width[column] for column in likely) < n_numeric:
        yield Verdict(
            warning=f"column {grid.title(likely[0])} holds vectors, but the features are the other columns, which hold "
            "more numbers; --feature-column takes the vectors"
        )
    elif len(likely) > 1:
        titles = ", ".join(map(grid.title, likely[:6]))
        raise ValueError(
            f"columns {titles} each hold vectors: pick one with --feature-column, or repeat it to join them"
        )
    else:
        yield Verdict(Role.FEATURE, likely, "each cell holds a vector")


def vector_columns(grid: Grid) -> list[int]:
    """The columns whose cells are vectors: stored as such, or written as text."""
    stored = [column for column, vectors in grid.vectors.items() if len(vectors.flat)]
    return sorted(stored + [column for column, cells in grid.text.items() if _holds_vectors(cells)])


def vector_name(grid: Grid, column: int) -> str:
    """What the features from a column of vectors are called, before their numbers."""
    return grid.name(column) or "vector"


def _holds_vectors(cells: np.ndarray) -> bool:
    if len(cells) and (len(cells[0]) >= 16 or is_missing(cells[0])) and are_bits(spread(cells)):
        return True
    if len(cells) == 0 or not (is_vector(cells[0]) or is_vector(max(cells.tolist(), key=len))):
        return False
    return bool(np.mean([is_vector(cell) for cell in spread(cells[cells != ""]) if not is_missing(cell)] or 0) > 0.5)


def parse_vectors(grid: Grid, column: int, *, sampled: bool = False) -> Vectors:
    """The vectors in a column of text. `sampled` takes some of the rows, and refuses none."""
    cells = spread(grid.text[column]) if sampled else grid.text[column]
    if are_bits(spread(cells)):
        return _bits(cells)
    if not sampled:
        check_dense((len(cells), len(vector_items(max(cells.tolist(), key=len)))), NUMBER_BYTES)
    rows, notation = [], Notation()
    for row, cell in enumerate(cells):
        items = vector_items(cell)
        values = notation.numbers(items)
        if not sampled and (np.isnan(values).any() or is_cut_short(cell)) and is_vector(cell):
            where = f"{grid.place(row)}, column {grid.title(column)} holds {quoted(cell)}"
            if set(ELLIPSES) & set(items):
                raise ValueError(
                    f"{where}: '...' stands for numbers that were lost when the vector was printed. "
                    "Save the vectors again, as lists (vector.tolist()) or in Parquet"
                )
            if is_cut_short(cell):
                raise ValueError(f"{where}, which is cut short, as a spreadsheet cuts a cell at 32,767 characters")
        rows.append(values if len(values) > 1 and (np.isfinite(values).all() or is_vector(cell)) else values[:0])
    return Vectors(np.array([len(values) for values in rows]), np.concatenate(rows))


def _bits(cells: np.ndarray) -> Vectors:
    strings = [cell if not cell.strip("01") else "" for cell in cells]
    lengths = np.array(list(map(len, strings)))
    check_dense((len(cells), lengths.max()), NUMBER_BYTES)
    return Vectors(lengths, np.frombuffer("".join(strings).encode(), np.uint8) - ord("0"))
