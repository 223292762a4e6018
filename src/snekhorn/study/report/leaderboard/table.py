"""The leaderboard as a table: means and paired differences, then the gaps, then each data set's scores."""

import math
import sys
from collections.abc import Iterator

import pandas as pd

from snekhorn.study.report._formats import Bold, Contents, Section, Table
from snekhorn.study.report.leaderboard._standings import FAULTS, SCORES, Standings, counted, lead

_MOST_NAMED = 6  # data sets in a line of the list of gaps


def make(scores: pd.DataFrame, contents: Contents) -> Table:
    standings = Standings.of(scores, contents)
    _warn_of_gaps(standings)
    sections = [*summaries(standings), *_gaps(standings), *_by_data_set(standings)]
    names = {key: dataset["name"] for key, dataset in contents["datasets"].items()}
    frame = standings.cells.assign(dataset=standings.cells["dataset"].map(names))
    return Table(frame, sections, _caption(standings))


def summaries(standings: Standings) -> Iterator[Section]:
    """For maps and for clusters, and for each part of the data sets: the means, and the first method's leads."""
    for kind in standings.kinds():
        for part, datasets in standings.parts().items():
            yield _means(standings, kind, f"{kind.capitalize()}: means over {part}", datasets)
            if len(standings.methods(kind)) > 1:
                yield _leads(standings, kind, part, datasets)


def _means(standings: Standings, kind: str, title: str, datasets: list[str]) -> Section:
    methods, columns = standings.methods(kind), []
    for metric in SCORES[kind]:
        scores = standings.scored(metric, datasets)
        best = scores.dropna(axis=1).mean().max()  # a mean over fewer data sets is no rival
        column = []
        for method in methods:
            if method not in scores:
                column.append(standings.why_unscored(metric, datasets, method))
            elif scores[method].isna().any():
                column.append(f"{scores[method].mean():z.1f} (on {scores[method].count()})")
            else:
                text = f"{scores[method].mean():z.1f}"
                column.append(Bold(text) if text == f"{best:z.1f}" else text)
        columns.append(column)
    for metric, written in (("seconds", seconds_text), ("peak_mb", "{:,.0f}".format)):
        costs = standings.scored(metric, datasets)
        columns.append([written(costs[method].median()) if method in costs else "–" for method in methods])
    header = ["Method", *SCORES[kind].values(), "Median seconds", "Median peak MB"]
    return Section(title, header, list(zip(map(standings.title, methods), *columns, strict=True)))


def _leads(standings: Standings, kind: str, part: str, datasets: list[str]) -> Section:
    first, *others = standings.methods(kind)
    matrices, rows = [standings.matrix(metric, datasets) for metric in SCORES[kind]], []
    for other in others:
        row = [standings.title(other)]
        for margin in (lead(scores, first, other) for scores in matrices):
            if margin is None:
                row.append("–")
            elif math.isnan(margin.low):  # one data set gives no interval
                row.append(f"{margin.mean:+z.1f}")
            else:
                row.append(Bold(margin.text()) if margin.sign and abs(margin.mean) > 1e-6 else margin.text())
        rows.append(row)
    title = f"{kind.capitalize()}: {standings.title(first)} less each other method, over {part}"
    return Section(title, ["Less", *SCORES[kind].values()], rows)


def _gaps(standings: Standings) -> list[Section]:
    cells, titles, rows = standings.cells, standings.contents["titles"], []
    gaps = cells[~cells["gap"].isin(["", "inapplicable"])]
    for (gap, cause), found in gaps.groupby(["gap", "cause"], sort=False):
        everyone = found["method"].nunique() == len(standings.contents["methods"]) > 1
        for method, some in [("Every method", found)] if everyone else found.groupby("method", sort=False):
            datasets = some["dataset"].unique()
            named = ", ".join(titles[key] for key in datasets)
            where = named if len(datasets) <= _MOST_NAMED else counted(len(datasets), "data set")
            rows.append([method if everyone else standings.title(method), where, gap, cause])
    return [Section("Gaps", ["Method", "Data sets", "Gap", "Cause"], rows)] if rows else []


def _by_data_set(standings: Standings) -> Iterator[Section]:
    datasets, titles = standings.contents["datasets"], standings.contents["titles"]
    keys = sorted(datasets, key=lambda key: datasets[key]["family"])
    for kind in standings.kinds():
        methods = standings.methods(kind)
        for metric, name in (SCORES[kind] | {"seconds": f"Seconds for {kind}"}).items():
            means, deviations, gaps = (standings.matrix(metric, keys, part)[methods] for part in ("mean", "std", "gap"))
            rows = []
            for key in keys:
                cells = zip(means.loc[key], deviations.loc[key], gaps.loc[key], strict=True)
                texts = [gap or _cell(metric, mean, deviation) for mean, deviation, gap in cells]
                title = f"{titles[key]} §" if datasets[key]["chosen_on"] else titles[key]
                rows.append([title, datasets[key]["family"], *texts])
            yield Section(name, ["Data set", "Family", *map(standings.title, methods)], rows)


def _cell(metric: str, mean: float, deviation: float) -> str:
    if metric == "seconds":
        return seconds_text(mean)
    return f"{mean:z.1f}" if math.isnan(deviation) else f"{mean:z.1f} ± {deviation:.1f}"


def seconds_text(seconds: float) -> str:
    return f"{seconds:,.0f}" if seconds >= 10 else f"{max(seconds, 1e-4):.2g}"


def _caption(standings: Standings) -> str:
    contents = standings.contents
    sample = f", cut to at most {contents['max_samples']:,} random rows" if contents["max_samples"] else ""
    notes = [
        f"Every method runs at its defaults on the same prepared rows{sample},",
        f"with {counted(contents['n_seeds'], 'seed')}.",
        "Scores are ×100, and higher is better. A data set's cell is the mean ± sd over the seeds.",
        "Among the means, bold is the highest, and (on n) marks one over only the n data sets that a method finished.",
        "A difference has its 95% interval by Student's t, paired over the data sets, and is bold if that excludes 0;",
        "the intervals are not corrected for their number.",
        f"A fit may take {contents['max_seconds']:,g} s and {contents['max_megabytes']:,g} MB.",
    ]
    if "clusters" in standings.kinds():
        notes.append("The costs of clusters are those of the fit that is not told the number.")
    if (standings.cells["gap"] == "inapplicable").any():
        notes.append("Inapplicable: the score needs labels, or the method cannot be told the number or must be.")
    if standings.cells["chosen_on"].any():
        notes.append("§ The defaults of the methods marked (ours) were chosen on this data set, which favours them.")
    return " ".join(notes)


def _warn_of_gaps(standings: Standings) -> None:
    """On the terminal, past the job's log: a run that ends well should not hide that a method did not."""
    cells = standings.cells[standings.cells["gap"].isin([*FAULTS, "not read"])]
    for (method, gap), found in cells.groupby([cells["method"].mask(cells["gap"] == "not read", ""), "gap"]):
        where, first = counted(found["dataset"].nunique(), "data set"), found.iloc[0]
        example = f"{standings.contents['titles'][first['dataset']]}: {first['cause']}"
        subject = f"{method} has the gap {gap!r} on {where}" if method else f"{where} could not be used"
        print(f"warning: {subject} ({example})", file=sys.__stderr__)
