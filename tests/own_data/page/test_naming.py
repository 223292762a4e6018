"""Levels, names, comparisons and all that is taken away from the page."""

from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread
from scipy import sparse, stats
from selenium.webdriver import Keys

from snekhorn import analyze, load
from snekhorn.clustering import Tree
from snekhorn.data._names import as_text
from snekhorn.view import _page_features
from snekhorn.view._scatter import Scatter
from snekhorn.view._style import MAP_COLOURS

pytestmark = pytest.mark.slow
SVG = "{http://www.w3.org/2000/svg}"


def frame_of(page, button, name):
    return pd.read_csv(page.download(button, name), encoding="utf-8-sig", keep_default_na=False)


def texts_in(path):
    return [text.text for text in ElementTree.parse(path).iter(f"{SVG}text")]


def test_one_cluster_splits_and_merges_and_the_others_keep_their_colours(show, two_groups):
    page = show(two_groups)
    assert page("#support").text == "The last split is 90% sure. The next, of cluster 0, is 40% sure."
    left = page.pixels("#points", MAP_COLOURS[0])
    page.pick(1)
    assert page.texts(".deed p")[0] == "into 15 and 5 points: 10% sure that they differ"
    page("#split").click()
    assert page.legend() == {"0": "30", "1": "15", "2": "5"} and page("#group-size").text.startswith("15 points")
    assert not page("#split").is_enabled()
    page.mouse().send_keys(Keys.ESCAPE).perform()
    assert np.array_equal(page.pixels("#points", MAP_COLOURS[0]), left)
    page.pick(0)
    page("#merge").click()
    assert page.legend() == {"0": "50"}
    page("#undo").click()
    page("#first-level").click()
    assert page.legend() == {"0": "30", "1": "20"}


def test_unlinked_parts_are_not_merged_and_empty_rows_are_no_cluster(show, two_groups):
    leaves = np.append(-1, two_groups.tree.leaves[1:])
    tree = Tree(leaves, two_groups.tree.joins, np.array([0.1, 0.4, 1]))
    page = show(replace(two_groups, tree=tree, clusters=tree.cut(2)))
    assert page.legend() == {"0": "29", "1": "20", "(no cluster)": "1"} and "2 clusters" in page("#summary").text
    page.pick(0)
    assert not page("#merge").is_enabled() and not page("#coarser").is_enabled()
    assert list(frame_of(page, "#save-rows", "rows.csv").cluster) == list(tree.cut(2))


def test_every_level_has_the_trees_rows_and_the_tables_markers(show, folder, monkeypatch):
    """The page's features are rounded and rationed, and ranked on another scale than the file's."""
    rng, kinds = np.random.default_rng(0), np.arange(280) % 4
    counts = rng.poisson(rng.gamma(1, 3, (4, 60))[kinds] * rng.uniform(0.5, 2, (280, 1)) * [300, *[1] * 59])
    for name, value in {"_EXACT_CELLS": 0, "_FEW_ROWS": 0, "_FEATURE_CELLS": 280 * 8}.items():
        monkeypatch.setattr(_page_features, name, value)
    result = analyze(counts, normalize=True, n_clusters=3, plot="map.html")
    page = show("map.html")
    page("#level").send_keys(Keys.ARROW_RIGHT * 3)
    page.wait(lambda: len(page.legend()) == 6)
    rows, markers = frame_of(page, "#save-rows", "rows.csv"), frame_of(page, "#save-markers", "markers.csv")
    finer = analyze(counts, normalize=True, n_clusters=6)
    pairs = dict(zip(rows.cluster, finer.table.cluster, strict=True))
    assert list(rows.cluster.map(pairs)) == list(result.tree.cut(6))
    for number, same in pairs.items():
        shown, table = markers[markers.cluster == number], finer.markers.query(f"cluster == {same}").head(20)
        assert list(shown.feature) == list(table.feature)
        numbers = ["auc", "mean_inside", "mean_outside"]
        assert shown[numbers].to_numpy() == pytest.approx(table[numbers].to_numpy(), rel=1e-7)


