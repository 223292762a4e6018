"""`snekhorn map`, and the new methods in the other commands."""

import json
import re
import subprocess
import sys
from pathlib import Path
from queue import Queue

import anndata
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.metrics import adjusted_rand_score, silhouette_score
from sklearn.preprocessing import normalize

from snekhorn import Communities, RankMap, SpectralClustering, cluster_anndata, metrics
from snekhorn.analysis._model_file import load_model
from snekhorn.cli import _progress
from snekhorn.fit import _map

DIMS = ["dim1", "dim2"]
RESULTS = [*DIMS, "cluster", "fidelity"]
GROUPS = np.arange(240) % 3


def load(path):
    return pd.read_csv(path, dtype={"plant": str}, keep_default_na=False, float_precision="round_trip")


def page_data(path):
    text = Path(path).read_text(encoding="utf-8")
    return json.JSONDecoder().raw_decode(text, re.search(r'id="data"[^>]*>', text).end())[0]


def counts(rng):
    rates = np.geomspace(0.1, 20, 150) * rng.lognormal(0, 0.7, (3, 150))
    return rng.poisson(rates[GROUPS] * rng.lognormal(0, 0.8, (240, 1)))


def events(rng):
    return rng.normal(0, 40, (240, 6)) + np.tile(np.eye(3), 2)[GROUPS] * rng.lognormal(8, 0.5, (240, 6))


def units(rng):
    return np.column_stack([rng.normal(size=(240, 6)) + 9 * np.tile(np.eye(3), 2)[GROUPS], rng.normal(0, 1e4, 240)])


def vectors(rng):
    return (rng.normal(size=(3, 384))[GROUPS] + rng.normal(size=(240, 384))) * rng.lognormal(0, 1, (240, 1))


@pytest.fixture
def X(flowers):
    return flowers.select_dtypes("number").to_numpy()


def test_map_is_the_estimators_on_one_search(snekhorn, flowers, X, monkeypatch):
    searches = []
    search = _map.neighbor_graph
    monkeypatch.setattr(_map, "neighbor_graph", lambda *a, **k: searches.append(1) or search(*a, **k))
    said = snekhorn("map flowers.csv -o map.csv --seed 3")
    result = load("map.csv")
    assert list(result) == ["plant", "site", *RESULTS] and result.iloc[:, :2].equals(flowers.iloc[:, :2])
    np.testing.assert_array_equal(result[DIMS], RankMap(random_state=3).fit_transform(X))
    np.testing.assert_array_equal(result.cluster, Communities(random_state=3).fit_predict(X))
    np.testing.assert_allclose(result.fidelity, metrics.point_fidelity(X, result[DIMS]), atol=1e-4)
    assert (searches, said.err) == ([1], "")
    for line in ("taken as they are", "Found 3 clusters", "ARI against the labels: 1.000", "Wrote map.csv"):
        assert line in said.out


@pytest.mark.parametrize(
    ("make", "said", "overrule", "steps", "metric"),
    [
        (counts, "raw counts", "--no-normalize", {"normalize": True, "pca": 50}, "euclidean"),
        (events, "look like cytometry", "--arcsinh 0", {"arcsinh": 150}, "euclidean"),
        (units, "different units", "--no-scale", {"scale": True}, "euclidean"),
        (vectors, "text vectors", "--metric euclidean", {}, "cosine"),
        (lambda rng: cdist(*[units(rng)[:, :6]] * 2), "as distances", "--metric euclidean", {}, "precomputed"),
        (lambda rng: normalize(vectors(rng)), "text vectors", "--metric euclidean", {}, "cosine"),
    ],
    ids=["counts", "cytometry", "units", "vectors", "distances", "unit vectors"],
)
def test_preprocessing_is_chosen_said_and_can_be_overruled(snekhorn, make, said, overrule, steps, metric):
    np.save("data.npy", make(np.random.default_rng(0)))
    chosen = snekhorn("map data.npy -o map.csv --save-model model")
    [line] = [line for line in chosen.out.splitlines() if said in line]
    assert overrule.split()[0] in line and chosen.err == ""
    assert adjusted_rand_score(GROUPS, load("map.csv").cluster) > 0.95
    model = load_model(Path("model"))
    assert {name: value for name, value in model.steps.settings().items() if value} == steps
    assert model.parameters["metric"] == metric
    snekhorn("transform model data.npy -o again.npy")
    np.testing.assert_allclose(np.load("again.npy"), load("map.csv")[DIMS], atol=1e-3)

    assert said not in snekhorn(f"map data.npy -o map.csv --save-model model {overrule} --pca 0").out
    model = load_model(Path("model"))
    assert not any(model.steps.settings().values()) and model.parameters["metric"] == "euclidean"


