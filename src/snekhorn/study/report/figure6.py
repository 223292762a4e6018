"""Figure 6: ARI against perplexity, on each data set."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from snekhorn.study.report._curves import SHOWN, draw_panel, method_legend, read_curves
from snekhorn.study.report._style import WIDTH, new_figure

_PANELS_PER_ROW = 4


def draw(paths: Sequence[str], contents: dict[str, Any]) -> tuple[Figure, pd.DataFrame]:
    curves = read_curves(paths, contents)
    return from_curves(curves, contents), curves[SHOWN]


def from_curves(curves: pd.DataFrame, contents: dict[str, Any]) -> Figure:
    count = max(len(contents["titles"]), 1)
    columns, rows = min(count, _PANELS_PER_ROW), -(-count // _PANELS_PER_ROW)
    figure = new_figure(WIDTH if columns > 1 else 4.5, 2.1 * rows + 0.4)
    for index, dataset in enumerate(contents["titles"]):
        draw_panel(figure.add_subplot(rows, columns, index + 1), curves, dataset, "ari", contents)
    method_legend(figure)
    return figure
