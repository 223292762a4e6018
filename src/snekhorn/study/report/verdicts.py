"""The papers' claims, each as a margin in the published numbers, and the table that judges any claims."""

from collections.abc import Iterable, Iterator
from itertools import product
from typing import NamedTuple

import pandas as pd

from snekhorn.study.datasets import CATALOGUE
from snekhorn.study.methods import CHOSEN_ON, METHODS
from snekhorn.study.protocols import INITS
from snekhorn.study.report._formats import DIGITS, MAP_METRICS, METRIC_TITLES, NOT_RUN, Bold, Section, Table
from snekhorn.study.report._intervals import REPRODUCES, Margin, exact, paired, verdict
from snekhorn.study.report._published import ADDED, COMPARABLE, Published, seeds_of, select
from snekhorn.study.report.paper_values import papers_margin

COMPARED = ("authors", "paper", "tuned")  # the protocols that the claims are judged under
_PAPERS_GENOMICS = (*(name for name, entry in CATALOGUE.items() if entry.group == "cumida"), "scgem", "snareseq")
_HIGH_DIMENSION = ("coil20_raw", "mnist_raw", "frey_raw", "phoneme_raw")
_SKLAN = {"raw_sklan": "SKLAN", "sklan": "SKLAN, after PCA"}
_COMPETITIVE = 0.95  # of t-SNE's score. The SKLAN paper names no bound.


class Claim(NamedTuple):
    """`cases` holds a margin for each data set, positive where the claim holds."""

    where: str
    text: str
    cases: dict[str, Margin]
    papers: float | None = None  # the paper's margin, if it prints one
    digits: int = 1


def judged(claims: Iterable[Claim], caption: str = "", with_verdicts: bool = True) -> Table:
    records: list[list[object]] = []
    rows = []
    for where, text, cases, papers, digits in claims:
        if not cases:
            records.append([where, text, *[None] * 8, NOT_RUN])
            rows.append([f"{where}: {text}", *[""] * (2 + 2 * with_verdicts), NOT_RUN])
            continue
        # The paired test across data sets, or the one data set's own interval over seeds.
        margin = paired(case.mean for case in cases.values()) if len(cases) > 1 else next(iter(cases.values()))
        signs = [case.sign for case in cases.values()]
        counts, found = [signs.count(sign) for sign in (1, 0, -1)], verdict(margin, papers)
        seeded = all(pd.notna(case.low) for case in cases.values())  # one seed tells no win from a tie
        records.append([where, text, papers, *margin, *(counts if seeded else [None] * 3), found])
        p = "" if pd.isna(margin.p) else f"{margin.p:.3f}" if margin.p >= 0.001 else "< 0.001"
        row = [f"{where}: {text}", margin.text(digits), p, "–".join(map(str, counts)) * (seeded and len(cases) > 1)]
        judgement = ["" if papers is None else f"{papers:+.{digits}f}", Bold(found) if found == REPRODUCES else found]
        rows.append(row + judgement * with_verdicts)
    columns = ["where", "claim", "paper", *Margin._fields, "wins", "ties", "losses", "verdict"]
    header = ["Margin [95% interval]", "p", "Wins–ties–losses"]
    header = ["Claim", *header, "The paper's margin", "Verdict"] if with_verdicts else ["Comparison", *header]
    frame = pd.DataFrame(records, columns=columns).drop(columns=[] if with_verdicts else ["paper", "verdict"])
    return Table(frame, [Section("", header, rows)], caption)


def snekhorn_claims(published: Published) -> list[Claim]:
    return [*_affinity(published), *_batch_effects(published), *_clusters(published), *_maps(published)]


def companion_claims(published: Published) -> list[Claim]:
    return [*graph_coupling(published), *(claim for name in _SKLAN for claim in sklan(published, name))]


def _over_seeds(where: str, text: str, differences: pd.Series) -> Claim:
    return Claim(where, text, {"": paired(differences)} if len(differences) else {})


