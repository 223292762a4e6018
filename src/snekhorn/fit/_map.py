"""The stages of `map`. They call what the estimators wrap, since scikit-learn is slow to load."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from snekhorn.affinity import neighbor_graph, planned_n_neighbors
from snekhorn.arguments import check_seed
from snekhorn.clustering import Spacing, Stability, Tree, conceded, grow_tree, row_scores, stability_of
from snekhorn.costs import Space, check_space
from snekhorn.data import Table
from snekhorn.embedding import RankMapSettings, rank_map
from snekhorn.fit._features import Features
from snekhorn.fit._graph import graph_of
from snekhorn.fit._model import Findings, Lazy
from snekhorn.fit._weak_topics import has_weak_topics
from snekhorn.metrics import Radii, fidelity_and_radii
from snekhorn.neighbors import Neighbors
from snekhorn.options import Granularity, Searching
from snekhorn.prepare import Prepared
from snekhorn.runtime import release_freed_memory, started, thread_count

_KEPT_NEIGHBORS = 15
_FEW_ROWS, _MANY_ROWS = 5000, 100_000


@dataclass
class Fit:
    """What a method has found of the rows in `space` so far. `_columns.py` takes each row's results from it."""

    space: Space
    graph: Any = None  # the method's affinity; beside a `tree`, a NeighborGraph
    neighbors: Neighbors | None = None
    tree: Tree | None = None
    clusters: np.ndarray | None = None
    embedding: np.ndarray | None = None
    flags: np.ndarray | None = None  # for each row, what quality control has against it

    @cached_property
    def spacing(self) -> Spacing:
        """How far apart the rows lie."""
        return Spacing.of(self.graph)

    @cached_property
    def scores(self) -> dict[str, np.ndarray]:
        """Each row's `confidence` in its cluster, and its `outlier` score."""
        assert self.clusters is not None
        return row_scores(self.space, self.graph, self.clusters, self.spacing)

    @cached_property
    def fidelity(self) -> tuple[np.ndarray, Radii]:
        """Each row's fidelity, and the distances that it is measured by."""
        assert self.embedding is not None
        return fidelity_and_radii(self.space, self.embedding, self.neighbors)


class MapFit:
    """RankMap and Communities on one graph. Call `search`, `cluster` and `draw`, in this order."""

    def __init__(
        self,
        prepared: Prepared,
        searching: Searching,
        granularity: Granularity,
        seed: int,
        flags: np.ndarray,
        means: np.ndarray | None = None,
    ) -> None:
        """With the `means` of a sketch, the map is drawn from those, and all else from the rows themselves."""
        self._means = means
        self.fit = Fit(space := check_space(prepared.X, prepared.metric), flags=flags)
        self._metric, self._seed = prepared.metric, seed
        self._word_counts = prepared.columns.values if prepared.columns.kind == "words" else None
        self._perplexity = "auto" if searching.perplexity is None else searching.perplexity
        self._level: dict[str, Any] = {
            "n_clusters": granularity.n_clusters,
            "resolution": granularity.resolution or 1.0,
        }
        self._settings = RankMapSettings(device=searching.device)
        self._plan = self._settings.plan(space.n)
        if self._plan.device is not None:
            self._plan = self._plan.checked(space, planned_n_neighbors(space, self._perplexity, "auto"))

    def search(self) -> None:
        """Find each row's neighbours."""
        self._make_room()
        graph = neighbor_graph(self.fit.space, self._perplexity, device=self._plan.device)
        self.fit.graph, self.fit.neighbors = graph, graph.nearest_rows(_KEPT_NEIGHBORS + 1)  # one more shows a tie

    def cluster(self) -> np.ndarray:
        """Grow the tree, and return the clusters that are cut from it."""
        fit = self.fit
        self._make_room()
        fit.tree = grow_tree(fit.space, fit.graph, check_seed(self._seed), self._level["n_clusters"])
        if self._word_counts is not None and has_weak_topics(fit.tree, self._word_counts):
            fit.tree = conceded(fit.tree, self._level["n_clusters"])
        fit.clusters = fit.tree.cut(**self._level)
        return fit.clusters

    def resample(self) -> Stability:
        """Whether the clusters would come again, and the other levels that would."""
        fit = self.fit
        assert fit.tree is not None
        self._make_room()
        return stability_of(fit.space, fit.graph, fit.tree, check_seed(self._seed), **self._level)

    def drawing(self) -> AbstractContextManager[Callable[[Callable[[int, int], None]], np.ndarray]]:
        """A block that gets `draw`. Clustering leaves cores idle, so where it pays the map is begun at once.

        A small table's time goes to Python, which runs one thread at a time, and a large one's memory would add up.
        """
        is_worth_it = _FEW_ROWS <= self.fit.space.n < _MANY_ROWS and thread_count() > 1 and self._plan.device is None
        return started(self.draw) if is_worth_it else nullcontext(self.draw)

    def draw(self, progress: Callable[[int, int], None]) -> np.ndarray:
        """Return the map. `progress` gets the steps done and their total."""
        fit, rng = self.fit, check_seed(self._seed)
        self._make_room()
        space, graph = fit.space, fit.graph
        if self._means is not None:
            space = Space(self._means, space.metric)
            graph = neighbor_graph(space, self._perplexity, device=self._plan.device)
        fit.embedding = rank_map(space, graph, rng, self._settings, progress=progress, plan=self._plan)["embedding_"]
        return fit.embedding

    def _make_room(self) -> None:
        if self.fit.space.n >= _MANY_ROWS:
            release_freed_memory()

    @property
    def nearest(self) -> np.ndarray:
        """Each row's nearest rows, as many as a model keeps."""
        assert self.fit.neighbors is not None
        return self.fit.neighbors.indices[:, :_KEPT_NEIGHBORS]

    @property
    def parameters(self) -> dict[str, Any]:
        """As a model records them."""
        search = {"perplexity": self._perplexity, "metric": self._metric, "random_state": self._seed}
        return asdict(self._settings) | self._level | search

    def findings(
        self,
        title: str,
        rows: Table,
        index: pd.Index | None,
        columns: dict[str, np.ndarray],
        features: Lazy[Features | None],
    ) -> Findings:
        """All that was found, with the arguments as in `Findings`. Its summary is still empty."""
        fit, metric = self.fit, self._metric
        assert fit.tree is not None and fit.neighbors is not None
        nearest = np.ascontiguousarray(self.nearest)
        graph = Lazy(lambda: graph_of(fit.graph.matrix, fit.space, metric, fit.neighbors))
        return Findings(
            title,
            [],
            rows,
            index,
            columns,
            fit.tree,
            fit.spacing,
            fit.fidelity[1],
            nearest,
            graph,
            features,
            sketch_means=self._means,
        )
