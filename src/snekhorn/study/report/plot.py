"""The maps of a user's file: one for each protocol and method of the study's Table 3, at its default parameter."""

import math
from pathlib import Path

import pandas as pd

from snekhorn.study import store
from snekhorn.study.methods import titles_of
from snekhorn.study.report import figure7
from snekhorn.study.report._formats import methods_in
from snekhorn.study.report._style import (
    WIDTH,
    Contents,
    Drawn,
    class_legend,
    draw_map,
    draw_note,
    new_figure,
    shortened,
)
from snekhorn.study.report._summary import read_scores
from snekhorn.study.stages._runs import load_runs

_MOST_COLUMNS = 4
_NUMBERS = ["dataset", "method", "protocol", "quantity", "value"]


def draw(paths: list[str], contents: Contents) -> Drawn:
    """`paths` are the data, then the files of runs and of scores. A study without a Table 3 gets Figure 7's maps."""
    if not contents["methods"]:
        return figure7.draw(paths, contents)
    ((dataset, title),), samples = contents["titles"].items(), store.load(paths[0])
    scores = read_scores([path for path in paths if Path(path).suffix == ".csv"])
    scores = scores[scores["seed"] == contents["seed"]]
    runs = load_runs(path for path in paths[1:] if Path(path).suffix == ".npz")
    maps = {(run["protocol"], run["method"], run["parameter"]): Z for run, Z in runs if run["seed"] == contents["seed"]}
    titles, numbers = titles_of(methods_in(contents)), []
    columns = min(max(map(len, contents["methods"].values())), _MOST_COLUMNS)
    # Each protocol starts a row of its own.
    rows = [
        (protocol, methods[start : start + columns])
        for protocol, methods in contents["methods"].items()
        for start in range(0, len(methods), columns)
    ]
    side = min(WIDTH / columns, 3)
    figure = new_figure(max(side * columns, 4), (side + 0.3) * len(rows) + 0.8)
    figure.suptitle(f"{title}, approximate" if scores["approximate"].any() else title)
    for row, (protocol, methods) in enumerate(rows):
        for column, method in enumerate(methods):
            axes = figure.add_subplot(len(rows), columns, row * columns + column + 1)
            axes.set_ylabel(f"Protocol {protocol}" if column == 0 else "")
            heading = shortened(titles[method], 26)
            found = scores[(scores["protocol"] == protocol) & (scores["method"] == method)]
            if found.empty:
                draw_note(axes, heading, "too few samples")
                continue
            # A small file may not allow the default, which is then above all that it does allow.
            value = found["parameter"][found["default"]].max()
            if math.isnan(value):
                value = found["parameter"].max()
                heading += f", at {value:g}"
            values = found[found["parameter"] == value].set_index("metric")["value"]
            shown = "silhouette" if "silhouette" in values else "trustworthiness"
            heading += f"\n{shown} {values[shown]:.1f}"
            draw_map(axes, maps[protocol, method, value], samples["labels"], heading, len(samples["class_names"]))
            numbers += [(dataset, method, protocol, metric, score) for metric, score in values.items()]
    class_legend(figure, samples["class_names"])
    return figure, pd.DataFrame(numbers, columns=_NUMBERS)
