"""New rows on a fitted map, which does not move, and what the fitted rows say of them."""

import warnings
from dataclasses import replace
from functools import cached_property

import numpy as np

from snekhorn.arguments import Matrix
from snekhorn.clustering import VOTERS, GroupDistance, confidence, label_likelihoods, vote
from snekhorn.costs import LEFT_OUT, empty_new_rows
from snekhorn.data import Table, are_whole, known_labels
from snekhorn.embedding import place
from snekhorn.fit._model import Findings, Model
from snekhorn.fit._placing import place_on_sketch
from snekhorn.fit._text_labels import text_labels
from snekhorn.fit._unlike import NONE_OF_THESE, unlike_rows
from snekhorn.metrics import fidelity_and_radii, placed_fidelity
from snekhorn.numerics import Streamed, sample_of
from snekhorn.prepare import Batches, Steps

_HIGHEST_LOGARITHM = 20


class Placement:
    """The places of the rows of `table`, which are `X` after the model's steps. `_columns.py` takes their results."""

    def __init__(self, model: Model, table: Table, X: Matrix) -> None:
        self._whole, model = model, model.fitted
        self.model, self._table, self._X = model, table, X
        self._neighbors = model.index.query(X, min(VOTERS, len(model.embedding)))
        if model is self._whole:
            self.embedding = place(self._neighbors, model.embedding)
        else:
            self.embedding = place_on_sketch(model, X, self._neighbors)
        self.is_empty = _without_counts(model, table, empty_new_rows(X, model.index.space))

    @property
    def findings(self) -> Findings:
        assert self.model.findings is not None
        return self.model.findings

    @property
    def of_all_rows(self) -> Findings:
        """The findings that name the clusters. After a sketch, `findings` are those of its rows alone."""
        assert self._whole.findings is not None
        return self._whole.findings

    @property
    def fidelity(self) -> np.ndarray:
        """As that of a fitted row."""
        model = self.model
        radii = (
            model.findings.radii if model.findings else fidelity_and_radii(model.index.space, model.embedding, None)[1]
        )
        return placed_fidelity(self._neighbors, self.embedding, model.embedding, radii)

    @cached_property
    def outlier(self) -> np.ndarray:
        """As that of a fitted row."""
        return self.findings.spacing.outlier(self._neighbors)

    @cached_property
    def is_unlike(self) -> np.ndarray:
        """Which rows are unlike all fitted ones. A model of format 3 gives every row a cluster, as it always did."""
        if self.model.settings is None:
            return np.zeros_like(self.is_empty)
        return unlike_rows(self.model, self._table, self._X, self._neighbors, self.is_empty)

    @cached_property
    def clusters(self) -> np.ndarray:
        """The cluster that each row's nearest fitted rows vote for; −1 for an empty row, and one unlike all."""
        return np.where(self._is_judged, self._votes[0], LEFT_OUT)

    @property
    def confidence(self) -> np.ndarray:
        """In that cluster."""
        return confidence(self._votes[1] * self._is_judged, self._distances)

    @cached_property
    def prediction(self) -> tuple[np.ndarray, np.ndarray]:
        """The label that each row's nearest fitted rows vote for, or a text's classifier, and the confidence in it."""
        predicted, shares, _ = self._label_votes
        predicted = np.where(self.is_unlike, NONE_OF_THESE, np.where(self.is_empty, "", predicted))
        return predicted, confidence(shares * self._is_judged, self._distances)

    @property
    def _is_judged(self) -> np.ndarray:
        return ~(self.is_empty | self.is_unlike)

    @cached_property
    def _votes(self) -> tuple[np.ndarray, np.ndarray]:
        return vote(self._neighbors, self.findings.columns["cluster"])

    @cached_property
    def _voters(self) -> np.ndarray:
        return labelled_rows(self.findings)

    @cached_property
    def _label_votes(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each row's label, its share of the votes, and how far out among that label's rows it lies."""
        labels = self.findings.rows.labels
        assert labels is not None
        names, codes = np.unique(labels, return_inverse=True)
        codes = np.where(self._voters, codes, LEFT_OUT)
        distance = GroupDistance(self.model.training, self.model.metric, codes, self.findings.columns["outlier"])
        likelihoods = label_likelihoods(distance.covariance, self._X, self._neighbors, codes)
        winners, shares = text_labels(self.model, codes, self._X) or vote(self._neighbors, codes, likelihoods)
        distances = distance(self._X, winners, self.outlier) * (winners != LEFT_OUT)
        return np.where(winners == LEFT_OUT, "", names[winners]), shares, distances

    @cached_property
    def _distances(self) -> np.ndarray:
        """How far out each row lies in its cluster, or in its label if that is further."""
        model, columns = self.model, self.findings.columns
        distance = GroupDistance(model.training, model.metric, columns["cluster"], columns["outlier"])
        in_cluster = distance(self._X, self._votes[0], self.outlier)
        # A few stray rows may make a cluster for a kind that the labels do not know.
        return np.maximum(in_cluster, self._label_votes[2]) if self._voters.any() else in_cluster


def labelled_rows(findings: Findings) -> np.ndarray:
    """Which of the fitted rows have a label to vote for."""
    return known_labels(findings.rows, findings.neighbors).rows


def steps_for(model: Model, batch_column: list[str] | None) -> tuple[Steps, Batches | None]:
    """The steps for new rows, and that among them which corrects their batches: if the fit did, or if asked."""
    others = [step for step in model.steps.fitted if not isinstance(step, Batches)]
    batches = next((step for step in model.steps.fitted if isinstance(step, Batches)), None)
    if batch_column and model.training is None:
        raise ValueError("--batch-column works on features, and the model was fitted on distances or similarities")
    if batch_column and batches:
        batches = replace(batches, column=batch_column)
    elif batch_column:
        # Formats 1 to 3 have no settings, and their new rows must land where they did.
        batches = Batches.onto(model.training, batch_column, cautious=model.settings is not None)
    return Steps([*others, *filter(None, [batches])]), batches


def warn_of_another_kind(model: Model, table: Table) -> None:
    """Warn of counts for a model of logarithms, or the reverse. They have the same names, so nothing else would."""
    if model.findings is None or model.training is None or not table.values.size or table.imputed is not None:
        return
    fitted, new = model.findings.rows.values, sample_of(table.values)
    is_held = not isinstance(fitted, Streamed)  # placing must not need the fit's file
    if (
        model.schema.are_counts
        and (not is_held or are_whole(fitted))
        and not are_whole(new)
        and 0 < new.max() < _HIGHEST_LOGARITHM
    ):
        kinds = "raw counts", "logarithms"
    elif is_held and _may_be_logarithms(fitted) and are_whole(new) and new.max() > 2 * fitted.max():
        kinds = "logarithms", "raw counts"
    else:
        return
    warnings.warn(
        f"the model was fitted on what look like {kinds[0]}, but the new rows look like {kinds[1]}: "
        "give them in the model's form; in an AnnData, --matrix picks a layer",
        stacklevel=4,
    )


def _may_be_logarithms(X: Matrix) -> bool:
    return bool(X.shape[1] >= 100 and not are_whole(X) and X.min() == 0 and X.max() < _HIGHEST_LOGARITHM)


def _without_counts(model: Model, table: Table, known: np.ndarray) -> np.ndarray:
    """Which rows have no count at all; PCA would hide that. It warns of them, unless they are `known` already."""
    if not model.schema.are_counts or model.findings is None:
        return known
    empty = np.asarray(table.values.sum(axis=1)).ravel() == 0
    if (empty & ~known).any():
        warnings.warn(
            f"{empty.sum():,} of the {len(empty):,} new rows have no counts (the first is row {empty.argmax()}, from "
            "0). They get no cluster, and their places mean nothing",
            stacklevel=4,
        )
    return empty | known
