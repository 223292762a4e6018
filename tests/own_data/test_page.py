import csv
import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from selenium import webdriver
from selenium.webdriver import Keys
from selenium.webdriver.common.actions.wheel_input import ScrollOrigin
from selenium.webdriver.support.select import Select
from selenium.webdriver.support.wait import WebDriverWait

from snekhorn.data._table import as_text
from snekhorn.view import _page
from snekhorn.view._plot import Scatter, check_plot_size, write_plot
from snekhorn.view._style import FIDELITY_SCALE, MAP_COLOURS, VALUE_SCALE

AWKWARD = ["</script><b>bold</b>", '=HYPERLINK("x")', "-2+3", 'a,"b"\nc', "Côte 細胞 & {{script}}"]


@pytest.fixture(scope="module")
def browser():
    if not shutil.which("chromedriver"):
        pytest.skip("needs chromedriver on PATH")
    options = webdriver.ChromeOptions()
    for argument in ["--headless=new", "--no-sandbox", "--disable-dev-shm-usage", "--window-size=1200,800"]:
        options.add_argument(argument)
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND")  # the page must work offline
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as driver:
        yield driver


class Page:
    def __init__(self, browser, path):
        self.browser, self.folder = browser, path.resolve().parent
        browser.get(path.resolve().as_uri())
        self.wait_until_in_view(lambda count: count > 0)

    def __call__(self, selector):
        return self.browser.find_element("css selector", selector)

    def texts(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent)"
        return self.browser.execute_script(script, selector)

    def wait(self, test):
        return WebDriverWait(self.browser, 60, 0.05).until(lambda _: test())

    def wait_until_in_view(self, test):
        self.wait(lambda: (count := re.match(r"[\d,]+", self("#status").text)) and test(int(count[0].replace(",", ""))))

    def mouse(self):
        return webdriver.ActionChains(self.browser, duration=0)

    def colour_by(self, name):
        Select(self("#colour-by")).select_by_visible_text(name)

    def pixels(self, canvas, colour):
        """The places, from the middle, that have about this colour once the next frame is drawn."""
        script = """
            const [canvas, colour, done] = arguments;
            requestAnimationFrame(() => {
              const { data, width, height } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
              const found = [];
              for (let i = 0; i < width * height; i++)
                if (colour.every((value, channel) => Math.abs(data[4 * i + channel] - value) < 6))
                  found.push([i % width - width / 2, height / 2 - i / width]);
              done(found);
            });"""
        found = self.browser.execute_async_script(script, self(canvas), [*bytes.fromhex(colour[1:]), 255])
        return np.reshape(found, (-1, 2))

    def contrast(self):
        self.wait(lambda: self.texts("#contrast[aria-busy=false]"))
        return dict(zip(self.texts("#contrast .name"), self.texts("#contrast .count"), strict=True))

    def facts(self):
        return dict(zip(self.texts("#point dt"), self.texts("#point dd"), strict=True))

    def download(self):
        where = {"behavior": "allow", "downloadPath": str(self.folder)}
        self.browser.execute_cdp_cmd("Browser.setDownloadBehavior", where)
        self("#download").click()
        file = self.folder / "selection.csv"
        self.wait(lambda: file.exists() and file.stat().st_size)
        with file.open(encoding="utf-8-sig", newline="") as lines:
            return list(csv.reader(lines))


@pytest.fixture
def show(browser, tmp_path):
    def open_page(scatter):
        write_plot(tmp_path / "map.html", scatter)
        return Page(browser, tmp_path / "map.html")

    yield open_page
    assert browser.get_log("browser") == []


def two_groups():
    """30 points on the left and 20 on the right. The first lies in the middle, and its neighbours on the right."""
    rng, right = np.random.default_rng(0), np.arange(50) >= 30
    points = rng.uniform(-1, 1, (50, 2)) + np.outer(np.where(right, 5, -5), [1, 0])
    points[[0, 1, 49]] = [0, 0], [-6, -1], [6, 1]
    return Scatter(
        points,
        "two groups",
        as_text(f"cell{row:02}" for row in range(50)),
        as_text(np.where(right, "B", "T")),
        "type",
        clusters=right.astype(int),
        fidelity=np.append(0, np.ones(49)),
        neighbors=np.tile([31, 40, 45], (50, 1)),
        columns={
            "batch": np.arange(50.0) % 2,
            "age": np.append(np.nan, np.arange(49) + 0.5),
            "serial": 123456789.0 + np.arange(50),
            "cluster": as_text(["old"] * 50),
        },
        features=np.column_stack([np.where(right, 0, 4), np.where(right, 3, 1), np.arange(50) % 2, np.ones(50)]),
        feature_names=["CD3", "CD19", "noise", "constant"],
    )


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
    assert page.texts("#results .name") == [AWKWARD[0]] * 2
    assert browser.find_elements("css selector", "b, i, u, img, [src], [href]") == []
    assert page.download() == [["id", "row", "'@<u>"], ["'-2+3", "3", "'-2+3"]]
    assert "In 3 cells, a leading ' was added" in page("#remark").text


