"""Adopting a results folder of format 1, so that its downloads, data, affinities, clusterings and maps are kept."""

import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from snekhorn.study import store
from snekhorn.study._snakemake import has_known_records, read_record, write_record
from snekhorn.study.config import ConfigError
from snekhorn.study.dependencies import fingerprint
from snekhorn.study.plan import SHARED, Study, sweeps
from snekhorn.study.stages._runs import save_runs

_UNKNOWN_RECORDS = (
    "warning: {} is from snekhorn 0.1.0, and this Snakemake's records of how results were made cannot be brought up to "
    "date. It may make them again; if the config is unchanged, `--rerun-triggers mtime` keeps them"
)


def adopt(study: Study) -> dict[str, float]:
    """Upgrade the study's folder and the shared one. Return when that was done: code until then counts as unedited."""
    adopted = {}
    for folder in (study.folder, SHARED):
        marker = Path(folder, store.FORMAT_FILE)
        if not marker.exists() and any(path.is_file() for path in Path(folder).rglob("*")):
            if not has_known_records():
                print(_UNKNOWN_RECORDS.format(folder), file=sys.stderr)
            for path in Path(folder).glob("companions/*/maps/[!.]*.npz"):
                _split_experiment(study, path)
            for path in Path(folder).rglob("[!.]*"):
                _translate_record(study, path)
            store.write_json(marker, {"format": store.FORMAT, "upgraded_from": 1})
        content = store.read_json(marker) if marker.exists() else {}
        if content.get("format", 0) > store.FORMAT:
            raise ConfigError(f"{folder} has format {content['format']}, from a later snekhorn: upgrade, or move it")
        adopted[folder] = marker.stat().st_mtime if "upgraded_from" in content else 0
    return adopted


def _translate_record(study: Study, output: Path) -> None:
    """Say in today's terms what a result was made with. One made with other settings still differs, and is rerun."""
    if (record := read_record(output)) is None:
        return
    with suppress(OSError, KeyError):  # the study no longer has its method
        rule, params, parts = record["rule"], record["params"] or [], output.with_suffix("").parts[3:]
        if rule in ("cluster", "embed", "embed_library"):
            dataset, task, method, batch = (parts[0], "clusters", *parts[1:]) if rule == "cluster" else parts
            settings = sweeps.fit_settings(study, dataset, task, method, batch)
            ignored = ("records", "max_samples", *(["sweep"] if batch != "powers" else []))
            if all(repr(value) in params for key, value in settings.items() if key not in ignored):
                params = [repr(settings)]
        elif rule in ("features", "preprocess"):
            params = [*params, repr(fingerprint(study.data.records(parts[0])))]
        elif rule == "embed_figure":
            params = [*params, repr(fingerprint(sweeps.figure_records(study)))]
        elif rule not in ("download", "affinity", "simulate"):
            return
        # The lists of source files and the scripts' names have changed; the data's own paths have not.
        write_record(output, record | {"params": params, "input": None, "code": None})


def _split_experiment(study: Study, path: Path) -> None:
    """Format 1 kept an experiment's maps in one array, and their seeds only in its provenance."""
    experiment, dataset = path.parts[-3], path.stem
    provenance = Path(study.folder, f"provenance_{experiment}.json")
    if experiment not in study.experiments() or not provenance.exists():
        return
    config, stored = store.read_json(provenance)["config"], store.load(path)
    earlier = config["studies"][study.name]
    settings = earlier["companions"][experiment]
    seeds = sorted(settings.get("seeds", earlier["seeds"]))
    made_with = {"max_samples": settings["overrides"].get(dataset, {}).get("max_samples")}
    made_with |= {key: config[key] for key in ("device", "engine")}
    runs: dict[str, list[Any]] = {}
    for variant, maps in zip(stored["variants"], stored["maps"], strict=True):
        record = {"method": variant["method"], "protocol": experiment, "variant": variant["name"]}
        record |= {"parameter": stored["perplexity"], "approximate": variant["approximate"]}
        runs.setdefault(variant["method"], []).extend((record | {"seed": s}, Z) for s, Z in zip(seeds, maps))  # noqa: B905
    batch = f"{stored['perplexity']}.seeds_{'_'.join(map(str, seeds))}"
    for method in runs if len(seeds) == stored["maps"].shape[1] else ():
        target = Path(study.folder, "maps", dataset, experiment, method, f"{batch}.npz")
        target.parent.mkdir(parents=True, exist_ok=True)
        save_runs(str(target), runs[method])
        os.utime(target, ns=(path.stat().st_atime_ns, path.stat().st_mtime_ns))
        params = [repr(sweeps.fit_settings(study, dataset, experiment, method, batch) | made_with)]
        write_record(target, {"rule": "embed_companions", "params": params})
