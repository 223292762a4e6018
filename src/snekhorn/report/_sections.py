"""A report, section by section."""

from collections.abc import Sequence
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from snekhorn.clustering import DISSOLVED, STABLE
from snekhorn.data import cell_text, counted, listed, made_unique, quoted
from snekhorn.report._abundance import Abundance, abundance
from snekhorn.report._associations import Associations, associations
from snekhorn.report._document import Document, p_in_words
from snekhorn.report._groups import Groups
from snekhorn.report._methods import methods
from snekhorn.report._portraits import MOST_DRAWN, bar_of, portray
from snekhorn.report._pseudobulk import pseudobulk, pseudobulk_design, raw_counts
from snekhorn.report._survival import Survival
from snekhorn.view import Scatter, map_chart, share_plot, shortened, size_plot, survival_plot

_LEVEL = 0.05


class Questions(NamedTuple):
    """The columns that a report is asked about."""

    survival: str | Sequence[str] | None = None
    sample: str | None = None
    condition: str | None = None
    reference: str | None = None


def compose(groups: Groups, asked: Questions, table: pd.DataFrame, lines: Sequence[str]) -> Document:
    """Run the tests, and lay out the report. `table` has each row's results, and `lines` say which sheets were read."""
    tests = associations(groups, asked.survival, asked.sample)
    changes = None
    if asked.sample is not None and asked.condition is not None:
        changes = abundance(groups, asked.sample, asked.condition, asked.reference)
    document = Document(f"Report on {shortened(groups.findings.title, 120)}")
    document.csv("table.csv", "each row's place, cluster and columns", table)
    _data(document, groups, lines)
    ranked = [name for name in dict.fromkeys(tests.table.column) if name in groups.columns]
    _map(document, groups, [*([] if changes is None else [changes.condition]), *ranked])
    _clusters(document, groups)
    portray(document, groups, ranked, [name for name in groups.columns if name not in ranked])
    _associations(document, tests)
    if tests.survival is not None:
        _survival(document, groups, tests.survival, tests.table)
    if changes is not None:
        _conditions(document, groups, changes)
    is_summed = asked.sample is not None and tests.samples is not None and _pseudobulk(document, groups, asked)
    paragraph, references = methods(groups, tests, changes, is_summed)
    document.heading("Methods")
    document.paragraph(paragraph)
    document.items(references)
    text = "\n\n".join([paragraph, "\n".join(references)]) + "\n"
    document.attach("methods.txt", "the methods, with their references", lambda: text.encode(errors="replace"))
    return document


def _data(document: Document, groups: Groups, lines: Sequence[str]) -> None:
    left_out, flagged = groups.left_out, groups.flagged
    more = [f"{flagged.total():,} of them flagged"] if flagged else []
    more += [f"{left_out.total():,} more left out"] if left_out else []
    document.headlines.append(
        "; ".join([f"{counted(len(groups.kept), 'row')} in {counted(len(groups), 'cluster')}", *more])
    )
    document.heading("What was read")
    document.items([*groups.findings.lines, *lines])
    if left_out or flagged:
        document.paragraph("Rows that were left out are in no figure, test or sum. Flagged rows count like any others.")
        kinds = {"left out": left_out, "flagged": flagged}
        noted = [(fate, *pair) for fate, reasons in kinds.items() for pair in reasons.most_common()]
        document.table(pd.DataFrame(noted, columns=["what", "why", "rows"]), "table.csv")


def _map(document: Document, groups: Groups, ranked_columns: Sequence[str]) -> None:
    """Beside the clusters stands the first column that can be drawn."""
    drawable = (name for name in ranked_columns if bar_of(name, groups.columns[name]))
    columns = {name: groups.columns[name] for name in islice(drawable, 1)}
    # Topics and names by markers are too long for the map itself, and go into its legend.
    titles = list(map(str, groups.keys)) if groups.findings.given_names is None else groups.titles
    legends = ["" if title.endswith(name) else name for title, name in zip(titles, groups.names, strict=True)]
    scatter = Scatter(
        groups.model.embedding[groups.kept],
        groups.findings.title,
        clusters=groups.codes,
        columns=columns,
        cluster_names=np.array(legends, dtype=object),
    )
    document.heading("Clusters")
    document.figure(
        "map",
        "the map",
        "Each point is a row, and rows that are alike lie together. The distances between clusters, and their areas, "
        "mean little.",
        partial(map_chart, scatter, titles),
    )


