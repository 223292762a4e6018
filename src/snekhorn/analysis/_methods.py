"""One method of the user's choice on the same input: a map, clusters or an affinity alone."""

import inspect
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np
from scipy import sparse

from snekhorn import affinity as affinities
from snekhorn.analysis._features import Features, features_of
from snekhorn.analysis._input import check_enough_rows, prepare_input, read_for
from snekhorn.analysis._lazy import Lazy
from snekhorn.analysis._map import check_granularity
from snekhorn.analysis._model import Model, record, training_rows
from snekhorn.analysis._outputs import check_paths, delivered
from snekhorn.analysis._run import Run
from snekhorn.analysis._shown import check_colors, scatter_of
from snekhorn.analysis._summary import say_clusters, say_scores
from snekhorn.arguments._checks import suited_perplexity
from snekhorn.arguments._methods import configured
from snekhorn.arguments._options import AsAsked, Granularity, Neighborhood, Optimization, flag
from snekhorn.clustering._confidence import Spacing, row_scores
from snekhorn.costs import check_space
from snekhorn.costs._space import space_metric
from snekhorn.data._table import Table, bare_table
from snekhorn.data.read._single_cell import anndata_matrix
from snekhorn.data.write._results import MATRIX_SUFFIXES, coordinates
from snekhorn.data.write._scanpy import (
    CLUSTER_KEY,
    annotate,
    check_graph_kind,
    check_takes_results,
    fitted_graph,
    graph_of,
)
from snekhorn.estimators import METHODS, Communities, SpectralClustering
from snekhorn.metrics import point_fidelity
from snekhorn.prepare import Prepared, prepare
from snekhorn.runtime._device import resolve_device
from snekhorn.runtime._threads import limit_threads
from snekhorn.view._plot import Scatter

CLUSTERERS = {"communities": Communities, "spectral": SpectralClustering}
_AFFINITIES = {
    name: getattr(affinities, name)
    for name in ("symmetric_entropic", "entropic", "doubly_stochastic", "self_tuning", "fuzzy_union")
}
_PERPLEXITY = 30


def embed(
    run: Run, method: str, asked: AsAsked, neighborhood: Neighborhood, optimization: Optimization, seed: int
) -> None:
    check_paths(run)
    estimator, parameters = _choose(METHODS, method, neighborhood, **asdict(optimization))
    # The distance methods have a perplexity only for SKLAN's sake.
    uses_perplexity = method not in ("sammon", "cca") or neighborhood.metric == "sklan"
    if neighborhood.perplexity and not uses_perplexity:
        raise ValueError(f"{method} takes --perplexity only with --metric sklan")
    with limit_threads(run.n_jobs):
        table = read_for(run, asked, neighborhood.metric)
        prepared = prepare_input(run, table, asked, neighborhood.metric)
        X, features = prepared.X, Lazy(lambda: features_of(run, table, prepared))
        check_colors(run, table, features, ["fidelity"])
        if uses_perplexity:
            _suit_perplexity(run, estimator, parameters, X.shape[0])
        model = estimator(**parameters, n_jobs=run.n_jobs, verbose=run.console.shows_progress, random_state=seed)
        with delivered(run, table, n_coordinates=model.n_components, training=training_rows(prepared)) as results:
            embedding = _fit_map(run, model, X)
            results.columns = coordinates(embedding)
            approximate = ", approximate" * model.approximate_
            run.say(f"Mapped by {method}: {model.n_iter_} steps, {model.engine_} engine{approximate}")
            used = {name: value for name, value in model.get_params().items() if name != "verbose"}
            if run.writes_anndata:
                settings = record(run.reading.matrix, method, prepared.steps, used)
                annotate(results.adata, settings, embedding=embedding, graph=fitted_graph(model, X))
            results.model = Model.of(run, method, used, table, prepared, embedding)
            results.scatter = Lazy(
                lambda: _scatter(f"{run.title}: {method}", table, prepared, features.value, embedding, model)
            )
        say_scores(run, X, embedding, table, neighborhood.metric)


def cluster(
    run: Run, method: str | None, granularity: Granularity, asked: AsAsked, neighborhood: Neighborhood, seed: int
) -> None:
    check_paths(run)
    check_granularity(granularity)
    method = method or default_clusterer(granularity.n_clusters)
    estimator, parameters = _choose(CLUSTERERS, method, neighborhood, **asdict(granularity))
    if method == "spectral" and granularity.n_clusters is None:
        raise ValueError("--method spectral needs -k, the number of clusters; --method communities finds it")
    with limit_threads(run.n_jobs):
        table = read_for(run, asked, neighborhood.metric)
        prepared = prepare_input(run, table, asked, neighborhood.metric)
        X, features = prepared.X, Lazy(lambda: features_of(run, table, prepared))
        check_colors(run, table, features, ["cluster", "fidelity", *["confidence", "outlier"] * (method != "spectral")])
        _suit_perplexity(run, estimator, parameters, X.shape[0])
        parameters |= {"n_jobs": run.n_jobs, "random_state": seed}
        with delivered(run, table, n_others=1) as results:
            with run.working("Clustering"):
                model = estimator(**parameters).fit(X)
            clusters = results.columns["cluster"] = model.labels_
            say_clusters(run, table, clusters, model.tree_ if granularity.n_clusters is None else None)
            embedding = None
            if run.outputs.plot:
                drawn_by = "tsnekhorn" if method == "spectral" else "rank_map"
                shared = {name: value for name, value in parameters.items() if name not in asdict(granularity)}
                mapper = METHODS[drawn_by](**shared, verbose=run.console.shows_progress)
                embedding = drawn = _fit_map(run, mapper, X, affinity=model.affinity_)
                title = f"{run.title}: {drawn_by}"
                results.scatter = Lazy(lambda: _scatter(title, table, prepared, features.value, drawn, model))
            if run.writes_anndata:
                settings = record(run.reading.matrix, method, prepared.steps, model.get_params())
                graph = fitted_graph(model, X)
                annotate(results.adata, settings, key=CLUSTER_KEY, embedding=embedding, clusters=clusters, graph=graph)


