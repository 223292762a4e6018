import json
import re
from dataclasses import fields, is_dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.datasets import load_digits
from sklearn.neighbors import KNeighborsClassifier

from snekhorn import load
from snekhorn.analysis._model_file import FORMAT_VERSION, RECORDS, load_model
from snekhorn.estimators import METHODS
from snekhorn.numerics import Streamed
from snekhorn.prepare._list import STEPS

DIMS = ["dim1", "dim2"]
STORED = Path(__file__).parent / "stored"
# Each format version's first step, and where the code that wrote its file placed the three new rows.
AS_WRITTEN = {
    1: ({"normalize": True}, [[-1.420880, 8.738806], [-12.134142, -2.790515], [12.548898, -4.240087]]),
    2: ({"normalize": False, "arcsinh": 5}, [[-8.767296, -6.130152], [-4.505385, 8.718736], [10.471193, -4.447879]]),
    3: ({"normalize": True}, [[-3.295022, 6.229399], [-4.573163, -6.80303], [9.452028, -0.267823]]),
    4: ({"normalize": True}, [[-0.490088, 8.8144], [-9.193315, -5.422254], [10.603366, -5.536084]]),
}


@pytest.fixture
def fitted(snekhorn, flowers):
    flowers[:45].to_csv("old.csv", index=False)
    flowers[45:].to_csv("new.csv", index=False)
    snekhorn("embed old.csv -o map.csv --save-model model.npz --scale --pca 3 --perplexity 8 -q")
    snekhorn("transform model.npz new.csv -o placed.csv")
    return pd.read_csv("placed.csv", keep_default_na=False)


@pytest.mark.parametrize(
    ("method", "metric"), [("tsnekhorn", "cosine"), ("sammon", "sklan"), ("rank_map", "euclidean")]
)
def test_transform_is_the_estimators(snekhorn, flowers, method, metric):
    X = flowers.select_dtypes("number").to_numpy()
    np.save("old.npy", X[:45])
    np.save("new.npy", X[45:])
    snekhorn(f"embed old.npy --save-model model --method {method} --metric {metric} --perplexity 8 --max-iter 50 -q")
    assert "matched by position" in snekhorn("transform model new.npy -o placed.npy").out
    model = METHODS[method](metric=metric, perplexity=8, max_iter=50, random_state=0).fit(X[:45])
    np.testing.assert_allclose(np.load("placed.npy"), model.transform(X[45:]))
    np.save("narrow.npy", X[:, :3])
    assert "3 features, but the model was fitted on 4" in snekhorn("transform model narrow.npy", status=1).err


def test_columns_are_matched_by_name(snekhorn, flowers, fitted):
    shuffled = flowers[45:].iloc[:, ::-1].assign(note="text", weight=np.nan)
    shuffled.to_csv("shuffled.csv", index=False)
    snekhorn("transform model.npz shuffled.csv -o again.csv")
    assert Path("again.csv").read_bytes() == Path("placed.csv").read_bytes()
    shuffled.drop(columns="width").to_csv("short.csv", index=False)
    assert "lacks 1 column that the model was fitted on: 'width'" in snekhorn("transform model.npz short.csv", 1).err


def test_one_row_lands_where_it_does_among_others(snekhorn, flowers, fitted):
    flowers[46:47].to_csv("one.csv", index=False)
    snekhorn("transform model.npz one.csv -o alone.csv")
    alone = pd.read_csv("alone.csv", dtype={"plant": str})
    assert alone.loc[0, ["plant", "site"]].tolist() == ["0046", "Côte"]
    np.testing.assert_allclose(alone[DIMS], fitted[DIMS][1:2])


def test_gaps_in_new_rows_get_the_training_mean(snekhorn, flowers, fitted):
    for name, width in [("gap", np.nan), ("mean", flowers.width[:45].mean())]:
        flowers[45:].assign(width=width).to_csv(f"{name}.csv", index=False)
        snekhorn(f"transform model.npz {name}.csv -o {name}.npy --missing impute")
    np.testing.assert_allclose(np.load("gap.npy"), np.load("mean.npy"))


