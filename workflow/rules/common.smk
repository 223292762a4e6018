# The checked config, and what all rules share.

import atexit
import math
import os
import re
import sys
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from snakemake.exceptions import WorkflowError
from snakemake.settings.types import DeploymentMethod

import snekhorn
from snekhorn.study import resources as needs
from snekhorn.study._snakemake import let_scripts_start, lift_submission_limit, runs_jobs
from snekhorn.study.batches import BATCH, SETS, band_values, batch_seeds
from snekhorn.study.config import ConfigError, checked_config
from snekhorn.study.datasets import CATALOGUE, SOURCES
from snekhorn.study.dependencies import code_files, fingerprint
from snekhorn.study.downloads import Downloads
from snekhorn.study.methods import METHODS, STORED_AFFINITY, Call
from snekhorn.study.outside import FitError
from snekhorn.study.plan import FIGURES, SHARED, TABLES, Leaderboard, check_publishable, checked_study
from snekhorn.study.plan import classes, outputs, sweeps
from snekhorn.study.protocols import EXPERIMENTS, PROTOCOLS
from snekhorn.study.store import STUDIES, SUITE_STUDY
from snekhorn.study.upgrade import adopt

BESIDE = [Path(str(file)).parent for file in [*reversed(workflow.overwrite_configfiles), *workflow.configfiles]]
try:
    let_scripts_start()
    CONFIG = checked_config(config, workflow.source_path("../schemas/config.schema.yaml"))
    study = checked_study(CONFIG, beside=BESIDE)
    PUBLISHED_STUDIES = [
        checked_study(CONFIG, name, BESIDE) for name in (*STUDIES, SUITE_STUDY) if name in CONFIG["studies"]
    ]
    PLANS = {plan.name: plan for plan in [*PUBLISHED_STUDIES, study]}
    ADOPTED = {folder: when for plan in PLANS.values() for folder, when in adopt(plan).items()}
except ConfigError as error:
    raise WorkflowError(str(error)) from None
OUT = study.folder  # of the study that the config selects
ANY, STUDY = "results/{study}", "|".join(PLANS)  # of that study, or of one that is published
OTHER_STUDY = "|".join(name for name in STUDIES if name != study.name)
COPIES = {file: copy for plan in PUBLISHED_STUDIES for file, copy in outputs.published_files(plan).items()}
DOWNLOADS = Downloads()
if workflow.is_main_process:
    atexit.register(DOWNLOADS.say_what_is_missing)  # `onsuccess` is not called in a module, or with nothing to be done
# Of a data set or method. Constraints stand in each rule: global ones would bind a user's rules.
NAME = r"[A-Za-z][\w-]*"

# A conda environment installs the clone that holds this workflow or, if that was fetched by its address, the library.
CLONE = Path(str(ROOT)) if Path(str(ROOT), "pyproject.toml").is_file() else Path(snekhorn.__file__).parents[2]
os.environ.update(SNEKHORN_CLONE=str(CLONE))
ENV = "../../envs/environment.yaml"
TORCH_ENV = "../../envs/environment-torch.yaml"
FIT_ENV = ENV if study.config["device"] == "cpu" and not study.config["engine"].startswith("torch") else TORCH_ENV

# Snakemake reruns every job that is older than its script. This script only calls a module, whose files are tracked
# by `calls` below, so a new clone or an upgrade must not make it look new.
with suppress(OSError):
    os.utime(str(ROOT.join("workflow/scripts/stage.py")), (10**9, 10**9))


# Inputs


def study_of(wildcards):
    return PLANS[wildcards.get("study", study.name)]


def calls(name, records=lambda wildcards: (), folder=None):
    """The module of snekhorn.study that does a rule's work, with the library's files that it and `records` use."""

    def files(wildcards):
        found = code_files(name.format(**wildcards), records(wildcards))
        adopted = ADOPTED[folder or study_of(wildcards).folder] if name.startswith("stages.") else 0
        return [ancient(file) if os.path.getmtime(file) <= adopted else file for file in found]

    return files


