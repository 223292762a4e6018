import multiprocessing
import os
import subprocess
import sys
import tracemalloc

import numba
import numpy as np
import pytest
from scipy import sparse

from snekhorn import TSNEkhorn
from snekhorn.affinity import symmetric_entropic
from snekhorn.embedding._kernels import Student
from snekhorn.embedding.engines import _grid, _tree
from snekhorn.embedding.engines._blocks import BlockEngine
from snekhorn.embedding.engines._exact import ExactEngine
from snekhorn.embedding.engines._grid import GridEngine
from snekhorn.embedding.engines._potentials import BernoulliPotential, KernelPotential
from snekhorn.numerics import _math
from snekhorn.runtime import _threads

STUDENT = KernelPotential(Student())


@pytest.mark.parametrize(("dtype", "rtol"), [(np.float32, 5e-6), (np.float64, 1e-13)])
def test_compiled_functions_match_numpy(dtype, rtol):
    compiled = numba.njit(lambda x: (_math.exp(x), _math.log(abs(x)), _math.log1p(abs(x))))
    x = np.concatenate([np.linspace(-79, 79, 500), np.geomspace(1e-9, 1, 100)]).astype(dtype)
    expected = np.stack([np.exp(x), np.log(abs(x)), np.log1p(abs(x))], axis=1)
    np.testing.assert_allclose([compiled(value) for value in x], expected, rtol=rtol)


@pytest.mark.parametrize("n_components", [1, 2, 3, 5])
@pytest.mark.parametrize("as_sparse", [False, True])
def test_exact_engines_agree(as_sparse, n_components):
    torch = pytest.importorskip("torch")
    rng = np.random.default_rng(0)
    P = rng.random((531, 531)) * (rng.random((531, 531)) < 0.1)
    Z, weights = rng.normal(scale=3, size=(n_components, 531)), rng.uniform(0.5, 2, 531)
    given = sparse.csr_array(P) if as_sparse else P
    compiled, *others = (
        engine.sums(STUDENT, engine.array(Z), engine.array(weights), energies=True)
        for engine in (
            ExactEngine(given, np.float32),
            BlockEngine(given, np.float64, None),
            BlockEngine(given, np.float32, torch.device("cpu")),
        )
    )
    for other in others:
        for ours, theirs in zip(compiled, other, strict=True):
            np.testing.assert_allclose(ours, np.asarray(theirs), rtol=1e-4, atol=1e-4)


def clustered_map(size, n=3000, d=2):
    rng = np.random.default_rng(0)
    Z = rng.uniform(-0.5, 0.5, (d, 12))[:, np.arange(n) % 12] + rng.normal(scale=0.04, size=(d, n))
    return (size * Z).astype(np.float32), rng.uniform(0.2, 1, n).astype(np.float32)


def assert_grid_is_close(potential, Z, weights):
    """The bounds that docs/performance.md states, on every row sum and on the forces' norm."""
    P = sparse.eye_array(Z.shape[1], format="csr")
    grid, exact = GridEngine(P, np.float32), ExactEngine(P, np.float32).sums(potential, Z, weights)
    on_sums, on_forces = (0.01, 0.02) if len(Z) <= 3 else (0.05, 0.05)
    for _ in range(8):  # at each spacing that it passes on the way to its own
        sums = grid.sums(potential, Z, weights)
        np.testing.assert_allclose(sums.totals, exact.totals, rtol=on_sums, atol=1e-6)
        assert np.linalg.norm(sums.push - exact.push) < on_forces * np.linalg.norm(exact.push)


@pytest.mark.parametrize("d", [2, 3, 5])
@pytest.mark.parametrize("size", [1e-4, 1, 20, 80, 400])
def test_grid_is_within_its_bounds_at_every_size_of_map(size, d):
    assert_grid_is_close(STUDENT, *clustered_map(size, d=d))


