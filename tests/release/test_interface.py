"""The public interface is a promise. After adding to it, run this file to write interface.txt anew."""

import importlib
import inspect
import re
import subprocess
import sys
from functools import reduce
from operator import getitem
from pathlib import Path

import typer

from snekhorn.cli._main import app
from snekhorn.estimators import METHODS
from snekhorn.study.config import load_schema

ROOT = Path(__file__).parents[2]
PINNED = Path(__file__).with_name("interface.txt")
MODULES = [
    "snekhorn",
    "snekhorn.affinity",
    "snekhorn.clustering",
    "snekhorn.embedding",
    "snekhorn.io",
    "snekhorn.metrics",
]


def signature(function):
    parameters = [p.replace(annotation=p.empty) for p in inspect.signature(function).parameters.values()]
    return str(inspect.Signature(parameters))


def members(kind):
    """A class's own public methods, with their signatures, and its properties."""
    for name, member in inspect.getmembers(kind):
        function = getattr(member, "fget", None) or getattr(member, "func", member)
        if not name.startswith("_") and inspect.isfunction(function) and function.__module__.startswith("snekhorn"):
            yield name + (signature(function) if function is member else "")


def python_names():
    for module in map(importlib.import_module, MODULES):
        for name in sorted(module.__all__):
            value = getattr(module, name)
            yield f"{module.__name__}.{name}{'' if getattr(value, '_is_protocol', False) else signature(value)}"
            if inspect.isclass(value) and name != "Table":
                yield from (f"{module.__name__}.{name}.{member}" for member in members(value))
    yield from (f"method {name} = {method.__name__}" for name, method in METHODS.items())


def flags():
    for name, command in typer.main.get_command(app).commands.items():
        for option in command.params:
            yield f"snekhorn {name} {' '.join(option.opts)} = {option.default!r}"
            yield from (f"snekhorn {name} {opposite}" for opposite in option.secondary_opts)


def config_keys():
    schema = load_schema(ROOT / "workflow/schemas/config.schema.yaml")

    def walk(node, path):
        if "$ref" in node:
            node = reduce(getitem, node["$ref"].split("/")[1:], schema)
        for key, child in node.get("properties", {}).items():
            yield f"config {path}{key}"
            yield from walk(child, f"{path}{key}.")
        if isinstance(node.get("additionalProperties"), dict):
            yield from walk(node["additionalProperties"], f"{path}*.")

    return walk(schema, "")


def rules():
    listed = subprocess.check_output([sys.executable, "-m", "snakemake", "--list-rules"], cwd=ROOT, text=True)
    return sorted(f"rule {line.split()[0]}" for line in listed.splitlines() if line[:1].islower() and ":" not in line)


def interface():
    return [*python_names(), *flags(), *config_keys(), *rules()]


def test_names_signatures_flags_keys_and_rules_are_as_released():
    assert interface() == PINNED.read_text().splitlines()


def test_the_api_reference_has_all_that_is_public():
    page = (ROOT / "docs/site/python.rst").read_text()
    for module in map(importlib.import_module, MODULES):
        is_whole = f"automodule:: {module.__name__}\n   :members:" in page
        for name in module.__all__:
            assert is_whole or re.search(rf"^\.\. auto\w+:: [\w.]*\b{name}\b", page, re.M), name
            assert getattr(module, name).__doc__, name


def test_the_docstrings_explain_every_parameter_of_the_estimators():
    for method in METHODS.values():
        explained = method.__doc__ + METHODS["tsnekhorn"].__doc__  # to which the others refer
        assert set(inspect.signature(method).parameters) - set(re.findall(r"\w+", explained)) == set(), method


if __name__ == "__main__":
    PINNED.write_text("\n".join(interface()) + "\n")
