"""One record for each method. Records name their code and do not import it, so that planning loads no solver."""

from dataclasses import dataclass, field
from pkgutil import resolve_name
from typing import Any, Literal


class Call:
    """A function or class by its import path, with keyword arguments. Those of a later call take precedence."""

    def __init__(self, path: str, /, **options: Any) -> None:
        self.path, self.options = path, options

    def load(self) -> Any:
        return resolve_name(self.path)

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        return self.load()(*arguments, **self.options | options)


@dataclass(frozen=True)
class Method:
    """A way to make clusters or maps. Editing a field with `compare=False` refits nothing."""

    title: str = field(compare=False)
    makes: Literal["clusters", "maps"]
    colour: str = field(compare=False)
    affinity: Call | None = None  # built once for all seeds; without one, the estimator builds its own
    estimator: Call | None = None  # without one, the affinity is clustered spectrally
    parameter: str = "perplexity"  # the argument that the grid varies
    default: int = field(default=30, compare=False)  # for a bandwidth, the mean perplexity to come nearest to
    grid: tuple[float, ...] | None = field(default=None, compare=False)  # None: the study's; (): the default alone
    package: Call | None = field(default=None, compare=False)  # another project's estimator, for the protocol `library`
    own_settings: bool = False  # takes no protocol's options, and so stands under `tuned` alone
    ours: bool = field(default=False, compare=False)  # from this project, not from the papers
    outside: bool = False  # a plain class, which is given only what it takes and runs in a process of its own
    arguments: dict[str, str] | None = None  # such a class's own names for seed, n_components and n_clusters
    conda: str | None = None  # its own environment
    gpu: bool = field(default=False, compare=False)  # its jobs on the leaderboard ask for one
    needs: str | None = field(default=None, compare=False)  # a package without which the leaderboard says "not run"


_BLUE, _ORANGE, _GREEN, _RED, _PINK, _SKY, _BLACK = "#0072B2 #E69F00 #009E73 #D55E00 #CC79A7 #56B4E9 #000000".split()  # noqa: SIM905
# The rule `affinity` stores this one. The others take less time to build than a job takes to start.
STORED_AFFINITY = Call("snekhorn.affinity.symmetric_entropic")

METHODS = {
    "row_stochastic": Method(
        "Row-stochastic",
        "clusters",
        _PINK,
        Call("snekhorn.affinity.row_stochastic", symmetrize=True),
        None,
        "bandwidth",
    ),
    "doubly_stochastic": Method(
        "Doubly stochastic", "clusters", _RED, Call("snekhorn.affinity.doubly_stochastic"), parameter="bandwidth"
    ),
    "self_tuning": Method(
        "Self-tuning", "clusters", _GREEN, Call("snekhorn.affinity.self_tuning"), parameter="k", default=7
    ),
    "entropic": Method("Entropic", "clusters", _ORANGE, Call("snekhorn.affinity.entropic", symmetrize=True)),
    "symmetric_entropic": Method("Symmetric entropic", "clusters", _BLUE, STORED_AFFINITY),
    "leiden": Method(
        "Leiden",
        "clusters",
        _SKY,
        affinity=Call("snekhorn.affinity.fuzzy_union"),
        estimator=Call("snekhorn.study.stages._leiden.Leiden"),
        parameter="n_neighbors",
        default=15,
        grid=(),
        needs="igraph",
    ),
    "communities": Method(
        "Communities",
        "clusters",
        _BLACK,
        estimator=Call("snekhorn.estimators.Communities", perplexity="auto"),
        default=12,  # as for rank_map
        grid=(),
        ours=True,
    ),
    "umap": Method(
        "UMAP",
        "maps",
        _GREEN,
        affinity=Call("snekhorn.affinity.fuzzy_union"),
        estimator=Call("snekhorn.estimators.UMAP"),
        parameter="n_neighbors",
        default=15,
        package=Call("umap.UMAP", n_jobs=1),  # a seed makes umap-learn use one thread anyway
    ),
    "tsne": Method(
        "t-SNE",
        "maps",
        _ORANGE,
        affinity=Call("snekhorn.affinity.entropic", self_loops=False),
        estimator=Call("snekhorn.estimators.TSNE"),
        package=Call("sklearn.manifold.TSNE"),
    ),
    "tsnekhorn": Method("t-SNEkhorn", "maps", _BLUE, STORED_AFFINITY, Call("snekhorn.estimators.TSNEkhorn")),
    "rank_map": Method(
        "RankMap",
        "maps",
        _BLACK,
        estimator=Call("snekhorn.estimators.RankMap", perplexity="auto"),
        default=12,  # what "auto" comes to, but on the smallest tables
        grid=(),
        own_settings=True,
        ours=True,
    ),
    "sammon": Method("Sammon", "maps", _RED, estimator=Call("snekhorn.estimators.Sammon"), own_settings=True),
    "cca": Method("CCA", "maps", _PINK, estimator=Call("snekhorn.estimators.CCA"), own_settings=True),
    "neighbor_embedding": Method(
        "Neighbour embedding", "maps", _SKY, estimator=Call("snekhorn.estimators.NeighborEmbedding")
    ),
}


