"""Results as a picture, a table or an AnnData holds them."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from snekhorn.analysis._page_names import with_names
from snekhorn.analysis._run import Run
from snekhorn.data import GENE_IDS, Table, as_shown
from snekhorn.fit import PASSED, QC, Features, Findings, Lazy, Model, recorded_parameters, written_columns
from snekhorn.options import batch_columns
from snekhorn.view import Scatter, find_coloring
from snekhorn.write import annotate, coordinates, result_columns


def scatter_of(
    title: str,
    table: Table,
    embedding: np.ndarray,
    features: Features | None,
    results: dict[str, np.ndarray],
    batches: Collection[str] = (),
    **more: Any,
) -> Scatter:
    """What a plot is drawn from. `results` are the columns that the command found, and `more` goes to `Scatter`.

    `batches` are the columns that were given as batches or samples.
    """
    scores = {
        name: cells for name, cells in results.items() if name not in ("cluster", "fidelity") and cells.dtype != object
    }
    found_classes = {name: cells for name, cells in results.items() if cells.dtype == object}
    if QC in found_classes:
        found_classes[QC] = np.where(found_classes[QC] == "", PASSED, found_classes[QC])
    own = {f"{name} (in the file)" if name in found_classes else name: v for name, v in table.annotations.items()}
    columns = {name: v if name == table.text_column else as_shown(name, v, batches) for name, v in own.items()}
    if features is not None and not features.is_opaque and features.are_at_hand:
        more |= {"features": features.normalized, "feature_names": features.names}
        more |= {"logarithm": features.logarithm(table.kind), "are_counts": features.are_counts}
        more |= {"n_shares": features.n_indicators, "imputed": features.imputed}
        if features.names == table.feature_names:
            more["feature_ids"] = table.feature_annotations.get(GENE_IDS)
        if features.steps.fitted:
            more |= {"values": features.values, "scale": "; ".join(step.sentence for step in features.steps.fitted)}
    return Scatter(
        embedding,
        title,
        table.ids,
        table.labels,
        None if table.labels is None else table.label_column or "label",
        clusters=results.get("cluster"),
        fidelity=results.get("fidelity"),
        columns=found_classes | columns,
        as_written={name: cells for name, cells in own.items() if cells is not columns[name]},
        scores=scores,
        kept=table.kept,
        id_name=table.id_column,
        text_name=table.text_column,
        **more,
    )


def scatter_of_map(model: Model, findings: Findings, sample: str | None = None) -> Scatter:
    """What a plot of a model of `map` is drawn from. `sample` is a column that was given as the samples."""
    found: dict[str, Any] = {"tree": findings.tree, "checks": findings.checks}
    found["neighbors"] = findings.neighbors if findings.sketch is None else None
    found["n_left_out"] = 0 if findings.left_out is None else len(findings.left_out.reasons)
    title, features = f"{findings.title}: map", findings.features.value
    batches = [*batch_columns(model.steps.settings().get("batch_column")), *batch_columns(sample)]
    scatter = scatter_of(title, findings.rows, model.embedding, features, findings.columns, batches, **found)
    return with_names(replace(scatter, cluster_names=findings.shown_names), model.settings, findings.given_names)


def check_colors(run: Run, table: Table, features: Lazy[Features | None], results: list[str]) -> None:
    """Refuse a wrong --color before the fit. `results` names the columns that the command will find."""
    if run.outputs.color:
        n_rows = table.values.shape[0]
        blanks = {name: np.zeros(n_rows) for name in results}
        scatter = scatter_of("", table, np.zeros((n_rows, 2)), features.value, blanks)
        for name in run.outputs.color:
            find_coloring(scatter, name)


def annotate_map(adata: Any, model: Model, findings: Findings, key: str, details: bool) -> None:
    """Store the results of `map` in an AnnData, under `key`."""
    columns, embedding, left_out = written_columns(findings, details), model.embedding, findings.left_out
    if left_out is not None:
        columns, embedding = left_out.columns(columns), left_out.spread(embedding)
    found: dict[str, Any] = {"clusters": columns.pop("cluster"), "cluster_key": f"{key}_cluster", "columns": columns}
    settings, graph = recorded_parameters(model.matrix, model.method, model.steps, model.parameters), None
    if findings.sketch is None:  # or most rows would have no edge, and scanpy's tools would give nonsense
        graph = findings.graph.value
        graph = replace(graph, affinity=graph.affinity.copy(), distances=graph.distances.copy())
        graph = graph if left_out is None else left_out.graph(graph)
    annotate(adata, settings, key=key, embedding=embedding, graph=graph, **found)


def table_of(model: Model, findings: Findings) -> pd.DataFrame:
    """What `map --details` writes, with the rows that were left out."""
    columns = coordinates(model.embedding) | written_columns(findings, details=True)
    if (left_out := findings.left_out) is None:
        return frame_of(findings.rows, columns, findings.index)
    return frame_of(left_out.table(findings.rows), left_out.columns(columns), left_out.index)


def frame_of(table: Table, results: dict[str, np.ndarray], index: pd.Index | None) -> pd.DataFrame:
    """The table's rows with their results. Ids under the index's name are left to it, as pandas would confuse them."""
    if index is not None and table.id_column is not None and table.id_column in index.names:
        table = replace(table, ids=None)
    frame = pd.DataFrame(result_columns(table, results, details=True))
    return frame if index is None else frame.set_axis(index)
