"""A user's files, through the whole pipeline and into the report."""

import hashlib
import json

import numpy as np
import pandas as pd
import pytest
import typer
import yaml
from scipy.spatial.distance import pdist
from sklearn.datasets import load_iris

from snekhorn.cli._main import app, main
from snekhorn.study.config import MAP_OPTIONS
from snekhorn.study.stages import own_map


@pytest.mark.slow
def test_files_with_and_without_labels_get_the_scores_they_allow(clean):
    iris = load_iris(as_frame=True)
    folder = clean.path / "my data"
    folder.mkdir()
    for run in (0, 1):
        (iris.data[run::2] + 5 * run).to_csv(folder / f"run{run}.csv", sep=";", decimal=",")
    pd.DataFrame({"species": iris.target_names[iris.target]}).to_csv(folder / "sheet.csv")
    iris.data[::5].to_csv(folder / "plain.tsv", sep="\t", index=False)
    own = {
        "seeds": [0],
        "grid": [10, 120],
        "max_iter": 50,
        "table2": {"methods": ["entropic"]},
        "table3": {"methods": ["tsne"], "protocols": ["tuned"]},
        "figure6": {"methods": ["entropic"]},
    }
    datasets = {
        "flowers": {
            "path": ["my data/run0.csv", "my data/run1.csv"],
            "metadata": "my data/sheet.csv",
            "label_column": "species",
            "batch_column": "file",
        },
        "plain": {"path": "my data/plain.tsv"},
    }
    clean.configure(study="own", datasets=datasets, studies={"own": own})
    clean.run("--cores", "2")

    results = clean.path / "results" / "own"
    table2, table3 = (pd.read_csv(results / "tables" / f"{name}.csv") for name in ("table2", "table3"))
    assert list(table2["dataset"]) == ["flowers"]
    assert table2["mean"].item() > 50
    assert list(zip(table3["dataset"], table3["metric"], strict=True)) == [
        ("flowers", "silhouette"),
        ("flowers", "trustworthiness"),
        ("plain", "trustworthiness"),
    ]
    assert {path.stem for path in results.glob("figures/*.png")} == {"figure6", "figure8", "map_flowers", "map_plain"}
    digests = json.loads((results / "provenance.json").read_text())["data"]["plain"]["sha256"]
    assert digests == {"plain.tsv": hashlib.sha256((folder / "plain.tsv").read_bytes()).hexdigest()}
    assert clean.planned() == {}


@pytest.mark.slow
def test_the_report_is_one_page_with_captions(built):
    built.run("--report", "report.html")
    page = (built.path / "report.html").read_text()
    for text in ("Figure 7.", "Table 2.", "Table 3.", "data:image/png"):
        assert text in page


def example(annotation):
    declared = str(annotation.__origin__)
    return True if "bool" in declared else 2 if "int" in declared or "float" in declared else "text"


def test_the_config_takes_every_option_of_the_command_by_its_name_and_as_its_flag(make_study):
    for option in typer.main.get_command(app).commands["map"].params[1:]:
        if option.name == "settings":  # which stands for the options in its file, and is tested below
            continue
        value = {"device": "cpu", "metadata": __file__}.get(option.name, example(MAP_OPTIONS[option.name]))
        for key in (option.name, next(flag for flag in option.opts if flag.startswith("--"))[2:]):
            given = make_study(datasets={"mine": {"path": __file__, key: value}}).map_options("mine")
            assert given[option.name] in (value, [value]), key


@pytest.fixture
def flowers(tmp_path):
    iris = load_iris(as_frame=True)
    iris.data.assign(species=iris.target_names[iris.target]).to_csv(tmp_path / "flowers.csv", index=False)
    return tmp_path / "flowers.csv"


@pytest.mark.parametrize("is_long", [False, True])
@pytest.mark.parametrize(
    "key", ["label_column", "id_column", "ignore_columns", "feature_columns", "text_column", "batch_column", "color"]
)
def test_a_wrong_column_is_found_in_the_first_lines(flowers, monkeypatch, key, is_long):
    if is_long:
        monkeypatch.setattr(own_map, "_HEAD_BYTES", 1000)
        flowers.write_text(flowers.read_text() + "a,line,that,the,check,must,not,reach\n")
    own_map.check([str(flowers)], {"label_column": "species"})
    with pytest.raises(ValueError, match="'specis'"):
        own_map.check([str(flowers)], {key: "specis", "plot": "map.png"})


