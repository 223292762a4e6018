"""A study's leaderboard: its data sets, and the files and parameters of its jobs."""

import hashlib
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from snekhorn.study.batches import cover_sets
from snekhorn.study.config import ConfigError
from snekhorn.study.datasets import CATALOGUE, SUITE, family_of
from snekhorn.study.dependencies import fingerprint
from snekhorn.study.methods import CHOSEN_ON, titles_of
from snekhorn.study.plan import classes
from snekhorn.study.plan.data import PREPARING, READ_OWN, READING
from snekhorn.study.plan.study import Study

FIGURES = ("ranks", "families", "time", "maps")
_MOST_SHOWN = 8  # rows of the figure of maps
_KEY_LENGTH = 40


@dataclass(frozen=True)
class Entry:
    """One data set of a leaderboard."""

    name: str  # in the tables' CSV files
    title: str
    family: str
    origin: Literal["catalogue", "suite", "own", "folder"]
    options: str | None  # the name under `datasets` whose options it takes
    file: Path | None = None  # if it was found in the folder
    chosen_on: bool = False

    @property
    def key(self) -> str:
        """The name, as far as it is safe in a path, and else with a digest that keeps it apart from others."""
        plain = re.sub(r"[^A-Za-z0-9_-]", "_", self.name)[:_KEY_LENGTH]
        # Two files' names may differ in their case alone, which some file systems ignore.
        if plain == self.name and (self.origin != "folder" or plain == plain.lower()):
            return plain
        return f"{plain}-{hashlib.sha256(self.name.encode(errors='replace')).hexdigest()[:6]}"


