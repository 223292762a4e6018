"""The work inside the jobs, on small data."""

import os
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from sklearn import manifold, metrics
from sklearn.datasets import load_wine
from sklearn.preprocessing import scale

from snekhorn import Communities, RankMap
from snekhorn.affinity import doubly_stochastic, row_stochastic
from snekhorn.study import store
from snekhorn.study.datasets.own_file import read_own
from snekhorn.study.methods import METHODS
from snekhorn.study.report import figure1, figure2
from snekhorn.study.report._style import save_figure
from snekhorn.study.stages import _job as job
from snekhorn.study.stages import affinity as affinities
from snekhorn.study.stages import embed as embedding
from snekhorn.study.stages import simulate as simulated
from snekhorn.study.stages.cluster import cluster_sweep
from snekhorn.study.stages.embed_figure import compare_maps
from snekhorn.study.stages.preprocess import preprocess
from snekhorn.study.stages.score import score_runs

X, LABELS = scale(load_wine().data)[::2], load_wine().target[::2]
SAMPLES = {"X": X, "labels": LABELS, "labelled": np.ones(len(X), bool), "class_names": ["a", "b", "c"]}
SWEEP = {"grid": [10, 500], "default": None}


def embed(method="tsnekhorn", protocol="paper", seeds=(0,), max_iter=30, approximate=False):
    return list(embedding.embed_sweep(X, method, protocol, SWEEP, seeds, max_iter, approximate, {}, job.Hardware()))


def test_stored_duals_rebuild_the_affinity_with_no_step(tmp_path):
    store.save(tmp_path / "duals.npz", **affinities.solve_duals(X, [10, 500], False, "cpu"))
    duals = affinities.load_duals([tmp_path / "duals.npz"])
    ((point, rebuilt),) = affinities.sweep(X, "symmetric_entropic", **SWEEP, approximate=False, duals=duals)
    assert (point.parameter, rebuilt.n_iter) == (10, 0)
    np.testing.assert_array_equal(rebuilt.matrix, affinities.build(X, "symmetric_entropic", 10).matrix)


@pytest.mark.parametrize("affinity", [row_stochastic, doubly_stochastic])
@pytest.mark.parametrize("unit", [1, 1e5])
def test_bandwidths_are_the_powers_of_ten_within_the_perplexity_range(affinity, unit):
    powers = [float(f"1e{exponent}") for exponent in range(-3, 15)]
    expected = [power for power in powers if 1.5 <= affinity(unit * X, power).perplexities().mean() <= 80]
    points = [point for point, _ in affinities.sweep(unit * X, affinity.__name__, [1.5, 80], 30, False, {})]
    assert len(expected) == 2
    assert [point.parameter for point in points if point.in_grid] == expected
    assert sum(point.default for point in points) == 1


@pytest.mark.parametrize(
    "method", ["row_stochastic", "doubly_stochastic", "self_tuning", "entropic", "symmetric_entropic"]
)
@pytest.mark.parametrize("approximate", [False, True])
def test_each_affinity_finds_the_wines(method, approximate):
    runs = list(cluster_sweep(SAMPLES, method, {"grid": [10, 20], "default": 15}, [0], approximate, {}))
    scores = score_runs("wine", SAMPLES, runs)
    assert scores["value"].max() > 70
    assert set(scores["approximate"]) == {approximate}


def test_communities_run_at_their_defaults_and_are_given_the_number_of_classes():
    sweep = {"grid": [], "default": METHODS["communities"].default}
    ((record, labels),) = cluster_sweep(SAMPLES, "communities", sweep, [1], False, {})
    for options in ({}, {"perplexity": record["parameter"]}):
        np.testing.assert_array_equal(labels, Communities(3, **options, random_state=1).fit_predict(X))


def test_the_papers_protocol_starts_each_seed_from_its_own_standard_normal():
    first, again, second = (embedding.protocol_options("paper", 2000, seed, 5)["init"] for seed in (0, 0, 1))
    np.testing.assert_array_equal(first, again)
    assert abs(np.corrcoef(first.ravel(), second.ravel())[0, 1]) < 0.1
    assert first.std() == pytest.approx(1, abs=0.05)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("method", ["tsnekhorn", "tsne", "umap"])
def test_a_fit_that_hits_the_cap_is_recorded(method):
    assert [record["capped"] for record, _ in embed(method, max_iter=5)] == [True]
    assert [record["capped"] for record, _ in embed(method, max_iter=20_000)] == [False]


def test_rank_map_runs_at_its_defaults_which_the_table_names_rightly():
    sweep = {"grid": [], "default": METHODS["rank_map"].default}
    ((record, Z),) = embedding.embed_sweep(X, "rank_map", "tuned", sweep, [0])
    for model in (RankMap(random_state=0), RankMap(perplexity=record["parameter"], random_state=0)):
        np.testing.assert_array_equal(Z, model.fit_transform(X).astype(np.float32))


def test_scores_are_scikit_learns_and_leave_out_unlabelled_samples():
    runs = embed(protocol="tuned", approximate=True)
    ((record, Z),) = runs
    known = np.arange(len(X)) % 3 > 0
    scores = score_runs("wine", SAMPLES | {"labelled": known}, runs).set_index("metric")["value"]
    assert record["approximate"]
    assert scores["silhouette"] == pytest.approx(100 * metrics.silhouette_score(Z[known], LABELS[known]), abs=1e-3)
    assert scores["trustworthiness"] == pytest.approx(100 * manifold.trustworthiness(X, Z), abs=1e-3)


