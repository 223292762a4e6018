"""Compiling ahead: the workers of a first run, and `snekhorn compile`."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest

from snekhorn.cli import _compile, _workers, main
from snekhorn.runtime import _compiled

USED = """
import gc, json, sys
from numba.core.dispatcher import Dispatcher
{}
kernels = [each for each in gc.get_objects() if issubclass(type(each), Dispatcher) and hasattr(each, "stamp")]
print(json.dumps([f"{{k.py_func.__module__}} {{k.__name__}} {{s}}" for k in kernels for s in k.signatures]))
"""
WAITS = [sys.executable, "-c", "import time; time.sleep(60)"]


@pytest.fixture
def started(tmp_path, monkeypatch):
    """The workers of a cold machine with eight cores. They only wait."""
    processes = {}
    monkeypatch.setattr(_workers, "_started", lambda parts: processes.setdefault(parts, subprocess.Popen(WAITS)))
    monkeypatch.setattr(_workers, "is_cold", lambda package: True)
    monkeypatch.setattr(_workers, "usable_bytes", lambda: 8e9)
    monkeypatch.setattr("snekhorn.runtime._threads._available", lambda: 8)
    monkeypatch.chdir(tmp_path)
    np.save("large.npy", np.random.default_rng(0).normal(size=(40, 4000)))
    return processes


@pytest.mark.parametrize(
    ("n_jobs", "free", "count"), [(None, 8e9, 3), (2, 8e9, 1), (-6, 8e9, 2), (1, 8e9, 0), (8, 1.4e9, 1), (8, 5e8, 0)]
)
def test_workers_keep_to_the_cores_and_memory_and_end_with_a_failure(
    started, tmp_path, monkeypatch, n_jobs, free, count
):
    monkeypatch.setattr(_workers, "usable_bytes", lambda: free)
    with pytest.raises(KeyboardInterrupt), _workers.Workers([tmp_path / "large.npy"], n_jobs):
        raise KeyboardInterrupt
    assert len(started) == count
    assert sorted(sum(started, ())) == (sorted(_workers.PARTS) if count else [])
    assert all(process.returncode is not None for process in started.values())


@pytest.mark.parametrize(("name", "value"), [("is_cold", False), ("cache_folder", None)])
def test_a_warm_or_unwritable_cache_starts_no_worker(started, tmp_path, monkeypatch, name, value):
    monkeypatch.setattr(_workers, name, lambda *_: value)
    with _workers.Workers([tmp_path / "large.npy"], None) as workers:
        workers.expect(5000)
    assert not started


@pytest.mark.parametrize(("n_rows", "count"), [(300, 0), (301, 3)])
def test_a_small_file_gets_workers_once_it_has_many_rows_and_a_kernel_is_missing(started, n_rows, count):
    with _workers.Workers([], None) as workers:
        workers.expect(n_rows)
        assert not started
        _compiled._announce()
    assert len(started) == count


def test_a_program_that_calls_main_gets_no_worker(started):
    assert main(["map", "large.npy", "-q", "-o", "map.csv"]) == 0
    assert not started


def test_a_worker_does_not_outlive_a_killed_command():
    with subprocess.Popen(WAITS) as command:
        script = f"""
import sys, time, types
sys.modules["snekhorn.cli._rehearsal"] = types.SimpleNamespace(rehearse=lambda _: (print(flush=True), time.sleep(600)))
from snekhorn.cli._workers import work
work((), {command.pid})
"""
        with psutil.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as worker:
            try:
                assert worker.stdout.readline()
                command.kill()
                assert worker.wait(60) == 0
            finally:
                command.kill()
                if worker.is_running():
                    worker.kill()


def test_compile_refuses_at_once_where_nothing_can_be_kept(monkeypatch, capsys):
    monkeypatch.setattr(_compile, "cache_folder", lambda: None)
    assert main(["compile", "-q", "--n-jobs", "1"]) == 1
    assert "set NUMBA_CACHE_DIR" in capsys.readouterr().err


@pytest.mark.slow
def test_compile_gets_through_every_kind_of_table_and_leaves_no_file(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(_compile, "EXACT_UP_TO", -680)  # for time, no table is large
    monkeypatch.setattr(_compile, "_MANY", 420)
    assert main(["compile"]) == 0
    said = capsys.readouterr()
    assert any(Path(said.out.splitlines()[-1].split(" is in ")[1]).rglob("_grid._near_sums.*.nbc"))
    assert (said.err, list(tmp_path.iterdir())) == ("", [])


def kernels_used(code):
    done = subprocess.run([sys.executable, "-c", USED.format(code)], capture_output=True, text=True, check=True)
    return set(json.loads(done.stdout.splitlines()[-1]))


@pytest.mark.slow
def test_the_workers_compile_a_maps_later_kernels_and_no_others(tmp_path):
    """A worker's failure is silent, so only this shows that a stage has changed under its rehearsal."""
    rng = np.random.default_rng(0)
    np.save(tmp_path / "rows.npy", rng.normal(size=(700, 20)) + 3 * rng.normal(size=(7, 20)).repeat(100, axis=0))
    arguments = ["map", str(tmp_path / "rows.npy"), "-q"]
    assert main(arguments) == 0  # a kernel that is compiled, and not loaded, would bring in those that it calls
    needed = kernels_used(f"from snekhorn.cli import main; main({arguments})")
    rehearsed = kernels_used(f"from snekhorn.cli._rehearsal import rehearse; rehearse({_workers.PARTS})")
    assert rehearsed <= needed
    assert {kernel.split(".")[1] for kernel in needed - rehearsed} <= {"costs", "neighbors"}
