"""Figure 4: a map under a globally normalised kernel, and the iterations that Sinkhorn needs."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from snekhorn.study import store
from snekhorn.study.report._batches import finished
from snekhorn.study.report._style import draw_map, new_figure


def draw(paths: Sequence[str], contents: dict[str, Any]) -> tuple[Figure, pd.DataFrame]:
    result = store.load(paths[0])
    figure = new_figure(7.5, 3.7)
    left, right = figure.subplots(1, 2)
    draw_map(left, result["global_map"], result["groups"], "Symmetric entropic P, globally normalised Q")
    right.semilogx(result["tolerances"], result["iterations"], marker="o", color="black")
    right.set(title="Sinkhorn on the SNEkhorn map, cold start", xlabel="Tolerance on the row sums", ylabel="Iterations")
    right.set_ylim(bottom=0)
    right.invert_xaxis()
    right.xaxis.set_major_formatter("{x:.0e}")  # the default labels need mathtext, which is off
    steps = zip(result["tolerances"], result["iterations"], strict=True)
    return finished(figure, result, {f"iterations to {tolerance:.0e}": count for tolerance, count in steps})
