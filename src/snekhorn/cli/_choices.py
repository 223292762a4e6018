"""The preprocessing that `snekhorn map` picks for a table, and how it tells the user."""

from dataclasses import dataclass, replace

from snekhorn.cli._options import Overrules, Preparation
from snekhorn.data._looks import look_of, suited_cofactor
from snekhorn.data._preprocess import Preprocessing
from snekhorn.data._table import Table

# The others, such as jaccard and braycurtis, are defined on the values as they were measured.
_GEOMETRIC = (None, "euclidean", "cosine", "correlation", "manhattan")


@dataclass(frozen=True)
class Choice:
    metric: str
    preparation: Preparation
    reason: str | None = None  # what was chosen unasked and why, with the option that overrules it


def choose(table: Table, asked: Overrules) -> Choice:
    """What the user asked for, and one step more where the data call for it and the options leave it open."""
    given = Preparation(bool(asked.normalize), asked.arcsinh, bool(asked.scale), asked.pca)
    plain = Choice(asked.metric or "euclidean", given)
    if asked.metric not in _GEOMETRIC:
        return plain
    look = look_of(table.values, "cytometry" if table.cofactor else table.kind, table.feature_names)
    takes_logarithms = bool(asked.normalize or asked.arcsinh)
    is_transformed = takes_logarithms or bool(asked.scale)

    if look in ("distances", "similarities") and asked.metric is None and not (is_transformed or asked.pca):
        reason = f"the table is square and symmetric, so it is read as {look} (--metric euclidean: as features)"
        return Choice("precomputed" if look == "distances" else "similarity", given, reason)
    if look == "vectors" and asked.metric is None and not is_transformed:
        reason = "the rows look like text vectors, so they are compared by their angle (--metric euclidean overrules)"
        return Choice("cosine", given, reason)
    if look == "cytometry" and asked.arcsinh is None and not takes_logarithms:
        known = table.kind == "cytometry" or table.cofactor
        if cofactor := table.cofactor if known else suited_cofactor(table.values):
            reason = (
                f"the values {'are' if known else 'look like'} cytometry, so they get an arcsinh with cofactor "
                f"{cofactor:g} (--arcsinh COFACTOR sets another, and 0 none)"
            )
            return Choice(plain.metric, replace(given, arcsinh=cofactor), reason)
    if look in ("counts", "intensities") and asked.normalize is None and not takes_logarithms:
        reason = (
            f"the values look like raw {look}, so the rows' totals are evened and logarithms taken "
            "(--no-normalize overrules)"
        )
        return Choice(plain.metric, replace(given, normalize=True), reason)
    if look == "units" and asked.scale is None and not takes_logarithms:
        reason = "the columns seem to be in different units, so each is scaled to unit variance (--no-scale overrules)"
        return Choice(plain.metric, replace(given, scale=True), reason)
    if is_transformed or asked.metric:
        return plain
    return replace(plain, reason="the values are taken as they are (--normalize, --arcsinh and --scale change that)")


def told(choice: Choice, asked: Overrules, steps: Preprocessing) -> list[str]:
    """A line for each choice that the user did not make."""
    reasons = [choice.reason] if choice.reason else []
    if asked.pca is None and steps.projection is not None:
        count = len(steps.projection.components)
        reasons.append(f"the first {count} principal components are kept (--pca N sets the number, and 0 keeps all)")
    return [f"Chose: {reason}" for reason in reasons]
