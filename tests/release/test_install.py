"""The built package works outside the checkout, with no extras."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from sklearn.datasets import load_wine

ROOT = Path(__file__).parents[2]
pytestmark = pytest.mark.slow


def run(*command, cwd):
    # Without bytecode, each command would compile numpy, pandas and matplotlib again.
    environment = {k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "PYTHONDONTWRITEBYTECODE")}
    environment["NUMBA_CACHE_DIR"] = str(cwd / "cache")  # outlives the second install, which then need not compile
    return subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)


def succeed(*command, cwd):
    done = run(*command, cwd=cwd)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def assert_maps_with_a_page(snekhorn, folder, name):
    outputs = "-o", f"{name}.csv", "--plot", f"{name}.html", "--save-model", f"{name}.npz"
    succeed(snekhorn, "map", "wine.csv", "--label-column", "target", *outputs, cwd=folder)
    header, *rows = (folder / f"{name}.csv").read_text().splitlines()
    assert header.endswith("dim1,dim2,cluster,fidelity")
    assert len(rows) == 178
    assert "addEventListener" in (folder / f"{name}.html").read_text(encoding="utf-8")


def assert_reports(snekhorn, folder, name):
    succeed(snekhorn, "report", f"{name}.npz", "-o", f"{name} report", cwd=folder)
    page = (folder / f"{name} report/report.html").read_text(encoding="utf-8")
    assert "178" in page and "proline" in page
    assert "target" in (folder / f"{name} report/associations.csv").read_text(encoding="utf-8")


def assert_analyzes(python, folder):
    script = "import snekhorn as s; print(s.__file__); print(s.analyze('wine.csv').table.cluster.count())"
    source, n_rows = succeed(python, "-c", script, cwd=folder).splitlines()
    assert Path(source).is_relative_to(folder / "env")
    assert n_rows == "178"


def test_the_wheel_and_a_git_url_install_a_working_command(tmp_path):
    load_wine(as_frame=True).frame.to_csv(tmp_path / "wine.csv", index=False)
    succeed(sys.executable, "-m", "build", "--outdir", tmp_path, ROOT, cwd=tmp_path)  # the wheel, from the sdist
    succeed(sys.executable, "-m", "venv", "env", cwd=tmp_path)
    programs = tmp_path / "env" / ("Scripts" if os.name == "nt" else "bin")
    python, snekhorn = programs / "python", programs / "snekhorn"
    install = python, "-m", "pip", "install", "--no-compile", "--prefer-binary", "-c", ROOT / "envs/constraints.txt"
    succeed(*install, *tmp_path.glob("*.whl"), cwd=tmp_path)
    assert "torch" not in succeed(python, "-m", "pip", "list", cwd=tmp_path)

    embed = snekhorn, "embed", "wine.csv", "--scale"
    assert_maps_with_a_page(snekhorn, tmp_path, "wheel")
    assert_reports(snekhorn, tmp_path, "wheel")
    assert_analyzes(python, tmp_path)
    for option, extra in (("--engine=torch", "torch"), ("--output=map.parquet", "formats")):
        refused = run(*embed, option, cwd=tmp_path)
        assert refused.returncode == 1
        assert f'pip install ".[{extra}]"' in refused.stderr

    if not (shutil.which("git") and (ROOT / ".git").exists()):
        pytest.skip("the second half needs a git checkout")
    succeed(*install, "--no-deps", "--force-reinstall", f"git+{ROOT.as_uri()}", cwd=tmp_path)
    assert "snekhorn @ git+" in succeed(python, "-m", "pip", "freeze", cwd=tmp_path)
    assert_maps_with_a_page(snekhorn, tmp_path, "git")
    assert_reports(snekhorn, tmp_path, "git")
    assert_analyzes(python, tmp_path)
