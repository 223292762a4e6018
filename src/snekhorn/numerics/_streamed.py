"""A matrix that stays in its file, and is read in blocks of rows whenever something is asked of it."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol, Self, TypeVar

import numpy as np
from scipy import sparse

from snekhorn.arguments import Matrix
from snekhorn.runtime import check_fits, chunks, report_steps, steps_go_to, thread_count

T = TypeVar("T")
STREAMED_FROM = 40_000_000  # stored numbers; fewer take under 2 GB in memory, with all the copies of a fit
_SAMPLED, _FEWEST_SAMPLED = 2_000_000, 200  # what the rules look at of a matrix; and rows
BLOCK, _HELD_ROWS = 2**21, 2**14  # stored numbers in a block; and the most rows in one of a held matrix
_MOST_THREADS = 8  # each holds a block, and one thread reads for them all


class StoredRows(Protocol):
    """A matrix in a file. Its blocks are the same on every machine, and so then are all sums over them."""

    @property
    def shape(self) -> tuple[int, int]: ...

    @property
    def n_stored(self) -> int: ...

    @property
    def is_sparse(self) -> bool: ...

    def blocks(self, is_wanted: Callable[[int, int], bool]) -> Iterator[tuple[int, Matrix]]:
        """The first row and the numbers of each block, but for those whose range of rows is not wanted."""


class _Summary(NamedTuple):
    """What one pass tells of a matrix."""

    row_sums: np.ndarray
    row_counts: np.ndarray  # of numbers other than zero
    column_sums: np.ndarray
    lowest: float  # NaN if any number is
    highest: float
    sample: Matrix


@dataclass(frozen=True, eq=False)
class Streamed:
    """It answers the few calls of an array that need one pass, and `X[rows]` and `X[:, columns]` come into memory.

    `take` and `mapped` read nothing, and give another such matrix. Each block is float64, dense or CSR.
    """

    source: StoredRows
    rows: np.ndarray | None = None  # those of the source, rising; None for all
    columns: np.ndarray | None = None  # likewise, in any order
    steps: tuple[Callable[[Matrix], Matrix], ...] = ()  # applied to each block in turn
    _example: Matrix = field(default=None, repr=False)  # some rows after those steps

    dtype = np.dtype(np.float64)

    @property
    def shape(self) -> tuple[int, int]:
        n_rows, width = self.source.shape
        width = self._example.shape[1] if self.steps else width if self.columns is None else len(self.columns)
        return n_rows if self.rows is None else len(self.rows), width

    @property
    def is_sparse(self) -> bool:
        return sparse.issparse(self._example) if self.steps else self.source.is_sparse

    @property
    def size(self) -> int:
        """About how many numbers it stores."""
        n_rows, width = self.shape
        if not self.is_sparse:
            return n_rows * width
        if not self.steps and self.rows is None and self.columns is None:
            return self.source.n_stored
        return int(self.sample.nnz / max(self.sample.shape[0], 1) * n_rows)

    @cached_property
    def sample(self) -> Matrix:
        """The rows from which the rules judge it."""
        return self._example if self.steps else self._summary.sample

    def take(self, rows: np.ndarray) -> Self:
        """Some of its rows, which must rise."""
        if (np.diff(rows) <= 0).any():
            raise ValueError("the rows of a matrix that is read in blocks must be taken in their order")
        return replace(self, rows=rows if self.rows is None else self.rows[rows])

    def take_columns(self, columns: np.ndarray) -> Self:
        """Some of its columns."""
        if self.steps:
            return self.mapped(lambda block: block[:, columns])
        return replace(self, columns=columns if self.columns is None else self.columns[columns])

    def mapped(self, step: Callable[[Matrix], Matrix]) -> Self:
        """The matrix after a `step` that treats each row by itself."""
        return replace(self, steps=(*self.steps, step), _example=step(self.sample))

    def over_blocks(self, function: Callable[[slice, Matrix], T], wanted: np.ndarray | None = None) -> Iterator[T]:
        """`function(rows, block)` of each block in turn, worked out on several threads while the next is read.

        With the rising rows `wanted`, the blocks hold only those, and `rows` counts among them.
        """
        chosen = self.rows if wanted is None else wanted if self.rows is None else self.rows[wanted]

        def among_chosen(start: int, stop: int) -> slice:
            return slice(start, stop) if chosen is None else slice(*np.searchsorted(chosen, (start, stop)).tolist())

        def is_wanted(start: int, stop: int) -> bool:
            return (rows := among_chosen(start, stop)).stop > rows.start

        def work(start: int, block: Matrix) -> T:
            rows = among_chosen(start, start + block.shape[0])
            if sparse.issparse(block):
                block.check_format()  # scipy trusts a matrix's indices, and crashes on a wrong one
            if chosen is not None and rows.stop - rows.start < block.shape[0]:
                block = block[chosen[rows] - start]
            block = _in_float64(block if self.columns is None else block[:, self.columns])
            for step in self.steps:
                block = step(block)
            with steps_go_to(None):
                return function(rows, block)

        n_threads, waiting = min(thread_count(), _MOST_THREADS), deque[Future[T]]()
        report_steps(0, n_rows := self.source.shape[0])
        with ThreadPoolExecutor(n_threads) as pool:
            for start, block in self.source.blocks(is_wanted):
                report_steps(start + block.shape[0], n_rows)
                if is_wanted(start, start + block.shape[0]):
                    waiting.append(pool.submit(copy_context().run, work, start, block))  # type: ignore[arg-type]
                if len(waiting) > n_threads:
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()
        report_steps(n_rows, n_rows)

    def total(self, function: Callable[[slice, Matrix], Any]) -> Any:
        """The sum of `function(rows, block)` over the blocks."""
        return sum(self.over_blocks(function))

    def loaded(self, rows: np.ndarray | None = None) -> Matrix:
        """All of it in memory, or the rising `rows`. It raises if that would not fit."""
        n_rows, width = self.shape[0] if rows is None else len(rows), self.shape[1]
        needed = (24 if self.is_sparse else 8) * self.size * n_rows / max(self.shape[0], 1)
        check_fits(needed, f"holding {n_rows:,} rows of {width:,} features", "give the job more memory")
        if self.is_sparse:
            blocks = list(self.over_blocks(lambda _, block: block, rows))
            return sparse.vstack(blocks, format="csr") if blocks else sparse.csr_array((0, width))
        whole = np.empty((n_rows, width))
        for at, block in self.over_blocks(lambda at, block: (at, block), rows):
            whole[at] = block
        return whole

    def __getitem__(self, key: Any) -> Matrix:
        rows, columns = key if isinstance(key, tuple) else (key, None)
        X = self if columns is None else self.take_columns(np.arange(self.shape[1])[columns])
        if isinstance(rows, slice) and rows == slice(None):
            return X.loaded()
        distinct, places = np.unique(np.arange(self.shape[0])[rows], return_inverse=True)
        found = X.loaded(distinct)
        return found if np.array_equal(places, np.arange(len(distinct))) else found[places]

    def __matmul__(self, other: np.ndarray) -> np.ndarray:
        return np.concatenate(list(self.over_blocks(lambda _, block: block @ other)))

    def __ne__(self, number: object) -> Self:  # type: ignore[override]
        return self.mapped(lambda block: block != number)

    def __array__(self, *_: Any, **__: Any) -> np.ndarray:
        raise TypeError("this matrix is read from its file in blocks, and cannot be taken as an array")

    def sum(self, axis: int | None = None) -> Any:
        summary = self._summary
        return summary.column_sums.sum() if axis is None else (summary.column_sums, summary.row_sums)[axis]

    def min(self) -> float:
        return self._summary.lowest

    def max(self) -> float:
        return self._summary.highest

    def row_counts(self) -> np.ndarray:
        """How many of each row's numbers are not zero."""
        return self._summary.row_counts

    @cached_property
    def _summary(self) -> _Summary:
        (n_rows, width), source = self.shape, self.source
        sampled = sampled_rows(n_rows, source.n_stored * n_rows // max(source.shape[0], 1))
        row_sums, row_counts = np.empty(n_rows), np.empty(n_rows, dtype=np.int32)

        def summed(rows: slice, block: Matrix) -> tuple[np.ndarray, tuple[float, float], Matrix]:
            row_sums[rows] = block.sum(axis=1)
            row_counts[rows] = np.diff(block.indptr) if self.is_sparse else np.count_nonzero(block, axis=1)
            stored, bound = (block.data, {"initial": 0}) if self.is_sparse else (block, {})
            own = sampled[slice(*np.searchsorted(sampled, (rows.start, rows.stop)))] - rows.start
            return block.sum(axis=0), (stored.min(**bound), stored.max(**bound)), block[own]

        column_sums, ends, samples = np.zeros(width), list[float](), []
        for sums, extremes, sample in self.over_blocks(summed):
            column_sums += sums
            ends += extremes
            samples.append(sample)
        sample = sparse.vstack(samples, format="csr") if self.is_sparse else np.concatenate(samples)
        return _Summary(row_sums, row_counts, column_sums, float(np.min(ends)), float(np.max(ends)), sample)


def sampled_rows(n_rows: int, n_stored: int) -> np.ndarray:
    """The rows, rising, that stand for a matrix which stores so many numbers."""
    count = max(_FEWEST_SAMPLED, _SAMPLED * n_rows // max(1, n_stored))
    return np.arange(n_rows) if count >= n_rows else np.sort(np.random.default_rng(0).choice(n_rows, count, False))


def _in_float64(block: Matrix) -> Matrix:
    if not sparse.issparse(block):
        return np.ascontiguousarray(block, dtype=np.float64)
    block.data = block.data.astype(np.float64, copy=False)  # scipy's own cast copies the indices too
    block.sum_duplicates()
    if not block.data.all():
        block.eliminate_zeros()
    return block


def is_sparse(X: Matrix) -> bool:
    """Whether a matrix is, in memory or in its file."""
    return X.is_sparse if isinstance(X, Streamed) else sparse.issparse(X)


def in_memory(X: Matrix) -> Matrix:
    """The matrix itself, or all of a streamed one."""
    return X.loaded() if isinstance(X, Streamed) else X


def sample_of(X: Matrix) -> Matrix:
    """The matrix itself, or the sample of a streamed one."""
    return X.sample if isinstance(X, Streamed) else X


def in_blocks(X: Matrix) -> Streamed:
    """Any matrix as a streamed one, for a pass whose work space would be too large for all rows at once."""
    return X if isinstance(X, Streamed) else Streamed(_Held(X, X.shape, X.size, sparse.issparse(X)))


@dataclass(frozen=True)
class _Held:
    values: Matrix
    shape: tuple[int, int]
    n_stored: int
    is_sparse: bool

    def blocks(self, is_wanted: Callable[[int, int], bool]) -> Iterator[tuple[int, Matrix]]:
        for rows in chunks(self.shape[0], min(_HELD_ROWS, BLOCK * self.shape[0] // max(self.n_stored, 1))):
            yield rows.start, self.values[rows]
