"""Long loops say how far they are, to whoever listens, with no argument passed down to them."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")
_listener: ContextVar[Callable[[int, int], None] | None] = ContextVar("snekhorn_steps", default=None)


@contextmanager
def steps_go_to(listener: Callable[[int, int], None] | None) -> Iterator[None]:
    """Give `listener` the steps done and their total, for each pass in the block. None hides a loop within a loop."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def report_steps(done: int, total: int) -> None:
    """Say how far a pass is. It begins with 0."""
    if listener := _listener.get():
        listener(done, total)


def counted(parts: Iterable[T]) -> Iterator[T]:
    """The `parts` of one pass, each of which is reported as a step."""
    parts = list(parts)
    for done, part in enumerate(parts):
        report_steps(done, len(parts))
        yield part
    report_steps(len(parts), len(parts))
