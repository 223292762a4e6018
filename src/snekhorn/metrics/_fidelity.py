"""How far each point's place on a map can be trusted."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from snekhorn.arguments import as_dense, check_matrix
from snekhorn.costs import Metric, Space, check_space
from snekhorn.neighbors import Index, Neighbors, nearest
from snekhorn.runtime import in_numpy_if_small, limit_threads

_N_NEIGHBORS = 15
_ROWS_AT_ONCE = 65_536
_EQUAL = 1e-9  # costs that differ by less than this share count as tied
_SHAKE = 1e-13


@dataclass(frozen=True)
class Radii:
    """Each fitted point's distance to its k-th nearest neighbour, in the data and on the map."""

    in_data: np.ndarray
    on_map: np.ndarray


@limit_threads(None)
def point_fidelity(X: Any, Z: Any, *, metric: Metric = "euclidean", neighbors: Neighbors | None = None) -> np.ndarray:
    """One value a row, from 0 to 1: how near to the point its neighbours in the data `X` lie on the map `Z`.

    Let D and d be distances in the data and on the map, and R and r each point's distance to its k-th nearest
    there, with k = 15 (fewer below 300 rows). The fidelity of point i is the mean, over its k nearest j in the data, of

        min(1,  r_i / d_ij,  r_j / d_ij * max(1, D_ij / R_j)).

    So a neighbour that is among i's k nearest on the map counts 1, and one twice as far counts 1/2. The last term
    asks the same from j's side, which catches a point stranded in empty space, and forgives it if it is as remote
    in the data. Where several rows tie for the k-th place in the data, those that the map kept are counted.

    `Z` may come from any tool. `neighbors`, a fitted model's `neighbors_`, saves the search in `X`; all else takes
    time about linear in n.
    """
    data, Z = check_space(X, metric), check_matrix(Z, "Z")
    if Z.shape[0] != data.n:
        raise ValueError(f"Z must have a row for each of the {data.n} rows of X; got {Z.shape[0]}")
    return fidelity_and_radii(data, as_dense(Z), neighbors)[0]


def placed_fidelity(
    neighbors: Neighbors, placed: np.ndarray, Z: np.ndarray, radii: Radii, on_map: Index | None = None
) -> np.ndarray:
    """The `point_fidelity` of new points, `placed` on the map Z, from their `neighbors` among its points.

    `on_map` is the index of Z, if there is one already.
    """
    k = _n_neighbors(len(Z))
    others, costs = neighbors.indices[:, :k], neighbors.costs[:, :k]
    r = np.sqrt((on_map or Index.build(Space(Z, "euclidean"))).query(placed, k).costs[:, -1:])
    d = np.linalg.norm(Z[others] - placed[:, None], axis=2)
    return _credit(d, r, radii.on_map[others], costs, radii.in_data[others]).mean(axis=1)


def _n_neighbors(n: int) -> int:
    return min(_N_NEIGHBORS, max(5, n // 20), max(1, n // 4))  # in a small table, 15 would span clusters


def _credit(d: np.ndarray, own_r: np.ndarray, r: np.ndarray, cost: np.ndarray, R: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore", invalid="ignore"):  # fmin and fmax pass over the 0 / 0 of duplicates
        return np.fmin(1, np.fmin(own_r, r * np.fmax(1, np.sqrt(cost) / R)) / d)


@in_numpy_if_small
def fidelity_and_radii(data: Space, Z: np.ndarray, neighbors: Neighbors | None) -> tuple[np.ndarray, Radii]:
    """The `point_fidelity` of the map Z of checked data, and the radii that `placed_fidelity` needs later."""
    k = _n_neighbors(data.n)
    indices, costs = _true_neighbors(data, min(k + 1, data.n - 1), neighbors)  # one more shows a tie
    Z, unit = _untied(Z)
    on_map, map_costs = nearest(Space(Z, "euclidean"), k)
    r, R = np.sqrt(map_costs[:, -1]), np.sqrt(costs[:, k - 1])

    def credit(rows: np.ndarray, others: np.ndarray, cost: np.ndarray) -> np.ndarray:
        d = np.linalg.norm(Z[others] - Z[rows, None], axis=2)
        return np.where((cost == 0) & (d < 10 * _SHAKE), 1, _credit(d, r[rows, None], r[others], cost, R[others]))

    blocks = np.array_split(np.arange(data.n), -(-data.n // _ROWS_AT_ONCE))
    credits = np.concatenate([credit(rows, indices[rows, :k], costs[rows, :k]) for rows in blocks])

    if data.is_graph:
        from scipy.sparse.csgraph import connected_components

        # In a component of the graph with k points or fewer, the search fills up with unrelated points.
        component = connected_components(data.points, directed=False)[1]
        joined = component[indices[:, :k]] == component[:, None]
        return (credits * joined).sum(axis=1) / np.maximum(joined.sum(axis=1), 1), Radii(R, r * unit)
    if indices.shape[1] > k:
        rows = np.flatnonzero(_tied(costs[:, k], costs[:, k - 1]))
        if len(rows):
            last, rivals = costs[rows, k - 1, None], on_map[rows]
            rival_costs = data.listed_costs(np.repeat(rows, k), rivals.ravel()).reshape(-1, k)
            eligible = _tied(rival_costs, last) & (rivals[:, :, None] != indices[rows, None, :k]).all(axis=2)
            # Those nearer than the tie keep their places, and the best of the tied fill the rest.
            earned = np.hstack([credits[rows], np.where(eligible, credit(rows, rivals, rival_costs), 0)])
            priority = earned + np.pad(2 * ~_tied(costs[rows, :k], last), ((0, 0), (0, k)))
            credits[rows] = np.take_along_axis(earned, np.argsort(-priority, axis=1)[:, :k], 1)
    return credits.mean(axis=1), Radii(R, r * unit)


def _tied(costs: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.abs(costs - other) <= _EQUAL * other


def _untied(Z: np.ndarray) -> tuple[np.ndarray, float]:
    """The map at unit size, shaken a little: else one that piles all points on a spot would have all neighbours."""
    Z = Z - np.median(Z, axis=0)
    unit = np.abs(Z).max() or 1
    return Z / unit + np.random.default_rng(0).uniform(0, _SHAKE, Z.shape), unit


def _true_neighbors(data: Space, k: int, given: Neighbors | None) -> tuple[np.ndarray, np.ndarray]:
    """Indices and costs, nearest first, of k neighbours of each row."""
    if given is not None:
        indices, costs = (np.asarray(getattr(given, name, ())) for name in ("indices", "costs"))
        if indices.ndim != 2 or indices.shape != costs.shape or len(indices) != data.n:
            raise ValueError(
                f"neighbors must be the neighbors_ of a model fitted on X, whose indices and costs have {data.n} rows"
            )
        if indices.shape[1] >= k:
            return indices[:, :k], costs[:, :k].astype(np.float64)
    return nearest(data, k)
