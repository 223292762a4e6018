"""How numba compiles this package: one set of flags, and a disk cache that is safe to rely on."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

# No "nnan" or "ninf": a diverged value must stay visible to the caller.
FLAGS: dict[str, Any] = {"fastmath": {"reassoc", "contract", "arcp", "nsz"}, "error_model": "numpy"}

# numba only watches a function's own file. Code from these files is inlined elsewhere, so it names the cache too.
_INLINED = (
    "runtime/_compiled.py",
    "numerics/_math.py",
    "embedding/_kernels.py",
    "embedding/engines/_laws.py",
    "embedding/engines/_exact.py",
)
_STAMP = hashlib.sha256(b"".join((Path(__file__).parents[1] / name).read_bytes() for name in _INLINED)).hexdigest()[:8]


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first call, without the GIL, cached on disk where any cache folder is writable."""
    function.__qualname__ += f"_{_STAMP}"
    try:
        return numba.njit(function, nogil=True, cache=True, **FLAGS)
    except RuntimeError:
        return numba.njit(function, nogil=True, **FLAGS)
