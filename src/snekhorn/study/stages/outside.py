"""A plain class over a grid, for Tables 2 and 3, and the check of such a class before any job starts."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from snekhorn.study import store
from snekhorn.study.methods import NO_PARAMETER
from snekhorn.study.outside import FitError, Recipe, Supervisor
from snekhorn.study.stages._runs import GridPoint, Run, save_runs


def run(job: Any) -> None:
    samples, settings, method = store.load(job.input.data), job.params.settings, job.wildcards.method
    recipe = in_its_environment(settings["method"], job.input.environment)
    with Supervisor(recipe, threads=job.threads) as supervisor:
        runs = sweep(supervisor, samples, recipe, job.params.seeds, **settings["sweep"])
        save_runs(job.output[0], (({"method": method} | record, result) for record, result in runs))


def in_its_environment(recipe: Recipe, found: Sequence[str]) -> Recipe:
    """`recipe` with the Python that the rule `method_environment` has written to the file in `found`, if any."""
    if not found:
        return recipe
    python = Path(found[0]).read_text(encoding="utf-8").strip()
    if not Path(python).exists():
        raise FileNotFoundError(f"the method's Python {python} is gone: delete {found[0]}, and repeat the command")
    return {**recipe, "python": python}


def check(recipe: Recipe) -> None:
    """Raise a `FitError` if the class cannot be imported or built."""
    with Supervisor(recipe, log=lambda line: None) as supervisor:
        supervisor.describe()


def sweep(
    supervisor: Supervisor,
    samples: dict[str, Any],
    recipe: Recipe,
    seeds: Sequence[int],
    grid: Sequence[float],
    counts_neighbors: bool,
) -> Iterator[Run]:
    """A run for each seed at each value of `grid`, and at the class's own default. Clusters are told their number."""
    X, n_clusters = samples["X"], None
    if recipe["makes"] == "clusters":
        if samples["labels"] is None:
            print("no labels: nothing to cluster against")
            return
        n_clusters = len(set(samples["labels"][samples["labelled"]]))
    default = supervisor.describe()["default"]
    default = NO_PARAMETER if default is None or default < 0 else default
    values = [value for value in sorted({*grid, default}) if not counts_neighbors or value < len(X) - 1]
    record = {"protocol": "tuned" if n_clusters is None else "paper", "approximate": False}
    record |= {"converged": True, "capped": False}
    for value in values:
        point = GridPoint(value, value in grid, value == default)
        for seed in seeds:
            try:
                fitted = supervisor.fit(X, seed, n_clusters, {} if point.default else {recipe["parameter"]: value})
            except FitError as error:
                where = "its defaults" if point.default else f"{recipe['parameter']}={value}"
                raise RuntimeError(f"{recipe['estimator']} failed at {where}: {error}") from error
            yield record | point._asdict() | {"seed": seed}, fitted.result
