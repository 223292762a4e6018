"""The parts of a step on a device, against the CPU's exact ones."""

import re

import numpy as np
import pytest

pytest.importorskip("torch")

import torch
from scipy import sparse
from scipy.spatial import KDTree

from snekhorn.affinity import entropic
from snekhorn.costs import check_space
from snekhorn.embedding._device_ranks import DeviceRankAgreement
from snekhorn.embedding._kernels import Gaussian, Student
from snekhorn.embedding._ranks import Markers, RankAgreement
from snekhorn.embedding.engines._blocks import BlockEngine
from snekhorn.embedding.engines._exact import ExactEngine
from snekhorn.embedding.engines._potentials import (
    BernoulliPotential,
    CurvilinearPotential,
    KernelPotential,
    SammonPotential,
)
from snekhorn.embedding.engines.device import _fused
from snekhorn.embedding.engines.device._grid import DeviceGridEngine
from snekhorn.embedding.engines.device._sums import binned
from snekhorn.embedding.engines.device._tree import Tree
from snekhorn.neighbors import _device_search, _index, nearest
from snekhorn.runtime import _device
from snekhorn.runtime._device import to_device, to_numpy

STUDENT, BERNOULLI = KernelPotential(Student()), BernoulliPotential(Student(), np.float32(0.3))


def clustered(d, size, n=1201):
    """A sparse P, a map and its weights."""
    rng = np.random.default_rng(0)
    Z = rng.uniform(-0.5, 0.5, (d, 12))[:, np.arange(n) % 12] + rng.normal(scale=0.04, size=(d, n))
    return sparse.random_array((n, n), density=9 / n, format="csr", rng=rng), size * Z, rng.uniform(0.2, 1, n)


def sums_of(engine, potential, Z, weights):
    return [to_numpy(part) for part in engine.sums(potential, engine.array(Z), engine.array(weights), energies=True)]


def assert_close_to_exact(engine, potential, P, Z, weights):
    """The bounds of the CPU's grid: 1% (plus 1e-6) on every row sum, and 2% on the norm of the push."""
    found, exact = sums_of(engine, potential, Z, weights), sums_of(ExactEngine(P, np.float32), potential, Z, weights)
    np.testing.assert_allclose(found[1], exact[1], rtol=0.01, atol=1e-6)
    for part, bound in ((0, 1e-5), (2, 1e-5), (3, 0.02)):
        assert np.linalg.norm(found[part] - exact[part]) < bound * np.linalg.norm(exact[part])


@pytest.mark.parametrize("potential", [STUDENT, BERNOULLI], ids=["student", "bernoulli"])
@pytest.mark.parametrize(("d", "size"), [(1, 80), (2, 1e-4), (2, 1), (2, 80), (2, 400), (3, 1e-4), (3, 1), (3, 80)])
def test_the_grid_is_within_the_cpu_grids_bounds(device, potential, d, size):
    P, Z, weights = clustered(d, size)
    engine = DeviceGridEngine(P, np.float32, device)
    assert_close_to_exact(engine, potential, P, Z, weights)
    assert (engine.mesh is not None) == (d == 2 and size < 400)


def test_outliers_turn_the_mesh_into_a_tree_at_the_next_review(device):
    P, Z, weights = clustered(2, 60)
    engine = DeviceGridEngine(P, np.float32, device)
    sums_of(engine, STUDENT, Z, weights)
    Z[:, :3] *= 3000
    engine.review()
    assert_close_to_exact(engine, STUDENT, P, Z, weights)
    assert engine.mesh is None


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_diverged_map_indexes_nothing_out_of_bounds_and_is_seen_at_the_review(device, d, bad):
    P, Z, weights = clustered(d, 10, n=500)
    engine = DeviceGridEngine(P, np.float32, device)
    sums_of(engine, STUDENT, Z, weights)
    Z[0, 7] = bad
    assert not np.isfinite(sums_of(engine, STUDENT, Z, weights)[3]).all()
    engine.review()
    with pytest.raises(FloatingPointError):
        sums_of(engine, STUDENT, Z, weights)