def _affinity(published: Published) -> Iterator[Claim]:
    ends = select(published.figure("figure1"), quantity=("lowest perplexity", "highest perplexity"))
    ranges = ends.groupby("method")["value"].agg(lambda values: values.max() - values.min())
    narrower = {"": exact(ranges["entropic"] - ranges["symmetric_entropic"])} if len(ranges) else {}
    yield Claim("Figure 1", "the points' perplexities span less than after t-SNE's symmetrisation", narrower)
    graphs, noise, rings = (published.figure(f"figure{number}") for number in (2, 3, 4))
    ours, rival = {"method": "symmetric_entropic"}, {"method": "doubly_stochastic"}
    spurious = seeds_of(graphs, **rival).clip(lower=3) - seeds_of(graphs, **ours).clip(lower=3)  # three are real
    yield _over_seeds("Figure 2", "fewer spurious clusters than the doubly stochastic affinity", spurious)
    robust = seeds_of(noise, **ours) - seeds_of(noise, **rival)
    yield _over_seeds("Figure 3", "a higher ARI than that affinity, averaged over the noise levels", robust)
    on_ring = seeds_of(rings, quantity="global on the ring") - seeds_of(rings, quantity="snekhorn on the ring")
    yield _over_seeds("Figure 4", "a global Q puts more of the points on a ring than SNEkhorn's does", on_ring)
    covered = seeds_of(rings, quantity="global ring covered") - 50
    yield _over_seeds("Figure 4", "they form a circle, covering over 50% of that ring", covered)
    spare = 10 - seeds_of(rings, quantity="iterations to 1e-03")
    yield _over_seeds("Figure 4", "Sinkhorn reaches an error of 0.001 in under ten iterations", spare)


def _batch_effects(published: Published) -> Iterator[Claim]:
    for where, figure, prefix in [
        ("Figure 5", "figure5", ""),
        ("RNA mixtures, genes", "figure_mixtures", "genes "),
        ("RNA mixtures, after PCA", "figure_mixtures", "components "),
    ]:
        for score, sign, text in [("batch", -1, "mixes the batches"), ("population", 1, "parts the populations")]:
            names = (f"{prefix}{method} {score} silhouette" for method in ("snekhorn", "sne"))
            ours, rival = (seeds_of(published.figure(figure), quantity=name) for name in names)
            yield _over_seeds(where, f"SNEkhorn {text} better than SNE", sign * (ours - rival))


def _clusters(published: Published) -> Iterator[Claim]:
    ours, table = "symmetric_entropic", published.table("table2")
    images = published.margins(published.figure("figure6"), "method", ours, "entropic")
    yield Claim("Figure 6", "a higher ARI than the entropic affinity on images, averaged over perplexities", images)
    for rival in ("doubly_stochastic", "self_tuning", "entropic"):
        cases = published.margins(table, "method", ours, rival, dataset=_PAPERS_GENOMICS + ADDED)
        text = f"a higher ARI than the {METHODS[rival].title.lower()} affinity, on {len(cases)} genomics sets"
        yield Claim("Table 2", text, cases, papers_margin(_PAPERS_GENOMICS, ours, rival, "ari"))
    cases = published.margins(table, "method", ours, "entropic", dataset="snareseq")
    papers = papers_margin(["snareseq"], ours, "entropic", "ari")
    yield Claim("Table 2", "a far higher ARI than the entropic affinity on SNAREseq", cases, papers)


def _maps(published: Published) -> Iterator[Claim]:
    def lead(frame: pd.DataFrame, rival: str = "tsne", metric: str = "silhouette", **keys: object) -> dict[str, Margin]:
        return published.margins(frame, "method", "tsnekhorn", rival, metric=metric, **keys)

    table, curves = published.table("table3"), published.figure("figure8")
    for protocol in COMPARED:
        cases = lead(published.table("defaults"), dataset="coil20", protocol=protocol)
        yield Claim("Figure 1", f"t-SNEkhorn's silhouette beats t-SNE's on COIL-20, protocol {protocol}", cases)
    groups = [("the paper's sets", COMPARABLE, COMPARABLE), ("the added sets", ADDED, _PAPERS_GENOMICS)]
    for metric, rival, (group, datasets, theirs) in product(MAP_METRICS, ("tsne", "umap"), groups):
        for protocol in COMPARED[rival == "umap" :]:  # the authors' code has no UMAP
            cases = lead(table, rival, metric, dataset=datasets, protocol=protocol)
            text = f"{metric} above {METHODS[rival].title}'s on {group}, protocol {protocol}"
            yield Claim("Table 3", text, cases, papers_margin(theirs, "tsnekhorn", rival, metric), DIGITS[metric])
    for protocol in COMPARED[1:]:
        cases = lead(curves, dataset="snareseq", protocol=protocol, parameter=50)
        yield Claim("Figure 7", f"silhouette above t-SNE's on SNAREseq, protocol {protocol}", cases)
    for protocol in COMPARED[1:]:
        cases = lead(curves, dataset=COMPARABLE, protocol=protocol)
        yield Claim("Figure 8", f"silhouette above t-SNE's, averaged over perplexities, protocol {protocol}", cases)


