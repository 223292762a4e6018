"""envs/ stays in step with pyproject.toml."""

import re
import tomllib
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]


def requirements(extra=None):
    """Of the base install, or of one extra and the extras that it includes."""
    for requirement in map(Requirement, PROJECT["optional-dependencies"][extra] if extra else PROJECT["dependencies"]):
        if requirement.name == PROJECT["name"]:
            for included in requirement.extras:
                yield from requirements(included)
        elif not requirement.marker or requirement.marker.evaluate({"sys_platform": "linux"}):
            yield requirement


def pins(lines):
    """Of a range, the upper end."""
    pairs = (re.fullmatch(r"([\w.-]+).*[<=]=(.+)", line).groups() for line in lines if not line.startswith("#"))
    return {canonicalize_name(name): version for name, version in pairs}


CONSTRAINTS = pins((ROOT / "envs/constraints.txt").read_text(encoding="utf-8").splitlines())


@pytest.mark.parametrize("extra", [None, *PROJECT["optional-dependencies"]])
def test_constraints_pin_every_dependency_within_its_bounds(extra):
    for requirement in requirements(extra):
        pin = CONSTRAINTS.get(canonicalize_name(requirement.name))
        assert pin is not None, f"pin {requirement.name} in envs/constraints.txt"
        assert pin in requirement.specifier, f"envs/constraints.txt has {pin}, pyproject.toml wants {requirement}"


def test_no_pin_has_a_local_suffix_that_pypi_cannot_serve():
    assert not [name for name, version in CONSTRAINTS.items() if "+" in version]


@pytest.mark.parametrize("name", ["environment", "environment-torch"])
def test_a_conda_environment_has_a_supported_python_from_conda_forge_and_an_extra_that_exists(name):
    environment = yaml.safe_load((ROOT / f"envs/{name}.yaml").read_text(encoding="utf-8"))
    assert environment["channels"] == ["conda-forge"]
    python = environment["dependencies"][0].removeprefix("python=")
    assert python in Requirement(f"python{PROJECT['requires-python']}").specifier
    (extra,) = re.findall(r"\[(\w+)\]", (ROOT / f"envs/{name}.post-deploy.sh").read_text(encoding="utf-8"))
    assert ("torch" in {requirement.name for requirement in requirements(extra)}) == name.endswith("torch")
