"""The layout of Tables 2 and 3: a row for each data set, a column for each method."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from snekhorn.study.datasets import CATALOGUE
from snekhorn.study.methods import CHOSEN_ON, METHOD_TITLES, METHODS
from snekhorn.study.protocols import PROTOCOLS
from snekhorn.study.report import _summary as summary
from snekhorn.study.report._formats import METRIC_TITLES, NOT_RUN, Bold, Section, Table
from snekhorn.study.report._intervals import unpaired
from snekhorn.study.report.paper_values import PAPER_VALUES

COLUMNS = [*summary.CELL, "mean", "std", "parameter", "paper"]
_OTHER_FEATURES = ("cifar10",)


class _Block(NamedTuple):
    protocol: str
    metric: str
    methods: list[str]
    contents: dict[str, Any]


def at_best(scores: pd.DataFrame, contents: dict[str, Any], subject: str, notes: str) -> Table:
    """Every method at its best grid value, beside the paper's value."""
    caption = (
        f"{subject}. Each cell is the mean ± sd ×100 over {contents['n_seeds']} seeds at the best parameter for that "
        f"score (the parameter) [the paper's value, if it has one]. {_grids(contents)} {notes}"
    )
    return comparison(summary.best(scores), [contents], caption, beside_paper=True)


def _blocks(contents: dict[str, Any]) -> Iterator[_Block]:
    for task, methods in contents["methods"].items():
        if task == "clusters":
            yield _Block("paper", "ari", methods, contents)
        else:
            yield from (_Block(task, metric, methods, contents) for metric in PROTOCOLS[task].metrics)


def comparison(chosen: pd.DataFrame, tables: Sequence[dict[str, Any]], caption: str, beside_paper: bool) -> Table:
    blocks = [block for contents in tables for block in _blocks(contents)]
    cells = {tuple(row[key] for key in summary.CELL): row for row in chosen.to_dict("records")}
    records, sections, marks = [], [], ""
    for protocol, metric, methods, contents in blocks:
        rows = []
        for dataset, title in contents["titles"].items():
            row = []
            for method in methods:
                record: dict[str, Any] = dict(zip(summary.CELL, (dataset, method, metric, protocol), strict=True))
                cell = cells.get(tuple(record.values()))
                if cell:
                    record |= {**cell, "parameter": f"{cell['parameter']:g}"}
                elif dataset in contents["skipped"]:
                    record["parameter"] = NOT_RUN
                record["paper"] = PAPER_VALUES.get((dataset, method, metric)) if beside_paper else None
                row.append(record)
            records += [record for record in row if "parameter" in record]
            mark = "†" * any(record.get("approximate", False) for record in row)
            mark += "‡" * (beside_paper and dataset in _OTHER_FEATURES)
            mark += "+" * (dataset in CATALOGUE and CATALOGUE[dataset].group == "genomics")
            mark += "§" * (dataset in CHOSEN_ON and any(METHODS[method].ours for method in methods))
            marks += mark
            rows.append([f"{title} {mark}".strip(), *_texts(row, contents["n_seeds"])])
        heading = METRIC_TITLES[metric] + ("" if metric == "ari" else f", protocol {protocol}")
        sections.append(Section(heading, ["Data set", *(METHOD_TITLES[method] for method in methods)], rows))
    caption += (
        " Bold is a row's highest mean, and any that ties with it: within noise over seeds, by Welch's test at 5%."
    )
    shown = [METHODS[name] for name in dict.fromkeys(name for block in blocks for name in block.methods)]
    if any(method.ours for method in shown):
        caption += " A method marked (ours) is this project's, not the paper's."
    if unsearched := [method.title for method in shown if beside_paper and method.grid == ()]:
        caption += f" Run at the default parameter alone: {', '.join(unsearched)}."
    if any(cell == "–" for section in sections for row in section.rows for cell in row):
        caption += " A dash: not run, as when the score needs labels or the parameter needs more samples."
    if "†" in marks:
        caption += " † Approximate: a sparse neighbour graph, and for large maps the grid engine."
    if "‡" in marks:
        caption += " ‡ Features from another network than the paper's: not directly comparable."
    if "+" in marks:
        caption += " + An addition to the paper's data sets."
    if "§" in marks:
        caption += " § The defaults of this project's methods were chosen on this data set, which favours them."
    return Table(pd.DataFrame(records, columns=COLUMNS).round(4), sections, caption)


def leaders(cells: Sequence[dict[str, Any]], n_seeds: int) -> list[dict[str, Any]]:
    """The cell of highest mean, and those that the noise over seeds cannot tell from it."""

    def is_behind(cell: dict[str, Any]) -> bool:
        margin = unpaired(best["mean"], best["std"], cell["mean"], cell["std"], n_seeds)
        return margin.mean > 1e-3 and (margin.sign > 0 or n_seeds == 1)

    best = max(cells, key=lambda cell: cell["mean"], default={})
    return [cell for cell in cells if not is_behind(cell)]


def _texts(row: Sequence[dict[str, Any]], n_seeds: int) -> Iterator[str]:
    digits = 2 if row[0]["metric"] == "trustworthiness" else 1
    leading = [record["method"] for record in leaders([record for record in row if "mean" in record], n_seeds)]
    for record in row:
        paper = "" if record["paper"] is None else f" [{record['paper']}]"
        if "mean" not in record:
            yield record.get("parameter", "–") + paper
            continue
        spread = "" if np.isnan(record["std"]) else f" ± {record['std']:.{digits}f}"
        text = f"{record['mean']:z.{digits}f}{spread} ({record['parameter']}){paper}"
        yield Bold(text) if record["method"] in leading else text


def _grids(contents: dict[str, Any]) -> str:
    """The study's grid, and every departure from it."""
    full = contents["grid"]
    departures: dict[tuple[bool, str], list[str]] = {}
    ran = [dataset for dataset in contents["titles"] if dataset not in contents["skipped"]]
    for dataset in ran:
        for task, grid in contents["grids"][dataset].items():
            if grid != [value for value in full if value < contents["sizes"][dataset] - 1]:
                titles = departures.setdefault((task == "library", listed(grid)), [])
                titles += [contents["titles"][dataset]] * (contents["titles"][dataset] not in titles)
    text = f"Grid: {listed(full)}, as far as the number of samples allows."
    for (library, grid), titles in sorted(departures.items()):
        which = "every data set" if len(titles) == len(ran) > 1 else ", ".join(titles)
        text += f" {'Library grid' if library else 'Grid'} for {which}: {grid}."
    return text


def listed(grid: Sequence[int]) -> str:
    if len(grid) > 4 and len({after - before for before, after in pairwise(grid)}) == 1:
        return f"{grid[0]}, {grid[1]}, ..., {grid[-1]}"
    return ", ".join(map(str, grid)) or "the default parameter alone"
