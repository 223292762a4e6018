import gzip
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from snekhorn.io import read_table

FEATURES = ["length", "width", "height", "mass"]


def csv(frame, **options):
    return frame.to_csv(**{"index": False, "lineterminator": "\n", **options})


def with_line(text, number, line):
    lines = text.split("\n")
    return "\n".join([*lines[: number - 1], line, *lines[number - 1 :]])


def r_table(frame, sep):
    """write.table: quoted row names, for which the header has no cell."""
    return csv(frame.set_axis(map(str, range(1, 61))), index=True, index_label=False, sep=sep, quoting=2)


SAME_TABLE = {
    "clean": csv,
    "bom": lambda f: csv(f).encode("utf-8-sig"),
    "excel-unicode-text": lambda f: csv(f, sep="\t", lineterminator="\r\n").encode("utf-16"),
    "utf-16-unmarked": lambda f: csv(f).encode("utf-16-be"),
    "utf-32": lambda f: csv(f).encode("utf-32"),
    "crlf": lambda f: csv(f, lineterminator="\r\n"),
    "cr": lambda f: csv(f, lineterminator="\r"),
    "decimal-commas": lambda f: csv(f, sep=";", decimal=","),
    "decimal-commas-tabs": lambda f: csv(f, sep="\t", decimal=","),
    "decimal-commas-quoted": lambda f: csv(f, decimal=","),
    "aligned": lambda f: f.to_string(index=False),
    "space-after-comma": lambda f: csv(f).replace(",", ", "),
    "space-after-quotes": lambda f: csv(f, quoting=1).replace('",', '" , ').replace("\n", " \n"),
    "all-quoted": lambda f: csv(f, quoting=1),
    "gzip": lambda f: gzip.compress(csv(f).encode()),
    "title": lambda f: "Survey of 2024, plot 3\n\n" + csv(f),
    "padded-title": lambda f: "Survey,,,,,\n,,,,,\nPlants:,60,,,,\n" + csv(f),
    "grouped-header": lambda f: ",,Size,,,Weight\n" + csv(f),
    "comments": lambda f: "# by hand\n" + with_line(csv(f), 9, "# second day"),
    "separator-hint": lambda f: "sep=;\n" + csv(f, sep=";"),
    "empty-rows": lambda f: with_line(with_line(csv(f), 5, ""), 20, ",,,,,") + "\n,,,,,\n  \n",
    "trailing-separators": lambda f: csv(f).replace("\n", ",,\n"),
    "trailing-separators-below-header": lambda f: csv(f).replace("\n", ",\n").replace("mass,", "mass"),
    "pandas-index": lambda f: csv(f, index=True),
    "pandas-index-twice": lambda f: csv(f.reset_index(names="Unnamed: 0"), index=True),
    "r-write-csv": lambda f: csv(f.set_axis(range(1, 61)), index=True, quoting=2),
    "r-write-table": lambda f: r_table(f, " "),
    "r-write-table-tabs": lambda f: r_table(f, "\t"),
    "text-last": lambda f: csv(f[[*FEATURES, "site", "plant"]]),
}


@pytest.mark.parametrize("form", SAME_TABLE)
def test_every_way_of_saving_gives_the_same_table(read, flowers, form):
    table = read(SAME_TABLE[form](flowers), "TABLE.CSV.GZ" if form == "gzip" else "TABLE.CSV")
    np.testing.assert_array_equal(table.values, flowers[FEATURES])
    assert list(table.ids) == list(flowers.plant)
    assert list(table.labels) == list(flowers.site)
    assert (table.feature_names, table.id_column, table.label_column) == (FEATURES, "plant", "site")


def test_summary_says_what_was_decided(read, flowers):
    assert read("Title\n" + csv(flowers, sep=";", decimal=",", index=True)).summary == (
        "60 rows, 4 features; semicolon-separated; decimal commas; 1 title line skipped; header on line 2; "
        "ids from column 'plant'; labels from column 'site'; ignored 'column 1'"
    )


def test_empty_rows_and_booleans_are_reported(read):
    table = read("a,b\n1.5,TRUE\n,\n\n2.5,FALSE\n3,TRUE\n\n")
    assert table.values.tolist() == [[1.5, 1], [2.5, 0], [3, 1]]
    assert table.summary.endswith("2 empty rows skipped; TRUE and FALSE read as 1 and 0")


