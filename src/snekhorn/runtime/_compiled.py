"""How numba compiles this package: one set of flags, and a disk cache that is safe to rely on."""

import hashlib
import inspect
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from numbers import Number
from pathlib import Path
from typing import Any

import numba
from numba.core import event
from numba.extending import is_jitted

# No "nnan" or "ninf": a diverged value must stay visible to the caller.
FLAGS: dict[str, Any] = {"fastmath": {"reassoc", "contract", "arcp", "nsz"}, "error_model": "numpy"}

# Code from these files reaches kernels through overloads and through the methods of their arguments, unseen.
_INLINED = ("numerics/_math.py", "embedding/_kernels.py", "embedding/engines/_potentials.py")

_log = logging.getLogger("snekhorn")
_say_once = cache(_log.warning)
_watchers: list[Callable[[], None]] = []


class _Announcer(event.Listener):
    def on_start(self, started: event.Event) -> None:
        if hasattr(started.data["dispatcher"], "stamp"):  # one of ours
            _announce()

    def on_end(self, ended: event.Event) -> None:
        pass


def _announce() -> None:
    while _watchers:
        _watchers.pop()()


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Decorate a function for numba: compiled on first call, without the GIL, and cached on disk where possible."""
    kernel = numba.njit(function, nogil=True, no_cfunc_wrapper=True, **FLAGS)  # no kernel is passed as a pointer
    if is_jitted(kernel):  # not under NUMBA_DISABLE_JIT
        kernel.stamp = _stamp(function)
        try:
            from snekhorn.runtime._kernel_cache import keep_on_disk

            keep_on_disk(kernel, before_waiting=_announce, on_mismatch=_report_mismatch)
        except Exception as error:  # whatever another numba does differently, the kernel still works
            _report_mismatch(error)
    return kernel


def cache_folder(package: str = "runtime") -> Path | None:
    """Where the kernels of one of our packages are saved; None if they cannot be."""
    try:
        from snekhorn.runtime._kernel_cache import writable_folder

        return None if numba.config.DISABLE_JIT else writable_folder(_file_in(package))
    except Exception:  # another numba, which the kernels report
        return None


def is_cold(package: str) -> bool:
    """Whether the cache holds none of a package's kernels for this machine. It imports none of them."""
    try:
        from snekhorn.runtime._kernel_cache import holds_any

        return not holds_any(_file_in(package))
    except Exception:
        return False


def _file_in(package: str) -> Path:
    return Path(__file__).parents[1] / package / "__init__.py"


def _report_mismatch(error: Exception) -> None:
    """numba's own cache is no fallback: it would keep serving code whose inlined parts have changed."""
    _log.debug("the compile cache does not fit this numba", exc_info=error)
    _say_once(
        f"snekhorn cannot keep compiled code with numba {numba.__version__}, so every run compiles again; "
        "upgrade snekhorn, or install the numba that its envs/constraints.txt names"
    )


@contextmanager
def on_first_compilation(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` once, from any thread, if the block needs a kernel that the cache lacks, before the wait."""
    _watchers.append(notify)
    try:
        with event.install_listener("numba:compile", _Announcer()):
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
