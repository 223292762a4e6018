"""The stages of a fit on a few made-up rows, each by itself, so that its kernels are compiled and no earlier one's."""

from collections.abc import Callable, Iterable
from inspect import unwrap

import numpy as np

from snekhorn.affinity import neighbor_graph
from snekhorn.clustering import grow_tree
from snekhorn.costs import Space
from snekhorn.embedding import RankAgreement, RankMapSettings, rank_map
from snekhorn.runtime import SMALL


def rehearse(parts: Iterable[str]) -> None:
    """Compile the kernels of each part. The table is small, so a stage runs in numpy unless it is unwrapped."""
    rng = np.random.default_rng(0)
    space = Space(rng.normal(size=(SMALL, 10)) + 4 * rng.normal(size=(4, 10))[np.arange(SMALL) % 4], "euclidean")
    graph, Z = neighbor_graph(space), rng.normal(size=(2, SMALL)).astype(np.float32)
    stages: dict[str, Callable[[], object]] = {
        "affinity": lambda: unwrap(neighbor_graph)(Space(np.sqrt(space.costs()), "precomputed")),  # no search
        "clusters": lambda: unwrap(grow_tree)(space, graph, rng, None),
        "layout": lambda: unwrap(rank_map)(space, graph, rng, RankMapSettings(max_iter=20, refine_iter=0)),
        "refinement": lambda: RankAgreement(graph.neighbors.indices, Z).gradient(Z),
    }
    for part in parts:
        stages[part]()
