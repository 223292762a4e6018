"""results/published, and the pages that quote it."""

import json
import re
import shutil
from itertools import product
from pathlib import Path

import pandas as pd
import pytest

from snekhorn.study.plan import outputs
from snekhorn.study.protocols import EXPERIMENTS
from snekhorn.study.publish import PAGES, PUBLISHED, copy_study, derive_tables, refreshed
from snekhorn.study.report._joined import with_cells
from snekhorn.study.report._published import Published
from snekhorn.study.report.claims import BLOCKS, tables
from snekhorn.study.store import STUDIES

ROOT = Path(__file__).parents[2]
REPORT = ROOT / "docs" / "reproduction.md"


@pytest.mark.parametrize("page", PAGES, ids=str)
def test_the_pages_quote_the_published_numbers(page):
    text = (ROOT / page).read_text(encoding="utf-8")
    assert refreshed(text, ROOT / PUBLISHED) == text, "run `python -m snekhorn.study.publish --pages-only`"


@pytest.fixture
def published(tmp_path):
    return shutil.copytree(ROOT / PUBLISHED, tmp_path / "published", ignore=shutil.ignore_patterns("*.p??"))


def test_the_written_tables_and_verdicts_follow_from_the_csv_files(published):
    derive_tables(published)
    for path in (published / "tables").iterdir():
        assert path.read_bytes() == (ROOT / PUBLISHED / "tables" / path.name).read_bytes(), path.name


def verdicts(folder):
    return tables(Published(folder))["claims"].frame.set_index("claim")["verdict"]


def test_the_pages_verdicts_are_those_of_the_table():
    claims = pd.read_csv(ROOT / PUBLISHED / "tables/claims.csv")
    found = claims.set_index(claims["where"] + ": " + claims["claim"])
    for pattern, verdict in {
        "Figure 1: the points|Figure 2|Figure 3|Figure 5: SNEkhorn mixes": "reproduces",
        "RNA mixtures.*mixes": "no: reversed",
        "Table 2.*genomics sets": "no: a tie",
        "Table 3.*t-SNE's on the paper's sets, protocol (?:paper|tuned)": "no: a tie",
        "Table 3.*on the added sets, protocol (?:paper|tuned)": "no: reversed",
    }.items():
        assert set(found["verdict"].filter(regex=pattern)) == {verdict}, pattern
    assert found["losses"]["Table 3: silhouette above t-SNE's on the added sets, protocol tuned"] == 10


@pytest.mark.parametrize("absent", ["coil20|mnist|rna_mixtures", ".*"])
def test_claims_without_a_data_set_are_made_and_say_so(published, absent):
    for path in published.glob("*/*.csv"):
        frame = pd.read_csv(path)
        if "dataset" in frame:
            gone = frame["dataset"].str.fullmatch(absent)
            if path.parent.name == "figures" or path.stem == "runs":
                frame = frame[~gone]
            else:
                frame = frame.assign(mean=frame["mean"].mask(gone))
                frame = (
                    frame.assign(parameter=frame["parameter"].mask(gone, "not run")) if "parameter" in frame else frame
                )
            frame.to_csv(path, index=False)
    derive_tables(published)
    named = (published / "tables/claims.md").read_text(encoding="utf-8").partition("(skipped or missing)")[0]
    assert all(title in named for title in ("COIL-20", "MNIST", "RNA mixtures"))
    assert ("UMIST" in named) == (absent == ".*")
    found = pd.read_csv(published / "tables/claims.csv").set_index("claim")["verdict"]
    assert found["t-SNEkhorn's silhouette beats t-SNE's on COIL-20, protocol tuned"] == "not run"
    assert all("not run" in BLOCKS[name](published) for name in ("headline", "gap"))


def test_the_papers_own_numbers_would_reproduce_it(published):
    table = pd.read_csv(published / "tables/table3.csv")
    table["mean"] = table["mean"].mask(table["mean"].notna() & table["paper"].notna(), table["paper"])
    table.to_csv(published / "tables/table3.csv", index=False)
    claim = "silhouette above t-SNE's on the paper's sets, protocol tuned"
    before, after = (verdicts(folder)[claim] for folder in (ROOT / PUBLISHED, published))
    assert (before, after) == ("no: a tie", "reproduces")
    assert "| 30.7 |" in BLOCKS["headline"](published)


def test_the_report_has_every_block_and_its_links_lead_somewhere():
    text = REPORT.read_text(encoding="utf-8")
    assert set(re.findall(r"<!-- begin (\S+) -->", text)) | {"headline", "suite", "best-peers"} == set(BLOCKS)
    links = re.findall(r"\]\((\.\./results/[^)]+)\)", text)
    assert len(links) >= 8
    assert [link for link in links if not (REPORT.parent / link).exists()] == []


@pytest.mark.parametrize("path", sorted((ROOT / PUBLISHED).glob("provenance*.json")), ids=lambda path: path.stem)
def test_what_is_published_is_what_the_config_defines(make_study, path):
    recorded, name = json.loads(path.read_text(encoding="utf-8"))["config"], path.stem.removeprefix("provenance_")
    study = make_study(study=recorded["study"], skip=recorded["skip"])
    assert recorded == outputs.recorded_config(study, name if name in (*EXPERIMENTS, "leaderboard") else None)


def test_every_published_cell_belongs_to_one_study(make_study):
    expected = []
    for name in filter(Published(ROOT / PUBLISHED).has, STUDIES):
        study = make_study(study=name, skip=Published(ROOT / PUBLISHED).config(name)["skip"])
        for item in ("table2", "table3"):
            for task, methods in outputs.contents(study, item)["methods"].items():
                expected += product(study.datasets(item), methods, ["paper" if task == "clusters" else task])
    cells = pd.read_csv(ROOT / PUBLISHED / "tables/defaults.csv").query("metric != 'trustworthiness'")
    assert sorted(map(tuple, cells[["dataset", "method", "protocol"]].to_numpy())) == sorted(expected)


def test_a_study_replaces_its_own_cells_and_leaves_the_others():
    old = pd.DataFrame({"dataset": ["a", "b", "c"], "method": "m", "mean": [1, 2, 3]})
    new = pd.DataFrame({"dataset": ["d", "b"], "method": "m", "mean": [4, 5]})
    assert with_cells(old, new)[["dataset", "mean"]].to_numpy().tolist() == [["a", 1], ["b", 5], ["c", 3], ["d", 4]]


def test_an_unfinished_study_is_not_published(tmp_path):
    (tmp_path / "paper/figures").mkdir(parents=True)
    (tmp_path / "paper/figures/figure1.png").touch()
    with pytest.raises(FileNotFoundError, match=r"figure2\.png is missing"):
        copy_study(tmp_path / "paper", tmp_path / "published")
    assert not (tmp_path / "published").exists()
    copy_study(tmp_path / "paper", tmp_path / "published", only=["figure1"])
    assert [path.name for path in (tmp_path / "published").rglob("*.*")] == ["figure1.png"]
