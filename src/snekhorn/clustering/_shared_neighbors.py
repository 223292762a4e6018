"""Shared-nearest-neighbour (SNN) weights: an edge keeps its weight only as far as its ends share neighbours."""

import numpy as np
from scipy import sparse

from snekhorn.affinity import scale_in_place
from snekhorn.arguments import Matrix
from snekhorn.numerics import for_row_blocks, multiplier, row_layout, sinkhorn
from snekhorn.runtime import compiled, is_small, numpy_form_of, run_rows

_NEGLIGIBLE = 0.02  # of the strongest edge at each end
_FLATTENING = 0.6


def snn_weighted(P: Matrix) -> Matrix:
    """The sparse affinity P as P_ij (P + P²)_ij, doubly stochastic again. Edges between groups lose most."""
    values, starts, columns = row_layout(P)
    weights = np.zeros(len(values), dtype=np.float32)
    run_rows(_snn_weights, P.shape[0], 25 * len(values), starts, columns, values.astype(np.float32), weights)
    limits = np.maximum.reduceat(weights, starts[:-1])
    np.maximum.at(limits, P.indices, weights)
    limits *= np.float32(_NEGLIGIBLE)
    counts = np.diff(starts)

    def strong(rows: slice, at: slice) -> np.ndarray:
        least = np.minimum(np.repeat(limits[rows], counts[rows]), limits[P.indices[at]])
        return at.start + np.flatnonzero(weights[at] > least)

    kept = np.concatenate(for_row_blocks(P, strong))
    S = sparse.csr_array(
        (weights[kept], P.indices[kept], np.searchsorted(kept, starts).astype(P.indptr.dtype)), P.shape
    )
    kept, weights = kept[:0].copy(), weights[:0].copy()  # this is the peak of a large fit's memory
    # Where only the upper triangle is filled, the sum is exact in single precision.
    S = sparse.csr_array(S.astype(np.float64) + S.T if is_small() else S + S.T)
    S.data = S.data.astype(np.float64, copy=False)
    return scale_in_place(S, sinkhorn(multiplier(S), S.sum(axis=1) ** -0.5, 1e-2, 20)[0])


def flattened(P: Matrix) -> Matrix:
    """P with its weights evened out by a power below 1, for rows whose very nearest neighbours are so by chance."""
    S = sparse.csr_array(P.power(_FLATTENING))
    return S * (S.shape[0] / S.sum())


@compiled
def _snn_weights(
    start: int, stop: int, starts: np.ndarray, columns: np.ndarray, values: np.ndarray, out: np.ndarray
) -> None:
    """Write P_ij (P + P²)_ij into `out`, for the upper triangle alone."""
    own = np.zeros(len(starts), dtype=np.float32)
    for i in range(start, stop):
        edges = range(np.uint64(starts[i]), np.uint64(starts[i + 1]))
        for edge in edges:
            own[columns[edge]] = values[edge]
        for edge in edges:
            j, shared = columns[edge], values[edge]
            if j < i:
                continue
            for further in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
                shared += values[further] * own[columns[further]]
            out[edge] = values[edge] * shared + np.float32(1e-30)
        for edge in edges:
            own[columns[edge]] = 0


@numpy_form_of(_snn_weights)
def _snn_weights_in_numpy(starts: np.ndarray, columns: np.ndarray, values: np.ndarray, out: np.ndarray) -> None:
    P = sparse.csr_array((values, columns.view(np.int32), starts), (len(starts) - 1,) * 2)
    out[:] = values * (values + (P @ P.T).toarray()[np.repeat(np.arange(P.shape[0]), np.diff(starts)), columns]) + 1e-30
