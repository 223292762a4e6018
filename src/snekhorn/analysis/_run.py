"""One run's input and outputs, and how it tells the user what it does."""

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from snekhorn.data import Source
from snekhorn.options import Outputs, Reading
from snekhorn.runtime import Progress, TooLargeError, in_units, tightest_room

_WAY_OUT = "take a sample of the rows, use fewer threads (--n-jobs 1), or give the job more memory"


class Console:
    """Where a run's messages go. This one drops them."""

    is_quiet = True
    shows_progress = False
    prints_table = False

    def say(self, message: str) -> None:
        pass

    def working(self, activity: str) -> AbstractContextManager[Progress]:
        return nullcontext(lambda done, total: None)

    def expect(self, n_rows: int) -> None:
        """Hear how many rows were read."""

    def print_table(self, columns: dict[str, Any]) -> None:
        """The results of a run that has no output file."""


class Printer(Console):
    """Prints each message."""

    is_quiet = False

    def say(self, message: str) -> None:
        print(message, flush=True)


@dataclass(frozen=True)
class Run:
    """What a command was given, beside its method. It goes no further than this package."""

    source: Source
    reading: Reading = field(default_factory=Reading)
    outputs: Outputs = field(default_factory=Outputs)
    n_jobs: int | None = None
    console: Console = field(default_factory=Console)
    settings_file: Path | None = None  # that its options came from
    lines: list[str] = field(default_factory=list)  # all that it has said

    @property
    def writes_anndata(self) -> bool:
        return self.outputs.output is not None and self.outputs.output.suffix.lower() == ".h5ad"

    @property
    def extends_input(self) -> bool:
        """Whether the output is the input's AnnData, with the results added."""
        return self.writes_anndata and self.source.is_anndata and not self.source.several

    def say(self, message: str) -> None:
        """Add a line to the summary."""
        self.lines.append(message)
        self.console.say(message)

    @contextmanager
    def working(self, activity: str, *, shown: bool = True) -> Iterator[Progress]:
        """Show that an activity goes on, and blame it if the memory runs out."""
        try:
            with (self.console if shown else Console()).working(activity) as progress:
                yield progress
        except TooLargeError:
            raise
        except (MemoryError, RuntimeError) as error:
            if isinstance(error, RuntimeError) and "can't start new thread" not in str(error):
                raise
            raise TooLargeError(
                f"{activity[0].lower()}{activity[1:]} needs {_need(error)}, and {tightest_room()}; {_WAY_OUT}"
            ) from error


def _need(error: BaseException) -> str:
    shape, dtype = getattr(error, "shape", None), getattr(error, "dtype", None)  # NumPy's error has them
    if shape is None or dtype is None:
        return "more memory"
    return f"another {in_units(math.prod(shape) * np.dtype(dtype).itemsize)} of memory"
