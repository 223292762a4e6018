"""The layout of Tables 2 and 3: a row for each data set, a column for each method."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from snekhorn.study.datasets import CATALOGUE
from snekhorn.study.methods import CHOSEN_ON, NO_PARAMETER, titles_of
from snekhorn.study.protocols import PROTOCOLS
from snekhorn.study.report import _summary as summary
from snekhorn.study.report._formats import DIGITS, METRIC_TITLES, NOT_RUN, Bold, Contents, Section, Table, methods_in
from snekhorn.study.report._intervals import unpaired
from snekhorn.study.report.paper_values import PAPER_VALUES

COLUMNS = [*summary.CELL, "mean", "std", "parameter", "paper"]
_MARKS = {
    "†": "Approximate: a sparse neighbour graph, and for large maps the grid engine.",
    "‡": "Features from another network than the paper's: not directly comparable.",
    "+": "An addition to the paper's data sets.",
    "§": "The defaults of this project's methods were chosen on this data set, which favours them.",
}


def at_best(scores: pd.DataFrame, contents: Contents) -> Table:
    """Table 2 or 3: every method at its best grid value, beside the paper's value."""
    if clusterings := contents["methods"].get("clusters"):
        known = methods_in(contents)
        others = [known[name].title for name in clusterings if known[name].estimator]
        subject = "Spectral clustering on each affinity" + f", and {', '.join(others)}" * bool(others)
        notes = "Bandwidths are the powers of ten whose mean perplexity lies in the grid's range."
    else:
        subject, notes = "Scores of the 2-D maps", about_protocols(contents["methods"], contents)
    caption = (
        f"{subject}. Each cell is the mean ± sd ×100 over {contents['n_seeds']} seeds at the best parameter for that "
        f"score (the parameter) [the paper's value, if it has one]. {_grids(contents)} {notes}"
    )
    return comparison(summary.best(scores), [contents], caption, beside_paper=True)


def comparison(chosen: pd.DataFrame, tables: Sequence[Contents], caption: str, beside_paper: bool) -> Table:
    cells = {tuple(row[key] for key in summary.CELL): row for row in chosen.to_dict("records")}
    records, sections, marks, known = [], [], "", methods_in(*tables)
    tasks = [(contents, task, methods) for contents in tables for task, methods in contents["methods"].items()]
    for contents, task, methods in tasks:
        protocol, metrics = ("paper", ("ari",)) if task == "clusters" else (task, PROTOCOLS[task].metrics)
        for metric in metrics:
            rows = []
            for dataset, title in contents["titles"].items():
                keys = [(dataset, method, metric, protocol) for method in methods]
                row = [_record(key, cells.get(key), dataset in contents["skipped"], beside_paper) for key in keys]
                records += [record for record in row if "parameter" in record]
                mark = "†" * any(record.get("approximate", False) for record in row)
                mark += "‡" * (beside_paper and dataset == "cifar10")
                mark += "+" * (dataset in CATALOGUE and CATALOGUE[dataset].group == "genomics")
                mark += "§" * (dataset in CHOSEN_ON and any(known[method].ours for method in methods))
                marks += mark
                rows.append([f"{title} {mark}".strip(), *_texts(row, contents["n_seeds"])])
            heading = METRIC_TITLES[metric] + ("" if metric == "ari" else f", protocol {protocol}")
            sections.append(Section(heading, ["Data set", *(titles_of(known)[method] for method in methods)], rows))
    notes = ["Bold is a row's highest mean, and any that ties with it: within noise over seeds, by Welch's test at 5%."]
    shown = [known[name] for name in dict.fromkeys(name for *_, methods in tasks for name in methods)]
    if any(method.ours for method in shown):
        notes.append("A method marked (ours) is this project's, not the paper's.")
    if unsearched := [method.title for method in shown if beside_paper and method.grid == ()]:
        notes.append(f"Run at the default parameter alone: {', '.join(unsearched)}.")
    if outside := [method.title for method in shown if method.outside]:
        notes.append(f"Run at the class's own settings, whatever the protocol: {', '.join(outside)}.")
    if own_grids := [f"{method.title}, {listed(method.grid)}" for method in shown if beside_paper and method.grid]:
        notes.append(f"Grids of their own: {'; '.join(own_grids)}.")
    if any(cell == "–" for section in sections for row in section.rows for cell in row):
        notes.append("A dash: not run, as when the score needs labels or the parameter needs more samples.")
    notes += [f"{mark} {meaning}" for mark, meaning in _MARKS.items() if mark in marks]
    return Table(pd.DataFrame(records, columns=COLUMNS).round(4), sections, " ".join([caption, *notes]))


