"""Leaving out of a run's plan the data sets that cannot be downloaded.

A download is a job, which runs beside the others. If it failed, it would stop every table that has its data set. So the
addresses are asked as the run is planned, for some seconds at most, and what they plainly refuse is left out. If a
download fails all the same, the run is planned again without it, once the other jobs have ended.

A checkpoint would do, but each one makes Snakemake form a cluster's group jobs anew, and the groups then keep jobs of
the earlier plans.
"""

import sys
import time
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

from snekhorn.study.datasets import SOURCES, check_reachable
from snekhorn.study.plan import FAILED, SHARED, Study, failure_note
from snekhorn.study.stages.download import note_failure
from snekhorn.study.store import FORMAT, FORMAT_FILE, write_json

_ASKED_AT_ONCE = 16
_PATIENCE_SECONDS = 5.0  # in a whole run, which is the longest that the first job waits for the network


class Downloads:
    """The data sets that a run needs, and which of them cannot be had. Each file is tried once in a run."""

    def __init__(self) -> None:
        self._tried: set[str] = set()
        self._needed: dict[tuple[Study, str], bool] = {}  # with whether the plan leaves it out
        self._patience = _PATIENCE_SECONDS

    def ask_for(self, study: Study, item: str, may_download: bool) -> None:
        """Without `may_download`, as in a dry run, a file counts as missing if its last download failed."""
        names = {name for dataset in study.datasets(item) for name in study.data.to_download(dataset)} - self._tried
        if names and may_download:
            self._tried |= names
            if not (marker := Path(SHARED, FORMAT_FILE)).exists():  # or the notes would pass for format 1
                marker.parent.mkdir(parents=True, exist_ok=True)
                write_json(marker, {"format": FORMAT})
            self._note_refusals(sorted(names), study.data.data_dir)
        for dataset in study.datasets(item):
            self._needed.setdefault((study, dataset), bool(study.data.failures(dataset)))

    def _note_refusals(self, names: list[str], data_dir: Path) -> None:
        for name in names:
            failure_note(name).unlink(missing_ok=True)
        if self._patience <= 0:
            return
        pool, started = ThreadPoolExecutor(_ASKED_AT_ONCE), time.monotonic()
        answers = {name: pool.submit(check_reachable, SOURCES[name], data_dir, self._patience) for name in names}
        answered = wait(answers.values(), self._patience).done
        pool.shutdown(wait=False, cancel_futures=True)
        self._patience -= time.monotonic() - started
        for name, answer in answers.items():
            if answer in answered and isinstance(error := answer.exception(), OSError):
                print(f"warning: {error}", file=sys.stderr)
                note_failure(failure_note(name), error)

    def give_up_failed(self) -> bool:
        """Whether the plan counted on a download that has failed since, so that a new plan would get further."""
        lost = [key for key in self._missing() if not self._needed[key]]
        self._needed |= dict.fromkeys(lost, True)
        if lost:
            names = ", ".join(dict.fromkeys(dataset for _, dataset in lost))
            print(f"warning: planning again without {names}, which could not be downloaded", file=sys.stderr)
        return bool(lost)

    def _missing(self) -> list[tuple[Study, str]]:
        return [(study, dataset) for study, dataset in self._needed if study.data.failures(dataset)]

    def say_what_is_missing(self) -> None:
        if not (missing := {dataset: study for study, dataset in self._missing()}):
            return
        files = {name: study for dataset, study in missing.items() for name in study.data.failures(dataset)}
        skip = next(iter(missing.values())).data.skip_with(list(missing))
        print(
            f'warning: the results say "not run" for {", ".join(missing)}, which could not be downloaded '
            f"({FAILED}/ says why).\nTo fill them in, repeat the command, or first get these files by hand:",
            *(f"  save {SOURCES[name].url}\n    as {study.data.data_dir / name}" for name, study in files.items()),
            f"To leave them out without trying again, add `skip={','.join(skip)}` after `--config`.",
            sep="\n",
            file=sys.stderr,
        )
