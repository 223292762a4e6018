"""The clusters that a report speaks of, and the columns that they are compared in."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from snekhorn.data import Table, as_quantity, as_text, find_name, known_labels
from snekhorn.fit import QC, Findings, Model, marker_table

_MOST_CODES, _ROWS_A_CODE = 10, 5  # so few whole numbers in a row, each in so many rows on average, are classes


class Classes(NamedTuple):
    """A column of classes: each row's code, or −1 for a gap, and the classes' names."""

    codes: np.ndarray
    names: list[str]

    @classmethod
    def of(cls, cells: np.ndarray) -> Self:
        """The classes of texts with "" for a gap, or of numbers with NaN. Names go 2 before 10."""
        codes, values = pd.factorize(pd.Series(cells).where(is_known(cells)), sort=True)
        names = list(as_text(values))
        order = sorted(range(len(names)), key=lambda at: _natural(names[at]) if cells.dtype == object else at)
        return cls(np.append(np.argsort(order), -1)[codes].astype(np.int64), [names[at] for at in order])


def _natural(name: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name.casefold())


def is_known(cells: np.ndarray) -> np.ndarray:
    """Which cells are no gaps."""
    return cells != "" if cells.dtype == object else ~np.isnan(cells)


def holds_classes(cells: np.ndarray) -> bool:
    """Texts do, and two values, and a few whole numbers that repeat, which may be codes."""
    if cells.dtype == object:
        return True
    values = np.unique(known := cells[~np.isnan(cells)])
    if len(values) <= 2:
        return True
    are_few = len(values) <= len(known) / _ROWS_A_CODE and np.ptp(values) < _MOST_CODES
    return bool(are_few and (values == np.rint(values)).all())


def crosstab(first: np.ndarray, second: np.ndarray, shape: tuple[int, int] | None = None) -> np.ndarray:
    """How many rows have each pair of codes. Rows with a code of −1 do not count."""
    height, width = shape or (first.max() + 1, second.max() + 1)
    known = (first >= 0) & (second >= 0)
    return np.bincount(first[known] * width + second[known], minlength=height * width).reshape(height, width)


def value_in_each(owners: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """For each of the `owners`, the one code that its rows have: −1 if they have none, and −2 if several."""
    known, count = (owners >= 0) & (codes >= 0), owners.max() + 1
    lowest, highest = np.full(count, np.iinfo(np.int64).max), np.full(count, -1)
    np.minimum.at(lowest, owners[known], codes[known])
    np.maximum.at(highest, owners[known], codes[known])
    return np.where((highest < 0) | (lowest == highest), highest, -2)


@dataclass(frozen=True)
class Groups:
    """A model's clusters, of which one whose rows were given several names counts as its parts, 3.1 and 3.2.

    Rows that were left out of the clusters are in neither `codes` nor `columns`.
    """

    model: Model
    findings: Findings  # whose clusters are these groups
    keys: np.ndarray  # what tables call each: its cluster's number, or texts if any cluster is parted
    rows: Table  # all of them, with the columns of any further sheets

    @classmethod
    def of(cls, model: Model, rows: Table | None = None) -> Self:
        """`rows` is the model's table with further columns."""
        findings = model.findings
        assert findings is not None
        codes, keys = parts_of(findings)
        if keys.dtype == object:
            findings = replace(findings, columns=findings.columns | {"cluster": codes})
        return cls(model, findings, keys, rows or findings.rows)

    @property
    def is_parted(self) -> bool:
        """Whether the names part any cluster."""
        return self.keys.dtype == object

    @cached_property
    def names(self) -> list[str]:
        """The names that were given, or else those by the markers, or else ""."""
        return [""] * len(self) if self.findings.names is None else list(self.findings.names[: len(self)])

    def __len__(self) -> int:
        return len(self.keys)

    @cached_property
    def kept(self) -> np.ndarray:
        """The rows that are in a cluster."""
        return np.flatnonzero(self.findings.columns["cluster"] >= 0)

    @property
    def left_out(self) -> Counter[str]:
        """How many rows are in no cluster, by the reason."""
        findings = self.findings
        reasons = Counter(() if findings.left_out is None else findings.left_out.reasons)
        reasons["empty"] += findings.n_rows - len(self.kept)
        reasons["gaps, so not in the table"] += self.rows.n_dropped
        return +reasons

    @property
    def flagged(self) -> Counter[str]:
        """How many of the kept rows quality control flagged, by the reason."""
        return Counter(filter(None, self.findings.columns[QC][self.kept]) if QC in self.findings.columns else ())

    @property
    def suspicion(self) -> str:
        """A warning if any cluster is suspect; else nothing."""
        checks = self.findings.checks
        suspects = [str(cluster) for cluster, why in enumerate(checks.suspect if checks else ()) if why]
        if not suspects:
            return ""
        which = f"clusters {', '.join(suspects)} are" if len(suspects) > 1 else f"cluster {suspects[0]} is"
        return f"{which} suspect, so what is found there may be an artefact of the measurement"

    @cached_property
    def codes(self) -> np.ndarray:
        """Each kept row's group, from 0."""
        return self.findings.columns["cluster"][self.kept].astype(np.int64)

    @cached_property
    def titles(self) -> list[str]:
        """Each group for a figure or a heading: its key, and its name if the user gave one or the rows are texts."""
        given = [name for _, name in self.findings.parts] or [""] * len(self)
        names = given if self.findings.texts is None else self.names
        return [
            str(key) if name in ("", key, f"cluster {key}") else f"{key} {name}"
            for key, name in zip(self.keys, names, strict=True)
        ]

    @cached_property
    def markers(self) -> pd.DataFrame:
        """As `Analysis.markers`."""
        frame = marker_table(self.findings)
        return frame.assign(cluster=self.keys[frame.cluster])

    @cached_property
    def columns(self) -> dict[str, np.ndarray]:
        """The kept rows' labels and annotations, but for texts and given names: words with "" for a gap, or numbers."""
        skipped = {self.rows.text_column, None if self.findings.given_names is None else self.rows.label_column}
        return {name: self._typed(cells)[self.kept] for name, cells in self.rows.columns.items() if name not in skipped}

    def column(self, wanted: str) -> tuple[str, np.ndarray]:
        """The name and the cells of one of `columns`, in another case if need be."""
        names = list(self.columns)
        if wanted not in names and wanted in (self.rows.feature_names or ()) and self.rows.values.shape[1]:
            raise ValueError(
                f"column {wanted!r} was a feature, so it shaped the clusters: map again with --ignore-column {wanted}"
            )
        name = names[find_name(str(wanted), names, "column beside the features")]
        return name, self.columns[name]

    def _typed(self, cells: np.ndarray) -> np.ndarray:
        """Labels that are numbered are classes still."""
        are_classes = cells is self.rows.labels and len(set(cells)) <= len(cells) / _ROWS_A_CODE
        if not are_classes and (numbers := as_quantity(cells)).dtype != object:
            return np.where(np.isfinite(numbers), numbers, np.nan)
        return np.where(known_labels(replace(self.rows, labels=cells, label_column=None)).rows, cells, "")


def parts_of(findings: Findings) -> tuple[np.ndarray, np.ndarray]:
    """Each row's group or −1, and the groups' keys. A part named 3.2 keeps that key, and others take free ones."""
    clusters, parts = findings.columns["cluster"], findings.parts
    if len(parts) <= clusters.max() + 1:
        return clusters, np.arange(clusters.max() + 1)
    keys: list[str] = []
    for cluster, name in parts:
        names = [other for owner, other in parts if owner == cluster]
        if len(names) == 1 or re.fullmatch(rf"{cluster}\.\d+", name):
            keys.append(str(cluster) if len(names) == 1 else name)
        else:
            numbered = (f"{cluster}.{number}" for number in range(1, len(names) + 1))
            keys.append(next(key for key in numbered if key not in names and key not in keys))
    order = sorted(range(len(keys)), key=lambda at: _natural(keys[at]))
    code_of = {parts[at]: code for code, at in enumerate(order)}
    assert findings.given_names is not None
    codes = [code_of.get(part, -1) for part in zip(clusters.tolist(), findings.given_names, strict=True)]
    return np.array(codes), np.array(keys, dtype=object)[order]
