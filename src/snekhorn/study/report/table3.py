"""Table 3: the scores of each method's maps, by protocol."""

from typing import Any

import pandas as pd

from snekhorn.study.protocols import PROTOCOLS
from snekhorn.study.report._comparison import at_best
from snekhorn.study.report._formats import Table


def make(scores: pd.DataFrame, contents: dict[str, Any]) -> Table:
    protocols = "; ".join(f"{name}: {PROTOCOLS[name].about.format(**contents)}" for name in contents["methods"])
    return at_best(scores, contents, "Scores of the 2-D maps", f"Protocols are {protocols}.")