def _plain(title: str, makes: Literal["clusters", "maps"], colour: str, estimator: Call, **more: Any) -> Method:
    fields: dict[str, Any] = {"parameter": "", "grid": (), "own_settings": True, "outside": True} | more
    return Method(title, makes, colour, estimator=estimator, **fields)


_MUTED = ("#882255", "#999933", "#332288", "#44AA99", "#AA4499", "#117733", "#CC6677", "#DDCC77")  # Paul Tol's
_BASELINES = "snekhorn.study.stages._baselines"
# Other projects' methods, each at its defaults. A method that the config declares under one of these names replaces it.
PEERS = {
    "opentsne": _plain("openTSNE", "maps", _MUTED[7], Call("openTSNE.sklearn.TSNE"), needs="openTSNE"),
    "umap_learn": _plain("umap-learn", "maps", _MUTED[6], Call("umap.UMAP"), needs="umap"),
    "pacmap": _plain("PaCMAP", "maps", _MUTED[5], Call("pacmap.PaCMAP"), needs="pacmap"),
    "pca": _plain("PCA", "maps", _MUTED[4], Call("sklearn.decomposition.PCA")),
    "hdbscan": _plain("HDBSCAN", "clusters", _MUTED[7], Call("sklearn.cluster.HDBSCAN", copy=True)),
    "kmeans": _plain("k-means", "clusters", _MUTED[6], Call(f"{_BASELINES}.KMeansBySilhouette")),
    "gaussian_mixture": _plain("Gaussian mixture", "clusters", _MUTED[5], Call(f"{_BASELINES}.MixtureByBIC")),
}


def known_methods(declared: dict[str, dict[str, Any]]) -> dict[str, Method]:
    """Every method by its name: the papers' and ours, the peers, and those `declared` under the config's `methods`."""
    methods = METHODS | PEERS
    for index, (name, entry) in enumerate(declared.items()):
        estimator = Call(entry["estimator"].replace(":", "."), **entry.get("options") or {})
        more: dict[str, Any] = {key: entry[key] for key in ("parameter", "arguments", "conda", "gpu") if key in entry}
        if "parameter" in entry:
            more["grid"] = tuple(entry["grid"]) if "grid" in entry else None
        methods[name] = _plain(entry.get("title", name), entry["makes"], _MUTED[index % len(_MUTED)], estimator, **more)
    return methods


def titles_of(methods: dict[str, Method]) -> dict[str, str]:
    """What figures and tables call each method."""
    return {name: f"{method.title} (ours)" if method.ours else method.title for name, method in methods.items()}


# The defaults of the methods marked `ours` were chosen on these data sets, so their scores there are no fair test.
CHOSEN_ON = (
    *("coil20", "digits", "olivetti", "umist", "mnist", "fashion_mnist", "phoneme", "mouse_rna", "scgem", "snareseq"),
    *("snareseq_unit", "nakayama", "su", "rna_mixtures", "five_lines", "pbmc", "worm", "chowdary", "gordon", "khan"),
    *("iris", "wine", "coil20_raw", "digits_raw", "mnist_raw", "phoneme_raw"),
)

METHOD_TITLES = titles_of(METHODS)
NO_PARAMETER = -1  # in a run's record: a plain class at its defaults, where no number stands for them
BANDWIDTH_METHODS = tuple(name for name, method in METHODS.items() if method.parameter == "bandwidth")
