"""From Python's keywords to the groups of options that the command's flags fill too."""

import inspect
import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import fields
from difflib import get_close_matches
from pathlib import Path
from typing import Any, get_args, get_origin

from snekhorn.options._declared import Flag, flag, flags_of


def by_declared_names(groups: Sequence[type], keywords: Mapping[str, Any], caller: str) -> dict[str, Any]:
    """The keywords under the groups' own names: `ignore_columns` for the flag's `ignore_column` or `ignore-column`."""
    declared = {name: shown for group in groups for name, shown in flags_of(group).items()}
    spellings = {spelt: name for name, shown in declared.items() for spelt in (flag(name), *shown.names)}
    found: dict[str, Any] = {}
    for keyword, value in keywords.items():
        if (name := spellings.get(flag(str(keyword)), spellings.get(f"-{keyword}"))) is None:
            close = get_close_matches(str(keyword), declared, n=1)
            raise TypeError(f"{caller} has no option {keyword!r}" + (f"; did you mean {close[0]!r}?" if close else ""))
        if name in found:
            raise TypeError(f"{caller} got {name!r} under two spellings")
        found[name] = value
    return found


def as_declared(groups: Sequence[type], keywords: Mapping[str, Any], caller: str) -> dict[str, Any]:
    """The keywords that are not None, under the groups' own names and as the command's parser would give them."""
    types = {option.name: get_args(option.type) for group in groups for option in fields(group)}
    named = by_declared_names(groups, keywords, caller)
    return {name: _converted(name, value, *types[name]) for name, value in named.items() if value is not None}


def sorted_into(groups: Sequence[type], keywords: Mapping[str, Any], caller: str) -> list[Any]:
    """An instance of each group of options, filled from the keywords. An error calls their source `caller`."""
    given = as_declared(groups, keywords, caller)
    return [group(**{name: given[name] for name in flags_of(group) if name in given}) for group in groups]


def with_keywords(function: Any, groups: Sequence[type], without: Collection[str] = (), **defaults: Any) -> None:
    """Show the groups' options in the signature of a function that takes them as **options."""
    signature = inspect.signature(function)
    named = [parameter for parameter in signature.parameters.values() if parameter.kind != parameter.VAR_KEYWORD]
    options = {option.name: option.default for group in groups for option in fields(group)} | defaults
    shown = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default)
        for name, default in options.items()
        if name not in without
    ]
    function.__signature__ = signature.replace(parameters=named + shown)


def _converted(name: str, value: Any, kind: Any, declared: Flag) -> Any:
    """As the command's parser would have given it: one column as a list of one, a position or a path as text."""
    kind = next(iter(get_args(kind)), kind) if get_origin(kind) is not list else kind
    if name == "batch_column" and not isinstance(value, list):
        kind = str  # a tuple is one name, and an array is refused with a hint
    if get_origin(kind) is list:
        is_one = isinstance(value, str | os.PathLike) or not hasattr(value, "__iter__")
        items = [value] if is_one or (declared.takes_data and not isinstance(value, list | tuple)) else value
        return [_converted(name, item, get_args(kind)[0], declared) for item in items]
    if kind is Path and isinstance(value, str | os.PathLike):
        return Path(value)
    if kind is Path and not declared.takes_data:
        raise TypeError(f"{name} must be a path; got {value!r}")
    if kind is Path and isinstance(value, dict):
        import pandas as pd

        return pd.DataFrame(value)
    if kind is str and name != "metric" and not isinstance(value, str):
        return _as_text(name, value)
    value = value.item() if hasattr(value, "item") and getattr(value, "ndim", 1) == 0 else value
    if kind is bool and not (isinstance(value, int) and value in (0, 1)):
        raise ValueError(f"{name} must be True or False; got {value!r}")
    return value


def _as_text(name: str, value: Any) -> str:
    if name == "missing" and isinstance(value, list | tuple):
        return ",".join(map(str, value))
    if isinstance(value, tuple) and "column" in name:  # of a DataFrame with several rows of names
        return " ".join(map(str, value))
    if isinstance(value, list) or getattr(value, "ndim", 0) > 0:
        hint = "; to give a value for each row, add them as a column of a DataFrame" if "column" in name else ""
        raise TypeError(f"{name} takes one name, not {len(value):,} values{hint}")
    return str(value)
