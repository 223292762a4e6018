"""Draw docs/page.png, the README's picture, in headless Chromium. Needs chromedriver and the `formats` extra.

python benchmarks/page_picture.py pbmc.h5ad

The file is scanpy's `pbmc68k_reduced`, which docs/single-cell.md writes.
"""

import shutil
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from selenium import webdriver
from selenium.webdriver.support.wait import WebDriverWait

import snekhorn
from snekhorn.view._plot import write_plot

PICTURE = Path(__file__).parents[1] / "docs" / "page.png"
# Model-labelled: a cluster is named after the gene here whose mean is highest in it.
NAMES = {
    "FCGR3A": "Monocytes",
    "CD3D": "T cells",
    "FCER1A": "Dendritic cells",
    "MS4A1": "B cells",
    "NKG7": "NK and cytotoxic T",
    "IGJ": "Plasma cells",
    "IRF8": "Dendritic, IRF8+",
    "PRSS57": "Progenitors",
}
SELECTED = "Dendritic cells"


def write_named_page(cells: Path, page: Path) -> int:
    """Map the cells and write their page. Returns the number of the cluster to select."""
    scatter = snekhorn.analyze(cells, label_column="bulk_labels")._scatter
    clusters = np.unique(scatter.clusters)
    means = np.array([scatter.features[scatter.clusters == cluster].mean(axis=0) for cluster in clusters])
    names = {int(means[:, scatter.feature_names.index(gene)].argmax()): name for gene, name in NAMES.items()}
    if not len(names) == len(clusters) == len(NAMES):
        sys.exit(f"the {len(clusters)} clusters no longer match NAMES one to one: {names}")
    in_order = [names[cluster] for cluster in clusters]
    write_plot(page, replace(scatter, title="pbmc.h5ad: map", cluster_names=np.array(in_order, object)))
    return in_order.index(SELECTED)


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    options = webdriver.ChromeOptions()
    for argument in ["--headless=new", "--no-sandbox", "--disable-dev-shm-usage", "--hide-scrollbars"]:
        options.add_argument(argument)
    service = webdriver.ChromeService(shutil.which("chromedriver"))
    with tempfile.TemporaryDirectory() as folder, webdriver.Chrome(options, service) as browser:
        selected = write_named_page(Path(sys.argv[1]), page := Path(folder, "pbmc.html"))
        screen = {"width": 1240, "height": 730, "deviceScaleFactor": 1.25, "mobile": False}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
        browser.get(page.as_uri())
        wait = WebDriverWait(browser, 30)
        wait.until(lambda _: browser.find_element("css selector", f'[name="class {selected}"]')).click()
        wait.until(lambda _: browser.find_element("css selector", "#contrast[aria-busy=false]"))
        browser.execute_async_script("requestAnimationFrame(() => requestAnimationFrame(arguments[0]))")
        browser.save_screenshot(PICTURE)


if __name__ == "__main__":
    main()
