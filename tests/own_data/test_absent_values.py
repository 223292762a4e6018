"""What a file does not hold shapes no result: labels such as NA, imputed cells, and rows without counts."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from sklearn.metrics import adjusted_rand_score

from snekhorn import analyze, load
from snekhorn.data import as_text, bare_table, known_labels

KINDS = np.arange(60) % 3


@pytest.mark.parametrize(
    ("labels", "marks", "gaps"),
    [
        ("T B NA", [], "NA"),
        ("NK DC NA n/a null ? - #N/A NaN", [], "NA n/a null ? - #N/A NaN"),
        ("EU AS NA", [], ""),
        ("ZA BW ZM AO MZ NA", [], ""),
        ("EU AS NA", ["NA"], "NA"),
        ("+ - ?", [], "?"),
        ("Mild None Na", [], ""),
        ("1 2 -999", ["-999"], "-999"),
    ],
)
def test_a_mark_is_a_gap_unless_the_other_labels_make_it_a_class(labels, marks, gaps):
    cells = as_text([*labels.split(), ""])
    known, note = known_labels(replace(bare_table(np.zeros((len(cells), 1))), labels=cells, gap_marks=marks))
    assert list(cells[~known]) == [*gaps.split(), ""] and note


@pytest.mark.parametrize("column", ["kind", "label"])
@pytest.mark.parametrize("from_sheet", [False, True])
def test_rows_without_a_label_cast_no_vote_and_are_not_scored(folder, flowers, column, from_sheet):
    data, truth = flowers.drop(columns="site"), np.array(["a", "b", "c"])[KINDS]
    labels = {column: np.where(np.arange(60) % 5 < 2, truth, "NA")}
    sheet = {"metadata": data[["plant"]].assign(**labels)} if from_sheet else {}
    result = analyze(data if from_sheet else data.assign(**labels), n_clusters=3, save_model="m.npz", **sheet)
    assert "'NA' in 36 rows taken for no label" in str(result) and "ARI against the labels: 1.000" in str(result)
    assert list(result.table[column]) == list(labels[column])
    assert list(load("m.npz").project(data).predicted_label) == list(truth)


def test_a_name_from_a_page_is_a_class_and_gaps_alone_predict_nothing(flowers):
    data, names = flowers.drop(columns="site"), flowers[["plant"]].assign(label=flowers.site)
    assert list(analyze(data, metadata=names).project(data).predicted_label) == list(flowers.site)
    assert "predicted_label" not in analyze(data, metadata=names.assign(label="NA")).project(data)


def test_markers_means_are_of_the_cells_that_the_file_has(flowers):
    table = flowers.iloc[:, 2:].mask(np.random.default_rng(0).random((60, 4)) < [0, 0.2, 0.2, 0.2])
    table.loc[KINDS == 0, "mass"] = np.nan
    result = analyze(table, missing="impute")
    for marker in result.markers.itertuples():
        cells, inside = table[marker.feature], result.table.cluster == marker.cluster
        np.testing.assert_allclose(
            [marker.mean_inside, marker.mean_outside], [cells[inside].mean(), cells[~inside].mean()]
        )


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_cells_without_counts_get_no_cluster(folder, form):
    rng = np.random.default_rng(0)
    counts, is_empty = rng.poisson(rng.lognormal(0, 1.2, (3, 200))[KINDS]), np.arange(60) % 29 == 1
    counts[is_empty] = 0
    result = analyze(form(counts), n_clusters=3, save_model="m.npz", plot="map.html")
    table = result.table
    assert "Left out 3 rows with no counts" in str(result)
    assert list(table.cluster == -1) == list(table.qc == "no counts") == list(is_empty)
    assert adjusted_rand_score(KINDS[~is_empty], table.cluster[~is_empty]) == 1
    assert list(load("m.npz").project(form(counts[~is_empty])).cluster) == list(table.cluster[~is_empty])
