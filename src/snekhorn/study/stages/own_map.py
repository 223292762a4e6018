"""`snekhorn map` on a user's file, and the check of its options before any job starts."""

import gzip
import re
import sys
import tempfile
import warnings
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from snekhorn.analysis import Console, MapOptions, Printer, check_map, gather_job, map_table
from snekhorn.data import UnknownNameError, format_suffix
from snekhorn.options import Outputs

_HEAD_BYTES = 2**22  # of a long table of text, the check reads only this much
_MOST_BYTES = 2**30  # other formats are read whole, up to this size


def run(job: Any) -> None:
    folder = Path(job.output[0])
    folder.mkdir(parents=True, exist_ok=True)
    if job.input.get("fit"):
        gather_job(options_of(job), Path(job.input.fit), list(map(Path, job.input.placed)))
    else:
        map_table(options_of(job))


def options_of(job: Any) -> MapOptions:
    """Those of a job that maps a user's file into the folder that is its output."""
    options = job.params.options
    return _options(job.input.raw, options, Path(job.output[0]), Console() if options.get("quiet") else Printer())


def _options(paths: Iterable[str | Path], options: dict[str, Any], folder: Path, console: Console) -> MapOptions:
    """Those of `map_table`, with every output in `folder`."""

    def placed(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(placed, value))
        if isinstance(value, Path) and value.name != str(value):
            raise ValueError(f"an output takes a file's name, and is written among the results; got {value}")
        return folder / value if isinstance(value, Path) else value

    asked = MapOptions.of(list(paths), {k: v for k, v in options.items() if k != "quiet"}, console, "the config")
    outputs = Outputs(**{name: placed(value) for name, value in vars(asked.run.outputs).items()})
    return replace(asked, run=replace(asked.run, outputs=outputs))


def check(paths: list[str], options: dict[str, Any]) -> None:
    """Raise what `snekhorn map` would raise for a wrong option or column."""
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore"):
        whole = [Path(path) for path in paths]
        read = whole if options.get("transpose") else [_head(p, Path(scratch, str(i))) for i, p in enumerate(whole)]
        asked = _options(read, options, Path(scratch), Console())
        if sum(file.stat().st_size for path in read for file in [path, *path.rglob("*")]) > _MOST_BYTES:
            print(f"warning: {paths[0]} is too large to check its columns before the run", file=sys.stderr)
            return
        try:
            check_map(asked)
        except ValueError as error:
            # The first rows alone may have other faults than the file, but they have its columns.
            if read == whole or isinstance(error, UnknownNameError):
                raise ValueError(re.sub(rf"{re.escape(scratch)}.\d+.", "", str(error))) from None


def _head(path: Path, folder: Path) -> Path:
    """A copy of the first lines of a long table of text, or else the file itself."""
    if format_suffix(path) not in (".csv", ".tsv", ".txt") or not path.is_file() or path.stat().st_size < _HEAD_BYTES:
        return path
    with (gzip.open if path.suffix.lower() == ".gz" else open)(path, "rb") as file:
        lines = file.readlines(_HEAD_BYTES) + [file.readline() for _ in range(20)]  # a wide table needs some rows too
    if b"\0" in lines[0]:  # UTF-16, whose lines do not end at a byte
        return path
    folder.mkdir()
    head = folder / path.name.removesuffix(".gz")
    head.write_bytes(b"".join(lines))
    return head
