"""One method's fits on some of a leaderboard's data sets. What goes wrong in a fit is stored as a gap."""

from collections.abc import Iterator, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from snekhorn.study import store
from snekhorn.study.outside import FitError, Fitted, Limits, Supervisor
from snekhorn.study.stages.outside import in_its_environment

# What was run: dataset, told, and either seed and the costs of `Fitted`, or gap and cause. A gap has no result.
Fit = tuple[dict[str, Any], np.ndarray | None]
_LONG_SECONDS = 20  # beside a fit of this length, late imports do not matter


def run(job: Any) -> None:
    settings, fits = job.params.settings, []
    recipe = in_its_environment(settings["method"], job.input.environment)
    absent = settings["needs"] if settings["needs"] and not find_spec(settings["needs"]) else None
    with Supervisor(recipe, Limits(settings["max_seconds"], settings["max_megabytes"]), job.threads) as supervisor:
        for path in sorted(job.input.data, key=lambda path: Path(path).stat().st_size):  # the first is fitted twice
            samples = store.load(path)
            for told in (False, True) if recipe["makes"] == "clusters" else (False,):
                found = fits_of(supervisor, samples, recipe["makes"], told, settings["seeds"], absent)
                for record, result in found:
                    fits.append(({"dataset": Path(path).stem, "told": told} | record, result))
                    print(fits[-1][0])
    results = {f"result_{index}": result for index, (_, result) in enumerate(fits) if result is not None}
    store.save(job.output[0], makes=recipe["makes"], records=[record for record, _ in fits], **results)


def load_fits(path: str) -> tuple[str, list[Fit]]:
    """What a job's method makes, and its fits."""
    stored = store.load(path)
    return stored["makes"], [(record, stored.get(f"result_{index}")) for index, record in enumerate(stored["records"])]


def fits_of(
    supervisor: Supervisor, samples: dict[str, Any], makes: str, told: bool, seeds: Sequence[int], absent: str | None
) -> list[Fit]:
    """A fit for each seed, or one gap: a mean over the seeds that happened to work would flatter the method.

    With `told`, the method gets the number of classes. `absent` is a package that it needs and lacks.
    """

    def gap(kind: str, cause: str) -> list[Fit]:
        return [({"gap": kind, "cause": cause}, None)]

    if absent:
        return gap("not run", f"{absent} is not installed")
    if "cause" in samples:
        return gap("not read", samples["cause"])
    if makes == "clusters" and samples["labels"] is None:
        return gap("inapplicable", "the data set has no labels")
    try:
        described = supervisor.describe()
        if told and "n_clusters" not in described["takes"]:
            return gap("inapplicable", "it cannot be told the number of clusters")
        if not told and described["needs_number"]:
            return gap("inapplicable", "it must be told the number of clusters")
        n_clusters = len(set(samples["labels"][samples["labelled"]])) if told else None
        return list(_timed(supervisor, samples["X"], seeds, n_clusters))
    except FitError as error:
        return gap(error.gap, str(error))


def _timed(supervisor: Supervisor, X: np.ndarray, seeds: Sequence[int], n_clusters: int | None) -> Iterator[Fit]:
    for seed in seeds:
        is_first = not supervisor.is_warm
        fitted = supervisor.fit(X, seed, n_clusters)
        if is_first and fitted.seconds < _LONG_SECONDS:  # a process's first fit also pays for late imports
            fitted = supervisor.fit(X, seed, n_clusters)
        yield {"seed": seed} | {name: getattr(fitted, name) for name in Fitted._fields[1:]}, fitted.result
