"""Table 2: ARI of each way to cluster."""

from typing import Any

import pandas as pd

from snekhorn.study.methods import METHODS
from snekhorn.study.report._comparison import at_best
from snekhorn.study.report._formats import Table


def make(scores: pd.DataFrame, contents: dict[str, Any]) -> Table:
    others = [METHODS[name].title for name in contents["methods"]["clusters"] if METHODS[name].estimator]
    subject = "Spectral clustering on each affinity" + f", and {', '.join(others)}" * bool(others)
    notes = "Bandwidths are the powers of ten whose mean perplexity lies in the grid's range."
    return at_best(scores, contents, subject, notes)
