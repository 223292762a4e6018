"""Spectral clustering as an estimator."""

from typing import Any, Self

from sklearn.utils.validation import validate_data

from snekhorn.affinity import Perplexity, symmetric_entropic
from snekhorn.arguments import check_count, check_matrix, check_seed
from snekhorn.clustering import spectral_clusterings
from snekhorn.costs import Metric, Rows, check_space, first_copies
from snekhorn.estimators._base import Clusterer, named, of_all_rows
from snekhorn.numerics import Seed
from snekhorn.runtime import limit_threads


class SpectralClustering(Clusterer):
    """scikit-learn's spectral clustering, on the symmetric entropic affinity.

    Parameters
    ----------
    n_clusters
        How many clusters to give.
    perplexity, metric, n_neighbors, device, n_jobs, random_state
        As in `TSNEkhorn`.

    Attributes
    ----------
    labels_
        Each row's cluster; −1 for an empty row.
    affinity_
        The `snekhorn.affinity.Affinity` that was cut.
    """

    n_clusters: int
    perplexity: Perplexity
    n_neighbors: int | str | None

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        perplexity: Perplexity = 30,
        metric: Metric = "euclidean",
        n_neighbors: int | str | None = "auto",
        device: str = "cpu",
        n_jobs: int | None = None,
        random_state: Seed = None,
    ) -> None:
        self._keep(locals())

    def fit(self, X: Any, y: object = None) -> Self:
        """Cluster the rows of X, as `labels_`."""
        checked = check_matrix(X)
        space = check_space(checked, self.metric)
        check_count("n_clusters", self.n_clusters, 1, space.n)
        seed = int(check_seed(self.random_state).integers(2**31))
        with limit_threads(self.n_jobs):
            rows = Rows.of(space, merge_copies=False)
            kept = rows.node_space(space)
            affinity = symmetric_entropic(kept, self.perplexity, n_neighbors=self.n_neighbors, device=self.device)
            (labels,) = spectral_clusterings(affinity.matrix, self.n_clusters, [seed], first_copies(kept))
        validate_data(self, named(X, checked), skip_check_array=True)
        self.affinity_, self.labels_ = of_all_rows(affinity, rows, space), rows.labels(labels)
        return self
