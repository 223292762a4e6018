"""Figure 4: a map under a globally normalised kernel, and the iterations that Sinkhorn needs."""

import pandas as pd

from snekhorn.study import store
from snekhorn.study.report._style import WIDTH, Contents, Drawn, draw_map, new_figure
from snekhorn.study.report.figure5 import finished


def draw(paths: list[str], contents: Contents) -> Drawn:
    result = store.load(paths[0])
    figure = new_figure(WIDTH, 3.4)
    left, right = figure.subplots(1, 2)
    draw_map(left, result["global_map"], result["groups"], "Symmetric entropic P, globally normalised Q")
    steps = pd.DataFrame(result["scores"]).filter(like="iterations")
    tolerances = [float(name.split()[-1]) for name in steps]
    right.semilogx(tolerances, steps.mean(), marker="o", color="black")
    right.fill_between(tolerances, steps.min(), steps.max(), color="black", alpha=0.15, linewidth=0)
    right.set(title="Sinkhorn on the SNEkhorn map, cold start", xlabel="Tolerance on the row sums", ylabel="Iterations")
    right.set_ylim(bottom=0)
    right.invert_xaxis()
    right.xaxis.set_major_formatter("{x:.0e}")  # the default labels need mathtext, which is off
    return finished(figure, result, "iterations|ring")
