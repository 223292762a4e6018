"""Starting a method's process, and holding each of its fits to a limit of time and of memory."""

import json
import math
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import IO, Any, NamedTuple, Self, TypedDict

import numpy as np
import psutil

from snekhorn.study.outside import _worker

_LOOK_SECONDS = 0.05  # between two samples of the memory
_START_SECONDS = 900  # for imports and for compiling, which a fit's limit leaves out
_LOOKS_FOR_CHILDREN = 10  # finding them reads every process of the system, so it is done at every tenth sample
_CAUSE_LENGTH = 300
_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)


class Recipe(TypedDict):
    """How to build a method."""

    estimator: str  # module.Class
    makes: str  # "maps" or "clusters"
    options: dict[str, Any]  # keyword arguments, which take precedence over what the pipeline gives
    arguments: dict[str, str]  # the class's own names for seed, n_components and n_clusters
    parameter: str  # the argument that a grid varies, if any
    folder: str | None  # to import the module from
    python: str | None  # of the method's own environment


class Limits(NamedTuple):
    """For one fit. The memory is that of the method's process and its children."""

    seconds: float = math.inf
    megabytes: float = math.inf


class Fitted(NamedTuple):
    """A map or each row's cluster, and what it cost. The times leave out numba's compiling."""

    result: np.ndarray
    seconds: float
    cpu_seconds: float
    peak_mb: float


class FitError(RuntimeError):
    """A method gave no result. `gap` is "failed", "time limit" or "memory limit", and the message is the cause."""

    def __init__(self, gap: str, cause: str) -> None:
        cause = " ".join(cause.split())
        super().__init__(cause if len(cause) <= _CAUSE_LENGTH else f"{cause[: _CAUSE_LENGTH - 1]}…")
        self.gap = gap


def python_in(environment: Path) -> Path:
    """The interpreter of a conda environment or a virtual one."""
    if sys.platform != "win32":
        return environment / "bin/python"
    return environment / ("Scripts/python.exe" if (environment / "pyvenv.cfg").exists() else "python.exe")


