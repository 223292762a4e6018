"""Marks of a gap, bits, dates, and the layouts that other programs write."""

import numpy as np
import pandas as pd
import pytest
from sklearn.impute import KNNImputer

from snekhorn.data._dates import as_quantity
from snekhorn.data._read import read_file as read_source
from snekhorn.data._table import Request, Schema
from snekhorn.data.apply._join import joined
from snekhorn.options._declared import Preparing
from snekhorn.prepare import prepare

RNG = np.random.default_rng(0)
X = (RNG.normal(size=(200, 1)) * 3 + RNG.normal(size=(200, 6))).round(3)
HIDDEN = RNG.random(X.shape) < 0.05


def csv(values, **columns):
    return pd.DataFrame(values).add_prefix("x").assign(**columns).to_csv(index=False)


@pytest.mark.parametrize("mark", [-999, 9999, -99])
def test_a_mark_of_a_gap_is_named_with_its_option(read, mark):
    content = csv(np.where(HIDDEN, mark, X))
    with pytest.warns(UserWarning, match=f"{HIDDEN.sum()} cells .* --missing {mark}$"):
        read(content)
    np.testing.assert_allclose(read(content, missing=f"drop,{mark}").values, X[~HIDDEN.any(axis=1)])
    assert np.abs(read(content, missing=str(mark)).values - X).max() < 6


def test_a_models_marks_hold_for_new_rows():
    schema = Schema(None, np.array([5.0, 6.0]), None, None, gap_marks=["-999"])
    assert read_source(np.array([[1, -999]]), Request(schema=schema, missing="impute")).values.tolist() == [[1, 6]]


def test_nearest_rows_fill_as_well_as_scikit_learns():
    gappy = np.where(HIDDEN, np.nan, X)
    filled = {way: read_source(gappy, Request(missing=way)).values for way in ("nearest", "impute")}
    filled["peer"] = KNNImputer(n_neighbors=8).fit_transform(gappy)
    error = {way: np.sqrt(((values - X) ** 2).mean()) for way, values in filled.items()}
    assert error["nearest"] < min(0.5 * error["impute"], 1.1 * error["peer"])
    np.testing.assert_array_equal(filled["nearest"][~HIDDEN], X[~HIDDEN])
    table = joined({"a": read_source(X, Request()), "b": read_source(gappy, Request(missing="nearest"))})
    np.testing.assert_array_equal(table.take(np.arange(199, 400)).imputed.toarray(), [[False] * 6, *HIDDEN])


@pytest.mark.parametrize(("gaps", "way"), [(np.arange(X.size).reshape(X.shape) == 7, "drop"), (HIDDEN, "nearest")])
def test_few_gaps_get_one_option(read_bytes, gaps, way):
    with pytest.raises(ValueError, match=f"Add --missing {way} ") as caught:
        read_bytes(csv(np.where(gaps, np.nan, X)))
    assert str(caught.value).count("--missing") == 1


@pytest.mark.parametrize("level", [15, 3000])
def test_one_column_does_not_outweigh_a_spectrum(level):
    spectrum = 1 + RNG.normal(size=(80, 1)) * np.linspace(0.02, 0.1, 150)
    values = np.column_stack([spectrum, RNG.normal(level, 3, 80)])
    prepared = prepare(read_source(values, Request()), Preparing(pca=0), None)
    np.testing.assert_array_equal(prepared.X[:, :-1], spectrum)
    assert prepared.X[:, -1].std() == pytest.approx(spectrum.std(axis=0).max())
    assert "'151'" in prepared.lines[0]


@pytest.mark.parametrize("first", [0, 1])
def test_strings_of_bits_are_features(read, first):
    bits = np.column_stack([np.full(200, first), RNG.integers(2, size=(200, 399))])
    table = read(csv(X[:, :2], fp=["".join(map(str, row)) for row in bits]))
    np.testing.assert_array_equal(table.values, bits)
    assert (table.ids, list(table.annotations)) == (None, ["x0", "x1"])