def method_code(stage):
    """As `calls`, for a fit of Table 2 or 3. A plain class has a stage of its own, and brings its own files."""

    def files(wildcards):
        study, method = study_of(wildcards), wildcards.method
        name = "stages.outside" if study.records[method].outside else stage
        own = class_files(wildcards) if study.records[method].outside else []
        return calls(name, lambda w: sweeps.fit_records(study, task(w), method))(wildcards) + own

    return files


def class_files(wildcards):
    """The files of a method that the config declares. Its class is first imported and built, once for each edit."""
    study, name = study_of(wildcards), wildcards.method
    files = classes.code(study, name)
    if name in CONFIG["methods"] and workflow.is_main_process and not environment_file(wildcards):
        check_class(study, name, tuple(files))
    return files


@cache
def check_class(study, name, files):
    recipe, unused = classes.recipe(study, name), classes.environment(study, name)
    advice = f". Its environment {study.records[name].conda} is used only with `--sdm conda`" if unused else ""
    try:
        once(files, [recipe, sys.prefix], lambda: Call("snekhorn.study.stages.outside.check")(recipe))
    except FitError as error:
        sys.exit(f"error: methods.{name}: cannot use {recipe['estimator']}: {error}{advice}")
    if unused:
        print(f"warning: methods.{name} runs in Snakemake's environment{advice}", file=sys.stderr)


def once(files, settings, check):
    """Run a check, unless it has passed for these settings since the files last changed."""
    state = [(file, os.path.getmtime(file), os.path.getsize(file)) for file in files]
    passed = Path(".snakemake/checked", fingerprint([state, settings]))
    if not (files and passed.exists()):
        check()
        passed.parent.mkdir(parents=True, exist_ok=True)
        passed.touch()


def environment_file(wildcards):
    """The file that names the Python of a method's own environment, if Snakemake is to provide that."""
    study, with_conda = study_of(wildcards), DeploymentMethod.CONDA in workflow.deployment_settings.deployment_method
    if with_conda and classes.environment(study, wildcards.method):
        return [f"{study.folder}/environments/{wildcards.method}.txt"]
    return []


def checked(check, *arguments):
    """Snakemake would show a mistake that an input function finds with a traceback."""
    try:
        return check(*arguments)
    except ConfigError as error:
        sys.exit(f"error: {error}")


def at_hand(wildcards, item):
    """The data sets of a figure or table that can be used. A real run first tries the downloads that they need."""
    DOWNLOADS.ask_for(study_of(wildcards), item, may_download=runs_jobs(workflow))
    return study_of(wildcards).active(item)


def results_for(item, pattern):
    """`pattern` in the study's folder, for each {dataset} and {task} of a figure or table, and with its config's keys."""

    def files(wildcards):
        study, name = study_of(wildcards), item.format(**wildcards)
        checked(study.require, name)
        values = study.section(name) | {"dataset": at_hand(wildcards, name), "task": study.tasks(name)}
        if study.datasets(name) and not values["dataset"]:
            return []
        path = f"{study.folder}/{pattern.removeprefix(OUT).lstrip('/')}"
        return expand(path, **{key: values[key] for key in re.findall(r"{(\w+)}", path)})

    return files


def target(item):
    return lambda wildcards: checked(outputs.files, study, item)


def scores_of_both_tables(wildcards):
    tables = [table for table in ("table2", "table3") if table in study_of(wildcards).settings]
    return [file for table in tables for file in results_for(table, "scores/{dataset}/{task}.csv")(wildcards)]


def experiment_results(wildcards):
    """What the figure of one data set in a companion experiment shows."""
    stored = results_for("{experiment}", "scores/{dataset}/{task}.npz")(wildcards)
    return [file for file in stored if Path(file).parent.name == wildcards.dataset]


def starts_and_data(wildcards):
    """The maps of the experiment `starts` on its first data set, and that data set."""
    patterns = ("scores/{dataset}/starts.npz", "data/{dataset}.npz")
    return [file for pattern in patterns for file in results_for("starts", pattern)(wildcards)[:1]]


