"""A name for each cluster, and the texts that are most typical of it."""

import numpy as np
import pandas as pd
from scipy import sparse

from snekhorn.arguments import Matrix
from snekhorn.costs import squared_norms
from snekhorn.data import as_text, made_unique
from snekhorn.metrics import best_first

_NAMING, _TYPICAL = 3, 3
_TELLING = 0.2  # a feature joins a name if its AUC's excess over 0.5 is this share of the first one's


def cluster_names(aucs: np.ndarray, features: list[str]) -> np.ndarray:
    """Each cluster's best markers. The last name, an empty one, is that of the cluster −1."""
    names = []
    for cluster, excess in enumerate(aucs - 0.5):
        best = best_first(excess)[:_NAMING]
        telling = [features[column] for column in best if excess[column] > max(0, _TELLING * excess[best[0]])]
        names.append(", ".join(telling) or f"cluster {cluster}")
    return as_text([*made_unique(names), ""])


def topic_table(X: Matrix, clusters: np.ndarray, names: np.ndarray, texts: np.ndarray) -> pd.DataFrame:
    """A text is the more typical the smaller its angle to the mean of its cluster, in the rows `X` that were mapped."""
    units = sparse.diags_array(1 / np.sqrt(np.maximum(squared_norms(X), 1e-300))) @ X
    rows = []
    for cluster, name in enumerate(names[:-1]):
        members = np.flatnonzero(clusters == cluster)
        own = units[members]
        ranked = members[np.argsort(-(own @ own.sum(axis=0)), kind="stable")]
        typical = [*dict.fromkeys(filter(None, texts[ranked[:1000]])), *[""] * _TYPICAL][:_TYPICAL]
        rows.append([cluster, len(members), name, *typical])
    return pd.DataFrame(
        rows, columns=["cluster", "rows", "cluster_name", *(f"typical_{k + 1}" for k in range(_TYPICAL))]
    )
