"""The GPU's grid engine on torch's CPU device: time, recall, and the forces on the finished maps. See docs/gpu.md."""

import argparse
import time
from typing import Any

import numpy as np
import torch
from _common import dataset, print_table, timed

from snekhorn import RankMap, metrics
from snekhorn.embedding._kernels import Student
from snekhorn.embedding.engines._choice import Plan
from snekhorn.embedding.engines._potentials import KernelPotential
from snekhorn.embedding.engines.device import _grid

CPU = torch.device("cpu")


def scaling(sizes: list[int]) -> None:
    """On one thread: the threads of torch wait for each other at every operation, which a busy machine makes slow."""
    RankMap(engine="torch_grid", max_iter=2, refine_iter=2).fit(dataset("mnist", 3000)[0])
    RankMap(engine="grid").fit(dataset("mnist", 3000)[0])
    rows, forces = [], []
    for n in sizes:
        X = dataset("mnist", n)[0]
        for engine in ("auto", "torch_grid"):
            started = time.process_time()
            seconds, model = timed(RankMap(engine=engine, n_jobs=1, random_state=0).fit, X)
            used = time.process_time() - started
            recall = metrics.neighbor_recall(X, model.embedding_, 10, sample_size=5000)
            extent = np.ptp(model.embedding_, axis=0).max()
            rows.append((f"{n:,}", model.engine_, f"{seconds:.1f}", f"{used:.1f}", f"{recall:.3f}", f"{extent:.0f}"))
        forces += force_errors(model)
        if n <= 10_000:
            forces += force_errors(RankMap(3, random_state=0).fit(X))
    print_table(("Points", "Engine", "Seconds", "CPU seconds", "Recall@10", "Width of the map"), rows)
    print_table(("Map", "Engine", "Worst row sum", "Repulsive forces", "Resolution"), forces)


def force_errors(model: RankMap) -> list[tuple[str, ...]]:
    Z, rows = model.embedding_.T, []
    for plan in (Plan("exact", None, False), Plan("grid", None, False), Plan("torch_grid", CPU, False)):
        engine: Any = plan.build(model.affinity_.matrix, np.float32)
        for _ in range(5 if plan.name == "grid" else 1):  # which settles on a spacing
            sums = engine.sums(KernelPotential(Student()), engine.array(Z), engine.array(np.ones(Z.shape[1])))
        totals, push = np.asarray(sums.totals), np.asarray(sums.push)
        if plan.name == "exact":
            true_totals, true_push = totals, push
            continue
        errors = abs(totals / true_totals - 1).max(), np.linalg.norm(push - true_push) / np.linalg.norm(true_push)
        resolution = ""
        if plan.device:
            resolution = f"{engine.mesh.nodes} nodes" if engine.mesh else f"width {_grid._WIDTHS[engine.effort]}"
        rows.append((f"{Z.shape[1]:,}, {len(Z)}-D", plan.name, *(f"{error:.2%}" for error in errors), resolution))
    return rows


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[10_000, 40_000])
    scaling(parser.parse_args().sizes)
