"""From data to costs, the squared distances between its rows."""

from typing import TYPE_CHECKING

from snekhorn._exports import lazy_exports

if TYPE_CHECKING:
    from snekhorn.costs._euclidean import all_pairs, listed_neighbors, squared_norms
    from snekhorn.costs._precomputed import distances_to_fitted
    from snekhorn.costs._rows import LEFT_OUT, Rows, empty_new_rows, first_copies, warn_of_empty_rows
    from snekhorn.costs._space import PAIRWISE_METRICS, Metric, Space, check_space, space_metric
else:
    __getattr__ = lazy_exports(__name__)
