"""The neighbour embeddings. Each class only names its parts; scikit-learn needs every parameter spelt out."""

from numpy.typing import ArrayLike

from snekhorn.affinity import Affinity, Perplexity, as_symmetric, fuzzy_union, without_diagonal
from snekhorn.arguments import Matrix, check_count, check_flag, check_positive, is_auto
from snekhorn.costs import Metric, Space
from snekhorn.embedding import Bernoulli, Divergence, Kernel, Objective, Plan, Recipe, Schedule, Student
from snekhorn.estimators._neighbor import NeighborMethod, NormalizedMethod
from snekhorn.numerics import Seed


class TSNEkhorn(NormalizedMethod):
    """t-SNEkhorn: minimise KL(P | Q) between two doubly stochastic affinities (Van Assel et al., 2023).

    P is the symmetric entropic affinity of the data, and Q the Student kernel of the map, scaled by Sinkhorn.

    Parameters
    ----------
    n_components
        Dimensions of the map.
    perplexity
        Each point's effective number of neighbours, above 1 and below the number of rows. A list gives the mean of
        their affinities.
    metric
        As in `snekhorn.affinity`.
    n_neighbors
        Neighbours kept in a sparse affinity; None keeps all pairs, and "auto" does so up to 2,500 points.
    init
        "pca", "random", "spectral", "ccpca", or an array that is used as it is. "spectral" is the Laplacian eigenmap of
        P. "ccpca" draws 100 graphs in which each point picks one neighbour by P, averages the data over each graph's
        connected components, and takes the PCA of the mean. On precomputed distances "pca" is classical scaling, and on
        a sparse graph it is "spectral".
    early_exaggeration
        Factor on the attraction over the first fifth of the steps, and at most 150; "auto" is 4, or `exaggeration` if
        more.
    exaggeration
        Factor on the attraction after them; "auto" is 1, the paper's objective. For t-SNEkhorn alone, with self-loops,
        it is 1.3 from 10,000 points.
    self_loops
        False takes the diagonal out of P and Q, and scales P back to rows of sum 1.
    optimizer
        "momentum" (0.8, with t-SNE's gains) or "adam".
    learning_rate
        "auto" is 0.5 for Adam, and 1 for momentum, whose gradient is divided by the loss's curvature so that one rate
        suits any size.
    max_iter
        Steps.
    tol
        If given, stop once the loss changes by less than this, relatively, on ten steps in a row, and warn if it never
        does. The loss is looked at every 20 steps until it stalls.
    engine
        "auto", or on the CPU "exact" or "grid" (approximate, for large n). Their counterparts on `device` are
        "torch_fused" and "torch_grid"; "torch" is exact too, and slower, but needs no compiler.
    device
        "cpu", "cuda", "cuda:N", or "auto" for a GPU where there is one and the data are large.
    n_jobs
        Threads; None is all cores.
    verbose
        Show a progress bar on standard error.
    random_state
        Seed of the start.

    Attributes
    ----------
    embedding_
        The map, in float64.
    affinity_
        The `snekhorn.affinity.Affinity` of the data.
    loss_
        The divergence per unit of mass, without exaggeration.
    n_iter_
        The steps taken.
    engine_
        The engine that was used.
    approximate_
        Whether that engine, or a sparse affinity, was an approximation.
    """

    def __init__(
        self,
        n_components: int = 2,
        *,
        perplexity: Perplexity = 30,
        metric: Metric = "euclidean",
        n_neighbors: int | str | None = "auto",
        init: str | ArrayLike = "pca",
        early_exaggeration: float | str = "auto",
        exaggeration: float | str = "auto",
        self_loops: bool = True,
        optimizer: str = "momentum",
        learning_rate: float | str = "auto",
        max_iter: int = 750,
        tol: float | None = None,
        engine: str = "auto",
        device: str = "cpu",
        n_jobs: int | None = None,
        verbose: bool = False,
        random_state: Seed = None,
    ) -> None:
        self._keep(locals())

    def _recipe(self, n: int) -> Recipe:
        return Recipe.of(n, "symmetric_entropic", "student", "doubly_stochastic", "kl", self.self_loops)


