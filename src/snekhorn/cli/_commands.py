"""The four commands."""

import inspect
from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from snekhorn import affinity as affinities
from snekhorn import metrics
from snekhorn.arguments._checks import suited_perplexity
from snekhorn.arguments._methods import configured
from snekhorn.cli._options import Neighborhood, Optimization, Preparation, flag
from snekhorn.cli._run import Run
from snekhorn.data._model import SavedModel, load_model, save_model
from snekhorn.data._table import Schema, Table, as_text
from snekhorn.data.read._read import format_suffix
from snekhorn.data.write._results import MATRIX_SUFFIXES, coordinates, matrix_columns, write_matrix
from snekhorn.estimators import METHODS, SpectralClustering, TSNEkhorn
from snekhorn.estimators._placement import place, space_metric
from snekhorn.runtime._device import resolve_device
from snekhorn.runtime._threads import limit_threads
from snekhorn.view._plot import Scatter, write_plot

_AFFINITIES = {
    name: getattr(affinities, name)
    for name in ("symmetric_entropic", "entropic", "doubly_stochastic", "self_tuning", "fuzzy_union")
}
_PERPLEXITY = 30
_SCORED_ROWS = 2000
_TRUSTED_NEIGHBORS = 5


def embed(
    run: Run,
    method: str,
    preparation: Preparation,
    neighborhood: Neighborhood,
    optimization: Optimization,
    seed: int,
    model_path: Path | None,
) -> None:
    run.check_paths(model_out=model_path)
    estimator, parameters = _choose(METHODS, method, neighborhood, **asdict(optimization))
    # The distance methods have a perplexity only for SKLAN's sake.
    uses_perplexity = "n_neighbors" in inspect.signature(estimator).parameters or neighborhood.metric == "sklan"
    if neighborhood.perplexity and not uses_perplexity:
        raise ValueError(f"{method} takes --perplexity only with --metric sklan")
    with limit_threads(run.n_jobs):
        table = run.read()
        steps, X = run.prepare(table, neighborhood.metric, preparation)
        if uses_perplexity:
            _suit_perplexity(run, estimator, parameters, X.shape[0])
        model = estimator(**parameters, n_jobs=run.n_jobs, verbose=run.shows_progress, random_state=seed)
        embedding = np.asarray(model.fit_transform(X))
        run.say(
            f"Mapped by {method}: {model.n_iter_} steps, {model.engine_} engine" + ", approximate" * model.approximate_
        )

        used = {name: value for name, value in model.get_params().items() if name != "verbose"}
        if run.writes_anndata:
            graph = model.affinity_.matrix if hasattr(model, "affinity_") else None
            run.write_anndata(
                table, {"method": method, **steps.settings(), **used}, embedding=embedding, affinity=graph
            )
        else:
            run.write(table, coordinates(embedding))
        if model_path:
            means = np.asarray(table.values.mean(axis=0))
            schema = Schema(table.feature_names, means, table.id_column, table.label_column)
            # New rows bring their own distances, so the training rows' are not needed.
            training = None if neighborhood.metric == "precomputed" else X
            save_model(model_path, SavedModel(method, used, schema, run.reading.matrix, steps, training, embedding))
        _plot(run, table, embedding, method)
        _score_map(run, X, embedding, table, neighborhood.metric)
    run.finish(model_path)


def cluster(run: Run, n_clusters: int, preparation: Preparation, neighborhood: Neighborhood, seed: int) -> None:
    run.check_paths()
    _, parameters = _choose({"cluster": SpectralClustering}, "cluster", neighborhood)
    with limit_threads(run.n_jobs):
        table = run.read()
        steps, X = run.prepare(table, neighborhood.metric, preparation)
        _suit_perplexity(run, SpectralClustering, parameters, X.shape[0])
        parameters |= {"n_jobs": run.n_jobs, "random_state": seed}
        with run.working("Clustering"):
            model = SpectralClustering(n_clusters, **parameters).fit(X)
        clusters = model.labels_
        sizes = ", ".join(f"{size:,}" for size in np.bincount(clusters)[:20])
        run.say(f"Cluster sizes: {sizes}" + ", ..." * (n_clusters > 20))

        embedding = None
        if run.plot:
            mapper = TSNEkhorn(**parameters, verbose=run.shows_progress)
            embedding = np.asarray(mapper.fit_transform(X, affinity=model.affinity_))
        if run.writes_anndata:
            used = {**steps.settings(), **model.get_params()}
            run.write_anndata(
                table, used, "snekhorn_cluster", clusters, embedding=embedding, affinity=model.affinity_.matrix
            )
        else:
            run.write(table, {"cluster": clusters})
        if embedding is not None:
            _plot(run, replace(table, labels=as_text(clusters), label_column="cluster"), embedding, "tsnekhorn")
        if table.labels is not None and (known := table.labels != "").any():
            run.say(f"ARI against the labels: {metrics.ari(table.labels[known], clusters[known]):.3f}")
    run.finish()


