"""Which columns shaped the clusters, or repeat what did. A test of those would find only what was put in."""

import re
from functools import cached_property

import numpy as np
from scipy import special, stats

from snekhorn.arguments import Matrix, as_dense
from snekhorn.data import quoted
from snekhorn.report._groups import Classes, Groups, holds_classes, is_known, value_in_each
from snekhorn.report._samples import corrected_columns

NARROW = 100  # features, up to which each counts as a column of the table
_RESULT = re.compile(
    r"(input_)?((leiden|louvain|kmeans|snekhorn)([_. ].*|\d*)|seurat_clusters|.*_snn_res\..*|clusters?|cluster_name"
    r"|dim[12]|(umap|tsne|pc)_?[12])",
    re.IGNORECASE,
)
_ALIKE = 0.98  # the correlation of a copy, after rounding or a change of units
_EXPLAINED = 0.999  # the share of its variance that the features explain of their sum or mean
_CUT = 0.02  # of a feature's range: a narrower gap between classes was drawn by a threshold, and not by nature
_LUCK = 1e-6  # the most chance that any feature fits a column so well by accident
_SAMPLED_ROWS, _FEWEST_ROWS = 2000, 8


class Shaping:
    """Tells why a column is only described."""

    def __init__(self, groups: Groups) -> None:
        self._groups, self._corrected = groups, corrected_columns(groups)
        self._sampled = np.sort(np.random.default_rng(0).permutation(len(groups.kept))[:_SAMPLED_ROWS])
        rows, features = groups.rows, groups.findings.features.value
        # An AnnData's components were mapped in place of the genes that they come from, and both shaped the clusters.
        self._features = rows.values, rows.feature_names
        if features is not None and not features.n_indicators and rows.text_column is None:
            self._features = features.values, features.names

    def reason(self, name: str, cells: np.ndarray) -> str:
        """For one of the groups' columns; nothing if it may be tested."""
        if name in self._groups.rows.categories:
            return "it shaped the clusters"
        if name in self._corrected:
            return "its batches were corrected"
        if name.removeprefix("sheet_").casefold() in self._names:
            return "it has the name of a column that shaped the clusters"
        if _RESULT.fullmatch(name):
            return "its name says that it was computed from the same values"
        source = self._regrouped(cells) or self._copied(cells[self._sampled])
        return source and f"it repeats {source}, which shaped the clusters"

    @cached_property
    def _names(self) -> set[str]:
        """Among thousands of genes, one has the name of any column by chance: SET, MAX or AGE."""
        rows = self._groups.rows
        features = rows.feature_names or [] if rows.values.shape[1] <= NARROW else []
        return {name.casefold() for name in (*features, *rows.categories)}

    @cached_property
    def _values(self) -> Matrix:
        return self._features[0][self._groups.kept[self._sampled]]

    def _regrouped(self, cells: np.ndarray) -> str:
        """The column of categories that the cells recode or merge."""
        codes = Classes.of(cells).codes
        for name in self._groups.rows.categories:
            owners = Classes.of(self._groups.columns[name]).codes
            if owners.max() >= 0 and (value_in_each(owners, codes) > -2).all():
                known = (owners >= 0) & (codes >= 0)
                by_luck = (np.bincount(codes[known]) ** 2).sum() / max(known.sum(), 1) ** 2
                if by_luck ** (known.sum() - len(set(owners[known]))) < _LUCK:
                    return quoted(name)
        return ""

    def _copied(self, cells: np.ndarray) -> str:
        """The feature, or the sum of features, that the sampled cells repeat."""
        known = np.flatnonzero(is_known(cells))
        X, cells = self._values[known], cells[known]
        if len(known) < _FEWEST_ROWS or not X.shape[1] or len(set(cells)) < 2:
            return ""
        is_narrow, imputed = X.shape[1] <= NARROW, self._groups.rows.imputed
        if is_narrow:
            X = as_dense(X)
            is_measured = np.ones(X.shape, dtype=bool)
            if imputed is not None and imputed.shape[1] == X.shape[1]:
                is_measured = ~as_dense(imputed[self._groups.kept[self._sampled][known]]).astype(bool)
            for column, own in enumerate(is_measured.T):
                if _follows(cells[own], X[own, column], X.shape[1]):
                    return self._title(column)
        if holds_classes(cells):  # those that far-apart groups give away are a finding
            return ""
        if is_narrow:
            return "a weighted sum of the features" if _is_sum(cells, X) else ""
        correlations = _correlations(cells, X)
        if _is_alike(correlations.max(), len(cells), X.shape[1]):
            return self._title(int(correlations.argmax()))
        totals = np.column_stack([np.ravel(X.sum(axis=1)), np.ravel((X != 0).sum(axis=1))])
        best = _correlations(stats.rankdata(cells), stats.rankdata(totals, axis=0)).max()
        return "the features' total" if _is_alike(best, len(cells), 2) else ""

    def _title(self, column: int) -> str:
        names = self._features[1]
        return quoted(names[column]) if names else f"feature {column + 1}"


def _follows(cells: np.ndarray, feature: np.ndarray, width: int) -> bool:
    """Whether the cells are the feature in other units or words, or its ranges, as age groups are of age."""
    if len(cells) < _FEWEST_ROWS or not np.ptp(feature):
        return False
    if cells.dtype != object:
        correlation = _correlations(stats.rankdata(cells), stats.rankdata(feature)[:, None])[0]
        if _is_alike(correlation, len(cells), width):
            return True
    codes, order = Classes.of(cells).codes, np.argsort(feature)
    sizes, changes = np.bincount(codes), np.flatnonzero(np.diff(codes[order]))
    if len(changes) != len(sizes) - 1 or not len(changes):
        return False
    gaps, steps = np.diff(feature[order])[changes], np.diff(np.unique(feature))
    # The chance that rows dealt at random would lie class by class along one of the features.
    luck = special.gammaln(np.append(sizes, len(sizes)) + 1).sum() - special.gammaln(len(cells) + 1) + np.log(width)
    widest = max(_CUT * np.ptp(feature), 2.001 * np.median(steps), np.quantile(steps, 0.9))
    return bool(gaps.min() > 0 and np.median(gaps) <= widest and luck < np.log(_LUCK))


def _is_sum(values: np.ndarray, X: np.ndarray) -> bool:
    if len(X) < X.shape[1] + _FEWEST_ROWS:
        return False
    X, values = X - X.mean(axis=0), values - values.mean()
    left = values - X @ np.linalg.lstsq(X, values, rcond=None)[0]
    return bool(left @ left <= (1 - _EXPLAINED) * (values @ values) * (1 - X.shape[1] / len(X)))


def _correlations(values: np.ndarray, X: Matrix) -> np.ndarray:
    """The size of the values' correlation with each column of X, which may be sparse."""
    centred = values - values.mean()
    spreads = np.ravel((X * X).sum(axis=0)) - np.ravel(X.sum(axis=0)) ** 2 / len(values)
    lengths = np.sqrt(np.maximum(spreads, 0) * (centred @ centred))
    return np.divide(np.abs(centred @ X), lengths, out=np.zeros(len(lengths)), where=spreads > 1e-9)


def _is_alike(correlation: float, n_rows: int, width: int) -> bool:
    by_luck = width * special.betainc(n_rows / 2 - 1, 0.5, max(0, 1 - correlation**2))
    return bool(correlation >= _ALIKE and by_luck < _LUCK)
