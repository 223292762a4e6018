"""What a study holds: its figures and tables, and the data sets, methods and protocols of each."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from snekhorn.study.config import ConfigError, unknown
from snekhorn.study.dependencies import portable
from snekhorn.study.methods import known_methods
from snekhorn.study.plan.data import DataSets
from snekhorn.study.protocols import EXPERIMENTS, PROTOCOLS

_REPORT = Path(__file__).parents[1] / "report"
FIGURES = sorted(path.stem for path in _REPORT.glob("figure?*.py"))
TABLES = sorted(path.stem for path in _REPORT.glob("table?*.py") if path.stem != "table_companions")
# A study builds these only if it has their section of the config, and any other figure or table always.
_SECTIONS = {name: name for name in ["table2", "table3", *(f"figure{n}" for n in range(1, 9))]} | {"figure4": "figure5"}
_SECTIONS["figure_mixtures"] = "figure_mixtures"


class Study:
    """A study of a config: by default the one that it selects, which the user's own files join.

    `beside` are the folders of the config's files, the last one first. An *item* is a figure, a table or an experiment.
    """

    def __init__(self, config: dict[str, Any], name: str | None = None, beside: Sequence[Path] = ()) -> None:
        self.config, self.beside = config, list(beside)
        self.name: str = name or config["study"]
        if self.name not in config["studies"]:
            raise unknown("study", self.name, config["studies"], "the config")
        self.settings: dict[str, Any] = config["studies"][self.name]
        self.seeds: list[int] = sorted(self.settings["seeds"])
        self.folder = f"results/{self.name}"
        self.data = DataSets(config, self.folder)
        self.joining = self.data.own if self.name == config["study"] else []
        self.records = known_methods(config["methods"])

    def items(self) -> list[str]:
        """The figures and tables that the study defines, but for the leaderboard."""
        defined = [name for name in FIGURES + TABLES if name not in _SECTIONS or _SECTIONS[name] in self.settings]
        maps = [f"map_{name}" for name in self.joining if not self.data.skipped(name)]
        return [*defined, *maps, *(["defaults", "runs"] if {"table2", "table3"} & set(defined) else [])]

    def experiments(self) -> list[str]:
        return list(self.settings.get("companions", {}))

    def leaderboards(self) -> list[str]:
        """The item `leaderboard`, if the study has one."""
        return ["leaderboard"] if "leaderboard" in self.settings else []

    def require(self, item: str) -> None:
        if item not in (has := [*self.items(), *self.experiments(), *self.leaderboards()]):
            raise ConfigError(f"the study {self.name!r} has no {item}. It has: {', '.join(has)}")

    def section(self, item: str) -> dict[str, Any]:
        """An item's part of the config."""
        return (self.settings.get("companions", {}) if item in EXPERIMENTS else self.settings).get(item, {})

    def where(self, item: str) -> str:
        """The keys that lead to an item's section, for a message."""
        return f"studies.{self.name}.companions.{item}" if item in EXPERIMENTS else f"studies.{self.name}.{item}"

    def datasets(self, item: str) -> list[str]:
        """The data sets that an item names, skipped ones included."""
        if item.startswith("map_"):
            return [item.removeprefix("map_")]
        if item in ("defaults", "runs"):
            return list(dict.fromkeys(self.datasets("table3") + self.datasets("table2")))
        if "datasets" not in self.section(item):
            return ["rna_mixtures"] if item == "figure_mixtures" else []
        own = [] if item in ("figure1", "figure7", *EXPERIMENTS) else self.joining
        return self.data.expand(self.section(item)["datasets"] + own, self.where(item), item == "leaderboard")

    def active(self, item: str) -> list[str]:
        return [name for name in self.datasets(item) if not self.data.skipped(name)]

    def own_files(self) -> list[str]:
        """The user's data sets that `snekhorn map` is run on."""
        return [name for name in self.joining if name not in self.data.left_out]

    def own_reports(self) -> list[str]:
        """Those of `own_files` whose entries ask for `snekhorn report`."""
        return [name for name in self.own_files() if self.data.report(name) is not None]

    def map_options(self, dataset: str) -> dict[str, Any]:
        """What `snekhorn map` is given for one of `own_files`."""
        usual = {"output": "map.csv", "plot": "map.png", "device": self.config["device"]}
        model = {} if self.data.report(dataset) is None else {"save_model": "model.npz"}
        return usual | model | self.data.given(dataset)

    def protocols(self, item: str = "table3") -> list[str]:
        """The embedding protocols that have a method to run. The library's grid is too short for Figure 8."""
        listed = self.settings.get("table3", {}).get("protocols", [])
        return [name for name in listed if self.embeddings(name) and (item, name) != ("figure8", "library")]

    def embeddings(self, protocol: str) -> list[str]:
        """The methods that a protocol runs."""
        record, table = PROTOCOLS[protocol], self.section("table3")
        if record.variants:
            return list(dict.fromkeys(variant.method for variant in record.variants))
        allowed = table["library_methods"] if record.packages else record.methods or self.records
        fitting = [name for name in table["methods"] if protocol == "tuned" or not self.records[name].own_settings]
        return [name for name in fitting if name in allowed]

    def tasks(self, item: str) -> list[str]:
        """What an item scores: "clusters", or maps under these protocols."""
        if item in ("table2", "figure6"):
            return ["clusters"]
        return [item] if item in EXPERIMENTS else self.protocols(item)

    def methods(self, dataset: str, task: str) -> list[str]:
        """The methods that a task runs on a data set."""
        if task != "clusters":
            return self.embeddings(task)
        items = [item for item in ("table2", "figure6") if dataset in self.datasets(item)]
        return list(dict.fromkeys(method for item in items for method in self.settings[item]["methods"]))

    def find(self, path: str) -> Path | None:
        """A file or folder that the config names: in the working directory, or else beside the config."""
        places = (folder / Path(path).expanduser() for folder in [Path(), *self.beside])
        return next((Path(portable(place.absolute())) for place in places if place.exists()), None)
