"""The tables and the figures' numbers in results/published, and the margins between their cells."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from snekhorn.study.datasets import CATALOGUE
from snekhorn.study.protocols import EXPERIMENTS
from snekhorn.study.report._formats import notice
from snekhorn.study.report._intervals import Margin, between
from snekhorn.study.store import read_json

# The paper's data sets that we have as it had them. CIFAR-10's features come from another network.
COMPARABLE = ("coil20", "olivetti", "umist", "scgem", "snareseq")
ADDED = tuple(name for name, entry in CATALOGUE.items() if entry.group == "genomics")
_COLUMNS = ["dataset", "method", "variant", "metric", "protocol", "quantity", "mean", "std", "paper", "value"]


def provenance_file(folder: Path, study: str) -> Path:
    return folder / ("provenance.json" if study == "paper" else f"provenance_{study}.json")


class Published:
    """A table or figure that has not been published reads as empty."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def table(self, name: str, kind: str = "tables") -> pd.DataFrame:
        path = self.folder / kind / f"{name}.csv"
        return pd.read_csv(path) if path.exists() else pd.DataFrame(columns=[*_COLUMNS, "parameter", "n_seeds"])

    def figure(self, name: str) -> pd.DataFrame:
        return self.table(name, "figures")

    def has(self, study: str) -> bool:
        return provenance_file(self.folder, study).exists()

    def config(self, study: str) -> dict[str, Any]:
        return read_json(provenance_file(self.folder, study))["config"]

    @property
    def n_seeds(self) -> int:
        """Of Tables 2 and 3, whose columns have no room for it. Publishing holds every study to one number."""
        return len(self.config("paper")["studies"]["paper"]["seeds"])

    def notice(self, *tables: str) -> str:
        """Names the data sets that have cells without a score in these tables; by default, in any."""
        frames = map(self.table, tables or ("defaults", *EXPERIMENTS))
        titles = {name: entry.title for name, entry in CATALOGUE.items()}
        absent = {name for frame in frames for name in frame["dataset"][frame["mean"].isna()]}
        return notice(self.folder / "tables/claims", {"titles": titles, "skipped": absent})

    def margins(self, frame: pd.DataFrame, key: str, first: str, second: str, **shared: Any) -> dict[str, Margin]:
        """On each data set that has both, the `shared` cells whose `key` is `first` less those where it is `second`.

        Several cells, such as a curve's, are averaged, and so are their deviations: as if all shared their noise.
        """
        sides = (select(frame, **shared, **{key: side}).groupby("dataset") for side in (first, second))
        one, other = (side[["mean", "std"]].mean().dropna(subset="mean") for side in sides)
        return between(one, other, frame["n_seeds"].max() if "n_seeds" in frame else self.n_seeds)


def select(frame: pd.DataFrame, **keys: Any) -> pd.DataFrame:
    """The rows with these values. A tuple allows any of its members."""
    matches = [frame[key].isin(value if isinstance(value, tuple) else [value]) for key, value in keys.items()]
    return frame[np.logical_and.reduce(matches)]


def seeds_of(frame: pd.DataFrame, **keys: Any) -> pd.Series:
    """Each seed's value in a figure's numbers, averaged over the rows that match."""
    return select(frame, **keys).filter(like="seed_").mean().dropna()
