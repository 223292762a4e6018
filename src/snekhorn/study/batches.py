"""Which files hold a sweep's runs. A file's name says what it holds, so that only missing runs become jobs.

`10_30.seeds_0_1` is the grid values 10 and 30, each with the seeds 0 and 1. `powers` stands for a bandwidth's values.
"""

import re
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any

from snekhorn.study import store

BATCH = r"(?:\d+(?:_\d+)*|powers)(?:\.seeds(?:_\d+)+)?"
_BAND_WIDTH = 100  # a job runs the values in (0, 100], or in (100, 200], and so on
_MOST_SEEDS = 10


def band_values(batch: str) -> list[Any]:
    return [int(value) if value.isdigit() else value for value in batch.partition(".")[0].split("_")]


def batch_seeds(batch: str) -> list[int]:
    return [int(seed) for seed in batch.partition(".seeds")[2].split("_")[1:]]


def cover(folder: str, values: Sequence[Any], seeds: Sequence[int] | None = None) -> list[str]:
    """The files in `folder` that hold some of `values` × `seeds`, and new ones for the rest.

    The answer stays the same while the new files appear, as it must: on a cluster, every job plans anew.
    """
    wanted: Sequence[Any] = seeds or [None]
    missing, names = set(product(values, wanted)), []
    for path in sorted(Path(folder).glob("*.npz")):
        if not re.fullmatch(BATCH, path.stem):
            continue
        held = seeds and (batch_seeds(path.stem) or _stored_seeds(path))
        if found := missing & set(product(band_values(path.stem), held or wanted)):
            missing -= found
            names.append(path.stem)
    jobs: dict[tuple[int, str], list[Any]] = {}
    for value in values:
        lacking = [seed for seed in wanted if (value, seed) in missing]
        for start in range(0, len(lacking), _MOST_SEEDS):
            suffix = f".seeds_{_joined(lacking[start : start + _MOST_SEEDS])}" if seeds else ""
            jobs.setdefault((0 if value == "powers" else (value - 1) // _BAND_WIDTH, suffix), []).append(value)
    names += [_joined(band) + suffix for (_, suffix), band in jobs.items()]
    return [f"{folder}/{name}.npz" for name in sorted(names)]


def _stored_seeds(path: Path) -> list[int]:
    """A name of format 1 does not give its seeds."""
    return [record["seed"] for record in store.load(path, arrays=False)["records"]]


def _joined(numbers: Sequence[Any]) -> str:
    return "_".join(map(str, numbers))
