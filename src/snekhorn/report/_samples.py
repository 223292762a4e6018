"""The samples that rows come from, such as cells' donors: they, and not the rows, are independent of each other."""

import re
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from snekhorn.data import FILE, LIBRARY, counted, libraries_of, quoted
from snekhorn.numerics import is_sparse
from snekhorn.options import batch_columns
from snekhorn.prepare import Batches
from snekhorn.report._groups import Classes, Groups, crosstab, value_in_each
from snekhorn.report._proportions import proportion_test

NONE = "none"  # as the column of samples: the rows are independent
_ENDING = r"s?([ _.-]?(id|name|no|nr|number|code))?"
_DONOR = re.compile(rf"(donor|patient|subject|participant|individual|ind|person|mouse|animal){_ENDING}", re.IGNORECASE)
_SAMPLE = re.compile(rf"((bio)?sample|specimen|replicate|library|orig[._]ident){_ENDING}", re.IGNORECASE)
_BATCH = re.compile(rf"(batch|run|lane|plate|chemistry|pool){_ENDING}", re.IGNORECASE)
_ROWS_A_SAMPLE = 1.5  # on average; with fewer, a column of ids has only a few repeats
_MANY_CELLS = 500
_FEWEST_PAIRS, _FEWEST_REPLICATES = 3, 2


class Samples(NamedTuple):
    """A column of samples: each kept row's, or −1, and how it was picked."""

    column: str
    codes: np.ndarray
    names: list[str]
    is_guessed: bool = False

    @classmethod
    def named(cls, groups: Groups, wanted: str) -> Self:
        """Those of a column, or of the libraries in the barcodes."""
        if str(wanted).casefold() == LIBRARY and (libraries := _unlisted(groups).get(LIBRARY)) is not None:
            return cls(LIBRARY, *Classes.of(libraries))
        name, cells = (wanted, _unlisted(groups)[wanted]) if wanted in _unlisted(groups) else groups.column(wanted)
        if not (classes := Classes.of(cells)).names:
            raise ValueError(f"column {quoted(name)} gives no row a sample")
        return cls(name, *classes)


def samples_of(groups: Groups, wanted: str | None) -> Samples | None:
    """The samples that were named, or else guessed. None if the rows count as independent."""
    if wanted is not None:
        if str(wanted).casefold() == NONE and wanted not in groups.columns:
            return None
        samples = Samples.named(groups, wanted)
        return samples if len(samples.names) < (samples.codes >= 0).sum() else None
    columns = groups.columns | _unlisted(groups)
    kinds = [list(filter(pattern.fullmatch, columns)) for pattern in (_DONOR, _SAMPLE)]
    if look_like_cells(groups):
        kinds.append([name for name in (*columns_of_batches(groups), FILE) if name in columns])
    for names in kinds:
        found = [Samples(name, *Classes.of(columns[name]), is_guessed=True) for name in names]
        if found := [each for each in found if 1 < len(each.names) <= (each.codes >= 0).sum() / _ROWS_A_SAMPLE]:
            # Of donors the coarsest column is the safe one. Of batches the finest comes nearest to the samples.
            return (max if names is kinds[-1] and len(kinds) > 2 else min)(found, key=lambda each: len(each.names))
    return None


def _unlisted(groups: Groups) -> dict[str, np.ndarray]:
    """What may name samples without being one of the columns: the ids, and the libraries in barcodes."""
    rows = groups.rows
    found = {rows.id_column or "id": rows.ids, LIBRARY: libraries_of(rows.ids)}
    return {name: cells[groups.kept] for name, cells in found.items() if cells is not None and name not in rows.columns}


def look_like_cells(groups: Groups) -> bool:
    """Whether the rows look like single cells: cytometry, or many rows of counts or of their logarithms."""
    features, rows = groups.findings.features.value, groups.rows
    if rows.kind == "cytometry" or groups.model.steps.settings().get("arcsinh"):
        return True
    if features is None or features.logarithm(rows.kind) != "log1p":
        return False
    return is_sparse(features.values) or len(groups.kept) >= _MANY_CELLS


