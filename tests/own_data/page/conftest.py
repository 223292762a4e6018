"""A page in Chromium and in Firefox, driven as a user would."""

import base64
import csv
import io
import json
import re
import shutil
import socket
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from selenium import webdriver
from selenium.common import WebDriverException
from selenium.webdriver.support.wait import WebDriverWait

from snekhorn.clustering import Tree
from snekhorn.data._names import as_text
from snekhorn.view._plot import write_plot
from snekhorn.view._scatter import Scatter

ELEMENT = "element-6066-11e4-a52e-4f735466cecf"


class Marionette:
    """Selenium's commands in Firefox's own protocol, since Debian has no geckodriver to translate them."""

    NAMES = {  # noqa: RUF012
        "get": "Navigate",
        "w3cExecuteScript": "ExecuteScript",
        "w3cExecuteScriptAsync": "ExecuteAsyncScript",
        "clickElement": "ElementClick",
        "clearElement": "ElementClear",
        "sendKeysToElement": "ElementSendKeys",
        "actions": "PerformActions",
        "screenshot": "TakeScreenshot",
        "w3cGetCurrentWindowHandle": "GetWindowHandle",
        "close": "CloseWindow",
        "quit": "DeleteSession",
    }

    def __init__(self, port):
        self.stream = socket.create_connection(("127.0.0.1", port), timeout=120).makefile("rwb")
        self.receive()

    def receive(self):
        length = b"".join(iter(lambda: self.stream.read(1) or pytest.fail("Firefox has ended"), b":"))
        return json.loads(self.stream.read(int(length)))

    def execute(self, command, parameters):
        if command == "newSession":
            parameters = {}
        elif command == "sendKeysToElement":
            parameters = parameters | {"text": parameters["text"].replace("\n", webdriver.Keys.ENTER)}
        elif command == "switchToFrame" and isinstance(parameters["id"], dict):
            parameters = {"element": parameters["id"][ELEMENT]}
        name = self.NAMES.get(command, command[0].upper() + command[1:])
        message = json.dumps([0, 0, f"WebDriver:{name}", parameters or {}]).encode()
        self.stream.write(b"%d:%b" % (len(message), message))
        self.stream.flush()
        _, _, error, result = self.receive()
        if error:
            raise WebDriverException(f"{error['error']}: {error['message']}")
        return result if isinstance(result, dict) and list(result) == ["value"] else {"value": result}

    def close(self):
        self.stream.close()


@contextmanager
def firefox(folder):
    if not (program := shutil.which("firefox-esr") or shutil.which("firefox")):
        pytest.skip("needs Firefox on PATH")
    settings = {
        "marionette.port": 0,
        "browser.download.folderList": 2,
        "browser.download.dir": str(folder / "downloads"),
        "browser.download.alwaysOpenPanel": False,
        "browser.download.viewableInternally.enabledTypes": "",
        "network.dns.disabled": True,  # the page must work offline
    }
    (profile := folder / "profile").mkdir()
    (profile / "user.js").write_text("".join(f"user_pref({json.dumps(pair)[1:-1]});\n" for pair in settings.items()))
    command = [program, "--headless", "--marionette", "--no-remote", "--profile", profile]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            port, deadline = profile / "MarionetteActivePort", time.monotonic() + 120
            while not (port.exists() and port.read_text()):
                assert process.poll() is None and time.monotonic() < deadline, "Firefox did not start"
                time.sleep(0.1)
            with webdriver.Remote(Marionette(int(port.read_text())), options=webdriver.FirefoxOptions()) as driver:
                driver.file_detector = webdriver.remote.file_detector.UselessFileDetector()
                yield driver
        finally:
            process.terminate()


def chromium(folder):
    if not shutil.which("chromedriver"):
        pytest.skip("needs chromedriver on PATH")
    options = webdriver.ChromeOptions()
    for argument in ["--headless=new", "--no-sandbox", "--disable-dev-shm-usage"]:
        options.add_argument(argument)
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND")  # the page must work offline
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    driver = webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver")))
    where = {"behavior": "allow", "downloadPath": str(folder / "downloads")}
    driver.execute_cdp_cmd("Browser.setDownloadBehavior", where)
    return driver