def _clusters(document: Document, groups: Groups) -> None:
    sizes, checks = np.bincount(groups.codes), groups.findings.checks
    table = pd.DataFrame({"cluster": groups.keys, "name": groups.names, "size": sizes, "share": sizes / sizes.sum()})
    if checks is None:
        document.paragraph("This model holds no stability for these clusters: `snekhorn map` on the data gives it.")
    else:
        parents = np.array([int(str(key).partition(".")[0]) for key in groups.keys])
        is_whole = np.bincount(parents)[parents] == 1
        table["stability"] = np.where(is_whole & (len(groups) > 1), checks.stability.of_clusters[parents], np.nan)
        table["suspect"] = np.array(checks.suspect, dtype=object)[parents]
        _stability(document, groups, table)
    document.csv("clusters.csv", "each cluster's name, size and stability", table.round(4))
    shown = table.assign(share=table.share.map("{:.1%}".format))
    if checks is not None:
        shown["stability"] = table.stability.map("{:.2f}".format, na_action="ignore")
    document.table(shown[[name for name in shown if any(map(cell_text, shown[name]))]], "clusters.csv")
    if len(groups) > MOST_DRAWN:
        document.warn(f"figures show the first {MOST_DRAWN} of the {len(groups):,} clusters, and the files all", False)
    if len(groups) > 1:
        drawn = table[:MOST_DRAWN]
        stability = drawn.stability.to_numpy() if checks and drawn.stability.notna().any() else None
        document.figure(
            "sizes",
            "the clusters' sizes and stability",
            "",
            partial(size_plot, sizes[:MOST_DRAWN], stability, groups.titles[:MOST_DRAWN]),
        )


def _stability(document: Document, groups: Groups, table: pd.DataFrame) -> None:
    if len(known := table.stability.dropna()):
        n_dissolved = int((known < DISSOLVED).sum())
        document.headlines.append(
            f"{(known >= STABLE).sum()} of {counted(len(known), 'cluster')} would come again in a resample"
            + (f", and {n_dissolved} would not" if n_dissolved else "")
        )
        document.paragraph(
            "A cluster's stability is its mean overlap with the most similar cluster of a resample of the rows, from 0 "
            f"to 1. From {STABLE} it would come again, and under {DISSOLVED} it would not. Neither makes it real."
            + (" Parts such as 3.1 were not resampled here." if groups.is_parted else "")
        )
    if others := groups.findings.levels[1:]:
        document.paragraph(f"Also on offer: {' and '.join(map(str, others))} clusters, by -k.")
    if len(table) > 1 and groups.findings.tree.n_clusters == 1:
        document.warn("the rows show no groups by themselves, so these clusters may be slices of one", False)
    if groups.suspicion:
        document.headlines.append(groups.suspicion.capitalize())
        document.warn(groups.suspicion, False)


def _associations(document: Document, tests: Associations) -> None:
    table = tests.table
    document.csv("associations.csv", "each column against the clusters", table)
    document.heading("Associations")
    tested = table[table.p.notna()]
    if tested.empty:
        document.paragraph("No column could be tested against the clusters.")
    else:
        found = tested.column[tested.p_adjusted < _LEVEL]
        document.headlines.append(
            f"Of {counted(len(tested), 'column')} tested, {len(found) or 'none'} "
            f"{'are' if len(found) > 1 else 'is'} shown to differ between the clusters at an adjusted p under {_LEVEL}"
            + (f": {listed(found)}" if len(found) else "")
        )
        document.paragraph(
            f"The adjusted p-value allows for the number of tests here, {len(tested):,}, and not for other levels "
            "or settings that were tried. Cramér's V and epsilon squared run from 0, for no relation, to 1. A column "
            "that was worked out from the mapped values, as cell types often are, is associated by construction."
        )
    for warning in tests.warnings:
        document.warn(warning)
    if len(tested):
        shown = tested[["column", "test", "measure", "effect", "p", "p_adjusted", "rows"]]
        document.table(shown.rename(columns={"p_adjusted": "adjusted p"}), "associations.csv")
    if len(others := table[table.p.isna()]):
        document.paragraph(
            "These columns get no p-value. One that shaped the clusters differs between them even in noise, so a "
            "test would mean nothing."
        )
        reasons = others.test.str.replace(r"^\w+: ", "", regex=True)
        document.table(others.assign(why=reasons)[["column", "why", "measure", "effect", "rows"]], "associations.csv")


