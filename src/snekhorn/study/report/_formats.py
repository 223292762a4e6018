"""One table as CSV, Markdown, LaTeX and HTML. Cells are plain text, escaped for each format."""

import html
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from snekhorn.study.methods import Method, known_methods
from snekhorn.study.store import write_csv, write_text

Contents = dict[str, Any]  # what a figure or table knows of the config: see `plan.outputs.contents`
NOT_RUN = "not run"
METRIC_TITLES = {"ari": "ARI", "silhouette": "Silhouette", "trustworthiness": "Trustworthiness", "auc": "AUC of R_NX"}
METRIC_TITLES |= {f"r_{size}": f"R_NX({size})" for size in ("10", "n/4", "n/2")}
MAP_METRICS = ("silhouette", "trustworthiness")
DIGITS = {"ari": 1, "silhouette": 1, "trustworthiness": 2}


class Bold(str):
    """A cell to emphasise."""


class Section(NamedTuple):
    """A block of rows under one header. The first column holds names; the others are right-aligned."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


class Table(NamedTuple):
    """The arguments of `write_table`."""

    frame: pd.DataFrame
    sections: list[Section]
    caption: str

    def marked(self, notice: str) -> "Table":
        return self._replace(caption=f"{notice} {self.caption}".strip())


def methods_in(*contents: Contents) -> dict[str, Method]:
    """Every method that these figures or tables may show, by name, with those that the config declares."""
    return known_methods({name: entry for part in contents for name, entry in part.get("declared", {}).items()})


def notice(output: str | Path, contents: Contents) -> str:
    """What the figure or table at `output` must say on its face: that it is the demo's, and which data it lacks."""
    parts = [contents, contents.get("table2", {}), contents.get("table3", {})]
    titles = {name: title for part in parts for name, title in part.get("titles", {}).items()}
    skipped = {name for part in parts for name in part.get("skipped", [])}
    shown = contents.get("title") or " and ".join(title for name, title in titles.items() if name not in skipped)
    data = f" on {shown}, not on the paper's data" if shown else ", not the paper's experiment"
    missing = list(dict.fromkeys(title for name, title in titles.items() if name in skipped))
    # The suite could lack too many to list. The leaderboard's table names each.
    absent = f"{len(missing)} data sets" if "datasets" in contents and len(missing) > 10 else ", ".join(missing)
    without = f"Made without {absent} (skipped or missing)." if absent else ""
    return f"DEMO: a quick run{data}. {without}".strip() if Path(output).parents[1].name == "demo" else without


def write_table(paths: Iterable[str | Path], frame: pd.DataFrame, sections: Sequence[Section], caption: str) -> None:
    """Write `frame` to the .csv among `paths`, and `sections` to each .md, .tex and .html."""
    for path in map(Path, paths):
        if path.suffix == ".csv":
            write_csv(path, frame)
        else:
            write_text(path, {".md": markdown, ".tex": _latex, ".html": _html}[path.suffix](sections, caption))


def markdown(sections: Sequence[Section], caption: str = "") -> str:
    def escaped(text: str) -> str:
        plain = re.sub(r"([\\`*_\[\]|$~])", r"\\\1", html.escape(_one_line(text), quote=False))
        return f"**{plain}**" if isinstance(text, Bold) else plain

    def line(cells: Sequence[str]) -> str:
        return f"| {' | '.join(map(escaped, cells))} |"

    blocks = [escaped(caption)] if caption else []
    for title, header, rows in sections:
        blocks += [escaped(Bold(title))] if title else []
        blocks.append("\n".join([line(header), "|---|" + "--:|" * (len(header) - 1), *map(line, rows)]))
    return "\n\n".join(blocks) + "\n"


_LATEX_ESCAPES = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "[": "{[}", "]": "{]}", "*": "{*}"}
    | {"±": r"$\pm$", "×": r"$\times$", "†": r"\dag{}", "‡": r"\ddag{}", "–": "--", "−": "$-$"}
    | {"§": r"\S{}", "α": r"$\alpha$", "ν": r"$\nu$"}
)


def _latex(sections: Sequence[Section], caption: str) -> str:
    def escaped(text: str) -> str:
        plain = _one_line(text).translate(_LATEX_ESCAPES)
        return rf"\textbf{{{plain}}}" if isinstance(text, Bold) else plain

    def line(cells: Sequence[str]) -> str:
        return " & ".join(map(escaped, cells)) + r" \\"

    lines = ["% Needs the packages booktabs and adjustbox."]
    for index, (title, header, rows) in enumerate(sections):
        text = ". ".join(part for part in (title, caption if index == 0 else "") if part)
        lines += [r"\begin{table}", r"\centering", rf"\caption{{{escaped(text)}}}"]
        lines += [r"\begin{adjustbox}{max width=\linewidth}", rf"\begin{{tabular}}{{l{'r' * (len(header) - 1)}}}"]
        lines += [r"\toprule", line(header), r"\midrule", *map(line, rows), r"\bottomrule"]
        lines += [r"\end{tabular}", r"\end{adjustbox}", r"\end{table}"]
    return "\n".join(lines) + "\n"


def _html(sections: Sequence[Section], caption: str) -> str:
    def line(cells: Sequence[str], tag: str) -> str:
        texts = (f"<b>{html.escape(cell)}</b>" if isinstance(cell, Bold) else html.escape(cell) for cell in cells)
        return f"<tr>{''.join(f'<{tag}>{text}</{tag}>' for text in texts)}</tr>"

    lines = [
        '<!doctype html><html lang="en"><meta charset="utf-8"><title>Table</title>',
        "<style>body{font-family:sans-serif;margin:2em}table{border-collapse:collapse}"
        "td,th{padding:.3em .8em;text-align:right;border-bottom:1px solid #ccc}"
        "td:first-child,th:first-child{text-align:left}</style>",
        f"<p>{html.escape(caption)}</p>",
    ]
    for title, header, rows in sections:
        lines += [f"<h3>{html.escape(title)}</h3>"] if title else []
        lines += ["<table>", line(header, "th"), *(line(row, "td") for row in rows), "</table>"]
    return "\n".join([*lines, "</html>\n"])


def _one_line(text: str) -> str:
    return " ".join(text.split())
