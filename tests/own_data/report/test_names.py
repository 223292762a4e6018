import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

from snekhorn import analyze, load


def test_names_reach_the_table_and_a_saved_models_predictions_and_move_nothing(cohort, patients, tmp_path):
    cohort.named({0: "mild"}).named({np.int64(2): "=NA"}).save(tmp_path / "named.npz")
    named, before = load(tmp_path / "named.npz"), cohort.table
    names = np.array(["mild", before.cluster_name[before.cluster == 1].iloc[0], "=NA"])[before.cluster]
    assert list(named.table.cluster_name) == list(names) and "mild" not in set(cohort.table.cluster_name)
    kept = list(before.drop(columns="cluster_name"))
    pd.testing.assert_frame_equal(named.table[kept], before[kept])
    placed = named.project(patients[::10])
    assert list(placed.cluster_name) == list(names[::10])
    assert set(placed.predicted_label) == {"mild", "cluster 1", "=NA"}
    pd.testing.assert_frame_equal(named.associations(), cohort.associations())


def test_the_pages_download_names_rows_also_without_ids_and_beside_numbered_labels(flowers, tmp_path):
    frame = flowers.drop(columns=["plant", "site"]).assign(label=np.arange(60) % 2)
    result = analyze(frame)
    names = np.array(["'=a", "cluster 1", "1.50"], dtype=object)[result.table.cluster]
    names[lasso := np.flatnonzero(result.table.cluster == 1)[:5]] = "odd"
    lines = [f'{row + 1},"{name}"' for row, name in enumerate(names)]
    (path := tmp_path / "names.csv").write_text("\n".join(['\ufeff"row","label"', *lines[::-1]]), encoding="utf-8")
    named = result.named(path)
    assert list(named.table.cluster) == list(result.table.cluster) and list(named.table.label) == list(
        result.table.label
    )
    assert set(named.table.cluster_name) == {"=a", "1.50", "odd", *result.table.cluster_name[lasso]}
    assert named.composition("label").sum(axis=1).to_dict() == {"0": 20, "1.1": 15, "1.2": 5, "2": 20}


@pytest.mark.parametrize(
    "text",
    [
        "cluster,name\n1,a b\n0,3.10\n",
        "Cluster;Cell type\n0;3.10\n1;a b\n2;\n",
        "cluster,name,size\n0,3.10,9\n1,a b,8\n",
    ],
)
def test_a_sheet_of_clusters_gives_their_names_as_typed(cohort, tmp_path, text):
    (tmp_path / "names.csv").write_text(text)
    assert list(cohort.named(tmp_path / "names.csv").table.groupby("cluster").cluster_name.first()[:2]) == [
        "3.10",
        "a b",
    ]


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ({3: "a"}, "no cluster '3' to name"),
        (pd.DataFrame({"cluster": [0, 0], "name": ["a", "b"]}), "several names"),
        (pd.DataFrame({"x": ["a"], "y": ["b"]}), "must have the columns"),
        (pd.DataFrame({"id": ["Q1", "Q2"], "label": ["a", "b"]}), "matches no row"),
    ],
)
def test_names_that_fit_nothing_are_refused(cohort, names, message):
    with pytest.raises(ValueError, match=message):
        cohort.named(names)


def test_broken_samples_stay_suspect_in_a_subset_and_in_the_tests():
    rng = np.random.default_rng(0)
    profiles = rng.normal(8, 2, (2, 300))[(np.arange(40) >= 35).astype(int)]
    result = analyze(profiles + rng.normal(0, 0.7, (40, 300)))
    subset = result.subset(result.stability.cluster)
    assert list(subset.table.qc != "") == [False] * 35 + [True] * 5 and subset.stability.suspect.iloc[-1]
    with pytest.warns(UserWarning, match="is suspect"):
        subset.associations()
    with pytest.raises(ValueError, match="no subset of this one"):
        analyze(profiles + rng.normal(0, 0.7, (40, 300))).named(subset)


def test_a_subset_is_the_analysis_of_its_raw_rows_and_comes_back_as_parts(atlas, cells, cohort, tmp_path):
    cluster = atlas.table.cluster[cells.uns["kind"] == 0].iloc[0]
    own = (atlas.table.cluster == cluster).to_numpy()
    subset = atlas.subset([cluster], n_clusters=2, top_features=30)
    alone = analyze(cells[own], normalize=True, n_clusters=2, top_features=30, qc=False)
    results = ["dim1", "dim2", "cluster"]
    pd.testing.assert_frame_equal(subset.table[results], alone.table[results])
    assert adjusted_rand_score(np.flatnonzero(own) % 2, subset.table.cluster) > 0.8

    subset.save(tmp_path / "subset.npz")
    whole = atlas.named(load(tmp_path / "subset.npz"))
    parts = [f"{cluster}.{inner + 1}" for inner in subset.table.cluster]
    assert list(whole.table.cluster_name[own]) == parts and whole.table.cluster.equals(atlas.table.cluster)
    assert set(whole.pseudobulk("donor").index.levels[0]) == {*parts, *map(str, {0, 1, 2} - {cluster})}
    assert (whole.project(cells[own]).cluster_name == parts).mean() > 0.9
    assert "NK" in set(whole.named({f"{cluster}.2": "NK"}).table.cluster_name)
    with pytest.raises(ValueError, match="no subset of this one"):
        cohort.named(subset)
    with pytest.raises(ValueError, match="from 0 to 2"):
        atlas.subset([3])
