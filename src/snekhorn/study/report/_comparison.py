"""The layout of Tables 2 and 3: a row for each data set, a column for each method."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from snekhorn.study.methods import METHOD_TITLES, METHODS
from snekhorn.study.protocols import PROTOCOLS
from snekhorn.study.report import _summary as summary
from snekhorn.study.report._formats import METRIC_TITLES, NOT_RUN, Bold, Section, Table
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
            marks += mark
            rows.append([f"{title} {mark}".strip(), *_texts(row)])
        heading = METRIC_TITLES[metric] + ("" if metric == "ari" else f", protocol {protocol}")
        sections.append(Section(heading, ["Data set", *(METHOD_TITLES[method] for method in methods)], rows))
    caption += " Bold is a row's highest mean."
    shown = [METHODS[name] for name in dict.fromkeys(name for block in blocks for name in block.methods)]
    if any(method.ours for method in shown):
        caption += " A method marked (ours) is this project's, not the paper's."
    if unsearched := [method.title for method in shown if beside_paper and method.grid == ()]:
        caption += f" Run at the default parameter alone: {', '.join(unsearched)}."
    if any(cell == "–" for section in sections for row in section.rows for cell in row):
        caption += " A dash: the score needs labels, or the parameter needs more samples."
    if "†" in marks:
        caption += " † Approximate: a sparse neighbour graph, and for large maps the grid engine."
    if "‡" in marks:
        caption += " ‡ Features from another network than the paper's: not directly comparable."
    return Table(pd.DataFrame(records, columns=COLUMNS).round(4), sections, caption)


def _texts(row: Sequence[dict[str, Any]]) -> Iterator[str]:
    digits = 2 if row[0]["metric"] == "trustworthiness" else 1
    highest = max((round(record["mean"], digits) for record in row if "mean" in record), default=None)
    for record in row:
        paper = "" if record["paper"] is None else f" [{record['paper']}]"
        if "mean" not in record:
            yield record.get("parameter", "–") + paper
            continue
        spread = "" if np.isnan(record["std"]) else f" ± {record['std']:.{digits}f}"
        text = f"{record['mean']:z.{digits}f}{spread} ({record['parameter']}){paper}"
        yield Bold(text) if round(record["mean"], digits) == highest else text


def _grids(contents: dict[str, Any]) -> str:
    """The study's grid, and every departure from it."""
    full = contents["grid"]
    departures: dict[tuple[bool, str], list[str]] = {}
    ran = [dataset for dataset in contents["titles"] if dataset not in contents["skipped"]]
    for dataset in ran:
        for task, grid in contents["grids"][dataset].items():
            if grid != [value for value in full if value < contents["sizes"][dataset] - 1]:
                titles = departures.setdefault((task == "library", _listed(grid)), [])
                titles += [contents["titles"][dataset]] * (contents["titles"][dataset] not in titles)
    text = f"Grid: {_listed(full)}, as far as the number of samples allows."
    for (library, grid), titles in sorted(departures.items()):
        which = "every data set" if len(titles) == len(ran) > 1 else ", ".join(titles)
        text += f" {'Library grid' if library else 'Grid'} for {which}: {grid}."
    return text


def _listed(grid: Sequence[int]) -> str:
    if len(grid) > 4 and len({after - before for before, after in pairwise(grid)}) == 1:
        return f"{grid[0]}, {grid[1]}, ..., {grid[-1]}"
    return ", ".join(map(str, grid)) or "the default parameter alone"