def test_a_tree_stays_accurate_among_strays_and_after_the_points_have_moved():
    Z, weights = clustered_map(60, d=3)
    Z[:, :100] *= np.geomspace(1, 1000, 100, dtype=np.float32)
    assert_grid_is_close(BernoulliPotential(Student(), np.float32(0.3)), Z, weights)
    totals = ExactEngine(sparse.eye_array(3000, format="csr"), np.float32).sums(STUDENT, Z, weights).totals
    old = _tree.Tree.of(Z + np.random.default_rng(1).normal(size=Z.shape).astype(np.float32))
    np.testing.assert_allclose(_tree.tree_field(old, STUDENT, Z, weights)[0], totals, rtol=0.01, atol=1e-6)


def test_grid_serves_the_bernoulli_potential_and_one_dimension():
    Z, weights = clustered_map(80)
    assert_grid_is_close(BernoulliPotential(Student(), np.float32(0.3)), Z, weights)
    assert_grid_is_close(STUDENT, Z[:1], weights)


@pytest.mark.parametrize("n_far", [3, 1000])
def test_outliers_do_not_grow_the_grid(monkeypatch, n_far):
    Z, weights = clustered_map(60)
    Z[:, :n_far] *= 3000
    sides, mesh_field = [], _grid.mesh_field
    monkeypatch.setattr(_grid, "MAX_NODES", 256)
    monkeypatch.setattr(_grid, "mesh_field", lambda *a: sides.append(a[1].max() / a[3]) or mesh_field(*a))
    assert_grid_is_close(STUDENT, Z, weights)
    assert 0 < max(sides) <= 256


@pytest.mark.parametrize("engine", ["exact", "grid"])
def test_bytes_do_not_depend_on_the_thread_count(monkeypatch, digits, engine):
    monkeypatch.setattr(_threads, "_PAIRS_PER_THREAD", 1)
    maps = []
    for count in (1, 3):
        monkeypatch.setattr(_threads, "_available", lambda count=count: count)
        maps.append(TSNEkhorn(engine=engine, max_iter=200, random_state=0).fit_transform(digits[0][:300]))
    np.testing.assert_array_equal(*maps)


def test_n_jobs_limits_the_threads(monkeypatch):
    monkeypatch.setattr(_threads, "_available", lambda: 4)
    for n_jobs, expected in ((None, 4), (1, 1), (-2, 3), (99, 4)):
        ranges = []
        with _threads.limit_threads(n_jobs):
            _threads.run_rows(lambda start, stop, ranges=ranges: ranges.append(stop - start), 100, 10**9)
        assert (len(ranges), sum(ranges)) == (expected, 100)


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="Windows cannot fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_threads_work_in_a_forked_child(monkeypatch):
    monkeypatch.setattr(_threads, "_available", lambda: 2)
    arguments = (lambda start, stop: None, 10, 10**9)
    _threads.run_rows(*arguments)
    child = multiprocessing.get_context("fork").Process(target=_threads.run_rows, args=arguments, daemon=True)
    child.start()
    child.join(60)
    assert child.exitcode == 0


def test_exact_embedding_holds_no_square_array_but_p(digits):
    X = digits[0][:1500, :20]
    affinity, model = symmetric_entropic(X), TSNEkhorn(max_iter=3)
    model.fit(X, affinity=affinity)
    tracemalloc.start()
    model.fit(X, affinity=affinity)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 4 * 1500**2 < peak < 5 * 1500**2  # P in float32


def test_kernels_compile_where_no_cache_can_be_written():
    # numba's zip locator refuses every ordinary file, as all its locators do on a read-only machine.
    script = "import numpy, snekhorn.affinity as a; print(a.entropic(numpy.arange(9.)[:, None], 3).converged)"
    environment = {**os.environ, "NUMBA_CACHE_LOCATOR_CLASSES": "ZipCacheLocator"}
    assert subprocess.check_output([sys.executable, "-c", script], env=environment, text=True) == "True\n"
