"""Affinities read as random graphs, as in the graph-coupling paper (Van Assel et al., 2022)."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from snekhorn.affinity._result import Affinity, without_diagonal
from snekhorn.arguments import Matrix, check_choice, check_count, check_matrix, check_seed
from snekhorn.costs import Metric, check_space
from snekhorn.neighbors import cost_matrix
from snekhorn.numerics import Seed


def fuzzy_union(X: Any, n_neighbors: int = 15, *, metric: Metric = "euclidean") -> Affinity:
    """UMAP's graph: the chance P_ij + P_ji − P_ij P_ji that i picks j or j picks i (McInnes et al., 2018).

    P_ij = exp(−(d_ij − ρ_i) / σ_i) on the neighbours, where ρ_i is the distance to the nearest distinct point and
    σ_i makes the row sum to log₂(n_neighbors). As in umap-learn, `n_neighbors` counts the point itself.
    """
    space = check_space(X, metric)
    n_neighbors = check_count("n_neighbors", n_neighbors, 2, space.n)
    graph = cost_matrix(space, n_neighbors - 1, n_neighbors - 1, mutual=False).tocoo()
    others = graph.row != graph.col
    distances = np.sqrt(graph.data[others]).reshape(space.n, -1)
    closest = np.where(distances > 0, distances, np.inf).min(axis=1, keepdims=True)
    beyond = np.maximum(distances - closest, 0)
    beyond /= np.maximum(beyond.max(axis=1, keepdims=True), np.finfo(np.float64).tiny)
    log_sigma = np.zeros((space.n, 1))
    for stride in 16 * 0.5 ** np.arange(32):
        weights = np.exp(-beyond / np.exp(log_sigma))
        log_sigma -= stride * np.sign(weights.sum(axis=1, keepdims=True) - math.log2(n_neighbors))
    P = sparse.csr_array((weights.ravel(), (graph.row[others], graph.col[others])), shape=graph.shape)
    return Affinity(P + P.T - P.multiply(P.T), source=space.fingerprint)


def sample_graph(affinity: Affinity, prior: str = "D", random_state: Seed = None) -> sparse.csr_array:
    """Draw a directed graph, without self-loops, from the posterior whose expected weights are the affinity.

    Prior "B": each edge is present independently, with its weight as its chance. "D": each point picks one edge from
    its row. "E": n edges are picked from the whole matrix, with replacement. Entries count the picks.
    """
    draw = graph_sampler(affinity.matrix if isinstance(affinity, Affinity) else affinity, prior)
    return draw(check_seed(random_state))


def graph_sampler(P: Matrix, prior: str) -> Callable[[np.random.Generator], sparse.csr_array]:
    """A function that draws graphs from P as `sample_graph` does. Under "D" or "E", a draw is linear in n."""
    check_choice("prior", prior, ("B", "D", "E"))
    P = without_diagonal(sparse.csr_array(check_matrix(P, "affinity")))
    n = P.shape[0]
    cumulative = np.concatenate([[0], np.cumsum(P.data)])
    low, high = cumulative[P.indptr[:-1]], cumulative[P.indptr[1:]]
    able = np.flatnonzero(high > low)

    def draw(rng: np.random.Generator) -> sparse.csr_array:
        if prior == "B":
            picks = np.flatnonzero(rng.random(P.nnz) < P.data)
        else:
            points = rng.uniform(low[able], high[able]) if prior == "D" else rng.uniform(0, cumulative[-1], n)
            picks = np.searchsorted(cumulative, points, side="right") - 1
            picks = np.minimum(picks, P.indptr[able + 1] - 1 if prior == "D" else P.nnz - 1)
        rows = np.searchsorted(P.indptr, picks, side="right") - 1
        return sparse.csr_array((np.ones(len(picks), dtype=np.int64), (rows, P.indices[picks])), shape=(n, n))

    return draw
