"""Matrices that are too large to hold, as their files give them in blocks of rows."""

import hashlib
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any, Self

import numpy as np
from scipy import sparse

from snekhorn.arguments import Matrix
from snekhorn.numerics import BLOCK, STREAMED_FROM, Streamed
from snekhorn.runtime import require

Wanted = Callable[[int, int], bool]


class MovedError(ValueError):
    """The file that a streamed matrix stands in is gone, or holds another now."""


def _moved(path: str) -> MovedError:
    return MovedError(
        f"the values of a table so large stay in its file, {path}, which is gone or has changed: "
        "put it back, or map it again"
    )


@contextmanager
def root_of(path: Path) -> Iterator[Any]:
    """The top group of an HDF5 file or a .zarr folder, of which nothing is loaded yet."""
    if path.is_dir():
        yield require("zarr", "formats", "Reading .zarr").open(path, mode="r")
    else:
        with require("h5py", "formats", f"Reading {path.suffix or 'HDF5'}").File(path, "r") as file:
            yield file


@dataclass(frozen=True)
class StoredArray:
    """A dense array, or the `data`, `indices` and `indptr` of compressed rows, under `key` in HDF5 or Zarr."""

    path: str
    key: str
    shape: tuple[int, int]
    n_stored: int
    is_sparse: bool
    mark: str  # a digest of some of its numbers, by which it is known again

    @classmethod
    def of(cls, path: Path, key: str, element: Any, shape: Any) -> Self:
        is_sparse = not hasattr(element, "dtype")
        n_rows, width = map(int, shape)
        if is_sparse:
            starts, n_stored = element["indptr"][:], element["data"].shape[0]
            fits = (
                len(starts) == n_rows + 1 and starts[0] == 0 and starts[-1] <= n_stored == element["indices"].shape[0]
            )
            if not fits or (np.diff(starts) < 0).any():
                raise ValueError(f"the parts of its sparse matrix do not make one of {n_rows:,} rows")
        n_stored = int(n_stored) if is_sparse else n_rows * width
        return cls(str(path.absolute()), key, (n_rows, width), n_stored, is_sparse, _mark(element))

    def blocks(self, is_wanted: Wanted) -> Iterator[tuple[int, Matrix]]:
        if not Path(self.path).exists():
            raise _moved(self.path)
        with root_of(Path(self.path)) as root:
            if self.key not in root or _mark(element := root[self.key]) != self.mark:
                raise _moved(self.path)
            n_rows, width = self.shape
            starts = element["indptr"][:].astype(np.int64) if self.is_sparse else np.arange(n_rows + 1) * width
            parts = (element["data"], element["indices"]) if self.is_sparse else ()
            edges = np.unique([0, *np.searchsorted(starts, np.arange(BLOCK, starts[-1], BLOCK)), n_rows])
            for start, stop in pairwise(edges.tolist()):
                if not is_wanted(start, stop):
                    continue
                if not self.is_sparse:
                    yield start, element[start:stop]
                    continue
                data, columns = (part[starts[start] : starts[stop]] for part in parts)
                # A large file has 64-bit indices, which one block has no need of. A wrong one must stay wrong.
                columns = columns if columns.dtype == np.int32 else columns.clip(-1, width).astype(np.int32)
                own = (starts[start : stop + 1] - starts[start]).astype(np.int32)
                yield start, sparse.csr_array((data, columns, own), (stop - start, width))


def streamed_if_large(path: Path, key: str, element: Any, shape: Any) -> Streamed | None:
    """The array or the compressed rows `element`, which has `key` in its file; None if it is better held."""
    numbers = element if hasattr(element, "dtype") else element["data"]
    if len(shape) != 2 or math.prod(numbers.shape) < STREAMED_FROM or numbers.dtype.kind not in "fiub":
        return None
    return Streamed(StoredArray.of(path, key, element, shape))


def _mark(element: Any) -> str:
    arrays = [element] if hasattr(element, "dtype") else [element["data"], element["indptr"]]
    count = 1000 if len(arrays) > 1 else 2
    ends = [part for array in arrays for part in (array[:count], array[max(0, array.shape[0] - count) :], array.shape)]
    return hashlib.sha256(b"".join(np.asarray(part, "<f8").tobytes() for part in ends)).hexdigest()[:16]


@dataclass(frozen=True)
class StoredColumns:
    """Columns of numbers in a Parquet file, or in the parts of a folder."""

    parts: list[str]
    names: list[str]
    shape: tuple[int, int]
    sizes: list[int]  # of the parts in bytes, by which they are known again

    is_sparse = False

    @property
    def n_stored(self) -> int:
        return self.shape[0] * self.shape[1]

    def blocks(self, is_wanted: Wanted) -> Iterator[tuple[int, Matrix]]:
        require("pyarrow", "formats", "Reading Parquet")
        import pyarrow.parquet as pq

        start, count = 0, max(1, BLOCK // len(self.names))
        for part, size in zip(self.parts, self.sizes, strict=True):
            if not Path(part).is_file() or Path(part).stat().st_size != size:
                raise _moved(part)
            with pq.ParquetFile(part, pre_buffer=False, buffer_size=2**16) as file:
                for group in range(file.num_row_groups):
                    stop = start + file.metadata.row_group(group).num_rows
                    wanted = is_wanted(start, stop)
                    for batch in file.iter_batches(count, [group], self.names, use_threads=False) if wanted else ():
                        yield start, np.array([batch[name].to_numpy(zero_copy_only=False) for name in self.names]).T
                        start += batch.num_rows
                    start = stop
