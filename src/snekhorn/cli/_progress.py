"""Showing that long work goes on: a moving line in a terminal, and now and then a line in a log."""

import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import ClassVar, Self, TextIO

from snekhorn.runtime import on_first_compilation

_SHOWN_AFTER = 0.5  # seconds; quicker work shows nothing, and does not wait for rich to be imported
_LOGGED_EVERY = 30.0
_COMPILING = "Compiling for this machine, which later runs will not need to do"


def silence(stream: TextIO) -> None:
    """Drop what a broken stream still holds, or Python would try again at exit, and fail."""
    with suppress(OSError, ValueError), Path(os.devnull).open("w") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


class Progress:
    """One activity. Call it with the steps done and their total. Without `say`, it shows nothing."""

    _told_of_compiling: ClassVar[bool] = False

    def __init__(self, activity: str, say: Callable[[str], None] | None) -> None:
        self._activity, self._say = activity, say
        self._done, self._total = 0, 0
        self._exits = ExitStack()
        self._ended = threading.Event()
        self._watcher = threading.Thread(target=self._draw if sys.stderr.isatty() else self._log, daemon=True)

    def __call__(self, done: int, total: int) -> None:
        self._done, self._total = done, total

    def __enter__(self) -> Self:
        if self._say:
            self._started = time.monotonic()
            self._exits.enter_context(on_first_compilation(self._tell_of_compiling))
            self._watcher.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._say:
            self._ended.set()
            self._exits.close()
            self._watcher.join()

    def _tell_of_compiling(self) -> None:
        if self._say and not Progress._told_of_compiling:
            Progress._told_of_compiling = True
            self._say(_COMPILING)

    def _line(self) -> str:
        share = f" {self._done / self._total:.0%}" if self._total else ""
        return f"{self._activity}{share}, {time.monotonic() - self._started:.0f} s"

    def _log(self) -> None:
        while self._say and not self._ended.wait(_LOGGED_EVERY):
            self._say(self._line())

    def _draw(self) -> None:
        if self._ended.wait(_SHOWN_AFTER):
            return
        from rich.console import Console
        from rich.text import Text

        with Console(stderr=True).status("") as status:
            while True:
                status.update(Text(self._line()))
                if self._ended.wait(0.1):
                    return
