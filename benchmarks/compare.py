"""Time, peak memory and quality of our maps and clusters beside the fastest peers, on two threads.

    python benchmarks/compare.py [--up-to ROWS] [--only METHOD ...] [--resume]

Each method has a process of its own. All warm up first; then one at a time is timed. On the small sets, a time is the
median of three fits. A run that was cut short goes on with --resume.
"""

import argparse
import json
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
from _common import OUT, dataset, peak_megabytes, print_table, timed
from _methods import CLUSTERS, MAPS
from sklearn.metrics import adjusted_rand_score

from snekhorn.study.stages._map_scores import class_scores, picture_scores, structure_scores

THREADS = 2
SMALL, MNIST, MILLION = [("coil20", 1440), ("digits", 1797)], ("mnist", 70_000), ("mnist", 1_000_000)
CASES = {
    "RankMap": [*SMALL, MNIST, MILLION],
    "RankMap, 3-D": [*SMALL, MNIST],
    "RankMap, 5-D": [*SMALL, MNIST],
    "t-SNEkhorn": [*SMALL, MNIST],
    "umap-learn": [MNIST],  # it compiles for minutes more below 4,096 rows
    "umap-learn, 5-D": [MNIST],
    "PaCMAP": [*SMALL, MNIST],
    "scikit-learn-intelex": [*SMALL, MNIST],
    "openTSNE": [*SMALL, MNIST],
    "Communities": [MNIST, MILLION],
    "Leiden": [MNIST],
}
# Rows enough to load and compile what the large fits use.
WARM_UP = {"RankMap": 16_000, "Communities": 16_000, "Leiden": 8500, "openTSNE": 200, "scikit-learn-intelex": 300}
LOG = OUT / "compare.jsonl"


def warm_up(method: str) -> None:
    for n in {WARM_UP.get(method, 4200), *([300] if SMALL[0] in CASES[method] else [])}:
        (MAPS | CLUSTERS)[method](dataset("mnist", n)[0], 0, THREADS)


def measure(method: str, name: str, n: int) -> dict[str, Any]:
    X = dataset(name, n)[0]
    seconds, result = timed((MAPS | CLUSTERS)[method], X, 0, THREADS, repeats=3 if (name, n) in SMALL else 1)
    np.save(OUT / f"{method} {name} {n}.npy", result)
    # Sizes rise, so the process's peak after a fit is that fit's.
    return {"method": method, "data": name, "n": n, "seconds": seconds, "megabytes": peak_megabytes()}


def logged() -> list[dict[str, Any]]:
    return [json.loads(line) for line in LOG.read_text().splitlines()]


def run(methods: list[str], up_to: int) -> None:
    done = {(record["method"], record["data"], record["n"]) for record in logged()}
    jobs = [(method, *case) for method in methods for case in CASES[method] if case[1] <= up_to]
    jobs = sorted(set(jobs) - done, key=lambda job: (job[2], methods.index(job[0])))
    for name, n in {job[1:] for job in jobs}:
        dataset(name, n)  # prepared here, so that it counts in no method's memory
    workers = {job[0]: ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) for job in jobs}
    for method, warmed in {method: worker.submit(warm_up, method) for method, worker in workers.items()}.items():
        if error := warmed.exception():
            print(f"{method} is left out: {error!r}", flush=True)
            jobs = [job for job in jobs if job[0] != method]
    print("All are warm; timing begins.", flush=True)
    for job in jobs:
        record = workers[job[0]].submit(measure, *job).result()
        with LOG.open("a") as lines:
            print(json.dumps(record), file=lines)
    for worker in workers.values():
        worker.shutdown()
    print("Timing is over.", flush=True)


def report(records: list[dict[str, Any]]) -> None:
    maps, clusters = [], []
    for name, n in sorted({(record["data"], record["n"]) for record in records}, key=lambda case: case[1]):
        X, labels = dataset(name, n)
        found = {record["method"]: record for record in records if (record["data"], record["n"]) == (name, n)}
        for methods, rows in ((MAPS, maps), (CLUSTERS, clusters)):
            ran = [found[method] for method in methods if method in found]
            results = [np.load(OUT / f"{record['method']} {name} {n}.npy") for record in ran]
            if methods is CLUSTERS:
                quality = [[100 * adjusted_rand_score(labels, result), result.max() + 1] for result in results]
            else:
                scores = structure_scores(X, results) | class_scores(labels, results) if results else {}
                scores |= picture_scores(results)
                quality = list(zip(*scores.values(), strict=True))
            for record, values in zip(ran, quality, strict=True):
                cost = f"{record['seconds']:.3g}", f"{record['seconds'] / ran[0]['seconds']:.1f}"
                shown = (f"{value:.1f}" if isinstance(value, float) else value for value in values)
                rows.append([f"{name}, {n:,}", record["method"], *cost, f"{record['megabytes']:,.0f}", *shown])
    header = ["Data", "Method", "Seconds", "× ours", "Peak MB"]
    print_table([*header, "Recall@10", "R_NX area", "Global", "kNN accuracy", "Silhouette", "Room"], maps)
    print_table([*header, "ARI", "Clusters"], clusters)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--up-to", type=int, default=1_000_000, help="the largest size")
    parser.add_argument("--only", nargs="+", choices=CASES, default=list(CASES), metavar="METHOD")
    parser.add_argument("--resume", action="store_true")
    options = parser.parse_args()
    dataset("mnist")
    if not (options.resume and LOG.exists()):
        LOG.write_text("")
    run(options.only, options.up_to)
    report(logged())


if __name__ == "__main__":
    main()