class Leaderboard:
    """The section `leaderboard` of a study. `entries` are its data sets by their keys, which name their files."""

    def __init__(self, study: Study) -> None:
        self.study, self.settings = study, study.section("leaderboard")
        self.folder = f"{study.folder}/leaderboard"
        self.methods: list[str] = self.settings["methods"]
        self.seeds: list[int] = sorted(self.settings.get("seeds", study.seeds))
        self.entries = {entry.key: entry for entry in self._entries()}

    # The data sets

    def _entries(self) -> list[Entry]:
        data, files = self.study.data, self._files_in_folder()
        entries = []
        for name in self.study.datasets("leaderboard"):
            title = data.title(name)
            if name in data.own:
                # An entry whose path lies in the folder speaks for that file.
                inside = [files.pop(Path(path).resolve(), None) for path in data.paths(name, "path")]
                file, family = inside[0] or (None, "own files")
                entries.append(Entry(name, title, family, "own", name, file))
            elif name in CATALOGUE:
                entries.append(Entry(name, title, family_of(name), "catalogue", name, chosen_on=name in CHOSEN_ON))
            else:
                row = SUITE[name]
                entries.append(Entry(name, title, row.family, "suite", name, chosen_on=row.chosen_on))
        for name in self.study.config["datasets"]:
            for sheet in data.side_files(name):
                files.pop(Path(sheet).resolve(), None)
        found = list(files.values())
        for name, (file, family) in zip(_names(found, [entry.name for entry in entries]), found, strict=True):
            # The options under a name of the catalogue are meant for the catalogue's data set.
            options = None if name in CATALOGUE or name in data.own else name
            title = data.options(options).get("title", name) if options else name
            entries.append(Entry(name, title, family, "folder", options, file))
        return entries

    def _files_in_folder(self) -> dict[Path, tuple[Path, str]]:
        """Each file's path and family, by its real path. A file in no subfolder has the folder's own name as family."""
        if "folder" not in self.settings:
            return {}
        where, folder = f"{self.study.where('leaderboard')}.folder", self.study.find(self.settings["folder"])
        if folder is None or not folder.is_dir():
            raise ConfigError(f"{where}: there is no folder {self.settings['folder']}")
        found = {}
        for file in sorted(_files_under(folder)):
            subfolder = file.parent.relative_to(folder).as_posix()
            found[file.resolve()] = file, folder.resolve().name if subfolder == "." else subfolder
        if not found:
            raise ConfigError(f"{where}: the folder {folder} holds no file")
        return found

    def active(self) -> list[str]:
        """The keys of the data sets that are neither skipped nor missing."""
        skipped = self.study.data.skipped
        return [key for key, entry in self.entries.items() if entry.origin == "folder" or not skipped(entry.name)]

    def data_inputs(self, key: str) -> dict[str, list[str]]:
        """The inputs of the job that prepares a data set, by name."""
        entry, data = self.entries[key], self.study.data
        if entry.origin != "folder":
            return data.inputs(entry.name)
        sheets = data.side_files(entry.options) if entry.options else []
        return {"raw": [] if _looks_like_a_pattern(entry.file) else [str(entry.file)], "contents": sheets}

    def data_records(self, key: str) -> Any:
        """What says how a data set is read, for `fingerprint` and `code_files`."""
        entry = self.entries[key]
        if entry.origin == "catalogue":
            return [READ_OWN, self.study.data.records(entry.name)]
        return [READ_OWN, SUITE[entry.name]] if entry.origin == "suite" else [READ_OWN]

    def data_settings(self, key: str) -> dict[str, Any]:
        """How a data set is read and prepared. What its entry leaves open is left to `snekhorn map`'s choice."""
        entry, data = self.entries[key], self.study.data
        given = data.given(entry.options, [*READING, *PREPARING, "metric", "max_samples"]) if entry.options else {}
        if entry.file and entry.file.suffix != ".npz":  # whose reader finds the array of labels by its usual names
            given = {"label_column": "label"} | given
        limits = [limit for limit in (given.get("max_samples"), self.settings.get("max_samples")) if limit]
        unseen = entry.file if entry.origin == "folder" and _looks_like_a_pattern(entry.file) else None
        return {
            "unseen": unseen and {"path": str(unseen), "changed": unseen.stat().st_mtime},
            "name": entry.name,
            "origin": entry.origin,
            "needs_labels": entry.file is not None,
            "reading": {name: given[name] for name in READING if name in given},
            "preparing": {name: given[name] for name in PREPARING if name in given},
            "metric": given.get("metric"),
            "max_samples": min(limits, default=None),
            "reader": fingerprint(self.data_records(key)),
        }

    # The jobs

    def data_files(self, keys: list[str], suffix: str = "npz") -> list[str]:
        return [f"{self.folder}/data/{key}.{suffix}" for key in keys]

    def batches(self, method: str) -> list[str]:
        """The names of a method's jobs, each of which fits it on several data sets."""
        return cover_sets(f"{self.folder}/fits/{method}", self.active())

    def score_files(self) -> list[str]:
        return [f"{self.folder}/scores/{name}/{batch}.csv" for name in self.methods for batch in self.batches(name)]

    def fit_settings(self, method: str) -> dict[str, Any]:
        """All that shapes a method's fits: a change to any of it runs them again."""
        return {
            "method": classes.recipe(self.study, method) | {"parameter": ""},
            "needs": self.study.records[method].needs,
            "is_installed": classes.is_installed(self.study, method),  # so that installing a peer fills its gaps
            "seeds": self.seeds,
            **{key: self.settings[key] for key in ("max_seconds", "max_megabytes")},
        }

    def modules(self) -> list[str]:
        """The packages that the methods come from, by the names under which they are imported."""
        records = [self.study.records[name] for name in self.methods if not self.study.records[name].conda]
        return sorted({record.needs or record.estimator.path.split(".")[0] for record in records if record.estimator})

    # What is shown

    def shown(self) -> list[str]:
        """The keys of the data sets whose maps are drawn: those named, or all of a few, or one of each family."""
        active = self.active()
        if "shown" in self.settings:
            keys = {entry.name: key for key, entry in self.entries.items()}
            return [keys[name] for name in self.settings["shown"] if keys[name] in active]
        if len(active) <= _MOST_SHOWN:
            return active
        first: dict[str, str] = {}
        for key in sorted(active, key=lambda key: self.entries[key].chosen_on):
            first.setdefault(self.entries[key].family, key)
        return list(first.values())[:_MOST_SHOWN]

    def shown_files(self) -> list[str]:
        """The data and the fits that the figure of maps draws."""
        shown, files = self.shown(), []
        for method in self.methods:
            if self.study.records[method].makes == "maps":
                batches = [batch for batch in self.batches(method) if set(batch.split("+")) & set(shown)]
                files += [f"{self.folder}/fits/{method}/{batch}.npz" for batch in batches]
        return self.data_files(shown) + files

    def contents(self) -> dict[str, Any]:
        """What the leaderboard's table and figures need to know of the config."""
        records, active = {name: self.study.records[name] for name in self.methods}, self.active()
        titles, has_ours = titles_of(records), any(record.ours for record in records.values())
        return {
            "titles": {key: entry.title for key, entry in self.entries.items()},
            "skipped": [key for key in self.entries if key not in active],
            "datasets": {
                key: {"name": entry.name, "family": entry.family, "chosen_on": entry.chosen_on and has_ours}
                for key, entry in self.entries.items()
            },
            "methods": {name: {"title": titles[name], "makes": record.makes} for name, record in records.items()},
            "n_seeds": len(self.seeds),
            **{key: self.settings.get(key) for key in ("max_samples", "max_seconds", "max_megabytes")},
        }


def _looks_like_a_pattern(file: Path | None) -> bool:
    """Snakemake takes braces in an input for a wildcard. Such a file is `unseen`: a parameter names and dates it."""
    return "{" in str(file)


def _files_under(folder: Path) -> list[Path]:
    """At any depth and through links, without hidden files and the lock files of spreadsheets."""
    inside = [path for path in folder.iterdir() if not path.name.startswith((".", "~$", "__"))]
    below = [path for path in inside if path.is_dir() and not folder.resolve().is_relative_to(path.resolve())]
    return [path for path in inside if path.is_file()] + [file for path in below for file in _files_under(path)]


def _names(files: list[tuple[Path, str]], taken: list[str]) -> list[str]:
    """For each file the shortest name that no other data set has: `stem`, `family/stem` or `family/stem.suffix`."""
    choices = []
    for file, family in files:
        stem = Path(file.name.removesuffix(".gz")).stem
        choices.append((stem, f"{family}/{stem}", f"{family}/{file.name}", file.as_posix()))
    counts = Counter([*taken, *(name for names in choices for name in set(names))])
    return [next((name for name in names if counts[name] == 1), names[-1]) for names in choices]