def affinity(run: Run, method: str, asked: AsAsked, neighborhood: Neighborhood) -> None:
    check_paths(run, MATRIX_SUFFIXES)
    function, parameters = _choose(_AFFINITIES, method, neighborhood)
    accepted, output = inspect.signature(function).parameters, run.outputs.output
    if accepted["n_neighbors"].default is None:
        parameters.setdefault("n_neighbors", "auto")
    with limit_threads(run.n_jobs):
        table = read_for(run, asked, neighborhood.metric, square=True)
        prepared = prepare_input(run, table, asked, neighborhood.metric)
        X = prepared.X
        _suit_perplexity(run, function, parameters, X.shape[0])
        if "perplexity" in accepted:
            parameters.setdefault("perplexity", _PERPLEXITY)
        is_full = output is not None and output.suffix.lower() not in (".npz", ".mtx")
        with delivered(run, table, n_others=X.shape[0] * is_full) as results:
            with run.working("Computing the affinity"):
                result = function(X, **parameters)
            results.matrix = result.matrix
            form = f"sparse, {result.matrix.nnz:,} entries" if sparse.issparse(result.matrix) else "dense"
            run.say(f"Affinity {method}: {form}; {result.n_iter} steps, residual {result.residual:.1e}")
            if run.writes_anndata:
                settings = record(run.reading.matrix, method, prepared.steps, parameters)
                graph = graph_of(result.matrix, X, neighborhood.metric)
                annotate(results.adata, settings, key="snekhorn_affinity", graph=graph, keep_directed=True)


def fit_in_place(adata: Any, method: str, model: Any, matrix: str | None, key: str, asked: AsAsked) -> None:
    """Fit an estimator to a matrix of `adata`, and store its map or its clusters there."""
    check_takes_results(adata, key)
    wants_features = asked.normalize or asked.scale or asked.arcsinh
    matrix = matrix or ("X_pca" if "X_pca" in adata.obsm and not wants_features else "X")
    check_graph_kind(matrix, model.metric)
    table = bare_table(anndata_matrix(adata, matrix)[0])
    with limit_threads(model.n_jobs):
        prepared = prepare(table, asked, model.metric)
        graph = fitted_graph(model.fit(prepared.X), prepared.X)
    found: dict[str, Any] = {
        "embedding": getattr(model, "embedding_", None),
        "clusters": getattr(model, "labels_", None),
    }
    annotate(adata, record(matrix, method, prepared.steps, model.get_params()), key=key, graph=graph, **found)


def default_clusterer(n_clusters: int | None) -> str:
    return "communities" if n_clusters is None else "spectral"


def _fit_map(run: Run, model: Any, X: Any, **given: Any) -> np.ndarray:
    with run.working("Mapping", shown=not run.console.shows_progress):  # in a terminal, the estimator draws a bar
        return np.asarray(model.fit_transform(X, **given))


def _scatter(
    title: str, table: Table, prepared: Prepared, features: Features | None, embedding: np.ndarray, model: Any
) -> Scatter:
    """`model` made the map or the clusters."""
    X, metric, neighbors = prepared.X, space_metric(prepared.metric), getattr(model, "neighbors_", None)
    columns = {"fidelity": point_fidelity(X, embedding, metric=metric, neighbors=neighbors).round(4)}
    if hasattr(model, "labels_"):
        columns |= {"cluster": model.labels_, "fidelity": np.where(model.labels_ < 0, 0, columns["fidelity"])}
    if tree := getattr(model, "tree_", None):
        support = row_scores(check_space(X, metric), model.affinity_, model.labels_, Spacing.of(model.affinity_))
        columns |= {name: cells.round(4) for name, cells in support.items()}
    nearest = None if neighbors is None else neighbors.indices
    return scatter_of(title, table, embedding, features, columns, neighbors=nearest, tree=tree)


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
    if "perplexity" not in accepted or "perplexity" in parameters:
        return
    check_enough_rows(run, n_rows)
    default = accepted["perplexity"].default or _PERPLEXITY
    if default != "auto" and n_rows <= default:
        parameters["perplexity"] = suited_perplexity(n_rows)
        run.say(f"Perplexity lowered to {parameters['perplexity']}, for {n_rows} rows")
