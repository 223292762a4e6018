"""Two textbook ways to cluster that choose their own number of clusters."""

from dataclasses import dataclass

import numpy as np
from sklearn.cluster import KMeans
from sklearn.decomposition import PCA
from sklearn.metrics import pairwise_distances, silhouette_score
from sklearn.mixture import GaussianMixture

_MOST_CLUSTERS = 20
_SCORED_ROWS = 3000  # the silhouette is quadratic in the rows
_COMPONENTS = 10  # in more dimensions, small tables cannot determine a covariance


def _counts(X: np.ndarray, fewest: int) -> range:
    most = min(_MOST_CLUSTERS, len(np.unique(X, axis=0)), len(X) - 1)
    return range(fewest, max(most, fewest) + 1)


@dataclass
class KMeansBySilhouette:
    """The best of ten starts of k-means: at `n_clusters`, or else at the best silhouette (Rousseeuw, 1987) up to 20."""

    n_clusters: int | None = None
    random_state: int = 0

    def fit_predict(self, X: np.ndarray) -> np.ndarray:
        counts = _counts(X, 2) if self.n_clusters is None else [self.n_clusters]
        tries = [KMeans(k, n_init=10, random_state=self.random_state).fit_predict(X) for k in counts]
        if len(tries) == 1:
            return tries[0]
        rows = np.random.default_rng(self.random_state).permutation(len(X))[:_SCORED_ROWS]
        distances = pairwise_distances(X[rows])

        def silhouette(labels: np.ndarray) -> float:
            is_defined = len(set(labels[rows])) > 1
            return silhouette_score(distances, labels[rows], metric="precomputed") if is_defined else -1

        return max(tries, key=silhouette)


@dataclass
class MixtureByBIC:
    """Gaussians on ten principal components, chosen by their BIC as Fraley and Raftery (2002) do.

    The choice is among a shared, a diagonal and a full covariance and, without `n_clusters`, among 1 to 20 Gaussians.
    """

    n_clusters: int | None = None
    random_state: int = 0

    def fit_predict(self, X: np.ndarray) -> np.ndarray:
        X = PCA(min(_COMPONENTS, *X.shape), random_state=self.random_state).fit_transform(X)
        # Without a floor under the variances, a Gaussian on a few tied rows would win.
        options = {"reg_covar": 1e-3 * X.var(axis=0).mean(), "random_state": self.random_state}
        fits = [
            GaussianMixture(k, covariance_type=covariance, **options).fit(X)
            for k in (_counts(X, 1) if self.n_clusters is None else [self.n_clusters])
            for covariance in ("tied", "diag", "full")
        ]
        return min(fits, key=lambda fit: fit.bic(X)).predict(X)
