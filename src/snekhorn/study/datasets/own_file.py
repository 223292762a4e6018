"""A user's files, read as `snekhorn map` reads them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from snekhorn.data import Source, read_input
from snekhorn.options import Reading, Selecting, batch_columns, sorted_into
from snekhorn.prepare import Selection
from snekhorn.study.datasets.raw import Raw, digests


def read_own(path: str | Sequence[str], options: dict[str, Any], batch_column: str | list[str] | None = None) -> Raw:
    """Samples with an empty label form a last class, which `labelled` keeps out of the scores."""
    paths = [path] if isinstance(path, str) else list(path)
    reading, selecting = sorted_into([Reading, Selecting], options, "the config")
    table = read_input(Source.of(paths), reading, aside=batch_columns(batch_column), say=print).table
    if selecting.keep or selecting.qc:  # a comparison leaves out no row unasked
        selection = Selection.of(table, selecting, batch_columns(batch_column))
        print(*selection.lines, sep="\n")
        table = selection.fitted_rows(table)
    files = [*paths, *(reading.metadata or ())]
    raw: Raw = {"X": table.values, "labels": None, "class_names": [], "digests": digests(files)}
    raw["table"] = table
    if table.labels is not None:
        names = sorted(set(table.labels), key=lambda name: (not name, name))
        codes = {name: code for code, name in enumerate(names)}
        raw["labels"] = np.array([codes[name] for name in table.labels])
        raw["class_names"] = [name or "(no label)" for name in names]
        raw["labelled"] = np.array([bool(name) for name in table.labels])
    return raw
