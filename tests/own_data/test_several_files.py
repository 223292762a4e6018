"""Several files, sheets of metadata, variable features and missing ones."""

from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.metrics import adjusted_rand_score

from snekhorn import analyze, inspect, load
from snekhorn.data import Source, libraries_of, read_input
from snekhorn.data.infer._across_files import respellings
from snekhorn.options import Reading
from snekhorn.prepare._variable import variability

FOUND = ["dim1", "dim2", "cluster", "fidelity"]
GENES = [f"g{index}" for index in range(300)]


def cells(seed, n=120, prefix="c"):
    """Counts of three types."""
    rates = np.geomspace(0.3, 20, 300) * np.random.default_rng(0).lognormal(0, 0.6, (3, 300))
    rng, types = np.random.default_rng(seed), np.arange(n) % 3
    counts = rng.poisson(rates[types] * rng.lognormal(0, 0.3, (n, 1)))
    obs = pd.DataFrame({"type": pd.Categorical(np.array(["B", "T", "NK"])[types])}, [f"{prefix}{i}" for i in range(n)])
    return anndata.AnnData(sparse.csr_matrix(counts, dtype=np.float32), obs, pd.DataFrame(index=GENES))


@pytest.fixture
def halves(folder, flowers):
    flowers[:30].to_csv("a.csv", index=False)
    flowers[30:].iloc[:, ::-1].assign(extra=1.5, note="").to_parquet("b.parquet")


def test_files_are_joined_by_name_as_if_they_were_one(snekhorn, flowers, halves):
    printed = snekhorn("map a.csv b.parquet -o map.csv")
    assert "left out 1 of the 5 features, which not every file has: 'extra' (a.csv lacks" in printed.err
    said = printed.out
    assert "without 1 that some files lack: 'extra'" in said
    result = pd.read_csv("map.csv", dtype={"plant": str}, keep_default_na=False, float_precision="round_trip")
    assert list(result) == ["plant", "file", "site", *FOUND] and list(result.plant) == list(flowers.plant)
    assert list(result.file) == ["a.csv"] * 30 + ["b.parquet"] * 30
    for data in (flowers, ["a.csv", Path("b.parquet")], {"x": flowers[:30], "y": flowers[30:]}):
        np.testing.assert_array_equal(analyze(data).table[FOUND], result[FOUND])
    snekhorn("embed a.csv b.parquet --max-iter 2 --save-model model")
    assert snekhorn("transform model b.parquet a.csv").out.count("\n") == 61


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ("CD4 HLA-DR NKX2-1", "cd4 HLADR NKX2.1", {"cd4": "CD4", "HLADR": "HLA-DR", "NKX2.1": "NKX2-1"}),
        ("CD8 CD4+ CD3- x1.1 -1", "CD8a CD4- CD3 x11 1", {}),
        ("a A", "a", {}),
        ("Cd4", "cd4 CD4", {}),
    ],
)
def test_features_match_in_any_spelling_but_two_of_one_file_stay_two(first, second, expected):
    assert respellings([first.split(), second.split()]) == expected


def test_other_spellings_are_said_and_replayed(flowers):
    data = {"a": flowers[:30], "b": flowers[30:].rename(columns={"mass": "Mass", "width": "wid_th"})}
    for settings in (first := inspect(data), inspect(data, settings=first)):
        assert "60 rows, 4 features" in str(settings) and "read 'wid_th' as 'width', 'Mass' as 'mass'" in str(settings)


@pytest.mark.parametrize("dense", [False, True])
def test_genes_that_a_file_filtered_out_are_zeros_and_others_are_warned_of(dense):
    whole = cells(1, 240).to_df().to_numpy(copy=True)
    whole[np.arange(240) < 200, 280:] = 0  # the genes of a type that only the second file has
    first, second = (
        anndata.AnnData(part if dense else sparse.csr_matrix(part), var=pd.DataFrame(index=GENES))
        for part in (whole[:120], whole[120:])
    )
    table = read_input(Source.of([first[:, :280].copy(), second[:, ::-1].copy()]), Reading()).table
    order = [GENES.index(name) for name in table.feature_names]
    np.testing.assert_array_equal(sparse.csr_array(table.values).toarray(), whole[:, order])
    assert len(order) == 300 and "with zeros for 20" in table.summary
    with pytest.warns(UserWarning, match="left out 100 of the 300 features"):
        assert read_input(Source.of([first[:, :200].copy(), second]), Reading()).table.values.shape == (240, 200)


