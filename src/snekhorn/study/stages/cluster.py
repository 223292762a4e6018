"""Clustering over a grid: Table 2 and Figure 6."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from snekhorn.clustering import spectral_clusterings
from snekhorn.costs import check_space, first_copies
from snekhorn.study import store
from snekhorn.study.methods import METHODS
from snekhorn.study.stages import affinity as affinities
from snekhorn.study.stages._runs import Run, save_runs


def run(job: Any) -> None:
    samples, settings, duals = store.load(job.input.data), job.params.settings, affinities.load_duals(job.input.duals)
    method, seeds = job.wildcards.method, job.params.seeds
    save_runs(job.output[0], cluster_sweep(samples, method, settings["sweep"], seeds, settings["approximate"], duals))


def cluster_sweep(
    samples: dict[str, Any], method: str, sweep: dict[str, Any], seeds: Sequence[int], approximate: bool, duals: dict
) -> Iterator[Run]:
    """Cluster into as many groups as there are classes. Without labels there is nothing to score, and no run."""
    if samples["labels"] is None:
        print("no labels: nothing to cluster against")
        return
    X, estimator, n_clusters = samples["X"], METHODS[method].estimator, len(set(samples["labels"][samples["labelled"]]))
    for point, affinity in affinities.sweep(X, method, **sweep, approximate=approximate, duals=duals):
        if estimator is None:
            found = spectral_clusterings(affinity.matrix, n_clusters, seeds, first_copies(check_space(X, "euclidean")))
        else:
            options = {"n_clusters": n_clusters, METHODS[method].parameter: point.parameter} | estimator.options
            given = {} if affinity is None else {"affinity": affinity}
            found = [estimator(**options, random_state=seed).fit_predict(X, **given) for seed in seeds]
        record = {"method": method, "protocol": "paper", **point._asdict(), "approximate": approximate}
        record |= {"converged": affinity is None or bool(affinity.converged), "capped": False}
        for seed, labels in zip(seeds, found, strict=True):
            yield {**record, "seed": seed}, labels.astype(np.int32)
