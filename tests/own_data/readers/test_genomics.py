import gzip
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from snekhorn.data._read import read_file as read_for_model
from snekhorn.data._table import Request, Schema
from snekhorn.io import read_table

# Written by featureCounts 2.0.3, from made-up reads in these numbers.
FEATURE_COUNTS = Path(__file__).with_name("stored") / "featurecounts.txt"
READS = {"liver.sam": [3, 0, 1, 7], "lung.sam": [1, 4, 0, 2], "skin.sam": [0, 2, 5, 1]}

SERIES = """!Series_title\t"A "quoted" title, with a comma"

!Sample_title\t"one"\t"two"\t"three"\t"four"
!Sample_geo_accession\t"GSM1"\t"GSM2"\t"GSM3"\t"GSM4"
!Sample_characteristics_ch1\t"age: 31"\t"age: 45"\t"Tissue: liver"\t"age: 60"
!Sample_characteristics_ch1\t"tissue: liver"\t"tissue: lung: left"\t""\t"tissue: lung: left"
!Sample_platform_id\t"GPL1"\t"GPL1"\t"GPL1"\t"GPL1"
!series_matrix_table_begin
"ID_REF"\t"GSM1"\t"GSM2"\t"GSM3"\t"GSM4"
7892501\t1.5\t2\t3\t4
7892502\t5\t6.5\t7\t8
7892510\t9\t10\t11.5\t12
!series_matrix_table_end
"""
EXPRESSION = [[1.5, 5, 9], [2, 6.5, 10], [3, 7, 11.5], [4, 8, 12]]


def genes():
    return pd.read_csv(FEATURE_COUNTS, sep="\t", comment="#")


RESAVED = {
    "as-written": lambda: FEATURE_COUNTS.read_bytes(),
    "csv": lambda: genes().to_csv(index=False),
    "semicolons": lambda: genes().to_csv(index=False, sep=";"),
    "indexed": lambda: genes().to_csv(),
    "r-row-names": lambda: genes().set_index("Geneid").to_csv(sep="\t", index_label=False),
    "moved": lambda: genes()[[*READS, "Length", "Strand", "End", "Start", "Chr", "Geneid"]].to_csv(index=False),
    "only-length": lambda: genes()[["Geneid", "Length", *READS]].to_csv(sep="\t", index=False),
    "one-exon-each": lambda: genes().assign(Chr=1, Start=5, End=9, Strand="-").to_csv(sep="\t", index=False),
}


@pytest.mark.parametrize("form", RESAVED)
@pytest.mark.parametrize("transpose", [False, True])
def test_feature_counts_has_samples_as_rows(read, form, transpose):
    table = read(RESAVED[form](), "counts.txt", transpose=transpose)
    assert dict(zip(table.ids, table.values.tolist(), strict=True)) == READS
    assert (table.feature_names, table.kind) == (["G1", "G2", "G3", "G4"], "counts")


def test_feature_counts_in_a_workbook(tmp_path):
    genes().to_excel(tmp_path / "counts.xlsx", index=False)
    assert list(read_table(tmp_path / "counts.xlsx", ignore_columns="lung.sam").ids) == ["liver.sam", "skin.sam"]


def test_model_that_was_fitted_on_genes_as_rows_still_gets_them():
    table = read_for_model(FEATURE_COUNTS, Request(schema=Schema(list(READS), np.zeros(3), "Geneid", None)))
    assert table.values.T.tolist() == list(READS.values())


def test_positions_of_peaks_are_not_samples(read):
    table = read("peak,chrom,start,end,s1,s2\np1,1,100,200,3,4\np2,2,300,450,5,6\n", transpose=True)
    assert (list(table.ids), table.values.tolist()) == (["s1", "s2"], [[3, 5], [4, 6]])


SERIES_FORMS = {
    "as-served": lambda text: gzip.compress(text.encode()),
    "windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "padded": lambda text: text.replace('"', "").replace("\n", "\t\t\n"),
    "semicolons": lambda text: text.replace("\t", ";").replace(".5", ",5"),
    "long-preamble": lambda text: '!Series_summary\t"more"\n' * 300 + text,
}


@pytest.mark.parametrize("form", SERIES_FORMS)
def test_series_matrix_has_samples_as_rows_with_their_characteristics(read, form):
    table = read(SERIES_FORMS[form](SERIES), "GSE1_series_matrix.txt")
    assert (table.values.tolist(), table.feature_names) == (EXPRESSION, ["7892501", "7892502", "7892510"])
    assert (list(table.ids), list(table.labels)) == (["GSM1", "GSM2", "GSM3", "GSM4"], ["liver", "lung: left"] * 2)
    assert (list(table.annotations), list(table.annotations["age"])) == (["age", "title"], ["31", "45", "", "60"])


def test_series_matrix_in_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for line in SERIES.replace('"', "").splitlines():
        book.active.append(line.split("\t"))
    book.save(tmp_path / "series.xlsx")
    table = read_table(tmp_path / "series.xlsx")
    assert (table.values.tolist(), table.labels[0]) == (EXPRESSION, "liver")


def test_options_name_characteristics_and_samples(read):
    table = read(SERIES, label_column="AGE", id_column="!Sample_title", ignore_columns=["GSM2"])
    assert (list(table.ids), list(table.labels)) == (["one", "three", "four"], ["31", "", "60"])
    with pytest.raises(ValueError, match="no characteristic is called 'tisue'; did you mean 'Tissue'"):
        read(SERIES, label_column="tisue")


def test_null_values_are_gaps_and_empty_probes_are_left_out(read):
    text = SERIES.replace("1.5\t2\t3\t4", "null\tnull\t\tnull").replace("11.5", "null")
    with pytest.warns(UserWarning, match="left out 1 probe"):
        with pytest.raises(ValueError, match="line 12, column 'GSM3' holds 'null'"):
            read(text)
        assert read(text, missing="impute").values[2].tolist() == [7, 31 / 3]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SERIES[:-30], "cut short"),
        (SERIES[: SERIES.index("7892501")] + "!series_matrix_table_end\n", "holds no values.*supplementary files"),
    ],
    ids=["cut", "sequencing"],
)
def test_series_matrix_without_all_its_values_is_refused(read_bytes, text, message):
    with pytest.raises(ValueError, match=message):
        read_bytes(text)


@pytest.mark.slow
def test_real_series_matrix(shared_file):
    path = shared_file("samples/GSE14520-GPL571_series_matrix.txt.gz")
    table, expected = read_table(path, label_column="Tissue"), pd.read_csv(path, sep="\t", comment="!", index_col=0).T
    np.testing.assert_allclose(table.values, expected, rtol=1e-15)
    assert (len(table.ids), table.ids[0], table.labels[4]) == (43, "GSM362947", "Liver Non-Tumor Tissue")
