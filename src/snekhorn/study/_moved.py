"""Keeps the import paths of version 0.1.0 working."""

from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# An old module, and the modules that now hold its names.
_HOMES = {
    "affinities": "stages.affinity",
    "baselines": "_moved",
    "clustering": "stages.cluster",
    "companions": "protocols",
    "companions.experiments": "protocols",
    "companions.fit": "stages.embed",
    "companions.paper_values": "report.paper_values",
    "companions.plan": "plan",
    "companions.plot": "report.plot_companions",
    "companions.report": "report.claims",
    "companions.score": "stages.score",
    "companions.tables": "report.table_companions",
    "data": "datasets",
    "data.features": "stages.features",
    "data.simulations": "datasets.simulations",
    "embedding": "stages.embed",
    "figures": "report",
    **{f"figures.{name}": "_moved" for name in ("batches", "curves", "graphs", "maps")},
    "figures.style": "report._style",
    "findings": "report.claims",
    "formats": "report._formats",
    "job": "stages._job",
    "names": "methods report._formats",
    "own_file": "datasets.own_file",
    "paper_values": "report.paper_values",
    "prepare": "stages.preprocess",
    "provenance": "report.provenance",
    "raw": "datasets.raw",
    "runs": "stages._runs methods",
    "scoring": "stages.score",
    "showcase": "stages.embed_figure",
    "simulated": "stages.simulate",
    "sources": "dependencies",
    "summary": "report._summary",
    "tables": "report._comparison _moved",
}
_PREFIX = "snekhorn.study."


class MovedModules:
    """An import finder and loader for the modules in `_HOMES`."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        moved = name.startswith(_PREFIX) and name.removeprefix(_PREFIX) in _HOMES
        return ModuleSpec(name, self, is_package=True) if moved else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        for home in _HOMES[module.__name__.removeprefix(_PREFIX)].split():
            names = vars(import_module(_PREFIX + home))
            vars(module).update({name: value for name, value in names.items() if not name.startswith("__")})


def draw(name: str, paths: Any, contents: Any) -> Any:
    return import_module(f"{_PREFIX}report.{'plot' if name.startswith('map_') else name}").draw(paths, contents)


def make_table(name: str, scores: Any, contents: Any) -> Any:
    return import_module(f"{_PREFIX}report.{name}").make(scores, contents)


def library_sweep(X: Any, method: str, sweep: Any, seeds: Any) -> Any:
    return import_module(f"{_PREFIX}stages.embed").embed_sweep(X, method, "library", sweep, seeds)
