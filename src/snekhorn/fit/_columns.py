"""The results that each row gets, each declared once.

From here a result reaches the tables, `--color`, the page, the AnnData and the model file.
"""

from collections.abc import Callable, Collection
from typing import Any, Literal, NamedTuple

import numpy as np

from snekhorn.fit._left_out import QC, qc_column
from snekhorn.fit._map import Fit
from snekhorn.fit._model import Findings, Model
from snekhorn.fit._new_rows import Placement, labelled_rows
from snekhorn.fit._unlike import NONE_OF_THESE

Needs = Literal["map", "clusters", "tree", "labels", "topics", "checks"]


class Column(NamedTuple):
    """A result for each row: what a fit must have for it, and how it is had for fitted rows and for new ones."""

    name: str
    needs: Needs
    fitted: Callable[[Fit], Any] | None = None
    placed: Callable[[Placement], np.ndarray] | None = None
    meaning: str = ""  # for the legend of a number
    is_share: bool = False  # it runs from 0 to 1, and the low values are the doubtful ones
    is_always_written: bool = False  # by `map`, also without --details
    is_drawn: bool = True


def _fidelity(fit: Fit) -> np.ndarray:
    return fit.fidelity[0] if fit.clusters is None else np.where(fit.clusters < 0, 0, fit.fidelity[0])


def _qc(fit: Fit) -> np.ndarray:
    assert fit.flags is not None and fit.clusters is not None
    return qc_column(fit.flags, fit.clusters)


def _cluster_names(findings: Findings, clusters: np.ndarray, given: np.ndarray | None = None) -> np.ndarray:
    assert findings.names is not None
    names = findings.names[clusters]
    return names if given is None else np.where((given != "") & (clusters >= 0), given, names)


def _placed_names(new: Placement) -> np.ndarray:
    """Where a cluster's rows were given several names, those are its labels too, so they are predicted."""
    parts = set(new.of_all_rows.parts)
    if len(parts) <= new.of_all_rows.columns["cluster"].max() + 1:
        return _cluster_names(new.of_all_rows, new.clusters)
    is_part = [pair in parts for pair in zip(new.clusters.tolist(), new.prediction[0], strict=True)]
    return _cluster_names(new.of_all_rows, new.clusters, np.where(is_part, new.prediction[0], ""))


COLUMNS = (
    Column("cluster", "clusters", lambda fit: fit.clusters, lambda new: new.clusters, is_always_written=True),
    Column(
        "fidelity",
        "map",
        _fidelity,
        lambda new: np.where(new.is_empty, 0, new.fidelity),
        "0: its neighbours in the data lie far away; 1: they lie around it",
        is_share=True,
        is_always_written=True,
    ),
    Column(
        "confidence",
        "tree",
        lambda fit: fit.scores["confidence"],
        lambda new: new.confidence,
        "0: unlike the rest of its cluster, or between two; 1: well within it",
        is_share=True,
    ),
    Column(
        "outlier",
        "tree",
        lambda fit: fit.scores["outlier"],
        lambda new: np.where(new.is_empty, np.nan, new.outlier),
        "its distance from its nearest rows, as a multiple of the usual one",
    ),
    Column(
        "cluster_name",
        "topics",
        placed=lambda new: np.where(new.is_unlike, NONE_OF_THESE, _placed_names(new)),
        is_drawn=False,
    ),
    Column("predicted_label", "labels", placed=lambda new: new.prediction[0]),
    Column(
        "label_confidence",
        "labels",
        placed=lambda new: new.prediction[1],
        meaning="0: its predicted label is a guess; 1: it is well supported",
        is_share=True,
    ),
    Column(QC, "checks", _qc),
)
OF_TREE: tuple[Needs, ...] = ("map", "clusters", "tree")  # a map with the clusters of a tree
OF_MAP: tuple[Needs, ...] = (*OF_TREE, "checks")


def drawn_names(has: Collection[Needs], are_new: bool = False) -> list[str]:
    """The results that a plot can show of a fit that `has` these things, or of its new rows."""
    return [c.name for c in COLUMNS if c.needs in has and c.is_drawn and (c.placed if are_new else c.fitted)]


def fitted_columns(fit: Fit, has: Collection[Needs]) -> dict[str, np.ndarray]:
    """The results of the fitted rows."""
    return {c.name: _rounded(c.fitted(fit)) for c in COLUMNS if c.fitted and c.needs in has}


def placed_columns(new: Placement) -> dict[str, np.ndarray]:
    """The results of new rows, as far as their model allows."""
    has = holdings(new.model, with_topics=True)
    return {c.name: _rounded(c.placed(new)) for c in COLUMNS if c.placed and c.needs in has}


def written_columns(findings: Findings, details: bool) -> dict[str, np.ndarray]:
    """The results of `map` for a table. With `details`, also the clusters' names and their other resolutions."""
    if not details:
        return {c.name: findings.columns[c.name] for c in COLUMNS if c.is_always_written}
    clusters, given = findings.columns["cluster"], findings.given_names
    names = {} if findings.names is None else {"cluster_name": _cluster_names(findings, clusters, given)}
    flags = {QC: findings.columns[QC]} if QC in findings.columns else {}
    return (
        {name: cells for name, cells in findings.columns.items() if name != QC} | names | findings.resolutions | flags
    )


def holdings(model: Model, with_topics: bool = False) -> list[Needs]:
    """What a model has to judge new rows by. Its topics take time to name, so they are only sought if asked."""
    if (findings := model.findings) is None:
        return [] if model.training is None else ["map"]
    has = list(OF_MAP)
    if labelled_rows(model.fitted.findings or findings).any():
        has.append("labels")
    if with_topics and findings.shown_names is not None:
        has.append("topics")
    return has


def _rounded(cells: np.ndarray) -> np.ndarray:
    return cells.round(4) if cells.dtype.kind == "f" else cells
