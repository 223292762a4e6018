"""Figure 3: ARI on three Gaussians, against their noise."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from snekhorn.study import store
from snekhorn.study.report._curves import draw_curves, method_legend
from snekhorn.study.report._style import new_figure


def draw(paths: Sequence[str], contents: dict[str, Any]) -> tuple[Figure, pd.DataFrame]:
    result = store.load(paths[0])
    curves = pd.DataFrame(result["records"]).groupby(["method", "parameter"])["value"].agg(["mean", "std"])
    curves = curves.reset_index()
    figure = new_figure(5, 3.5)
    axes = figure.subplots()
    draw_curves(axes, curves)
    title = f"Three Gaussians of variances σ², 2σ², 3σ², perplexity {result['perplexity']}"
    axes.set(title=title, xlabel="Noise level σ", ylabel="ARI ×100")
    method_legend(figure)
    return figure, curves
