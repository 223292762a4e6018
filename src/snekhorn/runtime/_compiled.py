"""How numba compiles this package: one set of flags, and a disk cache that is safe to rely on."""

import hashlib
import inspect
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from numbers import Number
from pathlib import Path
from typing import Any

import numba
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import is_jitted

from snekhorn.runtime._kernel_cache import KernelCache

# No "nnan" or "ninf": a diverged value must stay visible to the caller.
FLAGS: dict[str, Any] = {"fastmath": {"reassoc", "contract", "arcp", "nsz"}, "error_model": "numpy"}

# Code from these files reaches kernels through overloads and through the methods of their arguments, unseen.
_INLINED = ("numerics/_math.py", "embedding/_kernels.py", "embedding/engines/_laws.py")

_watchers: list[Callable[[], None]] = []

if hasattr(os, "register_at_fork"):
    # A child forked in the middle of another thread's compilation would wait for that thread for ever.
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
    )


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first call, without the GIL, cached on disk where any cache folder is writable."""
    kernel = numba.njit(function, nogil=True, **FLAGS)
    if not is_jitted(kernel):  # NUMBA_DISABLE_JIT
        return kernel
    kernel.stamp = _stamp(function)
    disk = None
    with suppress(RuntimeError):  # numba finds no folder to write to
        disk = kernel._cache = KernelCache(function, kernel.stamp)
    load_or_compile = kernel.compile

    def compile_in_turn(signature: Any) -> Any:
        with global_compiler_lock:
            if signature in kernel.overloads or (disk and disk.holds(signature, kernel.targetctx)):
                return load_or_compile(signature)
            while _watchers:
                _watchers.pop()()
            if disk is None:
                return load_or_compile(signature)
            with disk.lock():  # whoever held it before may have saved what we need
                return load_or_compile(signature)

    kernel.compile = compile_in_turn
    # This hook reads every installed package's metadata. A compilation does so again, and a load has no need to.
    kernel._compilation_chain_init_hook = lambda: None
    return kernel


@contextmanager
def on_first_compilation(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` once, from any thread, if the block needs a kernel that the cache lacks, before the wait."""
    _watchers.append(notify)
    try:
        yield
    finally:
        with suppress(ValueError):
            _watchers.remove(notify)


def _stamp(function: Callable[..., Any]) -> str:
    """A digest of all that the machine code depends on: numba itself only watches the function's own file."""
    parts = [_inlined_digest(), _file_digest(Path(inspect.getfile(function)))]
    parts += [f"{name}={sorted(flag) if isinstance(flag, set) else flag}" for name, flag in FLAGS.items()]
    for name, value in list(function.__globals__.items()):
        if is_jitted(value):
            parts.append(getattr(value, "stamp", ""))
        elif isinstance(value, Number):
            parts.append(f"{name}={value!r}")
    return hashlib.sha256(" ".join(parts).encode()).hexdigest()


@cache
def _inlined_digest() -> str:
    return "".join(_file_digest(Path(__file__).parents[1] / name) for name in _INLINED)


def _file_digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()
