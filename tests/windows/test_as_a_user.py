"""The command and the demo, typed into cmd. `make windows` runs these under Wine."""

import os
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import psutil
import pytest
from PIL import Image
from scipy import sparse
from sklearn.metrics import adjusted_rand_score

pytestmark = pytest.mark.skipif(sys.platform != "win32", reason="needs Windows' Python: see `make windows`")

ROOT = Path(__file__).parents[2]
LIMIT = 900  # seconds for one call; the first compiles
KINDS = np.array(["Côte", "βeta", "北"])  # Windows' own encoding has only the first


def typed(line, folder, status=0):
    """What `python -m LINE` prints in cmd. Python's UTF-8 mode is off, as it is for most users."""
    process = psutil.Popen(
        f'"{sys.executable}" -m {line}',
        shell=True,
        cwd=folder,
        env=os.environ | {"PYTHONUTF8": "0"},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    )
    try:
        said = process.communicate(timeout=LIMIT)[0].decode(errors="replace")
    except subprocess.TimeoutExpired:
        for member in [*process.children(recursive=True), process]:
            with suppress(psutil.Error):
                member.kill()
        raise
    assert process.returncode == status, said
    return said


def plants(n, seed):
    groups = np.arange(n) % 3
    values = np.random.default_rng(seed).normal(size=(n, 5)) + 8 * np.eye(5)[groups]
    frame = pd.DataFrame(values.round(4), columns=["length", "width", "height", "mass", "µm"])
    return frame.assign(site=KINDS[groups]).set_axis(pd.Index([f"α{seed}-{row}" for row in range(n)], name="plant"))


def assert_is_drawn(path):
    with Image.open(path) as picture:
        pixels = np.asarray(picture.convert("RGB")).astype(int)
    assert (np.ptp(pixels, axis=2) > 60).mean() > 0.002  # points in colour, and not just empty axes


@pytest.fixture(scope="module")
def mapped(tmp_path_factory):
    """A folder in which a table was mapped, with enough rows for the compiled kernels."""
    folder = tmp_path_factory.mktemp("mapped") / "R&D (Zoë)"
    folder.mkdir()
    plants(450, 0).to_csv(folder / "my plants.csv")
    outputs = "-o map.csv --plot map.png --plot map.html --markers markers.xlsx --save-model model.npz"
    typed(f'snekhorn map "my plants.csv" --label-column site {outputs}', folder)
    return folder


def test_map_of_a_csv_finds_its_groups_and_keeps_its_letters(mapped):
    table = pd.read_csv(mapped / "map.csv")
    assert list(table.plant) == list(plants(450, 0).index)
    assert set(table.site) == set(KINDS) and adjusted_rand_score(table.site, table.cluster) == 1
    assert "µm" in set(pd.read_excel(mapped / "markers.xlsx").feature)
    assert "addEventListener" in (mapped / "map.html").read_text(encoding="utf-8")
    assert_is_drawn(mapped / "map.png")


def test_map_of_an_anndata_adds_to_a_copy_of_it(tmp_path):
    rng, groups = np.random.default_rng(0), np.arange(450) % 3
    counts = sparse.csr_matrix(rng.poisson(np.exp(rng.normal(size=(3, 600)))[groups]).astype(np.float32))
    cells = anndata.AnnData(counts, pd.DataFrame({"kind": KINDS[groups]}, index=[f"cell{i}" for i in range(450)]))
    cells.write_h5ad(tmp_path / "células.h5ad")
    typed("snekhorn map células.h5ad -o mapped.h5ad", tmp_path)
    result = anndata.read_h5ad(tmp_path / "mapped.h5ad")
    assert (counts != result.X).nnz == 0 and np.isfinite(result.obsm["X_snekhorn"]).all()
    assert adjusted_rand_score(groups, result.obs["snekhorn_cluster"]) == 1


def test_transform_expands_a_pattern_and_places_its_rows_among_their_kind(mapped):
    (mapped / "new [2]").mkdir()
    for seed in (1, 2):
        plants(15, seed).to_csv(mapped / "new [2]" / f"plot{seed}.csv")
    typed(r'snekhorn transform model.npz "new [2]\*.csv" -o placed.csv --details', mapped)
    old, placed = (pd.read_csv(mapped / name) for name in ("map.csv", "placed.csv"))
    assert list(placed.plant) == [*plants(15, 1).index, *plants(15, 2).index]
    assert list(placed.cluster) == list(old.cluster[:30])  # the kinds take turns in both


def test_report_is_written_and_is_refused_while_one_of_its_tables_is_open(mapped):
    typed("snekhorn report model.npz -o report", mapped)
    assert "βeta" in (mapped / "report/report.html").read_text(encoding="utf-8")
    assert pd.read_csv(mapped / "report/associations.csv").set_index("column").p["site"] < 1e-6
    with (mapped / "report/associations.csv").open():
        assert "associations.csv cannot be replaced" in typed("snekhorn report model.npz -o report", mapped, status=1)


def test_output_that_is_held_open_is_refused_before_the_input_is_read(mapped):
    before = (mapped / "map.csv").read_bytes()
    with (mapped / "map.csv").open():
        said = typed('snekhorn map "my plants.csv" -o map.csv', mapped, status=1)
    assert said.startswith("error: map.csv cannot be replaced") and len(said.splitlines()) == 1
    assert (mapped / "map.csv").read_bytes() == before


def test_demo_draws_a_figure_and_does_not_draw_it_twice(tmp_path):
    clone = tmp_path / "R&D (Zoë)"
    for folder in ("workflow", "profiles", "envs"):
        shutil.copytree(ROOT / folder, clone / folder)
    for file in ("Snakefile", "config.yaml"):
        shutil.copy(ROOT / file, clone)
    typed("snakemake --cores 1 figure7", clone)
    assert_is_drawn(clone / "results/demo/figures/figure7.png")
    scores = pd.read_csv(clone / "results/demo/figures/figure7.csv")
    assert (scores.query("quantity == 'trustworthiness'").value > 80).sum() == 4
    assert "Nothing to be done" in typed("snakemake --cores 1 figure7", clone)
