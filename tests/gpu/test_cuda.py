"""Whole fits with `device="cuda"`, against the CPU's. Without a GPU they run on the pretend device of conftest.py."""

from types import SimpleNamespace

import numpy as np
import pytest
import torch

import snekhorn
from snekhorn import CCA, SNE, TSNE, UMAP, Communities, NeighborEmbedding, RankMap, Sammon, SNEkhorn, TSNEkhorn, metrics
from snekhorn.affinity import entropic, symmetric_entropic
from snekhorn.cli import _check_gpu, main
from snekhorn.costs import check_space
from snekhorn.embedding import ON_CPU, _rank_map
from snekhorn.neighbors import _device_search, _index, nearest
from snekhorn.study import store
from snekhorn.study.stages import affinity, embed, embed_figure

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:the embedding's stop rule")]  # the fits are short
ENGINE_FILES = {"torch": "_blocks.py", "torch_fused": "_fused.py", "torch_grid": "device/_grid.py"}


@pytest.fixture
def rows(X):
    return X[:150]


@pytest.mark.parametrize(
    ("mistake", "error"),
    [
        (lambda there, here: there.numpy(), TypeError),
        (lambda there, here: np.asarray(there[1:] * 2), TypeError),
        (lambda there, here: there + here, RuntimeError),
        (lambda there, here: torch.cat([here, there]), RuntimeError),
        (lambda there, here: here[there], RuntimeError),
        (lambda there, here: there * here.numpy(), (TypeError, RuntimeError)),
        (lambda there, here: here.cumsum(0), AssertionError),
    ],
)
def test_the_device_refuses_what_cuda_does_and_allows_the_rest(cuda, mistake, error):
    """On a GPU, this shows that the pretend device's rules are CUDA's."""
    here = torch.from_numpy(np.array([1, 0]))
    there = here.to("cuda")
    with pytest.raises(error):
        mistake(there, here)
    there[here] += torch.tensor(1)
    assert (there.device, there.cpu().numpy().tolist(), here.tolist()) == (torch.device("cuda", 0), [2, 1], [1, 0])


def assert_follows_the_cpu(cuda, model, rows, engine):
    """A few steps from one start go the same way."""
    start = rows[:, : model.n_components]
    model = type(model)(**model.get_params() | {"init": start, "max_iter": 5, "random_state": 0})
    ours = type(model)(**model.get_params() | {"engine": engine, "device": "cuda"}).fit(rows)
    theirs = model.set_params(engine=ON_CPU[engine]).fit(rows)
    assert ours.engine_ == engine and cuda.saw("_optimizer.py")
    bound = 0.1 if engine == "torch_grid" else 0.01
    assert np.linalg.norm(ours.embedding_ - theirs.embedding_) < bound * np.linalg.norm(theirs.embedding_ - start)
    assert ours.loss_ == pytest.approx(theirs.loss_, rel=bound / 5)


@pytest.mark.parametrize("engine", ON_CPU)
@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("method", [TSNEkhorn, TSNE, UMAP])
def test_each_engine_follows_the_cpus(cuda, rows, method, d, engine):
    assert_follows_the_cpu(cuda, method(d, n_neighbors=40), rows, engine)
    assert cuda.saw(ENGINE_FILES[engine], "_device_search.py")


@pytest.mark.parametrize("engine", ["torch", "torch_fused"])
@pytest.mark.parametrize(
    "model", [TSNEkhorn(optimizer="adam", self_loops=False), SNEkhorn(), SNE(), Sammon(), CCA()], ids=repr
)
def test_the_methods_on_all_pairs_follow_the_cpus(cuda, rows, model, engine):
    assert_follows_the_cpu(cuda, model, rows, engine)


@pytest.mark.parametrize("parts", [{"divergence": "hellinger"}, {"kernel": "inhomogeneous"}], ids=str)
def test_a_method_without_compiled_sums_follows_the_cpus(cuda, rows, parts):
    assert_follows_the_cpu(cuda, NeighborEmbedding(**parts), rows, "torch")


@pytest.mark.parametrize(
    ("engine", "d", "is_large"),
    [*((engine, d, False) for engine in ON_CPU for d in (2, 3)), ("torch_grid", 2, True)],
)
def test_rank_map_anchors_refines_and_spreads_as_on_the_cpu(cuda, monkeypatch, rows, engine, d, is_large):
    if is_large:  # such a map is spread first, and refined once
        monkeypatch.setattr(_rank_map, "_SEEN_SINGLY_UP_TO", 0)
    rows = np.concatenate([rows, rows[:5]])
    options = {"max_iter": 40, "refine_iter": 20, "random_state": 0}
    ours = RankMap(d, engine=engine, device="cuda", **options).fit(rows)
    theirs = RankMap(d, **options).fit(rows)
    assert cuda.saw(ENGINE_FILES[engine], "_device_search.py", "_anchor.py", "_device_ranks.py")
    np.testing.assert_array_equal(ours.embedding_[:5], ours.embedding_[-5:])
    recalls = [metrics.neighbor_recall(rows, model.embedding_, 10) for model in (ours, theirs)]
    assert recalls[0] == pytest.approx(recalls[1], abs=0.04)
    if d == 2:
        assert metrics.room(ours.embedding_) == pytest.approx(metrics.room(theirs.embedding_), abs=0.1)
    placed = ours.transform(rows[:20] + 0.01)
    nearest_rows = ((placed[:, None] - ours.embedding_) ** 2).sum(axis=2).argmin(axis=1)
    np.testing.assert_array_equal(nearest_rows % 5, np.arange(20) % 5)


