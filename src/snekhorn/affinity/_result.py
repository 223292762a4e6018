"""The result type of all affinities, and small operations on their matrices."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from snekhorn.arguments import Matrix
from snekhorn.costs import Space

Perplexity = float | Sequence[float]  # several give the mean of their affinities


@dataclass(frozen=True, eq=False)
class Affinity:
    """An affinity matrix, and how its solver fared.

    `residual` is the largest violation of a constraint; closed forms have 0, in 0 steps. `duals`, where there are
    any, rebuild the matrix without a step when passed as `start=` with the same data and arguments. `source`
    holds a number for each row of that data, by which a fit refuses the affinity of other data.
    """

    matrix: Matrix
    converged: bool = True
    n_iter: int = 0
    residual: float = 0.0
    duals: np.ndarray | None = None
    source: np.ndarray | None = field(default=None, repr=False)

    @property
    def _n_rows(self) -> int | None:
        """None if the matrix is not square."""
        n, width = self.matrix.shape
        return n if n == width else None

    def perplexities(self) -> np.ndarray:
        """Each row's perplexity, exp(H − 1) with H(p) = −Σ p (log p − 1). Rows are not rescaled first."""
        if sparse.issparse(self.matrix):
            terms = self.matrix.copy()
            terms.data = entr(terms.data)
        else:
            terms = entr(self.matrix)
        return np.exp(terms.sum(axis=1) + self.matrix.sum(axis=1) - 1)


def entr(p: np.ndarray) -> np.ndarray:
    """−p log p, and 0 at 0. scipy's own takes longer to import than a small map to compute."""
    return -p * np.log(np.where(p > 0, p, 1))


def verified_residual(residual: float, P: Matrix, perplexity: float | None = None) -> float:
    """A solver's `residual`, or the larger error that plain numpy finds in its matrix P.

    All rows' sums are checked, and that a sample of rows has at least the perplexity.
    """
    seen = np.abs(P.sum(axis=1) - 1).max()
    if perplexity is not None:
        seen = np.maximum(seen, np.log(perplexity / Affinity(P[:: 1 + P.shape[0] // 256]).perplexities()).max())
    return residual if seen <= residual + 1e-10 else float(np.nan_to_num(seen, nan=np.inf))


def mixture(scales: Iterable[Affinity]) -> Affinity:
    """The mean of affinities at several scales; a single one is returned as it is."""
    remaining = iter(scales)
    total = next(remaining)
    duals = [total.duals]
    for scale in remaining:
        duals.append(scale.duals)
        total = Affinity(
            total.matrix + scale.matrix,
            total.converged and scale.converged,
            total.n_iter + scale.n_iter,
            max(total.residual, scale.residual),
        )
    if len(duals) == 1:
        return total
    return replace(total, matrix=total.matrix / len(duals), duals=np.array(duals))


def built_from(space: Space, affinity: Affinity) -> Affinity:
    """The affinity, marked with the fingerprint of the data in `space`."""
    return replace(affinity, source=space.fingerprint)


def check_given(affinity: object, space: Space) -> None:
    """Raise a ValueError unless `affinity`, which a user gave to a fit, is None or an Affinity of `space`'s rows."""
    if affinity is None:
        return
    if not isinstance(affinity, Affinity) or affinity._n_rows != space.n:
        raise ValueError(f"affinity must be a snekhorn.affinity.Affinity of the {space.n} rows of X")
    if affinity.source is None or (fingerprint := space.fingerprint) is None:
        return
    rounding = 1e-4 * np.median(np.abs(fingerprint - np.median(fingerprint))) + 1e-6 * np.abs(fingerprint)
    if (differs := np.abs(affinity.source - fingerprint) > rounding).any():
        raise ValueError(
            f"affinity was built from other data than X: row {differs.argmax()} (from 0) differs. Leave it out, or "
            "pass the X that it was built from; Affinity(affinity.matrix) is taken on trust"
        )


def check_start(start: np.ndarray | None, n_scales: int, shape: tuple[int, ...]) -> list[np.ndarray | None]:
    """A user's `start=`, checked and split into the duals of each scale, of the given `shape`; Nones for None."""
    if start is None:
        return [None] * n_scales
    start = np.array(start, dtype=np.float64)
    expected = shape if n_scales == 1 else (n_scales, *shape)
    is_finite = start.shape == expected and np.isfinite(start).all()
    if not is_finite or start.reshape(n_scales, -1, shape[-1])[:, 0].min() <= 0:
        raise ValueError(f"start must be the `duals` of a result for the same data, of shape {expected}")
    return list(start.reshape(n_scales, *shape))


def without_zeros(matrix: Matrix) -> Matrix:
    """The matrix, with the stored entries that underflowed dropped in place."""
    if sparse.issparse(matrix):
        matrix.data[matrix.data < 1e-30] = 0
        matrix.eliminate_zeros()
    return matrix


def without_diagonal(P: Matrix) -> Matrix:
    """P with zeros on its diagonal. It is copied only if it has others there."""
    if not P.diagonal().any():
        return P
    if sparse.issparse(P):
        return P - sparse.diags_array(P.diagonal())
    P = P.copy()
    np.fill_diagonal(P, 0)
    return P


def symmetrized(matrix: Matrix) -> Matrix:
    """The mean of the matrix and its transpose."""
    return (matrix + matrix.T) / 2


def as_symmetric(P: Matrix) -> Matrix:
    """(P + Pᵀ)/2, with no copy if P is so already."""
    probe = np.random.default_rng(0).random(P.shape[0])
    return P if np.allclose(P @ probe, probe @ P, rtol=1e-12, atol=0) else symmetrized(P)
