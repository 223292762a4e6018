"""Factor analysis of mixed data: one space of categories and numbers, in which a single column cuts no islands.

1. Each column is scaled so that it has at most unit variance in any direction, as in multiple factor analysis.
2. Principal components count by how much more they hold than one column does, if shuffled columns would not give
   them (Horn's parallel analysis). The others count little.
3. A level stands for a range of rows, not for a point, so each row is blurred by about the step between two levels.
4. Rows are drawn towards the profiles on which several columns agree, if there are any: see `_profiles`.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from snekhorn.costs import Metric
from snekhorn.data import Table
from snekhorn.numerics import fit_pca
from snekhorn.options import Preparing
from snekhorn.prepare._categories import COLUMN, RANK
from snekhorn.prepare._profiles import Profiles, fit_profiles
from snekhorn.prepare._step import Step, check_array

_COMPONENTS = 50
_FITTED_ROWS = 5000
_MARGIN = 1.03  # over the shuffled columns' first component, which is one draw
_LEAST_WEIGHT = 0.2
_BLUR = 0.6  # of a two-level column's standard deviation
_COARSEST = 2
_BLOCK_CELLS = 4_000_000


class _Column(NamedTuple):
    coding: np.ndarray  # from its number or its levels to its scaled values
    coarseness: float  # half the scaled step between two levels: 1 for two even ones, near 0 for a measurement


@dataclass(frozen=True)
class MixedFactors(Step):
    offset: np.ndarray
    loadings: np.ndarray
    blur: np.ndarray
    profiles: Profiles | None
    is_shared: bool = True  # some component is
    order: np.ndarray | None = None  # in which it takes the table's columns; before format 4, in the file's

    option = "blend"

    @classmethod
    def fit(cls, table: Table, options: Preparing, metric: Metric | None) -> Self | None:
        if not (table.categories and options.scale):
            return None
        order = _by_name(table)
        owners, ranks, X = (
            table.feature_annotations[COLUMN][order],
            table.feature_annotations[RANK][order],
            table.values,
        )
        # In the order of their hashes, so that neither the sample nor the fit follows the file's order.
        hashes = np.concatenate([_hashes(block[:, order]) for block in _blocks(X)])
        X = X[np.ix_(np.argsort(hashes, kind="stable")[:: 1 + (len(X) - 1) // _FITTED_ROWS], order)]
        n_numbers = int(np.isnan(owners).sum())
        columns = [_number(cells) for cells in X[:, :n_numbers].T]
        columns += [_levels(X[:, owners == at], ranks[owners == at]) for at in dict.fromkeys(owners[n_numbers:])]
        coding = sparse.block_diag([sparse.coo_array(column.coding) for column in columns], format="csr")
        offset = X.mean(axis=0) * np.isnan(owners)
        Z = np.asarray((X - offset) @ coding)
        parts = np.split(np.arange(Z.shape[1]), np.cumsum([column.coding.shape[1] for column in columns])[:-1])

        axes = fit_pca(Z, _COMPONENTS).components.T
        variances = (Z @ axes).var(axis=0)
        kept = variances > 1e-9
        if not kept.any():
            return None
        axes, variances = axes[:, kept], variances[kept]
        shared = np.where(variances > _MARGIN * max(1, _first_variance_if_shuffled(Z, parts)), variances - 1, 0)
        factors = _weights(variances, shared) / np.sqrt(variances)
        step = cls(offset, coding @ axes * factors, _blur(axes, parts, columns) * factors, None, bool(shared[0]), order)
        return replace(step, profiles=fit_profiles(X, n_numbers, len(columns) - n_numbers, step._placed(X)))

    def apply(self, table: Table) -> Table:
        order = slice(None) if self.order is None else self.order
        values = np.vstack([self._placed(block[:, order]) for block in _blocks(table.values)])
        return replace(table, values=values, feature_names=None, feature_annotations={}, kind="blended")

    def _placed(self, X: np.ndarray) -> np.ndarray:
        placed = (X - self.offset) @ self.loadings + _draws(_hashes(X), len(self.blur)) @ self.blur
        return placed if self.profiles is None else placed + self.profiles.pull(X)

    @property
    def sentence(self) -> str:
        said = "columns weighed alike, and blurred between their levels"
        count = 0 if self.profiles is None else len(np.unique(self.profiles.centres, axis=0))
        if count:
            return f"{said}; rows drawn towards {count} profiles on which several columns agree"
        return (
            said
            if self.is_shared
            else f"{said}; no columns go together more than by chance, so any clusters mean little"
        )

    @property
    def unasked(self) -> str:
        return f"{self.sentence} (--no-scale takes plain columns of 1 and 0)"

    def width_after(self, width: int) -> int:
        count = len(self.blur)
        check_array(self.offset, width)
        check_array(self.loadings, width, count)
        check_array(self.blur, count, count)
        if self.order is not None and not np.array_equal(np.sort(self.order), np.arange(width)):
            raise ValueError(f"the order of the columns is not one of {width:,}")
        if self.profiles is not None:
            self.profiles.check(width, count)
        return count


def _by_name(table: Table) -> np.ndarray:
    """The numbers and then the categories, each by name, so that the blur does not follow the file's columns."""
    owners, names = table.feature_annotations[COLUMN], table.feature_names or []
    categories = list(table.categories)
    keys = [
        (0, name) if np.isnan(owner) else (1, categories[int(owner)]) for owner, name in zip(owners, names, strict=True)
    ]
    return np.array(sorted(range(len(keys)), key=keys.__getitem__))


