"""The scores ×100 and the costs of one job's fits on a leaderboard: a row for each fit and metric, or for each gap."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_mutual_info_score, adjusted_rand_score

from snekhorn.metrics import trustworthiness
from snekhorn.study import store
from snekhorn.study.stages._map_scores import class_scores, picture_scores, structure_scores
from snekhorn.study.stages.leaderboard_fit import Fit, load_fits

COLUMNS = ["dataset", "method", "told", "seed", "metric", "value", "gap", "cause"]
_COSTS = ("seconds", "cpu_seconds", "peak_mb")
_MAX_SCORED = 10_000  # trustworthiness is quadratic in the rows; beyond this it uses a fixed sample


def run(job: Any) -> None:
    (makes, fits), data = load_fits(job.input.fits), {Path(path).stem: path for path in job.input.data}
    rows: list[dict[str, Any]] = []
    for dataset, some in groupby(fits, key=lambda fit: fit[0]["dataset"]):
        rows += score_fits(store.load(data[dataset]), makes, list(some))
    frame = pd.DataFrame(rows, columns=COLUMNS).assign(method=job.wildcards.method).astype({"seed": "Int64"})
    store.write_text(job.output[0], frame.to_csv(index=False, lineterminator="\n"))


def score_fits(samples: dict[str, Any], makes: str, fits: Sequence[Fit]) -> Iterator[dict[str, Any]]:
    """The rows for one data set's fits."""
    yield from (record for record, result in fits if result is None)
    done = [(record, result) for record, result in fits if result is not None]
    if not done:
        return
    scores = (_of_maps if makes == "maps" else _of_clusters)(samples, [result for _, result in done])
    scores |= {name: [record[name] for record, _ in done] for name in _COSTS}
    for metric, values in scores.items():
        for (record, _), value in zip(done, values, strict=True):
            yield record | {"metric": metric, "value": float(value)}


def _of_maps(samples: dict[str, Any], maps: list[np.ndarray]) -> dict[str, Any]:
    X, labels, known = samples["X"], samples["labels"], samples["labelled"]
    scores = structure_scores(X, maps)
    if labels is not None:
        scores |= class_scores(labels[known], [Z[known] for Z in maps])
    # Ties are broken by the rows' order, which in a file often follows the classes.
    rows, size = np.random.default_rng(0).permutation(len(X)), _MAX_SCORED if len(X) > _MAX_SCORED else None
    scores["trustworthiness"] = 100 * trustworthiness(X[rows], [Z[rows] for Z in maps], sample_size=size)
    return scores | picture_scores(maps)


def _of_clusters(samples: dict[str, Any], found: list[np.ndarray]) -> dict[str, Any]:
    known = samples["labelled"]
    labels = samples["labels"][known]
    return {
        "ari": [100 * adjusted_rand_score(labels, clusters[known]) for clusters in found],
        "ami": [100 * adjusted_mutual_info_score(labels, clusters[known]) for clusters in found],
        "n_clusters": [clusters.max() + 1 for clusters in found],
    }
