"""The columns by which clusters are described, and points coloured: not always those that were mapped."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from scipy import sparse

from snekhorn.arguments import Matrix
from snekhorn.data import Table, bare_table
from snekhorn.metrics import best_first, group_means
from snekhorn.options import Preparing
from snekhorn.prepare import COLUMN, Prepared, Stage, Steps, is_text, prepare


@dataclass(frozen=True)
class Features:
    """A matrix with a row for each sample, and what its columns are."""

    values: Matrix  # in the file's own units
    names: list[str] | None
    steps: Steps  # from those to the normalised values
    is_opaque: bool = False  # they mean nothing by themselves, as an embedding's entries
    n_indicators: int = 0  # the last columns are indicators of categories, as 1 and 0, so their means are shares
    imputed: sparse.csr_array | None = None  # as in a `Table`

    @classmethod
    def of(cls, prepared: Prepared) -> Self:
        """Those that were mapped."""
        columns, steps = prepared.columns, prepared.steps.of(Stage.NORMALIZED)
        n_indicators = int(np.isfinite(columns.feature_annotations[COLUMN]).sum()) if columns.categories else 0
        features = cls(columns.values, columns.feature_names, steps, prepared.is_opaque, n_indicators, columns.imputed)
        if prepared.normalized is not None:
            vars(features)["normalized"] = prepared.normalized.values
        return features

    @cached_property
    def normalized(self) -> Matrix:
        """On the scale on which people compare them, such as normalised counts in logarithms."""
        return self.steps.apply(bare_table(self.values)).values

    @property
    def titles(self) -> list[str]:
        """The names, or numbers in their place."""
        return self.names or [f"feature {column + 1}" for column in range(self.values.shape[1])]

    def marker_table(self, clusters: np.ndarray, aucs: np.ndarray) -> pd.DataFrame:
        """A row for each cluster and feature, with the highest of the `aucs` first in each cluster.

        The means are of what the file holds, without the cells that were imputed.
        """
        (count, width), order = aucs.shape, best_first(aucs)
        columns = {"auc": aucs}
        columns["mean_inside"], columns["mean_outside"] = group_means(self.values, clusters, count, self.imputed)
        if sparse.issparse(self.values):
            shares = group_means(self.values != 0, clusters, count, self.imputed)
            columns["share_inside"], columns["share_outside"] = shares
        names = np.array(self.titles, dtype=object)
        ranked = {name: np.take_along_axis(values, order, 1).ravel() for name, values in columns.items()}
        frame = pd.DataFrame({"cluster": np.repeat(np.arange(count), width), "feature": names[order.ravel()], **ranked})
        if self.n_indicators:
            are_shares = order.ravel() >= width - self.n_indicators
            frame["in_words"] = list(map(_in_words, frame.feature, frame.mean_inside, frame.mean_outside, are_shares))
        return frame


def _in_words(name: str, inside: float, outside: float, is_share: bool) -> str:
    if np.isnan(inside):
        return f"{name}: no values"
    shown = [
        f"{mean:.0%}" if is_share else f"{mean:,.0f}" if abs(mean) >= 100 else f"{mean:.3g}"
        for mean in (inside, outside)
    ]
    return f"{name}: {shown[0]}" if np.isnan(outside) else f"{name}: {shown[0]} against {shown[1]}"


def features_of_words(table: Table) -> Features | None:
    """The words of a table's texts, which describe its clusters better than their embedding; None if it has none."""
    if table.text_column is None or is_text(table):
        return None
    words = replace(table, values=np.empty((table.values.shape[0], 0)), feature_names=None, categories={})
    with suppress(ValueError):  # the texts have no words in common
        return Features.of(prepare(words, Preparing(), None))
    return None
