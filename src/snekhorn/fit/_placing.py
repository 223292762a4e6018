"""From the model of a sketch to that of the whole table. Each block of rows is placed by itself, so any process can."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from snekhorn.arguments import Matrix, as_dense
from snekhorn.clustering import VOTERS, GroupDistance, Tree, clusters_at, confidence, vote
from snekhorn.costs import LEFT_OUT, Space, empty_new_rows, listed_neighbors
from snekhorn.embedding import place_beside
from snekhorn.fit._model import Model
from snekhorn.fit._sketch import as_compared
from snekhorn.metrics import placed_fidelity
from snekhorn.neighbors import Index, Neighbors


class Placed(NamedTuple):
    """What each of some rows gets from its nearest rows of the sketch."""

    embedding: np.ndarray
    leaves: np.ndarray  # of the tree, which give its cluster at every level
    fidelity: np.ndarray
    confidence: np.ndarray
    outlier: np.ndarray


def place_on_sketch(sketch: Model, X: Matrix, neighbors: Neighbors) -> np.ndarray:
    """The places of the prepared rows X, from their `neighbors` in the sketch: each by the nearest of their means."""
    assert sketch.findings is not None
    if (means := sketch.findings.sketch_means) is not None:
        costs = listed_neighbors(as_compared(as_dense(X), sketch.metric), means, neighbors.indices)
        costs[neighbors.costs[:, 0] == 0, 0] = 0  # a copy of a fitted row goes where that is
        order = np.argsort(costs, axis=1, kind="stable")
        neighbors = Neighbors(*(np.take_along_axis(part, order, axis=1) for part in (neighbors.indices, costs)))
    return place_beside(neighbors, sketch.embedding, sketch.findings.radii.on_map)


class Placer:
    """Call it with a block of prepared rows. Unlike new rows, these all get a cluster, and labels play no part."""

    def __init__(self, sketch: Model) -> None:
        assert sketch.findings is not None
        self._model, self._findings = sketch, sketch.findings
        self._clusters, outlier = sketch.findings.columns["cluster"], sketch.findings.columns["outlier"]
        self._distance = GroupDistance(sketch.training, sketch.metric, self._clusters, outlier)
        self._index, self._on_map = sketch.index, Index.build(Space(sketch.embedding, "euclidean"))

    def __call__(self, X: Matrix) -> Placed:
        findings, fitted = self._findings, self._model.embedding
        neighbors = self._index.query(X, VOTERS)
        embedding, outlier = place_on_sketch(self._model, X, neighbors), findings.spacing.outlier(neighbors)
        clusters, shares = vote(neighbors, self._clusters)
        nearest_of_cluster = (self._clusters[neighbors.indices] == clusters[:, None]).argmax(axis=1)
        leaves = findings.tree.leaves[neighbors.indices[np.arange(len(clusters)), nearest_of_cluster]]
        is_judged = ~empty_new_rows(X, self._index.space)
        return Placed(
            embedding.astype(fitted.dtype),
            np.where(is_judged, leaves, LEFT_OUT).astype(np.int32),
            (placed_fidelity(neighbors, embedding, fitted, findings.radii, self._on_map) * is_judged).round(4),
            confidence(shares * is_judged, self._distance(X, clusters, outlier)).round(4),
            np.where(is_judged, outlier, np.nan).round(4),
        )


def gathered(sketch: Model, rows: np.ndarray, n_rows: int, blocks: Iterable[tuple[slice, Placed]]) -> Model:
    """The model with the places, the tree and the results of all rows, of which the sketch's `rows` keep their own.

    Its other findings are still the sketch's.
    """
    findings = sketch.findings
    assert findings is not None and findings.checks is not None
    own = Placed(sketch.embedding, findings.tree.leaves, *(findings.columns[name] for name in Placed._fields[2:]))
    whole = Placed(*(np.empty((n_rows, *cells.shape[1:]), cells.dtype) for cells in own))
    n_placed = 0
    for at, placed in blocks:
        n_placed += len(placed.leaves)
        for cells, part in zip(whole, placed, strict=True):
            cells[at] = part
    if n_placed != n_rows:
        raise ValueError(f"the blocks hold {n_placed:,} rows, and the table {n_rows:,}")
    for cells, part in zip(whole, own, strict=True):
        cells[rows] = part
    tree, before = Tree(whole.leaves, findings.tree.joins, findings.tree.chances), findings.columns["cluster"]
    clusters = clusters_at(tree, int(before.max()) + 1)
    # Clusters are numbered by size, which may now have another order.
    stability = findings.checks.stability.renumbered(before, clusters[rows])
    columns = {"cluster": clusters} | {name: getattr(whole, name) for name in Placed._fields[2:]}
    findings = replace(findings, columns=columns, tree=tree, checks=replace(findings.checks, stability=stability))
    return replace(sketch, embedding=whole.embedding, findings=replace(findings, sketch=rows))
