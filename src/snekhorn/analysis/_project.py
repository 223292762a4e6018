"""`transform`: new rows on a fitted map."""

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from snekhorn.analysis._frame import features_of, read_checked
from snekhorn.analysis._model_file import load_model
from snekhorn.analysis._outputs import check_paths, delivered
from snekhorn.analysis._run import Run
from snekhorn.analysis._shown import check_colors, scatter_of
from snekhorn.analysis._summary import say_outliers
from snekhorn.data import Table, counted
from snekhorn.fit import (
    Features,
    Lazy,
    LeftOut,
    Model,
    Placement,
    drawn_names,
    holdings,
    placed_columns,
    recorded_parameters,
    steps_for,
    warn_of_another_kind,
)
from snekhorn.numerics import in_memory
from snekhorn.options import Decision, Selecting, batch_columns
from snekhorn.prepare import DROPLET, Selection, Sentences, batch_codes, encoding_on
from snekhorn.runtime import limit_threads
from snekhorn.view import Scatter
from snekhorn.write import annotate, coordinates


def transform(run: Run, model_path: Path, batch_column: list[str] | None, device: str = "cpu", qc: bool = True) -> None:
    """Place the run's rows on the map of a saved model, and write the outputs."""
    check_paths(run, model_in=model_path)
    project(run, load_model(model_path), model_path.name, batch_column, device, qc)


def project(
    run: Run, model: Model, model_name: str, batch_column: list[str] | None, device: str = "cpu", qc: bool = True
) -> tuple[Table, dict[str, np.ndarray]]:
    """Place the run's rows on the model's map, write the outputs, and return the rows and their results.

    With `qc`, empty droplets are left out, unless the fit kept them.
    """
    if run.reading.compensate is None and run.source.is_fcs:
        run = replace(run, reading=replace(run.reading, compensate=model.compensate))
    if run.reading.matrix is None and (run.source.is_anndata or run.source.is_loom):
        # Its layers share their columns' names, so the wrong one would match.
        run = replace(run, reading=replace(run.reading, matrix=model.matrix))
    if run.outputs.details and model.findings is None:
        warnings.warn(f"new rows get only their places: {model.lacks('clusters')}", stacklevel=3)
    with limit_threads(run.n_jobs):
        steps, batches = steps_for(model, batch_column)
        whole = read_checked(run, schema=model.schema, aside=batch_columns(batches.column) if batches else []).table
        warn_of_another_kind(model, whole)
        table, left_out = _without_droplets(run, model, whole) if qc else (whole, None)
        if batch_column:
            batch_codes(table, batch_column)  # a wrong name must not pass for an absent column
        if batches:
            run.say(batches.sentence_for(table))
        with delivered(run, whole, model.embedding.shape[1]) as results:
            results.left_out = left_out
            with run.working("Placing") as progress, encoding_on(device, progress):
                prepared = steps.prepared(table, model.metric)
                prepared = prepared._replace(X=in_memory(prepared.X))
                features = Lazy(lambda: features_of(run, table, prepared))
                check_colors(run, table, features, drawn_names(holdings(model), are_new=True))
                new = Placement(model, table, prepared.X)
            for step in steps.fitted:
                if isinstance(step, Sentences):
                    run.say(step.sentence_for_new_rows)
            results.columns, found, further = coordinates(new.embedding), Lazy(lambda: placed_columns(new)), {}
            if model.findings is not None:
                with run.working("Checking the places"):
                    further = found.value if run.outputs.details else {}
                    outlier = found.value["outlier"]
                say_outliers(run, table, outlier)
                if count := int(new.is_unlike.sum()):
                    run.say(f'Unlike all fitted rows: {counted(count, "row")}, with the cluster -1 and "none of these"')
            results.columns |= further
            if run.writes_anndata:
                used = recorded_parameters(
                    run.reading.matrix, model.method, model.steps, {"model": model_name, **model.parameters}
                )
                embedding = new.embedding if left_out is None else left_out.spread(new.embedding)
                columns = further if left_out is None else left_out.columns(further)
                annotate(results.adata, used, embedding=embedding, columns=columns)
            title = f"{run.source.title}: placed on {model_name}"
            results.scatter = Lazy(lambda: _scatter(title, new, table, features.value, found.value))
    return whole, results.of_all_rows


def _without_droplets(run: Run, model: Model, table: Table) -> tuple[Table, LeftOut | None]:
    """The rows to place, and the others. An older model places every row, as it always did."""
    if model.findings is None or model.settings is None or not model.schema.are_counts:
        return table, None
    if model.settings.get("qc", Decision(None)).value is False:
        return table, None
    selection = Selection.of(table, Selecting(), batch_columns(model.steps.settings().get("batch_column")))
    if DROPLET not in selection.reasons:
        return table, None
    run.say(selection.lines[0])
    return selection.fitted_rows(table), LeftOut.of(table, selection, None)


def _scatter(
    title: str, new: Placement, table: Table, features: Features | None, found: dict[str, np.ndarray]
) -> Scatter:
    model, findings = new.model, new.model.findings
    columns = {name: found[name] for name in drawn_names(holdings(model), are_new=True)}
    names = None if findings is None else findings.shown_names
    return scatter_of(title, table, new.embedding, features, columns, background=model.embedding, cluster_names=names)
