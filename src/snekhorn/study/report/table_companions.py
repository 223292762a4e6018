"""A companion experiment's table: a column for each variant."""

import pandas as pd

from snekhorn.study.methods import METHOD_TITLES
from snekhorn.study.protocols import INITS, PROTOCOLS
from snekhorn.study.report import paper_values
from snekhorn.study.report._comparison import leaders
from snekhorn.study.report._formats import METRIC_TITLES, NOT_RUN, Bold, Contents, Section, Table

_CELL = ["dataset", "method", "variant", "metric"]
_DETAILS = ["title", "n_samples", "scored_samples", "perplexity", "n_seeds", "approximate"]


def make(scores: pd.DataFrame, contents: Contents) -> Table:
    """One row per data set, variant and metric. The rows of a data set that was not run have no `mean`."""
    experiment, titles, skipped = contents["experiment"], contents["titles"], contents["skipped"]
    record, rows = PROTOCOLS[experiment], []
    kept = {"auc", "r_10", "r_n/4", "r_n/2", *record.metrics}
    for _, runs in scores.groupby(_CELL[:3], sort=False) if len(scores) else ():
        for _, seeds in runs[runs["metric"].isin(kept)].groupby("metric", sort=False):
            row, values = seeds.iloc[0].to_dict(), seeds["value"]
            rows.append(row | {"mean": values.mean(), "std": values.std(), "n_seeds": len(values)})
    absent = paper_values.ABSENT[experiment] if set(titles) & set(paper_values.DATASETS.get(experiment, ())) else {}
    rows += [
        {"dataset": dataset, "method": variant.method, "variant": variant.name, "metric": metric}
        for dataset in [*skipped, *absent]
        for variant in record.variants
        for metric in record.metrics
    ]
    for row in rows:
        row |= {"title": (absent | titles)[row["dataset"]], "perplexity": row.get("parameter")}
        row["paper"] = paper_values.VALUES.get((experiment, *(row[key] for key in _CELL)))  # type: ignore[arg-type]
    frame = pd.DataFrame(rows, columns=[*_CELL, "mean", "std", "paper", *_DETAILS])
    return Table(frame, sections(experiment, frame), caption(experiment, frame))


def _cells(rows: pd.DataFrame) -> list[str]:
    """The cells of one data set and metric, with the best in bold: all that tie, in the noise or the digits shown."""
    records, highest, cells = rows.to_dict("records"), round(float(rows["mean"].max()), 1), []
    leading = leaders([row for row in records if pd.notna(row["mean"])], rows["n_seeds"].max())
    for row in records:
        spread = f" ± {row['std']:.1f}" if row["n_seeds"] > 1 else ""
        text = f"{row['mean']:z.1f}{spread}{' †' if row['approximate'] else ''}" if pd.notna(row["mean"]) else NOT_RUN
        text += f" ({row['paper']:.1f})" if pd.notna(row["paper"]) else ""
        cells.append(Bold(text) if row in leading or round(row["mean"], 1) == highest else text)
    return cells


def _section(title: str, columns: list[str], frame: pd.DataFrame, metrics: tuple[str, ...]) -> Section:
    lines = []
    for _, rows in frame.groupby("dataset", sort=False):
        first = rows.iloc[0]
        name = first["title"] if pd.isna(first["mean"]) else f"{first['title']}, n = {first['n_samples']:,.0f}"
        lines += [[name, METRIC_TITLES[metric], *_cells(rows[rows["metric"] == metric])] for metric in metrics]
    return Section(title, ["Data set", "Score", *columns], lines)


def sections(experiment: str, frame: pd.DataFrame) -> list[Section]:
    metrics = PROTOCOLS[experiment].metrics
    if experiment == "graph_coupling":
        by_method = frame.groupby("method", sort=False)
        return [_section(METHOD_TITLES[str(method)], list(INITS.values()), rows, metrics) for method, rows in by_method]
    columns = [variant.title for variant in PROTOCOLS[experiment].variants]
    if frame["dataset"].nunique() == 1:
        return [_section("", columns, frame, metrics)]
    return [_section("", columns, frame, (metric,)) for metric in metrics]


def caption(experiment: str, frame: pd.DataFrame) -> str:
    scored = frame.dropna(subset="mean")
    notes = [f"{PROTOCOLS[experiment].about}. Scores are ×100, and the best of a row is in bold, with any that tie."]
    if (seeds := scored["n_seeds"].max()) > 1:
        notes.append(f"Mean ± sd over {seeds:.0f} seeds.")
    if len(sampled := scored[scored["scored_samples"] < scored["n_samples"]]):
        notes.append(f"R_NX is averaged over {sampled['scored_samples'].max():,.0f} points, the same for each map.")
    if scored["approximate"].any():
        notes.append("† Approximate: a sparse affinity or the grid engine.")
    return " ".join(notes)
