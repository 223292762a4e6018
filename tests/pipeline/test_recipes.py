"""The recipes of docs/extending.md, followed to the letter."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

MANUAL = (Path(__file__).parents[2] / "docs/extending.md").read_text(encoding="utf-8")


def recipe(title):
    """The paths and the code blocks of one section."""
    section = MANUAL.split(f"\n## {title}\n")[1].split("\n## ")[0]
    return re.findall(r"`((?:src|workflow)/\S+)`", section), re.findall(r"^```\w+\n(.*?)^```", section, re.M | re.S)


def add_record(checkout, title, table):
    """Put a recipe's record into its table, and return its line of config."""
    (path,), (record, line) = recipe(title)
    checkout.replace(path, f"\n{table} = {{\n", f"\n{table} = {{\n{record}")
    return yaml.safe_load(line)


@pytest.mark.slow
def test_each_recipe_adds_its_result_and_recomputes_nothing(built):
    lines = add_record(built, "A method", "METHODS") | add_record(built, "A protocol", "PROTOCOLS")
    lines |= add_record(built, "A data set", "_COMPANIONS")
    (built.path / "data").mkdir()
    np.save(built.path / "data/seeds.npy", np.random.default_rng(0).normal(size=(210, 7)))
    (module, rules), (code, rule) = recipe("A figure")
    (built.path / module).write_text(code)
    (built.path / rules).write_text(f"{(built.path / rules).read_text()}\n\n{rule}")
    built.configure(studies={"tiny": {"table3": lines}})
    kept = [
        path for stage in ("data", "affinities", "clusters", "maps") for path in built.results.glob(f"{stage}/**/*.npz")
    ]
    before = [path.stat().st_mtime_ns for path in kept]

    built.run("--cores", "2")

    assert len(kept) == 5
    assert [path.stat().st_mtime_ns for path in kept] == before
    table = pd.read_csv(built.results / "tables/table3.csv").query("metric == 'trustworthiness'")
    assert len(table.groupby(["dataset", "method", "protocol"])) == 8
    assert (table.query("dataset == 'wine' and protocol == 'brief'")["mean"] > 80).all()
    assert "LargeVis" in (built.results / "tables/table3.md").read_text()
    assert "brief: 100 steps from a random start" in (built.results / "tables/table3.md").read_text()
    assert list(pd.read_csv(built.results / "figures/figure_spread.csv")["method"]) == ["largevis", "tsnekhorn"]
    assert (built.results / "figures/figure_spread.png").read_bytes().startswith(b"\x89PNG")
