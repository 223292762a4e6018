"""A small study through each profile, on a private Slurm that kills a job over its memory request."""

import csv
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from contextlib import contextmanager
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from snekhorn import analyze

ROOT = Path(__file__).parents[2]
SEARCHED = f"{os.environ['PATH']}{os.pathsep}/usr/sbin"
# Not marked slow where there is no Slurm, so that `make test` reports the skip.
pytestmark = (
    pytest.mark.slow
    if all(shutil.which(name, path=SEARCHED) for name in ("slurmctld", "slurmd", "sbatch", "munged"))
    else pytest.mark.skip(reason="Slurm is not installed; on Debian, run `.ci/slurm install`")
)


class Job(NamedTuple):
    id: str
    state: str
    account: str
    partition: str
    memory: str
    time_limit: str
    gpus: str
    comment: str  # the plugin puts the rule or group here


@pytest.fixture
def jobs(monkeypatch):
    """Start a Slurm, and give a function that lists all the jobs it has seen, oldest first."""

    pytest.importorskip("snakemake_executor_plugin_slurm")

    def listed():
        fields = ("JobID", "State", "Account", "Partition", "MinMemory", "TimeLimit", "tres-per-job", "Comment")
        command = ["squeue", "-h", "--states=all", "--sort=i", "-O", ",".join(f"{field}:|" for field in fields)]
        return [Job(*line.split("|")[:-1]) for line in subprocess.check_output(command, text=True).splitlines()]

    # Not tmp_path: a socket's path may have about 100 bytes.
    with tempfile.TemporaryDirectory(prefix="slurm-") as folder:
        subprocess.run([ROOT / ".ci/slurm", "start", folder], check=True)
        monkeypatch.setenv("PATH", f"{folder}/bin", prepend=os.pathsep)
        try:
            yield listed
        finally:
            subprocess.run([ROOT / ".ci/slurm", "stop", folder], check=True)


@contextmanager
def submitted(profile, folder, *targets, status=0, gpu_request="gpu: 1"):
    """Fill in the profile as a user would and start the tiny study. On leaving, require its exit status."""
    text = (ROOT / "workflow/profiles" / profile / "config.yaml").read_text(encoding="utf-8")
    for name in ("workflow", "envs", "profiles"):
        shutil.copytree(ROOT / name, folder / name, dirs_exist_ok=True)
    for name in ("Snakefile", "config.yaml"):
        shutil.copy(ROOT / name, folder)
    (folder / "site").mkdir(exist_ok=True)
    text = text.replace("gpu: 1", gpu_request)
    (folder / "site/config.yaml").write_text(text.replace("# slurm_", "slurm_").replace("my_partition", "cpu"))
    command = [sys.executable, "-m", "snakemake", *targets, "--profile", folder / "site"]
    command += ["--configfile", ROOT / "tests/pipeline/tiny.yaml", "--slurm-status-command", "squeue"]
    command += ["--slurm-init-seconds-before-status-checks", "1", "--seconds-between-status-checks", "1"]
    log = folder / "snakemake.log"
    with log.open("w") as output, subprocess.Popen(command, cwd=folder, stdout=output, stderr=output) as run:
        try:
            yield run
            assert run.wait(timeout=900) == status, log.read_text()
        finally:
            run.kill()


def test_cancelled_job_is_retried_with_twice_the_memory_and_time(jobs, tmp_path):
    with submitted("slurm", tmp_path, "table2") as run:
        running = []
        while not running and run.poll() is None:
            time.sleep(0.2)
            running = [job for job in jobs() if job.state == "RUNNING" and "affinity" in job.comment]
        for job in running:
            subprocess.run(["scancel", job.id], check=True)

    first, second = (job for job in jobs() if "affinity" in job.comment)
    assert (first.state, second.state) == ("CANCELLED", "COMPLETED")
    assert int(second.memory.removesuffix("M")) == 2 * int(first.memory.removesuffix("M"))
    assert int(second.time_limit.removesuffix(":00")) == 2 * int(first.time_limit.removesuffix(":00"))
    assert {job.state for job in jobs() if job != first} == {"COMPLETED"}
    assert {(job.account, job.partition, job.gpus) for job in jobs()} == {("my_account", "cpu", "N/A")}
    with (tmp_path / "results/tiny/tables/table2.csv").open() as table:
        assert [float(row["mean"]) > 20 for row in csv.DictReader(table)] == [True]


@pytest.fixture
def download(tmp_path, monkeypatch):
    """Add a file served on loopback to the catalogue of every Python started from here, and give its target."""
    (tmp_path / "served.txt").write_text("1,2,3")
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        (tmp_path / "sitecustomize.py").write_text(
            f"{(ROOT / 'tests/startup/sitecustomize.py').read_text()}\n"  # which this one hides
            "from snekhorn.study.datasets import SOURCES, Source\n"
            f"source = Source('served.txt', 'http://127.0.0.1:{server.server_port}/served.txt')\n"
            "SOURCES[source.name] = source\n"
        )
        monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield "results/shared/downloads/served.txt"
        server.shutdown()