@pytest.mark.parametrize(("n", "scale"), [(300, "totals"), (3000, "totals"), (3000, "weights"), (3000, "arcsinh")])
def test_two_groups_are_compared_on_the_levels_with_means_in_the_files_units(show, monkeypatch, n, scale):
    monkeypatch.setattr(_page_features, "_EXACT_CELLS", 1000)
    rng, kinds = np.random.default_rng(0), np.arange(n) % 3
    values = np.column_stack([rng.lognormal(kinds, 1), rng.poisson(3 - kinds), rng.normal(100 + kinds / 2)]).round(3)
    values[0, 2] = 10_109
    weighed = values * rng.uniform(0.5, 2, (n, 1))
    levels = {"arcsinh": np.arcsinh(values / 5), "totals": np.log1p(weighed), "weights": np.sqrt(weighed)}[scale]
    scatter = Scatter(rng.normal(size=(n, 2)), "", clusters=kinds, features=sparse.csr_array(levels), scale=scale)
    page = show(replace(scatter, values=sparse.csr_array(values)))
    page.pick(0)
    page.choose("#against", "cluster 2")
    page.contrast()
    found = frame_of(page, "#download-contrast", "comparison.csv").sort_values("feature")
    aucs = stats.mannwhitneyu(levels[kinds == 0], levels[kinds == 2]).statistic / (n / 3) ** 2
    exact = n == 300
    assert list(found.auc) == pytest.approx(aucs, abs=1e-7 if exact else 1e-3)
    assert list(found.mean_inside) == pytest.approx(values[kinds == 0].mean(axis=0), rel=1e-7 if exact else 2e-3)
    assert list(found.mean_outside) == pytest.approx(values[kinds == 2].mean(axis=0), rel=1e-7 if exact else 2e-3)
    page.find("feature 3\n")
    page.wait(lambda: scale in "".join(page.texts("#legend p")))
    ends = [float(end.split()[-1]) for end in page.texts(".ends span")]
    assert ends == pytest.approx(np.sort(levels[:, 2])[[n // 100, -1 - n // 100]], rel=5e-3)
    page.find("row 1\n")
    assert page.facts()["feature 3"] == "10109"
    page.find("row 2\n")
    assert page.facts()["feature 3"].startswith("≈") != exact


def test_rows_are_numbered_and_gaps_are_shown_as_in_the_file(show, snekhorn, flowers):
    flowers.loc[[0, 2], "mass"] = np.nan
    flowers["day"] = [f"2021-03-{1 + row % 28:02}" for row in range(60)]
    flowers.to_csv("gaps.csv", index=False)
    snekhorn("map gaps.csv --missing drop --plot dropped.html")
    rows = frame_of(show("dropped.html"), "#save-rows", "rows.csv")
    assert list(rows.row) == [2, *range(4, 61)] and list(rows.day) == list(flowers.day[rows.row - 1])
    snekhorn("map gaps.csv --missing impute --plot filled.html --color mass")
    page = show("filled.html")
    page.find("0002\n")
    assert page.facts()["mass"].startswith("empty in the file") and page.facts()["day"] == "2021-03-03"
    page.find("0003\n")
    assert page.facts()["mass"] == str(flowers.mass[3])


def test_names_are_drawn_and_survive_a_reload(show, two_groups, tmp_path):
    page = show(two_groups)
    page.pick(0)
    page("#name").send_keys("T <b>&")
    page.pick(1)
    assert page("#group h2").text == "Cluster 1"
    page.lasso_the_right()
    page("#name").send_keys("B cells\n")
    page("#finer").click()

    page = show(tmp_path / "map.html")
    assert page.legend() == {"0 · T <b>&": "18", "1": "20", "2 · T <b>&": "12"}
    assert page.texts("#named-groups .name") == ["B cells"]
    page.find("CD19\n")
    page.wait(lambda: page.texts(".ends"))
    assert {"T <b>&", "B cells", "CD19"} <= set(texts_in(page.download("#save-svg", "map.svg")))
    page.colour_by("your names")
    assert page.legend() == {"T <b>&": "30", "B cells": "20"}


@pytest.mark.parametrize("ids", ["formulas", "none"])
def test_names_reach_the_outputs_and_a_models_predictions(show, snekhorn, flowers, ids):
    anndata = pytest.importorskip("anndata")
    flowers = flowers.drop(columns="plant") if ids == "none" else flowers.assign(plant="=" + flowers.plant)
    flowers.to_csv("flowers.csv", index=False)
    command = "map flowers.csv -k 3" + " --id-column plant" * (ids != "none")
    snekhorn(f"{command} -o first.csv --plot map.html --save-model first.npz")
    page, names = show("map.html"), ["=CD4+, naïve", "-ve", "'@home"] if ids != "none" else ["NA", "007", "1.50"]
    for code, name in enumerate(names):
        page.pick(code)
        page("#name").send_keys(name)
    Path("names.csv").write_bytes(page.download("#download-names", "names.csv").read_bytes())
    assert not any(f'"{sign}' in Path("names.csv").read_text("utf-8") for sign in "=-@")

    expected = [names[cluster] for cluster in pd.read_csv("first.csv").cluster]
    assert list(load("first.npz").named("names.csv").table.cluster_name) == expected
    snekhorn(f"{command} --metadata names.csv --label-column label -o map.csv --save-model model.npz")
    snekhorn(f"{command} --metadata names.csv --label-column label -o map.h5ad")
    snekhorn("transform model.npz flowers.csv --details -o new.csv")
    assert list(pd.read_csv("map.csv", dtype=str, keep_default_na=False).label) == expected
    assert list(anndata.read_h5ad("map.h5ad").obs["label"]) == expected
    assert list(pd.read_csv("new.csv", dtype=str, keep_default_na=False).predicted_label) == expected


def test_in_a_notebooks_frame_it_works_and_says_that_names_are_not_kept(show, folder):
    Path("notebook.html").write_text('<meta charset="utf-8">' + analyze("flowers.csv")._repr_html_(), "utf-8")
    page = show("notebook.html", in_frame=True)
    page.pick(0)
    page("#name").send_keys("first")
    assert "0 · first" in page.legend() and "cannot keep" in page("#kept-note").text
    assert imread(page.download("#save-png", "map.png")).shape[0] > 1000


def test_the_charts_show_each_clusters_markers_spread_and_make_up(show, two_groups):
    page = show(two_groups)
    page("[value=markers]").click()
    assert page.wait(lambda: page.texts("#chart .feature")) == ["CD3", "CD19"]
    assert page.texts("#chart title") == [
        f"{name}: not zero in 100%" for name in ("CD3 in 0", "CD19 in 0", "CD19 in 1")
    ]
    page("[value=spread]").click()
    page.wait(lambda: "CD3 in each cluster" in page.texts("#chart text"))
    page.colour_by("age")
    quartiles = ["median 14.5; the middle half from 7.5 to 21.5", "median 39; the middle half from 34.3 to 43.8"]
    page.wait(lambda: page.texts("#chart title") == quartiles)
    page.colour_by("batch")
    shares = ["0: 15 of 30, 50%", "1: 15 of 30, 50%", "0: 10 of 20, 50%", "1: 10 of 20, 50%"]
    page.wait(lambda: page.texts("#chart title") == shares)
    assert "Each cluster by batch" in texts_in(page.download("#save-svg", "make-up.svg"))


@pytest.mark.parametrize("n", [100, 6000])
def test_the_view_is_saved_with_its_legend(show, n):
    labels = as_text(["a\x07</text>", "b & c"] * (n // 2))
    page = show(Scatter(np.random.default_rng(0).uniform(size=(n, 2)), "", labels=labels))
    drawn = page.download("#save-svg", "map.svg")
    assert {f"a\ufffd</text> ({n // 2:,})", f"b & c ({n // 2:,})"} <= set(texts_in(drawn))
    assert len(list(ElementTree.parse(drawn).iter(f"{SVG}image"))) == (n > 5000)
    pixels = imread(page.download("#save-png", "map.png"))[:, :, :3]
    edge = 3 * int(page("#map").size["width"])
    for colour in MAP_COLOURS[:2]:
        has_it = np.abs(pixels - to_rgb(colour)).max(axis=2) < 0.02
        assert has_it[:, :edge].sum() > 10_000 and has_it[:, edge:].sum() > 300


def test_texts_and_categories_show_as_such(show, folder):
    rng = np.random.default_rng(0)
    words = [["café", "milk", "sugar", "cup", "beans"], ["train", "track", "ticket", "station", "late"]]
    texts = [" ".join(rng.choice(words[row % 2], 3, replace=False)) for row in range(60)] + ["zzz"]
    with pytest.warns(UserWarning, match="1 of the 61 rows"):
        result = analyze(pd.DataFrame({"note": texts}), text_column="note", n_clusters=2, plot="texts.html")
    page = show("texts.html")
    assert list(page.legend()) == [*map("{} · {}".format, "01", result.topics.cluster_name), "(no cluster)"]
    page.find("MILK cafe")
    matches = [text for text in texts if "milk" in text and "café" in text]
    assert page.texts("#results .name")[-1] == f"Select all {len(matches)}"
    page("#results button").click()
    assert page("#point blockquote").text == matches[0]

    answers = {f"q{k}": np.where(np.arange(60) % 2 == (np.arange(60) == k), "Always", "Often") for k in range(4)}
    result = analyze(pd.DataFrame(answers), n_clusters=2, plot="survey.html")
    page = show("survey.html")
    page.pick(0)
    assert "{}: {}".format(*next(iter(page.contrast().items()))) == result.markers.in_words[0]
