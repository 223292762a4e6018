"""Topics and labels of raw texts, beside the usual recipes.

    python benchmarks/texts.py [--text-model NAME] TABLE...

Each table has the columns `text` and `label`. Its rows are shuffled for each seed. Without a sentence model, the peer
is k-means on TF-IDF rows, told the number. With one, it is BERTopic's recipe on the same vectors: UMAP to five
dimensions, then HDBSCAN, whose noise counts as one cluster, or joins the nearest topic if that scores better. Labels
are predicted for 30% of the texts from the others, and the peer is a linear support vector machine on the same TF-IDF
rows or vectors.

The defaults were chosen on Russian sentences (Adelani et al., 2024), Chinese headlines (THUCNews), biomedical titles
(Xu et al., 2017), search snippets (Phan et al., 2008), tweets (Yin and Wang, 2014), titles from Stack Overflow (Xu et
al., 2015) and Swahili news (Adelani et al., 2023), so those are no fair test.
"""

import argparse
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from _common import print_table
from sklearn.cluster import HDBSCAN, KMeans
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.metrics import adjusted_rand_score
from sklearn.preprocessing import normalize
from sklearn.svm import LinearSVC

import snekhorn
from snekhorn.prepare._encoder import encode, located
from snekhorn.prepare._tokens import words_of

SEEDS = range(3)
HEADS = ["Texts", "Rows", "Topics", "Found", "ARI", "Told the number", "Peer", "Labels", "None of these", "Linear"]


def rows_of(texts: pd.Series, model: str | None) -> Any:
    if model is None:
        weigher = TfidfVectorizer(
            tokenizer=lambda text: filter(None, words_of(text)), sublinear_tf=True, min_df=2, stop_words="english"
        )
        return weigher.fit_transform(texts)
    distinct, places = np.unique(texts, return_inverse=True)
    return encode(*located(model), list(distinct)).vectors[places]


def peers(rows: Any, count: int, seed: int) -> list[np.ndarray]:
    if not isinstance(rows, np.ndarray):
        return [KMeans(count, n_init=10, random_state=seed).fit_predict(rows)]
    from umap import UMAP

    reduced = UMAP(15, 5, metric="cosine", min_dist=0, random_state=seed).fit_transform(rows)
    topics = HDBSCAN(min_cluster_size=10).fit_predict(reduced)
    centres = normalize([rows[topics == topic].mean(axis=0) for topic in range(topics.max() + 1)])
    return [topics, np.where(topics < 0, (rows @ centres.T).argmax(axis=1), topics)]


def topic_scores(texts: pd.DataFrame, model: str | None, seed: int) -> list[float]:
    texts, count = texts.sample(frac=1, random_state=seed), texts.label.nunique()
    result = snekhorn.analyze(texts, text_column="text", text_model=model, random_state=seed)
    told = result.tree.cut(min(count, result.tree.n_leaves))
    found = result.table.cluster, told, *peers(rows_of(texts.text, model), count, seed)
    scores = [100 * adjusted_rand_score(texts.label, one) for one in found]
    return [len(texts), count, result.tree.n_clusters, *scores[:2], max(scores[2:])]


def label_scores(texts: pd.DataFrame, model: str | None) -> list[float]:
    texts = texts.sample(frac=1, random_state=0).assign(label=lambda rows: "class " + rows.label.astype(str))
    rows, n = rows_of(texts.text, model), int(0.7 * len(texts))
    result = snekhorn.analyze(texts[:n], text_column="text", text_model=model)
    ours, truth = result.project(texts[n:][["text"]]).predicted_label, texts.label[n:]
    linear = LinearSVC().fit(rows[:n], texts.label[:n]).predict(rows[n:])
    return [100 * np.mean(each) for each in (ours == truth, ours == "none of these", linear == truth)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="+", type=Path)
    parser.add_argument("--text-model")
    asked, lines = parser.parse_args(), []
    warnings.simplefilter("ignore")
    for path in asked.tables:
        table = pd.read_parquet(path) if path.suffix == ".parquet" else pd.read_csv(path, keep_default_na=False)
        topics = np.mean([topic_scores(table, asked.text_model, seed) for seed in SEEDS], axis=0)
        lines.append([path.stem, *np.round([*topics, *label_scores(table, asked.text_model)], 1)])
    print_table(HEADS, lines)


if __name__ == "__main__":
    main()
