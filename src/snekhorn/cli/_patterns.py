"""What a Unix shell does to a path, and cmd and PowerShell leave to the program.

click's own expansion is not used. It would read `run1.csv` for `run[1].csv`, and it changes the values of all options.
"""

import glob
import os
from pathlib import Path
from typing import Any

_INPUTS = ("file", "metadata")  # the parameters that take several files to read
_OFFICE_LOCK = "~$"  # begins the name of the hidden file that Excel keeps beside an open workbook


def expanded(arguments: dict[str, Any]) -> dict[str, Any]:
    """A command's arguments, with the home folder for each path's leading `~`, and files for the inputs' patterns."""
    found = {name: _with_home(value) for name, value in arguments.items()}
    for name in filter(found.get, _INPUTS):
        found[name] = [file for path in found[name] for file in matching(path)]
    return found


def _with_home(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_with_home, value))
    if isinstance(value, Path) and value.parts[:1] == ("~",) and not Path("~").exists():
        return value.expanduser()
    return value


def matching(pattern: Path) -> list[Path]:
    """The paths that `*` and `?` stand for, sorted. Brackets are plain letters, and a file's own name is no pattern."""
    if not {"*", "?"} & set(str(pattern)) or os.path.lexists(pattern):
        return [pattern]
    names = glob.glob(str(pattern).replace("[", "[[]"))  # noqa: PTH207 (Path.glob would find hidden files too)
    if found := [path for path in map(Path, sorted(names)) if not path.name.startswith(_OFFICE_LOCK)]:
        return found
    raise FileNotFoundError(f"no file matches {pattern}")
