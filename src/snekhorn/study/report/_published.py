"""The tables and the figures' numbers in results/published, and the margins between their cells."""

from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from snekhorn.study.datasets import CATALOGUE
from snekhorn.study.report._intervals import Margin, paired, unpaired
from snekhorn.study.report.paper_values import PAPER_VALUES
from snekhorn.study.store import read_json

STUDIES = ("paper", "authors", "genomics", "ours")  # their cells of Tables 2 and 3 are published together
# The paper's data sets that we have as it had them. CIFAR-10's features come from another network.
COMPARABLE = ("coil20", "olivetti", "umist", "scgem", "snareseq")
ADDED = tuple(name for name, entry in CATALOGUE.items() if entry.group == "genomics")


def provenance_file(folder: Path, study: str) -> Path:
    return folder / ("provenance.json" if study == "paper" else f"provenance_{study}.json")


def _read(path: Path) -> pd.DataFrame:
    columns = ["dataset", "method", "variant", "metric", "protocol", "quantity", "mean", "std", "paper", "value"]
    return pd.read_csv(path) if path.exists() else pd.DataFrame(columns=columns)


class Published:
    """A table or figure that has not been published reads as empty."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._read = cache(_read)

    def table(self, name: str) -> pd.DataFrame:
        return self._read(self.folder / "tables" / f"{name}.csv")

    def figure(self, name: str) -> pd.DataFrame:
        return self._read(self.folder / "figures" / f"{name}.csv")

    def has(self, study: str) -> bool:
        return provenance_file(self.folder, study).exists()

    def config(self, study: str) -> dict[str, Any]:
        return read_json(provenance_file(self.folder, study))["config"]

    @property
    def n_seeds(self) -> int:
        """Of Tables 2 and 3, whose columns have no room for it. Publishing holds every study to one number."""
        return len(self.config("paper")["studies"]["paper"]["seeds"])

    def margins(
        self, frame: pd.DataFrame, datasets: Iterable[str], first: dict[str, Any], second: dict[str, Any]
    ) -> dict[str, Margin]:
        """On each data set that has both, the cells that match `first` less those that match `second`.

        Several cells, such as a curve's, are averaged, and so are their deviations: as if all shared their noise.
        """
        found = {}
        for dataset in datasets:
            one, other = (select(frame, dataset=dataset, **keys)[["mean", "std"]].mean() for keys in (first, second))
            if pd.notna(one["mean"] - other["mean"]):
                n_seeds = int(frame["n_seeds"].max()) if "n_seeds" in frame else self.n_seeds
                found[dataset] = unpaired(one["mean"], one["std"], other["mean"], other["std"], n_seeds)
        return found


def select(frame: pd.DataFrame, **keys: Any) -> pd.DataFrame:
    """The rows with these values. A tuple allows any of its members."""
    matches = [frame[key].isin(value if isinstance(value, tuple) else [value]) for key, value in keys.items()]
    return frame[np.logical_and.reduce(matches)]


def seeds_of(frame: pd.DataFrame, **keys: Any) -> pd.Series:
    """Each seed's value in a figure's numbers, averaged over the rows that match."""
    return select(frame, **keys).filter(like="seed_").mean().dropna()


def across(cases: dict[str, Margin]) -> Margin:
    """The paired test across data sets, or the one data set's own interval over seeds."""
    return paired(case.mean for case in cases.values()) if len(cases) > 1 else next(iter(cases.values()))


def papers_margin(datasets: Iterable[str], method: str, rival: str, metric: str) -> float:
    return float(np.mean([PAPER_VALUES[name, method, metric] - PAPER_VALUES[name, rival, metric] for name in datasets]))