class SNEkhorn(TSNEkhorn):
    """SNEkhorn: `TSNEkhorn`, with the Gaussian kernel in the map."""

    def _recipe(self, n: int) -> Recipe:
        return Recipe.of(n, "symmetric_entropic", "gaussian", "doubly_stochastic", "kl", self.self_loops)


class TSNE(NormalizedMethod):
    """t-SNE (van der Maaten and Hinton, 2008): the coupling of priors D and E. Parameters as in `TSNEkhorn`."""

    def __init__(
        self,
        n_components: int = 2,
        *,
        perplexity: Perplexity = 30,
        metric: Metric = "euclidean",
        n_neighbors: int | str | None = "auto",
        init: str | ArrayLike = "pca",
        early_exaggeration: float | str = "auto",
        exaggeration: float | str = "auto",
        optimizer: str = "momentum",
        learning_rate: float | str = "auto",
        max_iter: int = 750,
        tol: float | None = None,
        engine: str = "auto",
        device: str = "cpu",
        n_jobs: int | None = None,
        verbose: bool = False,
        random_state: Seed = None,
    ) -> None:
        self._keep(locals())

    def _recipe(self, n: int) -> Recipe:
        return Recipe.of(n, "entropic", "student", "pairwise", "kl")


class SNE(NormalizedMethod):
    """SNE (Hinton and Roweis, 2002): the coupling of priors D and D, or D and E if `symmetric`.

    Other parameters as in `TSNEkhorn`.
    """

    symmetric: bool

    def __init__(
        self,
        n_components: int = 2,
        *,
        perplexity: Perplexity = 30,
        metric: Metric = "euclidean",
        n_neighbors: int | str | None = "auto",
        init: str | ArrayLike = "pca",
        early_exaggeration: float | str = "auto",
        exaggeration: float | str = "auto",
        symmetric: bool = False,
        optimizer: str = "momentum",
        learning_rate: float | str = "auto",
        max_iter: int = 750,
        tol: float | None = None,
        engine: str = "auto",
        device: str = "cpu",
        n_jobs: int | None = None,
        verbose: bool = False,
        random_state: Seed = None,
    ) -> None:
        self._keep(locals())

    def _recipe(self, n: int) -> Recipe:
        normalization = "pairwise" if check_flag("symmetric", self.symmetric) else "pointwise"
        return Recipe.of(n, "entropic", "gaussian", normalization, "kl")


class NeighborEmbedding(NormalizedMethod):
    """The general form: any divergence between an affinity of the data and a normalised kernel of the map.

    Parameters that are not listed are as in `TSNEkhorn`, which the defaults give. KL with the first three kernels runs
    on the compiled engines; all else holds dense n × n matrices. Exaggeration adds KL's attraction, whatever the
    divergence.

    Parameters
    ----------
    affinity
        "symmetric_entropic" or "entropic".
    kernel
        "student", "gaussian", "heavy_tailed", "inhomogeneous", or an object; see `snekhorn.embedding`. Degrees of
        freedom are given, not learnt. Unequal ones make the kernel asymmetric, so "doubly_stochastic" refuses them.
    normalization
        "doubly_stochastic", "pairwise" or "pointwise". Only the first has `self_loops`.
    divergence
        "kl", "reverse_kl", "nerv", "jensen_shannon", "chi2", "hellinger", "alpha_beta", or an object. Most are infinite
        at zero, so 10⁻¹² is added to P and Q; reverse KL and NeRV depend on that floor.
    """

    affinity: str
    kernel: str | Kernel
    normalization: str
    divergence: str | Divergence

    def __init__(
        self,
        n_components: int = 2,
        *,
        affinity: str = "symmetric_entropic",
        kernel: str | Kernel = "student",
        normalization: str = "doubly_stochastic",
        divergence: str | Divergence = "kl",
        perplexity: Perplexity = 30,
        metric: Metric = "euclidean",
        n_neighbors: int | str | None = "auto",
        init: str | ArrayLike = "pca",
        early_exaggeration: float | str = "auto",
        exaggeration: float | str = "auto",
        self_loops: bool = True,
        optimizer: str = "momentum",
        learning_rate: float | str = "auto",
        max_iter: int = 750,
        tol: float | None = None,
        engine: str = "auto",
        device: str = "cpu",
        n_jobs: int | None = None,
        verbose: bool = False,
        random_state: Seed = None,
    ) -> None:
        self._keep(locals())

    def _recipe(self, n: int) -> Recipe:
        return Recipe.of(n, self.affinity, self.kernel, self.normalization, self.divergence, self.self_loops)


