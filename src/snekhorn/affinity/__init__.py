"""Affinities: weighted graphs that say how alike two samples are.

Every function takes a table `X` with a row per sample, dense or sparse, and these keywords:

- `metric`: "euclidean", "cosine", "correlation", "manhattan", "jaccard", "dice", "precomputed" (distances, dense or
  as a sparse neighbour graph), "similarity" (likewise, but large for near points), and on dense data "chebyshev",
  "canberra", "braycurtis", "hamming" or a function.
  The cost `C` is the squared distance. Dense distances may be one triangle; in a graph, stored zeros are edges, and
  the papers' methods need at least `perplexity` of them a row. A similarity s becomes the cost log(top / s), which
  undoes a Gaussian kernel, or top − s if some are negative.
- `n_neighbors`: None keeps all pairs, in a dense matrix. An integer keeps each point's nearest neighbours, in a
  sparse one. "auto" chooses by size.
"""

from typing import TYPE_CHECKING

from snekhorn._exports import lazy_exports
from snekhorn.affinity._entropic import entropic, sklan
from snekhorn.affinity._gaussian import doubly_stochastic, row_stochastic, self_tuning
from snekhorn.affinity._graphs import fuzzy_union, sample_graph
from snekhorn.affinity._result import Affinity
from snekhorn.affinity._symmetric_entropic import symmetric_entropic

__all__ = [
    "Affinity",
    "doubly_stochastic",
    "entropic",
    "fuzzy_union",
    "row_stochastic",
    "sample_graph",
    "self_tuning",
    "sklan",
    "symmetric_entropic",
]


# For snekhorn's other packages, and not public.
if TYPE_CHECKING:
    from snekhorn.affinity._entropic import TOLERANCE, fit_rows
    from snekhorn.affinity._gaussian import scale_in_place
    from snekhorn.affinity._graphs import graph_sampler
    from snekhorn.affinity._neighbor_graph import NeighborGraph, neighbor_graph, planned_n_neighbors
    from snekhorn.affinity._result import Perplexity, as_symmetric, check_given, entr, symmetrized, without_diagonal
else:
    __getattr__ = lazy_exports(__name__)
