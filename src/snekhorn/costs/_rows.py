"""Rows that are no points of their own: copies of another row, and empty rows, which no distance describes."""

import warnings
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from snekhorn.arguments import Matrix
from snekhorn.costs._euclidean import squared_norms
from snekhorn.costs._space import Space
from snekhorn.numerics import row_layout
from snekhorn.runtime import compiled

LEFT_OUT = -1
_SAME = 1e-6  # of the largest distance: the rounding of a matrix that was computed in single precision


@dataclass(frozen=True, eq=False)
class Rows:
    """Which *node*, or point of a fit, stands for each row of the table."""

    node_of: np.ndarray  # for each row; LEFT_OUT for an empty one
    firsts: np.ndarray  # for each node, the first of its rows

    @classmethod
    def of(cls, space: Space, *, merge_copies: bool) -> Self:
        """A node for each row of `space`, or with `merge_copies` for each distinct one. Empty rows get a warning."""
        empty = warn_of_empty_rows(space, fitting=True)
        originals = first_copies(space) if merge_copies else np.arange(space.n)
        is_first = (originals == np.arange(space.n)) & ~empty
        if is_first.sum() < 2:
            raise ValueError("X needs at least two distinct rows that are not empty")
        return cls(np.where(empty, LEFT_OUT, (np.cumsum(is_first) - 1)[originals]), np.flatnonzero(is_first))

    @property
    def is_trivial(self) -> bool:
        """Whether the nodes are the rows, in their order."""
        return np.array_equal(self.node_of, np.arange(len(self.node_of)))

    @property
    def counts(self) -> np.ndarray:
        """The number of rows at each node."""
        return np.bincount(self.node_of[self.node_of != LEFT_OUT])

    def node_space(self, space: Space) -> Space:
        """The space of the nodes, from that of all rows."""
        return space if self.is_trivial else space.subset(self.firsts)

    def reordered(self, order: np.ndarray) -> Self:
        """The same rows, with node `order[i]` as node i."""
        return type(self)(self.labels(np.argsort(order)), self.firsts[order])

    def labels(self, of_nodes: np.ndarray) -> np.ndarray:
        """Each row's label, from each node's; LEFT_OUT for an empty row."""
        return np.where(self.node_of == LEFT_OUT, LEFT_OUT, of_nodes[self.node_of])

    def places(self, Z: np.ndarray) -> np.ndarray:
        """Each row's place, from the nodes' map Z. Empty rows stand together, just outside its lowest corner."""
        return np.vstack([Z, Z.min(axis=0) - 0.05 * np.ptp(Z, axis=0).max()])[self.node_of]

    def matrix(self, P: Matrix) -> Matrix:
        """The nodes' affinity as the rows'. A copy is joined to its first row, and an empty row to itself."""
        if self.is_trivial:
            return P
        n, edges = len(self.node_of), sparse.coo_array(P)
        empty = np.flatnonzero(self.node_of == LEFT_OUT)
        copies = np.flatnonzero((self.firsts[self.node_of] != np.arange(n)) & (self.node_of != LEFT_OUT))
        firsts = self.firsts.astype(np.int32)
        originals = firsts[self.node_of[copies]]
        rows = np.concatenate([firsts[edges.row], empty, copies, originals], dtype=np.int32)
        columns = np.concatenate([firsts[edges.col], empty, originals, copies], dtype=np.int32)
        values = np.concatenate([edges.data, np.ones(len(rows) - edges.nnz)])
        spread = sparse.csr_array((values, (rows, columns)), shape=(n, n))
        return spread if sparse.issparse(P) else spread.toarray()


def warn_of_empty_rows(space: Space, *, fitting: bool = False) -> np.ndarray:
    """A mask of the rows of `space` that are equally far from all others, with a warning if there are any."""
    empty = _empty_rows(space)
    if empty.any():
        fate = "are left out: they get the cluster -1, and one place beside the map" if fitting else "should be dropped"
        warnings.warn(
            f"{empty.sum():,} of the {space.n:,} rows of X are empty (the first is row {empty.argmax()}, from 0), so "
            f"all other rows are equally far from them. They {fate}",
            stacklevel=3,
        )
    return empty


