"""Categories and texts together with several files, sheets and new rows."""

from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import pytest

from snekhorn import analyze, load

N = 60
GROUPS = np.arange(N) % 3
KINDS = np.array(["A", "B", "C"])[GROUPS]
IDS = [f"s{row}" for row in range(N)]
RNG = np.random.default_rng(0)
NUMBERS = pd.DataFrame(RNG.normal(size=(N, 4)) + 6 * np.eye(4)[GROUPS], columns=list("abcd"))
ANSWERS = pd.DataFrame(
    {f"q{at}": np.array(["red", "green", "blue"])[(GROUPS + at + (RNG.random(N) < 0.15)) % 3] for at in range(6)}
)
WORDS = [["cat", "dog", "horse", "sheep"], ["bank", "loan", "money", "debt"], ["rain", "snow", "wind", "storm"]]
TEXTS = [" ".join(RNG.choice(WORDS[group], 7)) for group in GROUPS]
FOUND = ["dim1", "dim2", "cluster"]


@pytest.mark.parametrize("n_last", [1, 3])
@pytest.mark.parametrize(
    "whole",
    [NUMBERS.assign(kind=KINDS), ANSWERS.assign(label=KINDS), ANSWERS.join(NUMBERS[["a"]]).assign(label=KINDS)],
    ids=["numbers", "categories", "mixed"],
)
def test_a_short_file_is_read_as_the_long_one_is(whole, n_last):
    label = whole.columns[-1]
    parts = [whole[:-n_last], whole[-n_last:].reset_index(drop=True)]
    joined, one = analyze(parts).table, analyze(whole).table
    assert list(joined)[:3] == ["id", "file", label] and list(joined[label]) == list(KINDS)
    np.testing.assert_array_equal(joined[FOUND], one[FOUND])


def test_labels_under_a_name_in_another_case_are_one_column():
    table = analyze([NUMBERS.assign(label=KINDS), (NUMBERS + 0.1).assign(Label=KINDS)]).table
    assert list(table.label) == [*KINDS, *KINDS] and "Label" not in table


def test_files_may_share_only_their_categories():
    assert "without 4 that some files lack" in repr(analyze([ANSWERS, ANSWERS.join(NUMBERS)], categories=True))


def test_an_error_names_which_of_several_frames_it_is_in():
    with pytest.raises(ValueError, match=r"^late: row 1, column 'a' is empty"):
        analyze({"early": NUMBERS, "late": NUMBERS.assign(a=NUMBERS.a.shift())}, missing="error")


@pytest.mark.parametrize(("data", "name"), [(ANSWERS, "q1"), (pd.DataFrame({"text": TEXTS}), "text")])
def test_a_sheet_never_replaces_what_is_mapped(data, name):
    data, sheet = data.set_axis(IDS), pd.DataFrame({"id": IDS, name: "other"})[::-1]
    table = analyze(data, metadata=sheet).table
    np.testing.assert_array_equal(table[FOUND], analyze(data).table[FOUND])
    assert set(table[f"sheet_{name}"]) == {"other"} and "column 1" not in table


def test_labels_that_the_file_has_too_are_no_feature():
    sheet = pd.DataFrame({"id": IDS, "dose": GROUPS})
    result = analyze(NUMBERS.assign(dose=GROUPS).set_axis(IDS), metadata=sheet, label_column="dose")
    assert set(result.markers.feature) == set(NUMBERS)


def test_a_sheets_texts_name_the_clusters_of_an_array():
    sheet = pd.DataFrame({"row": np.arange(N) + 1, "title": TEXTS})
    result = analyze(NUMBERS.to_numpy(), metadata=sheet, text_column="title", n_clusters=3)
    assert all(name.split(", ")[0] in WORDS[g] for name, g in zip(result.table.cluster_name, GROUPS, strict=True))
    assert result.project(NUMBERS.to_numpy()[:1]).cluster_name[0] == result.table.cluster_name[0]


