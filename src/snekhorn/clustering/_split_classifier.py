"""The split classifier: a logistic model of the probability that a split is real.

docs/communities.md explains each term, and benchmarks/clusters.py fits the weights.
"""

import numpy as np

from snekhorn.clustering._split_statistics import SplitStatistics

WEIGHTS = {
    "constant": -1.73,
    "cut": -2.17,
    "valley": -1.34,
    "covariance similarity": -2.92,
    "participation ratio": 2.05,
    "dimension": -1.76,
    "saddle × flatness": 5.08,
    "cut × thinness": 0.77,
    "rows × flatness": -0.89,
    "rows × participation ratio": -0.07,
    "saddle × participation ratio": 0.41,
}
# Where only the graph is known.
GRAPH_WEIGHTS = {
    "constant": -5.57,
    "cut": -2.62,
    "inner cut": 0.84,
    "dimension": 1.05,
    "saddle × flatness": 4.49,
    "rows × flatness": -0.97,
}

_FLAT_BELOW = 4  # dimensions
_MOST_ROWS = 50_000  # the weights are fitted on tables of up to about so many


def terms(statistics: SplitStatistics, names: list[str]) -> np.ndarray:
    """The design matrix: a row for each split, and a column for each name, a statistic or a product of them."""
    columns = {name.replace("_", " "): values for name, values in statistics._asdict().items()}
    columns["constant"] = np.ones(len(statistics.cut))
    columns["flatness"] = 1 / (1 + (np.exp(statistics.dimension) / _FLAT_BELOW) ** 4)
    columns["thinness"] = np.exp(-3 * statistics.participation_ratio)
    columns["rows"] = np.minimum(statistics.rows, np.log(_MOST_ROWS))
    return np.column_stack([np.prod([columns[part] for part in name.split(" × ")], axis=0) for name in names])


def split_probabilities(
    statistics: SplitStatistics, weights: dict[str, float] = WEIGHTS, graph_weights: dict[str, float] = GRAPH_WEIGHTS
) -> np.ndarray:
    """Each split's probability of being real. Those without distance statistics are scored by `graph_weights`."""
    full, on_graph = (terms(statistics, list(some)) @ list(some.values()) for some in (weights, graph_weights))
    return 1 / (1 + np.exp(-np.where(np.isnan(full), on_graph, full).clip(-30, 30)))
