"""The step from free text to counts of its terms: its words, in all their forms, and its set phrases."""

from array import array
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import sparse

from snekhorn.costs import Metric
from snekhorn.data import Table, counted, listed, quoted
from snekhorn.options import Preparing
from snekhorn.prepare._stop_words import (
    ENGLISH,
    NONE,
    PARTICLES,
    asked_stop_words,
    function_words,
    languages_of,
    listed_words,
)
from snekhorn.prepare._tokens import BREAK, is_unspaced, words_of
from snekhorn.prepare._words import Words, is_text, texts_of, with_counts

MOST_WORDS, MOST_PHRASES = 100_000, 10_000
MIXED = "mixed_languages"  # a mark among the features' annotations
_ENGLISH_MODEL = "sentence-transformers/all-MiniLM-L6-v2", "90 MB"
_MULTILINGUAL_MODEL = "sentence-transformers/paraphrase-multilingual-MiniLM-L12-v2", "480 MB"
_SAMPLE = 2000  # texts that tell the languages
_FEWEST_TEXTS = 5  # that have a phrase, or that have nothing but stop words
# A phrase makes up this share of the uses of its rarer word, or of the word before a particle,
_BOUND, _BOUND_TO_PARTICLE = 0.3, 0.5
_LIFT = 4  # and its words meet so many times as often as by chance, and as in the other order


