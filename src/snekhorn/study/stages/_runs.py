"""A sweep, and its file: one clustering or map for each grid point and seed."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from snekhorn.study import store

Run = tuple[dict[str, Any], np.ndarray]  # what was run, and its labels or coordinates


class GridPoint(NamedTuple):
    """A value of a method's parameter, and why it is run."""

    parameter: float
    in_grid: bool
    default: bool


def grid_points(n_samples: int, grid: Sequence[int], default: int | None) -> list[GridPoint]:
    """The values that `n_samples` allows, in order."""
    values = sorted({*grid, *([default] if default else [])})
    return [GridPoint(value, value in grid, value == default) for value in values if value < n_samples - 1]


def subset(samples: dict[str, Any], max_samples: int | None) -> dict[str, Any]:
    """The fixed random rows that an experiment uses."""
    rows = np.sort(np.random.default_rng(0).permutation(len(samples["X"]))[:max_samples])
    cut = {key: value[rows] for key, value in samples.items() if isinstance(value, np.ndarray)}
    return samples | cut if max_samples else samples


def save_runs(path: str, runs: Iterable[Run]) -> None:
    runs = list(runs)
    store.save(path, records=[record for record, _ in runs], results=np.array([result for _, result in runs]))


def load_runs(paths: Iterable[str]) -> list[Run]:
    return [run for stored in map(store.load, paths) for run in zip(stored["records"], stored["results"], strict=True)]