def test_rising_numbers_that_may_be_ids_get_a_warning(read, flowers):
    with pytest.warns(UserWarning, match="column 'plant' rises like an id"):
        read(csv(flowers.assign(plant=1001 + 3 * np.arange(60))))


def test_cp1252_is_read_and_the_guess_is_shown(read, flowers):
    with pytest.warns(UserWarning, match="cp1252, line 3 has 'Côte'"):
        assert read(csv(flowers).encode("cp1252")).labels[1] == "Côte"


def test_another_code_page_is_not_garbled(read, flowers):
    content = csv(flowers.replace("Côte", "берег")).encode("cp1251")
    with pytest.raises(ValueError, match=r"line 3 .*--encoding"):
        read(content)
    assert read(content, encoding="cp1251").labels[1] == "берег"


@pytest.mark.parametrize("columns", [FEATURES, ["plant", "site", *FEATURES], ["length"]])
def test_first_row_is_kept_where_there_is_no_header(read, flowers, columns):
    table = read(csv(flowers[columns], header=False))
    np.testing.assert_array_equal(table.values, flowers[columns].select_dtypes("number"))
    assert table.feature_names is None


@pytest.mark.parametrize("index", [False, True])
@pytest.mark.parametrize("names", [[0, 1, 2, 3], [1990, 1995, 2000, 2005], [7157, 672, 1956, 3845]])
def test_numbers_as_column_names_are_not_a_sample(read, flowers, names, index):
    table = read(csv(flowers[FEATURES].set_axis(names, axis=1), index=index))
    np.testing.assert_array_equal(table.values, flowers[FEATURES])


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("#,a,b\n1,1.5,2\n2,3,4\n3,4,4\n", ["a", "b"]),
        ("# from biom\n#Sample ID\ta\tb\nx\t1.5\t2\ny\t3\t4\nz\t4\t4\n", ["a", "b"]),
        ("name,a,b\nx|1|y,1.5,2\nx|2|y,3,4\nx|3|y,4,4\n", ["a", "b"]),
        ("name,a,b\nx;1;y,1.5,2\nx;2;y,3,4\nx;3;y,4,4\n", ["a", "b"]),
        ("id,a,b\n#1,1.5,2\n#2,3,4\n#3,4,4\n", ["a", "b"]),
        (",0\n0,1.5\n1,3\n2,4\n", ["0"]),
        ("gene,1,2\nA,1.5,2\nB,3,4\nC,4,4\n", ["1", "2"]),
    ],
)
def test_odd_headers_and_ids_do_not_shift_the_table(read, text, names):
    table = read(text)
    assert (table.feature_names, list(table.values[:, 0]), len(table.ids)) == (names, [1.5, 3, 4], 3)


def test_one_column_of_decimal_commas_is_not_split(read):
    with pytest.raises(ValueError, match="two columns or mark decimals"):
        read("x\n1,5\n2,25\n")
    assert read("x\n1,5\n2,25\n", decimal=",").values.tolist() == [[1.5], [2.25]]


def test_first_row_that_may_be_a_header_gets_a_warning(read):
    with pytest.warns(UserWarning, match="give --header 1"):
        assert len(read("0,1,2\n5,2,9\n4,4,1\n").values) == 3


def test_header_option_settles_what_cannot_be_seen(read):
    text = "7,3,9\n1,5,2\n4,4,8\n"
    assert read(text).values.shape == (3, 3)
    assert read(text, header=1).feature_names == ["7", "3", "9"]
    assert read("0,1,2,3,4\n1,5,2,0,0\n4,4,8,1,1\n", header=0).values.shape == (3, 5)


@pytest.mark.parametrize("delimiter", [" ", ","])
def test_numpy_savetxt_header(read, flowers, tmp_path, delimiter):
    np.savetxt(tmp_path / "saved", flowers[FEATURES], header=delimiter.join(FEATURES), delimiter=delimiter)
    table = read((tmp_path / "saved").read_bytes(), "table.txt")
    assert table.feature_names == FEATURES
    np.testing.assert_allclose(table.values, flowers[FEATURES], rtol=1e-13)


def test_small_files_keep_every_bit(tmp_path):
    values = np.random.default_rng(0).normal(size=(50, 3))
    pd.DataFrame(values).to_csv(tmp_path / "table.csv")
    np.testing.assert_array_equal(read_table(tmp_path / "table.csv").values, values)


