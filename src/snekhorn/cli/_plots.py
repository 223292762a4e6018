"""What a command hands to its plot."""

from dataclasses import replace
from typing import Any

import numpy as np

from snekhorn.cli._run import Run
from snekhorn.costs._space import PAIRWISE_METRICS
from snekhorn.data._looks import look_of
from snekhorn.data._preprocess import Preprocessing, fit_preprocessing
from snekhorn.data._table import Table
from snekhorn.view._plot import Scatter


def scatter_of(
    run: Run, table: Table, embedding: np.ndarray, how: str, steps: Preprocessing, metric: str, **found: Any
) -> Scatter:
    label_name = None if table.labels is None else table.label_column or "label"
    scatter = Scatter(embedding, f"{run.file.resolve().name}: {how}", table.ids, table.labels, label_name, **found)
    if run.plot is None or run.plot.suffix.lower() != ".html":
        return scatter
    features, names = _features(run, table, steps, metric)
    return replace(scatter, columns=table.annotations, features=features, feature_names=names)


def _features(run: Run, table: Table, steps: Preprocessing, metric: str) -> tuple[Any, list[str] | None]:
    """The columns worth colouring by: never distances, nor a vector's entries, and genes rather than components."""
    matrix, names = run.reading.matrix, table.feature_names
    is_reduced = matrix is not None and names is not None and names[0].casefold() == f"{matrix}_1".casefold()
    if run.reads_anndata and (is_reduced or metric in PAIRWISE_METRICS) and not table.n_dropped:
        return _genes(run)
    is_opaque = isinstance(table.values, np.ndarray) and look_of(table.values, table.kind, names) == "vectors"
    if metric in PAIRWISE_METRICS or is_opaque:
        return None, None
    return steps.levels(table.values), names


def _genes(run: Run) -> tuple[Any, list[str] | None]:
    try:
        table = replace(run, reading=replace(run.reading, matrix="X", feature_columns=None)).load()
        steps = fit_preprocessing(table.values, normalize=look_of(table.values) == "counts", pca=0)
        return steps.levels(table.values), table.feature_names
    except (ValueError, MemoryError) as error:
        run.say(f"The page has no features to colour by: {error}")
        return None, None
