"""What a fit leaves behind: the model that places new rows, and what was found of its own."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Generic, Self, TypeVar

import numpy as np
import pandas as pd
from scipy import sparse

from snekhorn.arguments import Matrix
from snekhorn.clustering import Spacing, Tree
from snekhorn.costs import PAIRWISE_METRICS, Metric
from snekhorn.data import GENE_IDS, Schema, Table
from snekhorn.fit._checks import Checks
from snekhorn.fit._features import Features
from snekhorn.fit._graph import Graph
from snekhorn.fit._left_out import LeftOut
from snekhorn.fit._topics import cluster_names, topic_table
from snekhorn.metrics import Radii, group_aucs
from snekhorn.neighbors import Index, fitted_index
from snekhorn.numerics import Streamed, column_means, filled_columns
from snekhorn.options import GIVEN, Decisions
from snekhorn.prepare import Prepared, Steps, TfIdf

T = TypeVar("T")


class Lazy(Generic[T]):
    """A result that is computed when it is first wanted."""

    def __init__(self, compute: Callable[[], T]) -> None:
        self._compute = compute

    @classmethod
    def of(cls, value: T) -> Self:
        return cls(lambda: value)

    @cached_property
    def value(self) -> T:
        value = self._compute()
        del self._compute  # and with it all that it held
        return value

    def __getstate__(self) -> dict[str, Any]:
        return {"value": self.value}


@dataclass(frozen=True)
class Findings:
    """All that `map` knows of the rows that it mapped.

    With a `sketch`, the `spacing`, `radii`, `neighbors` and `graph` are those of its rows alone, as is a model's
    `training`.
    """

    title: str
    lines: list[str]  # the summary
    rows: Table
    index: pd.Index | None  # if the rows came with one
    columns: dict[str, np.ndarray]  # the results for each row, but for the map
    tree: Tree
    spacing: Spacing
    radii: Radii
    neighbors: np.ndarray  # each row's nearest rows
    graph: Lazy[Graph]
    features: Lazy[Features | None]
    checks: Checks | None = None  # the formats before 4 have none
    left_out: LeftOut | None = None  # the input's other rows, if it had any
    sketch: np.ndarray | None = None  # the rows that were fitted, if the others were placed among them
    sketch_means: np.ndarray | None = None  # for each of those, the mean of the rows around it, which the map shows
    given_names: np.ndarray | None = None  # the name that the user gave each row, or ""

    @property
    def n_rows(self) -> int:
        return len(self.tree.leaves)

    @property
    def levels(self) -> list[int]:
        """Up to three numbers of clusters, the chosen one first. An older file has no resamples, so its tree picks."""
        if self.checks is not None:
            return list(self.checks.stability.levels)
        count = int(self.columns["cluster"].max()) + 1
        return list(dict.fromkeys([count, self.tree.n_clusters, *self.tree.alternatives()]))[:3]

    @cached_property
    def parts(self) -> list[tuple[int, str]]:
        """Each cluster with each name that its rows were given, the most frequent first; none if no name was."""
        if self.given_names is None:
            return []
        sizes = Counter(zip(self.columns["cluster"].tolist(), self.given_names, strict=True))
        return sorted((part for part in sizes if part[0] >= 0), key=lambda part: (part[0], -sizes[part]))

    @cached_property
    def resolutions(self) -> dict[str, np.ndarray]:
        """The clusters at the `levels` on offer, at the tree's alternatives, and at half and twice as many."""
        count, tree = int(self.columns["cluster"].max()) + 1, self.tree
        fewest = max(2, int((tree.chances == 1).sum()) + 1)
        wanted = {*self.levels, *tree.alternatives(), tree.n_clusters, (count + 1) // 2, min(2 * count, tree.n_leaves)}
        return {f"level_{number}": tree.cut(number) for number in sorted(wanted - {count}) if number >= fewest}

    @cached_property
    def names(self) -> np.ndarray | None:
        """The clusters': the name that all rows of one were given, or else its markers. The last is that of −1."""
        if self.given_names is None:
            return self.marker_names
        n_parts = Counter(cluster for cluster, _ in self.parts)
        given = {cluster: name for cluster, name in self.parts if name and n_parts[cluster] == 1}
        others = [*(f"cluster {at}" for at in n_parts), ""] if self.marker_names is None else self.marker_names
        return np.array([given.get(cluster, name) for cluster, name in enumerate(others)], dtype=object)

    @property
    def shown_names(self) -> np.ndarray | None:
        """The `names` if they are topics or the user's, which plots and new rows get too."""
        return None if self.texts is None and self.given_names is None else self.names

    @cached_property
    def marker_names(self) -> np.ndarray | None:
        """The clusters' names by their markers, if the features mean something by themselves."""
        features = self.features.value
        if features is None or features.is_opaque or not features.are_at_hand or self.aucs is None:
            return None
        # Of millions of hashed columns most are empty, and making up their titles would take longer than the fit.
        scores = features.marker_scores(self.columns["cluster"], self.aucs, self.rows.kind)
        telling = np.flatnonzero((scores != 0.5).any(axis=0))
        titles = [features.names[column] if features.names else f"feature {column + 1}" for column in telling]
        are_words = any(isinstance(step, TfIdf) for step in features.steps.fitted)
        return cluster_names(scores[:, telling], titles, are_words)

    @property
    def texts(self) -> np.ndarray | None:
        return None if self.rows.text_column is None else self.rows.annotations[self.rows.text_column]

    @cached_property
    def aucs(self) -> np.ndarray | None:
        """For each cluster and feature."""
        features, clusters = self.features.value, self.columns["cluster"]
        if features is None:
            return None
        X, count = features.normalized, clusters.max() + 1
        if (clusters < 0).any():
            rows = np.flatnonzero(clusters >= 0)
            X, clusters = X.take(rows) if isinstance(X, Streamed) else X[rows], clusters[rows]
        if not sparse.issparse(X) or not 0 < len(filled := filled_columns(X)) < X.shape[1] / 2:
            return group_aucs(X, clusters, count)
        aucs = np.full((count, X.shape[1]), 0.5)  # an empty column tells no cluster apart, and need not be ranked
        aucs[:, filled] = group_aucs(X[:, filled], clusters, count)
        return aucs


@dataclass(frozen=True)
class Model:
    """A fitted map, and all that it takes to place new rows on it."""

    method: str
    parameters: dict[str, Any]
    schema: Schema
    matrix: str | None  # the part of the training file that was read
    compensate: bool  # whether an .fcs file's spillover matrix is applied
    steps: Steps
    training: Matrix | None  # prepared; None with given distances or similarities
    embedding: np.ndarray
    findings: Findings | None = None  # those of `embed`, and of the older formats, have none
    settings: Decisions | None = None  # the formats before 4 have none
    format_version: int | None = field(default=None, compare=False)  # of the older file that it comes from

    @classmethod
    def of(
        cls,
        method: str,
        parameters: dict[str, Any],
        table: Table,
        prepared: Prepared,
        embedding: np.ndarray,
        settings: Decisions,
    ) -> Self:
        """The model of a map that `method` made of the table, which was read and prepared by the `settings`."""
        values = {option: decision.value for option, decision in settings.items()}
        schema = Schema(
            table.feature_names,
            column_means(table.values),
            table.id_column,
            table.label_column,
            are_counts=prepared.steps.settings()["normalize"],
            text_column=table.text_column,
            lines=values.get("lines", False),
            categories=list(table.categories),
            gap_marks=table.gap_marks,
            are_gaps_random=table.are_gaps_random,
            gene_ids=table.feature_annotations.get(GENE_IDS),
        )
        # What was only guessed of one file, such as that it is transformed already, says nothing of the next.
        given = {option: decision.value for option, decision in settings.items() if decision.reason == GIVEN}
        reading = given.get("matrix"), given.get("compensate", True)
        return cls(
            method, parameters, schema, *reading, prepared.steps, training_rows(prepared), embedding, None, settings
        )

    @property
    def metric(self) -> Metric:
        return self.parameters["metric"]

    @cached_property
    def fitted(self) -> "Model":
        """The model of the rows that were fitted: itself, or that of its sketch. New rows are placed on this one."""
        if (found := self.findings) is None or (rows := found.sketch) is None:
            return self
        columns = {name: cells[rows] for name, cells in found.columns.items()}
        tree = Tree(found.tree.leaves[rows], found.tree.joins, found.tree.chances)
        found = replace(found, rows=found.rows.take(rows), columns=columns, tree=tree, features=Lazy.of(None))
        found = replace(found, index=None, left_out=None, given_names=None, sketch=None)
        return replace(self, embedding=self.embedding[rows], findings=found)

    @cached_property
    def index(self) -> Index:
        """The older formats' searches were exact at any size, and their rows must land where they did."""
        return fitted_index(self.training, len(self.embedding), self.metric, exact=self.format_version is not None)

    @cached_property
    def topics(self) -> pd.DataFrame | None:
        """A row for each cluster; None unless the rows have texts."""
        if (found := self.findings) is None or found.texts is None or found.names is None or self.training is None:
            return None
        clusters, rows = found.columns["cluster"], slice(None) if found.sketch is None else found.sketch
        table = topic_table(self.training, clusters[rows], found.names, found.texts[rows])
        return table.assign(rows=np.bincount(clusters[clusters >= 0]))

    def lacks(self, wanted: str) -> str:
        """The message for asking a model without findings for something `wanted`."""
        maker = f"has format {self.format_version}" if self.format_version else "comes from `snekhorn embed`"
        return (
            f"this model {maker}, which holds a map and no {wanted}: "
            "for those, run `snekhorn map --save-model` or `analyze` on the data again"
        )

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("index", "fitted")}


def training_rows(prepared: Prepared) -> Matrix | None:
    """The rows that a model keeps, to search among; None for given distances or similarities."""
    return None if prepared.metric in PAIRWISE_METRICS else prepared.X


def kept_rows(table: Table, prepared: Prepared) -> Table:
    """The table as a model keeps it: without given distances, n² numbers that no result needs again."""
    if prepared.metric not in PAIRWISE_METRICS:
        return table
    return replace(table, values=np.empty((table.values.shape[0], 0)), feature_names=None, feature_annotations={})


def recorded_parameters(matrix: str | None, method: str, steps: Steps, parameters: dict[str, Any]) -> dict[str, Any]:
    """The settings that an AnnData keeps beside the results."""
    return {"method": method, "matrix": matrix or "X", **steps.settings(), **parameters}


def marker_table(findings: Findings) -> pd.DataFrame:
    """Each cluster's features, the best first."""
    if (features := findings.features.value) is None or findings.aucs is None:
        raise ValueError("there are no markers, since the map was made from distances or similarities, not features")
    return features.marker_table(findings.columns["cluster"], findings.aucs, findings.rows.kind)
