"""Stop words, stems and phrases; weak topics; names; and new rows that are like no old one."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.svm import LinearSVC

from snekhorn import analyze, inspect, load
from snekhorn.analysis._analysis import analysis_of
from snekhorn.clustering import Tree, conceded
from snekhorn.data._read import read_file as read
from snekhorn.data._table import Request
from snekhorn.fit import recut
from snekhorn.fit._topics import cluster_names
from snekhorn.fit._weak_topics import has_weak_topics, words_go_together
from snekhorn.options import Preparing
from snekhorn.prepare import Steps, Words, prepare

FILLERS = {
    "en": "the and is not that to with an it on for of them she but also very we",
    "de": "der die und ist nicht ich das zu mit ein es auf für von den sie aber auch",
    "ru": "не на что он как это по но они мы из за от же вы бы так все",
    "no list": "zub qep xol vug jix wob kez fap gux nyb tiq yoz ruv sov dax piq muz hev",
}
TICKETS = {
    "top": ["How do I top up?", "I want to top up", "My top-up failed", "Can I top up abroad?"],
    "rate": ["Which exchange rate is it?", "Your exchange rates are bad", "The exchange rate was wrong"],
    "card": ["My card didn't arrive", "Where is my new card?", "I'm waiting for the cards"],
}
NONE = "none of these"


def made_up(rng, count):
    return sorted(
        {"".join(rng.choice(["ka", "lo", "mi", "nu", "ru", "sa", "ti", "wo"], 4)) + "k" for _ in range(count)}
    )


def padded(fillers, seed=0, n=240):
    """Texts of three topics, in which most words are fillers; and the topics' words."""
    rng = np.random.default_rng(seed)
    words, fillers = made_up(rng, 60), fillers.split()
    weights = 1 / np.arange(1, len(fillers) + 1)
    rows = [
        [*rng.choice(words[row % 3 :: 3], 4), *rng.choice(fillers, 20, p=weights / weights.sum())] for row in range(n)
    ]
    return [" ".join(rng.permutation(row)) for row in rows], words


def prepared(texts, **options):
    return prepare(read(pd.DataFrame({"text": texts}), Request(text_column="text")), Preparing(**options), None)


def vocabulary(texts, **options):
    return set(prepared(texts, **options).columns.feature_names)


def tickets():
    rng = np.random.default_rng(0)
    endings = ["", " Thanks", " Today", " In the app", " Urgent"]
    rows = [(rng.choice(texts) + rng.choice(endings), label) for label, texts in TICKETS.items() for _ in range(50)]
    return pd.DataFrame(rows, columns=["text", "label"])


@pytest.fixture(scope="module")
def fitted_tickets():
    return analyze(tickets(), text_column="text", n_clusters=3)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("language", FILLERS)
def test_function_words_are_no_features_in_any_language(language, seed):
    texts, words = padded(FILLERS[language], seed)
    assert {term for term in vocabulary(texts) if " " not in term} == set(words)


def test_two_languages_each_lose_their_stop_words():
    texts = padded(FILLERS["de"])[0] + padded(FILLERS["ru"], n=60)[0]
    assert prepared(texts).steps.fitted[0].languages == ["de", "ru"]


def test_the_commonest_keywords_are_not_taken_for_function_words():
    rng = np.random.default_rng(0)
    texts = [
        " ".join(rng.choice(each) for each in (["pizza", "room"], ["great", "awful"], ["cheap", "slow"]))
        for _ in range(99)
    ]
    assert vocabulary(texts) >= {"pizza", "room", "great", "awful", "cheap", "slow"}


def test_texts_of_stop_words_alone_keep_their_topic():
    found = prepared([*padded(FILLERS["de"])[0], *["Wie geht das?"] * 20])
    assert {"wie", "geht"} <= set(found.columns.feature_names) and "das" not in found.columns.feature_names


def test_stop_words_of_the_user_are_added_in_all_their_forms_and_none_keeps_all(folder):
    Path("own.txt").write_text("\ufeff# ours\r\nCard\r\n\r\nrates\r\n", encoding="utf-8")
    texts = list(tickets().text)
    assert not {"card", "cards", "rate", "rates", "the"} & vocabulary(texts, stop_words="own.txt")
    assert {"card", "the", "my"} <= vocabulary(texts, stop_words="none")
    assert "the" in vocabulary(texts, stop_words="de")


