"""One data set of a leaderboard, prepared as `snekhorn map` would, as the one matrix that every method gets."""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import yaml  # type: ignore[import-untyped]
from scipy import sparse

from snekhorn.costs import Metric
from snekhorn.options import Preparing
from snekhorn.prepare import prepare
from snekhorn.study import store
from snekhorn.study.datasets import SUITE
from snekhorn.study.datasets.own_file import read_own
from snekhorn.study.datasets.raw import Raw, digests, read_catalogued
from snekhorn.study.datasets.suite import LABEL, read_suite_set

_MIN_SAMPLES = 12  # trustworthiness needs more than twice its 5 neighbours, and the recall ten others
_LATENT_DIMENSIONS = 100


def run(job: Any) -> None:
    settings = job.params.settings
    try:
        if job.input.get("features"):
            raw = _as_a_table(store.load(job.input.features[0]))
        else:
            raw = read([settings["unseen"]["path"]] if settings["unseen"] else list(job.input.raw), settings)
        samples, description = prepared_samples(raw, settings)
    except ValueError as error:
        if settings["origin"] != "folder":  # the others were named one by one, and are expected to be sound
            raise
        print(f"this file cannot be used: {error}")
        samples = description = {"cause": " ".join(str(error).split())}
    store.save(job.output.data, **samples)
    store.write_json(job.output.description, description)


def read(paths: Sequence[str], settings: dict[str, Any]) -> Raw:
    """A data set's table and labels. A public one passes through the readers of users' files too, as theirs would."""
    if settings["origin"] == "catalogue":
        return _as_a_table(read_catalogued(settings["name"], paths))
    if settings["origin"] != "suite":
        return read_own(paths, settings["reading"], settings["preparing"].get("batch_column"))
    row = SUITE[settings["name"]]
    options = {name: yaml.safe_load(value) for name, _, value in (option.partition("=") for option in row.options)}
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, f"{settings['name']}.parquet")
        read_suite_set(row, paths).to_parquet(path, index=False)
        return read_own([str(path)], {"label_column": LABEL} | options) | {"digests": digests(paths)}


def _as_a_table(raw: Raw) -> Raw:
    with tempfile.TemporaryDirectory() as scratch:
        np.save(path := Path(scratch, "values.npy"), raw["X"])
        return raw | {"table": read_own([str(path)], {})["table"]}


def prepared_samples(raw: Raw, settings: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The samples to store, and a description that says what was done. Raises a ValueError if they cannot be used."""
    table, labels = raw["table"], raw["labels"]
    n_rows = table.values.shape[0]
    labelled, lines = raw.get("labelled", np.ones(n_rows, bool)), []
    if settings["max_samples"] and n_rows > settings["max_samples"]:
        rows = np.sort(np.random.default_rng(0).choice(n_rows, settings["max_samples"], replace=False))
        table, labelled, labels = table.take(rows), labelled[rows], None if labels is None else labels[rows]
        lines.append(f"Drew {len(rows):,} of the {n_rows:,} rows at random")
    if len(labelled) < _MIN_SAMPLES:
        raise ValueError(f"{settings['name']} has {len(labelled)} rows; the comparison needs {_MIN_SAMPLES}")
    n_classes = 0 if labels is None else len(np.unique(labels[labelled]))
    if not 1 < n_classes < labelled.sum():
        if settings["needs_labels"]:
            raise ValueError(f"the labels of {settings['name']} are missing, all equal or all different")
        labels, n_classes = None, 0
    guess = settings["reading"].get("guess") is not False
    prepared = prepare(table, Preparing(**settings["preparing"]), settings["metric"], guess)
    X, more = _euclidean(prepared.X, prepared.metric)
    lines += [*prepared.lines, *more]
    print(*lines, sep="\n")
    samples = {"X": X, "labels": labels, "labelled": labelled, "class_names": raw["class_names"] if n_classes else []}
    shape = {"n_samples": len(X), "n_dimensions": X.shape[1], "n_classes": n_classes}
    return samples, shape | {"preparation": lines, "sha256": raw["digests"]}


def _euclidean(X: Any, metric: Metric) -> tuple[np.ndarray, list[str]]:
    """Dense rows whose Euclidean distances stand for `metric`, which every method can take, and what was done."""
    if metric not in ("euclidean", "cosine", "correlation"):
        raise ValueError(f"the comparison needs the metric euclidean, cosine or correlation; got {metric}")
    lines = []
    if metric == "cosine" and sparse.issparse(X) and min(X.shape) > _LATENT_DIMENSIONS:
        from sklearn.decomposition import TruncatedSVD
        from sklearn.preprocessing import normalize

        X = TruncatedSVD(_LATENT_DIMENSIONS, random_state=0).fit_transform(normalize(X))
        lines.append(f"Reduced the sparse rows to {_LATENT_DIMENSIONS} dimensions by a truncated SVD")
    X = np.array(X.toarray() if sparse.issparse(X) else X, dtype=np.float64, order="C")
    if metric == "correlation":
        X -= X.mean(axis=1, keepdims=True)
    if metric != "euclidean":
        lengths = np.linalg.norm(X, axis=1, keepdims=True)
        X /= np.where(lengths > 1e-12 * lengths.max(), lengths, np.inf)  # an empty row must not become noise
        lines.append(f"Scaled the rows to unit length, where Euclidean distances order pairs as the {metric} does")
    return X, lines
