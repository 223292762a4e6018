"""Showing that long work goes on: a moving bar in a terminal, and now and then a line in a log."""

import os
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import ClassVar, Self, TextIO

from snekhorn.runtime import on_first_compilation, steps_go_to

_SHOWN_AFTER = 0.5  # seconds; quicker work shows nothing, and does not wait for rich to be imported
_LOGGED_EVERY = 30.0
_CELLS = 10  # the longest line then fits 80 columns
_MARK_EVERY, _MARKS = 0.25, 60  # seconds; the pace is that of the last marks, since a stage's steps differ in cost
_PACED_AFTER = 1.0
_COMPILING = "Compiling for this machine, which later runs will not need to do"


def silence(stream: TextIO) -> None:
    """Drop what a broken stream still holds, or Python would try again at exit, and fail."""
    with suppress(OSError, ValueError), Path(os.devnull).open("w") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


def _in_words(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:.0f} min"


class Progress:
    """One activity. Call it with the steps done and their total. Without `say`, it shows nothing.

    Until it is called, it shows the passes that report from within it, of which it cannot know the number.
    """

    _told_of_compiling: ClassVar[bool] = False

    def __init__(self, activity: str, say: Callable[[str], None] | None) -> None:
        self._activity, self._say = activity, say
        self._done, self._total, self._n_passes, self._has_own_steps = 0, 0, 0, False
        self._marks = deque[tuple[float, int]](maxlen=_MARKS)  # times, and the steps done by then
        self._lock = threading.Lock()
        self._exits = ExitStack()
        self._ended = threading.Event()
        self._watcher = threading.Thread(target=self._draw if sys.stderr.isatty() else self._log, daemon=True)

    def __call__(self, done: int, total: int) -> None:
        with self._lock:
            if not self._has_own_steps:
                self._has_own_steps = True
                self._marks.clear()
            self._step(done, total)

    def _step_of_pass(self, done: int, total: int) -> None:
        with self._lock:
            if not self._has_own_steps:
                self._n_passes += done == 0
                self._step(done, total)

    def _step(self, done: int, total: int) -> None:
        if done < self._done or total != self._total:
            self._marks.clear()
        self._done, self._total, self._stepped = done, total, time.monotonic()
        if not self._marks or self._stepped - self._marks[-1][0] >= _MARK_EVERY:
            self._marks.append((self._stepped, done))

    def __enter__(self) -> Self:
        if self._say:
            self._started = time.monotonic()
            self._exits.enter_context(on_first_compilation(self._tell_of_compiling))
            self._exits.enter_context(steps_go_to(self._step_of_pass))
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

    def _line(self, full: str = "#", empty: str = "-") -> str:
        with self._lock:
            spent = _in_words(time.monotonic() - self._started)
            if self._done >= self._total:
                return f"{self._activity}, {spent}"
            name = self._activity if self._has_own_steps else f"{self._activity}, pass {self._n_passes}"
            bar = (full * (_CELLS * self._done // self._total)).ljust(_CELLS, empty)
            return f"{name} [{bar}] {100 * self._done // self._total}%, {spent}{self._time_left()}"

    def _time_left(self) -> str:
        (since, done_then), now = self._marks[0], time.monotonic()
        if self._done == done_then or now - since < _PACED_AFTER:
            return ""
        pace = (self._stepped - since) / (self._done - done_then)
        left = pace * (self._total - self._done) - min(now - self._stepped, pace)
        return f", about {_in_words(max(left, 1))} left"

    def _log(self) -> None:
        while self._say and not self._ended.wait(_LOGGED_EVERY):
            self._say(self._line())

    def _draw(self) -> None:
        if self._ended.wait(_SHOWN_AFTER):
            return
        from rich.console import Console
        from rich.text import Text

        console = Console(stderr=True)
        cells = "#-" if console.options.ascii_only else "█░"
        with console.status("", spinner="line" if console.options.ascii_only else "dots") as status:
            while True:
                status.update(Text(self._line(*cells)))
                if self._ended.wait(0.1):
                    return
