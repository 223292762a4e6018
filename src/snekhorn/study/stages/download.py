"""Fetching one file of the catalogue."""

from pathlib import Path
from typing import Any

from snekhorn.study.datasets import SOURCES, fetch
from snekhorn.study.store import write_text


def run(job: Any) -> None:
    note = Path(job.params.note)
    note.unlink(missing_ok=True)
    try:
        print("SHA-256", fetch(SOURCES[job.wildcards.file], job.output[0], job.params.data_dir))
    except OSError as error:
        note_failure(note, error)
        raise


def note_failure(note: Path, error: OSError) -> None:
    """While this note exists, plans leave out the data sets that need its file."""
    note.parent.mkdir(parents=True, exist_ok=True)
    write_text(note, f"{error}\n")
