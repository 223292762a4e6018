"""The compile cache, on a module of small kernels. Importing it anew stands for a new process, where that is enough."""

import errno
import importlib
import os
import pathlib
import subprocess
import sys
import threading
import time

import numba
import numpy as np
import pytest
from numba.core import caching

from snekhorn.runtime import _compiled, _kernel_cache
from snekhorn.runtime._compiled import on_first_compilation
from snekhorn.runtime._kernel_cache import file_lock

KERNELS = """
import numpy as np
from snekhorn.runtime._compiled import compiled

@compiled
def first(x):
    return x[0]

@compiled
def drawn(n):
    np.random.seed(0)
    out = np.empty(n)
    for i in range(n):
        out[i] = np.random.random()
    return out
"""
HOLDER = """
import pathlib, sys
from snekhorn.runtime._kernel_cache import file_lock
with file_lock(pathlib.Path(sys.argv[1])):
    print("held", flush=True)
    sys.stdin.read()
"""
SINGLE, DOUBLE = np.full(2, 1.5, np.float32), np.full(2, 2.5)


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    (tmp_path / "small_kernels.py").write_text(KERNELS)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")

    def load(name="small_kernels"):
        sys.modules.pop(name, None)
        importlib.invalidate_caches()
        return importlib.import_module(name)

    yield load
    for path in tmp_path.glob("*.py"):
        sys.modules.pop(path.stem, None)


def entries():
    return sorted(pathlib.Path("__pycache__").glob("*.nbc"))


def compilations(kernel):
    return sum(kernel.stats.cache_misses.values())


def start(script, *arguments):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-c", script, *map(str, arguments)], text=True, **pipes)


def test_processes_that_start_together_compile_each_signature_once(fresh):
    script = (
        "from snekhorn.runtime import _kernel_cache as k; k._PATIENCE_SECONDS = 3600;"  # however busy the machine is
        "import sys, numpy as np, small_kernels as k; print(flush=True); sys.stdin.read();"
        "print(*sorted(k.first(np.full(2, int(t[1]), t)) for t in sys.argv[1:]), len(k.first.stats.cache_misses))"
    )
    processes = [start(script, "f4", "f8"), start(script, "f8", "f4")]
    for process in processes:
        process.stdout.readline()
    for process in processes:
        process.stdin.close()
    answers = []
    for process in processes:
        with process:
            answers.append(process.stdout.read().split())
    assert [answer[:2] for answer in answers] == [["4.0", "8.0"]] * 2
    assert sum(int(answer[2]) for answer in answers) == 2
    first = fresh().first
    assert (first(SINGLE), first(DOUBLE), compilations(first)) == (1.5, 2.5, 0)


def test_a_warm_start_imports_neither_the_compiler_nor_the_lock(fresh):
    expected = fresh().drawn(3).tolist()
    script = (
        "import sys, small_kernels as k; print(k.drawn(3).tolist(), {'numba.np.linalg', 'filelock'} & {*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == f"{expected} set()"


@pytest.mark.parametrize(
    "damage",
    [
        lambda own, other: other,
        lambda own, other: b"",
        lambda own, other: own[: len(own) // 2],
        lambda own, other: own[:2000] + bytes([own[2000] ^ 1]) + own[2001:],
    ],
    ids=["another signature's code", "empty", "cut short", "one bit"],
)
def test_a_damaged_entry_is_compiled_again_and_mended(fresh, damage):
    first = fresh().first
    first(SINGLE), first(DOUBLE)
    victim, other = entries()
    victim.write_bytes(damage(victim.read_bytes(), other.read_bytes()))
    for expected in (1, 0):
        first = fresh().first
        assert (first(SINGLE), first(DOUBLE), compilations(first)) == (1.5, 2.5, expected)


def test_an_edit_in_an_imported_kernel_or_constant_outdates_its_users(fresh):
    header = "from snekhorn.runtime._compiled import compiled\n"
    pathlib.Path("user.py").write_text(
        f"{header}from helper import shifted\nfrom sizes import K\n@compiled\ndef f(x):\n    return K * shifted(x)\n"
    )
    for shift, factor in ((1, 2), (5, 2), (5, 3)):
        pathlib.Path("helper.py").write_text(f"{header}@compiled\ndef shifted(x):\n    return x + {shift}\n")
        pathlib.Path("sizes.py").write_text(f"K = {factor}")
        fresh("helper"), fresh("sizes")
        assert fresh("user").f(1) == factor * (1 + shift)
    assert len(entries()) == 2  # the outdated ones are gone


def test_a_full_disk_leaves_the_kernel_working_and_no_debris(fresh, monkeypatch, caplog):
    def fill(path, content):
        with path.open("wb") as file:
            file.write(content[:100])
        raise OSError(errno.ENOSPC, "No space left on device")

    _kernel_cache._report_once.cache_clear()
    monkeypatch.setattr(pathlib.Path, "write_bytes", fill)
    first = fresh().first
    assert (first(SINGLE), first(DOUBLE)) == (1.5, 2.5)
    assert {path.suffix for path in pathlib.Path("__pycache__").iterdir()} <= {".lock"}  # Windows keeps none
    (message,) = caplog.messages
    assert "No space left" in message and "NUMBA_CACHE_DIR" in message


def test_a_cache_folder_that_is_lost_after_the_import_is_no_obstacle(fresh):
    first = fresh().first
    pathlib.Path("__pycache__").rmdir()
    pathlib.Path("__pycache__").touch()
    assert first(DOUBLE) == 2.5


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS])
def test_a_disk_without_locks_still_caches(fresh, monkeypatch, code):
    def refuse(descriptor, operation):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    monkeypatch.setattr(time, "sleep", lambda seconds: pytest.fail("it waited"))
    assert fresh().first(DOUBLE) == 2.5
    assert len(entries()) == 1


