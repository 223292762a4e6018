"""Whole fits of MNIST on a GPU beside the CPU's engines, and the forces on the finished maps. See docs/gpu.md.

Without a GPU it runs on torch's CPU device, which checks the forces and says nothing about a GPU's time.
"""

import argparse
from typing import Any

import numpy as np
import torch
from _common import dataset, print_table, timed

from snekhorn import RankMap, metrics
from snekhorn.embedding import KernelPotential, Plan, Student
from snekhorn.estimators import METHODS
from snekhorn.runtime import to_numpy

DEVICE = torch.device("cuda" if torch.cuda.is_available() else "cpu")
# The method, the map's dimensions, the rows, and the GPU's engine.
CASES = [
    ("rank_map", 2, 10_000, "torch_grid"),
    ("rank_map", 2, 70_000, "torch_grid"),
    ("rank_map", 2, 300_000, "torch_grid"),
    ("rank_map", 2, 1_000_000, "torch_grid"),
    ("rank_map", 3, 70_000, "torch_grid"),
    ("tsnekhorn", 2, 10_000, "torch_grid"),
    ("tsnekhorn", 2, 70_000, "torch_grid"),
    ("tsnekhorn", 2, 10_000, "torch_fused"),
]
_COLUMNS = "Method", "Rows", "Engine", "Threads", "Warm-up seconds", "Seconds", "Recall@10", "Peak GPU MB"


def fits(cases: list[tuple[str, int, int, str]], cpu_threads: list[int]) -> Any:
    """A row of the table for each case, on the GPU and on each number of CPU threads. The GPU gets the fewest."""
    for method, d, n, engine in cases:
        X = dataset("mnist", n)[0]
        places = [(engine, DEVICE, min(cpu_threads))]
        places += [("grid" if engine == "torch_grid" else "exact", "cpu", threads) for threads in cpu_threads]
        for name, device, threads in places:
            model = METHODS[method](d, engine=name, device=device, n_jobs=threads, random_state=0)
            steps = model.max_iter
            warm_up = timed(model.set_params(max_iter=2).fit, X[:16_000])[0]
            on_gpu = name == engine and DEVICE.type == "cuda"
            if on_gpu:
                torch.cuda.reset_peak_memory_stats()
            seconds = timed(model.set_params(max_iter=steps).fit, X)[0]
            peak = f"{torch.cuda.max_memory_allocated() / 1e6:,.0f}" if on_gpu else ""
            recall = 100 * metrics.neighbor_recall(X, model.embedding_, 10, sample_size=1000)
            yield f"{method}, {d}-D", f"{n:,}", name, threads, f"{warm_up:.1f}", f"{seconds:.1f}", f"{recall:.1f}", peak


def force_errors(d: int, n: int) -> Any:
    """How far each approximate engine is from the exact sums, on a finished map."""
    model = RankMap(d, random_state=0).fit(dataset("mnist", n)[0])
    Z, exact = model.embedding_.T, None
    for plan in (Plan("exact", None, False), Plan("grid", None, False), Plan("torch_grid", DEVICE, False)):
        engine: Any = plan.build(model.affinity_.matrix, np.float32)
        for _ in range(5 if plan.name == "grid" else 1):  # which settles on a spacing
            sums = engine.sums(KernelPotential(Student()), engine.array(Z), engine.array(np.ones(n)))
        totals, push = to_numpy(sums.totals), to_numpy(sums.push)
        if exact is None:
            exact = totals, push
            continue
        errors = abs(totals / exact[0] - 1).max(), np.linalg.norm(push - exact[1]) / np.linalg.norm(exact[1])
        yield f"{n:,}, {d}-D", plan.name, *(f"{error:.2%}" for error in errors)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--up-to", type=int, default=1_000_000 if DEVICE.type == "cuda" else 10_000, metavar="ROWS")
    parser.add_argument("--cpu-threads", type=int, nargs="+", default=[2])
    arguments = parser.parse_args()
    print(f"torch {torch.__version__} on {torch.cuda.get_device_name() if DEVICE.type == 'cuda' else 'the CPU'}")
    print_table(_COLUMNS, fits([case for case in CASES if case[2] <= arguments.up_to], arguments.cpu_threads))
    errors = [*force_errors(2, min(40_000, arguments.up_to)), *force_errors(3, min(10_000, arguments.up_to))]
    print_table(("Map", "Engine", "Worst row sum", "Repulsive forces"), errors)
