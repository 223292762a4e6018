"""Value labels, as Stata, SPSS and SAS keep them, and R after importing from those."""

import re
import warnings
from collections import Counter
from collections.abc import Mapping
from typing import Any

import pandas as pd

from snekhorn.data._names import cell_text, listed, quoted

_NO_ANSWER = re.compile(
    r"\b(missing|refus|declin|don.?t know|do not know|unknown|no answer|not (applicable|asked|answered)|inapplicable)",
    re.IGNORECASE,
)


def apply_labels(frame: pd.DataFrame, labels: Mapping[str, Mapping[Any, str]]) -> list[str]:
    """Turn each column whose values all have labels into categories, in the order of their codes.

    `labels` has each column's, by their codes. A column with other values too, such as an age whose top code is
    "90 or more", stays as it is. Returns the summary's notes.
    """
    whole, partial, doubtful = [], [], []
    for name, own in labels.items():
        values = frame[name].mask(frame[name] == "")
        present = set(values.dropna().unique())
        if not (used := present & own.keys()):
            continue
        if used == present:
            is_text = isinstance(next(iter(used)), str)  # beside numbers, letters are the codes of gaps
            levels = _distinct({code: own[code] for code in sorted(c for c in own if isinstance(c, str) == is_text)})
            frame[name] = pd.Categorical(values.map(levels), list(levels.values()), ordered=not is_text)
            whole.append(name)
        else:
            partial.append(name)
            doubtful += [(name, code) for code in sorted(used) if _NO_ANSWER.search(own[code])]
    if doubtful:
        name, code = doubtful[0]
        codes = ",".join(dict.fromkeys(cell_text(code) for _, code in doubtful))
        warnings.warn(
            f"in {listed(dict.fromkeys(name for name, _ in doubtful), 3)}, codes such as {cell_text(code)} for "
            f"{quoted(labels[name][code])} are not declared as missing, so they count as numbers: "
            f"--missing impute,{codes} makes gaps of them",
            stacklevel=2,
        )
    notes = {"value labels in": whole, "the codes, of which only some have labels, in": partial}
    return [f"{note} {listed(names, 3)}" for note, names in notes.items() if names]


def _distinct(labels: dict[Any, str]) -> dict[Any, str]:
    """The middle of a scale often has one label for several codes, or an empty one."""
    labels = {code: label.strip() for code, label in labels.items()}
    counts = Counter(labels.values())
    return {
        code: label if label and counts[label] == 1 else f"{cell_text(code)} {label}".strip()
        for code, label in labels.items()
    }
