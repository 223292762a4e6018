"""Each column of the table against the clusters."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from snekhorn.arguments import as_dense
from snekhorn.data import counted, quoted
from snekhorn.report._groups import Classes, Groups, holds_classes, is_known, value_in_each
from snekhorn.report._row_tests import Tested, adjusted, cramers_v, epsilon_squared, of_classes, of_numbers
from snekhorn.report._samples import NONE, Comparison, Samples, look_like_cells, samples_of, shared_donors
from snekhorn.report._shaping import NARROW, Shaping
from snekhorn.report._survival import Survival, log_rank

MOST_CLASSES = 200
# A column that no name gives away as the samples has so many classes, of so many rows, and is not the clusters again.
_FEWEST_OWNERS, _FEWEST_OF_CELLS, _ROWS_AN_OWNER, _AS_THE_CLUSTERS = 6, 4, 20, 0.8


class Associations(NamedTuple):
    """The tests, with what must be said of them."""

    table: pd.DataFrame  # column, test, effect, p, p_adjusted, and the effect's measure and the number of rows
    warnings: list[str]
    samples: Samples | None
    survival: Survival | None


def associations(groups: Groups, survival: str | Sequence[str] | None, sample: str | None) -> Associations:
    """Test every column that did not shape the clusters, and describe the others. The smallest p-value comes first."""
    samples, shaping = samples_of(groups, sample), Shaping(groups)
    followed = None if survival is None else Survival.of(groups, survival)
    skipped = () if followed is None else (followed.time_name, followed.event_name)
    owners = _possible_owners(groups) if samples is None and sample is None else []
    found: list[tuple[str, Tested, int]] = []
    warnings = _warnings(groups, samples, sample)
    for name, cells in groups.columns.items():
        if name in skipped:  # by itself, a censored time would pass for an event's
            continue
        own, reason = samples or _owner(name, cells, owners), shaping.reason(name, cells)
        if samples is not None and name == samples.column:
            reason = reason or "it names the samples"
        elif own is not None and samples is None and not reason:
            warnings.append(
                f"{quoted(name)} has one value for each of {quoted(own.column)}, so those are its replicates "
                f"(--sample-column {NONE} takes the rows)"
            )
        found.append((name, _compared(groups, cells, own, reason), int(is_known(cells).sum())))
    if followed is not None:
        found.append((followed.title, _of_survival(groups, followed, samples, shaping), len(followed.times)))
    for name, cells in narrow_features(groups).items():
        if name in groups.columns:  # a sheet has it too
            continue
        found.append((name, _compared(groups, cells, None, "it shaped the clusters"), int(is_known(cells).sum())))
    table = pd.DataFrame(
        [(name, each.test, each.effect, each.p, np.nan, each.measure, count) for name, each, count in found],
        columns=["column", "test", "effect", "p", "p_adjusted", "measure", "rows"],
    ).astype({"effect": float, "p": float})
    table["p_adjusted"] = adjusted(table.p.to_numpy())
    table = table.sort_values(["p", "effect"], ascending=[True, False], kind="stable", ignore_index=True)
    return Associations(table, warnings if table.p.notna().any() or samples else [], samples, followed)


def narrow_features(groups: Groups) -> dict[str, np.ndarray]:
    """The kept rows' numeric features with NaN for what was imputed, unless they are too many to list."""
    rows, features = groups.rows, groups.findings.features.value
    if not 0 < rows.values.shape[1] <= NARROW or features is None or features.is_opaque:
        return {}
    values = as_dense(rows.values[groups.kept]).astype(np.float64)
    if rows.imputed is not None:
        values[rows.imputed[groups.kept].nonzero()] = np.nan
    return dict(
        zip(rows.feature_names or [f"feature {at + 1}" for at in range(values.shape[1])], values.T, strict=True)
    )


def _warnings(groups: Groups, samples: Samples | None, wanted: str | None) -> list[str]:
    if samples is not None and samples.is_guessed:
        return [
            f"the rows are taken to come from the {counted(len(samples.names), 'sample')} of {quoted(samples.column)}, "
            f"which are the replicates (--sample-column picks another column, or {NONE})"
        ]
    if samples is not None:
        return list(filter(None, [shared_donors(groups, samples)]))
    if wanted is None and look_like_cells(groups):
        return [
            "the rows look like cells, and no column names their samples, so each cell counts as a replicate. That is "
            "right for one sample only: for several, give --sample-column"
        ]
    return []


