"""What is derived from the published files: the tables of claims, and the measured blocks of the docs."""

from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

import pandas as pd

from snekhorn.study.datasets import CATALOGUE
from snekhorn.study.methods import METHODS, known_methods, titles_of
from snekhorn.study.report._comparison import leaders
from snekhorn.study.report._formats import NOT_RUN, Bold, Section, Table, markdown
from snekhorn.study.report._published import ADDED, COMPARABLE, Published, select
from snekhorn.study.report.leaderboard._best_peers import best_peers
from snekhorn.study.report.leaderboard._standings import Standings
from snekhorn.study.report.leaderboard.table import summaries
from snekhorn.study.report.paper_values import PAPER_VALUES
from snekhorn.study.report.verdicts import COMPARED, companion_claims, judged, multiscale, our_methods, snekhorn_claims

_MAPS = ("umap", "tsne", "tsnekhorn")


def tables(published: Published) -> dict[str, Table]:
    claims = [*snekhorn_claims(published), *companion_claims(published)]
    others = [*our_methods(published, False), *our_methods(published, True), *multiscale(published)]
    of_claims = "Every claim of the papers. docs/reproduction.md states the criterion."
    of_others = "Comparisons that no paper makes: our methods at their defaults, and several perplexities at once."
    return {
        "claims": judged(claims, of_claims).marked(published.notice()),
        "comparisons": judged(others, of_others, with_verdicts=False).marked(published.notice()),
    }


def section(published: Path) -> str:
    """The companion papers' verdicts as Markdown, from the tables under `published`."""
    return markdown(judged(companion_claims(Published(published))).sections)


def _headline(folder: Path) -> str:
    published, rows = Published(folder), []
    scores = select(published.table("table3"), metric="silhouette", protocol="tuned", method=_MAPS).dropna(
        subset="mean"
    )
    for name in COMPARABLE:
        cells = select(scores, dataset=name).to_dict("records")
        texts = {cell["method"]: f"{cell['mean']:z.1f}" for cell in cells}
        texts |= {cell["method"]: Bold(texts[cell["method"]]) for cell in leaders(cells, published.n_seeds)}
        rows.append([CATALOGUE[name].title, _printed(name, _MAPS), *(texts.get(method, NOT_RUN) for method in _MAPS)])
    header = ["Silhouette ×100", "Printed in the paper: UMAP / t-SNE / t-SNEkhorn"]
    return markdown([Section("", header + [f"Measured here: {METHODS[name].title}" for name in _MAPS], rows)])


def _gap(folder: Path) -> str:
    scores = select(Published(folder).table("table3"), metric="silhouette", method=_MAPS[1:]).dropna(subset="mean")
    added, rows = select(scores, dataset=ADDED), []
    groups = [(CATALOGUE[name].title, _printed(name, _MAPS[1:]), select(scores, dataset=name)) for name in COMPARABLE]
    for title, printed, cells in [*groups, (f"Mean of the {added['dataset'].nunique()} added sets", "", added)]:
        means = (select(cells, protocol=name).groupby("method")["mean"].mean() for name in COMPARED)
        rows.append([title, printed, *(" / ".join(f"{mean:z.1f}" for mean in pair) or NOT_RUN for pair in means)])
    header = ["Silhouette ×100, t-SNE / t-SNEkhorn", "Printed in the paper", *(f"Here, {name}" for name in COMPARED)]
    return markdown([Section("", header, rows)])


def _printed(dataset: str, methods: tuple[str, ...]) -> str:
    return " / ".join(str(PAPER_VALUES[dataset, method, "silhouette"]) for method in methods)


def _ours(folder: Path) -> str:
    return markdown(judged(our_methods(Published(folder), chosen_on=False), with_verdicts=False).sections)


def _of_suite(sections: Callable[[Standings], Iterable[Section]], folder: Path) -> str:
    """Some `sections` of the published leaderboard."""
    path = folder / "tables/leaderboard.csv"
    if not path.exists():
        return "The suite's results are not published yet."
    cells = pd.read_csv(path, keep_default_na=False, na_values={"mean": "", "std": ""})
    known = known_methods(Published(folder).config("leaderboard").get("methods", {}))
    titles = titles_of(known)
    contents = {
        "datasets": cells.groupby("dataset", sort=False)[["chosen_on", "family"]].first().to_dict("index"),
        "methods": {name: {"title": titles[name], "makes": known[name].makes} for name in cells["method"].unique()},
    }
    return markdown(list(sections(Standings(cells, contents))))


BLOCKS: dict[str, Callable[[Path], str]] = {
    "headline": _headline,
    "gap": _gap,
    "ours": _ours,
    "suite": partial(_of_suite, summaries),
    "best-peers": partial(_of_suite, best_peers),
}
