"""The companion papers' claims, each as a margin in the published tables."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from snekhorn.study.methods import METHODS
from snekhorn.study.protocols import INITS
from snekhorn.study.report._formats import markdown
from snekhorn.study.report._intervals import Margin
from snekhorn.study.report._published import Published, select
from snekhorn.study.report.verdicts import Claim, judged

_LARGE = ("r_n/4", "r_n/2")
_HIGH_DIMENSION = ("coil20_raw", "mnist_raw", "frey_raw", "phoneme_raw")
_SKLAN = {"raw_sklan": "SKLAN", "sklan": "SKLAN, after PCA"}
_COMPETITIVE = 0.95  # of t-SNE's score. The SKLAN paper names no bound.


def graph_coupling(published: Published) -> Iterator[Claim]:
    table = published.table("graph_coupling").dropna(subset="mean")
    for start, rival in (("pca", "random"), ("ccpca", "spectral"), ("ccpca", "pca")):
        for method in ("tsne", "umap"):
            first, second = ({"method": method, "metric": _LARGE, "variant": name} for name in (start, rival))
            cases = published.margins(table, table["dataset"].unique(), first, second)
            papers = select(table, **first)["paper"].mean() - select(table, **second)["paper"].mean()
            text = f"{METHODS[method].title} does better from {INITS[start]} than from {INITS[rival]}"
            yield Claim("Graph coupling", text, cases, papers)
    table = published.table("exaggeration")
    for setting in ("with", "without"):
        for rival in ("random", "pca"):
            sides = ({"metric": "r_n/4", "variant": f"{name}_{setting}"} for name in ("ccpca", rival))
            text = f"on digits, ccPCA beats {INITS[rival]}, {setting} early exaggeration"
            yield Claim("Graph coupling", text, published.margins(table, table["dataset"].unique(), *sides))


def sklan(published: Published, experiment: str = "raw_sklan") -> Iterator[Claim]:
    table, where = published.table(experiment).dropna(subset="mean"), _SKLAN[experiment]
    datasets, cca = tuple(table["dataset"].unique()), {"method": "cca", "variant": "sklan"}

    def margins(frame: pd.DataFrame, names: tuple, metric: str, first: dict, second: dict) -> dict[str, Margin]:
        return published.margins(select(frame, metric=metric), names, first, second)

    bound = table.astype({"mean": float, "std": float})
    bound.loc[bound["method"] == "tsne", ["mean", "std"]] *= _COMPETITIVE
    text = f"SKLAN CCA competes with t-SNE, reaching {_COMPETITIVE:.0%} of its AUC"
    if experiment == "raw_sklan":
        cases = margins(bound, _HIGH_DIMENSION, "auc", cca, {"method": "tsne"})
        yield Claim(where, f"{text} in 256 dimensions and more", cases)
    yield Claim(where, text, margins(bound, datasets, "auc", cca, {"method": "tsne"}))
    for method in ("sammon", "cca"):
        sides = ({"method": method, "variant": variant} for variant in ("sklan", "euclidean"))
        yield Claim(where, f"it raises R_NX(10) of {METHODS[method].title}", margins(table, datasets, "r_10", *sides))
    for metric, title in (("r_10", "R_NX(10)"), ("auc", "AUC")):
        cases = margins(table, datasets, metric, cca, {"method": "tsne"})
        yield Claim(where, f"SKLAN CCA's {title} is above t-SNE's", cases)


def multiscale(published: Published) -> Iterator[Claim]:
    table = select(published.table("multiscale"), metric="auc")
    for text, *sides in [
        ("multi-scale t-SNEkhorn less t-SNEkhorn", ("tsnekhorn", "multiscale"), ("tsnekhorn", "default")),
        ("multi-scale t-SNEkhorn less multi-scale t-SNE", ("tsnekhorn", "multiscale"), ("tsne", "multiscale")),
        ("t-SNEkhorn from ccPCA less from PCA", ("tsnekhorn", "ccpca"), ("tsnekhorn", "default")),
    ]:
        keys = (dict(zip(("method", "variant"), side, strict=True)) for side in sides)
        yield Claim("AUC", text, published.margins(table, table["dataset"].unique(), *keys))


def all_claims(published: Published) -> list[Claim]:
    return [*graph_coupling(published), *(claim for name in _SKLAN for claim in sklan(published, name))]


def section(published: Path) -> str:
    """The verdicts as Markdown, from the tables under `published`."""
    return markdown(judged(all_claims(Published(published))).sections)
