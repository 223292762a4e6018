"""Intermediate results: arrays and plain values in one .npz file, written whole or not at all."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from snekhorn.data import atomic_path

FORMAT, FORMAT_FILE = 2, "format.json"  # of a results folder; one without that file has format 1
STUDIES = ("paper", "authors", "genomics", "ours")  # joined in results/published, in this order
SUITE_STUDY = "suite"  # whose leaderboard is published with them
_PLAIN = "plain_values"


def save(path: str | Path, **values: Any) -> None:
    """Store arrays as they are and all else as JSON."""
    arrays: dict[str, Any] = {key: value for key, value in values.items() if isinstance(value, np.ndarray)}
    plain = json.dumps({key: value for key, value in values.items() if key not in arrays})
    arrays[_PLAIN] = np.array(plain)
    with atomic_path(path) as partial:
        np.savez(partial, **arrays)


def load(path: str | Path, arrays: bool = True) -> dict[str, Any]:
    """What `save` was given."""
    with np.load(path) as stored:
        values = dict(stored) if arrays else {_PLAIN: stored[_PLAIN]}
    return {**json.loads(values.pop(_PLAIN).item()), **values}


def write_text(path: str | Path, text: str) -> None:
    with atomic_path(path) as partial:
        partial.write_text(text, encoding="utf-8", newline="\n")


def write_csv(path: str | Path, frame: Any) -> None:
    """Write a data frame with six significant digits."""
    write_text(path, frame.to_csv(index=False, float_format="%.6g", lineterminator="\n"))


def write_json(path: str | Path, value: Any) -> None:
    write_text(path, json.dumps(value, indent=2, ensure_ascii=False) + "\n")


def read_json(path: str | Path) -> Any:
    return json.loads(Path(path).read_text(encoding="utf-8"))
