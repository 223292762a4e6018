"""SKLAN: a pseudo-distance between the neighbourhoods of two points (Lee et al., 2025)."""

from typing import Any

import numpy as np

from snekhorn.affinity._entropic import TOLERANCE, fit_rows
from snekhorn.arguments._checks import check_perplexity
from snekhorn.costs import check_space
from snekhorn.costs._space import Metric
from snekhorn.runtime._device import check_dense_fits


def sklan(X: Any, perplexity: float = 32, *, metric: Metric = "euclidean") -> np.ndarray:
    """The n × n matrix of ½ Σ_{k ≠ i, j} (p_ik − p_jk)(log p_ik − log p_jk).

    p is the entropic affinity without self-loops. Its logarithm comes straight from the costs, so the result is
    finite where p underflows. It takes one matrix product, and 24 bytes a pair.
    """
    space = check_space(X, metric)
    check_perplexity(perplexity, space.n)
    if space.is_graph:
        raise ValueError("sklan needs all distances; X is a sparse graph")
    check_dense_fits(space.n, 26, "sklan", "take a sample of the rows")
    logs = space.costs()
    rows = fit_rows(logs, perplexity, self_loops=False, tol=TOLERANCE)
    logs -= rows["nearest"][:, None]
    logs /= -rows["bandwidth"][:, None]
    logs -= rows["log_sum"][:, None]
    # With both diagonals at zero, the product below skips k = i and k = j by itself.
    np.fill_diagonal(logs, 0)
    P = np.exp(np.maximum(logs, -300))  # denormal numbers would slow the product
    P[logs < -300] = 0
    np.fill_diagonal(P, 0)
    divergence = P @ logs.T
    P *= logs
    del logs
    # KL(p_i | p_j) = Σ_k p_ik log p_ik − p_ij log p_ij − Σ_k p_ik log p_jk
    divergence += P
    divergence -= P.sum(axis=1, keepdims=True)
    np.add(divergence, divergence.T, out=P)
    P *= -0.5
    np.fill_diagonal(P, 0)
    return np.maximum(P, 0, out=P)
