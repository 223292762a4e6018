"""The rules for the type of data that a matrix holds. Each type calls for its own preprocessing."""

import re
from collections.abc import Sequence
from typing import Literal

import numpy as np
from scipy import sparse

from snekhorn.arguments import Matrix
from snekhorn.data._table import Table
from snekhorn.data.infer._channels import cofactor_for
from snekhorn.data.infer._words import NARROWEST_EMBEDDING, VECTOR_STEM
from snekhorn.numerics import Streamed, is_sparse, sample_of, sampled_rows

DataType = Literal[
    "distances", "similarities", "cytometry", "vectors", "counts", "intensities", "units", "dominated", "plain"
]

_WIDE = 100  # columns; a wider table is nearly always one assay: genes, pixels, wavelengths
_MOST_DOMINANT, _DOMINANCE = 10, 5  # columns, and how many times as wide as the others
_UNITS_APART = 10  # times the spread of a narrow column; in a wide table, the square of this
_FEWEST_COUNTED, _FEWEST_EVENTS = 10, 200  # columns of counts, and rows of cytometry
_UNIT_SLACK = 0.02  # of a row's length, which rounding to two digits stays within
_EITHER_SIGN = 0.3, 0.7  # the share of an embedding's entries that are negative
# Three language models on three sets of texts gave mean cosines of 0.08 to 0.78, and spreads within a factor of 1.5.
_SHARED_COSINE, _USUAL_WIDTH, _EVEN_SPREADS = 0.05, 256, 1.8
_COMPONENT = re.compile(r"(.*pca?|.*umap|.*tsne|comp(onent)?)[ _.]?\d+", re.IGNORECASE)
VARIABLE = "highly_variable"  # scanpy's column of `var`


def data_type_of(table: Table) -> DataType:
    """The type of a table's values, with what its format says of them."""
    return data_type(table.values, "cytometry" if table.cofactor else table.kind, table.feature_names)


def data_type(X: Matrix, kind: str | None = None, names: Sequence[str] | None = None) -> DataType:
    """The first type whose rule the values fit. `kind` is what their format says, and `names` are the columns'."""
    X = sample_of(X)
    if square := _square_type(X):
        return square
    rows = _sample(X)
    if kind == "cytometry" or looks_like_cytometry(rows):
        return "cytometry"
    if looks_like_vectors(rows, kind, names):
        return "vectors"
    if _is_whole(rows) and (kind == "counts" or (looks_like_counts(X) and _share_a_unit(rows))):
        return "counts"
    dominant = [] if kind == "logarithms" else dominant_columns(X)
    if _looks_like_intensities(np.delete(rows, dominant, axis=1) if len(dominant) else rows, kind):
        return "intensities"
    if _differ_in_units(rows, names):
        return "units"
    return "dominated" if len(dominant) and not _are_components(rows, names) else "plain"


