"""Times to an event by cluster: Kaplan–Meier curves, and the log-rank test for any number of clusters."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy import sparse, stats

from snekhorn.data import cell_text, listed, quoted
from snekhorn.report._groups import Groups, is_known
from snekhorn.report._row_tests import Tested, by_permutation

_EVENT = re.compile(r"1(:.*)?|true|yes|y|dead|deceased|died|death|event", re.IGNORECASE)  # cBioPortal has 1:DECEASED
_CENSORED = re.compile(r"0(:.*)?|false|no|n|alive|living|censored", re.IGNORECASE)
# The chi-squared distribution promises too much unless the smallest cluster can expect these events, and two more for
# each cluster.
_LEAST_EVENTS = 14


@dataclass(frozen=True)
class Survival:
    """The rows that have both a time and an outcome."""

    time_name: str
    event_name: str
    times: np.ndarray
    events: np.ndarray  # False where the row was censored
    clusters: np.ndarray

    @classmethod
    def of(cls, groups: Groups, wanted: str | Sequence[str]) -> Self:
        """From the names of the two columns, as a pair or as "TIME,EVENT"."""
        names = wanted.split(",") if isinstance(wanted, str) else list(wanted)
        if len(names) != 2:
            raise ValueError(f"survival takes two columns, the time and the event, as in days,dead; got {wanted!r}")
        (time_name, times), (event_name, events) = map(groups.column, names)
        if time_name == event_name:
            raise ValueError(f"survival needs two different columns; got {quoted(time_name)} twice")
        known = is_known(times) & is_known(events)
        if not known.any():
            raise ValueError(f"no row has both {quoted(time_name)} and {quoted(event_name)}")
        times = _as_times(time_name, times[known], groups.rows.columns[time_name][groups.kept][known])
        return cls(time_name, event_name, times, _as_events(event_name, events[known]), groups.codes[known])

    @property
    def title(self) -> str:
        return f"{self.time_name}, {self.event_name}"

    def curve(self, cluster: int) -> pd.DataFrame:
        """A cluster's Kaplan–Meier estimate at each of its times, with Greenwood's log-log 95% interval."""
        times, events = self.times[self.clusters == cluster], self.events[self.clusters == cluster]
        distinct, at_risk, died = _life_table(times, events)
        survival = np.cumprod(1 - died / at_risk)
        with np.errstate(divide="ignore", invalid="ignore"):  # the interval is undefined at 1 and at 0
            error = np.sqrt(np.cumsum(died / (at_risk * (at_risk - died)))) / -np.log(survival)
            lower, upper = (survival ** np.exp(sign * stats.norm.isf(0.025) * error) for sign in (1, -1))
        counts = {"at_risk": at_risk, "events": died, "censored": -np.diff(at_risk, append=0) - died}
        return pd.DataFrame({"time": distinct, **counts, "survival": survival, "lower": lower, "upper": upper})

    def summary(self, count: int) -> pd.DataFrame:
        """For each of `count` clusters: its rows, events, those expected of equal hazards, and its median time."""
        medians = [curve.time[curve.survival <= 0.5 + 1e-12].min() for curve in map(self.curve, range(count))]
        sums = {"rows": None, "events": self.events, "expected": _cumulative_hazards(self.times, self.events)}
        frame = pd.DataFrame({name: np.bincount(self.clusters, weights, count) for name, weights in sums.items()})
        return frame.astype({"events": int}).assign(median=medians)


def log_rank(clusters: np.ndarray, times: np.ndarray, events: np.ndarray) -> Tested:
    """The log-rank test. Its effect is the highest cluster's ratio of observed to expected events, over the lowest's.

    With few events in a cluster the usual p-value is too small. Then the rows are permuted too, and the larger counts.
    """
    clusters = np.unique(clusters, return_inverse=True)[1]
    distinct, at_risk, died = _life_table(times, events)
    hazards, sizes, steps = _cumulative_hazards(times, events), np.bincount(clusters), np.searchsorted(distinct, times)
    observed, expected = np.bincount(clusters, events), np.bincount(clusters, hazards)
    leaving = sparse.coo_array((np.ones(len(times)), (steps, clusters))).toarray()
    shares = leaving[::-1].cumsum(axis=0)[::-1] / at_risk[:, None]
    weights = died * (at_risk - died) / np.maximum(at_risk - 1, 1)
    covariance = np.diag(weights @ shares) - shares.T @ (shares * weights[:, None])
    inverse, rank = np.linalg.pinv(covariance, 1e-10, True), np.linalg.matrix_rank(covariance, 1e-10 * weights.sum())
    if not rank:
        return Tested("none: no event while two clusters are at risk", np.nan, "", np.nan)
    test, p = "log-rank", float(stats.chi2.sf((observed - expected) @ inverse @ (observed - expected), rank))
    if sizes.min() * events.mean() < _LEAST_EVENTS + 2 * len(sizes):
        members, scores = np.eye(len(sizes))[clusters], events - hazards

        def draw(rng: np.random.Generator, count: int) -> np.ndarray:
            return ((rng.permuted(np.tile(scores, (count, 1)), axis=1) @ members) ** 2 / sizes).sum(axis=1)

        test = "log-rank by permutation"
        p = max(p, by_permutation(float(((observed - expected) ** 2 / sizes).sum()), draw, len(times)))
    ratios = observed[expected > 0] / expected[expected > 0]
    return Tested(test, float(ratios.max() / ratios.min()) if ratios.min() else np.inf, "hazard ratio", p)


def _life_table(times: np.ndarray, events: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The distinct times, with the rows at risk and the events at each."""
    distinct, steps, leaving = np.unique(times, return_inverse=True, return_counts=True)
    return distinct, leaving[::-1].cumsum()[::-1], np.bincount(steps[events], minlength=len(distinct))


def _cumulative_hazards(times: np.ndarray, events: np.ndarray) -> np.ndarray:
    """Nelson and Aalen's estimate at each row's time: the events that it would be expected to have."""
    distinct, at_risk, died = _life_table(times, events)
    return np.cumsum(died / at_risk)[np.searchsorted(distinct, times)]


def _as_times(name: str, cells: np.ndarray, as_written: np.ndarray) -> np.ndarray:
    """A column of dates has become years by now, which would pass for times: `as_written` shows that."""
    times = pd.to_numeric(cells, errors="coerce").astype(np.float64)
    is_date = as_written.dtype == object and np.isnan(pd.to_numeric(as_written, errors="coerce")).all()
    if (is_wrong := ~(times >= 0) | is_date).any():
        wrong = quoted(cell_text(as_written[is_wrong.argmax()]))
        raise ValueError(f"the times in column {quoted(name)} must be durations of 0 or more; got {wrong}")
    return times


def _as_events(name: str, cells: np.ndarray) -> np.ndarray:
    codes, values = pd.factorize(cells)
    words = list(map(cell_text, values))
    if odd := [word for word in words if not (_EVENT.fullmatch(word) or _CENSORED.fullmatch(word))]:
        raise ValueError(
            f"column {quoted(name)} must say whether the event happened, as 1 and 0, true and false, yes and no, or "
            f"dead and alive; it holds {listed(odd, 3)}. The time comes first, as in days,dead"
        )
    return np.array([bool(_EVENT.fullmatch(word)) for word in words])[codes]
