"""The page's size and speed in headless Chromium, on made-up cells. Needs chromedriver. See docs/page.md.

python benchmarks/page.py [POINTS ...]
"""

import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from _common import print_table, timed
from selenium import webdriver

from snekhorn.clustering import Tree
from snekhorn.view._plot import write_plot
from snekhorn.view._scatter import Scatter

CLUSTERS, LEAVES, FEATURES = 20, 100, 30
UNTIL = """
    const [selector, text, done] = arguments;
    const look = () => document.querySelector(selector)?.textContent.includes(text) ? done() : setTimeout(look, 10);
    look();"""
# The median time between frames, in milliseconds, with a wheel or pointer event before each.
FRAMES = """
    const [kind, done] = arguments, map = document.getElementById("map"), box = map.getBoundingClientRect(), times = [];
    function frame() {
      const step = times.push(performance.now());
      const place = { clientX: box.x + box.width / 2 + 4 * step, clientY: box.y + box.height / 2, isPrimary: true };
      map.dispatchEvent(kind === "wheel" ? new WheelEvent(kind, { ...place, deltaY: step % 10 < 5 ? -20 : 20 })
                                         : new PointerEvent(kind, place));
      if (step <= 60) return requestAnimationFrame(frame);
      done(times.slice(1).map((time, i) => time - times[i]).sort((a, b) => a - b)[30]);
    }
    frame();"""
# The milliseconds from a control's event to the frame that shows its result.
STEP = """
    const [id, event, done] = arguments, control = document.getElementById(id), start = performance.now();
    control.selectedIndex = 1;
    control.dispatchEvent(new Event(event));
    const isBusy = () => document.querySelector("[aria-busy=true]");
    const look = () => isBusy() ? setTimeout(look, 10) : requestAnimationFrame(() => done(performance.now() - start));
    look();"""
STEPS = [("finer", "click"), ("against", "change")]


def cells(n: int) -> Scatter:
    """Dense noisy features and random neighbours, which compress worst."""
    rng = np.random.default_rng(0)
    leaves, joins, waiting = rng.integers(LEAVES, size=n), [], list(range(LEAVES))
    while len(waiting) > 1:
        joins.append(waiting[:2])
        waiting = [*waiting[2:], LEAVES + len(joins) - 1]
    tree = Tree(leaves, np.array(joins), np.linspace(0.01, 0.99, LEAVES - 1))
    clusters = tree.cut(CLUSTERS)
    return Scatter(
        rng.uniform(-10, 10, (CLUSTERS, 2))[clusters] + rng.normal(size=(n, 2)),
        "cells",
        ids=np.array([f"cell-{row}" for row in range(n)], object),
        clusters=clusters,
        fidelity=rng.beta(5, 2, n),
        scores={"confidence": rng.beta(5, 2, n), "outlier": rng.lognormal(0, 0.3, n)},
        tree=tree,
        neighbors=rng.integers(n, size=(n, 15), dtype=np.int32),
        features=rng.normal(size=(CLUSTERS, FEATURES))[clusters] + rng.normal(size=(n, FEATURES)),
    )


def measure(browser: webdriver.Chrome, path: Path, n: int) -> list[str]:
    writing = timed(write_plot, path, cells(n))[0]
    start = time.perf_counter()
    browser.get(path.as_uri())
    browser.execute_async_script(UNTIL, "#status", "in view")
    opening = time.perf_counter() - start
    frames = [f"{1000 / browser.execute_async_script(FRAMES, kind):.0f}" for kind in ("wheel", "pointermove")]
    browser.find_element("css selector", "#legend button").click()
    steps = [browser.execute_async_script(STEP, *step) for step in STEPS]
    size = f"{path.stat().st_size / 1e6:.0f} MB"
    return [
        f"{n:,}",
        size,
        f"{writing:.1f} s",
        f"{opening:.1f} s",
        *frames,
        *(f"{step / 1000:.2f} s" for step in steps),
    ]


def main() -> None:
    options = webdriver.ChromeOptions()
    for argument in ["--headless=new", "--no-sandbox", "--disable-dev-shm-usage", "--window-size=1440,900"]:
        options.add_argument(argument)
    service = webdriver.ChromeService(shutil.which("chromedriver"))
    with webdriver.Chrome(options, service) as browser, tempfile.TemporaryDirectory() as folder:
        measure(browser, Path(folder, "warm-up.html"), 1000)
        rows = [measure(browser, Path(folder, f"{n}.html"), int(n)) for n in sys.argv[1:] or (200_000, 1_000_000)]
    header = [
        "Points",
        "File",
        "Writing",
        "Opening",
        "Frames a second, zooming",
        "Pointing",
        "Next level",
        "Comparing two",
    ]
    print_table(header, rows)


if __name__ == "__main__":
    main()
