"""The graph under `RankMap` and `Communities`: the symmetric entropic affinity, without its self-loops."""

from functools import cached_property

import numpy as np
from scipy import sparse

from snekhorn.affinity._gaussian import scale_in_place
from snekhorn.affinity._result import Affinity, Perplexity, check_given
from snekhorn.affinity._symmetric_entropic import solve_costs
from snekhorn.arguments import Matrix, check_perplexities, is_auto, suited_perplexity
from snekhorn.costs import LEFT_OUT, Rows, Space
from snekhorn.neighbors import (
    Neighbors,
    are_tied,
    nearest,
    neighbor_costs,
    neighbor_order,
    resolve_n_neighbors,
    ring_costs,
    tie_order,
    usual_n_neighbors,
)
from snekhorn.numerics import multiplier, row_blocks, sinkhorn
from snekhorn.runtime import Device, in_numpy_if_small

PERPLEXITY, N_NEIGHBORS = 12, 40
_CONCENTRATED_PERPLEXITY = 40  # where distances are nearly equal
_CONCENTRATED = (
    1.02  # the 95th percentile of the distances over their median, at most; 1.04 for noise in 1,000 dimensions
)
_TOL = 1e-3  # on each row's sum and entropy
_NEGLIGIBLE = 0.1  # of the mean weight
_REORDER_FROM = 10_000  # fewer points stay in cache in any order
_REMOTE = 4.0  # times the squared radius of a neighbourhood
_LOOSE = 1e-3


