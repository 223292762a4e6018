"""The columns by which clusters are described, and points coloured: not always those that were mapped."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from scipy import sparse

from snekhorn.arguments import Matrix, as_dense
from snekhorn.data import MovedError, Table, are_whole, bare_table, look_like_genes, warn
from snekhorn.metrics import Logarithm, best_first, group_means, log2_fold_changes, specific_aucs
from snekhorn.numerics import Streamed, is_sparse, sample_of
from snekhorn.options import Preparing
from snekhorn.prepare import COLUMN, Normalize, Prepared, Stage, Steps, is_text, prepare

_WIDE, _SAMPLED_ROWS = 100, 500
_LOGARITHMS = 2, 25  # between which the highest value of logged expression lies
_MOST_FILLED = 0.8  # of logged counts' cells
_NEAR = 0.25  # to a mean of 0 and a spread of 1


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
        if prepared.normalized is not None and not isinstance(columns.values, Streamed):
            vars(features)["normalized"] = prepared.normalized.values
        return features

    @cached_property
    def normalized(self) -> Matrix:
        """On the scale on which people compare them, such as normalised counts in logarithms."""
        return self.steps.apply(bare_table(self.values)).values

    @property
    def are_at_hand(self) -> bool:
        """False, with a warning, for streamed values whose file is gone or has changed."""
        try:
            if isinstance(self.values, Streamed):
                list(self.values.source.blocks(lambda start, stop: False))
        except MovedError as error:
            warn(str(error))
            return False
        return True

    @property
    def titles(self) -> list[str]:
        """The names, or numbers in their place."""
        return self.names or [f"feature {column + 1}" for column in range(self.values.shape[1])]

    @property
    def are_counts(self) -> bool:
        """Whether the values were normalised for each row's total."""
        return any(isinstance(step, Normalize) for step in self.steps.fitted)

    def logarithm(self, kind: str | None) -> Logarithm:
        """Which logarithm the normalised values are in, if any. `kind` is that of their table."""
        if self.are_counts:
            return "log1p"
        if kind == "logarithms":
            return "log2"
        return None if self.steps.fitted or self.is_opaque else _logarithm_of(self.values, self.names)

    def means(self, clusters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each feature's mean in each cluster, and over the other clusters, without the cells that were imputed.

        Counts' are on the scale that is ranked, since a raw mean follows the depth. Others are in the file's units.
        """
        values = self.normalized if self.are_counts else self.values
        return group_means(values, clusters, clusters.max() + 1, self.imputed)

    def detected(self, clusters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The share of rows in which each feature is not zero, in each cluster and in the others."""
        return group_means(self.values != 0, clusters, clusters.max() + 1, self.imputed)

    def marker_scores(self, clusters: np.ndarray, aucs: np.ndarray, kind: str | None) -> np.ndarray:
        """What markers are ranked by: their AUCs, weighed by their specificity where the values are in logarithms."""
        if (logarithm := self.logarithm(kind)) is None:
            return aucs
        folds = log2_fold_changes(*self.means(clusters), logarithm, int((clusters >= 0).sum()))
        return specific_aucs(aucs, folds, self.detected(clusters) if logarithm == "log1p" else None)

    def marker_table(self, clusters: np.ndarray, aucs: np.ndarray, kind: str | None) -> pd.DataFrame:
        """A row for each cluster and feature, with each cluster's best marker first."""
        (count, width), order = aucs.shape, best_first(self.marker_scores(clusters, aucs, kind))

        def ranked(values: np.ndarray) -> np.ndarray:
            return np.take_along_axis(values, order, 1).ravel()

        inside, outside = self.means(clusters)
        names = np.array(self.titles, dtype=object)
        frame = pd.DataFrame({"cluster": np.repeat(np.arange(count), width), "feature": names[order.ravel()]})
        frame = frame.assign(auc=ranked(aucs), mean_inside=ranked(inside), mean_outside=ranked(outside))
        if is_sparse(self.values):
            frame["share_inside"], frame["share_outside"] = map(ranked, self.detected(clusters))
        if self.n_indicators:
            are_shares = order.ravel() >= width - self.n_indicators
            frame["in_words"] = list(map(_in_words, frame.feature, frame.mean_inside, frame.mean_outside, are_shares))
        logarithm = self.logarithm(kind)
        folds = log2_fold_changes(inside, outside, logarithm, int((clusters >= 0).sum()))
        if logarithm is None:  # a ratio means nothing on a scale that goes below zero
            folds[:, as_dense(sample_of(self.values).min(axis=0)).ravel() < 0] = np.nan
        return frame.assign(log2_fold_change=ranked(folds))


def _logarithm_of(X: Matrix, names: list[str] | None) -> Logarithm:
    """A guess for a wide table of small fractions: log1p if it is mostly zeros, and log2 if its columns are genes."""
    X = sample_of(X)
    rows = X[:: 1 + X.shape[0] // _SAMPLED_ROWS]
    if X.shape[1] < _WIDE or not _LOGARITHMS[0] < rows.max() < _LOGARITHMS[1] or are_whole(rows):
        return None
    if rows.min() == 0 and (rows != 0).sum() < _MOST_FILLED * math.prod(rows.shape):
        return "log1p"
    if sparse.issparse(rows) or not look_like_genes(names):
        return None
    are_z_scores = np.median(np.abs(rows.mean(axis=0))) < _NEAR and abs(np.median(rows.std(axis=0)) - 1) < _NEAR
    return None if are_z_scores else "log2"


def _in_words(name: str, inside: float, outside: float, is_share: bool) -> str:
    if np.isnan(inside):
        return f"{name}: no values"
    shown = [
        f"{mean:.0%}" if is_share else f"{mean:,.0f}" if abs(mean) >= 100 else f"{mean:.3g}"
        for mean in (inside, outside)
    ]
    return f"{name}: {shown[0]}" if np.isnan(outside) else f"{name}: {shown[0]} against {shown[1]}"


def features_of_words(table: Table, stop_words: str | None = None) -> Features | None:
    """The words of a table's texts, which describe its clusters better than their embedding; None if it has none."""
    if table.text_column is None or is_text(table):
        return None
    words = replace(table, values=np.empty((table.values.shape[0], 0)), feature_names=None, categories={})
    with suppress(ValueError):  # the texts have no words in common
        return Features.of(prepare(words, Preparing(stop_words=stop_words), None))
    return None
