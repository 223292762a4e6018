"""What every reader is asked, and what it gives back."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from typing import Any, NamedTuple

import numpy as np

FILE = "file"  # the column that names each row's file, where there are several
MANY_FEATURES, MOST_ABSENT = 100, 0.5  # of so many features or more, new rows may lack this share


class Absent(NamedTuple):
    """The features of a model that new rows lack. Their columns hold zeros, or the fitted rows' means."""

    mask: np.ndarray
    means: np.ndarray  # of the fitted rows, in every feature
    are_counts: bool

    @property
    def share(self) -> float:
        """Of the fitted rows' counts, since files often leave out their rarest genes; or else of the features."""
        return float(self.means[self.mask].sum() / (self.means.sum() or 1) if self.are_counts else self.mask.mean())


@dataclass(frozen=True)
class Table:
    """A file as it was read, with one row per sample. Its fields are public, and its methods are not.

    Attributes
    ----------
    values
        The features in float64: an ndarray, or a csr_array where the file is sparse.
    ids, labels
        Arrays of str, or None where the file has none. `id_column` and `label_column` name their columns.
    feature_names
        A list, or None where the file has none.
    annotations
        The other columns by name: arrays of str, or of float64 with NaN for gaps.
    summary
        One line on how the file was read.
    cofactor
        For cytometry, one that suits arcsinh(values / cofactor); None if the values need none.
    """

    values: Any
    ids: np.ndarray | None
    labels: np.ndarray | None
    feature_names: list[str] | None
    summary: str
    id_column: str | None = None
    label_column: str | None = None
    n_dropped: int = 0
    annotations: dict[str, np.ndarray] = field(default_factory=dict)
    kind: str | None = None  # what the file itself says of the values: cytometry, counts, logarithms or vectors
    cofactor: float | None = None
    feature_annotations: dict[str, np.ndarray] = field(default_factory=dict)  # such as genes' ids: AnnData's `var`
    kept: np.ndarray | None = None  # each row's position in the input, if some were dropped
    n_files: int = 1
    absent: Absent | None = None
    text_column: str | None = None  # the annotation that holds each row's free text
    # The annotations that are features too, each with its levels if they are declared as ordered.
    categories: dict[str, list[str]] = field(default_factory=dict)
    gap_marks: list[str] = field(default_factory=list)  # such as -999
    imputed: Any = None  # a csr_array that is True where `values` had a gap, if any had
    # Annotations that every table of results has: texts in the place of ids, and dates in that of labels.
    shown: list[str] = field(default_factory=list)

    @property
    def columns(self) -> dict[str, np.ndarray]:
        """The labels and the annotations."""
        return ({} if self.labels is None else {self.label_column or "label": self.labels}) | self.annotations

    def column(self, wanted: str) -> tuple[str, np.ndarray]:
        """The name and the cells of one of `columns`, in another case if need be."""
        names = list(self.columns)
        name = names[find_name(wanted, names, "column beside the features")]
        return name, self.columns[name]

    def take(self, rows: np.ndarray) -> "Table":
        ids, labels = (None if cells is None else cells[rows] for cells in (self.ids, self.labels))
        annotations = {name: cells[rows] for name, cells in self.annotations.items()}
        kept = rows if self.kept is None else self.kept[rows]
        taken = replace(self, values=self.values[rows], imputed=None if self.imputed is None else self.imputed[rows])
        return replace(taken, ids=ids, labels=labels, annotations=annotations, kept=kept)

    def imputed_in(self, columns: np.ndarray) -> Any:
        return None if self.imputed is None else self.imputed[:, columns]

    def labelled_by(self, wanted: str) -> "Table":
        name, cells = self.column(wanted)
        if name == self.text_column:
            raise ValueError(f"column {quoted(name)} holds the texts, so it cannot give the labels")
        others = {other: column for other, column in self.columns.items() if other != name}
        labels = cells if cells.dtype == object else as_text(cells)
        categories = {other: order for other, order in self.categories.items() if other != name}
        return replace(self, labels=labels, label_column=name, annotations=others, categories=categories)


def bare_table(values: Any) -> Table:
    return Table(values, None, None, None, "")


