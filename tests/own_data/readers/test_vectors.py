import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from snekhorn.data._read import read_file as read_for_model
from snekhorn.data._table import Request, Schema
from snekhorn.io import read_table

VECTORS = (np.random.default_rng(0).integers(-64, 64, (12, 20)) + 0.5) / 64  # exact in few digits and in float16


def papers(cells, name="embedding"):
    titles = [f'On "maps", part {row}' for row in range(12)]
    frame = pd.DataFrame({"title": titles, "topic": ["art", "law"] * 6, "year": 2001, "score": np.arange(12) / 3})
    return frame.assign(**{name: cells})


SPELLINGS = {
    "json": lambda v: json.dumps(v.tolist()),
    "numpy-str": str,
    "numpy-repr": lambda v: repr(v.astype(np.float32)),
    "numpy-scalars": lambda v: str(list(v)),
    "torch": lambda v: f"tensor([{v.tolist()}], device='cuda:0')",
    "tuple": lambda v: str(tuple(v.tolist())),
    "postgres": lambda v: "{" + ",".join(map(str, v)) + "}",
    "r": lambda v: "c(" + ", ".join(map(str, v)) + ")",
    "spaces": lambda v: " ".join(map(str, v)),
    "commas": lambda v: ",".join(map(str, v)),
    "decimal-commas": lambda v: "[" + "; ".join(map(str, v)).replace(".", ",") + "]",
}


def check(table):
    np.testing.assert_array_equal(table.values, VECTORS)
    assert (table.kind, table.id_column, table.label_column) == ("vectors", "title", "topic")
    assert (list(table.annotations), table.annotations["year"][0]) == (["title", "year", "score"], 2001)
    assert "features from the vectors in column" in table.summary


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_vectors_in_text_are_the_features(read, spelling):
    check(read(papers(list(map(SPELLINGS[spelling], VECTORS)), "ada").to_csv(index=False)))


@pytest.mark.parametrize("separator", ["\t", ";"])
@pytest.mark.parametrize("columns", [["embedding"], ["title", "embedding"]])
@pytest.mark.parametrize("header", [True, False])
def test_vectors_need_no_other_numbers(read, separator, columns, header):
    table = read(papers(VECTORS.tolist())[columns].to_csv(index=False, sep=separator, header=header))
    np.testing.assert_array_equal(table.values, VECTORS)


@pytest.mark.parametrize(
    "column",
    [
        pa.array(VECTORS.tolist()),
        pa.array(VECTORS.tolist(), pa.large_list(pa.float32())),
        pa.FixedSizeListArray.from_arrays(VECTORS.astype(np.float16).ravel(), 20),
        pa.FixedShapeTensorArray.from_numpy_ndarray(VECTORS),
        pa.array(VECTORS[:, None].tolist()),
        pa.array([str(vector) for vector in VECTORS.tolist()]),
    ],
    ids=lambda column: str(column.type)[:24],
)
def test_vectors_in_parquet_are_the_features(tmp_path, column):
    table = pa.Table.from_pandas(papers(0).drop(columns="embedding")).append_column("e", column)
    tokens = pa.array([list(range(row + 2)) for row in range(12)])
    pq.write_table(table.append_column("input_ids", tokens), tmp_path / "t.parquet", row_group_size=5)
    check(read_table(tmp_path / "t.parquet"))


def test_vectors_in_a_workbook_and_in_records(tmp_path):
    papers(VECTORS.tolist()).to_excel(tmp_path / "t.xlsx", index=False)
    check(read_table(tmp_path / "t.xlsx"))
    np.save(tmp_path / "t.npy", np.array([(2001, v) for v in VECTORS], [("year", int), ("v", "f4", 20)]))
    np.testing.assert_array_equal(read_table(tmp_path / "t.npy").values, VECTORS)


def test_vector_longer_than_the_csv_modules_limit(read_bytes):
    vectors = np.random.default_rng(0).normal(size=(2, 8192))
    table = read_bytes(pd.DataFrame({"v": vectors.tolist()}).to_csv())
    np.testing.assert_array_equal(table.values, vectors)


def test_two_columns_of_vectors_need_a_choice(read):
    text = papers(VECTORS.tolist()).assign(title_vector=(-VECTORS).tolist()).to_csv(index=False)
    with pytest.raises(ValueError, match="'embedding', 'title_vector' each hold vectors: pick one"):
        read(text)
    check(read(text, ignore_columns="title_vector"))
    joined = read(text, feature_columns=["score", "title_vector"])
    np.testing.assert_allclose(joined.values, np.column_stack([np.arange(12) / 3, -VECTORS]))
    assert joined.feature_names[:2] == ["score", "title_vector_1"]


def test_pairs_and_intervals_do_not_displace_the_measurements(read, flowers):
    with pytest.warns(UserWarning, match="'place' holds vectors, but the features are the other columns"):
        assert read(flowers.assign(place="(48.1, 11.5)").to_csv(index=False)).values.shape == (60, 4)
    table = read(flowers[["mass"]].assign(age=["(0, 10]", "(10, 20]"] * 30).to_csv(index=False))
    assert (table.feature_names, table.label_column) == (["mass"], "age")


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("[0.5, 1.5]", "holds 2 numbers, but other rows hold 20"),
        ("[0.5 1.5 ... 2.5 3.5]", "'...' stands for numbers that were lost"),
        ("[0.5, 1.5, 2", "cut short"),
        (str([0.5] * 19 + [None]), "has a gap at item 20"),
        ("rate limit", "holds 'rate limit', where a number is needed"),
        ("", "is empty"),
    ],
)
def test_bad_vector_is_located(read, cell, message):
    cells = VECTORS.tolist()
    cells[7] = cell
    with pytest.raises(ValueError, match=f"line 9, column 'embedding' .*{message}"):
        read(papers(cells).to_csv(index=False))


def test_null_vector_in_parquet_can_be_dropped(tmp_path):
    papers([None, *VECTORS[1:]]).to_parquet(tmp_path / "t.parquet")
    with pytest.raises(ValueError, match="row 1, column 'embedding' is empty"):
        read_table(tmp_path / "t.parquet")
    np.testing.assert_array_equal(read_table(tmp_path / "t.parquet", missing="drop").values, VECTORS[1:])


def test_vectors_without_quotation_marks_are_not_cut_into_columns(read):
    with pytest.raises(ValueError, match="the separator cuts up the vector"):
        read("name,embedding\n" + "".join(f"p{row},{vector.tolist()}\n" for row, vector in enumerate(VECTORS)))


@pytest.mark.parametrize("name", ["t.csv", "t.parquet"])
def test_model_gets_the_features_that_it_was_fitted_on(tmp_path, name):
    frame = papers(VECTORS.tolist())
    (frame.to_csv if name == "t.csv" else frame.to_parquet)(tmp_path / name, index=False)
    names = read_table(tmp_path / name).feature_names
    table = read_for_model(tmp_path / name, Request(schema=Schema(names, np.zeros(20), "title", None)))
    np.testing.assert_array_equal(table.values, VECTORS)
    table = read_for_model(tmp_path / name, Request(schema=Schema(["year", "score"], np.zeros(2), "embedding", None)))
    np.testing.assert_allclose(table.values, frame[["year", "score"]])
