"""The measured parts of docs/reproduction.md and the README, as Markdown made from the published files."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path

from snekhorn.study.datasets import CATALOGUE
from snekhorn.study.methods import CHOSEN_ON, METHOD_TITLES, METHODS
from snekhorn.study.protocols import ABLATION, EXPERIMENTS
from snekhorn.study.report import companion_claims, table_companions
from snekhorn.study.report._comparison import leaders
from snekhorn.study.report._formats import METRIC_TITLES, NOT_RUN, Bold, Section, markdown
from snekhorn.study.report._intervals import Margin
from snekhorn.study.report._published import ADDED, COMPARABLE, Published, select
from snekhorn.study.report.paper_values import PAPER_VALUES
from snekhorn.study.report.verdicts import judged, our_methods, snekhorn_claims
from snekhorn.study.store import read_json

_PAPERS = (*COMPARABLE[:3], "cifar10", *COMPARABLE[3:], "snareseq_rna")
_AFFINITIES = ("row_stochastic", "doubly_stochastic", "self_tuning", "entropic", "symmetric_entropic")
_MAPS = ("umap", "tsne", "tsnekhorn")
_PAIR = _MAPS[1:]


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    return markdown([Section("", header, rows)])


def _measured(published: Published, table: str, datasets: Iterable[str]) -> list[str]:
    scored = set(published.table(table).dropna(subset="mean")["dataset"])
    return [name for name in datasets if name in scored]


def _among(published: Published, table: str, methods: Iterable[str]) -> list[str]:
    """Those of the methods that the table has."""
    return [name for name in methods if name in set(published.table(table)["method"])]


def _title(dataset: str, marks_ours: bool = False) -> str:
    marks = " +" * (dataset in ADDED) + " †" * (dataset == "cifar10") + " §" * (marks_ours and dataset in CHOSEN_ON)
    return CATALOGUE[dataset].title + marks


def _cells(
    published: Published, table: str, dataset: str, metric: str, protocol: str, methods: Sequence[str]
) -> list[str]:
    """Means, in bold if they lead or tie for the lead."""
    found = select(published.table(table), dataset=dataset, metric=metric, protocol=protocol, method=tuple(methods))
    cells = {row["method"]: row for row in found.dropna(subset="mean").to_dict("records")}
    leading = [row["method"] for row in leaders(list(cells.values()), published.n_seeds)]
    texts = {name: f"{row['mean']:z.{2 if metric == 'trustworthiness' else 1}f}" for name, row in cells.items()}
    return [Bold(texts[name]) if name in leading else texts.get(name, "–") for name in methods]


def _printed(dataset: str, metric: str, methods: Sequence[str]) -> str:
    values = [PAPER_VALUES.get((dataset, method, metric)) for method in methods]
    return "" if None in values else " / ".join(map(str, values))


def _headline(published: Published) -> str:
    methods = _among(published, "table3", (*_MAPS, "rank_map"))
    header = ["Silhouette ×100", "Printed in the paper: UMAP / t-SNE / t-SNEkhorn"]
    header += [f"Measured here: {METHODS[name].title}" for name in methods]
    rows = [
        [
            _title(name, "rank_map" in methods),
            _printed(name, "silhouette", _MAPS),
            *_cells(published, "table3", name, "silhouette", "tuned", methods),
        ]
        for name in COMPARABLE
    ]
    return _table(header, rows)


def _gap(published: Published) -> str:
    scores = select(published.table("table3"), metric="silhouette")
    groups: list[tuple[str, str, tuple[str, ...]]] = [
        (_title(name), _printed(name, "silhouette", _PAIR), (name,)) for name in COMPARABLE
    ]
    if published.has("genomics"):
        groups.append((f"Mean of the {len(ADDED)} added sets", "", ADDED))
    protocols, rows = ("authors", "paper", "tuned"), []
    for title, printed, datasets in groups:
        means = select(scores, dataset=datasets).groupby(["protocol", "method"])["mean"].mean()
        pairs = [" / ".join(f"{means[protocol, method]:z.1f}" for method in _PAIR) for protocol in protocols]
        rows.append([title, printed, *pairs])
    header = ["Silhouette ×100, t-SNE / t-SNEkhorn", "Printed in the paper", *(f"Here, {name}" for name in protocols)]
    return _table(header, rows)


def _ablation(published: Published) -> str:
    """The mean of the data sets if the figure has one, and otherwise each."""
    numbers, sections = published.figure("ablation"), []
    for name in ["mean"] if "mean" in set(numbers["dataset"]) else numbers["dataset"].unique():
        rows = []
        for row in select(numbers, dataset=name).to_dict("records"):
            margin = Margin(row["margin"], row["low"], row["high"], 0)
            drop, changed = Margin(row["drop"], row["drop_low"], row["drop_high"], 0), row["variant"] != "authors"
            steps = " / ".join(f"{row[f'{method}_steps']:,.0f}" for method in _PAIR)
            scores = " / ".join(f"{row[method]:z.1f}" for method in _PAIR)
            lost = [drop.text() * changed, f"{row['drop'] / row['paper']:z.0%}" * changed]
            rows.append([ABLATION[row["variant"]][0], steps, scores, margin.text(), *lost])
        title = "Mean of the data sets" if name == "mean" else _title(name)
        header = [f"{title}: t-SNE / t-SNEkhorn", "Steps", "Silhouette", "Margin", "Margin lost"]
        sections.append(Section("", [*header, f"As a share of the paper's {row['paper']:+.1f}"], rows))
    return markdown(sections)


def _repulsion(published: Published) -> str:
    means = published.table("repulsion").set_index(["dataset", "variant", "metric"])["mean"]
    metrics, rows = ("silhouette", "trustworthiness"), []
    for name in COMPARABLE:
        pairs = [" / ".join(f"{means[name, kind, metric]:z.1f}" for metric in metrics) for kind in ("full", "sampled")]
        rows.append([_title(name), " / ".join(_printed(name, metric, ["umap"]) for metric in metrics), *pairs])
    header = ["UMAP's silhouette / trustworthiness", "Printed in the paper", "Here, full repulsion", "Here, as usual"]
    return _table(header, rows)


def _clusters(published: Published) -> str:
    methods = _among(published, "table2", (*_AFFINITIES, "leiden", "communities"))
    rows = [
        [_title(name, "communities" in methods), *_cells(published, "table2", name, "ari", "paper", methods)]
        for name in _measured(published, "table2", ("scgem", "snareseq", "snareseq_unit", "snareseq_rna", *ADDED))
    ]
    for place, name in ((1, "scgem"), (3, "snareseq")):
        rows.insert(place, ["printed in the paper", *(_printed(name, "ari", [method]) for method in methods)])
    return _table(["ARI ×100", *(METHOD_TITLES[method] for method in methods)], rows)


def _maps(metric: str, published: Published) -> str:
    groups = {"paper": _MAPS, "tuned": _among(published, "table3", (*_MAPS, "rank_map"))}
    header = [f"{METRIC_TITLES[metric]} ×100", "Printed in the paper: UMAP / t-SNE / t-SNEkhorn"]
    header += [f"{METHODS[name].title}, protocol {protocol}" for protocol, names in groups.items() for name in names]
    rows = []
    for name in _measured(published, "table3", (*_PAPERS, *ADDED)):
        row = [_title(name, "rank_map" in groups["tuned"]), _printed(name, metric, _MAPS)]
        for protocol, methods in groups.items():
            row += _cells(published, "table3", name, metric, protocol, methods)
        rows.append(row)
    return _table(header, rows)


def _batches(published: Published) -> str:
    rows = []
    for title, figure, prefix in [
        ("Simulated", "figure5", ""),
        ("RNA mixtures, genes", "figure_mixtures", "genes "),
        ("RNA mixtures, after PCA", "figure_mixtures", "components "),
    ]:
        values = published.figure(figure).set_index("quantity")["value"]
        pairs = [[f"{method} {kind} silhouette" for method in ("sne", "snekhorn")] for kind in ("population", "batch")]
        pairs.append(["entropic ari", "symmetric_entropic ari"])
        if len(values):
            rows.append([title, *(" / ".join(f"{values[prefix + key]:z.1f}" for key in pair) for pair in pairs)])
    header = ["×100, SNE / SNEkhorn", "The populations' silhouette", "The batches' silhouette", "Their affinities' ARI"]
    return _table(header, rows)


def _capped(published: Published) -> str:
    runs = published.table("runs")
    counts = select(runs, protocol=("authors", "paper"), method=_MAPS).groupby("protocol")[["capped", "runs"]].sum()
    parts = [f"{capped:,} of {total:,} under `{protocol}`" for protocol, capped, total in counts.itertuples()]
    total, unconverged = runs[["runs", "unconverged"]].sum()
    return (
        f"Fits that reached the cap before their stop rule: {' and '.join(parts)}.\n"
        f"Of all {total:,} runs, {unconverged} had an affinity that did not converge."
    )


def _experiment(name: str, published: Published) -> str:
    return markdown(table_companions.sections(name, published.table(name).dropna(subset="mean")))


def _versions(published: Published) -> str:
    record = read_json(published.folder / "provenance.json")
    packages = ", ".join(f"{name} {record['packages'][name]}" for name in ("scikit-learn", "umap-learn", "numba"))
    return f"Made with Python {record['python']}, {packages}, on {record['platform']}."


_MAKERS: dict[str, Callable[[Published], str]] = {
    "headline": _headline,
    "verdicts": lambda published: markdown(judged(snekhorn_claims(published)).sections),
    "gap": _gap,
    "ablation": _ablation,
    "repulsion": _repulsion,
    "table2": _clusters,
    "silhouette": partial(_maps, "silhouette"),
    "trustworthiness": partial(_maps, "trustworthiness"),
    "ours": lambda published: markdown(judged(list(our_methods(published)), with_verdicts=False).sections),
    "batches": _batches,
    **dict.fromkeys(("starts", "mixtures"), lambda published: ""),  # figures alone
    "capped": _capped,
    "versions": _versions,
    "companions": lambda published: companion_claims.section(published.folder),
    **{name: partial(_experiment, name) for name in ("raw_sklan", "exaggeration", "kernels", "divergences")},
    "multiscale": lambda published: markdown(judged(list(companion_claims.multiscale(published)), False).sections),
}


# The studies and experiments that a block cannot do without, and the figures that stand above it.
_NEEDS = {"gap": "authors", "mixtures": "genomics", "ours": "ours"} | {name: name for name in EXPERIMENTS}
_FIGURES = {
    "ablation": {"ablation": "The margin over t-SNE, with one thing changed at a time"},
    "mixtures": {"figure_mixtures": "RNA mixtures, by mixture and by amount of RNA"},
    "starts": {f"coupling_figure{number}": f"The graph-coupling paper's Figure {number}" for number in (1, 2, 4)},
    "raw_sklan": {"raw_sklan_mnist_raw": "SKLAN on MNIST", "raw_sklan_abalone": "SKLAN on Abalone"},
    "kernels": {"kernels_umist": "UMIST under each kernel"},
    "divergences": {"divergences_umist": "UMIST under each divergence"},
}


def _block(name: str, folder: Path) -> str:
    published = Published(folder)
    if name in _NEEDS and not published.has(_NEEDS[name]):
        return f"{NOT_RUN.capitalize()}."
    shown = {file: text for file, text in _FIGURES.get(name, {}).items() if (folder / f"figures/{file}.png").exists()}
    images = [f"![{text}](../results/published/figures/{file}.png)" for file, text in shown.items()]
    return "\n\n".join([*images, _MAKERS[name](published)])


BLOCKS: dict[str, Callable[[Path], str]] = {name: partial(_block, name) for name in _MAKERS}
