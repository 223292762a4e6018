"""The ablation: t-SNEkhorn's margin over t-SNE under the protocol `authors`, and with one thing changed at a time."""

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from snekhorn.study.protocols import ABLATION
from snekhorn.study.report._intervals import paired
from snekhorn.study.report._style import PALETTE, WIDTH, new_figure
from snekhorn.study.report._summary import read_scores
from snekhorn.study.report.paper_values import PAPER_VALUES

MEAN = "mean"  # stands for all data sets


def draw(paths: Sequence[str], contents: dict[str, Any]) -> tuple[Figure, pd.DataFrame]:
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
        axes.axvline(
            shown["paper"].iloc[0], color=PALETTE[3], linestyle="--", label="the margin in the paper's Table 3"
        )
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
    runs = scores[scores["metric"] == "silhouette"]
    cases = {name: of_set.set_index("seed") for name, of_set in runs.groupby("dataset", sort=False)}
    if len(cases) > 2:  # two would give an interval that says nothing
        means = runs.groupby(["dataset", "method", "variant"])[["value", "steps"]].mean()
        cases[MEAN] = means.reset_index(["method", "variant"])
    papers = pd.Series({name: _papers_margin(name) for name in cases if name != MEAN})
    papers[MEAN] = papers.mean(skipna=False)
    rows = []
    for dataset, case in cases.items():
        for variant, (_, methods, _) in ABLATION.items():
            row, values = {"dataset": dataset, "variant": variant}, {}
            for method in ("tsne", "tsnekhorn"):
                own = case[
                    (case["method"] == method) & (case["variant"] == (variant if method in methods else "authors"))
                ]
                values[method] = own["value"]
                row |= {method: own["value"].mean(), f"{method}_steps": own["steps"].mean()}
            margin = values["tsnekhorn"] - values["tsne"]
            if variant == "authors":
                unchanged = margin
            row |= dict(zip(("margin", "low", "high"), paired(margin), strict=False))
            row |= dict(zip(("drop", "drop_low", "drop_high"), paired(unchanged - margin), strict=False))
            rows.append(row | {"paper": papers[dataset]})
    return pd.DataFrame(rows)


def _papers_margin(dataset: str) -> float:
    ours, rival = (PAPER_VALUES.get((dataset, method, "silhouette"), math.nan) for method in ("tsnekhorn", "tsne"))
    return ours - rival
