"""The published Tables 2 and 3, `defaults` and `runs`, each of which joins the cells of several studies."""

import pandas as pd

from snekhorn.study.datasets import CATALOGUE
from snekhorn.study.methods import METHODS
from snekhorn.study.protocols import EXPERIMENTS, PROTOCOLS
from snekhorn.study.report import runs
from snekhorn.study.report._comparison import about_protocols, comparison, listed
from snekhorn.study.report._formats import NOT_RUN, Contents, Table
from snekhorn.study.report._published import Published, select
from snekhorn.study.report._summary import CELL
from snekhorn.study.store import STUDIES

JOINED = ("table2", "table3", "defaults", "runs")


def with_cells(old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """`old` with the cells of `new`, in place of its own where it has them."""
    both = pd.concat([old, new], ignore_index=True)
    keys = [key for key in CELL if key in both]
    first_seen = both.groupby(keys, sort=False).ngroup()
    return both.set_index(first_seen).loc[~first_seen.duplicated(keep="last").to_numpy()].sort_index()


def table(name: str, published: Published) -> Table:
    frame = published.table(name)
    configs = [published.config(study) for study in STUDIES if published.has(study)]
    limits = {key: value.get("max_samples") for config in configs for key, value in config["datasets"].items()}
    titles = {key: entry.title for key, entry in CATALOGUE.items()}
    titles |= {key: f"{titles[key]} ({limit:,} samples)" for key, limit in limits.items() if limit and key in titles}
    if name == "runs":
        return runs.from_counts(frame, titles).marked(published.notice("defaults"))
    chosen = frame.dropna(subset="mean").astype({"parameter": float})
    chosen = chosen.merge(published.table("runs")[["dataset", "protocol", "method", "approximate"]], "left")
    tasks = frame["protocol"].mask(frame["metric"] == "ari", "clusters")
    contents = []
    for task in [task for task in ("clusters", *PROTOCOLS) if task in set(tasks)]:
        rows = frame[tasks == task]
        shown = {key: title for key, title in titles.items() if key in set(rows["dataset"])}
        methods = {task: [method for method in METHODS if method in set(rows["method"])]}
        skipped = list(select(rows, parameter=NOT_RUN)["dataset"])
        contents.append({"titles": shown, "methods": methods, "skipped": skipped, "n_seeds": published.n_seeds})
    joined = comparison(chosen, contents, _caption(name, configs), name != "defaults")
    return joined._replace(frame=frame).marked(published.notice(name))


def _caption(name: str, configs: list[Contents]) -> str:
    paper = configs[0]["studies"]["paper"]
    cells = f"Each cell is the mean ± sd ×100 over {len(paper['seeds'])} seeds"
    if name == "defaults":
        return f"Every method at its default parameter, which is chosen without the labels. {cells} (the parameter)."
    grids = [f"{key}: {listed(study['grid'])}" for config in configs for key, study in config["studies"].items()]
    caption = (
        f"{'Clusters' if name == 'table2' else 'Scores of the 2-D maps'}. {cells} at the best parameter for that score "
        f"(the parameter) [the paper's value]. The grids, by study, are {'; '.join(grids)}. docs/reproduction.md says "
        "which study made which cells, and where a grid is shorter."
    )
    protocols = about_protocols([key for key in PROTOCOLS if key not in EXPERIMENTS], paper)
    return f"{caption} {protocols}" if name == "table3" else caption
