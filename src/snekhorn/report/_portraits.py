"""The part of a report that says what each cluster is: its markers, its profile, or its typical texts."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from snekhorn.arguments import as_dense
from snekhorn.fit import Features
from snekhorn.report._associations import narrow_features
from snekhorn.report._document import Document, in_short
from snekhorn.report._groups import Classes, Groups, crosstab, holds_classes, is_known
from snekhorn.report._row_tests import epsilon_squared
from snekhorn.report._samples import look_like_cells
from snekhorn.view import Bar, dot_plot, heat_map, profile_plot

MOST_DRAWN = 42  # clusters, as in the map's legend
_LISTED, _ON_PAGE, _WEAKEST = 20, 8, 0.05  # markers of a cluster, and the least distance of their AUC from 0.5
_DRAWN_MARKERS, _DRAWN_ROWS, _PANELS = 48, 800, 16
_MOST_BARS, _BAR_CLASSES, _PROFILED_CLASSES, _PROFILE_ROWS = 8, 16, 20, 40
_SCALES = {
    "log1p": "The values are taken for log(1 + x), which the fold change undoes.",
    "log2": "The values are taken for logarithms to base 2, so the fold change is the difference of the means.",
    None: "Means are in the table's own units.",
}


def portray(document: Document, groups: Groups, ranked_columns: Sequence[str], of_survival: Sequence[str]) -> None:
    """`ranked_columns` has those first that differ most. Those `of_survival` are drawn, but have no honest median."""
    features = groups.findings.features.value
    if len(groups) < 2:
        return
    if (topics := replace(groups.model, findings=groups.findings).topics) is not None:
        document.heading("Topics")
        document.paragraph("Each cluster's most typical texts: those that lie nearest to its mean.")
        topics = topics.assign(cluster=groups.keys)
        document.csv("topics.csv", "each cluster's most typical texts", topics)
        document.table(topics.rename(columns=lambda name: name.replace("_", " ")), "topics.csv")
    if features is not None and not features.is_opaque:
        _markers(document, groups, features, [*of_survival[::-1], *ranked_columns])
    _profiles(document, groups, ranked_columns)


def _markers(document: Document, groups: Groups, features: Features, ranked_columns: Sequence[str]) -> None:
    markers, logarithm = groups.markers, features.logarithm(groups.rows.kind)
    higher = markers[(markers.auc >= 0.5 + _WEAKEST) & (markers.mean_inside > markers.mean_outside)]
    lower = markers[(markers.auc <= 0.5 - _WEAKEST) & (markers.mean_inside < markers.mean_outside)][::-1]
    is_narrow = bool(narrow_features(groups)) or bool(features.n_indicators)
    best = higher.groupby("cluster", sort=False).head(_LISTED)
    # What a segment lacks says as much of it as what it has.
    listed = pd.concat([best, lower.groupby("cluster").head(_LISTED if is_narrow else 0)]).sort_index()
    numbers = listed.select_dtypes("float")
    document.csv(
        "markers.csv",
        "each cluster's best markers",
        listed.assign(**{name: [float(f"{value:.4g}") for value in numbers[name]] for name in numbers}),
    )
    scale = "Means are of the normalised logarithms." if features.are_counts else _SCALES[logarithm]
    document.heading("Markers")
    document.paragraph(
        "A marker sets a cluster apart. Its AUC is the chance that a row of the cluster has a higher value than one "
        f"outside, where 0.5 says nothing. {scale} Markers get no p-value, since the clusters came from "
        "the same values."
    )

    def in_words(frame: pd.DataFrame, key: object) -> str:
        own = frame[frame.cluster == key][: _ON_PAGE // 2 if is_narrow else _ON_PAGE]
        if logarithm is None:
            return ", ".join(f"{row.feature} ({row.auc:.2f})" for row in own.itertuples())
        return ", ".join(f"{row.feature} ({row.auc:.2f}; {row.log2_fold_change:+.1f})" for row in own.itertuples())

    sides, unit = (
        {"higher": higher} | ({"lower": lower} if is_narrow else {}),
        "; log2 fold change" if logarithm else "",
    )
    words = {f"{side} (AUC{unit})": [in_words(frame, key) for key in groups.keys] for side, frame in sides.items()}
    document.table(pd.DataFrame({"cluster": groups.titles} | words), "markers.csv")

    keys = groups.keys[:MOST_DRAWN]
    each = int(np.clip(_DRAWN_MARKERS // len(keys), 1, 10))
    drawn = listed[listed.cluster.isin(keys)].groupby("cluster", sort=False).head(each)
    drawn = pd.concat([drawn[drawn.auc > 0.5], drawn[drawn.auc < 0.5]]).feature
    place_of = {name: at for at, name in reversed(list(enumerate(features.titles)))}
    if not (columns := [place_of[name] for name in dict.fromkeys(drawn)]):
        return
    names, titles = list(dict.fromkeys(drawn)), groups.titles[:MOST_DRAWN]
    _heat_map(document, groups, features, columns, ranked_columns)
    if logarithm == "log1p" and (look_like_cells(groups) or features.are_counts):
        few = replace(features, values=features.normalized[:, columns], steps=replace(features.steps, fitted=[]))
        few, clusters = replace(few, imputed=None), groups.findings.columns["cluster"]
        means, shares = few.means(clusters)[0][:MOST_DRAWN], few.detected(clusters)[0][:MOST_DRAWN]
        document.figure(
            "dot_plot",
            "the markers' means, and how often they are detected",
            "A dot's area is the share of the cluster's rows in which the marker is detected. Its colour is their "
            "mean, relative to the highest cluster's.",
            partial(dot_plot, means, shares, names, titles),
        )


def _heat_map(
    document: Document, groups: Groups, features: Features, columns: list[int], ranked_columns: Sequence[str]
) -> None:
    sizes, rng = np.bincount(groups.codes)[:MOST_DRAWN], np.random.default_rng(0)
    # Of many rows each cluster shows about its share, but a small one enough to be seen and named.
    most = np.maximum(sizes * _DRAWN_ROWS // sizes.sum(), _DRAWN_ROWS // 40) if sizes.sum() > _DRAWN_ROWS else sizes
    bars = [bar for name in ranked_columns if (bar := bar_of(name, groups.columns[name]))][:_MOST_BARS]
    parts = [rng.permutation(np.flatnonzero(groups.codes == code))[:count] for code, count in enumerate(most)]
    rows = np.concatenate([part[np.argsort(bars[0].cells[part], kind="stable")] if bars else part for part in parts])
    values = as_dense(features.normalized[groups.kept[rows]][:, columns])
    spreads = values.std(axis=0)
    scores = (values - values.mean(axis=0)) / np.where(spreads > 0, spreads, 1)
    bars = [bar._replace(cells=bar.cells[rows]) for bar in bars if bar.names or not np.isnan(bar.cells[rows]).all()]
    drawn = "every row" if len(rows) == len(groups.kept) else f"{len(rows):,} of the {len(groups.kept):,} rows"
    names = [features.titles[column] for column in columns]
    document.figure(
        "heat_map",
        "the best markers in the clusters' rows",
        f"The best markers in {drawn}, as z-scores."
        + (" The bars above show other columns, with white for a gap." if bars else ""),
        partial(heat_map, scores.T, names, groups.codes[rows], groups.titles[:MOST_DRAWN], bars),
    )


def bar_of(name: str, cells: np.ndarray) -> Bar | None:
    """A column as colours; None if it has one class, or too many."""
    if not holds_classes(cells):
        return Bar(name, cells)
    classes = Classes.of(cells)
    return Bar(name, *classes) if 1 < len(classes.names) <= _BAR_CLASSES else None


def _profiles(document: Document, groups: Groups, ranked_columns: Sequence[str]) -> None:
    """Each column in each cluster: the median and quartiles of numbers, and the shares of classes."""
    features = narrow_features(groups)
    columns = features | {name: groups.columns[name] for name in ranked_columns if name not in features}
    long, wide, numbers = [], [], {}
    for name, cells in columns.items():
        known = is_known(cells)
        counts = np.bincount(groups.codes[known], minlength=len(groups))
        about = {"column": name, "value": "", "cluster": groups.keys, "rows": counts}
        if not holds_classes(cells):
            numbers[name], each = cells, pd.Series(cells).groupby(groups.codes)
            quartiles = {"median": each.median(), "q1": each.quantile(0.25), "q3": each.quantile(0.75)}
            long.append(pd.DataFrame(about | {"mean": each.mean()} | quartiles))
            texts = [list(map(in_short, values)) for values in zip(*quartiles.values(), strict=True)]
            wide.append([name, *(median and f"{median} ({q1} to {q3})" for median, q1, q3 in texts)])
        elif 1 < len((classes := Classes.of(cells)).names) <= _PROFILED_CLASSES:
            table = crosstab(classes.codes, groups.codes, (len(classes.names), len(groups)))
            for value, own in zip(classes.names, table, strict=True):
                shares = own / np.where(counts, counts, np.nan)
                long.append(pd.DataFrame(about | {"value": value, "rows": own, "share": shares}))
                wide.append([f"{name}: {value}", *("" if np.isnan(share) else f"{share:.0%}" for share in shares)])
    if not wide:
        return
    order = ["column", "value", "cluster", "rows", "share", "mean", "median", "q1", "q3"]
    document.csv("profiles.csv", "each column in each cluster", pd.concat(long).reindex(columns=order))
    document.heading("Profiles")
    document.paragraph(
        "Numbers are medians with their quartiles, in the table's own units. Classes are shares of the cluster's "
        "rows. Gaps do not count."
    )
    shown = pd.DataFrame(wide, columns=["cluster", *groups.titles]).iloc[:, : MOST_DRAWN + 1]
    document.table(shown, "profiles.csv", _PROFILE_ROWS)
    if features and numbers:
        effects = {
            name: np.nan_to_num(epsilon_squared(groups.codes[is_known(cells)], cells[is_known(cells)]))
            for name, cells in numbers.items()
        }
        is_drawn = groups.codes < MOST_DRAWN
        drawn = {name: numbers[name][is_drawn] for name in sorted(effects, key=lambda key: -effects[key])[:_PANELS]}
        document.figure(
            "profiles",
            "the clusters' profiles",
            "The columns that differ most come first. The dot is the median, the bar spans the quartiles, and the line "
            "runs from the 5th to the 95th percentile.",
            partial(profile_plot, drawn, groups.codes[is_drawn], groups.titles[:MOST_DRAWN]),
        )
