"""From a table to its clusters and map. It calls what the estimators wrap, since scikit-learn is slow to load."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from snekhorn.affinity._neighbor_graph import neighbor_graph, planned_n_neighbors
from snekhorn.analysis._composition import all_compositions, columns_of_classes
from snekhorn.analysis._features import features_of
from snekhorn.analysis._input import check_enough_rows, prepare_input, read_for
from snekhorn.analysis._lazy import Lazy
from snekhorn.analysis._model import Findings, Model, kept_rows, training_rows
from snekhorn.analysis._outputs import check_paths, delivered
from snekhorn.analysis._run import Run
from snekhorn.analysis._shown import annotate_map, check_colors, index_of, marker_table, result_of_map, scatter_of_map
from snekhorn.analysis._summary import say_clusters, say_fidelity, say_outliers, say_topics
from snekhorn.arguments._checks import check_count, check_positive, check_seed
from snekhorn.arguments._options import Granularity, Preparing, Searching
from snekhorn.clustering._communities import grow_tree
from snekhorn.clustering._confidence import Spacing, row_scores
from snekhorn.costs import check_space
from snekhorn.costs._space import PAIRWISE_METRICS
from snekhorn.data.write._results import coordinates
from snekhorn.data.write._scanpy import KEY, graph_of
from snekhorn.embedding._rank_map import RankMapSettings, rank_map
from snekhorn.metrics._fidelity import fidelity_and_radii
from snekhorn.runtime._device import resolve_device
from snekhorn.runtime._memory import check_map_fits
from snekhorn.runtime._threads import limit_threads

RESULT_COLUMNS = ["cluster", "fidelity", "confidence", "outlier"]
_KEPT_NEIGHBORS = 15


def check_granularity(granularity: Granularity) -> None:
    n_clusters, resolution = granularity.n_clusters, granularity.resolution
    if n_clusters is not None and resolution is not None:
        raise ValueError("-k and --resolution each set how many clusters there are: give one")
    if n_clusters is not None:
        check_count("-k (n_clusters)", n_clusters)
    if resolution is not None:
        check_positive("--resolution", resolution)


def map_table(run: Run, granularity: Granularity, preparing: Preparing, searching: Searching, seed: int) -> Model:
    check_paths(run)
    check_granularity(granularity)
    resolve_device(searching.device)
    with limit_threads(run.n_jobs):
        table = read_for(run, preparing, searching.metric)
        check_enough_rows(run, n_rows := table.values.shape[0])
        check_count("-k (n_clusters)", granularity.n_clusters or 1, 1, n_rows)
        if run.outputs.composition and not columns_of_classes(table):
            raise ValueError(
                "--composition needs several files, labels or another column of classes; --metadata adds some"
            )
        if run.outputs.topics and table.text_column is None:
            raise ValueError("--topics needs a column of texts: name it with --text-column")
        check_map_fits(table.values)
        prepared = prepare_input(run, table, preparing, searching.metric)
        if run.outputs.markers and prepared.metric in PAIRWISE_METRICS and not run.reads_anndata:
            raise ValueError("--markers needs features, and the table holds distances or similarities")
        features = Lazy(lambda: features_of(run, table, prepared))
        check_colors(run, table, features, RESULT_COLUMNS)
        with run.working("Checking the rows"):
            space, settings = check_space(prepared.X, prepared.metric), RankMapSettings(device=searching.device)
            perplexity = "auto" if searching.perplexity is None else searching.perplexity
            if (plan := settings.plan(n_rows)).device is not None:
                plan = plan.checked(space, planned_n_neighbors(space, perplexity, "auto"))
        level: dict[str, Any] = {"n_clusters": granularity.n_clusters, "resolution": granularity.resolution or 1.0}

        with delivered(run, table, n_coordinates=2, n_others=2, training=training_rows(prepared)) as results:
            with run.working("Finding neighbours"):
                graph = neighbor_graph(space, perplexity, device=plan.device)
            # The clusters come first: they take less time, and a -k that cannot be met is refused.
            with run.working("Clustering"):
                tree, spacing = grow_tree(space, graph, check_seed(seed), granularity.n_clusters), Spacing.of(graph)
                clusters = results.columns["cluster"] = tree.cut(**level)
                support = {name: cells.round(4) for name, cells in row_scores(space, graph, clusters, spacing).items()}
            say_clusters(run, table, clusters, tree if granularity.n_clusters is None else None)
            say_outliers(run, table, support["outlier"], " (--details gives each row's score)")
            with run.working("Mapping") as progress:
                fitted = rank_map(space, graph, check_seed(seed), settings, progress=progress, plan=plan)
            embedding = fitted["embedding_"]
            results.columns = coordinates(embedding) | results.columns
            with run.working("Checking the map"):
                fidelity, radii = fidelity_and_radii(space, embedding, graph.row_neighbors)
            columns = {"cluster": clusters, "fidelity": np.where(clusters < 0, 0, fidelity.round(4)), **support}
            say_fidelity(run, columns["fidelity"])

            findings = Findings(
                run.title,
                [],
                kept_rows(table, prepared),
                index_of(run.source, table, run.reading.transpose),
                columns,
                tree,
                spacing,
                radii,
                np.ascontiguousarray(graph.row_neighbors.indices[:, :_KEPT_NEIGHBORS]),
                Lazy(lambda: graph_of(graph.matrix, space, prepared.metric, graph.row_neighbors)),
                features,
            )
            used = {**asdict(settings), **level, "perplexity": perplexity, "metric": prepared.metric}
            model = Model.of(run, "rank_map", used | {"random_state": seed}, table, prepared, embedding)
            results.model = model = replace(model, findings=findings)
            if findings.texts is not None:
                with run.working("Naming the clusters"):
                    say_topics(run, model.topics)
            findings.lines[:] = run.lines
            results.topics = Lazy(lambda: model.topics)
            results.columns = result_of_map(model, findings, run.outputs.details)
            results.scatter = Lazy(lambda: scatter_of_map(model, findings))
            results.markers = Lazy(lambda: marker_table(findings))
            results.composition = Lazy(lambda: all_compositions(table, clusters))
            if run.writes_anndata:
                annotate_map(results.adata, model, findings, KEY, run.outputs.details)
    return model
