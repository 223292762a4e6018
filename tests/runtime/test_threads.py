"""Thread settings under overlapping fits, and work in forked children."""

import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from importlib.util import find_spec
from itertools import permutations
from pathlib import Path

import pytest
import sklearn.cluster  # noqa: F401  (loads BLAS and OpenMP)
from threadpoolctl import ThreadpoolController, threadpool_limits

from snekhorn.runtime import _threads, started
from snekhorn.runtime._threads import limit_threads

needs_fork = pytest.mark.skipif(sys.platform != "linux", reason="only Linux can go on computing after a fork")


@pytest.fixture
def blas(monkeypatch):
    """Reads the thread counts of the process-wide pools, which start at 4."""
    monkeypatch.setattr(_threads, "_available", lambda: 4)
    pools = ThreadpoolController().select(threading_layer="pthreads")
    if not pools.lib_controllers:
        pytest.skip("this BLAS has no process-wide pool")
    original = pools.limit(limits=4)
    with ThreadpoolController().limit():  # lets other threads set them
        pass
    yield lambda: {pool["num_threads"] for pool in pools.info()}
    with original:
        pass


class Fit:
    """Blocks that open and close on a thread of their own, when told to."""

    def __init__(self, *blocks):
        self.thread, self.stack = ThreadPoolExecutor(1), ExitStack()
        for block in blocks:
            self.open(block)

    def open(self, block):
        self.thread.submit(lambda: self.stack.enter_context(block())).result()

    def end(self):
        self.thread.submit(self.stack.close).result()


@pytest.mark.parametrize("order", list(permutations(range(3))), ids=str)
def test_the_lowest_limit_holds_and_the_last_fit_restores(blas, order):
    limits = {0: 2, 1: 1, 2: None}
    fits = [Fit(lambda n_jobs=n_jobs: limit_threads(n_jobs)) for n_jobs in limits.values()]
    for index in order:
        assert blas() == {min(limit or 4 for limit in limits.values())}
        fits[index].end()
        del limits[index]
    assert blas() == {4}


def test_limits_that_scikit_learn_sets_in_overlapping_fits_are_undone(blas):
    fits = [Fit(lambda: limit_threads(None), lambda: threadpool_limits(1, "blas")) for _ in range(2)]
    for fit in fits:
        fit.end()
    assert blas() == {4}


def test_a_limit_of_the_users_own_is_kept(blas):
    with threadpool_limits(1):
        with limit_threads(3):
            assert blas() == {1}
        assert blas() == {1}
    assert blas() == {4}


def test_an_error_restores_blas_and_openmp(blas):
    openmp = ThreadpoolController().select(user_api="openmp")
    with openmp.limit(limits=3):
        with pytest.raises(KeyboardInterrupt), limit_threads(1), limit_threads(None):
            assert {pool["num_threads"] for pool in openmp.info()} | blas() | {_threads.thread_count()} == {1}
            raise KeyboardInterrupt
        assert ({pool["num_threads"] for pool in openmp.info()}, blas()) == ({3}, {4})


@needs_fork
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_child_inherits_neither_the_locks_nor_the_limits_of_other_threads(blas):
    from multiprocessing import get_context

    from numba.core.compiler_lock import global_compiler_lock

    from snekhorn.runtime import _compiled, _native_pools  # noqa: F401

    def work():
        with limit_threads(None), global_compiler_lock:
            pass
        assert blas() == {4}

    fit = Fit(lambda: limit_threads(1), lambda: _native_pools._shared._lock)
    compilation = Fit()
    compilation.thread.submit(global_compiler_lock.acquire).result()
    compilation.thread.submit(lambda: (threading.Event().wait(0.3), global_compiler_lock.release()))
    child = get_context("fork").Process(target=work, daemon=True)
    child.start()
    fit.end()
    child.join(60)
    child.kill()
    assert child.exitcode == 0


@needs_fork
@pytest.mark.parametrize(
    "case",
    [
        "openmp_before_the_import",
        pytest.param("fits", marks=pytest.mark.slow),
        pytest.param("torch_fit", marks=[pytest.mark.slow, pytest.mark.skipif(not find_spec("torch"), reason="torch")]),
    ],
)
def test_a_forked_child_finishes_with_the_same_result(case):
    # A process of its own, since the suite holds OpenMP to one thread, where nothing hangs.
    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "2")
    script = Path(__file__).with_name("forking.py")
    subprocess.run(
        [sys.executable, script, case], env=os.environ | threads | {"OMP_WAIT_POLICY": "passive"}, check=True
    )


def test_work_in_the_background_gives_its_result_or_stops_with_the_block():
    def endless(progress):
        while True:
            progress(0, 1)

    with started(lambda progress: 7) as result:
        assert result(print) == 7
    with pytest.raises(KeyError), started(endless):
        raise KeyError
