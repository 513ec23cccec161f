"""A count of the points evaluated, for whoever wants to show that long work is moving."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_listener: ContextVar[Callable[[], None] | None] = ContextVar("listener", default=None)


def tick() -> None:
    """Report that one more point is being evaluated."""
    if (listener := _listener.get()) is not None:
        listener()


@contextmanager
def on_progress(listener: Callable[[], None]) -> Iterator[None]:
    """Call `listener` for each point evaluated within the block."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
