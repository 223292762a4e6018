"""From the config to the files and parameters of a study's jobs. Reads no data and imports no solver."""

import os
from collections.abc import Iterable
from dataclasses import fields
from pathlib import Path
from typing import Any

from snekhorn.options import Preparing, Reading
from snekhorn.study.batches import band_values, cover
from snekhorn.study.config import MAP_OPTIONS, ConfigError, unknown
from snekhorn.study.datasets import CATALOGUE
from snekhorn.study.dependencies import fingerprint
from snekhorn.study.methods import BANDWIDTH_METHODS, METHODS, STORED_AFFINITY, Call
from snekhorn.study.protocols import EXPERIMENTS, PROTOCOLS
from snekhorn.study.store import STUDIES, read_json

SHARED, PUBLISHED = "results/shared", "results/published"
FAILED = f"{SHARED}/failed"  # a note for each file that could not be downloaded
_REPORT = Path(__file__).with_name("report")
FIGURES = sorted(path.stem for path in _REPORT.glob("figure?*.py"))
TABLES = sorted(path.stem for path in _REPORT.glob("table?*.py") if path.stem != "table_companions")
DEFAULT_PARAMETERS = {name: method.default for name, method in METHODS.items()}
# A study builds these only if it has their section of the config, and any other figure or table always.
_SECTIONS = {name: name for name in ["table2", "table3", *(f"figure{n}" for n in range(1, 9))]} | {"figure4": "figure5"}
_SECTIONS["figure_mixtures"] = "figure_mixtures"
# Any other experiment has a figure for each data set.
_EXPERIMENT_FIGURES = {"ablation": ["ablation"], "starts": [f"coupling_figure{number}" for number in (1, 2, 4)]}
_EXPERIMENT_FIGURES |= {name: [] for name in ("multiscale", "exaggeration", "repulsion")}
_IMAGE_FEATURES = ("cifar10",)
_STEPS = {"normalize": False, "scale": False, "pca": 50, "max_samples": None}
_COMPARED_METRICS = (None, "euclidean", "cosine", "correlation")  # the comparison needs Euclidean coordinates
_GUESSED_SIZE = 1000  # of a user's file that has not been read yet


def _names(group: Any) -> list[str]:
    return [field.name for field in fields(group)]