class _BernoulliMethod(NeighborMethod):
    edge_prior: float | str
    _negatives: float  # the weight of negative sampling in the method's own program

    def _schedule(self, n: int) -> Schedule:
        if not is_auto(self.edge_prior):
            check_positive("edge_prior", self.edge_prior)
        return super()._schedule(n)

    def _objective(self, P: Matrix, plan: Plan) -> Objective:
        P = without_diagonal(as_symmetric(P))
        sampled = min(1.0, self._negatives * P.sum() / P.shape[0] ** 2)
        return Bernoulli(P, Student(), plan.build, float(sampled if is_auto(self.edge_prior) else self.edge_prior))


class LargeVis(_BernoulliMethod):
    """LargeVis (Tang et al., 2016) as the coupling of priors D and B: an edge's odds are `edge_prior` times w.

    `edge_prior=1` is the objective of the graph-coupling paper. "auto" weakens the repulsion as the original's
    negative sampling does. Other parameters as in `TSNEkhorn`.
    """

    _negatives = 35  # five samples of weight seven

    def __init__(
        self,
        n_components: int = 2,
        *,
        perplexity: Perplexity = 30,
        metric: Metric = "euclidean",
        n_neighbors: int | str | None = "auto",
        init: str | ArrayLike = "pca",
        early_exaggeration: float | str = "auto",
        exaggeration: float | str = "auto",
        edge_prior: float | str = "auto",
        optimizer: str = "momentum",
        learning_rate: float | str = "auto",
        max_iter: int = 750,
        tol: float | None = None,
        engine: str = "auto",
        device: str = "cpu",
        n_jobs: int | None = None,
        verbose: bool = False,
        random_state: Seed = None,
    ) -> None:
        self._keep(locals())

    def _affinity(self, space: Space, plan: Plan) -> Affinity:
        return self._entropic(space, plan)


class UMAP(_BernoulliMethod):
    """UMAP (McInnes et al., 2018) as the coupling of priors B and B, over all pairs and without sampling.

    `n_neighbors` sets the graph, as in `snekhorn.affinity.fuzzy_union`. `edge_prior` is as in `LargeVis`, and other
    parameters as in `TSNEkhorn`.
    """

    n_neighbors: int

    _negatives = 5
    _truncates = False

    def __init__(
        self,
        n_components: int = 2,
        *,
        n_neighbors: int = 15,
        metric: Metric = "euclidean",
        init: str | ArrayLike = "pca",
        early_exaggeration: float | str = "auto",
        exaggeration: float | str = "auto",
        edge_prior: float | str = "auto",
        optimizer: str = "momentum",
        learning_rate: float | str = "auto",
        max_iter: int = 750,
        tol: float | None = None,
        engine: str = "auto",
        device: str = "cpu",
        n_jobs: int | None = None,
        verbose: bool = False,
        random_state: Seed = None,
    ) -> None:
        self._keep(locals())

    def _affinity(self, space: Space, plan: Plan) -> Affinity:
        return fuzzy_union(space, self.n_neighbors)

    def _n_neighbors(self, space: Space, plan: Plan) -> int | None:
        return min(check_count("n_neighbors", self.n_neighbors), space.n - 1)
