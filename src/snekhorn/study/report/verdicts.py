"""The SNEkhorn paper's claims, each as a margin in the published numbers, and the table that judges any claims."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import pandas as pd

from snekhorn.study.datasets import CATALOGUE
from snekhorn.study.methods import CHOSEN_ON, METHODS
from snekhorn.study.report._formats import METRIC_TITLES, NOT_RUN, Bold, Section, Table
from snekhorn.study.report._intervals import REPRODUCES, Margin, exact, paired, verdict
from snekhorn.study.report._published import ADDED, COMPARABLE, Published, across, papers_margin, seeds_of, select

_PROTOCOLS = ("authors", "paper", "tuned")
_PAPERS_GENOMICS = (*(name for name, entry in CATALOGUE.items() if entry.group == "cumida"), "scgem", "snareseq")


class Claim(NamedTuple):
    """`cases` holds a margin for each data set, positive where the claim holds."""

    where: str
    text: str
    cases: dict[str, Margin]
    papers: float | None = None  # the paper's margin, if it prints one
    digits: int = 1


def judged(claims: Sequence[Claim], with_verdicts: bool = True) -> Table:
    records: list[list[object]] = []
    rows = []
    for where, text, cases, papers, digits in claims:
        if not cases:
            records.append([where, text, *[None] * 8, NOT_RUN])
            rows.append([f"{where}: {text}", *[""] * (2 + 2 * with_verdicts), NOT_RUN])
            continue
        margin, signs = across(cases), [case.sign for case in cases.values()]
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
    return Table(pd.DataFrame(records, columns=columns), [Section("", header, rows)], "")


def snekhorn_claims(published: Published) -> list[Claim]:
    return [*_affinity(published), *_batch_effects(published), *_clusters(published), *_maps(published)]


def _over_seeds(where: str, text: str, differences: pd.Series) -> Claim:
    return Claim(where, text, {"": paired(differences)} if len(differences) else {})


def _affinity(published: Published) -> Iterator[Claim]:
    ends = select(published.figure("figure1"), quantity=("lowest perplexity", "highest perplexity"))
    ranges = ends.groupby("method")["value"].agg(lambda values: values.max() - values.min())
    narrower = exact(ranges["entropic"] - ranges["symmetric_entropic"])
    yield Claim("Figure 1", "the points' perplexities span less than after t-SNE's symmetrisation", {"": narrower})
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
    ours, curves, table = {"method": "symmetric_entropic"}, published.figure("figure6"), published.table("table2")
    images = published.margins(curves, curves["dataset"].unique(), ours, {"method": "entropic"})
    yield Claim("Figure 6", "a higher ARI than the entropic affinity on images, averaged over perplexities", images)
    for rival in ("doubly_stochastic", "self_tuning", "entropic"):
        cases = published.margins(table, _PAPERS_GENOMICS + ADDED, ours, {"method": rival})
        text = f"a higher ARI than the {METHODS[rival].title.lower()} affinity, on {len(cases)} genomics sets"
        yield Claim("Table 2", text, cases, papers_margin(_PAPERS_GENOMICS, ours["method"], rival, "ari"))
    cases = published.margins(table, ["snareseq"], ours, {"method": "entropic"})
    papers = papers_margin(cases, ours["method"], "entropic", "ari")
    yield Claim("Table 2", "a far higher ARI than the entropic affinity on SNAREseq", cases, papers)


def _maps(published: Published) -> Iterator[Claim]:
    def margins(frame: pd.DataFrame, datasets: Sequence[str], rival: str = "tsne", **keys: object) -> dict[str, Margin]:
        keys = {"metric": "silhouette"} | keys
        return published.margins(frame, datasets, keys | {"method": "tsnekhorn"}, keys | {"method": rival})

    for protocol in _PROTOCOLS:
        cases = margins(published.table("defaults"), ["coil20"], protocol=protocol)
        yield Claim("Figure 1", f"t-SNEkhorn's silhouette beats t-SNE's on COIL-20, protocol {protocol}", cases)
    groups = {"the paper's sets": (COMPARABLE, COMPARABLE), "the added sets": (ADDED, _PAPERS_GENOMICS)}
    for metric, digits in (("silhouette", 1), ("trustworthiness", 2)):
        for rival in ("tsne", "umap"):
            for group, (datasets, theirs) in groups.items():
                for protocol in _PROTOCOLS[rival == "umap" :]:  # the authors' code has no UMAP
                    cases = margins(published.table("table3"), datasets, rival, metric=metric, protocol=protocol)
                    text = f"{metric} above {METHODS[rival].title}'s on {group}, protocol {protocol}"
                    yield Claim("Table 3", text, cases, papers_margin(theirs, "tsnekhorn", rival, metric), digits)
    curves = published.figure("figure8")
    for protocol in _PROTOCOLS[1:]:
        cases = margins(curves, ["snareseq"], protocol=protocol, parameter=50)
        yield Claim("Figure 7", f"silhouette above t-SNE's on SNAREseq, protocol {protocol}", cases)
    for protocol in _PROTOCOLS[1:]:
        cases = margins(curves, COMPARABLE, protocol=protocol)
        yield Claim("Figure 8", f"silhouette above t-SNE's, averaged over perplexities, protocol {protocol}", cases)


def our_methods(published: Published) -> Iterator[Claim]:
    """All at their defaults. The data sets that ours were chosen on are judged apart."""
    table = published.table("defaults")
    names = [name for name in CATALOGUE if name in set(table["dataset"])]
    comparisons = [("communities", rival, "ari", "paper") for rival in ("leiden", "symmetric_entropic")]
    comparisons += [
        ("rank_map", rival, metric, "tuned")
        for metric in ("silhouette", "trustworthiness")
        for rival in ("tsne", "umap")
    ]
    for method, rival, metric, protocol in comparisons:
        for seen in (False, True):
            sides = ({"method": name, "metric": metric, "protocol": protocol} for name in (method, rival))
            cases = published.margins(table, [name for name in names if (name in CHOSEN_ON) == seen], *sides)
            text = f"{METHODS[method].title} less {METHODS[rival].title}, on {len(cases)} "
            text += "sets marked §" if seen else "other sets"
            yield Claim(METRIC_TITLES[metric], text, cases, digits=2 if metric == "trustworthiness" else 1)
