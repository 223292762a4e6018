"""An account of the runs behind Tables 2 and 3."""

import pandas as pd

from snekhorn.study.methods import METHOD_TITLES, titles_of
from snekhorn.study.report._formats import Contents, Section, Table, methods_in


def make(scores: pd.DataFrame, contents: Contents) -> Table:
    titles = {dataset: title for table in contents.values() for dataset, title in table["titles"].items()}
    runs = scores[scores["metric"] != "silhouette"].assign(unconverged=lambda frame: ~frame["converged"])
    counts = {"runs": ("seed", "size"), "capped": ("capped", "sum"), "unconverged": ("unconverged", "sum")}
    frame = runs.groupby(["dataset", "protocol", "method"]).agg(**counts, approximate=("approximate", "any"))
    return from_counts(frame.reset_index(), titles, titles_of(methods_in(*contents.values())))


def from_counts(frame: pd.DataFrame, titles: dict[str, str], methods: dict[str, str] = METHOD_TITLES) -> Table:
    """The table of the counts in `frame`, under the `titles` of its data sets and of its `methods`."""
    rows = [
        [titles[dataset], protocol, methods[method], *map(str, numbers), "yes" if approximate else "no"]
        for dataset, protocol, method, *numbers, approximate in frame.itertuples(index=False)
    ]
    header = ["Data set", "Protocol", "Method", "Runs", "Capped", "Unconverged", "Approximate"]
    caption = (
        "The runs behind the tables. Capped: the fit reached max_iter before the paper's stop rule fired. "
        "Unconverged: the affinity's solver stopped short of its tolerance. Approximate: our fast path was used."
    )
    return Table(frame, [Section("", header, rows)], caption)
