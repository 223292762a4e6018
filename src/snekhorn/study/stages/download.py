"""Fetching one file of the catalogue."""

from typing import Any

from snekhorn.study.datasets import SOURCES, fetch


def run(job: Any) -> None:
    print("SHA-256", fetch(SOURCES[job.wildcards.file], job.output[0], job.params.data_dir))