def _survival(document: Document, groups: Groups, survival: Survival, tests: pd.DataFrame) -> None:
    test = tests[tests.column == survival.title].iloc[0]
    verdict = f"no test: {test.test.partition(': ')[2]}"
    if not np.isnan(test.p):
        verdict = f"{test.test}: {p_in_words(test.p)}, adjusted {p_in_words(test.p_adjusted)}"
    curves, summary = list(map(survival.curve, range(len(groups)))), survival.summary(len(groups))
    document.headlines.append(f"Survival, {verdict}")
    document.heading("Survival")
    document.paragraph(
        f"{counted(len(survival.times), 'row')} of {len(groups.kept):,} have both {quoted(survival.time_name)} and "
        f"{quoted(survival.event_name)}, with {counted(int(survival.events.sum()), 'event')}. The expected events are "
        "those of equal hazards. A median is empty where the curve stays above a half. No other column is adjusted for."
    )
    document.figure(
        "survival",
        "Kaplan–Meier curves",
        "Kaplan–Meier curves. Ticks are censored rows, and any bands are 95% intervals.",
        partial(survival_plot, curves[:MOST_DRAWN], groups.titles, survival.time_name, shortened(verdict, 90)),
    )
    summary.insert(0, "cluster", groups.keys)
    document.csv("survival.csv", "each cluster's events and median time", summary)
    steps = pd.concat(dict(zip(groups.keys, curves, strict=True)), names=["cluster", "step"]).reset_index("cluster")
    document.csv("survival_curves.csv", "the curves' steps", steps)
    document.table(summary.assign(cluster=groups.titles), "survival.csv")


def _conditions(document: Document, groups: Groups, changes: Abundance) -> None:
    table, comparison = changes.table, changes.comparison
    document.csv("abundance.csv", "each cluster's change between the conditions", table)
    document.csv("abundance_samples.csv", "each cluster's share of each sample", changes.shares)
    n_found = int((table.p_adjusted < _LEVEL).sum())
    document.headlines.append(
        f"Between the conditions of {quoted(changes.condition)}, "
        + (
            f"{counted(n_found, 'cluster') if n_found else 'no cluster'} "
            f"{'are' if n_found > 1 else 'is'} shown to change at an adjusted p under {_LEVEL}"
            if table.p.notna().any()
            else "there are shares and no test"
        )
        + ("; but see the warnings under Conditions" if changes.warnings else "")
    )
    document.heading("Conditions")
    other = quoted(changes.conditions[1]) if len(changes.conditions) == 2 else "the condition that differs most"
    document.paragraph(
        f"The conditions of {quoted(changes.condition)} are compared {comparison.design} of {quoted(changes.sample)}. "
        f"The ratio is the mean share under {other} over that under {quoted(changes.conditions[0])}. Shares add up to "
        "one, so when a cluster grows the others shrink."
    )
    for warning in changes.warnings:
        document.warn(warning)
    shares = {name: table[name].map("{:.1%}".format) for name in table if name.startswith("share_")}
    shown = table.assign(cluster=groups.titles, **shares)
    document.table(shown.rename(columns={"log2_ratio": "log2 ratio", "p_adjusted": "adjusted p"}), "abundance.csv")
    titles = [
        shortened(title if " " in title else f"cluster {title}", 26)
        + ("" if np.isnan(p) else f"\nadjusted {p_in_words(p)}")
        for title, p in zip(groups.titles[:MOST_DRAWN], table.p_adjusted, strict=False)
    ]
    document.figure(
        "abundance",
        "the clusters' shares by condition",
        "Each point is a sample, and the black line is their mean."
        + (" Grey lines join a sample's conditions." if comparison.is_paired else ""),
        partial(
            share_plot,
            comparison.counts / comparison.counts.sum(axis=1, keepdims=True),
            np.unique(comparison.conditions, return_inverse=True)[1],
            changes.conditions,
            comparison.samples if comparison.is_paired else None,
            titles,
        ),
    )


def _pseudobulk(document: Document, groups: Groups, asked: Questions) -> bool:
    """Returns whether there are counts to sum."""
    features = groups.findings.features.value
    if asked.sample is None or features is None or not (features.are_counts or groups.rows.kind == "counts"):
        return False
    document.heading("Pseudobulk")
    if raw_counts(groups) is None:
        document.paragraph("There is none, since the values are not whole counts.")
        return False
    sums = pseudobulk(groups, asked.sample, asked.condition)
    design = pseudobulk_design(groups, asked.sample, asked.condition).reset_index()
    ids = [f"c{cluster}_{sample}" for cluster, sample in sums.index]
    design.insert(0, made_unique([*design, "id"])[-1], ids)
    counts = sums.set_axis(ids).T.rename_axis("gene").reset_index()
    document.csv("pseudobulk_counts.csv", "raw counts, summed by cluster and sample", counts)
    document.csv("pseudobulk_design.csv", "the cluster, sample and condition of each of those sums", design)
    document.paragraph(
        f"pseudobulk_counts.csv has the raw counts of {counted(len(counts), 'gene')}, summed for each of {len(ids):,} "
        "pairs of a cluster and a sample. pseudobulk_design.csv has a row for each of its columns, in their order. "
        "DESeq2 and edgeR take the two as they are. No gene was tested here."
    )
    return True
