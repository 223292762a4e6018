"""Whole fits on a device, the choice of an engine, and the command that checks a GPU."""

from types import SimpleNamespace

import numpy as np
import pytest

pytest.importorskip("torch")

import torch
from torch.utils._python_dispatch import TorchDispatchMode

from snekhorn import TSNE, UMAP, RankMap, Sammon, SNEkhorn, TSNEkhorn, metrics
from snekhorn.cli import _check_gpu
from snekhorn.costs import check_space
from snekhorn.embedding import _optimizer
from snekhorn.embedding._couplings import DoublyStochastic
from snekhorn.embedding._device_ranks import DeviceRankAgreement
from snekhorn.embedding._kernels import Student
from snekhorn.embedding._optimizer import REVIEW_EVERY, Schedule, descend
from snekhorn.embedding._ranks import Markers
from snekhorn.embedding.engines import _choice
from snekhorn.embedding.engines._choice import plan_engine
from snekhorn.embedding.engines.device._grid import Mesh
from snekhorn.runtime import _device
from snekhorn.runtime._memory import TooLargeError

aten = torch.ops.aten
# On CUDA these wait for the device, or copy from the host.
WAITING = aten._local_scalar_dense, aten.nonzero, aten.bincount, aten.masked_select, aten._unique2, aten.lift_fresh


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("method", [RankMap, TSNEkhorn, TSNE, UMAP])
def test_the_first_steps_follow_the_exact_engine(device, X, method, d):
    options = {"init": X[:, :d], "max_iter": 5, "n_neighbors": 40, "random_state": 0}
    options |= {"refine_iter": 0} if method is RankMap else {}
    theirs = method(d, engine="grid", **options).fit(X)
    ours = method(d, engine="torch_grid", device=device, **options).fit(X)
    assert (ours.engine_, ours.approximate_) == ("torch_grid", True)
    moved = np.linalg.norm(theirs.embedding_ - X[:, :d])
    assert np.linalg.norm(ours.embedding_ - theirs.embedding_) < 0.1 * moved
    assert ours.loss_ == pytest.approx(theirs.loss_, rel=0.02)


@pytest.mark.parametrize("engine", ["torch", "torch_grid"])
def test_rank_map_keeps_as_many_neighbours_and_as_much_room_as_on_the_cpu(device, X, engine):
    options = {"max_iter": 100, "refine_iter": 30, "random_state": 0}
    ours = RankMap(engine=engine, device=device, **options).fit_transform(X)
    theirs = RankMap(**options).fit_transform(X)
    assert metrics.neighbor_recall(X, ours, 10) == pytest.approx(metrics.neighbor_recall(X, theirs, 10), abs=0.02)
    assert metrics.room(ours) == pytest.approx(metrics.room(theirs), abs=0.08)


@pytest.mark.parametrize("n", [2, 3, 4, 9])
def test_a_few_rows_and_their_copies_are_mapped_alike_each_time(device, X, n):
    model = RankMap(engine="torch_grid", device=device, max_iter=5, refine_iter=3, random_state=0)
    Z = model.fit_transform(rows := np.tile(X[:n], (2, 1)))
    assert np.isfinite(Z).all()
    np.testing.assert_array_equal(Z[:n], Z[n:])
    np.testing.assert_array_equal(Z, model.fit_transform(rows))


class Watch(TorchDispatchMode):
    """Notes the steps in which the host would wait, and fails on a product that TF32 would round."""

    def __init__(self):
        super().__init__()
        self.step, self.waits = 0, set()

    def __torch_dispatch__(self, function, types, args=(), kwargs=None):
        if function.overloadpacket in WAITING:
            self.waits.add(self.step)
        if function.overloadpacket in (aten.mm, aten.bmm, aten.addmm):
            assert args[0].dtype == torch.float64
        return function(*args, **(kwargs or {}))


@pytest.mark.parametrize(("method", "d"), [(RankMap, 2), (RankMap, 3), (TSNEkhorn, 2), (TSNE, 2)])
def test_the_host_waits_only_at_reviews(monkeypatch, device, X, method, d):
    waits = []

    def watched(objective, Z, schedule, on_step):
        with Watch() as watch:
            waits.append(watch.waits)
            return descend(objective, Z, schedule, lambda done: setattr(watch, "step", done))

    monkeypatch.setattr(_optimizer, "descend", watched)
    refinement = {"refine_iter": 12} if method is RankMap else {}
    method(d, engine="torch_grid", device=device, max_iter=REVIEW_EVERY + 3, **refinement).fit(X[:150])
    assert waits == [{0, REVIEW_EVERY}] + [set()] * (
        bool(refinement) * (2 if d == 2 else 1)
    )  # a flat map is refined twice


def test_no_array_of_a_step_is_left_on_the_host(X):
    """On the meta device, as on CUDA, an operation on tensors of two devices raises."""
    graph, meta = RankMap(max_iter=0).fit(X).affinity_, torch.device("meta")

    class OnlyMeta(TorchDispatchMode):
        def __torch_dispatch__(self, function, types, args=(), kwargs=None):
            result = function(*args, **(kwargs or {}))
            assert all(value.is_meta for value in (*args, result) if isinstance(value, torch.Tensor)), function
            return result

    Z = torch.empty(2, len(X), device=meta)
    layout = DoublyStochastic(graph.P, Student(), _choice.Plan("torch_grid", meta, False).build, False)
    layout.u, refinement = layout.ones, DeviceRankAgreement(graph.neighbors.indices, Z, markers=Markers(1, 1))
    for objective, mesh in ((layout, None), (layout, Mesh(80, meta)), (refinement, None)):
        layout.engine.mesh = mesh
        with OnlyMeta():
            assert descend(objective, Z, Schedule(1))[0].is_meta


