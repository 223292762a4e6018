"""Levels, names, comparisons and all that is taken away from the page."""

import hashlib
import json
import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread
from scipy import ndimage, sparse, stats
from selenium.webdriver import Keys

from snekhorn import analyze, load
from snekhorn.clustering import Tree
from snekhorn.data._names import as_text
from snekhorn.view import _page_features
from snekhorn.view._scatter import Scatter
from snekhorn.view._style import MAP_COLOURS

pytestmark = pytest.mark.slow
# For what is plain arithmetic, one browser is enough.
in_one_browser = pytest.mark.parametrize("browser", ["chromium"], indirect=True)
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


@in_one_browser
def test_unlinked_parts_are_not_merged_and_empty_rows_are_no_cluster(show, two_groups):
    leaves = np.append(-1, two_groups.tree.leaves[1:])
    tree = Tree(leaves, two_groups.tree.joins, np.array([0.1, 0.4, 1]))
    page = show(replace(two_groups, tree=tree, clusters=tree.cut(2)))
    assert page.legend() == {"0": "29", "1": "20", "(no cluster)": "1"} and "2 clusters" in page("#summary").text
    page.pick(0)
    assert not page("#merge").is_enabled() and not page("#coarser").is_enabled()
    assert list(frame_of(page, "#save-rows", "rows.csv").cluster) == list(tree.cut(2))


@in_one_browser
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
@in_one_browser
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
    assert set(found.group) == {"cluster 0"} and set(found.against) == {"cluster 2"}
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


@in_one_browser
def test_a_lasso_ranks_genes_as_the_clusters_markers_do(show, two_groups):
    """The first gene parts the groups perfectly, but every cell has much of it."""
    rng, right = np.random.default_rng(0), two_groups.clusters[:, None] == 1
    counts = rng.poisson(np.where(right, [150, 2, 5, 1, 3, 0.1], [100, 0.05, 1, 4, 2, 1]))
    more = {"features": np.log1p(counts), "feature_names": list("abcdef"), "logarithm": "log1p"}
    page = show(replace(two_groups, **more))
    page.pick(1)
    of_cluster = list(page.contrast().items())
    page.lasso_the_right()
    assert page("#group h2").text == "Selection"
    assert list(page.contrast().items()) == of_cluster and of_cluster[0][0] != "a"


@in_one_browser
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


def names_in(page):
    return list(frame_of(page, "#save-names", "names.csv").label)


def test_the_file_has_the_screens_names_after_overlaps_merges_and_corrections(show, two_groups):
    page = show(two_groups)
    page("#finer").click()
    for code, name in enumerate(["T <b>&", "B cels", "NK"]):
        page.pick(code)
        page.name(name)
    page("#coarser").click()
    assert page.legend() == {"0 · 60% T <b>&, 40% NK": "30", "1 · B cels": "20"}
    assert "60% T <b>&, 40% NK" in page("#covered").text
    page.name("x")
    assert "“T <b>&” in 18 points, “NK” in 12 points" in page("#covered").text
    page.name("")
    page.colour_by("your names")
    assert page.legend() == {"T <b>&": "18", "NK": "12", "B cels": "20"}
    page.pick(2)
    page.name("B cells")
    page.find("cell4")
    page("#results button:last-child").click()
    page.name("plasma")
    assert page("#covered").text == "This covers “B cells” in 10 points. Undo takes it back."
    assert page.texts("#shares .name")[0] == "1 · 50% B cells, 50% plasma"
    shown = {"T <b>&": 18, "NK": 12, "B cells": 10, "plasma": 10}
    assert page.legend() == {name: str(count) for name, count in shown.items()}
    assert names_in(page) == list(np.repeat(list(shown), list(shown.values())))
    assert "snekhorn report MODEL --names names.csv -o report" in page("#remark").text
    page("#undo").click()
    assert page.legend() == {"T <b>&": "18", "NK": "12", "B cells": "20"}


def test_no_name_is_lost_to_a_second_tab_a_reload_or_a_saved_copy(show, browser, two_groups, tmp_path):
    page, first = show(two_groups), browser.current_window_handle
    browser.switch_to.new_window("tab")
    second = browser.current_window_handle
    try:
        show(tmp_path / "map.html")
        browser.switch_to.window(first)
        page.pick(0)
        page.name("</script>T")
        browser.switch_to.window(second)
        page.wait(lambda: "0 · </script>T" in page.legend())
        page.pick(1)
        page.name("B")
        page("#finer").click()
    finally:
        browser.switch_to.window(second)
        browser.close()
        browser.switch_to.window(first)
    page.wait(lambda: "1 · B" in page.legend())
    page("#undo").click()
    assert page.legend() == {"0": "30", "1 · B": "20"}, "Undo must take back this tab's name alone"
    page.name("</script>T")
    page("#finer").click()

    browser.refresh()
    named = {"0 · </script>T": "18", "1 · B": "20", "2 · </script>T": "12"}
    page.wait(lambda: page.legend() == named)
    copy = page.download("#download-page", "named-map.html")
    page.pick(1)
    page.name("later")
    assert show(copy).legend() == named
    page.pick(0)
    page.name("colleague's")
    browser.refresh()
    page.wait(lambda: list(page.legend()) == ["0 · colleague's", "1 · B", "2 · </script>T"])


