import numpy as np
import pandas as pd
import pytest

from snekhorn import analyze

TEXTS = [f"the {a} was {b} today" for a in ("pizza", "waiter", "room") for b in ("great", "awful")] * 8


@pytest.mark.parametrize("form", [list, np.array, pd.Series, lambda texts: pd.DataFrame({"review": texts})])
def test_texts_in_memory_are_mapped_however_often_they_repeat(form):
    result = analyze(form(TEXTS))
    assert (
        "pizza" in set(result.markers.feature) and (result.table.groupby(np.array(TEXTS)).cluster.nunique() == 1).all()
    )
