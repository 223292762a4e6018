"""The files of a study's figures and tables, and what the jobs that make them need to know of the config."""

from pathlib import Path
from typing import Any

from snekhorn.study.datasets import CATALOGUE
from snekhorn.study.plan import leaderboard, sweeps
from snekhorn.study.plan.study import Study
from snekhorn.study.protocols import EXPERIMENTS
from snekhorn.study.store import STUDIES

_PUBLISHED = "results/published"
# Any other experiment has a figure for each data set.
_FIGURES_OF = {"ablation": ["ablation"], "starts": [f"coupling_figure{number}" for number in (1, 2, 4)]}
_FIGURES_OF |= {name: [] for name in ("multiscale", "exaggeration", "repulsion")}
_FIGURES_OF["leaderboard"] = [f"leaderboard_{name}" for name in leaderboard.FIGURES]


def files(study: Study, item: str) -> list[str]:
    """The files of a figure, a table, an experiment or the leaderboard."""
    study.require(item)
    is_figure = item.startswith(("figure", "map_"))
    names = [] if is_figure else [f"tables/{item}.{suffix}" for suffix in ("csv", "md", "tex", "html")]
    for figure in [item] if is_figure else _FIGURES_OF.get(item, []):
        names += [f"figures/{figure}.{suffix}" for suffix in ("pdf", "png", "csv")]
    if item in (*EXPERIMENTS, "leaderboard"):
        drawn = [] if item in _FIGURES_OF else study.datasets(item)
        names += [f"figures/{item}_{name}.{suffix}" for name in drawn for suffix in ("pdf", "png")]
        names.append(f"provenance_{item}.json")
    return [f"{study.folder}/{name}" for name in names]


def published_files(study: Study) -> dict[str, str]:
    """Each file that is published, with its copy: all of a paper's study, and the suite's leaderboard."""
    items = [*study.items(), *study.experiments()] if study.name in STUDIES else study.leaderboards()
    made = [file for item in items for file in files(study, item) if not file.endswith(".html")]
    copies = {file: file.replace(study.folder, _PUBLISHED) for file in made}
    if study.name in STUDIES:
        suffix = "" if study.name == STUDIES[0] else f"_{study.name}"
        copies[f"{study.folder}/provenance.json"] = f"{_PUBLISHED}/provenance{suffix}.json"
    return copies


def contents(study: Study, item: str) -> dict[str, Any]:
    """What a figure or table needs to know of the config."""
    if item in ("defaults", "runs"):
        return {table: contents(study, table) for table in ("table2", "table3") if table in study.settings}
    datasets, data = study.datasets(item), study.data
    found: dict[str, Any] = {
        "titles": {name: data.title(name) for name in datasets},
        "skipped": [name for name in datasets if data.skipped(name)],
    }
    if item in EXPERIMENTS:  # which state their own numbers of samples
        found["titles"] |= {name: CATALOGUE[name].title for name in datasets if name in CATALOGUE}
        found["experiment"] = item
    elif item in ("table2", "figure6"):
        found["methods"] = {"clusters": study.settings[item]["methods"]}
    elif item in ("table3", "figure8") or item.startswith("map_"):
        found["methods"] = {protocol: study.embeddings(protocol) for protocol in study.protocols(item)}
    if item in ("table2", "table3"):
        found["grid"] = sorted(study.settings["grid"])
        found["grids"] = {
            name: {task: sweeps.grid(study, name, task) for task in found["methods"]} for name in datasets
        }
        found["sizes"] = {name: data.size(name) if name in CATALOGUE else 2**62 for name in datasets}
    if item in ("table2", "table3", "figure8"):
        found["n_seeds"] = len(study.seeds)
    if item == "table3":
        found["max_iter"] = study.settings["max_iter"]
    if item.startswith("map_"):
        found["seed"] = study.seeds[0]
    if declared := _declared(study, [name for names in found.get("methods", {}).values() for name in names]):
        found["declared"] = declared
    return found


def recorded_config(study: Study, only: str | None = None) -> dict[str, Any]:
    """The config as far as it shapes the study, or `only` an experiment or the leaderboard, without folders."""
    data, config = study.data, study.config
    items = [only] if only else study.items()
    listed = [name for item in items for name in study.datasets(item)]
    used = [name for name in listed if not data.skipped(name)]
    settings = {key: value for key, value in study.settings.items() if key not in ("companions", "leaderboard")}
    if only == "leaderboard":
        used += [entry.options for entry in leaderboard.Leaderboard(study).entries.values() if entry.options]
        settings = {"seeds": study.seeds, only: _without_folders(study.section(only), ["folder"])}
    elif only:
        settings = {"seeds": study.seeds, "companions": {only: study.section(only)}}
    features = config["features"]
    model = Path(features["model"]).name if Path(features["model"]).is_absolute() else features["model"]
    datasets = {name: options for name, options in config["datasets"].items() if name in used}
    declared = _declared(study, [name for item in items for name in study.section(item).get("methods", [])])
    return {
        "study": study.name,
        **{key: config[key] for key in ("device", "engine", "full_grids")},
        "skip": list(dict.fromkeys([*data.left_out, *filter(data.skipped, listed)])),
        "features": {**features, "model": model},
        "datasets": {name: _without_folders(options, ["path", "metadata"]) for name, options in datasets.items()},
        **({"methods": declared} if declared else {}),
        "studies": {study.name: settings},
    }


def _declared(study: Study, methods: list[str]) -> dict[str, Any]:
    """The entries of those of `methods` that the config declares."""
    return {
        name: _without_folders(entry, ["conda"]) for name, entry in study.config["methods"].items() if name in methods
    }


def _without_folders(entry: dict[str, Any], keys: list[str]) -> dict[str, Any]:
    def cut(value: Any) -> Any:
        return [cut(path) for path in value] if isinstance(value, list) else value and Path(str(value)).name

    return {key: cut(value) if key in keys else value for key, value in entry.items()}