def empty_new_rows(rows: Matrix, fitted: Space) -> np.ndarray:
    """A mask of the new `rows` that would have been empty among the `fitted`, with a warning if there are any."""
    if fitted.metric == "precomputed":
        return np.zeros(rows.shape[0], dtype=bool)
    if fitted.metric == "euclidean":
        empty = squared_norms(rows) == 0
        if empty.any() and not _have_one_length(fitted.points):
            empty[:] = False
    else:
        empty = _empty_rows(Space(rows, fitted.metric))
    if empty.any():
        warnings.warn(
            f"{empty.sum():,} of the {len(empty):,} new rows are empty (the first is row {empty.argmax()}, from 0), so "
            "all fitted rows are equally far from them. They get no cluster, and their places mean nothing",
            stacklevel=3,
        )
    return empty


def _have_one_length(X: Matrix) -> bool:
    """Among rows of one length, as TF-IDF's, a row of zeros is nearer to each than most others are."""
    norms = squared_norms(X)
    others = norms[norms > 0]
    return bool(X.shape[1] > 1 and len(others) > 0.5 * len(norms) and np.ptp(others) < 1e-5 * others[0])


def _empty_rows(space: Space) -> np.ndarray:
    X = space.points
    if space.on_sphere:
        return (X[:, [-1]] != 0).sum(axis=1) > 0
    if space.metric == "correlation":
        return X.max(axis=1).toarray().ravel() == X.min(axis=1).toarray().ravel()
    if space.metric in ("jaccard", "dice"):
        return (X != 0).sum(axis=1) == 0
    if space.is_graph:
        edges = X.tocoo()
        return np.bincount(np.stack(edges.coords)[:, edges.row != edges.col].ravel(), minlength=space.n) == 0
    if space.metric == "precomputed":
        farthest = X.max() * (1 - _SAME)
        remote = np.array([np.count_nonzero(row < farthest) <= (row[i] < farthest) for i, row in enumerate(X)])
        return remote & (remote.mean() < 0.25)
    if space.metric == "euclidean" and _have_one_length(X):
        return squared_norms(X) == 0
    return np.zeros(space.n, dtype=bool)


def first_copies(space: Space) -> np.ndarray:
    """For each row, the first row that is identical to it under the metric."""
    X, rows = space.points, np.arange(space.n)
    if space.is_graph:
        from scipy.sparse.csgraph import connected_components

        zeros = X.copy()
        zeros.data = (zeros.data == 0).astype(np.float64)
        zeros.eliminate_zeros()
        keys = connected_components(zeros, directed=False)[1]
    elif space.metric == "precomputed":
        limit, firsts = _SAME * X.max(), rows.copy()
        for i, row in enumerate(X):
            # Beside a far outlier, rounding could hide a true distance; but copies are much nearer than all others.
            if i and row[j := row[:i].argmin()] <= limit and np.abs(row - X[j]).max() <= _SAME * np.median(row):
                firsts[i] = firsts[j]
        return firsts
    else:
        keys = np.empty(space.n, dtype=np.uint64)
        _hash_rows(*row_layout(X != 0 if space.metric in ("jaccard", "dice") else X), keys)
    _, firsts, groups = np.unique(keys, return_index=True, return_inverse=True)
    return firsts[groups]


@compiled
def _hash_rows(values: np.ndarray, starts: np.ndarray, columns: np.ndarray | None, keys: np.ndarray) -> None:
    """64 bits for each row's entries other than zero: two of a million rows collide with a chance of 10⁻⁸."""
    for i in range(len(keys)):
        key = np.uint64(0)
        for at in range(starts[i], starts[i + 1]):
            if values[at] != 0:
                column = at - starts[i] if columns is None else columns[at]
                for word in (np.uint64(column + 1), np.float64(values[at]).view(np.uint64)):
                    key = (key ^ word) * np.uint64(0x9E3779B97F4A7C15)
                    key ^= key >> np.uint64(32)
        keys[i] = key
