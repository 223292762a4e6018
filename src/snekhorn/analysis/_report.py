"""`snekhorn report`: a saved result's findings, as a folder."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

import snekhorn.report as reporting
from snekhorn.analysis._model_file import save_model
from snekhorn.analysis._names import at_level, named
from snekhorn.analysis._run import Console
from snekhorn.analysis._sheets import paths_in, with_sheets
from snekhorn.analysis._shown import scatter_of_map, table_of
from snekhorn.arguments import check_count
from snekhorn.data import atomic_path, made_unique, warn
from snekhorn.fit import Model
from snekhorn.view import MAX_POINTS, page_text
from snekhorn.write import check_outputs

PAGE, _MAP, _MODEL = "report.html", "map.html", "model.npz"
_SPELLINGS = {"sample": "sample_column", "condition": "condition_column", "k": "n_clusters"}


@dataclass(frozen=True)
class Asked:
    """The options of `snekhorn report`."""

    metadata: Any = None
    names: Any = None
    n_clusters: int | None = None
    survival: str | Sequence[str] | None = None
    sample_column: str | None = None
    condition_column: str | None = None
    reference: str | None = None
    join_column: str | None = None

    def __post_init__(self) -> None:
        if self.n_clusters is not None:
            check_count("-k (n_clusters)", self.n_clusters)
        if self.condition_column is not None and self.sample_column is None:
            raise ValueError(
                "--condition-column needs --sample-column, since samples and not rows are the replicates. "
                "If each row is a sample, the associations test the condition already"
            )
        if self.reference is not None and self.condition_column is None:
            raise ValueError("--reference is one of the conditions, so it needs --condition-column")

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> Self:
        """From Python's keywords."""
        options, known = {_SPELLINGS.get(name, name): v for name, v in keywords.items()}, [f.name for f in fields(cls)]
        if unknown := [name for name in options if name not in known]:
            close = get_close_matches(unknown[0], known, n=1)
            raise TypeError(
                f"report() has no option {unknown[0]!r}" + (f"; did you mean {close[0]!r}?" if close else "")
            )
        return cls(**options)


def write_report(model: Model, folder: Path, asked: Asked, inputs: Sequence[Path], console: Console) -> Path:
    """Write the report into the folder, and return its page. Nothing is written over the `inputs` or the sheets."""
    if model.findings is None:
        raise ValueError(model.lacks("clusters to report on"))
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file: a report needs a folder")
    inputs, read = [*inputs, *paths_in(asked.metadata, asked.names)], model
    # Before the work, since Excel may hold a former report's table open.
    check_outputs([], [(path, ()) for path in _former_files(folder) if not _is_among(path, inputs)])
    if asked.n_clusters is not None:
        with console.working("Resampling"):
            model = at_level(model, asked.n_clusters)
    model = model if asked.names is None else named(model, asked.names)
    assert model.findings is not None
    rows, lines = with_sheets(model.findings, asked.metadata, asked.join_column)
    for line in lines:
        console.say(line)
    groups = reporting.Groups.of(model, rows)
    questions = reporting.Questions(asked.survival, asked.sample_column, asked.condition_column, asked.reference)
    with console.working("Testing the clusters"):
        document = reporting.compose(groups, questions, _table(groups), lines)
    if len(model.embedding) <= MAX_POINTS:
        scatter = scatter_of_map(model, replace(model.findings, rows=rows), asked.sample_column)
        colors = [scatter.label_title] if groups.is_parted else []
        document.attach(_MAP, "the interactive map, which holds the data", lambda: page_text(scatter, colors).encode())
    # Names that came with the model's own file need not be saved again.
    saves_model = model is not read or (
        model.findings.given_names is not None and not _is_among(folder / _MODEL, inputs)
    )
    if saves_model:
        document.mention(_MODEL, "the model with these clusters and names, for `snekhorn transform`")

    folder.mkdir(parents=True, exist_ok=True)
    check_outputs(inputs, [(folder / name, ()) for name in (*document.files, PAGE)])
    outdated = _outdated(folder, document, inputs)
    with console.working("Drawing"):
        contents = document.contents() | {PAGE: document.html().encode()}
    if saves_model:
        save_model(folder / _MODEL, model)
    for name, content in contents.items():
        with atomic_path(folder / name) as partial:
            partial.write_bytes(content)
    for path in outdated:
        path.unlink()
    for warning in document.warnings:
        warn(warning)
    for line in (*document.headlines, f"Wrote {folder / PAGE}, and {len(document.files)} files beside it"):
        console.say(line)
    return folder / PAGE


def _table(groups: "reporting.Groups") -> pd.DataFrame:
    """`Analysis.table`, with the rows' numbers if they have no ids, the clusters' parts, and the sheets' columns."""
    findings = groups.model.findings
    assert findings is not None
    left_out = findings.left_out
    table = table_of(groups.model, replace(findings, index=None, left_out=left_out and replace(left_out, index=None)))
    own = list(map(id, findings.rows.annotations.values()))
    added = {name: cells for name, cells in groups.rows.annotations.items() if id(cells) not in own}
    if groups.is_parted:
        added = {"part": np.append(groups.keys, "")[groups.findings.columns["cluster"]]} | added
    for name, cells in added.items():
        table[made_unique([*table, name])[-1]] = cells if left_out is None else left_out.spread(cells)
    if findings.rows.ids is None:
        kept = (findings.rows if left_out is None else left_out.table(findings.rows)).kept
        table.insert(0, made_unique([*table, "row"])[-1], 1 + (np.arange(len(table)) if kept is None else kept))
    return table


def _outdated(folder: Path, document: "reporting.Document", inputs: Sequence[Path]) -> list[Path]:
    """The tables and figures of a former report in the folder, which would pass for this one's. A model stays."""
    current = [folder / name for name in document.files]
    return [path for path in _former_files(folder) if path not in current and not _is_among(path, inputs)]


def _former_files(folder: Path) -> list[Path]:
    """What the report in the folder lists and the folder still holds, but for its model."""
    page = folder / PAGE
    names = reporting.files_of(page.read_text("utf-8", "replace")) if page.is_file() else []
    return [folder / name for name in dict.fromkeys(names) if name != _MODEL and (folder / name).is_file()]


def _is_among(path: Path, inputs: Sequence[Path]) -> bool:
    return any(path.resolve() == each.resolve() for each in inputs)
