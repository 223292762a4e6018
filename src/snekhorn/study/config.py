"""Checking the config before any job starts."""

from collections.abc import Iterable, Iterator
from copy import deepcopy
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import yaml  # type: ignore[import-untyped]
from jsonschema import Draft202012Validator, ValidationError, validators  # type: ignore[import-untyped]


class ConfigError(ValueError):
    """A mistake in config.yaml or on the command line."""


def unknown(kind: str, name: object, choices: Iterable[str], where: str) -> ConfigError:
    """An error for a name that is not among `choices`, with the nearest one."""
    choices = sorted(choices)
    typed = str(name).lower()
    near = get_close_matches(typed, choices, n=1) or [choice for choice in choices if choice.startswith(typed)]
    hint = f"Did you mean {near[0]!r}?" if near else f"Choose from: {', '.join(choices)}."
    return ConfigError(f"unknown {kind} {name!r} in {where}. {hint}")


def checked_config(config: dict[str, Any], schema_path: str | Path) -> dict[str, Any]:
    """Return a copy of `config` with the schema's defaults, or raise `ConfigError`."""
    config = deepcopy(config)
    config["studies"] = _without_nulls(config.get("studies"))
    validator = _Validator(yaml.safe_load(Path(schema_path).read_text(encoding="utf-8")))
    for error in list(validator.iter_errors(config)):
        _parse_text(config, error)
    # A misspelt key also leaves a required one missing: the misspelling is the useful message.
    errors = sorted(validator.iter_errors(config), key=lambda error: error.validator != "additionalProperties")
    if errors:
        raise _explained(errors[0])
    return config


def _without_nulls(value: Any) -> Any:
    """Snakemake merges config files, so only `null` can take a figure, a table or an experiment out of a study."""
    if not isinstance(value, dict):
        return value
    return {key: _without_nulls(item) for key, item in value.items() if item is not None}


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
    if where == "device":
        return ConfigError(f"unknown device {error.instance!r} in the config. Choose from: cpu, auto, cuda, cuda:N.")
    return ConfigError(f"{where}: {error.message}")
