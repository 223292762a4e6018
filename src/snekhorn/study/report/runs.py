"""An account of the runs behind Tables 2 and 3."""

import pandas as pd

from snekhorn.study.methods import METHOD_TITLES
from snekhorn.study.report._formats import Contents, Section, Table


def make(scores: pd.DataFrame, contents: Contents) -> Table:
    titles = {dataset: title for table in contents.values() for dataset, title in table["titles"].items()}
    runs = scores[scores["metric"] != "silhouette"].assign(unconverged=lambda frame: ~frame["converged"])
    counts = {"runs": ("seed", "size"), "capped": ("capped", "sum"), "unconverged": ("unconverged", "sum")}
    frame = runs.groupby(["dataset", "protocol", "method"]).agg(**counts, approximate=("approximate", "any"))
    return from_counts(frame.reset_index(), titles)


def from_counts(frame: pd.DataFrame, titles: dict[str, str]) -> Table:
    rows = [
        [titles[dataset], protocol, METHOD_TITLES[method], *map(str, numbers), "yes" if approximate else "no"]
        for dataset, protocol, method, *numbers, approximate in frame.itertuples(index=False)
    ]
    header = ["Data set", "Protocol", "Method", "Runs", "Capped", "Unconverged", "Approximate"]
    caption = (
        "The runs behind the tables. Capped: the fit reached max_iter before the paper's stop rule fired. "
        "Unconverged: the affinity's solver stopped short of its tolerance. Approximate: our fast path was used."
    )
    return Table(frame, [Section("", header, rows)], caption)
