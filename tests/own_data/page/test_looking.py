from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse
from selenium.webdriver import Keys
from selenium.webdriver.common.actions.action_builder import ActionBuilder
from selenium.webdriver.common.actions.wheel_input import ScrollOrigin

from snekhorn.data._names import as_text
from snekhorn.fit import PASSED
from snekhorn.view import _page, _page_features
from snekhorn.view._plot import check_plot_size
from snekhorn.view._scatter import Scatter
from snekhorn.view._style import FIDELITY_SCALE, MAP_COLOURS, VALUE_SCALE

in_one_browser = pytest.mark.parametrize("browser", ["chromium"], indirect=True)
AWKWARD = ["</script><b>bold</b>", '=HYPERLINK("x")', "-2+3", 'a,"b"\nc', "Côte 細胞 & {{script}}"]


def test_page_has_a_size_limit():
    check_plot_size(Path("map.html"), 1_000_000)
    with pytest.raises(ValueError, match="limited to 1,000,000 points"):
        check_plot_size(Path("map.html"), 1_000_001)


def test_text_stays_text_everywhere(show, browser):
    texts, points = as_text(AWKWARD), np.array([[0, 0], [-1, -1], [1, 1], [-1, 1], [1, -1]], float)
    more = {"neighbors": np.tile([1, 2, 3, 4], (5, 1)), "columns": {"<img src=x>": texts}}
    page = show(Scatter(points, "<i>x</i>", texts, texts, "@<u>", features=np.eye(5), feature_names=AWKWARD, **more))
    assert browser.title == "<i>x</i>"
    assert sorted(page.texts("#legend .name")) == sorted(page.texts("[label=Features] option")) == sorted(AWKWARD)
    page.mouse().move_to_element(page("#map")).click().perform()
    assert page("#tip").text == f"{AWKWARD[0]}\n@<u>: {AWKWARD[0]}"
    assert page.facts() == {"@<u>": AWKWARD[0], "<img src=x>": AWKWARD[0]}
    assert page.texts("#neighbors .name") == AWKWARD[1:]
    page.mouse().move_by_offset(60, 0).perform()
    assert not page("#tip").is_displayed()

    page("#legend button").click()
    assert "-2+3" in page.contrast()
    page("#search").send_keys("<b>")
    assert page.texts("#results .name") == [AWKWARD[0]] * 4
    page("#search").send_keys(Keys.ESCAPE)
    assert browser.find_elements("css selector", "b, i, u, img, [src], [href]") == []
    assert page.table() == [
        ["id", "row", "'@<u>", "<img src=x>", "dim1", "dim2"],
        ["'-2+3", "3", "'-2+3", "'-2+3", "1", "1"],
    ]
    assert "In 4 cells, a leading ' was added" in page("#remark").text


@pytest.mark.slow
@in_one_browser
def test_the_download_changes_only_what_a_spreadsheet_would_run(show):
    ids = np.array([*AWKWARD, "-1.5", "007", "\t=1"], object)
    page = show(Scatter(np.arange(16.0).reshape(8, 2), "", ids))
    page("#legend button").click()
    expected = [AWKWARD[0], "'" + AWKWARD[1], "'-2+3", *AWKWARD[3:], "-1.5", "007", "'\t=1"]
    assert [row[0] for row in page.table()[1:]] == expected


@pytest.mark.slow
def test_pointing_lights_up_the_neighbours_in_the_data(show, two_groups):
    page = show(two_groups)
    assert len(page.pixels("#map", MAP_COLOURS[1])) == 0
    page.mouse().move_to_element(page("#map")).perform()
    assert page("#tip").text == "cell00\ncluster: 0\ntype: T\nfidelity: 0.00"
    lit = page.pixels("#map", MAP_COLOURS[1])
    places = two_groups.embedding[[31, 40, 45]] * 0.9 * page("#map").size["width"] / 12
    apart = np.linalg.norm(lit[:, None] - places, axis=2)
    assert apart.min(axis=0).max() < 3 and apart.min(axis=1).max() < 8