@pytest.fixture
def gpu(monkeypatch):
    """A GPU as torch would report it."""
    state = SimpleNamespace(count=1, free=40e9, cached=0)
    monkeypatch.setattr(torch.cuda, "is_available", lambda: state.count > 0)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: state.count)
    monkeypatch.setattr(torch.cuda, "mem_get_info", lambda device: (state.free, 40e9))
    monkeypatch.setattr(torch.cuda, "memory_reserved", lambda device: state.cached + 5)
    monkeypatch.setattr(torch.cuda, "memory_allocated", lambda device: 5)
    return state


@pytest.mark.parametrize(
    ("engine", "device", "n", "no_grid", "with_gpu", "without"),
    [
        ("auto", "auto", 2000, None, "exact", "exact"),
        ("auto", "auto", 20_000, None, "grid", "grid"),
        ("auto", "auto", 1_000_000, None, "torch_grid", "grid"),
        ("auto", "auto", 2000, "a kernel", "exact", "exact"),
        ("auto", "auto", 20_000, "a kernel", "torch_fused", "exact"),
        ("auto", "cuda", 2000, None, "torch_fused", None),
        ("auto", "cuda", 20_000, None, "torch_grid", None),
        ("torch", "cuda", 2000, None, "torch", None),
        ("torch", "auto", 2000, None, "torch", "exact"),
        ("torch_grid", "auto", 2000, None, "torch_grid", "grid"),
        ("grid", "auto", 1_000_000, None, "grid", "grid"),
        ("auto", torch.device("cpu"), 20_000, None, "grid", "grid"),
    ],
)
def test_the_engine_goes_by_size_and_is_never_torchs_cpu_unasked(gpu, engine, device, n, no_grid, with_gpu, without):
    plan = plan_engine(engine, device, n, 2, no_grid, True)
    assert (plan.name, plan.device) == (with_gpu, torch.device("cuda") if "torch" in with_gpu else None)
    gpu.count = 0
    if without is None:
        with pytest.raises(ValueError, match=r"finds 0 CUDA devices \(.*(CUDA|driver).*\)"):
            plan_engine(engine, device, n, 2, no_grid, True)
    else:
        assert plan_engine(engine, device, n, 2, no_grid, True) == _choice.Plan(without, None, False)


def test_beyond_three_dimensions_only_the_cpu_has_a_tree(gpu):
    assert plan_engine("auto", "auto", 1_000_000, 5, None, True) == _choice.Plan("grid", None, False)
    assert plan_engine("auto", "cuda", 20_000, 5, None, True).name == "torch_fused"
    with pytest.raises(ValueError, match="cannot serve a map of 5 dimensions"):
        plan_engine("torch_grid", "cuda", 20_000, 5, None, True)


def test_what_a_gpu_cannot_serve_is_refused(gpu, X):
    with pytest.raises(ValueError, match="cannot serve the Gaussian kernel"):
        SNEkhorn(engine="torch_grid").fit(X)
    with pytest.raises(ValueError, match="too slow beyond 200,000"):
        plan_engine("auto", "cuda", 10**6, 2, "a kernel", True)


@pytest.mark.parametrize("method", [RankMap, TSNEkhorn, TSNE, UMAP, Sammon])
def test_a_fit_too_large_for_the_gpu_is_refused_at_once_or_left_to_the_cpu(gpu, X, method):
    gpu.free = 1e6
    with pytest.raises(TooLargeError, match=r"a map of 300 points needs .* 1 MB is free on the GPU"):
        method(device="cuda").fit(X)
    assert method(engine="torch", device="auto", max_iter=1).fit(X).engine_ == "exact"


def test_memory_that_torch_has_cached_counts_as_free(gpu):
    gpu.free, gpu.cached = 1000, 500
    assert _device.free_bytes(torch.device("cuda")) == 1500


def test_a_gpu_that_runs_no_kernel_is_refused_with_the_reason(monkeypatch, gpu, X):
    def fail(*shape, device):
        raise RuntimeError("CUDA error: no kernel image is available\nadvice")

    monkeypatch.setattr(torch, "ones", fail)
    with pytest.raises(ValueError, match=r"cannot be used \(CUDA error: no kernel image is available\)"):
        RankMap(device="cuda").fit(X)
    plan = plan_engine("auto", "auto", 10**6, 2, None, True)
    assert plan.checked(check_space(X, "euclidean"), 40).name == "grid"


def test_the_check_passes_a_sound_engine_and_fails_a_wrong_one(monkeypatch, capsys, device):
    monkeypatch.setattr(_check_gpu, "CASES", [_check_gpu.Case("torch_grid", "tsne", 2, 1600)])
    monkeypatch.setattr(_check_gpu, "_STEPS", 30)
    assert _check_gpu.check(device.type)
    assert "| torch_grid | tsne, 2-D |" in capsys.readouterr().out
    monkeypatch.setattr(Mesh, "field", lambda *arguments, field=Mesh.field: 1.1 * field(*arguments))
    assert not _check_gpu.check(device.type)
    assert "FAILED: the forces are wrong" in capsys.readouterr().out
