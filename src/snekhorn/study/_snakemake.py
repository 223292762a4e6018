"""What we need of Snakemake that it has no public way to do."""

import json
from base64 import urlsafe_b64encode
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from snekhorn.study import store

_METADATA = Path(".snakemake/metadata")
_RECORD_FORMAT = 6


def lift_submission_limit(workflow: Any) -> None:
    """A local run has no use for the limit, which no option turns off.

    With it, Snakemake starts a timer that renews itself every second each time a job ends. Over hundreds of jobs these
    take half a core.
    """
    with suppress(AttributeError):
        if workflow.local_exec and workflow.scheduler.job_rate_limiter is not None:
            workflow.scheduler.job_rate_limiter = None


def runs_jobs(workflow: Any) -> bool:
    """False for a dry run, a report or a graph, and inside a job, which plans anew on a cluster."""
    return workflow.is_main_process and workflow.executor_plugin is not None and not (workflow.dryrun or workflow.touch)


def plan_again_if(workflow: Any, would_get_further: Callable[[], bool]) -> None:
    """After a job has failed and the others have ended, plan and run anew for as long as that `would_get_further()`."""
    from snakemake.exceptions import WorkflowError

    execute = workflow.execute

    def in_turns(*arguments: Any, **options: Any) -> Any:
        while True:
            try:
                return execute(*arguments, **options)
            except WorkflowError:
                if not (_ended_by_itself(workflow.scheduler) and would_get_further()):
                    raise

    workflow.execute = in_turns


def _ended_by_itself(scheduler: Any) -> bool:
    """Snakemake raises the same error when the user has stopped it. Ctrl-C leaves the jobs listed as running."""
    try:
        return not (scheduler.running or scheduler._user_kill)
    except AttributeError:
        return False


def has_known_records() -> bool:
    """Whether Snakemake notes the inputs, parameters and code of an output in the form that we can read and write."""
    try:
        from snakemake.persistence import RECORD_FORMAT_VERSION
    except ImportError:
        return False
    return RECORD_FORMAT_VERSION == _RECORD_FORMAT


def read_record(output: Path) -> dict[str, Any] | None:
    with suppress(OSError, ValueError):
        record = store.read_json(_record_file(output))
        if isinstance(record, dict) and record.get("record_format_version") == _RECORD_FORMAT:
            return record
    return None


def write_record(output: Path, record: dict[str, Any]) -> None:
    if has_known_records():
        with suppress(OSError):
            _METADATA.mkdir(parents=True, exist_ok=True)
            store.write_text(_record_file(output), json.dumps(record | {"record_format_version": _RECORD_FORMAT}))


def _record_file(output: Path) -> Path:
    return _METADATA / urlsafe_b64encode(str(output).encode()).decode()
