"""The principal components of a matrix that is read in blocks."""

from itertools import chain

import numpy as np
from scipy import sparse

from snekhorn.arguments import Matrix
from snekhorn.numerics._streamed import Streamed
from snekhorn.runtime import compiled, run_rows

_WIDEST_GRAM = 6000  # columns, whose products take 288 MB
_SPARE, _MOST_PASSES, _TOL = 14, 20, 1e-9  # further vectors in a Krylov block; and the eigenvalues' relative change
_ENTRIES_IN_CACHE = 2**18


def covariance_of(X: Streamed) -> tuple[np.ndarray, np.ndarray] | None:
    """The columns' means and covariance, from one pass; None if there are too many columns for that."""
    n_rows, width = X.shape
    if width > _WIDEST_GRAM:
        return None
    # Dense numbers may lie far from zero, where their products would lose the digits that matter.
    origin = np.zeros(width) if X.is_sparse else X.sample.mean(axis=0)
    sums, products = np.zeros(width), np.zeros((width, width))
    if X.is_sparse:
        for tile, by_column in chain.from_iterable(X.over_blocks(lambda _, block: _tiles(block))):
            sums += np.bincount(tile.indices, tile.data, width)
            by_row = tile.indptr, tile.indices.view(np.uint32), tile.data
            run_rows(
                _add_products,
                width,
                50 * tile.nnz,
                *by_row,
                by_column.indptr,
                by_column.indices,
                by_column.data,
                products,
            )
    else:
        for block in X.over_blocks(lambda _, block: block - origin):
            sums += block.sum(axis=0)
            products += block.T @ block
    shift = sums / n_rows
    for row in range(width):  # in place, since a second such array is most of the memory
        products[row, row:] = products[row:, row] = products[row, row:] / n_rows - shift[row] * shift[row:]
    return origin + shift, products


def _tiles(block: Matrix) -> list[tuple[Matrix, Matrix]]:
    """Rows that stay in cache: by row; and by column, with each entry's place in the first as its value."""
    tiles, step = [], max(1, _ENTRIES_IN_CACHE * block.shape[0] // max(block.nnz, 1))
    for start in range(0, block.shape[0], step):
        tile = block[start : start + step]
        tile.sort_indices()
        tile.indices, tile.indptr = tile.indices.astype(np.int32, copy=False), tile.indptr.astype(np.int32, copy=False)
        by_column = sparse.csr_array(
            (np.arange(tile.nnz, dtype=np.int32), tile.indices, tile.indptr), tile.shape
        ).tocsc()
        tiles.append((tile, by_column))
    return tiles


@compiled
def _add_products(
    start: int,
    stop: int,
    row_starts: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    column_starts: np.ndarray,
    rows: np.ndarray,
    places: np.ndarray,
    products: np.ndarray,
) -> None:
    """Add XᵀX to the upper triangle of `products`. Its rows alternate from both ends, so that ranges are even work."""
    for turn in range(start, stop):
        column = turn // 2 if turn % 2 else len(products) - 1 - turn // 2
        out = products[column]
        for entry in range(column_starts[column], column_starts[column + 1]):
            own = values[places[entry]]
            for other in range(np.uint64(places[entry]), np.uint64(row_starts[rows[entry] + 1])):
                out[columns[other]] += own * values[other]


def krylov_axes(X: Streamed, mean: np.ndarray, count: int) -> np.ndarray:
    """The covariance's top eigenvectors as columns, by the block Lanczos method: each pass multiplies many vectors."""
    size = min(count + _SPARE, X.shape[1])
    basis = images = np.empty((X.shape[1], 0))
    fresh, last = np.random.default_rng(0).normal(size=(X.shape[1], size)), np.zeros(count)

    def multiplied(_: slice, block: Matrix) -> np.ndarray:
        scores = block @ vectors - mean @ vectors
        return block.T @ scores - np.outer(mean, scores.sum(axis=0))

    for _ in range(min(_MOST_PASSES, X.shape[1] // size)):
        for _ in range(2):  # once leaves rounding errors along the basis
            fresh = np.linalg.qr(fresh - basis @ (basis.T @ fresh))[0]
        vectors = np.ascontiguousarray(fresh)
        fresh = X.total(multiplied)
        basis, images = np.hstack([basis, vectors]), np.hstack([images, fresh])
        values, mixtures = np.linalg.eigh(basis.T @ images)
        if (np.abs(values[-count:] - last) <= _TOL * values[-count:]).all():
            break
        last = values[-count:]
    return basis @ mixtures[:, : -count - 1 : -1]