class _Stream(NamedTuple):
    """The words of all texts, one after the other. Each text ends with a `BREAK`, whose code is 0."""

    forms: np.ndarray  # the distinct words, as they are spelt
    codes: np.ndarray  # each word's place among them
    rows: np.ndarray  # and its text
    n_texts: int

    @classmethod
    def of(cls, texts: Sequence[str] | np.ndarray) -> Self:
        known: dict[str, int] = defaultdict(count(1).__next__, {BREAK: 0})
        codes, lengths = array("i"), []
        for text in texts:
            codes.extend(map(known.__getitem__, words := [*words_of(text), BREAK]))
            lengths.append(len(words))
        # In the alphabet's order, so that nothing follows the order of the texts.
        ranks, forms = pd.factorize(np.array(list(known), dtype=object), sort=True)
        rows = np.repeat(np.arange(len(texts), dtype=np.int32), lengths)
        return cls(forms, ranks.astype(np.int32)[np.asarray(codes)], rows, len(texts))

    def counts(self, columns: np.ndarray, width: int, at: np.ndarray | slice = slice(None)) -> sparse.csr_array:
        """How often each text has each column, given the column of each word `at` these places; −1 is none."""
        rows, columns = self.rows[at][columns >= 0], columns[columns >= 0].astype(np.int32)
        return sparse.csr_array((np.ones(len(rows)), (rows, columns)), (self.n_texts, width))

    def among(self, words: set[str]) -> np.ndarray:
        """A mask of the forms that are among these words."""
        return np.array([form in words for form in self.forms])

    def pairs(self, is_stop: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first and the last places of all that may be a phrase, given which forms are stop words.

        That is a word with the next one, which may follow a stop word ("taux de change"), or with a particle.
        """
        is_spaced = np.array([form != BREAK and not is_unspaced(form) for form in self.forms])
        word, stop = (is_spaced & ~is_stop)[self.codes], (is_spaced & is_stop)[self.codes]
        near = np.flatnonzero(word[:-1] & (word | self.among(set(PARTICLES))[self.codes])[1:])
        apart = np.flatnonzero(word[:-2] & stop[1:-1] & word[2:])
        return np.concatenate([near, apart]), np.concatenate([near + 1, apart + 2])


@dataclass(frozen=True)
class Terms(Words):
    """How often each text has each term of the vocabulary. Words with the same stem are one term."""

    vocabulary: np.ndarray  # each term in its commonest form; a phrase has spaces
    stop_words: np.ndarray
    languages: list[str]  # by their ISO 639-1 codes. The first one's rules give the stems

    @classmethod
    def fit(cls, table: Table, options: Preparing, metric: Metric | None) -> Self | None:
        if not is_text(table):
            return None
        stream = _Stream.of(texts_of(table))
        languages, own = asked_stop_words(options.stop_words)
        by_form = stream.counts(np.where(stream.codes > 0, stream.codes, -1), len(stream.forms))
        languages = languages or _languages(stream, by_form)
        stems, names = pd.factorize(_stems(stream.forms, languages), sort=True)
        stop, said = set(own), "no word is a stop word"
        is_stop = np.isin(stems, pd.Index(names).get_indexer(_stems(sorted(own), languages))) | (stream.forms == BREAK)
        if (options.stop_words or "").casefold() != NONE:
            usual = listed_words(languages or [ENGLISH])
            is_usual = stream.among(usual)
            unlisted = np.zeros_like(is_usual) if languages else function_words(by_form) & ~is_usual
            is_usual |= unlisted
            is_needed = _needed(by_form, is_usual | is_stop) & ~is_stop
            is_stop |= is_usual & ~is_needed
            stop |= usual - set(stream.forms[is_needed])
            said = f"the stop words of {listed(languages or [ENGLISH])}"
            said = f"{counted(int(unlisted.sum()), 'common word')} of no topic" if unlisted.any() else said
            said += f" and {len(own):,} of your own" if own else ""
            said += f" are left out (--stop-words FILE adds to them, and {NONE} keeps all)"
        stop |= set(stream.forms[is_stop])
        vocabulary = _words(stream, stems, is_stop) + _phrases(stream, stems, is_stop)
        if len(vocabulary) < 2 and options.text_model is None:
            raise ValueError(
                f"the texts in column {quoted(table.text_column or '')} have too few words in common: "
                "--text-model compares them by their meaning"
            )
        step = cls(np.array(vocabulary, dtype=object), np.array(sorted(stop - {BREAK}), dtype=object), languages)
        vars(step).update(_stream=stream, _said=said)
        return step

    def apply(self, table: Table) -> Table:
        return with_counts(table, self._counts(_Stream.of(texts_of(table)))[0], self.vocabulary)

    def apply_to_fitted(self, table: Table) -> Table:
        table = with_counts(table, self._counts(vars(self).pop("_stream"))[0], self.vocabulary)
        marks = {MIXED: np.ones(len(self.vocabulary), dtype=bool)} if len(self.languages) > 1 else {}
        return replace(table, feature_annotations=marks)

    @property
    def suggestion(self) -> str:
        """The line that names a sentence model for these texts. Keywords show no language, but only their script."""
        is_ascii = sum(term.isascii() for term in self.vocabulary) > 0.98 * len(self.vocabulary)
        is_english = self.languages == [ENGLISH] or (not self.languages and is_ascii)
        name, size = _ENGLISH_MODEL if is_english else _MULTILINGUAL_MODEL
        return f"To compare the texts by their meaning, give --text-model {name} (it downloads {size} once)"

    def known_shares(self, texts: np.ndarray) -> np.ndarray:
        """The share of each text's words, stop words aside, that are in the vocabulary."""
        return self._counts(_Stream.of(texts))[1]

    def _counts(self, stream: _Stream) -> tuple[sparse.csr_array, np.ndarray]:
        """The vocabulary is stemmed anew, so that it fits the texts under any version of the stemmer."""
        parts, width = [term.split(" ") for term in self.vocabulary], len(self.vocabulary)
        ends = [*stream.forms, *(words[0] for words in parts), *(words[-1] for words in parts)]
        codes, names = pd.factorize(_stems(ends, self.languages))
        stems, firsts, lasts = np.split(codes, [len(stream.forms), len(stream.forms) + width])
        is_phrase = np.array([len(words) > 1 for words in parts], dtype=bool)
        is_stop = stream.among({BREAK, *self.stop_words})
        of_stem = np.full(len(names), -1)
        of_stem[firsts[~is_phrase]] = np.flatnonzero(~is_phrase)
        columns = np.where(is_stop, -1, of_stem[stems])[stream.codes]
        words = stream.counts(columns, width)
        shares = words.sum(axis=1) / np.maximum(np.bincount(stream.rows, ~is_stop[stream.codes], stream.n_texts), 1)
        first, last = stream.pairs(is_stop)
        of_pair = pd.Series(np.flatnonzero(is_phrase), (firsts * len(names) + lasts)[is_phrase])
        met = stems[stream.codes[first]] * len(names) + stems[stream.codes[last]]
        columns = of_pair[~of_pair.index.duplicated()].reindex(met, fill_value=-1).to_numpy()
        return words + stream.counts(columns, width, first), shares

    @property
    def sentence(self) -> str:
        n_phrases = sum(" " in term for term in self.vocabulary)
        terms = counted(len(self.vocabulary) - n_phrases, "word") + (
            f" and {counted(n_phrases, 'phrase')}" if n_phrases else ""
        )
        return "; ".join(filter(None, [f"the {terms} that texts share are counted", vars(self).get("_said")]))


def _languages(stream: _Stream, by_form: sparse.csr_array) -> list[str]:
    # The texts are sampled in an order of their own, which does not follow that of the rows.
    order = np.argsort(by_form @ np.sqrt(np.arange(by_form.shape[1])), kind="stable")
    sample = by_form[order[:: 1 + stream.n_texts // _SAMPLE]]
    return languages_of([set(stream.forms[codes]) for codes in np.split(sample.indices, sample.indptr[1:-1])])


def _stems(words: Sequence[str] | np.ndarray, languages: list[str]) -> np.ndarray:
    """By Snowball's rules for the first language, if it has some. Keywords show no language, and get the English."""
    import Stemmer

    try:
        stemmer = Stemmer.Stemmer(languages[0] if languages else ENGLISH, 0)
    except KeyError:
        return np.array(words, dtype=object)
    return np.array([stem or word for word, stem in zip(words, stemmer.stemWords(words), strict=True)], dtype=object)


def _needed(by_form: sparse.csr_array, is_stop: np.ndarray) -> np.ndarray:
    """A mask of the stop words that mostly stand in texts with no other word, which would lose their topic."""
    has = (by_form > 0).astype(np.float64)
    alone = has.T @ (has @ ~is_stop == 0).astype(np.float64)
    return is_stop & (alone >= _FEWEST_TEXTS) & (alone > has.sum(axis=0) / 2)


def _words(stream: _Stream, stems: np.ndarray, is_stop: np.ndarray) -> list[str]:
    """The commonest form of each stem that two texts or more have: with one, a word makes its text like no other."""
    counts = stream.counts(np.where(is_stop, -1, stems)[stream.codes], stems.max() + 1)
    n_texts = np.bincount(counts.indices, minlength=counts.shape[1])
    kept = np.argsort(-n_texts, kind="stable")[: min(MOST_WORDS, int((n_texts > 1).sum()))]
    order = np.argsort(-np.bincount(stream.codes, minlength=len(stems)) * ~is_stop, kind="stable")
    return sorted(stream.forms[order[np.unique(stems[order], return_index=True)[1]][kept]])


def _phrases(stream: _Stream, stems: np.ndarray, is_stop: np.ndarray) -> list[str]:
    """The commonest form of each pair of words that belong together."""
    (first, last), of_words = stream.pairs(is_stop), stems[stream.codes]
    uses = np.bincount(of_words)
    pairs, codes, met = np.unique(of_words[first] * len(uses) + of_words[last], return_inverse=True, return_counts=True)
    a, b = np.divmod(pairs, len(uses))
    n_texts = np.bincount(stream.counts(codes, len(pairs), first).indices, minlength=len(pairs))
    is_particle = np.isin(b, stems[is_stop & stream.among(set(PARTICLES))])
    least = np.where(is_particle, _BOUND_TO_PARTICLE * uses[a], _BOUND * np.minimum(uses[a], uses[b]))
    by_chance = uses[a] * (uses[b] / len(of_words))
    # A topic's words often meet by chance too, but then in either order.
    turned = pd.Series(met, pairs).reindex(b * len(uses) + a, fill_value=0).to_numpy()
    is_set = (met >= least) & (met >= _LIFT * np.maximum(by_chance, turned + 1)) & (n_texts >= _FEWEST_TEXTS)
    kept = np.argsort(-n_texts * is_set, kind="stable")[: min(MOST_PHRASES, int(is_set.sum()))]
    at = np.isin(codes, kept)
    first, last = first[at], last[at]
    between = np.where(last - first > 1, stream.codes[first + 1], 0)
    forms = pd.DataFrame({"pair": codes[at], "a": stream.codes[first], "stop": between, "b": stream.codes[last]})
    commonest = forms.groupby(list(forms)).size().sort_values(ascending=False, kind="stable").reset_index()
    spelt = commonest.drop_duplicates("pair")[["a", "stop", "b"]].to_numpy()
    return sorted(" ".join(filter(None, words)) for words in stream.forms[spelt])
