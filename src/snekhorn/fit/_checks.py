"""What speaks against taking a cluster at its word: it would not come again, or the measuring explains it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from snekhorn.clustering import Stability
from snekhorn.data import Table, as_text, quoted

_MOSTLY = 0.5
_TELLS_APART, _SHALLOWER = 0.97, 2.5  # an AUC; and the other cluster's median count over this one's
_GAPPIER = 0.1  # the least difference between two clusters' shares of gaps
_ONE_SOURCE, _SMALLEST = 0.95, 5  # of a cluster's rows; and rows
_SOURCE_SHARE = 0.75  # a source with more of the other rows fills a cluster by its size alone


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
    rows: Table,
    clusters: np.ndarray,
    neighbors: np.ndarray,
    flags: np.ndarray,
    sources: Mapping[str, np.ndarray],
    are_counts: bool,
) -> list[str]:
    """For each cluster, why it is suspect, or nothing.

    `flags` holds each row's reason from quality control, and `sources` the columns of its file or batch.
    """
    count = int(clusters.max()) + 1
    if count == 1:
        return [""]
    members = [np.flatnonzero(clusters == cluster) for cluster in range(count)]
    totals = np.asarray(rows.values.sum(axis=1)).ravel() if are_counts else None
    gaps = _gap_shares(rows)
    found = []
    for cluster, (own, nearest) in enumerate(zip(members, _nearest_clusters(clusters, neighbors), strict=True)):
        # Against its nearest, since depth may cut each of several kinds in two.
        other = members[nearest] if nearest >= 0 else np.flatnonzero((clusters >= 0) & (clusters != cluster))
        whose = f"cluster {nearest}" if nearest >= 0 else "the rest"
        reasons = []
        if (share := (flags[own] != "").mean()) > _MOSTLY:
            reasons.append(f"{share:.0%} of its rows are flagged")
        if totals is not None and _auc(totals[other], totals[own]) >= _TELLS_APART:
            low, high = np.median(totals[own]), np.median(totals[other])
            if high >= _SHALLOWER * low:
                reasons.append(f"its depth alone tells it from {whose}, with a total of {low:,.0f} against {high:,.0f}")
        if gaps is not None and _auc(gaps[own], gaps[other]) >= _TELLS_APART:
            high, low = gaps[own].mean(), gaps[other].mean()
            if high - low >= _GAPPIER:
                reasons.append(f"its gaps alone tell it from {whose}, in {high:.0%} of the cells against {low:.0%}")
        found.append("; ".join([*reasons, *_single_sources(own, sources)]))
    return found


def _nearest_clusters(clusters: np.ndarray, neighbors: np.ndarray) -> np.ndarray:
    """For each cluster, the other one to which most of its rows' neighbours belong; −1 if none does."""
    own, theirs, count = np.broadcast_to(clusters[:, None], neighbors.shape), clusters[neighbors], clusters.max() + 1
    crosses = (own != theirs) & (own >= 0) & (theirs >= 0)
    links = sparse.csr_array((np.ones(crosses.sum()), (own[crosses], theirs[crosses])), (count, count))
    return np.where(np.diff(links.indptr) > 0, links.argmax(axis=1), -1)


def _gap_shares(rows: Table) -> np.ndarray | None:
    """For each row, the share of its features that were empty; None if none was."""
    gaps = np.zeros(rows.values.shape[0]) if rows.imputed is None else rows.imputed.sum(axis=1)
    for name in rows.categories:
        cells = rows.columns[name]
        if cells.dtype != object:
            gaps = gaps + np.isnan(cells)
        elif len(set(cells)) > 2:  # in a tick box, an empty cell is an answer
            gaps = gaps + (cells == "")
    return gaps / (rows.values.shape[1] + len(rows.categories)) if gaps.any() else None


def _auc(higher: np.ndarray, lower: np.ndarray) -> float:
    """The chance that one of the first is above one of the second."""
    rising = np.sort(lower)
    return float((rising.searchsorted(higher) + rising.searchsorted(higher, "right")).mean() / 2 / len(rising))


def _single_sources(own: np.ndarray, sources: Mapping[str, np.ndarray]) -> Iterator[str]:
    for name, cells in sources.items():
        codes, values = pd.factorize(cells[own], use_na_sentinel=False)
        most = int((counts := np.bincount(codes)).argmax())
        elsewhere = (np.count_nonzero(cells == values[most]) - counts[most]) / (len(cells) - len(own))
        if len(own) >= _SMALLEST and counts[most] >= _ONE_SOURCE * len(own) and elsewhere < _SOURCE_SHARE:
            yield f"{counts[most] / len(own):.0%} of its rows are of one {name}, {quoted(as_text(values)[most])}"
