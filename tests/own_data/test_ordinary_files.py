"""Files as people keep them get a right map with no option: other shapes, surveys' exports and gaps."""

import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

from snekhorn import analyze, inspect, load

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SAMPLES = [f"lib{number:02}" for number in range(24)]
FORMS = {
    "plain": {},
    "tabs in UTF-16": {"sep": "\t", "encoding": "utf-16"},
    "semicolons from Excel": {"sep": ";", "decimal": ",", "encoding": "utf-8-sig", "lineterminator": "\r\n"},
}


@pytest.fixture(params=FORMS)
def saved(request, tmp_path):
    def save(frame, name="table.csv", **options):
        frame.to_csv(tmp_path / name, **{"index": False} | FORMS[request.param] | options)
        return tmp_path / name

    return save


def groups(n):
    return np.arange(n) % 3


def counts(n_genes=300):
    """Genes by samples."""
    rng = np.random.default_rng(0)
    means = rng.lognormal(4, 1.5, n_genes) * rng.lognormal(0, 0.8, (3, n_genes))
    return pd.DataFrame(rng.poisson(means[groups(24)] * rng.lognormal(0, 0.1, (24, n_genes))).T, columns=SAMPLES)


def measures(n=90, width=6):
    rng = np.random.default_rng(0)
    return (
        pd.DataFrame(rng.normal(0, 6, (3, width))[groups(n)] + rng.normal(30, 1, (n, width))).add_prefix("m").round(2)
    )


def right_map(source, **options):
    """The analysis, which must find the three groups, and give the same again from its settings."""
    found = analyze(source, n_jobs=1, **options)
    assert adjusted_rand_score(groups(len(found.table)), found.table.cluster) > 0.9
    pd.testing.assert_frame_equal(analyze(source, settings=found.settings, n_jobs=1).table, found.table)
    return found


@pytest.mark.parametrize(
    ("title", "form"),
    [
        ("gene_id", "g{}"),
        ("", "ENSMUSG{:011}"),
        ("Metabolite", "x{}"),
        ("whatever", "thing {}"),
        ("Entrez_Gene_Id", "7{}3"),
    ],
)
def test_features_as_rows_are_known_by_their_names_or_their_values(saved, title, form):
    frame = counts()
    frame.insert(0, title, [form.format(row) for row in range(len(frame))])
    found = right_map(saved(frame))
    assert list(found.table.iloc[:, 0]) == SAMPLES and "--layout plain maps the rows" in str(found)


def test_the_features_names_may_come_last_but_a_frames_index_is_never_turned():
    genes = [f"ENSG{row:011}" for row in range(300)]
    assert list(right_map(counts().assign(gene=genes)).table.iloc[:, 0]) == SAMPLES
    with pytest.warns(UserWarning, match="give --transpose"):
        assert "300 rows" in str(inspect(counts().set_axis(genes)))


@pytest.mark.parametrize("seed", range(10))
def test_samples_as_rows_are_not_turned(seed):
    rng = np.random.default_rng(seed)
    n, width = rng.integers(100, 600), rng.integers(3, 20)
    tables = [
        rng.normal(50, 10, (n, width)),
        rng.integers(1, 6, (n, width)),
        rng.poisson(rng.lognormal(3, 1, width) * rng.lognormal(0, 0.5, (n, 1))),
        rng.normal(170, 10, (n, 1)) + rng.normal(0, 2, (n, width)),
    ]
    for values in tables:
        frame = pd.DataFrame(values).add_prefix("v").assign(who=[f"p{row}" for row in range(n)])
        assert f"{n} rows" in str(inspect(frame[["who", *frame.columns[:-1]]]))


def test_taxa_of_several_ranks_count_once(saved):
    species = counts(60)
    names = [f"k__B|g__G{row // 3}|s__S{row}" for row in range(60)]
    genera = species.groupby([name.rpartition("|")[0] for name in names]).sum()
    frame = pd.concat([species.sum().to_frame("k__B").T, genera, species.set_axis(names)])
    assert "24 rows, 60 features" in str(right_map(saved(frame.rename_axis("clade_name").reset_index())))