def test_binned_sums_are_exact_and_do_not_depend_on_the_order(device):
    rng = np.random.default_rng(0)
    values, bins = (
        (rng.normal(size=5000) * 10 ** rng.uniform(-4, 4, 5000)).astype(np.float32),
        rng.integers(7, size=5000),
    )
    first, second = (
        to_numpy(binned(to_device(values[order], device), to_device(bins[order], device), 8))
        for order in (np.arange(5000), rng.permutation(5000))
    )
    np.testing.assert_allclose(first, np.bincount(bins, values, 8), rtol=1e-6)
    np.testing.assert_array_equal(first, second)


@pytest.mark.parametrize(("d", "n"), [(2, 4), (2, 66), (1, 1201), (2, 1201), (3, 1201)])
def test_the_tree_finds_the_nearest_on_the_map(device, d, n):
    Z, count = clustered(d, 50, max(n, 9))[1][:, :n].astype(np.float32), min(64, n - 1)
    found = to_numpy(Tree(to_device(Z, device)).nearest(count))
    expected = KDTree(Z.T).query(Z.T, count + 1)[1][:, 1:]
    assert (expected[:, :, None] == found[:, None]).any(axis=2).mean() > 0.998


@pytest.mark.parametrize("d", [2, 3])
def test_rank_agreement_is_the_cpus(monkeypatch, device, X, d):
    monkeypatch.setattr(_device, "_SPAN_ON_CPU", 2**14)  # several blocks
    neighbors, Z = nearest(check_space(X, "euclidean"), 40).indices, np.ascontiguousarray(X.T[:d], dtype=np.float32)
    markers, on_device = Markers(np.ptp(Z) / 60, d - 2), to_device(Z, device)
    theirs = RankAgreement(neighbors, Z, markers=markers)
    ours = DeviceRankAgreement(neighbors, on_device, markers=markers)
    np.testing.assert_allclose(to_numpy(ours.max_step), theirs.max_step, rtol=0.02)
    theirs.settle(Z)
    ours.settle(on_device)
    # They look at slightly different numbers of far points, whose memberships are next to nothing.
    expected = theirs.gradient(Z)
    assert np.linalg.norm(to_numpy(ours.gradient(on_device)) - expected) < 0.02 * np.linalg.norm(expected)
    assert ours.loss(on_device) == pytest.approx(theirs.loss(Z), rel=2e-3)


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
def test_the_search_is_exact_on_small_data_far_from_the_origin(device, X, metric):
    space = check_space(X + (1e6 if metric == "euclidean" else 1), metric)
    with torch.autocast(device.type):
        found = nearest(space.on(device), 20)
    np.testing.assert_array_equal(found.indices, nearest(space, 20).indices)
    np.testing.assert_allclose(found.costs, nearest(space, 20).costs, rtol=1e-8)


@pytest.mark.parametrize("exact_up_to", [0, 2000])
def test_an_index_on_the_device_finds_the_neighbours_of_new_rows(monkeypatch, device, exact_up_to):
    points, new = np.split(np.random.default_rng(0).normal(size=(2100, 5)), [2000])
    monkeypatch.setattr(_index, "EXACT_UP_TO", exact_up_to)
    monkeypatch.setattr(_device_search, "_CELL_SIZE", 32)
    found = _index.Index.build(check_space(points, "euclidean").on(device)).query(new, 10)
    assert (found.indices == KDTree(points).query(new, 10)[1]).mean() > 0.99


@pytest.mark.parametrize(("cell", "probes", "k", "recall"), [(32, 12, 10, 0.97), (4, 1, 1, 0.5)])
def test_the_search_in_cells_finds_most_neighbours_and_fills_every_row(monkeypatch, device, cell, probes, k, recall):
    points = np.random.default_rng(0).normal(size=(2000 if k > 1 else 400, 5))
    points[:100] = points[0]  # copies leave cells empty
    monkeypatch.setattr(_index, "EXACT_UP_TO", 0)
    monkeypatch.setattr(_device_search, "_CELL_SIZE", cell)
    monkeypatch.setattr(_device_search, "_PROBES", probes)
    found = nearest(check_space(points, "euclidean").on(device), k)
    np.testing.assert_allclose(found.costs, ((points[:, None] - points[found.indices]) ** 2).sum(axis=2), atol=1e-12)
    assert (np.diff(np.sort(found.indices, axis=1)) > 0).all()
    assert (found.costs <= KDTree(points).query(points, k + 1)[0][:, -1:] ** 2 + 1e-9).mean() > recall