def corrected_columns(groups: Groups) -> list[str]:
    """The columns whose batches the fit moved. Those that were alike it left as they were."""
    steps = [
        each for step in groups.model.steps.fitted if isinstance(step, Batches) for each in (*step.by_column, step)
    ]
    return _as_spelt(groups, [name for step in steps if step.model.moves_rows for name in batch_columns(step.column)])


def columns_of_batches(groups: Groups) -> list[str]:
    """Those that the fit was given, and those that are named as batches."""
    given = batch_columns(groups.model.steps.settings().get("batch_column"))
    return _as_spelt(groups, [*given, *filter(_BATCH.fullmatch, groups.columns)])


def _as_spelt(groups: Groups, wanted: list[str]) -> list[str]:
    folded = set(map(str.casefold, wanted))
    return [name for name in groups.columns | _unlisted(groups) if name.casefold() in folded] if wanted else []


def shared_donors(groups: Groups, samples: Samples) -> str:
    """A warning if several of the samples come from one donor; else nothing."""
    for name in filter(_DONOR.fullmatch, groups.columns):
        donors = value_in_each(samples.codes, Classes.of(groups.columns[name]).codes)
        if (donors >= 0).all() and 1 < (count := len(set(donors))) < len(donors):
            return (
                f"the {len(donors):,} samples of {quoted(samples.column)} come from {count:,} of {quoted(name)}, but "
                f"count as independent: --sample-column {name} compares those, in pairs where they have both conditions"
            )
    return ""


@dataclass(frozen=True)
class Comparison:
    """Conditions compared in the clusters' shares. A unit is a sample, or its part under one of the conditions."""

    counts: np.ndarray  # of each unit in each cluster
    samples: np.ndarray  # each unit's
    conditions: np.ndarray
    is_paired: bool  # the conditions are compared within the samples
    n_unused: int  # samples that do not fit that design

    @classmethod
    def of(cls, groups: Groups, samples: np.ndarray, conditions: np.ndarray) -> Self:
        """From each kept row's codes. The design is paired if at least half the samples have several conditions."""
        of_samples = value_in_each(samples, conditions)
        n_parted, n_whole = int((of_samples == -2).sum()), int((of_samples >= 0).sum())
        is_paired, width = n_parted >= max(n_whole, 1), max(conditions.max() + 1, 1)
        used = (samples >= 0) & (conditions >= 0) & ((of_samples[samples] == -2) == is_paired)
        pairs, units = np.unique(samples[used] * width + conditions[used], return_inverse=True)
        counts = crosstab(units, groups.codes[used], (len(pairs), len(groups)))
        return cls(counts, pairs // width, pairs % width, is_paired, n_whole if is_paired else n_parted)

    @property
    def design(self) -> str:
        """In words."""
        count = counted(len(set(self.samples)), "sample")
        unused = "with one value" if self.is_paired else "with several values"
        return f"{'within' if self.is_paired else 'between'} {count}" + (
            f", without {self.n_unused:,} {unused}" if self.n_unused else ""
        )

    def p_values(self, scores: np.ndarray | None = None) -> np.ndarray:
        """One for each cluster, or NaN for too few samples. With `scores` of the conditions, the test is of a trend."""
        present, codes, replicates = np.unique(self.conditions, return_inverse=True, return_counts=True)
        blocks = np.unique(self.samples, return_inverse=True)[1] if self.is_paired else None
        if blocks is not None:
            has_enough = blocks.max() + 1 >= _FEWEST_PAIRS
        else:
            has_enough = len(present) > 1 if scores is not None else (replicates >= _FEWEST_REPLICATES).sum() > 1
        if not has_enough:
            return np.full(self.counts.shape[1], np.nan)
        design = np.eye(len(present))[codes] if scores is None else scores[self.conditions][:, None]
        return proportion_test(self.counts, design, blocks)
