"""Tables of words, from reading to markers and saved models."""

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

from snekhorn import Communities, analyze, load
from snekhorn.data._read import read_file as read
from snekhorn.data._table import Request
from snekhorn.options._declared import Preparing
from snekhorn.prepare import prepare
from snekhorn.prepare._scales import ranks_of
from snekhorn.study import store
from snekhorn.study.datasets.own_file import read_own
from snekhorn.study.stages.preprocess import preprocess

ANSWERS = np.array(["Never", "Rarely", "Sometimes", "Often", "Always"], dtype=object)
LETTERS = np.array(list("abcdefgh"), dtype=object)


def survey(seed=0, n=300):
    rng = np.random.default_rng(seed)
    groups = rng.permutation(n) % 3
    typical = np.array([rng.permutation([0, 2, 4]) for _ in range(10)]).T
    frame = pd.DataFrame(ANSWERS[np.clip(typical[groups] + rng.integers(-1, 2, (n, 10)), 0, 4)]).add_prefix("q")
    return frame.assign(age=rng.integers(18, 80, n), site=rng.choice(["north", "south"], n), group=LETTERS[groups])


def prepared(frame, **reading):
    return prepare(read(frame, Request(**reading)), Preparing(), None)


def clusters(frame):
    return Communities(n_jobs=1).fit_predict(prepared(frame, categories=True).X)


@pytest.fixture(scope="module")
def result():
    return analyze(survey(), n_jobs=1)


def test_answers_are_features_but_the_label_and_a_site_are_not(result):
    assert adjusted_rand_score(result.table.group, result.table.cluster) > 0.95
    assert {name.partition(" = ")[0] for name in result.markers.feature} == {"age", *(f"q{at}" for at in range(10))}
    assert "--no-categories" in repr(result)
    assert list(result.table.q3) == list(survey().q3)


def test_markers_are_shares_in_the_tables_words(result):
    best = result.markers.iloc[0]
    column, level = best.feature.split(" = ")
    has, inside = survey()[column] == level, result.table.cluster == 0
    assert best.in_words == f"{best.feature}: {has[inside].mean():.0%} against {has[~inside].mean():.0%}"


def test_a_saved_model_places_its_own_rows_and_warns_of_new_levels(result, tmp_path):
    result.save(tmp_path / "model.npz")
    new = survey().drop(columns="group").iloc[:, ::-1]
    new.assign(q0=new.q0.str.upper()).to_csv(tmp_path / "new.csv", index=False)
    model = load(tmp_path / "model.npz")
    assert list(model.project(tmp_path / "new.csv").cluster) == list(result.table.cluster)
    with pytest.warns(UserWarning, match="has not seen 'q1 = Maybe'"):
        assert model.project(new[:1].assign(q1="Maybe")).cluster[0] == result.table.cluster[0]
    with pytest.raises(ValueError, match=r"lacks columns of categories .* 'q2'"):
        model.project(new.drop(columns="q2"))


def test_several_files_share_their_levels(result):
    frame = survey().sort_values("q0")
    joined = analyze([frame[:100], frame[100:]], n_jobs=1)
    assert set(joined.markers.feature) == set(result.markers.feature)


def test_the_pipeline_prepares_them_alike(tmp_path):
    survey().to_csv(tmp_path / "survey.csv", index=False)
    raw = read_own(str(tmp_path / "survey.csv"), {"missing": -999})
    preprocess(raw, str(tmp_path / "data.npz"), str(tmp_path / "about.json"), None)
    np.testing.assert_allclose(store.load(str(tmp_path / "data.npz"))["X"], prepared(survey()).X)


def test_beside_more_numbers_categories_are_features_only_if_asked():
    frame = survey().assign(**{f"x{at}": np.random.default_rng(at).random(300) for at in range(10)})
    table = read(frame, Request())
    assert not table.categories
    assert "--categories" in table.summary
    assert list(read(frame, Request(categories=True)).categories) == [*(f"q{at}" for at in range(10)), "site"]
    table = read(frame, Request(feature_columns=["q1", "x*"]))
    assert (list(table.categories), table.values.shape[1]) == (["q1"], 10)