class NeighborGraph(Affinity):
    """An affinity between *nodes*: the distinct rows that are not empty, in an order that keeps neighbours in cache.

    `P` and `neighbors` are the nodes'. `matrix` and `row_neighbors` are the same for the table's rows.
    """

    P: Matrix
    neighbors: Neighbors
    rows: Rows
    is_concentrated: bool  # whether nearly all pairs of nodes are equally far apart

    def __init__(
        self,
        P: Matrix,
        neighbors: Neighbors,
        rows: Rows,
        solved: Affinity,
        source: np.ndarray | None,
        is_concentrated: bool,
    ) -> None:
        record = {"converged": solved.converged, "n_iter": solved.n_iter, "residual": solved.residual}
        vars(self).update(P=P, neighbors=neighbors, rows=rows, source=source, is_concentrated=is_concentrated, **record)

    @property
    def _n_rows(self) -> int:
        return len(self.rows.node_of)

    @cached_property
    def matrix(self) -> Matrix:  # type: ignore[override]
        return self.rows.matrix(self.P)

    @cached_property
    def row_neighbors(self) -> Neighbors:
        """Each row's nearest rows, its copies first. An empty row's are arbitrary."""
        return self.nearest_rows(self.neighbors.indices.shape[1])

    def nearest_rows(self, count: int) -> Neighbors:
        """The first `count` of the `row_neighbors`, or all if there are fewer."""
        near = Neighbors(*(part[:, :count] for part in self.neighbors))
        node_of, counts, k = self.rows.node_of, self.rows.counts, near.indices.shape[1]
        if self.rows.is_trivial:
            return near
        members, ends = np.argsort(node_of, kind="stable"), (node_of == LEFT_OUT).sum() + np.cumsum(counts)
        indices, costs = np.empty((len(node_of), k), dtype=np.int32), np.empty((len(node_of), k))
        for rows in np.array_split(np.arange(len(node_of)), 1 + len(node_of) // 8192):
            own = np.maximum(node_of[rows], 0)
            nodes = np.column_stack([own, near.indices[own]])
            # Each node gives as many of its rows as still fit among k + 1; then the row itself is taken out.
            taken = np.diff(np.minimum(np.cumsum(counts[nodes], axis=1), k + 1), prepend=0).ravel()
            within = np.arange(taken.sum()) - np.repeat(np.cumsum(taken) - taken, taken)
            found = members[np.repeat(ends[nodes].ravel(), taken) - 1 - within].reshape(-1, k + 1)
            others = found != rows[:, None]
            others[others.all(axis=1), 0] = False
            found_costs = np.repeat(np.pad(near.costs[own], ((0, 0), (1, 0))).ravel(), taken)
            indices[rows], costs[rows] = found[others].reshape(-1, k), found_costs[others.ravel()].reshape(-1, k)
        costs[node_of == LEFT_OUT] = self.neighbors.costs.max()
        return Neighbors(indices, costs)


@in_numpy_if_small
def neighbor_graph(
    space: Space,
    perplexity: Perplexity | str = "auto",
    n_neighbors: int | str | None = "auto",
    *,
    given: Affinity | None = None,
    device: Device = None,
) -> NeighborGraph:
    """The symmetric entropic affinity on the nearest neighbours of the distinct rows of `space`.

    `given`, an earlier fit's affinity, saves solving it. If that is a `NeighborGraph`, it is returned as it is.
    """
    check_given(given, space)
    asked = None if is_auto(perplexity) else check_perplexities(perplexity, space.n)
    if isinstance(given, NeighborGraph):
        _n_searched(space, max(asked) if asked else None, n_neighbors)  # unused, but a wrong one is still an error
        return given
    source = space.fingerprint
    rows = Rows.of(space, merge_copies=True)
    space = rows.node_space(space)
    n, is_concentrated = space.n, _has_concentrated_distances(space)
    scales = [s if s < n else suited_perplexity(n) for s in asked or [_auto_perplexity(n, is_concentrated)]]
    neighbors = nearest(space.on(device), _n_searched(space, max(scales), n_neighbors))
    ring = tie_order(n)  # in noise the ring's edges take weight, so it must not follow the file's order
    if n >= _REORDER_FROM and (space.metric != "precomputed" or space.is_graph):
        order = neighbor_order(neighbors.indices, random_ties=are_tied(neighbors.costs[:: 1 + n // 1000]))
        rows, space = rows.reordered(order), space.subset(order)
        neighbors = Neighbors(np.argsort(order).astype(np.int32)[neighbors.indices[order]], neighbors.costs[order])
        ring = neighbor_order(neighbors.indices, random_ties=True)
    if given is not None:
        P = sparse.csr_array(given.matrix)[rows.firsts][:, rows.firsts]
        solved, P = given, sparse.csr_array(P + P.T)
    elif n == 2:
        solved = Affinity(P := sparse.csr_array(np.ones((2, 2))))
    else:
        C = ring_costs(space, neighbors, max(scales), ring)
        del space
        C = neighbor_costs(neighbors, C)
        solved = solve_costs(C, scales, _TOL, device=device)
        P = solved.matrix
    P = _without_loops(P, _isolated_copies(neighbors, rows.counts, scales[0]))
    return NeighborGraph(P, neighbors, rows, solved, source, is_concentrated)


def planned_n_neighbors(space: Space, perplexity: Perplexity | str, n_neighbors: int | str | None) -> int:
    """The most neighbours that `neighbor_graph` will search for, which a GPU must have room for."""
    if not is_auto(n_neighbors):
        return _n_searched(space, None, n_neighbors)
    if is_auto(perplexity):
        return _n_searched(space, _auto_perplexity(space.n, _has_concentrated_distances(space)))
    return _n_searched(space, max(check_perplexities(perplexity, space.n)))


def _has_concentrated_distances(space: Space) -> bool:
    """Whether most pairs are as far apart as any, like texts that share no word. The very nearest then say little."""
    if space.is_graph or space.n < 100:
        return False
    sample = space.subset(np.random.default_rng(0).permutation(space.n)[:200])
    middle, high = np.sqrt(np.quantile(sample.costs()[np.triu_indices(sample.n, 1)], [0.5, 0.95]))
    return bool(high < _CONCENTRATED * middle)


def _auto_perplexity(n: int, is_concentrated: bool) -> float:
    usual = min(PERPLEXITY, suited_perplexity(n))
    return max(min(_CONCENTRATED_PERPLEXITY, n // 25), usual) if is_concentrated else usual


def _n_searched(space: Space, perplexity: float | None, n_neighbors: int | str | None = "auto") -> int:
    if is_auto(n_neighbors):
        n_neighbors = max(N_NEIGHBORS, usual_n_neighbors(perplexity or PERPLEXITY))
    return resolve_n_neighbors(n_neighbors, space, perplexity) or space.n - 1


def _isolated_copies(neighbors: Neighbors, counts: np.ndarray, perplexity: float) -> np.ndarray:
    """Which nodes hold a neighbourhood's worth of copies, far from all other rows. Each is a group by itself."""
    radii = neighbors.costs[:, min(int(perplexity), neighbors.costs.shape[1] // 2)]
    return (counts >= perplexity) & (neighbors.costs[:, 0] > _REMOTE * radii[neighbors.indices[:, 0]])


def _without_loops(P: Matrix, apart: np.ndarray) -> Matrix:
    """P, overwritten, without its diagonal and its negligible edges, and with rows of sum 1 again.

    The nodes `apart` keep their weight to themselves instead.
    """
    nodes, counts = np.arange(P.shape[0], dtype=np.int32), np.diff(P.indptr)
    for rows, entries in row_blocks(P):
        P.data[entries][P.indices[entries] == np.repeat(nodes[rows], counts[rows])] = 0
    if apart.any():
        scale_in_place(P, np.where(apart, _LOOSE, 1.0))
        P = P + sparse.diags_array(apart.astype(np.float64))
    if not (sums := P.sum(axis=1)).all():
        P, sums = P + sparse.diags_array((sums == 0).astype(np.float64)), np.where(sums == 0, 1, sums)
    # First roughly: an outlier's weight was nearly all on its loop, and its edges would pass for negligible.
    scale_in_place(P, sinkhorn(multiplier(P), sums**-0.5, _TOL, 4)[0])
    largest, floor = np.maximum.reduceat(P.data, P.indptr[:-1]), _NEGLIGIBLE * P.data.mean()
    P.data[P.data < min(floor, largest.min() / 2)] = 0
    P.eliminate_zeros()
    P.indices = P.indices.copy()  # gives back the room of the dropped edges, one array at a time
    P.data = P.data.copy()
    return scale_in_place(P, sinkhorn(multiplier(P), np.ones(P.shape[0]), _TOL, 100)[0])
