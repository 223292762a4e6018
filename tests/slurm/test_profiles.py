"""What the profiles ask of Slurm. These need no Slurm."""

import re
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml

from snekhorn.study.stages import _job

ROOT = Path(__file__).parents[2]


def profile(name):
    return yaml.safe_load((ROOT / "workflow/profiles" / name / "config.yaml").read_text(encoding="utf-8"))


def test_profiles_differ_only_in_the_gpu_jobs():
    with_gpu = profile("slurm-gpu")
    for rule in set(with_gpu["set-resources"]) - {"leaderboard_fit_gpu"}:
        del with_gpu["set-resources"][rule]
        assert with_gpu["groups"].pop(rule) == "train"
    del with_gpu["group-components"]["train"]
    assert with_gpu == profile("slurm")


@pytest.mark.slow
def test_paper_study_sends_only_training_to_gpus_in_a_few_tens_of_jobs(tmp_path):
    pytest.importorskip("snakemake_executor_plugin_slurm")
    command = [sys.executable, "-m", "snakemake", "all", "sklan", "--dry-run", "--executor", "dryrun"]
    command += ["-s", ROOT / "Snakefile", "--profile", ROOT / "workflow/profiles/slurm-gpu"]
    command += ["--configfile", tmp_path / "mine.yaml"]
    own = {"on_gpu": {"estimator": "flat.Flat", "makes": "maps", "gpu": True}}
    paper = {"leaderboard": {"datasets": ["wine"], "methods": ["pca", "on_gpu"], "max_megabytes": 9000}}
    config = {"study": "paper", "data_dir": str(tmp_path), "methods": own, "studies": {"paper": paper}}
    (tmp_path / "mine.yaml").write_text(yaml.safe_dump(config))
    (tmp_path / "flat.py").write_text("class Flat:\n    def fit_transform(self, X):\n        return X[:, :2]\n")
    plan = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    jobs = re.findall(r"^ *(?:local)?rule (\w+):$.*?^ *resources: ([^\n]*)", plan, re.MULTILINE | re.DOTALL)
    on_gpu = {rule for rule, resources in jobs if "gpu=1" in resources and "slurm_partition=gpu" in resources}
    assert on_gpu == {"embed", "embed_figure", "embed_companions", "leaderboard_fit_gpu"}
    assert int(re.search(r"mem_mb=(\d+)", dict(jobs)["leaderboard_fit"])[1]) > 9000  # our limit acts before Slurm's
    assert {rule for rule, resources in jobs if "runtime=" not in resources} == {"download", "all", "sklan"}
    assert "turn=0" in dict(jobs)["download"]
    # Snakemake ignores a group for a rule that does not exist.
    rules = re.findall(r"^rule (\w+)", (ROOT / "tests/release/interface.txt").read_text(), re.MULTILINE)
    assert set(profile("slurm")["groups"]) <= set(rules)
    # The data sets that are at hand share a submission, and wait for no other's download.
    alone = re.findall(r"^rule preprocess:\n.*\n    output: results/paper/data/(\w+)", plan, re.MULTILINE)
    assert "coil20" in alone and "Group job preprocess" in plan
    assert not re.search(r"^ +rule preprocess:\n.*results/shared/downloads", plan, re.MULTILINE)
    assert len(jobs) < 1000
    assert 10 <= len(re.findall("Group job train", plan)) <= 30


WITH_GPU = [{"gpu": 1}, {"gpu": "a100:2"}, {"nvidia_gpu": 1}, {"gpu_model": "a100"}, {"gres": "gpu"}]
WITH_GPU += [{"gres": "gpu:a100_1g.5gb:1"}, {"gres": "shard:2"}, {"gres": "gpu:10", "gpu": 0}]
WITH_GPU += [{"slurm_extra": flag} for flag in ("'--gpus-per-node=v100:1'", "-G1", "--tres-per-task=gres/gpu=1")]
WITHOUT = [{}, {"gpu": 0}, {"gpu": "0"}, {"gpu": 0, "gpu_model": "a100"}, {"gres": "gpu:0"}, {"gres": "gpumem:8G"}]
WITHOUT += [{"gres": "lscratch:100"}, {"slurm_partition": "gpu", "slurm_extra": "'--exclude=node-G1,gpu2'"}]


@pytest.mark.parametrize("resources", WITH_GPU + WITHOUT, ids=str)
def test_a_job_trains_on_the_gpu_that_it_asked_for(monkeypatch, resources):
    monkeypatch.setattr(_job, "resolve_device", lambda device: device)
    job = SimpleNamespace(params={"device": "cpu"}, resources=resources)
    assert _job.hardware(job).device == ("cuda" if resources in WITH_GPU else "cpu")
