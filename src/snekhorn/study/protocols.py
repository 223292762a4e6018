"""One record for each protocol: how maps are fitted, and how they are scored.

A protocol with `variants` is a companion experiment: it brings its own methods, and has its own table and figures.
"""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

from snekhorn.study.methods import METHOD_TITLES, METHODS, Call


@dataclass(frozen=True)
class Variant:
    """A method with options. They take precedence over the protocol's options and the grid's value."""

    method: str
    name: str = ""
    title: str = field(default="", compare=False)
    options: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Protocol:
    """Editing a field with `compare=False` refits nothing, but for a method's own variants."""

    about: str = field(compare=False)  # for captions
    options: dict[str, Any] = field(default_factory=dict)  # for every method's estimator
    fit: Call = Call("snekhorn.study.stages.embed.with_estimator")  # noqa: RUF009  # takes X and a `Fit`
    builds_affinity: bool = True  # False leaves the affinity, and the choice of an engine, to the estimator
    capped: bool = False  # a fit stops after the study's `max_iter` steps
    packages: bool = False  # runs the methods' `package`, on the CPU
    methods: tuple[str, ...] | None = field(default=None, compare=False)  # None: all that Table 3 lists
    metrics: tuple[str, ...] = field(default=("silhouette", "trustworthiness"), compare=False)  # its table's scores
    variants: tuple[Variant, ...] = field(default=(), compare=False)
    pair_cost: tuple[float, float] = field(default=(0, 0), compare=False)  # a variant's bytes and seconds, if dense

    def variants_of(self, method: str) -> list[Variant]:
        return [variant for variant in self.variants if variant.method == method] or [Variant(method)]


SCALES = [10, 100]
INITS = {"random": "random", "pca": "PCA", "spectral": "Laplacian eigenmaps", "ccpca": "ccPCA"}
# Large maps get a lasting exaggeration by default. Here every method optimises its own paper's objective.
_PLAIN = {"exaggeration": 1}
_USUAL_UMAP = {"n_neighbors": METHODS["umap"].default}  # as the graph-coupling paper leaves it
_DIVERGENCES = {
    "kl": "KL",
    "reverse_kl": "reverse KL",
    "nerv": "NeRV",
    "jensen_shannon": "Jensen-Shannon",
    "chi2": "chi-squared",
    "hellinger": "Hellinger",
    "alpha_beta": "alpha-beta",
}
_AS_IN_THE_PAPER = _PLAIN | {"init": "standard_normal", "optimizer": "adam", "early_exaggeration": 1, "tol": 1e-5}
_AS_THE_AUTHORS = Call("snekhorn.study.stages._authors.fit")
_BOTH = ("tsne", "tsnekhorn")
# Each changes one thing to ours, but for the rate, which goes to the lowest in the authors' examples.
ABLATION: dict[str, tuple[str, tuple[str, ...], dict[str, Any]]] = {
    "authors": ("as the authors train", _BOTH, {}),
    "no_constant": ("no n log n in the loss", ("tsne",), {"constant": False}),
    "patient": ("stop rule met ten times", _BOTH, {"patience": 10}),
    "no_diagonal": ("no diagonal", ("tsne",), {"diagonal": False}),
    "momentum": ("momentum, not Adam", _BOTH, {"adam": False}),
    "slow_adam": ("Adam at rate 0.1", _BOTH, {"rate": 0.1}),
    "one_sinkhorn": ("one Sinkhorn iteration", ("tsnekhorn",), {"sinkhorn_steps": 1}),
}
CCPCA_PERPLEXITIES = (3, 10, 30, 100, 300)
_HEAVY = "snekhorn.embedding.HeavyTailed"
_KERNELS = {
    "gaussian": ("Gaussian", "gaussian"),
    "alpha_0.5": ("α = 0.5", Call(_HEAVY, alpha=0.5)),
    "student": ("Student (α = 1)", "student"),
    "alpha_1.5": ("α = 1.5", Call(_HEAVY, alpha=1.5)),
    "alpha_2": ("α = 2", Call(_HEAVY, alpha=2.0)),
    "inhomogeneous": ("Inhomogeneous (ν = 2)", "inhomogeneous"),
}
_SCALINGS = (
    Variant("sammon", "euclidean", "Sammon"),
    Variant("sammon", "sklan", "SKLAN Sammon", {"metric": "sklan"}),
    Variant("cca", "euclidean", "CCA"),
    Variant("cca", "sklan", "SKLAN CCA", {"metric": "sklan"}),
    Variant("tsne", "default", "t-SNE"),
    Variant("tsnekhorn", "default", "t-SNEkhorn"),
)
_experiment = partial(Protocol, options=_PLAIN, builds_affinity=False)
_scalings = partial(_experiment, metrics=("auc", "r_10"), variants=_SCALINGS, pair_cost=(40, 3e-6))

