"""The recipes of docs/extending.md, followed to the letter."""

import re
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from sklearn.cluster import AgglomerativeClustering
from sklearn.datasets import load_wine
from sklearn.manifold import trustworthiness
from sklearn.metrics import adjusted_rand_score
from sklearn.preprocessing import scale

from snekhorn.study.datasets.suite import read_suite_set

MANUAL = (Path(__file__).parents[2] / "docs/extending.md").read_text(encoding="utf-8")


def recipe(title):
    """The paths and the code blocks of one section."""
    section = MANUAL.split(f"\n## {title}\n")[1].split("\n## ")[0]
    return re.findall(r"`((?:src|workflow)/\S+)`", section), re.findall(r"^```\w+\n(.*?)^```", section, re.M | re.S)


def add_record(checkout, path, table, record):
    checkout.replace(path, f"\n{table} = {{\n", f"\n{table} = {{\n{record}")


@pytest.mark.slow
def test_a_class_without_our_conventions_joins_the_leaderboard_and_an_edit_reruns_it_alone(clean):
    _, (code, config, command) = recipe("A method")
    module, arguments = clean.path / "landmarks.py", command.split()[1:]
    (clean.path / "mine.yaml").write_text(config)
    (clean.path / "my_tables/blobs").mkdir(parents=True)
    labels = np.arange(60) % 3
    blobs = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 3)) + 20 * np.eye(3)[labels], columns=list("abc"))
    blobs.assign(label=labels).to_csv(clean.path / "my_tables/blobs/three {far}.csv", index=False)

    module.write_text(code.replace("self, width,", "self, width, needed,"))
    refusal = clean.run("--dry-run", *arguments, fails=True)
    assert re.search("error: methods.landmarks: cannot use landmarks.Landmarks: .*'needed'", refusal)
    assert "Traceback" not in refusal
    module.write_text(code)
    clean.run(*arguments)

    results = clean.path / "results/mine"
    table = pd.read_csv(results / "tables/leaderboard.csv")
    assert list(table.columns[:5]) == ["dataset", "method", "metric", "mean", "std"]
    assert table["gap"].isna().all()
    assert dict(zip(table["dataset"], table["family"], strict=True)) == {"wine": "tables", "three {far}": "blobs"}
    cells = table.set_index(["dataset", "method", "metric"])
    X, expected = scale(load_wine().data), []
    for seed in (0, 1):
        np.random.seed(seed)  # noqa: NPY002
        expected.append(100 * trustworthiness(X, np.array(runpy.run_path(module)["Landmarks"](2).fit_transform(X))))
    found = cells.loc["wine", "landmarks", "trustworthiness"]
    assert (found["mean"], found["std"]) == pytest.approx((np.mean(expected), np.std(expected, ddof=1)), abs=1e-3)
    for metric, k in (("ari", 2), ("ari_told", 3)):
        score = 100 * adjusted_rand_score(load_wine().target, AgglomerativeClustering(k).fit_predict(X))
        assert cells["mean"]["wine", "ward", metric] == pytest.approx(score, abs=1e-3)
    assert cells["mean"]["three {far}", "ward", "ari_told"] == 100
    assert len(list(results.glob("figures/leaderboard_*.pdf"))) == 4

    module.write_text(code.replace("count=8", "count=9"))
    jobs = clean.planned(*arguments)
    assert {job.split("/")[2] for job in jobs["leaderboard_fit"] | jobs["leaderboard_score"]} == {"landmarks"}
    assert "leaderboard_data" not in jobs


@pytest.mark.slow
def test_a_class_a_protocol_and_a_figure_join_table3_and_recompute_nothing(built):
    _, (code, config, _) = recipe("A method")
    (built.path / "landmarks.py").write_text(code)
    settings = yaml.safe_load(recipe("A method in Tables 2 and 3")[1][0])
    (path,), (record, line) = recipe("A protocol")
    add_record(built, path, "PROTOCOLS", record)
    settings["table3"] |= yaml.safe_load(line)
    (module, rules), (code, record) = recipe("A figure")
    (built.path / module).write_text(code)
    add_record(built, rules, "FIGURE_RULES", record)
    built.configure(methods=yaml.safe_load(config)["methods"], studies={"tiny": settings})
    kept = [path for stage in ("data", "affinities", "maps") for path in built.results.glob(f"{stage}/**/*.npz")]
    before = [path.stat().st_mtime_ns for path in kept]

    built.run("--cores", "2", "table3", "figure_spread")

    assert len(kept) == 4
    assert [path.stat().st_mtime_ns for path in kept] == before
    table = pd.read_csv(built.results / "tables/table3.csv").query("metric == 'trustworthiness'")
    cells = table.set_index(["method", "protocol"])
    assert set(cells.index) == {("tsnekhorn", "tuned"), ("landmarks", "tuned"), ("tsnekhorn", "brief")}
    assert (cells["mean"] > 70).all()
    runs = pd.read_csv(built.results / "scores/wine/tuned.csv").query("method == 'landmarks'")
    assert set(zip(runs["parameter"], runs["default"], strict=True)) == {(8, True), (10, False), (30, False)}
    assert "brief: 100 steps from a random start" in (built.results / "tables/table3.md").read_text()
    assert list(pd.read_csv(built.results / "figures/figure_spread.csv")["method"]) == ["landmarks", "tsnekhorn"]


def test_the_row_for_the_manifest_declares_a_data_set_that_is_read(tmp_path):
    (path,), (row,) = recipe("A public data set")
    source = Path(__file__).parents[2] / path
    (tmp_path / source.name).write_text(source.read_text(encoding="utf-8") + row, encoding="utf-8")
    (tmp_path / "_manifest.py").write_bytes(source.with_name("_manifest.py").read_bytes())
    declared = runpy.run_path(tmp_path / "_manifest.py")["SUITE"]["kernels"]
    assert declared.files[0].url.endswith("/owner/repository/COMMIT/data/kernels.tsv")
    pd.DataFrame({"area": range(210), "variety": np.arange(210) % 3}).to_csv(tmp_path / "copy", sep="\t", index=False)
    assert list(read_suite_set(declared, [tmp_path / "copy"])) == ["area", "label"]
