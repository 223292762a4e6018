"""Trying a run's downloads while it is planned, so that the plan can leave out a data set that cannot be had.

As a job, a failed download would stop every table. A checkpoint would do, but each one makes Snakemake form a cluster's
group jobs anew, and the groups then keep jobs of the earlier plans.
"""

import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from snekhorn.study.datasets import SOURCES, fetch
from snekhorn.study.plan import FAILED, SHARED, Study
from snekhorn.study.store import FORMAT, FORMAT_FILE, write_json, write_text

_AT_ONCE = 4


class Downloads:
    """Each file is tried once in a run."""

    def __init__(self) -> None:
        self._tried: set[str] = set()
        self._missing: dict[str, Study] = {}

    def ask_for(self, study: Study, item: str, may_download: bool) -> None:
        """Without `may_download`, as in a dry run, a file counts as missing if its last download failed."""
        names = {name for dataset in study.datasets(item) for name in study.data.to_download(dataset)} - self._tried
        if names and may_download:
            self._tried |= names
            if not (marker := Path(SHARED, FORMAT_FILE)).exists():  # or the downloads would pass for format 1
                marker.parent.mkdir(parents=True, exist_ok=True)
                write_json(marker, {"format": FORMAT})
            with ThreadPoolExecutor(_AT_ONCE) as pool:
                list(pool.map(lambda name: _attempt(name, study.data.data_dir), sorted(names)))
        self._missing |= {dataset: study for dataset in study.datasets(item) if study.data.failures(dataset)}

    def say_what_is_missing(self) -> None:
        if not self._missing:
            return
        files = {name: study for dataset, study in self._missing.items() for name in study.data.failures(dataset)}
        skip = next(iter(self._missing.values())).data.skip_with(list(self._missing))
        print(
            f'warning: the results say "not run" for {", ".join(self._missing)}, which could not be downloaded '
            f"({FAILED}/ says why).\nTo fill them in, get these files by hand and repeat the command:",
            *(f"  save {SOURCES[name].url}\n    as {study.data.data_dir / name}" for name, study in files.items()),
            f"To leave them out without trying again, add `skip={','.join(skip)}` after `--config`.",
            sep="\n",
            file=sys.stderr,
        )


def _attempt(name: str, data_dir: Path) -> None:
    note = Path(FAILED, f"{name}.txt")
    note.unlink(missing_ok=True)
    try:
        fetch(SOURCES[name], Path(SHARED, "downloads", name), data_dir)
    except ImportError:
        pass  # of a reader's library: the rule `download` may have it, in its conda environment
    except OSError as error:
        print(f"warning: {error}", file=sys.stderr)
        note.parent.mkdir(parents=True, exist_ok=True)
        write_text(note, f"{error}\n")
