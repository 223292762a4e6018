"""Raw counts summed by cluster and sample, with the design table that DESeq2 and edgeR take beside them."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from snekhorn.arguments import Matrix
from snekhorn.data import counted, made_unique, quoted, warn
from snekhorn.metrics import group_sums
from snekhorn.numerics import Streamed
from snekhorn.report._groups import Classes, Groups, is_known, value_in_each
from snekhorn.report._samples import Samples

MOST_SUMS = 200_000_000


class _Units(NamedTuple):
    codes: np.ndarray  # each kept row's, or −1
    index: pd.MultiIndex


def raw_counts(groups: Groups) -> Matrix | None:
    """The features as they were read, with zeros for gaps; None unless they are whole and not negative."""
    features = groups.findings.features.value
    if features is None or features.n_indicators or groups.rows.text_column is not None:
        return None
    X = features.values if features.imputed is None else features.values - features.imputed.multiply(features.values)
    are_counts = all(X.over_blocks(lambda _, block: _are_counts(block))) if isinstance(X, Streamed) else _are_counts(X)
    return X if are_counts else None


def _are_counts(X: Matrix) -> bool:
    cells = X.data if sparse.issparse(X) else np.asarray(X)
    return bool(cells.min(initial=0) >= 0 and (cells == np.rint(cells)).all())


def pseudobulk(groups: Groups, sample: str, condition: str | None = None) -> pd.DataFrame:
    """A row for each cluster and sample that share any rows, and a column for each gene."""
    if (X := raw_counts(groups)) is None:
        raise ValueError(
            "a pseudobulk sums raw counts, and this model's features are not whole numbers from 0 up: map the counts. "
            "In an AnnData, --matrix picks their layer"
        )
    units, features = _units(groups, sample, condition), groups.findings.features.value
    assert features is not None
    if len(units.index) * X.shape[1] > MOST_SUMS:
        raise ValueError(
            f"a pseudobulk is limited to {MOST_SUMS:,} sums, and {len(units.index):,} pairs of a cluster and a sample "
            f"have {X.shape[1]:,} features each: is {quoted(sample)} the column of samples?"
        )
    if n_lacking := int((units.codes < 0).sum()):
        warn(f"{counted(n_lacking, 'row')} without a sample or a condition will not be summed")
    codes = np.full(X.shape[0], -1)
    codes[groups.kept] = units.codes
    sums = group_sums(X, codes, len(units.index))[:-1]
    return pd.DataFrame(np.rint(sums).astype(np.int64), units.index, made_unique(features.titles))


def pseudobulk_design(groups: Groups, sample: str, condition: str | None = None) -> pd.DataFrame:
    """For each row of the `pseudobulk`, its `n_cells`, and every column that has one value in each sample."""
    units = _units(groups, sample, condition)
    owners = np.append(pd.factorize(units.index.get_level_values("sample"))[0], -1)[units.codes]
    design = {"n_cells": np.bincount(units.codes[units.codes >= 0])}
    for name, cells in groups.columns.items():
        if owners.max() >= 0 and (value_in_each(owners, Classes.of(cells).codes) > -2).all():
            known = pd.Series(cells).where(is_known(cells))
            values = known.groupby(owners).transform("first").groupby(units.codes).first().drop(-1, errors="ignore")
            title = f"input_{name}" if name in (*design, *units.index.names) else name
            if name != "sample" or list(values) != list(units.index.get_level_values("sample")):
                design[title] = values.to_numpy()
    return pd.DataFrame(design, units.index)


def _units(groups: Groups, sample: str, condition: str | None) -> _Units:
    """A donor that has several conditions is a sample under each, named as 101_ctrl."""
    _, samples, names, _ = Samples.named(groups, sample)
    if condition is not None:
        conditions = Classes.of(groups.column(condition)[1])
        is_parted, width = (value_in_each(samples, conditions.codes) == -2).any(), len(conditions.names)
        known = (samples >= 0) & (conditions.codes >= 0)
        samples = np.where(known, samples * width + conditions.codes if is_parted else samples, -1)
        names = made_unique(f"{name}_{each}" for name in names for each in conditions.names) if is_parted else names
    codes = np.full(len(samples), -1)
    pairs, codes[samples >= 0] = np.unique((groups.codes * len(names) + samples)[samples >= 0], return_inverse=True)
    levels = [groups.keys[pairs // len(names)], np.array(names, dtype=object)[pairs % len(names)]]
    return _Units(codes, pd.MultiIndex.from_arrays(levels, names=["cluster", "sample"]))
