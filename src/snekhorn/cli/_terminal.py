"""A run's messages and printed table, in a terminal, a pipe or a log."""

import errno
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import pandas as pd

from snekhorn.analysis import Console
from snekhorn.cli._progress import Progress, silence


class Terminal(Console):
    prints_table = True

    def __init__(self, quiet: bool, *, has_output: bool, on_read: Callable[[int], None] | None = None) -> None:
        self.is_quiet, self.shows_progress = quiet, not quiet and sys.stderr.isatty()
        self._has_output, self._on_read = has_output, on_read

    def say(self, message: str) -> None:
        if self.is_quiet:
            return
        stream = sys.stdout if self._has_output else sys.stderr  # with no output file, stdout is the table's
        encoding = stream.encoding or "utf-8"
        try:
            print(message.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
        except OSError:  # a closed pipe or a full log must not cost the fit
            silence(stream)

    def working(self, activity: str) -> Progress:
        return Progress(activity, None if self.is_quiet else self.say)

    def expect(self, n_rows: int) -> None:
        if self._on_read:
            self._on_read(n_rows)

    def print_table(self, columns: dict[str, Any]) -> None:
        with suppress(AttributeError):
            sys.stdout.reconfigure(encoding="utf-8", newline="\n")  # type: ignore[union-attr]
        try:
            pd.DataFrame(columns).to_csv(sys.stdout, index=False, lineterminator="\n")
            sys.stdout.flush()
        except OSError as error:
            silence(sys.stdout)
            # A reader such as `head` has all that it wants. Windows calls its closed pipe an invalid argument.
            if not (isinstance(error, BrokenPipeError) or (sys.platform == "win32" and error.errno == errno.EINVAL)):
                raise
