"""Genes that have both an Ensembl id and a symbol."""

import numpy as np
import pandas as pd
import pytest

import snekhorn
from snekhorn.data import Request, Schema, read_file

anndata = pytest.importorskip("anndata")

IDS, SYMBOLS = [f"ENSG{number:011}" for number in range(4)], ["CD4", "LYZ", "CD14", "NKG7"]
VALUES = np.random.default_rng(0).normal(size=(30, 4)) + 6 * np.eye(4)[np.arange(30) % 3]


def cells(names, order=slice(None), **var):
    obs = pd.DataFrame(index=[f"c{row}" for row in range(30)])
    return anndata.AnnData(VALUES, obs, pd.DataFrame(var, index=names))[:, order].copy()


def test_symbols_are_shown_and_either_name_matches(tmp_path):
    snekhorn.analyze(cells(IDS, feature_name=SYMBOLS)).save(tmp_path / "model.npz")
    result, backwards = snekhorn.load(tmp_path / "model.npz"), [3, 2, 1, 0]
    assert set(result.markers.feature) == set(SYMBOLS)
    expected = result.project(cells(IDS, feature_name=SYMBOLS))
    for query in (
        cells(SYMBOLS, backwards),
        cells([f"{name}.7" for name in IDS], backwards),
        cells(SYMBOLS[::-1], backwards, gene_ids=IDS),  # the ids win
    ):
        pd.testing.assert_frame_equal(result.project(query), expected)


def test_a_model_that_knows_only_ids_matches_as_before():
    schema = Schema(IDS[::-1], np.zeros(4), None, None)
    table = read_file(cells(IDS, gene_symbols=SYMBOLS), Request(schema=schema))
    assert (table.feature_names, table.values.tolist()) == (IDS[::-1], VALUES[:, ::-1].tolist())


def test_repeated_and_missing_symbols():
    table = read_file(cells([*IDS[:3], "CD4"], gene_name=["CD4", None, "LYZ", "protein"]), Request())
    assert table.feature_names == ["CD4-1", IDS[1], "LYZ", "CD4"]


def test_files_are_joined_by_either_name():
    parts = [
        cells(IDS),
        cells(IDS, [3, 2, 1, 0], feature_name=SYMBOLS),
        cells(SYMBOLS),
        cells(IDS, symbol=list("abcd")),
    ]
    table = read_file(parts, Request())
    assert (table.feature_names, table.values.tolist()) == (SYMBOLS, np.tile(VALUES, (4, 1)).tolist())


def test_either_name_colours_a_plot(tmp_path):
    snekhorn.analyze(cells(IDS, feature_name=SYMBOLS), color=[IDS[1], "CD4"], plot=tmp_path / "map.html")