def _possible_owners(groups: Groups) -> list[Samples]:
    """The columns of many rows a class, the coarsest first."""
    found = [Samples(name, *Classes.of(cells)) for name, cells in groups.columns.items() if cells.dtype == object]
    fewest, most = _FEWEST_OF_CELLS if look_like_cells(groups) else _FEWEST_OWNERS, len(groups.kept) / _ROWS_AN_OWNER
    fitting = [
        each
        for each in found
        if fewest <= len(each.names) <= most and cramers_v(groups.codes, each.codes) < _AS_THE_CLUSTERS
    ]
    return sorted(fitting, key=lambda each: len(each.names))


def _owner(name: str, cells: np.ndarray, owners: list[Samples]) -> Samples | None:
    """The column whose classes each have one value of the cells, as a clinic's patients share its region."""
    classes = Classes.of(cells)
    for owner in owners:
        is_finer = len(owner.names) > len(classes.names) - (cells.dtype != object)
        if owner.column != name and is_finer and (value_in_each(owner.codes, classes.codes) >= 0).all():
            return owner if len(classes.names) > 1 else None
    return None


def _compared(groups: Groups, cells: np.ndarray, samples: Samples | None, reason: str) -> Tested:
    """`reason` says why the column is only described, if it is."""
    known = is_known(cells)
    clusters, values, are_classes = groups.codes[known], cells[known], holds_classes(cells)
    classes = Classes.of(cells)
    if len(classes.names) < 2 or len(np.unique(clusters)) < 2:
        return Tested(f"none: one {'value' if len(classes.names) < 2 else 'cluster'}", np.nan, "", np.nan)
    if are_classes and len(classes.names) > min(MOST_CLASSES, max(2, len(values) / 2)):
        return Tested(f"none: {reason or f'{len(classes.names):,} classes are too many'}", np.nan, "", np.nan)
    if not reason and samples is None:
        return of_classes(clusters, classes.codes[known]) if are_classes else of_numbers(clusters, values)
    size = (
        (cramers_v(clusters, classes.codes[known]), "Cramér's V")
        if are_classes
        else (epsilon_squared(clusters, values), "epsilon squared")
    )
    if reason or samples is None:
        return Tested(f"described: {reason}", *size, np.nan)
    design, p = _by_samples(groups, cells, classes, samples)
    if np.isnan(p).all():
        return Tested(f"described: too few samples of {quoted(samples.column)}", *size, np.nan)
    return Tested(f"shares {design}", *size, float(np.nanmin(adjusted(p))))  # Simes's p-value for any cluster


def _by_samples(groups: Groups, cells: np.ndarray, classes: Classes, samples: Samples) -> tuple[str, np.ndarray]:
    """The design in words, and each cluster's p-value.

    A sample's own number is tested by its rank. One that varies within the samples parts each into two halves.
    """
    of_samples = value_in_each(samples.codes, classes.codes)
    is_within = (of_samples == -2).sum() >= (of_samples >= 0).sum()
    if is_within and not holds_classes(cells):
        ranks = pd.Series(cells).groupby(samples.codes).rank()
        is_high = ranks > ranks.groupby(samples.codes).transform("mean")
        comparison = Comparison.of(groups, samples.codes, np.where(np.isnan(cells), -1, is_high))
        return comparison.design, comparison.p_values()
    comparison = Comparison.of(groups, samples.codes, classes.codes)
    if is_within or cells.dtype == object or holds_classes(comparison.conditions.astype(np.float64)):
        return comparison.design, comparison.p_values()
    scores = np.zeros(len(classes.names))
    scores[comparison.conditions] = stats.rankdata(comparison.conditions)
    return comparison.design, comparison.p_values(scores)


def _of_survival(groups: Groups, survival: Survival, samples: Samples | None, shaping: Shaping) -> Tested:
    if len(np.unique(survival.clusters)) < 2:
        return Tested("none: one cluster", np.nan, "", np.nan)
    names = survival.time_name, survival.event_name
    reason = next(filter(None, (shaping.reason(name, groups.columns[name]) for name in names)), "")
    if not reason and samples is not None:
        reason = f"the rows of a sample of {quoted(samples.column)} are not independent"
    if reason:
        return Tested(f"described: {reason}", np.nan, "", np.nan)
    return log_rank(survival.clusters, survival.times, survival.events)
