"""Preprocessing a data set for every later stage."""

from typing import Any

import numpy as np
from scipy import sparse

from snekhorn.costs import check_space
from snekhorn.data import bare_table
from snekhorn.options import AsAsked
from snekhorn.prepare import prepare
from snekhorn.study import store
from snekhorn.study.datasets.raw import Raw, read_catalogued
from snekhorn.study.methods import Call

_MIN_SAMPLES = 12  # trustworthiness needs more than twice its 5 neighbours


def run(job: Any) -> None:
    if job.input.get("features"):
        raw = store.load(job.input.features[0])
    elif job.params.reading is None:
        raw = read_catalogued(job.wildcards.dataset, job.input.raw)
    else:  # called by name, so that an edit to the readers of users' files does not rerun the catalogue's data sets
        read_own = Call("snekhorn.study.datasets.own_file.read_own")
        raw = read_own(job.input.raw, job.params.reading, job.params.steps.get("batch_column"))
    preprocess(raw, job.output.data, job.output.description, **job.params.steps)


def preprocess(
    raw: Raw, data_path: str, description_path: str, max_samples: int | None, metric: str = "euclidean", **steps: Any
) -> None:
    """Subsample, prepare by the options `steps`, and store the samples and their description."""
    X, labels, class_names = raw["X"], raw["labels"], raw["class_names"]
    table = raw.get("table") or bare_table(X)
    labelled = raw.get("labelled", np.ones(X.shape[0], bool))
    if max_samples and X.shape[0] > max_samples:
        rows = np.sort(np.random.default_rng(0).choice(X.shape[0], max_samples, replace=False))
        table, labelled, labels = table.take(rows), labelled[rows], None if labels is None else labels[rows]
    n_samples, n_features = table.values.shape
    if n_samples < _MIN_SAMPLES:
        raise ValueError(f"{', '.join(raw['digests'])} has {n_samples} samples; the comparison needs {_MIN_SAMPLES}")
    n_classes = 0 if labels is None else len(np.unique(labels[labelled]))
    if labels is not None and not 1 < n_classes < labelled.sum():
        print("warning: the labels are all equal or all different, so nothing uses them")
        labels, class_names, n_classes = None, [], 0
    prepared = prepare(table, AsAsked(**steps), metric)
    print(*prepared.lines, sep="\n")
    X = prepared.X.toarray() if sparse.issparse(prepared.X) else prepared.X
    if metric != "euclidean":  # cosine and correlation are Euclidean on the unit sphere
        X = check_space(X, metric).points
    store.save(data_path, X=X, labels=labels, labelled=labelled, class_names=class_names)
    shape = {"n_samples": n_samples, "n_features": n_features, "n_dimensions": X.shape[1], "n_classes": n_classes}
    store.write_json(description_path, shape | {"sha256": raw["digests"]})
