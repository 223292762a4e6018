"""The companion experiments: from data to scores, tables and figures."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

from snekhorn.estimators import METHODS
from snekhorn.study import store
from snekhorn.study.datasets import load
from snekhorn.study.protocols import EXPERIMENTS, PROTOCOLS
from snekhorn.study.report import plot_companions, table_companions
from snekhorn.study.report._formats import Bold
from snekhorn.study.report._summary import read_scores
from snekhorn.study.stages._runs import subset
from snekhorn.study.stages.embed import embed_sweep
from snekhorn.study.stages.score import score_variants

ROOT = Path(__file__).parents[2]
SAMPLES = load("iris")._asdict()
SAMPLES["X"] = SAMPLES["X"] + np.random.default_rng(0).normal(0, 0.01, (150, 4))  # no ties among the distances
SAMPLES = subset(SAMPLES | {"labelled": np.ones(150, bool)}, 60)
VARIANTS = PROTOCOLS["graph_coupling"].variants


@pytest.fixture(scope="module")
def runs():
    sweep, methods = {"grid": [10], "default": None}, ("tsne", "umap", "tsnekhorn")
    return [run for method in methods for run in embed_sweep(SAMPLES["X"], method, "graph_coupling", sweep, [0, 2])]


@pytest.fixture(scope="module")
def scored(runs):
    return score_variants("iris", SAMPLES, runs, 2000)


def table(experiment, scores, titles, skipped=()):
    return table_companions.make(scores, {"experiment": experiment, "titles": titles, "skipped": skipped})


def test_shared_affinities_change_no_map(runs):
    for variant, (_, Z) in zip(VARIANTS, runs[1::2], strict=True):
        scale = {} if variant.method == "umap" else {"perplexity": 10}
        alone = METHODS[variant.method](**scale, init=variant.name, exaggeration=1, random_state=2)
        np.testing.assert_array_equal(Z, alone.fit_transform(SAMPLES["X"]).astype(np.float32), err_msg=variant.title)


def test_scores_follow_the_papers_definition_and_belong_to_their_map(runs, scored):
    def neighbours(points):
        return map(set, cdist(points, points).argsort(axis=1)[:, 1 : K + 1])

    n, K = 60, 15
    found = scored[0].set_index(["metric", "method", "variant", "seed"])["value"]
    for record, Z in runs:
        pairs = zip(neighbours(SAMPLES["X"]), neighbours(Z), strict=True)
        kept = sum(len(before & after) for before, after in pairs) / (K * n)
        expected = 100 * ((n - 1) * kept - K) / (n - 1 - K)
        assert found["r_n/4", record["method"], record["variant"], record["seed"]] == pytest.approx(expected, abs=0.2)


def test_a_subset_keeps_each_row_with_its_label():
    part = subset({"X": np.arange(50)[:, None], "labels": np.arange(50), "class_names": ["a"]}, 20)
    assert len(set(part["labels"])) == 20
    assert np.array_equal(part["X"][:, 0], part["labels"])


def test_table_sets_the_papers_value_beside_ours_and_lists_what_was_not_run(scored):
    titles = {"mnist": "MNIST", "fashion_mnist": "Fashion-MNIST"}
    tsne, umap, tsnekhorn = table(
        "graph_coupling", scored[0].assign(dataset="mnist"), titles, ["fashion_mnist"]
    ).sections
    ours = scored[0].query("method == 'tsne' and variant == 'ccpca' and metric == 'r_n/2'")["value"]
    assert tsne.rows[1][-1] == f"{ours.mean():.1f} ± {ours.std(ddof=1):.1f} (28.5)"
    assert umap.rows[2][:3] == ["Fashion-MNIST", "R_NX(n/4)", "not run (48.7)"]
    assert tsnekhorn.rows[-1] == ["CD8+ T cells", "R_NX(n/2)", *["not run"] * 4]
    best = max(tsne.rows[0][2:], key=lambda cell: float(cell.split()[0]))
    assert best in [cell for cell in tsne.rows[0] if isinstance(cell, Bold)]


def test_other_data_gets_none_of_the_papers_rows_or_values(scored):
    frame = table("graph_coupling", scored[0], {"iris": "Iris"}).frame
    assert set(frame["dataset"]) == {"iris"}
    assert frame["paper"].isna().all()


def test_experiment_with_every_set_skipped_still_has_a_table():
    _, sections, caption = table("multiscale", read_scores([]), {"frey": "Frey faces"}, ["frey"])
    assert sections[0].rows == [["Frey faces", "AUC of R_NX", *["not run"] * 6]]
    assert "seeds" not in caption


def test_figure_names_its_data_and_has_a_curve_for_every_map(scored, tmp_path):
    store.save(tmp_path / "shown.npz", **scored[1])
    figure, _ = plot_companions.draw([tmp_path / "shown.npz"], {"experiment": "graph_coupling", "title": "Iris"})
    assert figure.get_suptitle().startswith("Iris, n = 60")
    titles = [axes.get_title().replace("\n", ", ") for axes in figure.axes if axes.collections]
    curves = [line.get_label().rpartition(" (")[0] for axes in figure.axes for line in axes.lines]
    assert titles == [variant.title for variant in VARIANTS]
    assert curves == [title.partition(", ")[2] for title in titles]


def snakemake(folder, companions, *arguments):
    config = folder / "small.yaml"
    config.write_text(f"{{study: small, studies: {{small: {{seeds: [0], grid: [10], companions: {companions}}}}}}}")
    command = [sys.executable, "-m", "snakemake", *arguments, "-s", ROOT / "Snakefile", "-c2", "--configfile", config]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


@pytest.mark.slow
def test_every_target_builds_offline_and_then_has_nothing_to_do(tmp_path):
    built = ["graph_coupling", "sklan", "divergences", "multiscale"]  # the others differ in their variants alone
    companions = {
        name: {"datasets": ["iris"], "perplexity": 10, "overrides": {"iris": {"max_samples": 110}}} for name in built
    }
    run = snakemake(tmp_path, companions, *built)
    assert run.returncode == 0, run.stderr
    for name in built:
        frame = pd.read_csv(tmp_path / f"results/small/tables/{name}.csv").query("metric == 'auc'")
        assert len(frame) == len(PROTOCOLS[name].variants)
        assert (frame["mean"] > 30).all(), frame  # chance is 0
        recorded = json.loads((tmp_path / f"results/small/provenance_{name}.json").read_text())
        assert list(recorded["data"]) == ["iris"]
        assert list(recorded["config"]["studies"]["small"]["companions"]) == [name]
    assert len(list(tmp_path.glob("results/small/figures/*_iris.p[nd][gf]"))) == 6
    assert "Nothing to be done" in snakemake(tmp_path, companions, *built).stderr
    every = dict.fromkeys(EXPERIMENTS, companions["sklan"])
    assert snakemake(tmp_path, every, *EXPERIMENTS, "--dry-run").returncode == 0


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("name", ["kernels", "repulsion", "exaggeration"])
def test_each_variant_gives_another_map_that_keeps_neighbours(name):
    variants = PROTOCOLS[name].variants
    runs = list(embed_sweep(SAMPLES["X"], variants[0].method, name, {"grid": [10], "default": None}, [0], 500))
    frame = table(name, score_variants("iris", SAMPLES, runs, 60)[0], {"iris": "Iris"}).frame.query("metric == 'auc'")
    assert frame["mean"].nunique() == len(variants)
    assert frame["mean"].min() > 30
