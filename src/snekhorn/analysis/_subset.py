"""Some of a model's clusters, analysed again from their raw values."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from snekhorn.analysis._map import MapOptions, map_table
from snekhorn.analysis._names import unnamed_rows
from snekhorn.analysis._outputs import check_paths
from snekhorn.analysis._run import Console, Printer
from snekhorn.data import VARIABLE, Source, Table, counted
from snekhorn.fit import QC, Findings, Model, suspects_of
from snekhorn.options import GIVEN, Preparing, Reading, flags_of
from snekhorn.prepare import Scale, TopFeatures, usual_count

_FEWEST_ROWS = 3
_OWN = ("top_features", "pca")  # are chosen anew, unless they were given


def subset(model: Model, clusters: int | Sequence[int], options: Mapping[str, Any], inputs: list[Path]) -> Model:
    """The model of the clusters' rows. `options` are those of `analyze`, and no output may be one of the `inputs`."""
    findings, options = model.findings, dict(options)
    assert findings is not None
    if read := [name for name in options if name in flags_of(Reading)]:
        raise TypeError(f"subset() reads no file, so it has no option {read[0]!r}")
    wanted = set(np.ravel(list(clusters) if isinstance(clusters, Iterable) else clusters).tolist())
    count = int(findings.columns["cluster"].max()) + 1
    if not wanted or any(type(cluster) is not int or not 0 <= cluster < count for cluster in wanted):
        raise ValueError(f"subset takes the numbers of clusters, from 0 to {count - 1}; got {clusters!r}")
    rows = np.flatnonzero(np.isin(findings.columns["cluster"], list(wanted)))
    title = f"{findings.title}, cluster{'s' if len(wanted) > 1 else ''} {', '.join(map(str, sorted(wanted)))}"
    if len(rows) < _FEWEST_ROWS:
        raise ValueError(f"{title}: {_FEWEST_ROWS} rows or more are needed, and there are {len(rows)}")
    table, inherited = _raw_rows(model, findings, len(rows))
    table = replace(table.take(rows), summary=f"{counted(len(rows), 'row')} of {title}", n_dropped=0)
    if "random_state" in options:
        options["seed"] = options.pop("random_state")
    console = Console() if options.pop("quiet", True) else Printer()
    asked = MapOptions.of(table, {"settings": inherited} | options, console, "subset()")
    check_paths(replace(asked.run, source=Source({str(path): path for path in inputs} or None)))
    fitted = map_table(asked)
    found = fitted.findings
    assert found is not None
    index = pd.Index(table.kept) if findings.index is None else findings.index[rows]
    if (left_out := found.left_out) is not None:
        found = replace(found, left_out=replace(left_out, index=index))
        rows, index = rows[left_out.is_fitted], index[left_out.is_fitted]
    if QC in findings.columns and options.get("qc") is None:
        found = _with_flags(fitted, found, findings.columns[QC][rows])
    # New rows come from a file like the parent's, and are read in its way.
    parent = model if table.feature_names == model.schema.feature_names else replace(model, matrix="X")
    schema = replace(fitted.schema, lines=model.schema.lines)
    fitted = replace(fitted, schema=schema, matrix=parent.matrix, compensate=model.compensate)
    return replace(fitted, findings=replace(found, title=title, index=index))


def _with_flags(model: Model, findings: Findings, flags: np.ndarray) -> Findings:
    """Rows are flagged as they were among all rows: within one kind of cell, the same rules would flag others."""
    assert findings.checks is not None
    checks = findings.checks
    findings = replace(findings, columns=findings.columns | {QC: np.where(flags == "", findings.columns[QC], flags)})
    suspect, said = suspects_of(model, findings), checks.suspect
    lines = [f"Cluster {at} is suspect: {why}" for at, why in enumerate(suspect) if why != said[at]]
    return replace(findings, checks=replace(checks, suspect=suspect), lines=[*findings.lines, *lines])


def _raw_rows(model: Model, findings: Findings, n_taken: int) -> tuple[Table, dict[str, Any]]:
    """All rows as they were read, and the options by which the subset is treated as they were."""
    table, features, fitted = unnamed_rows(findings), findings.features.value, model.steps.fitted
    if features is None:
        raise ValueError("a subset is analysed from its features, and this map was made from distances or similarities")
    if model.settings is None:  # format 3
        options = {name: value for name, value in model.steps.settings().items() if name not in _OWN}
        options["scale"] = bool(table.categories) or any(isinstance(step, Scale) for step in fitted)
    else:
        options = {
            name: each.value for name, each in model.settings.items() if name not in _OWN or each.reason == GIVEN
        }
    options = {name: value for name, value in options.items() if name in flags_of(Preparing)}
    options |= {"metric": model.metric, "arcsinh": options.get("arcsinh") or 0}
    has_own_features = any(isinstance(step, TopFeatures) for step in fitted)
    if table.text_column is None and not table.categories and features.names != table.feature_names:
        # An AnnData's components or distances were mapped, and the subset needs the genes behind them.
        table = replace(table, values=features.values, feature_names=features.names, imputed=features.imputed)
        table = replace(table, kind=None, feature_annotations={})
        options = {"batch_column": options.get("batch_column"), "normalize": features.are_counts}
        has_own_features = True
    if has_own_features and options.get("top_features") is None:
        options["top_features"] = usual_count(n_taken)
    # The genes that the file marks as variable are so among all its cells.
    about = {name: cells for name, cells in table.feature_annotations.items() if name != VARIABLE}
    return replace(table, feature_annotations=about), options | {"qc": False, "seed": model.parameters["random_state"]}