def test_names_that_an_earlier_page_kept_are_found(show, browser, two_groups, tmp_path):
    """The key and the entry are as version 1246a06 made them: node 5 has rows 0 to 29, and the group rows 0 and 7."""
    show(two_groups)
    content = json.loads(re.search(r'id="data"[^>]*>(.*?)</script>', (tmp_path / "map.html").read_text("utf-8"))[1])
    tree = {
        part: content["fields"][0]["tree"][part] for part in ["leaves", "nLeaves", "joins", "chances", "nodes", "names"]
    }
    key = hashlib.sha256(json.dumps([content["points"], tree]).encode()).hexdigest()[:32]
    work = {"cut": [[0, 0], [4, 1], [1, 2]], "given": [[5, "T"], [3, "rare"]], "groups": [["odd", "AB@@@@@@@"]]}
    browser.execute_script("localStorage.setItem(...arguments)", f"snekhorn {key}", json.dumps(work))
    assert show(tmp_path / "map.html").legend() == {"0 · 89% T, 11% odd": "18", "1 · 25% rare": "20", "2 · T": "12"}


@pytest.mark.parametrize("table", ["words", "numeric label"])
def test_names_come_back_by_both_ways_and_the_map_stays(show, snekhorn, flowers, table):
    rng = np.random.default_rng(0)
    if table == "words":
        words = {name: rng.choice(["low", "high", "none at all"], 60) for name in ("soil", "shade", "label")}
        flowers = flowers.assign(plant="=" + flowers.plant, **words)
        options, names = "--id-column plant", ["=CD4+, naïve", "'@home"]
    else:
        flowers = flowers.drop(columns=["plant", "site"]).assign(grade=rng.integers(0, 50, 60))
        options, names = "--label-column grade", ["NA", "007"]
    flowers.to_csv("flowers.csv", index=False)
    snekhorn(f"map flowers.csv -k 3 {options} -o first.csv --plot map.html --save-model first.npz")
    page = show("map.html")
    for code, name in enumerate(names):
        page.pick(code)
        page.name(name)
    legend, sheet = page.legend(), page.download("#download-names", "names.csv").read_bytes()
    Path("names.csv").write_bytes(sheet)
    assert not any(f'"{sign}'.encode() in sheet for sign in "=@")

    first = pd.read_csv("first.csv")
    expected = [[*names, "cluster 2"][cluster] for cluster in first.cluster]
    options = options.removeprefix("--label-column grade") + " --metadata names.csv --label-column label"
    snekhorn(f"map flowers.csv -k 3 {options} -o again.csv --plot again.html --save-model again.npz")
    snekhorn("transform again.npz flowers.csv --details -o new.csv")
    again, new = (pd.read_csv(name, dtype=str, keep_default_na=False) for name in ("again.csv", "new.csv"))
    assert again[["dim1", "dim2", "cluster"]].astype(float).to_numpy() == pytest.approx(
        first[["dim1", "dim2", "cluster"]].to_numpy(), rel=1e-12
    )
    assert list(again.label) == list(new.predicted_label) == expected
    named = load("first.npz").named("names.csv")
    assert list(named.table.name) == expected
    named.write_page("named.html")

    page.browser.execute_script("localStorage.clear()")  # as in another browser
    assert show("named.html").legend() == show("again.html").legend() == legend
    assert page.download("#download-names", "names.csv").read_bytes() == sheet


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
    page('[name="show 1"]').click()
    page.wait(lambda: page.texts("#chart td") == ["15", "10"])
    assert page.legend() == {"0": "25", "1": "25"}
    drawn = set(texts_in(page.download("#save-svg", "make-up.svg")))
    assert {"Each cluster by batch", "0 (15)", "1 (10)", "15", "A subset: 25 of 50 points, without batch 1."} <= drawn
    counts = [["cluster", "name", "0"], ["0", "", "15"], ["1", "", "10"]]
    assert page.table("#download-counts", "make-up.csv") == counts
    page.colour_by("cluster")
    assert page.legend() == {"0": "15 of 30", "1": "10 of 20"}
    page('[name="show 1"]').click()
    page("[value=markers]").click()
    page.wait(lambda: page.texts("#chart .feature") == ["CD3"])
    assert page.texts("#chart title") == ["CD3 in 0: mean 4"] and "not zero" not in page("#chart").text
    assert set(frame_of(page, "#save-markers", "markers.csv").cluster) == {0, 1}


