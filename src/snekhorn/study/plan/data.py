"""The data sets that a config can name: their options, their files, and whether they can be had."""

import os
from collections.abc import Iterable
from dataclasses import fields
from pathlib import Path
from typing import Any

from snekhorn.options import Preparing, Reading, Selecting
from snekhorn.study.config import MAP_OPTIONS, unknown
from snekhorn.study.datasets import CATALOGUE, SUITE
from snekhorn.study.methods import Call
from snekhorn.study.store import read_json

SHARED = "results/shared"
FAILED = f"{SHARED}/failed"  # a note for each file that could not be downloaded
READING = [field.name for group in (Reading, Selecting) for field in fields(group)]
PREPARING = [field.name for field in fields(Preparing)]
READ_OWN = Call("snekhorn.study.datasets.own_file.read_own")
_IMAGE_FEATURES = ("cifar10",)
_STEPS = {"normalize": False, "scale": False, "pca": 50, "max_samples": None}
_COMPARED_METRICS = (None, "euclidean", "cosine", "correlation")  # the comparison needs Euclidean coordinates
_PLACE_JOBS = 8
_GUESSED_SIZE = 1000  # of a user's file that has not been read yet


class DataSets:
    """The catalogue's sets, the suite's and the user's own, as the study whose results are in `folder` sees them."""

    def __init__(self, config: dict[str, Any], folder: str) -> None:
        self._config, self._folder = config, folder
        self.data_dir = Path(config["data_dir"] or os.environ.get("SNEKHORN_DATA_DIR") or "data").expanduser()
        self.own = [name for name, options in config["datasets"].items() if "path" in options]
        # The suite's names are common words, so a user's file may take one.
        self.suite = [name for name in SUITE if name not in self.own]
        self.groups: dict[str, list[str]] = {}
        for name, entry in CATALOGUE.items():
            self.groups.setdefault(entry.group, []).append(name)
        skip = config["skip"] or []
        names = skip.replace(",", " ").split() if isinstance(skip, str) else skip
        self.left_out = self.expand(names, "skip", with_suite=True)

    def expand(self, names: list[str], where: str, with_suite: bool = False) -> list[str]:
        """Check names of data sets, and replace each group by its members. `where` is their place in the config."""
        groups = self._groups(with_suite)
        known = [*groups, *(name for members in groups.values() for name in members), *self.own]
        for name in names:
            if name not in known:
                raise unknown("data set", name, known, where)
        return list(dict.fromkeys(member for name in names for member in groups.get(name, [name])))

    def _groups(self, with_suite: bool) -> dict[str, list[str]]:
        return self.groups | {"suite": self.suite} if with_suite and "suite" not in self.own else self.groups

    def skipped(self, dataset: str) -> bool:
        """By the config, since it could not be downloaded, or since only `snekhorn map` can take its metric."""
        can_compare = self.options(dataset).get("metric") in _COMPARED_METRICS
        return dataset in self.left_out or bool(self.failures(dataset)) or not can_compare

    def skip_with(self, datasets: list[str]) -> list[str]:
        """The shortest value of `skip` that leaves these out too."""
        left_out = dict.fromkeys([*self.left_out, *datasets])
        whole = [group for group, members in self._groups(True).items() if set(members) <= set(left_out)]
        return whole + [name for name in left_out if name not in self.expand(whole, "skip", with_suite=True)]

    # Options

    def options(self, dataset: str) -> dict[str, Any]:
        """The data set's entry in the config."""
        return self._config["datasets"].get(dataset, {})

    def given(self, dataset: str, names: Iterable[str] = MAP_OPTIONS) -> dict[str, Any]:
        """Those of the options `names` that its entry sets. In the config, `pca: null` means no PCA."""
        entry = self.options(dataset) | {"metadata": self.paths(dataset, "metadata") or None}
        if entry.get("pca", 0) is None:
            entry["pca"] = 0
        return {name: entry[name] for name in names if entry.get(name) is not None}

    def place_jobs(self, dataset: str) -> int:
        """How many jobs place the rows of a user's file on its sketch; 0 if one job maps it all."""
        return self.options(dataset).get("place_jobs", _PLACE_JOBS) if self.options(dataset).get("sketch") else 0

    def report(self, dataset: str) -> dict[str, Any] | None:
        """The options of the report that its entry asks for; None if it asks for none."""
        asked = self.options(dataset).get("report")
        if not isinstance(asked, dict):
            return {} if asked else None
        sheets = {
            "metadata": _expanded(asked.get("metadata")),
            "names": next(iter(_expanded(asked.get("names"))), None),
        }
        return asked | {key: paths for key, paths in sheets.items() if paths}

    def report_sheets(self, dataset: str) -> list[str]:
        """The files that its report reads."""
        asked = self.report(dataset) or {}
        return _expanded(asked.get("metadata")) + _expanded(asked.get("names"))

    def approximate(self, dataset: str) -> bool:
        return self.options(dataset).get("approximate", False)

    def title(self, dataset: str) -> str:
        entry, options = CATALOGUE.get(dataset), self.options(dataset)
        public = SUITE[dataset] if dataset in self.suite else entry
        title = options.get("title", public.title if public else dataset)
        limit = options.get("max_samples")
        if limit and not (entry and entry.n_samples <= limit):
            return f"{title} ({'' if entry else 'at most '}{limit:,} samples)"
        return title

    def size(self, dataset: str) -> int:
        """The number of samples. For a user's file it is a guess until the file has been preprocessed."""
        if dataset in CATALOGUE:
            return min(CATALOGUE[dataset].n_samples, self.options(dataset).get("max_samples") or 2**62)
        description = Path(self._folder, "data", f"{dataset}.json")
        return read_json(description)["n_samples"] if description.exists() else _GUESSED_SIZE

    def preprocessing(self, dataset: str) -> dict[str, Any]:
        """The steps before the papers' experiments, which guess nothing."""
        steps = {key: self.options(dataset).get(key, default) for key, default in _STEPS.items()}
        # Snakemake compares parameters as text, so the keys keep their order from release to release.
        named = [name for name in [*PREPARING, "metric"] if self.options(dataset).get(name) is not None]
        return self.given(dataset, named) | steps | {"pca": steps["pca"] or 0}

    def reading(self, dataset: str) -> dict[str, Any] | None:
        """How to read a user's file; None for the catalogue's data sets."""
        return self.given(dataset, READING) if dataset in self.own else None

    def records(self, dataset: str) -> Any:
        """What says how a data set is read, for `fingerprint` and `code_files`."""
        if dataset not in CATALOGUE:
            return READ_OWN
        entry = CATALOGUE[dataset]
        return [[source.content for source in entry.files], entry.class_names, entry.make]

    # Files

    def paths(self, dataset: str, key: str) -> list[str]:
        """The files that an entry's `path` or `metadata` names."""
        return _expanded(self.options(dataset).get(key))

    def side_files(self, dataset: str) -> list[str]:
        """The sheets that an entry names, and its list of stop words: an edit to one reruns what reads it."""
        return self.paths(dataset, "metadata") + [p for p in self.paths(dataset, "stop_words") if Path(p).is_file()]

    def raw_files(self, dataset: str) -> list[str]:
        """A user's files, or each of a public set's files: the hand-placed one if it is there, else a download."""
        if dataset in self.own:
            return self.paths(dataset, "path")
        names = [source.name for source in (CATALOGUE.get(dataset) or SUITE[dataset]).files]
        return [str(self.data_dir / n) if (self.data_dir / n).exists() else f"{SHARED}/downloads/{n}" for n in names]

    def inputs(self, dataset: str) -> dict[str, list[str]]:
        """The inputs of the job that reads a data set, by name."""
        if dataset in _IMAGE_FEATURES:
            return {"features": [f"{SHARED}/features/{dataset}.npz"]}
        raw = self.raw_files(dataset)
        # A folder's own date misses a change to a file in it.
        contents = sorted(str(file) for path in raw for file in Path(path).glob("[!.]*"))
        return {"raw": raw, "contents": contents + self.side_files(dataset)}

    def to_download(self, dataset: str) -> list[str]:
        """The names of the files that keep a data set from being used."""
        is_read = any(Path(self._folder, part, f"{dataset}.npz").exists() for part in ("data", "leaderboard/data"))
        if dataset in self.own or dataset in self.left_out or is_read:
            return []
        absent = [path for path in self.raw_files(dataset) if not Path(path).exists()]
        return [path.removeprefix(f"{SHARED}/downloads/") for path in absent]

    def failures(self, dataset: str) -> list[str]:
        """Those of `to_download` whose last download failed."""
        return [name for name in self.to_download(dataset) if failure_note(name).exists()]


def failure_note(name: str) -> Path:
    """The file that says why the last download of the file `name` failed."""
    return Path(FAILED, f"{name}.txt")


def _expanded(given: Any) -> list[str]:
    """No path, one or several, as a list."""
    return [str(Path(str(path)).expanduser()) for path in (given if isinstance(given, list) else [given]) if path]
