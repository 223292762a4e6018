"""The thread pools of BLAS, OpenMP and torch: limited during a fit, and left as they were found.

Some limits belong to the calling thread. Others are the whole process's, so fits that overlap share them: the lowest
limit holds, and the last fit to end restores the setting.
"""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import lru_cache
from pathlib import Path

from threadpoolctl import LibController, ThreadpoolController

_IMPORTED_IN = os.getpid()
_FORKED_WITHOUT_EXEC = 0x40  # Linux's PF_FORKNOEXEC

# The innermost block's undo list, and its limit on OpenMP.
_block: ContextVar[tuple[ExitStack, int | None] | None] = ContextVar("snekhorn_native_pools", default=None)


@contextmanager
def limit_native_pools(count: int | None) -> Iterator[None]:
    """Lower each pool to `count` threads, if one is given. No pool is raised above its owner's setting."""
    # GNU OpenMP waits for the parent's threads in a forked child, whoever started them. On one thread it does not.
    openmp_count = 1 if _is_forked() else count
    with ExitStack() as undo:
        undo.callback(_block.reset, _block.set((undo, openmp_count)))
        limit_torch()
        undo.enter_context(_shared.hold(count))
        for pool in _pools():
            if not _is_shared(pool):
                limit = openmp_count if pool.user_api == "openmp" or _runs_on_gnu_openmp(pool) else count
                _lower(pool.get_num_threads, pool.set_num_threads, limit, undo)
        yield


def limit_torch() -> None:
    """Bring torch under the present limit. It keeps a count of its own, and may be imported in the middle of a fit."""
    torch, block = sys.modules.get("torch"), _block.get()
    if block is not None and hasattr(torch, "set_num_threads"):
        undo, limit = block
        _lower(torch.get_num_threads, torch.set_num_threads, limit, undo)  # type: ignore[union-attr]


def _lower(read: Callable[[], int | None], write: Callable[[int], object], limit: int | None, undo: ExitStack) -> None:
    if limit is not None and (before := read()) is not None and before > limit:
        undo.callback(write, before)
        write(limit)


def _is_forked() -> bool:
    if os.getpid() != _IMPORTED_IN:
        return True
    try:  # the fork may have come before this import
        flags = Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()[6]
    except OSError:  # not Linux, where the OpenMP in use is LLVM's or Microsoft's
        return False
    return bool(int(flags) & _FORKED_WITHOUT_EXEC)


def _pools() -> list[LibController]:
    return _controller(len(sys.modules)).lib_controllers


@lru_cache(maxsize=1)
def _controller(n_modules: int) -> ThreadpoolController:
    """The search takes milliseconds, and only an import brings a new library."""
    return ThreadpoolController()


def _runs_on_gnu_openmp(pool: LibController) -> bool:
    return getattr(pool, "threading_layer", None) in ("openmp", "gnu")


def _is_shared(pool: LibController) -> bool:
    if pool.user_api == "openmp":
        return pool.prefix == "vcomp"
    return pool.internal_api != "mkl" and not _runs_on_gnu_openmp(pool)


class _SharedLimits:
    """A block without a limit counts too: scikit-learn limits BLAS inside it, and overlapping calls leave it low."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._limits: dict[tuple[int, object], int | None] = {}
        self._found: dict[str, tuple[LibController, int]] = {}

    @contextmanager
    def hold(self, count: int | None) -> Iterator[None]:
        key = threading.get_ident(), object()
        try:
            with self._lock:
                self._limits[key] = count
                for pool in filter(_is_shared, _pools()):
                    self._found.setdefault(pool.filepath, (pool, pool.get_num_threads() or 1))
                if count is not None:
                    self._apply(min)
            yield
        finally:
            with self._lock:
                self._limits.pop(key, None)
                if count is not None or not self._limits:
                    self._apply(max)
                if not self._limits:
                    self._found.clear()

    def forget_other_threads(self) -> None:
        self._lock = threading.RLock()
        self._limits = {key: count for key, count in self._limits.items() if key[0] == threading.get_ident()}

    def _apply(self, towards: Callable[[int, int], int]) -> None:
        """Move each pool to the lowest limit: only down with `min`, only up with `max`, as others set them too."""
        for pool, found in self._found.values():
            wanted, now = min([found, *filter(None, self._limits.values())]), pool.get_num_threads() or 1
            if towards(wanted, now) != now:
                pool.set_num_threads(wanted)
        # threadpoolctl lets only the thread that last set OpenBLAS set it again, until that thread leaves a block.
        with _controller(len(sys.modules)).select(user_api=[]).limit():
            pass


_shared = _SharedLimits()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_shared.forget_other_threads)