@pytest.mark.slow
def test_a_lasso_finds_what_sets_a_group_apart_and_downloads_it(show, two_groups):
    page = show(two_groups)
    assert page.texts("#legend .count") == ["30", "20"]
    assert page.texts("#legend .top") == ["↑CD3↓CD19", "↑CD19↓CD3"]
    page.lasso_the_right()
    assert page("#group-size").text == "20 points, mean fidelity 1.00"
    assert page.contrast() == {"CD19": "3.00 against 1.00", "CD3": "0.00 against 4.00"}
    header, *rows = page.table()
    assert header[:-2] == [
        "id",
        "row",
        "cluster",
        "type",
        "fidelity",
        "batch",
        "age",
        "serial",
        "cluster (in the file)",
    ]
    assert rows[0][:-2] == ["cell30", "31", "1", "B", "1", "0", "29.5", "1234597.875", "old"]
    assert [row[0] for row in rows] == list(two_groups.ids[30:])
    assert np.array(rows)[:, -2:].astype(float) == pytest.approx(two_groups.embedding[30:], abs=2e-6)
    page.mouse().send_keys(Keys.ESCAPE).perform()
    assert not page("#group").is_displayed()
    page("#undo").click()
    assert page("#group-size").text.startswith("20 points")
    page("#reset").click()
    assert not page("#group").is_displayed()
    page.mouse().key_down(Keys.CONTROL).send_keys("z").key_up(Keys.CONTROL).perform()
    assert page("#group-size").text.startswith("20 points")


@pytest.mark.slow
def test_every_field_colours_the_map_and_an_id_is_found(show, two_groups):
    page = show(two_groups)
    assert page.pixels("#points", MAP_COLOURS[1])[:, 0].min() > 0
    page.colour_by("type")
    assert page.pixels("#points", MAP_COLOURS[0])[:, 0].min() > 0
    page.colour_by("fidelity")
    assert np.abs(page.pixels("#points", FIDELITY_SCALE[0])).max() < 8
    page("#legend .action").click()
    assert page("#group-size").text == "3 points, mean fidelity 0.67"
    page.colour_by("batch")
    assert page.texts("#legend .name") == ["0", "1"]
    page.colour_by("age")
    assert page.texts(".ends span") == ["0.5", "48.5"] and page.texts("#legend .count") == ["1"]
    page("#search").send_keys("cd19\n")
    page.wait(lambda: page.texts(".ends span") == ["1", "3"])
    assert page.pixels("#points", VALUE_SCALE[-1])[:, 0].min() > 0

    page.colour_by("cluster")
    page('[name="show 0"]').click()
    page.colour_by("CD19")
    page.wait_until_in_view(lambda count: count == 20)
    assert page.pixels("#points", VALUE_SCALE[0]).size == 0
    page("#show-hidden").click()
    page.wait_until_in_view(lambda count: count == 50)

    page("#search").clear()
    page("#search").send_keys("CELL31\n")
    assert page("#point h2").text == "cell31"
    columns = {"batch": "1", "age": "30.5", "serial": "1234598.875", "cluster (in the file)": "old"}
    assert page.facts() == {"cluster": "1", "type": "B", "fidelity": "1.00", **columns, "CD19": "3"}


@pytest.mark.slow
@in_one_browser
def test_what_does_not_fit_is_left_out_and_the_page_says_so(show, two_groups, monkeypatch):
    monkeypatch.setattr(_page_features, "_FEATURE_CELLS", 50 * 2)
    monkeypatch.setattr(_page, "_COLUMN_BYTES", 400)
    rng, scatter = np.random.default_rng(0), two_groups
    columns = {"essay": as_text(rng.bytes(40).hex() for _ in range(50)), "batch": scatter.columns["batch"]}
    page = show(replace(scatter, features=scatter.features * [1, 1, 1000, 1], columns=columns))
    assert page.texts("optgroup option") == ["batch", "CD3", "CD19"]
    assert (
        "holds 2 of the 4 features" in page("#notes").text and "too large for this page: essay" in page("#notes").text
    )