def dominant_columns(X: Matrix) -> list[int]:
    """A few columns that are far wider than any other, and hold most of the variance: sugar beside a spectrum."""
    if is_sparse(X) or X.shape[1] < 10:
        return []
    rows = _sample(X)
    spreads = rows.std(axis=0)
    order = np.argsort(-spreads, kind="stable")
    for count in range(min(_MOST_DOMINANT, len(order) // 10), 0, -1):
        top, rest = spreads[order[:count]], spreads[order[count:]]
        if top[-1] > _DOMINANCE * rest[0] > 0 and (top**2).sum() > (rest**2).sum():
            # One stray value widens a column too, and is an outlier to report.
            quartiles = np.quantile(rows[:, order[:count]], [0.25, 0.75], axis=0)
            return sorted(order[:count].tolist()) if (np.ptp(quartiles, axis=0) > 0.1 * top).all() else []
    return []


def looks_like_counts(X: Matrix) -> bool:
    """Whole, non-negative and with a tail. Pixels and ratings are whole too, but pile up at their maximum."""
    values = _stored(X := sample_of(X))
    if X.shape[1] < _FEWEST_COUNTED or values.size == 0 or values.min() < 0 or not _is_whole(_sample(X)):
        return False
    largest = values.max()
    has_tail = largest > max(2, 3 * values.sum() / X.shape[0] / X.shape[1])
    n_largest = np.count_nonzero(values == largest)
    return bool(has_tail and (n_largest <= 3 or n_largest <= 0.001 * np.count_nonzero(values)))


def looks_like_cytometry(X: Matrix) -> bool:
    """Many events in few channels, most of which reach from noise around zero to signals far above it."""
    if is_sparse(X) or X.shape[0] < _FEWEST_EVENTS or not 3 <= X.shape[1] <= _WIDE:
        return False
    rows = _sample(X)
    if _is_whole(rows):
        return False
    lowest, low, middle, top = np.quantile(rows, [0.002, 0.1, 0.5, 0.998], axis=0)
    skewed = (top > 100) & (top > 15 * np.abs(low)) & (top - middle > 2 * (middle - lowest))
    # Other skewed data, such as prices, stay above zero.
    return bool(skewed.mean() >= 0.5 and (skewed & (lowest <= 0)).mean() >= 0.25)


def suited_cofactor(X: np.ndarray) -> float:
    """For cytometry whose columns have no telling names. A mass cytometer counts ions, and often counts none."""
    rows = _sample(X)
    return cofactor_for(rows, mass=bool(rows.min() >= -1 and (rows <= 0).mean() > 0.05))


def are_whole(X: Matrix) -> bool:
    """Whether a sample of the values are whole numbers, none of them negative."""
    return _is_whole(_sample(X))


def _stored(X: Matrix) -> np.ndarray:
    return X.data if sparse.issparse(X) else X


def _sample(X: Matrix) -> Matrix:
    if isinstance(X, Streamed):
        return X.sample
    return X if len(rows := sampled_rows(X.shape[0], _stored(X).size)) == X.shape[0] else X[rows]


def _is_whole(X: Matrix) -> bool:
    values = _stored(X)
    return bool(values.size and values.min() >= 0 and (values == np.rint(values)).all())


def _square_type(X: Matrix) -> DataType | None:
    if sparse.issparse(X) or X.shape[0] != X.shape[1] or len(X) < 5:
        return None
    rows, rounding = X[:200], 1e-6 * np.abs(X[:200]).max()
    if rows.min() < -rounding or np.abs(rows - X[:, :200].T).max() > rounding:
        return None
    if X.diagonal().max() <= rounding:
        # Mostly zeros: the edges of a graph, which are the stronger the larger they are.
        return "distances" if (rows > 0).mean() > 0.5 else "similarities"
    return "similarities" if (rows.max(axis=1) <= rows.diagonal() + rounding).all() else None


def looks_like_vectors(X: Matrix, kind: str | None, names: Sequence[str] | None) -> bool:
    """Whether the rows are text embeddings or TF-IDF, whose meaning lies in their direction.

    They are if their file or their columns' names say so, if all have length 1, or if they lie as a model's do.
    """
    if X.shape[1] < NARROWEST_EMBEDDING:
        return False
    rows = _sample(X)
    lengths = np.sqrt((rows * rows).sum(axis=1))
    stems = {name.rstrip("0123456789") for name in names or ()}
    is_declared = kind == "vectors" or (len(stems) == 1 and VECTOR_STEM.search(min(stems)))
    if (is_declared and _stored(rows).min() < 0) or (
        lengths.any() and np.abs(lengths[lengths > 0] - 1).max() < _UNIT_SLACK
    ):
        return True
    return (
        len(stems) <= 1 and not sparse.issparse(rows) and _lie_in_a_cone(rows[lengths > 0] / lengths[lengths > 0, None])
    )


def _lie_in_a_cone(directions: np.ndarray) -> bool:
    """A language model's vectors share a direction, which noise does not, and no entry has a sign or unit of its own.

    Few models are narrow, so the narrower the table, the more its rows must share.
    """
    n, width = directions.shape
    if n < 2 or not _EITHER_SIGN[0] < (directions < 0).mean() < _EITHER_SIGN[1]:
        return False
    mean_cosine = (np.sum(directions.sum(axis=0) ** 2) - n) / (n * (n - 1))  # between different rows
    narrow, wide = np.quantile(directions.std(axis=0), [0.1, 0.9])
    return bool(mean_cosine > _SHARED_COSINE * max(1, _USUAL_WIDTH / width) ** 2 and wide < _EVEN_SPREADS * narrow)


def _share_a_unit(rows: Matrix) -> bool:
    """Tells a few columns of counts from whole numbers such as age, year and income."""
    if sparse.issparse(rows) or rows.shape[1] > _WIDE:
        return True
    means = rows.mean(axis=0)
    # A count varies at least as a Poisson variable does, whose variance is its mean.
    return bool(means.max() < 0.5 * means.sum() and (rows.var(axis=0) >= 0.5 * means).all())


def _looks_like_intensities(rows: Matrix, kind: str | None) -> bool:
    """Expression that is not yet on a logarithmic scale: TPM, estimated counts, array signals."""
    values = _stored(rows)
    if values.size == 0 or values.min() < 0 or (rows.shape[1] <= _WIDE and kind != "counts"):
        return False
    return bool(values.max() > 50 and values.max() > 10 * np.median(values[values > 0]))


def _differ_in_units(rows: Matrix, names: Sequence[str] | None) -> bool:
    """The widest column is far wider than the narrow ones. A wide table is likelier one assay, and must show more."""
    if sparse.issparse(rows):
        return False
    varied = rows[:, np.ptp(rows, axis=0) > 0]
    if varied.shape[1] < 2 or _one_range(varied) or _are_components(varied, names):
        return False
    spreads = varied.std(axis=0)
    wideness = np.interp(np.log(len(spreads)), np.log([_WIDE / 2, 2 * _WIDE]), [0, 1])
    narrow = np.quantile(spreads, 0.25 * (1 + wideness), method="lower")
    return bool(spreads.max() > _UNITS_APART ** (1 + wideness) * narrow)


def _are_components(rows: np.ndarray, names: Sequence[str] | None) -> bool:
    """Principal components, whose spreads are their weights."""
    spreads = rows.std(axis=0)
    falling = len(spreads) >= 5 and (spreads[1:] <= 1.05 * spreads[:-1]).all()
    centred = (np.abs(rows.mean(axis=0)) < 0.2 * spreads).all()
    return bool((falling and centred) or (names and all(map(_COMPONENT.fullmatch, names))))


def _one_range(rows: np.ndarray) -> bool:
    """Pixels and ratings: many columns reach the same largest value."""
    tops = rows.max(axis=0)
    return bool(np.count_nonzero(tops == tops.max()) >= max(2, len(tops) / 4))


def cytometer_clock(table: Table, takes_arcsinh: bool) -> int | None:
    """The feature called Time, if the others look like cytometry, or if it only rises and they get an arcsinh."""
    names = table.feature_names or []
    clocks = [column for column, name in enumerate(names) if name.casefold() == "time"]
    if len(clocks) != 1 or len(names) < 3 or is_sparse(table.values):
        return None
    X = sample_of(table.values)
    rises = takes_arcsinh and (np.diff(X[:, clocks[0]]) >= 0).all()
    return clocks[0] if rises or looks_like_cytometry(np.delete(X, clocks, axis=1)) else None


def marked_variable(table: Table) -> np.ndarray | None:
    """Which features the file marks as highly variable; None unless it marks some, and not all."""
    marks = table.feature_annotations.get(VARIABLE)
    return marks if marks is not None and marks.dtype == bool and 1 < marks.sum() < len(marks) else None
