"""What speaks against taking a cluster at its word: it would not come again, or the measuring explains it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from snekhorn.arguments import Matrix
from snekhorn.clustering import Stability
from snekhorn.data import Table, cell_text, quoted
from snekhorn.numerics import summed_rows

_MOSTLY = 0.5
_TELLS_APART, _SHALLOWER = 0.97, 2.5  # an AUC; and the other cluster's median count over this one's
_GAPPIER = 0.1  # the least difference between two clusters' shares of gaps
_GOOD_PART = 0.25  # of the rows
_ONE_SOURCE, _SMALLEST = 0.95, 5  # of a cluster's rows; and rows
_SOURCE_SHARE = 0.75  # a source with more of the other rows fills a cluster by its size alone

Members = list[np.ndarray]  # each cluster's rows


@dataclass(frozen=True)
class Checks:
    """Those of one level's clusters."""

    stability: Stability
    suspect: list[str]  # for each cluster, why; empty for most

    def table(self, clusters: np.ndarray) -> pd.DataFrame:
        """A row for each cluster, from each row's."""
        sizes = np.bincount(clusters[clusters >= 0])
        found = {"size": sizes, "stability": self.stability.of_clusters.round(4), "suspect": self.suspect}
        return pd.DataFrame({"cluster": np.arange(len(sizes)), **found})


def suspicions(
    rows: Table, clusters: np.ndarray, flags: np.ndarray, sources: Mapping[str, np.ndarray], are_counts: bool
) -> list[str]:
    """For each cluster, why it is suspect, or nothing.

    `flags` holds each row's reason from quality control, and `sources` the columns of its file or batch.
    """
    members = [np.flatnonzero(clusters == cluster) for cluster in range(clusters.max() + 1)]
    if len(members) == 1:
        return [""]
    found = [_mostly_flagged(members, flags), _by_gaps(members, rows)]
    found += [_by_depth(members, rows.values)] if are_counts else []
    found += [_by_source(members, name, cells) for name, cells in sources.items()]
    return ["; ".join(filter(None, reasons)) for reasons in zip(*found, strict=True)]


def _mostly_flagged(members: Members, flags: np.ndarray) -> Iterator[str]:
    for own in members:
        share = (flags[own] != "").mean()
        yield f"{share:.0%} of its rows are flagged" if share > _MOSTLY else ""


def _by_depth(members: Members, counts: Matrix) -> Iterator[str]:
    """Each cluster is held against the one whose summed counts are most alike, as depth may cut every kind in two."""
    rows, sizes = np.concatenate(members), list(map(len, members))
    belongs = sparse.csr_array((np.ones(len(rows)), rows, np.cumsum([0, *sizes])), (len(members), counts.shape[0]))
    sums, totals = summed_rows(belongs, counts), np.asarray(counts.sum(axis=1)).ravel()
    roots = np.sqrt(sums / np.maximum(sums.sum(axis=1, keepdims=True), 1e-300))
    for own, nearest in zip(members, (roots @ roots.T - 2 * np.eye(len(roots))).argmax(axis=1), strict=True):
        low, high = np.median(totals[own]), np.median(totals[members[nearest]])
        is_explained = high >= _SHALLOWER * low and _auc(totals[members[nearest]], totals[own]) >= _TELLS_APART
        why = f"its depth alone tells it from cluster {nearest}, with a total of {low:,.0f} against {high:,.0f}"
        yield why if is_explained else ""


def _by_gaps(members: Members, rows: Table) -> Iterator[str]:
    """Each cluster is held against the fuller ones, if they are a good part of the table."""
    gaps = _gap_shares(rows)
    means = [gaps[own].mean() for own in members]
    for own, mean in zip(members, means, strict=True):
        fuller = [gaps[other] for other, theirs in zip(members, means, strict=True) if theirs <= mean - _GAPPIER]
        if sum(map(len, fuller)) < _GOOD_PART * len(gaps) or _auc(gaps[own], np.concatenate(fuller)) < _TELLS_APART:
            yield ""
        else:
            yield f"its gaps alone set it apart, in {mean:.0%} of its cells against {np.concatenate(fuller).mean():.0%}"


def _gap_shares(rows: Table) -> np.ndarray:
    """For each row, the share of its features that were empty."""
    gaps = np.zeros(rows.values.shape[0]) if rows.imputed is None else rows.imputed.sum(axis=1)
    for name in rows.categories:
        cells = rows.columns[name]
        if cells.dtype != object:
            gaps = gaps + np.isnan(cells)
        elif len(set(cells)) > 2:  # in a tick box, an empty cell is an answer
            gaps = gaps + (cells == "")
    return gaps / max(1, rows.values.shape[1] + len(rows.categories))


def _auc(higher: np.ndarray, lower: np.ndarray) -> float:
    """The chance that one of the first is above one of the second."""
    rising = np.sort(lower)
    return float((rising.searchsorted(higher) + rising.searchsorted(higher, "right")).mean() / 2 / len(rising))


def _by_source(members: Members, name: str, cells: np.ndarray) -> Iterator[str]:
    codes, values = pd.factorize(cells, use_na_sentinel=False)
    sizes = np.bincount(codes)
    for own in members:
        most = int((counts := np.bincount(codes[own])).argmax())
        share, elsewhere = counts[most] / len(own), (sizes[most] - counts[most]) / (len(cells) - len(own))
        is_explained = len(own) >= _SMALLEST and share >= _ONE_SOURCE and elsewhere < _SOURCE_SHARE
        yield f"{share:.0%} of its rows are of one {name}, {quoted(cell_text(values[most]))}" if is_explained else ""
