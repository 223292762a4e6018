"""From the score of every run to means over seeds, and the best or default parameter."""

from collections.abc import Sequence

import pandas as pd

CELL = ["dataset", "method", "metric", "protocol"]
_COLUMNS = [*CELL, "parameter", "in_grid", "default", "seed", "approximate", "converged", "capped", "value"]
_TEXT = dict.fromkeys(["dataset", "method", "variant", "gap", "cause"], str)


def read_scores(paths: Sequence[str]) -> pd.DataFrame:
    # A user may name a data set or a method NA or True.
    frames = [pd.read_csv(path, keep_default_na=False, dtype=_TEXT) for path in paths]
    frames = [frame for frame in frames if len(frame)]
    if frames:
        return pd.concat(frames, ignore_index=True)
    flags = dict.fromkeys(["in_grid", "default", "approximate", "converged", "capped"], bool)
    return pd.DataFrame(columns=_COLUMNS).astype(flags | {"parameter": float, "value": float})


def over_seeds(scores: pd.DataFrame) -> pd.DataFrame:
    """Mean and sample standard deviation at each parameter, in increasing order."""
    groups = scores.groupby([*CELL, "parameter", "in_grid", "default", "approximate"])
    return groups["value"].agg(["mean", "std"]).reset_index()


def best(scores: pd.DataFrame) -> pd.DataFrame:
    """Each cell at the grid value of highest mean, the smallest on a tie; at the default if its grid is empty."""
    ranked = over_seeds(scores).sort_values(["in_grid", "mean", "parameter"], ascending=[False, False, True])
    return ranked.drop_duplicates(CELL)


def at_default(scores: pd.DataFrame) -> pd.DataFrame:
    return over_seeds(scores[scores["default"]])


def by_seed(scores: Sequence[dict[str, float]]) -> pd.DataFrame:
    """A row for each quantity: its mean as `value`, then a column for each seed, so that seeds can be paired."""
    values = pd.DataFrame(scores).T.add_prefix("seed_")
    return pd.concat([values.mean(axis=1).rename("value"), values], axis=1).reset_index(names="quantity")
