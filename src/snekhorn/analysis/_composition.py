"""What each cluster is made of, by file or by any other column."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from snekhorn.data import Table, as_quantity, as_text, holds_batches, quoted

MOST_VALUES = 1000
_MOST_NUMBERS = 20  # a column of whole numbers with no more than this holds classes


def composition(table: Table, clusters: np.ndarray, by: str, batches: Collection[str] = ()) -> pd.DataFrame:
    """How many rows of each cluster have each value of the column `by`. `batches` were given as such."""
    name, cells = table.column(by)
    is_limited = not holds_batches(name, cells, batches)
    cells, clusters = cells[clusters >= 0], clusters[clusters >= 0]  # rows that were left out make up no cluster
    values, codes = np.unique(cells, return_inverse=True)
    if is_limited and len(values) > MOST_VALUES:
        raise ValueError(
            f"column {quoted(name)} has {len(values):,} values, and a make-up takes at most {MOST_VALUES:,}"
        )
    numbers, rows = np.unique(clusters, return_inverse=True)
    counts = np.bincount(rows * len(values) + codes, minlength=len(numbers) * len(values)).reshape(len(numbers), -1)
    return pd.DataFrame(counts, pd.Index(numbers, name="cluster"), pd.Index(as_text(values), name=name))


def columns_of_classes(table: Table, batches: Collection[str] = ()) -> list[str]:
    """The labels and annotations that hold batches or samples, or have few enough values to be classes."""

    def holds_classes(cells: np.ndarray) -> bool:
        if cells.dtype == object:
            return len(set(cells)) <= min(MOST_VALUES, len(cells) / 2)
        known = np.unique(cells[~np.isnan(cells)])
        return len(known) <= _MOST_NUMBERS and bool((known == np.rint(known)).all())

    columns = table.columns.items()
    return [name for name, cells in columns if holds_batches(name, cells, batches) or holds_classes(as_quantity(cells))]


def all_compositions(table: Table, clusters: np.ndarray, batches: Collection[str] = ()) -> pd.DataFrame:
    """A row for each column of classes, cluster and value."""
    parts = []
    for name in columns_of_classes(table, batches):
        wide = composition(table, clusters, name, batches)
        counts = wide.to_numpy()
        keys = {
            "column": name,
            "cluster": wide.index.repeat(counts.shape[1]),
            "value": np.tile(wide.columns, len(wide)),
        }
        shares = {"share_of_cluster": counts / counts.sum(1, keepdims=True), "share_of_value": counts / counts.sum(0)}
        parts.append(pd.DataFrame(keys | {"rows": counts.ravel()} | {k: v.ravel().round(6) for k, v in shares.items()}))
    return pd.concat(parts, ignore_index=True)
