"""The exact sums as whole-array operations, in any number of dimensions."""

import numpy as np
from scipy import sparse

from snekhorn.arguments import Matrix
from snekhorn.embedding.engines._base import Engine, Sums
from snekhorn.embedding.engines._potentials import PairPotential
from snekhorn.numerics import namespace, segment_sums
from snekhorn.runtime import Array, Device, check_dense_fits, row_blocks, to_device


class BlockEngine(Engine):
    """The exact sums in blocks of rows: in torch on any device, or in numpy."""

    def __init__(self, P: Matrix, dtype: type[np.floating], device: Device) -> None:
        self.dtype, self.device = dtype, device
        n = P.shape[0]
        self.edges = None
        if sparse.issparse(P):
            P = sparse.csr_array(P + sparse.eye_array(n))  # no row is empty then, and the diagonal exerts no force
            rows = np.repeat(np.arange(n), np.diff(P.indptr))
            self.edges = [to_device(index, device, np.int64) for index in (rows, P.indices, P.indptr)]
            self.P = self.array(P.data)
        else:
            check_dense_fits(n, np.dtype(dtype).itemsize, "a dense affinity", "set n_neighbors", device)
            self.P = self.array(P)
        self.index = to_device(np.arange(n), device)
        self.blocks = row_blocks(n, n, device)

    def sums(
        self, potential: PairPotential, Z: Array, weights: Array, *, energies: bool = False, totals: bool = True
    ) -> Sums:
        xp = namespace(Z)
        out = Sums(xp.zeros_like(weights), xp.zeros_like(weights), xp.zeros_like(Z), xp.zeros_like(Z))
        for rows in self.blocks:
            offsets = Z[:, rows, None] - Z[:, None, :]
            f = (offsets * offsets).sum(axis=0)
            own, others = weights[rows, None], weights * self.apart(rows)
            value, coefficient = potential.field(f, own, others)
            out.totals[rows] = (xp.zeros_like(f) + value).sum(axis=1)
            out.push[:, rows] = (offsets * coefficient).sum(axis=2)
            if self.edges is None:
                value, coefficient = potential.edge(self.P[rows], f, own, others)
                out.energies[rows], out.pull[:, rows] = value.sum(axis=1), (offsets * coefficient).sum(axis=2)
        if self.edges is None:
            return out
        own, other, ends = self.edges
        offsets = Z[:, own] - Z[:, other]
        value, coefficient = potential.edge(self.P, (offsets * offsets).sum(axis=0), weights[own], weights[other])
        pull = xp.stack([segment_sums(along * coefficient, ends) for along in offsets])
        return out._replace(energies=segment_sums(value, ends), pull=pull)

    def apart(self, rows: slice) -> Array:
        """A mask of shape (rows, n) that is False where a point meets itself."""
        return self.index[rows, None] != self.index

    def squared_distances(self, Z: Array, rows: slice) -> Array:
        """The squared distances on the map Z from `rows` to all points."""
        offsets = Z[:, rows, None] - Z[:, None, :]
        return (offsets * offsets).sum(axis=0)

    @staticmethod
    def add_forces(forces: Array, coefficient: Array, Z: Array, rows: slice) -> None:
        """Add the block's share of Σ_j (k_ij + k_ji)(z_i − z_j), for a coefficient k that need not be symmetric."""
        forces[:, rows] += Z[:, rows] * coefficient.sum(axis=1) - Z @ coefficient.T
        forces += Z * coefficient.sum(axis=0) - Z[:, rows] @ coefficient


class SmallEngine(Engine):
    """The exact sums of a small map in few passes of numpy, for a sparse P with no empty row."""

    def __init__(self, P: Matrix, dtype: type[np.floating]) -> None:
        n, self.dtype = P.shape[0], dtype
        self.starts, self.values = P.indptr[:-1].astype(np.intp), P.data.astype(dtype)
        self.own, self.other = np.repeat(np.arange(n), np.diff(P.indptr)), P.indices.astype(np.intp)
        self.edges, self.apart = self.own * n + self.other, 1 - np.eye(n, dtype=dtype)

    def sums(
        self,
        potential: PairPotential,
        Z: np.ndarray,
        weights: np.ndarray,
        *,
        energies: bool = False,
        totals: bool = True,
    ) -> Sums:
        offsets = Z[:, :, None] - Z[:, None]
        f = np.einsum("aij,aij->ij", offsets, offsets)
        value, coefficient = potential.field(f, weights[:, None], weights * self.apart)
        energy, edge_coefficient = potential.edge(
            self.values, f.take(self.edges), weights[self.own], weights[self.other]
        )
        pull = np.add.reduceat(
            offsets.reshape(len(Z), -1).take(self.edges, axis=1) * edge_coefficient, self.starts, axis=1
        )
        push = np.einsum("aij,ij->ai", offsets, coefficient)
        return Sums(np.add.reduceat(energy, self.starts), np.einsum("ij->i", value), pull, push)
