"""Spectral clustering over a grid: Table 2 and Figure 6."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from snekhorn.clustering._spectral import spectral_clusterings
from snekhorn.study import affinities
from snekhorn.study.runs import Run


def cluster_sweep(
    samples: dict[str, Any], method: str, sweep: dict[str, Any], seeds: Sequence[int], approximate: bool, duals: dict
) -> Iterator[Run]:
    """Cluster into as many groups as there are classes. Without labels there is nothing to score, and no run."""
    if samples["labels"] is None:
        print("no labels: nothing to cluster against")
        return
    n_clusters = len(np.unique(samples["labels"][samples["labelled"]]))
    for point, affinity in affinities.sweep(samples["X"], method, **sweep, approximate=approximate, duals=duals):
        record = {"method": method, "protocol": "paper", **point._asdict()}
        record |= {"approximate": approximate, "converged": bool(affinity.converged), "capped": False}
        for seed, labels in zip(seeds, spectral_clusterings(affinity.matrix, n_clusters, seeds), strict=True):
            yield {**record, "seed": seed}, labels.astype(np.int32)
