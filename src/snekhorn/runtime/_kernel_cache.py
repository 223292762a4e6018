"""Compiled kernels on disk, for many processes at once.

numba keeps an index of numbered files, and two processes that save together can leave it naming the wrong code. Here
there is no index: a file's name says what it holds, and its checksum covers that name. So a file that is cut short,
damaged or under another's name is compiled again, and reading one needs no lock.

A shared install's kernels are read from the folder of numba's first choice, even if this user cannot write there.

numba has no public way to do this, so this file alone uses its private parts. If importing it or any step in it fails,
as it may with a later numba, kernels are compiled in memory and give the same results.
"""

import hashlib
import logging
import os
import pickle
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.caching import (
    CacheImpl,
    CompileResultCacheImpl,
    FunctionCache,
    InTreeCacheLocator,
    UserProvidedCacheLocator,
)
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

_TOOLCHAIN = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_PATIENCE_SECONDS = 30.0  # several times what the largest kernel takes to compile


if hasattr(os, "register_at_fork"):
    # A child forked in the middle of another thread's compilation would wait for that thread for ever.
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
    )


def keep_on_disk(kernel: Any, before_waiting: Callable[[], None], on_mismatch: Callable[[Exception], None]) -> None:
    """Make `kernel` load its machine code, or else compile and save it while other processes wait."""
    load_or_compile, context, overloads = kernel.compile, kernel.targetctx, kernel.overloads
    if not hasattr(kernel, "_cache"):
        raise AttributeError("numba's kernels have no _cache")
    disk = KernelCache(kernel.py_func, kernel.stamp)

    def softly(step: Callable[..., Any]) -> Callable[..., Any]:
        def attempt(*arguments: Any, **keywords: Any) -> Any:
            try:
                return step(*arguments, **keywords)
            except MemoryError:
                raise
            except Exception as error:
                return on_mismatch(error)

        return attempt

    def compile_in_turn(*arguments: Any, **keywords: Any) -> Any:
        with global_compiler_lock:
            if softly(is_missing)(*arguments, **keywords):
                before_waiting()
                with disk.lock():  # whoever held it before may have saved what we need
                    return load_or_compile(*arguments, **keywords)
            return load_or_compile(*arguments, **keywords)

    def is_missing(signature: Any) -> bool:
        return signature not in overloads and not disk.holds(signature, context)

    for step in ("load_overload", "save_overload"):
        setattr(disk, step, softly(getattr(disk, step)))
    kernel._cache, kernel.compile = disk, compile_in_turn
    # This hook reads every installed package's metadata. A compilation does so again, and a load has no need to.
    kernel._compilation_chain_init_hook = lambda: None


def writable_folder(source: Path) -> Path | None:
    """The folder that numba chooses for the kernels of a `source` file."""
    found = (kind.from_function(writable_folder, str(source)) for kind in CacheImpl._locator_classes)
    return next((Path(locator.get_cache_path()) for locator in found if locator), None)


def holds_any(source: Path) -> bool:
    """Whether a kernel of the package of `source` is saved for this machine, in any version."""
    pattern = f"*.{_machine(cpu_target.target_context.codegen())}*.nbc"
    return any(folder and any(folder.glob(pattern)) for folder in (_first_choice(source), writable_folder(source)))


def _first_choice(source: Path) -> Path:
    kind = UserProvidedCacheLocator if numba.config.CACHE_DIR else InTreeCacheLocator
    return Path(kind(_first_choice, str(source)).get_cache_path())


def _machine(codegen: Any) -> str:
    """The processor is part of a file's name, since the nodes of a cluster differ and share a disk."""
    return hashlib.sha256(repr((codegen.magic_tuple(), _TOOLCHAIN)).encode()).hexdigest()[:12]


class _ReadOnly(InTreeCacheLocator):
    """The last resort: without it, numba would give no cache to a user who can write nowhere."""

    def ensure_cache_path(self) -> None:
        pass


class _Storage(CompileResultCacheImpl):
    _locator_classes = (*CacheImpl._locator_classes, _ReadOnly)


