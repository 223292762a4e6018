"""Figure 8: the maps' scores against perplexity. A row for each data set, a column for each protocol and score."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from snekhorn.study.report._curves import SHOWN, draw_panel, method_legend, read_curves
from snekhorn.study.report._style import new_figure


def draw(paths: Sequence[str], contents: dict[str, Any]) -> tuple[Figure, pd.DataFrame]:
    curves = read_curves(paths, contents)
    columns = [(protocol, metric) for protocol in contents["methods"] for metric in ("silhouette", "trustworthiness")]
    rows = max(len(contents["titles"]), 1)
    figure = new_figure(2.7 * len(columns), 2.1 * rows + 0.4)
    grid = figure.subplots(rows, len(columns), squeeze=False)
    for dataset, row in zip(contents["titles"], grid, strict=False):
        for axes, (protocol, metric) in zip(row, columns, strict=True):
            draw_panel(
                axes, curves[curves["protocol"] == protocol], dataset, metric, contents, f"\nprotocol {protocol}"
            )
    method_legend(figure)
    return figure, curves[SHOWN]