def test_k_and_resolution_set_the_number_of_clusters(snekhorn):
    assert "Found" not in snekhorn("map flowers.csv -o five.csv -k 5").out
    assert load("five.csv").cluster.nunique() == 5
    snekhorn("cluster flowers.csv -o same.csv -k 5 --method communities")
    assert load("same.csv").cluster.equals(load("five.csv").cluster)
    for command in ("map", "cluster"):
        snekhorn(f"{command} flowers.csv -o fine.csv --resolution 30")
        assert load("fine.csv").cluster.nunique() > 3


def test_every_output_format_holds_the_same_results(snekhorn):
    Path("printed.csv").write_text(snekhorn("map flowers.csv").out, encoding="utf-8")
    expected = load("printed.csv")
    for name, reader in [
        ("map.parquet", pd.read_parquet),
        ("map.xlsx", lambda name: pd.read_excel(name, engine="openpyxl", dtype={"plant": str}, keep_default_na=False)),
        ("map.npy", lambda name: expected.assign(**dict(zip(RESULTS, np.load(name).T, strict=True)))),
    ]:
        snekhorn(f"map flowers.csv -q -o {name}")
        pd.testing.assert_frame_equal(reader(name), expected, check_dtype=False)
    snekhorn("map flowers.csv -q -o map.h5ad")
    cells = anndata.read_h5ad("map.h5ad")
    np.testing.assert_array_equal(cells.obsm["X_snekhorn"], expected[DIMS])
    assert list(cells.obs.snekhorn_cluster) == list(map(str, expected.cluster))
    assert list(cells.obs.snekhorn_fidelity) == list(expected.fidelity)
    snekhorn("embed map.h5ad -q -o again.h5ad --max-iter 2")
    assert "snekhorn_fidelity" not in anndata.read_h5ad("again.h5ad").obs  # it was another map's


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_every_command_extends_a_zarr_store(snekhorn, X):
    anndata.AnnData(X, layers={"doubled": 2 * X}, uns={"note": "mine"}).write_zarr("cells.zarr")
    for command, key in [
        ("map --matrix doubled --save-model model", "snekhorn"),
        ("embed --max-iter 2", "snekhorn"),
        ("cluster", "snekhorn_cluster"),
        ("affinity", "snekhorn_affinity"),
        ("transform model", "snekhorn"),
    ]:
        snekhorn(f"{command} cells.zarr/ -o out.h5ad")
        out = anndata.read_h5ad("out.h5ad")
        assert out.uns["note"] == "mine" and "doubled" in out.layers
        assert out.uns[key]["params"]["matrix"] == ("doubled" if "model" in command else "X")


def test_page_gets_the_results_the_other_columns_and_genes_rather_than_components(snekhorn):
    values = counts(np.random.default_rng(0))
    cells = anndata.AnnData(sparse.csr_matrix(values), obsm={"X_pca": np.log1p(values[:, -20:])})
    cells.obs["depth"], cells.var_names = values.sum(axis=1), [f"gene{index}" for index in range(150)]
    cells.write_h5ad("cells.h5ad")
    snekhorn("map cells.h5ad --matrix X_pca -o map.csv --plot map.html")
    data = page_data("map.html")
    assert [field["name"] for field in data["fields"]] == ["cluster", "fidelity", "confidence", "outlier", "depth"]
    assert data["neighbors"]
    assert data["features"]["total"] == 150
    assert data["fields"][0]["markers"] and data["features"]["scale"] == "library-size normalisation and log1p"


def test_empty_texts_are_left_out_and_have_no_fidelity(snekhorn):
    words = counts(np.random.default_rng(0)).astype(float)
    words[:2] = 0
    sparse.save_npz("tfidf.npz", sparse.csr_array(normalize(words)))
    assert "2 of the 240 rows" in snekhorn("map tfidf.npz -o map.csv --plot map.html").err
    result = load("map.csv")
    assert result[["cluster", "fidelity"]][:2].to_numpy().tolist() == [[-1, 0]] * 2
    assert adjusted_rand_score(GROUPS[2:], result.cluster[2:]) > 0.95
    assert "2 of the 240 rows are empty" in snekhorn("embed tfidf.npz -o map.csv --max-iter 2").err