@pytest.mark.parametrize("data", [ANSWERS, pd.DataFrame({"text": TEXTS})], ids=["categories", "texts"])
def test_new_rows_of_words_keep_their_ids_and_labels(data):
    data = data.assign(code=IDS, kind=KINDS)
    placed = analyze(data, id_column="code", label_column="kind").project(data[:1])
    assert list(placed)[:3] == ["code", "kind", "dim1"] and (placed.code[0], placed.kind[0]) == ("s0", "A")


def test_a_list_of_texts_is_no_list_of_files():
    result = analyze(TEXTS)
    pd.testing.assert_frame_equal(result.table, analyze(pd.DataFrame({"text": TEXTS})).table)
    assert result.project(["a dog and a cat"]).cluster[0] == result.table.cluster[0]
    with pytest.raises(FileNotFoundError):
        analyze(["run one.csv", "run two.csv"])


def test_one_new_row_may_come_as_a_vector_a_series_or_a_string():
    result = analyze(NUMBERS)
    expected = result.project(NUMBERS[1:2])[FOUND].to_numpy()
    for row in (NUMBERS.iloc[1], NUMBERS.to_numpy()[1], list(NUMBERS.iloc[1])):
        np.testing.assert_array_equal(result.project(row)[FOUND], expected)
    result = analyze([*TEXTS, None])
    assert result.project("dog").cluster[0] == result.project(["cat"]).cluster[0] == result.table.cluster[0]
    with pytest.raises(FileNotFoundError):
        result.project("absent.csv")


@pytest.fixture(scope="module")
def counts():
    rng = np.random.default_rng(1)
    return pd.DataFrame(rng.poisson(rng.gamma(0.4, 6, (3, 200))[GROUPS]), IDS).add_prefix("g")


@pytest.mark.filterwarnings("error")
def test_new_rows_of_another_kind_are_warned_of(counts):
    logarithms = np.log1p(counts)
    for fitted, other, kind in ((counts, logarithms, "logarithms"), (logarithms, counts, "raw counts")):
        result = analyze(fitted)
        result.project(fitted[:2])
        with pytest.warns(UserWarning, match=f"the new rows look like {kind}"):
            result.project(other[:2])
    with pytest.raises(ValueError, match="give --transpose"):
        result.project(counts.T)


def test_a_new_cell_without_counts_gets_no_label(counts):
    result = analyze(counts.assign(label=KINDS))
    with pytest.warns(UserWarning, match="1 of the 2 new rows have no counts"):
        placed = result.project(counts[:2].mul([0, 1], axis=0))
    assert list(placed.predicted_label) == ["", "B"] and (placed.cluster.iloc[0], placed.confidence.iloc[0]) == (-1, 0)


def test_every_files_variable_genes_count(counts):
    first, second, unmarked = (anndata.AnnData(counts.astype("float32")) for _ in range(3))
    first.var["highly_variable"], second.var["highly_variable"] = np.arange(200) < 60, np.arange(200) >= 150
    assert "the 110 of 200 features" in repr(analyze([first, second[:, ::-1]]))
    assert "highly_variable" not in repr(analyze([first, unmarked]))


def test_dates_that_repeat_keep_their_place_in_the_results(snekhorn, folder):
    NUMBERS.assign(id=IDS, day=np.array(["2021-03-01", "2021-04-01", "2021-05-01"])[GROUPS]).to_csv(
        "a.csv", index=False
    )
    snekhorn("cluster a.csv -o clusters.csv")
    assert list(pd.read_csv("clusters.csv")) == ["id", "day", "cluster"]
    assert list(analyze("a.csv").table).count("day") == 1


def test_keywords_are_never_misread_in_silence():
    assert len(analyze(NUMBERS.assign(a=[-999, *NUMBERS.a[1:]]), missing=["drop", -999]).table) == N - 1
    with pytest.raises(ValueError, match="transpose must be True or False"):
        analyze(NUMBERS, transpose="no")
    with pytest.raises(TypeError, match="label_column takes one name, not 60 values"):
        analyze(NUMBERS, label_column=KINDS)


