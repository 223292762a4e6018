"""Maps under any protocol: Table 3, Figure 8 and the companion experiments."""

import inspect
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from snekhorn.study import store
from snekhorn.study.methods import METHODS, Call
from snekhorn.study.protocols import PROTOCOLS
from snekhorn.study.stages import affinity as affinities
from snekhorn.study.stages._job import Hardware, hardware
from snekhorn.study.stages._runs import GridPoint, Run, grid_points, save_runs, subset


class Fit(NamedTuple):
    """What a protocol's `fit` is asked for. It returns an object with `embedding_` and, if it can, `n_iter_`."""

    method: str
    parameter: float
    affinity: Any  # None if the estimator is to build it
    options: dict[str, Any]  # the protocol's and the variant's, with `random_state`
    exact: bool
    hardware: Hardware


def run(job: Any) -> None:
    wildcards, settings = job.wildcards, job.params.settings
    X = subset(store.load(job.input.data), settings.get("max_samples"))["X"]
    given = {key: settings[key] for key in ("sweep", "max_iter", "approximate") if key in settings}
    given |= {"duals": affinities.load_duals(job.input.duals), "hardware": hardware(job, settings)}
    save_runs(job.output[0], embed_sweep(X, wildcards.method, wildcards.protocol, seeds=job.params.seeds, **given))


def embed_sweep(
    X: np.ndarray,
    method: str,
    protocol: str,
    sweep: dict[str, Any],
    seeds: Sequence[int],
    max_iter: int | None = None,
    approximate: bool = False,
    duals: dict | None = None,
    hardware: Hardware = Hardware(),  # noqa: B008
) -> Iterator[Run]:
    """A map for each grid point, variant and seed."""
    rules, own_settings = PROTOCOLS[protocol], METHODS[method].own_settings
    exact = rules.builds_affinity and not approximate and not own_settings
    points: Any = ((point, None) for point in grid_points(len(X), **sweep))
    if rules.builds_affinity:
        points = affinities.sweep(X, method, **sweep, approximate=approximate, duals=duals or {})
    elif rules.variants:  # a value that is too large must be refused, not left out: there is no other
        points = [(GridPoint(value, True, False), None) for value in sweep["grid"]]
    for point, built in points:
        shared: dict[str, Any] = {}  # variants that differ only in their start or divergence have one affinity
        for variant in rules.variants_of(method):
            key = repr([variant.options.get(name) for name in (METHODS[method].parameter, "affinity", "metric")])
            for seed in seeds:
                options = {"random_state": seed} if own_settings else protocol_options(protocol, len(X), seed, max_iter)
                asked = Fit(
                    method, point.parameter, built or shared.get(key), options | variant.options, exact, hardware
                )
                model = rules.fit(X, asked)
                shared[key] = getattr(model, "affinity_", None) if rules.variants else None
                steps, engine = int(getattr(model, "n_iter_", 0)), getattr(model, "engine_", "package's")
                print(f"{variant.title or method} at {point.parameter}, seed {seed}: {steps} steps, {engine} engine")
                record = {"method": method, "protocol": protocol, "variant": variant.name, **point._asdict()}
                record |= {"seed": seed, "steps": steps, "capped": bool(rules.capped and steps >= (max_iter or 0))}
                record["approximate"] = approximate if rules.builds_affinity else getattr(model, "approximate_", False)
                record["converged"] = built is None or bool(built.converged)
                yield record, model.embedding_.astype(np.float32)


def protocol_options(protocol: str, n_samples: int, seed: int, max_iter: int | None) -> dict[str, Any]:
    """The estimator arguments of a protocol. With the start `standard_normal`, a seed gives every method the same."""
    options = PROTOCOLS[protocol].options | {"random_state": seed}
    if options.get("init") == "standard_normal":
        options["init"] = np.random.default_rng(seed).standard_normal((n_samples, 2))
    return options | ({"max_iter": max_iter} if PROTOCOLS[protocol].capped else {})


def with_estimator(X: np.ndarray, fit: Fit) -> Any:
    """The method's own estimator, on an exact engine unless the config allows another."""
    method, (device, engine) = METHODS[fit.method], fit.hardware.resolved()
    assert method.estimator is not None
    if engine == "auto" and fit.exact:
        engine = "exact" if device == "cpu" else "torch_fused"
    taken = inspect.signature(method.estimator.load()).parameters
    where = {name: value for name, value in {"device": device, "engine": engine}.items() if name in taken}
    options = {name: value() if isinstance(value, Call) else value for name, value in fit.options.items()}
    model = method.estimator(**{method.parameter: fit.parameter} | where | method.estimator.options | options)
    return model.fit(X) if fit.affinity is None else model.fit(X, affinity=fit.affinity)


def with_package(X: np.ndarray, fit: Fit) -> Any:
    """Another project's estimator, at its defaults."""
    method = METHODS[fit.method]
    assert method.package is not None
    start = {"init": "random"} if X.shape[1] == 1 else {}  # one column has no two principal components
    model = method.package(**{method.parameter: int(fit.parameter)} | start | fit.options)
    with threadpool_limits(1):  # OpenMP's order of summation would tie the map to the thread count
        return model.fit(X)


def fit(X: Any, method: str, parameter: float, affinity: Any, options: dict, approximate: bool, hardware: Any) -> Any:
    """One fitted estimator."""
    return with_estimator(X, Fit(method, parameter, affinity, options, not approximate, hardware))