@pytest.mark.parametrize("kind", ["sparse", "precomputed"])
def test_sparse_and_precomputed_models(snekhorn, flowers, kind):
    X = flowers.select_dtypes("number").to_numpy()
    for name, rows in [("old", X[:45]), ("new", X[45:])]:
        if kind == "sparse":
            sparse.save_npz(name, sparse.csr_array(rows))
        else:
            np.savez(name, cdist(rows, X[:45]))
    metric = "euclidean" if kind == "sparse" else kind
    snekhorn(f"embed old.npz -o map.npy --save-model model --perplexity 8 --metric {metric}")
    snekhorn("transform model new.npz -o placed.npy")
    classifier = KNeighborsClassifier().fit(np.load("map.npy"), flowers.site[:45])
    assert classifier.score(np.load("placed.npy"), flowers.site[45:]) == 1


def test_foreign_damaged_and_newer_files_are_refused(snekhorn, fitted):
    arrays = dict(np.load("model.npz", allow_pickle=False))
    Path("cut.npz").write_bytes(Path("model.npz").read_bytes()[:-200])
    np.savez("pickled.npz", **{**arrays, "embedding": arrays["embedding"].astype(object)})
    np.savez("uneven.npz", **{**arrays, "embedding": arrays["embedding"][1:]})
    for name in ["old.csv", "cut.npz", "pickled.npz", "uneven.npz"]:
        assert f"{name} is not a model" in snekhorn(f"transform {name} new.csv", status=1).err
    header = {**json.loads(arrays["header"].tobytes()), "format_version": 99}
    np.savez("newer.npz", **{**arrays, "header": np.frombuffer(json.dumps(header).encode(), np.uint8)})
    assert "model format 99" in snekhorn("transform newer.npz new.csv", status=1).err


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_stored_file_of_each_format_version_still_places_points(snekhorn, version):
    """Each file was written once, by `embed --scale --pca 3 --perplexity 8` and its first step, and must not be redone.

    From version 3 on, `map` wrote it.
    Its 36 training rows are Poisson counts: row i has mean 60 in gene i % 3, and 10 in the others.
    """
    path = STORED / f"model-v{version}.npz"
    Path("model.npz").write_bytes(path.read_bytes())
    Path("new.csv").write_text("g3,g2,g1,g0,cell\n20,20,20,120,a\n5,5,30,5,b\n10,60,10,10,c\n")
    snekhorn("transform model.npz new.csv -o placed.csv")
    placed, model = pd.read_csv("placed.csv"), load_model(path)
    first_step, places = AS_WRITTEN[version]
    assert model.steps.settings() == {**first_step, "scale": True, "pca": 3}
    np.testing.assert_allclose(placed[DIMS], places, atol=1e-5)
    groups = KNeighborsClassifier().fit(model.embedding, np.arange(36) % 3).predict(placed[DIMS].to_numpy())
    assert (list(placed.cell), list(groups)) == (["a", "b", "c"], [0, 1, 2])


@pytest.mark.parametrize("kind", ["cosine", "sparse", "precomputed"])
def test_models_of_the_first_release_place_rows_where_it_did(snekhorn, kind):
    stored = np.load(STORED / "placed-v1.npz")
    Path("model").write_bytes((STORED / f"model-v1-{kind}.npz").read_bytes())
    np.save("new.npy", stored[f"{kind}_rows"])
    snekhorn("transform model new.npy -o placed.npy")
    np.testing.assert_allclose(np.load("placed.npy"), stored[f"{kind}_places"], atol=1e-5)


def test_model_remembers_its_arcsinh(snekhorn, flowers):
    X = 100 * flowers.select_dtypes("number").to_numpy()
    np.save("old.npy", X[:45])
    np.save("new.npy", X[45:])
    assert "arcsinh with cofactor 150" in snekhorn("embed old.npy --arcsinh 150 --save-model m --max-iter 20").err
    snekhorn("transform m new.npy -o placed.npy")
    model = METHODS["tsnekhorn"](max_iter=20, random_state=0).fit(np.arcsinh(X[:45] / 150))
    np.testing.assert_allclose(np.load("placed.npy"), model.transform(np.arcsinh(X[45:] / 150)))


def test_half_of_the_digits_labels_the_other_half(snekhorn):
    X, digits = load_digits(return_X_y=True)
    np.save("old.npy", X[::2])
    np.save("new.npy", X[1::2])
    snekhorn("embed old.npy -o map.npy --save-model model -q")
    snekhorn("transform model new.npy -o placed.npy")
    assert KNeighborsClassifier().fit(np.load("map.npy"), digits[::2]).score(np.load("placed.npy"), digits[1::2]) > 0.95


