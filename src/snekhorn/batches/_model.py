"""The batch correction: `correct_batches`, and the model that it fits on a sample of each batch."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from snekhorn.arguments import check_matrix, check_seed
from snekhorn.batches._chance import differ
from snekhorn.batches._offsets import Offsets, fit_offsets
from snekhorn.batches._rows import by_batch, subsample, without_outliers
from snekhorn.batches._shifts import FIXED_ROWS, MOVING_ROWS, Cloud, find_shifts, shift_onto
from snekhorn.numerics import Seed
from snekhorn.runtime import check_fits, limit_threads

MAX_FEATURES, MAX_BATCHES = 1000, 1000
_SAMPLE, _LEAST_PER_BATCH = 20_000, 300  # rows
_SAMPLE_FOR_NEW = 5000  # of the reference, and of each new batch
_REDUCE = "Reduce it to some dozens of principal components first"


@dataclass(frozen=True, eq=False)
class BatchModel:
    """A fitted correction. Row b of `shifts`, and of the offsets' `pulls` and `vectors`, is that of batch b."""

    shifts: np.ndarray
    offsets: Offsets

    @property
    def n_batches(self) -> int:
        return len(self.shifts)

    @property
    def moves_rows(self) -> bool:
        return bool(self.shifts.any() or self.offsets.vectors.any())

    @classmethod
    def without_effect(cls, n_batches: int, d: int) -> Self:
        """The model that leaves the rows of so many batches, in d columns, where they are."""
        one, pulls = np.array(1.0), np.ones((n_batches, 1))
        offsets = Offsets(np.zeros(d), one, np.eye(1, d + 1), one, pulls, np.zeros((n_batches, 1, d)))
        return cls(np.zeros((n_batches, d)), offsets)

    def apply(self, X: np.ndarray, codes: np.ndarray, reference: np.ndarray, *, cautious: bool = True) -> np.ndarray:
        """Correct more rows onto `reference`, the corrected rows of the fit.

        A code from 0 to `n_batches` − 1 is that batch of the fit, whose rows are corrected one by one as they were
        then. Any other code is a new batch. Each is fitted by itself onto the reference, which does not move, as in
        Symphony (Kang et al., 2021). Without `cautious`, a new batch is not tested against chance, and its moves are
        hardly shrunk: saved models of formats 1 to 3 placed their rows so, and must go on doing it.
        """
        if X.shape[1] != self.shifts.shape[1] or len(codes) != len(X):
            raise ValueError(f"X must have {self.shifts.shape[1]} columns and {len(codes):,} rows; got {X.shape}")
        corrected = np.empty(X.shape)
        if not len(X):
            return corrected
        for rows in by_batch(codes):
            if 0 <= (b := codes[rows[0]]) < self.n_batches:
                shift, offsets = self.shifts[b], self.offsets
            else:
                b, (shift, offsets) = 1, self._fit_new(X, rows, reference, cautious)
            for part in np.array_split(rows, 1 + len(rows) // 2**16):
                corrected[part] = offsets.remove(X[part] + shift, b) if offsets.vectors.any() else X[part] + shift
        return corrected

    def _fit_new(
        self, X: np.ndarray, rows: np.ndarray, reference: np.ndarray, cautious: bool
    ) -> tuple[np.ndarray, Offsets]:
        rng = np.random.default_rng(0)
        fixed, new = subsample(_SAMPLE_FOR_NEW, reference, rng), X[subsample(_SAMPLE_FOR_NEW, rows, rng)]
        if cautious and (
            len(new) == 1 or not differ(np.vstack([fixed, new]), np.repeat([0, 1], [len(fixed), len(new)]))
        ):
            return np.zeros(X.shape[1]), self.without_effect(2, X.shape[1]).offsets
        fixed, new = without_outliers(fixed), without_outliers(new)
        clouds = Cloud.of(new, MOVING_ROWS, rng), Cloud.of(fixed, FIXED_ROWS, rng)
        shift = shift_onto(*clouds, self.shifts, cautious=cautious)
        # The centres are found anew, so that a population which the reference lacks gets its own.
        return shift, fit_offsets([fixed, new + shift], rng, first_stays=True, cautious=cautious)

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> Self:
        """From `shifts` and the fields of `Offsets`. Missing, misshapen or non-finite arrays raise a ValueError."""
        names = ("shifts", *Offsets._fields)
        if missing := [name for name in names if name not in arrays]:
            raise ValueError(f"the batch correction lacks its array {missing[0]!r}")
        shifts, *rest = found = [np.asarray(arrays[name], dtype=np.float64) for name in names]
        offsets = Offsets(*rest)
        B, K, d = offsets.vectors.shape if offsets.vectors.ndim == 3 else (-1, -1, -1)
        if [array.shape for array in found] != [(B, d), (d,), (), (K, d + 1), (), (B, K), (B, K, d)]:
            raise ValueError("the arrays of the batch correction disagree in shape")
        if not all(np.isfinite(array).all() for array in found):
            raise ValueError("the arrays of the batch correction hold NaN or infinity")
        return cls(shifts, offsets)


def fit_batches(X: np.ndarray, codes: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, BatchModel]:
    """The corrected rows of X, and the model. X is finite float64; `codes` numbers each row's batch from 0."""
    members = by_batch(codes)
    _check_limits(X, len(members))
    if codes.min() != 0 or codes.max() != len(members) - 1:
        raise ValueError(f"the codes of {len(members)} batches must run from 0 to {len(members) - 1}")
    if not differ(X, codes):
        return X.copy(), BatchModel.without_effect(len(members), X.shape[1])
    samples = [
        without_outliers(X[subsample(max(_LEAST_PER_BATCH, _SAMPLE // len(members)), rows, rng)]) for rows in members
    ]
    shifts = find_shifts(samples, rng)
    shifts -= np.average(shifts, axis=0, weights=np.bincount(codes))  # the whole stays where it was
    model = BatchModel(shifts, fit_offsets([rows + s for rows, s in zip(samples, shifts, strict=True)], rng))
    return model.apply(X, codes, X[:0]), model


def _check_limits(X: np.ndarray, n_batches: int) -> None:
    if sparse.issparse(X):
        raise ValueError(f"batches are corrected in dense data, and X is sparse. {_REDUCE}")
    if X.shape[1] > MAX_FEATURES:
        raise ValueError(f"batches are corrected in at most {MAX_FEATURES:,} columns; X has {X.shape[1]:,}. {_REDUCE}")
    if n_batches > MAX_BATCHES or n_batches == len(X) > 1:
        raise ValueError(
            f"there are {n_batches:,} batches among {len(X):,} rows; at most {MAX_BATCHES:,} can be corrected, and "
            "some must have several rows. Are these ids or measurements, and not batches?"
        )
    if (size := max(X.max(), -X.min())) > 1e100:
        raise ValueError(f"X holds {size:.1g}, too large to be squared; rescale it")
    sampled = min(len(X), max(_SAMPLE, _LEAST_PER_BATCH * n_batches))
    needed = 8 * (X.size + sampled * (6 * X.shape[1] + 300) + 400 * n_batches * X.shape[1])
    check_fits(needed, f"correcting the batches of {len(X):,} rows", "use fewer columns, or give the job more memory")


def correct_batches(X: Any, batch: ArrayLike, *, random_state: Seed = 0, n_jobs: int | None = None) -> np.ndarray:
    """X without the differences between batches, as a new array of its shape.

    X is dense, with a row for each sample and at most 1,000 columns; principal components are usual. `batch` holds a
    name or a number for each row, with at most 1,000 distinct ones. A population that only one batch has is kept
    apart, and batches that differ no more than by chance are left as they are. Use the result for maps and clusters,
    and the uncorrected values for tests between groups.
    """
    rng, X = check_seed(random_state), check_matrix(X, min_rows=1)
    with limit_threads(n_jobs):
        return fit_batches(X, _codes(batch, X.shape[0]), rng)[0]


def _codes(batch: Any, n: int) -> np.ndarray:
    """Each row's batch, numbered from 0 in the order of first appearance, so that the names do not matter."""
    names = np.asarray(batch, dtype=object)
    if names.shape != (n,):
        got = f"{len(names):,} values" if names.ndim == 1 else f"shape {names.shape}" if names.ndim else repr(batch)
        raise ValueError(f"batch must hold a name or a number for each of the {n:,} rows of X; got {got}")
    if np.ma.is_masked(batch):
        names = np.where(np.ma.getmaskarray(batch), np.array(None), names)
    code_of: dict[object, int] = {}
    codes = np.fromiter((code_of.setdefault(name, len(code_of)) for name in names), dtype=np.int64, count=n)
    if gaps := [code for name, code in code_of.items() if _is_gap(name)]:
        rows = np.flatnonzero(np.isin(codes, gaps))
        raise ValueError(
            f"batch is missing for {len(rows):,} of the {n:,} rows (the first is row {rows[0]}, from 0); "
            "name their batch, or drop them"
        )
    return codes


def _is_gap(name: object) -> bool:
    # NaN and NaT differ from themselves, and pandas's NA does not know.
    same = name == name
    return name is None or (same is not True and same is not np.True_) or (isinstance(name, str) and not name.strip())