@pytest.mark.parametrize(
    ("ids", "expected"),
    [(["{}-1", "{}-2"], ["…-1", "…-2"]), (["a_{}-1", "{}-1_2"], ["a_…-1", "…-1_2"]), (["{}-1", "plant-2"], None)],
)
def test_a_library_is_what_stands_around_a_barcode(ids, expected):
    found = libraries_of(np.array([name.format("ACGT" * 4) for name in ids], dtype=object))
    assert found is expected or list(found) == expected


def test_libraries_that_do_not_mix_are_offered_as_batches_and_corrected():
    rng, data = np.random.default_rng(0), cells(1, 240)
    data.obs_names = ["".join(rng.choice(list("ACGT"), 16)) + f"-{1 + row // 120}" for row in range(240)]
    assert "libraries" not in str(analyze(data))
    data.X = data.X.toarray()
    data.X[120:] = rng.poisson(data.X[120:] * rng.lognormal(0, 0.4, 300))
    assert "--batch-column barcode_library corrects that" in str(analyze(data))
    result = analyze(data, batch_column="barcode_library", n_clusters=3)
    assert adjusted_rand_score(data.obs.type, result.table.cluster) > 0.95
    assert list(result.project(data[120:]).predicted_label) == list(data.obs.type[120:])


def test_ids_and_file_names_that_repeat_stay_distinct(folder):
    for sample in ("s1", "s2"):
        Path(sample).mkdir()
        cells(int(sample[1])).write_h5ad(f"{sample}/cells.h5ad")
    pd.DataFrame({"File": ["s2", "s1", "s9"], "donor": ["Bo", "Al", "Cy"]}).to_csv("sheet.csv", index=False)
    result = analyze(Path().glob("s?/cells.h5ad"), metadata="sheet.csv", composition="mix.csv", output="all.h5ad")
    assert result.table["id"].is_unique and result.table["id"][120] == "s2/cells.h5ad:c0"
    assert list(result.table.donor) == ["Al"] * 120 + ["Bo"] * 120 and "no file for 1 of its entries: 's9'" in str(
        result
    )
    pd.testing.assert_frame_equal(result.composition("donor"), pd.crosstab(result.table.cluster, result.table.donor))
    mix = pd.read_csv("mix.csv")
    assert set(mix.column) == {"file", "type", "donor"} and (mix.groupby("column").rows.sum() == 240).all()
    np.testing.assert_allclose(mix.groupby(["column", "cluster"]).share_of_cluster.sum(), 1, atol=1e-5)
    assert {"file", "donor", "type"} <= set(anndata.read_h5ad("all.h5ad").obs)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (
            lambda a: setattr(a, "var_names", [f"ENS{name}" for name in GENES]),
            "share too few features.*b.h5ad has 'ENSg0'",
        ),
        (lambda a: setattr(a, "X", a.X.log1p()), "a.h5ad holds raw counts, but b.h5ad holds other values"),
    ],
)
def test_files_that_do_not_go_together_are_named(folder, spoil, message):
    cells(1).write_h5ad("a.h5ad")
    spoil(other := cells(2))
    other.write_h5ad("b.h5ad")
    with pytest.raises(ValueError, match=message):
        analyze(["a.h5ad", "b.h5ad"])
    with pytest.raises(ValueError, match="is given 2 times"):
        analyze(["a.h5ad", "./a.h5ad"])


@pytest.mark.parametrize("name", ["sheet.csv", "sheet.tsv", "sheet.xlsx", "frame"])
def test_a_sheet_labels_genes_as_rows_and_says_what_did_not_match(folder, name):
    data = cells(1)
    data.to_df().T.astype(int).to_csv("counts.csv")
    sheet = data.obs.assign(lab="x").rename(index={"c5": "nobody"}).sample(frac=1, random_state=0)
    sheet.to_excel("sheet.xlsx"), sheet.to_csv("sheet.csv"), sheet.to_csv("sheet.tsv", sep="\t")
    with pytest.warns(UserWarning, match="no entry for 1 row: 'c5'"):
        result = analyze("counts.csv", transpose=True, metadata=sheet if name == "frame" else name)
    assert list(result.table.type) == [kind * (row != 5) for row, kind in enumerate(data.obs.type)]
    assert "no row for 1 of its entries: 'nobody'" in str(result) and "labels from 'type'" in str(result)


