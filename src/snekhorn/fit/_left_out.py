"""The rows that were read but not fitted. A model knows only the others, and these join them again in its tables."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse

from snekhorn.costs import LEFT_OUT
from snekhorn.data import Table
from snekhorn.fit._graph import Graph
from snekhorn.numerics import Streamed
from snekhorn.prepare import Selection

QC, PASSED = "qc", "passed"  # the column; and what a plot calls its empty cells
_BLANKS = {"i": LEFT_OUT, "f": np.nan, "O": ""}  # by the kind of a column


def qc_column(flags: np.ndarray, clusters: np.ndarray) -> np.ndarray:
    """The flags of the rows that were mapped, among which those with no cluster say why."""
    return np.where(clusters < 0, "empty: nothing to compare it by", flags)


@dataclass(frozen=True)
class LeftOut:
    """Those that `--keep` or quality control left out."""

    is_fitted: np.ndarray  # for each row that was read
    rows: Table
    reasons: np.ndarray
    index: pd.Index | None  # of all rows, if they came with one

    @classmethod
    def of(cls, table: Table, selection: Selection, index: pd.Index | None) -> Self | None:
        """None if every row of the table is fitted."""
        if not len(left := np.flatnonzero(~selection.is_fitted)):
            return None
        return cls(selection.is_fitted, table.take(left), selection.reasons[left], index)

    def spread(self, cells: np.ndarray) -> np.ndarray:
        """The fitted rows' results as those of all rows: −1, NaN or no text for the others."""
        whole = np.full((len(self.is_fitted), *cells.shape[1:]), _BLANKS[cells.dtype.kind], dtype=cells.dtype)
        whole[self.is_fitted] = cells
        return whole

    def columns(self, results: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """The same for several, of which `qc` gets the reasons."""
        whole = {name: self.spread(cells) for name, cells in results.items()}
        if QC in whole:
            whole[QC][~self.is_fitted] = self.reasons
        return whole

    def graph(self, graph: Graph) -> Graph:
        """The fitted rows' graph, in which the others have no edges."""
        places, n = np.flatnonzero(self.is_fitted), len(self.is_fitted)

        def among_all(matrix: Any) -> sparse.csr_matrix:
            counts = np.zeros(n + 1, dtype=np.int64)
            counts[places + 1] = np.diff(matrix.indptr)
            return sparse.csr_matrix((matrix.data, places[matrix.indices], counts.cumsum()), (n, n))

        return Graph(among_all(graph.affinity), among_all(graph.distances))

    def table(self, fitted: Table, *, with_values: bool = False) -> Table:
        """All rows in the input's order. Their values take time to join, so unasked there are none."""
        left, order = self.rows, np.argsort(np.argsort(~self.is_fitted, kind="stable"))

        def joined(a: Any, b: Any) -> Any:
            if a is None:
                return None
            return (sparse.vstack([a, b], format="csr") if sparse.issparse(a) else np.concatenate([a, b]))[order]

        if with_values and isinstance(left.values, Streamed):  # all rows of its file
            whole = replace(fitted, values=replace(left.values, rows=None), imputed=None)
        elif with_values and fitted.values.shape[1] == left.values.shape[1]:
            whole = replace(fitted, values=joined(fitted.values, left.values), imputed=None)
        else:
            blank = np.empty((len(order), 0))
            whole = replace(fitted, values=blank, feature_names=None, feature_annotations={}, imputed=None)
        annotations = {name: joined(cells, left.annotations[name]) for name, cells in fitted.annotations.items()}
        ids, labels, kept = (joined(getattr(fitted, part), getattr(left, part)) for part in ("ids", "labels", "kept"))
        return replace(whole, ids=ids, labels=labels, annotations=annotations, kept=kept)
