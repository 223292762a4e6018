"""The first job of `snekhorn map` with a sketch: it prepares all rows, and fits the sketch."""

from pathlib import Path
from typing import Any

from snekhorn.analysis import fit_job
from snekhorn.study.stages.own_map import options_of


def run(job: Any) -> None:
    fit_job(options_of(job), Path(job.output[0]), job.params.place_jobs)
