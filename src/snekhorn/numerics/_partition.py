"""Communities of a weighted graph, by the Leiden algorithm (Traag, Waltman and van Eck, 2019).

It maximises Σ_c (w_c − resolution · s_c² / S), where w_c is the weight within community c, s_c the sum of its nodes'
degrees and S that of all. Refinement here is greedy, which is the algorithm's limit of no randomness.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from snekhorn.arguments import Matrix
from snekhorn.runtime import compiled

_BLOCK = 256  # nodes are visited in a random order of blocks, so that their neighbours stay in cache


class Graph(NamedTuple):
    """A symmetric weighted graph, in the CSR form that the compiled loops take."""

    starts: np.ndarray
    columns: np.ndarray
    weights: np.ndarray
    degrees: np.ndarray  # self-loops included; the edges' own are ignored

    @classmethod
    def of(cls, P: Matrix) -> "Graph":
        """The graph of a symmetric CSR matrix."""
        columns = P.indices.astype(np.int32, copy=False).view(np.uint32)
        return cls(P.indptr.astype(np.int64), columns, P.data.astype(np.float32), P.sum(axis=1).astype(np.float64))

    def matrix(self) -> Matrix:
        """The edges as a CSR matrix that shares their memory."""
        return sparse.csr_array((self.weights, self.columns.view(np.int32), self.starts), (len(self.degrees),) * 2)

    def stronger_than(self, weight: float) -> "Graph":
        """The graph without the edges below both `weight` and half of the strongest at each of their ends."""
        limits = np.minimum(np.maximum.reduceat(self.weights, self.starts[:-1]) / 2, weight, dtype=np.float32)
        kept = np.flatnonzero(self.weights >= np.minimum(np.repeat(limits, np.diff(self.starts)), limits[self.columns]))
        starts, weights = np.searchsorted(kept, self.starts), self.weights[kept]
        return Graph(starts, self.columns[kept], weights, np.add.reduceat(weights, starts[:-1], dtype=np.float64))

    def within(self, labels: np.ndarray) -> "Graph":
        """The graph without the edges between the groups that `labels` define. The degrees stay."""
        labels = labels.astype(np.int32)
        kept = np.flatnonzero(np.repeat(labels, np.diff(self.starts)) == labels[self.columns])
        return Graph(np.searchsorted(kept, self.starts), self.columns[kept], self.weights[kept], self.degrees)

    def contracted(self, labels: np.ndarray) -> "Graph":
        """The graph between the groups that `labels`, counted from 0, define."""
        order = np.argsort(labels, kind="stable")
        starts, columns, weights = _contract(*self[:3], labels, order)
        return Graph(starts, columns, weights, np.bincount(labels, self.degrees))


def leiden(graph: Graph, resolution: float, rng: np.random.Generator, rounds: int = 2) -> np.ndarray:
    """Each node's community, from 0, by the Leiden algorithm (Traag et al., 2019). A round starts from the last."""
    penalty, n = resolution / graph.degrees.sum(), len(graph.degrees)
    labels = np.arange(n)
    for _ in range(rounds):
        level, node_of = graph, np.arange(n)
        while True:
            size = len(labels)
            order = np.argsort(rng.permutation(size // _BLOCK + 1)[np.arange(size) // _BLOCK] + rng.random(size))
            _move(*level, penalty, order, labels)
            labels = renumbered(labels)
            parts = renumbered(_refine(*level, penalty, order, labels))
            if parts.max() == size - 1:
                break
            merged = np.empty(parts.max() + 1, dtype=np.int64)
            merged[parts] = labels
            level, labels, node_of = level.contracted(parts), merged, parts[node_of]
        labels = labels[node_of]
    return labels


def renumbered(labels: np.ndarray) -> np.ndarray:
    """The labels without gaps, in their order."""
    return (np.cumsum(np.bincount(labels) > 0) - 1)[labels]


@compiled
def _move(
    starts: np.ndarray,
    columns: np.ndarray,
    weights: np.ndarray,
    degrees: np.ndarray,
    penalty: float,
    order: np.ndarray,
    labels: np.ndarray,
) -> None:
    """Move nodes to their best community; a move puts the node's neighbours back in the queue."""
    n = len(labels)
    totals, counts = np.zeros(n), np.zeros(n, dtype=np.int64)
    for i in range(n):
        totals[labels[i]] += degrees[i]
        counts[labels[i]] += 1
    unused, n_unused = np.empty(n, dtype=np.int64), 0
    for spare in range(n):
        unused[n_unused] = spare
        n_unused += counts[spare] == 0
    queue, queued, head, length = order.copy(), np.ones(n, dtype=np.bool_), 0, n
    links, met = np.zeros(n), np.empty(n + 1, dtype=np.uint32)
    while length:
        i, head, length = queue[head], (head + 1) % n, length - 1
        queued[i], own, n_met = False, labels[i], np.uint64(0)
        for edge in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            if columns[edge] != i:
                label = np.uint32(labels[columns[edge]])
                met[n_met] = label
                n_met += np.uint64(links[label] == 0)
                links[label] += weights[edge] + 1e-30
        totals[own] -= degrees[i]
        counts[own] -= 1
        best, gain = own, links[own] - penalty * degrees[i] * totals[own] + 1e-9 * degrees[i]
        if gain < 0 and counts[own]:
            best, gain = unused[n_unused - 1], 0.0
        for k in range(n_met):
            offer = links[met[k]] - penalty * degrees[i] * totals[met[k]]
            if offer > gain:
                best, gain = np.int64(met[k]), offer
            links[met[k]] = 0
        if best != own:
            n_unused -= counts[best] == 0
            unused[n_unused] = own
            n_unused += counts[own] == 0
            for edge in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
                j = columns[edge]
                if not queued[j] and labels[j] != best and j != i:
                    queue[(head + length) % n], queued[j], length = j, True, length + 1
        labels[i] = best
        totals[best] += degrees[i]
        counts[best] += 1


@compiled
def _refine(
    starts: np.ndarray,
    columns: np.ndarray,
    weights: np.ndarray,
    degrees: np.ndarray,
    penalty: float,
    order: np.ndarray,
    labels: np.ndarray,
) -> np.ndarray:
    """Connected parts of the communities: each node that is still alone joins the best part in its own."""
    n = len(labels)
    parts, totals, alone = np.arange(n), degrees.copy(), np.ones(n, dtype=np.bool_)
    links, met = np.zeros(n), np.empty(n + 1, dtype=np.uint32)
    for i in order:
        if not alone[i]:
            continue
        n_met = np.uint64(0)
        for edge in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            j = columns[edge]
            if j != i and labels[j] == labels[i]:
                part = np.uint32(parts[j])
                met[n_met] = part
                n_met += np.uint64(links[part] == 0)
                links[part] += weights[edge] + 1e-30
        best, gain = i, 0.0
        for k in range(n_met):
            offer = links[met[k]] - penalty * degrees[i] * totals[met[k]]
            if offer > gain:
                best, gain = np.int64(met[k]), offer
            links[met[k]] = 0
        if best != i:
            parts[i], alone[i], alone[best] = best, False, False
            totals[best] += degrees[i]
    return parts


@compiled
def _contract(
    starts: np.ndarray, columns: np.ndarray, weights: np.ndarray, labels: np.ndarray, order: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    n_groups = labels[order[-1]] + 1
    new_starts, links = np.zeros(n_groups + 1, dtype=np.int64), np.zeros(n_groups)
    new_columns, new_weights = np.empty(len(columns) + 1, dtype=np.uint32), np.empty(len(columns), dtype=np.float32)
    count = 0
    for k in range(len(order)):
        i = order[k]
        for edge in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            label = np.uint32(labels[columns[edge]])
            new_columns[count] = label
            count += links[label] == 0
            links[label] += weights[edge] + 1e-30
        if k + 1 == len(order) or labels[order[k + 1]] != labels[i]:
            for edge in range(new_starts[labels[i]], count):
                new_weights[edge], links[new_columns[edge]] = links[new_columns[edge]], 0
            new_starts[labels[i] + 1] = count
    return new_starts, new_columns[:count].copy(), new_weights[:count].copy()
