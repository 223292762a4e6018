"""The ablation: t-SNEkhorn's margin over t-SNE under the protocol `authors`, and with one thing changed at a time."""

import math

import pandas as pd

from snekhorn.study.protocols import ABLATION
from snekhorn.study.report._intervals import paired
from snekhorn.study.report._published import select
from snekhorn.study.report._style import PALETTE, WIDTH, Contents, Drawn, new_figure
from snekhorn.study.report._summary import read_scores
from snekhorn.study.report.paper_values import papers_margin

MEAN = "mean"  # stands for all data sets
_PAIR = ("tsne", "tsnekhorn")


def draw(paths: list[str], contents: Contents) -> Drawn:
    numbers = margins(read_scores(paths))
    titles = contents["titles"] | {MEAN: "Mean of the data sets"}
    panels = list(numbers.groupby("dataset", sort=False))
    columns = min(len(panels), 3)
    rows = math.ceil(len(panels) / columns)
    figure = new_figure(WIDTH, 1.9 * rows + 0.8)
    grid = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False)
    for axes, (dataset, shown) in zip(grid.flat, panels, strict=False):
        places = range(len(shown))
        axes.axvline(0, color="0.5", linewidth=0.6)
        printed = shown["paper"].iloc[0]
        axes.axvline(printed, color=PALETTE[3], linestyle="--", label="the margin in the paper's Table 3")
        axes.axvline(shown["margin"].iloc[0], color=PALETTE[0], linestyle=":", label="as the authors train")
        axes.hlines(places, shown["low"], shown["high"], color="black", linewidth=1, label="95% interval")
        axes.plot(shown["margin"], places, "o", color="black", markersize=4)
        axes.set(title=titles[dataset], yticks=places, yticklabels=[title for title, *_ in ABLATION.values()])
        axes.set_ylim(len(shown) - 0.5, -0.5)
    for axes in grid.flat[len(panels) :]:
        axes.set_visible(False)
    for axes in grid[-1]:
        axes.set_xlabel("Silhouette ×100:\nt-SNEkhorn less t-SNE")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure, numbers


def margins(scores: pd.DataFrame) -> pd.DataFrame:
    """The margin under each variant, and its `drop` from the authors'. Seeds are paired; for MEAN, data sets are."""
    runs = select(scores, metric="silhouette")
    cases = {name: of_set.set_index("seed") for name, of_set in runs.groupby("dataset", sort=False)}
    if len(cases) > 2:  # two would give an interval that says nothing
        means = runs.groupby(["dataset", "method", "variant"])[["value", "steps"]].mean()
        cases[MEAN] = means.reset_index(["method", "variant"])
    rows = []
    for dataset, case in cases.items():
        datasets = list(runs["dataset"].unique()) if dataset == MEAN else [str(dataset)]
        for variant, (_, changed, _) in ABLATION.items():
            tsne, tsnekhorn = (select(case, method=m, variant=variant if m in changed else "authors") for m in _PAIR)
            margin = tsnekhorn["value"] - tsne["value"]
            if variant == "authors":
                unchanged = margin
            found = [side[column].mean() for side in (tsne, tsnekhorn) for column in ("value", "steps")]
            printed = papers_margin(datasets, "tsnekhorn", "tsne", "silhouette")
            rows.append([dataset, variant, *found, *paired(margin)[:3], *paired(unchanged - margin)[:3], printed])
    columns = "dataset variant tsne tsne_steps tsnekhorn tsnekhorn_steps margin low high drop drop_low drop_high paper"
    return pd.DataFrame(rows, columns=columns.split())
