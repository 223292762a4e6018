"""Running a kernel over rows: compiled and on several threads, or in numpy if the table is small.

Plain threads, not numba's `parallel`: they survive `fork`, compile in a third of the time, and do not spin when
other jobs share the machine. Each row is summed by one thread, so results do not depend on the thread count.

A small table's kernels would take far longer to compile than to run. The choice of numpy hangs on the number of rows
alone, so a first run gives the same bytes as a later one.
"""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, wraps
from numbers import Integral
from typing import Any, ParamSpec, TypeVar

from snekhorn.runtime._native_pools import limit_native_pools

_PAIRS_PER_THREAD = 300_000  # below this, waking a thread costs more than it saves
_limit: ContextVar[int | None] = ContextVar("snekhorn_threads", default=None)
SMALL = 300  # rows; beyond, numpy's n² steps take longer than loading the compiled kernels does
P = ParamSpec("P")
T = TypeVar("T")

_is_small: ContextVar[bool] = ContextVar("snekhorn_small", default=False)
is_small = _is_small.get


def _available() -> int:
    import numba  # here, since reading a file needs this module and no compiler

    cores = int(numba.config.NUMBA_NUM_THREADS)
    asked = os.environ.get("OMP_NUM_THREADS", "")
    return min(cores, int(asked)) if asked.isdigit() and int(asked) > 0 else cores


def thread_count() -> int:
    """The threads that a kernel may use now, under the innermost `limit_threads`."""
    return _limit.get() or _available()


@contextmanager
def limit_threads(n_jobs: int | None) -> Iterator[None]:
    """Hold our kernels, BLAS and OpenMP to `n_jobs` threads. None is all cores; -2 is all but one.

    Whatever may reach OpenMP runs inside this, even with None, or it can hang in a forked child.
    """
    count = None if n_jobs is None else threads_for(n_jobs)
    token = _limit.set(count or _limit.get())
    try:
        with limit_native_pools(count):
            yield
    finally:
        _limit.reset(token)


def threads_for(n_jobs: int | None) -> int:
    """The threads that `n_jobs` stands for."""
    if n_jobs is None:
        return _available()
    if not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise ValueError(f"n_jobs must be a non-zero integer, or None for all cores; got {n_jobs!r}")
    return int(min(n_jobs, _available()) if n_jobs > 0 else max(1, _available() + 1 + n_jobs))


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool a process: a forked child does not inherit its parent's threads."""
    return ThreadPoolExecutor(thread_name_prefix="snekhorn", max_workers=os.cpu_count())


def run_rows(kernel: Callable[..., None], n_rows: int, n_pairs: int, *arguments: Any) -> None:
    """Call `kernel(start, stop, *arguments)` on ranges that cover `n_rows`, which hold `n_pairs` of work."""
    if is_small() and (in_numpy := getattr(kernel, "in_numpy", None)):
        in_numpy(*arguments)
        return
    count = max(1, min(thread_count(), n_rows, n_pairs // _PAIRS_PER_THREAD))
    edges = [n_rows * part // count for part in range(count + 1)]
    others = [_pool(os.getpid()).submit(kernel, edges[i], edges[i + 1], *arguments) for i in range(1, count)]
    try:
        kernel(edges[0], edges[1], *arguments)
    except BaseException:
        wait(others)
        raise
    for other in others:
        other.result()


def in_numpy_if_small(stage: Callable[P, T]) -> Callable[P, T]:
    """Decorate a function whose first argument is a `Space`, so that `is_small()` holds in it up to SMALL rows."""

    @wraps(stage)
    def run(*arguments: P.args, **options: P.kwargs) -> T:
        space: Any = arguments[0]
        token = _is_small.set(space.n <= SMALL)
        try:
            return stage(*arguments, **options)
        finally:
            _is_small.reset(token)

    return run


def numpy_form_of(kernel: Any) -> Callable[[Callable[P, None]], Callable[P, None]]:
    """Decorate the numpy form that `run_rows` runs for `kernel` on small tables. It takes no `start` and `stop`."""

    def register(in_numpy: Callable[P, None]) -> Callable[P, None]:
        kernel.in_numpy = in_numpy
        return in_numpy

    return register
