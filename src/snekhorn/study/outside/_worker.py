"""The process that imports a method's class and fits it. `Supervisor` starts this file as a script.

It may run in the method's own environment, so it needs nothing but numpy and Python 3.9. It reads one JSON object
from each line of its input: first a `Recipe`, then one request for each fit. It answers likewise.
"""

from __future__ import annotations

import ctypes
import gc
import inspect
import json
import os
import random
import sys
import threading
import time
import traceback
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any, TextIO

# What a method may be given, under the names that are tried for each. A mixture calls its clusters components.
_USUAL_NAMES: dict[str, dict[str, tuple[str, ...]]] = {
    "maps": {"seed": ("random_state", "seed"), "n_components": ("n_components",)},
    "clusters": {"seed": ("random_state", "seed"), "n_clusters": ("n_clusters", "n_components")},
}
_CALLS = {"maps": "fit_transform", "clusters": "fit_predict"}


class Method:
    """A class, and the names under which it takes what the pipeline can give."""

    def __init__(self, recipe: dict[str, Any]) -> None:
        if recipe["folder"]:
            sys.path.insert(0, str(Path(recipe["folder"]).absolute()))
        module, _, name = recipe["estimator"].rpartition(".")
        self.kind, self.recipe = getattr(import_module(module), name), recipe
        try:
            self.declared = dict(inspect.signature(self.kind).parameters)
        except ValueError:  # a compiled class need not show its arguments
            self.declared = {}
        self.names = {}
        for role, usual in _USUAL_NAMES[recipe["makes"]].items():
            found = recipe["arguments"].get(role) or next((name for name in usual if name in self.declared), None)
            if found and found not in recipe["options"]:
                self.names[role] = found

    def build(self, given: dict[str, Any], options: dict[str, Any]) -> Any:
        taken = {self.names[role]: value for role, value in given.items() if role in self.names}
        return self.kind(**{**taken, **self.recipe["options"], **options})

    def describe(self) -> dict[str, Any]:
        """Build the class once, and say what it takes."""
        call, parameter = _CALLS[self.recipe["makes"]], self.recipe["parameter"]
        is_open = not self.declared or any(one.kind is one.VAR_KEYWORD for one in self.declared.values())
        if parameter and parameter not in self.declared and not is_open:
            raise TypeError(f"it takes no argument {parameter!r}, but only {', '.join(self.declared)}")
        if not callable(getattr(self.build({"seed": 0, "n_components": 2, "n_clusters": 2}, {}), call, None)):
            raise TypeError(f"it has no method {call}, which a class that makes {self.recipe['makes']} needs")
        default = self.recipe["options"].get(parameter, getattr(self.declared.get(parameter), "default", None))
        number = self.declared.get(self.names.get("n_clusters", ""))
        return {
            "takes": list(self.names),
            "needs_number": number is not None and number.default is number.empty,
            "default": default if type(default) in (int, float) else None,
        }


class CompileClock:
    """Adds up the time that numba takes to compile or load code, which is no part of a fit's time."""

    def __init__(self, replies: TextIO) -> None:
        self.replies, self.is_listening = replies, False
        self.depth, self.began, self.seconds, self.cpu_seconds = 0, (0.0, 0.0), 0.0, 0.0

    def reset(self) -> None:
        self.seconds = self.cpu_seconds = 0.0
        event = sys.modules.get("numba.core.event")
        if event and not self.is_listening:
            calls = {"on_start": lambda *_: self._enter(), "on_end": lambda *_: self._leave()}
            event.register("numba:compiler_lock", type("Listener", (event.Listener,), calls)())
            self.is_listening = True

    def _enter(self) -> None:
        self.depth += 1
        if self.depth == 1:
            self.began = time.perf_counter(), time.process_time()
            _reply(self.replies, {"compiling": True})

    def _leave(self) -> None:
        self.depth -= 1
        if self.depth == 0:
            self.seconds += time.perf_counter() - self.began[0]
            self.cpu_seconds += time.process_time() - self.began[1]
            _reply(self.replies, {"compiling": False})


