"""Euclidean neighbours on a torch device: among all points, or among those in the k-means cells nearest to each.

All is in float64, whose matrix products stay exact when the user has turned TF32 or autocast on.
"""

import numpy as np
import torch

from snekhorn.runtime import Array, Device, spans, to_device, to_numpy

_CELL_SIZE, _PROBES = 256, 32
_ROUNDS, _SAMPLE_PER_CELL = 3, 32  # of k-means


class DeviceSearch:
    """A search among `points` on a device. Called with queries and k, it gives indices and squared distances."""

    def __init__(self, points: np.ndarray, centre: np.ndarray, device: Device, exact: bool) -> None:
        self._points, self._centre, self._device = points, centre, device
        self._X = to_device(points - centre, device, np.float64)
        n_cells = len(points) // _CELL_SIZE
        self._centres = None if exact or n_cells <= _PROBES else _k_means(self._X, n_cells)

    def __call__(self, queries: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray]:
        X, centres, n_probes = self._X, self._centres, max(_PROBES, 16 * k // _CELL_SIZE)
        Q = X if queries is self._points else to_device(queries - self._centre, self._device, np.float64)
        few_cells = centres is None or len(centres) <= n_probes
        found = _among_all(X, Q, k) if few_cells else _among_cells(X, Q, k, centres, n_probes)
        # Products order the pairs well enough, but differences keep the digits of the near ones.
        parts = spans(len(Q), k * X.shape[1], self._device)
        costs = [(X[found[rows]] - Q[rows, None]).square().sum(2) for rows in parts]
        return to_numpy(found.int()), to_numpy(torch.cat(costs))


def _among_all(points: Array, queries: Array, k: int) -> Array:
    norms, found = points.square().sum(1), []
    for rows in spans(len(queries), len(points), points.device, least=64):
        found.append(torch.addmm(norms, queries[rows], points.T, alpha=-2).topk(k, largest=False).indices)
    return torch.cat(found)


def _among_cells(X: Array, Q: Array, k: int, centres: Array, n_probes: int) -> Array:
    """Each cell in turn meets the queries that probe it, and improves on what they have found."""
    probes = _among_all(centres, Q, n_probes)
    homes = probes[:, :1] if Q is X else _among_all(centres, X, 1)
    members, visitors = _by_cell(homes, len(centres)), _by_cell(probes, len(centres))
    norms, best, found = X.square().sum(1), X.new_full((len(Q), k), torch.inf), probes.new_zeros((len(Q), k))
    for inside, queries in zip(members, visitors, strict=True):
        points, own_norms = X[inside].T, norms[inside]
        for part in spans(len(queries) if len(inside) else 0, k + len(inside), X.device, least=64):
            rows = queries[part]
            scores = torch.cat([best[rows], torch.addmm(own_norms, Q[rows], points, alpha=-2)], 1)
            best[rows], kept = scores.topk(k, largest=False, sorted=False)
            found[rows] = torch.where(kept < k, found[rows].gather(1, kept.clamp(max=k - 1)), inside[(kept - k).relu()])
    if len(short := best.isinf().any(1).nonzero()[:, 0]):
        found[short] = _among_all(X, Q[short], k)
    return found


def _by_cell(cells: Array, n_cells: int) -> tuple[Array, ...]:
    """For each cell, the rows of `cells` that name it."""
    named = cells.reshape(-1)
    return (named.argsort(stable=True) // cells.shape[1]).split(named.bincount(minlength=n_cells).tolist())


def _k_means(X: Array, count: int) -> Array:
    """Rough centres, from a sample."""
    sample = X[to_device(np.random.default_rng(0).permutation(len(X))[: _SAMPLE_PER_CELL * count], X.device)]
    centres = sample[:count]
    for _ in range(_ROUNDS):
        cells = _among_all(centres, sample, 1)[:, 0]
        sizes = cells.bincount(minlength=count)
        sums = torch.segment_reduce(sample[cells.argsort(stable=True)], "sum", lengths=sizes, initial=0)
        centres = torch.where(sizes[:, None] > 0, sums / sizes[:, None], centres)
    return centres