@pytest.mark.parametrize("as_anndata", [False, True])
def test_only_some_files_may_have_the_labels(as_anndata):
    parts = [NUMBERS.assign(site="north"), (NUMBERS + 0.1).assign(kind=KINDS)]
    if as_anndata:
        parts = [anndata.AnnData(part.iloc[:, :4].set_axis(IDS), part.iloc[:, 4:].set_axis(IDS)) for part in parts]
    with pytest.warns(UserWarning, match="table 1 has no column 'kind', so its rows have no labels"):
        table = analyze(parts, label_column="kind").table
    assert list(table)[:3] == ["id", "file", "kind"] and list(table.kind) == [""] * N + list(KINDS)
    with pytest.raises(ValueError, match="is called 'kin'"):
        analyze(parts, label_column="kin")


def test_only_some_files_may_have_a_column_to_ignore_or_its_spelling():
    parts = [NUMBERS.assign(z=GROUPS, run="x"), (NUMBERS + 0.1).assign(Run="y")]
    assert "2 batches of 'run'" in repr(analyze(parts, ignore_columns="z", batch_column="run"))


def test_an_order_that_one_file_declares_holds_for_all():
    order = pd.CategoricalDtype(["red", "green", "blue"], ordered=True)
    assert "ordered in 'q0', as from 'red' to 'blue'" in repr(analyze([ANSWERS.astype({"q0": order}), ANSWERS]))


def test_a_files_number_among_the_features_is_warned_of():
    with pytest.warns(UserWarning, match="each file has one value in 'batch'"):
        analyze([NUMBERS.assign(batch=1), NUMBERS.assign(batch=2)])


def test_a_file_of_one_row_is_no_sign_of_a_batch_effect():
    assert "do not mix" not in repr(analyze([NUMBERS, NUMBERS[:1] + 0.1]))


def test_a_correction_that_parts_equal_rows_is_warned_of():
    data = pd.concat([ANSWERS] * 8, ignore_index=True)
    # One site has more of one answer, so the sites differ, though every row has its like at the other.
    leaning = 0.25 + 0.5 * (data.iloc[:, 0] == data.iloc[0, 0])
    data = data.assign(site=np.where(np.random.default_rng(0).random(len(data)) < leaning, "x", "y"))
    with pytest.warns(UserWarning, match="mix worse after the correction"):
        analyze(data, batch_column="site")


@pytest.mark.parametrize("entries", [["s1", "s2"], ["s1/cells.csv", "s2/cells.csv"]])
def test_a_studys_sheet_serves_one_of_its_files(folder, entries):
    Path("s2").mkdir()
    NUMBERS.to_csv("s2/cells.csv", index=False)
    sheet = pd.DataFrame({"file": entries, "donor": ["Al", "Bo"]})
    assert set(analyze("s2/cells.csv", metadata=sheet).table.donor) == {"Bo"}


@pytest.mark.parametrize(
    "index", [pd.date_range("2020-03-01", periods=N, tz="Europe/Paris"), pd.period_range("2020", periods=N, freq="M")]
)
def test_an_index_of_times_is_the_same_after_loading(tmp_path, index):
    analyze(NUMBERS.set_axis(index)).save(tmp_path / "model.npz")
    pd.testing.assert_index_equal(load(tmp_path / "model.npz").table.index, pd.Index(list(index)))


def test_texts_that_displace_a_number_keep_their_place_in_the_results(snekhorn, folder):
    NUMBERS[["a"]].assign(text=TEXTS, label=KINDS).to_csv("a.csv", index=False)
    snekhorn("cluster a.csv -o clusters.csv")
    assert list(pd.read_csv("clusters.csv")) == ["text", "label", "cluster"]


def test_texts_that_repeat_across_files_of_embeddings_stay_as_typed():
    data = pd.DataFrame({"text": TEXTS, "embedding": list(np.tile(NUMBERS, 16))})
    assert list(analyze([data, data[:5]]).table.text) == TEXTS + TEXTS[:5]