def test_stop_words_are_saved_and_their_file_is_never_written_over(snekhorn):
    Path("own.csv").write_text("card\n")
    tickets().to_csv("t.csv", index=False)
    snekhorn("inspect t.csv --stop-words own.csv --save-settings s.yaml")
    assert "card" not in set(analyze("t.csv", settings="s.yaml").markers.feature)
    snekhorn("map t.csv --stop-words own.csv -o own.csv", status=1)
    assert Path("own.csv").read_text() == "card\n"
    Path("latin.txt").write_bytes(b"caf\xe9\n")
    assert "not text in UTF-8" in snekhorn("map t.csv --stop-words latin.txt", status=1).err
    assert "there is no file 'absent.txt'" in snekhorn("map t.csv --stop-words absent.txt", status=1).err
    assert "needs a column of texts" in snekhorn("map flowers.csv --stop-words none", status=1).err


def test_topics_are_named_by_phrases_and_by_one_form_of_a_word(fitted_tickets):
    table = fitted_tickets.table
    firsts = table.groupby("label").cluster_name.agg(lambda names: {name.split(", ")[0] for name in names})
    assert dict(firsts) == {"top": {"top up"}, "rate": {"exchange rate"}, "card": {"card"}}
    assert not {"rates", "cards", "didn", "didn't"} & set(fitted_tickets.markers.feature)


@pytest.mark.parametrize(
    ("language", "model"), [("en", "all-MiniLM-L6-v2"), ("ru", "multilingual"), ("de", "multilingual")]
)
def test_the_suggested_model_suits_the_language(language, model):
    [line] = [line for line in prepared(padded(FILLERS[language])[0]).lines if "--text-model" in line]
    assert model in line


def test_a_new_text_unlike_all_gets_no_label_although_it_has_a_known_word(fitted_tickets, folder):
    fitted_tickets.save("model.npz")
    new = ["Cards were topped up", "The volcano erupted today and buried three villages", "zebra quagga", "new cards"]
    with pytest.warns(UserWarning, match="new rows are empty"):
        placed = load("model.npz").project(new)
    assert list(placed.predicted_label[1:]) == [NONE, NONE, "card"] and placed.predicted_label.iloc[0] != NONE
    assert list(placed.cluster_name[1:3]) == [NONE] * 2 and list(placed.cluster[1:3]) == [-1, -1]
    assert not placed.label_confidence[1:3].any()


def test_a_model_of_format_3_counts_and_labels_new_texts_as_it_did(fitted_tickets, folder):
    model = fitted_tickets._model
    terms, weights = model.steps.fitted
    analysis_of(replace(model, steps=Steps([Words(terms.vocabulary), weights]), settings=None)).save("old.npz")
    with pytest.warns(UserWarning, match="1 of the 2 new rows are empty"):
        placed = load("old.npz").project(["cards cards", "A volcano buried the card of three villages"])
    assert list(placed.predicted_label) == ["", "card"]


def test_labels_that_one_word_tells_are_predicted_as_by_a_linear_classifier():
    rng = np.random.default_rng(0)
    words, labels = made_up(rng, 40), rng.choice(["pleased", "angry"], 280)
    texts = [" ".join([*rng.choice(words, 8), "great" if label == "pleased" else "awful"]) for label in labels]
    rows = TfidfVectorizer().fit_transform(texts)
    linear = LinearSVC().fit(rows[:200], labels[:200]).score(rows[200:], labels[200:])
    result = analyze(pd.DataFrame({"text": texts[:200], "label": labels[:200]}))
    predicted = result.project(texts[200:]).predicted_label
    assert (predicted == labels[200:])[predicted != NONE].mean() >= linear - 0.03 and (predicted == NONE).mean() < 0.1


