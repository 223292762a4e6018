"""New rows on a fitted map, which does not move."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from snekhorn.analysis._features import Features, features_of
from snekhorn.analysis._input import read_input
from snekhorn.analysis._lazy import Lazy
from snekhorn.analysis._model import Findings, Model, record
from snekhorn.analysis._model_file import load_model
from snekhorn.analysis._new_rows import warn_of_another_kind, without_counts
from snekhorn.analysis._outputs import check_paths, delivered
from snekhorn.analysis._run import Run
from snekhorn.analysis._shown import check_colors, scatter_of
from snekhorn.analysis._summary import say_outliers
from snekhorn.clustering._confidence import VOTERS, GroupDistance, confidence, label_likelihoods, vote
from snekhorn.costs._rows import LEFT_OUT, empty_new_rows
from snekhorn.data._table import Table
from snekhorn.data.write._results import coordinates
from snekhorn.data.write._scanpy import annotate
from snekhorn.embedding._placement import place
from snekhorn.metrics._fidelity import fidelity_and_radii, placed_fidelity
from snekhorn.neighbors import Neighbors
from snekhorn.prepare import Steps
from snekhorn.prepare._batches import Batches
from snekhorn.prepare._step import batch_codes
from snekhorn.runtime._threads import limit_threads
from snekhorn.view._plot import Scatter


def transform(run: Run, model_path: Path, batch_column: str | None) -> None:
    check_paths(run, model_in=model_path)
    project(run, load_model(model_path), model_path.name, batch_column)


def project(run: Run, model: Model, model_name: str, batch_column: str | None) -> tuple[Table, dict[str, np.ndarray]]:
    """The new rows, and their results."""
    if run.reading.compensate is None and run.reads_format(".fcs", ".lmd"):
        run = replace(run, reading=replace(run.reading, compensate=model.compensate))
    if run.reading.matrix is None and run.reads_anndata:
        # Its layers share their columns' names, so the wrong one would match.
        run = replace(run, reading=replace(run.reading, matrix=model.matrix))
    if run.outputs.details and model.findings is None:
        warnings.warn(f"new rows get only their places: {model.lacks('clusters')}", stacklevel=3)
    with limit_threads(run.n_jobs):
        steps, batches = _steps_for(model, batch_column)
        table = read_input(run, schema=model.schema, aside=[batches.column] if batches else [])
        warn_of_another_kind(model, table)
        if batch_column is not None:
            batch_codes(table, batch_column)  # a wrong name must not pass for an absent column
        if batches:
            run.say(batches.sentence_for(table))
        with delivered(run, table, n_coordinates=model.embedding.shape[1]) as results:
            with run.working("Placing"):
                prepared = steps.prepared(table, model.metric)
                features = Lazy(lambda: features_of(run, table, prepared))
                check_colors(run, table, features, _colorable(model))
                neighbors = model.index.query(prepared.X, min(VOTERS, len(model.embedding)))
                embedding, empty = place(neighbors, model.embedding), empty_new_rows(prepared.X, model.index.space)
                empty = without_counts(model, table, empty)
            results.columns, found = coordinates(embedding), {}
            if (findings := model.findings) is not None:
                with run.working("Checking the places"):
                    found = _judged(model, findings, prepared.X, neighbors, embedding, empty)
                say_outliers(run, table, found["outlier"])
            further = found if run.outputs.details else {}
            results.columns |= further
            if run.writes_anndata:
                settings = record(
                    run.reading.matrix, model.method, model.steps, {"model": model_name, **model.parameters}
                )
                annotate(results.adata, settings, embedding=embedding, columns=further)
            title = f"{run.title}: placed on {model_name}"
            results.scatter = Lazy(lambda: _scatter(title, model, table, features.value, embedding, neighbors, found))
    return table, results.columns


def _colorable(model: Model) -> list[str]:
    if model.findings is None:
        return ["fidelity"] * (model.training is not None)
    labels = model.findings.rows.labels
    predicted = ["predicted_label", "label_confidence"] * bool(labels is not None and (labels != "").any())
    return ["cluster", "fidelity", "confidence", "outlier", *predicted]


def _scatter(
    title: str,
    model: Model,
    table: Table,
    features: Features | None,
    embedding: np.ndarray,
    neighbors: Neighbors,
    found: dict[str, np.ndarray],
) -> Scatter:
    findings, columns = model.findings, {name: found[name] for name in _colorable(model) if name in found}
    if findings is None and model.training is not None:
        radii = fidelity_and_radii(model.index.space, model.embedding, None)[1]
        columns["fidelity"] = placed_fidelity(neighbors, embedding, model.embedding, radii).round(4)
    names = None if findings is None or findings.texts is None else findings.names
    return scatter_of(title, table, embedding, features, columns, background=model.embedding, cluster_names=names)


def _steps_for(model: Model, batch_column: str | None) -> tuple[Steps, Batches | None]:
    """A model of several batches corrects new rows too. Another does so only if it is asked."""
    others = [step for step in model.steps.fitted if not isinstance(step, Batches)]
    batches = next((step for step in model.steps.fitted if isinstance(step, Batches)), None)
    if batch_column is not None and model.training is None:
        raise ValueError("--batch-column works on features, and the model was fitted on distances or similarities")
    if batch_column is not None:
        batches = replace(batches, column=batch_column) if batches else Batches.onto(model.training, batch_column)
    return Steps([*others, *filter(None, [batches])]), batches


def _judged(
    model: Model, findings: Findings, X: Any, neighbors: Neighbors, embedding: np.ndarray, empty: np.ndarray
) -> dict[str, np.ndarray]:
    """What the nearest fitted rows say of each new row."""
    (clusters, shares), outlier = vote(neighbors, findings.columns["cluster"]), findings.spacing.outlier(neighbors)
    fidelity = placed_fidelity(neighbors, embedding, model.embedding, findings.radii)
    remoteness = GroupDistance(model.training, model.metric, findings.columns["cluster"], findings.columns["outlier"])
    remote, labelled = remoteness(X, clusters, outlier), {}
    if (labels := findings.rows.labels) is not None and (labels != "").any():
        names, codes = np.unique(labels, return_inverse=True)
        codes = np.where(labels == "", LEFT_OUT, codes)
        remoteness = GroupDistance(model.training, model.metric, codes, findings.columns["outlier"])
        winners, votes = vote(neighbors, codes, label_likelihoods(remoteness.covariance, X, neighbors, codes))
        # A few stray rows may make a cluster for a kind that the labels do not know.
        remote = np.maximum(remote, remoteness(X, winners, outlier) * (winners != LEFT_OUT))
        labelled["predicted_label"] = np.where(empty | (winners == LEFT_OUT), "", names[winners])
        labelled["label_confidence"] = confidence(votes * ~empty, remote).round(4)
    found = {
        "cluster": np.where(empty, LEFT_OUT, clusters),
        "fidelity": np.where(empty, 0, fidelity.round(4)),
        "confidence": confidence(shares * ~empty, remote).round(4),
        "outlier": np.where(empty, np.nan, outlier.round(4)),
    }
    if findings.texts is not None and findings.names is not None:
        found["cluster_name"] = findings.names[found["cluster"]]
    return found | labelled