def test_without_labels_only_trustworthiness_is_scored():
    unlabelled = SAMPLES | {"labels": None}
    assert list(cluster_sweep(unlabelled, "entropic", SWEEP, [0], False, {})) == []
    assert list(score_runs("wine", unlabelled, embed(protocol="tuned"))["metric"]) == ["trustworthiness"]


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_a_small_file_with_odd_labels_is_mapped_and_drawn(tmp_path):
    names = [r"$\frac$", "_NA", ""]
    lines = [f"{names[row % 3]};{X[row, 0]:.3f};{X[row, 1]:.3f}".replace(".", ",") for row in range(24)]
    (tmp_path / "cells.csv").write_text("\r\n".join(["type;a;b", *lines]), encoding="utf-16")
    raw = read_own(str(tmp_path / "cells.csv"), {"label_column": "type"})
    preprocess(raw, tmp_path / "data.npz", tmp_path / "data.json", None, normalize=False, scale=False, pca=50)
    assert store.read_json(tmp_path / "data.json")["n_classes"] == 2

    store.save(
        tmp_path / "maps.npz", **compare_maps(store.load(tmp_path / "data.npz"), 30, 0, 20, False, job.Hardware())
    )
    contents = {"titles": {"gone": "Gone", "cells": "$cells"}, "skipped": ["gone"]}
    figure, numbers = figure1.draw([tmp_path / "maps.npz"], contents)
    save_figure(figure, [tmp_path / "map.png"])
    texts = {artist.get_text() for artist in figure.findobj(lambda artist: hasattr(artist, "get_text"))}
    assert {r"$\frac$", "_NA", "(no label)", "not run", "$cells, perplexity 7"} <= texts
    symmetric = numbers[numbers["method"] == "symmetric_entropic"]["value"]
    assert list(symmetric) == pytest.approx([7, 7], rel=1e-4)


def test_figure2_compares_graphs_of_equal_total_entropy(tmp_path):
    result = simulated.graphs(5, 0)
    np.testing.assert_allclose(result["symmetric_entropic_perplexities"], 5, rtol=1e-4)
    assert np.log(result["doubly_stochastic_perplexities"]).mean() == pytest.approx(np.log(5), abs=1e-4)
    store.save(tmp_path / "graphs.npz", **result)
    numbers = figure2.draw([tmp_path / "graphs.npz"], {})[1].set_index(["method", "quantity"])["value"]
    assert numbers["symmetric_entropic", "eigenvalue 1"] < 1e-5 < numbers["symmetric_entropic", "eigenvalue 4"]


@pytest.fixture
def gpus(monkeypatch):
    """Set how many CUDA devices torch finds."""
    torch = pytest.importorskip("torch")

    def declare(count):
        monkeypatch.setattr(torch.cuda, "is_available", lambda: count > 0)
        monkeypatch.setattr(torch.cuda, "device_count", lambda: count)

    return declare


def hardware(device, engine="auto", **resources):
    return job.hardware(SimpleNamespace(params={"device": device, "engine": engine}, resources=resources))


def test_a_job_that_was_given_a_gpu_uses_it_or_fails_unless_the_device_is_auto(gpus):
    gpus(1)
    assert [hardware("cpu"), hardware("cpu", gpu=1), hardware("auto")] == [(d, "auto") for d in ("cpu", "cuda", "auto")]
    gpus(0)
    assert hardware("auto", "torch", gpu=1) == hardware("auto") == ("cpu", "auto")
    for device in ("cpu", "cuda"):
        with pytest.raises(RuntimeError, match=r"given a GPU but cannot use it.*finds 0 CUDA.*device=auto"):
            hardware(device, gpu=1)


def test_the_device_auto_without_a_gpu_gives_the_exact_maps_of_the_cpu(gpus, monkeypatch):
    gpus(0)
    monkeypatch.setattr("snekhorn.embedding.engines._choice.GRID_FROM", 10)  # as if the data were large
    affinity, options = affinities.build(X, "tsne", 10), {"max_iter": 20, "random_state": 0}
    cpu, auto = (embedding.fit(X, "tsne", 10, affinity, options, False, job.Hardware(d)) for d in ("cpu", "auto"))
    assert auto.engine_ == "exact"
    np.testing.assert_array_equal(auto.embedding_, cpu.embedding_)
    assert embedding.fit(X, "tsne", 10, affinity, options, True, job.Hardware("auto")).engine_ == "grid"


@pytest.mark.slow
def test_the_library_protocol_runs_scikit_learn_and_umap_learn():
    program = """
from sklearn.datasets import make_blobs
from sklearn.metrics import silhouette_score
from snekhorn.study.stages.embed import embed_sweep
X, labels = make_blobs(24, 4, random_state=0)
for method in ("tsne", "umap"):
    ((record, Z),) = embed_sweep(X, method, "library", {"grid": [5], "default": 30}, [0])
    print("found", record["parameter"], silhouette_score(Z, labels) > 0.4)
"""
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}  # compiling umap-learn takes minutes
    output = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True, text=True)
    found = [line for line in output.stdout.splitlines() if line.startswith("found")]  # the rest is the job's log
    assert found == ["found 5 True", "found 5 True"], output.stderr
