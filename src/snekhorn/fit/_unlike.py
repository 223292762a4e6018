"""Which new rows are unlike all fitted ones, so that no cluster and no label is theirs."""

from collections import Counter
from itertools import takewhile

import numpy as np

from snekhorn.arguments import Matrix
from snekhorn.costs import squared_norms
from snekhorn.data import Table, as_text, gap_marks_in, key_of
from snekhorn.fit._model import Findings, Model
from snekhorn.neighbors import Neighbors
from snekhorn.numerics import Streamed, in_memory
from snekhorn.prepare import Batches, Categories, Components, Options, Sentences, Steps, Terms, TfIdf
from snekhorn.runtime import chunks

NONE_OF_THESE = "none of these"
_NEAREST, _SAMPLE = 3, 2000  # rows
_RARE = 0.02  # the share of the fitted rows that would be taken for strangers
# Where all fitted texts have near copies, a new one need not: this similarity is always enough.
_ENOUGH_WORDS, _ENOUGH_MEANING = 0.35, 0.25
# Of the lowest usual correlation with the nearest row, a new row needs this share: another lab's are far from it.
_CORRELATED, _TELLING = 0.4, 0.2  # and below this, that correlation tells nothing
_BATCH_LEEWAY = 2  # the correction of a new batch may leave some of its rows further off


def unlike_rows(model: Model, table: Table, X: Matrix, neighbors: Neighbors, is_empty: np.ndarray) -> np.ndarray:
    """A mask of the rows of `table`, which are `X` after the model's steps, and have these fitted `neighbors`."""
    findings, steps = model.findings, model.steps.fitted
    assert findings is not None
    sample = np.random.default_rng(0).permutation(np.flatnonzero(findings.columns["cluster"] >= 0))[:_SAMPLE]
    if steps and isinstance(steps[0], Terms) and isinstance(steps[-1], TfIdf | Sentences):
        texts = table.annotations[table.text_column or ""]
        return (is_empty | _unlike_texts(model, findings, sample, texts, X, neighbors)) & (texts != "")
    is_corrected = any(isinstance(step, Batches) for step in steps)
    unlike = findings.spacing.is_beyond(neighbors, _BATCH_LEEWAY if is_corrected else 1)
    if categories := next((step for step in steps if isinstance(step, Categories)), None):
        unlike |= _mostly_unseen(Steps([step for step in steps if isinstance(step, Options)]).apply(table), categories)
    elif any(isinstance(step, Components) for step in steps) and _are_held(findings.rows.values):
        before = Steps(list(takewhile(lambda step: not isinstance(step, Components), steps)))
        unlike |= _uncorrelated(before, findings, sample, table, neighbors)
    return unlike & ~is_empty


def _are_held(values: Matrix) -> bool:
    """Whether the model holds the fitted rows' features. Placing must not need the file of a streamed table."""
    return bool(values.shape[1]) and not isinstance(values, Streamed)


def _unlike_texts(
    model: Model, findings: Findings, sample: np.ndarray, texts: np.ndarray, X: Matrix, neighbors: Neighbors
) -> np.ndarray:
    """Texts that are less like their nearest than nearly all of a `sample` of the fitted ones."""
    terms, last, training = model.steps.fitted[0], model.steps.fitted[-1], model.training
    assert isinstance(terms, Terms) and training is not None and findings.texts is not None
    if isinstance(last, Sentences):  # without the words, which a paraphrase or a translation does not share
        X, training = last.vectors_of(X), last.vectors_of(training)
    new = _similarities(X, training, neighbors.indices)
    fitted = _similarities(training[sample], training, findings.neighbors[sample])
    if isinstance(last, Sentences):  # some models find any two texts fairly alike
        by_chance = _similarities(training[sample], training, np.roll(sample, 1)[:, None])
        return new < min(np.quantile(fitted, _RARE), max(_ENOUGH_MEANING, np.quantile(by_chance, _RARE)))
    # One known word among ten unknown has all the weight, and would pass for a close match.
    new *= np.sqrt(terms.known_shares(texts))
    fitted *= np.sqrt(terms.known_shares(findings.texts[sample]))
    # Half the share, since the fitted texts have helped their own words into the vocabulary.
    return new < min(np.quantile(fitted, _RARE / 2), _ENOUGH_WORDS)


def _similarities(X: Matrix, training: Matrix, nearest: np.ndarray) -> np.ndarray:
    """Each row's mean cosine with its nearest fitted rows."""
    lengths, own = np.sqrt(squared_norms(training)), np.sqrt(squared_norms(X))
    cosines = [
        (X * training[rows]).sum(axis=1) / np.maximum(own * lengths[rows], 1e-300) for rows in nearest.T[:_NEAREST]
    ]
    return np.mean(cosines, axis=0)


def _mostly_unseen(table: Table, step: Categories) -> np.ndarray:
    """Rows of which most cells hold a category that no fitted row has. These count as empty, and so as average."""
    unseen = np.zeros(table.values.shape[0])
    for name, categories in zip(step.columns, step.categories, strict=True):
        cells, known = as_text(table.columns[name]), set(map(key_of, categories))
        counts = Counter(cells)
        new = {cell for cell in counts if cell and key_of(cell) not in known} - set(
            gap_marks_in(counts, table.gap_marks)
        )
        unseen += [cell in new for cell in cells]
    return unseen > (len(step.columns) + table.values.shape[1]) / 2


def _uncorrelated(
    steps: Steps, findings: Findings, sample: np.ndarray, table: Table, neighbors: Neighbors
) -> np.ndarray:
    """Rows that hardly correlate with their nearest, after the `steps` before PCA.

    The components keep only what fitted rows vary in, so a row of a quite other kind lands in their midst.
    """

    def correlations(rows: Table, at: np.ndarray, nearest: np.ndarray) -> np.ndarray:
        A, B = (in_memory(steps.apply(each).values) for each in (rows.take(at), findings.rows.take(nearest[at])))
        a, b, width = A.sum(axis=1), B.sum(axis=1), A.shape[1]
        variances = (squared_norms(A) - a**2 / width) * (squared_norms(B) - b**2 / width)
        return ((A * B).sum(axis=1) - a * b / width) / np.sqrt(np.maximum(variances, 1e-300))

    every = np.arange(table.values.shape[0])
    lowest = np.quantile(correlations(findings.rows, sample[:500], findings.neighbors[:, 0]), _RARE)
    if lowest < _TELLING:
        return np.zeros(len(every), dtype=bool)
    new = [correlations(table, every[part], neighbors.indices[:, 0]) for part in chunks(len(every), _SAMPLE)]
    return np.concatenate(new) < _CORRELATED * lowest
