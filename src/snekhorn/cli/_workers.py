"""Processes that compile a first run's later kernels into the cache, while the command reads and compiles the earlier.

numba compiles on one thread, so only processes can share that work. They hand over nothing but the cache's files: the
command compiles whatever it does not find there, and a worker that fails or is killed costs only time.
"""

import gc
import os
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Self

import psutil

from snekhorn.runtime import SMALL, cache_folder, is_cold, on_first_compilation, threads_for, usable_bytes

# Dealt out in turn. One worker alone ends the first two about when the command needs them.
PARTS = ("clusters", "refinement", "affinity", "layout")
_MOST_WORKERS = 3  # a fourth would end no sooner than the refinement, which is the longest part
_WORKER_BYTES = 300e6
_KEPT_BYTES, _KEPT_PER_FILE_BYTE = 1e9, 20  # for the command itself; a compressed file grows when it is read
_EARLY_FROM = 1e6  # bytes; a smaller file is read at once, and may well be too small to need the kernels
_WATCHED_EVERY = 0.1  # seconds
_ONE_THREAD = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class Workers:
    """They start in the block, at most once and only if something must be compiled, and end with it."""

    def __init__(self, files: list[Path], n_jobs: int | None) -> None:
        self._files, self._n_jobs = files, n_jobs
        self._processes: list[subprocess.Popen[bytes]] = []
        self._may_start, self._lock, self._exits = True, threading.Lock(), ExitStack()

    def __enter__(self) -> Self:
        if is_cold("embedding") and _size(self._files) >= _EARLY_FROM:
            self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._exits.close()
        self._stop()

    def expect(self, n_rows: int) -> None:
        """Hear the size of the table. A small one runs in numpy."""
        if n_rows <= SMALL:
            self._stop()
        else:
            self._exits.enter_context(on_first_compilation(self.start))

    def start(self) -> None:
        """Start as many as there are spare cores and memory for."""
        with self._lock, suppress(OSError):  # such as a limit on the number of processes
            count, self._may_start = self._count() if self._may_start else 0, False
            for first in range(count):
                self._processes.append(_started(PARTS[first::count]))

    def _count(self) -> int:
        if cache_folder() is None or not sys.executable:
            return 0
        spare = usable_bytes() - _KEPT_BYTES - _KEPT_PER_FILE_BYTE * _size(self._files)
        return min(threads_for(self._n_jobs) - 1, int(spare // _WORKER_BYTES), _MOST_WORKERS)

    def _stop(self) -> None:
        with self._lock:
            self._may_start = False
            while self._processes:
                with self._processes.pop() as process:
                    process.kill()


def _size(paths: list[Path]) -> int:
    try:
        return sum(file.stat().st_size for path in paths for file in (path.rglob("*") if path.is_dir() else [path]))
    except OSError:  # the reader will say what is wrong
        return 0


def _started(parts: tuple[str, ...]) -> "subprocess.Popen[bytes]":
    # -P, or a file of the user's such as random.py in the current folder would be imported.
    return subprocess.Popen(
        [sys.executable, "-P", "-c", f"from {__name__} import work; work({parts!r}, {os.getpid()})"],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=os.environ | dict.fromkeys(_ONE_THREAD, "1"),
    )


def work(parts: tuple[str, ...], command_id: int) -> None:
    """A worker's whole life. It watches the command, which cannot stop it if that is killed."""

    def end_with_the_command() -> None:
        with suppress(psutil.Error):
            command = psutil.Process(command_id)
            while command.is_running() and command.status() != psutil.STATUS_ZOMBIE:
                time.sleep(_WATCHED_EVERY)
        os._exit(0)

    threading.Thread(target=end_with_the_command, daemon=True).start()
    gc.set_threshold(400_000)  # as in the command
    from snekhorn.cli._rehearsal import rehearse

    rehearse(parts)
    os._exit(0)  # all is saved, and Python's own exit is slow
