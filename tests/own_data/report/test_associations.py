import numpy as np
import pandas as pd
import pytest
from scipy import stats

from snekhorn import analyze
from snekhorn.report import _shaping


def sheet(patients, **columns):
    return pd.DataFrame({"patient": patients.patient, **columns})


def test_columns_get_scipys_tests_and_only_those_tested_are_adjusted_for(cohort, patients):
    rng, clusters = np.random.default_rng(0), cohort.table.cluster
    weight = np.where(np.arange(190) % 9, rng.normal(clusters, 3).round(), np.nan)
    found = cohort.associations(sheet(patients, weight=weight, sex=rng.choice(["f", "m", "NA"], 190))[::-1])
    assert list(found) == ["column", "test", "effect", "p", "p_adjusted"]
    found, table = found.set_index("column"), pd.crosstab(clusters, patients.stage)
    assert found.p["stage"] == pytest.approx(stats.chi2_contingency(table).pvalue, rel=1e-6, abs=0)
    assert found.effect["stage"] == pytest.approx(stats.contingency.association(table))
    theirs = stats.kruskal(*(weight[clusters == at] for at in range(3)), nan_policy="omit")
    assert found.p["weight"] == pytest.approx(theirs.pvalue)
    assert found.effect["weight"] == pytest.approx(theirs.statistic / (np.isfinite(weight).sum() - 1))
    tested = found.dropna()
    assert set(tested.index) == {"stage", "weight", "sex"}
    np.testing.assert_allclose(tested.p_adjusted, stats.false_discovery_control(tested.p))
    assert found.test["age"] == "described: it shaped the clusters" and found.effect["crp"] > 0.5


def test_a_copy_of_what_shaped_the_clusters_gets_no_p_value(cohort, patients):
    copies = {
        "AGE": patients.age,
        "months": patients.age * 12,
        "log_ldh": np.log(patients.ldh + 5).round(2),
        "decade": pd.cut(patients.age, [0, 40, 50, 60, 100]).astype(str),
        "is_old": (patients.age > 64).astype(int),
        "score": patients.crp - 2 * patients.alt + patients.age / 10,
        "leiden": cohort.table.cluster,
    }
    # A diagnosis that the groups give away is a finding, and no copy.
    found = cohort.associations(sheet(patients, **copies, diagnosis=np.where(patients.crp > 3.5, "a", "b")))
    found = found.set_index("column")
    assert found.p[list(copies)].isna().all() and (found.effect[list(copies)] > 0).all()
    assert "repeats 'age'" in found.test["decade"] and found.p["diagnosis"] < 1e-20


def test_categories_and_their_recodings_are_only_described():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({name: rng.choice(list("abcd"), 80) for name in ("job", "town", "diet")})
    more = pd.DataFrame({"region": frame.town.map({"a": 1, "b": 1, "c": 2, "d": 2}), "luck": rng.random(80)})
    found = analyze(frame, categories=True, n_clusters=3).associations(more).set_index("column")
    assert list(found.dropna().index) == ["luck"] and "repeats 'town'" in found.test["region"]


@pytest.mark.parametrize(("widest", "depth"), [(100, "a weighted sum"), (10, "the features' total")])
def test_a_gene_and_the_depth_are_only_described(atlas, cells, monkeypatch, widest, depth):
    monkeypatch.setattr(_shaping, "NARROW", widest)
    counts = cells.X.toarray()
    more = pd.DataFrame({"depth": counts.sum(1), "marker": counts[:, 20]}, cells.obs_names)
    found = atlas.associations(more, sample="none").set_index("column")
    assert depth in found.test["depth"] and "'gene20'" in found.test["marker"] and found.test["arm"] == "chi-squared"


