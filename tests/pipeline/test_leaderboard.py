"""The leaderboard's data sets, jobs, scores, statistics and figures. test_recipes.py runs one from end to end."""

import json
import random
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from scipy import stats
from scipy.spatial.distance import pdist, squareform
from sklearn.datasets import load_wine, make_blobs
from sklearn.metrics import adjusted_rand_score, silhouette_score
from sklearn.model_selection import LeaveOneOut, cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.preprocessing import scale

from snekhorn.study import store
from snekhorn.study.batches import cover_sets
from snekhorn.study.methods import METHODS, PEERS
from snekhorn.study.plan import Leaderboard, outputs
from snekhorn.study.publish import copy_study, refreshed
from snekhorn.study.report import plot
from snekhorn.study.report._formats import Bold, write_table
from snekhorn.study.report.leaderboard import table
from snekhorn.study.report.leaderboard._best_peers import best_peers
from snekhorn.study.report.leaderboard._standings import SCORES, Standings, critical_difference, mean_ranks
from snekhorn.study.stages import leaderboard_data
from snekhorn.study.stages._map_scores import class_scores, picture_scores, structure_scores
from snekhorn.study.stages._runs import save_runs


@pytest.fixture
def make_board(make_study, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda section, **more: Leaderboard(make_study(studies={"tiny": {"leaderboard": section}}, **more))


def touch(*names):
    for path in map(Path, names):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()


def test_a_folders_files_get_distinct_names_their_families_and_their_own_entries(make_board):
    names = ["a/wine.csv", "a/one.csv.gz", "a/x.csv", "a/x.tsv", "b/X.csv", "b/mine.csv", "digits.csv", "b/sheet.csv"]
    touch(*(f"t/{name}" for name in [*names, ".hidden", "a/~$one.xlsx"]))
    datasets = {"one": {"scale": True, "label_column": "kind", "metadata": "t/b/sheet.csv"}}
    datasets["other"] = {"path": "t/b/mine.csv", "pca": 3}
    board = make_board({"datasets": ["wine"], "folder": "t", "methods": ["pca"]}, datasets=datasets)
    assert {entry.name: entry.family for entry in board.entries.values()} == {
        **dict.fromkeys(["one", "a/wine", "a/x.csv", "a/x.tsv"], "a"),
        **{"wine": "tables", "other": "b", "X": "b", "digits": "t"},
    }
    assert len({key.lower() for key in board.entries}) == 8
    settings = {key: board.data_settings(key) for key in ("one", "other", "digits")}
    assert (settings["one"]["reading"]["label_column"], settings["one"]["preparing"]) == ("kind", {"scale": True})
    assert (settings["other"]["reading"], settings["other"]["preparing"]) == ({"label_column": "label"}, {"pca": 3})
    assert settings["digits"]["max_samples"] is None  # the entry `digits` is for the catalogue's data set


def test_a_users_file_and_method_may_take_a_name_of_the_suite_and_of_a_peer(make_board):
    touch("birds.csv")
    own = {"datasets": {"penguins": {"path": "birds.csv"}}, "methods": {"pca": {"estimator": "a.B", "makes": "maps"}}}
    board = make_board({"datasets": ["suite"], "methods": ["pca"]}, **own)
    assert board.data_inputs("penguins")["raw"] == ["birds.csv"]
    assert board.fit_settings("pca")["method"]["estimator"] == "a.B"


@pytest.mark.parametrize("seed", range(5))
def test_each_data_set_is_in_one_job_and_a_new_one_refits_no_other(tmp_path, seed):
    rng = random.Random(seed)
    pool = [f"{'x' * rng.randint(1, 40)}{number}" for number in range(40)]
    for _ in range(4):
        wanted = rng.sample(pool, rng.randint(1, 39))
        names = cover_sets(str(tmp_path), wanted)
        assert sorted(member for name in names for member in name.split("+")) == sorted(wanted)
        touch(*(tmp_path / f"{name}.npz" for name in names))
        assert cover_sets(str(tmp_path), wanted) == names
        assert cover_sets(str(tmp_path), ["new", *wanted]) == sorted([*names, "new"])


def prepared(board, key):
    files = SimpleNamespace(data="data.npz", description="data.json")
    inputs = SimpleNamespace(raw=board.data_inputs(key)["raw"], get=lambda name: None)
    params = SimpleNamespace(settings=board.data_settings(key))
    leaderboard_data.run(SimpleNamespace(input=inputs, output=files, params=params))
    return store.load("data.npz")


def test_a_file_is_prepared_by_its_looks_unless_its_entry_says_otherwise_and_a_bad_one_has_a_cause(make_board):
    wine = load_wine(as_frame=True)
    Path("t").mkdir()
    for name in ("guessed", "plain", "angles"):
        wine.data.assign(label=wine.target).to_csv(f"t/{name}.csv", index=False)
    wine.data.to_csv("t/unlabelled.csv", index=False)
    entries = {"plain": {"scale": False}, "angles": {"scale": False, "metric": "correlation"}}
    board = make_board({"folder": "t", "methods": ["pca"]}, datasets=entries)
    np.testing.assert_allclose(pdist(prepared(board, "guessed")["X"]), pdist(scale(wine.data)))
    np.testing.assert_allclose(pdist(prepared(board, "plain")["X"]), pdist(wine.data))
    squares = pdist(prepared(board, "angles")["X"], "sqeuclidean")
    np.testing.assert_allclose(squares / 2, pdist(wine.data, "correlation"), atol=1e-12)
    assert "'label'" in prepared(board, "unlabelled")["cause"]


def test_the_scores_of_a_map_are_those_of_their_definitions_at_any_scale():
    rng, n = np.random.default_rng(0), 60
    X, labels = rng.normal(size=(n, 5)), np.arange(n) % 3
    Z = X[:, :2] + labels[:, None]
    near, near_on_map = (np.argsort(squareform(pdist(points)), axis=1)[:, 1:] for points in (X, Z))
    K = np.arange(1, n - 1)
    kept = np.array(
        [np.mean([len({*a[:k]} & {*b[:k]}) / k for a, b in zip(near, near_on_map, strict=True)]) for k in K]
    )
    expected = {
        "recall": kept[9],
        "auc": (((n - 1) * kept - K) / (n - 1 - K) / K).sum() / (1 / K).sum(),
        "global": stats.spearmanr(pdist(X), pdist(Z)).statistic,
        "knn_accuracy": cross_val_score(KNeighborsClassifier(10), Z, labels, cv=LeaveOneOut()).mean(),
        "silhouette": silhouette_score(Z, labels),
        "room": len(np.unique(np.floor((Z - Z.min(axis=0)) / np.ptp(Z, axis=0).max() * 80), axis=0)) / n,
    }
    maps = [Z, 1e-30 * Z, Z + 1e7]
    for name, found in (structure_scores(X, maps) | class_scores(labels, maps) | picture_scores(maps)).items():
        assert found == pytest.approx([100 * expected[name]] * 3, abs=0.01), name


def test_a_map_of_one_spot_scores_as_chance_does_though_the_file_is_sorted_by_class():
    X, labels = make_blobs(400, centers=4, shuffle=False, random_state=0)
    scores = structure_scores(X, [np.zeros((400, 2))]) | class_scores(labels, [np.zeros((400, 2))])
    assert (scores["global"], scores["silhouette"]) == (0, 0)
    assert scores["recall"] < 10
    assert scores["knn_accuracy"] < 35


@pytest.mark.parametrize("name", ["kmeans", "gaussian_mixture", "leiden"])
def test_a_baseline_finds_plain_groups_and_gives_the_number_that_it_is_told(name):
    pytest.importorskip("igraph" if name == "leiden" else "sklearn")
    X, labels = make_blobs(75, n_features=5, centers=20 * np.eye(5)[:3], random_state=0)
    estimator = (METHODS | PEERS)[name].estimator
    assert adjusted_rand_score(labels, estimator().fit_predict(X)) == 1
    assert len(set(estimator(n_clusters=5).fit_predict(X))) == 5


def test_the_critical_differences_are_those_of_demsars_table():
    for k, q in {2: 1.960, 4: 2.569, 10: 3.164}.items():
        assert critical_difference(k, 14) == pytest.approx(q * np.sqrt(k * (k + 1) / 84), abs=2e-3)


def test_ties_share_their_ranks_and_a_gap_comes_last():
    scores = pd.DataFrame({"a": [3, np.nan, 1], "b": [2, -9, 1], "c": [1, 5, 0]})
    assert mean_ranks(scores).tolist() == pytest.approx([(1 + 3 + 1.5) / 3, (2 + 2 + 1.5) / 3, (3 + 1 + 3) / 3])


FAIR = ["breast_cancer", "soils", "pottery", "scat"]
TITLE = "$x_1$ <b>"


@pytest.fixture
def scored(make_board):
    """Random scores of three seeds. On one data set `mine` fails, `pacmap` is not installed, and one is skipped."""
    section = {
        "datasets": [*FAIR, "wine", "iris"],
        "methods": ["rank_map", "pca", "mine", "pacmap"],
        "seeds": [0, 1, 2],
    }
    own = {"mine": {"estimator": "a.B", "makes": "maps", "title": TITLE}}
    board, rng, rows = make_board(section, methods=own, skip="iris"), np.random.default_rng(0), []
    for dataset in board.active():
        for method in board.methods:
            fit = {"dataset": dataset, "method": method, "told": False, "gap": "", "cause": ""}
            if method == "pacmap" or (method, dataset) == ("mine", "soils"):
                gap = ("not run", "pacmap is not installed") if method == "pacmap" else ("failed", "ValueError: no")
                rows.append(fit | {"gap": gap[0], "cause": gap[1]})
                continue
            for metric in [*SCORES["maps"], "seconds", "cpu_seconds", "peak_mb"]:
                rows += [fit | {"seed": seed, "metric": metric, "value": rng.uniform(1, 99)} for seed in range(3)]
    pd.DataFrame(rows).to_csv("scores.csv", index=False)
    return pd.DataFrame(rows), board


def test_intervals_are_paired_over_data_sets_with_those_that_favour_us_apart(scored):
    scores, board = scored
    frame, (means, leads, favoured, *_), _ = table.make(scores, board.contents())
    recall = scores.query("metric == 'recall'").pivot_table("value", "dataset", "method")
    assert "4 data sets that our defaults were not chosen on" in means.title
    assert float(means.rows[0][1]) == round(recall["rank_map"][FAIR].mean(), 1)
    assert float(favoured.rows[0][1]) == round(recall["rank_map"]["wine"], 1)
    for row, other in zip(leads.rows, ("pca", "mine"), strict=False):
        both = recall.loc[FAIR, ["rank_map", other]].dropna()
        low, high = stats.ttest_rel(both["rank_map"], both[other]).confidence_interval()
        assert row[1].endswith(f"[{low:+.1f}, {high:+.1f}]")
        assert isinstance(row[1], Bold) == (low * high > 0)
    assert set(frame["dataset"][frame["chosen_on"]]) == {"wine", "iris"}


def test_every_cell_has_a_score_or_a_gap_and_a_partial_mean_never_leads(scored):
    scores, board = scored
    scores.loc[scores["method"] == "mine", "value"] += 100
    frame, sections, _ = table.make(scores, board.contents())
    assert len(frame) == 6 * 4 * 10
    assert (frame["mean"].isna() == (frame["gap"] != "")).all()
    mine, absent = sections[0].rows[2:]
    assert mine[1].endswith("(on 3)")
    assert not isinstance(mine[1], Bold)
    assert absent[1] == "not run"
    assert [TITLE, "Soils", "failed", "ValueError: no"] in next(one.rows for one in sections if one.title == "Gaps")


@pytest.mark.parametrize("name", ["ranks", "families", "time", "maps"])
def test_a_figure_names_every_method_as_text_and_is_drawn_even_without_a_score(scored, name):
    board, draw = scored[1], import_module(f"snekhorn.study.report.leaderboard.{name}").draw
    touch("data/soils.npz", "fits/pca/soils.npz")
    store.save("data/soils.npz", X=np.eye(12), labels=np.arange(12) % 2, class_names=["$a", "b$"])
    store.save("fits/pca/soils.npz", makes="maps", records=[{"dataset": "soils"}], result_0=np.eye(12)[:, :2])
    paths = ["scores.csv", *(str(Path(path).absolute()) for path in ("data/soils.npz", "fits/pca/soils.npz"))]
    figure, numbers = draw(paths, board.contents() | {"shown": ["soils"]})
    texts = {text.get_text(): text.get_parse_math() for text in figure.findobj(Text)}
    assert texts[TITLE] is False
    assert any(text.startswith("PaCMAP") for text in texts)
    assert "pca" in set(numbers["method"])
    assert draw([], board.contents() | {"shown": []})[1].empty


def test_the_published_leaderboard_fills_the_pages_block(scored):
    scores, board = scored
    touch("suite/tables/leaderboard.csv", "suite/figures/leaderboard_ranks.png")
    made = table.make(scores, board.contents())
    write_table(["suite/tables/leaderboard.csv"], *made)
    recorded = {"config": outputs.recorded_config(board.study, "leaderboard")}
    Path("suite/provenance_leaderboard.json").write_text(json.dumps(recorded))
    copy_study(Path("suite"), Path("published"))
    page = refreshed("<!-- begin suite -->\n<!-- end suite -->", Path("published"))
    assert Path("published/figures/leaderboard_ranks.png").exists()
    assert made.sections[1].title in page
    assert made.sections[1].rows[0][1].replace("[", r"\[").replace("]", r"\]") in page
    assert Standings.read(["scores.csv"], board.contents()).cells["mean"].count() == made.frame["mean"].count()


def test_the_short_table_names_each_familys_best_peer_and_keeps_the_tuned_sets_apart():
    ari = {"a": [50, 60, 10], "b": [30, 20, 90], "c": [40, 45, np.nan], "tuned": [99, 1, 2]}
    families = {"a": "cells", "b": "cells", "c": "texts", "tuned": "cells"}
    methods = {name: {"title": name, "makes": "clusters"} for name in ("ours", "steady", "erratic")}
    rows = [
        (key, method, metric, score)
        for key, scores in ari.items()
        for method, score in zip(methods, scores, strict=True)
        for metric in ("ari", "ari_told")
    ]
    datasets = {key: {"family": family, "chosen_on": key == "tuned"} for key, family in families.items()}
    cells = pd.DataFrame(rows, columns=["dataset", "method", "metric", "mean"])
    [section] = best_peers(Standings(cells, {"datasets": datasets, "methods": methods}))
    assert [row[1] for row in section.rows] == ["40 / 50 erratic", "40 / 45 steady", "40 / 42 steady", "99 / 2 erratic"]
    assert [row[0] for row in section.rows[:3]] == ["cells (2)", "texts (1)", "All of these (3)"]


def test_the_figure_of_a_users_file_has_the_studys_methods_at_their_defaults(make_study, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    touch("mine.csv")
    table3 = {"methods": ["pca", "tsne", "rank_map"], "protocols": ["tuned"]}
    study = make_study(datasets={"mine": {"path": "mine.csv"}}, studies={"tiny": {"table3": table3}})
    store.save("data.npz", labels=None, class_names=[])
    fits = [("pca", -1, True), ("tsne", 10, False), ("tsne", 30, True), ("tsne", 50, False)]
    runs = [{"method": m, "parameter": p, "default": d, "protocol": "tuned", "seed": 0} for m, p, d in fits]
    save_runs("runs.npz", [(run, np.full((12, 2), run["parameter"])) for run in runs])
    scores = pd.DataFrame(runs).assign(metric="trustworthiness", value=[1, 2, 3, 4], approximate=False)
    scores.to_csv("scores.csv")
    figure, numbers = plot.draw(["data.npz", "runs.npz", "scores.csv"], outputs.contents(study, "map_mine"))
    assert [axes.get_title().split("\n")[0] for axes in figure.axes] == ["PCA", "t-SNE", "RankMap (ours)"]
    assert figure.axes[1].collections[0].get_offsets()[0, 0] == 30
    assert numbers[["method", "value"]].to_numpy().tolist() == [["pca", 1], ["tsne", 3]]
