import json
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

from snekhorn import analyze, correct_batches, embed_anndata, load
from snekhorn.batches import mixing


def sample(seed, batch, n=150):
    """Three kinds of rows, shifted along a direction of the batch's own."""
    kinds = np.arange(n) % 3
    values = np.random.default_rng(seed).normal(size=(n, 10)) + 9 * np.eye(10)[kinds] + 12 * np.eye(10)[5 + batch]
    return pd.DataFrame(values).add_prefix("x").assign(type=np.array(list("abc"))[kinds], run=batch)


@pytest.fixture(scope="module")
def study():
    return pd.concat([sample(batch, batch) for batch in range(3)], ignore_index=True)


def test_files_that_do_not_mix_are_named_and_corrected_only_when_asked(snekhorn):
    for name, seed, batch in (("a", 0, 0), ("b", 1, 1), ("c", 2, 0)):
        sample(seed, batch).drop(columns="run").to_csv(f"{name}.csv", index=False)
    assert re.search("do not mix.*--batch-column file", snekhorn("map a.csv b.csv -o map.csv").out)
    assert pd.read_csv("map.csv").groupby("cluster").file.nunique().max() == 1
    assert "do not mix" not in snekhorn("map a.csv c.csv -o map.csv").out
    said = snekhorn("map a.csv b.csv -o map.csv --batch-column file -k 3").out
    before, after = map(float, re.search(r"([\d.]+) before, ([\d.]+) after", said).groups())
    assert before < 0.1 and after > 0.8 and "ARI against the labels: 1.000" in said
    assert "nothing to correct" in snekhorn("map a.csv -o map.csv --batch-column file").out


def test_the_column_is_no_feature_and_markers_are_uncorrected(study):
    result = analyze(study, batch_column="Run", n_clusters=3, scale=False)
    corrected = correct_batches(study.filter(like="x"), study.run)
    np.testing.assert_array_equal(result.table.dim1, analyze(corrected, n_clusters=3, scale=False).table.dim1)
    means = result.markers.set_index(["cluster", "feature"]).mean_inside.unstack()
    np.testing.assert_allclose(means, study.filter(like="x").groupby(result.table.cluster).mean(), atol=1e-12)
    assert (result.composition("run").to_numpy() == 50).all()


def test_new_batches_are_corrected_onto_a_model_that_does_not_move(folder, study):
    analyze(study, batch_column="run", n_clusters=3, scale=False).save("model.npz")
    model, new = load("model.npz"), sample(7, 4)
    for rows in (new, new.drop(columns="run")):
        placed = model.project(rows)
        assert list(placed.predicted_label) == list(new.type) and placed.outlier.median() < 1.3
    np.testing.assert_allclose(model.project(study[:5])[["dim1", "dim2"]], model.table[["dim1", "dim2"]][:5], atol=0.3)
    alone = analyze(sample(0, 0), ignore_column="run", scale=False)
    assert alone.project(new).outlier.median() > 3 > 1.3 > alone.project(new, batch_column="file").outlier.median()
    assert adjusted_rand_score(new.type, alone.project(new, batch_column="run").predicted_label) == 1


def test_a_batch_that_is_confounded_with_the_label_is_warned_of(study):
    for labels in (study.run.map("abc".__getitem__), np.where(study.run == 2, "ill", "well")):
        with pytest.warns(UserWarning, match="confounded with the labels"):
            analyze(study.assign(type=labels), batch_column="run")
    with warnings.catch_warnings(action="error"):
        analyze(study[:155], batch_column="run")


def test_a_wrong_or_incomplete_column_is_refused(study):
    with pytest.raises(ValueError, match="did you mean 'run'"):
        analyze(study.astype({"run": "category"}), batch_column="rnu", label_column="type")
    with pytest.raises(ValueError, match="gives no batch for 1 row, such as 4"):
        analyze(study.assign(run=study.run.mask(study.index == 3)), batch_column="run")


def table_of(kind, rng, n=150):
    group = np.arange(n) % 3
    if kind == "numbers":
        return pd.DataFrame(rng.normal(size=(n, 6)) + 5 * np.eye(6)[group]).add_prefix("x")
    if kind == "counts":
        return pd.DataFrame(rng.poisson(rng.gamma(0.5, size=(3, 1200))[group])).add_prefix("gene")
    if kind == "categories":
        answers = np.where(rng.random((n, 6)) < 0.8, group[:, None], rng.integers(3, size=(n, 6)))
        return pd.DataFrame(np.array(["red", "green", "blue"])[answers]).add_prefix("q")
    words = np.array([a + b + c for a in "bdgklm" for b in ("ara", "olo", "umi") for c in "fnprstvxzhjwcqd"])
    return pd.DataFrame({"text": [" ".join(rng.choice(words[g::3], 12)) for g in group]})


