"""Checking the config before any job starts."""

import math
from collections.abc import Iterable, Iterator
from copy import deepcopy
from dataclasses import fields
from difflib import get_close_matches
from pathlib import Path
from typing import Any, get_args, get_origin

import yaml  # type: ignore[import-untyped]
from jsonschema import Draft202012Validator, ValidationError, validators  # type: ignore[import-untyped]

from snekhorn.options import (
    SETTING_GROUPS,
    Granularity,
    Jobs,
    Outputs,
    Preparing,
    Quiet,
    Reading,
    Replaying,
    Searching,
    Seed,
    Selecting,
    as_declared,
    flag,
    flags_of,
    load_settings,
    overruled,
)

_GROUPS = (Reading, Selecting, Preparing, Searching, Granularity, Outputs, Replaying)
# The options of `snekhorn map`, each with its annotation. Only an own file takes those that are not in `FOR_ANY_DATA`.
MAP_OPTIONS = {field.name: field.type for group in _GROUPS for field in fields(group)}
MAP_OPTIONS |= {"seed": Seed, "n_jobs": Jobs, "quiet": Quiet}
FOR_ANY_DATA = ("normalize", "arcsinh", "scale", "pca", "top_features")
_JSON_TYPES = {bool: ["boolean"], int: ["integer"], float: ["number"], str: ["string", "number"], Path: ["string"]}
_JSON_TYPES[type(None)] = ["null"]


class ConfigError(ValueError):
    """A mistake in config.yaml or on the command line."""


def unknown(kind: str, name: object, choices: Iterable[str], where: str) -> ConfigError:
    """An error for a name that is not among `choices`, with the nearest one."""
    choices = sorted(choices)
    typed = str(name).lower()
    near = get_close_matches(typed, choices, n=1) or [choice for choice in choices if choice.startswith(typed)]
    hint = f"Did you mean {near[0]!r}?" if near else f"Choose from: {', '.join(choices)}."
    return ConfigError(f"unknown {kind} {name!r} in {where}. {hint}")


def load_schema(path: str | Path) -> dict[str, Any]:
    """The schema in the file, with the options of `snekhorn map` as keys of a data set."""
    schema = yaml.load(Path(path).read_text(encoding="utf-8"), getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    dataset = schema["$defs"]["dataset"]
    for name, annotation in MAP_OPTIONS.items():
        kind, declared = get_args(annotation)
        limits = {f"{end}imum": declared.shown[end] for end in ("min", "max") if end in declared.shown}
        dataset["properties"][name] = {"type": _json_types(kind), **limits}
    return schema


def _json_types(kind: Any) -> list[str]:
    """An option that the command repeats takes one value or a list."""
    inner = [name for part in get_args(kind) for name in _json_types(part)]
    return _JSON_TYPES.get(kind) or inner + ["array"] * (get_origin(kind) is list)


def checked_config(config: dict[str, Any], schema_path: str | Path) -> dict[str, Any]:
    """Return a copy of `config` with the schema's defaults, or raise `ConfigError`."""
    config = deepcopy(config)
    config["studies"] = _without_nulls(config.get("studies"))
    if isinstance(methods := config.setdefault("methods", {}) or {}, dict):  # a null among the options is a value
        config["methods"] = {name: _without_nulls(entry, 1) for name, entry in methods.items() if entry is not None}
    datasets = config.get("datasets")
    for entry in datasets.values() if isinstance(datasets, dict) else ():
        for key in list(entry) if isinstance(entry, dict) else ():
            entry[_as_declared(key)] = entry.pop(key)
    validator = _Validator(load_schema(schema_path))
    for error in list(validator.iter_errors(config)):
        _parse_text(config, error)
    # A misspelt key also leaves a required one missing: the misspelling is the useful message.
    errors = sorted(validator.iter_errors(config), key=lambda error: error.validator != "additionalProperties")
    if errors:
        raise _explained(errors[0])
    config["datasets"] = {name: _with_settings(name, entry) for name, entry in config["datasets"].items()}
    return config


def _with_settings(name: str, entry: dict[str, Any]) -> dict[str, Any]:
    """The entry with the options of its `settings` file in it, so that an edit to that file reruns what it should."""
    if entry.get("settings") is None:
        return entry
    own = {key: entry[key] for group in SETTING_GROUPS for key in flags_of(group) if key in entry}
    own |= {"pca": 0} if own.get("pca", 0) is None else {}
    try:
        saved = load_settings(Path(entry["settings"]).expanduser())
        merged = overruled(saved, as_declared(SETTING_GROUPS, own, "it"))
    except (ValueError, TypeError, OSError) as error:
        raise ConfigError(f"datasets.{name}.settings: {error}") from None
    merged |= {"metadata": list(map(str, merged["metadata"]))} if merged.get("metadata") else {}
    return {key: value for key, value in entry.items() if key != "settings"} | merged


def _as_declared(key: Any) -> Any:
    """An option may be spelt as its flag is: `label-column`, or `ignore_column` for `ignore_columns`."""
    flags = {name: [flag(name), *get_args(annotation)[1].names] for name, annotation in MAP_OPTIONS.items()}
    return next((name for name in flags if flag(str(key)) in flags[name]), key)


def _without_nulls(value: Any, depth: float = math.inf) -> Any:
    """Snakemake merges config files, so only `null` can take a figure, a table or an experiment out of a study."""
    if not isinstance(value, dict) or depth == 0:
        return value
    return {key: _without_nulls(item, depth - 1) for key, item in value.items() if item is not None}


def _with_defaults(validator: Any, properties: dict, instance: Any, schema: dict) -> Iterator[ValidationError]:
    if isinstance(instance, dict):
        for key, subschema in properties.items():
            if "default" in subschema:
                instance.setdefault(key, deepcopy(subschema["default"]))
    yield from Draft202012Validator.VALIDATORS["properties"](validator, properties, instance, schema)


_Validator = validators.extend(Draft202012Validator, {"properties": _with_defaults})


def _parse_text(config: dict[str, Any], error: ValidationError) -> None:
    """Snakemake leaves every value nested in `--config key={...}` as text: read the numbers and booleans."""
    if error.validator != "type" or not isinstance(error.instance, str):
        return
    *parents, key = error.absolute_path
    holder: Any = config
    for parent in parents:
        holder = holder[parent]
    try:
        holder[key] = yaml.safe_load(error.instance)
    except yaml.YAMLError:
        return


def _explained(error: ValidationError) -> ConfigError:
    where = ".".join(key for key in error.absolute_path if isinstance(key, str)) or "the config"
    if error.validator == "additionalProperties":
        known = error.schema["properties"]
        return unknown("key", next(key for key in error.instance if key not in known), known, where)
    if error.validator == "enum":
        return unknown("value", error.instance, map(str, error.validator_value), where)
    if "propertyNames" in error.absolute_schema_path:
        return ConfigError(f"{where}: the name {error.instance!r} must be a letter, then letters, digits, _ or -")
    if where.endswith(".estimator") and error.validator == "pattern":
        return ConfigError(f"{where}: {error.instance!r} must be module.Class, such as sklearn.manifold.Isomap")
    if where == "device":
        return ConfigError(f"unknown device {error.instance!r} in the config. Choose from: cpu, auto, cuda, cuda:N.")
    return ConfigError(f"{where}: {error.message}")