def fit(method: Method, request: dict[str, Any], compiling: CompileClock) -> dict[str, Any]:
    """Fit on the array in the file `data`, and write the checked result to the file `result`."""
    import numpy as np

    X, makes = np.load(request["data"]), method.recipe["makes"]
    # A class that takes no seed probably draws from one of these.
    random.seed(request["given"]["seed"])
    np.random.seed(request["given"]["seed"])  # noqa: NPY002
    _forget_peak()
    compiling.reset()
    began = time.perf_counter(), time.process_time()
    result = getattr(method.build(request["given"], request["options"]), _CALLS[makes])(X)
    costs = {
        "seconds": time.perf_counter() - began[0] - compiling.seconds,
        "cpu_seconds": time.process_time() - began[1] - compiling.cpu_seconds,
        "peak_mb": _peak_megabytes(),
    }
    np.save(request["result"], _checked(result, makes, len(X)))
    return costs


def _checked(result: Any, makes: str, n_rows: int) -> Any:
    """A map as finite floats, or clusters as numbers from 0."""
    import numpy as np

    if hasattr(result, "detach"):  # torch's tensor
        result = result.detach().cpu()
    found = np.asarray(result.toarray() if hasattr(result, "toarray") else result)
    wanted = (n_rows, 2) if makes == "maps" else (n_rows,)
    if found.shape != wanted:
        returned = "None" if result is None else f"an array of shape {found.shape}"
        raise ValueError(f"{_CALLS[makes]} returned {returned}; expected the shape {wanted}")
    if makes == "maps":
        found = found.astype(float)
    if found.dtype.kind == "f" and not np.isfinite(found).all():
        raise ValueError(f"{_CALLS[makes]} returned NaN or infinity")
    if makes == "maps":
        return found
    return np.unique(found.astype(str) if found.dtype == object else found, return_inverse=True)[1].astype(np.int32)


def _forget_peak() -> None:
    """On Linux, give back what earlier fits have freed, and let the peak start again from what is held now."""
    gc.collect()
    if sys.platform == "linux":
        with suppress(OSError, AttributeError):
            ctypes.CDLL(None).malloc_trim(0)
        with suppress(OSError):
            Path("/proc/self/clear_refs").write_text("5")


def _peak_megabytes() -> float:
    """0 where the system keeps no peak that can be reset. The supervisor's samples then stand alone."""
    with suppress(OSError, IndexError):
        if os.access("/proc/self/clear_refs", os.W_OK):
            return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    return 0.0


def _reply(replies: TextIO, message: dict[str, Any]) -> None:
    replies.write(json.dumps(message) + "\n")
    replies.flush()


def _failure(error: BaseException) -> dict[str, Any]:
    traceback.print_exc()
    return {"error": f"{type(error).__name__}: {error}", "out_of_memory": isinstance(error, MemoryError)}


def _end_with(supervisor: int) -> None:
    """A supervisor that is killed cannot end its worker."""
    if sys.platform == "win32":  # where an orphan keeps its parent's number, and a venv's launcher is that parent
        import _winapi

        _winapi.WaitForSingleObject(_winapi.OpenProcess(_winapi.SYNCHRONIZE, False, supervisor), _winapi.INFINITE)
    else:
        parent = os.getppid()
        while os.getppid() == parent:
            time.sleep(1)
    os._exit(1)


def main() -> None:
    if sys.path and Path(sys.path[0]) == Path(__file__).parent:
        del sys.path[0]  # our modules must not hide the method's
    # The method may print and read, in Python or in C, without touching the two channels.
    requests, replies = os.fdopen(os.dup(0)), os.fdopen(os.dup(1), "w")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    threading.Thread(target=_end_with, args=[int(sys.argv.pop())], daemon=True).start()
    try:
        method = Method(json.loads(requests.readline()))
        _reply(replies, method.describe())
    except (Exception, SystemExit) as error:
        _reply(replies, _failure(error))
        return
    compiling = CompileClock(replies)
    for line in requests:
        try:
            _reply(replies, fit(method, json.loads(line), compiling))
        except (Exception, SystemExit) as error:
            _reply(replies, _failure(error))


if __name__ == "__main__":
    main()