PROTOCOLS = {
    "authors": Protocol(
        "as the authors' published code trains: Adam from one shared N(0, 1) start, until the loss first changes by "
        "less than 1e-5, or for {max_iter:,} steps; t-SNE keeps its diagonal, and its loss a constant of n log n",
        fit=_AS_THE_AUTHORS,
        capped=True,
        methods=_BOTH,
    ),
    "paper": Protocol(
        "Adam from one shared N(0, 1) start, until the loss changes by less than 1e-5 ten steps in a row, "
        "or for {max_iter:,} steps",
        _AS_IN_THE_PAPER,
        capped=True,
    ),
    "tuned": Protocol("PCA start, early exaggeration and momentum, as our estimators do by default", _PLAIN),
    "library": Protocol(
        "the usual package with its defaults (scikit-learn for t-SNE, umap-learn for UMAP)",
        fit=Call("snekhorn.study.stages.embed.with_package"),
        builds_affinity=False,
        packages=True,
    ),
    "graph_coupling": _experiment(
        "Large neighbourhoods kept, by initialisation, with the graph-coupling paper's value in brackets",
        metrics=("r_n/4", "r_n/2"),
        variants=tuple(
            Variant(method, init, f"{METHOD_TITLES[method]}, {title}", options | {"init": init})
            for method, options in (("tsne", {}), ("umap", _USUAL_UMAP), ("tsnekhorn", {}))
            for init, title in INITS.items()
        ),
    ),
    "sklan": _scalings(
        "Neighbourhoods kept by stress-based MDS on Euclidean and SKLAN distances, and by neighbour embeddings"
    ),
    "raw_sklan": _scalings(
        "Neighbourhoods kept by MDS on Euclidean and SKLAN distances, and by neighbour embeddings, without PCA"
    ),
    "ablation": _experiment(
        "The protocol authors, with one thing changed at a time",
        options={},
        fit=_AS_THE_AUTHORS,
        capped=True,
        variants=tuple(
            Variant(method, name, f"{METHOD_TITLES[method]}, {title}", options)
            for method in _BOTH
            for name, (title, methods, options) in ABLATION.items()
            if method in methods
        ),
        pair_cost=(40, 1e-5),
    ),
    "repulsion": _experiment(
        "UMAP under the protocol paper, with its repulsion weighted as by negative sampling, and in full",
        options=_AS_IN_THE_PAPER,
        capped=True,
        variants=(Variant("umap", "sampled", "UMAP"), Variant("umap", "full", "Full repulsion", {"edge_prior": 1})),
    ),
    "starts": _experiment(
        "Large neighbourhoods kept by each start alone, and by t-SNE from it",
        metrics=("r_n/4", "r_n/2"),
        variants=(
            *(Variant("tsne", init, f"t-SNE from {title}", {"init": init}) for init, title in INITS.items()),
            Variant("tsne", "random_again", "t-SNE from another random start", {"init": "random", "random_state": 99}),
            *(
                Variant("tsne", f"{init}_alone", INITS[init], {"init": init, "max_iter": 0})
                for init in ("pca", "spectral", "ccpca")
            ),
            *(
                Variant("tsne", f"ccpca_{k}", f"ccPCA at {k}", {"init": "ccpca", "max_iter": 0, "perplexity": k})
                for k in CCPCA_PERPLEXITIES
            ),
        ),
    ),
    "exaggeration": _experiment(
        "Large neighbourhoods kept by t-SNE from each start, with and without its early exaggeration",
        metrics=("r_n/4",),
        variants=tuple(
            Variant("tsne", f"{init}_{name}", f"{INITS[init]}, {name}", options | {"init": init})
            for name, options in (("with", {}), ("without", {"early_exaggeration": 1}))
            for init in ("random", "pca", "ccpca")
        ),
    ),
    "kernels": _experiment(
        "t-SNE's affinity and normalisation under each kernel of the map; α is the weight of its tail",
        options=_PLAIN | {"affinity": "entropic", "normalization": "pairwise"},
        metrics=("auc", "r_10", "r_n/4", "silhouette"),
        variants=tuple(
            Variant("neighbor_embedding", name, title, {"kernel": kernel}) for name, (title, kernel) in _KERNELS.items()
        ),
        pair_cost=(160, 1e-4),
    ),
    "divergences": _experiment(
        "Neighbourhoods kept by t-SNEkhorn's two affinities under each divergence",
        options=_PLAIN | {"affinity": "symmetric_entropic", "kernel": "student", "normalization": "doubly_stochastic"},
        metrics=("auc", "r_10", "r_n/4"),
        variants=tuple(
            Variant("neighbor_embedding", name, title, {"divergence": name}) for name, title in _DIVERGENCES.items()
        ),
        pair_cost=(160, 1e-4),
    ),
    "multiscale": _experiment(
        f"Neighbourhoods kept at all sizes; multi-scale mixes the perplexities {SCALES[0]} and {SCALES[1]}",
        metrics=("auc",),
        variants=(
            Variant("umap", "default", "UMAP", _USUAL_UMAP),
            Variant("tsne", "default", "t-SNE"),
            # Without this one, a gain from the scales could be taken for a gain from t-SNEkhorn.
            Variant("tsne", "multiscale", "t-SNE, multi-scale", {"perplexity": SCALES}),
            Variant("tsnekhorn", "default", "t-SNEkhorn"),
            Variant("tsnekhorn", "ccpca", "t-SNEkhorn, ccPCA", {"init": "ccpca"}),
            Variant("tsnekhorn", "multiscale", "t-SNEkhorn, multi-scale", {"perplexity": SCALES}),
        ),
    ),
}

EXPERIMENTS = [name for name, protocol in PROTOCOLS.items() if protocol.variants]
