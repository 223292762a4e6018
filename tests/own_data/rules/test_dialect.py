"""The rules for how a file is written, each called alone."""

import numpy as np
import pytest

from snekhorn.data._grid import Row, SampleColumns, trimmed
from snekhorn.data._names import as_text
from snekhorn.data._table import Request
from snekhorn.data.infer import _header, _samples
from snekhorn.data.infer._dialect import SEPARATORS, detect_notation, find_separator, may_be_one_column
from snekhorn.data.infer._layouts import LAYOUTS, program_layout
from snekhorn.data.infer._numeric_header import NumericRow
from snekhorn.data.parse._filling import grid_of_columns


def rows(*lines):
    return [trimmed(number, line.split(";")) for number, line in enumerate(lines, start=1)]


def fractions(width, first=""):
    values = np.random.default_rng(0).random((20, width)).round(3) + 0.0001
    return [first.format(row) + ";".join(map(str, cells)) for row, cells in enumerate(values)]


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        (["a;b", "1,5;2", "3;4,5"], "semicolon"),
        (["a b,c", "x y,2", "u v,4"], "comma"),
        (["text", "one, two and three", "a whole sentence of words", "and yet another such sentence"], "tab"),
    ],
)
def test_the_separator_cuts_evenly_and_not_through_prose(lines, expected):
    marks = {name: mark for name, mark in SEPARATORS.items() if mark in "".join(lines)}
    cuts = ((name, [Row(0, line.split(mark)) for line in lines]) for name, mark in marks.items())
    assert find_separator(cuts).value == expected


def test_the_decimal_mark_goes_by_the_cells_that_show_it():
    assert detect_notation(["1,5", "1.234", "7"], ";").decimal == ","
    assert detect_notation(["1.5", "1,234", "7"], ";").decimal == "."
    with pytest.raises(ValueError, match="decimals or thousands"):
        detect_notation(["1,234", "7"], "\t")
    assert may_be_one_column(b"x\n1,5\n2") and not may_be_one_column(b"x,y\n1,5\n2,3")


# A first row that shows the sign, one that just fails to, and the rows below either.
SIGNS = {
    "has_empty_corner": (";3;1", "r;3;1", fractions(2, "s{};")),
    "names_vectors": ("0;1", "a;1", ["[1.5, 2];3"] * 5),
    "names_a_role": ("id;3;1", "s99;3;1", fractions(2, "s{};")),
    "is_one_short": ("1;2;4;8", "1;4;8;2", [f"s{row};5;4;6;3" for row in range(9)]),
    "numbers_the_columns": ("0;1;2", "2;3;4", fractions(3)),
    "is_whole_above_fractions": ("1990;2000;2010", "1990;2000;2010.5", fractions(3)),
    "is_ordered_alone": (
        ";".join(f"{n}.5" for n in range(12)),
        ";".join(f"{n % 7}.5" for n in range(12)),
        fractions(12),
    ),
}


@pytest.mark.parametrize("sign", NumericRow.SIGNS)
def test_each_sign_of_a_numeric_header(sign):
    for first, shows in zip(SIGNS[sign], (True, False), strict=False):
        row, *below = rows(first, *SIGNS[sign][2])
        candidate = NumericRow(row, below, _header.numeric_columns(below), len(below[0].cells))
        if sign == "names_vectors" and not shows:
            candidate = NumericRow(row, below, [0], 2)
        assert bool(getattr(candidate, sign)()) is shows


def test_a_short_count_is_a_sample_with_a_doubt():
    row, *below = rows("0;1", "5;4", "7;7")
    candidate = NumericRow(row, below, [0, 1], 2)
    assert not candidate.reason_to_be_header() and "--header 1" in candidate.doubt()


def test_the_header_stands_above_the_numbers_or_is_the_first_wide_row_of_words():
    assert _header.header_above_numbers(rows("A title", "a;b", *fractions(2)), [0, 1], 2, Request())[:2] == (1, 2)
    assert _header.header_above_numbers(rows(*fractions(2)), [0, 1], 2, Request())[:2] == (None, 0)
    answers = ["yes;no;no", "no;yes;no", "yes;yes;yes"]
    assert _header.header_of_words(rows("A title", "a;b;c", *answers), 3, Request())[:2] == (1, 2)
    assert _header.header_of_words(rows(*answers), 3, Request())[:2] == (None, 0)


def test_units_belong_to_the_header_and_a_failed_sample_does_not():
    below = [[f"s{row}", "1.5", "2"] for row in range(6)]
    assert _header.rows_of_units(["id", "a", "b"], [["", "cm", "kg"], *below], [1, 2], [0]) == 1
    assert _header.rows_of_units(["id", "a", "b"], [["s9", "lost", "broken"], *below], [1, 2], [0]) == 0


@pytest.mark.parametrize(("first", "expected"), [("How often?", True), ("often", False)])
def test_a_surveys_wording_is_no_answer(first, expected):
    grid = grid_of_columns(list("abc"), [[first, *["often", "never"] * 12]] * 3, 25)
    assert _header.starts_with_wording(grid) is expected


HEADERS = {
    "featurecounts": "Geneid;Chr;Start;End;Strand;Length;a",
    "maxquant": "Protein IDs;LFQ intensity a",
    "fragpipe": "Protein ID;Protein Probability;a Intensity",
    "diann": "Protein.Group;Protein.Names;First.Protein.Description;a",
    "qiime": "#OTU ID;a",
    "mothur": "label;Group;numOtus;Otu1",
    "plink_variants": "CHR;SNP;(C)M;POS;COUNTED;ALT;a",
    "plink": "FID;IID;PC1",
}


@pytest.mark.parametrize("name", dict.fromkeys(layout.name for layout in LAYOUTS))
def test_a_layout_is_known_by_its_header_alone(name):
    assert program_layout(HEADERS[name].split(";"), Request())[0].name == name
    assert program_layout([f"my {column}" for column in HEADERS[name].split(";")], Request())[0] is None


def test_labels_beside_a_matrix():
    columns = {"one": as_text("aaaa"), "kind": as_text("abab"), "own": as_text("abcd")}
    assert _samples.obs_roles(SampleColumns("obs", columns, ["kind"]), Request(), None).label.value == "kind"
    assert _samples.obs_roles(SampleColumns("obs", columns, ["kind", "one"]), Request(), None).label.value is None
    assert (
        _samples.series_roles(SampleColumns("series", columns, ["one", "own", "kind"]), Request()).label.value == "kind"
    )
    found = _samples.archive_roles(["ids", "y", "weights"], Request())
    assert (found.id.value, found.label.value, found.annotations) == ("ids", "y", [])
    assert _samples.archive_roles(["ids", "y"], Request(guess=False)).label.value is None
