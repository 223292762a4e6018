"""The step from texts to their meaning, by a sentence model."""

import hashlib
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from snekhorn.costs import Metric
from snekhorn.data import Table, counted
from snekhorn.options import Preparing
from snekhorn.prepare._encoder import Encoded, encode, located
from snekhorn.prepare._step import Step, check_array
from snekhorn.prepare._stop_words import asked_stop_words
from snekhorn.prepare._terms import MIXED
from snekhorn.prepare._tokens import without_markup
from snekhorn.prepare._words import is_text, texts_of
from snekhorn.runtime import chunks

_WORD_SHARE = 1 / 3  # of the likeness of two texts. A model blurs names and terms of art, which the words keep apart
_WORD_COLUMNS = 384


@dataclass(frozen=True)
class Sentences(Step):
    """Each text's vector about the fitted texts' mean, at length 1; then a random projection of its TF-IDF weights."""

    name: str  # on the hub, or a folder's whole path
    revision: str  # the hub's commit, or a hash of the folder's files
    mean: np.ndarray
    word_share: float

    option = "text_model"

    @classmethod
    def fit(cls, table: Table, options: Preparing, metric: Metric | None) -> Self | None:
        if options.text_model is None:
            return None
        name, revision = located(options.text_model)
        encoded, rows = _encoded(table, name, revision)
        if len(encoded.vectors) < 2:
            raise ValueError("the texts are all the same or empty, so there is nothing to map")
        # The words would part the texts by their language.
        has_words = table.values.shape[1] > 1 and MIXED not in table.feature_annotations
        step = cls(name, encoded.revision, encoded.vectors.mean(axis=0, dtype=np.float64), _WORD_SHARE * has_words)
        vars(step).update(_fitted=(encoded, rows), _notes=_notes(encoded))
        return step

    def apply(self, table: Table) -> Table:
        encoded, rows = _encoded(table, self.name, self.revision)
        vars(self)["_new_notes"] = _notes(encoded)
        return self._with(table, encoded, rows)

    def apply_to_fitted(self, table: Table) -> Table:
        return self._with(table, *vars(self).pop("_fitted"))

    def _with(self, table: Table, encoded: Encoded, rows: np.ndarray) -> Table:
        values, width = np.zeros((len(rows), self.width_after(0))), len(self.mean)
        if len(encoded.vectors):
            centred = encoded.vectors - self.mean
            centred *= np.sqrt(1 - self.word_share) / np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), 1e-30)
            values[rows >= 0, :width] = centred[rows[rows >= 0]]
        if self.word_share:
            values[:, width:] = np.sqrt(self.word_share) * _projected(table.values, table.feature_names or [])
        return replace(table, values=values, feature_names=None, feature_annotations={}, kind="vectors")

    def vectors_of(self, rows: np.ndarray) -> np.ndarray:
        """The sentence model's own vectors, from rows that this step made: they lie on the unit sphere."""
        directions = rows[:, : len(self.mean)] / np.sqrt(1 - self.word_share)
        along = directions @ self.mean
        return self.mean + directions * (np.sqrt(np.maximum(along**2 + 1 - self.mean @ self.mean, 0)) - along)[:, None]

    @property
    def setting(self) -> str:
        return self.name

    @property
    def sentence(self) -> str:
        share = f", and for {self.word_share:.0%} by their words" if self.word_share else ""
        said = f"the texts are compared by the sentence model {self.name} (revision {self.revision[:40]}){share}"
        return "; ".join([said, *vars(self).get("_notes", ())])

    @property
    def sentence_for_new_rows(self) -> str:
        """What it did to the rows that it was last applied to."""
        return "; ".join([f"Encoded by {self.name} (revision {self.revision[:40]})", *vars(self).get("_new_notes", ())])

    def width_after(self, width: int) -> int:
        check_array(self.mean, len(self.mean))
        if not 0 <= self.word_share < 1:
            raise ValueError("the words' share is not between 0 and 1")
        return len(self.mean) + (_WORD_COLUMNS if self.word_share else 0)


def check_text_options(table: Table, asked: Preparing) -> None:
    """Refuse the options for texts if they have none to work on, or name nothing."""
    if asked.stop_words is not None and table.text_column is None:
        raise ValueError("--stop-words needs a column of texts: name it with --text-column")
    if asked.text_model is not None and table.text_column is None:
        raise ValueError("--text-model needs a column of texts: name it with --text-column")
    if asked.text_model is not None and not is_text(table):
        raise ValueError(
            "--text-model maps the texts alone, and the table has other features, such as an embedding: "
            "--ignore-column leaves them out"
        )
    asked_stop_words(asked.stop_words)
    if asked.text_model is not None:
        located(asked.text_model)


def _encoded(table: Table, name: str, revision: str | None) -> tuple[Encoded, np.ndarray]:
    """The vectors of the distinct texts, in an order of their own, and each row's among them; −1 for an empty one."""
    texts = [without_markup(text).strip() for text in texts_of(table)]
    places = {text: at for at, text in enumerate(sorted(set(texts) - {""}))}
    encoded = encode(name, revision, list(places)) if places else Encoded(np.empty((0, 0)), "", 0, False)
    return encoded, np.array([places.get(text, -1) for text in texts])


def _notes(encoded: Encoded) -> list[str]:
    notes = ["their vectors were kept from an earlier run"] if encoded.was_kept else []
    if encoded.n_long:
        notes.append(f"{counted(encoded.n_long, 'text')} too long for it got the mean of their pieces' vectors")
    return notes


def _projected(weights: sparse.csr_array, terms: list[str]) -> np.ndarray:
    """Rows with about the same inner products (Achlioptas, 2003). A term's signs are its hash, so none is stored."""
    columns, projected = sparse.csc_array(weights), np.zeros((weights.shape[0], _WORD_COLUMNS))
    for part in chunks(len(terms), 20_000):
        hashes = b"".join(hashlib.shake_128(term.encode()).digest(_WORD_COLUMNS // 8) for term in terms[part])
        signs = 2.0 * np.unpackbits(np.frombuffer(hashes, np.uint8)).reshape(-1, _WORD_COLUMNS) - 1
        projected += columns[:, part] @ signs
    return projected / np.sqrt(_WORD_COLUMNS)
