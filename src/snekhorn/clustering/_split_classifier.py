"""The split classifier: a logistic model of the probability that a split is real.

A split's log odds are the sum of these terms, each times its weight; benchmarks/clusters.py fits the weights. All come
from distances alone, so any metric will do.

- `constant` is the intercept.
- `cut` is the log of the graph's weight between the sides, over what a random cut would have. Few links mean two
  groups.
- `inner cut` is the usual cut within the sides. A weak cut says less where all cuts are weak.
- `valley` is the lowest density on the line between the sides' centres, as a share of the lower peak. 1 is no valley.
- `covariance similarity` is the cosine between the sides' covariances. Halves of one group vary in the same directions.
- `participation ratio` is the log of (tr Σ)² / tr Σ² for a side's covariance Σ: the number of directions in which it
  varies. Where there are many, real groups too have many links.
- `dimension` is the log of the dimension of the rows' neighbourhoods (Levina and Bickel, 2004). Beside the
  participation ratio, a high one marks noise. On a graph it stands in for that ratio.
- `saddle × flatness`: the saddle is how much thinner the rows lie where the sides meet than in the denser side's core,
  and the flatness falls from 1 to 0 around four dimensions. In a plane, a thin border is the main sign of two groups.
- `saddle × participation ratio`: a thin border counts in many dimensions too, but less.
- `cut × thinness`: the thinness is near 1 where the sides are lines. A line has a weak cut everywhere.
- `rows × flatness`, with the log of the table's rows: in a plane, every cut gets weaker as the rows get more.
- `rows × participation ratio`: more rows also show finer differences within a group.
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