def affinity(run: Run, method: str, preparation: Preparation, neighborhood: Neighborhood) -> None:
    run.check_paths(MATRIX_SUFFIXES)
    function, parameters = _choose(_AFFINITIES, method, neighborhood)
    accepted = inspect.signature(function).parameters
    if accepted["n_neighbors"].default is None:
        parameters.setdefault("n_neighbors", "auto")
    with limit_threads(run.n_jobs):
        table = run.read(square=True)
        steps, X = run.prepare(table, neighborhood.metric, preparation)
        _suit_perplexity(run, function, parameters, X.shape[0])
        if "perplexity" in accepted:
            parameters.setdefault("perplexity", _PERPLEXITY)
        with run.working("Computing the affinity"):
            result = function(X, **parameters)
    form = f"sparse, {result.matrix.nnz:,} entries" if sparse.issparse(result.matrix) else "dense"
    run.say(f"Affinity {method}: {form}; {result.n_iter} steps, residual {result.residual:.1e}")
    if run.writes_anndata:
        run.write_anndata(
            table, {"method": method, **steps.settings(), **parameters}, "snekhorn_affinity", affinity=result.matrix
        )
    elif run.output:
        write_matrix(run.output, table, result.matrix)
    else:
        run.write(table, matrix_columns(table, result.matrix))
    run.finish()


def transform(run: Run, model_path: Path) -> None:
    run.check_paths(model_in=model_path)
    model = load_model(model_path)
    if run.reading.matrix is None and format_suffix(run.file) == ".h5ad":
        # Its layers share their columns' names, so the wrong one would match.
        run = replace(run, reading=replace(run.reading, matrix=model.matrix))
    with limit_threads(run.n_jobs):
        table = run.read(schema=model.schema)
        with run.working("Placing"):
            X = model.preprocessing.apply(table.values)
            embedding = place(X, model.training, model.embedding, model.parameters["metric"])
    if run.writes_anndata:
        run.write_anndata(
            table, {"method": model.method, "model": model_path.name, **model.parameters}, embedding=embedding
        )
    else:
        run.write(table, coordinates(embedding))
    _plot(run, table, embedding, f"placed on {model_path.name}", model.embedding)
    run.finish()


def _choose(
    choices: dict[str, Any], method: str, neighborhood: Neighborhood, **others: Any
) -> tuple[Callable[..., Any], dict[str, Any]]:
    given = {name: value for name, value in (asdict(neighborhood) | others).items() if value is not None}
    chosen, parameters = configured(choices, method, given, flag)
    if len(scales := parameters.pop("perplexity", [])) > 0:
        parameters["perplexity"] = scales[0] if len(scales) == 1 else scales
    count = neighborhood.n_neighbors
    if count not in (None, "auto"):
        if count != "all" and not count.isdecimal():
            raise ValueError(f"--n-neighbors must be a number, all or auto; got {count!r}")
        parameters["n_neighbors"] = None if count == "all" else int(count)
    resolve_device(neighborhood.device or "cpu")  # a missing GPU is reported before a long read
    return chosen, parameters


def _suit_perplexity(run: Run, method: Callable[..., Any], parameters: dict[str, Any], n_rows: int) -> None:
    """Lower the default for a table too small for it. A perplexity that was asked for is never changed."""
    accepted = inspect.signature(method).parameters
    if (
        "perplexity" in accepted
        and "perplexity" not in parameters
        and n_rows <= (accepted["perplexity"].default or _PERPLEXITY)
    ):
        if n_rows < 3:
            raise ValueError(f"{run.file}: 3 rows or more are needed; if its columns are the samples, give --transpose")
        parameters["perplexity"] = suited_perplexity(n_rows)
        run.say(f"Perplexity lowered to {parameters['perplexity']}, for {n_rows} rows")


def _plot(run: Run, table: Table, embedding: np.ndarray, how: str, background: np.ndarray | None = None) -> None:
    if run.plot:
        label_name = None if table.labels is None else table.label_column or "label"
        title = f"{run.file.resolve().name}: {how}"
        write_plot(run.plot, Scatter(embedding, title, table.ids, table.labels, label_name, background))


def _score_map(run: Run, X: Any, embedding: np.ndarray, table: Table, metric: str) -> None:
    if run.quiet:
        return
    n_rows = len(embedding)
    sample_size = _SCORED_ROWS if n_rows > _SCORED_ROWS else None
    sampled = f" (on a sample of {_SCORED_ROWS:,})" if sample_size else ""
    lines = []
    with run.working("Scoring"):
        if metric == "precomputed" and sparse.issparse(X):
            lines.append("Trustworthiness: not defined for a neighbour graph, which ranks only the near points")
        elif n_rows > 2 * _TRUSTED_NEIGHBORS:
            score = metrics.trustworthiness(
                X, embedding, _TRUSTED_NEIGHBORS, metric=space_metric(metric), sample_size=sample_size
            )
            lines.append(f"Trustworthiness: {score:.3f}{sampled}")
        if table.labels is not None:
            known = np.flatnonzero(table.labels != "")
            known = np.sort(np.random.default_rng(0).permutation(known)[:_SCORED_ROWS])
            if 1 < len(set(table.labels[known])) < len(known):
                score = metrics.silhouette(embedding[known], table.labels[known])
                lines.append(f"Silhouette of the labels: {score:.3f}{sampled}")
    for line in lines:
        run.say(line)