@pytest.mark.slow
@pytest.mark.parametrize("points", [np.zeros((1, 2)), np.ones((3, 2)), np.eye(3)[:, :1], 1e12 + np.eye(3)])
@in_one_browser
def test_a_map_with_no_extent_or_far_from_the_origin_is_drawn(show, points):
    page = show(Scatter(points, "", features=np.ones((len(points), 2))))
    page.wait_until_in_view(lambda count: count == len(points))
    assert len(page.pixels("#points", MAP_COLOURS[0])) > 40 * len(np.unique(points[:, :2], axis=0))


@pytest.mark.slow
def test_page_of_200000_points_zooms_moves_filters_and_compares(show):
    n, rng = 200_000, np.random.default_rng(0)
    clones = np.arange(n) % 1000
    features = rng.poisson(0.1, (n, 12)) * 1.1
    features[clones == 777, 11] = 2.2
    features[:, 0] = rng.normal(size=n) + 5 * (clones == 777) + 1e6 * (np.arange(n) == 1)  # with a far outlier
    labels = as_text(f"clone {clone}" for clone in clones)
    page = show(Scatter(rng.uniform(size=(n, 2)), "large", None, labels, features=sparse.csr_array(features)))
    page.wait_until_in_view(lambda count: count == n)

    page.mouse().scroll_from_origin(ScrollOrigin.from_element(page("#map")), 0, -600).perform()
    page.wait_until_in_view(lambda count: 0 < count < n / 4)
    page("#reset").click()
    page.wait_until_in_view(lambda count: count == n)
    page.mouse().drag_and_drop_by_offset(page("#map"), 0, 200).perform()
    page.wait_until_in_view(lambda count: n / 2 < count < 0.9 * n)
    page("#reset").click()

    assert (len(page.texts("#legend .name")), page("#more").text) == (200, "800 more classes: type to find one")
    page("#filter").send_keys("clone 777")
    page("#legend button").click()
    means = {name: float(text.split()[-3]) for name, text in page.contrast().items()}
    assert means == pytest.approx({"feature 12": 2.2, "feature 1": features[clones == 777, 0].mean()}, abs=0.02)
    page("#legend input").click()
    page.wait_until_in_view(lambda count: count == n - 200)
    # Two real clicks can come too far apart on a busy machine.
    page.browser.execute_script("arguments[0].dispatchEvent(new MouseEvent('dblclick'))", page("#legend input"))
    page.wait_until_in_view(lambda count: count == 200)


def test_new_points_are_drawn_over_the_fitted_map(show, snekhorn, flowers):
    flowers.head(9).to_csv("new.csv", index=False)
    snekhorn("embed flowers.csv -q --max-iter 30 --save-model model")
    snekhorn("transform model new.csv --plot placed.html")
    page = show("placed.html")
    page.wait_until_in_view(lambda count: count == 69)
    assert page.texts("#legend .name") == ["Côte", "NA", "north", "fitted points"]
    assert "fidelity" in page.texts("#colour-by option")
    assert len(page.pixels("#points", "#1c2330")) > 9, "the new points have no rims"


@pytest.mark.slow
def test_levels_stability_and_flags_are_shown(show, two_groups):
    found = SimpleNamespace(levels=[2, 4, 3], of_levels=np.array([0.9, 0.6, 0.7]), n_resamples=9)
    found.of_clusters = np.array([0.98, 0.4])
    checks = SimpleNamespace(stability=found, suspect=["", "most of its rows are flagged"])
    flags = as_text(np.where(np.arange(50) < 38, PASSED, "few genes"))
    page = show(replace(two_groups, checks=checks, columns={"qc": flags}))
    doubts = ["Stability 0.40: would not come again", "Suspect: most of its rows are flagged"]
    assert page.texts(".check") == ["Stability 0.98", *doubts]
    assert page.texts("#offers button") == ["2", "3", "4"] and page.texts("#offers [aria-pressed=true]") == ["2"]
    page('[name="level 4"]').click()
    assert list(page.legend().values()) == ["18", "15", "12", "5"] and "Stability 0.60" in page("#support").text
    assert page.texts("#offers [aria-pressed=true]") == ["4"] and "names.csv -k 4 -o" in page("#way-back").text
    assert page("#flagged").text == "12 flagged by quality control"
    page("#flagged").click()
    assert page.legend() == {"few genes": "12", PASSED: "38"}