def _record(key: tuple[str, str, str, str], cell: dict | None, skipped: bool, beside_paper: bool) -> dict[str, Any]:
    record = dict(zip(summary.CELL, key, strict=True), paper=PAPER_VALUES.get(key[:3]) if beside_paper else None)
    if cell:
        return (
            cell | record | {"parameter": "default" if cell["parameter"] == NO_PARAMETER else f"{cell['parameter']:g}"}
        )
    return record | {"parameter": NOT_RUN} if skipped else record


def leaders(cells: Sequence[dict[str, Any]], n_seeds: int) -> list[dict[str, Any]]:
    """The cell of highest mean, and those that the noise over seeds cannot tell from it."""

    def is_behind(cell: dict[str, Any]) -> bool:
        margin = unpaired(best["mean"], best["std"], cell["mean"], cell["std"], n_seeds)
        return margin.mean > 1e-3 and (margin.sign > 0 or n_seeds == 1)

    best = max(cells, key=lambda cell: cell["mean"], default={})
    return [cell for cell in cells if not is_behind(cell)]


def _texts(row: Sequence[dict[str, Any]], n_seeds: int) -> Iterator[str]:
    digits = DIGITS.get(row[0]["metric"], 1)
    leading = [record["method"] for record in leaders([record for record in row if "mean" in record], n_seeds)]
    for record in row:
        paper = "" if record["paper"] is None else f" [{record['paper']}]"
        if "mean" not in record:
            yield record.get("parameter", "–") + paper
            continue
        spread = "" if np.isnan(record["std"]) else f" ± {record['std']:.{digits}f}"
        text = f"{record['mean']:z.{digits}f}{spread} ({record['parameter']}){paper}"
        yield Bold(text) if record["method"] in leading else text


def about_protocols(names: Iterable[str], settings: dict[str, Any]) -> str:
    return f"Protocols are {'; '.join(f'{name}: {PROTOCOLS[name].about.format(**settings)}' for name in names)}."


def _grids(contents: Contents) -> str:
    """The study's grid, and every departure from it."""
    full = contents["grid"]
    departures: dict[tuple[bool, str], dict[str, str]] = {}
    ran = [dataset for dataset in contents["titles"] if dataset not in contents["skipped"]]
    for dataset in ran:
        for task, grid in contents["grids"][dataset].items():
            if grid != [value for value in full if value < contents["sizes"][dataset] - 1]:
                departures.setdefault((task == "library", listed(grid)), {})[dataset] = contents["titles"][dataset]
    text = f"Grid: {listed(full)}, as far as the number of samples allows."
    for (library, grid), titles in sorted(departures.items()):
        which = "every data set" if len(titles) == len(ran) > 1 else ", ".join(titles.values())
        text += f" {'Library grid' if library else 'Grid'} for {which}: {grid}."
    return text


def listed(grid: Sequence[float]) -> str:
    if len(grid) > 4 and len({after - before for before, after in pairwise(grid)}) == 1:
        return f"{grid[0]}, {grid[1]}, ..., {grid[-1]}"
    return ", ".join(map(str, grid)) or "the default parameter alone"
