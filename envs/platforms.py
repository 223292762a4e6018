"""Check that each way to install snekhorn has a solution in ready-made wheels, on every system and Python we claim.

This only resolves, with uv: nothing is installed or run. docs/install.md sums up the table that it prints.
"""

import os
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
PYTHONS = [line.rpartition(" ")[2] for line in PROJECT["classifiers"] if "Python :: 3." in line]
# Snakemake's immutables has no wheel for the newest Python, and on these systems neither has numba.
NEWEST, WITHOUT_NEWEST = "3.14", ("CentOS 7", "Intel")
# Each system's name for uv, and its version of macOS.
SYSTEMS = {
    "Linux, x86-64, glibc 2.28 or later": ("x86_64-manylinux_2_28", None),
    "Linux, Arm, glibc 2.28 or later": ("aarch64-manylinux_2_28", None),
    "Linux, x86-64, glibc 2.17 (CentOS 7)": ("x86_64-manylinux_2_17", None),
    "macOS 14 or later, Arm": ("aarch64-apple-darwin", "14.0"),
    "macOS 13, Arm": ("aarch64-apple-darwin", "13.0"),
    "macOS 13 or later, Intel": ("x86_64-apple-darwin", "13.0"),
    "Windows, x86-64": ("x86_64-pc-windows-msvc", None),
}
PINNED = ["--constraint", "envs/constraints.txt"]
LIBRARY = {"`pip install .`": [], "`formats`": ["--extra=formats"]}
REQUIRED = LIBRARY | {"`make demo`": [*PINNED, "--extra=demo"], "`make test`": [*PINNED, "--extra=test"]}
OPTIONAL = {"`make docs`": [*PINNED, "--extra=docs"], "torch": [*PINNED, "--extra=workflow"]}
# Snakemake's connection-pool is pure Python and has no wheel. Given its metadata and torch's, uv fetches neither.
UV_SETTINGS = """
[pip]
only-binary = [":all:"]
no-binary = ["connection-pool"]

[[dependency-metadata]]
name = "torch"

[[dependency-metadata]]
name = "connection-pool"
"""


def resolve(system: str, python: str, options: list[str], settings: Path) -> subprocess.CompletedProcess[str]:
    platform, macos = SYSTEMS[system]
    command = [sys.executable, "-m", "uv", "pip", "compile", "pyproject.toml", "--quiet", "--no-header"]
    command += ["--config-file", str(settings), "--python", sys.executable]
    command += ["--python-platform", platform, "--python-version", python, *options]
    environment = os.environ | ({"MACOSX_DEPLOYMENT_TARGET": macos} if macos else {})
    return subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)


def is_promised(way: str, system: str, python: str) -> bool:
    """Whether docs/install.md says that this works."""
    if python == NEWEST:
        return way in LIBRARY and not any(old in system for old in WITHOUT_NEWEST)
    return way in REQUIRED


def main() -> None:
    ways, faults = REQUIRED | OPTIONAL, []
    print(f"| System | {' | '.join(ways)} |\n|{'---|' * (len(ways) + 1)}")
    with tempfile.TemporaryDirectory() as folder:
        settings = Path(folder, "uv.toml")
        settings.write_text(UV_SETTINGS, encoding="utf-8")
        for system in SYSTEMS:
            cells = []
            for way, options in ways.items():
                results = {python: resolve(system, python, options, settings) for python in PYTHONS}
                solved = [python for python, result in results.items() if result.returncode == 0]
                cells.append("yes" if solved == PYTHONS else ", ".join(solved) or "no")
                for python, result in results.items():
                    if is_promised(way, system, python) and (result.returncode or "\ntorch==" in result.stdout):
                        faults.append(f"{way} on {system}, Python {python}: {result.stderr or 'it brings torch'}")
            print(f"| {system} | {' | '.join(cells)} |", flush=True)
    sys.exit("\n".join(faults) or None)


if __name__ == "__main__":
    main()
