"""`snekhorn map` on a user's file, and the check of its options before any job starts."""

import gzip
import re
import sys
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

from snekhorn.analysis._call import _GROUPS
from snekhorn.analysis._features import features_of
from snekhorn.analysis._input import prepare_input, read_for
from snekhorn.analysis._keywords import Printer, sorted_into
from snekhorn.analysis._lazy import Lazy
from snekhorn.analysis._map import RESULT_COLUMNS, check_granularity, map_table
from snekhorn.analysis._outputs import check_paths
from snekhorn.analysis._run import Console, Run, as_source
from snekhorn.analysis._shown import check_colors
from snekhorn.data.read._read import format_suffix
from snekhorn.prepare._step import batch_codes

_HEAD_BYTES = 2**22  # of a long table of text, the check reads only this much
_MOST_BYTES = 2**30  # other formats are read whole, up to this size


def run(job: Any) -> None:
    folder, options = Path(job.output[0]), job.params.options
    folder.mkdir(parents=True, exist_ok=True)
    map_table(*_arguments(job.input.raw, options, folder, Console() if options.get("quiet") else Printer()))


def _arguments(paths: Any, options: dict[str, Any], folder: Path, console: Console) -> tuple[Any, ...]:
    """Those of `map_table`, with every output in `folder`."""

    def placed(value: Any) -> Any:
        if isinstance(value, Path) and value.name != str(value):
            raise ValueError(f"an output takes a file's name, and is written among the results; got {value}")
        return (
            folder / value if isinstance(value, Path) else [*map(placed, value)] if isinstance(value, list) else value
        )

    grouped = {name: value for name, value in options.items() if name not in ("seed", "n_jobs", "quiet")}
    granularity, reading, preparing, searching, outputs = sorted_into(_GROUPS, grouped, "the config")
    outputs = replace(outputs, **{name: placed(value) for name, value in vars(outputs).items()})
    asked = Run(as_source(list(paths)), reading, outputs, options.get("n_jobs"), console)
    return asked, granularity, preparing, searching, options.get("seed", 0)


def check(paths: list[str], options: dict[str, Any]) -> None:
    """Raise what `snekhorn map` would raise for a wrong option or column."""
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore"):
        whole = [Path(path) for path in paths]
        read = whole if options.get("transpose") else [_head(p, Path(scratch, str(i))) for i, p in enumerate(whole)]
        asked, granularity, preparing, searching, _ = _arguments(read, options, Path(scratch), Console())
        check_paths(asked)
        check_granularity(granularity)
        if sum(file.stat().st_size for path in read for file in [path, *path.rglob("*")]) > _MOST_BYTES:
            print(f"warning: {paths[0]} is too large to check its columns before the run", file=sys.stderr)
            return
        try:
            table = read_for(asked, preparing, searching.metric)
            if preparing.batch_column:
                batch_codes(table, preparing.batch_column)
            features = Lazy(lambda: features_of(asked, table, prepare_input(asked, table, preparing, searching.metric)))
            check_colors(asked, table, features, RESULT_COLUMNS)
        except ValueError as error:
            # The first rows alone may have other faults than the file, but they have its columns.
            if read == whole or re.search("is called|have no names", str(error)):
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