@pytest.mark.parametrize(
    ("name", "ids"),
    [
        ("code", [f"{1200 - index:04}" for index in range(300)]),  # the zeros start below the sampled rows
        ("code", [f"{index}_1" for index in range(300)]),  # float() reads 2_1 as 21
        ("id", [str(10**17 + 7 * index) for index in range(300)]),
        ("SampleID", [str(3 * index) for index in range(300)]),
        ("n", [str(index + 1) for index in range(300)]),
    ],
)
def test_ids_made_of_digits_are_not_features(read, name, ids):
    table = read(csv(pd.DataFrame({name: ids, "a": np.arange(300) / 7, "b": 0.5})))
    assert (list(table.ids), table.feature_names) == (ids, ["a", "b"])


def test_named_columns_keep_their_spelling(read, flowers):
    doses = ["1.0", "1.50", "2e3"] * 20
    table = read(csv(flowers.assign(dose=doses)), label_column="DOSE", id_column=1, ignore_columns=["site"])
    assert (list(table.labels), table.label_column, table.feature_names) == (doses, "dose", FEATURES)


def test_whole_numbers_called_label_are_labels(read, flowers):
    table = read(csv(flowers[FEATURES].assign(label=[1, 2] * 30)))
    assert (list(table.labels[:2]), table.feature_names) == (["1", "2"], FEATURES)
    with pytest.warns(UserWarning, match="'cluster' is used as a feature"):
        read(csv(flowers.assign(cluster=[1, 2] * 30)))


def test_unclear_text_columns_are_named(read, flowers):
    text = csv(flowers.assign(batch=["a", "b"] * 30))
    assert "no labels (--label-column takes one of 'site', 'batch')" in read(text).summary
    table = read(text, label_column="site")
    assert (table.feature_names, list(table.annotations["batch"][:2])) == (FEATURES, ["a", "b"])
    assert read(text, ignore_columns=["batch"]).label_column == "site"
    with pytest.raises(ValueError, match="no column is called 'sight'; did you mean 'height'"):
        read(text, label_column="sight")


@pytest.mark.parametrize("form", ["{} kg", "{}%", "${}"])
def test_numbers_with_units_do_not_pass_for_ids(read, flowers, form):
    with pytest.raises(ValueError, match=r"line 2, column 'mass' holds .* not a plain number"):
        read(csv(flowers[FEATURES].assign(mass=flowers.mass.abs().map(form.format))))


@pytest.mark.parametrize("cell", ["", "NA", "n.d.", "inf", "#DIV/0!", "1.2.3"])
@pytest.mark.parametrize("row", [0, 250])
def test_bad_cell_is_located_dropped_or_imputed(read, flowers, cell, row):
    frame = pd.concat([flowers] * 5, ignore_index=True).assign(plant=[f"p{index}" for index in range(300)])
    others = frame.width.drop(row)
    frame = frame.astype({"width": object})
    frame.loc[row, "width"] = cell
    text = "Title\n" + with_line(csv(frame), 2, "")
    content = f"holds '{cell}'" if cell else "is empty"
    with pytest.raises(ValueError, match=re.escape(f"line {row + 4}, column 'width' {content}")):
        read(text)
    dropped = read(text, missing="drop")
    assert list(dropped.ids) == list(frame.plant.drop(row))
    assert list(dropped.labels) == list(frame.site.drop(row))
    np.testing.assert_array_equal(dropped.values[:, 1], others)
    assert read(text, missing="impute").values[row, 1] == pytest.approx(others.mean())


def test_dropping_numbers_the_rows_that_have_no_ids(read):
    assert list(read("a,b\n1.5,2\n,3\n4,5\n", missing="drop").ids) == ["1", "3"]


@pytest.mark.parametrize(
    "text", ["a,b,c\nNA,NA,NA\n1,2,3\n4,5,7\n", "NA,NA,3\n1,8,3\n4,5,7\n", "x,2,3\n1,2,3\n4,5,7\n9,1,1\n"]
)
def test_gaps_in_the_first_row_do_not_make_it_a_header(read, text):
    with pytest.raises(ValueError, match="where a number is needed"):
        read(text)


