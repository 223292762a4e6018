"""The knee of the barcode-rank curve, which parts cells from the droplets that hold only ambient RNA."""

from collections.abc import Iterator

import numpy as np

from snekhorn.arguments import Matrix, as_dense

_STEP, _WIDTH = 0.02, 0.1  # of the grid and the kernel on which the totals' density is taken, in decades
_EMPTY = 100  # counts; a droplet with no more is empty, as emptyDrops assumes (Lun et al., 2019)
_FULLEST, _OUTNUMBERING = 500, 3  # droplets may have up to so many counts, if they are this many times the cells
_APART = 5  # times as many counts in a usual cell as in a usual droplet
_VALLEY = 0.6  # the density between the two, over that at the lower peak
_FEWEST = 20  # barcodes on either side
_NEARLY_NONE = 10  # counts; a file in which most barcodes have fewer has not been filtered
_COMPARED, _TOP_GENES = 4000, 50  # barcodes on either side of a knee; and genes
_LEAST_OVERLAP = 0.6  # of the two sides' shares of the genes, by Bhattacharyya's coefficient
_RARE = 5  # counts of a gene in all the droplets
_MOST_DISPERSION = 1.75  # Pearson's; it is 1 where counts differ by chance alone


def knee_of(counts: Matrix, rows: np.ndarray, totals: np.ndarray) -> float:
    """The total from which one of a sample's `rows`, which have these `totals`, is a cell; 0 if all are.

    Cells of two sizes make a knee too, so those below it must hold ambient RNA.
    """
    for knee in _knees(totals):
        below, above = rows[(totals > 0) & (totals < knee)], rows[totals >= knee]
        if _hold_ambient_rna(*(counts[some[:: 1 + len(some) // _COMPARED]] for some in (below, above))):
            return knee
    return 0


def _hold_ambient_rna(droplets: Matrix, cells: Matrix) -> bool:
    """Ambient RNA is one soup of what the cells have lost: the droplets differ only by chance, and resemble those."""
    sums, of_cells = (np.asarray(X.sum(axis=0)).ravel() for X in (droplets, cells))
    soup, of_cells = sums / sums.sum(), of_cells / of_cells.sum()
    is_rare = np.maximum(soup, of_cells) * sums.sum() < _RARE  # these count as one gene, or chance would part the two
    overlap = np.sqrt(soup * of_cells)[~is_rare].sum() + np.sqrt(soup[is_rare].sum() * of_cells[is_rare].sum())
    if overlap < _LEAST_OVERLAP:
        return False
    top = np.argsort(-soup, kind="stable")[: min(_TOP_GENES, np.count_nonzero(soup))]
    totals = np.asarray(droplets.sum(axis=1)).ravel()
    fuller = np.flatnonzero(totals >= np.quantile(totals, 0.75))  # a few counts are alike whatever they come from
    expected = np.outer(totals[fuller], soup[top])
    dispersions = ((as_dense(droplets[fuller][:, top]) - expected) ** 2 / expected).mean(axis=1)
    return bool(np.median(dispersions) <= _MOST_DISPERSION)


def _knees(totals: np.ndarray) -> Iterator[float]:
    """The totals that may part cells from droplets, the highest first.

    On the rank curve a knee is a cliff, and in the density of the log totals a valley above a peak of few counts.
    """
    logs = np.log10(totals[totals > 0])
    if len(logs) < 2 * _FEWEST:
        return
    counts, edges = np.histogram(logs, np.arange(-4 * _WIDTH, logs.max() + 4 * _WIDTH, _STEP))
    grid, kernel = 10 ** edges[:-1], np.exp(-0.5 * (np.arange(-15, 16) * _STEP / _WIDTH) ** 2)
    density, above = np.convolve(counts, kernel, "same"), counts[::-1].cumsum()[::-1]
    peaks = np.flatnonzero((density[1:-1] > density[:-2]) & (density[1:-1] >= density[2:])) + 1
    for peak in peaks[::-1]:
        # Between this peak and the cells, which are the tallest peak that lies far enough above it.
        if grid[peak] > _FULLEST or not len(higher := peaks[grid[peaks] >= _APART * grid[peak]]):
            continue
        top = higher[density[higher].argmax()]
        knee = peak + _deepest_valley(density[peak : top + 1], above[peak : top + 1])
        n_cells, n_near = above[knee], above[np.searchsorted(grid, grid[peak] / _APART)] - above[knee]
        is_empty = grid[peak] <= _EMPTY or n_near >= _OUTNUMBERING * n_cells
        is_valley = density[knee] <= _VALLEY * min(density[peak], density[top])
        if is_empty and is_valley and min(n_cells, n_near) >= _FEWEST and grid[top] > 2 * _EMPTY:
            yield float(np.ceil(grid[knee]))
    if np.median(totals) < _NEARLY_NONE and np.count_nonzero(totals > _FULLEST) >= _FEWEST:
        # The cells are only a shoulder. Then the knee is where the rank curve falls most steeply.
        steepness = np.where((grid >= _EMPTY) & (above >= _FEWEST), above / (density + 1e-9), 0)
        yield float(np.ceil(grid[steepness.argmax()]))


def _deepest_valley(density: np.ndarray, above: np.ndarray) -> int:
    """Its place between two peaks, but before any bump of many barcodes, which may be a kind of small cells."""
    floors = np.flatnonzero((density[1:-1] < density[:-2]) & (density[1:-1] <= density[2:])) + 1
    bumps = np.flatnonzero(above[floors[:-1]] - above[floors[1:]] >= _FEWEST)
    floors = floors[: bumps[0] + 1] if len(bumps) else floors
    start = int(floors[density[floors].argmin()])
    return start + int((density[start:] > density[start]).argmax()) // 2  # the middle of an empty stretch
