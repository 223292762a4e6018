"""`snekhorn map`. It calls what `RankMap` and `Communities` wrap, since scikit-learn is slow to import."""

from dataclasses import asdict
from typing import Any

import numpy as np

from snekhorn import metrics
from snekhorn.affinity._neighbor_graph import neighbor_graph, planned_n_neighbors
from snekhorn.arguments._checks import check_count, check_seed
from snekhorn.cli._choices import choose, told
from snekhorn.cli._options import Overrules
from snekhorn.cli._outputs import delivered
from snekhorn.cli._plots import scatter_of
from snekhorn.cli._run import Run, check_granularity, without_clock
from snekhorn.clustering._communities import communities
from snekhorn.costs import check_space
from snekhorn.costs._space import PAIRWISE_METRICS
from snekhorn.data._model import model_of
from snekhorn.data._preprocess import check_steps, preprocessing_for
from snekhorn.data._table import counted
from snekhorn.data.write._results import coordinates
from snekhorn.embedding._rank_map import RankMapSettings, rank_map
from snekhorn.runtime._device import resolve_device
from snekhorn.runtime._threads import limit_threads
from snekhorn.scverse._annotate import CLUSTER_KEY, annotate, check_graph_kind, graph_of

_DOUBTFUL = 0.25  # a fidelity below which a point's neighbours are, typically, four times too far away


def map_file(run: Run, asked: Overrules, n_clusters: int | None, resolution: float | None, seed: int) -> None:
    run.check_paths()
    check_granularity(n_clusters, resolution)
    check_steps(asked.metric, normalize=asked.normalize, scale=asked.scale, pca=asked.pca, arcsinh=asked.arcsinh)
    check_graph_kind(run.reading.matrix, asked.metric)
    resolve_device(asked.device)
    with limit_threads(run.n_jobs):
        table = without_clock(run, run.read(), asked.arcsinh)
        run.check_enough_rows(n_rows := table.values.shape[0])
        check_count("-k (n_clusters)", n_clusters or 1, 1, n_rows)
        with run.working("Preprocessing"):
            choice = choose(table, asked)
            steps = preprocessing_for(table.values, choice.metric, **asdict(choice.preparation), hints=False)
            X = steps.apply(table.values)
        for line in told(choice, asked, steps):
            run.say(line)
        space, settings = check_space(X, choice.metric), RankMapSettings(device=asked.device)
        perplexity = "auto" if asked.perplexity is None else asked.perplexity
        plan = settings.plan(n_rows).checked(space, planned_n_neighbors(space, perplexity, "auto"))
        training = None if choice.metric in PAIRWISE_METRICS else X

        with delivered(run, table, n_coordinates=2, n_others=2, training=training) as results:
            with run.working("Finding neighbours"):
                graph = neighbor_graph(space, perplexity, device=plan.device)
            # The clusters come first: they take less time, and a -k that cannot be met is refused.
            granularity: dict[str, Any] = {"n_clusters": n_clusters, "resolution": resolution or 1.0}
            with run.working("Clustering"):
                clusters = results.columns["cluster"] = communities(space, graph, check_seed(seed), **granularity)
            run.say_clusters(table, clusters, found=n_clusters is None)
            with run.working("Mapping") as progress:
                embedding = rank_map(space, graph, check_seed(seed), settings, progress=progress, plan=plan)[
                    "embedding_"
                ]
            results.columns = coordinates(embedding) | results.columns
            with run.working("Checking the map"):
                fidelity = metrics.point_fidelity(space, embedding, neighbors=graph.row_neighbors)
            results.columns["fidelity"] = fidelity = np.where(clusters < 0, 0, fidelity.round(4))
            doubtful = counted(int((fidelity < _DOUBTFUL).sum()), "doubtful place")
            run.say(f"Fidelity, from 0 to 1: median {np.median(fidelity):.2f}; {doubtful}, under {_DOUBTFUL}")

            used = {**asdict(settings), **granularity, "perplexity": perplexity, "metric": choice.metric}
            used["random_state"] = seed
            found: dict[str, Any] = {"clusters": clusters, "fidelity": fidelity}
            if run.writes_anndata:
                stored = graph_of(graph.matrix, space, choice.metric, graph.row_neighbors)
                record = run.record("rank_map", steps, used)
                annotate(results.adata, record, embedding=embedding, cluster_key=CLUSTER_KEY, graph=stored, **found)
            if run.model_out:
                results.model = model_of("rank_map", used, table, run.reading, steps, training, embedding)
            results.scatter = lambda: scatter_of(
                run, table, embedding, "map", steps, choice.metric, neighbors=graph.row_neighbors.indices, **found
            )
