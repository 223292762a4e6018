"""The companion papers' part of docs/reproduction.md. Its numbers and verdicts come from the published tables."""

from pathlib import Path

import pandas as pd

from snekhorn.study.methods import METHOD_TITLES
from snekhorn.study.protocols import PROTOCOLS
from snekhorn.study.report._formats import NOT_RUN, markdown
from snekhorn.study.report.table_companions import caption, sections

_Claim = tuple[str, str, str, str]  # what is claimed, the paper's figure, ours, the verdict
_NEGLIGIBLE_MARGIN = 0.5
_SKLAN_BEST_AUC = (5, 8)  # the one count that the SKLAN paper states

_INTRODUCTION = """\
`snakemake --cores 2 graph_coupling sklan divergences multiscale --config study=paper` builds this part. All of it is
scored by R_NX(K): the share of each point's K nearest neighbours that a map keeps, rescaled so that chance is 0 and a
perfect map 100. Its AUC averages over K on a logarithmic axis. A claim *reproduces* if it holds here at least three
quarters as often as in the paper and, where the paper gives a margin, by at least three quarters of that. It *does not*
if it holds under a quarter as often, or if that margin shrinks to under half a point. Otherwise it holds *partly*.
These thresholds are ours, and were chosen with the results in view."""

_CHOICES = {
    "graph_coupling": """\
- t-SNE and UMAP are this library's, at their defaults; the paper ran openTSNE and umap-learn. Our UMAP sums over all
  pairs instead of sampling them.
- The paper states no preprocessing, and no size but MNIST's. We take random subsets (its MNIST is balanced by class),
  as pixels reduced to 50 principal components. R_NX refers to those components.
- Laplacian eigenmaps use each method's own affinity; the paper used scikit-learn's default graph.
- ccPCA draws 100 graphs under prior D, from each method's own affinity.
- A seed draws the random start and ccPCA's graphs, and a 1% jitter on every other start.""",
    "sklan": """\
- The paper gives its curves only as pictures, so no AUC of its own stands beside ours. Perplexities are the paper's.
- Sets with more than 50 features are reduced to 50 principal components, for the maps and for R_NX. The paper does not
  say what it did; on raw pixels, distances concentrate more, which is the problem that SKLAN addresses.
- MNIST and the mouse cells are random subsets of the paper's sizes. Phoneme has 4,509 rows where the paper has 4,501.
  The Google reviews lack two users whose ratings are malformed. Abalone is its seven measurements, unscaled.
- Every method starts from PCA and takes its default number of steps. CCA's radii shrink geometrically. CCA's
  scores depend much on its optimiser, which the paper does not describe, so the authors' may do better than ours.
- The counts leave out t-SNEkhorn, which the paper does not have.""",
    "divergences": """\
- *Deriving Embedding Gradients* has formulas and no experiment, so there is no claim to test here. The library's tests
  check the gradients against automatic differentiation.
- Each divergence has its default parameters and the same optimiser settings, none tuned for it.""",
    "multiscale": """\
- The larger sets are random subsets. The single perplexity is 30.
- The SNEkhorn paper leaves multi-scale affinities as future work. t-SNE gets the same two perplexities, so that their
  effect is not credited to t-SNEkhorn. t-SNE and UMAP are this library's, at their defaults.""",
}
_TITLES = {
    "graph_coupling": "Graph coupling: ccPCA as a start",
    "sklan": "SKLAN: can MDS rival t-SNE?",
    "divergences": "Other divergences",
    "multiscale": "Beyond the papers: several scales, and ccPCA",
}


def _verdict(share: float, papers_share: float) -> str:
    if share >= 0.75 * papers_share:
        return "reproduces"
    return "partly" if share >= 0.25 * papers_share else "does not"


def _margin_verdict(ours: pd.Series, theirs: pd.Series) -> str:
    """A count alone would take a tie, won by a hundredth of a point, for the paper's finding."""
    by_count = _verdict((ours > 0).mean(), (theirs > 0).mean())
    if ours.mean() >= 0.75 * theirs.mean() or by_count == "does not":
        return by_count
    return "partly" if ours.mean() >= _NEGLIGIBLE_MARGIN else "does not"


def _count(holds: pd.Series) -> str:
    return f"{holds.sum()} of {len(holds)}"


def _gain(difference: pd.Series) -> str:
    return f"{_count(difference > 0)}, by {difference.mean():+z.1f} on average"