@pytest.fixture(scope="session", params=["chromium", pytest.param("firefox", marks=pytest.mark.slow)])
def browser(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("browser")
    (folder / "downloads").mkdir()
    with {"chromium": chromium, "firefox": firefox}[request.param](folder) as driver:
        driver.downloads = folder / "downloads"
        driver.set_window_size(1200, 900)
        yield driver


class Page:
    def __init__(self, browser, path, in_frame=False):
        self.browser = browser
        browser.get(Path(path).resolve().as_uri())
        if in_frame:
            browser.switch_to.frame(self("iframe"))
        self.wait_until_in_view(lambda count: count > 0)

    def __call__(self, selector):
        return self.browser.find_element("css selector", selector)

    def texts(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent)"
        return self.browser.execute_script(script, selector)

    def wait(self, test):
        return WebDriverWait(self.browser, 30, 0.02).until(lambda _: test())

    def wait_until_in_view(self, test):
        def is_met():
            count = re.match(r"[\d,]+", "".join(self.texts("#status")))
            return count and test(int(count[0].replace(",", "")))

        self.wait(is_met)

    def mouse(self):
        return webdriver.ActionChains(self.browser, duration=0)

    def choose(self, menu, name):
        self.browser.find_elements("css selector", f"{menu} option")[self.texts(f"{menu} option").index(name)].click()

    def colour_by(self, name):
        self.choose("#colour-by", name)

    def pick(self, code):
        self(f'[name="class {code}"]').click()

    def find(self, query):
        self("#search").clear()
        self("#search").send_keys(query)

    def name(self, text):
        """Type it over the selected group's name."""
        self.browser.execute_script("arguments[0].focus(); arguments[0].select()", box := self("#name"))
        box.send_keys(text or webdriver.Keys.BACKSPACE)

    def lasso_the_right(self):
        reach = int(self("#map").size["width"]) // 2 - 55
        self("#lasso").click()
        mouse = self.mouse().move_to_element_with_offset(self("#map"), 50, -150).click_and_hold()
        mouse.move_by_offset(reach, 0).move_by_offset(0, 300).move_by_offset(-reach, 0).release().perform()

    def legend(self):
        cells = self.texts("#legend .name, #legend .count")  # at one moment, since the list may be renewed
        return dict(zip(cells[::2], cells[1::2], strict=True))

    def pixels(self, canvas, colour):
        """The places, from the middle, that have about this colour once the next frame is drawn."""
        script = "const [canvas, done] = arguments; requestAnimationFrame(() => done(canvas.toDataURL()))"
        encoded = self.browser.execute_async_script(script, self(canvas)).partition(",")[2]
        image = np.array(Image.open(io.BytesIO(base64.b64decode(encoded))).convert("RGBA"), np.int16)
        lines, columns = np.nonzero((np.abs(image - [*bytes.fromhex(colour[1:]), 255]) < 6).all(axis=2))
        return np.column_stack([columns - image.shape[1] / 2, image.shape[0] / 2 - lines])

    def contrast(self):
        self.wait(lambda: self.texts("#contrast[aria-busy=false]"))
        return dict(zip(self.texts("#contrast .name"), self.texts("#contrast .count"), strict=True))

    def facts(self):
        return dict(zip(self.texts("#point dt"), self.texts("#point dd"), strict=True))

    def download(self, button, name):
        folder = self.browser.downloads
        (file := folder / name).unlink(missing_ok=True)
        if button.startswith("#save-"):
            self("#save summary").click()
        self(button).click()
        self.wait(lambda: file.exists() and file.stat().st_size and not list(folder.glob("*.part")))
        return file

    def table(self, button="#download", name="selection.csv"):
        with self.download(button, name).open(encoding="utf-8-sig", newline="") as lines:
            return list(csv.reader(lines))


@pytest.fixture
def show(browser, tmp_path):
    """Open a Scatter's page, or a file. Afterwards, the page must have met no error."""

    def open_page(source, in_frame=False):
        if isinstance(source, Scatter):
            write_plot(tmp_path / "map.html", source)
        return Page(browser, tmp_path / "map.html" if isinstance(source, Scatter) else source, in_frame)

    yield open_page
    said = browser.execute_script(
        "try { localStorage.clear(); } catch {}"
        "return ['status', 'remark'].map(id => document.getElementById(id).textContent).join()"
    )
    assert "failed" not in said
    if isinstance(browser, webdriver.Chrome):
        assert browser.get_log("browser") == []


@pytest.fixture
def two_groups():
    """30 points on the left and 20 on the right. The first lies in the middle, and its neighbours on the right."""
    rng, right = np.random.default_rng(0), np.arange(50) >= 30
    points = rng.uniform(-1, 1, (50, 2)) + np.outer(np.where(right, 5, -5), [1, 0])
    points[[0, 1, 49]] = [0, 0], [-6, -1], [6, 1]
    leaves = np.repeat([0, 1, 2, 3], [18, 12, 15, 5])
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
            "serial": 1234567.875 + np.arange(50),
            "cluster": as_text(["old"] * 50),
        },
        features=np.column_stack([np.where(right, 0, 4), np.where(right, 3, 1), np.arange(50) % 2, np.ones(50)]),
        feature_names=["CD3", "CD19", "noise", "constant"],
        tree=Tree(leaves, np.array([[2, 3], [0, 1], [4, 5]]), np.array([0.1, 0.4, 0.9])),
    )
