"""`snekhorn compile`: the commands on made-up tables of each kind, which leaves their kernels in the cache."""

import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from snekhorn.analysis import Console, MapOptions, Run, embed, map_table, transform
from snekhorn.cli._terminal import Terminal
from snekhorn.cli._workers import Workers
from snekhorn.data import Source
from snekhorn.embedding import KernelPotential, Plan, Student
from snekhorn.metrics import group_rank_sums
from snekhorn.neighbors import EXACT_UP_TO
from snekhorn.numerics import fit_pca, in_blocks, moments
from snekhorn.options import AsAsked, Neighborhood, Optimization, Outputs, Reading
from snekhorn.runtime import SMALL, cache_folder, limit_threads, steps_go_to

_KINDS = 5
_FEW, _MANY = 400, 2600  # rows; the second are enough for the mesh, the k-d tree and the search among words


def compile_all(n_jobs: int | None, quiet: bool, *, with_workers: bool) -> None:
    """Compile what ordinary runs on this kind of processor need, and say where it is kept."""
    if (folder := cache_folder()) is None:
        raise ValueError("compiled code cannot be kept here: set NUMBA_CACHE_DIR to a folder that you can write to")
    terminal = Terminal(quiet, has_output=True)
    with Workers([], n_jobs if with_workers else 1) as workers, TemporaryDirectory() as scratch, limit_threads(n_jobs):
        workers.expect(_MANY)
        runs = _runs(Path(scratch))
        with terminal.working("Compiling") as progress, steps_go_to(None), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about tables that the user never sees
            for done, run in enumerate(runs):
                progress(done, len(runs))
                run()
    kept = folder.parents[1] if folder.name == "__pycache__" else folder.parent
    terminal.say(f"The compiled code for this kind of processor is in {kept}")


def _runs(folder: Path) -> list[Callable[[], object]]:
    mapped = partial(_map_and_place, folder)
    return [
        lambda: mapped(_numbers(_FEW, 20), batch_column="batch"),
        lambda: mapped(_numbers(SMALL // 2, 20)),
        lambda: mapped(_numbers(_FEW, 4), n_clusters=3),
        lambda: mapped(_numbers(_MANY, 4), sketch=_FEW),
        lambda: mapped(_numbers(EXACT_UP_TO + 1000, 10), batch_column="batch"),
        lambda: mapped(_counts(_FEW), normalize=True),
        lambda: mapped(_counts(_MANY), normalize=True),
        lambda: mapped(_texts(_FEW), text_column="text"),
        lambda: mapped(_texts(_MANY), text_column="text"),
        _large_matrices,
        _wide_map,
        lambda: _embed(_numbers(_FEW, 20), folder),
    ]


def _map_and_place(folder: Path, table: Any, **options: Any) -> None:
    model, page = folder / "model", folder / "map.html"
    outputs = {"output": folder / "map.csv", "plot": page, "save_model": model, "markers": folder / "markers.csv"}
    map_table(MapOptions.of(table, options | outputs | {"details": True}, Console(), "compile"))
    transform(Run(Source.of(table), Reading(), Outputs(folder / "placed.csv", details=True)), model, None, "cpu")


def _embed(table: pd.DataFrame, folder: Path) -> None:
    run = Run(Source.of(table), Reading(), Outputs(folder / "map.csv"))
    embed(run, "tsnekhorn", AsAsked(), Neighborhood(), Optimization(), 0)


def _large_matrices() -> None:
    """The passes over a matrix in memory and in blocks, without the 300 MB that a streamed file would take."""
    counts = _counts(_MANY)
    for kind in (np.int32, np.int64):  # files hold either
        counts.indptr, counts.indices = counts.indptr.astype(kind), counts.indices.astype(kind)
        for X in (counts, in_blocks(counts)):
            moments(X)
            fit_pca(X, 2)
            group_rank_sums(X, np.arange(_MANY) % _KINDS, _KINDS)


def _wide_map() -> None:
    """The mesh's kernels for a map that is wide or has a stray point, which no small table is sure to give."""
    Z = np.random.default_rng(0).normal(scale=100, size=(2, _MANY)).astype(np.float32)
    Z[:, 0] = 10_000
    engine = Plan("grid", None, in_blocks=False).build(sparse.csr_array(sparse.identity(_MANY)), np.float32)
    engine.sums(KernelPotential(Student()), Z, np.ones_like(Z[0]))


def _of_kinds(n_rows: int, width: int) -> np.ndarray:
    """Each row's centre, which is one of a few."""
    return np.random.default_rng(0).normal(size=(_KINDS, width))[np.arange(n_rows) % _KINDS]


def _numbers(n_rows: int, width: int) -> pd.DataFrame:
    rng = np.random.default_rng(1)
    batch = rng.integers(2, size=n_rows)
    values = 4 * _of_kinds(n_rows, width) + batch[:, None] + rng.normal(size=(n_rows, width))
    return pd.DataFrame(values).add_prefix("x").assign(batch=np.array(["a", "b"])[batch])


def _counts(n_rows: int) -> sparse.csr_array:
    return sparse.csr_array(np.random.default_rng(1).poisson(np.exp(_of_kinds(n_rows, 2100)) / 2).astype(np.float64))


def _texts(n_rows: int) -> pd.DataFrame:
    rng = np.random.default_rng(1)
    words = np.array(["".join(letters) for letters in rng.choice(list("abcdefghijklmnop"), (500, 6))])
    chosen = np.argsort(-2 * _of_kinds(n_rows, len(words)) - rng.gumbel(size=(n_rows, len(words))))[:, :20]
    return pd.DataFrame({"text": [" ".join(row) for row in words[chosen]]})
