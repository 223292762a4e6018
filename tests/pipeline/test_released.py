"""What version 0.1.0 wrote and named still serves."""

import shutil
import sys
import tarfile
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml

from snekhorn.study._snakemake import has_known_records, lift_submission_limit
from snekhorn.study.upgrade import adopt

HERE = Path(__file__).parent
SETTINGS = yaml.safe_load((HERE / "format1.yaml").read_text())["studies"]["tiny"]
FITS = {"preprocess", "affinity", "cluster", "embed", "embed_library", "embed_figure", "embed_companions", "simulate"}


@pytest.fixture
def old(clean):
    """A results folder of format 1, in a checkout whose every file is newer."""
    with tarfile.open(HERE / "format1.tar.gz") as archive:
        archive.extractall(clean.path, filter="data")
    for path in [*clean.path.glob("src/**/*.py"), *clean.path.glob("workflow/**/*.py")]:
        path.touch()
    clean.configure(studies={"tiny": SETTINGS})
    return clean


def test_only_the_fits_whose_settings_changed_are_run_again(old):
    old.configure(studies={"tiny": SETTINGS | {"max_iter": 60, "seeds": [0, 1, 2]}})
    jobs = old.planned()
    assert jobs["embed"] == {f"maps/three_gaussians/paper/tsne/10_20_30{seeds}" for seeds in ("", ".seeds_2")}
    assert jobs["embed_library"] == {"maps/three_gaussians/library/tsne/30.seeds_2"}
    assert all(name.endswith(".seeds_2") for name in jobs["cluster"])
    assert not {"preprocess", "affinity", "simulate"} & set(jobs)


@pytest.mark.slow
def test_a_folder_is_reused_gives_the_same_tables_and_still_notices_an_edit(old):
    tables = {name: content for name, content in old.tables().items() if name.endswith(".csv")}
    stored = {path: path.stat().st_mtime_ns for path in old.results.rglob("*.npz")}
    old.run("--cores", "2", "all", "sklan")
    assert len(tables) == 5
    assert tables == {name: old.tables()[name] for name in tables}
    assert stored == {path: path.stat().st_mtime_ns for path in stored}
    assert not list(old.results.glob("logs/embed/**/*.log"))
    old.edit("affinity/_dual.py")
    assert {"affinity", "embed_companions"} <= set(old.planned("all", "sklan"))


@pytest.mark.slow
def test_a_folder_without_snakemakes_records_is_reused_too(old):
    shutil.rmtree(old.path / ".snakemake")
    assert not FITS & set(old.planned("all", "sklan"))


@pytest.mark.slow
def test_a_folder_of_a_later_format_is_refused(old):
    (old.results / "format.json").write_text('{"format": 3}')
    assert "results/tiny has format 3" in old.run("--dry-run", fails=True)


@pytest.mark.parametrize("change", ["format", "module"])
def test_records_of_an_unknown_snakemake_are_left_alone(tmp_path, monkeypatch, capsys, make_study, change):
    def records():
        return {path: path.read_bytes() for path in Path(".snakemake/metadata").iterdir()}

    with tarfile.open(HERE / "format1.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    study = make_study(studies={"tiny": SETTINGS})
    monkeypatch.chdir(tmp_path)
    assert has_known_records()
    if change == "format":
        monkeypatch.setattr("snakemake.persistence.RECORD_FORMAT_VERSION", 7)
    else:
        monkeypatch.setitem(sys.modules, "snakemake.persistence", None)
    before = records()
    assert adopt(study)["results/tiny"] > 0
    assert records() == before
    assert list(Path("results/tiny/maps").glob("*/sklan/*/*.npz"))
    assert "results/tiny is from snekhorn 0.1.0" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("local", "before", "after"),
    [
        (True, {"job_rate_limiter": 9}, {"job_rate_limiter": None}),
        (True, {"limiter": 9}, {"limiter": 9}),
        (False, {"job_rate_limiter": 9}, {"job_rate_limiter": 9}),
    ],
)
def test_the_limit_on_submissions_is_lifted_only_for_a_local_run_of_a_known_scheduler(local, before, after):
    workflow = SimpleNamespace(local_exec=local, scheduler=SimpleNamespace(**before))
    lift_submission_limit(workflow)
    assert vars(workflow.scheduler) == after