@pytest.mark.parametrize("name", ["model-v1.npz", "model-v2.npz", "embedded"])
def test_a_model_without_clusters_says_so(snekhorn, name):
    new = pd.DataFrame([[120, 20, 20, 20], [5, 30, 5, 5], [9, 9, 60, 9]], columns=["g0", "g1", "g2", "g3"])
    new.to_csv("new.csv", index=False)
    snekhorn("embed new.csv --save-model embedded --max-iter 2")
    old, cause = load(STORED / name if ".npz" in name else name), "has format" if ".npz" in name else "snekhorn embed"
    for ask in (lambda: old.markers, lambda: old.tree, old.to_anndata):
        with pytest.raises(ValueError, match=cause):
            ask()
    with pytest.warns(UserWarning, match=cause):
        assert list(old.project(new)) == list(old.table) == DIMS
    old.save("again.npz")
    assert cause in repr(load("again.npz")) and "<iframe" in old._repr_html_()


@pytest.mark.parametrize("version", [2, FORMAT_VERSION])
def test_a_model_whose_arrays_disagree_is_refused(snekhorn, version):
    snekhorn("map flowers.csv --scale --pca 3 --save-model model.npz")
    arrays = dict(np.load(STORED / "model-v2.npz" if version == 2 else "model.npz"))
    for name, array in arrays.items():
        for spoilt in [array[:1], array[:-1], *([array[:, :-1]] if name != "embedding" and array.ndim == 2 else [])]:
            if name != "findings.neighbors" or len(spoilt) < len(array):  # fewer neighbours are still neighbours
                np.savez("spoilt.npz", **arrays | {name: spoilt})
                with pytest.raises(ValueError, match="is damaged"):
                    load("spoilt.npz")


@pytest.mark.parametrize("version", [3, 4])
def test_the_stored_analysis_opens_whole(version):
    stored = load(STORED / f"model-v{version}.npz")
    assert version == 3 or (stored.settings["pca"], stored.settings["label_column"]) == (3, "type")
    assert list(stored.table.cell[:2]) == ["c0", "c1"] and stored.table.groupby("type").cluster.nunique().max() == 1
    assert sorted(stored.markers.groupby("cluster").feature.first()) == ["g0", "g1", "g2"]
    assert list(stored.tree.cut(3)) == list(stored.table.cluster) and "36 rows" in str(stored)
    assert stored.project(np.array([[9, 9, 60, 9]])).predicted_label[0] == "C"
    assert stored.to_anndata().obsp["snekhorn_distances"].shape == (36, 36)


def test_the_stored_file_of_the_newest_format_has_every_key_of_its_records():
    """Or a later release could stop reading that key, and no test would notice."""
    found = {}

    def note(node):
        if "record" in node and "fields" in node:
            found[node["record"]] = set(node["fields"])
        return node

    json.loads(np.load(STORED / f"model-v{FORMAT_VERSION}.npz")["header"].tobytes(), object_hook=note)
    assert {"model", "schema", "findings", "checks", "stability", "table", "pca"} <= set(found)
    assert found == {name: set(RECORDS[name].attributes) for name in found}


def test_the_files_keys_are_those_that_the_manual_states():
    page = (Path(__file__).parents[2] / "docs/model-file.md").read_text()
    rows = re.findall(r"^\| `(\w+)` \|[^|]*\| (`.*`) \|$", page, re.M)
    stated = {record: re.findall(r"`(\w+)`", keys) for record, keys in rows}
    assert stated == {name: list(record.attributes) for name, record in RECORDS.items()}


def test_the_schema_loses_no_step_and_no_field():
    assert set(STEPS) <= {record.kind for record in RECORDS.values()}
    for kind, attributes in RECORDS.values():
        if is_dataclass(kind):
            stored = {attribute.partition(".")[0] for attribute in attributes.values()}
            # The settings are in the header, and a streamed table is stored as it was read, before any step.
            assert stored == {field.name for field in fields(kind)} - {"settings", "_example"} - (
                {"steps"} if kind is Streamed else set()
            ), kind
