"""Another workflow, in another folder, that uses ours as a module."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
(SAMPLE,) = re.findall(r"^```snakemake\n(.*?)^```", (ROOT / "docs/pipeline.md").read_text(), re.M | re.S)


@pytest.fixture
def project(clean, tmp_path):
    """The manual's Snakefile beside a copy of the config."""
    folder = tmp_path / "project"
    folder.mkdir()
    shutil.copy(clean.path / "config.yaml", folder)
    (folder / "Snakefile").write_text(SAMPLE.replace("../snekhorn", clean.path.as_posix()))
    return folder


@pytest.mark.slow
def test_results_land_in_the_users_folder(clean, project, reference):
    clean.run("--cores", "2", "table2", cwd=project)
    assert (project / "results/tiny/tables/table2.csv").read_bytes() == reference.tables()["table2.csv"]
    assert not (clean.path / "results").exists()


@pytest.mark.slow
def test_the_catalogues_snakefile_plans_the_study_under_a_prefix(clean, project):
    text = (project / "Snakefile").read_text().replace("/Snakefile", "/workflow/Snakefile")
    (project / "Snakefile").write_text(text.replace("from snekhorn", "from snekhorn as sk_*"))
    plan = clean.run("--dry-run", "sk_all", cwd=project)
    assert {"sk_embed", "sk_figure7", "sk_provenance"} <= set(re.findall(r"^rule (\w+):", plan, re.M))
    # Git for Windows writes a link as a file that holds its target.
    assert (ROOT / "config/config.yaml").read_text() in ((ROOT / "config.yaml").read_text(), "../config.yaml")


@pytest.mark.slow
@pytest.mark.skipif(not os.environ.get("SNEKHORN_TEST_CONDA"), reason="takes minutes: set SNEKHORN_TEST_CONDA=1")
def test_conda_installs_this_package_and_not_the_users_project(clean, project):
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, clean.path)
    (project / "pyproject.toml").write_text("not a project that pip could install")
    clean.run("--cores", "2", "table2", "--sdm", "conda", cwd=project, env={"PYTHONPATH": str(clean.path / "src")})
    (python,) = project.glob(".snakemake/conda/*/bin/python")
    found = subprocess.check_output([python, "-I", "-c", "import snekhorn; print(snekhorn.__file__)"], text=True)
    assert Path(found.strip()).is_relative_to(clean.path)
    assert (project / "results/tiny/tables/table2.csv").exists()