class KernelCache(FunctionCache):
    """One kernel's machine code, in the folder that numba chooses. `stamp` is a digest of its source."""

    _impl_class = _Storage

    def __init__(self, function: Callable[..., Any], stamp: str) -> None:
        super().__init__(function)
        self._folder = Path(self.cache_path)
        self._shared = _first_choice(Path(function.__code__.co_filename))
        self._kernel = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
        self._stamp = stamp[:12]

    def lock(self) -> AbstractContextManager[None]:
        return file_lock(self._folder / f"{self._kernel}.lock")

    def holds(self, signature: Any, context: Any) -> bool:
        return self._find(signature, context) is not None

    def load_overload(self, signature: Any, context: Any) -> Any:
        content = self._find(signature, context)
        if content is None:
            return None
        # numba would import its whole compiler here. Machine code needs only the allocator, unless it hashes text.
        rtsys.initialize(context)
        if b"_numba_hashsecret" in content:
            context.refresh()
        try:
            saved_signature, reduced = pickle.loads(content)
        except (ImportError, AttributeError):  # it was saved for a class of the same name, which is gone
            return None
        return self._impl.rebuild(context, reduced) if saved_signature == signature else None

    def save_overload(self, signature: Any, result: Any) -> None:
        if not self._impl.check_cachable(result):
            return
        path, content = self._path(signature, result.codegen), dumps((signature, self._impl.reduce(result)))
        partial = path.with_name(f"{self._kernel}.{uuid.uuid4().hex[:12]}.partial")
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(_checksum(path, content) + content)
            partial.replace(path)
        except OSError as error:
            if isinstance(error, PermissionError) and self._read(path) is not None:
                return  # Windows cannot replace a file that another process is reading
            _report_once(error.strerror)
        finally:
            _remove(partial)
        for other in self._entries():
            if other.suffixes[-3:-2] != [f".{self._stamp}"]:
                _remove(other)

    def flush(self) -> None:
        for entry in self._entries():
            _remove(entry)

    def _path(self, signature: Any, codegen: Any) -> Path:
        arguments = [str(argument) for argument in getattr(signature, "args", signature)]
        key = hashlib.sha256(repr(arguments).encode()).hexdigest()
        return self._folder / f"{self._kernel}.{self._stamp}.{_machine(codegen)}{key[:12]}.nbc"

    def _find(self, signature: Any, context: Any) -> bytes | None:
        path = self._path(signature, context.codegen())
        return self._read(path) or self._read(self._shared / path.name)

    def _entries(self) -> list[Path]:
        try:
            return list(self._folder.glob(f"{self._kernel}.*.nbc"))
        except OSError:
            return []

    def _read(self, path: Path) -> bytes | None:
        try:
            stored = path.read_bytes()
        except OSError:
            return None
        content = stored[_CHECKSUM_BYTES:]
        return content if stored[:_CHECKSUM_BYTES] == _checksum(path, content) else None


def _checksum(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


@cache
def _report_once(cause: str | None) -> None:
    # Not `warnings`: where those are errors, this one would end the fit.
    logging.getLogger("snekhorn").warning(
        "snekhorn cannot save its compiled code (%s), so the next run will compile again; "
        "set NUMBA_CACHE_DIR to a writable folder with room",
        cause,
    )


@contextmanager
def file_lock(path: Path) -> Iterator[None]:
    """Hold the system's lock on `path`, which ends with its holder however that dies.

    The block runs without it where the disk has no locks or the holder is stuck, so it must be safe either way.
    """
    from filelock import FileLock  # only a run that compiles pays for this import

    with ExitStack() as stack:
        # filelock's Timeout is an OSError. Its fallback, a marker file, would outlast a killed holder.
        with suppress(OSError, NotImplementedError):
            lock = FileLock(path, timeout=_PATIENCE_SECONDS, fallback_to_soft=False)
            lock.acquire()
            stack.callback(_release, lock)
        yield


def _release(lock: Any) -> None:
    with suppress(OSError):
        lock.release()