@pytest.mark.parametrize("n_neighbors", [None, 30])
def test_the_bandwidths_from_the_device_leave_the_host_no_step(device, X, n_neighbors):
    space = check_space(X, "euclidean")
    ours, theirs = (entropic(s, 10, n_neighbors=n_neighbors, self_loops=False) for s in (space.on(device), space))
    assert ours.n_iter == 0 < theirs.n_iter
    assert abs(ours.matrix - theirs.matrix).max() < 1e-8


@pytest.fixture
def fresh_kernels(monkeypatch):
    monkeypatch.setattr(_fused, "_kernels", {})


def assert_fused_is_exact(device, potential, d, n, dense, dtype=np.float32):
    P, Z, weights = clustered(d, 5, n)
    P = P.toarray() if dense else P
    found = sums_of(_fused.FusedEngine(P, dtype, device), potential, Z, weights)
    for ours, theirs in zip(found, sums_of(BlockEngine(P, np.float64, None), potential, Z, weights), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-3, atol=1e-3)


def assert_compiled_tree_is_the_plain_one(device):
    Z, weights = (to_device(values, device, np.float32) for values in clustered(3, 40)[1:])
    compiled, plain = (Tree(Z, compiler).field(STUDENT, weights, 24) for compiler in (_fused.Compiler(), None))
    assert (compiled - plain).norm() < 1e-4 * plain.norm()


def test_the_traced_graph_serves_every_potential_and_size(monkeypatch, fresh_kernels, device):
    monkeypatch.setattr(torch, "compile", lambda function, **options: function)
    for potential in (STUDENT, KernelPotential(Gaussian()), BERNOULLI, SammonPotential(), CurvilinearPotential()):
        assert_fused_is_exact(device, potential, 2, 61, dense=True)
    assert_fused_is_exact(device, STUDENT, 4, 50, dense=False)
    assert_compiled_tree_is_the_plain_one(device)


def test_without_a_compiler_the_fused_engine_warns_and_goes_on(monkeypatch, fresh_kernels, device):
    from torch._inductor.exc import TritonMissing

    def fail(*arrays):
        raise TritonMissing(None)

    monkeypatch.setattr(torch, "compile", lambda function, **options: fail)
    with pytest.warns(UserWarning, match="torch cannot compile"):
        assert_fused_is_exact(device, STUDENT, 2, 61, dense=True)
    with pytest.warns(UserWarning, match="torch cannot compile"):
        assert_compiled_tree_is_the_plain_one(device)


@pytest.mark.slow
@pytest.mark.filterwarnings("error:torch cannot compile")
def test_one_compiled_kernel_serves_every_size_and_allocates_no_square_array(fresh_kernels, device):
    from torch._inductor.utils import run_and_get_code

    _, (code,) = run_and_get_code(assert_fused_is_exact, device, STUDENT, 2, 301, dense=True)
    shapes = re.findall(r"= empty_strided_\w+\(\((.*?)\),", code)
    assert shapes
    assert all(len(re.findall(r"\bs\d+", shape)) <= 1 for shape in shapes), shapes
    with torch.compiler.set_stance("fail_on_recompile"):
        assert_fused_is_exact(device, STUDENT, 2, 150, dense=True)


@pytest.mark.slow
@pytest.mark.filterwarnings("error:torch cannot compile")
def test_the_trees_compiled_kernels_allocate_no_tile(fresh_kernels, device):
    from torch._inductor.utils import run_and_get_code

    _, codes = run_and_get_code(assert_compiled_tree_is_the_plain_one, device)
    shapes = re.findall(r"= empty_strided_\w+\(\((.*?)\),", "".join(codes))
    assert shapes
    assert all(len(re.findall(r"\bs\d+", shape)) <= 2 for shape in shapes), shapes
