import numpy as np
import pandas as pd
import pytest
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.metrics import adjusted_rand_score
from sklearn.preprocessing import normalize

from snekhorn import analyze, load
from snekhorn.data._read import read_file as read
from snekhorn.data._table import Request
from snekhorn.options._declared import Preparing
from snekhorn.prepare import prepare
from snekhorn.prepare._tokens import words_of, words_of_format_3

TOPICS = {
    "English": [
        "goal match keeper league striker referee",
        "flour butter oven dough sugar yeast",
        "orbit rocket moon comet planet launch",
    ],
    "Russian": [
        "гол матч вратарь лига судья мяч",
        "мука масло печь тесто сахар дрожжи",
        "орбита ракета луна комета планета запуск",
    ],
    "Chinese": ["进球 比赛 门将 联赛 前锋 裁判", "面粉 黄油 烤箱 蛋糕 白糖 酵母", "轨道 火箭 月亮 彗星 宇宙 发射"],
}


def texts(language="English", n=150, seed=0):
    rng, space = np.random.default_rng(seed), "" if language == "Chinese" else " the "
    rows = [space.join(rng.choice(TOPICS[language][row % 3].split(), 6)) for row in range(n)]
    return pd.DataFrame({"text": rows, "label": np.array(["sport", "baking", "space"])[np.arange(n) % 3]})


@pytest.mark.parametrize(
    ("text", "tokens"),
    [
        ("C# or C++? See https://x.org/y, 2020 MP3", ["c#", "or", "c++", "see", "mp3"]),
        ("CAFÉ cafe\u0301 Straße", ["café", "café", "strasse"]),
        ("हिन्दी भाषा مرحبا", ["हिन्दी", "भाषा", "مرحبا"]),
        ("机器学习，iPhone手机", ["机器", "器学", "学习", "iphone", "手机"]),
        ("東京タワーは高い", ["東京", "タワー", "は", "高", "い"]),
    ],
)
def test_the_tokens_of_format_3_never_change(text, tokens):
    assert words_of_format_3(text) == tokens


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("C# or C++? See https://x.org/y, 2020 MP3", "c# or c++ see mp3"),
        ("I didn’t; we've Anna's O'Brien l'eau qu'il", "didn't we anna o'brien eau il"),
        ('<div class="a b"><p>Tom&amp;Jerry<br />caf&eacute;</p></div><style>p {color: red}</style>', "tom jerry café"),
        ("&lt;b&gt;twice&lt;/b&gt; List<string> if aa<bb or cc>dd", "twice list string if aa bb or cc dd"),
        ("机器学，iPhone", "机器 器学 机 器 学 iphone"),
    ],
)
def test_markup_and_pieces_of_contractions_are_no_words(text, words):
    assert " ".join(filter(None, words_of(text))) == words


def test_the_weights_are_scikit_learns_with_the_root_of_the_rarity():
    frame = texts().assign(text=lambda rows: rows.text + " once" + rows.index.astype(str))
    prepared = prepare(read(frame, Request(text_column="text")), Preparing(), None)
    weigher = TfidfVectorizer(sublinear_tf=True, min_df=2, stop_words="english")
    expected = normalize(weigher.fit_transform(frame.text).toarray() / np.sqrt(weigher.idf_))
    np.testing.assert_allclose(prepared.X.toarray(), expected)


@pytest.mark.parametrize("language", TOPICS)
def test_topics_are_found_named_and_given_to_new_texts(folder, language):
    frame, new = texts(language), texts(language, 12, seed=1)
    analyze(frame, text_column="text", n_clusters=3).save("model.npz")
    result = load("model.npz")
    assert adjusted_rand_score(frame.label, result.table.cluster) == 1 and list(result.table.text) == list(frame.text)
    for topic in result.topics.itertuples():
        members = result.table[result.table.cluster == topic.cluster]
        assert set(topic.cluster_name.split(", ")) < set(TOPICS[language][members.index[0] % 3].split())
        assert {topic.typical_1, topic.typical_3} < set(members.text) and set(members.cluster_name) == {
            topic.cluster_name
        }
    assert list(result.project(new[["text"]]).cluster_name) == list(result.table.cluster_name[:12])


def test_embeddings_make_the_map_and_the_text_names_the_clusters():
    rng = np.random.default_rng(0)
    vectors = rng.normal(size=(3, 64))[np.arange(150) % 3] + 0.3 * rng.normal(size=(150, 64))
    result = analyze(texts().assign(embedding=list(vectors)), n_clusters=3)
    np.testing.assert_array_equal(result.table.dim1, analyze(vectors, metric="cosine").table.dim1)
    assert set(result.markers.feature) == set(" ".join(TOPICS["English"]).split())


def test_the_command_names_the_clusters_and_leaves_out_texts_with_no_known_word(snekhorn):
    pd.concat([texts(), pd.DataFrame({"text": ["the", "unheard"], "label": "space"})]).to_csv("t.csv", index=False)
    said = snekhorn("map t.csv -o map.csv -k 3 --topics topics.csv")
    assert "2 of the 152 rows" in said.err and list(pd.read_csv("map.csv").cluster[-2:]) == [-1, -1]
    assert all(name in said.out for name in pd.read_csv("topics.csv").cluster_name)
    assert "--topics needs a column of texts" in snekhorn("map flowers.csv --topics topics.csv", status=1).err
    pd.DataFrame({"text": ["aa bb", "cc dd gg hh", "ee ff ii"], "id": list("xyz")}).to_csv("few.csv", index=False)
    assert "too few words in common" in snekhorn("map few.csv --text-column text", status=1).err