@pytest.mark.parametrize("words", [(1, 0), (True, False), ("Dead", "Alive"), ("1:DECEASED", "0:LIVING")])
def test_survival_is_one_test_however_the_event_is_spelt(cohort, patients, words):
    survdiff = pytest.importorskip("statsmodels.duration.survfunc").survdiff
    rng, clusters = np.random.default_rng(0), cohort.table.cluster
    days, dead = np.ceil(rng.exponential(300 / (1 + clusters))), rng.random(190) < 0.8
    given = sheet(patients, days=np.append(np.nan, days[1:]), dead=np.where(dead, *words))
    found = cohort.associations(given, survival=("days", "dead")).set_index("column")
    assert found.p["days, dead"] == pytest.approx(survdiff(days[1:], dead[1:], clusters[1:])[1], rel=1e-6, abs=0)
    assert 1.5 < found.effect["days, dead"] < 5 and not {"days", "dead"} & set(found.index)


@pytest.mark.parametrize(
    ("survival", "message"),
    [
        ("days", "two columns"),
        ("days,status", "holds '2'"),
        ("dead,days", "The time comes first"),
        ("debt,dead", "durations of 0 or more"),
        ("seen,dead", "durations of 0 or more; got '2020-01-01'"),
        ("dais,dead", "did you mean 'days'"),
        ("age,dead", "was a feature"),
    ],
)
def test_what_is_no_survival_is_refused(cohort, patients, survival, message):
    at = np.arange(190)
    seen = pd.date_range("2020-01-01", periods=190).astype(str)
    given = sheet(patients, days=at + 0.5, dead=at % 2, status=at % 2 + 1, debt=-at, seen=seen)
    with pytest.raises(ValueError, match=message):
        cohort.associations(given, survival=survival)


def test_the_donors_are_the_replicates_unasked_and_a_sheet_of_donors_joins(atlas):
    donors = pd.DataFrame({"donor": [f"d{at}" for at in range(6)], "sex": list("ffmmfm"), "days": range(6), "dead": 1})
    with pytest.warns(UserWarning, match="the 6 samples of 'donor'"):
        found = atlas.associations(donors, survival="days,dead").set_index("column")
    assert found.test["sex"] == "shares between 6 samples" and found.test["arm"] == "shares within 6 samples"
    assert found.p[["donor", "days, dead"]].isna().all() and "not independent" in found.test["days, dead"]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["donor's class", "donor's number", "visit's class", "cell's number"])
def test_cells_of_few_donors_do_not_find_what_is_not_there(cohort, patients, kind):
    """Each of 10 donors has its own shares at each of two visits, and 40 columns are dealt to them at random."""
    rng, clusters = np.random.default_rng(0), cohort.table.cluster.to_numpy()
    visits = (rng.random((190, 1)) > rng.dirichlet(np.ones(20), 3).cumsum(axis=1)[clusters]).sum(axis=1)
    dealt = {
        "donor's class": lambda: rng.permutation(list("aaaaabbbbb"))[visits // 2],
        "donor's number": lambda: rng.random(10)[visits // 2],
        "visit's class": lambda: (visits + rng.integers(2, size=10)[visits // 2]) % 2,
        "cell's number": lambda: rng.normal(size=20)[visits] + rng.normal(0, 0.3, 190),
    }
    given = sheet(patients, who=visits // 2, **{f"x{at}": dealt[kind]() for at in range(40)})
    p, naive = (cohort.associations(given, sample=each).query("column.str[0] == 'x'").p for each in ("who", "none"))
    assert p.notna().all() and stats.binom.sf((p < 0.05).sum() - 1, 40, 0.05) > 1e-5
    assert (naive < 0.05).sum() > 12


def test_a_column_that_is_one_for_each_clinic_has_the_clinics_as_replicates(cohort, patients):
    clinics = np.arange(190) % 8
    given = sheet(patients, clinic=[f"c{at}" for at in clinics], region=np.where(clinics < 4, "north", "south"))
    with pytest.warns(UserWarning, match="'region' has one value for each of 'clinic'"):
        found = cohort.associations(given).set_index("column")
    assert found.test["region"] == "shares between 8 samples" and found.test["stage"] == "chi-squared"