@pytest.mark.slow
def test_the_search_prefers_whole_words_and_finds_phrases(show):
    texts = ["Start the party", "modern ART.", "art (new)", "the Super  Bowl", "a bowl, super", "smart", "细胞分析"]
    page = show(Scatter(np.arange(14.0).reshape(7, 2), "", columns={"note": as_text(texts)}, text_name="note"))
    for query, found in {
        "art": [*texts[1:3], "Select all 2", texts[0], "smart", "Select all 2"],
        '"super bowl"': texts[3:4],
        "super bowl": [*texts[3:5], "Select all 2"],
        "(new": texts[2:3],
        "胞分": texts[6:],
    }.items():
        page.find(query)
        assert page.texts("#results .name") == found


@pytest.mark.slow
@in_one_browser
def test_high_values_lie_over_low_ones(show):
    points = np.vstack([np.zeros((400, 2)), [[-1, -1], [1, 1]]])
    values = np.where(np.arange(402) < 8, 3.5, -0.2)
    page = show(Scatter(points, "", columns={"scaled": values}))
    page.colour_by("scaled")
    assert len(page.pixels("#points", VALUE_SCALE[-1])) > 20


@pytest.mark.slow
@in_one_browser
def test_long_names_and_a_label_called_cluster_can_be_told_apart(show, two_groups):
    names = [f"{'long ' * 30}{part}{' name' * 30}{end}" for part, end in ("a1", "b1", "a2", "b2")]
    page = show(replace(two_groups, label_name="cluster", columns=None, feature_names=names))
    options = page.texts("#colour-by option")
    assert options[:2] == ["cluster", "cluster (in the file)"] and len(set(options)) == len(options)


@pytest.mark.slow
def test_the_search_finds_accents_classes_and_columns(show, two_groups):
    site = as_text(np.where(np.arange(50) < 7, "Côte d'Azur", "Tromsø"))
    page = show(replace(two_groups, columns={"Région": site}, ids=as_text(["Zoe\u0308", *two_groups.ids[1:]])))
    for query, found in ("zoë", "Zoe\u0308"), ("REGION", "Région"), ("tromso", "Tromsø"), ("cote", "Côte d'Azur"):
        page.find(query)
        assert page.texts("#results .name") == [found]
    page.mouse().send_keys(Keys.ARROW_DOWN, Keys.ENTER).perform()
    assert page("#group-size").text.startswith("7 points") and "Tromsø" in page.legend()


@pytest.mark.slow
def test_the_keyboard_moves_the_map_and_picks_points(show, two_groups):
    page = show(two_groups)
    page("#map").send_keys(Keys.ENTER)
    assert page("#point h2").text == "cell00"
    page("#map").send_keys(Keys.ARROW_RIGHT * 6)
    page.wait_until_in_view(lambda count: count == 21)
    page("#map").send_keys("a")
    assert page("#group-size").text.startswith("21 points")
    page("#finer").send_keys(Keys.ENTER)
    page('[name="class 0"]').send_keys(Keys.ENTER)
    assert len(page.legend()) == 3 and page("#group h2").text == "Cluster 0"


@pytest.mark.slow
def test_on_a_phone_a_tap_shows_its_point_and_two_fingers_zoom(show, browser, two_groups, request):
    browser.set_window_size(500, 850)
    request.addfinalizer(lambda: browser.set_window_size(1200, 900))
    page = show(two_groups)

    def touch(*paths):
        actions = ActionBuilder(browser, duration=0)
        for name, (first, *others) in enumerate(paths):
            finger = actions.add_pointer_input("touch", f"finger {name}")
            finger.create_pointer_move(0, first, 0, page("#map"))
            finger.create_pointer_down(button=0)
            for x in others:
                finger.create_pointer_move(20, x, 0, page("#map"))
            finger.create_pointer_up(0)
        actions.perform()

    touch([12])
    heading, picture = page("#point h2").rect, page("#map").rect
    assert page("#point h2").text == "cell00"
    assert picture["y"] + picture["height"] <= heading["y"] < browser.execute_script("return innerHeight") - 100
    touch([-30, -60, -120], [30, 60, 120])
    page.wait_until_in_view(lambda count: count == 1)
