"""The path of the Python that Snakemake gives to the shell."""

import sys
from types import SimpleNamespace

import pytest
from snakemake.script import PythonScript, ScriptBase

from snekhorn.study._snakemake import let_scripts_start
from snekhorn.study.config import ConfigError


def test_on_windows_backslashes_are_not_refused_and_both_paths_are_quoted(monkeypatch):
    python, script, commands = r"C:\Program Files\Python\python.exe", r"C:\R&D\job.py", []
    monkeypatch.setattr(ScriptBase, "_execute_cmd", lambda _, command, **values: commands.append((command, values)))
    monkeypatch.setattr(PythonScript, "_execute_cmd", ScriptBase._execute_cmd)  # so that it is put back
    monkeypatch.setattr(sys, "executable", python)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        let_scripts_start()
    job = SimpleNamespace(container_img=None, conda_env=None, env_modules=None)
    job._execute_cmd = PythonScript._execute_cmd.__get__(job)
    PythonScript.execute_script(job, script)
    ((command, values),) = commands
    assert command.format(**values).replace("/", "\\") == f'"{python}" "{script}"'
    assert sys.executable == python


@pytest.mark.skipif(sys.platform == "win32", reason="for Unix shells")
def test_accents_in_the_path_are_fine_and_a_space_that_cannot_be_avoided_is_named(monkeypatch):
    monkeypatch.setattr(sys, "executable", "/Users/José/env/bin/python")
    let_scripts_start()
    assert sys.executable == "/Users/José/env/bin/python"
    monkeypatch.setattr(sys, "executable", "/my envs/bin/python")
    with pytest.raises(ConfigError, match=r"keep the environment in \.venv"):
        let_scripts_start()
