"""Data, clocks and tables for the benchmarks. Data files are read from SNEKHORN_DATA_DIR, or else `data/`."""

import os
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from snekhorn.data._atomic import atomic_path
from snekhorn.numerics._pca import fit_pca
from snekhorn.study.datasets import CATALOGUE, fetch, load

OUT = Path("results/benchmarks")


def files(name: str) -> list[Path]:
    folder, paths = Path(os.environ.get("SNEKHORN_DATA_DIR", "data")), []
    for source in CATALOGUE[name].files:
        paths.append(folder / source.name if (folder / source.name).exists() else OUT / "downloads" / source.name)
        if not paths[-1].exists():
            fetch(source, paths[-1], folder)
    return paths


def _raw(name: str) -> Any:
    return load(name, files(name))


def dataset(name: str, n: int | None = None) -> tuple[np.ndarray, np.ndarray | None]:
    """The first n rows in at most 50 principal components, and their labels. MNIST grows by shifting its images."""
    path = OUT / f"{name}.npz"
    if not path.exists():
        samples = _raw(name)
        X = fit_pca(samples.X, 50).apply(samples.X) if samples.X.shape[1] > 50 else samples.X
        OUT.mkdir(parents=True, exist_ok=True)
        with atomic_path(path) as partial:
            np.savez(partial, X=X, **({} if samples.labels is None else {"labels": samples.labels}))
    stored = np.load(path)
    X, labels = stored["X"], stored.get("labels")
    if n is not None and n > len(X) and name == "mnist":
        path, labels = OUT / f"mnist {n}.npy", np.resize(labels, n)
        if not path.exists():
            with atomic_path(path) as partial:
                np.save(partial, _shifted_mnist(n))
        X = np.load(path)
    return X[:n], None if labels is None else labels[:n]


def _shifted_mnist(n: int) -> np.ndarray:
    pixels = _raw("mnist").X
    projection, images = fit_pca(pixels, 50), pixels.reshape(-1, 28, 28)
    shifts = sorted(((x, y) for x in range(-3, 4) for y in range(-3, 4)), key=lambda shift: np.hypot(*shift))
    X = np.empty((n, 50))
    for start, shift in zip(range(0, n, len(images)), shifts, strict=False):
        for at in range(0, min(len(images), n - start), 10_000):
            moved = np.roll(images[at : min(at + 10_000, n - start)], shift, axis=(1, 2)).reshape(-1, 784)
            X[start + at : start + at + len(moved)] = projection.apply(moved)
    return X


def timed(function: Callable[..., Any], *arguments: Any, repeats: int = 1, **options: Any) -> tuple[float, Any]:
    """The median wall time in seconds, and the last result."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = function(*arguments, **options)
        seconds.append(time.perf_counter() - start)
    return float(np.median(seconds)), result


def peak_megabytes() -> float:
    """This process's peak resident memory, on Linux. Unlike `ru_maxrss`, it does not inherit the parent's."""
    status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    return int(status["VmHWM"].split()[0]) * 1024 / 1e6


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    print("\n| " + " | ".join(header) + " |\n|" + "---|" * len(header))
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
