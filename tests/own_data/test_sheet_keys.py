"""A sheet is joined by the rows' ids, and never by a column that only happens to match them."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from snekhorn import inspect
from snekhorn.data import Source, as_text, read_input
from snekhorn.data.infer._keys import sheet_key
from snekhorn.options import Reading

N = 40
COUNT = np.arange(1, N + 1)
MIXED, OTHER = np.roll(COUNT, 7), COUNT[::-1]
AGES = 20 + COUNT % 9


def words(numbers):
    return np.array([f"P{number}" for number in numbers], dtype=object)


def table_of(ids, name="id"):
    return pd.DataFrame(np.random.default_rng(0).normal(size=(len(ids), 3))).add_prefix("x").assign(**{name: ids})


def joined(data, sheets, **options):
    sheets = sheets if isinstance(sheets, list) else [sheets]
    return read_input(Source.of(data), Reading(metadata=sheets, **options)).table


@pytest.mark.parametrize(
    ("sheet", "ids", "id_name", "expected"),
    [
        ({"column 1": COUNT, "patient_id": MIXED}, COUNT, "id", "patient_id"),
        ({"X": COUNT, "age": AGES, "Respondent": MIXED}, COUNT, "id", "Respondent"),
        ({"column 1": OTHER - 1, "subject": MIXED}, COUNT, "id", "subject"),
        ({"partner_id": OTHER, "PatientID": MIXED}, COUNT, "patient", "PatientID"),
        ({"site_id": COUNT % 3, "patient_id": MIXED}, COUNT, "id", "patient_id"),
        ({"title": words(COUNT + 99), "run": words(MIXED), "mother": words(AGES)}, words(COUNT), None, "run"),
        ({"id": COUNT, "sample": words(MIXED)}, words(COUNT), "id", "sample"),
        ({"name": words(COUNT), "number": MIXED + 10**9}, COUNT + 10**9, "id", "number"),
        ({"rank": OTHER, "patient_id": MIXED}, COUNT, "id", "patient_id"),
        ({"sample": words(COUNT), "code": MIXED + 100}, COUNT + 100, "id", "code"),
        ({"sample": words(COUNT)}, COUNT, "id", None),
    ],
)
def test_the_key_is_found(sheet, ids, id_name, expected):
    key = sheet_key(sheet, list(as_text(ids)), id_name)
    assert key is expected or (key.column, key.warning) == (expected, "")


@pytest.mark.parametrize(
    ("sheet", "id_name", "expected"),
    [
        ({"name": words(COUNT), "plant": MIXED, "age": AGES}, "id", "plant"),
        ({"column 1": COUNT, "age": AGES}, None, "column 1"),
        ({"id": COUNT, "patient_id": MIXED}, "id", "id"),
    ],
)
def test_a_likely_key_gets_a_warning(sheet, id_name, expected):
    key = sheet_key(sheet, list(as_text(COUNT)), id_name)
    assert key.column == expected and "--join-column" in key.warning


@pytest.mark.parametrize(
    ("sheet", "ids", "named"),
    [
        ({"patient_id": MIXED, "sample_id": OTHER}, COUNT, "'patient_id', 'sample_id'"),
        ({"case": words(MIXED), "control": words(OTHER)}, words(COUNT), "'case', 'control'"),
        ({"visit_id": COUNT, "patient_id": (COUNT + 1) // 2}, COUNT, "'visit_id', 'patient_id'"),
        ({"patient": words(MIXED), "age": AGES}, COUNT, "'age'"),
        ({"seat": OTHER, "patient": words(MIXED)}, COUNT, "'seat'"),
        ({"rank": OTHER}, COUNT, "'rank'"),
        ({"column 1": COUNT, "patient": words(MIXED)}, COUNT, "'column 1'"),
        ({"column 1": COUNT - 1}, COUNT, "'column 1'"),
        ({"column 1": COUNT}, MIXED, "'column 1'"),
    ],
)
def test_an_unclear_key_is_refused_with_the_candidates(sheet, ids, named):
    with pytest.raises(ValueError, match=f": {named} (each )?match.*--join-column"):
        sheet_key(sheet, list(as_text(ids)), "id")


@pytest.mark.parametrize("seed", range(3))
def test_whatever_the_decoys_each_row_gets_its_own_entry_or_the_run_is_refused(seed):
    rng, n_joined = np.random.default_rng(seed), 0
    for _ in range(60):
        n = rng.choice([8, 30, 90])
        spelt = rng.choice([np.array, words])
        numbers = np.arange(n) + rng.choice([0, 1, 20])
        ids = spelt(rng.permutation(numbers) if rng.random() < 0.5 else numbers)
        own = rng.permutation(numbers)[: rng.choice([n, n - n // 3])]
        size, name = len(own), rng.choice(["id", "patient_id", "subject", "animal"])
        decoys = {
            "": np.arange(size) + rng.integers(2),
            "X": rng.permutation(size) + 1,
            "age": rng.integers(18, 80, size),
            "visits": rng.poisson(4, size),
            rng.choice(["rank", "seat"]): rng.permutation(size) + 1,
            "partner_id": spelt(rng.permutation(numbers)[:size]),
            "twin": spelt(rng.permutation(own)),
        }
        columns = {name: spelt(own), "truth": "of " + as_text(spelt(own))}
        columns |= {decoy: cells for decoy, cells in decoys.items() if rng.random() < 0.3}
        sheet = pd.DataFrame(columns)[rng.permutation(list(columns))]
        try:
            with warnings.catch_warnings(action="ignore"):
                table = joined(table_of(ids), sheet, id_column="id")
        except ValueError as error:
            assert "--join-column" in str(error) and name != "id"
            continue
        n_joined += 1
        assert list(table.columns["truth"]) == [f"of {each}" * (each in spelt(own)) for each in ids], sheet
    assert n_joined > 15


def test_the_option_names_the_key_and_the_settings_replay_it(folder):
    table_of(COUNT).to_csv("data.csv", index=False)
    sheet = pd.DataFrame({"patient_id": MIXED, "truth": MIXED})
    sheet.assign(truth=words(MIXED)).set_index(COUNT).to_csv("sheet.csv")
    assert inspect("data.csv", metadata="sheet.csv", save_settings="s.yaml")["join_columns"] == ["patient_id"]
    sheet.assign(sample_id=OTHER).to_csv("sheet.csv", index=False)
    with pytest.raises(ValueError, match=r"sheet\.csv: it is not clear"):
        inspect("data.csv", metadata="sheet.csv")
    assert "joined by 'patient_id'" in str(inspect("data.csv", settings="s.yaml"))
    assert list(joined("data.csv", Path("sheet.csv"), join_columns=["Patient_ID"]).columns["truth"]) == list(COUNT)
    with pytest.raises(ValueError, match="did you mean 'patient_id'"):
        inspect("data.csv", metadata="sheet.csv", join_column="patient")
    names = pd.DataFrame({"id": OTHER, "label": "mine"})
    assert inspect("data.csv", settings="s.yaml", metadata=names)["join_columns"] == ["id"]
    with pytest.raises(ValueError, match="no column of a sheet is called 'patient_id'"):
        inspect("data.csv", settings="s.yaml", metadata=names.rename(columns={"id": "subject"}))


def test_each_sheet_has_its_own_key_and_any_column_may_name_the_files():
    data = {"a": table_of(COUNT[:20]), "b": table_of(COUNT[20:])}
    sheets = [pd.DataFrame({"tube": ["b", "a"], "day": [2, 1]}), pd.DataFrame({"no": OTHER, "tube": MIXED})]
    table = joined(data, sheets, join_columns=["tube", "no"])
    assert list(table.columns["day"]) == [1] * 20 + [2] * 20 and list(table.columns["tube"]) == list(MIXED[::-1])


def test_a_column_row_holds_positions_and_not_ids():
    table = joined(table_of(MIXED), pd.DataFrame({"row": OTHER, "dose": OTHER / 2 + 0.1}))
    assert list(table.columns["dose"]) == list(COUNT / 2 + 0.1)
