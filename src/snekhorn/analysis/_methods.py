"""One method of the user's choice on the same input: a map, clusters or an affinity alone."""

import inspect
from collections.abc import Callable, Collection
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from snekhorn import affinity as affinities
from snekhorn.analysis._frame import Job, check_enough_rows, fitting
from snekhorn.analysis._map import check_granularity
from snekhorn.analysis._page_names import with_names
from snekhorn.analysis._run import Run
from snekhorn.analysis._shown import scatter_of
from snekhorn.analysis._summary import say_clusters, say_scores
from snekhorn.arguments import Matrix, check_matrix, configured, suited_perplexity
from snekhorn.costs import check_space, space_metric
from snekhorn.data import anndata_matrix, as_text, bare_table, find_name
from snekhorn.estimators import METHODS, Communities, SpectralClustering
from snekhorn.fit import (
    OF_TREE,
    Fit,
    Graph,
    Lazy,
    Model,
    Needs,
    fitted_columns,
    fitted_graph,
    graph_of,
    recorded_parameters,
)
from snekhorn.options import AsAsked, Granularity, Neighborhood, Optimization, batch_columns, flag
from snekhorn.prepare import prepare
from snekhorn.runtime import limit_threads, resolve_device
from snekhorn.view import Scatter
from snekhorn.write import CLUSTER_KEY, annotate, check_graph_kind, check_takes_results, coordinates

CLUSTERERS = {"communities": Communities, "spectral": SpectralClustering}
_AFFINITIES = {
    name: getattr(affinities, name)
    for name in ("symmetric_entropic", "entropic", "doubly_stochastic", "self_tuning", "fuzzy_union")
}
_PERPLEXITY = 30


def embed(
    run: Run, method: str, asked: AsAsked, neighborhood: Neighborhood, optimization: Optimization, seed: int
) -> None:
    """Map the run's input by one of `METHODS`, and write the outputs."""
    estimator, parameters = _choose(METHODS, method, neighborhood, **asdict(optimization))
    # The distance methods have a perplexity only for SKLAN's sake.
    uses_perplexity = method not in ("sammon", "cca") or neighborhood.metric == "sklan"
    if neighborhood.perplexity and not uses_perplexity:
        raise ValueError(f"{method} takes --perplexity only with --metric sklan")
    with fitting(
        run,
        asked,
        neighborhood.metric,
        finds=["map"],
        n_coordinates=optimization.n_components,
        device=neighborhood.device,
    ) as job:
        X, results = job.prepared.X, job.results
        if uses_perplexity:
            _suit_perplexity(run, estimator, parameters, X.shape[0])
        model = estimator(**parameters, n_jobs=run.n_jobs, verbose=run.console.shows_progress, random_state=seed)
        embedding = _fit_map(run, model, X)
        results.columns = coordinates(embedding)
        approximate = ", approximate" if model.approximate_ else ""
        run.say(f"Mapped by {method}: {model.n_iter_} steps, {model.engine_} engine{approximate}")
        used = {name: value for name, value in model.get_params().items() if name != "verbose"}
        _annotate(run, job, method, used, lambda: fitted_graph(model, X), embedding=embedding)
        results.model = Model.of(method, used, job.table, job.prepared, embedding, job.settings)
        results.scatter = Lazy(lambda: _scatter(f"{run.source.title}: {method}", job, embedding, model, ["map"]))
    with limit_threads(run.n_jobs):
        say_scores(run, X, embedding, job.table, neighborhood.metric)


def cluster(
    run: Run, method: str | None, granularity: Granularity, asked: AsAsked, neighborhood: Neighborhood, seed: int
) -> None:
    """Cluster the run's input by one of `CLUSTERERS`, and write the outputs. A plot gets a map of its own."""
    check_granularity(granularity)
    method = method or default_clusterer(granularity.n_clusters)
    estimator, parameters = _choose(CLUSTERERS, method, neighborhood, **asdict(granularity))
    if method == "spectral" and granularity.n_clusters is None:
        raise ValueError("--method spectral needs -k, the number of clusters; --method communities finds it")
    finds: Collection[Needs] = ("map", "clusters") if method == "spectral" else OF_TREE
    with fitting(run, asked, neighborhood.metric, finds=finds, n_others=1, device=neighborhood.device) as job:
        X, embedding = job.prepared.X, None
        _suit_perplexity(run, estimator, parameters, X.shape[0])
        parameters |= {"n_jobs": run.n_jobs, "random_state": seed}
        with run.working("Clustering"):
            model = estimator(**parameters).fit(X)
        clusters = job.results.columns["cluster"] = model.labels_
        say_clusters(run, job.table, clusters, getattr(model, "tree_", None), granularity.n_clusters is not None)
        if run.outputs.plot:
            drawn_by = "tsnekhorn" if method == "spectral" else "rank_map"
            shared = {name: value for name, value in parameters.items() if name not in asdict(granularity)}
            mapper = METHODS[drawn_by](**shared, verbose=run.console.shows_progress)
            embedding = drawn = _fit_map(run, mapper, X, affinity=model.affinity_)
            job.results.scatter = Lazy(lambda: _scatter(f"{run.source.title}: {drawn_by}", job, drawn, model, finds))
        found = {"key": CLUSTER_KEY, "embedding": embedding, "clusters": clusters}
        _annotate(run, job, method, model.get_params(), lambda: fitted_graph(model, X), **found)


