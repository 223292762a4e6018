"""The quality of our maps and clusters beside their peers', over many labelled data sets and three seeds.

    python benchmarks/suite.py maps FOLDER
    python benchmarks/suite.py clusters FOLDER

FOLDER holds an .npz for each data set, with the arrays `X` and `labels`; sets in a subfolder are a family, and get a
mean of their own. Each result is kept under results/benchmarks/suite/, so a run that was cut short goes on. It is used
again only for the same data, the same code and the same versions of the installed packages.
"""

import argparse
import hashlib
from collections.abc import Callable
from functools import cache
from importlib.metadata import distributions
from pathlib import Path
from typing import Any

import numpy as np
from _common import OUT, print_table
from _methods import CLUSTERS, CLUSTERS_GIVEN_K, MAPS
from _scores import NAMES, scores
from sklearn.metrics import adjusted_rand_score

import snekhorn
from snekhorn.data._atomic import atomic_path

SEEDS = range(3)
OURS = ("RankMap", "Communities")
Sets = dict[str, tuple[np.ndarray, np.ndarray]]


@cache
def code_digest(ours: bool) -> bytes:
    """Of all that could change a result. A peer's do not depend on our library, and so outlive its edits."""
    files = [Path(__file__).with_name("_methods.py"), *sorted(Path(snekhorn.__file__).parent.rglob("*.py")) * ours]
    versions = sorted(f"{package.name} {package.version}" for package in distributions())
    return hashlib.sha256(repr([versions, *(path.read_bytes() for path in files)]).encode()).digest()


def results(title: str, name: str, method: Callable[..., np.ndarray], X: np.ndarray, *given: int) -> list[np.ndarray]:
    code = code_digest(ours=title.startswith(OURS))
    key = hashlib.sha256(code + repr((X.shape, X.dtype, given)).encode() + X.tobytes()).hexdigest()[:16]
    paths = [OUT / "suite" / title / f"{name} {key} {seed}.npy" for seed in SEEDS]
    for seed, path in zip(SEEDS, paths, strict=True):
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            with atomic_path(path) as partial:
                np.save(partial, method(X, seed, 1, *given))
    return [np.load(path) for path in paths]


def add_means(table: dict[str, Any]) -> None:
    families = sorted({name.rpartition("/")[0] for name in table} - {""})
    rows = {f"**{family}**": [table[name] for name in table if name.startswith(f"{family}/")] for family in families}
    table |= {name: np.mean(some, axis=0) for name, some in (rows | {"**mean**": list(table.values())}).items()}


def maps(sets: Sets) -> None:
    """Each cell is RankMap's score, and its lead over openTSNE's."""
    table = {}
    for name, (X, labels) in sets.items():
        drawn = [Z for title in ("RankMap", "openTSNE") for Z in results(title, name, MAPS[title], X)]
        table[f"{name}, {len(X):,}"] = scores(X, labels, drawn).reshape(2, len(SEEDS), -1).mean(axis=1)
    add_means(table)
    print_table(
        ["Data", *NAMES],
        ([name, *(f"{ours:.1f} ({ours - peer:+.1f})" for ours, peer in both.T)] for name, both in table.items()),
    )


def clusters(sets: Sets) -> None:
    """Each cell is an adjusted Rand index, times 100."""
    columns = [(title, method, False) for title, method in CLUSTERS.items()]
    columns += [(f"{title}, k given", method, True) for title, method in CLUSTERS_GIVEN_K.items()]
    table = {}
    for name, (X, labels) in sets.items():
        k = len(set(labels))
        found = [results(title, name, method, X, *[k] * takes_k) for title, method, takes_k in columns]
        table[f"{name} ({k})"] = [100 * np.mean([adjusted_rand_score(labels, one) for one in runs]) for runs in found]
    add_means(table)
    print_table(
        ["Data (classes)", *(column[0] for column in columns)],
        ([name, *(f"{score:.1f}" for score in row)] for name, row in table.items()),
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", choices=("maps", "clusters"))
    parser.add_argument("folder", type=Path)
    options = parser.parse_args()
    paths = sorted(options.folder.rglob("*.npz"))
    files = {path.relative_to(options.folder).with_suffix("").as_posix(): np.load(path) for path in paths}
    if not files:
        parser.error(f"{options.folder} holds no .npz file")
    {"maps": maps, "clusters": clusters}[options.part]({name: (f["X"], f["labels"]) for name, f in files.items()})
