from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from snekhorn.cli import main


@pytest.fixture(autouse=True)
def two_resamples(monkeypatch):
    """Nine would take a third of each small fit. tests/core/test_stability.py and the manual's examples have them."""
    monkeypatch.setattr("snekhorn.clustering._stability._SCHEMES", [(0, 2, 1)])


@pytest.fixture
def flowers():
    """Three groups, with ids and labels that careless readers change."""
    rng = np.random.default_rng(0)
    groups = np.arange(60) % 3
    values = (rng.normal(size=(60, 4)) + 8 * np.eye(4)[groups]).round(4)
    frame = pd.DataFrame(values, columns=["length", "width", "height", "mass"])
    frame.insert(0, "plant", [f"{index:04}" for index in range(60)])
    frame.insert(1, "site", np.array(["NA", "Côte", "north"])[groups])
    return frame


@pytest.fixture
def folder(tmp_path, monkeypatch, flowers):
    """The working directory, with flowers.csv in it."""
    monkeypatch.chdir(tmp_path)
    flowers.to_csv("flowers.csv", index=False)
    return tmp_path


@pytest.fixture
def snekhorn(folder, capsys):
    """Run a command line in this process, and check its exit status."""

    def run(line, status=0):
        returned = main(line.split())
        out, err = capsys.readouterr()
        assert returned == status, err
        return SimpleNamespace(out=out, err=err)

    return run


@pytest.fixture
def shared_file():
    def find(name):
        path = Path(__file__).resolve().parents[3] / "shared" / name
        if not path.exists():
            pytest.skip(f"needs the real file ../shared/{name}")
        return path

    return find
