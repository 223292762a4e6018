"""Which files hold a sweep's runs. A file's name says what it holds, so that only missing runs become jobs.

`10_30.seeds_0_1` is the grid values 10 and 30, each with the seeds 0 and 1. `powers` stands for a bandwidth's values,
and `sweep` for all those of a plain class. On the leaderboard, `iris+wine` holds one method's fits on two data sets.
"""

import re
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any

from snekhorn.study import store

BATCH = r"(?:\d+(?:_\d+)*|powers|sweep)(?:\.seeds(?:_\d+)+)?"
_BAND_WIDTH = 100  # a job runs the values in (0, 100], or in (100, 200], and so on
_MOST_SEEDS = 10
SETS = r"[\w-]+(?:\+[\w-]+)*"
_MOST_SETS, _LONGEST_NAME = 8, 110  # a whole path must fit into the 260 characters of Windows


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
            jobs.setdefault((0 if isinstance(value, str) else (value - 1) // _BAND_WIDTH, suffix), []).append(value)
    names += [_joined(band) + suffix for (_, suffix), band in jobs.items()]
    return [f"{folder}/{name}.npz" for name in sorted(names)]


def cover_sets(folder: str, datasets: Sequence[str]) -> list[str]:
    """The names of the files in `folder` that hold only some of `datasets`, and of new ones for the rest.

    Starting a method takes longer than most fits, so a job has several data sets. Once all the files are there, the
    answer is the one that planned them.
    """
    missing, names = set(datasets), []
    for path in sorted(Path(folder).glob("[!.]*.npz")):
        if (held := set(path.stem.split("+"))) <= missing:
            missing -= held
            names.append(path.stem)
    jobs: list[list[str]] = []
    for dataset in filter(missing.__contains__, datasets):
        if not jobs or len(jobs[-1]) == _MOST_SETS or len("+".join([*jobs[-1], dataset])) > _LONGEST_NAME:
            jobs.append([])
        jobs[-1].append(dataset)
    return sorted([*names, *map("+".join, jobs)])


def _stored_seeds(path: Path) -> list[int]:
    """A name of format 1 does not give its seeds."""
    return [record["seed"] for record in store.load(path, arrays=False)["records"]]


def _joined(numbers: Sequence[Any]) -> str:
    return "_".join(map(str, numbers))
