"""Inputs are not overwritten, and damage, empty columns and tight limits do no more harm than they must."""

import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import snekhorn


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fitted")
    rows = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 30))).add_prefix("f").rename("s{}".format)
    rows.to_csv(folder / "rows.html")
    pd.DataFrame({"id": rows.index, "site": ["x", "y"] * 20}).to_csv(folder / "sheet.svg", index=False)
    result = snekhorn.analyze(folder / "rows.html", metadata=folder / "sheet.svg")
    result.save(folder / "model.npz")
    return folder, result


def test_no_output_overwrites_an_input(fitted, monkeypatch):
    folder, result = fitted
    monkeypatch.chdir(folder)
    for write in (result.save, result.write_page, result.settings.save, lambda path: result.plot(path=path)):
        for name in ("rows.html", "sheet.svg"):
            with pytest.raises(ValueError, match="would overwrite an input"):
                write(name)
    loaded = snekhorn.load("model.npz")
    with pytest.raises(ValueError, match="would overwrite an input"):
        loaded.write_page("model.npz")
    result.save("model.npz")
    loaded.save("model.npz")


def test_any_damage_to_a_model_is_a_value_error(fitted, tmp_path):
    whole = (fitted[0] / "model.npz").read_bytes()
    with zipfile.ZipFile(fitted[0] / "model.npz") as archive:
        directory, largest = archive.start_dir, max(archive.infolist()[1:], key=lambda member: member.file_size)
    byte_order = whole.index(b"'<", largest.header_offset) + 1
    item_size = byte_order + 2
    # The zip's version, its flag of encryption, its method of packing, and an array's type.
    for at, flipped in ((directory + 6, 64), (directory + 8, 1), (directory + 10, 1), (byte_order, 2), (item_size, 12)):
        (tmp_path / "damaged.npz").write_bytes(whole[:at] + bytes([whole[at] ^ flipped]) + whole[at + 1 :])
        with pytest.raises(ValueError, match="damaged"):
            snekhorn.load(tmp_path / "damaged.npz")


def test_empty_columns_take_no_room_in_the_components(tmp_path):
    rng = np.random.default_rng(0)
    narrow = sparse.csr_array(rng.normal(size=(60, 80)) + 5 * np.eye(80)[np.arange(60) % 3])
    wide = sparse.csr_array((narrow.data, narrow.indices * 1500, narrow.indptr), (60, 120_000))
    results = [snekhorn.analyze(rows, scale=False, pca=10) for rows in (narrow, wide)]
    assert results[0].table.cluster.tolist() == results[1].table.cluster.tolist()
    results[1].save(tmp_path / "model.npz")
    assert (tmp_path / "model.npz").stat().st_size < 3e6
    placed = snekhorn.load(tmp_path / "model.npz").project(wide)
    assert placed.cluster.tolist() == results[0].project(narrow).cluster.tolist()


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce these limits")
@pytest.mark.parametrize("limit", ["-v 250000", "-d 100000"])
def test_a_limit_too_tight_for_the_libraries_is_named(limit):
    program = "from snekhorn.cli import main; raise SystemExit(main())"
    command = ["sh", "-c", f'ulimit {limit}; exec "$@"', "sh", sys.executable, "-c", program, "map", "rows.csv"]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=30)
    assert ended.returncode == 1 and f"(ulimit {limit[:2]}); raise that limit" in ended.stderr
