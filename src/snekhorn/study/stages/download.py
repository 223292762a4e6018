"""Fetching one file of the catalogue."""

import sys
from pathlib import Path
from typing import Any

from snekhorn.study.datasets import SOURCES, fetch
from snekhorn.study.store import write_text


def run(job: Any) -> None:
    """With the parameter `failure`, a download that fails leaves its cause in that file, and the job succeeds."""
    target, failure = job.params.get("target", job.output[0]), job.params.get("failure")
    try:
        print("SHA-256", fetch(SOURCES[job.wildcards.file], target, job.params.data_dir))
    except OSError as error:
        if not failure:
            raise
        print(f"warning: {error}", file=sys.stderr)
        Path(failure).parent.mkdir(parents=True, exist_ok=True)
        write_text(failure, str(error))
