"""Saved settings as options: read from YAML, checked, and overruled by the flags beside them."""

import os
from collections import Counter
from collections.abc import Mapping
from dataclasses import fields
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, get_args

from snekhorn.options._declared import SETTING_GROUPS, Flag, batch_columns
from snekhorn.options._keywords import as_declared

_SINGLE_ROLES = ("id_column", "label_column", "text_column")
_LISTED_ROLES = ("feature_columns", "category_columns", "ignore_columns")
# A flag that is switched on takes the place of these saved options, which could not stand beside it.
_DISPLACES = {
    "n_clusters": ["resolution"],
    "resolution": ["n_clusters"],
    "normalize": ["arcsinh", "scale_down"],
    "arcsinh": ["normalize", "scale_down"],
    "scale_down": ["scale"],
    "feature_columns": ["category_columns", "ignore_columns"],
    "categories": ["feature_columns", "category_columns", "ignore_columns", "guess"],  # it asks for a guess
}
_NUMBERS: dict[Any, tuple[tuple[type, ...], str]] = {int: ((int,), "a whole number"), float: ((int, float), "a number")}


def load_settings(source: Mapping[str, Any] | str | os.PathLike[str]) -> dict[str, Any]:
    """The options in a file of YAML or in a mapping, under their own names and checked. A null gives none."""
    name = "settings" if isinstance(source, Mapping) else str(source)
    try:
        options = as_declared(SETTING_GROUPS, source if isinstance(source, Mapping) else _read_yaml(Path(source)), "it")
        for group in SETTING_GROUPS:
            for option in fields(group):
                _check_number(option.name, options.get(option.name), *get_args(option.type))
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name}: {error}") from None
    return options


def overruled(saved: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """The `saved` options with the `given` ones in their place. Both are as `as_declared` returns them.

    A column to which a flag gives a role loses its saved one. A saved id, label or text that a flag displaces
    becomes an annotation.
    """
    displaced = {name for option, value in given.items() if value for name in _DISPLACES.get(option, ())}
    displaced |= {"scale_down"} if "scale" in given else set()
    merged = {name: value for name, value in saved.items() if name not in displaced}
    left_out = [merged.pop(role) for role in _SINGLE_ROLES if role in given and role in merged]
    if given.get("categories") is False and "category_columns" in merged:
        if (categories := merged.pop("category_columns")) != ["*"]:
            left_out += categories
        merged["scale"] = None  # which was there for the categories
    if merged.get("feature_columns") == ["*"] or merged.get("category_columns") == ["*"] or merged.get("transpose"):
        merged["ignore_columns"] = [*merged.get("ignore_columns", ()), *left_out]
    claims = [given[role] for role in _SINGLE_ROLES if role in given] + batch_columns(given.get("batch_column"))
    claims += [name for role in _LISTED_ROLES for name in given.get(role, ()) if name != "*"]

    def is_claimed(name: str) -> bool:
        return name != "*" and any(
            fnmatchcase(name.casefold(), claim.casefold().replace("[", "[[]")) for claim in claims
        )

    merged |= {role: None for role in _SINGLE_ROLES if role in merged and is_claimed(merged[role])}
    for role in (*_LISTED_ROLES, "scale_down"):
        if role in merged:
            merged[role] = [name for name in merged[role] if not is_claimed(name)]
    added = {role: [*merged.get(role, ()), *given[role]] for role in _LISTED_ROLES[1:] if role in given}
    return merged | given | added


def _read_yaml(path: Path) -> dict[str, Any]:
    import yaml

    try:
        text = path.read_bytes()
        content, tree = yaml.safe_load(text), yaml.compose(text, yaml.SafeLoader)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        where = f", at line {mark.line + 1}" if mark else ""
        raise ValueError(f"it is not YAML{where}: {getattr(error, 'problem', error)}") from None
    if not isinstance(content, dict):
        raise ValueError("it holds no settings, which are lines such as `label_column: type`")
    if twice := [key for key, count in Counter(key.value for key, _ in tree.value).items() if count > 1]:
        raise ValueError(f"{twice[0]} stands twice")
    # YAML reads the name 007 as 7, and no as False, but a column's name is whatever was typed.
    for key, node in tree.value:
        if key.value.replace("-", "_").removesuffix("s").endswith("_column") and content[key.value] is not None:
            content[key.value] = node.value if isinstance(node, yaml.ScalarNode) else _as_typed(key.value, node.value)
    return content


def _as_typed(key: str, nodes: list[Any]) -> list[str]:
    if not all(isinstance(getattr(node, "value", None), str) for node in nodes):
        raise ValueError(f"{key} must hold names; put quotation marks around one with a colon or a bracket")
    return [node.value for node in nodes]


def _check_number(name: str, value: Any, kind: Any, declared: Flag) -> None:
    """What the command's parser checks of a flag."""
    types, wanted = _NUMBERS.get(next(iter(get_args(kind)), kind), (None, ""))
    if value is None or types is None:
        return
    if type(value) not in types or not declared.shown.get("min", value) <= value <= declared.shown.get("max", value):
        bound = f" from {declared.shown['min']}" if "min" in declared.shown else ""
        raise ValueError(f"{name} must be {wanted}{bound}; got {value!r}")
