"""`snekhorn check-gpu`: each torch engine against the CPU's, as a table to paste into a bug report."""

import platform
import time
import warnings
from typing import Any, NamedTuple

import numpy as np

from snekhorn import __version__, metrics
from snekhorn.embedding import ON_CPU, KernelPotential, Plan, Student
from snekhorn.estimators import METHODS
from snekhorn.runtime import Device, GpuError, check_gpu, free_bytes, in_units, resolve_device, thread_count, to_numpy


class Case(NamedTuple):
    engine: str
    method: str
    n_components: int
    n: int


CASES = (
    Case("torch", "tsnekhorn", 2, 1500),
    Case("torch_fused", "tsnekhorn", 2, 1500),
    Case("torch_grid", "rank_map", 2, 30_000),
    Case("torch_grid", "rank_map", 3, 5000),
    Case("torch_grid", "tsnekhorn", 2, 5000),
    Case("torch_grid", "tsne", 2, 5000),
)
_STEPS = 250
_SMALLER_ON_CPU = 8  # torch's CPU device gets this many times fewer points
_FORCE_BOUNDS = {"exact": 1e-3, "grid": 0.02}
_RECALL_BOUND = 0.03  # two fits that differ by rounding end in maps that differ by up to half of this
_COLUMNS = "Engine", "Method", "Points", "Force error", "Recall@10", "Seconds", "Warm-up seconds", "Verdict"


def check(device: str) -> bool:
    """Print the report, and return whether every engine agreed with the CPU."""
    place = _choose(device)
    print("\nEach pair is the torch engine's / the CPU engine's. Forces are set against the CPU's exact engine.\n")
    print("| " + " | ".join(_COLUMNS) + " |\n" + "|---" * len(_COLUMNS) + "|", flush=True)
    n_failed, notes = 0, []
    for case in CASES:
        case = case._replace(n=case.n // _SMALLER_ON_CPU) if place.type == "cpu" else case
        with warnings.catch_warnings(record=True) as warned:
            warnings.filterwarnings("always", "torch cannot compile")
            try:
                cells, faults = _compare(case, place)
            except Exception as error:  # the other engines are still worth a look
                cells, faults = [""] * 4, [f"{type(error).__name__}: {error}"]
        uncompiled = [str(warning.message) for warning in warned if "torch cannot compile" in str(warning.message)]
        notes += uncompiled
        verdict = "ok, not compiled" if uncompiled else "ok"
        if faults:
            verdict = " ".join(f"FAILED: {'; '.join(faults)}".split())
        method = f"{case.method}, {case.n_components}-D"
        print("| " + " | ".join([case.engine, method, f"{case.n:,}", *cells, verdict]) + " |", flush=True)
        n_failed += bool(faults)
    if notes:  # as on Windows, where torch comes without Triton
        print(f"\nNote: {notes[0]}. That costs only time. Compiling needs a C compiler, and Triton for a GPU.")
    print(f"\n{n_failed} of {len(CASES)} checks failed." if n_failed else f"\nAll {len(CASES)} checks passed.")
    return not n_failed


def _choose(device: str) -> Device:
    """The device to check; says what it is."""
    place = resolve_device(device, need_torch=True)
    import torch

    versions = f"snekhorn {__version__}, torch {torch.__version__}, CUDA {torch.version.cuda or 'none'}"
    print(f"{versions}, Python {platform.python_version()}, {platform.platform()}, {thread_count()} CPU threads")
    if place.type == "cuda":
        check_gpu(place, 0, "the check", "free some")
        capability = ".".join(map(str, torch.cuda.get_device_capability(place)))
        print(f"GPU: {torch.cuda.get_device_name(place)}, capability {capability}, {in_units(free_bytes(place))} free")
        return place
    if device == "auto":
        try:
            resolve_device("cuda")
        except GpuError as error:
            print(f"No GPU: {str(error).partition(', but ')[2].rpartition(';')[0]}.")
    print("This runs on torch's CPU device, with fewer points. Its times say nothing about a GPU.")
    return place


def _compare(case: Case, device: Device) -> tuple[list[str], list[str]]:
    """The case's cells in the report, and what is wrong."""
    X, on_cpu = _curved_clusters(case.n), ON_CPU[case.engine]
    models, seconds, warm_up = [], [], []
    for where in ({"engine": case.engine, "device": device}, {"engine": on_cpu}):
        model = METHODS[case.method](case.n_components, random_state=0, **where)
        warm_up.append(_seconds(model.set_params(max_iter=2), X[:500]))
        seconds.append(_seconds(model.set_params(max_iter=_STEPS), X))
        models.append(model)
    recalls = [metrics.neighbor_recall(X, model.embedding_, 10, sample_size=2000) for model in models]

    ours = Plan(case.engine, device, case.engine == "torch")
    plans = ours, ours, Plan(on_cpu, None, False), Plan("exact", None, False)
    found, again, theirs, exact = (_forces(plan, models[1]) for plan in plans)
    errors = [np.sqrt(((f - exact) ** 2).sum((1, 2)) / (exact**2).sum((1, 2))).max() for f in (found, theirs)]
    holds = {
        "the forces are wrong": errors[0] <= max(_FORCE_BOUNDS[on_cpu], errors[1]),
        "the forces differ from run to run": np.array_equal(found, again, equal_nan=True),
        "the map keeps fewer neighbours": recalls[0] >= recalls[1] - _RECALL_BOUND,
    }
    pairs = (errors, ".1e"), (recalls, ".3f"), (seconds, ".2f"), (warm_up, ".1f")
    return [f"{a:{form}} / {b:{form}}" for (a, b), form in pairs], [fault for fault, ok in holds.items() if not ok]


def _seconds(model: Any, X: np.ndarray) -> float:
    """A fit ends by reading its map, so the device has finished too."""
    start = time.perf_counter()
    model.fit(X)
    return time.perf_counter() - start


def _forces(plan: Plan, model: Any) -> np.ndarray:
    """The pull and the push on a fitted map."""
    engine, Z = plan.build(model.affinity_.matrix, np.float32), model.embedding_.T
    sums = engine.sums(KernelPotential(Student()), engine.array(Z), engine.array(np.ones(Z.shape[1])))
    return np.stack([to_numpy(sums.pull), to_numpy(sums.push)])


def _curved_clusters(n: int) -> np.ndarray:
    """Ten clusters in 30 dimensions, each a bent sheet of four."""
    rng = np.random.default_rng(0)
    hidden = rng.normal(size=(n, 4)) + 4 * rng.normal(size=(10, 4))[np.arange(n) % 10]
    return np.sin(hidden @ rng.normal(scale=0.2, size=(4, 30)))
