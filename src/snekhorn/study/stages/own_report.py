"""`snekhorn report` on the model of a user's file."""

from pathlib import Path
from typing import Any

from snekhorn.analysis import load


def run(job: Any) -> None:
    if job.params.options is None:
        raise ValueError(f"datasets.{job.wildcards.dataset} asks for no report: add `report: true`")
    load(Path(job.input.mapped, job.params.model)).report(job.output[0], quiet=False, **job.params.options)
