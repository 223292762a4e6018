"""The scores of Tables 2 and 3 at default parameters."""

import pandas as pd

from snekhorn.study.report._comparison import comparison
from snekhorn.study.report._formats import Contents, Table
from snekhorn.study.report._summary import at_default


def make(scores: pd.DataFrame, contents: Contents) -> Table:
    tables = list(contents.values())
    caption = (
        "Every method at its default parameter, which is chosen without the labels. Each cell is the mean ± sd "
        f"×100 over {tables[0]['n_seeds']} seeds (the parameter). A bandwidth's default is the power of "
        "ten whose mean perplexity is nearest 30."
    )
    return comparison(at_default(scores), tables, caption, beside_paper=False)
