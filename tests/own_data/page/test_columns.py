"""What the page is told of a table's columns, and how a table is read beside a page's names. No browser is needed."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from snekhorn.data import Source, holds_batches, read_input
from snekhorn.options import Reading

RNG = np.random.default_rng(0)
NUMBERS = {name: RNG.normal(size=40).round(3) for name in "abc"}
WORDS = {name: RNG.choice(["yes", "no", "maybe"], 40) for name in ("smokes", "drinks", "runs", "sleeps")}
GRADES = RNG.integers(0, 4, 40)


def content_of(path):
    return json.loads(re.search(r'id="data"[^>]*>(.*?)</script>', Path(path).read_text("utf-8"))[1])


@pytest.mark.parametrize(
    ("columns", "label"),
    [
        (NUMBERS | {"grade": GRADES}, "grade"),
        (NUMBERS | {"grade": GRADES + 0.5, "type": GRADES[::-1]}, "grade"),
        (NUMBERS | {"label": GRADES, "type": GRADES[::-1]}, None),
        (NUMBERS | {"class": GRADES}, None),
        (NUMBERS | WORDS | {"label": np.where(GRADES, "ill", "well")}, None),
        (NUMBERS | WORDS, "runs"),
        (WORDS | {"type": np.where(GRADES, "x", "y")}, "runs"),
    ],
)
def test_a_pages_names_do_not_change_the_features(folder, columns, label, recwarn):
    pd.DataFrame(columns).to_csv("table.csv", index=False)
    names = pd.DataFrame({"row": np.arange(1, 41), "label": ["T", "B"] * 20} | ({"instead_of": label} if label else {}))
    names.to_csv("names.csv", index=False)
    first, again = (
        read_input(Source(Path("table.csv")), reading).table
        for reading in (Reading(label_column=label), Reading(label_column="label", metadata=[Path("names.csv")]))
    )
    assert (again.feature_names, list(again.categories)) == (first.feature_names, list(first.categories))
    assert np.array_equal(again.values, first.values) and list(again.labels) == list(names.label)


def test_numbered_donors_and_batches_are_classes_and_other_labels_are_no_names(snekhorn, flowers):
    rows = np.arange(60)
    sheet = {"plant": flowers.plant, "label": RNG.choice(["ill", "well"], 60), "donor": 101 + rows % 24}
    sheet |= {"lot": 0.5 + rows // 30, "age": 20 + rows % 24}
    pd.DataFrame(sheet).to_csv("sheet.csv", index=False)
    options = "--metadata sheet.csv --label-column label --batch-column lot"
    snekhorn(f"map flowers.csv {options} -o map.csv --plot map.html --composition make_up.csv")
    content, make_up = content_of("map.html"), pd.read_csv("make_up.csv")
    fields = {field["name"]: field for field in content["fields"]}
    assert fields["donor"]["names"] == list(map(str, range(101, 125))) and fields["lot"]["names"] == ["0.5", "1.5"]
    assert "values" in fields["age"] and content["names"] is None
    assert make_up.groupby("column").rows.sum().to_dict() == dict.fromkeys(["donor", "label", "lot", "site"], 60)


@pytest.mark.parametrize("name", ["Donor", "patient_no", "orig.ident", "seq_batch", "SampleID", "Plate #"])
def test_samples_are_known_by_their_name_only_if_they_repeat(name):
    assert holds_batches(name, np.arange(6000.0) // 3)
    assert not holds_batches(name, np.arange(100.0)) and not holds_batches(f"{name} age", np.arange(100.0) // 3)
