import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from snekhorn import analyze, load

STORED = Path(__file__).parents[1] / "stored"
HOSTILE = "=<i>$x^$&"


@pytest.mark.slow
def test_the_command_writes_a_whole_report_in_which_text_stays_text(snekhorn, cohort, patients):
    cohort.save("model.npz")
    rng = np.random.default_rng(0)
    columns = {
        "days": rng.integers(1, 900, 190),
        "dead": rng.integers(2, size=190),
        "<b>": rng.choice(["_a", "b"], 190),
    }
    pd.DataFrame({"patient": patients.patient, **columns}).to_csv("sheet.csv", index=False)
    Path("names.csv").write_text(f"cluster,name\n3,{HOSTILE}\n")
    said = snekhorn("report model.npz -o out -k 4 --names names.csv --metadata sheet.csv --survival days,dead")
    assert "190 rows in 4 clusters" in said.out and "got a leading '" in said.err

    page = Path("out/report.html").read_text(encoding="utf-8")
    assert "&lt;i&gt;" in page and not re.search('<i>|<b>|<script|https?:|src="(?!data:)', page)
    assert set(re.findall('href="([^#"]+)"', page)) | {"report.html"} == {path.name for path in Path("out").iterdir()}
    for words in ("would come again", "log-rank", "seed was 0", "Hennig, 2007. ", "set by the analyst"):
        assert words in page
    for stem in ("map", "sizes", "heat_map", "profiles", "survival"):
        assert f"3 {HOSTILE}" in "".join(ElementTree.parse(f"out/{stem}.svg").getroot().itertext())
        assert Path(f"out/{stem}.png").read_bytes().startswith(b"\x89PNG")
    assert "_a" in ElementTree.parse("out/heat_map.svg").getroot().itertext()
    assert "\\u003ci>$x^$&" in Path("out/map.html").read_text(encoding="utf-8")

    table, clusters, saved = pd.read_csv("out/table.csv"), pd.read_csv("out/clusters.csv"), load("out/model.npz")
    assert list(table.cluster) == list(cohort.tree.cut(4)) and list(table.days) == list(columns["days"])
    assert clusters.name[3] == f"'{HOSTILE}" and list(clusters.stability) == list(saved.stability.stability)
    assert saved.settings["n_clusters"] == 4
    assert clusters.stability.min() < 0.9 < clusters.stability.max()
    assert HOSTILE in set(saved.project(patients).cluster_name)
    assert HOSTILE in set(saved.named("out/clusters.csv").table.cluster_name)
    profiles = pd.read_csv("out/profiles.csv").query("column == 'age'")
    assert list(profiles["median"]) == list(patients.age.groupby(table.cluster).median())

    assert "would overwrite an input" in snekhorn("report out/model.npz -o out --names out/clusters.csv", 1).err
    Path("out/mine.csv").touch()
    snekhorn("report model.npz -o out -k 1 -q")
    assert not list(Path("out").glob("survival*")) and Path("out/mine.csv").exists()


@pytest.mark.slow
def test_a_model_of_format_3_gets_a_report_and_a_subset(snekhorn):
    shutil.copy(STORED / "model-v3.npz", "old.npz")
    snekhorn("report old.npz -o out -k 2 -q")
    assert "holds no stability" in Path("out/report.html").read_text(encoding="utf-8")
    assert "median library size" in Path("out/methods.txt").read_text(encoding="utf-8")
    assert list(load("out/model.npz").subset(0).table.cluster.value_counts()) == [12, 12]


@pytest.mark.slow
def test_texts_get_their_typical_ones(tmp_path):
    rng = np.random.default_rng(0)
    words = [["refund", "invoice", "payment", "card", "bank"], ["parcel", "courier", "delivery", "box", "door"]]
    result = analyze([" ".join(rng.choice(words[at % 2], 6)) for at in range(60)], n_clusters=2)
    page = result.report(tmp_path).read_text(encoding="utf-8")
    assert result.topics.typical_1[0] in page and result.topics.typical_1[1] in page


@pytest.mark.parametrize("name", ["model-v1.npz", "model-v2.npz"])
def test_the_first_formats_are_refused_in_words(snekhorn, name):
    shutil.copy(STORED / name, "old.npz")
    assert f"has format {name[7]}, which holds a map and no clusters" in snekhorn("report old.npz -o out", 1).err
    for call in (lambda old: old.associations(), lambda old: old.named({0: "a"}), lambda old: old.subset(0)):
        with pytest.raises(ValueError, match="holds a map and no clusters"):
            call(load("old.npz"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("-o out --condition-column stage", "needs --sample-column"),
        ("-o out --sample-column stag", "did you mean 'stage'"),
        ("-o out --join-column id", "no column of a sheet"),
        ("-o out -k 500", "more than this tree's"),
        ("-o model.npz", "needs a folder"),
    ],
)
def test_a_wrong_option_leaves_no_folder(snekhorn, cohort, options, message):
    cohort.save("model.npz")
    assert message in snekhorn(f"report model.npz {options}", 1).err and not Path("out").exists()
