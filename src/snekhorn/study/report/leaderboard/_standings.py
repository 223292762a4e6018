"""From the scores of every fit to a mean for each data set, method and metric, and to comparisons of methods."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from snekhorn.study.report._formats import NOT_RUN, Contents
from snekhorn.study.report._intervals import Margin, paired
from snekhorn.study.report._summary import read_scores

# Scores ×100, of which more is better, by what a method makes. `_told` marks a fit that is told the number of classes.
SCORES = {
    "maps": {
        "recall": "Recall@10",
        "auc": "R_NX area",
        "global": "Global",
        "knn_accuracy": "kNN accuracy",
        "silhouette": "Silhouette",
        "trustworthiness": "Trustworthiness",
        "room": "Room",
    },
    "clusters": {"ari": "ARI", "ami": "AMI", "ari_told": "ARI, told the number", "ami_told": "AMI, told the number"},
}
_COSTS = ("seconds", "cpu_seconds", "peak_mb")
_OTHERS = {"maps": _COSTS, "clusters": ("n_clusters", *_COSTS, *(f"{name}_told" for name in ("n_clusters", *_COSTS)))}
FAULTS = ("failed", "time limit", "memory limit")  # the gaps that are the method's own
COLUMNS = ["dataset", "method", "metric", "mean", "std", "family", "chosen_on", "gap", "cause"]


@dataclass(frozen=True)
class Standings:
    """`cells` has the `COLUMNS`: for each data set's key, method and metric, a score or a gap with its cause."""

    cells: pd.DataFrame
    contents: Contents

    @classmethod
    def of(cls, scores: pd.DataFrame, contents: Contents) -> "Standings":
        """From the rows that the rule `leaderboard_score` writes."""
        scores = scores.reindex(columns=["dataset", "method", "told", "metric", "value", "gap", "cause"], fill_value="")
        is_gap, told = scores["gap"] != "", scores["told"].astype(bool)
        gaps = {(row.dataset, row.method, row.told): (row.gap, row.cause) for row in scores[is_gap].itertuples()}
        fits = scores.assign(metric=scores["metric"].mask(told, scores["metric"].astype(str) + "_told"))[~is_gap]
        groups = fits.astype({"value": float}).groupby(["dataset", "method", "metric"])["value"]
        means, deviations, rows = groups.mean().to_dict(), groups.std().to_dict(), []
        for key, dataset in contents["datasets"].items():
            unscored = (
                (NOT_RUN, "skipped or missing") if key in contents["skipped"] else ("inapplicable", "it needs labels")
            )
            for method, record in contents["methods"].items():
                for metric in (*SCORES[record["makes"]], *_OTHERS[record["makes"]]):
                    cell = key, method, metric
                    gap = ("", "") if cell in means else gaps.get((key, method, metric.endswith("_told")), unscored)
                    numbers = means.get(cell, math.nan), deviations.get(cell, math.nan)
                    rows.append((*cell, *numbers, dataset["family"], dataset["chosen_on"], *gap))
        return cls(pd.DataFrame(rows, columns=COLUMNS), contents)

    @classmethod
    def read(cls, paths: Sequence[str], contents: Contents) -> "Standings":
        """From the CSV files among `paths`."""
        return cls.of(read_scores([path for path in paths if path.endswith(".csv")]), contents)

    def kinds(self) -> list[str]:
        """Those of "maps" and "clusters" that some method makes."""
        return [kind for kind in SCORES if self.methods(kind)]

    def methods(self, kind: str) -> list[str]:
        return [name for name, record in self.contents["methods"].items() if record["makes"] == kind]

    def title(self, method: str) -> str:
        return self.contents["methods"][method]["title"]

    def parts(self) -> dict[str, list[str]]:
        """The data sets that are summed up together, by title. Those that our defaults were chosen on go apart."""
        scored = set(self.cells["dataset"][self.cells["mean"].notna()])
        chosen = {key: dataset["chosen_on"] for key, dataset in self.contents["datasets"].items() if key in scored}
        fair, favoured = ([key for key in chosen if chosen[key] == wanted] for wanted in (False, True))
        if not favoured:
            return {counted(len(fair), "data set"): fair} if fair else {}
        parts = {
            f"{counted(len(fair), 'data set')} that our defaults were not chosen on": fair,
            f"{counted(len(favoured), 'data set')} that our defaults were chosen on (§)": favoured,
        }
        return {title: keys for title, keys in parts.items() if keys}

    def matrix(self, metric: str, datasets: Sequence[str], column: str = "mean") -> pd.DataFrame:
        """A row for each of `datasets`, and a column for each method that could have `metric`."""
        cells = self.cells[self.cells["metric"] == metric]
        wide = cells.pivot(index="dataset", columns="method", values=column)
        return wide.reindex(index=list(datasets), columns=cells["method"].unique())

    def scored(self, metric: str, datasets: Sequence[str]) -> pd.DataFrame:
        """`matrix`, without the methods and the data sets that have no score at all."""
        return self.matrix(metric, datasets).dropna(axis=1, how="all").dropna(axis=0, how="all")

    def why_unscored(self, metric: str, datasets: Sequence[str], method: str) -> str:
        """A method's commonest gap."""
        return self.matrix(metric, datasets, "gap")[method].mode().iloc[0]


def mean_ranks(scores: pd.DataFrame) -> pd.Series:
    """Each column's mean rank over the rows, where 1 is the highest score. Ties share ranks, and a gap comes last."""
    return scores.round(6).rank(axis=1, ascending=False, na_option="bottom").mean()


def critical_difference(n_methods: int, n_datasets: int) -> float:
    """Two mean ranks that are nearer than this are within noise: Nemenyi's test at 5%, as in Demšar (2006)."""
    if n_methods < 2:
        return 0.0
    quantile = stats.studentized_range.ppf(0.95, n_methods, np.inf) / math.sqrt(2)
    return quantile * math.sqrt(n_methods * (n_methods + 1) / (6 * n_datasets))


def lead(scores: pd.DataFrame, method: str, other: str) -> Margin | None:
    """`method` less `other`, paired over the data sets that both have. None if there are none."""
    differences = (scores[method] - scores[other]).dropna()
    return paired(differences) if len(differences) else None


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"
