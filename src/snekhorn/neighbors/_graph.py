"""The cost matrix that an affinity starts from: dense, or a symmetric neighbour graph with its diagonal."""

import math
from functools import reduce

import numpy as np
from scipy import sparse

from snekhorn.arguments import Matrix, check_count, is_auto
from snekhorn.costs import Space
from snekhorn.neighbors._index import Neighbors, nearest
from snekhorn.neighbors._paths import TINY, with_zeros_kept
from snekhorn.neighbors._ties import are_tied, tie_order
from snekhorn.numerics import row_blocks
from snekhorn.runtime import check_dense_fits

DENSE_UP_TO = 2500
_BYTES_PER_DENSE_PAIR = 18  # the costs, and the solver's two float32 matrices


def usual_n_neighbors(perplexity: float) -> int:
    """The neighbours that a sparse affinity of this perplexity usually keeps."""
    return math.ceil(3 * perplexity)


def resolve_n_neighbors(n_neighbors: int | str | None, space: Space, perplexity: float | None = None) -> int | None:
    """A user's `n_neighbors` as the number to keep for each point, or None for all. Too few raise a ValueError."""
    if is_auto(n_neighbors):
        k = usual_n_neighbors(perplexity or 30)
        return k if space.n > max(DENSE_UP_TO, 3 * k) and not space.is_graph else None
    if n_neighbors is None:
        return None
    k = min(check_count("n_neighbors", n_neighbors), space.n - 1)
    if perplexity is not None and k < min(perplexity, space.n - 1):
        raise ValueError(
            f"n_neighbors={k} is too few for neighbourhoods of {perplexity:g} points; it must be at least that, "
            f"and {usual_n_neighbors(perplexity)} is usual"
        )
    return k


def cost_matrix(
    space: Space, k: int | None, perplexity: float | None = None, *, mutual: bool = True, with_ring: bool = False
) -> Matrix:
    """Costs between all pairs, or from each point to itself and its k neighbours. The caller may overwrite them.

    `mutual` adds each edge's reverse. `with_ring` also joins each point to `perplexity` others in a ring. A neighbour
    graph whose points crowd on a few hubs or duplicates may carry no doubly stochastic matrix of that perplexity; the
    ring always does, and takes next to no weight where it is not needed.
    """
    if space.is_graph and not space.from_similarities:
        graph = _given_graph(space.points, k, perplexity)
    elif k is None and not space.is_graph:
        check_dense_fits(space.n, _BYTES_PER_DENSE_PAIR, "a dense affinity", 'n_neighbors="auto" makes it sparse')
        return space.costs()
    else:
        graph = _from_rows(*nearest(space, k or min(usual_n_neighbors(perplexity or 30), space.n - 1)))
    edges = None
    if with_ring and perplexity:
        first = graph.indptr[:-1, None] + np.arange(min(8, np.diff(graph.indptr).min()))
        order = neighbor_order(graph.indices[first], random_ties=are_tied(graph.data[first]))
        edges = _ring(space, graph, perplexity, order)
    return _joined(graph, edges, mutual)


def ring_costs(space: Space, neighbors: Neighbors, perplexity: float, order: np.ndarray) -> Matrix:
    """The ring of `cost_matrix` alone: the costs from each point to the next few in `order`."""
    return _ring(space, _from_rows(*neighbors), perplexity, order)


def neighbor_costs(neighbors: Neighbors, ring: Matrix) -> Matrix:
    """What `cost_matrix` gives with a ring, from neighbours that are already found and their `ring_costs`."""
    return _joined(_from_rows(*neighbors), ring, mutual=True)


