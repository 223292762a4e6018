# The checked config, and what all rules share.

import atexit
import math
import os
import re
import shlex
import sys
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

from snakemake.exceptions import WorkflowError

import snekhorn
from snekhorn.study import resources as needs
from snekhorn.study._snakemake import lift_submission_limit, runs_jobs
from snekhorn.study.batches import BATCH, band_values, batch_seeds
from snekhorn.study.config import ConfigError, checked_config
from snekhorn.study.datasets import CATALOGUE, SOURCES
from snekhorn.study.dependencies import code_files, fingerprint
from snekhorn.study.downloads import Downloads
from snekhorn.study.methods import METHODS, STORED_AFFINITY, Call
from snekhorn.study.plan import FIGURES, SHARED, TABLES, Study, check_publishable
from snekhorn.study.protocols import EXPERIMENTS, PROTOCOLS
from snekhorn.study.store import STUDIES
from snekhorn.study.upgrade import adopt

try:
    study = Study(checked_config(config, workflow.source_path("../schemas/config.schema.yaml")))
    PUBLISHED_STUDIES = [Study(study.config, name) for name in STUDIES if name in study.config["studies"]]
    PLANS = {plan.name: plan for plan in [*PUBLISHED_STUDIES, study]}
    ADOPTED = {folder: when for plan in PLANS.values() for folder, when in adopt(plan).items()}
except ConfigError as error:
    raise WorkflowError(str(error)) from None
OUT = study.folder  # of the study that the config selects
ANY, STUDY = "results/{study}", "|".join(PLANS)  # of that study, or of one that is published
COPIES = {file: copy for plan in PUBLISHED_STUDIES for file, copy in plan.published_files().items()}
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

# Snakemake starts a script with the interpreter's path unquoted. Jobs run in the working directory,
# so a relative path avoids the spaces of a checkout that holds its own environment.
if shlex.quote(sys.executable) != sys.executable:
    sys.executable = os.path.relpath(sys.executable)
    if shlex.quote(sys.executable) != sys.executable:
        raise WorkflowError(f"Snakemake cannot start scripts with {sys.executable!r}: keep the environment in .venv")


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
    return lambda wildcards: checked(study.outputs, item)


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


def own_maps(figure):
    return [f"{OUT}/maps/{figure.removeprefix('map_')}/figure_{METHODS['tsnekhorn'].default}.npz"]


def data_files(wildcards):
    """A data set's files. A user's are checked first, and then again only after they or their options have changed."""
    study, name = study_of(wildcards), wildcards.dataset
    files = study.preprocess_inputs(name)
    if name not in CATALOGUE and workflow.is_main_process:
        state = [(file, os.path.getmtime(file), os.path.getsize(file)) for file in flatten(files.values())]
        passed = Path(".snakemake/checked", fingerprint([state, study.map_options(name)]))
        if not passed.exists():
            try:
                Call("snekhorn.study.stages.own_map.check")(files["raw"], study.map_options(name))
            except (ValueError, TypeError, OSError, ImportError) as error:
                sys.exit(f"error: datasets.{name}: {error}")
            passed.parent.mkdir(parents=True, exist_ok=True)
            passed.touch()
    return files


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
    return lambda wildcards: study_of(wildcards).contents(item.format(**wildcards)) | more


def experiment_contents(wildcards):
    found, name = study_of(wildcards).contents(wildcards.experiment), wildcards.dataset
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


def largest_first(wildcards):
    """A priority: the longest jobs must not be the last to start."""
    return study_of(wildcards).size(wildcards.dataset)


def count_fits(study, protocol, method, batch):
    values = 5 if batch.startswith("powers") else len(band_values(batch))
    variants = len(PROTOCOLS[protocol].variants_of(method)) if protocol in PROTOCOLS else 1
    return values * variants * len(batch_seeds(batch) or study.seeds)


def batch_minutes(w):
    study = study_of(w)
    return needs.fit_minutes(study, w.dataset, count_fits(study, task(w), w.method, w.batch))


def experiment_needs(w):
    study = study_of(w)
    return needs.experiment_needs(study, w.dataset, w.protocol, count_fits(study, w.protocol, w.method, w.batch))


def count_runs(w):
    files = map(Path, study_of(w).run_files(w.dataset, w.task))
    return sum(count_fits(study_of(w), w.task, file.parent.name, file.stem) for file in files)


def simulation_megabytes(wildcards):
    settings = simulation_settings(wildcards)
    return needs.dense_megabytes(settings.get("n_samples", 90), settings.get("n_features", 2))


LIGHT = {"mem_mb": memory(900), "runtime": minutes(5)}  # for a figure or a table
