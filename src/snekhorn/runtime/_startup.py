"""What the command must settle before the native libraries load.

Under `ulimit -v` or `-d`, they abort or spin for ever where they cannot reserve memory. Accelerate, which is the BLAS
of macOS, takes its number of threads only from the environment.
"""

import ctypes
import os
import sys
import warnings

from snekhorn.runtime._memory import TooLargeError, in_units, process_rooms

# What the libraries and the compiler reserve for a small map on one thread, by the limit's flag, on x86-64 Linux.
_LIBRARY_BYTES = {"-v": 720e6, "-d": 360e6}
_THREAD_BYTES = 90e6  # NumPy's and SciPy's BLAS each take a stack and a buffer for every thread, as they load
_THREADS_SHARE = 0.25  # of the rest; the data need the most
_M_ARENA_MAX = -8  # from glibc's malloc.h


def fit_libraries_to_limits() -> None:
    """Refuse a limit that the libraries do not fit under, and give them no more threads than it has room for.

    This changes the whole process, so it is for the command. It does nothing once NumPy is loaded.
    """
    if sys.platform != "linux" or "numpy" in sys.modules:
        return
    for flag, room in process_rooms().items():
        if (spare := room.n_bytes - _LIBRARY_BYTES[flag]) < 0:
            raise TooLargeError(
                f"loading the libraries needs {in_units(_LIBRARY_BYTES[flag])} of memory, and {room}; raise that limit"
            )
        asked = os.environ.get("OPENBLAS_NUM_THREADS") or os.environ.get("OMP_NUM_THREADS", "")
        most = 1 + int(_THREADS_SHARE * spare / _THREAD_BYTES)
        if most < ((int(asked) if asked.isdecimal() else 0) or len(os.sched_getaffinity(0))):
            os.environ["OPENBLAS_NUM_THREADS"] = str(most)
        if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
            mallopt(_M_ARENA_MAX, most)  # or each thread reserves another 64 MB


def set_up_accelerate(n_jobs: int | None) -> None:
    """On macOS, hold BLAS to `n_jobs` or else OMP_NUM_THREADS, and drop its false warnings. It is for the command."""
    if sys.platform != "darwin":
        return
    # Accelerate raises these flags for any product. pip's numpy knows that from 2.4, but conda can swap its BLAS.
    false_alarm = r"(divide by zero|overflow|invalid value) encountered in (matmul|dot)\b"
    warnings.filterwarnings("ignore", false_alarm, RuntimeWarning)
    if "numpy" in sys.modules:
        return
    if n_jobs:
        count = n_jobs if n_jobs > 0 else max(1, (os.cpu_count() or 1) + 1 + n_jobs)
        os.environ["VECLIB_MAXIMUM_THREADS"] = str(count)
    elif (asked := os.environ.get("OMP_NUM_THREADS", "")).isdecimal():
        os.environ.setdefault("VECLIB_MAXIMUM_THREADS", asked)