class Study:
    """A study of a checked config: by default the one that it selects, which the user's own files join."""

    def __init__(self, config: dict[str, Any], name: str | None = None) -> None:
        self.config = config
        self.name: str = name or config["study"]
        if self.name not in config["studies"]:
            raise unknown("study", self.name, config["studies"], "the config")
        if self.name in ("published", "shared"):
            raise ConfigError(f"a study cannot be named {self.name!r}: results/{self.name} has another use")
        self.settings: dict[str, Any] = config["studies"][self.name]
        self.seeds: list[int] = sorted(self.settings["seeds"])
        self.folder = f"results/{self.name}"
        self.data_dir = Path(config["data_dir"] or os.environ.get("SNEKHORN_DATA_DIR") or "data").expanduser()
        self._own = [name for name, options in config["datasets"].items() if "path" in options]
        self._joining = self._own if self.name == config["study"] else []
        self._groups: dict[str, list[str]] = {}
        for dataset, entry in CATALOGUE.items():
            self._groups.setdefault(entry.group, []).append(dataset)
        skip = config["skip"] or []
        self._skipped = self.expand(skip.replace(",", " ").split() if isinstance(skip, str) else skip, "skip")
        self._check_methods()
        self._check_datasets()

    def _check_methods(self) -> None:
        def check(kind: str, listed: Any, known: list[str], where: str) -> None:
            for name in set(listed) - set(known):
                raise unknown(kind, name, known, f"studies.{self.name}.{where}")

        for item, makes in (("table2", "clusters"), ("figure6", "clusters"), ("table3", "maps")):
            known = [name for name, method in METHODS.items() if method.makes == makes]
            check("method", self.section(item).get("methods", []), known, f"{item}.methods")
        table, packaged = self.section("table3"), [name for name, method in METHODS.items() if method.package]
        check("method", table.get("library_methods", []), packaged, "table3.library_methods")
        check("protocol", table.get("protocols", []), list(PROTOCOLS.keys() - EXPERIMENTS), "table3.protocols")
        check("experiment", self.experiments(), EXPERIMENTS, "companions")

    def _check_datasets(self) -> None:
        for name in self.config["datasets"]:
            if name not in self._own and name not in CATALOGUE:
                raise unknown("data set", name, CATALOGUE, "datasets (your own file needs a `path`)")
        for name in self._own:
            if name in CATALOGUE or name in self._groups:
                raise ConfigError(f"datasets.{name} has a path, but the catalogue has that name: choose another")
            for key in () if name in self._skipped else ("path", "metadata"):
                if absent := [path for path in self._paths(name, key) if not Path(path).exists()]:
                    raise ConfigError(f"datasets.{name}.{key}: there is no file {absent[0]}")
        for item in [*self.items(), *self.experiments()]:
            self.datasets(item)
            self.expand(list(self.section(item).get("overrides", [])), f"{self._where(item)}.overrides")
        if "table3" in self.settings and not self.protocols():
            advice = (
                "the library protocol needs the method tsne or umap, and a method with its own settings needs tuned"
            )
            raise ConfigError(f"studies.{self.name}.table3 has no method to run: {advice}")
        if "figure8" in self.settings and not self.protocols("figure8"):
            raise ConfigError(f"studies.{self.name}.figure8 needs a table3 with the protocol paper or tuned")
        if self.name == "own" and not self.datasets("table3"):
            raise ConfigError("the study 'own' has no data: add an entry with a `path` under `datasets`")

    # What the study holds

    def expand(self, names: list[str], where: str) -> list[str]:
        """Check names of data sets, and replace each group by its members."""
        known = [*CATALOGUE, *self._groups, *self._own]
        for name in names:
            if name not in known:
                raise unknown("data set", name, known, where)
        return list(dict.fromkeys(member for name in names for member in self._groups.get(name, [name])))

    def items(self) -> list[str]:
        """The figures and tables that the study defines."""
        defined = [name for name in FIGURES + TABLES if name not in _SECTIONS or _SECTIONS[name] in self.settings]
        maps = [f"map_{name}" for name in self._joining if not self.skipped(name)]
        return [*defined, *maps, *(["defaults", "runs"] if {"table2", "table3"} & set(defined) else [])]

    def experiments(self) -> list[str]:
        return list(self.settings.get("companions", {}))

    def require(self, item: str) -> None:
        if item not in (has := [*self.items(), *self.experiments()]):
            raise ConfigError(f"the study {self.name!r} has no {item}. It has: {', '.join(has)}")

    def section(self, item: str) -> dict[str, Any]:
        """The config of a figure, table or experiment."""
        return (self.settings.get("companions", {}) if item in EXPERIMENTS else self.settings).get(item, {})

    def _where(self, item: str) -> str:
        return f"studies.{self.name}.{'companions.' * (item in EXPERIMENTS)}{item}"

    def datasets(self, item: str) -> list[str]:
        """The data sets of a figure or table, skipped ones included."""
        if item.startswith("map_"):
            return [item.removeprefix("map_")]
        if item in ("defaults", "runs"):
            return list(dict.fromkeys(self.datasets("table3") + self.datasets("table2")))
        if "datasets" not in self.section(item):
            return ["rna_mixtures"] * (item == "figure_mixtures")
        own = [] if item in ("figure1", "figure7", *EXPERIMENTS) else self._joining
        return self.expand(self.section(item)["datasets"] + own, self._where(item))

    def active(self, item: str) -> list[str]:
        return [name for name in self.datasets(item) if not self.skipped(name)]

    def skipped(self, dataset: str) -> bool:
        """By the config, since it could not be downloaded, or since only `snekhorn map` can take its metric."""
        can_compare = self.options(dataset).get("metric") in _COMPARED_METRICS
        return dataset in self._skipped or bool(self.failures(dataset)) or not can_compare

    def own_files(self) -> list[str]:
        return [name for name in self._joining if name not in self._skipped]

    def protocols(self, item: str = "table3") -> list[str]:
        """The embedding protocols that have a method to run. The library's grid is too short for Figure 8."""
        listed = self.settings.get("table3", {}).get("protocols", [])
        return [name for name in listed if self.embeddings(name) and (item, name) != ("figure8", "library")]

    def embeddings(self, protocol: str) -> list[str]:
        """The methods that a protocol runs."""
        record, table = PROTOCOLS[protocol], self.section("table3")
        if record.variants:
            return list(dict.fromkeys(variant.method for variant in record.variants))
        allowed = table["library_methods"] if record.packages else record.methods or METHODS
        fitting = [name for name in table["methods"] if protocol == "tuned" or not METHODS[name].own_settings]
        return [name for name in fitting if name in allowed]

    def tasks(self, item: str) -> list[str]:
        """What a figure or table scores: "clusters", or maps under these protocols."""
        if item in ("table2", "figure6"):
            return ["clusters"]
        return [item] if item in EXPERIMENTS else self.protocols(item)

    def methods(self, dataset: str, task: str) -> list[str]:
        if task != "clusters":
            return self.embeddings(task)
        items = [item for item in ("table2", "figure6") if dataset in self.datasets(item)]
        return list(dict.fromkeys(method for item in items for method in self.settings[item]["methods"]))

    # One data set

    def options(self, dataset: str) -> dict[str, Any]:
        return self.config["datasets"].get(dataset, {})

    def approximate(self, dataset: str) -> bool:
        return self.options(dataset).get("approximate", False)

    def title(self, dataset: str) -> str:
        entry, options = CATALOGUE.get(dataset), self.options(dataset)
        title = options.get("title", entry.title if entry else dataset)
        limit = options.get("max_samples")
        if limit and not (entry and entry.n_samples <= limit):
            return f"{title} ({'' if entry else 'at most '}{limit:,} samples)"
        return title

    def size(self, dataset: str) -> int:
        """The number of samples. For a user's file it is a guess until the file has been preprocessed."""
        if dataset in CATALOGUE:
            return min(CATALOGUE[dataset].n_samples, self.options(dataset).get("max_samples") or 2**62)
        description = Path(self.folder, "data", f"{dataset}.json")
        return read_json(description)["n_samples"] if description.exists() else _GUESSED_SIZE

    def preprocessing(self, dataset: str) -> dict[str, Any]:
        steps = {key: self.options(dataset).get(key, default) for key, default in _STEPS.items()}
        return self._given(dataset, [*_names(Preparing), "metric"]) | steps | {"pca": steps["pca"] or 0}

    def _given(self, dataset: str, names: Iterable[str]) -> dict[str, Any]:
        given = self.options(dataset) | {"metadata": self._paths(dataset, "metadata") or None}
        return {name: given[name] for name in names if given.get(name) is not None}

    def map_options(self, dataset: str) -> dict[str, Any]:
        """What `snekhorn map` is given. In the config, `pca: null` means no PCA."""
        given = self._given(dataset, MAP_OPTIONS) | ({"pca": 0} if self.options(dataset).get("pca", 0) is None else {})
        return {"output": "map.csv", "plot": "map.png", "device": self.config["device"]} | given

    def reading(self, dataset: str) -> dict[str, Any] | None:
        """How to read a user's file; None for the catalogue's data sets."""
        return self._given(dataset, _names(Reading)) if dataset in self._own else None

    def dataset_records(self, dataset: str) -> Any:
        """What says how a data set is read, for `fingerprint` and `code_files`."""
        if dataset not in CATALOGUE:
            return Call("snekhorn.study.datasets.own_file.read_own")
        entry = CATALOGUE[dataset]
        return [[source.content for source in entry.files], entry.class_names, entry.make]

    # Sweeps. A task is "clusters" or a protocol.

    def experiment(self, dataset: str, task: str) -> dict[str, Any]:
        """A task's seeds and, for a companion experiment, its other settings on this data set."""
        if task not in EXPERIMENTS:
            return {"seeds": self.seeds}
        settings: dict[str, Any] = {"seeds": self.seeds, "max_samples": None} | self.section(task)
        return settings | settings.get("overrides", {}).get(dataset, {}) | {"seeds": sorted(settings["seeds"])}

    def grid(self, dataset: str, task: str) -> list[int]:
        grid = self.settings["grid"]
        if not self.config["full_grids"]:
            own = self.options(dataset)
            grid = own.get("grid", grid)
            if task == "clusters":
                grid = own.get("cluster_grid", grid)
            elif task == "library":
                grid = own.get("library_grid", own.get("grid", self.settings.get("library_grid", grid)))
        return sorted(value for value in grid if dataset in self._own or value < self.size(dataset) - 1)

    def sweep(self, dataset: str, task: str, method: str) -> dict[str, Any]:
        """A method's grid and its default. For a bandwidth, `grid` is the range of mean perplexities."""
        if task in EXPERIMENTS:
            return {"grid": [self.experiment(dataset, task)["perplexity"]], "default": None}
        record = METHODS[method]
        grid = self.grid(dataset, task) if record.grid is None else sorted(record.grid)
        return {"grid": grid[:1] + grid[-1:] if method in BANDWIDTH_METHODS else grid, "default": record.default}

    def fit_records(self, task: str, method: str) -> Any:
        if task == "clusters":
            return METHODS[method]
        protocol, record = PROTOCOLS[task], METHODS[method]
        return [
            protocol,
            protocol.variants_of(method),
            [record.package, record.parameter] if protocol.packages else record,
        ]

    def figure_records(self) -> Any:
        return [
            METHODS["entropic"],
            *(self.fit_records(p, m) for p in ("paper", "tuned") for m in ("tsne", "tsnekhorn")),
        ]

    def fit_settings(self, dataset: str, task: str, method: str, batch: str) -> dict[str, Any]:
        """All that shapes a batch of runs but its seeds: a change to any of it runs the batch again."""
        named = {"grid": band_values(batch), "default": None}
        settings = {"sweep": self.sweep(dataset, task, method) if method in BANDWIDTH_METHODS else named}
        protocol = PROTOCOLS.get(task)
        wanted = {
            "records": (True, fingerprint(self.fit_records(task, method))),
            "approximate": (not protocol or protocol.builds_affinity, self.approximate(dataset)),
            "max_iter": (protocol and protocol.capped, self.settings["max_iter"]),
            "max_samples": (task in EXPERIMENTS, self.experiment(dataset, task).get("max_samples")),
            **{key: (protocol and not protocol.packages, self.config[key]) for key in ("device", "engine")},
        }
        return settings | {key: value for key, (applies, value) in wanted.items() if applies}

    def score_settings(self, dataset: str, task: str) -> dict[str, Any]:
        """Which of the stored runs count, and on which samples."""
        methods, experiment = self.methods(dataset, task), self.experiment(dataset, task)
        sweeps = {name: None if name in BANDWIDTH_METHODS else self.sweep(dataset, task, name) for name in methods}
        kept = ("seeds", "max_samples", "scored_samples")
        return {"sweeps": sweeps} | {key: experiment[key] for key in kept if key in experiment}

    # Files

    def raw_files(self, dataset: str) -> list[str]:
        """A user's files, or each of a catalogue entry's files: the hand-placed one if it is there, else a download."""
        if dataset in self._own:
            return self._paths(dataset, "path")
        names = [source.name for source in CATALOGUE[dataset].files]
        return [str(self.data_dir / n) if (self.data_dir / n).exists() else f"{SHARED}/downloads/{n}" for n in names]

    def to_download(self, dataset: str) -> list[str]:
        """The names of the files that keep a data set from being used."""
        if dataset in self._own or dataset in self._skipped or Path(self.folder, "data", f"{dataset}.npz").exists():
            return []
        absent = [path for path in self.raw_files(dataset) if not Path(path).exists()]
        return [path.removeprefix(f"{SHARED}/downloads/") for path in absent]

    def failures(self, dataset: str) -> list[str]:
        return [name for name in self.to_download(dataset) if Path(FAILED, f"{name}.txt").exists()]

    def skip_with(self, datasets: list[str]) -> list[str]:
        """The shortest value of `skip` that leaves these out too."""
        left_out = dict.fromkeys([*self._skipped, *datasets])
        whole = [group for group, members in self._groups.items() if set(members) <= set(left_out)]
        return whole + [name for name in left_out if name not in self.expand(whole, "skip")]

    def preprocess_inputs(self, dataset: str) -> dict[str, list[str]]:
        if dataset in _IMAGE_FEATURES:
            return {"features": [f"{SHARED}/features/{dataset}.npz"]}
        raw = self.raw_files(dataset)
        # A folder's own date misses a change to a file in it.
        contents = sorted(str(file) for path in raw for file in Path(path).glob("[!.]*"))
        return {"raw": raw, "contents": contents + self._paths(dataset, "metadata")}

    def _paths(self, dataset: str, key: str) -> list[str]:
        given = self.options(dataset).get(key) or []
        return [str(Path(str(path)).expanduser()) for path in (given if isinstance(given, list) else [given])]

    def duals_files(self, dataset: str, task: str, method: str, batch: str) -> list[str]:
        """The stored affinities that a batch starts from. All tasks draw on one set of files."""
        if METHODS[method].affinity is not STORED_AFFINITY or not (
            task == "clusters" or PROTOCOLS[task].builds_affinity
        ):
            return []
        values = set(band_values(batch))
        shared = {*self.grid(dataset, "clusters"), *self.grid(dataset, "paper"), METHODS["tsnekhorn"].default}
        folder = f"{self.folder}/affinities/{dataset}"
        files = cover(folder, sorted(shared)) + cover(folder, sorted(values - shared))
        return sorted({file for file in files if values & set(band_values(Path(file).stem))})

    def run_files(self, dataset: str, task: str) -> list[str]:
        """The clusterings or maps that one score job reads."""
        folder = f"{self.folder}/clusters/{dataset}" if task == "clusters" else f"{self.folder}/maps/{dataset}/{task}"
        files = []
        for method in self.methods(dataset, task):
            sweep = self.sweep(dataset, task, method)
            values = ["powers"] if method in BANDWIDTH_METHODS else sorted({*sweep["grid"], sweep["default"]} - {None})
            files += cover(f"{folder}/{method}", values, self.experiment(dataset, task)["seeds"])
        return files

    def outputs(self, item: str) -> list[str]:
        """The files of a figure, a table or an experiment."""
        self.require(item)
        is_figure = item.startswith(("figure", "map_"))
        names = [] if is_figure else [f"tables/{item}.{suffix}" for suffix in ("csv", "md", "tex", "html")]
        for figure in [item] if is_figure else _EXPERIMENT_FIGURES.get(item, []):
            names += [f"figures/{figure}.{suffix}" for suffix in ("pdf", "png", "csv")]
        if item in EXPERIMENTS:
            drawn = [] if item in _EXPERIMENT_FIGURES else self.datasets(item)
            names += [f"figures/{item}_{name}.{suffix}" for name in drawn for suffix in ("pdf", "png")]
            names.append(f"provenance_{item}.json")
        return [f"{self.folder}/{name}" for name in names]

    def published_files(self) -> dict[str, str]:
        """Each file that is published, with its copy."""
        files = [file for item in [*self.items(), *self.experiments()] for file in self.outputs(item)]
        copies = {file: file.replace(self.folder, PUBLISHED) for file in files if not file.endswith(".html")}
        suffix = "" if self.name == STUDIES[0] else f"_{self.name}"
        return copies | {f"{self.folder}/provenance.json": f"{PUBLISHED}/provenance{suffix}.json"}

    # Parameters of the last stages

    def contents(self, item: str) -> dict[str, Any]:
        """What a figure or table needs to know of the config."""
        if item in ("defaults", "runs"):
            return {table: self.contents(table) for table in ("table2", "table3") if table in self.settings}
        datasets = self.datasets(item)
        contents: dict[str, Any] = {
            "titles": {name: self.title(name) for name in datasets},
            "skipped": [name for name in datasets if self.skipped(name)],
        }
        if item in EXPERIMENTS:  # which state their own numbers of samples
            contents["titles"] |= {name: CATALOGUE[name].title for name in datasets if name in CATALOGUE}
            contents["experiment"] = item
        elif item in ("table2", "figure6"):
            contents["methods"] = {"clusters": self.settings[item]["methods"]}
        elif item in ("table3", "figure8"):
            contents["methods"] = {protocol: self.embeddings(protocol) for protocol in self.protocols(item)}
        if item in ("table2", "table3"):
            contents["grid"] = sorted(self.settings["grid"])
            contents["grids"] = {
                name: {task: self.grid(name, task) for task in contents["methods"]} for name in datasets
            }
            contents["sizes"] = {name: self.size(name) if name in CATALOGUE else 2**62 for name in datasets}
        if item in ("table2", "table3", "figure8"):
            contents["n_seeds"] = len(self.seeds)
        if item == "table3":
            contents["max_iter"] = self.settings["max_iter"]
        return contents

    def recorded_config(self, experiment: str | None = None) -> dict[str, Any]:
        """The config as far as it shapes the study or one experiment, with paths cut to their last part."""
        listed = [name for item in ([experiment] if experiment else self.items()) for name in self.datasets(item)]
        used = [name for name in listed if not self.skipped(name)]
        settings = {key: value for key, value in self.settings.items() if key != "companions"}
        if experiment:
            settings = {"seeds": self.seeds, "companions": {experiment: self.section(experiment)}}
        features = self.config["features"]
        datasets = {name: dict(options) for name, options in self.config["datasets"].items() if name in used}
        for name, entry in datasets.items():
            for key in {"path", "metadata"} & set(entry):
                names = [Path(path).name for path in self._paths(name, key)]
                entry[key] = names[0] if isinstance(entry[key], str) else names
        model = Path(features["model"]).name if Path(features["model"]).is_absolute() else features["model"]
        return {
            "study": self.name,
            **{key: self.config[key] for key in ("device", "engine", "full_grids")},
            "skip": list(dict.fromkeys([*self._skipped, *filter(self.skipped, listed)])),
            "features": {**features, "model": model},
            "datasets": datasets,
            "studies": {self.name: settings},
        }


def check_publishable(studies: list[Study]) -> None:
    """Refuse before the run what could not be joined after it."""
    if [study.name for study in studies] != list(STUDIES) or len({len(study.seeds) for study in studies}) > 1:
        raise ConfigError(f"`published` needs the studies {', '.join(STUDIES)}, each with the same number of seeds")
    for study in studies:
        if own := {name for item in study.items() for name in study.datasets(item)} - set(CATALOGUE):
            raise ConfigError(f"`published` takes no file of your own, but {min(own)} joins the study {study.name}")
