"""What Figures 4 and 5 share."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from snekhorn.study.report._style import class_legend


def finished(figure: Figure, result: dict[str, Any], numbers: dict[str, float]) -> tuple[Figure, pd.DataFrame]:
    shape = f"{len(result['groups']):,} × {result['n_features']:,}"
    figure.suptitle(f"Multinomial data with a batch effect ({shape}), perplexity {result['perplexity']}")
    class_legend(figure, result["group_names"])
    return figure, pd.DataFrame(numbers.items(), columns=["quantity", "value"])
