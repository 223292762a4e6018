"""The measured parts of docs/reproduction.md and the README, as Markdown made from a published study's files."""

from collections.abc import Callable, Sequence
from pathlib import Path

import pandas as pd

from snekhorn.study.datasets import CATALOGUE
from snekhorn.study.methods import METHOD_TITLES, METHODS
from snekhorn.study.report._formats import METRIC_TITLES, NOT_RUN, Section, markdown
from snekhorn.study.report.companion_claims import section as companions
from snekhorn.study.report.paper_values import PAPER_VALUES
from snekhorn.study.store import read_json

_EMBEDDINGS = ["umap", "tsne", "tsnekhorn"]
_VANISHING = 1e-3  # an eigenvalue of the Laplacian that counts as zero


def _table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    return markdown([Section("", header, [[str(cell) for cell in row] for row in rows])])


def _means(published: Path, table: str, metric: str) -> pd.DataFrame:
    """A row for each data set that was run, a column for each protocol and method."""
    frame = pd.read_csv(published / "tables" / f"{table}.csv")
    frame = frame[(frame["metric"] == metric) & (frame["parameter"] != NOT_RUN)]
    return frame.pivot_table(index="dataset", columns=["protocol", "method"], values="mean", sort=False)


def _numbers(published: Path, figure: int) -> pd.DataFrame:
    return pd.read_csv(published / "figures" / f"figure{figure}.csv", keep_default_na=False)


def _title(dataset: str, published: Path) -> str:
    runs = pd.read_csv(published / "tables" / "runs.csv")
    return CATALOGUE[dataset].title + " †" * bool(runs.loc[runs["dataset"] == dataset, "approximate"].any())


def _score(value: float, metric: str) -> str:
    return f"{value:z.{2 if metric == 'trustworthiness' else 1}f}"


def _comparison(table: str, metric: str, columns: Sequence[tuple[str, str]]) -> Callable[[Path], str]:
    """Our means by protocol and method. Under the paper's protocol and grid, the paper's value follows in brackets."""

    def block(published: Path) -> str:
        rows = []
        for dataset, means in _means(published, table, metric).iterrows():
            row = [_title(dataset, published)]
            for protocol, method in columns:
                beside = protocol == "paper" and table != "defaults"
                theirs = PAPER_VALUES.get((dataset, method, metric)) if beside else None
                row.append(_score(means[protocol, method], metric) + ("" if theirs is None else f" ({theirs})"))
            rows.append(row)
        names = [METHOD_TITLES[method] + ("" if metric == "ari" else f", {protocol}") for protocol, method in columns]
        return _table([f"{METRIC_TITLES[metric]} ×100", *names], rows)

    return block


def _wins(published: Path) -> str:
    """How t-SNEkhorn stands against the others, on the data sets that the paper has too."""
    rows = []
    for metric in ("silhouette", "trustworthiness"):
        best, default = (_means(published, table, metric) for table in ("table3", "defaults"))
        shared = [dataset for dataset in best.index if (dataset, "tsne", metric) in PAPER_VALUES]
        settings = {
            "the paper's values": pd.DataFrame(
                {method: [PAPER_VALUES[dataset, method, metric] for dataset in shared] for method in _EMBEDDINGS}
            ),
            "ours, paper protocol": best.loc[shared, "paper"],
            "ours, tuned": best.loc[shared, "tuned"],
            "ours, tuned, default parameters": default.loc[shared, "tuned"],
        }
        for name, means in settings.items():
            margin = means["tsnekhorn"] - means["tsne"]
            counts = [(means["tsnekhorn"] >= means.max(axis=1)).sum(), (margin > 0).sum()]
            cells = [f"{count} of {len(shared)}" for count in counts]
            rows.append([f"{METRIC_TITLES[metric]}: {name}", *cells, f"{margin.median():+.2f}"])
    return _table(["t-SNEkhorn is", "highest of the three", "above t-SNE", "median margin over t-SNE"], rows)


def _maps(figure: int) -> Callable[[Path], str]:
    def block(published: Path) -> str:
        numbers = _numbers(published, figure)
        scores = numbers[numbers["quantity"] == "silhouette"]
        scores = scores.pivot_table(index="dataset", columns=["protocol", "method"], values="value", sort=False)
        header = ["Silhouette ×100, first seed", *(f"{METHOD_TITLES[m]}, {protocol}" for protocol, m in scores.columns)]
        rows = [[CATALOGUE[name].title, *(f"{value:.1f}" for value in row)] for name, row in scores.iterrows()]
        return _table(header, rows)

    return block


def _perplexity_range(numbers: pd.DataFrame) -> list[str]:
    values = numbers.set_index("quantity")["value"]
    return [f"{values[f'{end} perplexity']:.2f}" for end in ("lowest", "highest")]


def _perplexities(published: Path) -> str:
    numbers = _numbers(published, 1)
    groups = numbers[numbers["quantity"].str.endswith("perplexity")].groupby("method")
    rows = [[METHOD_TITLES[method], *_perplexity_range(group)] for method, group in groups]
    return _table(["Affinity", "Lowest perplexity", "Highest"], rows)


