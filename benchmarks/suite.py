"""The quality of our maps and clusters beside their peers', over many labelled data sets and three seeds.

    python benchmarks/suite.py maps FOLDER
    python benchmarks/suite.py clusters FOLDER

FOLDER holds an .npz for each data set, with the arrays `X` and `labels`. Each result is kept under
results/benchmarks/suite/, so a run that was cut short goes on; delete a method's folder there to run it anew.
"""

import argparse
from collections.abc import Callable
from pathlib import Path

import numpy as np
from _common import OUT, print_table
from _methods import CLUSTERS, CLUSTERS_GIVEN_K, MAPS
from _scores import NAMES, scores
from sklearn.metrics import adjusted_rand_score

SEEDS = range(3)
Sets = dict[str, tuple[np.ndarray, np.ndarray]]


def results(title: str, name: str, method: Callable[..., np.ndarray], X: np.ndarray, *given: int) -> list[np.ndarray]:
    paths = [OUT / "suite" / title / f"{name} {seed}.npy" for seed in SEEDS]
    for seed, path in zip(SEEDS, paths, strict=True):
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            np.save(path, method(X, seed, 1, *given))
    return [np.load(path) for path in paths]


def maps(sets: Sets) -> None:
    """Each cell is RankMap's score, and its lead over openTSNE's."""
    table = {}
    for name, (X, labels) in sets.items():
        drawn = [Z for title in ("RankMap", "openTSNE") for Z in results(title, name, MAPS[title], X)]
        table[f"{name}, {len(X):,}"] = scores(X, labels, drawn).reshape(2, len(SEEDS), -1).mean(axis=1)
    table["**mean**"] = np.mean(list(table.values()), axis=0)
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
    table["**mean**"] = np.mean(list(table.values()), axis=0)
    print_table(
        ["Data (classes)", *(column[0] for column in columns)],
        ([name, *(f"{score:.1f}" for score in row)] for name, row in table.items()),
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", choices=("maps", "clusters"))
    parser.add_argument("folder", type=Path)
    options = parser.parse_args()
    files = {path.stem: np.load(path) for path in sorted(options.folder.glob("*.npz"))}
    if not files:
        parser.error(f"{options.folder} holds no .npz file")
    {"maps": maps, "clusters": clusters}[options.part]({name: (f["X"], f["labels"]) for name, f in files.items()})
