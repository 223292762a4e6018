import os
import re
import shutil
import subprocess
import sys
from copy import deepcopy
from pathlib import Path

import pytest
import yaml
from filelock import FileLock

from snekhorn.study.config import checked_config
from snekhorn.study.plan import checked_study

ROOT = Path(__file__).parents[2]
TINY = Path(__file__).with_name("tiny.yaml")


def merge(base, changes):
    for key, value in changes.items():
        if isinstance(value, dict) and isinstance(base.get(key), dict):
            merge(base[key], value)
        else:
            base[key] = value
    return base


CONFIG = merge(yaml.safe_load((ROOT / "config.yaml").read_text()), yaml.safe_load(TINY.read_text()))


def tiny_config(**changes):
    return merge(deepcopy(CONFIG), changes)


class Checkout:
    """A copy of the project whose config.yaml selects the tiny study. Its path, and its Python's, hold a space."""

    def __init__(self, parent, source=None):
        self.path = parent / "my checkout"
        self.results = self.path / "results" / "tiny"
        if source:
            shutil.copytree(source.path, self.path, symlinks=True)
        elif not self.path.exists():
            for folder in ("src", "workflow", "profiles", "envs"):
                shutil.copytree(ROOT / folder, self.path / folder)
            shutil.copy2(ROOT / "Snakefile", self.path)
            if sys.platform != "win32":  # where a link takes a privilege
                (self.path / ".venv").symlink_to(sys.prefix)
            self.configure()

    def configure(self, **changes):
        (self.path / "config.yaml").write_text(yaml.safe_dump(tiny_config(**changes)))

    def edit(self, module, text="# edited\n"):
        with (self.path / "src" / "snekhorn" / module).open("a") as file:
            file.write(text)

    def replace(self, name, old, new):
        text = (self.path / name).read_text()
        assert old in text
        (self.path / name).write_text(text.replace(old, new, 1))

    def start(self, *arguments, prefix=(), env=None, cwd=None, **options):
        environment = {key: value for key, value in os.environ.items() if key != "SNEKHORN_DATA_DIR"}
        python = self.path / ".venv" / Path(sys.executable).relative_to(sys.prefix)
        search_path = os.pathsep.join([str(self.path / "src"), os.environ["PYTHONPATH"]])
        return subprocess.Popen(
            [*prefix, python if python.exists() and not cwd else sys.executable, "-m", "snakemake", *arguments],
            cwd=cwd or self.path,
            env=environment | {"PYTHONPATH": search_path} | (env or {}),
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            **options,
        )

    def run(self, *arguments, fails=False, **options):
        process = self.start(*arguments, **options)
        output = process.communicate()[0]
        assert bool(process.returncode) == fails, output
        return output

    def planned(self, *arguments):
        """The outputs that a dry run would make, by rule, without `results/<study>/` and without the suffix."""
        output = self.run("--dry-run", *arguments)
        jobs = {}
        job = r"^ *(?:local)?rule (\w+):\n(?: +input: .*\n)? +output: ([^,\n]+)"  # those of a group are indented
        for rule, first in re.findall(job, output, re.M):
            jobs.setdefault(rule, set()).add(Path(*Path(first).parts[2:]).with_suffix("").as_posix())
        assert jobs or "Nothing to be done" in output, output
        return jobs

    def tables(self):
        return {path.name: path.read_bytes() for path in (self.results / "tables").iterdir()}


@pytest.fixture(scope="session")
def reference(tmp_path_factory):
    """The tiny study, built once on two cores for all of xdist's workers. Tests must not change it."""
    base = tmp_path_factory.getbasetemp()
    shared = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "pipeline"
    shared.mkdir(exist_ok=True)
    with FileLock(shared / "lock"):
        checkout = Checkout(shared)
        if not (checkout.results / "provenance.json").exists():
            checkout.run("--cores", "2")
    return checkout


@pytest.fixture
def built(reference, tmp_path):
    return Checkout(tmp_path, reference)


@pytest.fixture
def clean(tmp_path):
    return Checkout(tmp_path)


@pytest.fixture
def make_study():
    schema = ROOT / "workflow/schemas/config.schema.yaml"
    return lambda **changes: checked_study(checked_config(tiny_config(**changes), schema))