def test_a_sheets_keys_must_be_clear(snekhorn, flowers, halves):
    def error(sheet, files="a.csv"):
        Path("sheet.csv").write_text(sheet)
        return snekhorn(f"map {files} --metadata sheet.csv", status=1).err

    assert "'0001' is in column 'plant' more than once" in error("plant,x\n0001,a\n0001,b\n")
    assert "'a.csv' is in column 'file' more than once" in error("file,x\na,1\na.csv,2\n", "a.csv b.parquet")
    assert "matches no row: it needs the ids, such as '0000'" in error("plant,x\n1,a\n2,b\n")
    flowers[:30].to_csv("c.csv", index=False)
    assert "needs a column 'file' too" in error("plant,x\n0001,a\n0002,b\n", "a.csv c.csv")
    sheet = pd.DataFrame({"file": ["a", "c", "c"], "plant": ["0001", "0001", "0002"], "site": ["u", "v", "w"]})
    with pytest.warns(UserWarning, match="no entry for 57 rows"):
        table = analyze(["a.csv", "c.csv"], metadata=sheet, label_column="site").table
    assert list(table.site[[1, 31, 32, 33]]) == ["u", "v", "w", ""] and table.input_site[1] == "Côte"


def test_a_sheets_columns_reach_an_extended_anndata_and_rows_without_ids(snekhorn, flowers):
    cells(1).write_h5ad("cells.h5ad")
    pd.DataFrame({"barcode": [f"c{row}" for row in range(120)], "type": "mine"}).to_csv("names.csv", index=False)
    snekhorn("map cells.h5ad --metadata names.csv -o out.h5ad")
    obs = anndata.read_h5ad("out.h5ad").obs
    assert set(obs.type) == {"mine"} and list(obs.input_type[:2]) == ["B", "T"]
    sheet = pd.DataFrame({"row": range(60, 0, -1), "age": range(60)})
    assert list(analyze(flowers.iloc[:, 2:], metadata=sheet).table.age) == list(range(59, -1, -1))


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
@pytest.mark.parametrize("seed", range(2))
def test_variability_regards_the_mean_and_looks_within_batches(form, seed):
    rng = np.random.default_rng(seed)
    batch, kind = np.arange(600) % 2, np.arange(600) // 300
    rates = np.tile(np.geomspace(4, 50, 600), (600, 1))
    rates[:, ::30] *= 1 + 3 * kind[:, None]
    rates[:, 1::30] *= 1 + 9 * batch[:, None]
    X = form(np.log1p(rng.poisson(rates)))
    assert set(np.argsort(-variability(X))[:40] % 30) == {0, 1}
    assert set(np.argsort(-variability(X, batch))[:20] % 30) == {0}


def test_top_features_are_chosen_for_counts_or_taken_from_the_anndata(monkeypatch):
    monkeypatch.setattr("snekhorn.prepare._variable._FEWEST", 100)
    data = cells(1)
    result = analyze(data)
    assert "Chose: the 100 of 300 features that vary most" in str(result) and set(result.markers.feature) == set(GENES)
    data.var["highly_variable"] = np.arange(300) % 4 == 0
    assert "the 75 of 300 features that the AnnData marks as highly_variable" in str(analyze(data))
    assert "the 80 of 300" in str(analyze(data, top_features=80)) and "of 300" not in str(analyze(data, top_features=0))


@pytest.mark.parametrize("dense", [False, True])
def test_new_cells_may_lack_genes_that_hold_up_to_half_of_the_counts(folder, dense):
    analyze(cells(1, 240), top_features=200).save("model.npz")
    model, new = load("model.npz"), cells(2)
    new.X = new.X.toarray() if dense else new.X
    whole, part = model.project(new), model.project(new[:, np.arange(300) % 5 > 1][:, ::-1])
    assert list(part.predicted_label) == list(new.obs.type) and adjusted_rand_score(whole.cluster, part.cluster) > 0.9
    assert part.outlier.median() < 1.5
    assert list(model.project(new[:, 200:]).predicted_label) == list(new.obs.type)  # the rarest are missing
    with pytest.raises(ValueError, match=r"lacks 200 columns.*the limit is 50%"):
        model.project(new[:, :100])


def test_a_pages_names_join_beside_another_sheet_and_by_row_where_ids_repeat(snekhorn, flowers):
    flowers.assign(plant=flowers.plant.str[:3]).to_csv("flowers.csv", index=False)
    pd.DataFrame({"file": ["flowers.csv"], "donor": ["A"]}).to_csv("sheet.csv", index=False)
    pd.DataFrame({"row": range(60, 0, -1), "label": ["'=x", "''-y", "'z"] * 20}).to_csv("names.csv", index=False)
    sheets = "--metadata sheet.csv --metadata names.csv --label-column label"
    snekhorn(f"map flowers.csv --id-column plant {sheets} --details -o map.tsv")
    table = pd.read_csv("map.tsv", sep="\t")
    assert list(table.label) == ["'z", "'-y", "=x"] * 20 and set(table.donor) == {"A"}