def test_numbered_labels_and_ids_are_no_features(read):
    table = read(csv(X, species=["a", "b"] * 100, labels=np.arange(200) % 3, ward_id=np.arange(200) % 4))
    assert (table.values.shape[1], list(table.annotations)) == (6, ["labels", "ward_id"])


@pytest.mark.parametrize(
    ("name", "header", "start"),
    [
        ("a.raw", "FID IID PAT MAT SEX PHENOTYPE rs1_A rs2_G\n", "{0} {1} 0 0 2 -9"),
        ("a.eigenvec", "#FID IID PC1 PC2\n", "{0} {1}"),
        ("a.eigenvec", "#IID PC1 PC2\n", "{1}"),
        ("a.eigenvec", "", "{0} {1}"),
        ("a.mds", " FID IID SOL C1 C2\n", " {0} {1} 0"),
    ],
)
def test_plink(read, name, header, start):
    table = read(
        header + "".join(f"{start.format(70 - at, 100 + at)} {X[at, 0]} {X[at, 1]}\n" for at in range(20)), name
    )
    np.testing.assert_allclose(table.values, X[:20, :2])
    assert list(table.ids[:2]) == ["100", "101"]


LEVELS = (2 ** RNG.normal(25, 2, (30, 4))).round()
LEVELS[3, 1] = 0


def protein_groups():
    frame = pd.DataFrame({"Protein IDs": [f"P{at}" for at in range(30)], "Peptides": 3, "Intensity": LEVELS.sum(1)})
    for kind, factor in (("Intensity", 2), ("LFQ intensity", 1)):
        frame[[f"{kind} s{at}" for at in range(4)]] = factor * LEVELS
    flags = {"Reverse": ["+"] + [""] * 29, "Potential contaminant": ["", "+"] + [""] * 28}
    return frame.assign(**flags, id=range(30)).to_csv(sep="\t", index=False)


def test_maxquant(read):
    table, logs = read(protein_groups()), np.log2(np.where(LEVELS > 0, LEVELS, np.nan))[2:].T
    assert (list(table.ids), table.feature_names[0]) == (["s0", "s1", "s2", "s3"], "P2")
    np.testing.assert_allclose(table.values, np.nan_to_num(logs, nan=np.nanquantile(logs[1], 0.01)))
    raw = read(protein_groups(), transpose=True, feature_columns=["intensity s*"], missing="impute")
    np.testing.assert_allclose(raw.values, 1 + np.nan_to_num(logs, nan=np.nanmean(logs[:, 1])))


@pytest.mark.parametrize(
    ("about", "sample"),
    [
        (["Protein ID", "Protein Probability", "s0 Intensity"], "s{} MaxLFQ Intensity"),
        (["Protein.Group", "Protein.Names", "First.Protein.Description", "N.Sequences"], "s{}"),
    ],
)
def test_other_tables_of_proteins(read, about, sample):
    frame = pd.DataFrame({about[0]: [f"P{at}" for at in range(30)]} | dict.fromkeys(about[1:], 1))
    frame[[sample.format(at) for at in range(4)]] = LEVELS + 1
    table = read(frame.to_csv(sep="\t", index=False))
    assert list(table.ids) == ["s0", "s1", "s2", "s3"]
    np.testing.assert_allclose(table.values, np.log2(LEVELS + 1).T)


@pytest.mark.parametrize(
    "content",
    [
        "# Constructed from biom file\n#OTU ID\ta\tb\ttaxonomy\n"
        "7\t1.0\t4.0\tk__A; p__B\n8\t2.0\t5.0\tk__A\n9\t3.0\t0.0\tk__C\n",
        "label\tGroup\tnumOtus\tOtu1\tOtu2\tOtu3\n0.03\ta\t3\t1\t2\t3\n0.03\tb\t3\t4\t5\t0\n",
    ],
)
def test_tables_of_taxa_give_samples(read, content):
    table = read(content)
    assert (list(table.ids), table.values.tolist(), table.kind) == (["a", "b"], [[1, 2, 3], [4, 5, 0]], "counts")