def declared(item, part, key, wildcards):
    """An input or a parameter of the rule that makes a figure or table."""
    maker = getattr(rules, "plot_ablation" if item == "ablation" else item)
    value = getattr(maker, part).get(key, [])
    return value(wildcards) if callable(value) else value


def all_results(wildcards):
    """The stored results that a study's figures and tables are made from, as their rules say."""
    items = study_of(wildcards).items()
    found = [own_maps(item) for item in items if item.startswith("map_")]
    found += [declared(item, "input", "results", wildcards) for item in items if item in FIGURES + TABLES]
    return sorted(set(flatten(found)))


def all_descriptions(wildcards):
    study = study_of(wildcards)
    datasets = {name for item in study.items() for name in at_hand(wildcards, item)}
    return [f"{study.folder}/data/{name}.json" for name in sorted(datasets)]


def sketch_files(w):
    """What the jobs before `own_map` leave for it to gather, if the file's entry has a `sketch`."""
    folder, count = f"{OUT}/sketches/{w.dataset}", study.data.place_jobs(w.dataset)
    return (
        {"fit": f"{folder}/fit", "placed": [f"{folder}/placed/{block}.pickle" for block in range(count)]}
        if count
        else {}
    )


def own_maps(figure):
    """What the figure of a user's file shows: the maps of the study's Table 3, or without one those of Figure 7."""
    name, protocols = figure.removeprefix("map_"), study.protocols()
    if not protocols:
        return [f"{OUT}/maps/{name}/figure_{METHODS['tsnekhorn'].default}.npz"]
    runs = [file for protocol in protocols for file in sweeps.run_files(study, name, protocol)]
    return [f"{OUT}/data/{name}.npz", *runs, *(f"{OUT}/scores/{name}/{protocol}.csv" for protocol in protocols)]


def data_files(wildcards):
    return checked_files(study_of(wildcards), wildcards.dataset)


def checked_files(study, name):
    """A data set's files. A user's are checked first, and then again only after they or their options have changed."""
    files = study.data.inputs(name)
    if name not in CATALOGUE and workflow.is_main_process:
        options, check = study.map_options(name), Call("snekhorn.study.stages.own_map.check")
        try:
            once(list(flatten(files.values())), options, lambda: check(files["raw"], options))
        except (ValueError, TypeError, OSError, ImportError) as error:
            sys.exit(f"error: datasets.{name}: {error}")
    return files


@cache
def leaderboard_of(study):
    checked(study.require, "leaderboard")
    return checked(Leaderboard, study)


def board(wildcards):
    return leaderboard_of(study_of(wildcards))


def board_at_hand(wildcards):
    """The leaderboard, after a real run has tried its downloads."""
    at_hand(wildcards, "leaderboard")
    return board(wildcards)


def board_data_files(wildcards):
    """A leaderboard's data set's files. One that the config names by its path is checked first, as elsewhere."""
    entry = board(wildcards).entries[wildcards.dataset]
    if entry.origin == "own":
        return checked_files(study_of(wildcards), entry.name)
    return board(wildcards).data_inputs(wildcards.dataset)


def batch_data(wildcards):
    return board(wildcards).data_files(wildcards.sets.split("+"))


def board_code(wildcards):
    ours = calls("stages.leaderboard_fit", lambda w: study_of(w).records[w.method].estimator)
    return ours(wildcards) + class_files(wildcards)


def board_figure_results(wildcards):
    found = board_at_hand(wildcards)
    return found.score_files() + (found.shown_files() if wildcards.figure == "maps" else [])


def files_to_publish(wildcards):
    checked(check_publishable, PUBLISHED_STUDIES)
    methods = {method for plan in PUBLISHED_STUDIES for method in plan.section("table2").get("methods", [])}
    if "leiden" in methods and runs_jobs(workflow) and not find_spec("igraph"):
        sys.exit("error: `published` compares with Leiden, which needs `pip install igraph`")
    return list(COPIES)


# Parameters


def task(wildcards):
    return wildcards.get("protocol", "clusters")


