"""What Figures 4 and 5 share."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from snekhorn.study.report._style import class_legend
from snekhorn.study.report._summary import by_seed


def finished(figure: Figure, result: dict[str, Any], shown: tuple[str, ...]) -> tuple[Figure, pd.DataFrame]:
    """The figure with its title and legend, and the scores whose names hold one of the words `shown`."""
    shape = f"{len(result['groups']):,} × {result['n_features']:,}"
    figure.suptitle(f"Multinomial data with a batch effect ({shape}), perplexity {result['perplexity']}")
    class_legend(figure, result["group_names"])
    numbers = by_seed(result["scores"])
    return figure, numbers[numbers["quantity"].str.contains("|".join(shown))]
