"""Scores ×100 of stored clusterings and maps."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from snekhorn.metrics import ari, r_nx, r_nx_auc, silhouette, trustworthiness
from snekhorn.study import store
from snekhorn.study.stages._runs import Run, load_runs, subset

_RECORD = ["method", "protocol", "parameter", "in_grid", "default", "seed", "approximate", "converged", "capped"]
_MAX_SCORED = 10_000  # both scores of a map are quadratic in n; beyond this they use a fixed sample


def run(job: Any) -> None:
    settings = job.params.settings
    samples = subset(store.load(job.input.data), settings.get("max_samples"))
    runs = chosen_runs(load_runs(job.input.runs), settings["sweeps"], settings["seeds"])
    if "scored_samples" in settings:
        scores, shown = score_variants(job.wildcards.dataset, samples, runs, settings["scored_samples"])
        store.save(job.output.shown, **shown)
    else:
        scores = score_runs(job.wildcards.dataset, samples, runs)
    store.write_text(job.output.scores, scores.to_csv(index=False, lineterminator="\n"))


def chosen_runs(runs: Iterable[Run], sweeps: dict[str, Any], seeds: Sequence[int]) -> list[Run]:
    """The runs that the config asks for today, in an order that does not depend on when each was made."""
    chosen, variants = {}, {}  # type: ignore[var-annotated]
    for record, result in runs:
        method, value, sweep = record["method"], record["parameter"], sweeps[record["method"]]
        if sweep is not None:  # a bandwidth's job has marked its own values
            record = record | {"in_grid": value in sweep["grid"], "default": value == sweep["default"]}
        variant = variants.setdefault((method, record.get("variant", "")), len(variants))
        if record["seed"] in seeds and (record["in_grid"] or record["default"]):
            chosen[list(sweeps).index(method), variant, value, record["seed"]] = record, result
    return [chosen[key] for key in sorted(chosen)]


def map_scores(samples: dict[str, Any], maps: Sequence[np.ndarray]) -> dict[str, list[float]]:
    """Trustworthiness of each map, and its silhouette if there are labels."""
    X, labels, known = samples["X"], samples["labels"], samples["labelled"]
    sample_size = _MAX_SCORED if len(X) > _MAX_SCORED else None
    scores = {}
    if labels is not None:
        scores["silhouette"] = [silhouette(Z[known], labels[known], sample_size=sample_size) for Z in maps]
    scores["trustworthiness"] = list(np.atleast_1d(trustworthiness(X, list(maps), sample_size=sample_size)))
    return {metric: [100 * float(value) for value in values] for metric, values in scores.items()}


def score_runs(dataset: str, samples: dict[str, Any], runs: Sequence[Run]) -> pd.DataFrame:
    """One row for each run and metric."""
    results = [result for _, result in runs]
    if not results:
        scores = {}
    elif results[0].ndim == 1:
        known = samples["labelled"]
        scores = {"ari": [100 * ari(samples["labels"][known], found[known]) for found in results]}
    else:
        scores = map_scores(samples, results)
    return _rows(dataset, runs, scores, _RECORD)


def score_variants(
    dataset: str, samples: dict[str, Any], runs: Sequence[Run], scored_samples: int
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """An experiment's scores, and what its figure shows: the first seed's maps and the mean R_NX curves.

    The curves average over the same `scored_samples` points for every map, each ranked against all the others.
    """
    maps, n, n_seeds = [Z for _, Z in runs], len(samples["X"]), len({record["seed"] for record, _ in runs})
    curves = r_nx(samples["X"], maps, sample_size=scored_samples).reshape(len(maps), -1)
    sizes = {"r_10": 10, "r_n/4": n // 4, "r_n/2": n // 2}
    scores = {"auc": 100 * r_nx_auc(curves)} | {name: 100 * curves[:, k - 1] for name, k in sizes.items()}
    columns = ["method", "protocol", "variant", "parameter", "seed", "approximate", "steps"]
    frame = _rows(dataset, runs, scores | map_scores(samples, maps), columns)
    shown = {key: samples[key] for key in ("labels", "class_names")} | {"n_seeds": n_seeds}
    shown |= {"records": [record for record, _ in runs[::n_seeds]], "maps": np.array(maps[::n_seeds])}
    shown["curves"] = curves.reshape(-1, n_seeds, curves.shape[1]).mean(axis=1)
    return frame.assign(n_samples=n, scored_samples=min(scored_samples, n)), shown


def _rows(dataset: str, runs: Sequence[Run], scores: dict[str, Any], columns: list[str]) -> pd.DataFrame:
    rows = [
        {"dataset": dataset, **record, "metric": metric, "value": float(value)}
        for metric, values in scores.items()
        for (record, _), value in zip(runs, values, strict=True)
    ]
    return pd.DataFrame(rows, columns=["dataset", *columns, "metric", "value"])