def _graphs(published: Path) -> str:
    rows = []
    for method, group in _numbers(published, 2).groupby("method"):
        eigenvalues = group.loc[group["quantity"].str.startswith("eigenvalue"), "value"]
        rows.append([METHOD_TITLES[method], *_perplexity_range(group), (eigenvalues < _VANISHING).sum()])
    return _table(["Affinity", "Lowest perplexity", "Highest", f"Eigenvalues below {_VANISHING}"], rows)


def _noise(published: Path) -> str:
    means = _numbers(published, 3).pivot_table(index="method", columns="parameter", values="mean")
    means = means[[sigma for sigma in means.columns if sigma % 1 == 0]]
    rows = [[METHOD_TITLES[method], *(f"{value:.1f}" for value in row)] for method, row in means.iterrows()]
    return _table(["ARI ×100", *(f"σ = {sigma:g}" for sigma in means.columns)], rows)


def _sinkhorn(published: Path) -> str:
    numbers = _numbers(published, 4)
    tolerances = [quantity.split()[-1] for quantity in numbers["quantity"]]
    return _table(["Tolerance", *tolerances], [["Iterations", *numbers["value"]]])


def _batches(published: Path) -> str:
    values = _numbers(published, 5).set_index("quantity")["value"]
    rows = [
        [title, *(f"{values[key]:.1f}" for key in (f"{P} ari", f"{Z} population silhouette", f"{Z} batch silhouette"))]
        for title, P, Z in [
            ("Entropic, symmetric SNE", "entropic", "sne"),
            ("Symmetric entropic, SNEkhorn", "symmetric_entropic", "snekhorn"),
        ]
    ]
    header = ["×100", "Spectral clustering's ARI", "Silhouette of the populations", "Silhouette of the two batches"]
    return _table(header, rows)


def _times_above(curves: pd.DataFrame, ours: str, other: str) -> str:
    means = curves.pivot_table(index="parameter", columns="method", values="mean")
    return f"{(means[ours] > means[other]).sum()} of {len(means)}"


def _image_clusters(published: Path) -> str:
    rows = []
    for dataset, curves in _numbers(published, 6).groupby("dataset", sort=False):
        means = curves.pivot_table(index="parameter", columns="method", values="mean")[
            ["entropic", "symmetric_entropic"]
        ]
        pairs = [" / ".join(f"{value:.1f}" for value in values) for values in (means.loc[30], means.max())]
        rows.append([_title(dataset, published), *pairs, _times_above(curves, "symmetric_entropic", "entropic")])
    header = [
        "ARI ×100, entropic / symmetric entropic",
        "At perplexity 30",
        "Best",
        "Perplexities where symmetric leads",
    ]
    return _table(header, rows)


def _sensitivity(published: Path) -> str:
    rows, header = [], []
    for dataset, curves in _numbers(published, 8).groupby("dataset", sort=False):
        panels = list(curves.groupby(["protocol", "metric"]))
        header = [f"{METRIC_TITLES[metric]}, {protocol}" for (protocol, metric), _ in panels]
        rows.append([_title(dataset, published), *(_times_above(panel, "tsnekhorn", "tsne") for _, panel in panels)])
    return _table(["Perplexities where t-SNEkhorn is above t-SNE", *header], rows)


def _capped(published: Path) -> str:
    runs = pd.read_csv(published / "tables" / "runs.csv")
    fits = runs[(runs["protocol"] == "paper") & runs["method"].isin(_EMBEDDINGS)].set_index(["dataset", "method"])
    rows = [
        [_title(dataset, published), *("{capped} of {runs}".format(**fits.loc[dataset, m]) for m in _EMBEDDINGS)]
        for dataset in _means(published, "table3", "silhouette").index
    ]
    table = _table(["Fits that reached the cap", *(METHOD_TITLES[method] for method in _EMBEDDINGS)], rows)
    total, unconverged = runs[["runs", "unconverged"]].sum()
    return f"{table}\nOf all {total:,} runs, {unconverged} had an affinity that did not converge."


def _versions(published: Path) -> str:
    record = read_json(published / "provenance.json")
    packages = ", ".join(f"{name} {record['packages'][name]}" for name in ("scikit-learn", "umap-learn", "numba"))
    return f"Made with Python {record['python']}, {packages}, on {record['platform']}."


_OURS = [(protocol, method) for protocol in ("paper", "tuned") for method in _EMBEDDINGS]
_ALL = [*_OURS, ("library", "umap"), ("library", "tsne")]
_CLUSTERINGS = [
    ("paper", name) for name, record in METHODS.items() if record.makes == "clusters" and not record.estimator
]

BLOCKS: dict[str, Callable[[Path], str]] = {
    "headline": _comparison("table3", "silhouette", [column for column in _OURS if column[1] != "umap"]),
    "versions": _versions,
    "perplexities": _perplexities,
    "figure1": _maps(1),
    "figure2": _graphs,
    "figure3": _noise,
    "figure4": _sinkhorn,
    "figure5": _batches,
    "figure6": _image_clusters,
    "figure7": _maps(7),
    "figure8": _sensitivity,
    "table2": _comparison("table2", "ari", _CLUSTERINGS),
    "table2-defaults": _comparison("defaults", "ari", _CLUSTERINGS),
    "silhouette": _comparison("table3", "silhouette", _ALL),
    "silhouette-defaults": _comparison("defaults", "silhouette", _ALL),
    "trustworthiness": _comparison("table3", "trustworthiness", _ALL),
    "wins": _wins,
    "capped": _capped,
    "companions": companions,
}
