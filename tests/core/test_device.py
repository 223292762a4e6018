"""The GPU path: on torch's meta device, where a stray CPU tensor or a read-back raises, and on CUDA if there is any."""

import numpy as np
import pytest

pytest.importorskip("torch")

import torch
from torch.utils._python_dispatch import TorchDispatchMode

from snekhorn import CCA, SNE, TSNE, UMAP, NeighborEmbedding, Sammon, SNEkhorn, TSNEkhorn
from snekhorn.affinity import _dual, symmetric_entropic
from snekhorn.affinity._pairs import TorchPairs
from snekhorn.costs import check_space
from snekhorn.embedding import _optimizer
from snekhorn.neighbors import cost_matrix
from snekhorn.runtime import _device

META = torch.device("meta")
MODELS = [
    TSNEkhorn(),
    TSNEkhorn(n_neighbors=60, optimizer="adam", self_loops=False),
    SNEkhorn(),
    TSNE(),
    SNE(),
    UMAP(),
    Sammon(),
    CCA(),
    NeighborEmbedding(divergence="hellinger"),
    NeighborEmbedding(kernel="inhomogeneous", normalization="pairwise"),
]
needs_cuda = pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA device")


class OnlyMeta(TorchDispatchMode):
    def __torch_dispatch__(self, function, types, args=(), kwargs=None):
        assert all(value.is_meta or value.ndim == 0 for value in args if isinstance(value, torch.Tensor)), function
        return function(*args, **(kwargs or {}))


class Done(Exception):
    pass


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_steps_neither_transfer_nor_wait(monkeypatch, blobs, model):
    def guarded(objective, Z, schedule, on_step, descend=_optimizer.descend):
        with OnlyMeta():
            raise Done(descend(objective, Z, schedule)[0])

    X = blobs[0]
    given = {} if isinstance(model, Sammon | CCA) else {"affinity": model.set_params(max_iter=0).fit(X).affinity_}
    monkeypatch.setattr(_optimizer, "descend", guarded)
    with pytest.raises(Done) as done:
        type(model)(**model.get_params() | {"device": META, "max_iter": 5}).fit(X, **given)
    assert done.value.args[0].is_meta


@pytest.mark.parametrize("k", [None, 30])
def test_the_affinity_solver_stays_on_the_device(monkeypatch, blobs, k):
    pairs = TorchPairs(cost_matrix(check_space(blobs[0], "euclidean"), k), META)
    duals = torch.ones(2, 150, dtype=torch.float64, device=META)
    monkeypatch.setattr(_dual, "_MAX_CG_STEPS", 3)
    with OnlyMeta():
        point = _dual.Point(pairs, duals, 3.0, duals[0])
        moved = _dual._advance(point, _dual._newton_direction(pairs, point, point.free, 0.1), duals[0], 0.0)
    assert moved.is_meta


@pytest.mark.parametrize("device", ["cpu", pytest.param("cuda", marks=needs_cuda)])
@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_torch_follows_the_compiled_engine(blobs, model, device):
    options = model.get_params() | {"max_iter": 5, "init": blobs[0][:, :2], "device": "cpu"}
    expected = type(model)(**options).fit(blobs[0])
    on_torch = type(model)(**options | {"engine": "torch", "device": device}).fit(blobs[0])
    assert on_torch.engine_ == "torch"
    np.testing.assert_allclose(on_torch.embedding_, expected.embedding_, atol=2e-3)
    assert on_torch.loss_ == pytest.approx(expected.loss_, rel=1e-3)


@needs_cuda
@pytest.mark.parametrize("n_neighbors", [None, 30])
def test_the_affinity_on_cuda_is_the_cpus(blobs, n_neighbors):
    on_cpu, on_gpu = (symmetric_entropic(blobs[0], 10, n_neighbors=n_neighbors, device=d) for d in ("cpu", "cuda"))
    assert abs(on_cpu.matrix - on_gpu.matrix).max() < 1e-6


def test_devices_are_resolved_or_refused(monkeypatch, blobs):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    assert TSNEkhorn(device="auto", max_iter=1).fit(blobs[0]).engine_ == "exact"
    for call in (lambda: TSNEkhorn(device="cuda").fit(blobs[0]), lambda: symmetric_entropic(blobs[0], device="cuda")):
        with pytest.raises(ValueError, match="finds 0 CUDA devices"):
            call()
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    assert _device.resolve_device("auto").type == "cuda"
    assert _device.resolve_device("cuda:1").index == 1
    with pytest.raises(ValueError, match="finds 2"):
        _device.resolve_device("cuda:2")


def test_blocks_are_the_same_whatever_else_runs_on_the_gpu(monkeypatch):
    blocks = []
    for free in (2**30, 2**33):
        monkeypatch.setattr(torch.cuda, "mem_get_info", lambda device, free=free: (free, 2**34))
        blocks.append(_device.row_blocks(5000, 5000, torch.device("cuda")))
    assert blocks[0] == blocks[1]
    assert len(blocks[0]) > 1
