"""The index in which rows find their nearest neighbours, and the graphs of costs that are built from it."""

from typing import TYPE_CHECKING

from snekhorn._exports import lazy_exports

if TYPE_CHECKING:
    from snekhorn.neighbors._graph import (
        cost_matrix,
        locality_order,
        neighbor_costs,
        neighbor_order,
        resolve_n_neighbors,
        ring_costs,
        usual_n_neighbors,
    )
    from snekhorn.neighbors._index import EXACT_UP_TO, Index, Neighbors, fitted_index, nearest
    from snekhorn.neighbors._ties import are_tied, tie_order
else:
    __getattr__ = lazy_exports(__name__)
