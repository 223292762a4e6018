"""A name for each cluster, and the texts that are most typical of it."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import sparse

from snekhorn.arguments import Matrix
from snekhorn.costs import squared_norms
from snekhorn.data import as_text
from snekhorn.metrics import best_first
from snekhorn.prepare import is_unspaced

_NAMING, _TYPICAL = 3, 3
_LONGEST_NAME, _CANDIDATES = 5, 40  # features: in a name that three leave like another, and from which it is made
_TELLING = 0.2  # a feature joins a name if its AUC's distance from 0.5 is this share of the first one's
_CLEARLY_HIGH = 0.7  # of the best low feature's distance: with as much, a cluster is named for its high values
_HIGH_AMONG_MANY, _MANY = 0.25, 100  # the same among so many features, such as genes, of which some are always low
_NOISE = 0.05  # among fewer, a cluster whose AUCs all lie this near to 0.5 has only its number
_LONGEST_PHRASE = 4  # words
_PHRASE = 0.6  # a phrase takes its word's place if it has this share of the word's distance


def cluster_names(aucs: np.ndarray, features: list[str], are_words: bool = False) -> np.ndarray:
    """Each cluster's best markers, and no name twice. The last name, an empty one, is that of the cluster −1.

    A cluster that stands out by low values is named for those, as in "low spend", but a topic not for what it lacks.
    """
    markers = [list((_terms if are_words else _columns)(excess, features)) for excess in aucs - 0.5]
    lengths = [_NAMING] * len(markers)
    while True:
        taken = [frozenset(each[:length]) for each, length in zip(markers, lengths, strict=True)]
        uses = Counter(taken)
        alike = [at for at, each in enumerate(taken) if uses[each] > 1]
        if not (longer := [at for at in alike if lengths[at] < min(len(markers[at]), _LONGEST_NAME)]):
            break
        for at in longer:
            lengths[at] += 1
    names = [", ".join(each[:length]) for each, length in zip(markers, lengths, strict=True)]
    for at in range(len(names)):
        if not names[at] or at in alike:
            names[at] = f"{names[at]} (cluster {at})" if names[at] else f"cluster {at}"
    return as_text([*names, ""])


def _telling(excess: np.ndarray) -> np.ndarray:
    best = best_first(excess)[:_CANDIDATES]
    return best[excess[best] > _TELLING * excess.max(initial=0)]


def _columns(excess: np.ndarray, features: list[str]) -> Iterator[str]:
    high, low = excess.max(initial=0), -excess.min(initial=0)
    is_wide = len(features) > _MANY
    if max(high, low) < _NOISE and not is_wide:
        return
    if high >= (_HIGH_AMONG_MANY if is_wide else _CLEARLY_HIGH) * low:
        yield from (features[column] for column in _telling(excess))
        return
    for column in _telling(np.abs(excess)):
        name, equals, level = features[column].partition(" = ")  # a category's indicator
        yield features[column] if excess[column] > 0 else f"{name} ≠ {level}" if equals else f"low {name}"


def _terms(excess: np.ndarray, features: list[str]) -> Iterator[str]:
    """The telling terms, with a phrase in place of its word where it says as much, and no word twice."""
    telling = {features[column]: excess[column] for column in _telling(excess)}
    # One character is seldom a word.
    telling = {term: value for term, value in telling.items() if len(term) > 1 or not is_unspaced(term)} or telling
    phrases, said = [term for term in telling if " " in term], dict[str, float]()
    for term, value in telling.items():
        phrase = next((each for each in phrases if _has(each, term) and telling[each] >= _PHRASE * value), term)
        for earlier, own in said.items():
            if value >= _PHRASE * own and (longer := _joined(earlier, phrase) or _joined(phrase, earlier)):
                said = {longer if each == earlier else each: kept for each, kept in said.items()}
                break
        else:
            for each in (phrase, term):
                if not any(" " in earlier + each and _overlap(earlier, each) for earlier in said):
                    said[each] = value
                    break
    yield from said


def _joined(a: str, b: str) -> str:
    """One phrase of two, as "world health organization"; nothing unless `b` goes on where `a` ends."""
    first, second = a.split(" "), b.split(" ")
    words = first + second[1:]
    is_chain = min(len(first), len(second)) > 1 and first[-1] == second[0]
    return " ".join(words) if is_chain and len(set(words)) == len(words) <= _LONGEST_PHRASE else ""


def _has(phrase: str, word: str) -> bool:
    """Whether a phrase has the word, with this ending or another."""
    for own in phrase.split(" "):
        stem = max(len(own) - 3, len(word) - 3, min(len(own), len(word), 4), 3)
        if own[:stem] == word[:stem]:
            return True
    return False


def _overlap(a: str, b: str) -> bool:
    words = b.split(" ")
    return _has(a, words[0]) or _has(a, words[-1])


def topic_table(X: Matrix, clusters: np.ndarray, names: np.ndarray, texts: np.ndarray) -> pd.DataFrame:
    """A text is the more typical the smaller its angle to the mean of its cluster, in the rows `X` that were mapped."""
    units = sparse.diags_array(1 / np.sqrt(np.maximum(squared_norms(X), 1e-300))) @ X
    rows = []
    for cluster, name in enumerate(names[:-1]):
        members = np.flatnonzero(clusters == cluster)
        own = units[members]
        ranked = members[np.argsort(-(own @ own.sum(axis=0)), kind="stable")]
        typical = [*dict.fromkeys(filter(None, texts[ranked[:1000]])), *[""] * _TYPICAL][:_TYPICAL]
        rows.append([cluster, len(members), name, *typical])
    return pd.DataFrame(
        rows, columns=["cluster", "rows", "cluster_name", *(f"typical_{k + 1}" for k in range(_TYPICAL))]
    )