def _graph_coupling_claims(scored: pd.DataFrame) -> list[_Claim]:
    """A case is a data set with one of the paper's two scores."""
    cases = scored[scored["metric"].isin(["r_n/4", "r_n/2"])]
    margins = {
        "PCA beats a random start": lambda starts: starts["pca"] - starts["random"],
        "ccPCA beats Laplacian eigenmaps": lambda starts: starts["ccpca"] - starts["spectral"],
        "ccPCA beats PCA": lambda starts: starts["ccpca"] - starts["pca"],
    }
    claims = []
    for claim, margin in margins.items():
        for method, rows in cases.groupby("method", sort=False):
            wide = rows.pivot(index=["dataset", "metric"], columns="variant", values=["mean", "paper"])
            ours, theirs = margin(wide["mean"]), margin(wide["paper"]).dropna()
            text = f"{claim}, for {METHOD_TITLES[str(method)]}"
            if theirs.empty:
                claims.append((text, "–", _gain(ours), "not in the paper"))
            else:
                claims.append((text, _gain(theirs), _gain(ours), _margin_verdict(ours, theirs)))
    return claims


def _by_variant(scored: pd.DataFrame, metric: str) -> pd.DataFrame:
    return scored[scored["metric"] == metric].pivot(index="dataset", columns=["method", "variant"], values="mean")


def _sklan_claims(scored: pd.DataFrame) -> list[_Claim]:
    local, auc = (_by_variant(scored, metric).drop(columns="tsnekhorn", level=0) for metric in ("r_10", "auc"))
    claims = []
    for method, title, papers in (("sammon", "Sammon", "marginally"), ("cca", "CCA", "strongly")):
        gain = local[method, "sklan"] - local[method, "euclidean"]
        claims.append((f"SKLAN raises R_NX(10) of {title}", papers, _gain(gain), _verdict((gain > 0).mean(), 1)))
    best_local, best_auc = (table["cca", "sklan"] == table.max(axis=1) for table in (local, auc))
    wins, sets = _SKLAN_BEST_AUC
    return [
        *claims,
        ("SKLAN CCA has the best R_NX(10)", "in general", _count(best_local), _verdict(best_local.mean(), 1)),
        ("SKLAN CCA has the best AUC", f"{wins} of {sets}", _count(best_auc), _verdict(best_auc.mean(), wins / sets)),
    ]


def _multiscale_answers(scored: pd.DataFrame) -> list[list[str]]:
    auc = _by_variant(scored, "auc")
    rivals = [("tsnekhorn", "default"), ("tsne", "default"), ("tsne", "multiscale"), ("umap", "default")]
    titles = {(variant.method, variant.name): variant.title for variant in PROTOCOLS["multiscale"].variants}
    ours = [key for key in titles if key[0] == "tsnekhorn"]
    rows = [[titles[key], *("–" if key == rival else _gain(auc[key] - auc[rival]) for rival in rivals)] for key in ours]
    return [["Sets on which its AUC is higher than", *(titles[rival] for rival in rivals)], *rows]


def _text_table(header: list[str], *rows: list[str] | _Claim) -> str:
    """Left-aligned, unlike the tables of numbers."""
    return "\n".join(f"| {' | '.join(cells)} |" for cells in (header, ["---"] * len(header), *rows))


def _findings(experiment: str, scored: pd.DataFrame) -> str:
    if experiment == "divergences":
        return ""
    if experiment == "multiscale":
        return _text_table(*_multiscale_answers(scored))
    if experiment == "sklan":
        return _text_table(["Claim", "Paper", "Here (data sets)", "Verdict"], *_sklan_claims(scored))
    header = ["Claim", "Paper (the same cases)", "Here (data sets × two scores)", "Verdict"]
    return _text_table(header, *_graph_coupling_claims(scored))


def _figures(experiment: str, scored: pd.DataFrame, published: Path) -> str:
    """The first data set's figure, and links to the others."""
    names = {title: f"figures/{experiment}_{name}.png" for name, title in scored[["dataset", "title"]].to_numpy()}
    links = [f"[{title}](../results/published/{name})" for title, name in names.items() if (published / name).exists()]
    return "\n\n".join([f"!{link}" for link in links[:1]] + [f"Also: {', '.join(links[1:])}."] * (len(links) > 1))


def section(published: Path) -> str:
    """Markdown for docs/reproduction.md, from the tables and figures under `published`."""
    blocks = [_INTRODUCTION]
    for experiment, title in _TITLES.items():
        path = published / "tables" / f"{experiment}.csv"
        frame = pd.read_csv(path) if path.exists() else pd.DataFrame({"mean": []})
        blocks.append(f"### {title}")
        if (scored := frame.dropna(subset="mean")).empty:
            blocks.append(f"{NOT_RUN.capitalize()}.")
            continue
        table = markdown(sections(experiment, frame), caption(experiment, frame)).strip()
        blocks += [_findings(experiment, scored), _figures(experiment, scored, published), table, _CHOICES[experiment]]
    return "\n\n".join(filter(None, blocks)) + "\n"
