"""Spectral clustering as an estimator."""

from typing import Any, Self

from sklearn.base import ClusterMixin
from sklearn.utils.validation import validate_data

from snekhorn.affinity import symmetric_entropic
from snekhorn.arguments._checks import check_count, check_seed
from snekhorn.clustering._spectral import spectral_clusterings
from snekhorn.costs import check_space
from snekhorn.estimators._base import Estimator
from snekhorn.runtime._threads import limit_threads


class SpectralClustering(ClusterMixin, Estimator):
    """scikit-learn's spectral clustering, on the symmetric entropic affinity. Parameters as in `TSNEkhorn`.

    Attributes
    ----------
    labels_, affinity_
    """

    n_clusters: int
    perplexity: Any
    n_neighbors: Any

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        perplexity: Any = 30,
        metric: Any = "euclidean",
        n_neighbors: int | str | None = "auto",
        device: Any = "cpu",
        n_jobs: int | None = None,
        random_state: Any = None,
    ) -> None:
        self._keep(locals())

    def fit(self, X: Any, y: Any = None) -> Self:
        """Cluster the rows of X, as `labels_`."""
        space = check_space(X, self.metric)
        check_count("n_clusters", self.n_clusters, 1, space.n)
        seed = int(check_seed(self.random_state).integers(2**31))
        with limit_threads(self.n_jobs):
            affinity = symmetric_entropic(space, self.perplexity, n_neighbors=self.n_neighbors, device=self.device)
            (labels,) = spectral_clusterings(affinity.matrix, self.n_clusters, [seed])
        validate_data(self, X, skip_check_array=True)
        self.affinity_, self.labels_ = affinity, labels
        return self
