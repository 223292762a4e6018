"""What we need of Snakemake that it has no public way to do."""

import json
import os
import re
import sys
from base64 import urlsafe_b64encode
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from snekhorn.study import store
from snekhorn.study.config import ConfigError

_METADATA = Path(".snakemake/metadata")
_RECORD_FORMAT = 6
_PLAIN_WORD = re.compile(r"[\w@%+=:,./-]+")  # needs no quotes in a Unix shell


def let_scripts_start() -> None:
    """Snakemake gives the shell its Python's path unquoted, so a space in that path would fail every job."""
    if sys.platform == "win32":
        _quote_for_cmd()
    elif not _PLAIN_WORD.fullmatch(sys.executable):
        # A cluster's jobs are started in the same way, and all run in the working directory. So a relative path
        # avoids the spaces of a checkout that holds its own environment.
        sys.executable = os.path.relpath(sys.executable)
        if not _PLAIN_WORD.fullmatch(sys.executable):
            raise ConfigError(f"Snakemake cannot start scripts with {sys.executable!r}: keep the environment in .venv")


def _quote_for_cmd() -> None:
    """A relative path is no way out here: Snakemake turns its backslashes into slashes, which cmd takes for options."""
    from snakemake.script import PythonScript, ScriptBase

    def execute(script: Any, command: str, **values: Any) -> Any:
        # Snakemake's own `:q` would miss the & in a folder such as R&D.
        return ScriptBase._execute_cmd(
            script, command.replace("{py_exec} {fname:q}", '"{py_exec}" "{fname}"'), **values
        )

    PythonScript._execute_cmd = execute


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
    return _METADATA / urlsafe_b64encode(output.as_posix().encode()).decode()