def affinity(run: Run, method: str, asked: AsAsked, neighborhood: Neighborhood) -> None:
    """Write the affinities between the rows of the run's input."""
    function, parameters = _choose(_AFFINITIES, method, neighborhood)
    accepted = inspect.signature(function).parameters
    if accepted["n_neighbors"].default is None:
        parameters.setdefault("n_neighbors", "auto")
    with fitting(run, asked, neighborhood.metric, n_others=None, device=neighborhood.device) as job:
        X = job.prepared.X
        _suit_perplexity(run, function, parameters, X.shape[0])
        if "perplexity" in accepted:
            parameters.setdefault("perplexity", _PERPLEXITY)
        with run.working("Computing the affinity"):
            result = function(X, **parameters)
        job.results.matrix = result.matrix
        form = f"sparse, {result.matrix.nnz:,} entries" if sparse.issparse(result.matrix) else "dense"
        run.say(f"Affinity {method}: {form}; {result.n_iter} steps, residual {result.residual:.1e}")
        graph = partial(graph_of, result.matrix, X, neighborhood.metric)
        _annotate(run, job, method, parameters, graph, key="snekhorn_affinity", keep_directed=True)


def fit_in_place(adata: Any, method: str, model: Any, matrix: str | None, key: str, asked: AsAsked) -> None:
    """Fit an estimator to a matrix of `adata`, and store its map or its clusters there."""
    check_takes_results(adata, key)
    wants_features = asked.normalize or asked.scale or asked.arcsinh
    matrix = matrix or ("X_pca" if "X_pca" in adata.obsm and not wants_features else "X")
    check_graph_kind(matrix, model.metric)
    table = bare_table(anndata_matrix(adata, matrix)[0])
    for column in asked.batch_column or ():
        names = list(map(str, adata.obs.columns))
        cells = adata.obs.iloc[:, find_name(column, names, "column of obs")].astype(object)
        table.annotations[column] = as_text(cells.where(cells.notna(), None))
    with limit_threads(model.n_jobs):
        prepared = prepare(table, asked, model.metric)
        graph = fitted_graph(model.fit(prepared.X), prepared.X)
    found: dict[str, Any] = {
        "embedding": getattr(model, "embedding_", None),
        "clusters": getattr(model, "labels_", None),
    }
    annotate(
        adata, recorded_parameters(matrix, method, prepared.steps, model.get_params()), key=key, graph=graph, **found
    )


def default_clusterer(n_clusters: int | None) -> str:
    """The paper's method where the number of clusters is given, and else ours."""
    return "communities" if n_clusters is None else "spectral"


def _fit_map(run: Run, model: Any, X: Matrix, **given: Any) -> np.ndarray:
    with run.working("Mapping", shown=not run.console.shows_progress):  # in a terminal, the estimator draws a bar
        return np.asarray(model.fit_transform(X, **given))


def _annotate(
    run: Run, job: Job, method: str, parameters: dict[str, Any], graph: Callable[[], Graph | None], **found: Any
) -> None:
    if run.writes_anndata:
        used = recorded_parameters(run.reading.matrix, method, job.prepared.steps, parameters)
        annotate(job.results.adata, used, graph=graph(), **found)


def _scatter(title: str, job: Job, embedding: np.ndarray, model: Any, has: Collection[Needs]) -> Scatter:
    """`model` is the estimator that made the map or the clusters."""
    parts = (getattr(model, name, None) for name in ("affinity_", "neighbors_", "tree_", "labels_"))
    fit = Fit(check_space(job.prepared.X, space_metric(job.prepared.metric)), *parts)
    fit.embedding = check_matrix(embedding)
    nearest = None if fit.neighbors is None else fit.neighbors.indices
    columns, batches = fitted_columns(fit, has), batch_columns(job.prepared.steps.settings().get("batch_column"))
    scatter = scatter_of(
        title, job.table, embedding, job.features.value, columns, batches, neighbors=nearest, tree=fit.tree
    )
    return with_names(scatter, job.settings)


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