@pytest.mark.parametrize("kind", ["numbers", pytest.param("counts", marks=pytest.mark.slow), "categories", "texts"])
def test_batches_dealt_at_random_keep_the_clusters_and_are_said_to_be_alike(kind, tmp_path):
    rng = np.random.default_rng(0)
    table = table_of(kind, rng)
    plain, alike = analyze(table).table.cluster, 0
    for batch in (rng.integers(12, size=150), rng.zipf(1.3, size=150)):
        result = analyze(table.assign(batch=batch), batch_column="batch")
        assert adjusted_rand_score(plain, result.table.cluster) > 0.9
        alike += "differ no more than by chance" in str(result)
    assert alike
    result.save(tmp_path / "model.npz")
    model, new = load(tmp_path / "model.npz"), table_of(kind, np.random.default_rng(0))[:30]
    assert list(model.project(new.assign(batch=-1 - np.arange(30) % 4)).cluster) == list(model.project(new).cluster)


@pytest.fixture(scope="module")
def crossed():
    """Donors and kits each shift the rows, and the day does not."""
    rng, rows = np.random.default_rng(0), np.arange(240)
    kind, donor, kit = rows % 3, rows // 60, rows // 30 % 2
    values = rng.normal(size=(240, 10)) + np.eye(10)[[kind, 3 + donor, 7 + kit]].transpose(1, 2, 0) @ [9, 7, 12]
    about = {"type": np.array(list("abc"))[kind], "donor": 101 + donor, "kit": kit, "day": rng.integers(9, size=240)}
    return pd.DataFrame(values).add_prefix("x").assign(**about)


def test_several_columns_are_each_corrected_recorded_and_replayed(snekhorn, crossed):
    crossed.to_csv("d.csv", index=False)
    columns = "--batch-column donor --batch-column kit --batch-column day"
    said = snekhorn(f"map d.csv -o a.csv {columns} --no-scale --save-settings s.yaml --save-model m.npz").out
    said = " ".join(said.split())
    assert "'donor' corrected" in said and "'kit' corrected" in said and "'day' differ no more" in said
    assert adjusted_rand_score(crossed.type, pd.read_csv("a.csv").cluster) == 1
    snekhorn("map d.csv -o b.csv --settings s.yaml")
    assert Path("a.csv").read_text() == Path("b.csv").read_text()
    model = load("m.npz")
    assert model.settings["batch_column"] == ["donor", "kit", "day"]
    for rows, names in ((crossed[::40], None), (crossed[::40], ["kit", "day", "donor"])):
        placed = model.project(rows, batch_column=names)
        np.testing.assert_allclose(placed[["dim1", "dim2"]], model.table[["dim1", "dim2"]][::40], atol=0.3)
    new = crossed[:60].assign(donor=999, x9=crossed.x9[:60] + 8)
    for rows in (new, new.drop(columns="donor")):
        placed = model.project(rows)
        assert list(placed.predicted_label) == list(new.type) and placed.outlier.median() < 1.3


def test_a_list_of_one_column_is_recorded_as_its_name(study):
    assert analyze(study, batch_column=["run", "run"]).settings["batch_column"] == "run"


def test_an_anndata_is_corrected_by_columns_of_obs(crossed):
    obs = crossed[["donor", "kit"]].astype("category").rename(index=str)
    adata = pytest.importorskip("anndata").AnnData(crossed.filter(like="x").to_numpy(), obs=obs)
    embed_anndata(adata, method="rank_map", batch_column=["donor", "kit"])
    assert min(mixing(adata.obsm["X_snekhorn"], obs[name].cat.codes.to_numpy()) for name in obs) > 0.7
    assert list(adata.uns["snekhorn"]["params"]["batch_column"]) == ["donor", "kit"]
    with pytest.raises(ValueError, match="did you mean 'donor'"):
        embed_anndata(adata, batch_column="donr")


def test_a_model_of_format_3_places_a_new_batch_as_it_did(tmp_path):
    """That was with no test against chance, so rows of the model's own kind were moved a little."""
    analyze(sample(0, 0), ignore_column="run", scale=False).save(tmp_path / "model.npz")
    arrays = dict(np.load(tmp_path / "model.npz"))
    header = json.loads(arrays["header"].tobytes()) | {"format_version": 3, "settings": None}
    np.savez(tmp_path / "old.npz", **arrays | {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)})
    new = sample(1, 0, 30)
    for name, is_moved in (("model.npz", False), ("old.npz", True)):
        model = load(tmp_path / name)
        assert model.project(new, batch_column="run").dim1.equals(model.project(new).dim1) != is_moved