def test_the_lock_is_waited_for_until_its_holder_is_killed(tmp_path):
    entered = threading.Event()

    def enter():
        with file_lock(tmp_path / "lock"):
            entered.set()

    with start(HOLDER, tmp_path / "lock") as holder:
        assert holder.stdout.readline() == "held\n"
        threading.Thread(target=enter, daemon=True).start()
        assert not entered.wait(0.3)
        holder.kill()
        assert entered.wait(_kernel_cache._PATIENCE_SECONDS / 2)


def test_a_stuck_holder_delays_a_compilation_and_no_load(fresh, monkeypatch):
    fresh().first(SINGLE)
    waits = []
    with start(HOLDER, pathlib.Path("__pycache__/small_kernels.first.lock")) as holder:
        assert holder.stdout.readline() == "held\n"
        monkeypatch.setattr(_kernel_cache, "_PATIENCE_SECONDS", 0.3)
        monkeypatch.setattr(_kernel_cache, "file_lock", lambda path: waits.append(path) or file_lock(path))
        first = fresh().first
        assert (first(SINGLE), len(waits)) == (1.5, 0)
        assert (first(DOUBLE), len(waits)) == (2.5, 1)


def test_only_a_first_compilation_is_announced_and_before_it_starts(fresh):
    seen = []
    for _ in range(2):
        first = fresh().first
        with on_first_compilation(lambda: seen.append(len(entries()))):
            first(SINGLE), first(DOUBLE)
    first(np.ones(1, int))
    assert seen == [0]


@pytest.mark.parametrize("change", ["a module", "the constructor", "loading", "saving", "an argument"])
def test_a_numba_whose_private_parts_differ_compiles_anew_and_says_so_once(fresh, monkeypatch, caplog, change):
    fresh().first(DOUBLE)
    if change == "a module":
        monkeypatch.delitem(sys.modules, _kernel_cache.__name__)
        monkeypatch.setitem(sys.modules, "numba.core.caching", None)
    elif change == "the constructor":
        monkeypatch.setattr(_kernel_cache.FunctionCache, "__init__", lambda self, function, options: None)
    elif change == "an argument":
        monkeypatch.setattr(_kernel_cache.KernelCache, "load_overload", lambda self, signature: None)
    else:
        monkeypatch.setattr(_kernel_cache, {"loading": "rtsys", "saving": "dumps"}[change], None)
    _compiled._say_once.cache_clear()
    first, announced = fresh().first, []
    with on_first_compilation(lambda: announced.append(True)):
        assert (first(SINGLE), first(DOUBLE), announced) == (1.5, 2.5, [True])
    (message,) = caplog.messages
    assert f"numba {numba.__version__}, so every run compiles again" in message


@pytest.mark.parametrize("has_own_folder", [True, False])
@pytest.mark.parametrize("is_named", [True, False])
def test_a_cache_that_the_user_cannot_write_to_is_still_read(fresh, tmp_path, monkeypatch, is_named, has_own_folder):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "shared") if is_named else "")
    monkeypatch.setenv("NUMBA_CACHE_DIR", numba.config.CACHE_DIR)
    monkeypatch.setattr(caching.AppDirs, "user_cache_dir", str(tmp_path / "own"))
    fresh().first(DOUBLE)

    def refuse(locator):  # as root, a folder's mode would refuse nothing
        if not (has_own_folder and isinstance(locator, caching.UserWideCacheLocator)):
            raise PermissionError

    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", refuse)
    first = fresh().first
    assert (first(DOUBLE), compilations(first)) == (2.5, 0)
    assert (first(SINGLE), compilations(first)) == (1.5, 1)
    assert (_kernel_cache.writable_folder(tmp_path / "small_kernels.py") is not None) == has_own_folder


def test_another_processor_compiles_its_own_code_and_keeps_the_first_ones(fresh, tmp_path, monkeypatch):
    source = tmp_path / "small_kernels.py"
    fresh().first(DOUBLE)
    assert _kernel_cache.holds_any(source)
    codegen = type(_kernel_cache.cpu_target.target_context.codegen())
    monkeypatch.setattr(codegen, "magic_tuple", lambda self: ("another", "processor", ""))
    assert not _kernel_cache.holds_any(source)
    first = fresh().first
    assert (first(DOUBLE), compilations(first), len(entries())) == (2.5, 1, 2)