def written_in(path):
    """The place of each text that is written on a saved map, and those of its dots."""
    groups = {group.get("id"): group for group in ElementTree.parse(path).iter(f"{SVG}g")}
    dots = np.array([[float(dot.get(part)) for part in ("cx", "cy", "r")] for dot in groups["dots"]])
    return {text.text: np.array([float(text.get("x")), float(text.get("y"))]) for text in groups["written"]}, dots


def test_a_saved_map_has_whole_names_beside_small_clusters_and_no_selection(show, two_groups):
    name, scale = "CD4+ central memory T cells, activated and cycling", "arcsinh with cofactor 5"
    points = np.random.default_rng(0).normal(size=(50, 2)) + np.outer(two_groups.clusters, [60, 40])
    page = show(replace(two_groups, embedding=points, scale=scale))
    page.pick(0)
    page.name(name)
    page.colour_by("batch")
    page('[name="show 0"]').click()
    page.colour_by("CD19")
    page.wait(lambda: page.texts(".ends"))
    written, dots = written_in(drawn := page.download("#save-svg", "map.svg"))
    assert set(written) == {name, "1"} and len(dots) == 25
    assert np.abs(dots[:, :2] - written["1"] + [0, 4.5]).max(axis=1).min() > 8
    assert dots[:, :2].min(axis=0).max() < 20 and "Arcsinh with cofactor 5" in texts_in(drawn)
    assert "file's units" not in drawn.read_text("utf-8") and "A subset: 25 of 50" in drawn.read_text("utf-8")
    page.choose("#write", "type")
    assert set(written_in(page.download("#save-svg", "map.svg"))[0]) == {"T", "B"}


@in_one_browser
def test_crowded_dots_are_smaller_and_let_each_other_through(show):
    """Zooming in gives the same dots room."""
    points = np.vstack([np.random.default_rng(0).normal(size=(2000, 2)), [[-40, -40], [40, 40]]])
    page = show(Scatter(points, ""))
    assert page.pixels("#points", MAP_COLOURS[0]).max() < 40, "the far points are opaque"
    page("#map").send_keys("+" * 12)
    page.wait_until_in_view(lambda count: count < 500)
    assert len(page.pixels("#points", MAP_COLOURS[0])) > 40 * int(page("#status").text.split()[0])


@pytest.mark.parametrize("n", [100, 6000])
def test_the_saved_view_has_its_legend_and_looks_the_same_in_librsvg(show, n, tmp_path):
    labels, points = as_text(["a\x07</text>", "b & c"] * (n // 2)), np.random.default_rng(0).uniform(size=(n, 2))
    page = show(Scatter(points + np.outer(np.arange(n) % 2, [1.2, 0]), "", labels=labels))
    drawn = page.download("#save-svg", "map.svg")
    assert {f"a\ufffd</text> ({n // 2:,})", f"b & c ({n // 2:,})", "b & c"} <= set(texts_in(drawn))
    assert len(list(ElementTree.parse(drawn).iter(f"{SVG}image"))) == (n > 5000)
    pixels = imread(page.download("#save-png", "map.png"))[:, :, :3]
    assert min((pixels < 0.9).any(axis=(side, 2)).mean() for side in (0, 1)) > 0.6, "much of it is blank"
    if not shutil.which("rsvg-convert"):
        pytest.skip("needs librsvg's rsvg-convert on PATH")
    subprocess.run(["rsvg-convert", "--zoom", "3", "--output", tmp_path / "other.png", drawn], check=True)
    other = imread(tmp_path / "other.png")[:, :, :3]
    assert other.shape == pixels.shape
    # Letters' edges differ by the renderer, so squares of about a letter's size are compared.
    apart = np.abs(ndimage.uniform_filter(other - pixels, (36, 36, 1)))
    assert apart.max() < 0.15 and apart.mean() < 0.003
    for colour in MAP_COLOURS[:2]:
        has_it = np.abs(other - to_rgb(colour)).max(axis=2) < 0.02
        assert has_it[:, : 3 * 588].sum() > 10_000 and has_it[:, 3 * 588 :].sum() > 300


@in_one_browser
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