def _joined(graph: Matrix, ring: Matrix | None, mutual: bool) -> Matrix:
    """The edges of both, and the diagonal, with sorted columns. Some rows at a time: this is a fit's peak of memory."""
    n, sources = graph.shape[0], [graph] if ring is None else [graph, ring]
    if mutual:
        sources += [source.T.tocsr() for source in sources]
    sources.append(_from_rows(np.arange(n)[:, None], np.zeros(n)))
    most = sum(source.nnz for source in sources)
    index_type = np.int32 if most < 2**31 else np.int64
    costs, columns, starts = np.empty(most), np.empty(most, dtype=index_type), np.zeros(n + 1, dtype=index_type)
    for rows, _ in row_blocks(graph):
        parts = (with_zeros_kept(source[rows].sorted_indices()) for source in reversed(sources))
        part = reduce(sparse.csr_array.maximum, parts)
        part.data[part.data <= TINY] = 0
        ends = starts[rows.start : rows.stop + 1] = starts[rows.start] + part.indptr
        costs[ends[0] : ends[-1]], columns[ends[0] : ends[-1]] = part.data, part.indices
    for array in (costs, columns):
        array.resize(starts[-1], refcheck=False)
    return sparse.csr_array((costs, columns, starts), shape=(n, n))


def locality_order(graph: Matrix) -> np.ndarray:
    """An order of the points in which those joined in the symmetric `graph` lie close together."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    return reverse_cuthill_mckee(graph, symmetric_mode=True)


def neighbor_order(indices: np.ndarray, *, random_ties: bool) -> np.ndarray:
    """An order that keeps neighbours close, from each row's `indices`. Ties go at random, or by the rows' order."""
    closest = indices[:, :8]
    if random_ties:
        drawn = tie_order(len(closest))
        return drawn[neighbor_order(np.argsort(drawn)[closest[drawn]], random_ties=False)]
    graph = _from_rows(closest, np.ones(closest.shape))
    return locality_order(graph + graph.T)


def _from_rows(indices: np.ndarray, costs: np.ndarray) -> Matrix:
    n, k = indices.shape
    starts = np.arange(0, n * k + 1, k, dtype=np.int32 if n * k < 2**31 else np.int64)
    return sparse.csr_array((costs.ravel(), indices.astype(np.int32, copy=False).ravel(), starts), shape=(n, n))


def _given_graph(distances: Matrix, k: int | None, perplexity: float | None) -> Matrix:
    """The user's graph as costs, without its diagonal, nearest first. Stored zeros are edges."""
    edges = distances.tocoo()
    order = np.lexsort((tie_order(distances.shape[1])[edges.col], edges.data, edges.row))
    order = order[edges.row[order] != edges.col[order]]
    n, rows = distances.shape[0], edges.row[order]
    if k is not None:
        order = order[np.arange(len(rows)) - np.searchsorted(rows, rows) < k]
    counts = np.bincount(edges.row[order], minlength=n)
    needed = math.ceil(min(perplexity or 1, n - 1))
    if counts.min() < needed:
        raise ValueError(
            f"row {counts.argmin()} of the precomputed graph X has {counts.min()} neighbours, and needs {needed}; "
            "store more neighbours (three times the perplexity is usual), or lower the perplexity"
        )
    starts = np.concatenate([[0], np.cumsum(counts)])
    return sparse.csr_array((edges.data[order] ** 2, edges.col[order], starts), shape=(n, n))


def _ring(space: Space, graph: Matrix, perplexity: float, order: np.ndarray) -> Matrix:
    """Edges from each point to the next few in `order`; `graph` lists neighbours nearest first."""
    n = space.n
    reach = min(math.ceil(perplexity / 2), n // 2)
    place = np.argsort(order)
    indices = order[(place[:, None] + np.arange(1, reach + 1)) % n]
    if not space.is_graph:
        rows = np.repeat(np.arange(n, dtype=np.int32), reach)
        return _from_rows(indices, space.listed_costs(rows, indices.ravel()))
    # These distances are unknown: take them as well beyond both ends' neighbourhoods.
    radius = np.sqrt(graph.data[graph.indptr[1:] - 1])
    radius = np.maximum(radius, np.median(radius[radius > 0]) if radius.any() else 1.0)
    ring = _from_rows(indices, 4 * (radius[:, None] + radius[indices]) ** 2)
    known = _from_rows(indices, np.ones(indices.shape)).multiply(_pattern(graph) + _pattern(graph).T)
    return ring - ring.multiply(known > 0)


def _pattern(graph: Matrix) -> Matrix:
    return sparse.csr_array((np.ones(graph.nnz), graph.indices.copy(), graph.indptr), shape=graph.shape)