def test_real_malformed_cell(shared_file):
    path = shared_file("data/google_review_ratings.csv")
    with pytest.raises(ValueError, match="line 2714, column 'Category 11'"):
        read_table(path)
    assert read_table(path, missing="impute").values.shape == (5456, 24)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("x,NA,1,2,3,4,5", "line 30 has 7 cells, but the header has 6"),
        ("x,NA,1,2", "line 30, column 'height' is empty"),
        ('"x,NA,1,2,3,4', "line 30 has a quotation mark"),
        ('"x,NA,1,2,3,4\n"y,NA,1,2,3,4', "line 30 has a quotation mark"),
        ("plant,site,length,width,height,mass", "line 30, column 'length' holds 'length'"),
    ],
)
def test_irregular_line_is_named(read, flowers, line, message):
    with pytest.raises(ValueError, match=message):
        read(with_line(csv(flowers), 30, line))


def test_total_row_is_not_a_sample(read, flowers):
    with pytest.raises(ValueError, match="line 62, 'Total', looks like a summary"):
        read(csv(flowers) + "Total,,1,2,3,4\n")


def test_thousands_are_read_only_where_they_are_clear(read):
    assert read("a;b\n1.234,5;2\n7,25;1 000\n").values.tolist() == [[1234.5, 2], [7.25, 1000]]
    text = 'a,b\n"1,234",20\n"5,678",999\n'
    with pytest.raises(ValueError, match="'1,234', ',' may mark decimals or thousands"):
        read(text)
    assert read(text, decimal=".").values[0, 0] == 1234
    assert read(text, decimal=",").values[0, 0] == 1.234


def test_empty_column_is_left_out_with_a_warning(read, flowers):
    with pytest.warns(UserWarning, match="column 'notes' has no values"):
        assert read(csv(flowers.assign(notes=""))).feature_names == FEATURES


@pytest.mark.parametrize("index_label", ["gene", None, False])
@pytest.mark.parametrize("label_column", [None, "site"])
def test_genes_as_rows(read, flowers, index_label, label_column):
    frame = flowers.assign(plant="p" + flowers.plant).set_index("plant").T
    table = read(csv(frame, index=True, index_label=index_label), transpose=True, label_column=label_column)
    np.testing.assert_array_equal(table.values, flowers[FEATURES])
    assert (list(table.ids), list(table.labels)) == (list(frame.columns), list(flowers.site))
    assert table.feature_names == FEATURES


def test_bad_cell_of_a_transposed_file_is_located_in_the_file(read):
    with pytest.raises(ValueError, match="line 3, column 's3' is empty"):
        read("gene,s1,s2,s3\nA,1,2,3\nB,4,5,\nC,7,8,9\n", transpose=True)


def test_wide_table(read):
    values = np.random.default_rng(0).normal(size=(6, 1200)).round(3)
    frame = pd.DataFrame(values).add_prefix("g").assign(type=["a", "b"] * 3)
    table = read(csv(frame))
    np.testing.assert_array_equal(table.values, values)
    assert table.label_column == "type"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"a,b\n", "no rows"),
        (b"a,b\nx,y\nz,w\n", "no column of numbers"),
        (b"\x89PNG\0\0\x01\xff" * 9, "not a text table"),
        (gzip.compress(b"a,b\n1,2\n" * 99)[:-9], "cannot be read as a text table"),
        (b'{"name": "a", "v": [0.5, 1.5, 2.5]}\n' * 3, "holds JSON"),
        (b"<html><table><tr><td> 1.5 </td>\n", "a web page"),
    ],
    ids=["empty", "header", "words", "binary", "cut-short", "json", "html"],
)
def test_what_is_no_table_is_refused(read, content, message):
    with pytest.raises(ValueError, match=f"table.csv: .*{message}"):
        read(content)


@pytest.mark.parametrize(
    ("name", "remarks"),
    [
        ("Remarks", {3: "bent", 40: "2", 41: "measured twice, 1.5 apart"}),
        ("Lab notes", dict.fromkeys(range(60), "ok") | {7: "wilted"}),
        ("seen", {5: "eaten", 6: "eaten"}),
        ("story", {row: f"it was found at the foot of wall {row}" for row in range(60)}),
    ],
)
@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_remarks_beside_ids_and_labels_need_no_option(read, flowers, name, remarks, separator):
    cells = [remarks.get(row, "") for row in range(60)]
    table = read(csv(flowers.assign(**{name: cells}), sep=separator))
    np.testing.assert_array_equal(table.values, flowers[FEATURES])
    assert (table.id_column, table.label_column, list(table.annotations[name])) == ("plant", "site", cells)


