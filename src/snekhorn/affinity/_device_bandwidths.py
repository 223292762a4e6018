"""The entropic affinity's bandwidths on a torch device, by a bisection that never waits for the device."""

import math

import numpy as np
import torch
from scipy import sparse

from snekhorn.arguments import Matrix
from snekhorn.runtime import Device, spans, to_device, to_numpy

_HALVINGS = 42


def bandwidths_on_device(C: Matrix, perplexity: float, self_loops: bool, device: Device) -> np.ndarray | None:
    """Each row's bandwidth for the costs C, as a start for `fit_rows`; None if the rows differ in length."""
    n = C.shape[0]
    if sparse.issparse(C) and np.ptp(np.diff(C.indptr)):
        return None
    values, found = C.data.reshape(n, -1) if sparse.issparse(C) else C, []
    for rows in spans(n, values.shape[1], device):
        part = values[rows]
        if not self_loops:
            columns = C.indices.reshape(n, -1)[rows] if sparse.issparse(C) else np.arange(n)
            part = part[columns != np.arange(n)[rows, None]].reshape(len(part), -1)
        costs = to_device(part, device)
        costs = costs.amin(1, keepdim=True) - costs
        # In log bandwidth, the bracket runs from 40 below the row's range to 10 above.
        bandwidth = math.exp(-15) * (1e-200 - costs.amin(1, keepdim=True))
        for halving in range(1, _HALVINGS + 1):
            exponents = costs / bandwidth
            weights = exponents.exp()
            total = weights.sum(1, keepdim=True)
            entropy = total.log() - (weights * exponents).sum(1, keepdim=True) / total
            bandwidth = bandwidth * ((math.log(perplexity) - entropy).sign() * (25 / 2**halving)).exp()
        found.append(bandwidth[:, 0])
    return to_numpy(torch.cat(found))