def test_case_spaces_and_gaps_need_no_option():
    frame = pd.DataFrame(
        {"a": ["New York", "new  york.", "\uff2eewYork", "Rome", "", "?", "None"] * 3, "b": list("xyz") * 7}
    )
    columns = prepared(frame).columns
    assert columns.feature_names[:3] == ["a = New York", "a = None", "a = Rome"]
    assert columns.values[:7, :3].tolist() == [[1, 0, 0]] * 3 + [[0, 0, 1], [0, 0, 0], [0, 0, 0], [0, 1, 0]]


def test_a_survey_tools_further_headers_are_no_rows(tmp_path):
    frame = survey()
    above = pd.DataFrame([{name: form % name for name in frame} for form in ("How often, %s?", '{"ImportId":"%s"}')])
    pd.concat([above, frame]).to_csv(tmp_path / "export.csv", index=False)
    np.testing.assert_allclose(prepared(tmp_path / "export.csv").X, prepared(frame).X)


@pytest.mark.parametrize(
    "levels",
    [
        ["STRONGLY DISAGREE", "disagree", "Neither agree nor disagree", "Somewhat agree", "Agree", "strongly_agree"],
        ["Very dissatisfied", "Neutral", "Satisfied", "Very satisfied"],
        ["Poor", "Fair", "Good", "Very good", "Excellent"],
        ["<18", "18-24", "25-100", "over 100"],
        ["0", "1", "2", "3+"],
    ],
)
def test_the_usual_scales_are_ordered(levels):
    places = ranks_of([*reversed(levels), "Don't know"])
    np.testing.assert_array_equal(places, [*reversed(range(len(levels))), np.nan])


@pytest.mark.parametrize("levels", [["red", "green", "good"], ["3", "1", "2"], ["2 days", "1 week", "3 months"]])
def test_other_levels_have_no_order(levels):
    assert np.isnan(ranks_of(levels)).all()


@pytest.mark.parametrize("through_parquet", [False, True])
def test_a_frames_types_are_kept(through_parquet, tmp_path):
    frame = survey().assign(
        size=pd.Categorical(["mouse", "whale", "dog"] * 100, ["mouse", "dog", "whale"], ordered=True),
        smokes=pd.array([True, False, None] * 100, dtype="boolean"),
        seen=pd.date_range("2020-01-01", periods=30).repeat(10),
    )
    if through_parquet:
        frame.to_parquet(frame := tmp_path / "survey.parquet")
    names = prepared(frame).columns.feature_names
    assert names[-5:] == ["size = mouse", "size = dog", "size = whale", "smokes = False", "smokes = True"]
    table = read(frame, Request(feature_columns=["seen", "age"]))
    assert table.values[10, table.feature_names.index("seen")] == pytest.approx(2020 + 1 / 366)


def test_units_and_the_order_of_rows_leave_no_trace():
    frame, order = survey(), np.random.default_rng(0).permutation(300)
    np.testing.assert_allclose(prepared(frame.iloc[order]).X, prepared(frame).X[order], atol=1e-9)
    assert adjusted_rand_score(clusters(frame), clusters(frame.assign(age=frame.age * 1e6))) > 0.98


@pytest.mark.parametrize("seed", range(3))
def test_categories_that_nothing_agrees_with_cut_no_islands(seed):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({f"c{count}": rng.choice(LETTERS[:count], 600) for count in (2, 3, 8)})
    groups = np.arange(600) % 3
    assert not clusters(frame.assign(x=rng.normal(size=600), y=rng.normal(size=600))).any()
    numbers = pd.DataFrame(rng.normal(size=(600, 6)) + 6 * np.eye(3)[groups].repeat(2, axis=1)).add_prefix("x")
    assert adjusted_rand_score(groups, clusters(frame.join(numbers))) > 0.95


def test_too_many_levels_are_refused():
    frame = pd.DataFrame({"code": [f"k{at}" for at in range(1001)] * 2, "x": 0.5})
    with pytest.raises(ValueError, match="'code' has 1,001 levels, and may have 1,000"):
        prepared(frame, feature_columns=["code", "x"])
