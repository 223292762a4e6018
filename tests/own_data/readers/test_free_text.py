import gzip
import json

import numpy as np
import pandas as pd
import pytest

from snekhorn.data._read import read_file as read_source
from snekhorn.data._table import Request, Schema
from snekhorn.data.apply._join import joined

WORDS = ["rain", "café", "bank,", "12", "rates;", "goal", '"match"', "#news", "vote", "court", "wind", "price"]
N = 40


def sentences(seed=0):
    rng = np.random.default_rng(seed)
    return [" ".join(rng.choice(WORDS, rng.integers(5, 12))) for _ in range(N)]


TEXTS = sentences()
RNG = np.random.default_rng(1)
VECTORS = RNG.normal(size=(N, 32)).round(3)


@pytest.mark.parametrize("separator", [",", ";", "\t"])
@pytest.mark.parametrize(
    "others",
    [{}, {"label": np.arange(N) % 3}, {"id": 100 + np.arange(N), "year": 2000 + np.arange(N) % 7, "lang": "en"}],
)
def test_a_table_of_texts_is_known_unasked(read, separator, others):
    table = read(pd.DataFrame({"story": TEXTS, **others}).to_csv(index=False, sep=separator))
    assert table.values.shape == (N, 0)
    assert list(table.annotations[table.text_column]) == TEXTS
    assert (table.id_column == "id", table.label_column == "label") == ("id" in others, "label" in others)
    assert "--text-column" in table.summary


def test_chinese_sentences_are_texts(read_bytes):
    texts = ["".join(RNG.choice(list("今天天气很好我们去公园散步银行利率"), 14)) for _ in range(N)]
    table = read_bytes(pd.DataFrame({"内容": texts}).to_csv(index=False))
    assert list(table.annotations[table.text_column]) == texts


def test_remarks_beside_measurements_are_not_the_content(read_bytes):
    content = pd.DataFrame({"height": RNG.random(N), "mass": RNG.random(N), "Notes": TEXTS}).to_csv(index=False)
    table = read_bytes(content)
    assert (table.text_column, table.feature_names) == (None, ["height", "mass"])
    table = read_bytes(content, text_column="notes")
    assert (table.text_column, table.feature_names, list(table.annotations)) == (
        "Notes",
        [],
        ["height", "mass", "Notes"],
    )
    assert read_bytes(content, text_column="Notes", feature_columns=["mass"]).feature_names == ["mass"]


def test_measurements_keep_their_map_beside_titles_and_notes(read_bytes):
    table = read_bytes(pd.DataFrame(VECTORS[:, :2]).add_prefix("x").assign(title=TEXTS).to_csv(index=False))
    assert (table.feature_names, table.id_column) == (["x0", "x1"], "title")
    table = read_bytes(
        pd.DataFrame(VECTORS).add_prefix("x").assign(Notes=TEXTS, age=np.arange(N) % 7).to_csv(index=False)
    )
    assert table.feature_names[-1] == "age"


@pytest.mark.parametrize("numbered", [False, True])
def test_embeddings_make_the_map_and_the_text_goes_with_them(read, numbered):
    frame = pd.DataFrame(VECTORS).add_prefix("e") if numbered else pd.DataFrame({"embedding": VECTORS.tolist()})
    table = read(frame.assign(text=TEXTS, year=2000 + np.arange(N) % 5).to_csv(index=False))
    np.testing.assert_allclose(table.values, VECTORS)
    assert (table.text_column, list(table.annotations)) == ("text", ["text", "year"])


def test_json_lines(read_bytes):
    records = [{"id": 2**60 + i, "text": text, "by": {"name": "ab"[i % 2]}} for i, text in enumerate(TEXTS)]
    table = read_bytes("\n".join(map(json.dumps, records)), "a.jsonl")
    assert (table.ids[1], table.label_column, table.values.shape) == (str(2**60 + 1), "by.name", (N, 0))
    content = "\n".join(json.dumps(record | {"v": v}) for record, v in zip(records, VECTORS.tolist(), strict=True))
    table = read_bytes(gzip.compress(content.encode()), "a.jsonl.gz")
    np.testing.assert_array_equal(table.values, VECTORS)
    assert list(table.annotations[table.text_column]) == TEXTS
    with pytest.raises(ValueError, match=f"line {N} is not JSON"):
        read_bytes(content[:-5], "a.jsonl")


def test_a_text_on_each_line(read_bytes):
    table = read_bytes("\r\n".join([TEXTS[0], "", *TEXTS[1:]]), "a.txt", lines=True)
    assert (list(table.annotations["text"]), list(table.ids[:2])) == (TEXTS, ["1", "3"])
    plain = [text.translate(str.maketrans("", "", ',;"')) for text in TEXTS]
    table = read_bytes("\n".join(plain), "a.txt")
    assert list(table.annotations[table.text_column]) == plain
    with pytest.raises(ValueError, match="--lines"):
        read_bytes("\n".join(["rain, wind", *TEXTS]), "a.txt")


def test_new_rows_and_further_files_may_name_their_texts_otherwise():
    schema = Schema([], np.empty(0), None, None, text_column="story")
    new = read_source(pd.DataFrame({"story": ["rain"], "a": [0.5], "b": [1.5]}), Request(schema=schema))
    assert (new.text_column, new.values.shape) == ("story", (1, 0))
    with pytest.raises(ValueError, match="lacks the column of texts"):
        read_source(pd.DataFrame({"a": [0.5]}), Request(schema=schema))
    table = joined({"new": new, "old": read_source(pd.DataFrame({"title": TEXTS}), Request())})
    assert list(table.annotations[table.text_column]) == ["rain", *TEXTS]
