"""What the steps for texts share, and the weights of their words."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import sparse

from snekhorn.costs import Metric
from snekhorn.data import Table, as_text
from snekhorn.options import Preparing
from snekhorn.prepare._step import Stage, Step, check_array
from snekhorn.prepare._tokens import words_of_format_3
from snekhorn.prepare._values import with_entries

MOST_LETTERS = 500_000_000
_PHRASE_WEIGHT = 0.25


@dataclass(frozen=True)
class Words(Step):
    """How often each text has each word of the vocabulary, in a model of format 3. New fits have `Terms`."""

    vocabulary: np.ndarray

    option, stage = "text_column", Stage.COLUMNS

    def apply(self, table: Table) -> Table:
        from sklearn.feature_extraction.text import CountVectorizer

        counter = CountVectorizer(analyzer=words_of_format_3, vocabulary=list(self.vocabulary))
        return with_counts(table, counter.transform(texts_of(table)), self.vocabulary)

    @property
    def sentence(self) -> str:
        count = len(self.vocabulary)
        return f"the texts are compared by the {count:,} words that two or more share, but for English stop words"

    def width_after(self, width: int) -> int:
        if len(set(self.vocabulary)) < len(self.vocabulary):
            raise ValueError("a word is in the vocabulary twice")
        return len(self.vocabulary)


@dataclass(frozen=True)
class TfIdf(Step):
    """1 + log(count), times the word's weight, which is the higher the fewer texts have it. Rows have length 1."""

    weights: np.ndarray

    option, stage, sentence = "tf_idf", Stage.NORMALIZED, "rare words weigh more than common ones (TF-IDF)"

    @classmethod
    def fit(cls, table: Table, options: Preparing, metric: Metric | None) -> Self | None:
        if table.kind != "words":
            return None
        n_rows, width = table.values.shape
        rarity = 1 + np.log((1 + n_rows) / (1 + np.bincount(table.values.indices, minlength=width)))
        # A product of two rows then counts a shared word's rarity once. Squared, chance words outweigh a topic's own.
        # A phrase's words are counted already. It is there to name the topics.
        return cls(np.sqrt(rarity) * [_PHRASE_WEIGHT if " " in term else 1 for term in table.feature_names or ()])

    def apply(self, table: Table) -> Table:
        X = table.values
        weighed, rows = (1 + np.log(X.data)) * self.weights[X.indices], np.repeat(range(X.shape[0]), np.diff(X.indptr))
        return with_entries(table, weighed / np.sqrt(np.bincount(rows, weighed**2))[rows])

    def width_after(self, width: int) -> int:
        check_array(self.weights, width)
        return width


def is_text(table: Table) -> bool:
    """Whether the texts alone make the map."""
    return table.text_column is not None and table.values.shape[1] == 0 and not table.categories


def texts_of(table: Table) -> np.ndarray:
    """The table's column of texts, unless they are too long."""
    cells = table.annotations[table.text_column or ""]
    cells = cells if cells.dtype == object else as_text(cells)
    if (n_letters := sum(map(len, cells))) > MOST_LETTERS:
        raise ValueError(f"the texts have {n_letters:,} letters, and {MOST_LETTERS:,} are the limit: take a sample")
    return cells


def with_counts(table: Table, counts: Any, vocabulary: np.ndarray) -> Table:
    """The table with the counts of its words as its values."""
    values = sparse.csr_array(counts, dtype=np.float64).sorted_indices()
    table = replace(table, imputed=None)
    return replace(table, values=values, feature_names=list(vocabulary), feature_annotations={}, kind="words")
