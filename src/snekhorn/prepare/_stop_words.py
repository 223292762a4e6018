"""The words that say nothing of a text's topic: those of its language, those that the texts show, and the user's."""

from collections import Counter
from collections.abc import Collection, Sequence
from functools import cache
from pathlib import Path

import numpy as np
from scipy import sparse

from snekhorn.data import quoted
from snekhorn.prepare._tokens import BREAK, folded, is_unspaced, words_of

NONE = "none"
ENGLISH = "en"
# Stopwords ISO's English list has 1,298 words, with "top", "order" and "computer". These are its grammar alone.
_ENGLISH = """
about above across after again against ago all almost along already also although always am among an and another any
anybody anyone anything are around as at be because been before behind being below beside besides between beyond both
but by can cannot could did do does doing done down during each either else enough even ever every everybody everyone
everything few for from further get gets getting got had has have having he hello her here hers herself hi him himself
his how however if in into is it its itself just least less let many may me might mine more most much must my myself
neither never no nobody none nor not nothing now of off often on once one only onto or other others ought our ours
ourselves out over own per please quite rather really same several shall she should since so some somebody someone
something still such than thank thanks that the their theirs them themselves then there therefore these they this those
though through throughout thus till to too toward towards under unless until up upon us very via was we were what
whatever when whenever where whereas whether which while who whoever whom whose why will with within without would yes
yet you your yours yourself yourselves
ain't aren't can't couldn't didn't doesn't don't hadn't hasn't haven't isn't mightn't mustn't needn't shan't shouldn't
wasn't weren't won't wouldn't arent cant couldnt didnt doesnt dont hasnt havent im isnt ive shouldnt wasnt wont wouldnt
"""
PARTICLES = ("up", "down", "in", "out", "off")  # English stop words that may end a phrase, as in "top up"
_LEAST_SHARE = 0.03  # of the texts, which must be in a language for it to count
_FEWEST_WORDS = 6  # of its list, which they must use between them
_COMMON = 0.05  # the share of the texts from which a word may be a function word
_TOPICAL = 0.15  # of the usual word's coherence; a common word with less belongs to no topic
_RUNNING_TEXT = 0.15  # of all words; function words make up more of any running text
_FEWEST_TEXTS = 5  # for a word's coherence to be measured
_MOST_BYTES = 10_000_000


def listed_words(languages: Collection[str]) -> set[str]:
    """The stop words of these languages, which are named by their ISO 639-1 codes."""
    return set().union(*(_lists()[language] for language in languages))


def languages_of(texts: Sequence[Collection[str]]) -> list[str]:
    """The languages of texts that are given as sets of words, the commonest first; none if no list fits them.

    A text is in a language if it has stop words of it, and over twice as many as of the languages found before.
    """
    words = Counter(word for text in texts for word in text)
    lists = {code: used for code, listed in _lists().items() if len(used := words.keys() & listed) >= _FEWEST_WORDS}
    hits = {code: np.array([len(used.intersection(text)) for text in texts]) for code, used in lists.items()}
    found, explained = list[str](), np.zeros(len(texts))
    while hits:
        own = {code: counts > 2 * explained + 1 for code, counts in hits.items()}
        best = max(hits, key=lambda code: hits[code][own[code]].sum())
        rows = np.flatnonzero(own[best]).tolist()
        used = lists[best].intersection(word for row in rows for word in texts[row])
        if len(rows) < _LEAST_SHARE * len(texts) or len(used) < _FEWEST_WORDS:
            break
        found.append(best)
        explained = np.maximum(explained, hits.pop(best))
    return found


def function_words(counts: sparse.csr_array) -> np.ndarray:
    """A mask of the columns that are common, and belong to no topic: for a language that has no list.

    A word's *coherence* is how much more alike its texts are than any two, in their other words.
    """
    n, width = counts.shape
    has = sparse.csr_array((np.ones(counts.nnz), counts.indices, counts.indptr), counts.shape)
    n_texts = np.bincount(has.indices, minlength=width)
    shares = n_texts / n
    measured = np.flatnonzero((n_texts >= _FEWEST_TEXTS) & (n_texts < n))
    measured = measured[np.argsort(-n_texts[measured], kind="stable")[:1000]]
    found = shares == 1
    if not len(measured):
        return np.zeros(width, dtype=bool)
    # Each column has unit variance, so that a pair of rare words tells as much as a pair of common ones.
    has, shares, n_texts = has[:, measured], shares[measured], n_texts[measured]
    lengths = has.sum(axis=1)
    expected = np.outer(has.T @ (lengths - 1), n_texts) / np.maximum(lengths.sum() - n_texts, 1)[:, None]
    excess = ((has.T @ has).toarray() - expected) ** 2 / np.maximum(expected, 1e-9) - np.outer(1 - shares, 1 - shares)
    np.fill_diagonal(excess, 0)
    coherence = excess.sum(axis=1) / n_texts**2 / np.maximum(1 - shares, 0.5) ** 2
    found[measured] = (shares >= _COMMON) & (coherence < _TOPICAL * np.quantile(coherence, 0.75))
    are_topics_seen = np.quantile(excess.sum(axis=1), 0.75) > 1.5 * np.sqrt(2 * len(measured))  # χ²'s deviation
    # Keywords have no function words, and their commonest belong to the largest topics.
    return found & (are_topics_seen and counts.sum(axis=0)[found].sum() >= _RUNNING_TEXT * counts.sum())


def asked_stop_words(option: str | None) -> tuple[list[str] | None, set[str]]:
    """The languages that `--stop-words` names, or None if it leaves them to the texts; and the words of its file."""
    if option is None or option.casefold() == NONE:
        return None, set()
    path, codes = Path(option).expanduser(), option.casefold().split(",")
    if not path.is_file():
        if set(codes) <= _lists().keys():
            return codes, set()
        raise ValueError(
            f"--stop-words takes a file with a word on each line, languages such as de,en, or {NONE}; "
            f"there is no file {quoted(option)}"
        )
    if path.stat().st_size > _MOST_BYTES:
        raise ValueError(f"{path} is too large for a list of stop words, which may have {_MOST_BYTES:,} bytes")
    data = path.read_bytes()
    try:
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        is_text = "\0" not in text
    except UnicodeDecodeError:
        is_text = False
    if not is_text:
        raise ValueError(f"{path} is not text in UTF-8: save the stop words so, with one on each line")
    entries = [entry for line in text.splitlines() if not line.lstrip().startswith("#") for entry in line.split()]
    # A Chinese word's single characters are in other words too.
    words = {w for entry in entries for w in words_of(entry) if not is_unspaced(w) or len(w) > 1 or len(entry) == 1}
    return None, words - {BREAK}


@cache
def _lists() -> dict[str, frozenset[str]]:
    import stopwordsiso

    others = sorted(stopwordsiso.langs() - {ENGLISH})
    lists = {code: frozenset(map(folded, stopwordsiso.stopwords(code))) - {BREAK} for code in others}
    return {ENGLISH: frozenset(_ENGLISH.split())} | lists