@pytest.mark.parametrize("kind", ["far off", "other genes", "other answers"])
def test_a_new_row_unlike_all_gets_no_label_and_the_others_keep_theirs(kind):
    rng, groups = np.random.default_rng(0), np.arange(150) % 3
    if kind == "far off":
        rows = pd.DataFrame(rng.normal(size=(150, 4)) + 8 * np.eye(4)[groups]).add_prefix("f")
        strange = rows[:5] + 30
    elif kind == "other genes":
        rows = pd.DataFrame(rng.poisson((rng.lognormal(1, 1.5, 200) * rng.lognormal(0, 0.5, (3, 200)))[groups]))
        rows, strange = rows.add_prefix("g"), pd.DataFrame(rng.permuted(rows[:5], axis=1)).add_prefix("g")
    else:
        codes = np.where(rng.random((150, 8)) < 0.8, groups[:, None], rng.integers(3, size=(150, 8)))
        rows = pd.DataFrame(np.array(["red", "green", "blue"])[codes]).add_prefix("q")
        strange = rows[:5].map(lambda _: "violet")
    result = analyze(rows[:120].assign(label=[f"kind {group}" for group in groups[:120]]), label_column="label")
    predicted = result.project(pd.concat([rows[120:], strange], ignore_index=True)).predicted_label
    assert list(predicted == NONE) == [False] * 30 + [True] * 5


@pytest.mark.parametrize("seed", range(3))
def test_faint_topics_are_told_from_the_same_words_shuffled(seed):
    rng = np.random.default_rng(seed)
    words = np.where(rng.random((400, 10)) < 0.4, 4 * rng.integers(25, size=(400, 10)) + np.arange(400)[:, None] % 4, 0)
    words = np.where(words > 0, words, rng.integers(300, size=words.shape))

    def counts(words):
        return sparse.csr_array((np.ones(words.size), (np.repeat(np.arange(400), 10), words.ravel())))

    assert words_go_together(counts(words)) and not words_go_together(counts(rng.permutation(words.ravel())))
    whole = Tree(np.arange(400) % 4, np.array([[0, 1], [2, 3], [4, 5]]), np.array([0.9, 0.1, 0.05]))
    assert whole.n_clusters == 1 and has_weak_topics(whole, counts(words))
    assert conceded(whole).n_clusters == 3 and (conceded(whole, 3).cut(3) == whole.cut(3)).all()


def test_a_cluster_is_named_for_its_low_values_and_not_for_noise():
    aucs = np.array([[0.0, 0.02, 0.51, 0.5], [0.9, 0.6, 0.5, 0.2], [0.6, 0.5, 0.5, 0.1], [0.51, 0.49, 0.52, 0.5]])
    names = cluster_names(aucs, ["spend", "visits", "noise", "plan = free"])
    assert list(names) == ["low spend, low visits", "spend, visits", "plan ≠ free, spend", "cluster 3", ""]


def test_no_two_clusters_share_a_name_and_no_column_is_made_up():
    aucs = np.array(
        [[0.9, 0.8, 0.7, 0.69, 0.5], [0.8, 0.9, 0.7, 0.5, 0.69], [1, 0.5, 0.5, 0.5, 0.5], [0.9, 0.5, 0.5, 0.5, 0.5]]
    )
    assert list(cluster_names(aucs, list("abcde"))) == [
        "a, b, c, d",
        "b, a, c, e",
        "a (cluster 2)",
        "a (cluster 3)",
        "",
    ]


@pytest.mark.parametrize(("n_distinct", "n_blank", "is_mapped"), [(20, 0, True), (6, 0, False), (20, 40, False)])
def test_repeated_comments_beside_stars_are_mapped_or_named(n_distinct, n_blank, is_mapped):
    rng = np.random.default_rng(0)
    comments = [f"the {word} was rather cold" for word in made_up(rng, 40)[:n_distinct]] + [""] * n_blank
    settings = inspect(pd.DataFrame({"comment": rng.choice(comments, 200), "stars": rng.integers(1, 6, 200)}))
    assert (settings.get("text_column") == "comment") == is_mapped and "--text-column" in repr(settings)


def test_a_saved_model_of_faint_topics_is_resampled_at_another_level_as_its_fit_was(monkeypatch, tmp_path):
    rng, asked = np.random.default_rng(0), []
    words = made_up(rng, 60)
    monkeypatch.setattr("snekhorn.fit._map.has_weak_topics", lambda *_: True)
    analyze([" ".join(rng.choice(words, 8)) for _ in range(120)]).save(tmp_path / "model.npz")
    monkeypatch.setattr("snekhorn.clustering._stability.conceded", lambda tree, count: asked.append(count) or tree)
    model = load(tmp_path / "model.npz")._model
    recut(model, count := int(model.findings.columns["cluster"].max()) + 2)
    assert set(asked) == {count}