def test_a_file_for_each_sample_is_a_row_without_its_tallies(saved):
    frame = counts().rename(index="G{}".format)
    frame.loc["__no_feature"] = np.random.default_rng(0).integers(0, 10**7, 24)
    found = right_map([saved(frame[name], f"{name}.counts.txt", index=True, header=False) for name in SAMPLES])
    assert list(found.table.iloc[:, 0]) == SAMPLES and "300 features" in str(found)
    placed = found.project(saved(frame["lib04"], "new.counts.txt", index=True, header=False))
    assert placed[["sample", "cluster"]].to_numpy().tolist() == [["new", found.table.cluster[4]]]


@pytest.mark.parametrize("names", [("SampleID", "Assay", "NPX"), ("who", "what", "how much")])
def test_a_long_table_gives_a_row_for_each_sample(saved, names):
    wide = measures().rename(index="P{:02}".format).rename_axis(names[0]).reset_index()
    long = wide.melt(names[0], var_name=names[1], value_name=names[2])
    found = right_map(saved(long))
    np.testing.assert_array_equal(found.table[["dim1", "dim2"]], analyze(wide, n_jobs=1).table[["dim1", "dim2"]])
    assert analyze(long, n_jobs=1).project(long).cluster.tolist() == found.table.cluster.tolist()
    assert "540 rows" in str(inspect(long, layout="plain"))
    assert "6 rows, 90 features" in str(inspect(long, pivot=f"{names[1]},{names[0]},{names[2]}"))


@pytest.mark.parametrize("cell", ["12,3x", "inf"])
def test_a_long_table_names_its_unreadable_value(cell):
    long = measures().rename(index="P{}".format).rename_axis("sample").reset_index().melt("sample").astype(str)
    long.loc[7, "value"] = cell
    with pytest.raises(ValueError, match=f"row 8, column 'value' holds '{cell}'"):
        inspect(long)


@pytest.mark.parametrize("spelt", [str, str.upper])
def test_a_surveys_further_headers_and_bookkeeping_are_no_data(saved, spelt):
    rng, answers = np.random.default_rng(0), measures().round().astype(int)
    kept = {"ResponseId": [f"R_{row:x}z" for row in range(90)], "Progress": rng.integers(50, 101, 90), "Finished": 1}
    kept["LocationLatitude"] = rng.uniform(-60, 60, 90)
    kept["Duration (in seconds)"] = rng.integers(60, 90_000, 90)
    frame = pd.concat([pd.DataFrame(kept), answers], axis=1).astype(object)
    above = [[f"What about {name}?" for name in frame], [f'{{"ImportId":"{name}"}}' for name in frame]]
    frame = pd.concat([pd.DataFrame(above, columns=frame.columns), frame]).assign(wave="first")
    found = right_map(saved(frame.rename(columns=spelt)))
    assert "90 rows, 6 features" in str(found) and list(found.table[spelt("ResponseId")]) == kept["ResponseId"]


