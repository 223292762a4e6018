"""Texts by a sentence model. The quick tests put a bag of letters in its place."""

import json
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.preprocessing import normalize

from snekhorn import analyze, load
from snekhorn.prepare import _encoder, _sentences

MODEL = "sentence-transformers/all-MiniLM-L6-v2"
WORDS = {
    "animal": "dog cat horse cow sheep goat rabbit donkey pig puppy",
    "fruit": "apple pear plum peach cherry banana mango grape melon apricot",
    "vehicle": "car bus tram train lorry truck van taxi motorbike tractor",
}


class Letters:
    """A model whose tokens are words, which reads eight of them, and whose vector counts their letters."""

    max_seq_length, prompts, default_prompt_name = 8, {"": ""}, None

    def __init__(self):
        self.read, self.loaded = [], []

    def tokenizer(self, texts, **_):
        return {"input_ids": ["start", "end"] if isinstance(texts, str) else [text.split() for text in texts]}

    def encode(self, texts, **_):
        if isinstance(texts, str):
            return np.ones(26)
        self.read += texts
        counts = np.array([["".join(text.split()[:6]).count(chr(97 + at)) for at in range(26)] for text in texts])
        return counts / np.linalg.norm(counts, axis=1, keepdims=True)


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("SNEKHORN_CACHE_DIR", str(tmp_path / "cache"))


@pytest.fixture
def letters(folder, monkeypatch):
    """The model in the folder `bag`, and texts of three alphabets in t.csv."""
    model, rng = Letters(), np.random.default_rng(0)

    def loaded(name, **options):
        model.loaded.append(options)
        return model

    monkeypatch.setitem(
        sys.modules, "sentence_transformers", SimpleNamespace(__version__="6.0", SentenceTransformer=loaded)
    )
    monkeypatch.setattr(_encoder, "resolve_device", lambda device, need_torch: device)
    monkeypatch.setattr(_encoder, "_quiet", _encoder.suppress)
    Path("bag").mkdir()
    Path("bag/config.json").write_text("{}")
    alphabets = ["bcdfg", "jklmn", "pqrvx"] * 20
    texts = [" ".join("".join(rng.choice(list(each), 3)) for _ in range(5)) for each in alphabets]
    pd.DataFrame({"text": texts, "label": alphabets}).to_csv("t.csv", index=False)
    return model


def test_a_second_run_encodes_nothing_and_a_saved_model_labels_new_texts(snekhorn, letters):
    said = snekhorn("map t.csv --text-model bag -k 3 -o a.csv --save-model m.npz --save-settings s.yaml").out
    assert "ARI against the labels: 1.000" in said and "give --text-model" not in said
    assert len(letters.read) == 60 and letters.loaded[0]["trust_remote_code"] is False
    assert "kept from an earlier run" in snekhorn("map t.csv --settings s.yaml -k 2 -o b.csv").out
    assert len(letters.loaded) == 1
    placed = load("m.npz").project(["ggggg ddcb fff", "xxxx vvrq pp", "zzzz yyyy"], device="cuda:1")
    assert list(placed.predicted_label) == ["bcdfg", "pqrvx", "none of these"]
    assert letters.loaded[-1]["device"] == "cuda:1"


def test_a_model_that_has_changed_places_no_new_texts(snekhorn, letters):
    snekhorn("map t.csv --text-model bag -o a.csv --save-model m.npz")
    Path("bag/config.json").write_text('{"other": 1}')
    assert "has changed since the fit" in snekhorn("transform m.npz t.csv -o b.csv", status=1).err


def test_a_damaged_cache_is_made_again(folder, letters):
    first = _encoder.encode(str(folder / "bag"), None, ["ab", "cd"])
    [kept] = (folder / "cache/vectors").iterdir()
    kept.write_bytes(kept.read_bytes()[:100])
    np.testing.assert_array_equal(_encoder.encode(str(folder / "bag"), None, ["ab", "cd"]).vectors, first.vectors)


