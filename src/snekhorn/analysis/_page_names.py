"""What a page must know so that names come back to it, and go from it, without loss."""

from dataclasses import replace

import numpy as np
import pandas as pd

from snekhorn.analysis._sheets import paths_in
from snekhorn.data import FORMER_LABEL, PAGES_LABEL, PAGES_UNNAMED, as_text
from snekhorn.options import GIVEN, Decisions
from snekhorn.view import Scatter


def with_names(scatter: Scatter, settings: Decisions | None, given: np.ndarray | None = None) -> Scatter:
    """The scatter with its rows' names: those `given` to a model, or else a page's that --metadata brought back."""
    settings, columns = settings or {}, dict(scatter.columns or {})
    label = settings.get("label_column")
    sheets = settings["metadata"].value if "metadata" in settings else None
    if given is None and scatter.labels is not None and sheets is not None and _are_names(scatter, sheets):
        given = as_text("" if PAGES_UNNAMED.fullmatch(name) else name for name in scatter.labels)
    former = max(as_text(pd.unique(columns.pop(FORMER_LABEL, np.array([""])))))
    if label is not None and label.reason == GIVEN and label.value not in (None, PAGES_LABEL):
        former = str(label.value)
    return replace(scatter, given_names=given, former_label=former or None, columns=columns)


def _are_names(scatter: Scatter, sheets: object) -> bool:
    """Whether the labels are a page's: by the sheet's name, the mark of unnamed rows, or following the clusters."""
    if scatter.label_name != PAGES_LABEL:
        return False
    labels = pd.Series(scatter.labels)
    if any("names" in path.name for path in paths_in(sheets)) or any(map(PAGES_UNNAMED.fullmatch, labels.unique())):
        return True
    return scatter.clusters is not None and (labels.groupby(scatter.clusters).transform("nunique") == 1).mean() > 0.5
