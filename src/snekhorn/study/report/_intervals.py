"""Differences with their 95% intervals, and the one criterion by which every claim is judged."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

REPRODUCES, SMALLER, TIE, REVERSED = "reproduces", "no: smaller", "no: a tie", "no: reversed"


class Margin(NamedTuple):
    """A mean difference. `p` is the two-sided test of it against zero. With one observation, only the mean is known."""

    mean: float
    low: float
    high: float
    p: float

    @property
    def sign(self) -> int:
        """1 or −1 if the whole interval lies on that side of zero, and 0 for a tie."""
        return int(self.low > 0) - int(self.high < 0)

    def text(self, digits: int = 1) -> str:
        ends = "" if self.low == self.high else f" [{self.low:+z.{digits}f}, {self.high:+z.{digits}f}]"
        return f"{self.mean:+z.{digits}f}{ends}"


def exact(difference: float) -> Margin:
    """Of quantities that no seed moves."""
    return Margin(difference, difference, difference, math.nan)


def paired(differences: Iterable[float]) -> Margin:
    """Student's t over pairs: the same seed, or the same data set, on both sides."""
    values = np.fromiter(differences, float)
    n = len(values)
    return _student(values.mean(), values.std(ddof=1) / math.sqrt(n) if n > 1 else math.nan, n - 1)


def unpaired(mean: float, sd: float, other_mean: float, other_sd: float, n_seeds: int) -> Margin:
    """Welch's t, from what a table holds of two methods."""
    variance = sd**2 + other_sd**2
    freedom = (n_seeds - 1) * (variance**2 / (sd**4 + other_sd**4) if variance > 0 else 1)
    return _student(mean - other_mean, math.sqrt(variance / n_seeds), freedom)


def between(one: pd.DataFrame, other: pd.DataFrame, n_seeds: int) -> dict[Any, Margin]:
    """`unpaired` at each index that both have, from the columns `mean` and `std`."""
    both = one[["mean", "std"]].join(other[["mean", "std"]].add_suffix("_other"), how="inner")
    return {key: unpaired(a, a_sd, b, b_sd, n_seeds) for key, a, a_sd, b, b_sd in both.itertuples()}


def verdict(margin: Margin, papers: float | None = None) -> str:
    """A claim reproduces if its margin's interval lies above zero, and the margin is at least half the paper's."""
    if margin.sign <= 0:
        return REVERSED if margin.sign else TIE
    return SMALLER if papers is not None and margin.mean < papers / 2 else REPRODUCES


def _student(mean: float, error: float, freedom: float) -> Margin:
    if error == 0:
        return exact(mean)
    reach = error * stats.t.ppf(0.975, freedom)
    return Margin(mean, mean - reach, mean + reach, 2 * stats.t.sf(abs(mean) / error, freedom))