@dataclass(frozen=True)
class Schema:
    """The columns that a model was fitted on, which new rows must have too."""

    feature_names: list[str] | None
    means: np.ndarray
    id_column: str | None
    label_column: str | None
    adds_up: bool = False  # the values are counts, whose total a row is divided by
    text_column: str | None = None
    lines: bool = False  # it was fitted on a file with a text on each line
    categories: list[str] = field(default_factory=list)
    gap_marks: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Request:
    """The options of `read_table`, and the schema to match, if any."""

    id_column: str | None = None
    label_column: str | None = None
    ignore_columns: Sequence[str] = ()
    transpose: bool = False
    missing: str = "error"
    matrix: str | None = None
    header: int | None = None
    decimal: str | None = None
    encoding: str | None = None
    schema: Schema | None = None
    feature_columns: Sequence[str] = ()
    compensate: bool = True
    aside: Sequence[str] = ()  # columns that are neither features nor, unasked, labels; the file need not have them
    as_sheet: bool = False  # every column is an annotation
    text_column: str | None = None
    lines: bool = False
    categories: bool | None = None

    @property
    def named_columns(self) -> list[str]:
        names = (self.id_column, self.label_column, self.text_column, *self.ignore_columns, *self.feature_columns)
        return [name for name in names if name is not None]

    @property
    def fitted_names(self) -> list[str]:
        """The features of the model to match, if there is one and they have names."""
        return (self.schema and self.schema.feature_names) or []


@dataclass
class Draft:
    """A table whose bad cells are still in it, as NaN or infinity."""

    values: Any
    notes: list[str] = field(default_factory=list)
    ids: np.ndarray | None = None
    labels: np.ndarray | None = None
    feature_names: list[str] | None = None
    id_column: str | None = None
    label_column: str | None = None
    locate: Callable[[int, int], str] | None = None  # a cell's place in the file, and what it holds
    annotations: dict[str, np.ndarray] = field(default_factory=dict)
    kind: str | None = None
    cofactor: float | None = None
    feature_annotations: dict[str, np.ndarray] = field(default_factory=dict)
    kept: np.ndarray | None = None
    absent: Absent | None = None
    text_column: str | None = None
    categories: dict[str, list[str]] = field(default_factory=dict)
    imputed: Any = None
    shown: list[str] = field(default_factory=list)


def as_text(cells: Iterable[Any]) -> np.ndarray:
    """Cells of any type as a person would have typed them."""
    return np.array([cell_text(cell) for cell in cells], dtype=object)


def cell_text(cell: Any) -> str:
    if isinstance(cell, str):
        return cell.strip()
    if isinstance(cell, bytes):
        return cell.decode(errors="backslashreplace")
    if isinstance(cell, float | np.floating):
        return "" if np.isnan(cell) else repr(float(cell)).removesuffix(".0")
    return "" if cell is None else str(cell)


def quoted(text: str) -> str:
    return repr(text if len(text) <= 40 else text[:39] + "…")


def listed(names: Iterable[str], limit: int = 6) -> str:
    names = list(names)
    more = f" and {len(names) - limit:,} more" if len(names) > limit else ""
    return ", ".join(map(quoted, names[:limit])) + more


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def size_in_words(n_rows: int, n_features: int) -> str:
    return f"{counted(n_rows, 'row')}, {counted(n_features, 'feature')}" if n_features else counted(n_rows, "row")


def find_name(wanted: str, names: Sequence[str], what: str) -> int:
    """The position of `wanted`, in another case if need be."""
    for spelling in (str, str.casefold):
        found = [index for index, name in enumerate(names) if spelling(name) == spelling(wanted.strip())]
        if len(found) > 1:
            raise ValueError(f"more than one {what} is called {quoted(wanted)}: rename one")
        if found:
            return found[0]
    close = get_close_matches(wanted, names[:2000], n=1)
    hint = f"did you mean {quoted(close[0])}?" if close else f"there are {listed(names, 10) or 'none'}"
    raise ValueError(f"no {what} is called {quoted(wanted)}; {hint}")


def made_unique(names: Iterable[str]) -> list[str]:
    """Repeats get -1, -2 and so on, as anndata names them."""
    unique = list(names)
    taken = set(unique)
    if len(taken) == len(unique):
        return unique
    seen: Counter[str] = Counter()
    for index, name in enumerate(unique):
        if seen[name]:
            while f"{name}-{seen[name]}" in taken:
                seen[name] += 1
            unique[index] = f"{name}-{seen[name]}"
            taken.add(unique[index])
        seen[name] += 1
    return unique
