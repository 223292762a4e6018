"""The target `published`, and a data set that cannot be downloaded."""

import json
import re
import shutil
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from snekhorn.study import downloads
from snekhorn.study.publish import PAGES, refreshed
from snekhorn.study.upgrade import adopt

ROOT = Path(__file__).parents[2]
SMALL = yaml.safe_load(Path(__file__).with_name("tiny_published.yaml").read_text())
LOCAL = {"NO_PROXY": "127.0.0.1", "no_proxy": "127.0.0.1"}


@pytest.fixture
def mirror(clean, tmp_path):
    """A folder that is served on loopback in place of every address of the catalogue."""
    folder = tmp_path / "mirror"
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        catalogue = clean.path / "src/snekhorn/study/datasets/_catalogue.py"
        catalogue.write_text(re.sub("https?://", f"http://127.0.0.1:{server.server_port}/", catalogue.read_text()))
        yield folder
        server.shutdown()


@pytest.mark.slow
def test_one_plan_makes_every_file_that_is_published(clean):
    clean.configure(studies={name: {"grid": [30]} for name in ("paper", "authors", "genomics")})  # a third of the jobs
    plan = clean.run("--dry-run", "published")
    (outputs,) = re.findall(r"^(?:local)?rule publish:\n.*\n    output: (.*)", plan, re.M)
    held = {path.relative_to(ROOT).as_posix() for path in (ROOT / "results/published").rglob("*.*")}
    assert held <= set(outputs.split(", "))
    assert "results/paper/maps/liver_14520/paper/tsne/" in plan  # a dry run counts on the downloads
    assert "results/tiny/" not in plan
    assert {"results/published/tables/leaderboard.csv", "results/published/figures/leaderboard_ranks.pdf"} <= set(
        outputs.split(", ")
    )
    assert 100 < len(re.findall(r"^rule leaderboard_", plan, re.M)) < 400


@pytest.mark.slow
def test_what_could_not_be_joined_is_refused_before_the_run(clean):
    clean.configure(studies={"ours": {"seeds": [0]}})
    assert "the same number of seeds" in clean.run("--dry-run", "published", fails=True)


@pytest.mark.slow
def test_a_missing_data_set_is_marked_and_filled_in_later(clean, mirror):
    rng = np.random.default_rng(0)
    served = mirror / "archive.ics.uci.edu/ml/machine-learning-databases/abalone/abalone.data"
    served.parent.mkdir(parents=True)
    pd.DataFrame(rng.random((4177, 8)), rng.choice(list("FIM"), 4177)).to_csv(served, header=False)
    studies = SMALL["studies"]
    studies = studies | {
        "ours": studies["ours"] | {"table2": {"datasets": ["abalone", "scgem"], "methods": ["entropic"]}}
    }
    studies["paper"] = studies["paper"] | {"figure7": {"datasets": ["scgem"], "perplexity": 20}}
    clean.configure(studies=studies, datasets={"abalone": {"max_samples": 60}})
    (clean.path / "docs").mkdir()
    for page in PAGES:
        shutil.copy(ROOT / page, clean.path / page)
    published = clean.path / "results/published"

    def cells():
        return pd.read_csv(published / "tables/table2.csv", index_col="dataset", dtype=str)["parameter"].to_dict()

    end = clean.run("--cores", "2", "published", env=LOCAL).rpartition("(100%) done")[2]
    assert '"not run" for scgem, which' in end
    assert "as data/scGEM_expression.csv" in end
    assert "`skip=scgem`" in end
    assert cells() == {"wine": "30", "abalone": "30", "scgem": "not run"}
    assert json.loads((published / "provenance_ours.json").read_text())["config"]["skip"] == ["scgem"]
    assert pd.read_csv(published / "figures/figure7.csv").empty
    assert (published / "tables/repulsion.md").exists()
    for page in PAGES:
        assert (clean.path / page).read_text() == refreshed((ROOT / page).read_text(), published)
    assert (clean.path / "README.md").read_text() != (ROOT / "README.md").read_text()
    assert clean.planned("published", "--config", "skip=scgem").keys() <= {
        "provenance_companions",
        "provenance_of_study",
        "publish",
    }

    fits = {path: path.stat().st_mtime_ns for path in clean.path.glob("results/**/*.npz")}
    (clean.path / "data").mkdir()
    np.savetxt(clean.path / "data/scGEM_expression.csv", rng.random((177, 34)), delimiter=",")
    again = clean.run("--cores", "2", "published", env=LOCAL)
    assert "Nothing to be done" in again
    assert "cannot download" in again
    assert re.findall("as data/(.*)\n", again.rpartition("warning")[2]) == ["scGEM_typeExpression.txt"]
    np.savetxt(clean.path / "data/scGEM_typeExpression.txt", np.arange(177) % 5)
    assert "could not be downloaded" not in clean.run("--cores", "2", "published", env=LOCAL)
    assert cells() == {"wine": "30", "abalone": "30", "scgem": "30"}
    assert set(pd.read_csv(published / "figures/figure7.csv")["dataset"]) == {"scgem"}
    assert fits == {path: path.stat().st_mtime_ns for path in fits}
    assert clean.planned("published") == {}
    assert clean.planned("--config", "study=paper") == {}  # a single study shares the folder


def test_the_advice_names_a_whole_group_and_keeps_what_was_skipped(make_study, tmp_path, monkeypatch, capsys):
    def refuse(source, *places):
        raise OSError("no route")

    monkeypatch.setattr(downloads, "check_reachable", refuse)
    monkeypatch.chdir(tmp_path)
    table = {"datasets": ["cumida", "scgem", "wine"]}
    study = make_study(skip="scgem", data_dir="mine", studies={"tiny": {"table2": table}})
    tried = downloads.Downloads()
    tried.ask_for(study, "table2", may_download=False)
    assert len(study.active("table2")) == 11
    tried.ask_for(study, "table2", may_download=True)
    assert study.active("table2") == ["wine"]
    tried.say_what_is_missing()
    said = capsys.readouterr().err
    assert said.replace("\\", "/").count("    as mine/") == 10
    assert "`skip=cumida,scgem`" in said
    assert adopt(study)["results/shared"] == 0