def test_the_fits_share_one_gpu_job_and_the_download_no_job(jobs, download, tmp_path):
    folder = tmp_path / "my checkout"
    targets = ["figure7", "results/tiny/maps/wine/paper/tsne/10.seeds_0.npz", download, "results/tiny/data/iris.npz"]
    with submitted("slurm-gpu", folder, *targets, "--config", "device=auto"):
        pass

    assert (folder / download).read_text() == "1,2,3"
    # Both data sets are preprocessed in the first job, which asks for the 6 minutes of each.
    assert jobs()[0].time_limit == "12:00"
    assert {job.state for job in jobs()} == {"COMPLETED"}
    assert [(job.partition, job.gpus, "train" in job.comment) for job in jobs()] == [
        ("cpu", "N/A", False),
        ("gpu", "gres:gpu:1", True),
        ("cpu", "N/A", False),
    ]
    for name in ("figure_20", "paper/tsne/10.seeds_0"):
        log = (folder / f"results/tiny/logs/embed/wine/{name}.log").read_text()
        assert "this job was given a GPU but torch finds none" in log
        assert "exact engine" in log
    assert (folder / "results/tiny/figures/figure7.png").read_bytes().startswith(b"\x89PNG")


def test_a_gpu_job_that_finds_no_gpu_fails_with_the_reason(jobs, tmp_path):
    with submitted("slurm-gpu", tmp_path, "figure7", "--retries", "0", status=1):
        pass

    assert [(job.partition, job.state) for job in jobs()] == [("cpu", "COMPLETED"), ("gpu", "FAILED")]
    assert "given a GPU but cannot use it" in (tmp_path / "results/tiny/logs/embed/wine/figure_20.log").read_text()


def test_a_gpu_is_used_however_the_profile_asks_for_it(jobs, tmp_path):
    target, log = "results/tiny/maps/wine/figure_20.npz", tmp_path / "results/tiny/logs/embed/wine/figure_20.log"
    for request in ('gres: "gpu:declared:1"', "gpu_model: declared", "slurm_extra: \"'--gpus-per-node=1'\""):
        with submitted("slurm-gpu", tmp_path, target, "--config", "device=auto", gpu_request=request):
            pass
        assert "gres:gpu" in subprocess.check_output(["scontrol", "show", "job", jobs()[-1].id], text=True), request
        assert "this job was given a GPU but torch finds none" in log.read_text(), request
        log.unlink()
        (tmp_path / target).unlink()


def test_a_file_too_large_for_the_job_is_refused_in_words(jobs, tmp_path):
    for name, shape in (("wide.npy", (100_000, 1000)), ("long.npy", (400_000, 10))):
        values = np.lib.format.open_memmap(tmp_path / name, "w+", np.float32, shape)
        values[:1000, :10] = np.random.default_rng(0).normal(size=(1000, 10))
        values.flush()
    script, log = tmp_path / "job.py", tmp_path / "job.log"
    script.write_text("import sys\nfrom snekhorn.cli import main\nsys.exit(main())\n")
    for submit, name, step in (
        (["srun", "--mem=600M"], "wide.npy", "reading"),
        (["srun", "--mem-per-cpu=600M"], "long.npy", "mapping"),
        (["sbatch", "--wait", "--mem=600M"], "long.npy", "mapping"),
    ):
        command = [sys.executable, str(script), "map", name, "-o", "map.csv", "--quiet"]
        command = command if submit[0] == "srun" else ["--wrap", shlex.join(command)]
        status = subprocess.run([*submit, "--output", log, *command], cwd=tmp_path).returncode
        said = log.read_text()
        assert status == 1, said
        assert re.fullmatch(f"error: .*{step} .* needs .* under the job's limit of 629 MB .*\n", said)


def test_a_sketched_file_is_placed_by_many_jobs_and_a_lost_one_costs_only_its_block(jobs, tmp_path):
    rng = np.random.default_rng(0)
    np.save(tmp_path / "rows.npy", rng.normal(size=(20_000, 5)) + 9 * np.eye(5)[np.arange(20_000) % 3])
    entry = "datasets={rows: {path: rows.npy, sketch: 250, place_jobs: 2}}"
    with submitted("slurm", tmp_path, "results/tiny/mapped/rows", "--config", entry) as run:
        lost = []
        while not lost and run.poll() is None:
            time.sleep(0.1)
            lost = [job for job in jobs() if job.state in ("PENDING", "RUNNING") and "own_place" in job.comment][:1]
        subprocess.run(["scancel", lost[0].id], check=True)

    done = Counter(re.search(r"own_[a-z]+", job.comment)[0] for job in jobs() if job.state == "COMPLETED")
    assert done == {"own_sketch": 1, "own_place": 2, "own_map": 1} and len(jobs()) == 5
    analyze(tmp_path / "rows.npy", sketch=250, output=tmp_path / "alone.csv", n_jobs=1)
    assert (tmp_path / "results/tiny/mapped/rows/map.csv").read_bytes() == (tmp_path / "alone.csv").read_bytes()
