"""The manual's samples run, and its links lead somewhere."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PATH = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
ENVIRONMENT = os.environ | {"PATH": PATH, "MPLBACKEND": "Agg"}


def blocks(page):
    return re.findall(r"^ *```(\w+)\n(.*?)^ *```", page.read_text(), re.M | re.S)


def commands(page, program):
    lines = (line.strip() for kind, code in blocks(page) if kind in ("bash", "sh") for line in code.splitlines())
    return [shlex.split(line, comments=True) for line in lines if line.startswith(f"{program} ")]


def anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https?:)([^)\s]+)\)", page.read_text()):
        path, _, anchor = target.partition("#")
        file = page.parent / path if path else page
        assert file.exists(), target
        assert not anchor or anchor in anchors(file), target


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in PAGES[0].read_text()] == []


def test_the_pipeline_page_draws_every_rule():
    graph = dict(blocks(ROOT / "docs/pipeline.md"))["mermaid"]
    pinned = re.findall(r"^rule (\w+)", (ROOT / "tests/release/interface.txt").read_text(), re.M)
    rules = set(pinned) - set(re.findall(r"^rule (\w+):", (ROOT / "Snakefile").read_text(), re.M))  # its targets
    assert set(re.findall(r"[a-z_0-9]{4,}", graph)) - {"flowchart"} == rules


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["README.md", *(f"docs/{page}.md" for page in ("api", "commands", "communities", "tables"))]
)
def test_python_samples_and_snekhorn_commands_run_in_order(tmp_path, name):
    steps = ["import subprocess"]
    for kind, code in blocks(ROOT / name):
        lines = [line for line in code.splitlines() if line.startswith(("snekhorn ", "python -c "))]
        steps += (
            [code]
            if kind == "python"
            else [f"subprocess.run({line!r}, shell=True, check=True)" for line in lines if kind != "text"]
        )
    assert len(steps) > 1
    if name == "docs/commands.md":  # which asks for a table of the reader's own
        steps.insert(0, "from sklearn.datasets import load_iris; load_iris(as_frame=True).frame.to_csv('samples.csv')")
    subprocess.run([sys.executable, "-c", "\n".join(steps)], cwd=tmp_path, env=ENVIRONMENT, check=True)


@pytest.mark.slow
def test_snakemake_commands_plan_their_jobs(tmp_path):
    for part in ("workflow", "profiles", "envs"):
        shutil.copytree(ROOT / part, tmp_path / part)
    for part in ("Snakefile", "config.yaml"):
        shutil.copy(ROOT / part, tmp_path)
    # These have tests of their own, on a finished study, a running Slurm, the manual's config or a shorter grid.
    tested_elsewhere = {"--report", "--unlock", "--profile", "--configfile", "published"}
    found = {tuple(words[1:]) for page in PAGES for words in commands(page, "snakemake")}
    plannable = sorted(words for words in found if not tested_elsewhere & set(words))
    assert len(plannable) >= 3
    for words in plannable:
        plan = subprocess.check_output(["snakemake", "--dry-run", *words], cwd=tmp_path, env=ENVIRONMENT, text=True)
        assert "This was a dry-run" in plan