def _coarseness(n_values: int) -> float:
    return min(1, 1.5 / max(1, n_values - 1))


def _number(cells: np.ndarray) -> _Column:
    n_values = len(np.unique(cells))
    return _Column(np.full((1, 1), 1 / cells.std() if n_values > 1 else 0), _coarseness(n_values))


def _levels(marks: np.ndarray, ranks: np.ndarray) -> _Column:
    """An empty cell, and an answer that is off the scale, stand at the column's centre."""
    counts, on_scale = marks.sum(axis=0), np.isfinite(ranks)
    if is_ordered := bool(counts[on_scale].any()):
        coding = np.nan_to_num(ranks - np.average(ranks[on_scale], weights=counts[on_scale]))[:, None]
    else:
        coding = np.eye(len(counts)) - counts / max(1, counts.sum())
    largest = np.linalg.eigvalsh(coding.T * counts @ coding / len(marks))[-1]
    # A level that one row in a thousand has must not throw that row far out.
    scaled = coding / np.sqrt(max(largest, 0.02))
    step = min(_COARSEST, 1 / np.sqrt(2 * max(largest, 0.02)))
    return _Column(scaled, _coarseness(int(on_scale.sum())) if is_ordered else step)


def _first_variance_if_shuffled(Z: np.ndarray, parts: list[np.ndarray]) -> float:
    rng = np.random.default_rng(0)
    shuffled = np.hstack([Z[:, part][rng.permutation(len(Z))] for part in parts])
    return float(fit_pca(shuffled, 1).apply(shuffled).var())


def _weights(variances: np.ndarray, shared: np.ndarray) -> np.ndarray:
    """Each component's standard deviation."""
    plain = np.sqrt(variances / variances[0])
    return np.maximum(np.sqrt(shared / shared[0]), np.minimum(_LEAST_WEIGHT, plain)) if shared[0] else plain


def _blur(axes: np.ndarray, parts: list[np.ndarray], columns: list[_Column]) -> np.ndarray:
    """Most along a component that is one column's own, and little where many columns share it."""
    covariance = np.zeros((axes.shape[1],) * 2)
    for part, column in zip(parts, columns, strict=True):
        share = column.coarseness * axes[part].T @ axes[part]
        covariance += share @ share
    values, vectors = np.linalg.eigh(covariance)
    return _BLUR * vectors * np.sqrt(values.clip(0)) @ vectors.T


def _blocks(X: np.ndarray) -> list[np.ndarray]:
    return np.array_split(X, min(len(X), 1 + X.size // _BLOCK_CELLS))


def _scrambled(keys: np.ndarray) -> np.ndarray:
    """SplitMix64 (Steele et al., 2014)."""
    keys = keys + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        keys = (keys ^ (keys >> np.uint64(shift))) * np.uint64(factor)
    return keys ^ (keys >> np.uint64(31))


def _hashes(X: np.ndarray) -> np.ndarray:
    """Of the rows in single precision, so that a number that went through a text file hashes alike."""
    salts = _scrambled(np.arange(X.shape[1], dtype=np.uint64))
    with np.errstate(over="ignore"):
        bits = ((block + 0.0).astype(np.float32).view(np.uint32) for block in _blocks(X))
        return np.concatenate([_scrambled(block ^ salts).sum(axis=1) for block in bits])


def _draws(hashes: np.ndarray, count: int) -> np.ndarray:
    """Standard normal numbers that depend on a row's content alone, so that it lands in one place, old or new."""
    from scipy.special import ndtri

    bits = _scrambled(hashes[:, None] ^ _scrambled(np.arange(count, dtype=np.uint64)))
    return ndtri(((bits >> np.uint64(12)) + 0.5) / 2**52)
