"""Writing a file whole or not at all."""

import os
import signal
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from snekhorn.runtime import on_termination


@contextmanager
def atomic_path(path: str | Path) -> Iterator[Path]:
    """Yield a hidden path with the same suffix, and move it onto `path` if the block succeeds."""
    path = Path(path)
    partial = path.with_name(f".partial-{uuid.uuid4().hex[:8]}-{path.name}")

    def end_tidily(number: int, _frame: object) -> None:
        with suppress(OSError):
            partial.unlink()
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)

    try:
        with on_termination(end_tidily):  # by default such a signal ends Python at once, and no `finally` runs
            yield partial
            with partial.open("rb+") as written:
                os.fsync(written.fileno())  # a full disk may only show here
            partial.replace(path)
    except OSError as error:
        if error.filename not in (None, partial, str(partial)):
            raise
        raise OSError(error.errno, f"cannot write: {error.strerror or error}", str(path)) from error
    finally:
        partial.unlink(missing_ok=True)
