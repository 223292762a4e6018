"""A process that is asked to end during a write leaves the old file, and nothing beside it."""

import signal
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="Windows ends a process without asking")

WRITE = """
import os, signal, sys
from snekhorn.data import atomic_path

def write(*_, **__):
    with atomic_path("map.csv") as partial:
        partial.write_text("new")
        os.kill(os.getpid(), getattr(signal, sys.argv[1]))
"""
COMMAND = "from snekhorn.cli import _main; _main.app = write; sys.exit(_main.main([]))"


@pytest.mark.parametrize(
    ("name", "script", "status", "said", "content"),
    [
        ("SIGTERM", COMMAND, 143, "interrupted by SIGTERM\n", "old"),
        ("SIGHUP", COMMAND, 129, "interrupted by SIGHUP\n", "old"),
        ("SIGHUP", f"signal.signal(signal.SIGHUP, signal.SIG_IGN); {COMMAND}", 0, "", "new"),
        ("SIGTERM", "write()", -signal.SIGTERM, "", "old"),
        ("SIGTERM", "signal.signal(signal.SIGTERM, lambda *_: sys.exit(7)); write()", 7, "", "old"),
    ],
    ids=["command", "closed terminal", "nohup", "library", "program's own handler"],
)
def test_no_partial_file_stays(tmp_path, name, script, status, said, content):
    (tmp_path / "map.csv").write_text("old")
    script = f"{WRITE}\nsignal.signal(signal.{name}, signal.SIG_DFL)\n{script}"
    run = subprocess.run([sys.executable, "-c", script, name], cwd=tmp_path, capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (status, said)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"map.csv": content}