@pytest.mark.slow
def test_the_download_changes_only_what_a_spreadsheet_would_run(show):
    ids = np.array([*AWKWARD, "-1.5", "007", "\t=1"], object)
    page = show(Scatter(np.arange(16.0).reshape(8, 2), "", ids))
    page("#legend button").click()
    expected = [AWKWARD[0], "'" + AWKWARD[1], "'-2+3", *AWKWARD[3:], "-1.5", "007", "'\t=1"]
    assert [row[0] for row in page.download()[1:]] == expected


@pytest.mark.slow
def test_pointing_lights_up_the_neighbours_in_the_data(show):
    page = show(two_groups())
    assert len(page.pixels("#map", MAP_COLOURS[1])) == 0
    page.mouse().move_to_element(page("#map")).perform()
    assert page("#tip").text == "cell00\ncluster: 0\ntype: T\nfidelity: 0.00"
    lit = page.pixels("#map", MAP_COLOURS[1])
    places = two_groups().embedding[[31, 40, 45]] * 0.9 * page("#map").size["width"] / 12
    apart = np.linalg.norm(lit[:, None] - places, axis=2)
    assert apart.min(axis=0).max() < 3 and apart.min(axis=1).max() < 8


@pytest.mark.slow
def test_a_lasso_finds_what_sets_a_group_apart_and_downloads_it(show):
    page = show(two_groups())
    assert page.texts("#legend .count") == ["30", "20"]
    assert page.texts("#legend .top") == ["↑CD3↓CD19", "↑CD19↓CD3"]
    page("#lasso").click()
    reach = page("#map").size["width"] // 2 - 55
    mouse = page.mouse().move_to_element_with_offset(page("#map"), 50, -150).click_and_hold()
    mouse.move_by_offset(reach, 0).move_by_offset(0, 300).move_by_offset(-reach, 0).release().perform()
    assert page("#group-size").text == "20 points, mean fidelity 1.00"
    assert page.contrast() == {"CD19": "3.00 vs 1.00", "CD3": "0.00 vs 4.00"}
    rows = [[f"cell{row}", str(row + 1), "1", "B", "1.000"] for row in range(30, 50)]
    assert page.download() == [["id", "row", "cluster", "type", "fidelity"], *rows]
    page.mouse().send_keys(Keys.ESCAPE).perform()
    assert not page("#group").is_displayed()


@pytest.mark.slow
def test_every_field_colours_the_map_and_an_id_is_found(show):
    page = show(two_groups())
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

    page("#search").clear()
    page("#search").send_keys("CELL31\n")
    assert page("#point h2").text == "cell31"
    columns = {"batch": "1", "age": "30.5", "serial": "123456820", "cluster (in the file)": "old"}
    assert page.facts() == {"cluster": "1", "type": "B", "fidelity": "1.00", **columns, "CD19": "3"}


@pytest.mark.slow
def test_what_does_not_fit_is_left_out_and_the_page_says_so(show, monkeypatch):
    monkeypatch.setattr(_page, "_FEATURE_CELLS", 50 * 2)
    monkeypatch.setattr(_page, "_COLUMN_BYTES", 400)
    rng, scatter = np.random.default_rng(0), two_groups()
    columns = {"essay": as_text(rng.bytes(40).hex() for _ in range(50)), "batch": scatter.columns["batch"]}
    page = show(replace(scatter, features=scatter.features * [1, 1, 1000, 1], columns=columns))
    assert page.texts("optgroup option") == ["batch", "CD3", "CD19"]
    assert (
        "holds 2 of the 4 features" in page("#notes").text and "too large for this page: essay" in page("#notes").text
    )


@pytest.mark.slow
@pytest.mark.parametrize("points", [np.zeros((1, 2)), np.ones((3, 2)), np.eye(3)[:, :1], 1e12 + np.eye(3)])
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
    means = {name: float(text.split()[0]) for name, text in page.contrast().items()}
    assert means == pytest.approx({"feature 12": 2.2, "feature 1": features[clones == 777, 0].mean()}, abs=0.02)
    page("#legend input").click()
    page.wait_until_in_view(lambda count: count == n - 200)
    # Two real clicks can come too far apart on a busy machine.
    page.browser.execute_script("arguments[0].dispatchEvent(new MouseEvent('dblclick'))", page("#legend input"))
    page.wait_until_in_view(lambda count: count == 200)


def test_new_points_are_drawn_over_the_fitted_map(browser, snekhorn, flowers):
    flowers.head(9).to_csv("new.csv", index=False)
    snekhorn("embed flowers.csv -q --max-iter 30 --save-model model")
    snekhorn("transform model new.csv --plot placed.html")
    page = Page(browser, Path("placed.html"))
    page.wait_until_in_view(lambda count: count == 69)
    assert page.texts("#legend .name") == ["Côte", "NA", "north", "fitted points"]