def test_plinks_table_of_variants_gives_samples(read):
    table = read(
        "CHR\tSNP\t(C)M\tPOS\tCOUNTED\tALT\tf_a\tf_b\n1\trs1\t0\t500\tA\tG\t0\t2\n1\trs2\t0\t900\tC\tT\t1\t1\n"
    )
    assert (list(table.ids), table.values.tolist()) == (["f_a", "f_b"], [[0, 1], [2, 1]])


def test_a_pattern_picks_the_samples_of_a_transposed_table(read):
    table = read("gene,a1,a2,score\nG1,1,2,0.5\nG2,3,4,0.1\n", transpose=True, feature_columns=["a?"])
    assert (list(table.ids), table.feature_names, table.values.tolist()) == (
        ["a1", "a2"],
        ["G1", "G2"],
        [[1, 3], [2, 4]],
    )


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%Y-%m-%dT%H:%M:%SZ", "%d %b %Y"])
def test_dates_are_a_quantity_and_no_labels(read_bytes, form):
    dates = list(pd.date_range("2021-01-01", periods=50).repeat(4).strftime(form))
    table, years = read_bytes(csv(X, day=dates)), 2021 + np.arange(50).repeat(4) / 365
    assert (table.labels, list(table.annotations["day"])) == (None, dates)
    np.testing.assert_allclose(as_quantity(table.annotations["day"]), years, rtol=1e-12)
    np.testing.assert_allclose(
        read_bytes(csv(X, day=dates), feature_columns=["x0", "day"]).values[:, 1], years, rtol=1e-12
    )


def test_numbers_with_an_odd_word_are_a_quantity(read_bytes):
    cells = read_bytes(csv(X, dose=["n.d.", *X[1:, 0]]), ignore_columns=["dose"]).annotations["dose"]
    assert cells[0] == "n.d."
    np.testing.assert_array_equal(as_quantity(cells), [np.nan, *X[1:, 0]])


BODY = "".join(f"s{row},{'AB'[row % 2]},{','.join(map(str, X[row, :4]))}\n" for row in range(30))
SIDES = ["Left len", "Left mass", "Right len", "Right mass"]


@pytest.mark.parametrize(
    ("head", "names", "note"),
    [
        ("id,group,a,b,c,d\n,,cm,kg,°C,mg/L\n", list("abcd"), "line 2 skipped, as units"),
        ("id,group,a,b,c,d\nunit,-,cm,cm,,\n", list("abcd"), "line 2 skipped, as units"),
        ("id,group,a,b,c,d\n,,-,-,-,-\n", list("abcd"), "line 2 skipped, as units"),
        ("id,group,Left,,Right,\n,,len,mass,len,mass\n", SIDES, "header on lines 1 and 2"),
        (",,Left,,Right,\nid,group,len,mass,len,mass\n", SIDES, "header on lines 1 and 2"),
        (",group,Left,Left,Right,Right\n,,len,mass,len,mass\nid,,,,,\n", SIDES, "lines 2 and 3 read as a part"),
    ],
)
def test_units_and_a_second_header_are_no_sample(read, head, names, note):
    table = read(head + BODY, missing="impute")
    np.testing.assert_array_equal(table.values, X[:30, :4])
    assert (table.feature_names, table.id_column, table.label_column) == (names, "id", "group")
    assert note in table.summary


def test_a_first_sample_that_failed_is_no_header(read):
    with pytest.raises(ValueError, match="line 2, column 'a' holds 'low'"):
        read("id,group,a,b,c,d\nfirst,A,low,lost,low,low\n" + BODY)


def test_columns_may_still_be_named_by_the_lower_header(read):
    assert read(",,Left,,Right,\nid,group,len,mass,len,mass\n" + BODY, ignore_columns="len").values.shape == (30, 2)
