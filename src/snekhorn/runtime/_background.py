"""Work that goes on in another thread while the caller does something else."""

from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from typing import TypeVar

T = TypeVar("T")
Progress = Callable[[int, int], None]  # is told the steps done, and the steps in all


@contextmanager
def started(work: Callable[[Progress], T]) -> Iterator[Callable[[Progress], T]]:
    """Start `work`, which reports its steps. The block gets a function like it, which waits for its result.

    If the block ends before that, as by an error or Ctrl-C, the work is stopped at its next step.
    """
    listeners: list[Progress] = []

    def relay(done: int, total: int) -> None:
        for listener in listeners:
            listener(done, total)

    def stop(done: int, total: int) -> None:
        raise CancelledError

    def result(progress: Progress) -> T:
        listeners.append(progress)
        return future.result()

    with ThreadPoolExecutor(1) as pool:
        context = copy_context()
        future = pool.submit(lambda: context.run(work, relay))
        try:
            yield result
        finally:
            listeners.append(stop)