@pytest.mark.parametrize(
    ("exact_up_to", "cell", "probes", "recall"), [(10**6, 32, 12, 1), (0, 32, 12, 0.97), (0, 4, 1, 0.5)]
)
def test_the_search_finds_the_cpus_neighbours(cuda, monkeypatch, exact_up_to, cell, probes, recall):
    points, new = np.split(np.random.default_rng(0).normal(size=(650, 5)), [600])
    space, k = check_space(points, "euclidean"), 1 if probes == 1 else 10
    expected = nearest(space, k), _index.Index.build(space).query(new, k)
    monkeypatch.setattr(_index, "EXACT_UP_TO", exact_up_to)
    monkeypatch.setattr(_device_search, "_CELL_SIZE", cell)
    monkeypatch.setattr(_device_search, "_PROBES", probes)
    there = space.on(torch.device("cuda"))
    for ours, theirs in zip((nearest(there, k), _index.Index.build(there).query(new, k)), expected, strict=True):
        assert (ours.costs <= theirs.costs[:, -1:] + 1e-9).mean() >= recall
    assert cuda.saw("_device_search.py")


@pytest.mark.parametrize("n_neighbors", [None, 30])
def test_the_bandwidths_and_the_dual_are_the_cpus(cuda, rows, n_neighbors):
    space = check_space(rows, "euclidean")
    ours, theirs = (entropic(s, 10, n_neighbors=n_neighbors) for s in (space.on(torch.device("cuda")), space))
    assert cuda.saw("_device_bandwidths.py") and ours.n_iter == 0 < theirs.n_iter
    assert abs(ours.matrix - theirs.matrix).max() < 1e-8
    ours, theirs = (symmetric_entropic(rows, 10, n_neighbors=n_neighbors, device=d) for d in ("cuda", "cpu"))
    assert cuda.saw("_pairs.py", "_dual.py")
    assert abs(ours.matrix - theirs.matrix).max() < 1e-6


def test_an_analysis_of_a_tensor_on_the_gpu_finds_the_clusters_and_places_new_rows(cuda, X):
    there = torch.from_numpy(X).to("cuda")
    result = snekhorn.analyze(there[:150], device="cuda")
    assert cuda.saw("_device_search.py", "_device_ranks.py")
    clusters = [*result.table.cluster, *result.project(there[150:], device="cuda").cluster]
    assert metrics.ari(np.arange(300) % 5, clusters) > 0.95
    assert metrics.ari(np.arange(150) % 5, Communities(5, device="cuda").fit_predict(there[:150])) > 0.95


def test_the_command_checks_every_engine_on_the_gpu(cuda, monkeypatch, capsys):
    monkeypatch.setattr(_check_gpu, "CASES", [case._replace(n=400) for case in _check_gpu.CASES])
    monkeypatch.setattr(_check_gpu, "_STEPS", 20)
    status, report = main(["check-gpu"]), capsys.readouterr().out
    assert not status, report
    assert f"GPU: {torch.cuda.get_device_name()}" in report and report.count("| ok |") == len(_check_gpu.CASES)
    assert cuda.saw(*ENGINE_FILES.values(), "device/_tree.py")


@pytest.fixture
def job(tmp_path, rows):
    """As Snakemake describes a job that the profile `slurm-gpu` has given a GPU."""
    labels = np.arange(len(rows)) % 5
    store.save(tmp_path / "data.npz", X=rows, labels=labels, labelled=labels >= 0, class_names=list("abcde"))

    class Params(dict):
        __getattr__ = dict.__getitem__

    def describe(output, gpu, wildcards=None, duals=(), **params):
        files = {"input": SimpleNamespace(data=tmp_path / "data.npz", duals=duals), "output": [tmp_path / output]}
        wildcards = SimpleNamespace(**wildcards or {})
        return SimpleNamespace(**files, wildcards=wildcards, params=Params(params), resources={"gpu": gpu})

    return describe


@pytest.mark.parametrize(
    ("method", "engine", "used"),
    [
        ("tsnekhorn", "auto", "torch_fused"),
        ("tsnekhorn", "torch_grid", "torch_grid"),
        ("tsne", "exact", "torch_fused"),
        ("umap", "torch", "torch"),
    ],
)
def test_the_embed_stage_trains_on_the_gpu_that_its_job_was_given(cuda, capsys, job, method, engine, used):
    affinity.run(solving := job("duals.npz", 0, perplexities=[10], approximate=engine == "torch_grid"))
    settings = {"sweep": {"grid": [10], "default": None}, "max_iter": 5, "approximate": engine == "torch_grid"}
    maps = []
    for gpu, name in ((0, ON_CPU.get(engine, engine)), (1, engine)):
        assert not cuda.files
        asked = {"settings": settings | {"device": "cpu", "engine": name}, "seeds": [0]}
        embed.run(fit := job("maps.npz", gpu, {"method": method, "protocol": "paper"}, solving.output, **asked))
        maps.append(store.load(fit.output[0])["results"])
    assert f"{used} engine" in capsys.readouterr().out and cuda.saw(ENGINE_FILES[used])
    assert np.linalg.norm(maps[1] - maps[0]) < 0.05 * np.linalg.norm(maps[0])


def test_the_stages_of_the_affinity_and_the_figures_use_their_gpu_too(cuda, capsys, job):
    affinity.run(job("duals.npz", 1, perplexities=[10], approximate=False))
    assert cuda.saw("_dual.py")
    embed_figure.run(drawing := job("maps.npz", 1, {"perplexity": "10"}, seed=0, max_iter=5, approximate=False))
    assert capsys.readouterr().out.count("on the torch_fused engine") == 4
    np.testing.assert_allclose(store.load(drawing.output[0])["symmetric_entropic"], 10, rtol=1e-3)
