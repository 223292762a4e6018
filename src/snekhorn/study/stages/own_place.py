"""One of the jobs that place a large file's rows on the map of its sketch."""

from pathlib import Path
from typing import Any

from snekhorn.analysis import place_job


def run(job: Any) -> None:
    place_job(Path(job.input.fit), int(job.wildcards.block), Path(job.output[0]), job.threads)
