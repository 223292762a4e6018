"""Batch correction beside harmonypy, which is under the GPL and must be installed by hand: `pip install harmonypy`.

    python benchmarks/batches.py quality FOLDER
    python benchmarks/batches.py time [--rows 100000] [--threads 1]

FOLDER holds an .npz for each data set, with the arrays `X`, `labels` and `batch`. The scores take all pairs of rows, so
a set should have a few thousand at most. The time is taken on drawn data: 15 kinds in 20 batches and 50 columns.
The rules were chosen on five studies of 499 to 2,370 cells, from Zheng et al. (2017), Villani et al. (2017), Kang et
al. (2018, 2021) and Tian et al. (2019), and on one of two species.
"""

import argparse
import logging
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from _common import peak_megabytes, print_table
from scipy.spatial.distance import cdist
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score

import snekhorn

SEEDS = range(3)
NAMES = ["Mixing", "Transfer", "Purity", "ARI", "Purity, own classes"]
_NEIGHBORS, _VOTERS = 15, 5


def harmony(X: np.ndarray, batch: np.ndarray, seed: int, threads: int) -> np.ndarray:
    import harmonypy
    import pandas as pd

    logging.disable(logging.INFO)
    table = pd.DataFrame({"batch": batch.astype(str)})
    return np.asarray(harmonypy.run_harmony(X, table, "batch", random_state=seed, ncores=threads, verbose=False).Z_corr)


METHODS: dict[str, Callable[[np.ndarray, np.ndarray, int, int], np.ndarray]] = {
    "no correction": lambda X, batch, seed, threads: X,
    "harmonypy": harmony,
    "snekhorn": lambda X, batch, seed, threads: snekhorn.correct_batches(X, batch, random_state=seed, n_jobs=threads),
}


def _in_order(Z: np.ndarray) -> np.ndarray:
    """For each row, the others from the nearest on."""
    distances = cdist(Z, Z)
    np.fill_diagonal(distances, np.inf)
    return distances.argsort(axis=1)[:, :-1]


def _purity(order: np.ndarray, labels: np.ndarray) -> float:
    return float((labels[order[:, :_NEIGHBORS]] == labels[:, None]).mean())


def scores(Z: np.ndarray, labels: np.ndarray, batch: np.ndarray) -> list[float]:
    order, mixed, told = _in_order(Z), [], []
    for label in np.unique(labels):
        rows = np.flatnonzero(labels == label)
        if not (by_chance := (batch[rows, None] != batch[rows]).mean()):
            continue  # no other batch has this class
        near = order[rows, :_NEIGHBORS]
        mixed.append(min(1, ((labels[near] == label) & (batch[near] != batch[rows, None])).mean() / by_chance))
        for row in rows:
            voters = order[row][batch[order[row]] != batch[row]][:_VOTERS]
            told.append(np.bincount(labels[voters]).argmax() == label)
    clusters = KMeans(labels.max() + 1, n_init=10, random_state=0).fit_predict(Z)
    return [np.mean(mixed), np.mean(told), _purity(order, labels), adjusted_rand_score(labels, clusters)]


def with_own_classes(labels: np.ndarray, batch: np.ndarray) -> np.ndarray:
    """The rows that remain when the two largest classes are each left in one of the two largest batches."""
    keep = np.ones(len(labels), dtype=bool)
    for label, home in zip(*(np.argsort(-np.bincount(codes))[:2] for codes in (labels, batch)), strict=True):
        keep &= (labels != label) | (batch == home)
    return keep


def quality(paths: list[Path]) -> None:
    table: dict[str, dict[str, np.ndarray]] = {title: {} for title in METHODS}
    for path in paths:
        content = np.load(path)
        X = content["X"].astype(np.float64)
        labels, batch = (np.unique(content[name], return_inverse=True)[1] for name in ("labels", "batch"))
        keep = with_own_classes(labels, batch)
        for title, method in METHODS.items():
            runs = []
            for seed in SEEDS:
                own = np.nan  # where one class is left, purity says nothing
                if np.ptp(labels[keep]):
                    own = _purity(_in_order(method(X[keep], batch[keep], seed, 1)), labels[keep])
                runs.append([*scores(method(X, batch, seed, 1), labels, batch), own])
            table[title][path.stem] = 100 * np.mean(runs, axis=0)
    rows = [(path.stem, title, table[title][path.stem]) for path in paths for title in METHODS]
    rows += [("**mean**", title, np.nanmean(list(table[title].values()), axis=0)) for title in METHODS]
    print_table(["Data", "Method", *NAMES], ([name, title, *(f"{v:.1f}" for v in row)] for name, title, row in rows))


def timed_run(title: str, n: int, threads: int) -> list[str]:
    rng = np.random.default_rng(0)
    kind, batch = rng.integers(15, size=n), rng.integers(20, size=n)
    means = rng.normal(size=(15, 1, 50)) + 0.5 * rng.normal(size=(20, 50)) + 0.15 * rng.normal(size=(15, 20, 50))
    X = rng.normal(size=(n, 50))
    X += means[kind, batch]
    METHODS[title](X[:1000], batch[:1000], 0, threads)  # for its imports
    wall, cpu = time.perf_counter(), time.process_time()
    Z = METHODS[title](X, batch, 0, threads)
    spent = [f"{time.perf_counter() - wall:.1f}", f"{time.process_time() - cpu:.1f}", f"{peak_megabytes():,.0f}"]
    return [title, *spent, f"{100 * scores(Z[:3000], kind[:3000], batch[:3000])[0]:.1f}"]


def times(n: int, threads: int) -> None:
    """Each method has a process of its own, so that the peak of memory is its own."""
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        runs = (pool.submit(timed_run, title, n, threads).result() for title in ("snekhorn", "harmonypy"))
        print_table(["Method", "Seconds", "CPU seconds", "Peak MB", "Mixing"], runs)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", choices=("quality", "time"))
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--rows", type=int, default=100_000)
    parser.add_argument("--threads", type=int, default=1)
    options = parser.parse_args()
    if options.part == "time":
        times(options.rows, options.threads)
    elif files := options.folder and sorted(options.folder.glob("*.npz")):
        quality(files)
    else:
        parser.error("quality needs a folder of .npz files")
