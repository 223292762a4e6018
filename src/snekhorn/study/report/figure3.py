"""Figure 3: ARI on three Gaussians, against their noise."""

import pandas as pd

from snekhorn.study import store
from snekhorn.study.report._style import Contents, Drawn, new_figure
from snekhorn.study.report.figure6 import draw_curves, method_legend


def draw(paths: list[str], contents: Contents) -> Drawn:
    result = store.load(paths[0])
    values = pd.DataFrame(result["records"]).pivot(index=["method", "parameter"], columns="seed", values="value")
    curves = pd.concat([values.agg(["mean", "std"], axis=1), values.add_prefix("seed_")], axis=1).reset_index()
    figure = new_figure(5.4, 3.3)
    axes = figure.subplots()
    draw_curves(axes, curves)
    title = f"Three Gaussians of variances σ², 2σ², 3σ², perplexity {result['perplexity']}"
    axes.set(title=title, xlabel="Noise level σ", ylabel="ARI ×100")
    method_legend(figure)
    return figure, curves