@pytest.mark.parametrize("n_words", [7, 13, 200])
def test_no_word_of_a_long_text_is_cut_off(folder, letters, n_words):
    words, steps = [f"{'ab'[2 * at >= n_words] * 3}{at}" for at in range(n_words)], []
    with _encoder.encoding_on("cpu", lambda done, total: steps.append(done / total)):
        encoded = _encoder.encode(str(folder / "bag"), None, [" ".join(words), "cc"])
    assert sorted(" ".join(letters.read).split()) == sorted([*words, "cc"]) and steps[-1] == 1
    assert max(len(piece.split()) for piece in letters.read) <= 6 and encoded.n_long == 1
    assert encoded.vectors[0, :2].min() > 0.5


def test_the_projection_keeps_the_words_inner_products_and_the_models_vectors_can_be_had_back():
    rng = np.random.default_rng(0)
    weights = sparse.csr_array(normalize(rng.poisson(0.1, (40, 200)).astype(float)))
    projected = _sentences._projected(weights, [f"word{at}" for at in range(200)])
    assert np.std(projected @ projected.T - (weights @ weights.T).toarray()) < 1.2 / np.sqrt(projected.shape[1])
    vectors = normalize(rng.normal(0.3, 1, (40, 16)))
    rows = np.hstack([0.8 * normalize(vectors - vectors.mean(axis=0)), projected])
    np.testing.assert_allclose(_sentences.Sentences("", "", vectors.mean(axis=0), 0.36).vectors_of(rows), vectors)


def test_each_error_says_what_to_do(snekhorn, letters, monkeypatch):
    assert "name it with --text-column" in snekhorn("map flowers.csv --text-model bag", status=1).err
    assert "there is no folder './absent'" in snekhorn("map t.csv --text-model ./absent", status=1).err
    Path("empty").mkdir()
    assert "there is no sentence model in" in snekhorn("map t.csv --text-model empty", status=1).err
    monkeypatch.setitem(sys.modules, "sentence_transformers", None)
    assert 'pip install ".[text]"' in snekhorn("map t.csv --text-model bag", status=1).err


@pytest.mark.slow
def test_with_no_network_the_error_says_what_to_do_and_a_folders_code_is_not_run(folder, monkeypatch):
    pytest.importorskip("sentence_transformers", reason="needs the extra `text`")
    Path("own").mkdir()
    Path("own/modules.json").write_text(json.dumps([{"idx": 0, "name": "0", "path": "", "type": "custom.Module"}]))
    Path("own/custom.py").write_text("open('ran', 'w').close()\nclass Module: ...\n")
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_OFFLINE", True)
    with pytest.raises(ValueError, match=r"is not on this machine.*--text-model FOLDER"):
        _encoder.encode("nobody/absent", None, ["a text"])
    with pytest.raises(ValueError, match="comes with code of its own"):
        _encoder.encode(*_encoder.located("own"), ["a text"])
    assert not Path("ran").exists()


@pytest.mark.slow
def test_texts_that_share_no_word_are_grouped_and_labelled_by_their_meaning(folder):
    pytest.importorskip("sentence_transformers", reason="needs the extra `text`")
    try:
        revision = _encoder.encode(MODEL, None, ["a text"]).revision
    except ValueError as error:
        pytest.skip(f"needs the sentence model {MODEL}: {error}")
    rows = [(word, label) for label, words in WORDS.items() for word in words.split()]
    frame = pd.DataFrame([*rows, ("It is a " * 100 + "dog, " * 600, "animal")], columns=["text", "label"])
    result = analyze(frame, text_column="text", text_model=MODEL, n_clusters=3, save_model="m.npz")
    assert (result.table.groupby("cluster").label.nunique() == 1).all()
    assert len(revision) == 40 and revision in repr(result) and "1 text too long" in repr(result)
    placed = load("m.npz").project(
        ["a kitten", "ripe strawberries", "a minibus", "Amendments to clause 7 were ratified"]
    )
    assert list(placed.predicted_label) == ["animal", "fruit", "vehicle", "none of these"]
