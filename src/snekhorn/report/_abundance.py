"""Which clusters grow or shrink between conditions, with samples as the replicates."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from snekhorn.data import cell_text, counted, find_name, quoted
from snekhorn.report._groups import Classes, Groups, crosstab
from snekhorn.report._row_tests import adjusted
from snekhorn.report._samples import Comparison, Samples, columns_of_batches, corrected_columns, shared_donors
from snekhorn.report._shaping import Shaping

_MOST_CONDITIONS = 50
_CONTROL = re.compile(
    r"control|ctrl|ctl|untreated|unstim(ulated)?|healthy|normal|wt|wild[ _-]?type|vehicle|dmso|mock|sham|placebo"
    r"|baseline|pre|before",
    re.IGNORECASE,
)
_LEFT = 0.5  # with less of the conditions' variance left within batches, they are confounded


class Abundance(NamedTuple):
    """The test of each cluster, with the shares behind it."""

    table: pd.DataFrame  # cluster, log2_ratio, p, p_adjusted, and the mean share under each condition
    shares: pd.DataFrame  # sample, condition, cluster, rows and share
    sample: str
    condition: str
    conditions: list[str]  # the reference first
    comparison: Comparison
    warnings: list[str]


def abundance(groups: Groups, sample: str, condition: str, reference: str | None = None) -> Abundance:
    """Compare the clusters' shares. Of several conditions, the ratio is that of the one farthest from the reference."""
    samples, (name, cells) = Samples.named(groups, sample), groups.column(condition)
    conditions = _with_reference_first(name, Classes.of(cells), reference)
    comparison = Comparison.of(groups, samples.codes, conditions.codes)
    if len(present := np.unique(comparison.conditions)) < 2 or present[0] != 0:
        raise ValueError(
            f"the samples of {quoted(samples.column)} do not compare {quoted(conditions.names[0])} with another "
            f"condition of {quoted(name)}"
        )
    counts, totals = comparison.counts, comparison.counts.sum(axis=1, keepdims=True)
    means = np.array([(counts / totals)[comparison.conditions == code].mean(axis=0) for code in present])
    # A cluster that a condition lacks counts as half a row of it, or as the other's share if that is less.
    halves = 0.5 / np.bincount(comparison.conditions, totals.ravel())[present, None]
    floored = np.where(means > 0, means, np.minimum(halves, np.where(means > 0, means, 1).min(axis=0)))
    ratios = np.where(counts.any(axis=0), np.log2(floored[1:] / floored[0]), np.nan)
    warnings = [*_confounded(groups, samples, name, conditions), shared_donors(groups, samples)]
    # A condition that was corrected as a batch is warned of above.
    if name not in corrected_columns(groups) and (reason := Shaping(groups).reason(name, cells)):
        p = np.full(len(groups), np.nan)
        warnings.append(f"{quoted(name)} gets the shares and no p-value, since {reason}")
    elif np.isnan(p := comparison.p_values()).all() and len(groups) > 1:
        warnings.append(
            f"{quoted(name)} is compared {comparison.design}, too few for a p-value, so there are only the shares. "
            + ("A paired test needs three" if comparison.is_paired else "A test needs two under each condition")
        )
    if comparison.n_unused:
        warnings.append(f"{quoted(name)} is compared {comparison.design} of it")
    if n_lacking := int(((samples.codes < 0) | (conditions.codes < 0)).sum()):
        warnings.append(f"{counted(n_lacking, 'row')} without a sample or a condition will not count")
    farthest = ratios[np.nan_to_num(np.abs(ratios)).argmax(axis=0), np.arange(len(groups))]
    names = [conditions.names[code] for code in present]
    table = pd.DataFrame(
        {"cluster": groups.keys, "log2_ratio": farthest, "p": p, "p_adjusted": adjusted(p)}
        | {f"share_{each}": shares for each, shares in zip(names, means, strict=True)}
    )
    shares = pd.DataFrame(
        {
            "sample": np.array(samples.names, dtype=object)[comparison.samples].repeat(len(groups)),
            "condition": np.array(conditions.names, dtype=object)[comparison.conditions].repeat(len(groups)),
            "cluster": np.tile(groups.keys, len(counts)),
            "rows": counts.ravel(),
            "share": (counts / totals).ravel(),
        }
    )
    return Abundance(table, shares, samples.column, name, names, comparison, list(filter(None, warnings)))


def _with_reference_first(name: str, classes: Classes, reference: str | None) -> Classes:
    """Unless it is given, the reference is the condition that is named as a control, or else the first by name."""
    if not 2 <= len(classes.names) <= _MOST_CONDITIONS:
        raise ValueError(
            f"column {quoted(name)} has {counted(len(classes.names), 'value')}, and conditions must be from 2 to "
            f"{_MOST_CONDITIONS}"
        )
    if reference is not None:
        first = find_name(cell_text(reference), classes.names, f"condition in {quoted(name)}")
    else:
        first = next((at for at, each in enumerate(classes.names) if _CONTROL.fullmatch(each)), 0)
    order = [first, *(at for at in range(len(classes.names)) if at != first)]
    return Classes(np.append(np.argsort(order), -1)[classes.codes], [classes.names[at] for at in order])


def _confounded(groups: Groups, samples: Samples, name: str, conditions: Classes) -> Iterator[str]:
    """A warning for each column of batches that nearly gives the condition."""
    corrected = corrected_columns(groups)
    for column in columns_of_batches(groups):
        batches = Samples.named(groups, column)
        units = np.unique(np.column_stack([samples.codes, conditions.codes, batches.codes]), axis=0)
        units = units[(units >= 0).all(axis=1)]
        if len(set(units[:, 1])) < 2 or len(set(units[:, 2])) < 2:
            continue
        table = crosstab(units[:, 2], units[:, 1])
        table = table[table.any(axis=1)]
        if _impurity(table) >= _LEFT * _impurity(table.sum(axis=0, keepdims=True)):
            continue
        start = f"the condition {quoted(name)} is confounded with the batch {quoted(column)}"
        if column in corrected:
            yield f"{start}, which was corrected: that may have removed real differences between the conditions"
        elif table.sum(axis=1).max() > 1:  # batches of one sample each are replicates like any others
            yield f"{start}, so a difference between the conditions may be one between the batches"


def _impurity(table: np.ndarray) -> float:
    """Gini's, summed over the rows of a table of counts: the variance of its columns' indicators within the rows."""
    return float(table.sum() - ((table**2).sum(axis=1) / table.sum(axis=1)).sum())
