"""Threads, megabytes and minutes for a job, from the size of its data. Each log ends with what the job did use."""

from pathlib import Path

from snekhorn.study.datasets import CATALOGUE
from snekhorn.study.plan import Leaderboard, Study, sweeps
from snekhorn.study.protocols import PROTOCOLS

_STREAMED, _STREAMED_MB = (".h5ad", ".zarr", ".h5", ".parquet"), 8000
_PYTHON_MB = 700  # the interpreter with numba and scikit-learn, while it compiles
_TORCH_MB = 800
_START_MINUTES = 5  # imports and compilation, on a slow shared disk
_DENSE_ARRAYS = 8  # n×n float64 arrays that the Newton solver or an eigensolver holds at once
_BYTES_PER_EDGE = 200
_SECONDS_PER_PAIR_AND_FIT = 1e-5
_SECONDS_PER_POINT_AND_FIT = 0.02
_THREADED_SIZE = 20_000


def threads(study: Study, dataset: str) -> int:
    """Small fits run best side by side, one to a core."""
    return 4 if study.data.size(dataset) > _THREADED_SIZE else 1


def reading_megabytes(study: Study, dataset: str) -> float:
    """Room for a few float64 copies of the raw data."""
    if dataset in CATALOGUE:
        return _PYTHON_MB + 40 * CATALOGUE[dataset].n_samples * CATALOGUE[dataset].n_features / 1e6
    return _files_megabytes(study.data.raw_files(dataset))


def mapping_megabytes(study: Study, dataset: str) -> float:
    """Room for `snekhorn map` on a user's file, which it reads in blocks if the format allows that."""
    paths, whole = study.data.raw_files(dataset), reading_megabytes(study, dataset) + study.data.size(dataset) / 250
    return min(whole, _STREAMED_MB) if len(paths) == 1 and Path(paths[0]).suffix.lower() in _STREAMED else whole


def _files_megabytes(paths: list[str]) -> float:
    files = [file for path in map(Path, paths) for file in [path, *path.glob("*")]]
    return _PYTHON_MB + 30 * sum(file.stat().st_size for file in files if file.exists()) / 1e6


def pairwise_megabytes(study: Study, dataset: str, with_torch: bool = False) -> float:
    """Room for an affinity and what is computed from it."""
    n = study.data.size(dataset)
    perplexity = max([30, *sweeps.grid(study, dataset, "paper"), *sweeps.grid(study, dataset, "clusters")])
    row = _BYTES_PER_EDGE * min(n, 6 * perplexity) if study.data.approximate(dataset) else 8 * _DENSE_ARRAYS * n
    return _PYTHON_MB + _TORCH_MB * with_torch + n * row / 1e6


def dense_megabytes(n_samples: int, n_features: int) -> float:
    return _PYTHON_MB + 8 * n_samples * (_DENSE_ARRAYS * n_samples + 6 * n_features) / 1e6


def score_megabytes(study: Study, dataset: str, n_runs: int) -> float:
    return (
        _PYTHON_MB
        + min(study.data.size(dataset), 10_000) ** 2 * 16 / 1e6
        + 50 * n_runs * study.data.size(dataset) / 1e6
    )


def fit_minutes(study: Study, dataset: str, n_fits: int) -> float:
    n = study.data.size(dataset)
    seconds = _SECONDS_PER_POINT_AND_FIT * n if study.data.approximate(dataset) else _SECONDS_PER_PAIR_AND_FIT * n**2
    return _START_MINUTES + n_fits * (1 + seconds) / 60


def experiment_needs(study: Study, dataset: str, experiment: str, n_fits: int) -> tuple[float, float]:
    """Megabytes and minutes. The estimators go sparse above about 3,000 samples, but for the record's `pair_cost`."""
    n = min(study.data.size(dataset), sweeps.experiment(study, dataset, experiment)["max_samples"] or 2**62)
    pair_bytes, pair_seconds = PROTOCOLS[experiment].pair_cost
    held = max(pair_bytes * n**2, 8 * _DENSE_ARRAYS * min(n, 3000) ** 2 + 50_000 * n)
    return _PYTHON_MB + _TORCH_MB + held / 1e6, _START_MINUTES + n_fits * (pair_seconds * n**2 + 0.005 * n) / 60


def preparing_megabytes(board: Leaderboard, key: str) -> float:
    """Room to read and prepare one of a leaderboard's data sets."""
    entry = board.entries[key]
    if entry.origin == "catalogue":
        return reading_megabytes(board.study, entry.name)
    return _PYTHON_MB + _files_megabytes(board.data_inputs(key)["raw"])


def limited_needs(board: Leaderboard, method: str, n_datasets: int) -> tuple[float, float]:
    """Megabytes and minutes for fits that all reach the leaderboard's limits, which must act before a scheduler's."""
    n_tasks = 2 if board.study.records[method].makes == "clusters" else 1
    n_fits = n_datasets * n_tasks * len(board.seeds)
    # A fit that is stopped costs a new start, and memory may grow between two samples of it.
    minutes = 3 * _START_MINUTES + n_fits * (board.settings["max_seconds"] + 30) / 60
    return _PYTHON_MB + 1.1 * board.settings["max_megabytes"], minutes