def test_spaces_in_cells_do_not_outvote_a_separator_that_ends_most_lines(read):
    table = read("name;x;Remarks\n" + "".join(f"plot {n} of 9;{n}.5;{'dry' * (n == 2)}\n" for n in range(9)))
    assert (table.feature_names, table.ids[1], table.values[1, 0]) == (["x"], "plot 1 of 9", 1.5)


def test_remarks_give_way_to_numbers_that_are_named_as_ids_and_labels(read, flowers):
    numbered = flowers[FEATURES].assign(id=range(500, 560), label=[1, 2] * 30, seen=["eaten", "", "", ""] * 15)
    table = read(csv(numbered.assign(text=[f"review {row}" * (row > 5) for row in range(60)])))
    assert (table.id_column, table.label_column, table.feature_names) == ("id", "label", FEATURES)
    assert read(csv(flowers[FEATURES].assign(Notes=["eaten", "", ""] * 20))).labels is None


def test_text_that_starts_far_down_the_middle_of_a_table_is_text(read):
    frame = pd.DataFrame(np.full((260, 90), 0.5)).add_prefix("g")
    frame.insert(70, "seen", [""] * 250 + ["NA", "eaten"] * 5)
    table = read(csv(frame))
    assert (table.values.shape, list(table.labels[-2:])) == ((260, 90), ["NA", "eaten"])


def test_measurement_that_is_mostly_words_is_not_dropped_silently(read, flowers):
    with pytest.warns(UserWarning, match="'lead' has more text than numbers"):
        read(csv(flowers.assign(lead=["n.d.", "n.d.", "4"] * 20)), label_column="site")


def test_annotations_keep_their_type_and_follow_dropped_rows(read):
    text = "id,a,b,batch,code\np,1.5,2,7,01\nq,,3,8,02\nr,2,4,,03\n"
    table = read(text, ignore_columns=["batch", "code"], missing="drop")
    np.testing.assert_array_equal(table.annotations["batch"], [7.0, np.nan])
    assert list(table.annotations["code"]) == ["01", "03"]


def test_feature_columns_leave_all_others_out(read, flowers):
    table = read(csv(flowers.assign(price="12 EUR")), feature_columns=["mass", 3])
    np.testing.assert_array_equal(table.values, flowers[["length", "mass"]])
    assert (table.id_column, table.label_column) == ("plant", "site")
    assert list(table.annotations) == ["width", "height", "price"]
    with pytest.raises(ValueError, match="'mass' is named both as a feature and"):
        read(csv(flowers), feature_columns="mass", label_column="mass")


def test_repeated_column_names(read):
    text = "kind,x,x,x-1,kind\n" + "a,1.5,2,3,a\nb,4,5,6,b\n" * 3
    table = read(text)
    assert (table.feature_names, table.values[0].tolist()) == (["x", "x-2", "x-1"], [1.5, 2, 3])
    assert read(text, ignore_columns="x").feature_names == ["x-1"]
    with pytest.raises(ValueError, match="more than one column is called 'kind': give a position, such as 1"):
        read(text, label_column="kind")


def test_long_line_is_noticed_wherever_a_chunk_starts(read, monkeypatch):
    monkeypatch.setattr("snekhorn.data.parse._large._PANDAS_CELLS", 12)
    for line in range(210, 214):
        with pytest.raises(ValueError, match=f"line {line} has 3 cells"):
            read(with_line("a,b\n" + "1.5,2\n" * 220, line, "1.5,2,3"))


def test_vast_exponent_is_a_bad_cell_and_no_crash(read):
    with pytest.raises(ValueError, match="line 3, column 'b' holds '6e999063792852'"):
        read("a,b\n1.5,2\n3,6e999063792852\n")


def test_small_table_is_read_without_heavy_imports(folder):
    heavy = {"pandas", "sklearn", "numba", "matplotlib", "pyarrow", "h5py", "scipy.io"}
    code = "import sys, snekhorn.io; snekhorn.io.read_table('flowers.csv'); print(*sys.modules)"
    assert heavy & set(subprocess.check_output([sys.executable, "-c", code], text=True).split()) == set()