def ticks():
    rng = np.random.default_rng(0)
    return rng.random((150, 12)) < np.where(np.arange(12) // 4 == groups(150)[:, None], 0.95, 0.02)


OPTIONS = np.array(
    [
        f"{word} club"
        for word in [
            "art",
            "ball",
            "chess",
            "dance",
            "film",
            "golf",
            "hiking",
            "judo",
            "kite",
            "math",
            "opera",
            "poker",
        ]
    ]
)


def test_an_empty_box_is_not_ticked(saved):
    right_map(saved(pd.DataFrame(np.where(ticks(), OPTIONS, "")).add_prefix("q").rename_axis("id").reset_index()))


@pytest.mark.parametrize("mark", [", ", ";", "|"])
def test_each_option_of_a_list_is_a_feature_also_for_new_rows(saved, tmp_path, mark):
    chosen = ticks()
    lists = {f"q{part}": [mark.join(OPTIONS[part::2][row[part::2]]) for row in chosen] for part in range(2)}
    path = saved(pd.DataFrame(lists).rename_axis("id").reset_index())
    (found := right_map(path)).save(tmp_path / "model.npz")
    assert np.mean(load(tmp_path / "model.npz").project(path).cluster == found.table.cluster) > 0.95


@pytest.mark.parametrize("levels", [("AA", "Aa", "aa"), ("-", "+", "++")])
def test_levels_that_differ_in_case_or_sign_stay_apart(levels):
    rng = np.random.default_rng(0)
    codes = np.where(rng.random((120, 10)) < 0.9, groups(120)[:, None], rng.integers(0, 3, (120, 10)))
    assert "30 levels" in str(right_map(pd.DataFrame(np.array(levels)[codes]).add_prefix("locus")))


def test_gaps_are_filled_and_what_is_mostly_empty_is_left_out(saved):
    frame = measures().rename(index="s{}".format).assign(rare=[1.5] * 5 + [np.nan] * 85)
    frame.loc["s3", "m0"] = frame.loc["s4", "m1"] = np.nan
    frame.loc["blank"] = [1.5, *[np.nan] * 6]
    path = saved(frame.rename_axis("sample").reset_index(), na_rep="NA")
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert len(right_map(path).table) == 90
    said = " ".join(str(each.message) for each in caught)
    assert "feature: 'rare'" in said and "row: 'blank'" in said and "2 empty cells of 540" in said
    with pytest.raises(ValueError, match="where a number is needed"):
        analyze(path, missing="error")


def test_a_cell_that_is_no_gap_stays_an_error():
    frame = measures().astype(str)
    frame.loc[5, "m2"] = "12,3x"
    with pytest.raises(ValueError, match="row 6, column 'm2' holds '12,3x'"):
        analyze(frame)


@pytest.mark.parametrize("are_faint", [True, False])
def test_a_blank_run_is_left_out_and_gaps_are_filled_by_where_they_lie(tmp_path, are_faint):
    values = counts() * 10_000.0
    values = values.mask(values < 1e5 if are_faint else np.random.default_rng(0).random(values.shape) < 0.1, 0)
    frame = values.assign(blank=0).add_prefix("LFQ intensity ").assign(Reverse="")
    for name in ("Majority protein IDs", "Protein IDs"):
        frame.insert(0, name, [f"Z{row}" for row in range(300)])
    frame.to_csv(path := tmp_path / "proteinGroups.txt", sep="\t", index=False)
    (found := right_map(path)).save(tmp_path / "model.npz")
    assert "mostly empty row: 'blank'" in str(found) and ("too faint" in str(found)) == are_faint
    assert load(tmp_path / "model.npz").project(path).cluster.tolist() == found.table.cluster.tolist()


def test_a_year_of_signing_up_shapes_no_segments():
    years = np.random.default_rng(0).choice([2005, 2020], 90)
    found = right_map(measures().assign(Year=years))
    np.testing.assert_array_equal(found.table.cluster, analyze(measures(), n_jobs=1).table.cluster)


def test_empty_lines_inside_a_cell_are_no_empty_rows(saved):
    assert "empty row" not in str(inspect(saved(measures().assign(notes="one\n\n\ntwo"))))


def test_a_model_of_a_long_tables_lines_keeps_reading_them_so():
    long = measures().rename(index="P{}".format).rename_axis("sample").reset_index().melt("sample")
    assert len(analyze(long, layout="plain", n_jobs=1).project(long)) == len(long)


def test_many_samples_may_differ_in_depth_if_the_rows_are_named_as_genes():
    frame = counts() * np.tile([1, 100], 12)
    assert "24 rows" in str(inspect(frame.assign(name=[f"{row}_at" for row in range(300)])))


def test_labels_above_many_columns_of_one_unit_raise_a_doubt(tmp_path):
    values = pd.DataFrame(np.random.default_rng(0).normal(size=(300, 24)), columns=[SAMPLES, ["ill", "well"] * 12])
    values.to_csv(tmp_path / "ratios.csv", index=False)
    assert "if those are the samples, give --transpose" in str(inspect(tmp_path / "ratios.csv"))
