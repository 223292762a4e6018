"""A method as a plain class in a process of its own: where its code lies, and which Python runs it."""

import json
from importlib.util import find_spec
from pathlib import Path

from snekhorn.study.config import ConfigError
from snekhorn.study.dependencies import portable
from snekhorn.study.outside import Recipe, python_in, source_files, source_folder
from snekhorn.study.plan.study import Study


def recipe(study: Study, method: str) -> Recipe:
    """All that a job needs to build the method."""
    record = study.records[method]
    assert record.estimator is not None
    folder = source_folder(record.estimator.path, [*study.beside, Path()]) if _is_declared(study, method) else None
    conda = _conda_path(study, method)
    return {
        "estimator": record.estimator.path,
        "makes": record.makes,
        "options": json.loads(json.dumps(record.estimator.options, default=str)),
        "arguments": dict(record.arguments or {}),
        "parameter": record.parameter if record.outside else "",
        "folder": portable(folder.absolute()) if folder else None,
        "python": portable(python_in(conda.absolute())) if conda and conda.is_dir() else None,
    }


def code(study: Study, method: str) -> list[str]:
    """The files whose edit reruns a method that the config declares: its modules, and its environment's file."""
    if not _is_declared(study, method):
        return []
    found, conda = recipe(study, method), _conda_path(study, method)
    files = source_files(found["estimator"], found["folder"], installed=not study.records[method].conda)
    return [portable(file.absolute()) for file in (*files, *([conda] if conda and conda.is_file() else []))]


def environment(study: Study, method: str) -> str | None:
    """The method's conda environment, if Snakemake must build or activate it: its file's path, or its name."""
    name, path = study.records[method].conda, _conda_path(study, method)
    if path is None:
        return name
    return None if path.is_dir() else str(path.absolute())


def is_installed(study: Study, method: str) -> bool:
    """False for a peer whose package is missing."""
    needs = study.records[method].needs
    return needs is None or find_spec(needs) is not None


def _is_declared(study: Study, method: str) -> bool:
    return method in study.config["methods"]


def _conda_path(study: Study, method: str) -> Path | None:
    """The file or folder that `conda` names. None if there is no such key, or if it gives an environment's name."""
    name = study.records[method].conda
    if name is None:
        return None
    found = study.find(name)
    if found and found.is_dir() and not python_in(found).exists():
        if Path(name).name == name:
            return None  # a folder of code that shares the environment's name
        raise ConfigError(f"methods.{method}.conda: {found} is no environment, since {python_in(found)} is missing")
    if not found and (Path(name).name != name or name.endswith((".yaml", ".yml"))):
        raise ConfigError(f"methods.{method}.conda: there is no file or folder {name}")
    return found
