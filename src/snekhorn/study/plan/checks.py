"""The mistakes in a config that its schema cannot find."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from snekhorn.study.config import FOR_ANY_DATA, MAP_OPTIONS, ConfigError, unknown
from snekhorn.study.datasets import CATALOGUE, SUITE
from snekhorn.study.methods import METHODS
from snekhorn.study.plan import classes
from snekhorn.study.plan.leaderboard import Leaderboard
from snekhorn.study.plan.study import Study
from snekhorn.study.protocols import EXPERIMENTS, PROTOCOLS
from snekhorn.study.store import STUDIES


def checked_study(config: dict[str, Any], name: str | None = None, beside: Sequence[Path] = ()) -> Study:
    """The `Study` of these arguments, or a `ConfigError` that names the first mistake in it."""
    study = Study(config, name, beside)
    if study.name in ("published", "shared"):
        raise ConfigError(f"a study cannot be named {study.name!r}: results/{study.name} has another use")
    _check_declared_methods(study)
    _check_listed_methods(study)
    _check_entries(study)
    _check_items(study)
    if study.leaderboards():
        _check_leaderboard(study)
    return study


def check_publishable(studies: list[Study]) -> None:
    """Refuse before the run what could not be joined after it."""
    joined = [study for study in studies if study.name in STUDIES]
    if [study.name for study in joined] != list(STUDIES) or len({len(study.seeds) for study in joined}) > 1:
        raise ConfigError(f"`published` needs the studies {', '.join(STUDIES)}, each with the same number of seeds")
    for study in studies:
        items = [*study.items(), *study.leaderboards()]
        if own := {name for item in items for name in study.datasets(item)} & set(study.data.own):
            raise ConfigError(f"`published` takes no file of your own, but {min(own)} joins the study {study.name}")
        tabled = [name for item in ("table2", "table3") for name in study.section(item).get("methods", [])]
        if outside := [name for name in tabled if name not in METHODS]:
            raise ConfigError(f"`published` joins only the papers' methods and ours, but {study.name} has {outside[0]}")


def _check_declared_methods(study: Study) -> None:
    for name, entry in study.config["methods"].items():
        if name in METHODS:
            raise ConfigError(f"methods.{name}: one of the pipeline's own methods has that name. Choose another")
        if "grid" in entry and "parameter" not in entry:
            raise ConfigError(
                f"methods.{name} has a grid, so it needs a `parameter`: the argument that the grid varies"
            )


def _check_names(study: Study, kind: str, listed: Iterable[str], known: Iterable[str], where: str) -> None:
    for name in listed:
        if name not in known:
            raise unknown(kind, name, known, f"studies.{study.name}.{where}")


def _check_listed_methods(study: Study) -> None:
    for item, makes in (("table2", "clusters"), ("figure6", "clusters"), ("table3", "maps")):
        known = [name for name, method in study.records.items() if method.makes == makes]
        _check_names(study, "method", study.section(item).get("methods", []), known, f"{item}.methods")
    table, packaged = study.section("table3"), [name for name, method in METHODS.items() if method.package]
    _check_names(study, "method", table.get("library_methods", []), packaged, "table3.library_methods")
    _check_names(study, "protocol", table.get("protocols", []), PROTOCOLS.keys() - EXPERIMENTS, "table3.protocols")
    _check_names(study, "experiment", study.experiments(), EXPERIMENTS, "companions")
    for name in table.get("methods", []):
        if study.records[name].outside and "tuned" not in table["protocols"]:
            raise ConfigError(f"{study.where('table3')}.protocols must have tuned, under which alone {name} is run")
    for item in ("table2", "figure6", "table3", "leaderboard"):
        for name in study.section(item).get("methods", []):
            if name in study.config["methods"]:
                classes.environment(study, name)


def _check_entries(study: Study) -> None:
    data = study.data
    for name, entry in study.config["datasets"].items():
        if name in data.own:
            if name in CATALOGUE or name in data.groups:
                raise ConfigError(f"datasets.{name} has a path, but the catalogue has that name: choose another")
        elif name in CATALOGUE or name not in (in_folders := _names_in_folders(study)):
            if name not in CATALOGUE and name not in SUITE:
                known = [*CATALOGUE, *SUITE, *in_folders]
                raise unknown("data set", name, known, "datasets (your own file needs a `path`)")
            if for_files := [key for key in entry if key in (*MAP_OPTIONS, "report") and key not in FOR_ANY_DATA]:
                raise ConfigError(f"datasets.{name}: {for_files[0]!r} is only for a file of your own, with a `path`")
        for key in () if name in data.left_out else ("path", "metadata"):
            if absent := [path for path in data.paths(name, key) if not Path(path).exists()]:
                raise ConfigError(f"datasets.{name}.{key}: there is no file {absent[0]}")
        if name in data.own and name not in data.left_out and (asked := data.report(name)):
            if absent := [path for path in data.report_sheets(name) if not Path(path).exists()]:
                raise ConfigError(f"datasets.{name}.report: there is no file {absent[0]}")
            if "condition_column" in asked and "sample_column" not in asked:
                raise ConfigError(f"datasets.{name}.report: condition_column needs sample_column")


def _names_in_folders(study: Study) -> list[str]:
    """All studies share the entries under `datasets`, so one may be meant for a file in another study's folder."""
    names = []
    for name, settings in study.config["studies"].items():
        if "folder" in settings.get("leaderboard", {}):
            with suppress(*([] if name == study.config["study"] else [ConfigError])):
                entries = Leaderboard(Study(study.config, name, study.beside)).entries.values()
                names += [entry.name for entry in entries if entry.origin == "folder"]
    return names


def _check_items(study: Study) -> None:
    for item in [*study.items(), *study.experiments()]:
        study.datasets(item)
        study.data.expand(list(study.section(item).get("overrides", [])), f"{study.where(item)}.overrides")
    for item in ("table2", "table3", "figure6", "figure8"):
        if item in study.settings and "grid" not in study.settings:
            raise ConfigError(f"{study.where(item)} needs the study's `grid`, such as [10, 30, 100]")
    if "table3" in study.settings and not study.protocols():
        advice = "the library protocol needs the method tsne or umap, and a method with its own settings needs tuned"
        raise ConfigError(f"{study.where('table3')} has no method to run: {advice}")
    if "figure8" in study.settings and not study.protocols("figure8"):
        raise ConfigError(f"{study.where('figure8')} needs a table3 with the protocol paper or tuned")
    if study.name == "own" and not study.datasets("table3") and "folder" not in study.section("leaderboard"):
        raise ConfigError("the study 'own' has no data: add an entry with a `path` under `datasets`")


def _check_leaderboard(study: Study) -> None:
    # The papers' affinities are no classes: they need a grid and the number of clusters.
    known = [name for name, method in study.records.items() if method.estimator]
    _check_names(study, "method", study.section("leaderboard")["methods"], known, "leaderboard.methods")
    if study.name != study.config["study"] and "folder" in study.section("leaderboard"):
        return  # only a run that needs the folder must have it
    names = [entry.name for entry in Leaderboard(study).entries.values()]
    if not names:
        raise ConfigError(f"{study.where('leaderboard')} has no data: give it `datasets` or a `folder`")
    _check_names(study, "data set", study.section("leaderboard").get("shown", []), names, "leaderboard.shown")