def test_saved_settings_are_an_entry_as_text_or_by_their_path(make_study, flowers):
    file = flowers.with_name("s.yaml")
    assert main(["inspect", str(flowers), "--scale", "--ignore-column", "1", "--save-settings", str(file)]) == 0
    pasted = make_study(datasets={"mine": yaml.safe_load(file.read_text()) | {"path": str(flowers)}})
    named = make_study(datasets={"mine": {"path": str(flowers), "settings": str(file)}})
    assert pasted.map_options("mine") == named.map_options("mine") and named.map_options("mine")["guess"] is False
    own_map.check([str(flowers)], named.map_options("mine"))
    overruled = make_study(datasets={"mine": {"path": str(flowers), "settings": str(file), "scale": False}})
    assert overruled.map_options("mine")["scale"] is False
    with pytest.raises(ValueError, match=r"datasets\.mine\.settings: .*nowhere"):
        make_study(datasets={"mine": {"path": str(flowers), "settings": "nowhere.yaml"}})


def test_a_report_needs_the_model_and_its_sheets(make_study, flowers):
    def study(report):
        return make_study(datasets={"mine": {"path": str(flowers), "report": report}})

    assert study(True).own_reports() == ["mine"] and study(True).map_options("mine")["save_model"] == "model.npz"
    assert study(False).own_reports() == [] and "save_model" not in study(False).map_options("mine")
    assert study({"names": str(flowers)}).data.report_sheets("mine") == [str(flowers)]
    for report, message in [
        ({"names": "nowhere.csv"}, "report: there is no file nowhere.csv"),
        ({"survivl": "a,b"}, "Did you mean 'survival'"),
        ({"condition_column": "arm"}, "needs sample_column"),
    ]:
        with pytest.raises(ValueError, match=message):
            study(report)


def test_an_output_cannot_leave_the_results(flowers):
    with pytest.raises(ValueError, match="takes a file's name"):
        own_map.check([str(flowers)], {"markers": "../markers.csv"})


@pytest.mark.slow
def test_a_wrong_column_fails_the_dry_run_and_the_right_one_gives_the_commands_map(clean, flowers):
    options = {"path": str(flowers), "metric": "cosine", "n_clusters": 4, "seed": 3, "markers": "markers.csv"}
    clean.configure(datasets={"mine": options | {"label_column": "specis"}})
    output = clean.run("--dry-run", fails=True)
    assert "error: datasets.mine: " in output
    assert "did you mean 'species'?" in output
    assert "Traceback" not in output

    flags = ["--metric", "cosine", "-k", "4", "--seed", "3", "--label-column", "species"]
    saved = flowers.with_name("s.yaml")
    assert main(["inspect", str(flowers), *flags, "--save-settings", str(saved)]) == 0
    (names := flowers.with_name("names.csv")).write_text("cluster,name\n0,large flowers\n")
    clean.configure(datasets={"mine": options | yaml.safe_load(saved.read_text()) | {"report": {"names": str(names)}}})
    clean.run("--cores", "1", "results/tiny/reports/mine", "results/tiny/data/mine.npz")
    assert main(["map", str(flowers), "-o", str(flowers.with_name("map.csv")), *flags]) == 0
    assert (clean.results / "mapped/mine/map.csv").read_bytes() == flowers.with_name("map.csv").read_bytes()
    assert {path.name for path in (clean.results / "mapped/mine").glob("[!.]*")} == {
        "map.csv",
        "map.png",
        "markers.csv",
        "model.npz",
    }
    assert "large flowers" in (clean.results / "reports/mine/report.html").read_text(encoding="utf-8")
    names.write_text("cluster,name\n0,others\n")
    assert set(clean.planned("results/tiny/reports/mine")) == {"own_report"}
    compared = np.load(clean.results / "data/mine.npz")["X"]
    np.testing.assert_allclose(pdist(compared, "sqeuclidean") / 2, pdist(load_iris().data, "cosine"), atol=1e-9)
