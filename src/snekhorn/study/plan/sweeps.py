"""The fits behind the papers' tables: grids, settings and files. A task is "clusters" or a protocol."""

from pathlib import Path
from typing import Any

from snekhorn.study.batches import band_values, cover
from snekhorn.study.dependencies import fingerprint
from snekhorn.study.methods import BANDWIDTH_METHODS, METHODS, STORED_AFFINITY
from snekhorn.study.plan import classes
from snekhorn.study.plan.study import Study
from snekhorn.study.protocols import EXPERIMENTS, PROTOCOLS


def experiment(study: Study, dataset: str, task: str) -> dict[str, Any]:
    """A task's seeds and, for a companion experiment, its other settings on this data set."""
    if task not in EXPERIMENTS:
        return {"seeds": study.seeds}
    settings: dict[str, Any] = {"seeds": study.seeds, "max_samples": None} | study.section(task)
    return settings | settings.get("overrides", {}).get(dataset, {}) | {"seeds": sorted(settings["seeds"])}


def grid(study: Study, dataset: str, task: str) -> list[int]:
    """The perplexities, or numbers of neighbours, that a task tries on a data set."""
    values = study.settings.get("grid", [])
    if not study.config["full_grids"]:
        own = study.data.options(dataset)
        values = own.get("grid", values)
        if task == "clusters":
            values = own.get("cluster_grid", values)
        elif task == "library":
            values = own.get("library_grid", own.get("grid", study.settings.get("library_grid", values)))
    return sorted(value for value in values if dataset in study.data.own or value < study.data.size(dataset) - 1)


def sweep(study: Study, dataset: str, task: str, method: str) -> dict[str, Any]:
    """A method's grid and its default. For a bandwidth, `grid` is the range of mean perplexities."""
    if task in EXPERIMENTS:
        return {"grid": [experiment(study, dataset, task)["perplexity"]], "default": None}
    record = study.records[method]
    values = grid(study, dataset, task) if record.grid is None else sorted(record.grid)
    if record.outside:  # whose default is its class's
        return {"grid": values, "counts_neighbors": record.grid is None}
    return {"grid": values[:1] + values[-1:] if method in BANDWIDTH_METHODS else values, "default": record.default}


def _marks_its_own_values(study: Study, method: str) -> bool:
    """Such a method's values are known only once its job runs, so one batch holds them all."""
    return method in BANDWIDTH_METHODS or study.records[method].outside


def fit_records(study: Study, task: str, method: str) -> Any:
    """What says how a method is fitted, for `fingerprint` and `code_files`."""
    record = study.records[method]
    if task == "clusters" or record.outside:
        return record
    protocol = PROTOCOLS[task]
    return [protocol, protocol.variants_of(method), [record.package, record.parameter] if protocol.packages else record]


def figure_records(study: Study) -> Any:
    """As `fit_records`, for the maps of Figures 1 and 7."""
    fits = (fit_records(study, task, method) for task in ("paper", "tuned") for method in ("tsne", "tsnekhorn"))
    return [METHODS["entropic"], *fits]


def fit_settings(study: Study, dataset: str, task: str, method: str, batch: str) -> dict[str, Any]:
    """All that shapes a batch of runs but its seeds: a change to any of it runs the batch again."""
    if study.records[method].outside:
        return {"sweep": sweep(study, dataset, task, method), "method": classes.recipe(study, method)}
    named = {"grid": band_values(batch), "default": None}
    settings = {"sweep": sweep(study, dataset, task, method) if method in BANDWIDTH_METHODS else named}
    protocol = PROTOCOLS.get(task)
    wanted = {
        "records": (True, fingerprint(fit_records(study, task, method))),
        "approximate": (not protocol or protocol.builds_affinity, study.data.approximate(dataset)),
        "max_iter": (protocol and protocol.capped, study.settings["max_iter"]),
        "max_samples": (task in EXPERIMENTS, experiment(study, dataset, task).get("max_samples")),
        **{key: (protocol and not protocol.packages, study.config[key]) for key in ("device", "engine")},
    }
    return settings | {key: value for key, (applies, value) in wanted.items() if applies}


def score_settings(study: Study, dataset: str, task: str) -> dict[str, Any]:
    """Which of the stored runs count, and on which samples."""
    settings = experiment(study, dataset, task)
    sweeps = {
        name: None if _marks_its_own_values(study, name) else sweep(study, dataset, task, name)
        for name in study.methods(dataset, task)
    }
    kept = ("seeds", "max_samples", "scored_samples")
    return {"sweeps": sweeps} | {key: settings[key] for key in kept if key in settings}


def duals_files(study: Study, dataset: str, task: str, method: str, batch: str) -> list[str]:
    """The stored affinities that a batch starts from. All tasks draw on one set of files."""
    builds_affinity = task == "clusters" or PROTOCOLS[task].builds_affinity
    if study.records[method].affinity is not STORED_AFFINITY or not builds_affinity:
        return []
    values = set(band_values(batch))
    shared = {*grid(study, dataset, "clusters"), *grid(study, dataset, "paper"), METHODS["tsnekhorn"].default}
    folder = f"{study.folder}/affinities/{dataset}"
    files = cover(folder, sorted(shared)) + cover(folder, sorted(values - shared))
    return sorted({file for file in files if values & set(band_values(Path(file).stem))})


def run_files(study: Study, dataset: str, task: str) -> list[str]:
    """The clusterings or maps that one score job reads."""
    folder = f"{study.folder}/clusters/{dataset}" if task == "clusters" else f"{study.folder}/maps/{dataset}/{task}"
    files = []
    for method in study.methods(dataset, task):
        if _marks_its_own_values(study, method):
            values = ["powers" if method in BANDWIDTH_METHODS else "sweep"]
        else:
            swept = sweep(study, dataset, task, method)
            values = sorted({*swept["grid"], swept["default"]} - {None})
        files += cover(f"{folder}/{method}", values, experiment(study, dataset, task)["seeds"])
    return files


def count_fits(study: Study, dataset: str, task: str, method: str, batch: str) -> int:
    """About how many fits a batch holds for each seed, for its request of time."""
    if study.records[method].outside:
        return len(sweep(study, dataset, task, method)["grid"]) + 1
    values = 5 if batch.startswith("powers") else len(band_values(batch))
    return values * (len(PROTOCOLS[task].variants_of(method)) if task in PROTOCOLS else 1)
