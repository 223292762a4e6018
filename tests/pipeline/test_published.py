"""results/published, and the pages that quote it."""

import json
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest

from snekhorn.study.publish import PAGES, PUBLISHED, copy_study, refreshed
from snekhorn.study.report.claims import BLOCKS

ROOT = Path(__file__).parents[2]
REPORT = ROOT / "docs" / "reproduction.md"


@pytest.mark.parametrize("page", PAGES, ids=str)
def test_the_pages_quote_the_published_numbers(page):
    text = (ROOT / page).read_text(encoding="utf-8")
    assert refreshed(text, ROOT / PUBLISHED) == text, "run `python -m snekhorn.study.publish --pages-only`"


def test_a_changed_number_changes_the_report(tmp_path):
    published = shutil.copytree(ROOT / PUBLISHED, tmp_path / "published", ignore=shutil.ignore_patterns("*.p??"))
    table = pd.read_csv(published / "tables/table3.csv")
    table.loc[0, "mean"] = -77.7
    table.to_csv(published / "tables/table3.csv", index=False)
    assert "-77.7" in refreshed(REPORT.read_text(encoding="utf-8"), published)


def test_the_report_has_every_block_and_its_links_lead_somewhere():
    text = REPORT.read_text(encoding="utf-8")
    assert set(re.findall(r"<!-- begin (\S+) -->", text)) | {"headline"} == set(BLOCKS)
    links = re.findall(r"\]\((\.\./results/[^)]+)\)", text)
    assert len(links) >= 8
    assert [link for link in links if not (REPORT.parent / link).exists()] == []


def test_the_published_study_is_the_one_that_the_config_defines(make_study):
    recorded = json.loads((ROOT / PUBLISHED / "provenance.json").read_text(encoding="utf-8"))["config"]
    assert recorded == make_study(study="paper", skip=recorded["skip"]).recorded_config()


def test_an_unfinished_study_is_not_published(tmp_path):
    (tmp_path / "paper/figures").mkdir(parents=True)
    (tmp_path / "paper/figures/figure1.png").touch()
    with pytest.raises(FileNotFoundError, match=r"figure2\.png is missing"):
        copy_study(tmp_path / "paper", tmp_path / "published")
    assert not (tmp_path / "published").exists()
