"""From data to costs, the squared distances, between all pairs or along a neighbour graph."""

from snekhorn.costs._graph import cost_matrix, locality_order, resolve_n_neighbors, row_layout, usual_n_neighbors
from snekhorn.costs._neighbors import Neighbors, nearest
from snekhorn.costs._space import Space, check_space

__all__ = [
    "Neighbors",
    "Space",
    "check_space",
    "cost_matrix",
    "locality_order",
    "nearest",
    "resolve_n_neighbors",
    "row_layout",
    "usual_n_neighbors",
]
