"""The last steps for every format: the model's order of features, one type of number, and no gaps."""

from dataclasses import replace
from itertools import count

import numpy as np
from scipy import sparse

from snekhorn.arguments import Matrix
from snekhorn.data._genes import GENE_IDS, matched
from snekhorn.data._limits import check_room
from snekhorn.data._names import counted, listed, size_in_words
from snekhorn.data._table import MANY_FEATURES, MOST_ABSENT, Absent, RawTable, Request, Schema, Table
from snekhorn.data.apply._gaps import Gaps, settle_gaps
from snekhorn.numerics import Streamed

IN_BLOCKS = "read in blocks"


def finish(raw: RawTable, request: Request) -> Table:
    """The table of one file: in float64, with the model's order of features if there is one, and without gaps."""
    if raw.values.shape[0] == 0 or not (raw.values.shape[1] or raw.text_column or raw.categories):
        raise ValueError(f"it has {raw.values.shape[0]} rows and {raw.values.shape[1]} features")
    if raw.values.dtype.kind not in "fiub":
        raise ValueError(f"it holds {raw.values.dtype}, not real numbers")
    if hasattr(raw.values, "check_format"):  # scipy trusts a matrix's indices, and crashes on a wrong one
        raw.values.check_format()
    if isinstance(raw.values, Streamed) and has_gaps(raw.values, request):
        raw.values = raw.values.loaded()  # a gap is filled from the other rows
    if sparse.issparse(raw.values):
        raw.values = sparse.csr_array(raw.values)
        raw.values.data = raw.values.data.astype(np.float64, copy=False)  # scipy's own cast copies the indices too
        raw.values.sum_duplicates()
    if request.schema is not None:
        _match(raw, request.schema)
    n_read = raw.values.shape[0]
    if isinstance(raw.values, Streamed):
        settle_gaps(replace(raw, values=raw.values.sample), request)  # it has none, but numbers like -999 get a warning
        raw.notes.append(IN_BLOCKS)
    else:
        raw.values = raw.values if sparse.issparse(raw.values) else np.ascontiguousarray(raw.values, dtype=np.float64)
        settle_gaps(raw, request)
    n_rows, n_features = raw.values.shape
    summary = "; ".join([size_in_words(n_rows, n_features + len(raw.categories)), *raw.notes])
    shared = {name: value for name, value in vars(raw).items() if name not in ("notes", "locate", "unreadable")}
    return Table(**shared, summary=summary, n_dropped=n_read - n_rows, gap_marks=Gaps.of(request).marks)


def has_gaps(values: Streamed, request: Request) -> bool:
    """Whether a matrix in its file has any, or the options name marks that may be some."""
    return bool(Gaps.of(request).marks) or not np.isfinite([values.min(), values.max()]).all()


def _match(raw: RawTable, schema: Schema) -> None:
    """Put the features in the model's order."""
    n_found, n_wanted = raw.values.shape[1], len(schema.means)
    if schema.categories and not raw.categories:
        raise ValueError(f"it lacks columns of categories that the model was fitted on: {listed(schema.categories)}")
    if n_wanted == 0:
        if raw.text_column is None and not schema.categories:
            raise ValueError("the model was fitted on texts, and it has none")
        raw.values, raw.feature_names = np.empty((raw.values.shape[0], 0)), []
        return
    if schema.feature_names is None or raw.feature_names is None:
        if n_found != n_wanted:
            raise ValueError(f"it has {counted(n_found, 'feature')}, but the model was fitted on {n_wanted}")
        raw.notes.append("columns matched by position, for lack of names")
        return
    found = matched((schema.feature_names, schema.gene_ids), (raw.feature_names, raw.feature_annotations.get(GENE_IDS)))
    added = count(n_found)
    order = [next(added) if at is None else at for at in found]
    if absent := [name for name, at in zip(schema.feature_names, found, strict=True) if at is None]:
        _add_absent(raw, schema, absent)
        n_found += len(absent)
    unused = n_found - n_wanted
    raw.notes.append("columns matched by name" + (f", {unused:,} not used" if unused else ""))
    if isinstance(raw.values, Streamed):
        raw.values = raw.values if order == list(range(n_found)) else raw.values.take_columns(np.array(order))
    elif order != list(range(n_found)):
        check_room(12 * raw.values.size, "its columns in the model's order")
        if sparse.issparse(raw.values):
            raw.values = raw.values[:, order].sorted_indices()
        else:
            raw.values = raw.values.take(order, axis=1)
    raw.feature_names = schema.feature_names
    raw.feature_annotations = {name: cells[order] for name, cells in raw.feature_annotations.items()}
    if locate := raw.locate:
        raw.locate = lambda row, column: locate(row, order[column])


def _add_absent(raw: RawTable, schema: Schema, absent: list[str]) -> None:
    """Among many features, such as genes, some may be missing. They are added after the others."""
    names = schema.feature_names or []
    lacks = f"it lacks {counted(len(absent), 'column')} that the model was fitted on: {listed(absent)}"
    if raw.ids is not None and len(set(raw.ids) & set(absent)) > len(names) / 2:
        raise ValueError(f"{lacks}. Its rows have these names, so give --transpose, or leave it out")
    if len(names) < MANY_FEATURES:
        raise ValueError(lacks)
    wanted, values = set(absent), raw.values
    raw.absent = Absent(mask := np.array([name in wanted for name in names]), schema.means, schema.are_counts)
    if raw.absent.share > MOST_ABSENT:
        raise ValueError(
            f"{lacks}. They hold {raw.absent.share:.0%} of the model's values, and the limit is {MOST_ABSENT:.0%}; "
            f"it has {listed(raw.feature_names or [], 3)}"
        )

    def widened(X: Matrix) -> Matrix:
        if sparse.issparse(X):
            return sparse.csr_array(sparse.hstack([X, sparse.csr_array((X.shape[0], len(absent)))], "csr"))
        return np.hstack([X, np.broadcast_to(0 if schema.are_counts else schema.means[mask], (len(X), len(absent)))])

    if isinstance(values, Streamed):
        raw.values = values.mapped(widened)
    else:
        check_room(12 * values.size, "its columns beside those that it lacks")
        raw.values = widened(values)
    raw.feature_annotations = {}
    raw.notes.append(f"{len(absent):,} of the model's {len(names):,} features are missing: {listed(absent, 3)}")
