import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread
from selenium import webdriver
from selenium.webdriver.common.actions.wheel_input import ScrollOrigin
from selenium.webdriver.support.wait import WebDriverWait

from snekhorn.data._table import as_text
from snekhorn.view._plot import Scatter, check_plot_size, write_plot
from snekhorn.view._style import PALETTE

AWKWARD = ["</script><b>bold</b>", r"$\frac{a$", "_first", "=1+1", "Côte & __DATA__"]


def awkward_scatter():
    """The first point is at the centre."""
    points = np.array([[0, 0], [-1, -1], [1, 1], [-1, 1], [1, -1]], float)
    return Scatter(points, "<i>$x^$</i>", as_text(["<img src=x>", *"abcd"]), as_text(AWKWARD), "<u>$kind$</u>")


@pytest.mark.parametrize("n_components", [1, 2, 3])
def test_png_shows_each_class(snekhorn, n_components):
    snekhorn(f"embed flowers.csv -q --plot map.PNG --max-iter 30 --n-components {n_components}")
    pixels = imread("map.PNG", format="png")[:, :1210, :3]  # left of the legend
    assert [(np.abs(pixels - to_rgb(colour)).max(axis=2) < 0.01).any() for colour in PALETTE[:4]] == [1, 1, 1, 0]


def pdf_text(path):
    if not shutil.which("pdftotext"):
        pytest.skip("needs pdftotext")
    return subprocess.run(["pdftotext", path, "-"], capture_output=True, text=True, check=True).stdout


def test_pdf_prints_labels_as_they_are(tmp_path):
    write_plot(tmp_path / "map.pdf", awkward_scatter())
    text = pdf_text(tmp_path / "map.pdf")
    assert [label for label in [*AWKWARD, "<i>$x^$</i>", "<u>$kind$</u>"] if label not in text] == []


def test_legend_of_many_classes_names_the_largest(tmp_path):
    labels = as_text([*range(100), *["big"] * 5])
    write_plot(tmp_path / "map.pdf", Scatter(np.random.default_rng(0).normal(size=(105, 2)), "", None, labels))
    text = pdf_text(tmp_path / "map.pdf")
    assert "big (5)" in text and "59 smaller classes (59)" in text


def test_page_has_a_size_limit():
    with pytest.raises(ValueError, match="limited to 1,000,000 points"):
        check_plot_size(Path("map.html"), 1_000_001)


@pytest.fixture(scope="module")
def browser():
    if not shutil.which("chromedriver"):
        pytest.skip("needs chromedriver on PATH")
    options = webdriver.ChromeOptions()
    for argument in ["--headless=new", "--no-sandbox", "--disable-dev-shm-usage", "--window-size=1100,800"]:
        options.add_argument(argument)
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND")  # the page must work offline
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as driver:
        yield driver


class Page:
    def __init__(self, browser, path):
        self.browser = browser
        browser.get(path.resolve().as_uri())

    def __call__(self, selector):
        return self.browser.find_element("css selector", selector)

    def legend(self):
        return self.browser.execute_script("return [...document.querySelectorAll('.name')].map(e => e.textContent)")

    def wait_until_in_view(self, test):
        def holds(_):
            count = re.match(r"[\d,]+", self("#status").text)
            return count and test(int(count[0].replace(",", "")))

        WebDriverWait(self.browser, 60, 0.05).until(holds)

    def mouse(self):
        return webdriver.ActionChains(self.browser, duration=0)


def test_page_shows_text_as_text_and_hover_finds_the_point(browser, tmp_path):
    write_plot(tmp_path / "map.html", awkward_scatter())
    page = Page(browser, tmp_path / "map.html")
    page.wait_until_in_view(lambda count: count == 5)
    assert sorted(page.legend()) == sorted(AWKWARD)
    assert (browser.title, page("#label-name").text) == ("<i>$x^$</i>", "<u>$kind$</u>")
    page.mouse().move_to_element(page("#map")).perform()
    assert page("#tip").text == f"<img src=x>\n{AWKWARD[0]}"
    page.mouse().move_by_offset(60, 0).perform()
    assert not page("#tip").is_displayed()
    assert browser.find_elements("css selector", "b, i, u, img, [src], [href]") == []
    assert browser.get_log("browser") == []


@pytest.mark.slow
def test_page_of_100000_points_zooms_moves_and_filters(browser, tmp_path):
    n = 100_000
    labels = as_text(f"clone {index % 1000}" for index in range(n))
    points = np.random.default_rng(0).uniform(size=(n, 2))
    write_plot(tmp_path / "map.html", Scatter(points, "large", as_text(range(n)), labels, "clone"))
    page = Page(browser, tmp_path / "map.html")
    page.wait_until_in_view(lambda count: count == n)
    inked = "const c = byId('map'); return c.getContext('2d').getImageData(0, 0, c.width, c.height).data.some(v => v)"
    assert browser.execute_script(inked)

    page.mouse().scroll_from_origin(ScrollOrigin.from_element(page("#map")), 0, -600).perform()
    page.wait_until_in_view(lambda count: 0 < count < n / 4)
    page("#reset").click()
    page.wait_until_in_view(lambda count: count == n)
    page.mouse().drag_and_drop_by_offset(page("#map"), 0, 200).perform()
    page.wait_until_in_view(lambda count: n / 2 < count < 0.9 * n)
    page("#reset").click()

    assert (len(page.legend()), page("#more").text) == (200, "800 more classes: type to find one")
    page("#filter").send_keys("clone 777")
    assert page.legend() == ["clone 777"]
    page("#legend button").click()
    page.wait_until_in_view(lambda count: count == n - 100)
    page.mouse().double_click(page("#legend button")).perform()
    page.wait_until_in_view(lambda count: count == 100)
    assert browser.get_log("browser") == []


def test_new_points_are_drawn_over_the_fitted_map(browser, snekhorn, flowers):
    flowers.head(9).to_csv("new.csv", index=False)
    snekhorn("embed flowers.csv -q --max-iter 30 --save-model model")
    snekhorn("transform model new.csv --plot placed.html")
    page = Page(browser, Path("placed.html"))
    page.wait_until_in_view(lambda count: count == 69)
    assert page.legend() == ["Côte", "NA", "north", "fitted points"]