@pytest.mark.parametrize("n_rows", [3, 4, 7])
def test_a_handful_of_rows(snekhorn, flowers, n_rows):
    flowers[:n_rows].to_csv("few.csv", index=False)
    snekhorn("map few.csv -o map.h5ad --plot map.html --id-column plant --label-column site")
    assert np.isfinite(anndata.read_h5ad("map.h5ad").obsm["X_snekhorn"]).sum() == 2 * n_rows


def test_clock_of_a_cytometer_is_no_feature_and_genes_as_rows_are_known(snekhorn):
    rng = np.random.default_rng(0)
    pd.DataFrame(events(rng), columns=list("abcdef")).assign(Time=np.arange(240) * 99.5).to_csv("e.csv", index=False)
    assert "Left out 'Time'" in snekhorn("embed e.csv -o map.csv --arcsinh 150 --max-iter 2 --save-model model").out
    assert load_model(Path("model")).schema.feature_names == list("abcdef")
    pd.DataFrame(counts(rng)[:, -12:], [f"ENSG{index:011}" for index in range(240)]).add_prefix("s").to_csv("g.csv")
    assert "12 rows, 240 features" in snekhorn("map g.csv -o map.csv").out
    assert snekhorn("map g.csv -o map.csv --transpose").err == ""


def test_cluster_takes_communities_unless_k_stands_alone(snekhorn, X):
    for options, model in [
        ("", Communities()),
        ("-k 4", SpectralClustering(4)),
        ("-k 4 --method communities --perplexity 6", Communities(4, perplexity=6)),
    ]:
        snekhorn(f"cluster flowers.csv -o out.h5ad --plot out.html {options}")
        expected = list(map(str, model.set_params(random_state=0).fit_predict(X)))
        assert list(anndata.read_h5ad("out.h5ad").obs.snekhorn_cluster) == expected
        scores = ["fidelity", "confidence", "outlier"] if isinstance(model, Communities) else ["fidelity"]
        assert [field["name"] for field in page_data("out.html")["fields"]] == ["cluster", "site", *scores]
    cells = anndata.AnnData(X)
    cluster_anndata(cells, 4, method="communities", perplexity=6)
    cluster_anndata(cells, key_added="found")
    assert list(cells.obs.snekhorn_cluster) == expected and cells.obs.found.nunique() == 3
    assert cells.uns["found"]["params"]["method"] == "communities" and "found_distances" in cells.obsp


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_similarities_in_every_command(snekhorn, flowers, X, form):
    S = np.exp(-cdist(X, X, "sqeuclidean") / 20)
    for name, part in [("old", S[:45, :45]), ("new", S[45:, :45])]:
        sparse.save_npz(name, form(part)) if form is sparse.csr_array else np.savez(name, part)
    for line in ("map -o out.h5ad", "cluster -o out.h5ad", "cluster -k 3 --perplexity 8 -o out.h5ad"):
        snekhorn(f"{line} old.npz --metric similarity")
        assert adjusted_rand_score(flowers.site[:45], anndata.read_h5ad("out.h5ad").obs.snekhorn_cluster) == 1
    snekhorn("affinity old.npz --metric similarity --perplexity 8 -o P.npy")
    np.testing.assert_allclose(np.load("P.npy").sum(axis=1), 1, atol=1e-3)
    snekhorn("embed old.npz --metric similarity --method rank_map -o map.npy --save-model model --plot map.html")
    snekhorn("transform model new.npz -o placed.npy")
    assert silhouette_score(np.vstack([np.load("map.npy"), np.load("placed.npy")]), flowers.site) > 0.6


def test_long_work_writes_to_a_log_now_and_then(monkeypatch):
    monkeypatch.setattr(_progress, "_LOGGED_EVERY", 0.001)
    lines = Queue()
    with _progress.Progress("Mapping", lines.put) as progress:
        progress(1, 4)
        assert any(lines.get(timeout=30).startswith("Mapping [##--------] 25%, ") for _ in range(10_000))


@pytest.mark.slow
def test_map_imports_nothing_that_it_does_not_need(snekhorn):
    snekhorn("map flowers.csv -q")  # compiling imports more
    heavy = {
        "sklearn",
        "matplotlib",
        "rich",
        "anndata",
        "torch",
        "scipy.stats",
        "scipy.optimize",
        "scipy.io",
        "scipy.fft",
    }
    code = (
        "import sys; from snekhorn.cli import main; main('map flowers.csv -o map.csv --plot map.html'.split())\n"
        f"sys.exit(' '.join({heavy} & set(sys.modules)) or 0)"
    )
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")
