"""How a run ends early: by an error, told in one line, or by a signal."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from types import FrameType

# Slurm sends the first at a time limit. The last is Windows' own, for Ctrl-Break.
_SIGNALS = ("SIGTERM", "SIGHUP", "SIGXCPU", "SIGBREAK")


def described(error: BaseException) -> str:
    """An error as one line for the user, with its notes. An unexpected one says how to get the traceback."""
    if isinstance(error, OSError) and error.strerror:
        cause = f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    elif isinstance(error, ValueError | OSError | ImportError | MemoryError):
        cause = str(error) or "out of memory"
    else:
        cause = f"unexpected {type(error).__name__}: {error} (SNEKHORN_TRACEBACK=1 shows where)"
    return ". ".join([cause, *getattr(error, "__notes__", [])])


@contextmanager
def on_termination(handler: Callable[[int, FrameType | None], None]) -> Iterator[None]:
    """Within the block, call `handler` on the signals by which a scheduler, a terminal or a CPU limit ends a process.

    One that the program already handles, or that `nohup` ignores, stays so.
    """
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():  # no other may set a handler
            for number in (getattr(signal, name) for name in _SIGNALS if hasattr(signal, name)):
                if signal.getsignal(number) == signal.SIG_DFL:
                    stack.callback(signal.signal, number, signal.signal(number, handler))
        yield