def seeds(wildcards, output=None):
    """A batch's seeds. Naming `output` keeps Snakemake from tracking them: the file's name already does."""
    return batch_seeds(wildcards.batch) or study_of(wildcards).seeds


def contents(item, **more):
    return lambda wildcards: outputs.contents(study_of(wildcards), item.format(**wildcards)) | more


def board_figure_contents(wildcards):
    found = board_at_hand(wildcards)
    return found.contents() | ({"shown": found.shown()} if wildcards.figure == "maps" else {})


def experiment_contents(wildcards):
    found, name = outputs.contents(study_of(wildcards), wildcards.experiment), wildcards.dataset
    title = found["titles"][name]
    return found | {"title": title, "titles": {name: title}, "skipped": [name] * (name in found["skipped"])}


def experiment_caption(wildcards):
    return (
        f"**{wildcards.experiment}.** {PROTOCOLS[wildcards.experiment].about}. R_NX(K) is the share of each point's K "
        "nearest neighbours that the map keeps, rescaled so that chance is 0."
    )


def simulation_settings(wildcards):
    study = study_of(wildcards)
    settings = study.settings[{"graphs": "figure2", "noise": "figure3"}.get(wildcards.simulation, "figure5")]
    if wildcards.simulation in ("graphs", "batches"):
        return {**settings, "seed": study.seeds[0]}
    return {**settings, "seeds": study.seeds if wildcards.simulation == "noise" else study.seeds[:3]}


class Shown(NamedTuple):
    """What sets one figure's rule apart from the others'."""

    results: object  # the input function of what it shows
    caption: object  # a text, or a function that gives it
    contents: object = None  # the function of what it must know of the config, if not `contents` of its stem
    code: object = None  # the input function of its code, if its module is not named as its files are
    stem: str = ""  # of its files, if they are not named as its rule is
    category: str = "Figures"
    folder: str = OUT
    constraints: dict = {}  # on its wildcards


# Resources


def doubling(amount, overhead):
    """A resource from a number or a function of the wildcards, doubled on each retry."""

    def resource(wildcards, attempt):
        return math.ceil(overhead + (amount(wildcards) if callable(amount) else amount)) * 2 ** (attempt - 1)

    return resource


def memory(megabytes):
    return doubling(megabytes, overhead=400)  # under Slurm, a job also holds two Snakemake processes


def minutes(count):
    return doubling(count, overhead=0)


@cache  # Snakemake asks again during the run, and fails if the answer has changed
def reading_group(study, dataset):
    """On a cluster, several data sets are read in one submission. One that is still to come would hold up the rest."""
    return None if study.data.to_download(dataset) else "preprocess"


def board_reading_group(wildcards):
    entry = board(wildcards).entries[wildcards.dataset]
    return "preprocess" if entry.origin == "folder" else reading_group(study_of(wildcards), entry.name)


def largest_first(wildcards):
    """A priority: the longest jobs must not be the last to start."""
    return study_of(wildcards).data.size(wildcards.dataset)


def count_fits(study, dataset, task, method, batch):
    return sweeps.count_fits(study, dataset, task, method, batch) * len(batch_seeds(batch) or study.seeds)


def limited_needs(w):
    return needs.limited_needs(board(w), w.method, len(w.sets.split("+")))


def batch_minutes(w):
    study = study_of(w)
    return needs.fit_minutes(study, w.dataset, count_fits(study, w.dataset, task(w), w.method, w.batch))


def experiment_needs(w):
    study = study_of(w)
    return needs.experiment_needs(
        study, w.dataset, w.protocol, count_fits(study, w.dataset, w.protocol, w.method, w.batch)
    )


def count_runs(w):
    files = map(Path, sweeps.run_files(study_of(w), w.dataset, w.task))
    return sum(count_fits(study_of(w), w.dataset, w.task, file.parent.name, file.stem) for file in files)


def simulation_megabytes(wildcards):
    settings = simulation_settings(wildcards)
    return needs.dense_megabytes(settings.get("n_samples", 90), settings.get("n_features", 2))


LIGHT = {"mem_mb": memory(900), "runtime": minutes(5)}  # for a figure or a table
