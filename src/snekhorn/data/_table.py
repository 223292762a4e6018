"""What every reader is asked, and what it gives back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from snekhorn.arguments import Matrix
from snekhorn.data._names import as_text, find_name, quoted
from snekhorn.numerics import Streamed
from snekhorn.options import Reading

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

    values: Matrix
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
    imputed: sparse.csr_array | None = None  # a csr_array that is True where `values` had a gap, if any had
    # Annotations that every table of results has: texts in the place of ids, and dates in that of labels.
    shown: list[str] = field(default_factory=list)
    are_gaps_random: bool = False  # in logged intensities, where a gap otherwise means a value too faint to detect
    is_reshaped: bool = False  # its rows are not the input's, which was transposed or long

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
        """The table with these rows alone."""
        ids, labels = (None if cells is None else cells[rows] for cells in (self.ids, self.labels))
        annotations = {name: cells[rows] for name, cells in self.annotations.items()}
        kept = rows if self.kept is None else self.kept[rows]
        values = self.values.take(rows) if isinstance(self.values, Streamed) else self.values[rows]
        taken = replace(self, values=values, imputed=None if self.imputed is None else self.imputed[rows])
        return replace(taken, ids=ids, labels=labels, annotations=annotations, kept=kept)

    def imputed_in(self, columns: np.ndarray) -> sparse.csr_array | None:
        """Which cells of these columns were gaps."""
        return None if self.imputed is None else self.imputed[:, columns]

    def labelled_by(self, wanted: str) -> "Table":
        """The table with another of its `columns` as the labels."""
        name, cells = self.column(wanted)
        if name == self.text_column:
            raise ValueError(f"column {quoted(name)} holds the texts, so it cannot give the labels")
        others = {other: column for other, column in self.columns.items() if other != name}
        labels = cells if cells.dtype == object else as_text(cells)
        categories = {other: order for other, order in self.categories.items() if other != name}
        return replace(self, labels=labels, label_column=name, annotations=others, categories=categories)


def bare_table(values: Matrix) -> Table:
    """A matrix as a table with no ids, labels or names."""
    return Table(values, None, None, None, "")


@dataclass(frozen=True)
class Schema:
    """The columns that a model was fitted on, which new rows must have too."""

    feature_names: list[str] | None
    means: np.ndarray
    id_column: str | None
    label_column: str | None
    are_counts: bool = False  # the values are counts, whose total a row is divided by
    text_column: str | None = None
    lines: bool = False  # it was fitted on a file with a text on each line
    categories: list[str] = field(default_factory=list)
    gap_marks: list[str] = field(default_factory=list)
    gene_ids: np.ndarray | None = None  # the features' other names, such as Ensembl's, if the file had both
    are_gaps_random: bool = False


@dataclass(frozen=True)
class Request(Reading):
    """The reading options, and what the caller needs beside them."""

    schema: Schema | None = None  # of the model whose new rows these are
    aside: Sequence[str] = ()  # columns that are neither features nor, unasked, labels; the file need not have them
    former_label: str | None = None  # the labels' column, if the file has it, before a page's names take its place
    as_sheet: bool = False  # every column is an annotation
    streams: bool = False  # a large matrix may stay in its file, as a `Streamed`

    @property
    def named_columns(self) -> list[str]:
        """The columns and patterns to which an option gives a role."""
        lists = (self.ignore_columns, self.feature_columns, self.category_columns)
        names = (self.id_column, self.label_column, self.text_column, *(name for each in lists for name in each or ()))
        return [name for name in names if name is not None]

    @property
    def fitted_names(self) -> list[str]:
        """The features of the model to match, if there is one and they have names."""
        return (self.schema and self.schema.feature_names) or []


@dataclass
class RawTable:
    """A table whose bad cells are still in it, as NaN or infinity. Its fields are as in a `Table`."""

    values: Matrix
    notes: list[str] = field(default_factory=list)
    ids: np.ndarray | None = None
    labels: np.ndarray | None = None
    feature_names: list[str] | None = None
    id_column: str | None = None
    label_column: str | None = None
    are_gaps_random: bool = False
    is_reshaped: bool = False
    unreadable: str = ""  # the place and content of the first cell that is neither a number nor a gap
    locate: Callable[[int, int], str] | None = None  # a cell's place in the file, and what it holds
    annotations: dict[str, np.ndarray] = field(default_factory=dict)
    kind: str | None = None
    cofactor: float | None = None
    feature_annotations: dict[str, np.ndarray] = field(default_factory=dict)
    kept: np.ndarray | None = None
    absent: Absent | None = None
    text_column: str | None = None
    categories: dict[str, list[str]] = field(default_factory=dict)
    imputed: sparse.csr_array | None = None
    shown: list[str] = field(default_factory=list)