def graph_coupling(published: Published) -> Iterator[Claim]:
    table = select(published.table("graph_coupling"), metric=("r_n/4", "r_n/2")).dropna(subset="mean")
    for start, rival in (("pca", "random"), ("ccpca", "spectral"), ("ccpca", "pca")):
        for method in ("tsne", "umap"):
            cases = published.margins(table, "variant", start, rival, method=method)
            printed, rivals = (select(table, method=method, variant=name)["paper"].mean() for name in (start, rival))
            text = f"{METHODS[method].title} does better from {INITS[start]} than from {INITS[rival]}"
            yield Claim("Graph coupling", text, cases, printed - rivals)
    table = published.table("exaggeration")
    for setting in ("with", "without"):
        for rival in ("random", "pca"):
            cases = published.margins(table, "variant", f"ccpca_{setting}", f"{rival}_{setting}", metric="r_n/4")
            yield Claim("Graph coupling", f"on digits, ccPCA beats {INITS[rival]}, {setting} early exaggeration", cases)


def sklan(published: Published, experiment: str = "raw_sklan") -> Iterator[Claim]:
    table, where = published.table(experiment), _SKLAN[experiment]
    rivals = select(table, variant=("sklan", "default"))  # CCA stands for SKLAN CCA
    bound = select(rivals, metric="auc").astype({"mean": float, "std": float})
    bound.loc[bound["method"] == "tsne", ["mean", "std"]] *= _COMPETITIVE
    text = f"SKLAN CCA competes with t-SNE, reaching {_COMPETITIVE:.0%} of its AUC"
    if experiment == "raw_sklan":
        cases = published.margins(bound, "method", "cca", "tsne", dataset=_HIGH_DIMENSION)
        yield Claim(where, f"{text} in 256 dimensions and more", cases)
    yield Claim(where, text, published.margins(bound, "method", "cca", "tsne"))
    for method in ("sammon", "cca"):
        cases = published.margins(table, "variant", "sklan", "euclidean", method=method, metric="r_10")
        yield Claim(where, f"it raises R_NX(10) of {METHODS[method].title}", cases)
    for metric, title in (("r_10", "R_NX(10)"), ("auc", "AUC")):
        cases = published.margins(rivals, "method", "cca", "tsne", metric=metric)
        yield Claim(where, f"SKLAN CCA's {title} is above t-SNE's", cases)


def multiscale(published: Published) -> Iterator[Claim]:
    table = select(published.table("multiscale"), metric="auc")
    ours, mixed = select(table, method="tsnekhorn"), select(table, variant="multiscale")
    for text, cases in {
        "multi-scale t-SNEkhorn less t-SNEkhorn": published.margins(ours, "variant", "multiscale", "default"),
        "multi-scale t-SNEkhorn less multi-scale t-SNE": published.margins(mixed, "method", "tsnekhorn", "tsne"),
        "t-SNEkhorn from ccPCA less from PCA": published.margins(ours, "variant", "ccpca", "default"),
    }.items():
        yield Claim("AUC of R_NX", text, cases)


def our_methods(published: Published, chosen_on: bool) -> Iterator[Claim]:
    """All at their defaults: on the data sets that ours were chosen on, or on the others."""
    table = published.table("defaults")
    table = table[table["dataset"].isin(CHOSEN_ON) == chosen_on]
    comparisons = [("communities", rival, "ari", "paper") for rival in ("leiden", "symmetric_entropic")]
    comparisons += [("rank_map", rival, metric, "tuned") for metric in MAP_METRICS for rival in ("tsne", "umap")]
    for method, rival, metric, protocol in comparisons:
        cases = published.margins(table, "method", method, rival, metric=metric, protocol=protocol)
        sets = f"{len(cases)} {'sets that ours were chosen on' if chosen_on else 'held-out sets'}"
        text = f"{METHODS[method].title} less {METHODS[rival].title}, on {sets}"
        yield Claim(METRIC_TITLES[metric], text, cases, digits=DIGITS[metric])
