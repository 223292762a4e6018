"""What a plot is drawn from."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from snekhorn.arguments import Matrix
from snekhorn.clustering import Tree
from snekhorn.fit import Checks
from snekhorn.metrics import BinnedRanks, Logarithm, suits_bins

PICTURE_SUFFIXES = (".png", ".pdf", ".svg")


@dataclass(frozen=True)
class Scatter:
    """A map and what is known of its points. All but `background` have a row for each row of `embedding`."""

    embedding: np.ndarray
    title: str
    ids: np.ndarray | None = None
    labels: np.ndarray | None = None
    label_name: str | None = None
    background: np.ndarray | None = None  # the fitted map, under new points
    clusters: np.ndarray | None = None
    fidelity: np.ndarray | None = None
    neighbors: np.ndarray | None = None  # the rows of each point's neighbours in the data, nearest first
    columns: dict[str, np.ndarray] | None = None  # the file's other columns: text, or numbers with NaN for gaps
    features: Matrix = None  # dense or sparse, and finite; on the scale on which they are ranked and coloured
    feature_names: list[str] | None = None
    feature_ids: np.ndarray | None = None  # genes' other names, by which a colouring may be asked for too
    values: Matrix = None  # the features in the file's own units, where that is another scale
    scale: str = ""  # what was done to those
    logarithm: Logarithm = None  # that the features are in, so that their markers have fold changes
    are_counts: bool = False  # then means are of the features, and not of the values
    n_shares: int = 0  # the last features are answers of categories, as 1 and 0
    imputed: sparse.sparray | None = None  # sparse and shaped as the features: the cells that the file left empty
    tree: Tree | None = None  # that the clusters were cut from
    cluster_names: np.ndarray | None = None  # by their numbers
    given_names: np.ndarray | None = None  # the name that the user gave each row, or ""
    former_label: str | None = None  # the column that an option made the labels, whose place a page's names will take
    scores: dict[str, np.ndarray] = field(default_factory=dict)  # further results: confidence and outlier
    kept: np.ndarray | None = None  # each row's position in the input, if some were dropped
    as_written: dict[str, np.ndarray] = field(default_factory=dict)  # of `columns` that were text, such as dates
    id_name: str | None = None
    checks: Checks | None = None  # of the clusters
    n_left_out: int = 0  # rows of the input that are not drawn
    text_name: str | None = None  # the one of `columns` that holds each row's free text

    def __post_init__(self) -> None:
        parts = ("ids", "labels", "clusters", "fidelity", "neighbors", "features", "values", "kept")
        for name, rows in [*((part, getattr(self, part)) for part in parts), *(self.columns or {}).items()]:
            if rows is not None and np.shape(rows)[0] != len(self.embedding):
                raise ValueError(f"{name!r} has {np.shape(rows)[0]:,} rows, and the map {len(self.embedding):,}")

    @cached_property
    def binned_ranks(self) -> BinnedRanks | None:
        """Of the features, if they are so many that sorting them would take longer than the fit."""
        return BinnedRanks(self.features) if suits_bins(self.features) else None

    @property
    def numbers(self) -> dict[str, np.ndarray]:
        """The fidelity and the further scores, by name."""
        return ({} if self.fidelity is None else {"fidelity": self.fidelity}) | self.scores

    def title_of(self, column: str) -> str:
        """The title to show for a column of the file. One that is named as a result is marked as the file's."""
        is_taken = column in self.numbers or (column == "cluster" and self.clusters is not None)
        return f"{column} (in the file)" if is_taken else column

    @property
    def label_title(self) -> str:
        """The title to show for the labels."""
        return self.title_of(self.label_name or "label")

    @property
    def other_columns(self) -> dict[str, np.ndarray]:
        """The file's columns by their titles, without the labels and the texts."""
        shown_elsewhere = (None if self.labels is None else self.label_name, self.text_name)
        columns = (self.columns or {}).items()
        return {self.title_of(name): np.asarray(cells) for name, cells in columns if name not in shown_elsewhere}

    def feature_name(self, column: int) -> str:
        """The name of a feature, or "feature 1" for column 0 if they have none."""
        return f"feature {column + 1}" if self.feature_names is None else str(self.feature_names[column])


def plane(embedding: np.ndarray) -> np.ndarray:
    """A map's first two dimensions. A 1-D map is spread at random across its width, to show its density."""
    if embedding.shape[1] > 1:
        return embedding[:, :2]
    spread = np.random.default_rng(0).uniform(0, np.ptp(embedding) / 4, len(embedding))
    return np.column_stack([embedding[:, 0], spread])
