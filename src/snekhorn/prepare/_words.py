"""The steps from free text to rows of TF-IDF weights."""

import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Self

import numpy as np
from scipy import sparse

from snekhorn.costs import Metric
from snekhorn.data import Table, as_text, quoted
from snekhorn.options import Preparing
from snekhorn.prepare._step import Stage, Step, check_array
from snekhorn.prepare._values import with_entries

MOST_WORDS = 100_000
MOST_LETTERS = 500_000_000
# Scripts that put no spaces between their words. Katakana is not among them, since a run of it is one word.
_UNSPACED = r"\p{Han}々", r"\p{Hiragana}", r"\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}"


@dataclass(frozen=True)
class Words(Step):
    """How often each text has each word of the vocabulary."""

    vocabulary: np.ndarray

    option, stage = "text_column", Stage.COLUMNS

    @classmethod
    def fit(cls, table: Table, options: Preparing, metric: Metric | None) -> Self | None:
        if not is_text(table):
            return None
        from sklearn.feature_extraction.text import ENGLISH_STOP_WORDS, CountVectorizer

        # A first text of one stop word keeps the counter from failing in its own words where there is no other.
        counts = (counter := CountVectorizer(analyzer=_tokenizer())).fit_transform(["none", *_texts(table)])[1:]
        words, n_texts = counter.get_feature_names_out(), np.bincount(counts.indices, minlength=counts.shape[1])
        n_texts[[word in ENGLISH_STOP_WORDS for word in words]] = 0
        # A word that only one text has makes it like no other.
        kept = np.sort(np.argsort(-n_texts, kind="stable")[: min(MOST_WORDS, int((n_texts > 1).sum()))])
        if len(kept) < 2:
            raise ValueError(f"the texts in column {quoted(table.text_column or '')} have too few words in common")
        step = cls(words[kept].astype(object))
        vars(step)["_fitted_counts"] = counts[:, kept]
        return step

    def apply(self, table: Table) -> Table:
        from sklearn.feature_extraction.text import CountVectorizer

        counter = CountVectorizer(analyzer=_tokenizer(), vocabulary=list(self.vocabulary))
        return self._with(table, counter.transform(_texts(table)))

    def apply_to_fitted(self, table: Table) -> Table:
        return self._with(table, vars(self).pop("_fitted_counts"))

    def _with(self, table: Table, counts: Any) -> Table:
        values = sparse.csr_array(counts, dtype=np.float64).sorted_indices()
        table = replace(table, imputed=None)
        return replace(table, values=values, feature_names=list(self.vocabulary), feature_annotations={}, kind="words")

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
        return cls(np.sqrt(rarity))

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


def _texts(table: Table) -> np.ndarray:
    cells = table.annotations[table.text_column or ""]
    cells = cells if cells.dtype == object else as_text(cells)
    if (n_letters := sum(map(len, cells))) > MOST_LETTERS:
        raise ValueError(f"the texts have {n_letters:,} letters, and {MOST_LETTERS:,} are the limit: take a sample")
    return cells


@cache
def _tokenizer() -> Callable[[str], list[str]]:
    """Words of any script, by Unicode's classes. Where no spaces part the words, each pair of letters is one."""
    import regex

    katakana, unspaced = r"\p{Katakana}ー", "".join(_UNSPACED)
    letter = rf"[[\p{{L}}\p{{M}}\p{{N}}]--[{unspaced}{katakana}]]"
    runs = "|".join(f"[[{script}]&&[\\p{{L}}\\p{{M}}]]+" for script in _UNSPACED)
    tokens = regex.compile(rf"https?://\S+|({runs})|([{katakana}]{{2,}}|{letter}+(?:\+\+|#)?)", regex.V1)
    letters = regex.compile(r"\X")  # each with its accents and vowel signs

    def tokenize(text: str) -> list[str]:
        found: list[str] = []
        for run, word in tokens.findall(unicodedata.normalize("NFKC", text).casefold()):
            if run:
                parts = letters.findall(run)
                found += map("".join, zip(parts, parts[1:] or [""], strict=False))
            elif len(word) > 1 and not word.isdecimal():
                found.append(word)
        return found

    return tokenize