class Supervisor:
    """Fits one method many times, in a process that is started anew whenever it is lost. Use it in a `with` block.

    Each line that the method prints goes to `log`.
    """

    def __init__(
        self,
        recipe: Recipe,
        limits: Limits = Limits(),  # noqa: B008
        threads: int = 1,
        log: Callable[[str], object] = print,
    ) -> None:
        self._recipe, self.limits, self._threads, self._log = recipe, limits, threads, log
        self._scratch = tempfile.TemporaryDirectory(prefix="snekhorn-fit-")
        self._process: subprocess.Popen[str] | None = None
        self._description: dict[str, Any] = {}
        self._last_line = ""
        self.is_warm = False  # the running process has made a fit, and so has done its late imports

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._stop()
        self._scratch.cleanup()

    def describe(self) -> dict[str, Any]:
        """Import and build the class, or raise `FitError`.

        Returns `takes`, the list of what it takes of "seed", "n_components" and "n_clusters"; `needs_number`, whether
        it cannot do without the last; and `default`, its `parameter`'s own value if that is a number.
        """
        if not self._description:
            self._start()
        return self._description

    def fit(self, X: np.ndarray, seed: int, n_clusters: int | None = None, options: dict | None = None) -> Fitted:
        """Fit once, or raise `FitError`. The class is given `options` and what it takes of the other arguments."""
        if self._process is None:
            self._start()
        data, result = (str(Path(self._scratch.name, name)) for name in ("data.npy", "result.npy"))
        np.save(data, X)
        given = {"seed": seed, "n_components": 2} | ({} if n_clusters is None else {"n_clusters": n_clusters})
        request = {"data": data, "result": result, "given": given, "options": options or {}}
        costs, sampled_mb = self._ask(request, self.limits)
        self.is_warm = True
        fitted = Fitted(np.load(result), costs["seconds"], costs["cpu_seconds"], max(costs["peak_mb"], sampled_mb))
        self._enforce(self.limits, fitted.seconds, fitted.peak_mb)  # a short peak may fall between two samples
        return fitted

    def _start(self) -> None:
        python, environment = self._recipe["python"], dict(os.environ)
        environment |= dict.fromkeys(_THREAD_VARIABLES, str(self._threads)) | {"PYTHONIOENCODING": "utf-8"}
        if python:
            environment.pop("PYTHONPATH", None)  # it belongs to our environment
            environment["PATH"] = f"{Path(python).absolute().parent}{os.pathsep}{environment.get('PATH', '')}"
        # -B: Python would take an edit within the second, and of the same length, for the module that it has cached.
        flags = ["-u", "-B"] if self._recipe["folder"] else ["-u"]
        command = [python or sys.executable, *flags, _worker.__file__, str(os.getpid())]
        pipe = subprocess.PIPE
        try:
            process = subprocess.Popen(
                command, stdin=pipe, stdout=pipe, stderr=pipe, env=environment, encoding="utf-8", errors="replace"
            )
        except OSError as error:
            raise FitError("failed", f"its Python, {command[0]}, cannot be started: {error}") from error
        self._process, self._last_line = process, ""
        self._replies: SimpleQueue[str] = SimpleQueue()
        self._listeners = [_listen(process.stdout, self._replies.put), _listen(process.stderr, self._hear)]
        try:
            self._description = self._ask(dict(self._recipe), Limits(_START_SECONDS))[0]
        except FitError:
            self._stop()
            raise

    def _hear(self, line: str) -> None:
        self._last_line = line.strip() or self._last_line
        self._log(line.rstrip("\n"))

    def _ask(self, request: dict[str, Any], limits: Limits) -> tuple[dict[str, Any], float]:
        """The worker's answer, and the most megabytes that it was seen to hold meanwhile."""
        process = self._process
        assert process is not None
        assert process.stdin is not None
        with suppress(OSError):  # a process that has ended is noticed below
            process.stdin.write(json.dumps(request) + "\n")
            process.stdin.flush()
        spent, is_compiling, peak, looks = {False: 0.0, True: 0.0}, False, 0.0, 0
        family, last = self._family(), time.monotonic()
        while True:
            try:
                reply = json.loads(self._replies.get(timeout=_LOOK_SECONDS))
            except Empty:
                reply = {}
                if process.poll() is not None:
                    raise self._lost(process.returncode) from None
            now = time.monotonic()
            spent[is_compiling], last, looks = spent[is_compiling] + now - last, now, looks + 1
            if "error" in reply:
                raise FitError("memory limit" if reply["out_of_memory"] else "failed", reply["error"])
            if "compiling" in reply:
                is_compiling = reply["compiling"]
                continue
            family = family if looks % _LOOKS_FOR_CHILDREN else self._family()
            peak = max(peak, _megabytes(family))
            if reply:
                return reply, peak
            self._enforce(limits, spent[False] + max(spent[True] - _START_SECONDS, 0), peak)

    def _enforce(self, limits: Limits, seconds: float, megabytes: float) -> None:
        if megabytes > limits.megabytes:
            self._stop()
            raise FitError("memory limit", f"it took more than {limits.megabytes:,g} MB")
        if seconds > limits.seconds:
            self._stop()
            raise FitError("time limit", f"it took more than {limits.seconds:,g} s")

    def _lost(self, status: int) -> FitError:
        self._stop()
        how = f"was killed: {signal.strsignal(-status)}" if status < 0 else f"ended with status {status}"
        said = f". Its last line was: {self._last_line}" if self._last_line else ""
        return FitError("failed", f"its process {how}{said}")

    def _family(self) -> list[psutil.Process]:
        """The worker and the processes that it has started."""
        if self._process is not None and self._process.poll() is None:
            with suppress(psutil.Error):
                worker = psutil.Process(self._process.pid)
                return [worker, *worker.children(recursive=True)]
        return []

    def _stop(self) -> None:
        if self._process is None:
            return
        for member in self._family():
            with suppress(psutil.Error):
                member.kill()
        self._process.wait()
        for listener in self._listeners:
            listener.join(timeout=1)  # an orphan of the method's may hold the pipe open
        with suppress(OSError):
            assert self._process.stdin is not None
            self._process.stdin.close()
        self._process, self.is_warm = None, False


def _listen(stream: IO[str] | None, hear: Callable[[str], object]) -> threading.Thread:
    """Hand each line of a pipe to `hear`, from a thread, since only some systems can wait on a pipe for a time."""

    def forward() -> None:
        assert stream is not None
        with stream:
            for line in stream:
                hear(line)

    thread = threading.Thread(target=forward, daemon=True)
    thread.start()
    return thread


def _megabytes(processes: Iterable[psutil.Process]) -> float:
    total = 0
    for process in processes:
        with suppress(psutil.Error):
            total += process.memory_info().rss
    return total / 1e6
